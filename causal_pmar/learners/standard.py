"""scikit-learn's trees, boosting and linear models, with settings that follow the table."""

from __future__ import annotations

from abc import abstractmethod
from typing import Any

import numpy as np
from sklearn.base import is_classifier
from sklearn.ensemble import HistGradientBoostingClassifier, HistGradientBoostingRegressor
from sklearn.linear_model import LinearRegression, LogisticRegression, RidgeCV
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor

from causal_pmar.learners.base import Classifier, Learner, Regressor
from causal_pmar.learners.knots import sample_with_extremes
from causal_pmar.learners.rows import Array, Rows

_BINS = 255


class _Scaler:
    """Standardises columns. StandardScaler's checks take longer than growing a small tree."""

    def __init__(self, X: Array) -> None:
        self._centre, self._scale = X.mean(axis=0), X.std(axis=0)

    def transform(self, X: Array) -> Array:
        return (X - self._centre) / self._scale


class _Standard(Learner):
    """Fits a scikit-learn model, kept as `estimator_`, to standardised columns.

    Trees gain from that too: they round to single precision, which would blur a timestamp.
    """

    @abstractmethod
    def _build(self, rows: Rows) -> Any:
        """The unfitted model."""

    def _fit_scaler(self, X: Array) -> Any:
        return _Scaler(X)

    def _fit(self, rows: Rows) -> None:
        self._scaler = self._fit_scaler(rows.X)
        self.estimator_ = self._build(rows)
        self.estimator_.fit(self._scaler.transform(rows.X), rows.y, sample_weight=rows.weight)

    def _mean(self, X: Array) -> Array:
        scaled = self._scaler.transform(X)
        if is_classifier(self):
            return self.estimator_.predict_proba(scaled)[:, 1]
        return self.estimator_.predict(scaled)


class _Seeded(_Standard):
    def __init__(self, random_state: int | np.random.RandomState | None = None) -> None:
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


class TreeRegressor(Regressor, _Tree):
    """One tree with rpart's defaults: a split must remove 1% of the root's squared error."""


class TreeClassifier(Classifier, _Tree):
    """The tree that `TreeRegressor` grows on a 0/1 response."""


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
    """Gradient-boosted trees, fewer and smaller on a short table."""


class BoostingClassifier(Classifier, _Boosting):
    """Gradient-boosted trees for the log odds, fewer and smaller on a short table."""


def _is_wide(rows: Rows) -> bool:
    return len(rows) < 2 * rows.X.shape[1]


class LinearRegressor(Regressor, _Standard):
    """Least squares; ridge regression where there are fewer than two rows a column."""

    def _build(self, rows: Rows) -> Any:
        return RidgeCV(np.logspace(-2, 4, 13)) if _is_wide(rows) else LinearRegression()


class LinearClassifier(Classifier, _Standard):
    """Logistic regression, barely penalised unless there are fewer than two rows a column."""

    def _build(self, rows: Rows) -> Any:
        return LogisticRegression(C=1.0 if _is_wide(rows) else 100.0, tol=1e-6, max_iter=2000)
