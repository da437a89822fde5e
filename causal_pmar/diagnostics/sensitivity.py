"""How far the estimate moves if PMAR is wrong by a stated amount.

Suppose that unselected rows' responses exceed those of selected rows with the same X and Z by δ.
Then E[Y|X] exceeds the estimate by δ · P(S = 0 | X). For a binary response δ is added to the log
odds, and the shift is E[(1 - S) (expit(logit m + δ) - m) | X], with m = E[Y | X, Z, S = 1].
For a naive model the same holds without Z. With stages, m is the regression of the stage at which
the row was lost.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy.optimize import brentq

from causal_pmar.analysis.options import Options
from causal_pmar.correction.departures import lost_shares, question_losses
from causal_pmar.errors import unknown
from causal_pmar.estimation.base import SelectionRegressor, feature_rows, fitted
from causal_pmar.learners.catalog import Target
from causal_pmar.learners.regression import Regression, limits
from causal_pmar.study.responses import Response


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """The result of `sensitivity`."""

    model: SelectionRegressor = field(repr=False)
    #: For each stage and training row, how much of the population it stands for as lost there.
    lost: np.ndarray = field(repr=False)
    #: The population's average of the corrected curve less the naive one.
    correction: float
    #: The average of its absolute value, which a change of slope does not cancel out.
    absolute_correction: float

    @property
    def unselected(self) -> np.ndarray:
        """Each population row's 1 - S, or with an external table its P(S = 0 | X, Z)."""
        return self.lost.sum(axis=0)[fitted(self.model).data.population]

    @property
    def _kind(self) -> Response:
        return fitted(self.model).data.response

    @property
    def scale(self) -> str:
        """The unit of δ: "logit" for a binary response, else "response"."""
        return self._kind.shift_scale

    @property
    def unit(self) -> float:
        """A yardstick for δ: half the selected responses' standard deviation, or 1 in log odds."""
        data = fitted(self.model).data
        return self._kind.yardstick(data.y[data.selected])

    @cached_property
    def _means(self) -> np.ndarray:
        """Each row's mean if it were selected, by what the model looks at, if δ needs that."""
        fit, method = fitted(self.model), self.model.method_
        if self.scale == "response":
            return np.zeros(len(fit.data))
        plain = method == "naive"
        return np.nan_to_num(
            fit.curve(method).at(fit.data) if plain else fit.nuisances(method).best_guesses
        )

    def mean_shift(self, delta: float, stage: str | None = None) -> float:
        """How far δ moves the population's average response; or δ at that one `stage`."""
        names = fitted(self.model).data.named_stages
        if stage is not None and stage not in names:
            raise unknown("stage", stage, names)
        lost = self.lost.sum(axis=0) if stage is None else self.lost[names[stage]]
        weights = _weights(self.model)
        total = weights[fitted(self.model).data.carriers].sum()
        return float(np.sum(weights * lost * self._kind.shift(self._means, delta)) / total)

    @cached_property
    def cancelling_delta(self) -> float | None:
        """The δ that would bring the average back to the naive one; None if no δ could."""

        def gap(delta: float) -> float:
            return self.correction + self.mean_shift(delta)

        if self.scale == "response":
            return -self.correction / slope if (slope := self.mean_shift(1)) else None
        farthest = self._kind.farthest_shift
        if gap(-farthest) * gap(farthest) >= 0:
            return None
        return float(brentq(gap, -farthest, farthest))

    @cached_property
    def _sizes(self) -> dict[float, tuple[Regression, ...]]:
        return {}

    def _size(self, delta: float) -> tuple[Regression, ...]:
        """Regressions on X whose sum is the size of the shift; for a number, per unit of δ."""
        if delta not in self._sizes:
            judge = fitted(self.model).judge
            data, spec = judge.data, judge.spec
            target = np.abs(self.lost.sum(axis=0) * self._kind.shift(self._means, delta))
            kind: Target = "binary" if np.isin(target, (0, 1)).all() else "probability"
            rows, gaps = data.carriers, judge.in_sample.recording_weights
            parts = [(rows, target, kind, gaps[rows] if data.leading else None)]
            if data.is_join(lead := data.leading) and len(data.later) > 1:
                # Later losses show in the first table alone.
                rows, expansion = data.passed[lead], judge.in_sample.expansion(lead)
                parts.append((rows, target / np.where(rows, expansion, 1), kind, expansion[rows]))
            self._sizes[delta] = tuple(
                spec.regress("auto", data, spec.features, some, y[some], how, weights)
                for some, y, how, weights in parts
            )
        return self._sizes[delta]

    def predict(self, X: Any, delta: float) -> np.ndarray:
        """E[Y|X] at these rows, if unselected rows differ by δ."""
        estimate, binary = self.model.predict(X), self.scale == "logit"
        fit, (columns, usable) = fitted(self.model), feature_rows(self.model, X, every=True)
        parts = self._size(delta if binary else 1.0)
        size = np.sum([part.predict(columns, usable.sum()) for part in parts], axis=0)
        estimate[usable] += (np.sign(delta) if binary else delta) * size
        return estimate.clip(*limits(fit.spec.response.target))

    @property
    def warnings(self) -> tuple[str, ...]:
        delta = self.unit / 5
        if self.model.method_ == "naive" or self.absolute_correction >= self.mean_shift(delta):
            return ()
        return (
            "The correction is small: the curve would move further if unselected rows differed "
            f"from similar selected ones by only {delta:.2g}"
            f"{' in log odds' if self.scale == 'logit' else ''}.",
        )

    def to_dict(self) -> dict[str, Any]:
        """The summary as plain values, ready for JSON."""
        deltas, names = (
            [step * self.unit for step in (-2, -1, 1, 2)],
            fitted(self.model).data.named_stages,
        )
        return {
            "scale": self.scale,
            "correction": self.correction,
            "absolute_correction": self.absolute_correction,
            "cancelling_delta": self.cancelling_delta,
            "shifts": [
                {
                    "delta": delta,
                    "mean_shift": self.mean_shift(delta),
                    "by_stage": {name: self.mean_shift(delta, name) for name in names},
                }
                for delta in deltas
            ],
            "warnings": list(self.warnings),
        }


