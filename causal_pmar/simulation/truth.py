"""The true E[Y|X] of a structural model: in closed form if there is one, else by Monte Carlo."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from types import MappingProxyType

import numpy as np
from scipy.interpolate import BSpline
from scipy.sparse import csr_array, hstack

from causal_pmar.simulation.functions import LinearFunction
from causal_pmar.simulation.mechanisms import Additive, Columns, Discrete
from causal_pmar.simulation.model import Model
from causal_pmar.simulation.random_model import RandomModel

Mean = Callable[[Columns, int], np.ndarray]

_DRAWS = 100_000
_KNOTS = 41


def exact_mean(model: Model) -> Mean | None:
    """E[Y|X] where X holds Y's parents and none of its effects, or all is linear and Gaussian."""
    if not isinstance(model, RandomModel) or model.graph != model.problem.graph:
        return None
    features, response = model.problem.features, model.problem.response
    mechanism = model.mechanisms[response]
    if (
        isinstance(mechanism, Additive | Discrete)
        and set(model.dag.parents(response)) <= set(features)
        and model.dag.descendants(response).isdisjoint(features)
    ):
        return mechanism.mean
    relevant = model.dag.ancestors([*features, response])
    linear = {
        n: m for n, m in model.mechanisms.items() if n in relevant and isinstance(m, Additive)
    }
    if model.settings.mechanism != "linear" or len(linear) < len(relevant):
        return None
    return _gaussian_mean(linear, features, response)


def _gaussian_mean(linear: dict[str, Additive], features: tuple[str, ...], response: str) -> Mean:
    """Write X and Y as affine in the independent noises, from the effects back to the causes."""
    effect = {node: np.zeros(len(features) + 1) for node in linear}
    for i, node in enumerate([*features, response]):
        effect[node][i] = 1
    means, covariance = np.zeros(len(features) + 1), np.zeros((len(features) + 1,) * 2)
    for node, mechanism in reversed(linear.items()):
        covariance += mechanism.noise_scale**2 * np.outer(effect[node], effect[node])
        if mechanism.inputs:
            assert isinstance(mechanism.function, LinearFunction)
            scaled = effect[node] / mechanism.standardise.scale
            means -= mechanism.standardise.mean * scaled
            for parent, weight in zip(mechanism.inputs, mechanism.function.weights, strict=True):
                effect[parent] += weight * scaled
    slopes = np.linalg.solve(covariance[:-1, :-1], covariance[:-1, -1])
    return partial(_affine, features, slopes, means[-1] - means[:-1] @ slopes)


def _affine(
    features: tuple[str, ...], slopes: np.ndarray, intercept: float, columns: Columns, n: int
) -> np.ndarray:
    if not features:
        return np.full(n, intercept)
    return intercept + np.column_stack([columns[name] for name in features]) @ slopes


def estimated_mean(model: Model, rng: np.random.Generator) -> Mean:
    """E[Y|X] by Monte Carlo; without features, the average of many more draws."""
    if model.problem.features:
        return MonteCarloMean(model, rng)
    response = model.problem.response
    only = model.dag.ancestors(response)
    means = [model.draw(_DRAWS, rng, only=only)[0][response].mean() for _ in range(5)]
    return partial(_affine, (), np.empty(0), float(np.mean(means)))


class MonteCarloMean:
    """A regression of Y on X over many fresh, complete rows.

    It is an additive spline, and with several features also boosted trees for their interactions.
    """

    #: For a column in which an empty cell is a value, a number below the others.
    _empty: Mapping[str, float] = MappingProxyType({})

    def __init__(self, model: Model, rng: np.random.Generator) -> None:
        features, response = model.problem.features, model.problem.response
        self._features = model.keys(features)
        columns, _ = model.draw(_DRAWS, rng, only=model.dag.ancestors([*features, response]))
        self._empty = {
            name: np.nanmin(values) - np.nanstd(values) - 1
            for name in self._features
            if np.isnan(values := columns[name]).any()
        }
        x, y = self._matrix(columns), columns[response]
        self._range = y.min(), y.max()
        self._knots = [_knots(column) for column in x.T]
        basis = self._basis(x)
        self._weights = np.linalg.lstsq((basis.T @ basis).toarray(), basis.T @ y, rcond=1e-10)[0]
        self._trees = None
        if len(self._features) > 1:
            from sklearn.ensemble import HistGradientBoostingRegressor

            self._trees = HistGradientBoostingRegressor(
                max_iter=500, min_samples_leaf=100, random_state=0
            ).fit(x, y - basis @ self._weights)

    def _matrix(self, columns: Columns) -> np.ndarray:
        each = [np.nan_to_num(columns[n], nan=self._empty.get(n, np.nan)) for n in self._features]
        each += [np.isnan(columns[name]) for name in self._empty]
        return np.column_stack(each).astype(float)

    def _basis(self, x: np.ndarray) -> csr_array:
        pairs = zip(x.T, self._knots, strict=True)
        return hstack(
            [BSpline.design_matrix(np.clip(c, t[0], t[-1]), t, 1) for c, t in pairs]
        ).tocsr()

    def __call__(self, columns: Columns, n: int) -> np.ndarray:
        x = self._matrix(columns)
        mean = self._basis(x) @ self._weights
        return np.clip(mean if self._trees is None else mean + self._trees.predict(x), *self._range)


def _knots(values: np.ndarray) -> np.ndarray:
    """Knots of a broken line: the distinct values if few, else quantiles, denser in the tails."""
    inner = np.unique(values)
    if len(inner) > _KNOTS:
        inner = np.unique(np.quantile(values, (1 - np.cos(np.linspace(0, np.pi, _KNOTS))) / 2))
    elif len(inner) == 1:
        inner = inner[0] + np.arange(2)
    return np.concatenate([inner[:1], inner, inner[-1:]])
