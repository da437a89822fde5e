"""The answers that can take long: which Z to choose, and what the verdict rests on."""

from __future__ import annotations

from itertools import islice
from typing import Any

from causal_pmar.analysis.assessment import assess
from causal_pmar.analysis.fragility import fragile_edges, robustness
from causal_pmar.analysis.suggestion import suggest
from causal_pmar.editor.source import Source
from causal_pmar.editor.verdicts import path_view
from causal_pmar.editor.wording import reworded
from causal_pmar.errors import PmarError, collected_warnings

MOST_FRAGILE = 60


def advice(text: str) -> dict[str, Any]:
    with collected_warnings():  # the page has them from its view
        problem = Source.read(text).diagram.to_problem()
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
    }