def _weights(model: SelectionRegressor) -> np.ndarray:
    judge = fitted(model).judge
    return judge.data.row_weights * judge.in_sample.recording_weights


def sensitivity(model: SelectionRegressor, *, selection_rate: float | None = None) -> Sensitivity:
    """How a fitted model's curve moves if unselected rows differ by δ from similar selected ones.

    An external table does not show what share of the population is selected, so a model fitted
    with one needs that `selection_rate`.

    Examples
    --------
    >>> import causal_pmar as pmar
    >>> problem = pmar.gallery("privileged")
    >>> table = pmar.Simulator(problem, 0, selection_rate=0.5).sample(500)
    >>> result = pmar.sensitivity(pmar.build_estimator(problem, learner="linear").fit(table))
    >>> round(result.mean_shift(1.0), 1)  # half of the rows move by 1
    0.5
    """
    fit = fitted(model)
    data, rows = fit.data, fit.data.carriers
    data.require_population("Sensitivity")
    if selection_rate is None and (plan := getattr(model, "plan_", None)):
        selection_rate = plan.verdict.problem.options.selection_rate
    Options(selection_rate=selection_rate)
    question_losses(data, getattr(model, "plan_", None))
    lost = lost_shares(fit.judge.in_sample, selection_rate)
    change = (fit.curve(model.method_).at(data) - fit.baseline.at(data))[rows]
    averages = np.average([change, np.abs(change)], axis=1, weights=_weights(model)[rows])
    return Sensitivity(model, lost, *averages.tolist())
