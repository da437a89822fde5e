"""From the verdict to an estimator: the method, and the inputs that each stage needs."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, field, is_dataclass
from typing import Any

from causal_pmar.analysis.downstream import caution, needless_downstream
from causal_pmar.analysis.problem import Problem, require_problem
from causal_pmar.analysis.search.pruning import Pruning
from causal_pmar.analysis.search.stages import against_time, arrange
from causal_pmar.analysis.suggestion import suggest
from causal_pmar.analysis.verdict import Verdict, verdict_of
from causal_pmar.analysis.wording.explanation import out_of_time
from causal_pmar.analysis.wording.phrases import braces, paragraphs
from causal_pmar.analysis.wording.steps import steps_of
from causal_pmar.errors import PmarError, listing, unknown

METHODS = {
    "naive": "plain regression",
    "rr": "repeated regression",
    "iw": "importance weighting",
    "dr": "repeated regression with weighted residuals",
    "aipw": "augmented inverse probability weighting",
}


class Refusal(PmarError):
    """The graph says that none of the corrections here applies."""


@dataclass(frozen=True)
class Stage:
    """One step of the selection, which a row reaches by passing all the earlier ones.

    A selection node among `FeatureGaps.indicators` is no stage, unless no other is left: it then
    is the only one, and every row passes it.
    """

    #: The node that is 1 on the rows that pass.
    indicator: str
    #: The privileged variables of the stage's condition, which include the earlier stages'.
    privileged: tuple[str, ...]
    #: The inputs of the regression over the rows that pass: of Y at the last stage, and otherwise
    #: of the next stage's predictions.
    imputation_inputs: tuple[str, ...]
    #: The inputs of the model of passing, over the rows that reach the stage.
    propensity_inputs: tuple[str, ...]


@dataclass(frozen=True)
class GapStage:
    """A step that a row must pass for its features to be recorded."""

    #: The nodes that are all 1 on the rows that pass.
    indicators: tuple[str, ...]
    #: Variables, recorded on the rows that reach it, given which passing says nothing about the
    #: response and the features. They may include the response. None at all if the plan only
    #: restricts itself to the rows that pass.
    inputs: tuple[str, ...] = ()
    #: Those of them that the model of passing needs.
    propensity_inputs: tuple[str, ...] = ()
    #: Under the weighting rule, later indicators that are 1 on the rows where that is fitted.
    among: tuple[str, ...] = ()


@dataclass(frozen=True)
class Sources:
    """What the study has besides its table's rows, and what those rows lack."""

    #: A selection node or other indicator that is 1 on every row: the others are not in the table.
    entry: str | None = None
    #: The nodes whose distribution in the population a second table or known totals give. None if
    #: there is no such source.
    outside: frozenset[str] | None = None
    #: Whether each row's probability of selection is known.
    known: bool = False


@dataclass(frozen=True)
class FeatureGaps:
    """How features that are not always recorded are handled; the stages use the rows with all."""

    #: The nodes that are all 1 where every feature is recorded; call that R = 1.
    indicators: tuple[str, ...]
    #: Whether the final regression needs the weights 1 / P(R = 1 | inputs), as Y not ⊥ R | X.
    weighted: bool
    #: Always recorded variables V with (Y, the gappy features) ⊥ R | V; None if there are none.
    #: A population's mean needs them even where the final regression does not.
    inputs: tuple[str, ...] | None
    #: In order. The plan's own stages follow them.
    stages: tuple[GapStage, ...] = ()
    #: False under the weighting rule, which needs its models of being recorded to be right.
    doubly_robust: bool = True

    def __post_init__(self) -> None:
        if not self.stages:
            inputs = self.inputs or ()
            vars(self)["stages"] = (GapStage(self.indicators, inputs, inputs),)


@dataclass(frozen=True)
class Plan:
    """How E[Y|X] will be estimated, and why.

    Examples
    --------
    >>> import causal_pmar as pmar
    >>> plan = pmar.build_estimator(pmar.gallery("privileged")).plan
    >>> plan.method, plan.imputation_inputs
    ('rr', ('X', 'Z'))
    """

    #: The verdict for the Z that the plan uses.
    verdict: Verdict = field(repr=False)
    #: "naive", "rr", "iw", "dr" or "aipw".
    method: str
    privileged: tuple[str, ...]
    #: The inputs of the regression of Y over the selected rows that makes pseudo-labels.
    imputation_inputs: tuple[str, ...]
    #: The inputs of the model of P(S = 1).
    propensity_inputs: tuple[str, ...]
    #: The features that the final regression uses.
    final_inputs: tuple[str, ...]
    reason: str
    warnings: tuple[str, ...]
    #: In order. `imputation_inputs` and `propensity_inputs` are those of the last.
    stages: tuple[Stage, ...] = ()
    feature_gaps: FeatureGaps | None = None

    def __post_init__(self) -> None:
        if not self.stages:
            inputs = self.privileged, self.imputation_inputs, self.propensity_inputs
            vars(self)["stages"] = (Stage(self.verdict.problem.selection, *inputs),)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.__post_init__()

    @property
    def steps(self) -> tuple[str, ...]:
        """The stages in plain words."""
        return tuple(steps_of(self))

    def to_dict(self) -> dict[str, Any]:
        """The plan as plain values, ready for JSON."""
        names = ("privileged", "imputation_inputs", "propensity_inputs", "final_inputs")
        lists = {name: list(getattr(self, name)) for name in (*names, "steps", "warnings")}
        return {
            "method": self.method,
            "reason": self.reason,
            **lists,
            "stages": [_plain(stage) for stage in self.stages],
            "feature_gaps": self.feature_gaps and _plain(self.feature_gaps),
        }

    def __str__(self) -> str:
        steps = "\n".join(f"  {i}. {step}" for i, step in enumerate(self.steps, 1))
        return f"Plan: {METHODS[self.method]} ({self.method})\n{paragraphs(self.reason)}\n{steps}"


