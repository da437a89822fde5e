"""Separation with sets of nodes as the bits of an integer, for searches that ask many times.

The criterion is that of `separators`: within an ancestral set, a separator is a wall in the
undirected graph that joins each district and its parents.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from causal_pmar.graph.admg import ADMG


def members(mask: int) -> Iterator[int]:
    """The numbers of the nodes in a set."""
    while mask:
        node = mask.bit_length() - 1
        yield node
        mask ^= 1 << node


def _mask(nodes: Iterable[int]) -> int:
    return sum(1 << node for node in set(nodes))


class Masks:
    """A graph's neighbourhoods as bit sets. Graphs on the same nodes number them alike."""

    def __init__(self, graph: ADMG) -> None:
        self._graph = graph
        parents, children, spouses = graph._adjacency
        self._family = [_mask([node, *others]) for node, others in enumerate(parents)]
        self._families_of = [_mask([node, *others]) for node, others in enumerate(children)]
        self._spouses = list(map(_mask, spouses))
        self._ancestors = [1 << node for node in range(len(parents))]
        for node in graph._order:
            for parent in parents[node]:
                self._ancestors[node] |= self._ancestors[parent]

    def of(self, names: Iterable[str]) -> int:
        return _mask(map(self._graph._id, names))

    def names(self, mask: int) -> tuple[str, ...]:
        """The names in a set, sorted."""
        return self._graph._named(members(mask))[::-1]

    def ancestors(self, mask: int) -> int:
        found = 0
        while mask:
            found |= self._ancestors[mask.bit_length() - 1]
            mask &= ~found
        return found

    def flood(self, start: int, ancestral: int, walls: int) -> int:
        """The nodes of `ancestral` that `walls` do not separate from `start`."""
        return self.explore(start, ancestral, walls)[0]

    def explore(self, start: int, ancestral: int, walls: int) -> tuple[int, int]:
        """Those nodes, and the walls that border them."""
        family, families_of, spouses = self._family, self._families_of, self._spouses
        inside, new, families, met = start, start, 0, 0
        while new or families:
            while new:
                node = new.bit_length() - 1
                new ^= 1 << node
                families |= families_of[node]
            todo, families = families & ancestral, 0
            ancestral ^= todo
            while todo:
                node = todo.bit_length() - 1
                todo ^= 1 << node
                new |= family[node]
                families |= spouses[node]
            met |= new
            new &= ~(walls | inside)
            inside |= new
        return inside, met & ~inside
