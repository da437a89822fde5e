"""How far a departure from the graph's assumption must go to overturn an estimate.

The departure is that each unseen response differs from its imputed value by up to δ, in whichever
direction does the most harm: the same way for a mean, opposite ways in the two levels of a
contrast. For a binary response δ is in log odds.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from causal_pmar.correction.departures import lost_shares
from causal_pmar.correction.linearised import Linearised
from causal_pmar.correction.nuisances import Nuisances

_STEPS = 4


class GridRow(NamedTuple):
    """An estimate, if the unseen responses of each of its two arms differ by a δ of its own."""

    quantity: str
    term: str
    delta_level: float
    delta_reference: float
    estimate: float
    lower: float
    upper: float


class Tipping:
    def __init__(self, values: Nuisances, selection_rate: float | None) -> None:
        data, self._kind = values.data, values.data.response
        lost = lost_shares(values, selection_rate).sum(axis=0)
        #: How much of the population's unseen responses each row stands for.
        self.lost = data.row_weights * values.recording_weights * lost
        self._values = values

    def changes(self, deltas: np.ndarray | float) -> np.ndarray:
        """The change in each row's `Signal.total`, if its unseen responses differ by its δ."""
        means = self._values.best_guesses if self._kind.has_events else self.lost
        return self.lost * self._kind.shift(np.nan_to_num(means), deltas)

    def delta(self, found: Linearised, distance: float) -> float:
        """The least δ that lowers an estimate by `distance`, or raises it if that is negative.

        It is infinite if no δ can.
        """
        if not np.isfinite(distance) or not distance:
            return abs(distance) * 0.0
        harmful = -np.sign(distance * found.leverage)
        moved = found.moved or found.leverage.dot

        def left(delta: float) -> float:
            part = moved(self.changes(delta * harmful)) / distance
            return 1 + float(np.clip(np.nan_to_num(part), -1e6, 1e6))

        if np.isinf(farthest := self._kind.farthest_shift):
            pull = abs(moved(self.changes(harmful)))
            return abs(distance) / pull if pull else np.inf
        return float(brentq(left, 0, farthest, rtol=1e-5)) if left(farthest) < 0 else np.inf

    def deltas(self, reach: float) -> np.ndarray:
        """Round values on both sides of 0 that go beyond δ = `reach` in one arm, if it is near."""
        data = self._values.data
        unit = self._kind.yardstick(data.y[data.selected]) or 1.0
        widest = self._kind.widest_grid * unit
        step = float(np.clip(2.4 * min(np.nan_to_num(reach), widest), unit, widest)) / _STEPS
        size = 10 ** np.floor(np.log10(step))
        step = size * next(digit for digit in (1, 2, 2.5, 5, 10) if digit * size >= step)
        return np.array([float(f"{step * i:.3g}") for i in range(-_STEPS, _STEPS + 1)])

    def shifted(
        self, splits: Sequence[Linearised], arms: Sequence[np.ndarray], deltas: np.ndarray
    ) -> Iterator[tuple[tuple[float, ...], list[Linearised]]]:
        """A difference between two arms, for each pair of δ. The shifts add their own noise."""
        mass = self._values.mass(self._values.data.leading)
        for pair in product(deltas.tolist(), repeat=2):
            changes, found = self.changes(np.select(arms, pair, 0.0)), []
            for each in splits:
                parts, influence = each.leverage * changes, each.influence.copy()
                for rows in arms:
                    own = each.leverage * mass * rows
                    influence += parts * rows - own * (parts @ rows) / own.sum()
                found.append(replace(each, value=each.value + parts.sum(), influence=influence))
            yield pair, found
