"""A verdict in plain words."""

from __future__ import annotations

import textwrap
from collections.abc import Collection, Iterator

from causal_pmar.analysis.problem import Problem
from causal_pmar.analysis.search.stages import Separation, StageCondition, Staging, against_time
from causal_pmar.analysis.wording.phrases import among, braces
from causal_pmar.errors import listing

SUFFICIENT = (
    "These rules are sufficient, not necessary: where they fail, another method may still give an "
    "answer."
)


PMAR = (
    "PMAR stands for privilegedly missing at random: the gaps bias a plain analysis, but extra "
    "variables, called Z or privileged, explain them."
)
SYMBOLS = (
    "A ⊥ B | C says that among rows with the same C, A says nothing about B. The graph implies "
    "that when C leaves no path between them open."
)


def missing(problem: Problem) -> str:
    """Who lacks what."""
    hidden: dict[tuple[str, ...], list[str]] = {}
    if problem.selections:
        hidden[problem.selections] = [problem.response]
    for node, indicator in problem.seen_if.items():
        if node not in hidden.setdefault((indicator,), []):
            hidden[indicator,].append(node)
    parts = [
        f"{listing((f'{node} = 0' for node in indicators), word='or')} have no "
        f"{listing(nodes, word='or', most=5)}"
        for indicators, nodes in hidden.items()
    ]
    return f"Rows with {listing(parts[:1] + [f'rows with {p}' for p in parts[1:]], most=4)}."


def biased_mean(problem: Problem) -> str:
    """A sentence to follow the news that the regression needs no correction, if the mean does."""
    y, s = problem.response, problem.selections + problem.recorded_if(problem.selections)
    if problem.orientations.is_separated(y, s):
        return ""
    return f" The plain mean of {y} may still be biased."


def summary(problem: Problem, status: str, staging: Staging, mcar: bool) -> str:
    text = _summary(problem, status, staging, mcar)
    if problem.reversible and status != "nonignorable":
        text += " That holds whichever way the reversible edges point."
    return text


def _summary(problem: Problem, status: str, staging: Staging, mcar: bool) -> str:
    x, y, z = listing(problem.features), problem.response, listing(staging.privileged)
    staged = len(staging.conditions) > 1
    if not (s := problem.selections or problem.recorded_if(problem.features)):
        return f"The regression loses no row, since all have {listing((*problem.features, y))}."
    if mcar:
        return (
            f"It only costs rows: {listing(s)} {'is' if len(s) == 1 else 'are'} unrelated to "
            f"{f'both {x} and ' if x else ''}{y}. Selection is ignorable, and even completely at "
            "random (MCAR)."
        )
    plain = f"A plain regression of {y} on {x}" if x else f"The plain mean of {y}"
    if status == "ignorable":
        being = "having every feature and the response" if staging.gaps else "being selected"
        return (
            f"{plain} is not biased: {among(problem.features)}, {being} says nothing about {y}. "
            f"Selection is ignorable{' for that' if x else ''}.{biased_mean(problem)}"
        )
    if (failure := staging.failure) is not None:
        return (
            f"{plain} may be biased{_fault(staging, failure)}. The path to blame is "
            f"{failure.path}, so selection is not ignorable."
        )
    if status == "uninformative":
        return (
            f"Conditioning on {z} removes the selection bias, but {y} is independent of {x}, "
            f"so only the mean of {y} is worth estimating."
        )
    known = f"once {z} {'is' if len(staging.privileged) == 1 else 'are'} known{' too' if x else ''}"
    if staged:
        return (
            f"{plain} over the complete rows may be biased. That can be corrected in stages: with "
            f"{z} used where recorded, no stage says anything more about {y}."
        )
    return (
        f"{plain} over the selected rows may be biased. That can be corrected: {known}, being "
        f"selected says nothing more about {y}."
    )


def _fault(staging: Staging, failure: Separation) -> str:
    may = "may still" if failure.given else "may"
    differ = f"{may} differ in {listing(failure.left, word='or')}"
    if not isinstance(failure, StageCondition):
        return (
            f", because of the gaps in the features ({listing(failure.right)}): "
            f"{failure.rows}, those with every feature recorded {differ}"
        )
    rows = failure.rows
    if len(staging.conditions) == 1:
        return f": {rows}, the selected ones {differ}"
    others = ", and no other order works" * (len(staging.stages) > 1)
    return (
        f". The correction fails at {place(staging, failure)}{others}: {rows}, those with "
        f"{failure.indicator} = 1 {differ}"
    )


