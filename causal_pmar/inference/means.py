"""The population's mean or prevalence, and its total, overall and in groups."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from causal_pmar.correction.linearised import Linearised, ratio
from causal_pmar.correction.nuisances import Signal
from causal_pmar.errors import PmarError
from causal_pmar.inference.quantity import Evidence, Groups, Quantity, Term
from causal_pmar.study.data import Data
from causal_pmar.study.study import Study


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
        self._people = _people(data)
        naive = self._scaled(Signal.naive(data))
        self.terms = [
            Term("total", name or response, each.value, groups={name: rows})
            for (name, rows), each in zip(groups.items(), naive, strict=True)
        ]

    def solve(self, evidence: Evidence) -> list[Linearised]:
        if evidence.weights_alone:
            return self._scaled(evidence.signal)
        found = self.of(evidence.signal)
        if evidence.plugged is None:
            return found
        (mass, total), people = evidence.plugged, self._unit * evidence.signal.mass
        return [
            each.with_value(people @ rows * ratio(total * rows, mass * rows).value)
            for each, rows in zip(found, self.groups.values(), strict=True)
        ]

    def _scaled(self, signal: Signal) -> list[Linearised]:
        """The selected rows' average, times the size of the population that all rows give."""
        size = self._people.sum()
        averages = (ratio(signal.total * g, signal.mass, g) for g in self.groups.values())
        return [
            Linearised(
                size * a.value, size * a.influence + a.value * self._people, size * a.leverage
            )
            for a in averages
        ]

    def of(self, signal: Signal) -> list[Linearised]:
        parts = [
            (self._unit * rows, self._unit * rows * signal.total) for rows in self.groups.values()
        ]
        return [Linearised(float(part.sum()), part, leverage) for leverage, part in parts]


def _people(data: Data) -> np.ndarray:
    """How many members of the population each row stands for."""
    return data.design.unit * data.row_weights * data.population


def population_size(data: Data) -> float:
    return float(_people(data).sum())


def doubts_of_size(data: Data, study: Study, cut: Sequence[str]) -> Iterator[str]:
    """Where a total is evidently over too few. Nothing stands for the rows that `cut` lost."""
    if cut and data.design.weights is None:
        yield (
            f"The table has no row with {cut[0]} = 0 and no weights, so the total is of its own "
            "rows alone. For the population's, add the others, or pass --weights or --totals."
        )
    rows = int(data.population.sum())
    external = study.external if data.two_tables else None
    unweighted = external is not None and np.isclose(population_size(data), len(external))
    if unweighted and (data.design.weights is not None or len(data) - rows > rows):
        yield (
            f"The external table has no weights, so the total is over its {rows:,} rows. If those "
            "are only a sample of the population, name their weights with --external-weights."
        )
