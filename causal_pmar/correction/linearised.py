"""An estimate with its first-order behaviour.

Each quantity solves an equation in a `Signal`. Its error is then close to a sum of one term for
each row, its influence, and the first-stage errors enter only as a product (Semenova and
Chernozhukov, "Debiased machine learning of conditional average treatment effects and other causal
functions", 2021). A quantity supplies its value and those terms; `intervals` does the rest.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np


@dataclass(frozen=True, eq=False)
class Linearised:
    value: float
    #: Each row's contribution to the error.
    influence: np.ndarray
    #: How fast the value changes with each row's `Signal.total`.
    leverage: np.ndarray
    #: How far it moves for a change in those totals, where that is not linear.
    moved: Callable[[np.ndarray], float] | None = None
    #: An increasing function that turns the value, and its limits, into what is reported.
    reported: Callable[[float], float] | None = None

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

    def with_value_of(self, other: Linearised) -> Linearised:
        return replace(self, value=other.value, reported=other.reported)

    @classmethod
    def unknown(cls, size: int) -> Linearised:
        return cls(np.nan, np.full(size, np.nan), np.zeros(size))


def ratio(total: np.ndarray, mass: np.ndarray, leverage: np.ndarray | float = 1.0) -> Linearised:
    """Σ total / Σ mass."""
    if not (size := mass.sum()) > 0:
        return Linearised.unknown(len(mass))
    value = float(total.sum() / size)
    return Linearised(value, (total - value * mass) / size, np.ones(len(mass)) * leverage / size)
