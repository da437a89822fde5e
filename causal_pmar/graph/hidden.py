"""The DAG that an ADMG stands for."""

from __future__ import annotations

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
