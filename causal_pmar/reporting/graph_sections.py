"""The sections of a report that follow from the graph alone."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from causal_pmar.analysis.answers import STATUSES
from causal_pmar.analysis.diagram import Diagram
from causal_pmar.analysis.plan import Plan
from causal_pmar.analysis.problem import Problem
from causal_pmar.analysis.verdict import Verdict
from causal_pmar.analysis.wording.explanation import PMAR, SUFFICIENT, SYMBOLS
from causal_pmar.analysis.wording.phrases import braces, sentence
from causal_pmar.drawing.flow import conditions_of, flow_figure
from causal_pmar.drawing.graphs import can_draw, draw
from causal_pmar.drawing.shapes import LOOKS
from causal_pmar.errors import listing
from causal_pmar.graph.edges import Edge
from causal_pmar.reporting.blocks import Block, Items, Pictures, Table, Text
from causal_pmar.reporting.findings import MOST_ALTERNATIVES, MOST_FRAGILE, Findings


def described(problem: Problem, *nodes: str) -> str:
    """Names, each with its description in brackets."""
    texts = ((node, problem.annotations.description(node)) for node in nodes)
    return listing(f"{node} ({text})" if text else node for node, text in texts)


def verdict_blocks(found: Findings) -> Iterator[Block]:
    verdict, results = found.verdict, found.results
    if results and any(each.given for each in results.workings):
        text = verdict.summary
        if verdict.problem.features:
            text = f"The verdict concerns the regression; each estimate has its own plan. {text}"
        yield Text(text)
    # The odds ratio that is right as it is, given the other features, is not the table's own.
    odds = not results or (results.main.refused and results.main.data.response.has_events)
    answers = [answer for answer in verdict.answers if odds or answer.question != "odds ratio"]
    rows = [[sentence(a.subject), STATUSES[a.status], a.words] for a in answers]
    yield Table(["Question", "By the graph", "How, or why not"], rows)
    if results and (results.study.margins or results.study.options.propensity is not None):
        yield Text(
            "That is by the graph alone. This study also knows totals, a prevalence or the "
            "chances of selection, which can recover more."
        )
    if verdict.conditions.biased.right:
        yield from condition_blocks(verdict)


def stage_blocks(plan: Plan) -> Iterator[Block]:
    if plan.verdict.problem.is_staged and conditions_of(plan):
        caption = "The stages, and what is assumed of the rows that leave at each."
        yield Pictures({"stages": flow_figure(plan)}, caption)


def graph_blocks(verdict: Verdict) -> Iterator[Block]:
    p = verdict.problem
    if can_draw(p):
        caption = "An arrow is a possible direct cause; a two-headed one, a hidden common cause."
        yield Pictures({"graph": draw(verdict, flow=False)}, caption)
    else:
        yield Text(f"With {len(p.graph.nodes):,} nodes, the graph is too large to draw.")
    roles = {node: role for role, nodes in Diagram.of(p).roles.items() for node in nodes}
    alike: dict[tuple[str, ...], list[str]] = {}
    for node in dict.fromkeys([*roles, *p.graph.nodes]):
        cells = (
            LOOKS[roles.get(node, "other")][0],
            p.annotations.description(node),
            ", ".join(p.columns.get(node, ())),
            p.seen_if.get(node, ""),
            f"{p.costs[node]:,.10g}" if node in p.costs else "",
        )
        alike.setdefault(cells, []).append(node)
    rows = [[", ".join(nodes), *cells] for cells, nodes in alike.items()]
    yield Table.compact(["Variable", "Role", "Description", "Columns", "Seen if", "Cost"], rows)


def condition_blocks(verdict: Verdict) -> Iterator[Block]:
    conditions: list[Any] = [*verdict.conditions[:2], *verdict.staging.conditions]
    conditions += verdict.route.stages if verdict.route else ()
    rows = [
        [c.meaning, c.statement, "holds" if c.holds else "fails", str(c.path or "none")]
        for c in (conditions if verdict.problem.is_staged else verdict.conditions)
        if c.left and set(c.right) - set(c.given)  # any other condition says nothing
    ]
    yield Text(f"{PMAR} {SYMBOLS}")
    yield Table(["Condition", "In symbols", "Result", "Open path"], rows)
    if verdict.problem.is_staged:
        yield Text(SUFFICIENT)


def choice_blocks(found: Findings) -> Iterator[Block]:
    if not found.verdict.conditions.biased.right:  # the regression loses no row
        return
    if found.verdict.route is not None:
        yield Text(found.suggestion.summary)
        return
    if members := found.assessment.members:
        yield Items([f"{m.name} is {m.effect}: {m.reason}." for m in members])
    yield from map(Text, found.assessment.notes)
    yield Text(found.suggestion.summary)
    if found.suggestion.privileged:
        cost = found.verdict.problem.cost
        yield Text(
            "A minimal set is one from which no variable can be dropped; it need not be the "
            "cheapest. A variable costs 1 unless the graph says otherwise."
        )
        shown = sorted(found.alternatives[:MOST_ALTERNATIVES], key=cost)
        yield Table(["Minimal set", "Cost"], [[braces(z), f"{cost(z):,.10g}"] for z in shown])
        if len(found.alternatives) > MOST_ALTERNATIVES:
            yield Text("There are more; causal-pmar suggest --all lists them.")


def edge_blocks(found: Findings) -> Iterator[Block]:
    p = found.verdict.problem
    alike: dict[tuple[str, ...], list[Edge]] = {}
    for edge in p.graph.edges:
        doubts = ["presence"] * (edge in p.uncertain) + ["direction"] * (edge in p.reversible)
        cells = p.annotations.reason(edge) or "none given", listing(doubts)
        alike.setdefault((edge.arrow, edge.head, *cells), []).append(edge)
    rows = [
        [f"{', '.join(edge.tail for edge in edges)} {arrow} {head}", *cells]
        for (arrow, head, *cells), edges in alike.items()
    ]
    if rows:
        yield Table.compact(["Edges", "Reason", "Uncertain"], rows)
    if found.robustness:
        yield Text(found.robustness.summary)
    if found.verdict.route is not None:
        yield Text("The correction rests on the absence of edges that would break its conditions.")
        return
    if not found.valid:
        yield Text("Adding an edge never blocks a path, so no further edge changes this verdict.")
        return
    yield Text(
        "A graph's assumptions are the edges that it leaves out. Any one of these would change the "
        "verdict, so each needs an argument for its absence."
    )
    shown = found.fragile[:MOST_FRAGILE]
    rows = [[str(f.edge), str(f.path), f.status, f.reason or "none given"] for f in shown]
    yield Table(["Absent edge", "Path it would open", "New verdict", "Why it is absent"], rows)
    if bare := [str(f.edge) for f in shown if not f.reason]:
        yield Text(
            f"No reason is recorded for the absence of {listing(bare)}. Give one in the graph "
            f'file, as in: "no {bare[0]}" = "...".'
        )
    if len(found.fragile) > MOST_FRAGILE:
        yield Text(f"These are the first {MOST_FRAGILE}; causal-pmar check --fragile lists more.")
