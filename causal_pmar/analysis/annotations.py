"""What a graph file says beyond structure and roles: positions, descriptions, reasons."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import TypeVar

from causal_pmar.graph.edges import Edge

K = TypeVar("K")
V = TypeVar("V")


class FrozenMap(Mapping[K, V]):
    """A read-only mapping that, unlike `MappingProxyType`, can be hashed and pickled."""

    def __init__(self, items: Mapping[K, V] | None = None) -> None:
        self._items = dict(items or {})

    def __getitem__(self, key: K) -> V:
        return self._items[key]

    def __iter__(self) -> Iterator[K]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __hash__(self) -> int:
        return hash(frozenset(self._items.items()))

    def __repr__(self) -> str:
        return repr(self._items)


@dataclass(frozen=True)
class Annotations:
    """Text attributes of nodes, edges and the graph, kept as written.

    The keys with a meaning are `pos` and `description` on nodes, and `pos` and `reason` on edges.
    A key without a value has the empty string. Edges may be given as text, such as `"Z <-> Y"`.

    Parameters
    ----------
    nodes : each node's attributes
    edges : each edge's attributes
    graph : the attributes of the whole graph
    absent : for edges that the graph leaves out, the reason why

    Examples
    --------
    >>> import causal_pmar as pmar
    >>> notes = pmar.Annotations(absent={"Y -> S": "Y comes later"})
    >>> [(str(edge), reason) for edge, reason in notes.absent.items()]
    [('Y -> S', 'Y comes later')]
    """

    nodes: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    edges: Mapping[Edge, Mapping[str, str]] = field(default_factory=dict)
    graph: Mapping[str, str] = field(default_factory=dict)
    absent: Mapping[Edge, str] = FrozenMap()

    def __post_init__(self) -> None:
        vars(self).update(
            nodes=FrozenMap({n: FrozenMap(keys) for n, keys in self.nodes.items() if keys}),
            edges=FrozenMap(
                {Edge.of(e): FrozenMap(keys) for e, keys in self.edges.items() if keys}
            ),
            graph=FrozenMap(self.graph),
            absent=FrozenMap({Edge.of(edge): reason for edge, reason in self.absent.items()}),
        )

    def description(self, node: str) -> str:
        """What the node stands for, or the empty string."""
        return self.nodes.get(node, {}).get("description", "")

    def reason(self, edge: Edge) -> str:
        """Why the edge is in the graph, or the empty string."""
        return self.edges.get(edge, {}).get("reason", "")

    def position(self, item: str | Edge) -> tuple[float, float] | None:
        """Where a node stands, or an edge's control point. As in dagitty, y grows downwards."""
        keys = self.edges.get(item, {}) if isinstance(item, Edge) else self.nodes.get(item, {})
        try:
            x, y = map(float, keys.get("pos", "").split(","))
        except ValueError:
            return None
        return (x, y) if math.isfinite(x) and math.isfinite(y) else None
