"""The acyclic directed mixed graph."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property

from causal_pmar.errors import PmarError, listing, unknown
from causal_pmar.graph.edges import BIDIRECTED, DIRECTED, Edge, EdgeLike, Path
from causal_pmar.graph.reach import Adjacency, Search, closure

Names = str | Iterable[str]
Pair = tuple[str, str]


def as_names(names: Names | None) -> tuple[str, ...]:
    """One name or several as a tuple without repeats. Sets are sorted; other orders are kept."""
    if names is None:
        return ()
    if isinstance(names, str):
        return (names,)
    items = list(names) if isinstance(names, Iterable) else [names]
    for item in items:
        if not isinstance(item, str) or not item:
            raise PmarError(f"A node's name must be a non-empty string, not {item!r}.")
    return tuple(sorted(items) if isinstance(names, set | frozenset) else dict.fromkeys(items))


class ADMG:
    """An immutable acyclic directed mixed graph.

    `a -> b` says that a may cause b directly, and `a <-> b` that they may share a hidden cause. A
    pair may have both. Nodes and edges are kept sorted, so equal graphs behave alike however they
    were declared.

    Parameters
    ----------
    directed : pairs (cause, effect)
    bidirected : pairs, in either order
    nodes : further nodes, which need no edge

    Examples
    --------
    >>> import causal_pmar as pmar
    >>> graph = pmar.ADMG([("X", "Y"), ("Z", "S")], bidirected=[("Y", "Z")])
    >>> print(graph.open_path("Y", "S"))
    Y <-> Z -> S
    >>> graph.is_separated("Y", "S", given="Z")
    True
    """

    _nodes: tuple[str, ...]
    _directed: tuple[Pair, ...]
    _bidirected: tuple[Pair, ...]
    _index: dict[str, int]
    _adjacency: Adjacency
    _order: list[int]

    def __init__(
        self,
        directed: Iterable[Sequence[str]] = (),
        bidirected: Iterable[Sequence[str]] = (),
        nodes: Names = (),
    ) -> None:
        arrows = sorted(set(_pairs(directed, DIRECTED)))
        arcs = sorted({(a, b) if a < b else (b, a) for a, b in _pairs(bidirected, BIDIRECTED)})
        names = sorted({*as_names(nodes), *(name for pair in (*arrows, *arcs) for name in pair)})
        index = {name: i for i, name in enumerate(names)}
        parents: list[list[int]] = [[] for _ in names]
        children: list[list[int]] = [[] for _ in names]
        spouses: list[list[int]] = [[] for _ in names]
        for a, b in arrows:
            children[index[a]].append(index[b])
            parents[index[b]].append(index[a])
        for a, b in arcs:
            spouses[index[a]].append(index[b])
            spouses[index[b]].append(index[a])
        adjacency = Adjacency(*(list(map(tuple, kind)) for kind in (parents, children, spouses)))
        vars(self).update(
            _nodes=tuple(names),
            _directed=tuple(arrows),
            _bidirected=tuple(arcs),
            _index=index,
            _adjacency=adjacency,
            _order=_topological_order(adjacency, names),
        )

    @property
    def nodes(self) -> tuple[str, ...]:
        """Every node's name."""
        return self._nodes

    @property
    def directed(self) -> tuple[Pair, ...]:
        """The pairs (cause, effect)."""
        return self._directed

    @property
    def bidirected(self) -> tuple[Pair, ...]:
        """The pairs with a hidden common cause."""
        return self._bidirected

    @cached_property
    def edges(self) -> tuple[Edge, ...]:
        """The directed edges, then the bidirected ones."""
        return (
            *(Edge(a, DIRECTED, b) for a, b in self.directed),
            *(Edge(a, BIDIRECTED, b) for a, b in self.bidirected),
        )

    @classmethod
    def from_edges(cls, edges: Iterable[EdgeLike], nodes: Names = ()) -> ADMG:
        """Build a graph from edges of both kinds, such as `["X -> Y", "Z <-> Y"]`."""
        read = [edge if isinstance(edge, Edge) else Edge.of(edge) for edge in edges]
        return cls(
            [(a, b) for a, arrow, b in read if arrow == DIRECTED],
            [(a, b) for a, arrow, b in read if arrow == BIDIRECTED],
            nodes,
        )

    def parents(self, node: str) -> tuple[str, ...]:
        """The direct causes of a node."""
        return self._named(self._adjacency.parents[self._id(node)])

    def children(self, node: str) -> tuple[str, ...]:
        """The direct effects of a node."""
        return self._named(self._adjacency.children[self._id(node)])

    def spouses(self, node: str) -> tuple[str, ...]:
        """The nodes joined to this one by a bidirected edge."""
        return self._named(self._adjacency.spouses[self._id(node)])

    def ancestors(self, nodes: Names) -> frozenset[str]:
        """The nodes themselves and all with a directed path into one of them."""
        return frozenset(self._named(closure(self._adjacency.parents, self._ids(nodes))))

    def descendants(self, nodes: Names) -> frozenset[str]:
        """The nodes themselves and all with a directed path from one of them."""
        return frozenset(self._named(closure(self._adjacency.children, self._ids(nodes))))

    def topological_order(self) -> tuple[str, ...]:
        """The nodes, each after its parents."""
        return self._named(self._order)

    def is_separated(self, a: Names, b: Names, given: Names = ()) -> bool:
        """Whether `a` and `b` are m-separated by `given`. Takes linear time."""
        return self._search(a, given, b).found is None

    def open_path(self, a: Names, b: Names, given: Names = ()) -> Path | None:
        """A shortest path from `a` to `b` that `given` leaves open, or None if there is none."""
        search = self._search(a, given, b)
        if search.found is None:
            return None
        nodes, arrows = search.trace(search.found)
        return Path(self._named(nodes), tuple(arrows))

    def connected(self, a: Names, given: Names = ()) -> frozenset[str]:
        """The other nodes that are not m-separated from `a` by the rest of `given`."""
        return frozenset(self._named(self._search(a, given).reached())).difference(as_names(a))

    def _search(self, a: Names, given: Names, b: Names = ()) -> Search:
        sources, targets, blocked = self._ids(a), set(self._ids(b)), set(self._ids(given))
        if shared := (blocked & targets) | (blocked | targets).intersection(sources):
            raise PmarError(
                f"{listing(self._named(sorted(shared)))} cannot stand in more than one of the two "
                "sides and the conditioning set; name each node once."
            )
        return Search(self._adjacency, sources, blocked, targets)

    def _id(self, name: str) -> int:
        if name not in self._index:
            raise unknown("node", name, self.nodes)
        return self._index[name]

    def _ids(self, names: Names) -> list[int]:
        return [self._id(name) for name in as_names(names)]

    def _named(self, ids: Iterable[int]) -> tuple[str, ...]:
        return tuple(map(self._nodes.__getitem__, ids))

    def _key(self) -> tuple[object, ...]:
        return self.nodes, self.directed, self.bidirected

    def __contains__(self, name: object) -> bool:
        return name in self._index

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ADMG) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("An ADMG is immutable; build a new one.")

    def __delattr__(self, name: str) -> None:
        raise AttributeError("An ADMG is immutable; build a new one.")

    def __repr__(self) -> str:
        joined = {name for pair in (*self.directed, *self.bidirected) for name in pair}
        alone = [name for name in self.nodes if name not in joined]
        return (
            f"ADMG(directed={list(self.directed)}, bidirected={list(self.bidirected)}"
            f"{f', nodes={alone}' if alone else ''})"
        )


