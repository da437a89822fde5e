"""What a plan says: the method, the stages, and the inputs of each model."""

from __future__ import annotations

from dataclasses import dataclass, field, is_dataclass
from typing import Any

from causal_pmar.analysis.route import Route
from causal_pmar.analysis.verdict import Verdict
from causal_pmar.analysis.wording.phrases import paragraphs
from causal_pmar.analysis.wording.steps import steps_of
from causal_pmar.errors import PmarError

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
    is the only one, and every row passes it. If no indicator is in play at all, that stage's
    `indicator` is empty.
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
class FeatureGaps:
    """How features that are not always recorded are handled; the stages use the rows with all."""

    #: The nodes that are all 1 where every feature is recorded; call that R = 1.
    indicators: tuple[str, ...]
    #: Whether the final regression needs the weights 1 / P(R = 1 | inputs), as Y not ⊥ R | X.
    weighted: bool
    #: The variables on which being recorded depends. None if only the regression is recovered, and
    #: not the distribution of the features, which a population's mean needs.
    inputs: tuple[str, ...] | None
    #: In order. The plan's own stages follow them.
    stages: tuple[GapStage, ...] = ()
    #: False under the weighting rule, which needs its models of being recorded to be right.
    doubly_robust: bool = True

    def __post_init__(self) -> None:
        if not self.stages:
            inputs = self.inputs or ()
            vars(self)["stages"] = (GapStage(self.indicators, inputs, inputs),)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.__post_init__()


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
    #: Whether it is right only with the known probabilities of its first `GapStage`.
    needs_known: bool = False
    #: The conditions that it rests on, where those are not the verdict's.
    route: Route | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        if not self.stages:
            inputs = self.privileged, self.imputation_inputs, self.propensity_inputs
            vars(self)["stages"] = (Stage(self.verdict.problem.selection, *inputs),)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.__post_init__()

    @property
    def response_stages(self) -> tuple[Stage, ...]:
        """The `stages` at which rows are lost: none if having the features means having Y."""
        passed = ("", *(self.feature_gaps.indicators if self.feature_gaps else ()))
        return tuple(stage for stage in self.stages if stage.indicator not in passed)

    @property
    def is_valid(self) -> bool:
        """Whether the graph supports it; one that was forced is not."""
        return self.verdict.path is None if self.route is None else self.route.found

    @property
    def is_joint(self) -> bool:
        """Whether the population's features are recovered, as well as the regression on them."""
        return self.feature_gaps is None or self.feature_gaps.inputs is not None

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
            "needs_known": self.needs_known,
        }

    def __str__(self) -> str:
        steps = "\n".join(f"  {i}. {step}" for i, step in enumerate(self.steps, 1))
        return f"Plan: {METHODS[self.method]} ({self.method})\n{paragraphs(self.reason)}\n{steps}"


def _plain(record: Any) -> Any:
    if is_dataclass(record):
        return {name: _plain(value) for name, value in vars(record).items()}
    return list(map(_plain, record)) if isinstance(record, tuple) else record
