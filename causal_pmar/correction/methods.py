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

import numpy as np

from causal_pmar.correction.first_stage import FirstStage, predicted
from causal_pmar.correction.nuisances import Nuisances
from causal_pmar.correction.specification import Specification
from causal_pmar.errors import PmarError, listing
from causal_pmar.learners.catalog import Target
from causal_pmar.learners.links import as_shares
from causal_pmar.learners.regression import Regression, limits
from causal_pmar.learners.third_party import Learner, classifies
from causal_pmar.study.data import Data
from causal_pmar.tables.columns.values import Columns

#: The methods that weight rows by their propensities.
WEIGHTING = ("iw", "dr", "aipw")


@dataclass(frozen=True)
class Curve:
    """A fitted E[Y|X]: a sum of regressions."""

    terms: tuple[Regression, ...]

    def predict(self, columns: Columns, size: int) -> np.ndarray:
        total = np.sum([term.predict(columns, size) for term in self.terms], axis=0)
        return total.clip(*limits(self.terms[0].kind))

    def at(self, data: Data) -> np.ndarray:
        """The predictions at the rows that have every feature, and NaN at the others."""
        total = np.sum([predicted(term, data, data.complete) for term in self.terms], axis=0)
        return total.clip(*limits(self.terms[0].kind))


@dataclass(frozen=True)
class LabelCurves:
    """A curve for each label of a response, scaled so that each row's chances sum to 1."""

    curves: tuple[Curve, ...]

    @property
    def terms(self) -> tuple[Regression, ...]:
        return tuple(term for curve in self.curves for term in curve.terms)

    def predict(self, columns: Columns, size: int) -> np.ndarray:
        return as_shares([curve.predict(columns, size) for curve in self.curves])


def require_mean(data: Data, what: str) -> None:
    if labels := data.response.labels:
        raise PmarError(
            f"{what} needs a numeric or a yes/no response, and this one has the labels "
            f"{listing(labels, most=6)}. Make a yes/no column of the label that matters."
        )


