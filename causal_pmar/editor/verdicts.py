"""The verdict as the page shows it."""

from __future__ import annotations

import re
from typing import Any

from causal_pmar.analysis.diagram import Diagram
from causal_pmar.analysis.names import Misspelling, misspellings
from causal_pmar.analysis.problem import Problem
from causal_pmar.analysis.search.stages import Separation
from causal_pmar.analysis.verdict import Condition, Verdict, check
from causal_pmar.analysis.wording.explanation import PMAR, SUFFICIENT, SYMBOLS, missing, place
from causal_pmar.editor.answers import answer_view
from causal_pmar.editor.wording import reworded
from causal_pmar.errors import Mend, Message, PmarError, listing
from causal_pmar.graph.edges import Edge, Path


def judgement(diagram: Diagram) -> dict[str, Any]:
    """The verdict, or the roles that it waits for, or the fault that prevents it."""
    lacking = [role for role in ("response", "selection", "features") if role not in diagram.roles]
    if diagram.seen_if and "selection" in lacking:  # the response is then recorded on every row
        lacking.remove("selection")
    found: dict[str, Any] = {"missing": lacking, "fault": "", "verdict": None}
    found["slips"] = slips = list(map(_slip, misspellings(diagram)))
    if len(responses := diagram.roles.get("response", ())) > 1:
        found["fault"] = f"There can be only one response, but {listing(responses)} are marked."
    elif not lacking:
        try:
            found["verdict"] = _verdict(check(diagram.to_problem()), slips)
        except PmarError as error:
            found["fault"] = re.sub(r", or set --\w+ or --\w+", "", str(error))
    return found


def _slip(slip: Misspelling) -> Message:
    mend = Mend(f"Merge {slip.node} into {slip.meant}", merges={slip.node: slip.meant})
    return Message(str(slip), mends=[mend])


def _verdict(verdict: Verdict, slips: list[Message]) -> dict[str, Any]:
    problem, staging = verdict.problem, verdict.staging
    staged = len(staging.conditions) > 1
    shown = verdict.conditions[not problem.features : -1 if staged else None]
    conditions = [_condition(condition, "") for condition in shown]
    conditions += [_condition(c, place(staging, c)) for c in staging.conditions if staged]
    advice = verdict.advice
    if verdict.remedy is not None:  # the page has its own place, and a button, for that
        advice = advice.partition(verdict.remedy.summary)[0].strip()
    return {
        "status": verdict.status,
        "answers": list(map(answer_view, verdict.answers)),
        "causes": [*problem.features, *problem.measurable],
        "who": _who_is_missing(problem),
        "summary": verdict.summary,
        "advice": reworded(advice),
        "warnings": [warning for warning in verdict.warnings if warning not in slips],
        "unlinked": _unlinked(verdict),
        "notation": f"{PMAR} {SYMBOLS}",
        "conditions": conditions,
        "caveat": SUFFICIENT if staged else "",
        "open": path_view(verdict.path),
        "blocked": None if verdict.path else path_view(verdict.conditions.biased.path),
        "stages": [s.indicator for s in verdict.stages] if len(problem.selections) > 1 else [],
        "candidates": problem.measurable,
    }


def _who_is_missing(problem: Problem) -> list[str]:
    """What the graph says of the gaps, and of what leads to them."""
    graph, texts = problem.graph, []
    for node in (node for node in graph.topological_order() if node in problem.indicators):
        causes = list(graph.parents(node))
        if shared := graph.spouses(node):
            causes.append(f"something unmeasured that also affects {listing(shared, most=5)}")
        claim = f"depends on {listing(causes, most=7)}" if causes else "has no cause"
        texts.append(f"{node} {claim}")
    return [missing(problem), f"In the graph, {'; '.join(texts)}."]


def _unlinked(verdict: Verdict) -> str:
    """A graph that is half drawn is ignorable, which must not pass for good news."""
    problem = verdict.problem
    linked = {node for edge in problem.graph.edges for node in (edge.tail, edge.head)}
    if verdict.status != "ignorable":
        return ""
    if problem.response not in linked:
        claim = f"{problem.response} has no edge yet"
    elif linked.isdisjoint(problem.indicators):
        claim = f"No edge reaches {listing(problem.indicators, word='or')} yet"
    else:
        return ""
    return f"{claim}, so the graph says that it is pure chance. If it is not, draw its causes."


def _condition(condition: Condition | Separation, label: str) -> dict[str, Any]:
    return {
        "label": label,
        "meaning": condition.meaning,
        "statement": condition.statement,
        "holds": condition.holds,
        "needed": isinstance(condition, Separation) or condition.wants_separation,
        "path": path_view(condition.path),
    }


def path_view(path: Path | None) -> dict[str, Any] | None:
    """A path with its edges as they are drawn, also where it needs one turned."""
    if path is None:
        return None
    drawn = {Edge.of(edge[::-1]): edge for edge in path.turned}
    return {"text": str(path), "edges": [drawn.get(edge, edge) for edge in path.edges]}
