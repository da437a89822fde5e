"""Listing, counting and sampling the graphs that have a given status."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from decimal import Decimal
from itertools import combinations
from typing import TypedDict, Unpack

import numpy as np

from causal_pmar._random import Seed, generator
from causal_pmar.analysis.enumeration.bitsliced import Classifier
from causal_pmar.analysis.enumeration.space import Pair, Space
from causal_pmar.analysis.problem import Problem
from causal_pmar.analysis.verdict import STATUSES, check
from causal_pmar.errors import PmarError, counted, require_count, unknown
from causal_pmar.graph.admg import ADMG, Names, as_names
from causal_pmar.graph.edges import BIDIRECTED, DIRECTED, Edge, EdgeLike

MAX_CANDIDATES = 500_000_000
MAX_DAGS = 20_000_000
MAX_ARC_SETS = 2**16
_BATCH_BYTES = 2**16
_MOST_MISSES = 20_000


class Filters(TypedDict, total=False):
    """The keywords that `enumerate_graphs` documents."""

    response: str
    selection: str
    others: Names
    status: Names
    required: Iterable[EdgeLike]
    forbidden: Iterable[EdgeLike]
    dags_only: bool
    selection_sink: bool
    max_bidirected: int | None
    paper: bool


def enumerate_graphs(
    features: Names = "X", privileged: Names = "Z", **filters: Unpack[Filters]
) -> Iterator[Problem]:
    """Lazily list, in a stable order, every ADMG on the named nodes that has the PMAR pattern.

    Each problem's `name` is an id that depends only on its nodes and edges. A space too large to
    finish is refused at once; `sample_graphs` can draw from it instead.

    Parameters
    ----------
    features, privileged : the names of X and Z
    response, selection : the names of Y and S; "Y" and "S" by default
    others : further nodes, which have no role
    status : one or several statuses, or "any"; "pmar" by default
    required, forbidden : edges, such as "X -> S" or "Y <-> Z"
    dags_only : no bidirected edges
    selection_sink : S has no children
    max_bidirected : at most this many bidirected edges
    paper : keep a graph only if its directed part has the status on its own, as the paper does

    Examples
    --------
    >>> import causal_pmar as pmar
    >>> graphs = list(pmar.enumerate_graphs(dags_only=True, selection_sink=True))
    >>> len(graphs), pmar.check(graphs[0]).status
    (28, 'pmar')
    """
    query = _Query(features, privileged, filters)
    query.require_finite()
    return query.listed()


def count_graphs(features: Names = "X", privileged: Names = "Z", **filters: Unpack[Filters]) -> int:
    """How many graphs `enumerate_graphs` would list, found without building any.

    Examples
    --------
    >>> import causal_pmar as pmar
    >>> pmar.count_graphs(), pmar.count_graphs(paper=True)
    (826, 550)
    """
    query = _Query(features, privileged, filters)
    query.require_finite()
    return sum(
        int(np.bitwise_count(bits).sum()) for _, bits in query.matches(query.space.arc_sets())
    )


def sample_graphs(
    n: int,
    features: Names = "X",
    privileged: Names = "Z",
    *,
    random_state: Seed = None,
    **filters: Unpack[Filters],
) -> Iterator[Problem]:
    """Lazily draw n different graphs, uniformly, from those that `enumerate_graphs` would list.

    Examples
    --------
    >>> import causal_pmar as pmar
    >>> graphs = pmar.sample_graphs(2, privileged=["Z1", "Z2", "Z3"], random_state=0)
    >>> [pmar.check(problem).status for problem in graphs]
    ['pmar', 'pmar']
    """
    query = _Query(features, privileged, filters)
    return query.sampled(require_count("The number of graphs", n), generator(random_state))


class _Query:
    def __init__(self, features: Names, privileged: Names, filters: Filters) -> None:
        for key in sorted(filters.keys() - Filters.__annotations__):
            raise unknown("filter", key, Filters.__annotations__)
        y, s = filters.get("response", "Y"), filters.get("selection", "S")
        x, z, others = map(as_names, (features, privileged, filters.get("others")))
        self.roles = Problem(ADMG(nodes=[*x, *z, y, s, *others]), x, y, s, z)
        for node in sorted({*x, *z, y, s}.intersection(others)):
            raise PmarError(f"{node!r} has a role, so it cannot be among the other nodes too.")
        statuses = as_names(filters.get("status") or "pmar")
        for status in sorted(set(statuses).difference(STATUSES, ["any"])):
            raise unknown("status", status, [*STATUSES, "any"])
        self.statuses = STATUSES if "any" in statuses else statuses
        self.paper = filters.get("paper", False)
        nodes = self.roles.graph.nodes
        self._required, self._forbidden = (
            set(map(Edge.of, [edges] if isinstance(edges, str) else edges))
            for edges in (filters.get("required", ()), filters.get("forbidden", ()))
        )
        if filters.get("selection_sink"):
            self._forbidden |= {Edge(s, DIRECTED, node) for node in nodes if node != s}
        if filters.get("dags_only"):
            self._forbidden |= {Edge(a, BIDIRECTED, b) for a, b in combinations(nodes, 2)}
        most = filters.get("max_bidirected")
        self._most = None if most is None else require_count("max_bidirected", most, least=0)
        self.space = Space(nodes, self._required, self._forbidden, self._most)

    def require_finite(self) -> None:
        dags, arc_sets, exact = self.space.size()
        size = dags * arc_sets
        if size > MAX_CANDIDATES or dags > MAX_DAGS or arc_sets > MAX_ARC_SETS:
            written = f"{size:,}" if size < 10**18 else f"{Decimal(size):.2e}"
            raise PmarError(
                f"These {len(self.space.nodes)} nodes allow {'' if exact else 'up to '}{written} "
                f"candidate graphs, too many to search (the limits are {MAX_CANDIDATES:,} "
                f"candidates, {MAX_DAGS:,} DAGs and {MAX_ARC_SETS:,} sets of bidirected edges). "
                "Narrow the space with filters such as --dags-only or --max-bidirected, or draw "
                "from it with --sample N (sample_graphs in Python)."
            )

    def matches(self, arc_sets: list[tuple[Pair, ...]]) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Batches of DAGs, with a bit for each bidirected set that completes one to a match."""
        classifier, directed_part = Classifier(self.roles, arc_sets), Classifier(self.roles, [()])
        step = max(64, _BATCH_BYTES * 8 // len(arc_sets))
        for batch in self.space.dag_batches():
            if self.paper:
                batch = batch[directed_part.having(batch, self.statuses)[0] > 0]
            for start in range(0, len(batch), step):
                dags = batch[start : start + step]
                yield dags, classifier.having(dags, self.statuses)

    def listed(self) -> Iterator[Problem]:
        arc_sets = self.space.arc_sets()
        for dags, bits in self.matches(arc_sets):
            for dag, arcs in np.argwhere(np.unpackbits(bits, axis=0).T):
                yield self._problem(dags[dag].tolist(), arc_sets[arcs])

    def sampled(self, n: int, rng: np.random.Generator) -> Iterator[Problem]:
        space = self.space
        if "nonignorable" not in self.statuses:
            # An edge between Y and S settles the status, so leaving those out only saves draws.
            y, s = self.roles.response, self.roles.selection
            direct = {Edge.of((y, arrow, s)) for arrow in ("->", "<-", "<->")} - self._required
            space = Space(space.nodes, self._required, self._forbidden | direct, self._most)
        seen: set[str] = set()
        misses = 0
        for children, arcs in space.random_graphs(rng):
            problem = self._problem(children, arcs)
            parts = [problem, self._problem(children, ())] if self.paper else [problem]
            if problem.name not in seen and all(check(p).status in self.statuses for p in parts):
                seen.add(problem.name)
                misses = 0
                yield problem
                if len(seen) == n:
                    return
            elif (misses := misses + 1) == _MOST_MISSES:
                raise PmarError(
                    f"After {counted(len(seen), 'graph')}, {_MOST_MISSES:,} random candidates in a "
                    "row gave no new match. Ask for fewer graphs, or make matches more common "
                    "with --max-bidirected or --forbidden."
                )

    def _problem(self, children: Iterable[int], arcs: Iterable[Pair]) -> Problem:
        graph, name = self.space.graph(children, arcs)
        return self.roles.replace(graph=graph, name=name)
