"""Regions that hold no selected row, and are too large to be empty by chance.

A smooth model of the propensity blurs a hard cut-off, and so understates it. Such regions are
therefore sought directly: beyond a column's range, a ratio, a plane or a quadric, and in a box.
But a search finds gaps wherever selected rows are sparse, as in an audit. So the propensity is then
fitted to the other rows, and a region counts only if by that it should hold many selected rows: the
more, the more freedom its shape had.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import permutations
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import expit
from scipy.stats import skew
from sklearn.ensemble import ExtraTreesClassifier
from sklearn.tree import DecisionTreeClassifier

from causal_pmar.learners import boosted
from causal_pmar.learners.encoding import encoder_for, take
from causal_pmar.learners.regression import Regression
from causal_pmar.tables.columns.values import Columns

#: How many selected rows a region should have held, by its shape. A plane needs more for each term.
RANGE, BOX, PLANE, PER_TERM = 10, 20, 10, 2.5
_SEARCH_ROWS, _MOST_CUTS, _MOST_SQUARED, _ROUNDS, _LEADING = 8000, 8, 6, 3, 4
#: A first look takes so many selected rows, and goes no further if boxes hold under this share.
_SELECTED_ROWS, FEW = 1000, 0.02
#: All pairs are tried of up to so many terms.
MOST_PAIRED = 50


class _Region(NamedTuple):
    rows: np.ndarray
    #: How many selected rows it should have held, for chance to be ruled out.
    needs: float


def empty_regions(columns: Columns, selected: np.ndarray, least: float = 0.005) -> np.ndarray:
    """Which rows lie in a sizeable region that holds no selected row, or at a level without one.

    The search ends when the next region holds less than the share `least` of the rows.
    """
    unseen, regions = np.zeros(len(selected), dtype=bool), []
    for values in columns.values():
        beyond = encoder_for(values[selected]).unseen(values)
        if isinstance(values, pd.Categorical):
            unseen |= _unseen_levels(values, beyond, selected.mean())
        elif _excess(region := _Region(beyond, RANGE), selected, np.ones_like(selected)) > 0:
            regions.append(region)
    blocks = [standardised(encoder_for(values)(values)) for values in columns.values()]
    points = np.hstack(blocks)
    designs = list(_designs(points))
    if len(blocks) > _LEADING and points.size:  # among many terms a plane takes in rows by chance
        designs = [terms for terms in designs if has_an_edge(terms, selected)]
        designs += _designs(_leading(blocks, points, selected))
    regions += _beyond_a_ratio(columns, selected, _union(unseen, regions))
    for _ in range(_MOST_CUTS if points.size else 0):
        if selected[rest := ~_union(unseen, regions)].all():
            break
        found = [_Region(in_a_box(points, selected, rest), BOX)] + [
            _Region(_beyond_a_plane(terms, selected, rest), PLANE + PER_TERM * terms.shape[1])
            for terms in designs
        ]
        best = max(found, key=lambda region: _excess(region, selected, rest))
        if _excess(best, selected, rest) <= 0 or (best.rows & rest).mean() < least:
            break
        regions.append(best)
    for _ in range(_ROUNDS):  # each region that is given up lowers the rate around the others
        before, regions = len(regions), _beyond_chance(regions, columns, selected, unseen)
        if len(regions) == before:
            break
    return _union(unseen, regions)


def _beyond_a_ratio(columns: Columns, selected: np.ndarray, known: np.ndarray) -> list[_Region]:
    """The most further rows in which one amount over another exceeds every selected row's."""
    numbers = (v for v in columns.values() if isinstance(v, np.ndarray) and not np.any(v < 0))
    amounts = [values for values in numbers if len(np.unique(values[:500])) > 10][:MOST_PAIRED]
    if len(amounts) < 2 or not selected[~known].any():
        return []

    def beyond(i: int, j: int, values: list[np.ndarray], chosen: np.ndarray) -> np.ndarray:
        usable = (values[i] > 0) & (values[j] > 0)
        ratio = np.divide(values[i], values[j], out=np.zeros(len(chosen)), where=usable)
        return ratio > ratio[chosen].max(initial=0)

    some = sample_of(~known)
    sample, pairs = [values[some] for values in amounts], permutations(range(len(amounts)), 2)
    above, below = max(
        pairs, key=lambda pair: beyond(pair[0], pair[1], sample, selected[some]).sum()
    )
    best = _Region(beyond(above, below, amounts, selected), BOX)
    return [best] if _excess(best, selected, ~known) > 0 else []


