"""From probabilities of selection to importance weights."""

from __future__ import annotations

import numpy as np

from causal_pmar.errors import PmarError, unknown

#: Each way to clip, with its default level.
CLIPS = {"auto": 0.0, "quantile": 0.01, "linear": 1 / 20, "none": 0.0}

_TINY = 1e-12


def require_clip(clip: str | None, level: float | None) -> None:
    if clip is not None and clip not in CLIPS:
        raise unknown("value", clip, CLIPS, where="for clip")
    if level is not None and not 0 < level < 1:
        raise PmarError(f"The clip level must lie between 0 and 1, not at {level}.")


def importance_weights(
    propensity: np.ndarray,
    selected: np.ndarray,
    clip: str | None = None,
    level: float | None = None,
    *,
    rate: float | None = None,
) -> np.ndarray:
    """The selected rows' weights, proportional to 1 / propensity and with mean 1.

    "auto" lets none of n selected rows weigh more than √n times the expected average, 1 / `rate`
    (Ionides, "Truncated importance sampling", 2008), nor more than the one of rank n^0.3.
    Both limits recede as n grows, so the bias vanishes. Known propensities come without a `rate`,
    and stay as they are.

    "linear" first maps all rows' propensities linearly onto [level, 1], as the paper does, unless
    they are constant. "quantile", which a `level` alone asks for too, floors them at that quantile
    of the selected rows' values; a quantile of all rows would be near 0 just when overlap is poor.
    """
    kept = propensity[selected]
    clip = "quantile" if clip == "auto" and level else clip
    level = level or CLIPS[clip or "none"]
    if clip == "auto" and rate is not None:
        # An estimate of 0 on a selected row is plainly wrong, and takes no place in the ranking.
        rank = min(int(len(kept) ** 0.3) + int(np.sum(kept == 0)), len(kept)) - 1
        kept = np.maximum(kept, max(rate / np.sqrt(len(kept)), np.partition(kept, rank)[rank]))
    elif clip == "quantile":
        kept = np.maximum(kept, np.quantile(kept, level))
    elif clip == "linear":
        # A density ratio has no natural top, and one wild value must not flatten all the others.
        low, high = np.nanmin(propensity), min(np.nanmax(propensity), 1)
        if high - low > _TINY:
            kept = level + (1 - level) * (np.minimum(kept, 1) - low) / (high - low)
    weights = 1 / np.maximum(kept, _TINY)
    return weights / weights.mean()


def moved_share(raw: np.ndarray, clipped: np.ndarray) -> float:
    """The share of the total weight that clipping took from some rows and gave to the others."""
    return float(np.maximum(raw / raw.sum() - clipped / clipped.sum(), 0).sum())


def effective_size(weights: np.ndarray) -> float:
    """Kish's effective sample size: how many equally weighted rows would be as precise."""
    return float(weights.sum() ** 2 / (weights**2).sum())
