"""Graphs with further nodes for what an ADMG leaves implicit."""

from __future__ import annotations

from collections.abc import Iterable

from causal_pmar.graph.admg import ADMG
from causal_pmar.graph.edges import BIDIRECTED, Edge


def with_hidden_causes(graph: ADMG) -> tuple[ADMG, dict[str, Edge]]:
    """Replace each `a <-> b` by a new parent `hidden:a<->b`; also say which edge each replaces."""
    hidden: dict[str, Edge] = {}
    for a, b in graph.bidirected:
        name = f"hidden:{a}<->{b}"
        while name in graph or name in hidden:
            name += "'"
        hidden[name] = Edge(a, BIDIRECTED, b)
    arrows = [(name, end) for name, edge in hidden.items() for end in (edge.tail, edge.head)]
    return ADMG([*graph.directed, *arrows], nodes=graph.nodes), hidden


def with_chances(graph: ADMG, nodes: Iterable[str]) -> ADMG:
    """Give each of these nodes a new parent, its probability, which takes over all its causes."""
    chance = {}
    for node in nodes:
        chance[node] = f"chance:{node}"
        while chance[node] in graph:
            chance[node] += "'"
    arrows = [(a, chance.get(b, b)) for a, b in graph.directed]
    arcs = [(chance.get(a, a), chance.get(b, b)) for a, b in graph.bidirected]
    return ADMG([*arrows, *((new, node) for node, new in chance.items())], arcs, graph.nodes)
