"""Standard errors and intervals, written once for every quantity.

Each quantity solves an equation that is linear in a `Signal`. Its error is then close to a sum of
one term for each row, its influence, and the first-stage errors enter only as a product (Semenova
and Chernozhukov, "Debiased machine learning of conditional average treatment effects and other
causal functions", 2021). A quantity supplies its value and those terms; all else is here.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import expit, logit
from scipy.stats import t

from causal_pmar.study.data import Data

#: The scale on which an interval is symmetric.
Scale = Literal["plain", "share", "ratio"]


@dataclass(frozen=True, eq=False)
class Linearised:
    """An estimate with its first-order behaviour."""

    value: float
    #: Each row's contribution to the error.
    influence: np.ndarray
    #: How fast the value changes with each row's `Signal.total`.
    leverage: np.ndarray

    def __sub__(self, other: Linearised) -> Linearised:
        return Linearised(
            self.value - other.value,
            self.influence - other.influence,
            self.leverage - other.leverage,
        )

    def mapped(self, value: float, slope: float) -> Linearised:
        """A function of the estimate, given its value and its slope there."""
        return Linearised(value, slope * self.influence, slope * self.leverage)

    def with_value(self, value: float) -> Linearised:
        return replace(self, value=value)

    @classmethod
    def unknown(cls, size: int) -> Linearised:
        return cls(np.nan, np.full(size, np.nan), np.zeros(size))


def ratio(total: np.ndarray, mass: np.ndarray, leverage: np.ndarray | float = 1.0) -> Linearised:
    """Σ total / Σ mass."""
    if not (size := mass.sum()) > 0:
        return Linearised.unknown(len(mass))
    value = float(total.sum() / size)
    return Linearised(value, (total - value * mass) / size, np.ones(len(mass)) * leverage / size)


class Interval(NamedTuple):
    estimate: float
    std_error: float
    lower: float
    upper: float


def _variance(influence: np.ndarray, data: Data) -> tuple[float, float]:
    """The variance of the sum over independent units, and its degrees of freedom.

    Those are Satterthwaite's: where a few units carry the variance, it is poorly known.
    """
    squares = []
    for rows in (data.population, ~data.population)[: 1 + data.two_tables]:
        sums = np.bincount(np.unique(data.units[rows], return_inverse=True)[1], influence[rows])
        if len(sums) < 2:
            return np.nan, 1.0
        squares.append((sums - sums.mean()) ** 2 * len(sums) / (len(sums) - 1))
    terms = np.concatenate(squares)
    variance, unevenness = terms.sum(), np.sum((terms - terms.mean()) ** 2)
    freedom = 2 * variance**2 / unevenness if unevenness > 0 else np.inf
    return float(variance), float(min(freedom, len(terms) - 1))


def interval(splits: Sequence[Linearised], data: Data, level: float, scale: Scale) -> Interval:
    """The average over repeated splits, whose spread counts towards the variance."""
    values = np.array([split.value for split in splits])
    variances, freedoms = np.transpose([_variance(split.influence, data) for split in splits])
    value, error = float(values.mean()), float(np.sqrt(variances.mean() + values.var()))
    margin = np.array([-1, 1]) * t.ppf((1 + level) / 2, freedoms.mean()) * error
    limits = value + margin
    if scale == "ratio":
        with np.errstate(over="ignore"):
            limits = value * np.exp(margin / value)
    elif scale == "share" and 1e-9 < value < 1 - 1e-9:
        limits = expit(logit(value) + margin / (value * (1 - value)))
    elif scale == "share":
        value, limits = float(np.clip(value, 0, 1)), limits.clip(0, 1)
    return Interval(value, error, *limits.tolist())