def make_plan(
    problem: Problem,
    *,
    method: str | None = None,
    columns: Collection[str] | None = None,
    prune: bool = True,
    force: bool = False,
    keep: Collection[str] = (),
    unnested: Collection[str] = (),
) -> Plan:
    """Derive the plan, or raise `Refusal`.

    `columns` are the nodes that the data has, if known. `keep` are features, or members of Z that
    are always recorded, within whose levels the estimate must hold: no pruning treats them as
    irrelevant.

    `unnested` are the indicators that the data records even where others are 0. If the only order
    that works takes an indicator before one of its causes, and `columns` are given, the plan is
    refused unless that indicator is among them. Where the data shows that an indicator is empty
    wherever a later stage of the plan is 0, declare that as its `seen_if` and plan again.
    """
    require_problem(problem)
    if method is not None and method not in METHODS:
        raise unknown("method", method, METHODS)
    first = tuple(sorted(set(keep).intersection(problem.measurable).difference(problem.seen_if)))
    verdict, reasons = _choose_z(problem, columns, first)
    valid, warnings = verdict.path is None, []
    if not valid:
        if not force:
            raise Refusal(_refusal(verdict, first))
        warnings.append(
            f"The refusal was overridden. The path {verdict.path} is open, so the estimate may be "
            "biased however many rows there are."
        )
    reasons.append(verdict.summary)
    if valid and verdict.status != "ignorable":
        unwise = [node for node in needless_downstream(verdict.problem) if node not in first]
        reasons += [caution(unwise)] * bool(unwise)

    matched = "rr" if verdict.staging.privileged and verdict.status != "ignorable" else "naive"
    if method not in (None, matched):
        reasons.append(f"The method was chosen by the user, in place of {METHODS[matched]}.")
        if method == "naive":
            warnings.append("Plain regression ignores the selection, which can bias it here.")
    method, staging = method or matched, verdict.staging
    if method == "naive" and verdict.status == "ignorable" and verdict.problem.privileged:
        staging = arrange(problem.replace(privileged=first), first)
    if valid and method != "naive":
        for early, cause in against_time(problem, staging):
            if early not in unnested:
                if columns is not None and not force:
                    raise Refusal(
                        f"{out_of_time(early, cause)} The table does not show that it is. If it "
                        "is, pass --force (force=True in Python)."
                    )
                warnings.append(out_of_time(early, cause))

    pruning = Pruning(verdict.problem, staging, keep, prune=prune)
    final = pruning.final_inputs(naive=method == "naive", valid=valid)
    gaps = None
    if staging.gaps is not None:
        inputs = pruning.gap_inputs(final, first)
        gaps = FeatureGaps(
            staging.gaps.indicators, staging.gaps.weighted and inputs is not None, inputs
        )
    held = final + ((gaps and gaps.inputs) or ())
    stages = tuple(
        Stage(stage.indicator, stage.privileged, *inputs)
        for stage, inputs in zip(staging.stages, pruning.stage_inputs(held), strict=True)
    )
    last = stages[-1]
    used = last.privileged, last.imputation_inputs, last.propensity_inputs, final
    return Plan(verdict, method, *used, " ".join(reasons), tuple(warnings), stages, gaps)


def _choose_z(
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
            why = verdict.warnings[0] if verdict.warnings else f"Z opens the path {verdict.path}."
            return tried(()), [f"{why} Z is therefore left out."]
        return verdict, reasons
    if verdict.status == "nonignorable" and not problem.privileged:
        absent = () if columns is None else set(problem.measurable).difference(columns, first)
        suggestion = suggest(problem, include=first, exclude=absent)
        if chosen := suggestion.privileged:
            which = "the cheapest" if suggestion.is_cheapest else "one that works"
            among = "" if columns is None else " among the table's columns"
            return tried(chosen), [
                f"No Z was declared, so {which}{among} is used: {braces(chosen)}."
            ]
    return verdict, []


def _refusal(verdict: Verdict, first: tuple[str, ...]) -> str:
    remedy, override = verdict.remedy, "To fit regardless, pass --force (force=True in Python)."
    if remedy is None or (first and arrange(verdict.problem).failure is None):
        return (
            f"The correction does not hold within the levels of {listing(first)}: conditioning on "
            f"that opens the path {verdict.path}. {override}"
        )
    if remedy.privileged is None:
        return f"{verdict.summary} {remedy.summary} {override}"
    lacking = not verdict.problem.privileged
    return (
        f"None of this toolkit's corrections applies as things stand. {verdict.summary} "
        f"{remedy.summary} "
        + ("The table lacks the columns for that or any other Z. " if lacking else "")
        + override
    )


def _plain(record: Any) -> Any:
    if is_dataclass(record):
        return {name: _plain(value) for name, value in vars(record).items()}
    return list(map(_plain, record)) if isinstance(record, tuple) else record
