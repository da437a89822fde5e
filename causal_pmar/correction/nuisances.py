"""The first-stage models' values at some rows, and the weights and pseudo-outcomes made of them.

With w_k = 1 / (p_1 ⋯ p_k) on the rows that passed stage k, and 0 on the others,

    φ = m_1 + Σ_k w_k (m_{k+1} − m_k)

has E[φ | X] = E[Y | X] if either the m_k or the p_k are right (Robins, Rotnitzky and Zhao,
"Estimation of regression coefficients when some regressors are not always observed", 1994). Here
that sum runs over the later stages, on the rows that have X. The leading stages give those rows
their weights, which `augmentation` makes doubly robust.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from causal_pmar.correction.specification import Specification
from causal_pmar.correction.weights import (
    NEGLIGIBLE,
    hardly_ever,
    importance_weights,
    level_factors,
    moved_share,
)
from causal_pmar.study.data import Data

if TYPE_CHECKING:
    from causal_pmar.correction.first_stage import Reader


class Signal(NamedTuple):
    """The rows as they stand for the population: Σ h(X) total / Σ mass estimates E[h(X) Y].

    With one table `total` is `mass` times φ. With two, the external rows carry the mass and m_1,
    and the others, which have no mass, the weighted residuals.
    """

    mass: np.ndarray
    total: np.ndarray

    @property
    def mean(self) -> float:
        return float(self.total.sum() / self.mass.sum())

    @classmethod
    def weighted(cls, data: Data, weights: np.ndarray) -> Signal:
        """The selected rows' own responses, under these weights."""
        mass = weights * data.selected
        return cls(mass, mass * np.nan_to_num(data.y))

    @classmethod
    def naive(cls, data: Data) -> Signal:
        """The selected rows, standing for themselves alone."""
        return cls.weighted(data, data.survey_weights)


