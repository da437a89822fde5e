"""Errors of prediction under selection, and what each score relies on."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from causal_pmar.correction.first_stage import FirstStage
from causal_pmar.correction.intervals import FEWEST_EVENTS, FEWEST_ROWS, Interval, Sampling
from causal_pmar.correction.linearised import Linearised, ratio
from causal_pmar.correction.methods import Curve
from causal_pmar.correction.nuisances import Signal
from causal_pmar.correction.residuals import drawn_residuals, expected_squares
from causal_pmar.errors import warn
from causal_pmar.evaluation import risks
from causal_pmar.learners.encoding import outside, take
from causal_pmar.study.data import Data
from causal_pmar.study.responses import Scale

#: The paper's scores, each with what it relies on.
SCORES = {
    "mse": "the response on every row, which only a simulation or a full audit gives",
    "mse_interp": "the same, on rows whose features lie within the selected training rows' range",
    "mse_extrap": "the same, on the other rows",
    "mse_selected": "nothing, but it describes the selected rows only and favours the naive fit",
    "mse_weighted": "PMAR, positivity and the known propensities",
    "mse_weighted_estimated": "PMAR, positivity and a right model of the propensity",
    "mse_imputed": "PMAR and a right imputation model; it leaves out noise, and favours RR",
}
_EITHER = "PMAR, positivity, and a right model of either the response or the propensity"
_RELIES_ON = (
    SCORES
    | dict.fromkeys(["mse_doubly_robust", *risks.MEASURES], _EITHER)
    | {f"{name}_selected": "nothing, but it describes the selected rows" for name in risks.MEASURES}
)


class Scorer:
    """Scores predictions on test rows. Its own models come from `judge`'s training rows alone.

    The paper's weighted scores are divided by the sum of the weights, which are not clipped. A
    score that the test rows cannot give is left out; one with no rows to average over is NaN.
    """

    def __init__(self, judge: FirstStage, test: Data) -> None:
        self._judge, self._test, self._values = judge, test, judge.at(test)

    @cached_property
    def _visible(self) -> Data:
        """The test rows, all complete if a simulation reveals the features that have gaps."""
        test, features = self._test, self._judge.spec.features
        hidden = not test.leading or any(pd.isna(test.columns[n]).any() for n in features)
        return test if hidden else replace(test, leading=0)

    def _comparisons(self) -> dict[str, tuple[np.ndarray, np.ndarray, np.ndarray | float]]:
        """For each score: the rows, the values to compare with, and the weights."""
        judge, test, values = self._judge, self._test, self._values
        found: dict[str, tuple[np.ndarray, np.ndarray, np.ndarray | float]] = {}
        gaps = values.recording_weights
        if not np.isnan(test.y).any() and not test.selected.all():
            seen = take(judge.data.columns, judge.data.selected, judge.spec.features)
            beyond, visible = outside(seen, test.columns, len(test)), self._visible.complete
            for name, rows in {"mse": visible, "mse_interp": ~beyond, "mse_extrap": beyond}.items():
                rows = rows & visible
                found[name] = rows, test.y, 1.0 if visible.all() else gaps[rows]
        inclusion = test.design.inclusion
        found["mse_selected"] = (
            test.selected,
            test.y,
            1.0 if inclusion is None else inclusion[test.selected],
        )
        for name, known in {"mse_weighted": True, "mse_weighted_estimated": False}.items():
            if test.selected.any() and (
                not known or test.propensity is not None or inclusion is not None
            ):
                weights = values.weights(known=known, clip=False) * gaps[test.selected]
                found[name] = test.selected, test.y, weights
        rows = test.carriers
        found["mse_imputed"] = rows, values.pseudo_labels, gaps[rows]
        return found

    @cached_property
    def _shares(self) -> dict[str, tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """For each score: the rows' numbers, their values, and weights that sum to 1."""
        shares = {}
        for name, (rows, truth, factors) in self._comparisons().items():
            weights = self._test.row_weights[rows] * factors
            shares[name] = np.flatnonzero(rows), truth[rows], weights / weights.sum()
        return shares

    def papers(self, predictions: np.ndarray) -> dict[str, float]:
        """The paper's scores of the predictions for the test rows."""
        return {
            name: float(weights @ (predictions[rows] - truth) ** 2) if len(rows) else np.nan
            for name, (rows, truth, weights) in self._shares.items()
        }

    @cached_property
    def _borrows(self) -> bool:
        """Whether all the test rows passed the first stage, so that the training rows, though not
        their responses, have to show what the population looks like."""
        both = self._test, self._judge.data
        test, train = (rows.passed[rows.leading][rows.complete] for rows in both)
        return bool(test.all() and not train.all())

    def _signal(self, power: int) -> Signal:
        """The stand-in for Y or Y². The noise is taken as even, and so needs no model."""
        test, values = self._test, self._values

        def transform(y: np.ndarray) -> np.ndarray:
            return y**power

        if test.selected.all() and test.propensity is not None and not self._borrows:
            mass = test.row_weights * values.expansion() * values.recording_weights
            return Signal(mass, mass * transform(test.y))
        known = test.weights_reach and self._judge.data.weights_reach
        if not self._borrows:
            return values.signal(transform, known=known)
        own, residuals = self._judge.in_sample, values.correction(transform, known=known)
        if test.selected[test.complete].all():  # nor do they show who was lost at later stages
            gaps = np.nan_to_num(transform(test.y) - transform(values.pseudo_labels))
            residuals = values.expansion(known=known) * gaps
        mass = own.mass(own.data.leading)
        design = test.row_weights * values.recording_weights
        imputed = mass * np.nan_to_num(transform(own.pseudo_labels))
        scale = mass.sum() / (design @ values.expansion(known=known) or 1.0)
        total = np.concatenate([scale * design * residuals, imputed])
        return Signal(np.concatenate([np.zeros(len(test)), mass]), total)

    @cached_property
    def signal(self) -> Signal:
        return self._signal(1)

    @cached_property
    def _mean_square(self) -> float:
        return (self.signal if self._test.response.has_events else self._signal(2)).mean

    def predictions(self, curve: Curve) -> np.ndarray:
        """The curve at the rows of `signal`."""
        tables = [self._visible, self._judge.data][: 1 + self._borrows]
        return np.nan_to_num(np.concatenate([curve.at(rows) for rows in tables]))

    def _loss(self, predictions: np.ndarray | float) -> float:
        """The doubly robust estimate of the population's mean squared error."""
        mass, total = self.signal
        gain = np.sum(predictions * (2 * total - mass * predictions)) / mass.sum()
        return self._mean_square - float(gain)

    def explained(self, curve: Curve) -> float:
        """R² for the population, by the doubly robust loss."""
        loss, spread = self._loss(self.predictions(curve)), self._loss(self.signal.mean)
        return 1 - loss / spread if spread > 0 else float(loss <= 0)

    def _linearised_loss(self, predictions: np.ndarray) -> Linearised:
        (mass, total), test = self.signal, self._test
        if test.response.has_events:
            return risks.brier(predictions, self.signal)
        errors = self._signal(2).total - predictions * (2 * total - mass * predictions)
        # The weights are scaled to the population, so the noise's average adds no variance.
        weights = self._values.mass(len(test.stages), known=test.weights_reach)
        if test.selected.any() and (self._borrows or test.loses_responses):
            residuals = np.nan_to_num(test.y - self._values.outcomes[-1])
            noise = np.average(residuals**2, weights=weights)
            weights = np.pad(weights, (0, len(mass) - len(test))) * mass.sum() / weights.sum()
            errors = errors + noise * (mass - weights)
        return ratio(errors, mass, 0.0)

    def linearised(self, curve: Curve) -> dict[str, Linearised]:
        """The doubly robust loss, the paper's scores, and for a binary response those of risks.

        Their influences are those of the test rows, and then of any training rows in `signal`.
        """
        predictions, test = self.predictions(curve), self._test
        own, found = predictions[: len(test)], {}
        found["mse_doubly_robust"] = self._linearised_loss(predictions)
        for name, (rows, truth, weights) in self._shares.items():
            mass, errors = np.zeros((2, len(test)))
            mass[rows], errors[rows] = weights, (own[rows] - truth) ** 2
            found[name] = ratio(mass * errors, mass, 0.0)
        for name, measure in risks.MEASURES.items() if test.response.has_events else ():
            found[name] = measure(predictions, self.signal)
            found[f"{name}_selected"] = measure(own, Signal.naive(test))
        return found

    @cached_property
    def undrawn(self) -> np.ndarray:
        """For each test row, how far its squared weighted residual fell short of what was expected.

        Influences alone look too small just when no large one happened to be drawn.
        """
        test, values = self._test, self._values
        if not (test.response.has_events and test.loses_responses and test.selected.any()):
            return np.zeros(len(test))
        expected = expected_squares(values, test.response.noise)
        assert expected is not None
        return expected - drawn_residuals(values) ** 2

    def all(self, curve: Curve) -> dict[str, float]:
        return {name: found.value for name, found in self.linearised(curve).items()}

    def table(self, curve: Curve) -> pd.DataFrame:
        question_size(self._test)
        if _same_rows(self._test, self._judge.data):
            warn(
                "The model was fitted on these very rows, so it looks more accurate than it will "
                "be on new ones. Score it on other rows, or use cross_validate."
            )
        size, sampling, intervals = len(self._test), Sampling(self._test), {}
        for name, found in self.linearised(curve).items():
            own, borrowed = np.split(found.influence, [size])
            more = Sampling(self._judge.data).variance(borrowed)[0] if len(borrowed) else 0.0
            found = Linearised(found.value, own, found.leverage[:size])
            intervals[name] = interval_of(name, found, sampling, self.undrawn, more)
        return score_table(intervals)


