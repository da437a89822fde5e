"""Bayesian ridge regression through a link, on a list of terms that can grow.

Each term's variance follows the fixed point that `evidence` describes, pulled towards that of its
kind. Under a link this runs inside iteratively reweighted least squares.
"""

from __future__ import annotations

from collections.abc import Container
from dataclasses import dataclass
from functools import reduce
from operator import add

import numpy as np
from scipy.linalg import cho_solve, cholesky, lapack

from causal_pmar.learners.links import Link
from causal_pmar.learners.monotone import nearest
from causal_pmar.learners.ridge import Basis
from causal_pmar.learners.rows import Array, Rows, blocks
from causal_pmar.learners.wide.terms import Kind, Term
from causal_pmar.learners.wide.tuning import Smoothing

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
#: Shrinking slopes pays only where there are many, and it takes from the correction for selection.
#: So their variance has a floor: this on four columns, falling with this power of their number.
_LEAST_SLOPE_VARIANCE, _FALL = 0.3, 3.25
_SHORT_MOVE = 0.2
#: Terms are idle while all that they explain is this share of the fit's own sampling error.
_IDLE = 0.15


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
    """Coefficients and variances. At first there is only the level.

    The coefficients b keep to `rules @ b >= 0`, for as many of its columns as there are
    coefficients. Variances that are `chosen` stay as they are. Otherwise each column's slope has at
    least the variance in `floors`, for a response of unit variance.
    """

    def __init__(
        self,
        rows: Rows,
        link: Link,
        rules: Array,
        floors: Array,
        chosen: Smoothing | None,
        *,
        binary: bool,
    ) -> None:
        self._link, self._binary, self._rules, self._chosen = link, binary, rules, chosen
        self._pooling = np.interp(rows.weight.sum() / rows.X.shape[1], *_POOLING)
        unit = _LOGIT_UNIT**2 if link is Link.LOGIT else 1.0
        self._least = unit * np.maximum(floors, _LEAST_SLOPE_VARIANCE * (4 / len(floors)) ** _FALL)
        self.pooled = self._prior = unit * np.array([_PRIOR[kind] for kind in Kind])
        self.coefficients = np.array([link.terms(rows.mean)])
        self._terms: list[Term] = [(Kind.LEVEL,)]
        self._group, self._variance = np.zeros(1, int), self._prior[:1]
        self._freedom, self.noise = 1.0, chosen.noise if chosen else 1.0

    def extend(self, sizes: dict[Term, int]) -> None:
        """Add terms with so many coefficients each."""
        added = len(self._terms) + np.arange(len(sizes)).repeat(np.array([*sizes.values()], int))
        chosen = self._chosen
        variances = [chosen.variance(term) if chosen else self._prior[term[0]] for term in sizes]
        self._terms += sizes
        self._group = np.append(self._group, added)
        self._variance = np.append(self._variance, variances)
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
            self._total = sums = reduce(add, self._parts)
            squares = sums.squares
            for _ in range(1 if self._chosen else _TUNINGS * (2 if exact else 1)):
                if not (self._binary or self._chosen):
                    spare = max(1 - self._freedom / count, 0.1)
                    self.noise = max(squares / sums.variance / spare, 1e-10)
                step = self._solve(sums) - self.coefficients
                gain = step @ (2 * sums.gradient - sums.gram @ step)
                if exact:
                    squares = sums.squares - gain
            self._held_back = np.zeros(len(step))  # the force that the rules exert
            if len(self._rules):
                precision = sums.gram + np.diag(self._penalty(sums.gram))
                free = self.coefficients + step
                step = self._allowed(free, precision) - self.coefficients
                self._held_back = precision @ (self.coefficients + step - free)
                gain = step @ (2 * sums.gradient - sums.gram @ step)
            settled = abs(gain) < self.noise * max(3, 0.005 * length)
            safe = exact or (settled and np.abs(step).max() < 1)
            if probe is not None:
                moves = np.abs(probe @ step)
                if moves.mean() < _SHORT_MOVE and moves.max() < 1:
                    settled = safe = True
            # A simpler model may rightly fit a little worse; far worse, the step overshot.
            limit = sums.deviance + 10 * self.noise
            while not safe and deviance(self.coefficients + step) > limit:
                step /= 2
            self.coefficients, self._step = self.coefficients + step, step
            if settled:
                break

    def without(self, index: int) -> Array:
        """The coefficients had one part of the last fit been left out: one Newton step away."""
        part, gram = self._parts[index], self._total.gram
        precision = gram - part.gram + np.diag(self._penalty(gram))
        gradient = part.gradient - part.gram @ self._step + self._held_back
        step = cho_solve((cholesky(precision, check_finite=False), False), gradient)
        return self._allowed(self.coefficients - step, precision)

    def variances(self) -> dict[Term, float]:
        """The prior variance of each term."""
        return dict(zip(self._terms, self._variance.tolist(), strict=True))

    def idle_terms(self, spared: Container[int]) -> set[Term]:
        """Terms that the last fit would hardly miss, and that save the most time for that."""
        ends = np.cumsum(np.bincount(self._group))
        losses, sizes = np.full(len(ends), np.inf), np.diff(ends, prepend=0)
        for index, (term, end) in enumerate(zip(self._terms, ends, strict=True)):
            if term[0] not in spared:
                own = slice(end - sizes[index], end)
                root, part = self._inverse[:, own], self.coefficients[own]
                losses[index] = part @ np.linalg.solve(root.T @ root, part) / self.noise
        order = np.argsort(losses / sizes, kind="stable")
        idle = order[np.cumsum(losses[order]) < _IDLE * self._freedom]
        return {self._terms[index] for index in idle}

    def _allowed(self, coefficients: Array, precision: Array) -> Array:
        rules = self._rules[:, : len(coefficients)]
        rules = np.pad(rules, ((0, 0), (0, len(coefficients) - rules.shape[1])))
        return nearest(coefficients, precision, rules)

    def _sums(self, rows: Rows, basis: Basis) -> Sums:
        def of(part: Rows) -> Sums:
            design = basis(part.X)
            terms = design @ self.coefficients
            residual, variance = self._link.slopes(part.y, terms)
            root = np.sqrt(part.weight * variance)[:, None]
            # A binary response is noisy enough that its curvature needs only single precision.
            scaled = np.multiply(design, root, dtype=np.float32 if self._binary else np.float64)
            return Sums(
                np.asarray(scaled.T @ scaled, np.float64),
                (part.weight * residual) @ design,
                float(part.weight @ residual**2),
                float(part.weight @ variance) + 1e-300,
                self._link.deviance(part, terms),
            )

        return reduce(add, (of(rows[block]) for block in blocks(len(rows))))

    def _penalty(self, gram: Array) -> Array:
        return (
            self.noise / self._variance[self._group]
            + (2e-6 if self._binary else 1e-11) * gram.diagonal()
        )

    def _solve(self, sums: Sums) -> Array:
        """The best coefficients under the present variances, which then move one step."""
        penalty, signal = self._penalty(sums.gram), sums.gradient + sums.gram @ self.coefficients
        precision = np.array(sums.gram.T)
        precision.flat[:: len(penalty) + 1] += penalty
        factor = cholesky(precision, lower=True, overwrite_a=True, check_finite=False)
        if self._chosen:
            return cho_solve((factor, True), signal, check_finite=False)
        self._inverse = inverse = lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]
        coefficients = inverse @ signal @ inverse
        group, kind = self._group, np.array([term[0] for term in self._terms])
        determined = np.bincount(group, 1 - penalty * np.einsum("ij,ij->j", inverse, inverse))
        size = np.bincount(group, coefficients**2)
        self.pooled = np.bincount(kind, size, len(Kind)) + _PRIOR_WEIGHT * self._prior
        self.pooled /= np.bincount(kind, determined, len(Kind)) + _PRIOR_WEIGHT
        slopes = (kind == Kind.SLOPE) | (kind == Kind.FLAG)
        self._variance = (size + self._pooling * self.pooled[kind]) / (determined + self._pooling)
        self._variance[slopes] = np.maximum(self._variance[slopes], self._least)
        self._variance[0], self._freedom = self._prior[0], determined.sum()
        return coefficients
