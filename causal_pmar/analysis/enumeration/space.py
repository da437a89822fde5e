"""A space of candidate graphs: its size, its DAGs in a stable order, and random members.

A candidate is a DAG together with a set of bidirected edges, and the two are chosen independently.
Nodes are numbered in sorted order, and a DAG is the bit mask of each node's children.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from itertools import combinations

import numpy as np

from causal_pmar.errors import PmarError, unknown
from causal_pmar.graph.admg import ADMG
from causal_pmar.graph.edges import DIRECTED, Edge

Pair = tuple[int, int]

MAX_NODES = 32
_EXACT_SIZE_NODES = 10
_BATCH = 4096


class Space:
    """The ADMGs on `nodes` with every required edge, no forbidden one and few enough `<->`."""

    def __init__(
        self,
        nodes: Iterable[str],
        required: Iterable[Edge],
        forbidden: Iterable[Edge],
        max_bidirected: int | None,
    ) -> None:
        self.nodes = tuple(sorted(nodes))
        n = len(self.nodes)
        if n > MAX_NODES:
            raise PmarError(f"Graphs can be enumerated on up to {MAX_NODES} nodes, not on {n}.")
        required, forbidden = set(required), set(forbidden)
        (self._arrows, self._arcs), (no_arrows, no_arcs) = map(
            self._numbered, (required, forbidden)
        )
        for edge in sorted(required & forbidden):
            raise PmarError(
                f"The edge {edge} is required, but also forbidden or ruled out by another filter."
            )
        ADMG.from_edges(required)  # refuses a cycle among the required edges
        self._pairs = list(combinations(range(n), 2))
        both_ways = [arrow for u, v in self._pairs for arrow in ((u, v), (v, u))]
        barred = no_arrows | self._arrows | {(v, u) for u, v in self._arrows}
        self._free_arrows = [arrow for arrow in both_ways if arrow not in barred]
        self._free_arcs = [pair for pair in self._pairs if pair not in no_arcs | self._arcs]
        spare = len(self._pairs) if max_bidirected is None else max_bidirected - len(self._arcs)
        if spare < 0:
            raise PmarError(
                f"The filters require {len(self._arcs)} bidirected edges but allow at most "
                f"{max_bidirected}."
            )
        self._arc_counts = [math.comb(len(self._free_arcs), k) for k in range(spare + 1)]
        self._index_bits = {arrow: 1 << i for i, arrow in enumerate(both_ways)}

    def _numbered(self, edges: Iterable[Edge]) -> tuple[set[Pair], set[Pair]]:
        arrows: set[Pair] = set()
        arcs: set[Pair] = set()
        for edge in sorted(edges):
            for name in (edge.tail, edge.head):
                if name not in self.nodes:
                    raise unknown("node", name, self.nodes, where=f"in the edge {edge}")
            pair = self.nodes.index(edge.tail), self.nodes.index(edge.head)
            (arrows if edge.arrow == DIRECTED else arcs).add(pair)
        return arrows, arcs

    def _masks(self, arrows: Iterable[Pair]) -> list[int]:
        children = [0] * len(self.nodes)
        for u, v in arrows:
            children[u] |= 1 << v
        return children

    def size(self) -> tuple[int, int, bool]:
        """The numbers of DAGs and of bidirected sets, and whether the first is exact or a bound.

        DAGs are counted by inclusion and exclusion over the set of nodes without parents
        (Robinson, "Counting labeled acyclic digraphs", 1973).
        """
        n = len(self.nodes)
        if n > _EXACT_SIZE_NODES:
            bound = math.prod(len(self._choices(pair)) for pair in self._pairs)
            return bound, sum(self._arc_counts), False
        free, needed = self._masks(self._free_arrows), self._masks(self._arrows)
        dags = [1] + [0] * (2**n - 1)
        for present in range(1, 2**n):
            members = [u for u in range(n) if present >> u & 1]
            roots = may_be_root = present & ~_union(needed[u] for u in members)
            while roots:
                rest = present ^ roots
                ways = sum((free[u] & rest).bit_count() for u in members if roots >> u & 1)
                dags[present] += (-1) ** (roots.bit_count() + 1) * (dags[rest] << ways)
                roots = (roots - 1) & may_be_root
        return dags[-1], sum(self._arc_counts), True

    def _choices(self, pair: Pair) -> list[Pair | None]:
        arrows = [pair, pair[::-1]]
        forced: list[Pair | None] = [arrow for arrow in arrows if arrow in self._arrows]
        return forced or [None, *(arrow for arrow in arrows if arrow in self._free_arrows)]

    def arc_sets(self) -> list[tuple[Pair, ...]]:
        """Every allowed set of bidirected edges, the smaller ones first."""
        sizes = range(len(self._arc_counts))
        return [(*self._arcs, *more) for k in sizes for more in combinations(self._free_arcs, k)]

    def dag_batches(self) -> Iterator[np.ndarray]:
        """Every DAG, in arrays of shape (DAGs, nodes), ordered by the choice made for each pair."""
        n = len(self.nodes)
        # Required edges go first, so that no partial DAG is built only to be thrown away.
        steps = sorted(map(self._choices, self._pairs), key=lambda choices: None in choices)
        start = np.array([[[0] * n, [1 << u for u in range(n)]]], dtype=np.uint32)
        stack = [(0, start)]  # each DAG so far: its nodes' children, and their descendants
        while stack:
            done, batch = stack.pop()
            if done == len(steps):
                yield batch[:, 0]
                continue
            grown = np.repeat(batch[:, None], len(steps[done]), axis=1)
            acyclic = np.ones(grown.shape[:2], dtype=bool)
            for i, arrow in enumerate(steps[done]):
                if arrow is not None:
                    (u, v), reach = arrow, batch[:, 1]
                    acyclic[:, i] = reach[:, v] >> u & 1 == 0
                    grown[:, i, 0, u] |= 1 << v
                    grown[:, i, 1] |= (reach >> u & 1) * reach[:, v, None]
            batch = grown[acyclic]
            stack += [(done + 1, batch[i : i + _BATCH]) for i in range(0, len(batch), _BATCH)][::-1]

    def random_graphs(self, rng: np.random.Generator) -> Iterator[tuple[list[int], list[Pair]]]:
        """Endless, nearly independent, uniform candidates.

        Toggling a random arrow unless that closes a cycle is a symmetric Markov chain, so its
        limit is uniform (Melançon, Dutour and Bousquet-Mélou, 2001).
        """
        children, free = self._masks(self._arrows), self._free_arrows
        shares = [count / sum(self._arc_counts) for count in self._arc_counts]
        sweeps = 10 * len(self.nodes)  # the first draw waits longer, to forget the start
        while True:
            # The one index past the end is a pause, without which the chain could be periodic.
            for step in rng.integers(len(free) + 1, size=sweeps * len(free)).tolist():
                if step < len(free):
                    u, v = free[step]
                    if children[u] >> v & 1 or not _reaches(children, v, u):
                        children[u] ^= 1 << v
            sweeps = 4
            chosen = rng.permutation(len(self._free_arcs))[: rng.choice(len(shares), p=shares)]
            yield children.copy(), [*self._arcs, *(self._free_arcs[i] for i in chosen)]

    def graph(self, children: Iterable[int], arcs: Iterable[Pair]) -> tuple[ADMG, str]:
        """A candidate and its id, which spells its edges and so depends on no filter or order."""
        names, bits, arcs = self.nodes, self._index_bits, list(arcs)
        masks = enumerate(children)
        arrows = [(u, v) for u, mask in masks for v in range(len(names)) if mask >> v & 1]
        first = sum(bits[arrow] for arrow in arrows)
        second = sum(1 << self._pairs.index(arc) for arc in arcs)
        graph = ADMG(
            [(names[u], names[v]) for u, v in arrows],
            [(names[u], names[v]) for u, v in arcs],
            names,
        )
        return graph, f"g{first:0{-(-len(bits) // 4)}x}-{second:0{-(-len(self._pairs) // 4)}x}"


def _union(masks: Iterable[int]) -> int:
    total = 0
    for mask in masks:
        total |= mask
    return total


def _reaches(children: list[int], start: int, goal: int) -> bool:
    seen = frontier = 1 << start
    while frontier and not seen >> goal & 1:
        node = frontier.bit_length() - 1
        frontier = frontier ^ 1 << node | children[node] & ~seen
        seen |= children[node]
    return bool(seen >> goal & 1)
