"""The default learner, "auto".

Under selection the error that matters is made where few rows were selected, and there it depends on
what kind of function the learner believes in. So this one holds several beliefs (a plane, gentle
curves, curves in the ranks, a rough surface that returns to the mean) and weights them by how well
each explains the rows; see `smoother`. With more than two columns, where steps and interactions are
hard to smooth, boosted trees get the share of the prediction that they earn on held-out rows.
"""

from __future__ import annotations

import numpy as np
from sklearn.base import is_classifier

from causal_pmar.learners.base import Classifier, Learner, Regressor
from causal_pmar.learners.rows import Array, Rows
from causal_pmar.learners.smoother import Smoother
from causal_pmar.learners.standard import BoostingClassifier, BoostingRegressor

_FEWEST_TRIAL_ROWS = 60
_MOST_TRIAL_ROWS = 20_000
_PRIOR_SHARE, _SHARE_SPREAD = 0.35, 0.15
_LEAST_SHARE = 0.05


class _Adaptive(Learner):
    def _fit(self, rows: Rows) -> None:
        self._smoother = self._smooth(rows)
        many = rows.X.shape[1] > 2 and len(rows) >= _FEWEST_TRIAL_ROWS
        self._tree_share = self._try_trees(rows[:_MOST_TRIAL_ROWS]) if many else 0.0
        self._trees = self._boost(rows) if self._tree_share else None

    def _mean(self, X: Array) -> Array:
        smooth = self._smoother(X)
        if self._trees is None:
            return smooth
        return smooth + self._tree_share * (self._trees._predict_mean(X) - smooth)

    def _smooth(self, rows: Rows) -> Smoother:
        return Smoother(rows, self._link, binary=is_classifier(self))

    def _boost(self, rows: Rows) -> Learner:
        trees = (
            BoostingClassifier() if is_classifier(self) else BoostingRegressor(target=self.target)
        )
        return trees.fit(rows.X, rows.y, rows.weight)

    def _try_trees(self, rows: Rows) -> float:
        """The trees' share of the prediction: its posterior mean, given a held-out quarter."""
        test, train = rows[: len(rows) // 4], rows[len(rows) // 4 :]
        smooth = self._smooth(train)(test.X)
        gap = self._boost(train)._predict_mean(test.X) - smooth
        weight, residual = test.weight / test.weight.mean(), test.y - smooth
        noise = min(np.mean((weight * error) ** 2) for error in (residual, residual - gap))
        pull = noise / _SHARE_SPREAD**2 + np.finfo(float).tiny
        share = (weight @ (gap * residual) + pull * _PRIOR_SHARE) / (weight @ gap**2 + pull)
        return min(1.0, float(share)) if share > _LEAST_SHARE else 0.0


class AdaptiveRegressor(Regressor, _Adaptive):
    """An average of trends and smooth functions, weighted by the evidence. It needs no tuning."""

    def __init__(self, target: str = "number") -> None:
        self.target = target


class AdaptiveClassifier(Classifier, _Adaptive):
    """`AdaptiveRegressor`'s model for the log odds of two classes."""
