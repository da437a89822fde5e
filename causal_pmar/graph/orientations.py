"""A graph in which some directed edges may point either way."""

from __future__ import annotations

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from functools import lru_cache
from itertools import combinations

from causal_pmar.errors import PmarError
from causal_pmar.graph.admg import ADMG, Names
from causal_pmar.graph.edges import Edge, Path

MOST_REVERSIBLE = 10  # each one doubles the number of graphs


class Orientations:
    """Every acyclic way to direct the `reversible` edges, asked together as one graph is.

    Sets are separated only if they are so in all. The graph as drawn comes first, and then those
    with the fewest edges turned.
    """

    def __init__(self, graph: ADMG, reversible: tuple[Edge, ...] = ()) -> None:
        #: Each graph, under the edges that are turned in it.
        self.graphs: dict[tuple[Edge, ...], ADMG] = (
            _acyclic(graph, reversible) if reversible else {(): graph}
        )
        #: If not, then taking an edge away can allow a further orientation.
        self.are_all_acyclic = len(self.graphs) == 2 ** len(reversible)

    def changed(self, change: Callable[[ADMG], ADMG]) -> Orientations:
        """The same orientations, with a change made to each graph."""
        other = copy(self)
        other.graphs = {turned: change(graph) for turned, graph in self.graphs.items()}
        return other

    def is_separated(self, a: Names, b: Names, given: Names = ()) -> bool:
        return all(graph.is_separated(a, b, given) for graph in self.graphs.values())

    def open_path(self, a: Names, b: Names, given: Names = ()) -> Path | None:
        """An open path in the first orientation that has one; it names the edges turned."""
        for turned, graph in self.graphs.items():
            if path := graph.open_path(a, b, given):
                return replace(path, turned=turned) if turned else path
        return None

    def connected(self, a: Names, given: Names = ()) -> frozenset[str]:
        """The nodes that are connected to `a` in some orientation."""
        return frozenset.union(*(graph.connected(a, given) for graph in self.graphs.values()))

    def sure_ancestors(self, nodes: Names) -> frozenset[str]:
        """The nodes that are ancestors in every orientation."""
        return frozenset.intersection(*(graph.ancestors(nodes) for graph in self.graphs.values()))

    def possible_ancestors(self, nodes: Names) -> frozenset[str]:
        """The nodes that are ancestors in some orientation."""
        return frozenset.union(*(graph.ancestors(nodes) for graph in self.graphs.values()))

    def possible_descendants(self, nodes: Names) -> frozenset[str]:
        """The nodes that are descendants in some orientation."""
        return frozenset.union(*(graph.descendants(nodes) for graph in self.graphs.values()))


@lru_cache(maxsize=4)
def _acyclic(graph: ADMG, reversible: tuple[Edge, ...]) -> dict[tuple[Edge, ...], ADMG]:
    if len(reversible) > MOST_REVERSIBLE:
        raise PmarError(
            f"{len(reversible)} edges are marked reversible, and each doubles the graphs to try; "
            f"the limit is {MOST_REVERSIBLE}. Settle the direction of some, or merge variables "
            "whose order is unknown into one node with columns=."
        )
    graphs = {}
    for count in range(len(reversible) + 1):
        for turned in combinations(reversible, count):
            pairs = {(edge.tail, edge.head) for edge in turned}
            arrows = [pair[::-1] if pair in pairs else pair for pair in graph.directed]
            try:
                graphs[turned] = ADMG(arrows, graph.bidirected, graph.nodes)
            except PmarError:  # a cycle
                continue
    return graphs
