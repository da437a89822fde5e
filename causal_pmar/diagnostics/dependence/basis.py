"""Least squares on functions of the conditioning columns.

There is no penalty, which would leave a part of each mean in the residuals. Categories are taken
out as cell means, which costs the same for any number of levels; the other terms share one
factorisation.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from copy import copy
from itertools import combinations, islice, product

import numpy as np
from scipy import sparse
from scipy.linalg import lapack, solve_triangular
from scipy.special import ndtri

from causal_pmar.diagnostics.dependence.variables import Variable

_FEW_LEVELS = 8  # numbers with no more values than this are always taken level by level
_MOST_FLAGS = 1200


class Untestable(Exception):
    """No valid test is possible; the message says why."""


def summing(codes: np.ndarray, values: np.ndarray | None = None) -> sparse.csr_array:
    """The matrix that adds up the rows of each group, each times its value."""
    values = np.ones(len(codes)) if values is None else values
    return sparse.csr_array((values, (codes, np.arange(len(codes)))))


class Projection:
    """An orthonormal basis, for columns that have been multiplied by `root`, the weights' root."""

    def __init__(self, cells: np.ndarray, root: np.ndarray, *, exact: bool) -> None:
        #: Whether the basis holds every function of the conditioning columns.
        self.exact, self.root = exact, root
        unit = root / np.sqrt(np.bincount(cells, root**2))[cells]
        self.cells, self.terms = summing(cells, unit), np.empty((len(cells), 0))
        self.leverage = unit**2

    @property
    def rank(self) -> int:
        return int(self.cells.shape[0] + self.terms.shape[1])

    def coordinates(self, values: np.ndarray) -> np.ndarray:
        return np.vstack([self.cells @ values, self.terms.T @ values])

    def residuals(self, values: np.ndarray) -> np.ndarray:
        rest = values - self.cells.T @ (self.cells @ values)
        return rest - self.terms @ (self.terms.T @ rest) if self.terms.size else rest

    def extended(self, terms: np.ndarray) -> Projection:
        """With further terms, less those that the others already span."""
        terms = (terms - terms.mean(axis=0)) * self.root[:, None]
        rest = self.residuals(terms / np.maximum(np.linalg.norm(terms, axis=0), 1e-9))
        gram = rest.T @ rest
        if gram.diagonal().max() < 1e-8:
            return self
        factor, order, rank, _ = lapack.dpstrf(gram, tol=1e-8)
        inverse = np.zeros((len(gram), rank))
        inverse[order[:rank] - 1] = solve_triangular(factor[:rank, :rank], np.eye(rank))
        new, larger = rest @ inverse, copy(self)
        larger.terms = np.hstack([self.terms, new])
        larger.leverage = self.leverage + np.einsum("ij,ij->i", new, new)
        return larger


def projection_on(
    given: Sequence[Variable], root: np.ndarray, room: int, codes: Collection[str] = ()
) -> Projection:
    """Every level, and about `room` further terms. The numbers named in `codes` are categories."""
    size = len(root)
    factors = [v for v in given if not v.ordered or v.levels <= _FEW_LEVELS or v.name in codes]
    numbers = [v for v in given if v not in factors]
    cells, apart = np.zeros(size, dtype=int), []
    for v in sorted(factors, key=lambda v: -v.levels):
        crossed = np.unique(cells * v.levels + v.codes, return_inverse=True)[1]
        if cells.any() and crossed.max() > max(0.45 * size, 1.1 * cells.max()):
            apart.append(v)
        else:
            cells = crossed
    if sum(v.levels for v in apart) > _MOST_FLAGS:
        raise Untestable("the categories that are held alike have too many levels")
    terms = [v.codes == level for v in apart for level in range(1, v.levels)]
    if numbers:
        each = int(np.clip(0.6 * room / len(numbers), 2, 4 + size ** (1 / 3)))
        terms += [term for v in numbers for term in islice(curves(v), each)]
        room -= each * len(numbers)
    if terms and len(given) > 1:
        terms += islice(_products(given, factors), max(room, 0))
    basis = Projection(cells, root, exact=not terms)
    return basis.extended(np.array(terms, dtype=float).T) if terms else basis


def like_codes(given: Sequence[Variable], basis: Projection, values: np.ndarray) -> set[str]:
    """The numbers whose levels still explain some of the `values`, as those of codes would."""
    found = set()
    repeated = [v for v in given if v.ordered and _FEW_LEVELS < v.levels < 0.75 * v.events]
    if repeated:
        rest = basis.residuals(values)
        squares, least = rest**2, -ndtri(0.02 / values.shape[1] / len(repeated))
        for v in repeated:
            # The products of different rows of one level have mean zero, whatever their variances.
            sums, share = summing(v.codes), 1 / v.counts
            own = sums @ squares
            alike = share @ ((sums @ rest) ** 2 - own)
            variance = 2 * share**2 @ (own**2 - sums @ squares**2)
            if (alike > least * np.sqrt(np.maximum(variance, 1e-12))).any():
                found.add(v.name)
    return found


def curves(v: Variable) -> Iterator[np.ndarray]:
    """Functions of a number, from the plainest to the most wiggly."""
    yield v.scores
    yield v.scores**2
    yield v.values / np.abs(v.values).max()
    for k in range(1, v.levels):
        yield v.wave(k)


def _products(given: Sequence[Variable], factors: Sequence[Variable]) -> Iterator[np.ndarray]:
    """Interactions of two and of three columns, in the order of their total degree."""

    def parts(v: Variable, degree: int) -> list[np.ndarray]:
        if v not in factors:
            return [v.scores if degree == 1 else v.wave(degree)]
        # A category with many levels waits until the cheaper terms have had their turn.
        first = 1 if v.levels <= _FEW_LEVELS else 3
        return [v.codes == k for k in range(1, min(v.levels, 200))] if degree == first else []

    ordered = sorted(given, key=lambda v: v in factors)
    for total in range(2, 11):
        for count in (2, 3)[: 1 + (len(given) <= 8)]:
            for degrees in product(range(1, total), repeat=count):
                if sum(degrees) == total:
                    for group in combinations(ordered, count):
                        for term in product(*map(parts, group, degrees)):
                            yield np.prod(term, axis=0, dtype=float)
