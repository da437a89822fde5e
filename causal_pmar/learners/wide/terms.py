"""The terms of the default learner on three or more columns, as blocks of a basis.

Every term has a prior variance of its own, pulled towards that of its kind. A block gives its
`terms` with their sizes, maps standardised rows to its basis, and turns its coefficients
into a `formula`.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import IntEnum, auto
from functools import cache

import numpy as np
from scipy.spatial.distance import cdist

from causal_pmar.learners.knots import blur, takes_many_values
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


#: A kind, and the columns that the term belongs to. A negative number only tells two terms apart.
Term = tuple[int, ...]
#: Whether a term is to be in the basis.
Wanted = Callable[[Term], bool]
BENDS: tuple[Term, ...] = (Kind.BEND, -1), (Kind.BEND, -2)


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

    def __init__(self, points: Array, signs: np.ndarray, detail: float, wanted: Wanted) -> None:
        many = takes_many_values(points)
        self._low, self._high, self._signs = points.min(axis=0), points.max(axis=0), signs
        self.terms: dict[Term, int] = {
            (Kind.SLOPE if bends else Kind.FLAG, column): 1 for column, bends in enumerate(many)
        }
        #: By column: its nodes, its basis at them, and where the coefficients of that lie.
        self._tables: dict[int, tuple[Array, Array, slice]] = {}
        self._tamed = [(ends, ends) for ends in np.column_stack([self._low, self._high])]
        self.size = 1 + len(many)
        modes = min(int(detail * _MOST_MODES), _MOST_BENDS // max(1, many.sum()))
        quantiles = np.linspace(0, len(points) - 1, _NODES + 1).round().astype(int)
        for column in np.flatnonzero(many).tolist():
            ordered = np.sort(points[:, column])
            nodes = ordered[np.append(True, ordered[1:] > ordered[:-1])]
            if len(nodes) > 2 * _NODES:
                even = np.linspace(nodes[0], nodes[-1], _NODES)
                nodes = np.union1d(ordered[quantiles], even)
            rank = np.interp(nodes, *_ranks(ordered, quantiles))
            score = (2 * rank - 1) * 3**0.5
            skew = float(np.interp(np.mean(np.square(ordered**2)), _KURTOSIS, (0, 1)))
            self._tamed[column] = nodes, skew / 2 * score + (1 - skew / 2) * nodes.clip(-4, 4)
            mix = _MIX[0] + skew * (_MIX[1] - _MIX[0])
            along = mix * _unit(rank) + (1 - mix) * _unit(nodes)
            curves = _modes()[:, : min(modes, len(nodes) - 2)]
            curves = _between(curves, along * (len(curves) - 1))
            parts: dict[Term, Array] = {
                (Kind.RANK_SLOPE, column): score[:, None],
                (Kind.BROAD_CURVE, column): curves[:, :_BROAD],
                (Kind.FINE_CURVE, column): curves[:, _BROAD:],
            }
            if parts := {term: part for term, part in parts.items() if part.size and wanted(term)}:
                table = np.hstack([*parts.values()])
                self.terms |= {term: part.shape[1] for term, part in parts.items()}
                self._tables[column] = nodes, table, slice(self.size, self.size + table.shape[1])
                self.size += table.shape[1]

    def __call__(self, points: Array) -> Array:
        design = np.empty((len(points), self.size))
        design[:, 0], design[:, 1 : 1 + points.shape[1]] = 1, points
        for column, (nodes, table, place) in self._tables.items():
            position = np.interp(points[:, column], nodes, np.arange(len(nodes)))
            design[:, place] = _between(table, position)
        return design

    def _table(self, column: int) -> tuple[Array, Array, slice]:
        ends = np.array([self._low[column], self._high[column]])
        return self._tables.get(column, (ends, np.empty((2, 0)), slice(0)))

    def rises(self) -> Array:
        """From coefficients to how far each monotone effect moves its way between two nodes."""
        rules = [np.empty((0, self.size))]
        for column in np.flatnonzero(self._signs).tolist():
            nodes, table, place = self._table(column)
            values = np.zeros((len(nodes), self.size))
            values[:, 1 + column], values[:, place] = nodes, table
            rules.append(self._signs[column] * np.diff(values, axis=0))
        return np.vstack(rules)

    def curves(self, coefficients: Array, reach: float) -> list[Step]:
        """Each column's effect. Its slope goes on for `reach` beyond the training range."""
        curves = list[Step]()
        for column, (sign, slope) in enumerate(zip(self._signs, coefficients[1:], strict=False)):
            nodes, table, place = self._table(column)
            values = table @ coefficients[place] + slope * nodes
            if sign:  # the fit keeps to the `rises` only within its rounding
                values = sign * np.maximum.accumulate(sign * values)
            beyond = reach * slope if sign * slope >= 0 else 0.0
            nodes = np.concatenate([[nodes[0] - reach], nodes, [nodes[-1] + reach]])
            values = np.concatenate([[values[0] - beyond], values, [values[-1] + beyond]])
            curves.append(Curve.through(column, nodes, values))
        return curves

    def formula(self, coefficients: Array, reach: float) -> Step:
        """The fitted block."""
        return total(*self.curves(coefficients, reach), offset=coefficients[0])

    def tamed(self, joined: np.ndarray) -> Step:
        """Maps rows to columns without long tails, on which interactions are built.

        Those that are not `joined` become 0. So a monotone column's curve is all its effect.
        """
        zero = np.zeros(1), np.zeros(1)
        curves = (each if joins else zero for each, joins in zip(self._tamed, joined, strict=True))
        return Join(tuple(Curve.through(column, *curve) for column, curve in enumerate(curves)))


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
        self.terms: dict[Term, int] = dict(zip(BENDS, (_BROAD, _MOST_MODES - _BROAD), strict=True))

    def __call__(self, tamed: Array) -> Array:
        steps = np.arange(len(self._nodes))
        return _between(self._table, np.interp(self._index.values(tamed), self._nodes, steps))

    def formula(self, coefficients: Array) -> Step:
        """The fitted block."""
        return chain(self._index, Curve.through(0, self._nodes, self._table @ coefficients))


