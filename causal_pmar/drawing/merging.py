"""Nodes that play the same part in a large graph, drawn as one box."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np

from causal_pmar.analysis.annotations import Annotations
from causal_pmar.analysis.diagram import Diagram
from causal_pmar.graph.admg import ADMG
from causal_pmar.graph.edges import BIDIRECTED, REVERSED, Edge

_LEAST_NODES, _LEAST_EDGES = 13, 25  # a smaller graph is readable as it is
_LEAST_GROUP = 3


@dataclass(frozen=True)
class Group:
    """Nodes with one role and the same edges."""

    members: tuple[str, ...]
    #: Whether each two of them are joined by a bidirected edge; otherwise none are joined.
    joined: bool


class Merged:
    """A diagram in which the first member of each group stands for all of it."""

    def __init__(self, diagram: Diagram) -> None:
        self.groups = {group.members[0]: group for group in _groups(diagram)}
        self._box = {node: box for box, group in self.groups.items() for node in group.members}
        self.diagram = self._reduced(diagram) if self.groups else diagram

    def edges(self, edges: tuple[Edge, ...]) -> tuple[Edge, ...]:
        """The edges between the boxes that hold these edges' ends."""
        ends = ((self._box.get(a, a), arrow, self._box.get(b, b)) for a, arrow, b in edges)
        return tuple(dict.fromkeys(Edge.of(edge) for edge in ends if edge[0] != edge[2]))

    def _reduced(self, diagram: Diagram) -> Diagram:
        notes, nodes = diagram.annotations, {self._box.get(n, n) for n in diagram.graph.nodes}
        places = dict(notes.nodes)
        for box, group in self.groups.items():
            if given := [at for node in group.members if (at := notes.position(node))]:
                places[box] = {"pos": ",".join(map(str, np.mean(given, axis=0)))}
        bends = {e: keys for e, keys in notes.edges.items() if not {e.tail, e.head} & {*self._box}}
        return replace(
            diagram,
            graph=ADMG.from_edges(self.edges(diagram.graph.edges), nodes),
            uncertain=self.edges(diagram.uncertain),
            reversible=self.edges(diagram.reversible),
            annotations=Annotations(places, bends),
        )


def _groups(diagram: Diagram) -> list[Group]:
    graph = diagram.graph
    if len(graph.nodes) < _LEAST_NODES and len(graph.edges) < _LEAST_EDGES:
        return []
    role = {node: name for name, nodes in diagram.roles.items() for node in nodes}
    apart = {*diagram.roles.get("selection", ()), *diagram.seen_if.values(), *diagram.columns}
    uncertain, reversible = set(diagram.uncertain), set(diagram.reversible)
    links: dict[str, set[Hashable]] = {node: set() for node in graph.nodes}
    for edge in graph.edges:
        marks = edge in uncertain, edge in reversible
        links[edge.tail].add((edge.arrow, edge.head, *marks))
        links[edge.head].add(
            (BIDIRECTED if edge.arrow == BIDIRECTED else REVERSED, edge.tail, *marks)
        )
    alike: dict[tuple[bool, Hashable], list[str]] = defaultdict(list)
    for node in graph.nodes:
        if node not in apart:
            for joined in (False, True):
                # With itself among its spouses, each member of a clique has the same links.
                own = links[node].union([(BIDIRECTED, node, False, False)] * joined)
                alike[joined, (role.get(node), diagram.seen_if.get(node), frozenset(own))].append(
                    node
                )
    return [
        Group(tuple(nodes), key[0]) for key, nodes in alike.items() if len(nodes) >= _LEAST_GROUP
    ]
