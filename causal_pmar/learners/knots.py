"""A few points that stand for many, on which a kernel's basis is built."""

from __future__ import annotations

import numpy as np
from scipy.spatial.distance import cdist

from causal_pmar.learners.rows import Array

_SAMPLE = 2000
_BLUR = np.sqrt([0.002, 0.7, 0.3])


def sample_with_extremes(X: Array) -> Array:
    """The first rows of a shuffled table, and those that hold a column's least or most."""
    if len(X) <= _SAMPLE:
        return X
    return X[np.union1d(np.arange(_SAMPLE), [X.argmin(axis=0), X.argmax(axis=0)])]


def takes_many_values(X: Array) -> np.ndarray:
    """Which columns have more than two values, and so can bend."""
    return (np.greater(X, X.min(axis=0)) & np.less(X, X.max(axis=0))).any(axis=0)


def distances(points: Array, knots: Array) -> Array:
    """The distance from each point to each knot."""
    if points.shape[1] == 1:
        gaps = points - knots.T
        return np.abs(gaps, out=gaps)
    return cdist(points, knots)


def place_blurred_knots(points: Array, count: int) -> tuple[Array, Array]:
    """`place_knots` for a model that may be shared: on two or more columns, no knot is a point."""
    if points.shape[1] == 1:
        return place_knots(points, count)
    centres, sizes = place_knots(points, min(count, 2 * len(points) // 3))
    return blur(centres, sizes, points), sizes


def blur(centres: Array, sizes: Array, points: Array) -> Array:
    """Average each centre, which stands for so many points, with the distinct points nearest it.

    Their shares are irrational, so that on a lattice the result does not fall on another point.
    Callers keep fewer centres than points, so that the averages cannot be solved for the points.
    """
    shares = _BLUR[: len(points)]
    # The centre of two points is equally far from both; rounding must not choose between them.
    nudged = centres + 1e-5 * np.sqrt(np.arange(2, 2 + points.shape[1]))
    distance, rows = cdist(nudged, points, "sqeuclidean"), np.arange(len(centres))
    total = sizes[:, None] * centres
    for share in shares:
        nearest = distance.argmin(axis=1)
        total += share * points[nearest]
        distance[rows, nearest] = np.inf
    return total / (sizes + shares.sum())[:, None]


def place_knots(points: Array, count: int) -> tuple[Array, Array]:
    """Cover the points with at most `count` cells; return their centres and their sizes.

    Each cell is seeded at the point farthest from the earlier seeds (Gonzalez, 1985), so the edges
    of the data, which decide how a fit extrapolates, are covered, and an outlier costs one knot.
    """
    if len(points) <= count:
        return points, np.ones(len(points))
    squared = np.empty((count, len(points)))
    nearest = np.full(len(points), np.inf)
    seed = np.einsum("ij,ij->i", points, points).argmax()
    line = points[:, 0].copy() if points.shape[1] == 1 else None
    for row in squared:
        if line is None:
            cdist(points[seed, None], points, "sqeuclidean", out=row[None])
        else:
            np.square(np.subtract(line, line[seed], out=row), out=row)
        seed = np.minimum(nearest, row, out=nearest).argmax()
    cell = squared.argmin(axis=0)
    sizes = np.bincount(cell).astype(np.float64)
    sums = np.column_stack([np.bincount(cell, column) for column in points.T])
    return sums[sizes > 0] / sizes[sizes > 0, None], sizes[sizes > 0]
