"""The scikit-learn protocol, written once: a learner supplies only `_fit` and `_mean`."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Self, TypeGuard

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.utils import Tags
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from causal_pmar._pickles.learners import set_state
from causal_pmar.errors import PmarError, unknown
from causal_pmar.learners.links import LINKS, MARGIN, Link, straighten
from causal_pmar.learners.newton import Newton
from causal_pmar.learners.rows import Array, Rows, tidy

Signs = Sequence[int] | None

_KNEE_ROWS = 5000


class Learner(BaseEstimator, ABC):
    """Estimates the mean of a response, through the link that suits its `target`.

    Under the log link a subclass sees the response in units of its mean. Above the largest mean
    fitted to a training row, the `_knee`, the exponential goes on as a straight line.
    """

    _least_risk = MARGIN
    _knots_are_rows = False
    target: str = "number"
    #: For a learner that takes it: 1, -1 or 0 for each column, along which the fit rises or falls.
    monotone: Signs = None

    __setstate__ = set_state

    @property
    def _link(self) -> Link:
        return LINKS[self.target]

    @property
    def _newton(self) -> Newton:
        return Newton(self._link, binary=self.target == "binary")

    @property
    def _signs(self) -> np.ndarray:
        """The sign of each column that `_fit` gets."""
        given = np.zeros(len(self._used), int) if self.monotone is None else self.monotone
        return np.asarray(given)[self._used]

    @abstractmethod
    def _fit(self, rows: Rows) -> None:
        """Fit to rows whose response varies, as does each of their one or more columns."""

    @abstractmethod
    def _mean(self, X: Array) -> Array:
        """The fitted mean of the response."""

    def _fit_arrays(self, X: Array, y: Array, sample_weight: ArrayLike | None) -> Self:
        if self.target not in LINKS:
            raise unknown("target", self.target, LINKS)
        rows = tidy(X, y, _weights(sample_weight, len(y)))
        self._used = _varies(rows.X) & _varies(rows.y[:, None])
        self._level = rows.mean
        self._unit, self._knee, self._bounds = 1.0, np.inf, (-np.inf, np.inf)
        if self._link is Link.LOGIT:
            self._bounds = self._least_risk, 1 - MARGIN
            self._used &= 0 < self._level < 1
        elif self._link is Link.LOG:
            self._unit = max(self._level, 0.0)
            self._bounds = MARGIN * self._unit, np.inf
            self._used &= self._level > 0
        if self._used.any():
            used = rows.X if self._used.all() else rows.X[:, self._used]
            self._fit(Rows(used, rows.y / self._unit, rows.weight))
            if self._link is Link.LOG:
                if len(used) > 2 * _KNEE_ROWS:  # some typical rows, and the largest responses
                    used = used[np.append(np.arange(_KNEE_ROWS), rows.y.argsort()[-_KNEE_ROWS:])]
                self._knee = max(float(self._mean(used).max()), 1.0)
        return self

    def _is_clean(self, X: object) -> TypeGuard[Array]:
        """Whether scikit-learn's validation, which costs as much as a small fit, can be skipped."""
        return _is_array(X, np.float64, ndim=2) and not hasattr(self, "feature_names_in_")

    def _predict_mean(self, X: ArrayLike) -> Array:
        if self._is_clean(X) and X.shape[1] == len(getattr(self, "_used", ())):
            table = X
        else:
            check_is_fitted(self)
            table = validate_data(self, X, dtype=np.float64, reset=False)
        if not self._used.any():
            return np.full(len(table), np.clip(self._level, *self._bounds))
        mean = self._mean(table if self._used.all() else table[:, self._used])
        return np.clip(self._unit * straighten(mean, self._knee), *self._bounds)


class Regressor(RegressorMixin, Learner):
    """A learner of a numeric response."""

    def fit(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fit the model. Only the ratios between the weights matter."""
        if self._is_clean(X) and _is_array(y, np.float64, ndim=1) and len(X) == len(y):
            self.n_features_in_ = X.shape[1]
            return self._fit_arrays(X, y, sample_weight)
        table, response = validate_data(self, X, y, dtype=np.float64, y_numeric=True)
        return self._fit_arrays(table, response.astype(np.float64), sample_weight)

    def predict(self, X: ArrayLike) -> Array:
        """Predict the mean of the response."""
        return self._predict_mean(X)


class Classifier(ClassifierMixin, Learner):
    """A learner of a response with two classes, or with one."""

    target = "binary"

    def fit(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fit the model. Only the ratios between the weights matter."""
        if self._is_clean(X) and _is_array(y, np.int64, ndim=1) and len(X) == len(y):
            table, labels, self.n_features_in_ = X, y, X.shape[1]
        else:
            table, labels = validate_data(self, X, y, dtype=np.float64)
            check_classification_targets(labels)
        self.classes_, codes = np.unique(labels, return_inverse=True)
        if len(self.classes_) > 2:
            raise PmarError(
                f"Only binary classification is supported. y has {len(self.classes_)} classes."
            )
        return self._fit_arrays(table, codes.astype(np.float64), sample_weight)

    def predict_proba(self, X: ArrayLike) -> Array:
        """Predict the probability of each class in `classes_`."""
        second = self._predict_mean(X)
        if len(self.classes_) == 1:
            return np.ones((len(second), 1))
        return np.column_stack([1 - second, second])

    def predict(self, X: ArrayLike) -> np.ndarray:
        """Predict the likelier class."""
        likelier = self.predict_proba(X).argmax(axis=1)
        return self.classes_[likelier]

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags


def _is_array(values: object, dtype: type, *, ndim: int) -> TypeGuard[Array]:
    """Whether this is a plain array of that type, finite and not empty."""
    return (
        type(values) is np.ndarray
        and (values.ndim, values.dtype) == (ndim, dtype)
        and values.size > 0
        and bool(np.isfinite(values).all())
    )


def _varies(table: Array) -> np.ndarray:
    """Which columns differ between rows by more than rounding error."""
    low, high = np.array([(column.min(), column.max()) for column in table.T]).T
    return high - low > 1e-14 * np.maximum(np.abs(low), np.abs(high))


def _weights(sample_weight: ArrayLike | None, count: int) -> Array:
    if sample_weight is None:
        return np.ones(count)
    weight = np.asarray(sample_weight, dtype=np.float64)
    if weight.shape != (count,):
        raise PmarError(f"sample_weight must have shape ({count},), not {weight.shape}.")
    if not np.isfinite(weight).all() or weight.min() < 0:
        raise PmarError("sample_weight must be finite and not negative.")
    if not weight.any():
        raise PmarError("Every sample weight is zero; at least one must be positive.")
    return weight
