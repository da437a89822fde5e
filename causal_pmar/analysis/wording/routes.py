"""A route in plain words and as a formula."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable
from typing import TYPE_CHECKING

from causal_pmar.analysis.wording.phrases import ones
from causal_pmar.errors import listing

if TYPE_CHECKING:
    from causal_pmar.analysis.route import Route, Step

SUFFICIENT = "The rules are sufficient, not necessary: another method may still identify it."
NOT_DOUBLY_ROBUST = (
    "This weighting rule is not doubly robust: each model of being recorded must be right."
)
CUT_SHORT = "The search was cut short, so these rules may hold a route that it did not reach."


def probability(of: Iterable[str], given: Iterable[str] = ()) -> str:
    """`P(a, b | c)`."""
    condition = ", ".join(given)
    return f"P({', '.join(of)}{f' | {condition}' if condition else ''})"


def summary(route: Route) -> str:
    name = probability(route.target, route.given)
    if not route.found:
        texts = [f"{name} cannot be recovered by these rules: {fault(route)}"]
        return " ".join([*texts, CUT_SHORT if route.cut_short else SUFFICIENT])
    texts = [f"{name} can be recovered: {how(route)}."]
    if route.dropped:
        texts.append(f"It does not depend on {listing(route.dropped, word='or')}.")
    if route.uses("weight"):
        texts.append(NOT_DOUBLY_ROBUST)
    return " ".join(texts)


def fault(route: Route) -> str:
    """Who differs from whom, and along which path."""
    step = route.failure
    assert step is not None
    assert step.path is not None
    return (
        f"{step.rows}, those with {ones(step.right)} may differ in {step.path.nodes[0]}. "
        f"The path to blame is {step.path}."
    )


def how(route: Route) -> str:
    """What is done at each step, as clauses."""
    return "; then ".join(map(_action, route.stages)) or "all that it needs is on every row"


def _action(step: Step) -> str:
    rows = f"the rows with {ones(step.right)}"
    if step.rule == "known":
        return f"weight {rows} by their known probabilities"
    if step.rule == "restriction" or not step.propensity_inputs:
        return f"use {rows} as they are"
    inputs = listing(step.propensity_inputs)
    if step.rule == "weight":
        return f"weight {rows} by their chance given {inputs}"
    return f"make up for the rows lost at {listing(step.right)}, using {inputs}"


def step_list(route: Route, title: str = "Conditions:") -> str:
    lines = []
    for step in route.stages:
        text = f"{'holds' if step.holds else 'fails'}  {step.meaning}"
        lines += textwrap.wrap(
            text, 88, initial_indent="  ", subsequent_indent=" " * 9, break_long_words=False
        )
        if step.is_assumed:
            evidence = f"open path: {step.path}" if step.path else "no open path"
            lines.append(f"         {step.statement}; {evidence}")
    return "\n".join([title, *lines]) if lines else ""


def formula(route: Route) -> str:
    """The complete rows' distribution over the product of the chances of passing."""
    given = [node for node in route.given if node not in route.dropped]
    name = probability(route.target, route.given)
    steps = [step for step in route.stages if step.rule != "restriction"]
    if not any(step.propensity_inputs or step.rule == "known" for step in steps):
        return f"{name} = {probability(route.target, [*given, *_ones(route.indicators)])}"
    others = sorted(route.privileged)
    gate = [node for step in route.stages if step.rule == "restriction" for node in step.right]
    passed = [node for step in steps for node in step.right]
    complete = probability([*route.target, *given, *others, *_ones(passed)], _ones(gate))
    chances = [
        probability(_ones(s.right), ["its causes"])
        if s.rule == "known"
        else probability(_ones(s.right), [*s.propensity_inputs, *_ones(s.earlier + s.among)])
        for s in steps
    ]
    below = chances[0] if len(chances) == 1 else f"[{' '.join(chances)}]"
    total = f"Σ_{{{', '.join(others)}}} " if others else ""
    return f"{name} {'∝' if given else '='} {total}{complete} / {below}"


def _ones(indicators: Iterable[str]) -> list[str]:
    return [f"{node}=1" for node in indicators]
