"""Thin-plate regression splines, the paper's learner.

A thin-plate spline is a plane plus a sum of radial functions, r³ in one dimension and r² log r in
two, penalised by its bending energy. Wood (2003) keeps only the leading eigenvectors of the radial
functions' matrix. Here they come from a few weighted knots and not from all rows, which is what
makes the fit fast. Columns are standardised first, so their units do not matter.

Beyond two dimensions r² log r still gives a valid spline whose unpenalised part is a plane (Duchon,
1977). Columns with two values enter linearly. With more than two columns the slopes are lightly
penalised too, so that columns may outnumber rows.

References
----------
Wood (2003), Thin plate regression splines, JRSS B 65(1).
Duchon (1977), Splines minimizing rotation-invariant semi-norms in Sobolev spaces.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import expit

from causal_pmar.errors import require_count
from causal_pmar.learners.base import Classifier, Learner, Regressor
from causal_pmar.learners.knots import (
    distances,
    place_blurred_knots,
    place_knots,
    sample_with_extremes,
    takes_many_values,
)
from causal_pmar.learners.links import Link
from causal_pmar.learners.ridge import RidgePath, evaluate, moments
from causal_pmar.learners.rows import Array, Rows, distinct

_KNOTS_PER_RANK = 3
_SLOPE_SCALE = 3.0


class _Basis:
    """Maps rows to a constant, the columns, and radial functions of unit bending energy."""

    def __init__(self, X: Array, rank: int | None, *, blur: bool) -> None:
        sample = sample_with_extremes(X)
        self.centre, self.scale = sample.mean(axis=0), sample.std(axis=0)
        self.curved = takes_many_values(sample)
        self.free = X.shape[1] + 1 if X.shape[1] <= 2 else 1
        dimension = int(self.curved.sum())
        self.knots, self.mixing = np.empty((0, dimension)), np.empty((0, 0))
        if dimension:
            rank = rank or {1: 10, 2: 30}.get(dimension, 60 + dimension)
            points = distinct(self._standardise(sample)[:, self.curved])
            place = place_blurred_knots if blur else place_knots
            self.knots, sizes = place(points, _KNOTS_PER_RANK * rank)
            self.mixing = self._truncate(np.sqrt(sizes)[:, None], rank)

    def __call__(self, X: Array) -> Array:
        points = self._standardise(X)
        bends = self._radial(points[:, self.curved]) @ self.mixing
        return np.column_stack([np.ones(len(X)), _SLOPE_SCALE * points, bends])

    def spline(self, X: Array, coefficients: Array) -> Array:
        """The basis times the coefficients, without forming the basis."""
        points, plane = self._standardise(X), X.shape[1] + 1
        bends = self._radial(points[:, self.curved]) @ (self.mixing @ coefficients[plane:])
        return coefficients[0] + points @ (_SLOPE_SCALE * coefficients[1:plane]) + bends

    def _standardise(self, X: Array) -> Array:
        return (X - self.centre) / self.scale

    def _radial(self, points: Array) -> Array:
        if points.shape[1] == 1:
            distance = distances(points, self.knots)
            distance *= distance * distance
            return distance
        squared = cdist(points, self.knots, "sqeuclidean")
        squared += np.finfo(float).tiny
        squared *= np.log(squared)
        return squared

    def _truncate(self, root_sizes: Array, rank: int) -> Array:
        """The leading combinations of radial functions that are orthogonal to every plane."""
        values, vectors = np.linalg.eigh(root_sizes * self._radial(self.knots) * root_sizes.T)
        leading = np.argsort(-np.abs(values))[:rank]
        values, vectors = values[leading], root_sizes * vectors[:, leading]
        planes = np.column_stack([np.ones(len(self.knots)), self.knots])
        left, singular, _ = np.linalg.svd(vectors.T @ planes)
        allowed = left[:, np.count_nonzero(singular > 1e-9 * singular[0]) :]
        energy, modes = np.linalg.eigh(allowed.T * values @ allowed)
        kept = energy > 1e-14 * np.abs(values[0])
        return vectors @ allowed @ (modes[:, kept] / np.sqrt(energy[kept]))


@lru_cache(maxsize=4)
def _line_basis(values: bytes, rank: int | None) -> _Basis:
    """The basis of one sorted column, which the methods of a benchmark all fit on."""
    return _Basis(np.frombuffer(values)[:, None], rank, blur=False)


class _ThinPlate(Learner):
    _basis: _Basis
    _coefficients: Array

    rank: int | None
    shareable = False

    def _build_basis(self, X: Array) -> _Basis:
        rank = None if self.rank is None else require_count("rank", self.rank, least=3)
        blur = self.shareable or self.target not in ("number", "binary") or X.shape[1] > 2
        if X.shape[1] == 1:
            basis = _line_basis(np.sort(sample_with_extremes(X)[:, 0]).tobytes(), rank)
        else:
            basis = _Basis(X, rank, blur=blur)
        self._knots_are_rows = not blur and basis.knots.shape[1] > 1
        return basis

    def _spline(self, X: Array) -> Array:
        return evaluate(lambda block: self._basis.spline(block, self._coefficients), X)


class ThinPlateRegressor(Regressor, _ThinPlate):
    """A thin-plate regression spline whose penalty minimises generalised cross-validation.

    It follows mgcv's `gam(y ~ s(..., bs="tp"))` on standardised columns.

    Parameters
    ----------
    rank : the size of the smooth's basis, its plane included. By default 10 for one column, 30
        for two, and 60 plus their number for more.
    target : "number"; "probability" for a logit link; "count" or "positive" for a log link
    shareable : keep the knots off the training rows on two columns too, as they are on more

    Examples
    --------
    >>> import causal_pmar as pmar
    >>> x = [[step / 10] for step in range(40)]
    >>> model = pmar.ThinPlateRegressor().fit(x, [value**2 for (value,) in x])
    >>> round(float(model.predict([[2.0]])[0]), 1)
    4.0
    """

    def __init__(
        self, rank: int | None = None, *, target: str = "number", shareable: bool = False
    ) -> None:
        self.rank = rank
        self.target = target
        self.shareable = shareable

    def _fit(self, rows: Rows) -> None:
        self._basis = self._build_basis(rows.X)
        if self._link is not Link.IDENTITY:
            self._coefficients = self._newton.tuned(self._basis, rows, self._basis.free)
            return
        centred = Rows(rows.X, rows.y - rows.mean, rows.weight)
        path = RidgePath(moments(self._basis, centred), self._basis.free)
        spare = len(rows) - path.freedom
        # The criterion is 0/0 at a fit that interpolates, so such fits are left out.
        usable = max(1, np.count_nonzero(spare >= 0.2 * len(rows)))
        score = path.error[:usable] / np.maximum(spare[:usable], 1e-9) ** 2
        self._coefficients = path.coefficients(int(score.argmin()))
        self._coefficients[0] += rows.mean

    def _mean(self, X: Array) -> Array:
        return self._link.mean(self._spline(X))


class ThinPlateClassifier(Classifier, _ThinPlate):
    """A thin-plate regression spline for the log odds, whose penalty minimises UBRE.

    It follows mgcv's `gam(y ~ s(..., bs="tp"), family=binomial)` on standardised columns.

    Parameters
    ----------
    rank, shareable : as in `ThinPlateRegressor`
    """

    _least_risk = 1e-300  # the paper's weighted scores divide by propensities far below the margin

    def __init__(self, rank: int | None = None, *, shareable: bool = False) -> None:
        self.rank = rank
        self.shareable = shareable

    def _fit(self, rows: Rows) -> None:
        self._basis = self._build_basis(rows.X)
        self._coefficients = self._newton.tuned(self._basis, rows, self._basis.free)

    def _mean(self, X: Array) -> Array:
        return expit(self._spline(X))