class Nuisances:
    """The values of the m_k and p_k at the rows of `data`, each predicted when first needed.

    Wherever `known` is True, known propensities stand in for the estimated ones.
    """

    def __init__(
        self, data: Data, spec: Specification, source: Callable[[Reader], np.ndarray]
    ) -> None:
        self.data, self.spec, self._source = data, spec, source
        self._chances: dict[int, np.ndarray] = {}

    @cached_property
    def outcomes(self) -> np.ndarray:
        """m_k for each later stage and row; NaN where the row does not reach the stage."""
        return self._source(lambda models, rows: models.outcomes_at(rows))

    def chance(self, stage: int) -> np.ndarray:
        """The estimated p_k, likewise. Between two tables it is relative to its average."""
        if stage not in self._chances:
            self._chances[stage] = self._source(lambda models, rows: models.chance_at(rows, stage))
        return self._chances[stage]

    @property
    def pseudo_labels(self) -> np.ndarray:
        """Each row's imputed response, m_1."""
        return self.outcomes[0]

    @property
    def best_guesses(self) -> np.ndarray:
        """Each row's m_k at the last stage that it reached."""
        last = np.sum(self.data.reached[self.data.leading :], axis=0).clip(min=1) - 1
        return self.outcomes[last, np.arange(len(last))]

    def given_chances(self, stages: range, known: bool) -> list[int]:
        """The stages whose chance is known, if all of them are among these."""
        run = [k for k, stage in enumerate(self.data.stages) if stage.known]
        usable = known and self.data.propensity is not None and set(run) <= set(stages)
        return run if usable else []

    def steps(self, stages: range, *, known: bool = True) -> list[tuple[int, int]]:
        """The first and last of each run of these stages that has one chance of being passed."""
        run = self.given_chances(stages, known)
        return [(k, run[-1] if k in run else k) for k in stages if k not in run[1:]]

    def _block(self, stage: int) -> range:
        """The leading or the later stages, up to this one."""
        stage %= len(self.data.stages)
        return range(0 if stage < self.data.leading else self.data.leading, stage + 1)

    def ceiling(self, stages: Iterable[int]) -> float:
        """What stands for certainty: between two tables, nearly the likeliest row's value."""
        join = next(filter(self.data.is_join, stages), None)
        if join is None:
            return 1.0
        return float(np.quantile(self.chance(join)[self.data.passed[join]], 0.95)) or 1.0

    def propensities(self, stage: int = -1, *, known: bool = False) -> np.ndarray:
        """The chance of passing a stage and those of its block before it, for the rows that reach
        it; between two tables, up to a constant factor."""
        block, data = self._block(stage), self.data
        given = self.given_chances(block, known)
        product = data.propensity if given and data.propensity is not None else np.ones(len(data))
        for k in block:
            product = product if k in given else product * self.chance(k)
        return product / self.ceiling(k for k in block if k not in given)

    def weights(self, stage: int = -1, *, known: bool = True, clip: bool = True) -> np.ndarray:
        """The weights of the rows that passed a stage, for its block, with mean 1."""
        data, spec, block = self.data, self.spec, self._block(stage)
        rows, chances = data.passed[stage], self.propensities(stage, known=known)
        how = (spec.clip, spec.clip_level) if clip else (None, None)
        if block[-1] < data.leading and how[0] not in (None, "none"):
            how = "auto", None
        if self.given_chances(block, known) == list(block):
            return importance_weights(chances, rows, *how)
        join = next(filter(data.is_join, block), None)
        start = data.reached[block[0]] if join is None else data.passed[join]
        rate = data.row_weights[rows].sum() / data.row_weights[start].sum() / self.ceiling(block)
        # Each row that reaches the last stage also stands for those lost before it.
        before = self.propensities(block[-2], known=known) if block[:-1] else 1.0
        population = np.where(data.standing(block[-1]), 1 / np.maximum(before, 1e-3), 0)
        return importance_weights(chances, rows, *how, rate=rate, population=population)

    def clipped_share(self, *, known: bool = True) -> float:
        """The share of the selected rows' weight that clipping moved."""
        data = self.data
        both = [
            data.row_weights[data.selected] * self.weights(known=known, clip=c)
            for c in (False, True)
        ]
        if data.leading:
            among = data.selected[data.complete]
            both = [
                weights * self.weights(data.leading - 1, known=known, clip=clip)[among]
                for weights, clip in zip(both, (False, True), strict=True)
            ]
        return moved_share(*both)

    @cached_property
    def recording_weights(self) -> np.ndarray:
        """Each row's weight to make up for rows that lack a feature; 0 on those."""
        if not self.data.leading:
            return np.ones(len(self.data))
        return self.expansion(self.data.leading - 1, known=self.data.weights_reach)

    def expansion(
        self, stage: int = -1, *, known: bool = True, within: np.ndarray | None = None
    ) -> np.ndarray:
        """w_k for the stage's block, scaled so that the rows that passed weigh what those at the
        start of the block do. `within` restricts both to some of the rows.

        They do not stand for rows that lack support, whose responses are only predicted. Scaling
        up to those would multiply the noise wherever the responses are seen.
        """
        data, factors, block = self.data, np.zeros(len(self.data)), self._block(stage)
        design = data.row_weights * (1 if within is None else within)
        if block[0] == data.leading:
            design = design * self.recording_weights
        if data.passed[stage].any():
            factors[data.passed[stage]] = self.weights(stage, known=known)
            after = (design * factors)[data.standing(block[-1] + 1)].sum()
            factors *= design[data.standing(block[0])].sum() / (after or 1.0)
            given = self.given_chances(block, known)
            if block[0] == data.leading:
                factors *= np.prod([self._supported(k, design) for k in block if k not in given])
            if block[0] not in given and data.stages[block[0]].among is None:
                factors *= self._raking(block, design, factors)
        return factors

    def _raking(self, block: range, design: np.ndarray, factors: np.ndarray) -> np.ndarray:
        """To the levels of the block's first inputs, without a change in the weights' sum."""
        data, first = self.data, block[0]
        columns = [data.columns[name] for name in self.spec.stages[first].propensity]
        mass = design * factors * data.standing(block[-1] + 1)
        found = level_factors(columns, mass, design * data.standing(first) * ~self._lacking(first))
        return found * mass.sum() / (mass @ found or 1.0)

    def _lacking(self, stage: int) -> np.ndarray:
        """The rows that reach a stage and lack support there, unless they are next to none."""
        if stage in self._without_support:
            return self._without_support[stage]
        data, lacking = self.data, np.zeros(len(self.data), dtype=bool)
        rows = data.judged(stage)
        if (passed := data.passed[stage][rows]).any() and not passed.all():
            stacked = data.is_join(stage)
            lacking[rows] = hardly_ever(self.chance(stage)[rows], passed, stacked=stacked)
        standing = data.standing(stage)
        lacking &= np.sum(lacking & standing) > NEGLIGIBLE * standing.sum()
        return self._without_support.setdefault(stage, lacking)

    @cached_property
    def _without_support(self) -> dict[int, np.ndarray]:
        return {}

    def _supported(self, stage: int, design: np.ndarray) -> float:
        """The share of those who reach a stage for whom the rows that pass it can stand."""
        weights = design * self.data.standing(stage)
        return 1 - float(weights @ self._lacking(stage) / (weights.sum() or 1.0))

    @cached_property
    def lacking(self) -> np.ndarray:
        """The rows that lack support at any later stage whose chance is estimated."""
        given = self.given_chances(self.data.later, self.data.weights_reach)
        each = [self._lacking(k) for k in self.data.later if k not in given]
        return np.any([np.zeros(len(self.data), dtype=bool), *each], axis=0)

    def mass(self, stage: int, *, known: bool = True) -> np.ndarray:
        """How much of the population each row stands for on reaching a stage, or past the last."""
        data = self.data
        mass = data.row_weights * data.standing(stage)
        if stage > data.leading:
            mass = mass * self.recording_weights
        return mass * self.expansion(stage - 1, known=known) if stage else mass

    def correction(
        self,
        transform: Callable[[np.ndarray], np.ndarray] = np.asarray,
        *,
        known: bool = True,
        within: np.ndarray | None = None,
    ) -> np.ndarray:
        """Σ_k w_k (t(m_{k+1}) − t(m_k)) for every row, where t is `transform`."""
        data, total = self.data, np.zeros(len(self.data))
        values = dict(enumerate(map(transform, [*self.outcomes, data.y]), data.leading))
        for first, last in self.steps(data.later, known=known):
            weights = self.expansion(last, known=known, within=within)
            total += np.where(data.passed[last], weights * (values[last + 1] - values[first]), 0)
        return total

    def signal(
        self,
        transform: Callable[[np.ndarray], np.ndarray] = np.asarray,
        *,
        known: bool = True,
        within: np.ndarray | None = None,
    ) -> Signal:
        """The doubly robust stand-in for Y; or for t(Y), if t(m_k) models that up to a constant."""
        data = self.data
        design = data.row_weights * self.recording_weights * (1 if within is None else within)
        if not data.loses_responses:
            return Signal(design, design * np.nan_to_num(transform(data.y)))
        imputed = np.where(data.carriers, transform(self.pseudo_labels), 0)
        total = imputed + self.correction(transform, known=known, within=within)
        return Signal(design * data.carriers, design * total)
