"""Additive models on pygam's splines and penalties.

pygam's own estimators lose their terms in `clone`, change with the scale of the weights, print when
they fail and refuse pseudo-outcomes. So it only builds the terms, and `newton` fits them.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from causal_pmar.learners.base import Classifier, Learner, Regressor
from causal_pmar.learners.links import Link
from causal_pmar.learners.ridge import evaluate
from causal_pmar.learners.rows import Array, Rows, Scaler

_MOST_SPLINES = 12
_FEWEST_SPLINES = 5
_SLOPE_SCALE = 10.0
_PRICE = 2.8  # of a degree of freedom; pygam also takes 1.4 times the usual price


@dataclass(frozen=True)
class _Additive:
    """pygam's compiled terms, and their coefficients."""

    terms: Any
    coef_: Array


class _Gam(Learner):
    _spread = 1.0

    def _fit(self, rows: Rows) -> None:
        import pygam
        from pygam.terms import Intercept, TermList

        self._scaler = Scaler(rows.X)
        X, y = self._scaler.transform(rows.X), rows.y
        if self._link is Link.IDENTITY:
            self._spread = np.sqrt(rows.variance)
            y = (y - self._level) / self._spread
        affordable = min(_MOST_SPLINES, len(X) // (2 * X.shape[1]))
        sizes = [min(affordable, len(np.unique(column))) for column in X.T]
        parts = [
            pygam.s(column, n_splines=size, lam=1)
            if size >= _FEWEST_SPLINES
            else pygam.l(column, lam=_SLOPE_SCALE**-2)
            for column, size in enumerate(sizes)
        ]
        terms = TermList(*parts, Intercept()).compile(X)
        roughness, modes = np.linalg.eigh(terms.build_penalties().toarray())
        free = roughness < 1e-9
        mixing = modes / np.sqrt(np.where(free, 1, roughness))
        coefficients = self._newton.tuned(
            lambda block: terms.build_columns(block) @ mixing,
            Rows(X, y, rows.weight),
            int(free.sum()),
            _PRICE,
        )
        self.estimator_ = _Additive(terms, mixing @ coefficients)

    def _mean(self, X: Array) -> Array:
        gam = self.estimator_
        scaled = self._scaler.transform(X)
        terms = evaluate(lambda block: gam.terms.build_columns(block) @ gam.coef_, scaled)
        if self._link is Link.IDENTITY:
            return self._level + self._spread * terms
        return self._link.mean(terms)


class GamRegressor(Regressor, _Gam):
    """One penalised spline a column, or a line where it has few values, under one penalty."""

    def __init__(self, target: str = "number") -> None:
        self.target = target


class GamClassifier(Classifier, _Gam):
    """The terms of `GamRegressor` for the log odds."""
