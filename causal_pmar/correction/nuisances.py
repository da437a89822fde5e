"""The first-stage models' values at some rows, and the weights and pseudo-outcomes made of them.

With w_k = 1 / (p_1 ⋯ p_k) on the rows that passed stage k, and 0 on the others,

    φ = m_1 + Σ_k w_k (m_{k+1} − m_k)

has E[φ | X] = E[Y | X] if either the m_k or the p_k are right (Robins, Rotnitzky and Zhao,
"Estimation of regression coefficients when some regressors are not always observed", 1994).
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from causal_pmar.correction.specification import Recipe
from causal_pmar.correction.weights import importance_weights, moved_share
from causal_pmar.study.data import Data

if TYPE_CHECKING:
    from causal_pmar.correction.first_stage import FirstStage

Reader = Callable[["FirstStage", Data], np.ndarray]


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


class Nuisances:
    """The values of the m_k and p_k at the rows of `data`, each predicted when first needed."""

    def __init__(self, data: Data, recipe: Recipe, source: Callable[[Reader], np.ndarray]) -> None:
        self.data, self.recipe, self._source = data, recipe, source

    @cached_property
    def outcomes(self) -> np.ndarray:
        """m_k for each stage and row; NaN where the row does not reach the stage."""
        return self._source(lambda models, rows: models.outcomes_at(rows))

    @cached_property
    def chances(self) -> np.ndarray:
        """p_k, likewise. With two tables p_1 is relative to its average."""
        return self._source(lambda models, rows: models.chances_at(rows))

    @cached_property
    def recording_weights(self) -> np.ndarray:
        """Each row's weight to make up for rows that lack a feature; 0 on those."""
        data, weights = self.data, np.zeros(len(self.data))
        chance = self._source(lambda models, rows: models.recording_at(rows))
        rate = data.complete[data.population].mean()
        clip = None if self.recipe.clip in (None, "none") else "auto"
        weights[data.complete] = importance_weights(chance, data.complete, clip, rate=rate)
        return weights

    @property
    def pseudo_labels(self) -> np.ndarray:
        """Each row's imputed response, m_1."""
        return self.outcomes[0]

    @property
    def best_guesses(self) -> np.ndarray:
        """Each row's m_k at the last stage that it reached."""
        last = np.sum(self.data.reached, axis=0).clip(min=1) - 1
        return self.outcomes[last, np.arange(len(last))]

    @cached_property
    def _unit(self) -> float:
        """What stands for certainty in p_1: with two tables, nearly the likeliest row's value."""
        if not self.data.two_tables:
            return 1.0
        return float(np.quantile(self.chances[0][self.data.passed[0]], 0.95)) or 1.0

    def propensities(self, stage: int = -1) -> np.ndarray:
        """p_1 ⋯ p_k, for the rows that reach stage k; with two tables, up to a constant factor."""
        return np.cumprod(self.chances, axis=0)[stage] / self._unit

    def weights(self, stage: int = -1, *, known: bool = True, clip: bool = True) -> np.ndarray:
        """The weights of the rows that passed a stage, with mean 1 and without survey weights.

        The last stage's are from the known propensities if there are any, unless `known` is False.
        """
        data, recipe, rows = self.data, self.recipe, self.data.passed[stage]
        how = (recipe.clip, recipe.clip_level) if clip else (None, None)
        if known and data.propensity is not None and rows is data.selected:
            return importance_weights(data.propensity, rows, *how)
        start = data.passed[0] if data.two_tables else data.complete
        rate = data.row_weights[rows].sum() / data.row_weights[start].sum() / self._unit
        return importance_weights(self.propensities(stage), rows, *how, rate=rate)

    def clipped_share(self, *, known: bool = True) -> float:
        """The share of the selected rows' weight that clipping moved."""
        design = self.data.row_weights[self.data.selected]
        return moved_share(*(design * self.weights(known=known, clip=c) for c in (False, True)))

    def expansion(
        self, stage: int = -1, *, known: bool = True, within: np.ndarray | None = None
    ) -> np.ndarray:
        """w_k for every row, scaled so that the rows that passed weigh what the population does.

        `within` restricts both to some of the rows.
        """
        data, factors = self.data, np.zeros(len(self.data))
        design = data.row_weights * data.complete * (1 if within is None else within)
        if data.passed[stage].any():
            factors[data.passed[stage]] = self.weights(stage, known=known)
            factors *= design[data.population].sum() / (design @ factors or 1.0)
        return factors

    def correction(
        self,
        transform: Callable[[np.ndarray], np.ndarray] = np.asarray,
        *,
        known: bool = True,
        within: np.ndarray | None = None,
    ) -> np.ndarray:
        """Σ_k w_k (t(m_{k+1}) − t(m_k)) for every row, where t is `transform`."""
        data = self.data
        values = [*map(transform, self.outcomes), transform(data.y)]
        steps = [(k, values[k], values[k + 1]) for k in range(len(data.passed))]
        if known and data.propensity is not None:  # it is that of all the stages together
            steps = [(-1, values[0], values[-1])]
        total = np.zeros(len(data))
        for stage, before, after in steps:
            step = self.expansion(stage, known=known, within=within) * (after - before)
            total += np.where(data.passed[stage], step, 0)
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
        imputed = np.where(data.population & data.complete, transform(self.pseudo_labels), 0)
        total = imputed + self.correction(transform, known=known, within=within)
        return Signal(design * data.population, design * total)