def _unseen_levels(values: pd.Categorical, unseen: np.ndarray, rate: float) -> np.ndarray:
    """The rows at levels that have no selected row, but for as many as chance would leave so."""
    level = values.codes.astype(int) + 1
    sizes, lacking = np.bincount(level), np.bincount(level, unseen) > 0
    chance = np.where(sizes > 0, (1 - rate) ** sizes, 0)
    evident = lacking & (chance * np.count_nonzero(sizes) < 0.05)
    rest = np.flatnonzero(lacking & ~evident)
    excess = sizes[rest].sum() - sizes @ chance
    if excess > 4 * np.sqrt(sizes**2 @ (chance * (1 - chance))):
        rest = rest[np.argsort(-sizes[rest], kind="stable")]
        evident[rest[np.cumsum(sizes[rest]) <= excess]] = True
    return evident[level]


def has_an_edge(points: np.ndarray, selected: np.ndarray) -> bool:
    """Whether many rows lie beyond the selected ones, in a term or along the trend of all."""
    some = sample_of(np.ones_like(selected))
    points, selected = points[some], selected[some]
    if not selected.any():
        return True
    slopes = np.linalg.lstsq(points.T @ points, points.T @ (selected - selected.mean()))[0]
    points = np.column_stack([points, points @ slopes])
    low, high = points[selected].min(axis=0), points[selected].max(axis=0)
    beyond = np.sum((points < low) | (points > high), axis=0).max()
    return bool(beyond > FEW * len(some) and beyond * selected.mean() > RANGE / 2)


def _union(rows: np.ndarray, regions: list[_Region]) -> np.ndarray:
    return np.any([rows, *(region.rows for region in regions)], axis=0)


def _excess(region: _Region, selected: np.ndarray, rest: np.ndarray) -> float:
    """By how much its part of `rest` exceeds its needs, at the average rate."""
    return (region.rows & rest).sum() * selected[rest].mean() - region.needs


def _beyond_chance(
    regions: list[_Region], columns: Columns, selected: np.ndarray, unseen: np.ndarray
) -> list[_Region]:
    """The regions that would hold enough selected rows, if selection went on as it is elsewhere."""
    if not regions:
        return []
    inside = _union(unseen, regions)
    some, count = sample_of(~inside), selected.sum()
    learner = "auto" if boosted.available() else "linear"
    model = Regression(learner, take(columns, some), selected[some] * 1.0, kind="binary", seed=0)
    chance = model.predict(columns, len(selected))
    sparse = ~inside & (chance < (rate := selected[~inside].mean()) / 4)
    kept: list[_Region] = []
    for region in sorted(regions, key=lambda region: region.needs - chance @ region.rows):
        rows = region.rows & ~_union(unseen, kept)
        expected = chance @ rows
        alike = sparse.sum() > rows.sum() / 2 and expected < 0.75 * rate * rows.sum()
        if alike and selected[sparse].sum() >= 5:
            expected = min(expected, rows.sum() * selected[sparse].mean())  # it may be more of that
        if expected * count / (expected + count) >= region.needs:  # the others would have had fewer
            kept.append(region)
    return kept


def sample_of(rows: np.ndarray, most: int = _SEARCH_ROWS) -> np.ndarray:
    return np.random.default_rng(0).permutation(np.flatnonzero(rows))[:most]


def standardised(points: np.ndarray) -> np.ndarray:
    points = points[:, np.ptp(points, axis=0) > 0]
    return (points - points.mean(axis=0)) / points.std(axis=0)


