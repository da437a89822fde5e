"""How far the estimate moves if PMAR is wrong by a stated amount.

Suppose that unselected rows' responses exceed those of selected rows with the same X and Z by δ.
Then E[Y|X] exceeds the estimate by δ · P(S = 0 | X). For a binary response δ is added to the log
odds, and the shift is E[(1 - S) (expit(logit m + δ) - m) | X], with m = E[Y | X, Z, S = 1].
For a naive model the same holds without Z.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, logit
from sklearn.utils.validation import check_is_fitted

from causal_pmar.errors import PmarError
from causal_pmar.estimation.base import SelectionRegressor
from causal_pmar.estimation.columns import take
from causal_pmar.estimation.stage import Stage, Target
from causal_pmar.tables.values import Columns, as_column

_FARTHEST_LOGIT = 10


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """The result of `sensitivity`."""

    model: SelectionRegressor = field(repr=False)
    #: Each population row's 1 - S, or with an external table its P(S = 0 | X, Z).
    unselected: np.ndarray = field(repr=False)
    #: The population's average of the corrected curve less the naive one.
    correction: float
    #: The average of its absolute value, which a change of slope does not cancel out.
    absolute_correction: float

    @property
    def scale(self) -> str:
        """The unit of δ: "logit" for a binary response, else "response"."""
        return "logit" if self.model._correction.data.binary else "response"

    @property
    def unit(self) -> float:
        """A yardstick for δ: half the selected responses' standard deviation, or 1 in log odds."""
        data = self.model._correction.data
        return 1.0 if data.binary else float(data.y[data.selected].std() / 2)

    def _row_shifts(self, delta: float) -> np.ndarray:
        if self.scale == "response":
            return delta * self.unselected
        return (expit(logit(self._chances) + delta) - self._chances) * self.unselected

    @cached_property
    def _chances(self) -> np.ndarray:
        """Each population row's P(Y = 1) if it were selected, given what the model looks at."""
        fitted = self.model._correction
        data, naive = fitted.data, self.model.method_ == "naive"
        means = (
            self.model._curve.predict(data.columns, len(data)) if naive else fitted.pseudo_labels
        )
        return means[data.population].clip(1e-9, 1 - 1e-9)

    def mean_shift(self, delta: float) -> float:
        """How far δ moves the population's average response."""
        return float(self._row_shifts(delta).mean())

    @cached_property
    def cancelling_delta(self) -> float | None:
        """The δ that would bring the average back to the naive one; None if no δ could."""

        def gap(delta: float) -> float:
            return self.correction + self.mean_shift(delta)

        if self.scale == "response":
            return -self.correction / self.mean_shift(1)
        if gap(-_FARTHEST_LOGIT) * gap(_FARTHEST_LOGIT) >= 0:
            return None
        return float(brentq(gap, -_FARTHEST_LOGIT, _FARTHEST_LOGIT))

    def _regression(self, target: np.ndarray, kind: Target) -> Stage:
        judge = self.model._judge
        return judge.stage("auto", judge.recipe.features, judge.data.population, target, kind)

    @cached_property
    def _unselected_share(self) -> Stage:
        two_tables = self.model._correction.data.two_tables
        return self._regression(self.unselected, "probability" if two_tables else "binary")

    def predict(self, X: Any, delta: float) -> np.ndarray:
        """E[Y|X] at these rows, if unselected rows differ by δ."""
        estimate, data = self.model.predict(X), self.model._correction.data
        raw = self.model._features(X)
        rows: Columns = {n: as_column(v, n, like=data.columns[n]) for n, v in raw.items()}
        if not data.binary:
            return estimate + delta * self._unselected_share.predict(rows, len(estimate))
        size = self._regression(np.abs(self._row_shifts(delta)), "probability")
        return (estimate + np.sign(delta) * size.predict(rows, len(estimate))).clip(0, 1)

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
        deltas = [step * self.unit for step in (-2, -1, 1, 2)]
        return {
            "scale": self.scale,
            "correction": self.correction,
            "absolute_correction": self.absolute_correction,
            "cancelling_delta": self.cancelling_delta,
            "shifts": [{"delta": d, "mean_shift": self.mean_shift(d)} for d in deltas],
            "warnings": list(self.warnings),
        }


def require_selection_rate(rate: float | None) -> None:
    if rate is not None and not 0 < rate < 1:
        raise PmarError(
            f"The selection rate is a share between 0 and 1, such as 0.4, not {rate:g}."
        )


def sensitivity(model: SelectionRegressor, *, selection_rate: float | None = None) -> Sensitivity:
    """How a fitted model's curve moves if unselected rows differ by δ from similar selected ones.

    An external table does not show what share of the population is selected, so a model fitted
    with one needs that `selection_rate`.
    """
    check_is_fitted(model, "method_")
    fitted = model._correction
    data = fitted.data
    data.require_population("Sensitivity")
    require_selection_rate(selection_rate)
    if not data.two_tables:
        unselected = 1.0 - data.selected
    elif selection_rate is not None:
        relative = model._judge.propensities[data.population]
        unselected = 1 - np.minimum(selection_rate * relative / relative.mean(), 1)
    else:
        raise PmarError(
            "With an external table, the sensitivity analysis needs the share of the population "
            "that is selected: pass --selection-rate (selection_rate= in Python)."
        )
    rows = take(data.columns, data.population), len(unselected)
    correction = model._curve.predict(*rows) - fitted.baseline.curve("naive").predict(*rows)
    return Sensitivity(
        model, unselected, float(correction.mean()), float(np.abs(correction).mean())
    )
