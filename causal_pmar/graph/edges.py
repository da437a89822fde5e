"""Edges and paths, as values that print the way graph files spell them."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from causal_pmar.errors import PmarError, listing

DIRECTED = "->"
BIDIRECTED = "<->"
REVERSED = "<-"

_ARROWS = {"→": DIRECTED, "↔": BIDIRECTED, "←": REVERSED}
_ARROW = re.compile("(<->|->|<-|→|↔|←)")


class Edge(NamedTuple):
    """`tail -> head`, or `tail <-> head` with the two names in sorted order."""

    tail: str
    arrow: str
    head: str

    @classmethod
    def of(cls, edge: EdgeLike) -> Edge:
        """Read `"a -> b"`, `("a", "<->", "b")` or the directed pair `("a", "b")`."""
        if isinstance(edge, str):
            parts = [part.strip() for part in _ARROW.split(edge)]
        else:
            parts = [edge[0], DIRECTED, edge[1]] if len(edge) == 2 else list(edge)
        if len(parts) != 3 or not all(parts) or not _ARROW.fullmatch(parts[1]):
            raise PmarError(f"{edge!r} is not an edge; write one as 'A -> B' or 'A <-> B'.")
        left, arrow, right = parts
        arrow = _ARROWS.get(arrow, arrow)
        if arrow == BIDIRECTED:
            return cls(min(left, right), arrow, max(left, right))
        return cls(left, DIRECTED, right) if arrow == DIRECTED else cls(right, DIRECTED, left)

    def __str__(self) -> str:
        return " ".join(self)


EdgeLike = str | Sequence[str]


@dataclass(frozen=True)
class Path:
    """Nodes joined by arrows: `arrows[i]` stands between `nodes[i]` and `nodes[i + 1]`."""

    nodes: tuple[str, ...]
    arrows: tuple[str, ...]
    #: The reversible edges, as drawn, that point the other way in the graph where it is open.
    turned: tuple[Edge, ...] = ()

    @property
    def edges(self) -> tuple[Edge, ...]:
        """The edges of the graph that the path runs along."""
        return tuple(map(Edge.of, zip(self.nodes, self.arrows, self.nodes[1:], strict=False)))

    @property
    def colliders(self) -> tuple[str, ...]:
        """The inner nodes at which two arrowheads meet."""
        inner = zip(self.arrows, self.nodes[1:], self.arrows[1:], strict=False)
        return tuple(node for left, node, right in inner if left[-1] == ">" and right[0] == "<")

    def __str__(self) -> str:
        steps = (f" {a} {node}" for a, node in zip(self.arrows, self.nodes[1:], strict=True))
        turned = listing(f"{edge.head} -> {edge.tail}" for edge in self.turned)
        return (
            self.nodes[0] + "".join(steps) + (f" (in the orientation {turned})" if turned else "")
        )
