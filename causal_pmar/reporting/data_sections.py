"""The sections of a report that rest on data, or on a simulation in its place."""

from __future__ import annotations

import re
from collections.abc import Iterator

from causal_pmar.correction.positivity import RARITY
from causal_pmar.diagnostics.balance import BALANCED, Balance
from causal_pmar.diagnostics.curves import Panel
from causal_pmar.diagnostics.independence import ImplicationTests
from causal_pmar.diagnostics.overlap import Overlap
from causal_pmar.diagnostics.sensitivity import Sensitivity
from causal_pmar.estimation.base import fitted
from causal_pmar.reporting.blocks import Block, Pictures, Table, Text
from causal_pmar.reporting.dot_plots import MOST_ROWS, balance_figure, features_figure
from causal_pmar.reporting.findings import Findings
from causal_pmar.reporting.illustration import (
    SIMULATED_MODELS,
    SIMULATED_OVERLAP,
    SIMULATED_ROWS,
    Illustration,
)
from causal_pmar.reporting.plots import curves_figure, overlap_figure, sensitivity_figure

_MOST_PANELS = 6


def _label(found: Findings) -> str:
    return "corrected" if found.valid else "adjusted (not valid)"


def _leading(panels: tuple[Panel, ...], most: int) -> list[Panel]:
    """All the panels, or of many those whose features move the curve most."""
    return list(panels) if len(panels) <= most else sorted(panels, key=lambda p: -p.reach)[:most]


def _curves(found: Findings, panels: tuple[Panel, ...], caption: str) -> Iterator[Block]:
    response, shown = found.verdict.problem.response, _leading(panels, _MOST_PANELS)
    if len(shown) < len(panels):
        ranked = sorted(panels, key=lambda panel: -panel.reach)[:MOST_ROWS]
        yield Pictures(
            {"features": features_figure(ranked, response, _label(found))},
            "How far each feature moves the estimate, with the others held alike"
            + f": the first {MOST_ROWS} of {len(panels)}" * (len(ranked) < len(panels))
            + ".",
        )
        caption += f" These are the {len(shown)} features that move it most."
    figures = {
        f"curve_{i}": curves_figure(p, response, _label(found)) for i, p in enumerate(shown, 1)
    }
    if len(panels) > 1:
        caption += (
            " In each panel the other features are held at their median or commonest level, which "
            "they are not in the selected rows shown."
        )
    if any(panel.extrapolated.any() for panel in shown):
        caption += " Hatching marks values that no selected row reaches."
    yield Pictures(figures, caption)


def column_blocks(found: Findings) -> Iterator[Block]:
    schema = fitted(found.model).data.schema
    yield Text(schema.selection)
    alike: dict[tuple[str, ...], list[str]] = {}
    for name, kind, gaps, note in schema.rows():
        if counting := re.fullmatch(r"([\d,]+) (levels|whole numbers.*)", note):
            name, note = f"{name} ({counting[1]})", f"that many {counting[2]}"
        alike.setdefault((kind, gaps * (gaps != "0"), note), []).append(name)
    rows = [[", ".join(names), *cells] for cells, names in alike.items()]
    yield Table.compact(["Columns", "Read as", "Gaps", "Note"], rows)


def overlap_blocks(overlap: Overlap | None) -> Iterator[Block]:
    if overlap is None:
        yield Text("Unknown: the data has selected rows only, so it does not show the population.")
        return
    figures = {
        "Rows that represent the population": f"{overlap.population_rows:,}",
        "Selected rows": f"{overlap.selected_rows:,}",
        "Effective sample size after weighting": f"{overlap.effective_sample_size:,.0f}",
        "Share of the population where the model extrapolates": f"{overlap.extrapolated_share:.1%}",
    }
    if overlap.clipped_share:
        figures["Share of the weight that clipping removed"] = f"{overlap.clipped_share:.1%}"
    yield Table(["Measure", "Value"], list(figures.items()))
    if len(overlap.stages) > 1:
        rows = [
            [
                s.indicator,
                *(f"{n:,.0f}" for n in (s.rows, s.passed_rows, s.effective_sample_size)),
                f"{s.extrapolated_share:.1%}",
            ]
            for s in overlap.stages
        ]
        yield Table(["Stage", "Rows", "Passed", "Effective size", "Extrapolated"], rows)
    yield Text(
        "The model extrapolates for a row in a region without selected rows, or whose kind is "
        f"selected less than 1/{RARITY} as often as average and has hardly any selected rows."
    )
    pictures = {
        f"overlap_{i}" if i > 1 else "overlap": overlap_figure(overlap, stage)
        for i, stage in enumerate(overlap.stages, 1)
    }
    yield Pictures(pictures, "Rows near 0 have few selected counterparts.")


