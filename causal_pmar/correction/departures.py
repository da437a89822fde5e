"""Departures from the graph's assumption: which responses are unseen, and who stands for them."""

from __future__ import annotations

import numpy as np

from causal_pmar.analysis.plan import Plan
from causal_pmar.correction.nuisances import Nuisances
from causal_pmar.errors import PmarError, warn
from causal_pmar.study.data import Data


def needs_selection_rate(data: Data) -> bool:
    """Whether nothing shows what share of the population the table could hold."""
    return data.two_tables or data.design.margins is not None


def own_shares(data: Data, selection_rate: float | None, what: str) -> np.ndarray:
    """For each row of the first table, the part of its weight that is its own, not the absent's.

    `selection_rate` is the share of the population that could be in that table.
    """
    inclusion, weights = data.design.inclusion, data.row_weights
    if not needs_selection_rate(data):
        return np.ones(len(data)) if inclusion is None else inclusion
    if selection_rate is None:
        source = "an external table" if data.two_tables else "totals"
        raise PmarError(
            f"With {source}, {what} the share of the population that is selected: pass "
            "--selection-rate (selection_rate= in Python)."
        )
    if inclusion is not None:
        return np.minimum(inclusion * selection_rate / np.average(inclusion, weights=weights), 1)
    inside = ~data.population
    return inside * selection_rate * weights[data.population].sum() / weights[inside].sum()


def question_losses(data: Data, plan: Plan | None) -> None:
    """Warn of a selection node whose lost rows, if it has any, δ cannot reach."""
    selections = plan.verdict.problem.selections if plan else ()
    for k, stage in enumerate(data.stages):
        first = stage.name in selections and k == data.named_stages.get(stage.name)
        if first and data.entry is None and stage.passed[data.reached[k]].all():
            warn(f"The table has no row with {stage.name} = 0, so δ moves none.")


def lost_shares(values: Nuisances, selection_rate: float | None) -> np.ndarray:
    """For each stage and complete row, the part of its weight whose response went unseen there.

    With one table and no leading stage that is 0 or 1.
    """
    data = values.data
    own = own_shares(data, selection_rate, "the sensitivity analysis needs")
    weights, unseen = data.row_weights * values.recording_weights, np.isnan(data.y)
    lost = (np.array(data.reached) & ~np.array(data.passed) & unseen) * own * data.row_weights
    for k in range(data.leading):  # those rows lack features, so the rows like them take their part
        like = data.carriers * np.maximum(weights - own * data.row_weights, 1e-9 * weights)
        lost[k] = like * lost[k].sum() / like.sum()
    if data.entry is not None and not data.two_tables:
        absent = data.row_weights * (1 - own)
        lost[data.entry] += absent * values.recording_weights
    elif data.entry is not None and selection_rate is not None:
        rows, chance = data.carriers, values.chance(data.entry)[data.carriers]
        start = data.standing(data.entry)
        usual = np.average(values.chance(data.entry)[start], weights=data.row_weights[start])
        chance = np.minimum(selection_rate * chance / usual, 1)
        if values.given_chances(range(data.leading), True) == [data.entry]:
            chance = np.asarray(data.propensity)[rows]
        lost[data.entry, rows] = weights[rows] * (1 - chance)
    return np.divide(lost, weights, out=np.zeros_like(lost), where=weights > 0)
