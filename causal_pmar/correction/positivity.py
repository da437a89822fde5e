"""Finding the rows that have no similar selected rows, where positivity fails."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from causal_pmar.correction.empty_regions import empty_regions
from causal_pmar.correction.first_stage import FirstStage
from causal_pmar.correction.specification import Names
from causal_pmar.errors import listing
from causal_pmar.learners.encoding import take
from causal_pmar.study.data import Data

#: A row counts as unsupported when its kind is selected this many times less often than average,
#: unless `_NEIGHBOURS` selected rows are at most twice as likely.
RARITY, _NEIGHBOURS = 20, 4
_NEGLIGIBLE, _MANY_ROWS = 0.01, 10_000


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
    inputs = planned if set(planned) <= set(inputs) else inputs

    def chance(models: FirstStage, some: Data) -> np.ndarray:
        return models.chance_at(some, stage, inputs)

    relative = data.two_tables and not stage
    lacking[rows] = _rare(chance(first, data)[rows], passed, relative)
    if (lacking & ~empty)[rows].mean() > _NEGLIGIBLE:
        # A fit dips wherever its own rows happen not to pass, so ask fits that have not seen them.
        split = first.split(2 if len(data) > _MANY_ROWS and first.default_folds > 1 else None)
        lacking[rows] = _rare(split.out_of_fold(chance)[rows], passed, relative)
    return empty, lacking | empty


def _rare(chance: np.ndarray, passed: np.ndarray, relative: bool) -> np.ndarray:
    """The rows that hardly ever pass. With `relative` chances, the others are the population."""
    average = chance[~passed].mean() if relative else chance.mean()
    least = np.sort(chance[passed])[:_NEIGHBOURS][-1]
    return chance < min(average / RARITY, least / 2)
