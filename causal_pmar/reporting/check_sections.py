"""A report's checks of the data: its reading, overlap, balance, the graph's tests."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterable, Iterator

from causal_pmar.correction.methods import WEIGHTING
from causal_pmar.correction.weights import RARITY
from causal_pmar.diagnostics.attrition import Loss, is_restricted, losses
from causal_pmar.diagnostics.balance import BALANCED
from causal_pmar.diagnostics.independence import ImplicationTests
from causal_pmar.diagnostics.overlap import Overlap, StageOverlap
from causal_pmar.errors import listing
from causal_pmar.reporting.blocks import Block, Heading, Pictures, Table, Text
from causal_pmar.reporting.dot_plots import MOST_ROWS, balance_figure
from causal_pmar.reporting.findings import Results
from causal_pmar.reporting.plots import overlap_figure
from causal_pmar.reporting.workings import Working, merged, subject

_LINE_EACH = 10


def column_blocks(results: Results) -> Iterator[Block]:
    schemas = [each.data.schema for each in (results.main, *results.workings)]
    yield Text(schemas[0].selection)
    alike: dict[tuple[str, ...], list[str]] = {}
    columns = {row[0]: row[1:] for schema in schemas for row in reversed(schema.rows())}
    for name, (kind, gaps, note) in reversed(columns.items()):
        counting = re.fullmatch(r"([\d,]+) (levels|whole numbers.*)", note)
        if counting and len(columns) > _LINE_EACH:
            name, note = f"{name} ({counting[1]})", f"that many {counting[2]}"
        alike.setdefault((kind, "" if gaps == "0" else gaps, note), []).append(name)
    rows = [[", ".join(names), *cells] for cells, names in alike.items()]
    yield Table.compact(["Columns", "Read as", "Gaps", "Note"], rows)


def _weights(working: Working) -> Hashable:
    assert working.overlap is not None
    return tuple(stage.chances.round(9).tobytes() for stage in working.overlap.stages)


def _weighted(results: Results) -> Iterator[tuple[Working, str, list[Block]]]:
    """Each set of weights, with an ending for its figures' names and a heading if it needs one."""
    found = merged((each for each in results.workings if each.overlap), key=_weights)
    for place, each in enumerate(found, 1):
        heading: list[Block] = [Heading(f"For {subject(each.answers)}")] if found[1:] else []
        yield each, f"_plan_{place}" if place > 1 else "", heading


def _extrapolated(share: float, *, judged: bool) -> str:
    return "not known" if not judged else f"{share:.1%}" if share >= 0.0005 else "none found"


def _stage_row(stage: StageOverlap, loss: Loss) -> list[str]:
    return [
        stage.indicator,
        f"{loss.reached:,}" if stage.judged else "not known",
        f"{loss.passed:,}",
        f"{stage.effective_sample_size:,.0f}",
        _extrapolated(stage.extrapolated_share, judged=stage.judged),
    ]


def _overlap_table(overlap: Overlap, counts: Iterable[Loss]) -> Table:
    rows = list(map(_stage_row, overlap.stages, counts))
    if len(rows) > 1:
        judged = all(stage.judged for stage in overlap.stages)
        sizes = f"{overlap.selected_rows:,}", f"{overlap.effective_sample_size:,.0f}"
        share = _extrapolated(overlap.extrapolated_share, judged=judged)
        rows.append(["all stages", rows[0][1], *sizes, share])
    elif overlap.stages[0].judged:
        rows[0][-1] = _extrapolated(overlap.extrapolated_share, judged=True)
    return Table(["Stage", "Rows that reach it", "Pass", "Effective size", "Extrapolated"], rows)


