"""The open paths between two sets of nodes, shortest first, for the page to step through."""

from __future__ import annotations

from collections import deque
from collections.abc import Collection

from causal_pmar.graph.admg import ADMG
from causal_pmar.graph.edges import BIDIRECTED, DIRECTED, REVERSED, Path

_MOST_STEPS = 50_000


def open_paths(
    graph: ADMG, left: Collection[str], right: Collection[str], given: Collection[str], most: int
) -> tuple[list[Path], bool]:
    """Up to `most` of them, and whether there may be more. Their number can be exponential."""
    opening = graph.ancestors(given).union(given)
    within = opening.union(left, right, graph.ancestors([*left, *right]))
    steps = {
        node: [
            (arrow, other)
            for arrow, others in (
                (DIRECTED, graph.children(node)),
                (REVERSED, graph.parents(node)),
                (BIDIRECTED, graph.spouses(node)),
            )
            for other in others
            if other in within and other not in left
        ]
        for node in within
    }
    queue = deque(Path((node,), ()) for node in left)
    found: list[Path] = []
    for _ in range(_MOST_STEPS):
        if not queue or len(found) > most:
            break
        path = queue.popleft()
        node = path.nodes[-1]
        for arrow, other in steps[node]:
            collides = path.arrows and path.arrows[-1] != REVERSED and arrow != DIRECTED
            if other not in path.nodes and (node in opening if collides else node not in given):
                longer = Path((*path.nodes, other), (*path.arrows, arrow))
                (found if other in right else queue).append(longer)
    return found[:most], bool(queue) or len(found) > most
