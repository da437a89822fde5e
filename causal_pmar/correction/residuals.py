"""The weighted residuals of the last stage: those that were drawn, and what was to be expected."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from causal_pmar.correction.nuisances import Nuisances


def drawn_residuals(values: Nuisances) -> np.ndarray:
    data = values.data
    mass = values.mass(len(data.stages), known=data.weights_reach)
    return np.nan_to_num(mass * (data.y - values.outcomes[-1]))


def expected_squares(
    values: Nuisances, variance: Callable[[np.ndarray, np.ndarray], np.ndarray | None]
) -> np.ndarray | None:
    """For every row that could have been selected, if its mean tells its `variance`."""
    data = values.data
    seen, last = np.where(data.selected, data.y, np.nan), len(data.stages) - 1
    if (noise := variance(values.outcomes[-1], seen)) is None:
        return None
    known = data.weights_reach
    chances, weights = values.propensities(known=known), values.expansion(known=known)
    scale = np.median((weights * chances)[data.selected])
    most = max(weights.max(), weights[data.selected].mean() * data.selected.sum() ** 0.5)
    weights = np.minimum(scale / np.maximum(chances, 1e-12), most) * values.recording_weights
    own = data.row_weights
    if data.is_join(last):  # an external row stands for rows of the first table
        own = np.average(own[data.selected], weights=own[data.selected])
    return np.nan_to_num(values.mass(last, known=known) * own * weights * noise)
