"""The absent edges whose addition would connect two separated sets.

A new edge connects a and b when an open path from a can enter it at one end and an open path from
b at the other. There is one more way: both paths meet head to head at the tail of a new directed
edge, which turns that blocked collider into an ancestor of the conditioning set. Two searches
therefore settle every candidate.
"""

from __future__ import annotations

from collections.abc import Iterator

from causal_pmar.graph.admg import ADMG, Names
from causal_pmar.graph.edges import BIDIRECTED, DIRECTED, Edge
from causal_pmar.graph.reach import closure


def connecting_edges(graph: ADMG, a: Names, b: Names, given: Names) -> Iterator[Edge]:
    """Each edge that keeps the graph acyclic and ends the separation of `a` and `b` by `given`.

    They come sorted, the directed ones first.
    """
    from_a, from_b = graph._search(a, given), graph._search(b, given)
    (tails_a, heads_a), (tails_b, heads_b) = from_a.exits(), from_b.exits()
    parents, children, spouses = graph._adjacency
    names = graph.nodes
    for tail in sorted(tails_a | tails_b):
        heads = (heads_b if tail in tails_a else set()) | (heads_a if tail in tails_b else set())
        if tail in tails_a and tail in tails_b:
            heads |= from_a.open_colliders
        for head in sorted(heads.difference(closure(parents, [tail]), children[tail])):
            yield Edge(names[tail], DIRECTED, names[head])
    for one in sorted(heads_a | heads_b):
        for other in sorted((heads_b if one in heads_a else heads_a).difference(spouses[one])):
            if one < other:
                yield Edge(names[one], BIDIRECTED, names[other])