@dataclass(frozen=True)
class Pairs:
    """Products of two tamed columns. The first `own` are terms of their own, and the rest one."""

    first: np.ndarray
    second: np.ndarray
    scale: Array
    own: int

    @property
    def terms(self) -> dict[Term, int]:
        """The size of each term."""
        pairs = zip(self.first[: self.own].tolist(), self.second.tolist(), strict=False)
        terms: dict[Term, int] = {(Kind.PAIR, *pair): 1 for pair in pairs}
        if len(self.first) > self.own:
            terms[(Kind.PAIRS,)] = len(self.first) - self.own
        return terms

    def __call__(self, tamed: Array) -> Array:
        return tamed[:, self.first] * tamed[:, self.second] * self.scale

    def formula(self, coefficients: Array) -> Step:
        """The fitted block."""
        return Products(self.first, self.second, self.scale * coefficients)

    def only(self, kept: np.ndarray) -> Pairs:
        """Some of the products."""
        own = int(kept[: self.own].sum())
        return Pairs(self.first[kept], self.second[kept], self.scale[kept], own)

    def renumbered(self, now: Mapping[int, int]) -> Pairs:
        """With the columns' new numbers, and without the products of those that have none."""
        first, second = (
            np.array([now.get(column, -1) for column in side.tolist()], dtype=np.int64)
            for side in (self.first, self.second)
        )
        return Pairs(first, second, self.scale, self.own).only((first >= 0) & (second >= 0))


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
        self.terms: dict[Term, int] = {(Kind.SURFACE,): int(kept.sum())}

    def __call__(self, tamed: Array) -> Array:
        return matern(wide_distances(self._scale(tamed), self._knots), _LENGTH) @ self._mixing

    def formula(self, coefficients: Array) -> Step:
        """The fitted block."""
        weights = self._mixing @ coefficients
        return chain(self._scale, Kernel("matern-5/2", _LENGTH, self._knots, weights))
