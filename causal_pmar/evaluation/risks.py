"""How good predicted risks are, in the population that a `Signal` stands for.

Given the predictions each measure is linear in Y, or for the AUC in each of two rows' Y. So a row
can count as an event with the weight `total`, and as a non-event with `mass - total`.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

from causal_pmar.correction.nuisances import Signal

MEASURES = ("auc", "brier", "log_loss", "calibration_error")
_EDGE = 1e-15


def measures(risk: np.ndarray, signal: Signal) -> dict[str, float]:
    """The AUC, the Brier score, the log loss, and the calibration curve's mean distance."""
    mass, events = signal
    others, inside = mass - events, risk.clip(_EDGE, 1 - _EDGE)
    return {
        "auc": _auc(risk, events, others),
        "brier": float((events @ (1 - risk) ** 2 + others @ risk**2) / mass.sum()),
        "log_loss": float(-(events @ np.log(inside) + others @ np.log1p(-inside)) / mass.sum()),
        "calibration_error": calibration_error(calibration(risk, signal)),
    }


def calibration_error(curve: pd.DataFrame) -> float:
    """A `calibration` curve's mean distance from the diagonal."""
    return float((curve["observed"] - curve["predicted"]).abs() @ curve["share"])


def _auc(risk: np.ndarray, events: np.ndarray, others: np.ndarray) -> float:
    """The share of pairs of an event and another row's non-event that the risks put in order."""
    rank = np.unique(risk, return_inverse=True)[1]
    high, low = np.bincount(rank, events), np.bincount(rank, others)
    itself = events @ others
    ordered, pairs = high @ (np.cumsum(low) - low / 2) - itself / 2, high.sum() * low.sum() - itself
    return float(np.clip(ordered / pairs, 0, 1)) if pairs > 0 else np.nan


def calibration(risk: np.ndarray, signal: Signal, bins: int = 10) -> pd.DataFrame:
    """For groups of about equal mass by risk: `predicted`, `observed`, its `std_error`, `share`."""
    mass, events = signal
    steps = np.linspace(0, 1, bins + 1)[1:-1]
    edges = np.unique(np.quantile(risk, steps, weights=mass, method="inverted_cdf"))
    edges = edges[edges < risk[mass > 0].max()]
    group = np.searchsorted(edges, risk)
    size = np.bincount(group, mass)
    observed = np.bincount(group, events) / size
    spread = np.bincount(group, (events - mass * observed[group]) ** 2) ** 0.5
    return pd.DataFrame(
        {
            "predicted": np.bincount(group, mass * risk) / size,
            "observed": observed.clip(0, 1),
            "std_error": spread / size,
            "share": size / size.sum(),
        }
    )