def _same_rows(one: Data, other: Data) -> bool:
    """Whether they have the same selected rows, in any order."""
    if one.selected.sum() != other.selected.sum():
        return False
    names = sorted(one.columns.keys() & other.columns.keys())
    frames = (
        pd.DataFrame(dict(enumerate([data.y, *map(data.columns.get, names)])))[data.selected]
        for data in (one, other)
    )
    ours, theirs = (np.sort(pd.util.hash_pandas_object(each, index=False)) for each in frames)
    return np.array_equal(ours, theirs)


def question_size(test: Data) -> None:
    """Warn where too few rows stand behind the scores for their intervals to hold."""
    y = test.y if not np.isnan(test.y).any() else test.y[test.selected]
    if len(y) < FEWEST_ROWS:
        fault = f"too few selected rows (under {FEWEST_ROWS})"
    elif test.response.has_events and min(y.sum(), (1 - y).sum()) < FEWEST_EVENTS:
        fault = f"too few selected rows with the rarer response (under {FEWEST_EVENTS})"
    else:
        return
    warn(f"The scores' intervals cannot be trusted, for {fault}.")


def interval_of(
    name: str, found: Linearised, sampling: Sampling, undrawn: np.ndarray, added: float = 0.0
) -> Interval:
    """A score's 95% interval. Noise inflates the calibration error, which therefore has none."""
    if not name.endswith("_selected"):
        added += max(found.leverage**2 @ undrawn, 0.0)
    scale: Scale = "share" if name.startswith("auc") else "ratio" if found.value > 0 else "plain"
    interval = sampling.interval([found], 0.95, scale, finite=False, added=added)
    return Interval(*interval[:2]) if name.startswith("calibration") else interval


def score_table(intervals: Mapping[str, Interval]) -> pd.DataFrame:
    """Scores as rows, each with what it relies on."""
    columns = ["value", "standard_error", "lower", "upper"]
    table = pd.DataFrame([*intervals.values()], pd.Index([*intervals], name="score"), columns)
    return table.assign(relies_on=table.index.map(_RELIES_ON))
