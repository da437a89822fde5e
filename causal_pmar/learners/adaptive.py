"""The default learner, "auto".

Under selection the error that matters is made where few rows were selected, and there it depends on
what kind of function the learner believes in. So this one holds several beliefs (a plane, gentle
curves, curves in the ranks, a rough surface that returns to the mean) and weights them by how well
each explains the rows; see `smoother`. A thin-plate spline, which errs in other ways, then moves
the fit a little. With more than two columns, where steps and interactions are hard to smooth, the
fit is a blend with boosted trees; see `wide`. So is a monotone fit, on any number of columns.
"""

from __future__ import annotations

import numpy as np
from sklearn.base import is_classifier

from causal_pmar.learners.base import Classifier, Learner, Regressor, Signs
from causal_pmar.learners.links import Link
from causal_pmar.learners.portable.formula import Step
from causal_pmar.learners.rows import Array, Rows
from causal_pmar.learners.smoother import Smoother
from causal_pmar.learners.thin_plate import ThinPlateRegressor
from causal_pmar.learners.wide.blend import fit_wide
from causal_pmar.learners.wide.tuning import Choices

_SPLINE_ROWS = range(40, 20_000)
_SPLINE_SHARE = 0.45
_SPLINE_REACH = 0.5
_SPLINE_SLACK = 3.0  # standard errors


class _Adaptive(Learner):
    #: Those of a like fit, its `choices_`, which this one then does not make anew.
    choices: Choices | None = None
    #: The places of the columns that a later regression averages over. They are shrunk less.
    privileged: tuple[int, ...] = ()
    _formula: Step | None = None
    _spline: ThinPlateRegressor | None = None

    def _fit(self, rows: Rows) -> None:
        self._formula, self._spline, self._knots_are_rows = None, None, False
        self.choices_ = None
        if rows.X.shape[1] > 2 or self._signs.any():
            self.__dict__.pop("_smoother", None)
            used, chosen = self._used, None
            if self.choices is not None and self.choices.suit(len(rows)):
                chosen = self.choices.at(np.flatnonzero(used))
            privileged = np.isin(np.flatnonzero(used), self.privileged)
            self._formula, chosen = fit_wide(
                rows, self._link, self._signs, privileged, chosen, binary=is_classifier(self)
            )
            self.choices_ = chosen and chosen.at(np.where(used, used.cumsum() - 1, -1))
        else:
            self._smoother = Smoother(rows, self._link, binary=is_classifier(self))
            if self._link is Link.IDENTITY and len(rows) in _SPLINE_ROWS:
                self._consult_spline(rows)

    def _consult_spline(self, rows: Rows) -> None:
        """The spline loses its share if it fits clearly worse, or if the weights are uneven.

        Its pull levels off at a `_spline_reach`, so that its wild extrapolations do little harm.
        """
        spline = ThinPlateRegressor(shareable=True).fit(rows.X, rows.y, rows.weight)
        ours, its = (rows.y - mean for mean in (self._smoother(rows.X), spline.predict(rows.X)))
        gaps = rows.weight * (its**2 - ours**2) / (rows.variance or 1.0)
        misfit = max(gaps.sum(), 0) / (np.linalg.norm(gaps) + 1e-6) / _SPLINE_SLACK
        self._spline_share = float(_SPLINE_SHARE * np.exp(-(misfit**4)) / np.mean(rows.weight**2))
        self._spline_reach = _SPLINE_REACH * rows.variance**0.5
        if self._spline_share > 0.01 and self._spline_reach > 0:
            self._spline = spline

    def _mean(self, X: Array) -> Array:
        if self._formula is not None:
            return self._formula.values(X)
        smooth = self._smoother(X)
        if self._spline is None:
            return smooth
        pull = np.tanh((self._spline.predict(X) - smooth) / self._spline_reach)
        return smooth + self._spline_share * self._spline_reach * pull


class AdaptiveRegressor(Regressor, _Adaptive):
    """An average of trends and smooth functions, weighted by the evidence. It needs no tuning."""

    def __init__(self, target: str = "number", monotone: Signs = None) -> None:
        self.target = target
        self.monotone = monotone


class AdaptiveClassifier(Classifier, _Adaptive):
    """`AdaptiveRegressor`'s model for the log odds of two classes."""

    def __init__(self, monotone: Signs = None) -> None:
        self.monotone = monotone
