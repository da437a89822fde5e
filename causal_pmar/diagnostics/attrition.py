"""Who is missing from a study, counted at each of its stages, and whether that matters."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from causal_pmar.analysis.plan import Plan
from causal_pmar.analysis.wording.phrases import labelled, ones
from causal_pmar.correction.methods import Correction
from causal_pmar.errors import counted, listing
from causal_pmar.inference.estimate import Inquiry

#: A plan, and the rows and models that follow it.
Planned = tuple[Plan, Correction]


@dataclass(frozen=True)
class Loss:
    """One stage at which rows are lost."""

    indicators: tuple[str, ...]
    #: The variables that the lost rows lack.
    hidden: tuple[str, ...]
    #: The table's rows that reach it, and that pass it.
    reached: int
    passed: int
    #: What stands for the lost rows, if they are not in the table.
    stand_in: str
    #: Whether an earlier stage has lost rows already.
    later: bool

    def __str__(self) -> str:
        if self.stand_in:
            return (
                f"The table has only rows with {ones(self.indicators)}, {self.passed:,} of them; "
                f"{self.stand_in} stand for the population."
            )
        if not (lost := self.reached - self.passed):
            return f"All {counted(self.reached, 'row')} have {ones(self.indicators)}."
        rows = f"{'the remaining ' if self.later else ''}{counted(self.reached, 'row')}"
        failed = listing((f"{name} = 0" for name in self.indicators), word="or")
        lacking = f", and so no {listing(self.hidden, word='or', most=5)}" if self.hidden else ""
        verb = "has" if lost == 1 else "have"
        return f"{lost:,} of {rows} ({lost / self.reached:.1%}) {verb} {failed}{lacking}."


def losses(plan: Plan, fit: Correction) -> Iterator[Loss]:
    data, problem, later = fit.data, plan.verdict.problem, False
    for name, k in data.named_stages.items():
        if not name:
            continue
        indicators = (name,) if name in problem.indicators else tuple(name.split(" and "))
        hidden = [problem.response] if set(indicators) & set(problem.selections) else []
        hidden += [node for node, mark in problem.seen_if.items() if mark in indicators]
        stand_in, reached = "", data.standing(k)
        if data.is_join(k):
            stand_in = f"the external table's {counted(int(reached.sum()), 'row')}"
        elif k == data.entry and data.design.inclusion is not None:
            known = data.design.margins is None
            source = "their known chances of selection" if known else "known totals or shares"
            stand_in = f"weighted by {source}, they"
        passed = data.passed[k] if data.is_join(k) else reached & data.passed[k]
        counts = int(reached.sum()), int(passed.sum())
        yield Loss(indicators, tuple(dict.fromkeys(hidden)), *counts, stand_in, later)
        later = later or (not stand_in and counts[1] < counts[0])


def all_losses(fits: Iterable[Planned]) -> list[Loss]:
    """The stages of several plans for one study, each once."""
    found: list[Loss] = []
    for own in sorted((list(losses(*each)) for each in fits), key=len, reverse=True):
        known = {name for loss in found for name in loss.indicators}
        found += [loss for loss in own if not known.issuperset(loss.indicators)]
    return found


def who_is_missing(fits: Iterable[Planned]) -> str:
    if not (found := all_losses(fits)):
        return "No row lacks anything that is needed here."
    text = " ".join(map(str, found))
    if all(loss.reached == loss.passed and not loss.stand_in for loss in found):
        text += " Any others are not in the table."
    return text


def is_corrected(plan: Plan, fit: Correction) -> bool:
    """Whether the graph supports the plan, and the data have something to correct by."""
    idle = fit.data.is_uncorrected or (is_restricted(plan, fit) and not fit.data.loses_responses)
    return plan.is_valid and not idle and plan.method != "naive"


def is_restricted(plan: Plan, fit: Correction) -> bool:
    """Whether the rows that lack a feature are only left out, and not made up for."""
    lacks_rows = not fit.data.complete.all() or fit.data.design.margins is not None
    return not plan.is_joint and lacks_rows


def used_to_correct(plan: Plan, fit: Correction) -> list[str]:
    """The variables by which the lost rows are made up for, or what else serves."""
    data, steps = fit.data, plan.feature_gaps.stages if plan.feature_gaps else ()
    names = [name for step in steps for name in (*step.propensity_inputs, *step.inputs)]
    for stage in plan.response_stages:
        names += [*stage.imputation_inputs, *stage.propensity_inputs]
    if data.design.inclusion is not None and data.selected.all():
        return ["the known chances" if data.design.margins is None else "known totals or shares"]
    return list(dict.fromkeys(names))


def why_it_matters(fits: Sequence[Planned], refused: Sequence[Planned] = ()) -> str:
    """What the losses do to the estimates of these plans, and to those that the graph `refused`."""
    biased = [(plan, fit) for plan, fit in fits if not fit.spec.at_random]
    if not biased and not refused:
        return "By the graph, who is missing has nothing to do with what is estimated here."
    texts = [
        "The rows that are left may differ from the others, so a naive analysis of them may be "
        "biased."
    ]
    if mended := [each for each in biased if is_corrected(*each)]:
        used = listing(dict.fromkeys(n for each in mended for n in used_to_correct(*each)), most=8)
        using = f", using {used}" if used else ""
        texts.append(f"The estimates correct for that{using}, on the graph's assumptions.")
    if any(is_restricted(*each) for each in biased):
        texts.append("What needs a feature with gaps describes only the rows that have it.")
    if any(not (is_corrected(*each) or is_restricted(*each)) for each in biased):
        texts.append(f"{'Some' if mended else 'The'} estimates here are not corrected for that.")
    if refused:
        texts.append(
            "For some of what is asked the graph allows no correction, and it is left empty."
        )
    return " ".join(texts)


def planned_in(inquiry: Inquiry) -> tuple[list[Planned], list[Planned]]:
    """The plans of an answered inquiry that gave estimates, and those that the graph refused."""
    analyses = [work.analysis for work in inquiry.answered]
    return (
        [(each.plan, each.fit) for each in analyses if each.refusal is None],
        [(each.plan, each.fit) for each in analyses if each.refusal is not None],
    )


def lead(fits: Sequence[Planned], refused: Sequence[Planned] = ()) -> str:
    """The lines with which a table of estimates begins."""
    who, why = who_is_missing([*fits, *refused]), why_it_matters(fits, refused)
    return labelled({"Who is missing": who, "Why it matters": why})