class Correction:
    """All the methods on one set of training rows, sharing their first-stage models."""

    def __init__(self, first_stage: FirstStage) -> None:
        self.first_stage, self.data, self.spec = first_stage, first_stage.data, first_stage.spec
        #: The curves fitted so far, by method and by whether known propensities were allowed.
        self.curves: dict[tuple[str, bool], Curve] = {}

    @classmethod
    def of(cls, data: Data, spec: Specification) -> Correction:
        return cls(FirstStage(data, spec))

    @cached_property
    def judge(self) -> FirstStage:
        """The first-stage models with the default learner, which judge any fit by one standard."""
        spec = self.spec.neutral(self.data)
        judge = FirstStage(self.data, spec)
        if self.spec.is_neutral:
            judge.models = self.first_stage.models
        return judge

    @cached_property
    def by_label(self) -> tuple[Correction, ...]:
        """For a response with several labels, the fit of each against the others."""
        found = []
        for place in range(len(self.data.response.labels)):
            data = self.data.for_label(place)
            spec = replace(self.spec, response=data.response, vets=self.spec.vets and not place)
            found.append(Correction.of(data, spec))
        return tuple(found)

    def label_curves(self, method: str) -> LabelCurves:
        """Fit one method to each label. Who is selected is modelled once for all."""
        curves, shared = [], self.first_stage.models
        for each in self.by_label:
            own = each.first_stage.models
            own.update(shared)
            curves.append(each.curve(method))
            shared.update({key: model for key, model in own.items() if key[0] == "propensity"})
        return LabelCurves(tuple(curves))

    def nuisances(self, method: str) -> Nuisances:
        """The values at the training rows that a method uses."""
        first = self.first_stage
        return first.split().nuisances if method == "aipw" else first.planned

    def curve(self, method: str, *, known: bool = True) -> Curve:
        """Fit one method. Known propensities are used if there are any, unless `known` is False."""
        require_mean(self.data, "A curve")
        key = method, known or method not in WEIGHTING
        if key not in self.curves:
            self.curves[key] = Curve(self._regressions(method, known))
        return self.curves[key]

    @cached_property
    def baseline(self) -> Curve:
        """A naive fit to compare with: on every feature, as someone without a graph would fit."""
        spec = self.spec
        if spec.final_inputs == spec.features:
            return self.curve("naive")
        plain = replace(spec.for_refits(), final_inputs=spec.features)
        return Correction.of(self.data, plain).curve("naive")

    def _regressions(self, method: str, known: bool) -> tuple[Regression, ...]:
        data, spec, values = self.data, self.spec, self.nuisances(method)
        kind, seen = spec.response.target, data.selected
        if method == "naive":
            plain, inputs = data.with_design(inclusion=None), spec.final_inputs
            return (
                spec.regress(spec.learner, plain, inputs, seen, data.y[seen], kind, final=True),
            )
        if not data.loses_responses and (spec.weighted or data.design.inclusion is not None):
            return (
                self._final(spec.learner if method == "iw" else spec.outer, seen, data.y, kind),
            )
        if method == "rr" and self._repeats_itself:
            return (self.first_stage.outcome_model(data.leading),)
        if method == "rr":
            return (self._over_population(spec.outer, values.pseudo_labels),)
        if method == "aipw":
            return (self._augmented(values, known),)
        weights = values.weights(known=known)
        if method == "iw":
            return (self._final(spec.learner, seen, data.y, kind, weights),)
        repeated, learner = self.curve("rr"), self._residual_learner
        rest = self._final(learner, seen, data.y - repeated.at(data), None, weights)
        if not spec.monotone and (kind == "number" or not isinstance(learner, str)):
            return (*repeated.terms, rest)
        # A sum can leave the response's range, or turn back; fitted once more, it cannot.
        total = repeated.at(data) + predicted(rest, data, data.complete)
        return (self._over_population(learner, total),)

    @property
    def _repeats_itself(self) -> bool:
        """Whether RR's second regression would only fit the first one's predictions again."""
        spec = self.spec
        same = spec.outer_learner is None and spec.cross_fit is None and not spec.monotone
        return (
            same
            and len(self.data.later) == 1
            and spec.stages[-1].imputation == spec.final_inputs
            and not spec.weighted
        )

    @property
    def _residual_learner(self) -> Learner:
        spec = self.spec
        return spec.regressor if spec.residual_learner is None else spec.residual_learner

    def _augmented(self, values: Nuisances, known: bool) -> Regression:
        data, outer = self.data, self.spec.outer
        residuals, apart = values.correction(known=known), data.is_join(data.leading)
        if apart or classifies(outer):
            # The external rows have no residuals, and a classifier cannot take a target outside
            # [0, 1]. So the residuals' mean given X is fitted first, and stands in for them.
            rows, weights = data.complete, np.ones(len(data))
            if apart:
                _, stage = values.steps(data.later, known=known)[0]
                rows, weights = data.passed[stage], values.expansion(stage, known=known)
            scaled = np.divide(residuals, weights, out=np.zeros(len(data)), where=rows)
            mean = self._final(self._residual_learner, rows, scaled, None, weights[rows])
            residuals = predicted(mean, data, data.complete)
        return self._over_population(outer, values.pseudo_labels + residuals)

    def _over_population(self, learner: Learner, target: np.ndarray) -> Regression:
        return self._final(learner, self.data.carriers, target, self.spec.response.derived)

    def _final(
        self,
        learner: Learner,
        rows: np.ndarray,
        target: np.ndarray,
        kind: Target | None,
        weights: np.ndarray | None = None,
    ) -> Regression:
        """Regress on X. `target` has a value for every row, and `weights` for each of `rows`.

        Residuals have no `kind`.
        """
        if self.spec.weighted:
            gaps = self.first_stage.planned.recording_weights[rows]
            weights = gaps if weights is None else weights * gaps
        inputs, regress = self.spec.final_inputs, self.first_stage.regress
        job = "final" if kind else "residuals"
        return regress(
            job, learner, inputs, rows, target, kind or "number", weights, final=bool(kind)
        )
