"""The population's mean or prevalence, overall and in groups."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from causal_pmar.correction.nuisances import Signal
from causal_pmar.evaluation.scores import selected_signal
from causal_pmar.inference.linearised import Linearised, ratio
from causal_pmar.inference.quantity import Evidence, Term
from causal_pmar.study.data import Data


class Means:
    """The mean in each of the named sets of rows."""

    def __init__(self, data: Data, groups: Mapping[str, np.ndarray]) -> None:
        self.groups = groups
        naive = self.of(selected_signal(data))
        self.terms = [
            Term("mean", name, plain.value, "share" if data.binary else "plain", (rows,))
            for (name, rows), plain in zip(groups.items(), naive, strict=True)
        ]

    def of(self, signal: Signal) -> list[Linearised]:
        return [ratio(signal.total * g, signal.mass * g, g) for g in self.groups.values()]

    def solve(self, evidence: Evidence) -> list[Linearised]:
        return evidence.solved(self.of)
