"""Warnings about a third-party learner whose fit would bias or blur the estimate."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.stats import chi2

from causal_pmar.errors import listing, warn
from causal_pmar.learners.encoding import take
from causal_pmar.learners.regression import Regression
from causal_pmar.tables.columns.values import Columns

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
    for name, values in take(columns, rows).items() if risk and not ignored else ():
        if isinstance(values, pd.Categorical) and _evened_out(inside, y, w, values.codes):
            warn(
                f"{subject} evens out the levels of {name!r}, so the estimate is biased: within a "
                f"level its probabilities are off by {_gaps(inside, y, w, values.codes)[0]:.2f}. "
                "Weaken its penalty, scale its inputs, or use the default learner."
            )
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


def _gaps(
    chance: np.ndarray, y: np.ndarray, w: np.ndarray, levels: np.ndarray | None = None
) -> tuple[float, float]:
    """The mean gap between predicted and observed rates, and its p-value.

    The rates are those within `levels`, or within five bins of the predictions.
    """
    if levels is None:
        levels = np.searchsorted(np.quantile(chance, [0.2, 0.4, 0.6, 0.8]), chance)
    group = np.unique(levels, return_inverse=True)[1]
    total, gap = np.bincount(group, w) + 1e-12, np.bincount(group, w * (y - chance))
    middle = chance + (gap / total)[group] / 2
    variance = np.bincount(group, w**2 * np.maximum(middle * (1 - middle), 1e-6)) + 1e-12
    return float(np.abs(gap).sum() / w.sum()), float(chi2.sf((gap**2 / variance).sum(), len(gap)))


def _miscalibrated(
    chance: np.ndarray, y: np.ndarray, w: np.ndarray, levels: np.ndarray | None = None
) -> bool:
    (gap, p_value), rate = _gaps(chance, y, w, levels), np.average(y, weights=w)
    return bool(p_value < 0.001 and gap > 0.2 * min(rate, 1 - rate))


def _evened_out(chance: np.ndarray, y: np.ndarray, w: np.ndarray, levels: np.ndarray) -> bool:
    """Whether the rates are right overall and wrong within the levels."""
    overall = np.zeros(len(y), dtype=int)
    return _miscalibrated(chance, y, w, levels) and not _miscalibrated(chance, y, w, overall)
