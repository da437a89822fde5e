"""Sets that m-separate two nodes: the cheapest one, and all the minimal ones.

Let A be the ancestors of a, b and the nodes that are conditioned on anyway. Every minimal
separator lies in A, and a subset of A m-separates a from b exactly when it cuts them apart in the
undirected graph that joins each district of A (a component of the bidirected edges) and its
parents into a clique. The cliques are never written out. Each node has a *family*, a hub joined to
the node, to its parents and to its spouses' families, so the work stays linear even around a node
with thousands of parents.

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
        self._adjacency, self._given = graph._adjacency, set(graph._ids(given))
        self._ancestral = closure(self._adjacency.parents, [self._a, self._b, *self._given])
        self._allowed = self._ancestral.intersection(map(graph._id, allowed)) - self._given

    def _flood(self, starts: Iterable[int], walls: Collection[int]) -> tuple[set[int], set[int]]:
        """The nodes reached from `starts` without entering a wall, and the walls that are met."""
        parents, children, spouses = self._adjacency
        inside, border, unvisited = set(starts), set(), self._ancestral.copy()
        families = [family for node in inside for family in (node, *children[node])]
        for family in families:
            if family not in unvisited:
                continue
            unvisited.remove(family)
            families += spouses[family]
            for node in (family, *parents[family]):
                if node in inside or node in self._given:
                    continue
                if node in walls:
                    border.add(node)
                else:
                    inside.add(node)
                    families += (node, *children[node])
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
        # cannot be cut. The families are numbered after the nodes.
        network, hubs = nx.DiGraph(), len(self._names)
        network.add_edges_from((n, ~n, {"capacity": int(p * unit) + 1}) for n, p in prices.items())
        parents, _, spouses = self._adjacency
        for family in self._ancestral:
            hub = hubs + family
            network.add_edges_from((hub, hubs + spouse) for spouse in spouses[family])
            for node in {family, *parents[family]} - self._given:
                network.add_edges_from([(hub, node), (~node if node in prices else node, hub)])
        _, (far, near) = nx.minimum_cut(
            network, self._b, self._a, flow_func=nx.flow.boykov_kolmogorov
        )
        return self._named(node for node in prices if node in far and ~node in near)
