"""The terms of the default learner on three or more columns, as blocks of a basis.

Every term has a prior variance of its own, pulled towards that of its kind. A block gives its
`sizes` and `kinds` term by term, maps standardised rows to its basis, and turns its coefficients
into a `formula`.
"""

from __future__ import annotations

from enum import IntEnum, auto
from functools import cache

import numpy as np
from scipy.spatial.distance import cdist

from causal_pmar.learners.knots import blur
from causal_pmar.learners.portable.formula import (
    Curve,
    Join,
    Kernel,
    Linear,
    Products,
    Scale,
    Step,
    chain,
    matern,
    total,
    wide_distances,
)
from causal_pmar.learners.rows import Array, distinct

_NODES = 32
_MOST_BENDS = 300
_MOST_MODES = 12
_LENGTH = 3.0
_KNOTS = 80
_MIX = (0.2, 0.6)
_KURTOSIS = (3.5, 7.0)
_BROAD = 2


class Kind(IntEnum):
    """The kinds of term."""

    LEVEL = 0
    FLAG = auto()
    SLOPE = auto()
    RANK_SLOPE = auto()
    BROAD_CURVE = auto()
    FINE_CURVE = auto()
    PAIRS = auto()
    PAIR = auto()
    SURFACE = auto()
    BEND = auto()


@cache
def _modes() -> Array:
    """A Matérn process on [0, 1] less its straight line, as its leading modes on a grid."""
    grid = np.linspace(0, 1, 257)
    line = np.linalg.qr(np.column_stack([np.ones(len(grid)), grid]))[0]
    away = np.eye(len(grid)) - line @ line.T
    values, vectors = np.linalg.eigh(away @ matern(np.abs(grid - grid[:, None]), 0.3) @ away)
    modes = (vectors * np.sqrt(np.abs(values)))[:, ::-1][:, : 2 * _MOST_MODES]
    modes[:, :_BROAD] /= modes[:, 0].std()
    modes[:, _BROAD:] /= 3 * modes[:, _BROAD].std()
    return modes


def _between(table: Array, position: Array) -> Array:
    """The rows of a table, interpolated at fractional positions."""
    below = np.minimum(position.astype(np.intp), len(table) - 2)
    result = np.diff(table, axis=0).take(below, axis=0)
    result *= (position - below)[:, None]
    result += table.take(below, axis=0)
    return result


