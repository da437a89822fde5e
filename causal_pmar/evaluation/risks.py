"""How good predicted risks are, in the population that a `Signal` stands for.

Given the predictions each measure is linear in Y, or for the AUC in each of two rows' Y. So a row
can count as an event with the weight `total`, and as a non-event with `mass - total`.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from causal_pmar.correction.linearised import Linearised, ratio
from causal_pmar.correction.nuisances import Signal

_EDGE = 1e-15


def _loss(of_event: np.ndarray, of_none: np.ndarray, signal: Signal) -> Linearised:
    mass, events = signal
    return ratio(events * of_event + (mass - events) * of_none, mass, of_event - of_none)


def brier(risk: np.ndarray, signal: Signal) -> Linearised:
    return _loss((1 - risk) ** 2, risk**2, signal)


def log_loss(risk: np.ndarray, signal: Signal) -> Linearised:
    inside = risk.clip(_EDGE, 1 - _EDGE)
    return _loss(-np.log(inside), -np.log1p(-inside), signal)


def auc(score: np.ndarray, signal: Signal) -> Linearised:
    """The share of pairs of an event and another row's non-event that the score puts in order.

    A row's influence comes from its place among the other class (DeLong, DeLong and
    Clarke-Pearson, "Comparing the areas under two or more correlated ROC curves", 1988).
    """
    events, others = signal.total, signal.mass - signal.total
    rank = np.unique(score, return_inverse=True)[1]
    high, low = np.bincount(rank, events), np.bincount(rank, others)
    below = (np.cumsum(low) - low / 2)[rank] - others / 2
    above = (high.sum() - np.cumsum(high) + high / 2)[rank] - events / 2
    if not (pairs := high.sum() * low.sum() - events @ others) > 0:
        return Linearised.unknown(len(score))
    value = events @ below / pairs
    as_event = (below - value * (low.sum() - others)) / pairs
    as_other = (above - value * (high.sum() - events)) / pairs
    influence = events * as_event + others * as_other
    return Linearised(float(np.clip(value, 0, 1)), influence, as_event - as_other)


def sensitivity(positive: np.ndarray, signal: Signal) -> Linearised:
    """The share of the events that are positive."""
    found = ratio(signal.total * positive, signal.total)
    return replace(found, leverage=found.leverage * np.nan_to_num(positive - found.value))


def specificity(positive: np.ndarray, signal: Signal) -> Linearised:
    """The share of the non-events that are not positive."""
    found = sensitivity(~positive, Signal(signal.mass, signal.mass - signal.total))
    return replace(found, leverage=-found.leverage)


def _rates(score: np.ndarray, signal: Signal) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each value, from the highest, with the shares of events and of non-events at or above it."""
    values, rank = np.unique(-score, return_inverse=True)
    sums = (np.cumsum(np.bincount(rank, w)) for w in (signal.total, signal.mass - signal.total))
    hits, alarms = (each / each[-1] if each[-1] > 0 else each * np.nan for each in sums)
    return -values, hits, alarms


def ks(score: np.ndarray, signal: Signal) -> Linearised:
    """The widest gap between the score's distributions among events and among non-events."""
    values, hits, alarms = _rates(score, signal)
    if np.isnan(gaps := hits - alarms).any():
        return Linearised.unknown(len(score))
    positive = score >= values[widest := np.abs(gaps).argmax()]
    found = sensitivity(positive, signal) - specificity(~positive, signal)
    return found.mapped(min(abs(found.value), 1.0), np.sign(gaps[widest]))


def roc(score: np.ndarray, signal: Signal, points: int = 200) -> pd.DataFrame:
    """The `sensitivity` and `specificity` at up to so many cut-offs, from the strictest.

    A corrected share can step back or leave [0, 1]; sorting and clipping only bring it closer.
    """
    _, hits, alarms = _rates(score, signal)
    hits, alarms = (np.sort(np.append(each, 0)).clip(0, 1) for each in (hits, alarms))
    steps = np.searchsorted(hits + alarms, np.linspace(0, 2, points)).clip(max=len(hits) - 1)
    kept = np.unique(steps) if len(hits) > points else slice(None)
    return pd.DataFrame({"sensitivity": hits[kept], "specificity": 1 - alarms[kept]})


def calibration_error(risk: np.ndarray, signal: Signal) -> Linearised:
    """The `calibration` curve's mean distance from the diagonal."""
    group, excess = tenths(risk, signal.mass), signal.total - signal.mass * risk
    signs = np.sign(np.bincount(group, excess))[group]
    return ratio(signs * excess, signal.mass, signs)


def tenths(risk: np.ndarray, mass: np.ndarray) -> np.ndarray:
    edges = np.quantile(risk, np.linspace(0, 1, 11)[1:-1], weights=mass, method="inverted_cdf")
    return np.searchsorted(np.unique(edges[edges < risk[mass > 0].max()]), risk)


def calibration(
    risk: np.ndarray,
    signal: Signal,
    limits: tuple[float, float] | None = (0, 1),
    error: Callable[[Linearised], float] | None = None,
) -> pd.DataFrame:
    """For ten groups of about equal mass: `predicted`, `observed`, its `std_error`, and `share`.

    `error` gives a group's standard error, where the rows are not simply independent.
    """
    (mass, events), group = signal, tenths(risk, signal.mass)
    size = np.bincount(group, mass)
    observed = np.bincount(group, events) / size
    errors = np.bincount(group, (events - mass * observed[group]) ** 2) ** 0.5 / size
    if error is not None:
        groups = (group == k for k in range(len(size)))
        errors = np.array([error(ratio(events * rows, mass * rows, rows)) for rows in groups])
    return pd.DataFrame(
        {
            "predicted": np.bincount(group, mass * risk) / size,
            "observed": observed if limits is None else observed.clip(*limits),
            "std_error": errors,
            "share": size / size.sum(),
        }
    )


#: What `evaluate` and cross-validation give for a binary response.
MEASURES = {
    "auc": auc,
    "brier": brier,
    "log_loss": log_loss,
    "calibration_error": calibration_error,
}
