"""Sets that m-separate two nodes: the cheapest one, and all the minimal ones.

Let A be the ancestors of a, b and the nodes that are conditioned on anyway. Every minimal
separator lies in A, and a subset of A m-separates a from b exactly when it cuts them apart in the
undirected graph that joins each district of A (a component of the bidirected edges) and its
parents into a clique. Here a clique is one extra hub node, which keeps that graph linear in size
even around a node with thousands of parents.

References: van der Zander, Liśkiewicz and Textor, "Separators and adjustment sets in causal
graphs", 2019; Takata, "Space-optimal, backtracking algorithms to list the minimal vertex
separators of a graph", 2010.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Iterator, Mapping
from fractions import Fraction

from causal_pmar.graph.admg import ADMG
from causal_pmar.graph.reach import closure


class Separators:
    """The subsets of `allowed` that, together with `given`, m-separate `a` from `b`."""

    def __init__(
        self, graph: ADMG, a: str, b: str, *, given: Collection[str], allowed: Iterable[str]
    ) -> None:
        self._names = graph.nodes
        self._a, self._b = graph._id(a), graph._id(b)
        parents, _, spouses = graph._adjacency
        removed = set(graph._ids(given))
        ancestral = closure(parents, [self._a, self._b, *removed])
        self._allowed = {graph._id(name) for name in allowed} & ancestral - removed
        self._neighbours: list[list[int]] = [[] for _ in self._names]
        while ancestral:
            district = [ancestral.pop()]
            members = set(district)
            for node in district:
                members.update(parents[node])
                for spouse in spouses[node]:
                    if spouse in ancestral:
                        ancestral.remove(spouse)
                        district.append(spouse)
                        members.add(spouse)
            members -= removed
            if len(members) > 1:
                for node in members:
                    self._neighbours[node].append(len(self._neighbours))
                self._neighbours.append(list(members))

    def _flood(self, starts: Iterable[int], walls: Collection[int]) -> tuple[set[int], set[int]]:
        """The nodes reached from `starts` without entering a wall, and the walls that are met."""
        inside, border = set(starts), set()
        queue = list(inside)
        for node in queue:
            for other in self._neighbours[node]:
                if other in inside:
                    continue
                if other in walls:
                    border.add(other)
                else:
                    inside.add(other)
                    queue.append(other)
        return inside, border

    def _nearest(self, side: Iterable[int]) -> set[int] | None:
        """The minimal separator closest to the connected set `side`, or None if none exists."""
        inside, border = self._flood(side, self._allowed)
        return None if self._b in inside else self._flood([self._b], border)[1]

    def _named(self, nodes: Iterable[int]) -> frozenset[str]:
        return frozenset(self._names[node] for node in nodes)

    def exist(self) -> bool:
        """Whether there is any separator. Takes linear time."""
        return self._b not in self._flood([self._a], self._allowed)[0]

    def minimal(self) -> Iterator[frozenset[str]]:
        """Each inclusion-minimal separator once: the first in linear time, then polynomial delay.

        Any other separator puts some member of the present one on a's side. Branching on the
        first such member, with the earlier ones `pinned` in the separator, reaches each just once.
        """

        def branches(cut: set[int], pinned: set[int]) -> Iterator[tuple[set[int], set[int]]]:
            side = self._flood([self._a], cut)[0]
            for node in sorted(cut - pinned):
                following = self._nearest([*side, node])
                if following is not None and pinned <= following:
                    yield following, pinned
                pinned = pinned | {node}

        first = self._nearest([self._a])
        stack = [] if first is None else [iter([(first, set[int]())])]
        while stack:
            if (state := next(stack[-1], None)) is None:
                stack.pop()
            else:
                yield self._named(state[0])
                stack.append(branches(*state))

    def cheapest(self, costs: Mapping[str, float]) -> frozenset[str] | None:
        """The separator of least total cost, a node costing 1 unless `costs` says otherwise.

        Ties go to the smaller set, then to the one nearest `a`. None if there is no separator.
        """
        nearest = self._nearest([self._a])
        if not nearest:
            return None if nearest is None else frozenset()

        import networkx as nx

        # Flows are exact only on integers. The added 1 breaks ties by size, and only ties.
        prices = {n: Fraction(str(costs.get(self._names[n], 1))) for n in self._allowed}
        unit = math.lcm(*(price.denominator for price in prices.values())) * (len(prices) + 1)
        # An allowed node n is split into an entrance n and an exit ~n; an arc without a capacity
        # cannot be cut.
        network = nx.DiGraph()
        network.add_edges_from((n, ~n, {"capacity": int(p * unit) + 1}) for n, p in prices.items())
        network.add_edges_from(
            (~node if node in prices else node, other)
            for node, others in enumerate(self._neighbours)
            for other in others
        )
        _, (far, near) = nx.minimum_cut(
            network, self._b, self._a, flow_func=nx.flow.boykov_kolmogorov
        )
        return self._named(node for node in prices if node in far and ~node in near)