def balance_blocks(balance: Balance) -> Iterator[Block]:
    caption = (
        "Each mean among the selected rows less that in the population, in the population's "
        f"standard deviations. Within the shaded ±{BALANCED:g} a difference is customarily small."
    )
    if len(balance.table) > MOST_ROWS:
        caption += f" These are the {MOST_ROWS} largest of {len(balance.table):,}."
    yield Pictures({"balance": balance_figure(balance.table, MOST_ROWS)}, caption)


def curve_blocks(found: Findings) -> Iterator[Block]:
    if not found.valid:
        yield Text(
            "With this Z selection is not ignorable, so no curve here can be trusted.",
            "warning",
        )
    elif found.plan.verdict.status == "ignorable":
        yield Text("Selection is ignorable, so the naive curve needs no correction.")
    caption = "Estimates of E[Y | X]."
    if banding := found.banding:
        refits = f"{banding.n_resamples} bootstrap resamples"
        caption += (
            " Bands are pointwise 95% intervals, from refitting every stage on "
            f"{refits if banding.n_resamples else f'{banding.halves} random halves of the rows'}; "
            "they show sampling error only."
        )
    yield from _curves(found, found.panels, caption)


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


def sensitivity_blocks(found: Findings, moved: Sensitivity | None) -> Iterator[Block]:
    if moved is None:
        yield Text(
            "Not computed: an external table does not show what share of the population is "
            "selected. Pass that share as --selection-rate."
        )
        return
    same = "X and Z" if found.plan.privileged and found.plan.method != "naive" else "X"
    y, logit = found.verdict.problem.response, moved.scale == "logit"
    yield Text(
        f"Suppose that the log odds of {y} are higher by δ on unselected rows than on selected "
        f"rows with the same {same}. The curve then moves most where few rows are selected."
        if logit
        else f"Suppose that {y} is higher by δ on unselected rows than on selected rows with the "
        f"same {same}. The true curve then lies δ · P(S = 0 | X) above the estimate."
    )
    if found.plan.method != "naive":
        delta = moved.cancelling_delta
        yield Text(
            f"The correction moves a typical prediction by {moved.absolute_correction:.3g}, and "
            f"the average prediction by {moved.correction:+.3g}. "
            f"{'No δ' if delta is None else f'δ = {delta:+.3g}'} would cancel the change in the "
            "average, though not a change in the curve's shape."
        )
    yield from map(Text, moved.warnings)
    shifts = moved.to_dict()["shifts"]
    stages = list(shifts[0]["by_stage"]) if len(shifts[0]["by_stage"]) > 1 else []
    rows = [
        [f"{x:+.3g}" for x in (s["delta"], s["mean_shift"], *map(s["by_stage"].get, stages))]
        for s in shifts
    ]
    yield Table(["δ", f"Change in the average of {y}", *(f"From {name}" for name in stages)], rows)
    if not found.panels:
        return
    figures = {
        f"sensitivity_{i}": sensitivity_figure(panel, y, _label(found), moved.unit)
        for i, panel in enumerate(_leading(found.panels, 2), 1)
    }
    yardstick = (
        "one unit of log odds" if logit else "half the selected responses' standard deviation"
    )
    yield Pictures(figures, f"The range of the estimate for δ up to {yardstick}, either way.")


def simulation_blocks(found: Findings, shown: Illustration) -> Iterator[Block]:
    yield Text(
        "Simulated data, not yours. It shows what selection and the plan do in random models of "
        "this graph, and says nothing about the size of the bias in your case.",
        "warning",
    )
    yield Text(
        f"Each of {SIMULATED_MODELS} models has Gaussian-process mechanisms, selects every row "
        f"with probability at least {SIMULATED_OVERLAP:g}, and gives {SIMULATED_ROWS:,} training "
        "rows and as many test rows."
    )
    yield from _curves(found, shown.panels, "Simulated: the model with the median naive error.")
    names = {"naive": "naive", "corrected": _label(found), "oracle": "with every response revealed"}
    if found.plan.method == "naive":
        del names["corrected"]
    rows = [
        [name, f"{shown.errors[key].mean():.3f}", f"{shown.errors[key].median():.3f}"]
        for key, name in names.items()
    ]
    yield Table(["Fit (simulated)", "Mean test MSE", "Median"], rows)
