"""Standard errors and intervals, written once for every quantity and every design."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit
from scipy.stats import t

from causal_pmar.correction.linearised import Linearised
from causal_pmar.study.data import Data
from causal_pmar.study.responses import Scale

#: With fewer than these behind it, an interval cannot be trusted.
FEWEST_ROWS, FEWEST_EVENTS, FEWEST_CLUSTERS = 30, 10, 20


class Interval(NamedTuple):
    estimate: float = np.nan
    std_error: float = np.nan
    lower: float = np.nan
    upper: float = np.nan


class Sampling:
    """How influences add up to a variance: by clusters, within strata, and apart in two tables."""

    def __init__(self, data: Data) -> None:
        design = data.design
        self._weights, self._margins = data.row_weights, design.margins
        _, first, self._unit = np.unique(data.units, return_index=True, return_inverse=True)
        strata = 2 * (0 if design.strata is None else design.strata) + data.population
        if design.weightless is not None:  # those units follow the others, with sums of 0
            each = np.unique(strata, return_index=True)[1]
            first = np.concatenate([first, np.repeat(each, design.weightless[each])])
        self._stratum = np.unique(strata[first], return_inverse=True)[1]
        self._counts = np.bincount(self._stratum)
        self._sampled = np.zeros(len(first)) if design.sampled is None else design.sampled[first]
        #: For each stratum, how many units were drawn but lost with all their rows.
        self._lost: np.ndarray = np.zeros(len(self._counts))
        if design.inclusion is not None and design.has_random_size:
            # Clusters may have been drawn whole, and are at least as likely as their likeliest row.
            chance = np.zeros(self._unit.max() + 1)
            np.maximum.at(chance, self._unit, design.inclusion)
            self._lost = np.bincount(self._stratum[: len(chance)], 1 / chance - 1, len(self._lost))
        #: The units that are alone in their stratum, and so are compared with the average of all.
        self.lonely = (self._counts[self._stratum] == 1) & (self._sampled < 1)

    def variance(self, influence: np.ndarray, *, finite: bool = True) -> tuple[float, float]:
        """The variance of the sum, and its degrees of freedom.

        Those are Satterthwaite's: where a few units carry the variance, it is poorly known.
        """
        counts = self._counts
        sums = np.bincount(self._unit, self.unexplained(influence), minlength=len(self._stratum))
        if len(sums) == len(counts) and self.lonely.any():
            return np.nan, 1.0
        centres = np.where(counts > 1, np.bincount(self._stratum, sums) / counts, sums.mean())
        # Lost units have sums of 0, and so lie apart from the centre of the others.
        apart = (centres**2 * self._lost / (counts + self._lost))[self._stratum]
        unbiased = (counts / (counts - 1).clip(1))[self._stratum]
        terms = (sums - centres[self._stratum]) ** 2 * unbiased + apart
        terms = terms * (1 - self._sampled) if finite else terms
        variance, unevenness = terms.sum(), np.sum((terms - terms.mean()) ** 2)
        freedom = 2 * variance**2 / unevenness if unevenness > 0 else np.inf
        return float(variance), float(min(freedom, max(len(sums) - len(counts), 1)))

    def unexplained(self, influence: np.ndarray) -> np.ndarray:
        """What known totals leave: the residual of a regression on their cells."""
        if self._margins is None or not np.isfinite(influence).all():
            return influence
        for _ in range(200):
            before = influence
            for cell in self._margins.T:
                means = np.bincount(cell, influence) / np.bincount(cell, self._weights).clip(1e-300)
                influence = influence - self._weights * means[cell]
            if np.abs(influence - before).max() <= 1e-8 * np.abs(before).max():
                break
        return influence

    def interval(
        self,
        splits: Sequence[Linearised],
        level: float,
        scale: Scale = "plain",
        *,
        finite: bool = True,
        added: float = 0.0,
    ) -> Interval:
        """The average over repeated splits, whose spread counts towards the variance.

        `added` is variance that the influences do not show.
        """
        values = np.array([split.value for split in splits])
        variances, freedoms = np.transpose(
            [self.variance(s.influence, finite=finite) for s in splits]
        )
        value, error = float(values.mean()), float(np.sqrt(variances.mean() + values.var() + added))
        margin = np.array([-1, 1]) * (factor := t.ppf((1 + level) / 2, freedoms.mean())) * error
        limits = value + margin
        if reported := [split.reported for split in splits if split.reported]:
            value, *ends = np.mean([[f(x) for x in (value, *limits)] for f in reported], axis=0)
            return Interval(value, (ends[1] - ends[0]) / (2 * factor), *ends)
        if scale == "ratio":
            with np.errstate(over="ignore"):
                limits = value * np.exp(margin / value)
        elif scale == "share" and 1e-9 < value < 1 - 1e-9:
            limits = expit(logit(value) + margin / (value * (1 - value)))
        elif scale == "share":
            value, limits = float(np.clip(value, 0, 1)), limits.clip(0, 1)
        return Interval(value, error, *limits.tolist())
