"""Departures from PMAR: which responses are unseen, and what a shift of δ does to them."""

from __future__ import annotations

import numpy as np
from scipy.special import expit, logit

from causal_pmar.correction.nuisances import Nuisances
from causal_pmar.errors import PmarError

FARTHEST_LOGIT = 10


def require_selection_rate(rate: float | None) -> None:
    if rate is not None and not 0 < rate < 1:
        raise PmarError(
            f"The selection rate is a share between 0 and 1, such as 0.4, not {rate:g}."
        )


def lost_shares(values: Nuisances, selection_rate: float | None) -> np.ndarray:
    """For each stage and row, how many rows of the population it stands for as lost there.

    With one table that is 0 or 1. With two, `selection_rate` is the share of the population that
    passes the first stage, and so could be in the first table.
    """
    data = values.data
    require_selection_rate(selection_rate)
    lost = (np.array(data.reached) & ~np.array(data.passed)) * 1.0
    if not data.two_tables:
        return lost
    if selection_rate is None:
        raise PmarError(
            "With an external table, the sensitivity analysis needs the share of the population "
            "that is selected: pass --selection-rate (selection_rate= in Python)."
        )
    rows, weights = data.population & data.complete, data.row_weights
    relative = values.chances[0][rows] / np.average(values.chances[0][rows], weights=weights[rows])
    lost[0, rows] = 1 - np.minimum(selection_rate * relative, 1)
    lost[1:] *= selection_rate * weights[rows].sum() / weights[data.passed[0]].sum()
    return lost


def shifts(chances: np.ndarray | None, delta: np.ndarray | float) -> np.ndarray | float:
    """How far δ moves each row's mean: by δ itself, or where it has `chances` of 1, in log odds."""
    if chances is None:
        return delta
    chances = np.nan_to_num(chances).clip(1e-9, 1 - 1e-9)
    return expit(logit(chances) + delta) - chances
