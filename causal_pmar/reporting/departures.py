"""A report's account of what happens if the missing are not as the graph says: δ, and bounds."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from causal_pmar.correction.departures import lost_shares, needs_selection_rate
from causal_pmar.diagnostics.attrition import is_corrected
from causal_pmar.inference import lee_bounds
from causal_pmar.inference.answers import Answer
from causal_pmar.inference.bounds import require_bounds
from causal_pmar.inference.result import Estimates
from causal_pmar.reporting.blocks import Block, Heading, Pictures, Table, Text
from causal_pmar.reporting.estimate_sections import cells_by_term, interval_name
from causal_pmar.reporting.findings import Results
from causal_pmar.reporting.fitting import has_delta
from causal_pmar.reporting.tipping import tipping_figure
from causal_pmar.reporting.workings import Working


def departure_blocks(results: Results) -> Iterator[Block]:
    if (result := results.estimates) is None:
        return
    rate, y = results.study.options.selection_rate, results.study.problem.response
    lossy = [w for w in results.workings if not w.refused and is_corrected(*w.planned)]
    unit = results.main.data.response.shift_unit(y)
    movable = [w for w in lossy if has_delta(w.data, rate) and w.leans_on_similar_rows]
    gridded = [answer for w in results.workings for answer in w.answers if answer.grid]
    if movable or gridded:
        yield Text(
            f"The estimates take an unseen {y} to be like that of similar rows where it was seen. "
            f"No data can confirm that. Suppose that it is in fact higher by some amount δ, {unit}."
        )
        yield from (block for working in movable for block in _mean_blocks(results, working))
        yield from _tipping_points(result, movable)
        yield from _tipping_tables(result, gridded, unit)
    elif lossy:
        yield Text(_why_no_delta(lossy, y))
    yield from _bound_blocks(result, results.asked.bounds)


def _why_no_delta(lossy: list[Working], y: str) -> str:
    if all(each.is_by_design for each in lossy):
        return "The chances of selection are known, so nothing else is assumed of the missing."
    if any(each.follows_the_response for each in lossy):
        return f"Not examined: the correction already lets selection depend on {y} itself."
    if lossy[0].data.response.labels:
        return f"Not examined: {y} has labels, which cannot be higher or lower by some amount."
    if any(needs_selection_rate(each.data) for each in lossy):
        return (
            "Not examined: the tables do not show what share of the population is selected. Pass "
            "that share as --selection-rate."
        )
    return (
        f"Not examined: every row has {y}, and this report can only vary unseen responses. The "
        "estimates still rest on what the graph says of the other gaps."
    )


def _mean_blocks(results: Results, working: Working) -> Iterator[Block]:
    """The population's mean for a few values of δ, at all the stages and at each."""
    whole = (a for a in working.given if a.term.quantity == "mean" and [*a.term.groups] == [""])
    if (mean := next(whole, None)) is None:
        return
    assert results.estimates is not None
    data, values, kind = working.data, working.splits[0].nuisances, working.data.response
    mass = data.row_weights * values.recording_weights
    lost = lost_shares(values, results.study.options.selection_rate) * mass
    lost /= mass[data.carriers].sum()
    guesses = np.nan_to_num(values.best_guesses) if kind.has_events else np.zeros(len(data))
    unit = float(f"{kind.yardstick(data.y[data.selected]) or 1:.1g}")
    deltas = [step * unit for step in (-2, -1, 0, 1, 2)]
    stages = {
        f"δ at {name} alone": lost[k] for name, k in data.named_stages.items() if lost[k].any()
    }
    parts = {f"δ for every unseen {mean.term.name}": lost.sum(axis=0)} | (
        stages if len(stages) > 1 else {}
    )
    printed = cells_by_term(results.estimates)["mean", mean.term.name]["Estimate"]
    places, value = len(printed.partition(".")[2]), mean.interval.estimate
    rows = [
        [name, *(f"{value + part @ kind.shift(guesses, delta):,.{places}f}" for delta in deltas)]
        for name, part in parts.items()
    ]
    yield Heading(f"What the {kind.mean_name} of {mean.term.name} would be")
    yield Table(["", *(f"δ = {delta:,g}" for delta in deltas)], rows)


def _tipping_points(result: Estimates, movable: list[Working]) -> Iterator[Block]:
    cells, rows = cells_by_term(result), []
    for answer in (a for working in movable for a in working.given if a.deltas):
        row, (_, _, lower, upper) = cells[answer.term.quantity, answer.term.name], answer.interval
        if answer.term.after_difference:  # a ratio tips just where its difference does
            continue
        reached = "already includes 0" if lower <= 0 <= upper else row.get("δ: interval", "")
        rows.append([f"{row['Quantity']} {row['Term']}", reached, row.get("δ: sign", "")])
    if rows:
        yield Heading("How large δ must be to change a conclusion")
        yield Text(
            "Here δ goes in the most harmful direction, which for a comparison is opposite in its "
            "two arms. Where the table says none, no δ is enough."
        )
        yield Table(["", "To bring the interval to 0", "To change the sign"], rows)


def _tipping_tables(result: Estimates, answers: list[Answer], unit: str) -> Iterator[Block]:
    tables, interval = list(result.tipping_cells()), interval_name(result)
    order = list(dict.fromkeys(zip(result.tipping.quantity, result.tipping.term, strict=True)))
    for answer in answers:
        place = order.index((answer.term.quantity, answer.term.name))
        (_, head, rows), (side, top) = tables[place], answer.term.groups
        yield Heading(f"The {answer.term.quantity} {answer.term.name}, with a δ in each arm")
        yield Text(
            f"Down the side is δ for {side}, and across the top δ for {top}. A star marks a "
            f"{interval} that excludes 0."
        )
        yield Table(head, [[cell.strip() for cell in row] for row in reversed(rows)])
        yield Pictures(
            {f"tipping_{place + 1}": tipping_figure([answer], unit, result.level)},
            "The same table as a picture.",
        )


def _bound_blocks(result: Estimates, limits: object) -> Iterator[Block]:
    if result.bounds.empty:
        return
    cells, interval, rows = cells_by_term(result), interval_name(result), []
    for term, assumes in zip(result.bounds.term, result.bounds.assumes, strict=True):
        row = cells["bounds", f"{term}, {assumes}"]
        rows.append(
            [term, assumes.removeprefix("assuming "), row["Estimate"], row.get(interval, "")]
        )
    text = (
        "Each quantity lies within its bounds whatever the unseen responses are, as far as the "
        "assumption allows. The interval adds the sampling error at both ends."
    )
    if not result._response.has_events:
        given = require_bounds(limits)
        span = f"from {given[0]:g} to {given[1]:g}" if given else "within the seen ones' range"
        text += f" Even those that assume nothing take the unseen responses to lie {span}."
    if (result.bounds.assumes == lee_bounds.ASSUMES).any():
        text += f" {lee_bounds.IN_WORDS}"
    yield Heading("Bounds")
    yield Text(text)
    yield Table(["", "Assuming", "Bounds", interval], rows)
