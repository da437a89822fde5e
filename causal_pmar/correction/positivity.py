"""Finding the rows that have no similar selected rows, where positivity fails."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from causal_pmar.correction.culprits import culprits
from causal_pmar.correction.empty_regions import empty_regions
from causal_pmar.correction.evident_regions import evident_empty_regions
from causal_pmar.correction.first_stage import FirstStage
from causal_pmar.correction.nuisances import Nuisances
from causal_pmar.correction.specification import Names
from causal_pmar.correction.weights import NEGLIGIBLE, hardly_ever
from causal_pmar.errors import listing
from causal_pmar.learners.encoding import take
from causal_pmar.study.data import Data

_SERIOUS, _MANY_ROWS = 0.1, 10_000


@dataclass(frozen=True, eq=False)
class Coverage:
    """Where a method has nothing to go by. Each array has a row for each stage."""

    data: Data
    #: The rows that reach the stage and lack support there; and those in a region where none pass.
    lacking: np.ndarray
    empty: np.ndarray
    #: How much of the population each row stands for at the stage.
    mass: np.ndarray
    #: For each stage, the columns that were looked at.
    inputs: tuple[Names, ...]
    #: Whether more rows may lack support than were found.
    partial: bool = False

    def shares_in(self, rows: np.ndarray | bool = True) -> tuple[np.ndarray, np.ndarray]:
        """For each stage, the share of these rows that lacks support, and that in empty regions."""
        mass = self.mass * rows
        total = np.maximum(mass.sum(axis=1), 1e-300)
        return (mass * self.lacking).sum(axis=1) / total, (mass * self.empty).sum(axis=1) / total

    @property
    def share(self) -> float:
        """The share of the population that lacks support at any stage."""
        return float(1 - np.prod(1 - self.shares_in()[0]))

    def warnings(
        self, result: str, groups: Mapping[str, np.ndarray] | None = None, *, scored: bool = False
    ) -> Iterator[str]:
        """What to tell the user, given a word for what was estimated and the groups reported."""
        parts = {name: self.shares_in(rows) for name, rows in (groups or {}).items()}
        shares, empties = self.shares_in()
        for k, (share, empty) in enumerate(zip(shares, empties, strict=True)):
            whole = _is_serious(share, empty)
            worse = {
                name: (some[k], none[k])
                for name, (some, none) in parts.items()
                if some[k] > _SERIOUS and (not whole or some[k] > 1.5 * share)
            }
            if not (whole or worse):
                continue
            failing = ({"the population": (share, empty)} if whole else {}) | {
                f"the rows with {name}": found for name, found in worse.items()
            }
            who = listing((f"{some:.0%} of {n}" for n, (some, _) in failing.items()), most=5)
            if self.partial and share < 0.995:
                who = f"at least {who}"
            few = any(none <= 0.8 * some for some, none in failing.values())
            yield (
                f"Positivity fails: for {who} there are {'few or no' if few else 'no'} "
                f"{self._similar(k)}. There the {result} is an extrapolation, and "
                f"{'the scores cannot see it' if scored else 'its interval does not show that'}. "
                "estimate --bounds gives a range that does not extrapolate."
            )

    def _similar(self, stage: int) -> str:
        data, rows = self.data, self.data.judged(stage)
        lacking = self.lacking[stage]
        if self.empty[stage].sum() > 0.5 * lacking.sum():
            lacking = self.empty[stage]
        names, place = culprits(take(data.columns, rows, self.inputs[stage]), lacking[rows])
        passed = (
            f"rows with {data.stages[stage].name} = 1"
            if len(data.named_stages) > 1
            else "selected rows"
        )
        return (
            f"{passed} with similar {listing(names, most=6)}{place and f', namely where {place}'}"
        )


def _is_serious(share: float, empty: float) -> bool:
    return share > _SERIOUS or empty > 2 * NEGLIGIBLE


def coverage(first: FirstStage, method: str, values: Nuisances | None = None) -> Coverage:
    """Judge positivity at every stage, on the columns that the method relies on.

    Cross-fitted `values` of the same models save fitting any more.
    """
    data, stages = first.data, range(len(first.spec.stages))
    inputs = tuple(relied_on(first, method, stage) for stage in stages)
    empty = np.array([_empty(data, k, inputs[k]) for k in stages])
    rare = np.array([_rare_rows(first, k, inputs[k], empty[k], values) for k in stages])
    mass = np.array([(values or first.in_sample).mass(k) * data.judged(k) for k in stages])
    return Coverage(data, empty | rare, empty, mass, inputs)


def cut_offs(first: FirstStage, method: str) -> Coverage:
    """The part of `coverage` that is cheap enough for every fit: evident regions with no row."""
    data, stages = first.data, range(len(first.spec.stages))
    inputs = tuple(relied_on(first, method, stage) for stage in stages)
    empty = np.array([_empty(data, k, inputs[k], quick=True) for k in stages])
    mass = np.array([data.row_weights * data.standing(k) * data.judged(k) for k in stages])
    wholly = np.array([[not data.passed[k][empty[k]].any()] for k in stages])
    return Coverage(data, empty, empty & wholly, mass, inputs, partial=True)


def relied_on(first: FirstStage, method: str, stage: int) -> Names:
    """The columns over whose values a method needs selected rows at a stage."""
    spec, inputs = first.spec, first.spec.stages[stage]
    needed = {*inputs.imputation, *inputs.propensity}
    if stage >= first.data.leading and method in ("naive", "rr"):
        needed = set(spec.final_inputs if method == "naive" else inputs.imputation)
    return tuple(name for name in first.data.columns if name in needed)


def _empty(data: Data, stage: int, inputs: Names, *, quick: bool = False) -> np.ndarray:
    """The rows in a region where none passes the stage."""
    rows, empty = data.judged(stage), np.zeros(len(data), dtype=bool)
    columns, passed = take(data.columns, rows, inputs), data.passed[stage][rows]
    if not inputs or passed.all():
        return empty
    search = evident_empty_regions if quick else empty_regions
    if data.design.clusters is None:
        empty[rows] = search(columns, passed)
        return empty
    # Rows of a cluster that are alike may have passed or failed as one, and so count once.
    keys = pd.DataFrame(dict(enumerate([data.units[rows], passed, *columns.values()])))
    kind = keys.groupby([*keys], dropna=False, observed=True, sort=False).ngroup().to_numpy()
    first = np.unique(kind, return_index=True)[1]
    empty[rows] = search(take(columns, first), passed[first])[kind]
    return empty


def _rare_rows(
    first: FirstStage, stage: int, inputs: Names, empty: np.ndarray, values: Nuisances | None
) -> np.ndarray:
    """The rows that hardly ever pass the stage."""
    data, planned = first.data, first.spec.stages[stage].propensity
    rows, lacking = data.judged(stage), np.zeros(len(data), dtype=bool)
    passed = data.passed[stage][rows]
    if passed.all() or not inputs:
        return lacking
    # Inputs beyond the plan's for the propensity say nothing more about selection.
    inputs = planned if set(planned) <= set(inputs) else inputs

    def chance(models: FirstStage, some: Data) -> np.ndarray:
        return models.chance_at(some, stage, inputs)

    def rare(chance: np.ndarray) -> np.ndarray:
        return hardly_ever(chance, passed, stacked=data.is_join(stage))

    if values is not None and inputs == planned:
        lacking[rows] = rare(values.chance(stage)[rows])
        return lacking
    lacking[rows] = rare(chance(first, data)[rows])
    if (lacking & ~empty)[rows].mean() > NEGLIGIBLE:
        # A fit dips wherever its own rows happen not to pass, so ask fits that have not seen them.
        split = first.split(2 if len(data) > _MANY_ROWS and first.default_folds > 1 else None)
        lacking[rows] = rare(split.out_of_fold(chance)[rows])
    return lacking
