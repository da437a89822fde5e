"""Transforms that look at a whole column. Their knots, centre and scale are the population's.

Each takes the rows' weights, which have mean 1, and gives what R gives when they are equal; `cr`
and `cc` give what patsy gives.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import BSpline, CubicSpline


class Basis(NamedTuple):
    """Several columns that make one term."""

    matrix: np.ndarray
    #: The number in the first column's name.
    first: int = 1
    #: Whether the columns sum to 1, so that one must go beside an intercept.
    spans_intercept: bool = False


def mean(w: np.ndarray, x: np.ndarray) -> Any:
    return w @ x / w.sum()


def sd(w: np.ndarray, x: np.ndarray, ddof: float = 1) -> Any:
    return np.sqrt(w @ (x - mean(w, x)) ** 2 / (w.sum() - ddof))


def quantile(w: np.ndarray, x: np.ndarray, probs: Any = (0, 0.25, 0.5, 0.75, 1)) -> Any:
    """The mean of the quantile function over one row's width, which interpolates as R does."""
    probs = np.asarray(probs, dtype=float)
    if ((probs < 0) | (probs > 1)).any():
        raise ValueError("a quantile's probability must be from 0 to 1")
    x, w = x[w > 0], w[w > 0]
    order = np.argsort(x)
    x, edges = x[order], np.append(0, np.cumsum(w[order] / w.mean())).round(8)

    def at(p: float) -> float:
        start = round((len(x) - 1) * p, 8)
        shares = np.diff(np.clip(edges, start, start + 1))
        nearest = x[shares.argmax()]
        return x[-int(p)] if p in (0, 1) else nearest + shares @ (x - nearest)

    return np.array([at(p) for p in probs.flat]).reshape(probs.shape)[()]


def scale(
    w: np.ndarray, x: np.ndarray, center: Any = True, scale: Any = True, ddof: float = 1
) -> np.ndarray:
    x = x - (mean(w, x) if center is True else float(center))
    if scale is False:
        return x
    return x / (np.sqrt(w @ x**2 / (w.sum() - ddof)) if scale is True else scale)


def standardize(
    w: np.ndarray, x: np.ndarray, center: bool = True, rescale: bool = True, ddof: float = 0
) -> np.ndarray:
    return (x - (mean(w, x) if center else 0)) / (sd(w, x, ddof) if rescale else 1)


def poly(w: np.ndarray, x: np.ndarray, degree: float = 1, raw: bool = False) -> Basis:
    count = _count("degree", degree, 1, x)
    if raw:
        return Basis(x[:, None] ** np.arange(1, count + 1))
    x, columns = x - mean(w, x), [np.full(len(x), w.sum() ** -0.5)]
    for _ in range(count):
        column = x * columns[-1]
        for earlier in columns:
            column = column - (w * earlier) @ column * earlier
        columns.append(column / np.sqrt(w @ column**2))
    return Basis(np.column_stack(columns[1:]))


def bs(
    w: np.ndarray,
    x: np.ndarray,
    df: float | None = None,
    knots: Any = None,
    degree: float = 3,
    intercept: bool = False,
    boundary_knots: Any = (None, None),
) -> Basis:
    degree = _count("degree", degree, 0, x)
    places = _knots(w, x, df, degree + intercept, knots, boundary_knots)
    matrix = _b_splines(places, degree)(x)
    return Basis(matrix, 0, True) if intercept else Basis(matrix[:, 1:])


def ns(
    w: np.ndarray,
    x: np.ndarray,
    df: float | None = None,
    knots: Any = None,
    intercept: bool = False,
    boundary_knots: Any = (None, None),
) -> Basis:
    """The combinations of cubic B-splines that have no curvature at the boundary."""
    places = _knots(w, x, df, 1 + intercept, knots, boundary_knots)
    splines, kept = _b_splines(places, 3), slice(0 if intercept else 1, None)
    matrix = _straight_outside(splines, places, x)[:, kept]
    return Basis(_constrained(matrix, splines(places[[0, -1]], 2)[:, kept]), 1, intercept)


def cr(
    w: np.ndarray,
    x: np.ndarray,
    df: float | None = None,
    knots: Any = None,
    boundary_knots: Any = (None, None),
    constraints: str | None = None,
    cyclic: bool = False,
) -> Basis:
    """Cubic splines that are each 1 at one knot. The knots are spread over the distinct values."""
    if constraints not in (None, "center"):
        raise ValueError("constraints can only be 'center'")
    centred = constraints is not None
    distinct, which, counts = np.unique(x, return_inverse=True, return_counts=True)
    shares = np.bincount(which, w) / counts
    places = _knots(shares, distinct, df, 2 - centred - cyclic, knots, boundary_knots)
    if cyclic:
        ones = np.eye(len(places) - 1)
        matrix = CubicSpline(places, np.vstack([ones, ones[0]]), bc_type="periodic")(x)
    else:
        splines = CubicSpline(places, np.eye(len(places)), bc_type="natural")
        matrix = _straight_outside(splines, places, x)
    if centred:
        return Basis(_constrained(matrix, mean(w, matrix)[None]))
    return Basis(matrix, spans_intercept=True)


def _count(name: str, value: Any, least: int, x: np.ndarray) -> int:
    if np.ndim(value) or not float(value).is_integer() or value < least:
        raise ValueError(f"{name} must be a whole number of at least {least}")
    if value > (most := min(len(np.unique(x)) - (name == "degree"), 100)):
        raise ValueError(f"{name} can be at most {most} for the values that there are")
    return int(value)


def _knots(
    w: np.ndarray, x: np.ndarray, df: float | None, free: int, knots: Any, boundary: Any
) -> np.ndarray:
    """With the two at the boundary. Without inner knots, the basis has `free` columns."""
    ends = zip(boundary, quantile(w, x, (0, 1)), strict=True)
    low, high = (seen if given is None else given for given, seen in ends)
    inner = 0 if df is None else _count("df", df, max(free, 1), x) - free
    if knots is None:
        inside = (low <= x) & (x <= high)
        knots = quantile(w[inside], x[inside], np.linspace(0, 1, inner + 2)[1:-1])
    elif df is not None and inner != np.size(knots):
        raise ValueError("df and knots disagree; give one of them")
    places = np.array([low, *np.sort(np.atleast_1d(knots)), high], dtype=float)
    if not (np.diff(places[[0, 1]]) > 0 and np.diff(places[[-2, -1]]) > 0):
        raise ValueError(
            f"the knots must lie between {low:g} and {high:g}; give such knots=, or a lower df"
        )
    return places


def _b_splines(places: np.ndarray, degree: int) -> BSpline:
    return BSpline(np.pad(places, degree, "edge"), np.eye(len(places) + degree - 1), degree)


def _straight_outside(splines: Any, places: np.ndarray, x: np.ndarray) -> np.ndarray:
    inside = np.clip(x, places[0], places[-1])
    return splines(inside) + (x - inside)[:, None] * splines(inside, 1)


def _constrained(matrix: np.ndarray, constraints: np.ndarray) -> np.ndarray:
    return matrix @ np.linalg.qr(constraints.T, mode="complete").Q[:, len(constraints) :]