def _leading(blocks: list[np.ndarray], points: np.ndarray, selected: np.ndarray) -> np.ndarray:
    """The terms of the few columns that say the most about selection."""
    forest = ExtraTreesClassifier(10, max_features=0.5, max_leaf_nodes=24, random_state=0)
    some = sample_of(np.ones_like(selected))
    trees = forest.fit(points[some], selected[some]).estimators_
    gains = sum(tree.feature_importances_ for tree in trees)  # all 0 where no split helps
    owner = np.repeat(np.arange(len(blocks)), [block.shape[1] for block in blocks])
    return points[:, np.isin(owner, np.argsort(-np.bincount(owner, gains))[:_LEADING])]


def _designs(points: np.ndarray) -> Iterator[np.ndarray]:
    """The terms in which a boundary may be flat: the columns, their logarithms, their products."""
    yield points
    varied = np.array([len(np.unique(column[:500])) > 2 for column in points.T], dtype=bool)
    if not varied.any():
        return
    if (skewed := varied & (skew(points) > 1)).any():
        above = points - points.min(axis=0)
        offset = [np.quantile(column[column > 0], 0.01) for column in above.T]
        yield standardised(np.where(skewed, np.log(above + offset), points))
    bent = points[:, varied]
    i, j = np.triu_indices(bent.shape[1]) if bent.shape[1] <= _MOST_SQUARED else 2 * [slice(None)]
    yield np.hstack([points, standardised(bent[:, i] * bent[:, j])])


def _beyond_a_plane(points: np.ndarray, selected: np.ndarray, rest: np.ndarray) -> np.ndarray:
    """As many of `rest` as can be put beyond a plane with every selected row on its near side.

    Selection is modelled as ceiling · σ(plane). With a ceiling of 1 that is logistic regression;
    with a low one an unselected row on the near side costs little, so the plane turns sharp and
    follows the edge of the selected rows, not the trend among them.
    """
    some = sample_of(rest)
    design, chosen = np.column_stack([np.ones(len(some)), points[some]]), selected[some]
    balance = np.where(chosen, max(1.0, (~chosen).sum() / max(chosen.sum(), 1)), 1.0)

    def loss(plane: np.ndarray, ceiling: float) -> tuple[float, np.ndarray]:
        score = design @ plane
        near = expit(score)
        kept = 1 - ceiling * near
        terms = np.where(chosen, np.logaddexp(0, -score), -np.log(kept))
        slopes = np.where(chosen, near - 1, ceiling * near * (1 - near) / kept)
        return balance @ terms + 1e-4 * plane @ plane, (balance * slopes) @ design + 2e-4 * plane

    plane, best = np.zeros(design.shape[1]), np.zeros(len(points), dtype=bool)
    for ceiling in (1 - 1e-9, 0.7, 0.3, 0.1):
        plane = minimize(loss, plane, (ceiling,), "L-BFGS-B", True, options={"maxiter": 60}).x
        score = points @ plane[1:]
        if (beyond := score < score[selected].min())[rest].sum() > best[rest].sum():
            best = beyond
    return best


def in_a_box(points: np.ndarray, selected: np.ndarray, rest: np.ndarray) -> np.ndarray:
    """The leaf without a selected row that holds the most of `rest`."""
    tree = DecisionTreeClassifier(criterion="entropy", max_leaf_nodes=16, random_state=0)
    few = sample_of(rest, int(_SELECTED_ROWS / max(selected[rest].mean(), 1e-3)))
    if len(few) < rest.sum() / 2:
        leaf = tree.fit(points[few], selected[few]).apply(points[few])
        if np.mean((np.bincount(leaf, selected[few]) == 0)[leaf]) < FEW:
            return np.zeros(len(rest), dtype=bool)
    some = sample_of(rest, 4 * _SEARCH_ROWS)
    leaf = tree.fit(points[some], selected[some]).apply(points)
    sizes = np.bincount(leaf, rest) * (np.bincount(leaf, selected) == 0)
    return (leaf == sizes.argmax()) & sizes.any()
