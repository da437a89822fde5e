"""Finding the rows that have no similar selected rows, where positivity fails.

A smooth model of the propensity blurs a hard cut-off, and so understates it. Regions that hold no
selected row at all are therefore sought directly: beyond a column's range, beyond a plane, beyond a
quadric, and inside a box. A region counts only if it is too large to be empty by chance.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import expit
from sklearn.tree import DecisionTreeClassifier

from causal_pmar.errors import listing
from causal_pmar.estimation.columns import encoder_for, take
from causal_pmar.estimation.first_stage import FirstStage
from causal_pmar.estimation.recipe import Names
from causal_pmar.tables.values import Columns

#: A row counts as unsupported when its kind is selected this many times less often than average,
#: unless `_NEIGHBOURS` selected rows are at most twice as likely.
RARITY, _NEIGHBOURS = 20, 10
#: How many selected rows an empty region would hold at the average rate, at the least.
_SURPRISE = 20
_SEARCH_ROWS, _MOST_CUTS, _MOST_SQUARED = 8000, 4, 6


@dataclass(frozen=True, eq=False)
class Coverage:
    """Where a method has nothing to go by."""

    #: For each stage, the rows that reach it and lack support there.
    lacking: np.ndarray
    #: For each stage, the share of the population that lacks support there.
    shares: tuple[float, ...]
    #: For each stage, the share that lies in regions with no selected row at all.
    empty_shares: tuple[float, ...]
    #: For each stage, the columns that were looked at.
    inputs: tuple[Names, ...]

    @property
    def share(self) -> float:
        """The share that lacks support at any stage."""
        return float(1 - np.prod(np.subtract(1, self.shares)))

    def warnings(
        self, stages: Sequence[str], result: str, *, scored: bool = False
    ) -> Iterator[str]:
        """What to tell the user, given the stages' names and a word for what was estimated."""
        for name, share, empty, inputs in zip(
            stages, self.shares, self.empty_shares, self.inputs, strict=True
        ):
            if share > 0.1 or empty > 0.05:
                rows = f"rows with {name} = 1" if len(stages) > 1 else "selected rows"
                yield (
                    f"Positivity fails: for {share:.0%} of the population there are "
                    f"{'no' if empty > 0.8 * share else 'few or no'} {rows} with similar "
                    f"{listing(inputs, most=6)}. There the {result} is an extrapolation, and "
                    f"{'the scores cannot see it' if scored else 'its interval does not show that'}"
                    ". estimate --bounds gives a range that does not extrapolate."
                )


def coverage(first: FirstStage, method: str) -> Coverage:
    """Judge positivity at every stage, on the columns that the method relies on."""
    data, stages = first.data, range(len(first.recipe.stages))
    inputs = tuple(relied_on(first, method, stage) for stage in stages)
    marks = [_unsupported(first, stage, inputs[stage]) for stage in stages]
    starts = [data.population & data.complete, *map(first.in_sample.expansion, stages[:-1])]
    empty, lacking = np.transpose(
        [
            np.average(m, axis=1, weights=data.row_weights * w)
            for m, w in zip(marks, starts, strict=True)
        ]
    ).tolist()
    return Coverage(np.array(marks)[:, 1], tuple(lacking), tuple(empty), inputs)


def relied_on(first: FirstStage, method: str, stage: int) -> Names:
    """The columns over whose values a method needs selected rows at a stage."""
    recipe, inputs = first.recipe, first.recipe.stages[stage]
    needed = {*inputs.imputation, *(() if method == "rr" else inputs.propensity)}
    if method == "naive":
        needed = set(recipe.final_inputs)
    return tuple(name for name in first.data.columns if name in needed)


def _unsupported(first: FirstStage, stage: int, inputs: Names) -> tuple[np.ndarray, np.ndarray]:
    """The rows in a region where none passes the stage; and those, with the hardly ever passing."""
    data = first.data
    rows, planned = data.reached[stage], first.recipe.stages[stage].propensity
    passed = data.passed[stage][rows]
    empty, lacking = np.zeros((2, len(data)), dtype=bool)
    if passed.all() or not inputs:
        return empty, lacking
    empty[rows] = empty_regions(take(data.columns, rows, inputs), passed)
    # Inputs beyond the plan's for the propensity say nothing more about selection.
    chance = first.chance_at(data, stage, planned if set(planned) <= set(inputs) else inputs)[rows]
    average = chance[~passed].mean() if data.two_tables and not stage else chance.mean()
    least = np.sort(chance[passed])[:_NEIGHBOURS][-1]
    lacking[rows] = empty[rows] | (chance < min(average / RARITY, least / 2))
    return empty, lacking


def empty_regions(columns: Columns, selected: np.ndarray) -> np.ndarray:
    """Which rows lie in a sizeable region that holds no selected row."""
    rate, found = selected.mean(), np.zeros(len(selected), dtype=bool)
    for values in columns.values():
        beyond = encoder_for(values[selected]).unseen(values)
        if isinstance(values, pd.Categorical) or beyond.sum() * rate >= _SURPRISE / 2:
            found |= beyond
    points = np.hstack([encoder_for(values)(values) for values in columns.values()])
    points = _standardised(points)
    if not points.shape[1]:
        return found
    designs = [points]
    if (bent := points[:, [len(np.unique(c[:500])) > 2 for c in points.T]]).size:
        i, j = (
            np.triu_indices(bent.shape[1]) if bent.shape[1] <= _MOST_SQUARED else 2 * [slice(None)]
        )
        designs.append(np.hstack([points, _standardised(bent[:, i] * bent[:, j])]))
    for design in designs:
        for _ in range(_MOST_CUTS):
            if selected[rest := np.flatnonzero(~found)].all():
                return found
            beyond = rest[_beyond_a_plane(design[rest], selected[rest])]
            if len(beyond) * rate < _SURPRISE + 2 * design.shape[1]:
                break
            found[beyond] = True
    return found | _in_a_box(points, selected, int(2 * _SURPRISE / rate))


def _standardised(points: np.ndarray) -> np.ndarray:
    points = points[:, np.ptp(points, axis=0) > 0]
    return (points - points.mean(axis=0)) / points.std(axis=0)


def _beyond_a_plane(points: np.ndarray, selected: np.ndarray) -> np.ndarray:
    """As many rows as can be found beyond a plane that has every selected row on its near side.

    Selection is modelled as ceiling · σ(plane). With a ceiling of 1 that is logistic regression;
    with a low one an unselected row on the near side costs little, so the plane turns sharp and
    follows the edge of the selected rows, not the trend among them.
    """
    some = np.random.default_rng(0).permutation(len(points))[:_SEARCH_ROWS]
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
        if (beyond := score < score[selected].min()).sum() > best.sum():
            best = beyond
    return best


def _in_a_box(points: np.ndarray, selected: np.ndarray, least: int) -> np.ndarray:
    tree = DecisionTreeClassifier(criterion="entropy", max_leaf_nodes=24, random_state=0)
    some = np.random.default_rng(0).permutation(len(points))[: 4 * _SEARCH_ROWS]
    leaf = tree.fit(points[some], selected[some]).apply(points)
    return ((np.bincount(leaf, selected) == 0) & (np.bincount(leaf) >= least))[leaf]
