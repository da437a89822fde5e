"""From probabilities of selection to importance weights."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import pandas as pd

from causal_pmar.errors import PmarError, unknown
from causal_pmar.tables.columns.values import Column

#: Each way to clip, with its default level.
CLIPS = {"auto": 0.0, "quantile": 0.01, "linear": 1 / 20, "none": 0.0}

#: A row counts as unsupported when its kind is selected this many times less often than average,
#: unless `_NEIGHBOURS` selected rows are at most twice as likely.
RARITY, _NEIGHBOURS = 20, 4
#: A share of the population that may lack support without effect.
NEGLIGIBLE = 0.01
#: Beyond so many levels weights are raked to a column, so often, and by at most this factor.
_MANY, _RAKINGS, _FARTHEST = 15, 5, 4.0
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
    population: np.ndarray | None = None,
) -> np.ndarray:
    """The selected rows' weights, proportional to 1 / propensity and with mean 1.

    "auto" lets none of n selected rows weigh more than √n times the expected average, 1 / `rate`
    (Ionides, "Truncated importance sampling", 2008), nor more than the one of rank n^0.3.
    Both limits recede as n grows, so the bias vanishes. Known propensities come without a `rate`,
    and stay as they are. The second limit gives way where a part of the `population`, each row's
    share of it, has far fewer selected rows than the limit implies.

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
        lowest = np.sort(np.partition(kept, rank)[: rank + 1])
        floor = _borne_out(lowest, propensity, population, rate / len(kept))
        kept = np.maximum(kept, max(rate / np.sqrt(len(kept)), floor))
    elif clip == "quantile":
        kept = np.maximum(kept, np.quantile(kept, level))
    elif clip == "linear":
        # A density ratio has no natural top, and one wild value must not flatten all the others.
        low, high = np.nanmin(propensity), min(np.nanmax(propensity), 1)
        if high - low > _TINY:
            kept = level + (1 - level) * (np.minimum(kept, 1) - low) / (high - low)
    weights = 1 / np.maximum(kept, _TINY)
    return weights / weights.mean()


def _borne_out(
    lowest: np.ndarray, propensity: np.ndarray, population: np.ndarray | None, each: float
) -> float:
    """The last of the selected rows' `lowest` chances, or the far lower rate that the rows show.

    A selected row makes up the share `each` of the population.
    """
    population = np.isfinite(propensity) if population is None else population
    near = (lowest[0] <= propensity) & (propensity < lowest[-1])
    bands = np.searchsorted(lowest, propensity[near], side="right") - 1
    shares = np.cumsum(np.bincount(bands, population[near], len(lowest)))
    shares = shares / (population.sum() or 1.0)
    seen = np.arange(1, len(lowest) + 1)
    evident = shares * lowest[-1] / each > 3 * seen + 15  # what that chance would have selected
    return float(np.min(seen[evident] * each / shares[evident], initial=lowest[-1]))


def level_factors(columns: Iterable[Column], mass: np.ndarray, target: np.ndarray) -> np.ndarray:
    """For each row, a factor that brings the `mass` at its level to the `target` there.

    That is done for each column with many levels. A learner shrinks those towards each other, in
    the model of the chance as in that of the response, and the two errors leave a bias that does
    not fall as levels are added. Weights that reproduce the levels leave none.
    """
    many = (c for c in columns if isinstance(c, pd.Categorical) and len(c.categories) > _MANY)
    levels, factors = [column.codes.astype(int) + 1 for column in many], np.ones(len(mass))
    for level in levels * (_RAKINGS if levels[1:] else 1):
        wanted, found = np.bincount(level, target), np.bincount(level, mass * factors)
        steps = np.divide(wanted, found, out=np.ones(len(found)), where=found > 0)
        factors = np.clip(factors * steps[level], 1 / _FARTHEST, _FARTHEST)
    return factors


def hardly_ever(chance: np.ndarray, passed: np.ndarray, *, stacked: bool) -> np.ndarray:
    """The rows that lack support. If two tables are `stacked`, the others are the population."""
    average = chance[~passed].mean() if stacked else chance.mean()
    least = np.sort(chance[passed])[:_NEIGHBOURS][-1]
    return chance < min(average / RARITY, least / 2)


def moved_share(raw: np.ndarray, clipped: np.ndarray) -> float:
    """The share of the total weight that clipping took from some rows and gave to the others."""
    return float(np.maximum(raw / raw.sum() - clipped / clipped.sum(), 0).sum())


def effective_size(weights: np.ndarray) -> float:
    """Kish's effective sample size: how many equally weighted rows would be as precise."""
    return float(weights.sum() ** 2 / (weights**2).sum())
