"""pygam's additive models as scikit-learn estimators.

pygam's own estimators lose their terms in `clone`, change with the scale of the weights and print
when they fail. Here the terms are built in `fit`, the weights have mean 1, and a failure raises.
"""

from __future__ import annotations

import contextlib
import io
import warnings

import numpy as np
from scipy.special import expit
from sklearn.base import is_classifier
from sklearn.preprocessing import StandardScaler

from causal_pmar.errors import PmarError
from causal_pmar.learners.base import Classifier, Learner, Regressor
from causal_pmar.learners.ridge import evaluate
from causal_pmar.learners.rows import Array, Rows

_PENALTIES = np.logspace(4, -2, 5)
_MOST_SPLINES = 12
_FEWEST_SPLINES = 5


class _Gam(Learner):
    def _fit_gam(self, X: Array, y: Array, weight: Array) -> None:
        import pygam
        from pygam.terms import TermList

        self._scaler = StandardScaler().fit(X)
        X = self._scaler.transform(X)
        affordable = min(_MOST_SPLINES, len(X) // (2 * X.shape[1]))
        sizes = [min(affordable, len(np.unique(column))) for column in X.T]
        kind, score = (
            (pygam.LogisticGAM, "UBRE") if is_classifier(self) else (pygam.LinearGAM, "GCV")
        )
        fits = []
        for penalty in _PENALTIES:
            terms = [
                pygam.s(column, n_splines=size, lam=penalty)
                if size >= _FEWEST_SPLINES
                else pygam.l(column, lam=penalty / 100)
                for column, size in enumerate(sizes)
            ]
            # A small penalty may diverge on separable classes; the larger ones then compete.
            with (
                contextlib.suppress(ValueError),
                contextlib.redirect_stdout(io.StringIO()),
                warnings.catch_warnings(action="ignore"),
            ):
                fits.append(kind(TermList(*terms), max_iter=25).fit(X, y, weights=weight))
        fits = [fit for fit in fits if np.isfinite(fit.statistics_[score])]
        if not fits:
            raise PmarError("pygam converged for no penalty; try the learner 'auto'.")
        self.estimator_ = min(fits, key=lambda fit: fit.statistics_[score])

    def _sum_of_terms(self, X: Array) -> Array:
        gam = self.estimator_
        return evaluate(
            lambda block: gam.terms.build_columns(block) @ gam.coef_, self._scaler.transform(X)
        )


class GamRegressor(Regressor, _Gam):
    """One penalised spline a column, or a line where it has few values; the penalty by GCV."""

    def _fit(self, rows: Rows) -> None:
        self._spread = np.sqrt(rows.variance)
        self._fit_gam(rows.X, (rows.y - self._level) / self._spread, rows.weight)

    def _mean(self, X: Array) -> Array:
        return self._level + self._spread * self._sum_of_terms(X)


class GamClassifier(Classifier, _Gam):
    """The terms of `GamRegressor` for the log odds; the penalty by UBRE."""

    def _fit(self, rows: Rows) -> None:
        self._fit_gam(rows.X, rows.y, rows.weight)

    def _mean(self, X: Array) -> Array:
        return expit(self._sum_of_terms(X))
