"""The shares of a response's labels, and their contrasts.

All labels have the same weights, so the shares sum to 1 and a contrast's differences to 0.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from causal_pmar.correction.first_stage import FirstStage, Split
from causal_pmar.correction.linearised import Linearised, ratio
from causal_pmar.correction.methods import Curve
from causal_pmar.correction.nuisances import Signal
from causal_pmar.errors import PmarError
from causal_pmar.inference.contrasts import LevelContrast
from causal_pmar.inference.quantity import Evidence, Groups, Quantity, Term
from causal_pmar.inference.slopes import Slope
from causal_pmar.study.data import Data


def _events(data: Data) -> dict[str, np.ndarray]:
    return {name: (data.y == place) * 1.0 for place, name in enumerate(data.response.labels)}


class Shares(Quantity):
    linear = False

    def __init__(self, data: Data, groups: Groups) -> None:
        self.terms = [
            Term(
                "share",
                ", ".join(filter(None, [label, name])),
                0,
                "share",
                {name: rows},
                events=has,
            )
            for name, rows in groups.items()
            for label, has in _events(data).items()
        ]
        naive = self.of(Signal.naive(data))
        self.terms = [replace(t, naive=n.value) for t, n in zip(self.terms, naive, strict=True)]

    def of(self, signal: Signal) -> list[Linearised]:
        parts = [(signal.mass * rows, t.events) for t in self.terms for rows in t.groups.values()]
        return [ratio(mass * events, mass, 0.0) for mass, events in parts]


class ShareContrast(Quantity):
    """A contrast of each label's share."""

    linear = False

    def __init__(self, contrast: LevelContrast | Slope) -> None:
        if not isinstance(contrast, LevelContrast):
            raise PmarError(
                f"{contrast.column!r} is a number with many values, and shares are compared "
                "between levels; cut it into bands."
            )
        self._contrast, self._events = contrast, _events(contrast.data)
        self._curves: dict[Split, np.ndarray] = {}
        mass, self.terms = Signal.naive(contrast.data).mass, []
        for term in contrast.terms:
            for label, has in self._events.items():
                own, base = (ratio(mass * g * has, mass * g).value for g in term.groups.values())
                name = f"{term.name}, {label}"
                self.terms.append(
                    replace(term, name=name, naive=own - base, signed=False, events=has)
                )

    def _fitted(self, split: Split) -> np.ndarray:
        """For each label, level and row: the label's chance, if the row were at that level."""
        contrast = self._contrast

        def curves(place: int) -> np.ndarray:
            def fit(models: FirstStage) -> Curve:
                data, inputs = models.data, (contrast.column, *contrast.held)
                target, learner = (data.y == place) * 1.0, models.spec.learner
                job = "label", place
                return Curve(
                    (models.regress(job, learner, inputs, data.selected, target, "binary"),)
                )

            return contrast.at_each_level(split, fit)

        if split not in self._curves:
            found = np.nan_to_num([curves(place) for place in range(len(self._events))]) + 1e-12
            self._curves[split] = found / found.sum(axis=0)
        return self._curves[split]

    def solve(self, evidence: Evidence) -> list[Linearised]:
        def of(signal: Signal) -> list[Linearised]:
            split, mass = evidence.split, signal.mass
            means = [
                self._contrast.means(split, Signal(mass, mass * has), curves)
                for has, curves in zip(self._events.values(), self._fitted(split), strict=True)
            ]
            return [each[level] - each[0] for level in range(1, len(means[0])) for each in means]

        return evidence.solved(of)

    def cautions(self, evidence: Evidence) -> list[str]:
        return self._contrast.cautions(evidence)
