"""scikit-learn's trees, boosting and linear models, with settings that follow the table."""

from __future__ import annotations

from abc import abstractmethod
from typing import Any

import numpy as np
from sklearn import config_context
from sklearn.base import is_classifier
from sklearn.ensemble import HistGradientBoostingClassifier, HistGradientBoostingRegressor
from sklearn.linear_model import LinearRegression, LogisticRegression, RidgeCV
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor

from causal_pmar.learners.base import Classifier, Learner, Regressor
from causal_pmar.learners.boosted import boosters
from causal_pmar.learners.knots import sample_with_extremes
from causal_pmar.learners.links import Link
from causal_pmar.learners.portable.forest import Forest
from causal_pmar.learners.rows import Array, Rows, Scaler

Seed = int | np.random.RandomState | None

_BINS = 255


_Scaler = Scaler  # the name in older pickles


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
        with config_context(transform_output="default", enable_metadata_routing=False):
            self.estimator_.fit(self._scaler.transform(rows.X), rows.y, sample_weight=rows.weight)

    def _mean(self, X: Array) -> Array:
        scaled = self._scaler.transform(X)
        if is_classifier(self):
            return self.estimator_.predict_proba(scaled)[:, 1]
        return self.estimator_.predict(scaled)


class _Seeded(_Standard):
    def __init__(self, random_state: Seed = None) -> None:
        self.random_state = random_state

    @property
    def _seed(self) -> int | np.random.RandomState:
        """Without a seed the fit is still the same every time."""
        return 0 if self.random_state is None else self.random_state


class _Tree(_Seeded):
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
        if is_classifier(self):
            tree.value[:, 0, 0] = 1 - mean


class TreeRegressor(Regressor, _Tree):
    """One tree with rpart's defaults: a split must remove 1% of the root's squared error."""

    def __init__(self, random_state: Seed = None, target: str = "number") -> None:
        self.random_state = random_state
        self.target = target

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
            random_state=self._seed,
        )


class BoostingRegressor(Regressor, _Boosting):
    """Gradient-boosted trees, fewer and smaller on a short table.

    scikit-learn refuses pseudo-outcomes under a link, so there LightGBM grows the trees.
    """

    def __init__(self, random_state: Seed = None, target: str = "number") -> None:
        self.random_state = random_state
        self.target = target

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


class LinearRegressor(Regressor, _Standard):
    """Least squares, or a generalised linear model; ridge below two rows a column."""

    def __init__(self, target: str = "number") -> None:
        self.target = target

    def _fit(self, rows: Rows) -> None:
        if self._link is Link.IDENTITY:
            return super()._fit(rows)
        self._scaler = Scaler(rows.X)
        if _is_wide(rows):
            self._coefficients = self._newton.tuned(self._design, rows, free=1)
        else:
            precision = np.full(1 + rows.X.shape[1], 1e-6)
            self._coefficients = self._newton.fixed(self._design, rows, precision)

    def _mean(self, X: Array) -> Array:
        if self._link is Link.IDENTITY:
            return super()._mean(X)
        return self._link.mean(self._design(X) @ self._coefficients)

    def _design(self, X: Array) -> Array:
        return np.column_stack([np.ones(len(X)), self._scaler.transform(X)])

    def _build(self, rows: Rows) -> Any:
        return RidgeCV(np.logspace(-2, 4, 13)) if _is_wide(rows) else LinearRegression()


class LinearClassifier(Classifier, _Standard):
    """Logistic regression, barely penalised unless there are fewer than two rows a column."""

    def _build(self, rows: Rows) -> Any:
        return LogisticRegression(C=1.0 if _is_wide(rows) else 100.0, tol=1e-6, max_iter=2000)
