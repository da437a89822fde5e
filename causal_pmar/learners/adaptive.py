"""The default learner, "auto".

Under selection the error that matters is made where few rows were selected, and there it depends on
what kind of function the learner believes in. So this one holds several beliefs (a plane, gentle
curves, curves in the ranks, a rough surface that returns to the mean) and weights them by how well
each explains the rows; see `smoother`. With more than two columns, where steps and interactions are
hard to smooth, boosted trees get the share of the prediction that they earn on held-out rows.
"""

from __future__ import annotations

from sklearn.base import is_classifier

from causal_pmar.learners.base import Classifier, Learner, Regressor
from causal_pmar.learners.formula import Step
from causal_pmar.learners.rows import Array, Rows
from causal_pmar.learners.smoother import Smoother
from causal_pmar.learners.wide import fit_wide


class _Adaptive(Learner):
    _formula: Step | None = None
    # Only older pickles have these: trees that share the prediction with the `_smoother`.
    _trees: Learner | None = None
    _tree_share = 0.0

    def _fit(self, rows: Rows) -> None:
        self._formula = self._trees = None
        if rows.X.shape[1] > 2:
            self.__dict__.pop("_smoother", None)
            self._formula = fit_wide(rows, self._link, binary=is_classifier(self))
        else:
            self._smoother = Smoother(rows, self._link, binary=is_classifier(self))

    def _mean(self, X: Array) -> Array:
        if self._formula is not None:
            return self._formula.values(X)
        smooth = self._smoother(X)
        if self._trees is None:
            return smooth
        return smooth + self._tree_share * (self._trees._predict_mean(X) - smooth)


class AdaptiveRegressor(Regressor, _Adaptive):
    """An average of trends and smooth functions, weighted by the evidence. It needs no tuning."""

    def __init__(self, target: str = "number") -> None:
        self.target = target


class AdaptiveClassifier(Classifier, _Adaptive):
    """`AdaptiveRegressor`'s model for the log odds of two classes."""
