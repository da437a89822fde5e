"""Everything but the data that a fit depends on."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from causal_pmar.analysis.annotations import FrozenMap
from causal_pmar.analysis.plan import Plan
from causal_pmar.correction.weights import require_clip
from causal_pmar.errors import require_count
from causal_pmar.learners.catalog import Target
from causal_pmar.learners.encoding import take
from causal_pmar.learners.fit_checks import vet
from causal_pmar.learners.regression import Regression
from causal_pmar.learners.third_party import Learner, require_learner
from causal_pmar.study.data import Data
from causal_pmar.study.intake import Table

Names = tuple[str, ...]
_LEARNERS = ("learner", "outer_learner", "propensity_learner", "residual_learner")
#: The fields that estimators take as parameters of the same names.
OPTIONS = (*_LEARNERS, "clip", "clip_level", "cross_fit")


class StageInputs(NamedTuple):
    """The columns of one stage's two models."""

    imputation: Names
    propensity: Names


@dataclass(frozen=True)
class Recipe:
    """A plan in terms of columns, with the options that the estimators document."""

    features: Names
    final_inputs: Names
    #: These two are the last stage's.
    imputation_inputs: Names
    propensity_inputs: Names
    learner: Learner = "auto"
    outer_learner: Learner = None
    propensity_learner: Learner = None
    residual_learner: Learner = None
    clip: str | None = "auto"
    clip_level: float | None = None
    cross_fit: int | None = None
    seed: int = 0
    earlier: tuple[StageInputs, ...] = ()
    #: The inputs of the model of having every feature, if there is one; see `plan.FeatureGaps`.
    recording_inputs: Names | None = None
    recording_weighted: bool = False
    #: "count" or "positive" where the response's mean is fitted through a log link.
    scale: Target = "number"
    #: The dtype of each column that the user passed as text.
    dtypes: Mapping[str, str] = FrozenMap()
    #: Whether to warn of a third-party learner's faults; refits need not repeat that.
    vets: bool = False

    @classmethod
    def of(cls, plan: Plan, table: Table, **options: Any) -> Recipe:
        """The recipe that follows a plan."""
        columns, gaps = table.columns_of, plan.feature_gaps
        *earlier, last = (
            StageInputs(columns(stage.imputation_inputs), columns(stage.propensity_inputs))
            for stage in plan.stages
        )
        return cls(
            columns(plan.verdict.problem.features),
            columns(plan.final_inputs),
            *last,
            earlier=tuple(earlier),
            recording_inputs=None if gaps is None or gaps.inputs is None else columns(gaps.inputs),
            recording_weighted=gaps is not None and gaps.weighted,
            **options,
        )

    @property
    def stages(self) -> tuple[StageInputs, ...]:
        return (*self.earlier, StageInputs(self.imputation_inputs, self.propensity_inputs))

    @property
    def outer(self) -> Learner:
        """The learner of the final regression."""
        return self.learner if self.outer_learner is None else self.outer_learner

    @property
    def gate(self) -> Learner:
        """The learner of the propensities."""
        if self.propensity_learner is not None:
            return self.propensity_learner
        return self.learner if isinstance(self.learner, str) else "auto"

    @property
    def repeats_itself(self) -> bool:
        """Whether RR's second regression would only fit the first one's predictions again."""
        same = self.outer_learner is None and self.cross_fit is None and not self.earlier
        return same and self.imputation_inputs == self.final_inputs

    def validate(self) -> None:
        require_learner(self.learner)
        for learner in (self.outer_learner, self.propensity_learner, self.residual_learner):
            if learner is not None:
                require_learner(learner)
        require_clip(self.clip, self.clip_level)
        if self.cross_fit is not None:
            require_count("The number of folds for cross-fitting", self.cross_fit, least=2)

    def suited_to(self, data: Data) -> Recipe:
        """With the response's scale: as declared, or for the default learner as it looks."""
        scale: Target = "number"
        if data.response_type in ("count", "positive"):
            scale = "count" if data.response_type == "count" else "positive"
        elif (
            data.response_type is None and isinstance(self.learner, str) and self.learner == "auto"
        ):
            scale = _apparent_scale(data.y[data.selected])
        return replace(self, scale=scale)

    @property
    def is_neutral(self) -> bool:
        """Whether the first-stage models are the default ones."""
        named = (isinstance(item, str) and item == "auto" for item in (self.learner, self.gate))
        return all(named) and self.cross_fit is None

    def neutral(self, data: Data) -> Recipe:
        """The same inputs with the default options, to judge any model by one standard."""
        defaults = {name: getattr(Recipe, name) for name in OPTIONS}
        return replace(self, **defaults).suited_to(data)

    def for_refits(self) -> Recipe:
        return replace(self, vets=False)

    def kind(self, data: Data, *, derived: bool = False) -> Target:
        """What kind of target the response is, or a target `derived` from it with the same mean."""
        if data.binary:
            return "probability" if derived else "binary"
        return self.scale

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
        role: str = "the final regression",
        own_rows: bool = True,
    ) -> Regression:
        """Regress `target`, which like `weights` has a value for each of `rows`, on some columns.

        Survey weights are multiplied in here.
        """
        columns = take(data.columns, rows, inputs)
        if data.weights is not None:
            weights = data.weights[rows] * (1 if weights is None else weights)

        def fit(part: np.ndarray | slice) -> Regression:
            return Regression(
                learner,
                take(columns, part),
                target[part],
                kind=kind,
                weights=None if weights is None else weights[part],
                seed=self.seed,
                dtypes=self.dtypes,
            )

        fitted = fit(slice(None))
        if self.vets and not isinstance(learner, str):
            mass = np.ones(len(target)) if weights is None else weights
            vet(fitted, fit, columns, target, mass, role=role, own_rows=own_rows)
        return fitted


def _apparent_scale(y: np.ndarray) -> Target:
    """A response that is never negative, leans to the right and comes near 0 has a floor there."""
    if len(y) < 30 or y.min() < 0 or y.std() < y.mean() / 2 or not y.std():
        return "number"
    skewness = np.mean(((y - y.mean()) / y.std()) ** 3)
    if (y == y.round()).all():
        return "count" if skewness > 0.5 else "number"
    return "positive" if skewness > 1 else "number"
