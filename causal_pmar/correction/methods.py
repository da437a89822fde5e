"""The estimators themselves: each is a last regression on top of the first-stage models.

- Naive: regress Y on X over the selected rows.
- Repeated regression (RR): regress Y on (X, Z) over the selected rows, predict a pseudo-label for
  every population row, and regress those on X. Under PMAR, E[Y|X] = E[E[Y | X, Z, S = 1] | X].
- Importance weighting: regress Y on X over the selected rows, with weights P(S=1) / P(S=1 | X, Z).
- The paper's DR: RR, plus a weighted regression on X of Y − RR(X). It needs right weights.
- AIPW: regress the cross-fitted pseudo-outcome φ of `nuisances` on X. It needs only one of the two
  first-stage models to be right.

Reference: Boeken, de Kroon, de Jong, Mooij and Zoeter, "Correcting for selection bias and missing
response in regression using privileged information", UAI 2023.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from causal_pmar.correction.first_stage import FirstStage, predicted
from causal_pmar.correction.nuisances import Nuisances
from causal_pmar.correction.specification import Recipe  # pickles of the first release find it here
from causal_pmar.learners.catalog import Target
from causal_pmar.learners.regression import Regression, limits
from causal_pmar.learners.third_party import Learner, classifies
from causal_pmar.study.data import Data
from causal_pmar.tables.columns.values import Columns

#: The methods that weight rows by their propensities.
WEIGHTING = ("iw", "dr", "aipw")


@dataclass(frozen=True)
class Curve:
    """A fitted E[Y|X]: a sum of regressions."""

    stages: tuple[Regression, ...]
    binary: bool

    def predict(self, columns: Columns, size: int) -> np.ndarray:
        total = np.sum([stage.predict(columns, size) for stage in self.stages], axis=0)
        return total.clip(*limits(self.stages[0].kind))

    def at(self, data: Data) -> np.ndarray:
        """The predictions at the rows that have every feature, and NaN at the others."""
        total = np.sum([predicted(stage, data, data.complete) for stage in self.stages], axis=0)
        return total.clip(*limits(self.stages[0].kind))


class Correction:
    """All the methods on one set of training rows, sharing their first-stage models."""

    def __init__(self, first_stage: FirstStage) -> None:
        self.first_stage, self.data, self.recipe = first_stage, first_stage.data, first_stage.recipe
        #: The curves fitted so far, by method and by whether known propensities were allowed.
        self.curves: dict[tuple[str, bool], Curve] = {}

    @classmethod
    def of(cls, data: Data, recipe: Recipe) -> Correction:
        return cls(FirstStage(data, recipe))

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "first_stage" in state:
            vars(self).update(state)
            return
        recipe = state["recipe"]  # written by the first release
        first = FirstStage(state["data"], recipe)
        for name, key in {
            "_imputation": ("outcome", 0, recipe.imputation_inputs),
            "_gate": ("propensity", 0, recipe.propensity_inputs),
        }.items():
            if name in state:
                first.models[key] = state[name]
        vars(self).update(vars(Correction(first)))

    @cached_property
    def judge(self) -> FirstStage:
        """The first-stage models with the default learner, which judge any fit by one standard."""
        recipe = self.recipe.neutral(self.data)
        judge = FirstStage(self.data, recipe)
        if self.recipe.is_neutral:
            judge.models = self.first_stage.models
        return judge

    def nuisances(self, method: str) -> Nuisances:
        """The values at the training rows that a method uses."""
        first = self.first_stage
        return first.split().nuisances if method == "aipw" else first.planned

    def curve(self, method: str, *, known: bool = True) -> Curve:
        """Fit one method. Known propensities are used if there are any, unless `known` is False."""
        key = method, known or method not in WEIGHTING
        if key not in self.curves:
            self.curves[key] = Curve(self._regressions(method, known), self.data.binary)
        return self.curves[key]

    @cached_property
    def baseline(self) -> Curve:
        """A naive fit to compare with: on every feature, as someone without a graph would fit."""
        recipe = self.recipe
        if recipe.final_inputs == recipe.features:
            return self.curve("naive")
        plain = replace(recipe.for_refits(), final_inputs=recipe.features)
        return Correction.of(self.data, plain).curve("naive")

    def _regressions(self, method: str, known: bool) -> tuple[Regression, ...]:
        data, recipe, values = self.data, self.recipe, self.nuisances(method)
        if method == "rr" and recipe.repeats_itself:
            return (self.first_stage.outcome_model(0),)
        if method == "rr":
            return (self._over_population(recipe.outer, values.pseudo_labels),)
        if method == "aipw":
            return (self._augmented(values, known),)
        if method == "naive":
            rows, inputs, kind = data.selected, recipe.final_inputs, recipe.kind(data)
            return (recipe.regress(recipe.learner, data, inputs, rows, data.y[rows], kind),)
        weights = values.weights(known=known)
        if method == "iw":
            return (self._final(recipe.learner, data.selected, data.y, recipe.kind(data), weights),)
        repeated, learner = self.curve("rr"), self._residual_learner
        rest = self._final(learner, data.selected, data.y - repeated.at(data), "number", weights)
        if recipe.kind(data) == "number" or not isinstance(learner, str):
            return (*repeated.stages, rest)
        # A sum can leave the response's range; fitted once more through the link, it cannot.
        total = repeated.at(data) + predicted(rest, data, data.complete)
        return (self._over_population(learner, total),)

    @property
    def _residual_learner(self) -> Learner:
        recipe = self.recipe
        if recipe.residual_learner is not None:
            return recipe.residual_learner
        return "auto" if classifies(recipe.outer) else recipe.outer

    def _augmented(self, values: Nuisances, known: bool) -> Regression:
        data, outer = self.data, self.recipe.outer
        residuals = values.correction(known=known)
        if data.two_tables or classifies(outer):
            # The external rows have no residuals, and a classifier cannot take a target outside
            # [0, 1]. So the residuals' mean given X is fitted first, and stands in for them.
            rows, weights = data.complete, np.ones(len(data))
            if data.two_tables:
                stage = -1 if known and data.propensity is not None else 0
                rows, weights = data.passed[stage], values.expansion(stage, known=known)
            scaled = np.divide(residuals, weights, out=np.zeros(len(data)), where=rows)
            mean = self._final(self._residual_learner, rows, scaled, "number", weights[rows])
            residuals = predicted(mean, data, data.complete)
        return self._over_population(outer, values.pseudo_labels + residuals)

    def _over_population(self, learner: Learner, target: np.ndarray) -> Regression:
        data = self.data
        kind = self.recipe.kind(data, derived=True)
        return self._final(learner, data.population & data.complete, target, kind)

    def _final(
        self,
        learner: Learner,
        rows: np.ndarray,
        target: np.ndarray,
        kind: Target,
        weights: np.ndarray | None = None,
    ) -> Regression:
        """Regress on X. `target` has a value for every row, and `weights` for each of `rows`."""
        recipe = self.recipe
        if recipe.recording_weighted:
            gaps = self.first_stage.planned.recording_weights[rows]
            weights = gaps if weights is None else weights * gaps
        inputs = recipe.final_inputs
        return recipe.regress(learner, self.data, inputs, rows, target[rows], kind, weights)