def overlap_blocks(results: Results) -> Iterator[Block]:
    if not (found := list(_weighted(results))):
        if any(w.data.selected.all() and not w.fit.spec.at_random for w in results.workings):
            yield Text("Not known: the table has selected rows only, and shows no others.")
        return
    yield Text(
        "A correction lets the rows that were seen stand for similar rows that were not, so such "
        "rows must exist. Extrapolated is the share of the population that has none, or that is "
        f"seen less than 1/{RARITY} as often as average and has hardly any. The effective size "
        "says how many equally weighted rows the weighted ones are worth."
    )
    for working, ending, heading in found:
        overlap = working.overlap
        assert overlap is not None
        yield from (*heading, _overlap_table(overlap, losses(*working.planned)))
        if not all(stage.judged for stage in overlap.stages):
            yield Text(
                "No table shows the rows that were not selected. A kind of row that had no chance "
                "of selection would leave no trace, so the overlap there cannot be checked."
            )
        if is_restricted(*working.planned):
            yield Text(
                "Nothing shows what the rows that lack a feature are like; they are left out."
            )
        if working.refused:
            yield Text("The graph allows no correction here, however good the overlap is.")
        if overlap.two_tables:
            yield Text("The rows that reach the stage between the tables are the external ones.")
        if overlap.clipped_share >= 0.0005:
            yield Text(
                f"Capping the largest weights moved {overlap.clipped_share:.1%} of the weight."
            )
        figures = {
            f"overlap{f'_{i}' if i > 1 else ''}{ending}": overlap_figure(stage)
            for i, stage in enumerate(overlap.stages, 1)
        }
        yield Pictures(figures, "Rows by their chance of passing. Those near 0 weigh the most.")


def balance_blocks(results: Results) -> Iterator[Block]:
    for working, ending, heading in _weighted(results):
        assert working.balance is not None
        if (table := working.balance.table).empty:
            continue
        caption = (
            "Each mean among the rows that are left, less that in the population, in the "
            f"population's standard deviations. Within the shaded ±{BALANCED:g} a difference is "
            "customarily small."
        )
        if len(table) > MOST_ROWS:
            caption += f" These are the {MOST_ROWS} largest of {len(table):,}."
        yield from (*heading, Text(_balance_in_words(working)))
        yield Pictures({f"balance{ending}": balance_figure(table, MOST_ROWS)}, caption)


def _balance_in_words(working: Working) -> str:
    assert working.balance is not None
    table, texts = working.balance.table, []
    if working.refused:
        return "No balance of these variables can mend the bias, whose cause is not among them."
    tested = table[table["checked"] & table["needed"]]
    if len(off := tested[tested["after"].abs() > BALANCED]):
        texts.append(
            "Even after weighting, the rows that are left differ from the population by more than "
            f"{BALANCED:g} standard deviations in {listing(off['variable'], most=6)}."
        )
    elif len(tested):
        texts.append(
            f"After weighting, each mean that the weights must match is within {BALANCED:g} "
            "standard deviations of the population's. That says nothing of what was not measured."
        )
    if len(unchecked := table[~table["checked"]]):
        names = (
            listing(unchecked["variable"], most=4) if table["checked"].any() else "every variable"
        )
        texts.append(
            f"For {names} the population's mean is that of the "
            "weighted rows themselves, so the figure shows only how far the weights move it."
        )
    if working.plan.method not in WEIGHTING:
        texts.append("No number in this report uses these weights.")
    return " ".join(texts) or "By the graph none of these variables needs weighting."


def implication_blocks(result: ImplicationTests) -> Iterator[Block]:
    yield Text(result.summary)
    rows = [
        [
            test.statement,
            "yes" if test.critical else "no",
            f"{test.rows:,}",
            "" if p is None else f"{p:.3f}" if p >= 0.001 else "below 0.001",
            test.note if p is None else "contradicted" if test.rejected else "not contradicted",
        ]
        for test in result.tests
        for p in [test.adjusted_p_value]
    ]
    if rows:
        head = ["The graph implies", "Bears on the plan", "Rows", "Adjusted p", "Result"]
        yield Table.compact(head, rows)
        yield Text(result.method)
