"""The status of many small graphs at once, one bit a graph.

Every quantity is an array of bytes with a row for each eight sets of bidirected edges and a column
for each DAG. The search for open paths is then a fixed sequence of ANDs and ORs over whole arrays,
and no graph is ever built. It follows walks, on which a collider is open exactly when it is
conditioned on; that finds the same connections as the rule for paths.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from itertools import permutations

import numpy as np

from causal_pmar.analysis.enumeration.space import Pair
from causal_pmar.analysis.problem import Problem


class Classifier:
    """Decides statuses for any DAGs, each combined with every one of `arc_sets`."""

    def __init__(self, roles: Problem, arc_sets: Sequence[Collection[Pair]]) -> None:
        number = roles.graph.nodes.index
        self._n = len(roles.graph.nodes)
        self._x, self._z = (
            {number(n) for n in nodes} for nodes in (roles.features, roles.privileged)
        )
        self._y, self._s = number(roles.response), number(roles.selection)
        self._all = np.packbits(np.ones((len(arc_sets), 1), dtype=bool), axis=0)
        self._arcs: dict[Pair, np.ndarray] = {}
        for u, v in {pair for arcs in arc_sets for pair in arcs}:
            present = np.packbits([[(u, v) in arcs] for arcs in arc_sets], axis=0)
            self._arcs[u, v] = self._arcs[v, u] = present

    def having(self, dags: np.ndarray, statuses: Collection[str]) -> np.ndarray:
        """The bits of the graphs whose status is among `statuses`."""
        arrows = {
            (u, v): present
            for u, v in permutations(range(self._n), 2)
            if (present := (dags[:, u] >> v & 1).astype(np.uint8) * np.uint8(255)).any()
        }

        def connected(targets: Collection[int], given: Collection[int]) -> np.ndarray:
            return self._connected(arrows, len(dags), targets, given)

        biased = connected([self._s], self._x)
        unblocked = connected([self._s], self._x | self._z)
        informative = connected(self._x, ())
        bits = {
            "ignorable": ~biased,
            "nonignorable": biased & unblocked,
            "uninformative": biased & ~unblocked & ~informative,
            "pmar": biased & ~unblocked & informative,
        }
        return np.bitwise_or.reduce([bits[status] for status in statuses]) & self._all

    def _connected(
        self,
        arrows: dict[Pair, np.ndarray],
        columns: int,
        targets: Collection[int],
        given: Collection[int],
    ) -> np.ndarray:
        """The graphs in which an open walk leads from Y to one of `targets`."""
        at_tail, at_head = state = np.zeros((2, self._n, len(self._all), columns), dtype=np.uint8)
        at_tail[self._y] = self._all
        movers = [self._y, *(u for u in range(self._n) if u != self._y and u not in targets)]
        while True:
            before = state.copy()
            for u in movers:
                by_head = at_head[u] if u in given else at_tail[u]
                by_tail = None if u in given else at_tail[u] | at_head[u]
                for v in range(self._n):
                    if v == self._y:
                        continue
                    if by_tail is not None and (u, v) in arrows:
                        at_head[v] |= by_tail & arrows[u, v]
                    if (v, u) in arrows and v not in given:
                        at_tail[v] |= by_head & arrows[v, u]
                    if (u, v) in self._arcs:
                        at_head[v] |= by_head & self._arcs[u, v]
            if np.array_equal(state, before):
                return np.bitwise_or.reduce(state[:, sorted(targets)], axis=(0, 1))
