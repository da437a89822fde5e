"""scikit-learn's trees, boosting and linear models, with settings that follow the table."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn import config_context
from sklearn.base import is_classifier
from sklearn.ensemble import HistGradientBoostingClassifier, HistGradientBoostingRegressor
from sklearn.linear_model import LinearRegression, LogisticRegression, RidgeCV
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor

from causal_pmar._pickles.learners import renamed_class
from causal_pmar.learners.base import Classifier, Learner, Regressor, Signs
from causal_pmar.learners.boosted import boosters
from causal_pmar.learners.knots import sample_with_extremes
from causal_pmar.learners.links import Link
from causal_pmar.learners.portable.forest import Forest
from causal_pmar.learners.rows import Array, Rows, Scaler

Seed = int | np.random.RandomState | None

_BINS = 255
_PLAIN = {
    "transform_output": "default",
    "enable_metadata_routing": False,
    "skip_parameter_validation": True,
}

__getattr__ = renamed_class


class _Standard(Learner):
    """Fits a scikit-learn model, kept as `estimator_`, to standardised columns.

    Trees gain from that too: they round to single precision, which would blur a timestamp.
    """

    @abstractmethod
    def _build(self, rows: Rows) -> Any:
        """The unfitted model."""

    def _fit_scaler(self, X: Array) -> Any:
        return Scaler(X)

    def _fit(self, rows: Rows) -> None:
        self._scaler = self._fit_scaler(rows.X)
        self.estimator_ = self._build(rows)
        with config_context(**_PLAIN):
            self._fit_estimator(self._scaler.transform(rows.X), rows)

    def _fit_estimator(self, X: Array, rows: Rows) -> None:
        self.estimator_.fit(X, rows.y, sample_weight=rows.weight)

    def _mean(self, X: Array) -> Array:
        scaled = self._scaler.transform(X)
        if is_classifier(self):
            return self.estimator_.predict_proba(scaled)[:, 1]
        return self.estimator_.predict(scaled)


class _Seeded(_Standard):
    def __init__(self, random_state: Seed = None, monotone: Signs = None) -> None:
        self.random_state = random_state
        self.monotone = monotone

    @property
    def _seed(self) -> int | np.random.RandomState:
        """Without a seed the fit is still the same every time."""
        return 0 if self.random_state is None else self.random_state


class _Tree(_Seeded):
    """scikit-learn's checks of a table, already made here, take longer than a small tree does."""

    def _fit_estimator(self, X: Array, rows: Rows) -> None:
        self.estimator_.fit(X.astype(np.float32), rows.y, rows.weight, check_input=False)

    def _mean(self, X: Array) -> Array:
        scaled = self._scaler.transform(X).clip(-3e38, 3e38).astype(np.float32)
        tree = self.estimator_.tree_
        return tree.value[tree.apply(scaled), 0, -1]

    def _build(self, rows: Rows) -> Any:
        # The Gini impurity of a 0/1 response is twice its variance.
        kind, impurity = (
            (DecisionTreeClassifier, 2 * rows.variance)
            if is_classifier(self)
            else (DecisionTreeRegressor, rows.variance)
        )
        return kind(
            min_samples_split=20,
            min_samples_leaf=7,
            max_depth=30,
            ccp_alpha=0.01 * impurity,
            monotonic_cst=self._signs if self._signs.any() else None,
            random_state=self._seed,
        )

    def _move_leaves_inside(self, rows: Rows) -> None:
        """A leaf whose mean is on or past the edge of its range gets half an event, or less."""
        tree = self.estimator_.tree_
        mean, size = tree.value[:, 0, -1], tree.n_node_samples
        low, high = mean <= 0, (mean >= 1 - 1e-12) & (self._link is Link.LOGIT)
        mean[low] = 1 / (2 * size[low] + 1 / rows.mean)
        if high.any():
            mean[high] = 1 - 1 / (2 * size[high] + 1 / (1 - rows.mean))
        if self._signs.any():  # leaves of different sizes must not overtake one another
            inner = mean[~(low | high)]
            mean[low] = min(mean[low].min(initial=np.inf), inner.min(initial=np.inf))
            mean[high] = max(mean[high].max(initial=-np.inf), inner.max(initial=-np.inf))
        if is_classifier(self):
            tree.value[:, 0, 0] = 1 - mean


class TreeRegressor(Regressor, _Tree):
    """One tree with rpart's defaults: a split must remove 1% of the root's squared error."""

    def __init__(
        self, random_state: Seed = None, target: str = "number", monotone: Signs = None
    ) -> None:
        self.random_state = random_state
        self.target = target
        self.monotone = monotone

    def _fit(self, rows: Rows) -> None:
        super()._fit(rows)
        if self._link is not Link.IDENTITY:
            self._move_leaves_inside(rows)


class TreeClassifier(Classifier, _Tree):
    """The tree that `TreeRegressor` grows on a 0/1 response, with rpart's pure leaves."""

    _least_risk = 1e-300


class RiskTreeClassifier(TreeClassifier):
    """`TreeClassifier`, but a few rows without an event do not make the event impossible."""

    def _fit(self, rows: Rows) -> None:
        super()._fit(rows)
        self._move_leaves_inside(rows)


