"""Sums of decision trees as plain arrays, and their evaluation.

Small trees are not walked. Number a tree's leaves from the left: a row that goes right at a split
rules out the leaves to its left, and the first leaf that no split rules out is the row's own. So
each column's value picks one bit mask for each tree, and the masks are intersected.

References
----------
Lucchese et al. (2015), QuickScorer: a fast algorithm to rank documents with additive ensembles of
regression trees, SIGIR 38.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from causal_pmar.learners.rows import Array, Indices

#: The column, threshold, left, right and value of each node of one tree, whose root is node 0.
Tree = tuple[Any, Any, Any, Any, Any]

_GROUP = 128
_BLOCK = 2048


@dataclass(frozen=True)
class Forest:
    """The sum of some trees, whose nodes are numbered together, each child after its parent.

    A row goes `left` if its `column` is at most the `threshold`. Leaves have column −1.
    """

    roots: Indices
    column: Indices
    threshold: Array
    left: Indices
    right: Indices
    value: Array

    @classmethod
    def of(cls, trees: Iterable[Tree]) -> Forest:
        """Join some trees."""
        parts = list(zip(*trees, strict=True))
        sizes = [len(column) for column in parts[0]]
        roots = np.cumsum([0, *sizes[:-1]])
        column, threshold, left, right, value = map(np.concatenate, parts)
        leaf, start = column < 0, np.repeat(roots, sizes)
        column, left, right = (
            np.where(leaf, -1, part).astype(np.int64)
            for part in (column, left + start, right + start)
        )
        return cls(roots, column, np.where(leaf, 0.0, threshold), left, right, value * leaf)

    def __call__(self, X: Array) -> Array:
        total = np.zeros(len(X))
        for start in range(0, len(X), _BLOCK):
            columns = np.ascontiguousarray(X[start : start + _BLOCK].T)
            for part in self._parts:
                total[start : start + _BLOCK] += part(columns)
        return total

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_parts"}

    @cached_property
    def _parts(self) -> list[Callable[[Array], Array]]:
        splits = np.flatnonzero(self.column >= 0).tolist()
        left, right = self.left.tolist(), self.right.tolist()
        leaves, first, root = [1] * len(left), [0] * len(left), list(range(len(left)))
        for node in reversed(splits):
            leaves[node] = leaves[left[node]] + leaves[right[node]]
        for node in splits:
            first[left[node]], first[right[node]] = first[node], first[node] + leaves[left[node]]
            root[left[node]] = root[right[node]] = root[node]
        counts, firsts, owners = np.array([leaves, first, root])
        small = counts[self.roots] <= 64
        roots = np.sort(self.roots[small])
        return [
            *(partial(self._walk, root) for root in self.roots[~small]),
            *(
                _Masks(self, roots[start : start + _GROUP], counts, firsts, owners)
                for start in range(0, len(roots), _GROUP)
            ),
        ]

    def _walk(self, root: int, columns: Array) -> Array:
        node, moving = np.full(columns.shape[1], root), np.arange(columns.shape[1])
        while len(moving):
            at = node[moving]
            left = columns[self.column[at], moving] <= self.threshold[at]
            node[moving] = at = np.where(left, self.left[at], self.right[at])
            moving = moving[self.column[at] >= 0]
        return self.value[node]


class _Masks:
    """Some trees of at most 64 leaves. Each node has `leaves` below it, from number `first` on."""

    def __init__(
        self,
        forest: Forest,
        roots: np.ndarray,
        leaves: np.ndarray,
        first: np.ndarray,
        root: np.ndarray,
    ) -> None:
        nodes = np.flatnonzero(np.isin(root, roots))
        tree, column = roots.searchsorted(root[nodes]), forest.column[nodes]
        width = int(leaves[roots].max())
        self._every = np.full(len(roots), 2**width - 1, np.min_scalar_type(2**width - 1))
        self._starts = width * np.arange(len(roots))
        self._values = np.zeros(width * len(roots))
        ends = nodes[column < 0]
        self._values[width * tree[column < 0] + first[ends]] = forest.value[ends]
        self._tables = []
        for used in np.unique(column[column >= 0]):
            splits = nodes[column == used]
            edges, step = np.unique(forest.threshold[splits], return_inverse=True)
            count, shift = leaves[forest.left[splits]], first[splits]
            lost = ((np.uint64(1) << count.astype(np.uint64)) - 1) << shift.astype(np.uint64)
            table = np.tile(self._every, (len(edges) + 1, 1))
            np.bitwise_and.at(table, (step + 1, tree[column == used]), ~lost.astype(table.dtype))
            self._tables.append((used, edges, np.bitwise_and.accumulate(table)))

    def __call__(self, columns: Array) -> Array:
        alive = np.tile(self._every, (columns.shape[1], 1))
        for used, edges, table in self._tables:
            alive &= table.take(edges.searchsorted(columns[used]), axis=0)
        leaf = np.bitwise_count(~alive & (alive - 1))
        return self._values.take(leaf + self._starts).sum(axis=1)
