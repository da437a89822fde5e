"""Training rows in the one form that every learner fits."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.int64]

_BLOCK = 1024
_MOST_COPIES = 3


@dataclass(frozen=True)
class Rows:
    """Features, response and positive weights, in an order that is as good as random."""

    X: Array
    y: Array
    weight: Array

    def __len__(self) -> int:
        return len(self.y)

    def __getitem__(self, index: slice | np.ndarray) -> Rows:
        return Rows(self.X[index], self.y[index], self.weight[index])

    @property
    def mean(self) -> float:
        """The weighted mean of the response."""
        return float(self.weight @ self.y / self.weight.sum())

    @property
    def variance(self) -> float:
        """The weighted variance of the response."""
        return float(self.weight @ (self.y - self.mean) ** 2 / self.weight.sum())


class Scaler:
    """Standardises columns. StandardScaler's checks take longer than growing a small tree."""

    def __init__(self, X: Array) -> None:
        self._centre, self._scale = X.mean(axis=0), X.std(axis=0)

    def transform(self, X: Array) -> Array:
        """The columns with mean 0 and variance 1."""
        return (X - self._centre) / self._scale


def tidy(X: Array, y: Array, weight: Array) -> Rows:
    """Drop weightless rows, merge copies, and scale the weights to a mean of 1.

    A copy of a row, as in a bootstrap sample, is no new evidence: counted as such it makes noise
    look like signal. Where rows repeat more than three times on average, the table is discrete,
    its ties are real observations, and they stay apart.
    """
    rows = Rows(X, y, weight / weight.max())
    if not rows.weight.all():
        rows = rows[rows.weight > 0]
    order, starts = _group(np.column_stack([rows.X, rows.y]))
    if len(rows) > _MOST_COPIES * len(starts):
        order, starts = np.random.default_rng(0).permutation(order), np.arange(len(rows))
    merged, first = np.add.reduceat(rows.weight[order], starts), order[starts]
    return Rows(rows.X[first], rows.y[first], merged / merged.mean())


def distinct(table: Array) -> Array:
    """The distinct rows of a table."""
    order, starts = _group(table)
    return table[order[starts]]


def originals(table: Array) -> NDArray[np.intp]:
    """For each row, the first that equals it."""
    order, starts = _group(table)
    first = np.empty(len(table), np.intp)
    first[order] = np.minimum.reduceat(order, starts).repeat(np.diff(starts, append=len(table)))
    return first


def blocks(count: int) -> Iterator[slice]:
    """Cut `count` rows into blocks, so that no basis is ever held for all of them."""
    return (slice(start, start + _BLOCK) for start in range(0, count, _BLOCK))


def _group(table: Array) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Sort rows by a hash of their values; return the order and where each distinct row starts."""
    key = np.zeros(len(table), dtype=np.uint64)
    for column in table.T:
        key ^= (column + 0.0).view(np.uint64)  # adding zero turns -0.0 into 0.0
        for _ in range(2):
            key ^= key >> np.uint64(32)
            key *= np.uint64(0x9E3779B97F4A7C15)
    order = np.argsort(key)
    key = key[order]
    return order, np.flatnonzero(np.concatenate([[True], key[1:] != key[:-1]]))