class _Bins:
    """Quantile bins. Given weights, scikit-learn 1.9 takes far longer to bin than to boost."""

    def __init__(self, X: Array) -> None:
        self._edges = []
        for column in sample_with_extremes(X).T:
            values = np.unique(column)
            if len(values) > _BINS:
                values = np.unique(np.quantile(column, np.linspace(0, 1, _BINS), method="lower"))
            self._edges.append((values[:-1] + values[1:]) / 2)

    def transform(self, X: Array) -> Array:
        return np.column_stack(list(map(np.searchsorted, self._edges, X.T))).astype(np.float64)


class _Boosting(_Seeded):
    def _fit_scaler(self, X: Array) -> Any:
        return _Bins(X)

    def _build(self, rows: Rows) -> Any:
        kind = (
            HistGradientBoostingClassifier if is_classifier(self) else HistGradientBoostingRegressor
        )
        return kind(
            max_iter=int(np.clip(len(rows) // 2, 25, 100)),
            max_leaf_nodes=int(np.clip(len(rows) // 100, 4, 31)),
            min_samples_leaf=int(np.clip(len(rows) // 8, 2, 20)),
            l2_regularization=1.0,
            early_stopping=False,
            monotonic_cst=self._signs if self._signs.any() else None,
            random_state=self._seed,
        )


class BoostingRegressor(Regressor, _Boosting):
    """Gradient-boosted trees, fewer and smaller on a short table.

    scikit-learn refuses pseudo-outcomes under a link, so there LightGBM grows the trees.
    """

    def __init__(
        self, random_state: Seed = None, target: str = "number", monotone: Signs = None
    ) -> None:
        self.random_state = random_state
        self.target = target
        self.monotone = monotone

    def _fit(self, rows: Rows) -> None:
        if self._link is Link.IDENTITY:
            return super()._fit(rows)
        self._scaler, sizes = _Bins(rows.X), self._build(rows)
        self._start = self._link.terms(rows.mean)
        (booster,) = boosters(
            self._scaler.transform(rows.X),
            rows.y,
            self._link,
            [rows.weight],
            [np.full(len(rows), self._start)],
            self._signs,
            learning_rate=sizes.learning_rate,
            num_leaves=sizes.max_leaf_nodes,
            min_data_in_leaf=sizes.min_samples_leaf,
            lambda_l2=sizes.l2_regularization,
            min_data_in_bin=1,
        )
        for _ in range(sizes.max_iter):
            booster.grow()
        self._forest = Forest.of(booster.trees(sizes.max_iter))

    def _mean(self, X: Array) -> Array:
        if self._link is Link.IDENTITY:
            return super()._mean(X)
        return self._link.mean(self._start + self._forest(self._scaler.transform(X)))


class BoostingClassifier(Classifier, _Boosting):
    """Gradient-boosted trees for the log odds, fewer and smaller on a short table."""


def _is_wide(rows: Rows) -> bool:
    return len(rows) < 2 * rows.X.shape[1]


class _Linear(_Standard):
    """Where scikit-learn has no such model, `newton` fits the `_coefficients`."""

    _coefficients: Array | None = None

    def _fit(self, rows: Rows) -> None:
        self._coefficients = None
        if not self._signs.any() and (self._link is Link.IDENTITY or is_classifier(self)):
            return super()._fit(rows)
        self._scaler, newton = Scaler(rows.X), self._newton
        if self._signs.any():
            newton = replace(newton, signs=np.append(0.0, self._signs))
        # Newton's stopping rule and its penalty on the level expect a response of unit size.
        numeric = self._link is Link.IDENTITY
        level, unit = (rows.mean, rows.variance**0.5) if numeric else (0.0, 1.0)
        rows = Rows(rows.X, (rows.y - level) / unit, rows.weight)
        if _is_wide(rows):
            coefficients = newton.tuned(self._design, rows, free=1)
        else:
            precision = np.full(1 + rows.X.shape[1], 0.01 if is_classifier(self) else 1e-6)
            coefficients = newton.fixed(self._design, rows, precision)
        self._coefficients = np.append(level + unit * coefficients[0], unit * coefficients[1:])

    def _mean(self, X: Array) -> Array:
        if self._coefficients is None:
            return super()._mean(X)
        return self._link.mean(self._design(X) @ self._coefficients)

    def _design(self, X: Array) -> Array:
        return np.column_stack([np.ones(len(X)), self._scaler.transform(X)])


class LinearRegressor(Regressor, _Linear):
    """Least squares, or a generalised linear model; ridge below two rows a column."""

    def __init__(self, target: str = "number", monotone: Signs = None) -> None:
        self.target = target
        self.monotone = monotone

    def _build(self, rows: Rows) -> Any:
        return RidgeCV(np.logspace(-2, 4, 13)) if _is_wide(rows) else LinearRegression()


class LinearClassifier(Classifier, _Linear):
    """Logistic regression, barely penalised unless there are fewer than two rows a column."""

    def __init__(self, monotone: Signs = None) -> None:
        self.monotone = monotone

    def _build(self, rows: Rows) -> Any:
        return LogisticRegression(C=1.0 if _is_wide(rows) else 100.0, tol=1e-6, max_iter=2000)
