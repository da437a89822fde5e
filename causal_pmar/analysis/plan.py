"""From the verdict to an estimator: the method, and the inputs that each stage needs."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

from causal_pmar.analysis.problem import Problem
from causal_pmar.analysis.suggestion import suggest
from causal_pmar.analysis.verdict import Verdict, check
from causal_pmar.analysis.words import braces, paragraphs
from causal_pmar.errors import PmarError, listing, unknown

METHODS = {
    "naive": "plain regression",
    "rr": "repeated regression",
    "iw": "importance weighting",
    "dr": "repeated regression with weighted residuals",
    "aipw": "augmented inverse probability weighting",
}


class Refusal(PmarError):
    """The graph says that no estimator here is valid."""


@dataclass(frozen=True)
class Stage:
    """One step of the selection, which a row reaches by passing all the earlier ones."""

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
class FeatureGaps:
    """How features that are not always recorded are handled; the stages use the rows with all."""

    #: The nodes that are all 1 where every feature is recorded; call that R = 1.
    indicators: tuple[str, ...]
    #: Whether the final regression needs the weights 1 / P(R = 1 | inputs), as Y not ⊥ R | X.
    weighted: bool
    #: Always recorded variables V with (Y, the gappy features) ⊥ R | V; None if there are none.
    #: A population's mean needs them even where the final regression does not.
    inputs: tuple[str, ...] | None


@dataclass(frozen=True)
class Plan:
    """How E[Y|X] will be estimated, and why."""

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
        y, s = self.verdict.problem.response, self.verdict.problem.selection
        inner, gate, x = (
            listing(inputs) or "a constant"
            for inputs in (self.imputation_inputs, self.propensity_inputs, self.final_inputs)
        )
        repeated = (
            f"Regress {y} on {inner} over the selected rows.",
            f"Predict {y} for every row of the population, and regress those predictions on {x}.",
        )
        weigh = f"Weight each selected row by 1 / P({s} = 1), modelled from {gate} unless known."
        return {
            "naive": (f"Regress {y} on {x} over the selected rows.",),
            "rr": repeated,
            "iw": (weigh, f"Regress {y} on {x} with those weights."),
            "dr": (*repeated, weigh, f"Add a weighted regression of the residuals on {x}."),
            "aipw": (
                repeated[0],
                weigh,
                f"Add each selected row's weighted residual to its prediction of {y}, both from "
                f"models that have not seen the row, and regress the result on {x} over all rows.",
            ),
        }[self.method]

    def to_dict(self) -> dict[str, Any]:
        """The plan as plain values, ready for JSON."""
        names = ("privileged", "imputation_inputs", "propensity_inputs", "final_inputs")
        lists = {name: list(getattr(self, name)) for name in (*names, "steps", "warnings")}
        return {"method": self.method, "reason": self.reason, **lists}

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
) -> Plan:
    """Derive the plan, or raise `Refusal`.

    `columns` are the nodes that the data has, if known. `keep` are features, or members of Z that
    are always recorded, within whose levels the estimate must hold: no pruning treats them as
    irrelevant.
    """
    if method is not None and method not in METHODS:
        raise unknown("method", method, METHODS)
    verdict, reasons, warnings = check(problem), [], []
    if verdict.status == "ignorable" and verdict.path:
        reasons.append(f"{verdict.warnings[0]} Z is therefore left out.")
        verdict = check(problem, ())
    elif verdict.status == "nonignorable" and not problem.privileged:
        absent = () if columns is None else set(problem.measurable).difference(columns)
        if chosen := suggest(problem, exclude=absent).privileged:
            among = "" if columns is None else " among the table's columns"
            reasons.append(f"No Z was declared, so the cheapest{among} is used: {braces(chosen)}.")
            verdict = check(problem, chosen)
    if verdict.status == "nonignorable":
        if not force:
            raise Refusal(_refusal(verdict))
        warnings.append(
            f"The refusal was overridden. The path {verdict.path} is open, so the estimate may be "
            "biased however many rows there are."
        )
    reasons.append(verdict.summary)

    x, z = problem.features, verdict.problem.privileged
    matched = "rr" if z and verdict.status != "ignorable" else "naive"
    if method not in (None, matched):
        reasons.append(f"The method was chosen by the user, in place of {METHODS[matched]}.")
        if method == "naive":
            warnings.append("Plain regression ignores the selection, which can bias it here.")
    method = method or matched
    if method == "naive" and verdict.status == "ignorable":
        z = ()

    def needed(target: str, inputs: tuple[str, ...], *also: str) -> tuple[str, ...]:
        """The least W among the inputs with target ⊥ the others | W, also."""
        near = problem.graph.connected(target, inputs + also)
        return tuple(node for node in inputs if node in near or not prune)

    y, s = problem.response, problem.selection
    if method == "naive":
        final = needed(y, x, s)
    else:
        final = x if verdict.status == "nonignorable" else needed(y, x)
    final = tuple(node for node in x if node in final or node in keep)
    inner = needed(y, x + z, s)
    # Y ⊥ S given any superset of `inner`, so what causes only selection need not be weighted for.
    relevant = tuple(node for node in x + z if node in {*inner, *final, *keep})
    inputs = inner, needed(s, relevant), final
    return Plan(verdict, method, z, *inputs, " ".join(reasons), tuple(warnings))


def _refusal(verdict: Verdict) -> str:
    remedy = verdict.remedy
    assert remedy is not None
    lacking = remedy.privileged and not verdict.problem.privileged
    return (
        f"No estimator is valid here. {verdict.summary} {remedy.summary} "
        + ("The table lacks the columns for that or any other Z. " if lacking else "")
        + "To fit regardless, pass --force (force=True in Python)."
    )
