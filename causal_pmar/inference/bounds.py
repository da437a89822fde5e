"""Ranges that hold whatever the unseen responses are, within their limits.

Filling every unseen response with the lowest possible value gives the least that a mean can be,
and the highest the most (Manski, "Anatomy of the selection problem", 1989). A contrast is least
when one level is filled low and the other high. Where PMAR holds and only positivity fails, just
the rows without support are filled, and the others keep their pseudo-outcomes.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from causal_pmar.correction.departures import own_shares
from causal_pmar.correction.first_stage import Split
from causal_pmar.correction.intervals import Sampling
from causal_pmar.correction.linearised import Linearised
from causal_pmar.correction.nuisances import Signal
from causal_pmar.correction.positivity import Coverage
from causal_pmar.errors import PmarError, warn
from causal_pmar.inference.analysis import Analysis
from causal_pmar.inference.contrasts import LevelContrast
from causal_pmar.inference.means import Means
from causal_pmar.inference.odds_ratios import Uncorrected
from causal_pmar.inference.quantity import Quantity, Term
from causal_pmar.study.data import Data

Fill = Callable[[np.ndarray | float], Signal]


class Bound(NamedTuple):
    term: str
    assumes: str
    #: The least and the most that the quantity can be.
    low: float
    high: float
    #: The same, widened by the sampling error.
    lower: float
    upper: float


def require_bounds(bounds: Any) -> tuple[float, float] | None:
    """The limits that the user gave, if they gave more than True."""
    if bounds is None or isinstance(bounds, bool):
        return None
    try:
        low, high = map(float, bounds)
    except (TypeError, ValueError):
        low = high = np.nan
    if not -np.inf < low < high < np.inf:
        raise PmarError(
            "The bounds are the lowest and the highest value that the response can take, such as "
            f"0 100, not {bounds!r}."
        )
    return low, high


def response_limits(data: Data, given: tuple[float, float] | None) -> tuple[float, float]:
    low, high = data.y[data.selected].min(), data.y[data.selected].max()
    if given is None and data.response.span is None:
        warn(
            f"The bounds assume that unseen responses lie between {low:.4g} and {high:.4g}, as the "
            "seen ones do. If they need not, give their limits: --bounds LOW HIGH."
        )
    if given is not None and not given[0] <= low <= high <= given[1]:
        raise PmarError(
            f"The seen responses run from {low:.4g} to {high:.4g}, beyond the bounds "
            f"{given[0]:g} and {given[1]:g}; widen those."
        )
    return given or data.response.span or (float(low), float(high))


def knows_sizes(analysis: Analysis, quantity: Quantity) -> bool:
    """Whether the data show, with no assumption, how much of the population each group is.

    They do not where a row is in no group, under totals whose cells cut across the groups, or
    under known chances of a selection that affects the features.
    """
    data, problem = analysis.data, analysis.plan.verdict.problem
    quantity = quantity.quantity if isinstance(quantity, Uncorrected) else quantity
    columns: list[Any] = [g for t in quantity.terms for name, g in t.groups.items() if name]
    if not columns:
        return True
    if problem.orientations.possible_descendants(analysis.study.included_by) & {*problem.features}:
        return False
    placed = bool(np.any(columns, axis=0).all())
    if isinstance(quantity, LevelContrast):
        columns += [data.columns[name] for name in quantity.held]
    return placed and (
        data.design.margins is None
        or any(
            all(pd.Series(values).groupby(cell).nunique().max() == 1 for values in columns)
            for cell in data.design.margins.T
        )
    )


def assuming_nothing(data: Data, selection_rate: float | None) -> Fill:
    """The signal with every unseen response filled."""
    mass, seen = data.row_weights * data.population, ~np.isnan(data.y)
    own = data.row_weights * own_shares(data, selection_rate, "the bounds need")

    def filled(fill: np.ndarray | float) -> Signal:
        return Signal(mass, mass * fill + np.where(seen, own * (data.y - fill), 0))

    return filled


def assuming_pmar(split: Split, coverage: Coverage) -> Fill:
    """The signal with the responses filled that have no similar selected rows."""
    data, values, lacking = split.data, split.nuisances, coverage.lacking
    first, *rest = data.later
    mass, total = values.signal(known=data.weights_reach, within=~lacking[first])
    apart = values.mass(first) * lacking[first]
    # A row that lacks support at a later stage stands for those lost before it, too.
    later = sum(values.mass(k) * (lacking[k] & ~data.passed[k]) for k in rest) * ~lacking[first]
    guess = np.nan_to_num(values.best_guesses)

    def filled(fill: np.ndarray | float) -> Signal:
        own = np.where(data.selected, data.y, fill)
        return Signal(mass + apart, total + apart * own + later * (fill - guess))

    return filled


@dataclass(frozen=True)
class Bounder:
    """Bounds under one assumption."""

    split: Split
    sampling: Sampling
    filled: Fill
    limits: tuple[float, float]
    assumes: str
    level: float

    def of(self, quantity: Quantity) -> Iterator[Bound]:
        """For each mean, and each difference between levels; other terms have none."""
        low, high = self.limits
        quantity = quantity.quantity if isinstance(quantity, Uncorrected) else quantity
        if isinstance(quantity, Means):
            least, most = (quantity.of(self.filled(fill)) for fill in self.limits)
            for i, term in enumerate(quantity.terms):
                yield self._bound(term, least[i], most[i], low, high)
        elif isinstance(quantity, LevelContrast):
            differences = (term for term in quantity.terms if not term.after_difference)
            base, *_ = quantity.levels.values()
            least, most = (
                self._means(quantity, np.where(base, *fills))
                for fills in ((high, low), (low, high))
            )
            for i, term in enumerate(differences, 1):
                pair = least[i] - least[0], most[i] - most[0]
                yield self._bound(term, *pair, low - high, high - low)

    def _means(self, contrast: LevelContrast, fill: np.ndarray) -> list[Linearised]:
        signal, curves = self.filled(fill), None
        if not self.split.data.two_tables:
            target = signal.total / np.where(signal.mass > 0, signal.mass, 1)
            curves = contrast.at_each_level(self.split, contrast.fit_to(target))
        return contrast.means(self.split, signal, curves)

    def _bound(
        self, term: Term, least: Linearised, most: Linearised, floor: float, ceiling: float
    ) -> Bound:
        low, high = (
            self.sampling.interval([end], self.level, finite=term.descriptive)
            for end in (least, most)
        )
        ends = np.array([low.estimate, high.estimate, low.lower, high.upper]).clip(floor, ceiling)
        return Bound(term.name, self.assumes, *ends.tolist())
