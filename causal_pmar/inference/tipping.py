"""How far a departure from PMAR must go to overturn an estimate.

The departure is that each unseen response differs from its imputed value by up to δ, in whichever
direction does the most harm: the same way for a mean, opposite ways in the two levels of a
contrast. For a binary response δ is in log odds, and the estimate is taken to move linearly with
the shifted risks.
"""

from __future__ import annotations

import numpy as np
from scipy.optimize import brentq

from causal_pmar.correction.departures import FARTHEST_LOGIT, lost_shares, shifts
from causal_pmar.correction.nuisances import Nuisances


class Tipping:
    def __init__(self, values: Nuisances, selection_rate: float | None) -> None:
        data = values.data
        lost = lost_shares(values, selection_rate).sum(axis=0)
        self._lost = data.row_weights * values.recording_weights * lost
        self._chances = values.best_guesses if data.binary else None

    def delta(self, leverage: np.ndarray, distance: float) -> float:
        """The least δ that lowers an estimate by `distance`, or raises it if that is negative.

        It is infinite if no δ can.
        """
        pull = np.sign(distance) * leverage * self._lost
        if not np.isfinite(distance) or not distance:
            return abs(distance) * 0.0

        def left(delta: float) -> float:
            return abs(distance) + float(
                np.sum(pull * shifts(self._chances, -delta * np.sign(pull)))
            )

        if self._chances is None:
            return abs(distance) / np.abs(pull).sum() if pull.any() else np.inf
        return float(brentq(left, 0, FARTHEST_LOGIT)) if left(FARTHEST_LOGIT) < 0 else np.inf
