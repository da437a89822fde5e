"""What every quantity is given, and what it gives back.

A quantity solves its estimating equation on a `Signal`, and returns each estimate with its rows'
influences. The corrections, the folds, the variance and δ are written once, outside it.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar

import numpy as np

from causal_pmar.correction.first_stage import Split
from causal_pmar.correction.intervals import Interval
from causal_pmar.correction.linearised import Linearised
from causal_pmar.correction.nuisances import Signal
from causal_pmar.study.responses import Scale
from causal_pmar.tables.columns.values import Columns

METHODS = ("aipw", "iw", "rr", "naive")
#: Sets of rows under names such as "sex = f". The whole population's name is empty.
Groups = Mapping[str, np.ndarray]


@dataclass(frozen=True, eq=False)
class Term:
    """One row of the result."""

    quantity: str
    name: str
    naive: float
    scale: Scale = "plain"
    #: The sets of rows that it compares or averages; each needs enough selected ones.
    groups: Groups = field(default_factory=dict)
    #: Whether its sign means something, so that a δ that changes it does too.
    signed: bool = False
    #: For a ratio, how many terms earlier the difference of the same two risks stands.
    after_difference: int = 0
    #: Whether a census would give it exactly, as it would not an effect.
    descriptive: bool = True
    #: For a share of something other than a yes/no response, 1 on the rows that have it, else 0.
    events: np.ndarray | None = None
    #: If a group has none of one kind, the rows outside it among which those would have been found,
    #: as missed cases are among the negative tests. Far fewer of them may have been selected.
    elsewhere: np.ndarray | None = None

    def mended(self, found: Interval, level: float) -> Interval:
        """The interval, where this term's error is known not to be normal."""
        return found


@dataclass(frozen=True, eq=False)
class Evidence:
    """One split's first-stage models, as a method uses them for one quantity."""

    split: Split
    method: str
    #: Whether the quantity is linear in Y, so that a model of Y's mean can stand in for it.
    linear: bool = True
    #: For each row, a factor that makes its weight doubly robust.
    factors: np.ndarray | float = 1.0

    @property
    def weights_alone(self) -> bool:
        """Whether the method has no use for a model of the response."""
        data = self.split.data
        return self.method == "naive" or (self.method == "iw" and data.propensity is not None)

    @cached_property
    def signal(self) -> Signal:
        """What the standard errors rest on, and the estimates too unless they are `plugged`."""
        data = self.split.data
        if self.method == "naive":
            return Signal.naive(data)
        if self.weights_alone or not self.linear:
            mass, total = self._weighted
        else:
            mass, total = self.split.nuisances.signal(known=data.weights_reach)
        return Signal(mass * self.factors, total * self.factors)

    @cached_property
    def _weighted(self) -> Signal:
        data, values = self.split.data, self.split.nuisances
        known = self.method == "iw" or data.weights_reach
        return Signal.weighted(data, values.mass(len(data.stages), known=known))

    @cached_property
    def plugged(self) -> Signal | None:
        """For a method that trusts one fitted model: its weights, or its pseudo-labels, alone."""
        if self.method == "rr" and self.linear and self.split.data.loses_responses:
            mass = self.signal.mass
            return Signal(mass, mass * np.nan_to_num(self.split.nuisances.pseudo_labels))
        return self._weighted if self.method == "iw" else None

    def solved(self, solve: Callable[[Signal], list[Linearised]]) -> list[Linearised]:
        """The estimates that `solve` makes of a signal, as the method has them."""
        found = solve(self.signal)
        if self.plugged is None or self.weights_alone:
            return found
        return [a.with_value_of(b) for a, b in zip(found, solve(self.plugged), strict=True)]


class Quantity:
    """The base of the quantities. Most need only their `terms` and `of`."""

    #: If False, the signal has mass on the selected rows alone, and `of` may use their responses.
    linear: ClassVar[bool] = True
    terms: list[Term]

    def of(self, signal: Signal) -> list[Linearised]:
        """One estimate for each of the terms, in the population that the signal stands for."""
        raise NotImplementedError

    def solve(self, evidence: Evidence) -> list[Linearised]:
        return evidence.solved(self.of)

    def predictors(self, expected: np.ndarray) -> Columns:
        """Further columns that foretell a row's influence, given its `expected` response."""
        return {}

    def cautions(self, evidence: Evidence) -> list[str]:
        """What the user should know of this quantity in particular."""
        return []
