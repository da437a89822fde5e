"""The sections of a report that follow from the graph alone."""

from __future__ import annotations

from collections.abc import Iterator

from causal_pmar.analysis.diagram import Diagram
from causal_pmar.analysis.plan import METHODS
from causal_pmar.analysis.problem import Problem
from causal_pmar.analysis.verdict import Verdict
from causal_pmar.analysis.words import braces
from causal_pmar.drawing.graphs import can_draw, draw
from causal_pmar.drawing.shapes import LOOKS
from causal_pmar.errors import listing
from causal_pmar.estimation.base import fitted
from causal_pmar.reporting.blocks import Block, Formula, Items, Pictures, Table, Text
from causal_pmar.reporting.findings import MOST_ALTERNATIVES, MOST_FRAGILE, Findings


def described(problem: Problem, *nodes: str) -> str:
    """Names, each with its description in brackets."""
    texts = ((node, problem.annotations.description(node)) for node in nodes)
    return listing(f"{node} ({text})" if text else node for node, text in texts)


def verdict_blocks(found: Findings) -> Iterator[Block]:
    verdict, p = found.verdict, found.verdict.problem
    yield Text(verdict.summary, "lead")
    if verdict.status != found.declared.status:
        yield Text(
            f"The graph declares no Z, and without one it is nonignorable: {found.declared.path} "
            f"is open. This report takes the cheapest Z available, {braces(p.privileged)}.",
            "warning",
        )
    known = f" Known in training only: {described(p, *p.privileged)}." if p.privileged else ""
    yield Text(
        f"The aim is the expected value of {described(p, p.response)} given "
        f"{described(p, *p.features)}, in the whole population. It is seen only where "
        f"{described(p, p.selection)} is 1.{known}"
    )
    if found.model.positive is not None:
        yield Text(f"Estimates are the probability that {p.response} is {found.model.positive!r}.")
    yield Text(verdict.advice)
    yield Text("The verdict follows from the graph below, and is only as good as that graph.")
    yield from (Text(text, "warning") for text in found.warnings)


def graph_blocks(verdict: Verdict) -> Iterator[Block]:
    p = verdict.problem
    if can_draw(p.graph):
        caption = "An arrow is a possible direct cause; a two-headed one, a hidden common cause."
        yield Pictures({"graph": draw(verdict)}, caption)
    else:
        yield Text(f"With {len(p.graph.nodes):,} nodes, the graph is too large to draw.")
    roles = {node: role for role, nodes in Diagram.of(p).roles.items() for node in nodes}
    rows = [
        [
            node,
            LOOKS[roles.get(node, "other")][0],
            p.annotations.description(node),
            f"{p.costs[node]:,.10g}" if node in p.costs else "",
        ]
        for node in dict.fromkeys([*roles, *p.graph.nodes])
    ]
    yield Table.compact(["Variable", "Role", "Description", "Cost"], rows)


def condition_blocks(verdict: Verdict) -> Iterator[Block]:
    rows = [
        [c.meaning, c.statement, "holds" if c.holds else "fails", str(c.path or "none")]
        for c in verdict.conditions
    ]
    yield Table(["Condition", "In symbols", "Result", "Open path"], rows)
    yield Text(
        "PMAR stands for privilegedly missing at random. A ⊥ B | C says that A and B are "
        "independent given C, which the graph implies when C leaves no path between them open."
    )


def choice_blocks(found: Findings) -> Iterator[Block]:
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
    rows = [
        [str(edge), p.annotations.reason(edge) or "none given", "yes" * (edge in p.uncertain)]
        for edge in p.graph.edges
    ]
    if rows:
        yield Table.compact(["Edge", "Reason", "Uncertain"], rows)
    if found.robustness:
        yield Text(found.robustness.summary)
    if not found.valid:
        yield Text("Adding an edge never blocks a path, so no further edge changes this verdict.")
        return
    yield Text(
        "A graph's assumptions are the edges that it leaves out. Any one of these would change the "
        "verdict, so each needs an argument for its absence."
    )
    rows = [[str(f.edge), str(f.path), f.status] for f in found.fragile[:MOST_FRAGILE]]
    yield Table(["Absent edge", "Path it would open", "New verdict"], rows)
    if len(found.fragile) > MOST_FRAGILE:
        yield Text(f"These are the first {MOST_FRAGILE}; causal-pmar check --fragile lists more.")


def plan_blocks(found: Findings) -> Iterator[Block]:
    if not found.valid:
        yield Text("With this Z no estimator is valid, so there is no formula and no plan.")
        return
    plan, p = found.plan, found.verdict.problem
    if plan.verdict.status == "ignorable":
        yield Formula("E[Y | X] = E[Y | X, S = 1]", r"E[Y \mid X] = E[Y \mid X, S = 1]")
    else:
        yield Formula(
            "E[Y | X] = E[ E[Y | X, Z, S = 1] | X ]",
            r"E[Y \mid X] = E\bigl[\, E[Y \mid X, Z, S = 1] \mid X \,\bigr]",
        )
    z = f", Z is {listing(plan.privileged)}" if plan.privileged else ""
    plain = plan.method == "naive" and plan.verdict.status != "ignorable"
    yield Text(
        f"Here X is {listing(p.features)}, Y is {p.response}{z} and S is {p.selection}. The plan "
        f"is {METHODS[plan.method]}{', which does not follow this formula' * plain}:"
    )
    yield Items(plan.steps, numbered=True)


def assumptions(found: Findings) -> list[str]:
    """What must be true and cannot be tested."""
    p = found.verdict.problem
    inputs = listing(p.features + found.plan.privileged)
    if not found.valid:
        return [
            f"A fit with this Z assumes that the path {found.verdict.path} carries no "
            "dependence, although the graph says that it may."
        ]
    texts = [
        f"Among rows with the same {inputs}, the unselected ones have the same distribution of "
        f"{p.response} as the selected ones. No data can test this, since {p.response} is never "
        "seen on unselected rows.",
        f"Positivity: rows with any values of {inputs} have some chance of being selected. Data "
        "can cast doubt on this but cannot prove it; where it fails, the estimate is an "
        "extrapolation.",
        "The variables are measured without error, and rows are independent draws from the "
        "population in which the model will be used.",
        "The regressions are flexible enough to follow the true relations.",
    ]
    if found.diagnostics and fitted(found.model).data.two_tables:
        texts.append("The external table is a random sample of that same population.")
    return texts
