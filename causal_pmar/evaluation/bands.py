"""Pointwise bands for a curve, from refitting every stage on other rows.

The quick band refits on four random halves of the rows. A half's fit strays from the whole's about
as far as the whole's does from its own expectation, so the four squared distances estimate the
variance, and Student's t with four degrees of freedom pays for there being so few (Lam, "A cheap
bootstrap method for fast inference", 2022). The bootstrap's percentile band is narrower and
smoother, at the price of a fit for each resample.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
from joblib import delayed
from scipy.stats import t

from causal_pmar._parallel import Workers, one_thread
from causal_pmar.correction.first_stage import FirstStage
from causal_pmar.correction.methods import Correction, Curve
from causal_pmar.errors import PmarError, require_count
from causal_pmar.learners.encoding import take
from causal_pmar.study.data import Data
from causal_pmar.tables.columns.values import Columns

HALVES = 4
_BAND_CELLS = 2**24
_FEWEST_UNITS = 4


def require_level(level: float) -> None:
    if not 0 < level < 1:
        raise PmarError(f"The level must lie between 0 and 1, such as 0.95, not at {level}.")


@dataclass(frozen=True)
class Banding:
    """How a band is made: from `n_resamples` bootstrap samples, or if that is None from halves."""

    level: float = 0.95
    n_resamples: int | None = None
    workers: Workers = Workers()  # noqa: RUF009
    halves: int = HALVES
    #: Whether the first refit tunes the learner for the others, which saves most of their time.
    tunes_once: bool = False

    def __post_init__(self) -> None:
        require_level(self.level)
        if self.n_resamples is not None:
            require_count("The number of resamples", self.n_resamples, least=20)

    def limits(
        self, fitted: Correction, curve: Callable[[Correction], Curve], columns: Columns, size: int
    ) -> np.ndarray:
        """The limits of `curve(fitted)` at `size` rows, in an array of shape (2, size)."""
        curves = self.refits(fitted, curve)
        limits, step = np.empty((2, size)), _BAND_CELLS // len(curves)
        for start in range(0, size, step):
            block = slice(start, start + step)
            rows = take(columns, block), min(step, size - start)
            draws = np.array([each.predict(*rows) for each in curves])
            limits[:, block] = self.around(fitted, curve(fitted).predict(*rows), draws)
        return limits

    def refits(self, fitted: Correction, curve: Callable[[Correction], Curve]) -> list[Curve]:
        """The curve, fitted again on each half or resample."""
        data, spec, quick = fitted.data, fitted.spec.for_refits(), self.n_resamples is None
        if len(np.unique(data.units[data.selected])) < _FEWEST_UNITS:
            raise PmarError(f"A band needs at least {_FEWEST_UNITS} selected rows or clusters.")

        def refit(number: int, tunings: dict[Hashable, Any] | None) -> Curve:
            rows = _resample(data, np.random.default_rng([spec.seed, number]), half=quick)
            # Copies of a row form a cluster, so that cross-fitting keeps them in one fold.
            drawn = data.take(rows).with_design(clusters=data.units[rows])
            with one_thread():
                return curve(Correction(FirstStage(drawn, spec, tunings)))

        tunings: dict[Hashable, Any] | None = {} if self.tunes_once else None
        first = [refit(0, tunings)] if self.tunes_once else []
        rest = range(len(first), self.n_resamples or self.halves)
        tasks = (delayed(refit)(number, tunings) for number in rest)
        return [*first, *self.workers.run(tasks, len(rest), "refits")]

    def around(self, fitted: Correction, whole: np.ndarray, draws: np.ndarray) -> np.ndarray:
        """The limits of the `whole` fit's values, given a row of `draws` for each refit."""
        if self.n_resamples is not None:
            tails = [(1 - self.level) / 2, (1 + self.level) / 2]
            return np.quantile(draws, tails, axis=0, method="weibull")
        there, back = fitted.spec.response.steadied, fitted.spec.response.unsteadied
        centre = there(whole)
        spread = np.sqrt(np.mean((there(draws) - centre) ** 2, axis=0))
        return back(centre + np.outer([-1, 1], t.ppf((1 + self.level) / 2, len(draws)) * spread))


def _resample(data: Data, rng: np.random.Generator, *, half: bool) -> np.ndarray:
    """Whole clusters, drawn within each table, and with at least two selected rows."""
    tables = (~data.population, data.population) if data.two_tables else (data.population,)
    units = np.unique(data.units, return_inverse=True)[1]
    pools = [np.unique(units[rows]) for rows in tables]
    while True:
        drawn = [
            rng.choice(pool, -(-len(pool) // 2) if half else len(pool), replace=not half)
            for pool in pools
        ]
        copies = np.bincount(np.concatenate(drawn), minlength=units.max() + 1)
        rows = np.repeat(np.arange(len(data)), copies[units])
        if data.selected[rows].sum() >= 2:
            return rows
