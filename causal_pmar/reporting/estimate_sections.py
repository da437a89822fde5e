"""A report's estimates: for each kind of quantity one table, and a figure of the same rows."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from causal_pmar.errors import listing
from causal_pmar.inference.accuracy.quantity import AccuracyTerm
from causal_pmar.inference.answers import Answer
from causal_pmar.inference.blanks import Blank
from causal_pmar.inference.notes import IN_A_MODEL
from causal_pmar.inference.quantity import Term
from causal_pmar.inference.result import Estimates
from causal_pmar.reporting.blocks import Block, Heading, Items, Pictures, Table, Text
from causal_pmar.reporting.dot_plots import estimates_figure
from causal_pmar.reporting.findings import Results
from causal_pmar.reporting.workings import Working

_MOST_DRAWN, _MOST_HEADLINED = 40, 3
#: What was asked for by name leads the summary.
_PROMINENCE = ("effect", "accuracy", "contrast", "coefficient", "mean", "share")


class _Kind(NamedTuple):
    """Estimates that share a scale."""

    name: str
    title: str
    axis: str
    #: The value that means no difference.
    null: float | None = None
    note: str = ""


def cells_by_term(result: Estimates) -> dict[tuple[str, str], dict[str, str]]:
    """The cells of the printed table, by their row's quantity and term and their column's head."""
    head, rows = result.cells()
    return {(row[0], row[1]): dict(zip(head, row, strict=True)) for row in rows}


def interval_name(result: Estimates) -> str:
    return f"{100 * result.level:g}% interval"


def _kind(results: Results, working: Working, answer: Answer) -> _Kind:
    term, response, y = answer.term, working.data.response, results.study.problem.response
    name, mean = term.quantity, response.mean_name
    if name == "coefficient":
        model = "logistic" if response.has_events else "linear"
        title, unit = f"Coefficients of a {model} model of {y}", response.coefficient_name
        notes = [f"Each slope is a {unit}."] if response.has_events else []
        if any("[T." in each.term.name for each in working.answers):
            notes.append("A term such as x[T.b] compares the level b of x with the one not listed.")
        return _Kind("coefficients", title, unit, 0, " ".join(notes))
    if name not in ("contrast", "effect"):
        what = mean if name == "mean" else name
        whose = f"each label of {y}" if name == "share" else y
        many = sum(a.term.quantity == name for w in results.workings for a in w.answers) > 1
        title = f"The {what}{'s' if many and name != 'share' else ''} of {whose}"
        return _Kind(f"{name}s", title, f"{what} of {y}")
    note = "The other features are held alike, which does not make this a causal effect."
    if name == "effect" and results.estimates and results.estimates.adjustment:
        held = listing(results.estimates.adjustment.adjustment_set)
        note = f"By the graph this is causal, with {held or 'nothing'} held alike."
    if term.scale == "ratio":
        if results.estimates and IN_A_MODEL in results.estimates.notes:
            note += f" {IN_A_MODEL}"
        return _Kind(f"{name}_ratios", f"The {name} as a ratio", "ratio", 1, note)
    if term.name.endswith(": per unit"):
        note += " It is a slope, in which a row counts by how much it differs from rows like it."
    axis = f"difference in the {mean} of {y}"
    return _Kind(f"{name}s", f"The {name} as a {axis}", axis, 0, note)


def _size(working: Working, answer: Answer) -> str:
    """How many rows with every value lie behind an estimate; for a comparison, in each arm."""
    seen, groups = working.data.selected, answer.term.groups
    if answer.term.quantity == "coefficient" or not groups:
        return f"{seen.sum():,}"
    return " and ".join(f"{np.sum(rows & seen):,}" for rows in groups.values())


def _events(working: Working, answer: Answer) -> str:
    data, term = working.data, answer.term
    events = data.y == 1 if data.response.has_events else term.events
    if events is None or term.quantity == "coefficient":
        return ""
    counts = (np.sum(events[rows & data.selected]) for rows in term.groups.values())
    return " and ".join(f"{count:,.0f}" for count in counts)


def _odds_ratio(working: Working, answer: Answer) -> str:
    value, _, lower, upper = answer.interval
    slope = answer.term.quantity == "coefficient" and answer.term.signed
    if not (slope and working.data.response.has_events and abs(lower) + abs(upper) < 50):
        return ""
    places = int(np.clip(1 - np.floor(np.log10(np.exp(upper) - np.exp(lower) or 1)), 2, 8))
    return "{1:,.{0}f} ({2:,.{0}f} to {3:,.{0}f})".format(places, *np.exp([value, lower, upper]))


def _label(results: Results, answer: Answer) -> str:
    return "all" if answer.term.name == results.study.problem.response else answer.term.name


def estimate_blocks(results: Results) -> Iterator[Block]:
    if (result := results.estimates) is None:
        return
    kinds: dict[_Kind, list[tuple[Working, Answer]]] = {}
    owners = {(a.term.quantity, a.term.name): (w, a) for w in results.workings for a in w.answers}
    cells, interval = cells_by_term(result), interval_name(result)
    for key in cells:
        if key in owners and key[0] != "accuracy":
            kinds.setdefault(_kind(results, *owners[key]), []).append(owners[key])
    text = (
        "n counts the rows that have all that an estimate needs. The naive value is from those "
        "rows alone, with no correction"
    )
    if results.main.data.design.weights is not None:
        text += " but the survey weights"
    if any(quantity in ("contrast", "effect") for quantity, _ in owners):
        text += "; in a contrast or an effect it holds nothing alike"
    yield Text(f"{text}.")
    for kind, own in kinds.items():
        rows = []
        for working, answer in own:
            row = cells[answer.term.quantity, answer.term.name]
            unknown = "not recoverable" if working.refused else "not estimable"
            numbers = [row.get(name, "") for name in ("Std. error", interval, "Naive")]
            counts = _size(working, answer), _events(working, answer)
            value, ratio = row.get("Estimate") or unknown, _odds_ratio(working, answer)
            rows.append([_label(results, answer), *counts, value, *numbers, ratio])
        head = ["", "n", "Events", "Estimate", "Std. error", interval, "Naive", "Odds ratio"]
        yield Heading(kind.title)
        if kind.note and any(np.isfinite(answer.interval.estimate) for _, answer in own):
            yield Text(kind.note)
        yield Table.compact(head, rows)
        yield from _figure(results, kind, [answer for _, answer in own], interval)
    if reasons := [text for text in result.warnings if isinstance(text, Blank)]:
        yield Heading("Why some are not recoverable")
        yield Items(reasons)


def _figure(
    results: Results, kind: _Kind, answers: Sequence[Answer], interval: str
) -> Iterator[Block]:
    given = [answer for answer in answers if np.isfinite(answer.interval.estimate)]
    shown = [a for a in given if a.term.signed or a.term.quantity != "coefficient"]
    if len(shown) < 2:
        return
    caption = f"The table's estimates, with their {interval}s and their naive values"
    if len(shown) < len(given):
        caption += ", but for the intercept"
    if len(shown) > _MOST_DRAWN:
        caption += f": the first {_MOST_DRAWN}"
    rows = [(_label(results, a), a.interval, a.term.naive) for a in shown[:_MOST_DRAWN]]
    yield Pictures({kind.name: estimates_figure(rows, kind.axis, kind.null)}, f"{caption}.")


def _headlined(given: Sequence[tuple[Working, Answer]]) -> list[tuple[Working, Answer]]:
    """The chief rows of the most prominent quantity."""
    present = [answer.term.quantity for _, answer in given]
    first = next(name for name in (*_PROMINENCE, *present) if name in present)
    own = [(working, answer) for working, answer in given if answer.term.quantity == first]
    return [(working, answer) for working, answer in own if _is_chief(answer.term)] or own


def _is_chief(term: Term) -> bool:
    if term.quantity in ("mean", "share"):
        return not any(term.groups)
    if isinstance(term, AccuracyTerm):
        return term.is_chief
    return term.signed and not term.after_difference


def headline(results: Results) -> str:
    """The main estimates in a sentence or two."""
    assert results.estimates is not None
    cells, interval = cells_by_term(results.estimates), interval_name(results.estimates)
    given = [(working, answer) for working in results.workings for answer in working.given]
    own = _headlined(given)
    texts = []
    for working, answer in own[:_MOST_HEADLINED]:
        quantity, name = answer.term.quantity, answer.term.name
        row = cells[quantity, name]
        kind, y = working.data.response, results.study.problem.response
        what = {
            "mean": f"{kind.mean_name} of {y}" + ("" if name == y else f" where {name}"),
            "share": f"share of {name}",
            "coefficient": f"{kind.coefficient_name} of {name}",
        }.get(quantity, f"{quantity} ({name})")
        if isinstance(answer.term, AccuracyTerm):
            what = answer.term.in_words
        details = [f"{interval} {row[interval]}"] if row.get(interval) else []
        details += [f"naive {row['Naive']}"] if row.get("Naive") else []
        texts.append(f"The {what} is {row['Estimate']} ({'; '.join(details)}).")
    return " ".join([*texts, *(["The others follow."] if own[_MOST_HEADLINED:] else [])])
