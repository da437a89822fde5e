"""Warnings about a third-party learner whose fit would bias or blur the estimate."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.stats import chi2

from causal_pmar.errors import listing, warn
from causal_pmar.estimation.columns import take
from causal_pmar.estimation.regression import Regression
from causal_pmar.tables.values import Columns

_FEWEST_ROWS, _MOST_ROWS, _FOLDS = 60, 6000, 3


def vet(
    fitted: Regression,
    refit: Callable[[np.ndarray], Regression],
    columns: Columns,
    target: np.ndarray,
    weights: np.ndarray,
    *,
    role: str,
    own_rows: bool,
) -> None:
    """Warn of what is wrong with a fit. `refit(rows)` is called only if there is cause.

    `role` names the model for the user. `own_rows` says that it predicts its own training rows.
    """
    if fitted.model is None or len(target) < _FEWEST_ROWS:
        return
    subject = f"The learner of {role} ({type(fitted.model).__name__})"
    if ignored := fitted.ignored(columns):
        warn(
            f"{subject} is built not to look at {listing(map(repr, ignored))}, which the plan "
            "needs there, so the estimate can be biased. Let it use every column that it is given, "
            "or give each regression its own learner (outer_learner=, propensity_learner=)."
        )
    rows = np.random.default_rng(0).permutation(len(target))[:_MOST_ROWS]
    y, w, inside = target[rows], weights[rows], fitted.predict(take(columns, rows), len(rows))

    def loss(predictions: np.ndarray | float) -> float:
        return float(np.average((y - predictions) ** 2, weights=w))

    risk, spread = fitted.kind in ("binary", "probability"), loss(np.average(y, weights=w))
    gate = own_rows and role == "the propensity"
    if not (gate or loss(inside) < 0.02 * spread or (risk and _miscalibrated(inside, y, w))):
        return
    outside, fold = np.empty(len(rows)), np.arange(len(rows)) % _FOLDS
    for held in (fold == k for k in range(_FOLDS)):
        outside[held] = refit(rows[~held]).predict(take(columns, rows[held]), held.sum())
    # An outcome model may follow its own rows closely, since their responses are real. But a
    # propensity that does so is near 1 on every selected row, and the weights then correct nothing.
    closest = 0.75 if gate else 0.05
    if own_rows and loss(outside) > 0.1 * spread and loss(inside) < closest * loss(outside):
        warn(
            f"{subject} is overfitted: its mean squared error is {loss(inside):.2g} on its own "
            f"rows and {loss(outside):.2g} on others, which undoes the correction or adds noise. "
            "Make it simpler (larger leaves, a stronger penalty), or use the default learner."
        )
    elif risk and _miscalibrated(outside, y, w):
        warn(
            f"{subject} is badly calibrated, so the estimate is biased: its probabilities average "
            f"{np.average(outside, weights=w):.2f} where the rate is {np.average(y, weights=w):.2f}"
            f", and are off by {_gaps(outside, y, w)[0]:.2f} for a typical row. Remove any "
            "class_weight or resampling of the classes, wrap it in CalibratedClassifierCV, or use "
            "the default learner."
        )


def _gaps(chance: np.ndarray, y: np.ndarray, w: np.ndarray) -> tuple[float, float]:
    """The mean gap between predicted and observed rates over five bins, and its p-value."""
    edges = np.quantile(chance, [0.2, 0.4, 0.6, 0.8])
    group = np.unique(np.searchsorted(edges, chance), return_inverse=True)[1]
    total, gap = np.bincount(group, w) + 1e-12, np.bincount(group, w * (y - chance))
    middle = np.bincount(group, w * (y + chance) / 2) / total
    variance = np.bincount(group, w**2) * np.maximum(middle * (1 - middle), 1e-6) + 1e-12
    return float(np.abs(gap).sum() / w.sum()), float(chi2.sf((gap**2 / variance).sum(), len(gap)))


def _miscalibrated(chance: np.ndarray, y: np.ndarray, w: np.ndarray) -> bool:
    (gap, p_value), rate = _gaps(chance, y, w), np.average(y, weights=w)
    return bool(p_value < 0.001 and gap > 0.2 * min(rate, 1 - rate))