def _pairs(edges: Iterable[Sequence[str]], arrow: str) -> Iterable[Pair]:
    for edge in edges:
        try:
            a, b = () if isinstance(edge, str) else edge
        except (TypeError, ValueError):
            raise PmarError(
                f"An edge is a pair of names, as in ('X', 'Y'), not {edge!r}."
            ) from None
        if not (isinstance(a, str) and isinstance(b, str) and a and b):
            raise PmarError(f"A node's name must be a non-empty string; see the edge {edge!r}.")
        if a == b:
            raise PmarError(f"The edge {a} {arrow} {b} is a cycle of one node; remove it.")
        yield a, b


def _topological_order(adjacency: Adjacency, names: Sequence[str]) -> list[int]:
    waiting = [len(parents) for parents in adjacency.parents]
    order = [node for node, count in enumerate(waiting) if not count]
    for node in order:
        for child in adjacency.children[node]:
            waiting[child] -= 1
            if not waiting[child]:
                order.append(child)
    if len(order) == len(names):
        return order
    # Every node still waiting has a waiting parent, so following parents must close a cycle.
    node = next(node for node, count in enumerate(waiting) if count)
    trail: dict[int, int] = {}
    while node not in trail:
        trail[node] = len(trail)
        node = next(parent for parent in adjacency.parents[node] if waiting[parent])
    cycle = [names[i] for i in (node, *reversed(list(trail)[trail[node] :]))]
    shown = cycle if len(cycle) <= 40 else [*cycle[:20], "...", *cycle[-20:]]
    raise PmarError(
        f"The graph has a cycle: {' -> '.join(shown)}. Remove or reverse one of these edges, "
        "or write <-> for a shared cause."
    )
