"""Bayesian ridge regression through a link, on a list of terms that can grow.

Each term's variance follows the fixed point that `evidence` describes, pulled towards that of its
kind. Under a link this runs inside iteratively reweighted least squares.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import reduce
from operator import add

import numpy as np
from scipy.linalg import cho_solve, cholesky, lapack

from causal_pmar.learners.links import Link
from causal_pmar.learners.ridge import Basis
from causal_pmar.learners.rows import Array, Rows, blocks
from causal_pmar.learners.wide.terms import Kind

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
#: By rows for each column: how many coefficients the variance of a term's kind counts for.
_POOLING = [5, 25], [8.0, 2.5]
_LOGIT_UNIT = 2.0
_TUNINGS = 3
_SHORT_MOVE = 0.2


@dataclass(frozen=True)
class Sums:
    """Weighted sums over rows at some coefficients."""

    gram: Array
    gradient: Array
    squares: float
    variance: float
    deviance: float

    def __add__(self, other: Sums) -> Sums:
        return Sums(*map(add, vars(self).values(), vars(other).values()))


class Posterior:
    """Coefficients and variances. At first there is only the level."""

    def __init__(self, rows: Rows, link: Link, *, binary: bool) -> None:
        self._link, self._binary = link, binary
        self._pooling = np.interp(rows.weight.sum() / rows.X.shape[1], *_POOLING)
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

    def fit(
        self, parts: list[Rows], passes: int, basis: Basis = np.asarray, probe: Array | None = None
    ) -> None:
        """Fit to the rows of all parts, until a pass over them gains little.

        On a long table a pass is dear, so a step also ends the fit if it hardly moves the `probe`,
        which is the basis at some typical and extreme rows.
        """
        link, count = self._link, sum(part.weight.sum() for part in parts)
        length = sum(map(len, parts))

        def deviance(coefficients: Array) -> float:
            pieces = (part[block] for part in parts for block in blocks(len(part)))
            return sum(link.deviance(piece, basis(piece.X) @ coefficients) for piece in pieces)

        exact = link is Link.IDENTITY
        for _ in range(1 if exact else passes):
            self._parts = [self._sums(part, basis) for part in parts]
            sums = reduce(add, self._parts)
            squares = sums.squares
            for _ in range(_TUNINGS * (2 if exact else 1)):
                if not self._binary:
                    spare = max(1 - self._freedom / count, 0.1)
                    self._noise = max(squares / sums.variance / spare, 1e-10)
                step = self._tune(sums) - self.coefficients
                gain = step @ (2 * sums.gradient - sums.gram @ step)
                if exact:
                    squares = sums.squares - gain
            settled = abs(gain) < self._noise * max(3, 0.005 * length)
            safe = exact or (settled and np.abs(step).max() < 1)
            if probe is not None:
                moves = np.abs(probe @ step)
                if moves.mean() < _SHORT_MOVE and moves.max() < 1:
                    settled = safe = True
            # A simpler model may rightly fit a little worse; far worse, the step overshot.
            limit = sums.deviance + 10 * self._noise
            while not safe and deviance(self.coefficients + step) > limit:
                step /= 2
            self.coefficients, self._step = self.coefficients + step, step
            if settled:
                break

    def without(self, index: int) -> Array:
        """The coefficients had one part of the last fit been left out: one Newton step away."""
        part, gram = self._parts[index], reduce(add, self._parts).gram
        factor = cholesky(gram - part.gram + np.diag(self._penalty(gram)), check_finite=False)
        gradient = part.gradient - part.gram @ self._step
        return self.coefficients - cho_solve((factor, False), gradient, check_finite=False)

    def _sums(self, rows: Rows, basis: Basis) -> Sums:
        def of(part: Rows) -> Sums:
            design = basis(part.X)
            terms = design @ self.coefficients
            residual, variance = self._link.slopes(part.y, terms)
            scaled = design * np.sqrt(part.weight * variance)[:, None]
            return Sums(
                scaled.T @ scaled,
                (part.weight * residual) @ design,
                float(part.weight @ residual**2),
                float(part.weight @ variance) + 1e-300,
                self._link.deviance(part, terms),
            )

        return reduce(add, (of(rows[block]) for block in blocks(len(rows))))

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
        self._variance = (size + self._pooling * pooled[kind]) / (determined + self._pooling)
        self._variance[0], self._freedom = self._prior[0], determined.sum()
        return coefficients