def place(staging: Staging, condition: Separation) -> str:
    """Which condition this is: `stage 2 (completed)`."""
    if isinstance(condition, StageCondition):
        if not condition.right:
            return "the response"
        return f"stage {staging.stages.index(condition) + 1} ({condition.indicator})"
    return f"the features' gaps ({listing(condition.right)})"


def stage_list(staging: Staging) -> str:
    lines = ["Conditions of the stages:"]
    for condition in staging.conditions:
        name = place(staging, condition)
        text = f"{'holds' if condition.holds else 'fails'}  For {name}: "
        text += condition.meaning[0].lower() + condition.meaning[1:]
        lines += textwrap.wrap(
            text, 88, initial_indent="  ", subsequent_indent=" " * 9, break_long_words=False
        )
        if not condition.is_trivial:
            evidence = f"open path: {condition.path}" if condition.path else "no open path"
            lines.append(f"         {condition.statement}; {evidence}")
    return "\n".join(lines)


def order_in_words(stages: tuple[StageCondition, ...]) -> str:
    """The stages with their parts of Z: `S1 with {a}, then S2 with {b} as well`."""
    steps, before = [], set[str]()
    for stage in stages:
        if new := set(stage.privileged) - before:
            steps.append(f"{stage.indicator} with {braces(new)}{' as well' if before else ''}")
        else:
            steps.append(f"{stage.indicator} with {'the same' if before else 'no Z'}")
        before |= new
    return ", then ".join(steps)


def advice(problem: Problem, status: str, staging: Staging) -> str:
    """What to do where selection is ignorable or can be corrected."""
    x, y = listing(problem.features), problem.response
    staged = len(staging.conditions) > 1
    rows = "the complete rows" if staging.gaps else "the selected rows"
    if not (problem.selections or staging.gaps):
        return f"Regress {y} on {x} over all rows." if x else f"Average {y} over all rows."
    if status == "ignorable":
        if not x:
            return f"Average {y} over {rows}."
        step, inputs = f"Regress {y} on {x} over {rows}", x
        if biased_mean(problem) and not staging.gaps:
            step += "; for the population's mean, use `estimate`"
    else:
        z, inputs = listing(staging.privileged), listing(problem.features + staging.privileged)
        use = "use `estimate` or `fit`, which"
        if staged:
            return (
                f"Record {z} for the rows that are lost too, as far as the graph allows, and {use} "
                "make up for the loss at each stage in turn. Any row that reaches a stage must "
                "have some chance of passing it (positivity)."
            )
        step = f"Record {z} for every row, selected or not, and {use} correct with {inputs}"
    return (
        f"{step}. Rows with any values of {inputs} must have some chance of being selected "
        "(positivity)."
    )


def to_record(privileged: Collection[str] | None) -> str:
    """What a suggestion asks the user to measure."""
    if privileged is None:
        return "Nothing in the graph is enough."
    return f"{listing(sorted(privileged))}." if privileged else "Nothing more."


def out_of_time(early: str, cause: str) -> str:
    return (
        f"The correction takes {early} before its cause {cause}, so it is right only if {early} is "
        f"recorded, and can be 1, on rows where {cause} is 0."
    )


def warnings(problem: Problem, status: str, staging: Staging) -> Iterator[str]:
    if (failure := staging.failure) is not None:
        yield from _colliders(problem, status, failure)
    elif status != "ignorable":
        yield from (out_of_time(*pair) for pair in against_time(problem, staging))
    if late := sorted(set(problem.privileged).difference(staging.privileged)):
        yield (
            f"Z cannot use {listing(late)}: it is recorded only on rows that have passed the last "
            "stage, so it cannot show how they differ from the others."
        )


def _colliders(problem: Problem, status: str, failure: Separation) -> Iterator[str]:
    path = failure.path
    assert path is not None
    graph = problem.orientations.graphs[path.turned]
    opened_anyway = graph.ancestors(set(failure.given).difference(failure.privileged))
    if colliders := [node for node in path.colliders if node not in opened_anyway]:
        openers = listing(sorted(graph.descendants(colliders).intersection(failure.privileged)))
        opens = f"opens the path {path} at the collider {listing(colliders)}"
        if status == "ignorable":
            yield f"Do not condition on {openers}: that {opens}."
        else:
            yield f"Conditioning on {openers} {opens}."
