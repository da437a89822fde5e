"""A look for empty regions that is cheap enough for every fit, and searches only on suspicion."""

from __future__ import annotations

import numpy as np
from scipy.special import expit

from causal_pmar.correction.empty_regions import (
    BOX,
    FEW,
    MOST_PAIRED,
    PER_TERM,
    PLANE,
    RANGE,
    empty_regions,
    has_an_edge,
    in_a_box,
    sample_of,
    standardised,
)
from causal_pmar.learners.encoding import encoder_for, take
from causal_pmar.tables.columns.values import Columns

#: A quick look that finds this share of the rows needs no search to confirm it.
_EVIDENT = 0.1
#: Rows are hardly ever selected at this share of the average rate.
_HARDLY = 0.025


def evident_empty_regions(columns: Columns, selected: np.ndarray) -> np.ndarray:
    """A quick look, for rows beyond the selected ones in a column or along the trend of all.

    Where these are plainly many it stops, and so may find only some, or take in a stray selected
    row. Where a few lie beyond a sharp edge, or a box is empty, it searches.
    """
    some = sample_of(np.ones_like(selected))
    points = np.hstack([encoder_for(values)(values) for values in take(columns, some).values()])
    points = standardised(points)
    if not has_an_edge(points, selected[some]):
        if not _has_a_hole(points, selected[some]):
            return np.zeros(len(selected), dtype=bool)
    elif len(some) == len(selected) and selected.any():
        chosen, found = selected[some], np.zeros(len(some), dtype=bool)
        for term in (*points.T, *-points.T):
            found[some] |= _beyond_the_top(term, chosen, 1.5 * RANGE)
        needs = PLANE + PER_TERM * points.shape[1]
        trend = _log_odds(points, chosen)
        tilted = _beyond_the_top(-trend, chosen, needs)
        if tilted.sum() > 1.1 * found.sum():
            found[some] |= tilted
        if found.mean() <= _EVIDENT:
            found[some] = _all_but_empty(trend, chosen, 3 * needs)
        terms = (*points.T, *-points.T, -trend)
        sharp = (_beyond_the_top(term, chosen, RANGE / 2).any() for term in terms)
        if found.mean() > _EVIDENT or not (any(sharp) or _has_a_hole(points, chosen)):
            return found
    return empty_regions(columns, selected)


def _has_a_hole(points: np.ndarray, selected: np.ndarray) -> bool:
    """Whether a band of one term, or a corner at two terms' quartiles, has no selected row, though
    by the trend of all it should have many. The rows come in random order."""
    if not points.size or selected.sum() < BOX:
        return False
    chance, order = expit(_log_odds(points, selected)), np.argsort(points, axis=0, kind="stable")
    least = max(BOX, FEW * selected.sum())
    if any(np.diff(np.cumsum(chance[rows])[selected[rows]]).max() > least for rows in order.T):
        return True
    if points.shape[1] > MOST_PAIRED:
        return bool(chance @ in_a_box(points, selected, np.ones_like(selected)) > least)
    ends = np.take_along_axis(points, order[np.arange(1, 4) * len(points) // 4], axis=0)[:, None]
    quarter = ((points > ends).sum(axis=0) + (points >= ends).sum(axis=0) + 1) // 2
    cells = np.hstack([quarter == 0, quarter <= 1, quarter >= 2, quarter == 3]) * 1.0
    seen, expected = cells[selected].T @ cells[selected], (cells.T * chance) @ cells
    return bool(np.any((seen == 0) & (expected > least)))


def _all_but_empty(trend: np.ndarray, selected: np.ndarray, needs: float) -> np.ndarray:
    """The lowest rows along a trend, as far as hardly any of them is selected."""
    order = np.argsort(trend, kind="stable")
    expected = np.arange(1, len(order) + 1) * selected.mean()
    ends = (np.cumsum(selected[order]) <= _HARDLY * expected) & (expected >= needs)
    return trend < trend[order][ends].max(initial=-np.inf)


def _log_odds(points: np.ndarray, selected: np.ndarray) -> np.ndarray:
    design = np.column_stack([np.ones(len(points)), points])
    plane, ridge = np.zeros(design.shape[1]), np.eye(design.shape[1])
    for _ in range(6):
        chance = expit(design @ plane)
        curvature = (design.T * chance * (1 - chance)) @ design + ridge
        plane += np.linalg.solve(curvature, (selected - chance) @ design - plane)
    return design @ plane


def _beyond_the_top(values: np.ndarray, selected: np.ndarray, needs: float) -> np.ndarray:
    """The rows above every selected one, if as many rows just below hold enough selected rows."""
    beyond = values > values[selected].max()
    if (count := beyond.sum()) >= needs:
        nearest = ~beyond & (values >= np.sort(values[~beyond])[-count:][0])
        if count * selected[nearest].mean() >= needs:
            return beyond
    return np.zeros(len(values), dtype=bool)
