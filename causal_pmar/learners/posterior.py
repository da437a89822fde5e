"""Bayesian ridge regression through a link, on a list of terms that can grow.

Each term's variance follows the fixed point that `evidence` describes, pulled towards that of its
kind. Under a link this runs inside iteratively reweighted least squares.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_solve, cholesky, lapack

from causal_pmar.learners.links import Link
from causal_pmar.learners.ridge import Basis
from causal_pmar.learners.rows import Array, Rows, blocks
from causal_pmar.learners.wide_terms import Kind

#: Prior variances, for a response of unit variance.
_PRIOR = {
    Kind.LEVEL: 100.0,
    Kind.FLAG: 0.01,
    Kind.SLOPE: 0.01,
    Kind.RANK_SLOPE: 0.01,
    Kind.BROAD_CURVE: 0.003,
    Kind.FINE_CURVE: 0.003,
    Kind.PAIRS: 0.003,
    Kind.PAIR: 0.01,
    Kind.SURFACE: 0.1,
    Kind.BEND: 0.003,
}
_PRIOR_WEIGHT = 0.5
_POOLING = 2.5
_LOGIT_UNIT = 2.0
_TUNINGS = 3


@dataclass(frozen=True)
class Sums:
    """Weighted sums over rows at some coefficients."""

    gram: Array
    gradient: Array
    squares: float
    variance: float


class Posterior:
    """Coefficients and variances. At first there is only the level."""

    def __init__(self, rows: Rows, link: Link, *, binary: bool) -> None:
        self._link, self._binary = link, binary
        unit = _LOGIT_UNIT**2 if link is Link.LOGIT else 1.0
        self._prior = unit * np.array([_PRIOR[kind] for kind in Kind])
        self.coefficients = np.array([link.terms(rows.mean)])
        self._kind, self._group = np.zeros(1, int), np.zeros(1, int)
        self._variance, self._freedom, self._noise = self._prior[:1], 1.0, 1.0

    def extend(self, kinds: list[Kind], sizes: list[int]) -> None:
        """Add terms of these kinds, with so many coefficients each."""
        added = len(self._kind) + np.repeat(np.arange(len(sizes)), sizes)
        self._group = np.append(self._group, added)
        self._kind = np.append(self._kind, kinds).astype(int)
        self._variance = np.append(self._variance, self._prior[self._kind[len(self._variance) :]])
        self.coefficients = np.append(self.coefficients, np.zeros(len(added)))

    def fit(self, rows: Rows, passes: int, basis: Basis = np.asarray) -> None:
        """Fit until a pass over the rows gains little."""
        link, count = self._link, rows.weight.sum()

        def deviance(coefficients: Array) -> float:
            parts = (rows[block] for block in blocks(len(rows)))
            return sum(link.deviance(part, basis(part.X) @ coefficients) for part in parts)

        exact = link is Link.IDENTITY
        for _ in range(1 if exact else passes):
            sums = self.sums(rows, basis)
            squares = sums.squares
            for _ in range(_TUNINGS * (2 if exact else 1)):
                if not self._binary:
                    spare = max(1 - self._freedom / count, 0.1)
                    self._noise = max(squares / sums.variance / spare, 1e-10)
                step = self._tune(sums) - self.coefficients
                gain = step @ (2 * sums.gradient - sums.gram @ step)
                if exact:
                    squares = sums.squares - gain
            settled = abs(gain) < self._noise * max(3, 0.005 * len(rows))
            if not exact and not (settled and np.abs(step).max() < 1):
                # A simpler model may rightly fit a little worse; far worse, the step overshot.
                limit = deviance(self.coefficients) + 10 * self._noise
                while deviance(self.coefficients + step) > limit:
                    step /= 2
            self.coefficients = self.coefficients + step
            if settled:
                break

    def sums(self, rows: Rows, basis: Basis = np.asarray) -> Sums:
        """The sums over these rows."""
        size = len(self.coefficients)
        gram, gradient, squares, expected = np.zeros((size, size)), np.zeros(size), 0.0, 1e-300
        for block in blocks(len(rows)):
            part = rows[block]
            design = basis(part.X)
            residual, variance = self._link.slopes(part.y, design @ self.coefficients)
            scaled = design * np.sqrt(part.weight * variance)[:, None]
            gram += scaled.T @ scaled
            gradient += (part.weight * residual) @ design
            squares += float(part.weight @ residual**2)
            expected += float(part.weight @ variance)
        return Sums(gram, gradient, squares, expected)

    def without(self, part: Sums, gram: Array) -> Array:
        """The coefficients had a part been left out of the rows of `gram`: one Newton step away."""
        factor = cholesky(gram - part.gram + np.diag(self._penalty(gram)), check_finite=False)
        return self.coefficients - cho_solve((factor, False), part.gradient, check_finite=False)

    def _penalty(self, gram: Array) -> Array:
        return self._noise / self._variance[self._group] + 1e-11 * gram.diagonal()

    def _tune(self, sums: Sums) -> Array:
        """The best coefficients under the present variances, which then move one step."""
        group, kind, penalty = self._group, self._kind, self._penalty(sums.gram)
        factor = cholesky(sums.gram + np.diag(penalty), lower=True, check_finite=False)
        inverse = lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]
        coefficients = inverse @ (sums.gradient + sums.gram @ self.coefficients) @ inverse
        determined = np.bincount(group, 1 - penalty * np.einsum("ij,ij->j", inverse, inverse))
        size = np.bincount(group, coefficients**2)
        pooled = np.bincount(kind, size, len(Kind)) + _PRIOR_WEIGHT * self._prior
        pooled /= np.bincount(kind, determined, len(Kind)) + _PRIOR_WEIGHT
        self._variance = (size + _POOLING * pooled[kind]) / (determined + _POOLING)
        self._variance[0], self._freedom = self._prior[0], determined.sum()
        return coefficients
