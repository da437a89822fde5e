"""Weights that are doubly robust for any quantity, and the influence that goes with them.

Let h be a complete row's influence on an estimate, m_{K+1} = h, and m_k the regression of m_{k+1}
on the inputs of stage k. With w_k the weight of a row that passed it,

    φ = w_K h + Σ_k (w_{k−1} − w_k) m_k

has the mean of h if either the chances or the regressions are right. The regressions are linear
smoothers, so Σ φ = Σ a h for weights a that do not depend on h: solving a quantity's equation with
those weights solves the augmented equation (Robins, Rotnitzky and Zhao 1994; Deville and Särndal,
"Calibration estimators in survey sampling", 1992).

Under the weighting rule no such regression can be fitted. The term of stage k then regresses the
weighted h on the inputs of its chance. That gives the right variance, but needs right chances.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from causal_pmar.correction.nuisances import Nuisances
from causal_pmar.correction.smoothing import Smoother, terms_of
from causal_pmar.tables.columns.values import Columns

#: A row that is sure to pass stands for no other, and gets only this part of its weight in a fit.
_LEAST_PART = 0.02


class _Step(NamedTuple):
    smoother: Smoother
    #: The rows at which it predicts, and those to which it was fitted.
    rows: np.ndarray
    fitted: np.ndarray
    #: The factor of its prediction in φ.
    factors: np.ndarray


class Augmentation:
    """For the stages before `depth`, whose `inputs` are given by stage.

    `influences` are those of a first solution by the plain weights, a column for each term.
    Only the rows `within` are made up for, if those are given.
    """

    def __init__(
        self,
        values: Nuisances,
        depth: int,
        inputs: Mapping[int, Columns],
        influences: np.ndarray,
        within: np.ndarray | None = None,
    ) -> None:
        data, known = values.data, values.data.weights_reach
        #: The plain weights, which are 0 but on the rows that stand for the population at `depth`.
        self.plain = values.mass(depth, known=known)
        self._nested = all(stage.among is None for stage in data.stages)
        self._steps: list[_Step] = []
        targets = self._own(influences, self.plain)
        for first, last in reversed(values.steps(range(depth), known=known)):
            before, after = (values.mass(k, known=known) for k in (first, last + 1))
            if within is not None and first >= data.leading:
                before = before * (within | (after > 0))
            rows, fitted = (before > 0) | (after > 0), after > 0
            factors, weights = before - after, np.maximum(after - before, _LEAST_PART * after)
            if not self._nested:
                if last in values.given_chances(range(depth), known):
                    continue  # a known chance has no error to allow for
                rows, fitted = data.judged(last), data.judged(last) & data.passed[last]
                chance = values.chance(last)
                if data.is_join(last):  # the external rows foretell the first table's
                    chance = np.where(rows & data.population, chance, 0)
                    chance = chance * (data.row_weights @ fitted) / (data.row_weights @ chance)
                factors = np.where(rows, data.row_weights * (chance - fitted), 0)
                weights, targets = data.row_weights, self._weighted(influences, data.row_weights)
            if not np.any(np.abs(factors) > 1e-9 * data.row_weights):
                continue
            terms, own = terms_of(inputs[first], rows)
            smoother = Smoother(terms, own, fitted[rows], weights[fitted], targets[fitted])
            self._steps.append(step := _Step(smoother, rows, fitted, factors))
            if self._nested:
                targets = _predicted(step, targets)
        self._design = data.row_weights
        #: The doubly robust weights. Some may be negative.
        self.weights, self._residual_weights = self._transposed()

    @staticmethod
    def _own(influences: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """h, from each row's weighted h."""
        found = np.zeros_like(influences)
        return np.divide(influences, weights[:, None], out=found, where=weights[:, None] != 0)

    def _weighted(self, influences: np.ndarray, design: np.ndarray) -> np.ndarray:
        return influences * (self.plain > 0)[:, None] / design[:, None]

    def _transposed(self) -> tuple[np.ndarray, list[np.ndarray]]:
        extra, each = np.zeros(len(self.plain)), list[np.ndarray]()
        for step in reversed(self._steps):
            factors, passed = step.factors + extra * self._nested, np.zeros(len(extra))
            passed[step.fitted] = step.smoother.transposed(factors[step.rows])
            extra = passed if self._nested else extra + passed * self.plain / self._design
            each.insert(0, passed)
        return self.plain + extra, each

    def influences(self, influences: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """φ for every row, from the influences of a solution by some `weights`."""
        own = self._own(influences, weights)
        total = np.where(self.plain[:, None] > 0, self.plain[:, None] * own, influences)
        targets = own if self._nested else self._weighted(total, self._design)
        for step, extra in zip(self._steps, self._residual_weights, strict=True):
            predicted = _predicted(step, targets)
            total += step.factors[:, None] * predicted
            if self._nested:  # a row that the smoother leans on adds its own noise
                total += extra[:, None] * (targets - predicted)
                targets = predicted
        return total


def _predicted(step: _Step, targets: np.ndarray) -> np.ndarray:
    found = np.zeros_like(targets)
    found[step.rows] = step.smoother.predict(targets[step.fitted])
    return found
