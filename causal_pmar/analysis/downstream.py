"""Variables that keep PMAR and still do harm: the response's consequences, and their like.

Given such a variable, the regression of Y must invert the way it arises from Y. That inverse is
learned on the selected rows' range of Y, and then applied to the range that selection hides. The
same goes for a consequence of an unmeasured cause of Y that selection shifts.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable

from causal_pmar.analysis.problem import Problem
from causal_pmar.analysis.search.stages import arrange
from causal_pmar.errors import listing

_MOST_TRIED = 50  # each costs a search of the graph


def downstream(problem: Problem, privileged: Collection[str]) -> frozenset[str]:
    """The variables that it is unwise to add to this Z."""
    y, found = problem.response, set[str]()
    known = {*problem.features, *privileged}
    for graph in problem.orientations.graphs.values():
        causes = graph.ancestors(y)
        shifted = [n for n in causes & graph.connected(problem.selections) if n not in known]
        seen = set(shifted)
        for node in shifted:
            children = set(graph.children(node)) - seen
            seen |= children
            shifted += children - known
        found |= (seen | graph.descendants(y)) - causes
    return frozenset(found.intersection(problem.measurable))


def needless_downstream(problem: Problem) -> tuple[str, ...]:
    """The members of a working Z that are downstream, and that it can do without together."""
    kept, dropped = set(problem.privileged), []
    if kept.issubset(problem.orientations.sure_ancestors(problem.response)):
        return ()
    risky = sorted(downstream(problem, kept) & kept)
    if len(risky) > 1 and arrange(problem.replace(privileged=kept.difference(risky))).path is None:
        return tuple(risky)
    for node in risky[:_MOST_TRIED]:
        if arrange(problem.replace(privileged=kept - {node})).failure is None:
            kept.remove(node)
            dropped.append(node)
    return tuple(dropped)


def caution(nodes: Iterable[str]) -> str:
    """Why these are not recommended."""
    return (
        f"Leave {listing(nodes)} out of Z. A consequence of the response, or of an unmeasured "
        "cause of it, keeps PMAR but is not recommended: how it relates to the response is learned "
        "on the selected rows and extrapolated to the others, which can multiply the error."
    )
