"""The verdict as the page shows it."""

from __future__ import annotations

import re
from typing import Any

from causal_pmar.analysis.diagram import Diagram
from causal_pmar.analysis.names import Misspelling, misspellings
from causal_pmar.analysis.problem import Problem
from causal_pmar.analysis.search.stages import Separation
from causal_pmar.analysis.verdict import Condition, Verdict, check
from causal_pmar.analysis.wording.explanation import SUFFICIENT, place
from causal_pmar.editor.answers import answer_view
from causal_pmar.errors import Mend, Message, PmarError, listing
from causal_pmar.graph.edges import Edge, Path


def judgement(diagram: Diagram) -> dict[str, Any]:
    """The verdict, or the roles that it waits for, or the fault that prevents it."""
    missing = [role for role in ("response", "selection", "features") if role not in diagram.roles]
    if diagram.seen_if and "selection" in missing:  # the response is then recorded on every row
        missing.remove("selection")
    found: dict[str, Any] = {"missing": missing, "fault": "", "verdict": None}
    found["slips"] = slips = list(map(_slip, misspellings(diagram)))
    if len(responses := diagram.roles.get("response", ())) > 1:
        found["fault"] = f"There can be only one response, but {listing(responses)} are marked."
    elif not missing:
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
    failed = verdict.status == "nonignorable" and not verdict.route
    return {
        "status": verdict.status,
        "answers": list(map(answer_view, verdict.answers)),
        "causes": [*problem.features, *problem.measurable],
        "who": _who_is_missing(problem),
        "summary": verdict.summary,
        "advice": "Do not trust a regression on the selected rows." if failed else verdict.advice,
        "warnings": [warning for warning in verdict.warnings if warning not in slips],
        "unlinked": _unlinked(verdict),
        "conditions": conditions,
        "caveat": SUFFICIENT if staged else "",
        "open": path_view(verdict.path),
        "blocked": None if verdict.path else path_view(verdict.conditions.biased.path),
        "stages": [s.indicator for s in verdict.stages] if staged and problem.selections else [],
        "candidates": problem.measurable,
    }


def _who_is_missing(problem: Problem) -> list[str]:
    """What the graph says of the gaps, and of what leads to them."""
    hidden: dict[tuple[str, ...], list[str]] = {}
    if problem.selections:
        hidden[problem.selections] = [problem.response]
    for node, indicator in problem.seen_if.items():
        hidden.setdefault((indicator,), []).append(node)
    graph, texts = problem.graph, []
    for indicators, listed in hidden.items():
        nodes = list(dict.fromkeys(listed))
        causes = sorted({p for node in indicators for p in graph.parents(node)} - set(indicators))
        shared = sorted({other for node in indicators for other in graph.spouses(node)})
        if shared:
            causes.append(f"something unmeasured that also affects {listing(shared, most=5)}")
        texts.append(
            f"{listing(nodes, most=5)} {'is' if len(nodes) == 1 else 'are'} known only where "
            f"{listing(f'{node} = 1' for node in indicators)}. In the graph, that "
            + (f"depends on {listing(causes, most=7)}." if causes else "has no cause.")
        )
    return texts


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
