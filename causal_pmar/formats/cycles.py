"""Directed cycles in what a file declares: one kind has a meaning, and the rest a message."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from contextlib import suppress
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

from causal_pmar.errors import PmarError
from causal_pmar.formats.declarations import SWITCHES, Attributes
from causal_pmar.graph.admg import ADMG
from causal_pmar.graph.edges import DIRECTED, Edge


def merge_opposites(
    edges: Mapping[Edge, Attributes], uncertain: set[Edge]
) -> dict[Edge, Attributes]:
    """Make one reversible edge of two opposite ones that are both uncertain, or both reversible.

    The direction written first is kept, unless those directions close a cycle. `uncertain` is
    changed to match.
    """
    pairs: dict[Edge, Edge] = {}
    for edge in edges:
        back = Edge(edge.head, DIRECTED, edge.tail)
        if edge.arrow == DIRECTED and back != edge and back in edges and back not in pairs:
            marked = (SWITCHES.get(edges[e].get("reversible", "no").lower()) for e in (edge, back))
            if {edge, back} <= uncertain or all(marked):
                pairs[edge] = back
    if not pairs:
        return dict(edges)
    doubled = {*pairs, *pairs.values()}
    merged = {edge: notes for edge, notes in edges.items() if edge not in doubled}
    rank: dict[str, int] = {}
    for trial in ([*merged, *pairs], merged):
        with suppress(PmarError):
            order = ADMG.from_edges(trial, [edge.tail for edge in doubled]).topological_order()
            rank = {node: i for i, node in enumerate(order)}
            break
    for first, second in pairs.items():
        edge = second if rank and rank[first.tail] > rank[first.head] else first
        merged[edge] = edges[second] | edges[first] | {"reversible": ""}
        reasons = dict.fromkeys(filter(None, (edges[e].get("reason") for e in (first, second))))
        if reasons:
            merged[edge]["reason"] = "; ".join(reasons)
        if uncertain & {first, second}:
            uncertain -= {first, second}
            uncertain.add(edge)
    return merged


def find_cycle(edges: Iterable[Edge]) -> list[Edge]:
    """The edges of some directed cycle, or none."""
    sorter: TopologicalSorter[str] = TopologicalSorter()
    for tail, arrow, head in edges:
        if arrow == DIRECTED:
            sorter.add(head, tail)
    try:
        sorter.prepare()
    except CycleError as error:
        return [Edge(a, DIRECTED, b) for a, b in pairwise(error.args[1])]
    return []


def cycle_message(cycle: list[Edge]) -> str:
    first = cycle.index(min(cycle))
    names = [edge.tail for edge in (*cycle[first:], *cycle[: first + 1])]
    shown = names if len(names) <= 40 else [*names[:20], "...", *names[-20:]]
    mend = "Remove or reverse one of these edges, or write <-> for a shared cause."
    if len(cycle) == 2:
        a, b, _ = names
        mend = (
            f"If you do not know which way it runs, write {a} -> {b} [reversible] alone; for a "
            f"shared cause, write {a} <-> {b}; for feedback, give each point in time its own node."
        )
    return f"The graph has a cycle: {' -> '.join(shown)}. {mend}"
