"""The sections of a report that follow from the graph alone."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

from causal_pmar.analysis.answers import STATUSES
from causal_pmar.analysis.diagram import Diagram
from causal_pmar.analysis.plan import METHODS, Plan
from causal_pmar.analysis.problem import Problem
from causal_pmar.analysis.verdict import Verdict
from causal_pmar.analysis.wording.explanation import missing
from causal_pmar.analysis.wording.phrases import braces, sentence
from causal_pmar.drawing.flow import conditions_of, flow_figure
from causal_pmar.drawing.graphs import can_draw, draw
from causal_pmar.drawing.shapes import LOOKS
from causal_pmar.errors import listing
from causal_pmar.estimation.base import fitted
from causal_pmar.graph.edges import Edge
from causal_pmar.reporting.blocks import Block, Formula, Items, Pictures, Table, Text
from causal_pmar.reporting.findings import MOST_ALTERNATIVES, MOST_FRAGILE, Findings


def described(problem: Problem, *nodes: str) -> str:
    """Names, each with its description in brackets."""
    texts = ((node, problem.annotations.description(node)) for node in nodes)
    return listing(f"{node} ({text})" if text else node for node, text in texts)


def aim_blocks(found: Findings) -> Iterator[Block]:
    verdict, p = found.verdict, found.verdict.problem
    known = f" Known in training only: {described(p, *p.privileged)}." if p.privileged else ""
    given = f" given {described(p, *p.features)}," if p.features else ""
    seen = f"It is seen on every row. {missing(p)}"
    if p.selections:
        verb = "is" if len(p.selections) == 1 else "are"
        seen = f"It is seen only where {described(p, *p.selections)} {verb} 1."
    yield Text(
        f"The aim is the expected value of {described(p, p.response)}{given} in the whole "
        f"population. {seen}{known}"
    )
    if (label := found.positive_label) is not None:
        yield Text(f"Estimates are the probability that {p.response} is {label!r}.")
    yield Text(verdict.advice)
    rows = [[sentence(a.subject), STATUSES[a.status], a.words] for a in verdict.answers]
    yield Table(["Question", "By the graph", "How, or why not"], rows)


def stage_blocks(found: Findings) -> Iterator[Block]:
    counts = None
    if found.diagnostics and not (data := fitted(found.model).data).two_tables:
        start = [len(data)] * (found.plan.feature_gaps is not None)
        counts = [
            *start,
            *(int(rows.sum()) for rows in (data.complete, *data.passed[data.leading :])),
        ]
    caption = "The rows that pass each stage, and what is assumed of those that leave."
    yield Pictures({"stages": flow_figure(found.plan, counts)}, caption)
    yield Text(
        "These conditions are sufficient, not necessary: where one fails, other methods may still "
        "identify the regression."
    )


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
        if c.left and c.right  # nothing is said of features or indicators that there are not
    ]
    yield Table(["Condition", "In symbols", "Result", "Open path"], rows)
    yield Text(
        "PMAR stands for privilegedly missing at random. A ⊥ B | C says that A and B are "
        "independent given C, which the graph implies when C leaves no path between them open."
    )


def choice_blocks(found: Findings) -> Iterator[Block]:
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


def _formula(plan: Plan) -> Formula:
    """The nested regressions, from the innermost outwards."""
    x = ["X"] * bool(plan.verdict.problem.features)
    staged, ignorable = len(plan.stages) > 1, plan.verdict.status == "ignorable"

    def expected(inner: str, given: list[str]) -> str:
        return f"E[{inner}{' | ' * bool(given)}{', '.join(given)}]".replace("[E", "[ E")

    text = "Y"
    for k in range(len(plan.stages), 0, -1) if not ignorable else ():
        passed = " = ".join(f"S{i}" for i in range(1, k + 1))
        text = expected(text, [*x, f"W{k}", f"{passed} = 1"] if staged else [*x, "Z", "S = 1"])
    text = f"{expected('Y', x)} = {expected(text, x + ['S = 1'] * ignorable)}"
    return Formula(text, re.sub(r"([SW])(\d+)", r"\1_{\2}", text).replace("|", r"\mid"))


def plan_blocks(found: Findings) -> Iterator[Block]:
    if (route := found.plan.route) is not None and route.found:
        yield Text(f"{route.summary} The plan is {METHODS[found.plan.method]}:")
        yield Items(found.plan.steps, numbered=True)
        return
    if not found.valid:
        yield Text("With this Z none of this toolkit's corrections applies, so there is no plan.")
        return
    plan, p = found.plan, found.verdict.problem
    if not conditions_of(plan):
        yield Items(plan.steps, numbered=True)
        return
    yield _formula(plan)
    roles = [f"X is {listing(p.features)}"] * bool(p.features) + [f"Y is {p.response}"]
    if len(plan.stages) > 1:
        for k, stage in enumerate(plan.stages, 1):
            roles.append(f"S{k} is {stage.indicator}, W{k} is {braces(stage.privileged)}")
    else:
        roles += [f"Z is {listing(plan.privileged)}"] * bool(plan.privileged)
        roles.append(f"S is {listing(p.selections or p.recorded_if(p.features))}")
    plain = plan.method == "naive" and plan.verdict.status != "ignorable"
    yield Text(
        f"Here {listing(roles, most=30)}. The plan is "
        f"{METHODS[plan.method]}{', which does not follow this formula' * plain}:"
    )
    yield Items(plan.steps, numbered=True)


def assumptions(found: Findings) -> list[str]:
    """What must be true and cannot be tested."""
    p = found.verdict.problem
    inputs = listing(p.features + found.plan.privileged)
    if (route := found.plan.route) is not None:
        inputs = listing(dict.fromkeys(n for step in route.stages for n in step.propensity_inputs))
    if not found.plan.is_valid:
        return [
            f"A fit with this Z assumes that the path {found.verdict.path} carries no "
            "dependence, although the graph says that it may."
        ]
    data = fitted(found.model).data if found.diagnostics else None
    among = f"Among rows with the same {inputs}, the" if inputs else "The"
    conditions = [
        f"{among} unselected ones have the same distribution of {p.response} as the selected ones"
    ]
    unseen = f"{p.response} is never seen on unselected rows"
    if p.is_staged or found.plan.route:
        conditions = [c.meaning for c in conditions_of(found.plan)] or ["No row is lost"]
    if not p.selections:
        unseen = "what is missing is never seen"
    units = "rows" if data is None or data.design.clusters is None else "clusters"
    texts = [
        f"{'. '.join(conditions)}. No data can test this, since {unseen}.",
        f"Positivity: rows {f'with any values of {inputs}' if inputs else 'of every kind'} have "
        "some chance of being selected. Data can cast doubt on this but cannot prove it; where it "
        "fails, the estimate is an extrapolation.",
        f"The variables are measured without error, and {units} are independent draws from the "
        "population in which the model will be used"
        + ", once the survey weights are applied"
        * (data is not None and data.design.weights is not None)
        + ".",
        "The regressions are flexible enough to follow the true relations.",
    ]
    if data is not None and data.two_tables:
        texts.append("The external table is a random sample of that same population.")
    if found.estimates and (effect := found.estimates.adjustment):
        held = listing(effect.adjustment_set)
        texts.append(
            f"For the effect: {effect.node} and {p.response} have no common cause"
            f"{f' that is not accounted for by {held}' if held else ''}; every kind of row "
            f"can have each level of {effect.node}; and no row's level bears on another row's "
            "response."
        )
    return texts
