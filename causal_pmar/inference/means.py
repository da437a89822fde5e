"""The population's mean or prevalence, and its total, overall and in groups."""

from __future__ import annotations

import numpy as np

from causal_pmar.correction.linearised import Linearised, ratio
from causal_pmar.correction.nuisances import Signal
from causal_pmar.errors import PmarError
from causal_pmar.inference.quantity import Groups, Quantity, Term
from causal_pmar.study.data import Data


def _takes_both_signs(data: Data) -> bool:
    y = data.y[data.selected]
    return bool(y.min() < 0 < y.max())


class Means(Quantity):
    def __init__(self, data: Data, groups: Groups, response: str) -> None:
        self.groups, scale, signed = groups, data.response.scale, _takes_both_signs(data)
        self.terms = [
            Term("mean", name or response, naive.value, scale, {name: rows}, signed)
            for (name, rows), naive in zip(groups.items(), self.of(Signal.naive(data)), strict=True)
        ]

    def of(self, signal: Signal) -> list[Linearised]:
        return [ratio(signal.total * g, signal.mass * g, g) for g in self.groups.values()]


class Totals(Quantity):
    """A row counts for as many members of the population as its survey weight says."""

    def __init__(self, data: Data, groups: Groups, response: str) -> None:
        if np.isnan(data.design.unit):
            raise PmarError(
                "A total needs the population's size, which shares, percentages and a prevalence "
                "do not give. Pass --totals with counts, of at least as many as the table has rows."
            )
        self.groups, self._unit = groups, data.design.unit
        plain, size = Signal.naive(data), self._unit * data.row_weights[data.population].sum()
        naive = plain.total * size / plain.mass.sum()
        self.terms = [
            Term("total", name or response, naive @ rows, groups={name: rows})
            for name, rows in groups.items()
        ]

    def of(self, signal: Signal) -> list[Linearised]:
        parts = [
            (self._unit * rows, self._unit * rows * signal.total) for rows in self.groups.values()
        ]
        return [Linearised(float(part.sum()), part, leverage) for leverage, part in parts]
