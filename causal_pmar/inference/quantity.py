"""What every quantity is given, and what it gives back."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
import pandas as pd

from causal_pmar.correction.first_stage import Split
from causal_pmar.correction.nuisances import Signal
from causal_pmar.evaluation.scores import selected_signal
from causal_pmar.inference.linearised import Linearised, Scale
from causal_pmar.tables.columns.values import Column, label

METHODS = ("aipw", "iw", "rr", "naive")


@dataclass(frozen=True, eq=False)
class Term:
    """One row of the result."""

    quantity: str
    name: str
    naive: float
    scale: Scale = "plain"
    #: The sets of rows that it compares or averages; each needs enough selected ones.
    groups: tuple[np.ndarray, ...] = ()
    #: For a ratio, how many terms earlier the difference of the same two risks stands.
    after_difference: int = 0


@dataclass(frozen=True, eq=False)
class Evidence:
    """One split's first-stage models, as a method uses them."""

    split: Split
    method: str

    @cached_property
    def signal(self) -> Signal:
        """What the standard errors rest on, and the estimates too unless they are `plugged`."""
        data = self.split.data
        if self.method == "naive" or (data.selected.all() and data.propensity is None):
            return selected_signal(data)
        if data.propensity is not None and (self.method == "iw" or data.selected.all()):
            return self._weighted
        return self.split.nuisances.signal(known=data.weights_reach)

    @cached_property
    def _weighted(self) -> Signal:
        data, values = self.split.data, self.split.nuisances
        mass = data.row_weights * values.recording_weights * values.expansion()
        return Signal(mass, mass * np.nan_to_num(data.y))

    @cached_property
    def plugged(self) -> Signal | None:
        """For a method that trusts one fitted model: its weights, or its pseudo-labels, alone."""
        if self.method == "rr":
            mass = self.signal.mass
            return Signal(mass, mass * np.nan_to_num(self.split.nuisances.pseudo_labels))
        return self._weighted if self.method == "iw" else None

    def solved(self, solve: Callable[[Signal], list[Linearised]]) -> list[Linearised]:
        """The estimates that `solve` makes of a signal, as the method has them."""
        found = solve(self.signal)
        if self.plugged is None or self.plugged is self.signal:
            return found
        return [a.with_value(b.value) for a, b in zip(found, solve(self.plugged), strict=True)]


class Quantity(Protocol):
    @property
    def terms(self) -> list[Term]: ...

    def solve(self, evidence: Evidence) -> list[Linearised]:
        """One estimate for each of the terms."""


def levels_of(values: Column) -> dict[str, np.ndarray]:
    """Each level's rows, in sorted order. Letter case makes no difference, and gaps have none."""
    if isinstance(values, pd.Categorical):
        found: dict[str, tuple[str, np.ndarray]] = {}
        for level in sorted(values.dropna().unique(), key=_natural):
            name, rows = found.get(level.casefold(), (level, False))
            found[level.casefold()] = name, rows | np.asarray(values == level)
        return dict(found.values())
    return {label(float(v)): values == v for v in np.unique(values[~np.isnan(values)])}


def _natural(level: str) -> tuple[float, str]:
    """Codes in the order of their numbers, before any words."""
    number = pd.to_numeric(level, errors="coerce")
    return np.inf if np.isnan(number) else float(number), level.casefold()