class Additive:
    """A level, a slope for each column, and for those with many values a rank and two curves.

    The curves are tabulated at a column's quantiles and at even steps, and run along a scale
    halfway between its values and its ranks, which suits both even and skewed columns.
    """

    def __init__(self, points: Array, many: np.ndarray, detail: float) -> None:
        self._low, self._high = points.min(axis=0), points.max(axis=0)
        self.kinds = [Kind.LEVEL, *(Kind.SLOPE if bends else Kind.FLAG for bends in many)]
        self.sizes = [1] * len(self.kinds)
        self._tables: dict[int, tuple[Array, Array]] = {}
        self._skew = np.zeros(len(many))
        modes = min(int(detail * _MOST_MODES), _MOST_BENDS // max(1, many.sum()))
        quantiles = np.linspace(0, len(points) - 1, _NODES + 1).round().astype(int)
        for column in np.flatnonzero(many).tolist():
            ordered = np.sort(points[:, column])
            nodes = np.unique(ordered)
            if len(nodes) > 2 * _NODES:
                even = np.linspace(nodes[0], nodes[-1], _NODES)
                nodes = np.union1d(ordered[quantiles], even)
            rank = np.interp(nodes, *_ranks(ordered, quantiles))
            self._skew[column] = skew = float(np.interp(np.mean(ordered**4), _KURTOSIS, (0, 1)))
            mix = _MIX[0] + skew * (_MIX[1] - _MIX[0])
            along = mix * _unit(rank) + (1 - mix) * _unit(nodes)
            count = min(modes, len(nodes) - 2)
            curves = _between(_modes()[:, :count], along * (len(_modes()) - 1))
            self._tables[column] = nodes, np.column_stack([(2 * rank - 1) * 3**0.5, curves])
            sizes = [1, min(count, _BROAD), count - _BROAD]
            for kind, size in zip(
                (Kind.RANK_SLOPE, Kind.BROAD_CURVE, Kind.FINE_CURVE), sizes, strict=True
            ):
                if size > 0:
                    self.kinds.append(kind)
                    self.sizes.append(size)

    def __call__(self, points: Array) -> Array:
        parts = [np.ones((len(points), 1)), points]
        for column, (nodes, table) in self._tables.items():
            parts.append(
                _between(table, np.interp(points[:, column], nodes, np.arange(len(nodes))))
            )
        return np.hstack(parts)

    def curves(self, coefficients: Array, reach: float) -> list[Step]:
        """Each column's effect. Its slope goes on for `reach` beyond the training range."""
        start, curves = 1 + len(self._low), list[Step]()
        for column, slope in enumerate(coefficients[1:start]):
            nodes, values = np.array([self._low[column], self._high[column]]), np.zeros(2)
            if column in self._tables:
                nodes, table = self._tables[column]
                values = table @ coefficients[start : start + table.shape[1]]
                start += table.shape[1]
            nodes = np.concatenate([[nodes[0] - reach], nodes, [nodes[-1] + reach]])
            values = np.concatenate([values[:1], values, values[-1:]])
            curves.append(Curve.through(column, nodes, values + slope * nodes))
        return curves

    def formula(self, coefficients: Array, reach: float) -> Step:
        """The fitted block."""
        return total(*self.curves(coefficients, reach), offset=coefficients[0])

    def tamed(self) -> Step:
        """Maps rows to columns without long tails, on which interactions are built."""
        steps = []
        for column, ends in enumerate(zip(self._low, self._high, strict=True)):
            nodes = values = np.array(ends)
            if column in self._tables:
                nodes, table = self._tables[column]
                mix = self._skew[column] / 2
                values = mix * table[:, 0] + (1 - mix) * nodes.clip(-4, 4)
            steps.append(Curve.through(column, nodes, values))
        return Join(tuple(steps))


def _ranks(ordered: Array, quantiles: np.ndarray) -> tuple[Array, Array]:
    values = np.unique(ordered[quantiles[::2]])
    twice = ordered.searchsorted(values) + ordered.searchsorted(values, "right")
    return values, twice / (2 * len(ordered))


def _unit(values: Array) -> Array:
    return (values - values[0]) / (values[-1] - values[0])


class Bend:
    """A curve in an earlier fit of the tamed columns, which mends a link of the wrong shape."""

    def __init__(self, tamed: Array, fitted: Array, weight: Array) -> None:
        centred = tamed - tamed.mean(axis=0)
        gram = centred.T @ centred + np.eye(tamed.shape[1])
        slopes = np.linalg.solve(gram, fitted @ centred)
        self._index = Linear(slopes / ((centred @ slopes).std() or 1.0))
        index = self._index.values(tamed)
        self._nodes = np.linspace(index.min(), index.max() + 1e-6, len(_modes()))[::4]
        self._table = _modes()[::4, :_MOST_MODES]
        # Left with a straight part, the curve would undo the shrinkage of the earlier fit.
        line = np.column_stack([np.ones(len(index)), index])
        straight = np.linalg.lstsq((line.T * weight) @ line, (line.T * weight) @ self(tamed))[0]
        self._table = self._table - straight[0] - self._nodes[:, None] * straight[1]
        self.kinds, self.sizes = [Kind.BEND] * 2, [_BROAD, _MOST_MODES - _BROAD]

    def __call__(self, tamed: Array) -> Array:
        steps = np.arange(len(self._nodes))
        return _between(self._table, np.interp(self._index.values(tamed), self._nodes, steps))

    def formula(self, coefficients: Array) -> Step:
        """The fitted block."""
        return chain(self._index, Curve.through(0, self._nodes, self._table @ coefficients))


class Pairs:
    """Products of two tamed columns. The first `own` are terms of their own, and the rest one."""

    def __init__(self, first: np.ndarray, second: np.ndarray, scale: Array, own: int) -> None:
        self._first, self._second, self._scale = first, second, scale
        self.kinds, self.sizes = [Kind.PAIR] * own + [Kind.PAIRS], [1] * own + [len(first) - own]

    def __call__(self, tamed: Array) -> Array:
        return tamed[:, self._first] * tamed[:, self._second] * self._scale

    def formula(self, coefficients: Array) -> Step:
        """The fitted block."""
        return Products(self._first, self._second, self._scale * coefficients)


class Surface:
    """A low-rank Matérn process on all tamed columns, each stretched by its `relevance`."""

    def __init__(self, tamed: Array, relevance: Array, detail: float) -> None:
        stretch = np.sqrt(2 * relevance / relevance.sum()) + 1e-3
        self._scale = Scale(np.zeros(len(stretch)), 1 / stretch)
        points = self._scale(distinct(tamed))
        count = max(1, min(int(detail * _KNOTS), 2 * len(points) // 3))
        self._knots = blur(points[:count], np.ones(count), points)
        values, vectors = np.linalg.eigh(matern(cdist(self._knots, self._knots), _LENGTH))
        kept = values > 1e-9 * values[-1]
        self._mixing = vectors[:, kept] / np.sqrt(values[kept])
        self.kinds, self.sizes = [Kind.SURFACE], [int(kept.sum())]

    def __call__(self, tamed: Array) -> Array:
        return matern(wide_distances(self._scale(tamed), self._knots), _LENGTH) @ self._mixing

    def formula(self, coefficients: Array) -> Step:
        """The fitted block."""
        weights = self._mixing @ coefficients
        return chain(self._scale, Kernel("matern-5/2", _LENGTH, self._knots, weights))
