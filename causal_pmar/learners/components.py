"""The default's basis on one or two columns: trends and Matérn curves, in groups.

A Gaussian process with kernel k is close to ridge regression on the functions k(x, knots) V / √λ,
where (λ, V) are the leading eigenpairs of the kernel between the knots (Williams and Seeger, 2001).
Every curve here is such a block, for a Matérn-5/2 kernel on one column or on both.

References
----------
Williams and Seeger (2001), Using the Nyström method to speed up kernel machines, NIPS 13.
"""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntFlag, auto

import numpy as np

from causal_pmar.learners.knots import (
    distances,
    place_blurred_knots,
    sample_with_extremes,
    takes_many_values,
)
from causal_pmar.learners.portable.formula import matern
from causal_pmar.learners.rows import Array, Rows, distinct


class Kind(IntFlag):
    """The kinds of term. A curve follows one column, and a surface all of them."""

    LEVEL = auto()
    SLOPE = auto()
    BROAD_CURVE = auto()
    FINE_CURVE = auto()
    BROAD_SURFACE = auto()
    FINE_SURFACE = auto()
    RANK_SLOPE = auto()
    RANK_CURVE = auto()
    FLAG = auto()


#: Length scales in standard deviations, and the number of basis functions on a short table.
_CURVES = {Kind.BROAD_CURVE: (4.0, 6), Kind.FINE_CURVE: (0.8, 18)}
_SURFACES = {Kind.BROAD_SURFACE: (6.0, 14), Kind.FINE_SURFACE: (1.6, 40)}
_RANK_CURVES = {Kind.RANK_CURVE: (1.5, 8)}


class _Curves:
    """Matérn bases of several length scales on the same points and knots."""

    def __init__(self, points: Array, scales: dict[Kind, tuple[float, int]], detail: float) -> None:
        count = int(1.5 * detail * max(rank for _, rank in scales.values()))
        self.knots, sizes = place_blurred_knots(distinct(points), count)
        distance, emphasis = distances(self.knots, self.knots), sizes[:, None] ** 0.25
        self.blocks: dict[Kind, tuple[float, Array]] = {}
        for kind, (length, rank) in scales.items():
            values, vectors = np.linalg.eigh(emphasis * matern(distance, length) * emphasis.T)
            kept = min(int(detail * rank), int(np.sum(values > 1e-11 * values[-1])))
            self.blocks[kind] = length, emphasis * vectors[:, -kept:] / np.sqrt(values[-kept:])

    def __call__(self, points: Array) -> list[Array]:
        distance = distances(points, self.knots)
        return [matern(distance, length) @ mixing for length, mixing in self.blocks.values()]


@dataclass(frozen=True)
class _Ranks:
    """A column's distribution function, coarsely and with unit variance; flat beyond the data."""

    values: Array
    scores: Array

    @classmethod
    def of(cls, column: Array) -> _Ranks:
        ordered = np.sort(column)
        values = np.unique(ordered[np.linspace(0, len(column) - 1, 9).round().astype(int)])
        twice_rank = ordered.searchsorted(values) + ordered.searchsorted(values, "right")
        return cls(values, (twice_rank / len(column) - 1) * 3**0.5)

    def __call__(self, column: Array) -> Array:
        return np.interp(column, self.values, self.scores)[:, None]


class Components:
    """Maps rows to the basis: a constant, then the scaled columns, then the rest.

    Attributes
    ----------
    group : for each basis function, the term that it belongs to
    kinds : for each term, its `Kind`
    """

    def __init__(self, rows: Rows) -> None:
        sample = sample_with_extremes(rows.X)
        width = sample.shape[1]
        many = takes_many_values(sample)
        # A rare indicator has a tiny deviation; dividing by that would expect a huge effect of it.
        self._scale = np.where(many, sample.std(axis=0), np.ptp(sample, axis=0) / 2)
        self._scale[self._scale == 0] = 1
        self._centre = sample.mean(axis=0)
        points = self.standardise(sample)
        self._low, self._high = points.min(axis=0), points.max(axis=0)
        detail = float(np.clip((len(rows) / 1000) ** 0.2, 1, 2))

        terms = [(Kind.LEVEL, 1), *((Kind.SLOPE if bends else Kind.FLAG, 1) for bends in many)]
        self._columns = []
        for column in np.flatnonzero(many):
            ranks = _Ranks.of(points[:, column])
            curves = _Curves(points[:, column, None], _CURVES, detail)
            rank_curves = _Curves(ranks(points[:, column]), _RANK_CURVES, detail)
            self._columns.append((column, curves, ranks, rank_curves))
            terms += [*_sizes(curves), (Kind.RANK_SLOPE, 1), *_sizes(rank_curves)]
        self._surfaces = None
        if width > 1:
            self._surfaces = _Curves(points, _SURFACES, detail)
            terms += _sizes(self._surfaces)
        self.kinds, sizes = np.array(terms).T
        self.group = np.repeat(np.arange(len(terms)), sizes)

    def __call__(self, X: Array) -> Array:
        points = self.standardise(X)
        parts = [np.ones((len(X), 1)), points]
        for column, curves, ranks, rank_curves in self._columns:
            scores = ranks(points[:, column])
            parts += [*curves(points[:, column, None]), scores, *rank_curves(scores)]
        if self._surfaces:
            parts += self._surfaces(points)
        return np.hstack(parts)

    def standardise(self, X: Array) -> Array:
        """The columns in the units of the slopes."""
        return (X - self._centre) / self._scale

    def overshoot(self, X: Array) -> Array:
        """How far each value lies outside its column's training range, in the same units."""
        points = self.standardise(X)
        return points - points.clip(self._low, self._high)


def _sizes(curves: _Curves) -> list[tuple[Kind, int]]:
    return [(kind, mixing.shape[1]) for kind, (_, mixing) in curves.blocks.items()]
