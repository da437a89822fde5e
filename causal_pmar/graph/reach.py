"""Reachability in a mixed graph: the primitive under every separation query.

A path is open given W when each collider on it is an ancestor of W (or in W) and no other inner
node is in W. Whether a path may continue through a node depends only on the mark by which it
arrived, so a breadth-first search over (node, mark) visits each edge at most twice. A shortest
open walk never repeats a node, so the search tree holds true paths.

Nodes are integers here; `ADMG` translates names.

Reference: Richardson, "Markov properties for acyclic directed mixed graphs", 2003.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

from causal_pmar.graph.edges import BIDIRECTED, DIRECTED, REVERSED

Neighbours = Sequence[Sequence[int]]

_SOURCE, _UNSEEN = -1, -2


class Adjacency(NamedTuple):
    """Neighbour lists by kind of edge."""

    parents: Neighbours
    children: Neighbours
    spouses: Neighbours


def closure(step: Neighbours, starts: Iterable[int]) -> set[int]:
    """The starts and all that can be reached from them along `step`."""
    seen = set(starts)
    queue = list(seen)
    for node in queue:
        for other in step[node]:
            if other not in seen:
                seen.add(other)
                queue.append(other)
    return seen


class Search:
    """The open paths that leave `sources`, explored until the first of `targets` is met.

    State `2 * node + 1` is the node entered at an arrowhead, and `2 * node` the node entered at a
    tail. A source counts as entered at a tail, since a path may leave it along any edge.
    """

    def __init__(
        self,
        adjacency: Adjacency,
        sources: Iterable[int],
        given: Collection[int],
        targets: Collection[int] = (),
    ) -> None:
        self._given = given
        self.open_colliders = closure(adjacency.parents, given)
        # Each state maps to 2 * (the previous state) + (whether that was left at an arrowhead).
        self._came_from = [_UNSEEN] * (2 * len(adjacency.parents))
        self._states = [2 * source for source in sources]
        for state in self._states:
            self._came_from[state] = _SOURCE
        self.found = self._explore(adjacency, targets)

    def _explore(self, adjacency: Adjacency, targets: Collection[int]) -> int | None:
        parents, children, spouses = adjacency
        came_from, given, open_colliders = self._came_from, self._given, self.open_colliders
        queue = self._states
        for state in queue:
            node = state >> 1
            if node in targets:
                return state
            passes = node not in given
            if passes:
                for child in children[node]:
                    if came_from[new := 2 * child + 1] == _UNSEEN:
                        came_from[new] = 2 * state
                        queue.append(new)
            if node in open_colliders if state & 1 else passes:
                for parent in parents[node]:
                    if came_from[new := 2 * parent] == _UNSEEN:
                        came_from[new] = 2 * state + 1
                        queue.append(new)
                for spouse in spouses[node]:
                    if came_from[new := 2 * spouse + 1] == _UNSEEN:
                        came_from[new] = 2 * state + 1
                        queue.append(new)
        return None

    def reached(self) -> set[int]:
        """Every node at which an open path ends."""
        return {state >> 1 for state in self._states}

    def exits(self) -> tuple[set[int], set[int]]:
        """The nodes from which an open path could go on at a tail, and at an arrowhead."""
        by_tail = {node for node in self.reached() if node not in self._given}
        by_head = {
            state >> 1
            for state in self._states
            if state >> 1 in (self.open_colliders if state & 1 else by_tail)
        }
        return by_tail, by_head

    def trace(self, state: int) -> tuple[list[int], list[str]]:
        """The nodes and arrows of the path from a source to `state`."""
        nodes, arrows = [state >> 1], []
        while (link := self._came_from[state]) >= 0:
            arrows.append((BIDIRECTED if state & 1 else REVERSED) if link & 1 else DIRECTED)
            state = link >> 1
            nodes.append(state >> 1)
        return nodes[::-1], arrows[::-1]
