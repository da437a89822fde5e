"""The regression of a report: its curves with their bands, and the scores of its risks.

The estimates, the overlap and the balance use every row. Curves need many more fits, so on a large
table they are made from a random sample of its rows, and scored on others.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from causal_pmar._parallel import Workers
from causal_pmar.correction.departures import needs_selection_rate
from causal_pmar.correction.methods import Correction
from causal_pmar.correction.nuisances import Signal
from causal_pmar.diagnostics.curves import Panel, feature_panels
from causal_pmar.diagnostics.sensitivity import Sensitivity, sensitivity
from causal_pmar.errors import collected_warnings
from causal_pmar.estimation.base import fitted
from causal_pmar.estimation.from_graph import GraphRegressor, planned, prepared
from causal_pmar.evaluation.bands import Banding
from causal_pmar.evaluation.cross_validation import Validation, calibration_table, cross_validated
from causal_pmar.evaluation.scores import Scorer
from causal_pmar.study.data import Data
from causal_pmar.study.study import Study

_FOLDS = 5
#: Where refits are cheap, the bands take more of them and are smoother.
_FEW_FEATURES, _SMOOTH_HALVES = 6, 12
#: A sample has about this many cells, and at least this many rows, selected rows and events.
_CELLS, _ROWS, _SELECTED, _EVENTS = 160_000, 5000, 2500, 300
#: With fewer clusters than this, a sample is one of rows.
_MANY_UNITS = 500
_MOST_LABELS = 6


def sample_of(data: Data, seed: int) -> np.ndarray | None:
    """Which rows make the sample; None if that would be more than half of them."""
    y = data.y[data.selected]
    shares = [max(_CELLS / (len(data.columns) + 1), _ROWS) / len(data), _SELECTED / len(y)]
    shares.append(_SELECTED / data.carriers.sum())
    if data.response.has_events or data.response.labels:
        shares.append(_EVENTS / np.unique(y, return_counts=True)[1].min())
    if max(shares) > 0.5:
        return None
    unit = np.unique(data.units, return_inverse=True)[1]
    unit = unit if unit.max() >= _MANY_UNITS else np.arange(len(data))
    return (np.random.default_rng(seed).random(unit.max() + 1) < max(shares))[unit]


@dataclass(frozen=True)
class Fitting:
    """A study's fitted regression, with what is drawn from it."""

    model: GraphRegressor
    #: How many rows the study has, if the model was fitted on a sample of them.
    sampled_from: int | None
    #: How the bands were made, if there are any.
    banding: Banding | None
    sensitivity: Sensitivity | None
    panels: tuple[Panel, ...]
    #: For a binary response, the scores on rows that the model has not seen.
    validation: Validation | None

    @classmethod
    def of(
        cls,
        model: GraphRegressor,
        study: Study,
        banding: Banding | None,
        workers: Workers,
        progress: Callable[[str], object],
        *,
        thin: bool,
        scored: bool,
    ) -> Fitting:
        """Fit the `model`, on a sample if `thin` allows, and score it if it is to be `scored`."""
        progress("Fitting the regression")
        plan = model.plan_ = planned(model, study)
        model._groups, whole = prepared(model, study, plan)
        data, rate = whole.data, study.options.selection_rate
        if (sample := sample_of(data, whole.spec.seed) if thin else None) is None:
            model._fit(whole, plan.method)
        else:
            with collected_warnings():  # what a sample lacks, the study need not
                model._fit(Correction.of(data.take(sample), whole.spec), plan.method)
        if banding and sample is not None:
            banding = replace(banding, tunes_once=True)
        elif banding and len(whole.spec.features) <= _FEW_FEATURES and not data.response.labels:
            banding = replace(banding, halves=_SMOOTH_HALVES)
        with collected_warnings():
            moved = sensitivity(model, selection_rate=rate) if has_delta(data, rate) else None
            progress("Refitting for the bands" if banding else "Tracing the curves")
            panels, scores = _panels(model, moved, banding), None
            if scored and plan.is_valid and _can_be_scored(fitted(model)):
                progress("Scoring the risks")
                rest = None if sample is None else data.take(_spared(sample, whole.spec.seed))
                scores = _validation(model, rest, workers)
        return cls(model, None if sample is None else len(data), banding, moved, panels, scores)


def has_delta(data: Data, selection_rate: float | None) -> bool:
    """Whether some responses are unseen, in a known share, and could be higher or lower."""
    unseen = np.isnan(data.y).any() or data.design.inclusion is not None
    known = selection_rate is not None or not needs_selection_rate(data)
    return bool(unseen and known and not data.response.labels)


def _panels(
    model: GraphRegressor, moved: Sensitivity | None, banding: Banding | None
) -> tuple[Panel, ...]:
    """A panel for each feature; for a response with labels, for each of the commonest too."""
    data = fitted(model).data
    if not (labels := data.response.labels):
        signs = {"shifted_down": -1, "shifted_up": 1}
        shifted = {
            n: partial(moved.predict, delta=s * moved.unit) for n, s in signs.items() if moved
        }
        return feature_panels(model, shifted, banding)
    counts = np.bincount(data.y[data.selected].astype(int))
    return tuple(
        replace(panel, label=labels[place])
        for place in sorted(np.argsort(-counts, kind="stable")[:_MOST_LABELS])
        for panel in feature_panels(model._for_label(place), {}, banding)
    )


def _spared(sample: np.ndarray, seed: int) -> np.ndarray:
    """Rows outside the sample on which to score its model: up to three times as many as it has."""
    rest = np.flatnonzero(~sample)
    size = min(3 * sample.sum(), len(rest))
    return np.sort(np.random.default_rng(seed).choice(rest, size, replace=False))


def _can_be_scored(fit: Correction) -> bool:
    data = fit.data
    events = data.y[data.selected].sum()
    fewest = min(events, data.selected.sum() - events, len(set(data.units[data.selected])))
    return bool(data.response.has_events and fit.spec.final_inputs and fewest >= 4 * _FOLDS)


def _validation(model: GraphRegressor, rest: Data | None, workers: Workers) -> Validation:
    """By cross-validation, or on the `rest` of the rows if the model had only a sample."""
    fit, method = fitted(model), model.method_
    if rest is None:
        return cross_validated(fit, [method], _FOLDS, workers)
    curve, scorer = fit.curve(method), Scorer(fit.judge, rest)
    scores = scorer.table(curve)
    risks = scorer.predictions(curve)
    calibration = calibration_table(
        (risks, scorer.signal), (risks[: len(rest)], Signal.naive(rest))
    )
    return Validation({method: scores[["value"]].T}, scores, pd.DataFrame(), calibration)
