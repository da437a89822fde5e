"""Everything but the data that a fit depends on."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from causal_pmar.analysis.annotations import FrozenMap
from causal_pmar.correction.weights import require_clip
from causal_pmar.errors import require_count
from causal_pmar.learners.catalog import Target
from causal_pmar.learners.encoding import take
from causal_pmar.learners.fit_checks import vet
from causal_pmar.learners.regression import Regression
from causal_pmar.learners.third_party import Learner, classifies, require_learner
from causal_pmar.study.data import Data
from causal_pmar.study.responses import Number, Response, apparent_kind
from causal_pmar.study.roles import Roles

Names = tuple[str, ...]
_LEARNERS = ("learner", "outer_learner", "propensity_learner", "residual_learner")
#: The fields that estimators take as parameters of the same names.
SETTINGS = (*_LEARNERS, "clip", "clip_level", "cross_fit")


class StageInputs(NamedTuple):
    """The columns of one stage's two models."""

    imputation: Names
    propensity: Names


@dataclass(frozen=True)
class Specification:
    """A plan in terms of columns, with the settings that the estimators document."""

    features: Names = ()
    final_inputs: Names = ()
    #: One for each of the data's stages.
    stages: tuple[StageInputs, ...] = ()
    learner: Learner = "auto"
    outer_learner: Learner = None
    propensity_learner: Learner = None
    residual_learner: Learner = None
    clip: str | None = "auto"
    clip_level: float | None = None
    cross_fit: int | None = None
    seed: int = 0
    #: Whether the final regression needs the weights of the leading stages.
    weighted: bool = False
    #: Whether by the graph the selection has nothing to do with the variables in use.
    at_random: bool = False
    #: The kind of response that the learners are told of.
    response: Response = Number()  # noqa: RUF009
    #: For some features, 1 or -1: the direction in which alone the final regression may move.
    monotone: Mapping[str, int] = FrozenMap()
    #: The dtype of each column that the user passed as text.
    dtypes: Mapping[str, str] = FrozenMap()
    #: Whether to warn of a third-party learner's faults; refits need not repeat that.
    vets: bool = False

    @classmethod
    def of(cls, roles: Roles, **settings: Any) -> Specification:
        """The specification that follows the roles' plan."""
        assert roles.plan is not None
        plan, columns = roles.plan, roles.columns_of
        problem = plan.verdict.problem
        used, flags = (*problem.features, problem.response), [i.name for i in roles.indicators]
        return cls(
            columns(problem.features),
            columns(plan.final_inputs),
            tuple(StageInputs(step.imputation, step.propensity) for step in roles.steps),
            weighted=plan.feature_gaps is not None and plan.feature_gaps.weighted,
            at_random=not flags or problem.orientations.is_separated(flags, used),
            **settings,
        )

    @property
    def outer(self) -> Learner:
        """The learner of the final regression."""
        return self.learner if self.outer_learner is None else self.outer_learner

    @property
    def regressor(self) -> Learner:
        """The learner of a further regression whose target may be any number."""
        return "auto" if classifies(self.outer) else self.outer

    @property
    def gate(self) -> Learner:
        """The learner of the propensities."""
        if self.propensity_learner is not None:
            return self.propensity_learner
        return self.learner if isinstance(self.learner, str) else "auto"

    def validate(self) -> None:
        require_learner(self.learner)
        for learner in (self.outer_learner, self.propensity_learner, self.residual_learner):
            if learner is not None:
                require_learner(learner)
        require_clip(self.clip, self.clip_level)
        if self.cross_fit is not None:
            require_count("The number of folds for cross-fitting", self.cross_fit, least=2)

    def suited_to(self, data: Data) -> Specification:
        """With the response's kind: as declared, or for the default learner as it looks."""
        default = isinstance(self.learner, str) and self.learner == "auto"
        if default and not data.typed and data.response == Number():
            return replace(self, response=apparent_kind(data.y[data.selected]))
        return replace(self, response=data.response)

    @property
    def is_neutral(self) -> bool:
        """Whether the first-stage models are the default ones."""
        named = (isinstance(item, str) and item == "auto" for item in (self.learner, self.gate))
        return all(named) and self.cross_fit is None

    def neutral(self, data: Data) -> Specification:
        """The same inputs with the default options, to judge any model by one standard."""
        defaults = {name: getattr(Specification, name) for name in SETTINGS}
        return replace(self, **defaults).suited_to(data)

    def for_refits(self) -> Specification:
        return replace(self, vets=False)

    def regress(
        self,
        learner: Learner,
        data: Data,
        inputs: Names,
        rows: np.ndarray,
        target: np.ndarray,
        kind: Target,
        weights: np.ndarray | None = None,
        *,
        role: str | None = "the final regression",
        own_rows: bool = True,
        final: bool = False,
        privileged: Names = (),
        tuning: Any = None,
    ) -> Regression:
        """Regress `target`, which like `weights` has a value for each of `rows`, on some columns.

        The rows' own weights are multiplied in here. Only the `final` regression is constrained.
        """
        columns = take(data.columns, rows, inputs)
        if data.design.weights is not None or data.design.inclusion is not None:
            weights = data.row_weights[rows] * (1 if weights is None else weights)

        def fit(part: np.ndarray | slice) -> Regression:
            return Regression(
                learner,
                take(columns, part),
                target[part],
                kind=kind,
                weights=None if weights is None else weights[part],
                seed=self.seed,
                dtypes=self.dtypes,
                monotone=self.monotone if final else None,
                privileged=privileged,
                tuning=tuning,
            )

        fitted = fit(slice(None))
        if self.vets and role and not isinstance(learner, str):
            mass = np.ones(len(target)) if weights is None else weights
            vet(fitted, fit, columns, target, mass, role=role, own_rows=own_rows)
        return fitted
