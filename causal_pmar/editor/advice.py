"""The answers that can take long: which Z to choose, and what the verdict rests on."""

from __future__ import annotations

from contextlib import suppress
from itertools import islice
from typing import Any

from causal_pmar.analysis.assessment import assess
from causal_pmar.analysis.fragility import fragile_edges, robustness
from causal_pmar.analysis.problem import Problem
from causal_pmar.analysis.suggestion import minimal_sets, suggest
from causal_pmar.analysis.verdict import check
from causal_pmar.editor.graph_text import GraphText
from causal_pmar.editor.paths import open_paths
from causal_pmar.editor.verdicts import path_view
from causal_pmar.editor.wording import reworded
from causal_pmar.errors import PmarError, collected_warnings

MOST_FRAGILE, MOST_SETS, MOST_PATHS = 60, 100, 50


def advice(text: str) -> dict[str, Any]:
    with collected_warnings():  # the page has them from its view
        problem = GraphText.read(text).diagram.to_problem()
    suggestion, assessment = suggest(problem), assess(problem)
    fragile = list(islice(fragile_edges(problem), MOST_FRAGILE + 1))
    try:
        doubt = robustness(problem).summary if problem.uncertain else ""
    except PmarError as error:
        doubt = str(error)
    best = suggestion.privileged
    return {
        "suggestion": reworded(suggestion.summary),
        "suggested": None if best in (None, frozenset(problem.privileged)) else sorted(best or ()),
        "members": [
            {"name": member.name, "effect": member.effect, "reason": member.reason}
            for member in assessment.members
        ],
        "notes": [*assessment.notes, *filter(None, [doubt])],
        "fragile": [
            {"edge": found.edge, "status": found.status, "path": path_view(found.path)}
            for found in fragile[:MOST_FRAGILE]
        ],
        "more_fragile": len(fragile) > MOST_FRAGILE,
        **_sets(problem),
        **_paths(problem),
    }


def _sets(problem: Problem) -> dict[str, Any]:
    found, more = [], True
    with suppress(PmarError):  # the search gave up
        for nodes in islice(minimal_sets(problem), MOST_SETS + 1):
            found.append((problem.cost(nodes), sorted(nodes)))
        more = len(found) > MOST_SETS
    sets = [{"nodes": nodes, "cost": f"{cost:,.10g}"} for cost, nodes in sorted(found) if nodes]
    return {"sets": sets[:MOST_SETS], "more_sets": more}


def _paths(problem: Problem) -> dict[str, Any]:
    """The verdict's own open path, and then the others that fail the same condition."""
    blocked = check(problem).conditions.blocked
    if blocked.path is None:
        return {"paths": [], "more_paths": False}
    ends = blocked.left, blocked.right, blocked.given
    found, more = open_paths(problem.graph, *ends, MOST_PATHS)
    others = [path for path in found if set(path.edges) != set(blocked.path.edges)]
    return {"paths": list(map(path_view, [blocked.path, *others])), "more_paths": more}
