"""The plan under PMAR: the rows that have every feature, and then the stages that hide Y."""

from __future__ import annotations

from collections.abc import Collection

from causal_pmar.analysis.downstream import caution, needless_downstream
from causal_pmar.analysis.planning.records import FeatureGaps, GapStage, Plan
from causal_pmar.analysis.planning.request import OVERRIDE, Request
from causal_pmar.analysis.problem import Problem
from causal_pmar.analysis.search.pruning import Pruning
from causal_pmar.analysis.search.recording import Recording
from causal_pmar.analysis.search.rules import needless_mark
from causal_pmar.analysis.search.stages import Staging, arrange
from causal_pmar.analysis.suggestion import suggest_for_pmar
from causal_pmar.analysis.verdict import Verdict, verdict_of
from causal_pmar.analysis.wording import explanation
from causal_pmar.analysis.wording.phrases import braces
from causal_pmar.errors import listing


def plan_of_verdict(request: Request, verdict: Verdict, reasons: list[str]) -> tuple[Plan, Staging]:
    """The plan, whether or not the verdict allows it, and the conditions that it rests on."""
    problem, first, valid = request.problem, request.first, verdict.path is None
    summary = explanation.summary(verdict.problem, verdict.status, verdict.staging, verdict.mcar)
    reasons = [*reasons, summary]
    needless = (
        needless_downstream(verdict.problem) if valid and verdict.status != "ignorable" else ()
    )
    if unwise := [node for node in needless if node not in first]:
        reasons.append(caution(unwise))
    matched = "rr" if verdict.staging.privileged and verdict.status != "ignorable" else "naive"
    naive, staging = (request.method or matched) == "naive", verdict.staging
    if naive and verdict.status == "ignorable" and verdict.problem.privileged:
        staging = arrange(problem.replace(privileged=first), first)

    pruning = Pruning(verdict.problem, staging, request.keep, prune=request.prune)
    final, gaps = pruning.final_inputs(naive=naive, valid=valid), None
    if staging.gaps is not None:
        indicators = staging.gaps.indicators
        if (inputs := pruning.gap_inputs(final, first)) is None:
            gaps = FeatureGaps(indicators, False, None)
        else:
            stages = (GapStage(indicators, *inputs),)
            gaps = FeatureGaps(indicators, staging.gaps.weighted, inputs[1], stages)
    plan = request.plan(verdict, matched, reasons, verdict.path, staging, final, gaps)
    return plan, staging


def suits(plan: Plan, request: Request) -> bool:
    """Whether it recovers what is asked, from no more than the sources have."""
    problem, outside, gaps = request.problem, request.sources.outside, plan.feature_gaps
    if request.joint and not plan.is_joint:
        return False
    if request.sources.entry is None or (outside is None and not request.sources.known):
        return True
    recording = Recording(problem, request.sources)
    (entry,), passed = recording.entry, set(gaps.indicators if gaps else ())
    if outside is None:
        return entry in passed or any(stage.indicator == entry for stage in plan.stages)
    if recording.has_response or (gaps and not outside.issuperset(gaps.stages[0].inputs)):
        return False
    if entry in passed:
        return passed == {entry} and outside.issuperset(set(problem.features) - {*problem.seen_if})
    first = plan.stages[0]
    covered = outside >= {*problem.features, *first.privileged}
    return first.indicator == entry and passed <= recording.early and covered


def choose_z(
    problem: Problem, columns: Collection[str] | None, first: tuple[str, ...]
) -> tuple[Verdict, list[str]]:
    """The verdict for the Z to use, and why that is not the declared one."""

    def tried(z: Collection[str]) -> Verdict:
        z = tuple(sorted({*z, *first}))
        changed = problem if z == problem.privileged else problem.replace(privileged=z)
        return verdict_of(changed, arrange(changed, first))

    verdict = tried(problem.privileged)
    if verdict.status == "ignorable":
        gappy = [node for node in problem.privileged if node in problem.seen_if]
        reasons = []
        if gappy:
            reasons = [f"Z is not needed, so what has gaps is left out: {listing(gappy)}."]
            verdict = tried(set(problem.privileged).difference(gappy))
        if verdict.path:
            harms = explanation.warnings(verdict.problem, verdict.status, verdict.staging)
            why = next(harms, f"Z opens the path {verdict.path}.")
            return tried(()), [f"{why} Z is therefore left out."]
        return verdict, reasons
    if verdict.status == "nonignorable" and not problem.privileged:
        absent = () if columns is None else set(problem.measurable).difference(columns, first)
        suggestion = suggest_for_pmar(problem, include=first, exclude=absent)
        if chosen := suggestion.privileged:
            which = "the cheapest" if suggestion.is_cheapest else "one that works"
            among = "" if columns is None else " among the table's columns"
            return tried(chosen), [
                f"No Z was declared, so {which}{among} is used: {braces(chosen)}."
            ]
    return verdict, []


def refusal(verdict: Verdict, first: tuple[str, ...]) -> str:
    remedy, override = verdict.remedy, OVERRIDE
    if remedy is None or (first and arrange(verdict.problem).failure is None):
        return (
            f"The correction does not hold within the levels of {listing(first)}: conditioning on "
            f"that opens the path {verdict.path}. {override}"
        )
    if remedy.privileged is None:
        return f"{verdict.summary} {remedy.summary}{needless_mark(verdict.problem)} {override}"
    lacking = not verdict.problem.privileged
    return (
        f"None of this toolkit's corrections applies as things stand. {verdict.summary} "
        f"{remedy.summary} "
        + ("The table lacks the columns for that or any other Z. " if lacking else "")
        + override
    )
