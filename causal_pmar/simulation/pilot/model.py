"""The structural model whose mechanisms come from a pilot."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from causal_pmar._parallel import one_thread
from causal_pmar.analysis.problem import Problem
from causal_pmar.correction.weights import RARITY
from causal_pmar.errors import PmarError, listing, warn
from causal_pmar.graph.admg import ADMG
from causal_pmar.simulation.mechanisms import Columns, Push
from causal_pmar.simulation.model import Model
from causal_pmar.simulation.pilot.fitting import LEAST_ROWS, Fitting
from causal_pmar.simulation.pilot.mechanisms import Fitted
from causal_pmar.simulation.pilot.probit import FREE
from causal_pmar.simulation.pilot.rows import Pilot
from causal_pmar.simulation.pilot.scales import Blocks, Marginal

_SHARED, _OWN = "\0shared noise", "\0own noise"
_TRIAL_ROWS = 20_000
#: By how many of the pilot's standard errors, and deviations, a mean must be off to be told of.
_EVIDENT, _LARGE = 3.5, 0.05
#: And by what share of itself a spread must be off.
_UNEVEN = 0.3


class FittedModel(Model):
    """It keeps coefficients and scales, and none of the pilot's rows."""

    def __init__(
        self, problem: Problem, table: Any, options: Mapping[str, Any], rate: float | None
    ) -> None:
        pilot = Pilot(problem, table, options)
        super().__init__(pilot.problem, pilot.names)
        selected = pilot.passing(problem.selections)
        complete = bool(problem.selections and selected.any() and selected.all())
        if complete and rate is None:
            raise PmarError(
                f"Every row of the pilot has {listing(problem.selections)} = 1, and selected rows "
                "alone do not show the population. Add the others, or give each row's chance with "
                "--propensity, or the share of cases with --prevalence. If the pilot is a random "
                "sample, pass --selection-rate to have a selection made up."
            )
        with one_thread():
            fit = Fitting(pilot)
        self._mechanisms, self._noise, self._gates = fit.mechanisms, fit.noise, fit.gates
        self._keys, self._looks, self.options = pilot.keys, pilot.looks, pilot.options
        self.optional = frozenset(pilot.looks[key].name for key in pilot.optional)
        edges = [edge for edge in fit.graph.edges if edge not in fit.dropped]
        self.graph = ADMG.from_edges(edges, nodes=problem.graph.nodes)
        self.dag = ADMG(self.graph.directed, nodes=fit.graph.nodes)
        self.order = tuple(self.dag.topological_order())
        self.levels = {
            key: len(look.labels.categories)
            for key, look in pilot.looks.items()
            if look.labels is not None
        }
        self._gaps = dict(self._unexplained_gaps(pilot))
        drawn, chances = self.draw(_TRIAL_ROWS, np.random.default_rng(0))
        doubts = [*fit.doubts, *self._misfits(pilot, drawn), *self._uneven(pilot, drawn)]
        if (share := np.mean(chances < chances.mean() / RARITY)) > _LARGE and pilot.copies == 1:
            doubts.append(
                f"About {share:.0%} of the population has next to no chance of being selected. "
                "What the pilot does not show of those rows is extrapolated."
            )
        self.assumptions = (*doubts, *fit.notes, *pilot.notes, *self._further_notes(pilot))
        if rate is not None:
            self._select(rate, made_up=complete)
        #: Tells one pilot from another.
        self.digest = hashlib.sha256(
            np.nan_to_num([pilot.weights, *pilot.values.values()], nan=np.pi).tobytes()
        ).hexdigest()
        for text in doubts:
            warn(text)

    def _unexplained_gaps(self, pilot: Pilot) -> Iterator[tuple[str, float]]:
        """The share of empty cells in each column, among those that the graph expects filled."""
        for node in set(self.order).difference(self.problem.indicators):
            due = pilot.passing(self.recording.required(node))
            for key, name in zip(self._keys[node], self.names[node], strict=True):
                gaps = np.isnan(pilot.values[key][due])
                if gaps.any() and key not in pilot.optional:
                    yield name, float(gaps.mean())

    def _further_notes(self, pilot: Pilot) -> Iterator[str]:
        if self._gaps:
            gaps = (f"{name} ({share:.1%})" for name, share in sorted(self._gaps.items()))
            yield (
                f"The graph does not explain the gaps in {listing(gaps, most=8)}; they are taken "
                "to fall at random. Give a variable a seen_if to let its gaps have causes."
            )
        if design := sorted(
            pilot.options.given("design").keys() - {"prevalence", "selection_rate"}
        ):
            yield (
                "The simulated rows are independent draws from the population, with no column "
                f"for the pilot's {listing(design)}. A study with clusters or uneven weights can "
                "have far wider intervals, and less power, than they show."
            )

    def _misfits(self, pilot: Pilot, drawn: Columns) -> Iterator[str]:
        """Where the recorded values of a simulated table are clearly unlike the pilot's."""
        found = []
        for node in self.order:
            due = self.recording.required(node)
            for key in (key for key in self._keys[node] if key not in self.levels):
                rows = pilot.passing(due) & ~np.isnan(pilot.values[key])
                seen = self.recording.seen(node, drawn)
                ours = drawn[key] if seen is None else drawn[key][seen]
                if not rows.any() or not len(ours := ours[~np.isnan(ours)]):
                    continue
                values, weights = pilot.values[key][rows], pilot.weights[rows]
                mean = np.average(values, weights=weights)
                error = np.sqrt(weights @ weights / weights.sum() ** 2 + 1 / len(ours))
                if abs(ours.mean() - mean) > values.std() * max(_EVIDENT * error, _LARGE) > 0:
                    found.append(f"{self._looks[key].name} ({ours.mean():.4g} for {mean:.4g})")
        if found:
            yield (
                f"The simulation misses the pilot's recorded mean of {listing(found, most=5)}. "
                "The graph may lack an edge; `causal-pmar report` tests it against the pilot."
            )

    def _uneven(self, pilot: Pilot, drawn: Columns) -> Iterator[str]:
        """The causes along which the response's spread differs more than the simulation's does."""
        response, found = self.problem.response, []
        if response in self.levels or len(np.unique(drawn[response])) < 3:
            return
        y, seen = pilot.values[response], self.recording.seen(response, drawn)
        rows = pilot.passing(self.recording.required(response)) & ~np.isnan(y)
        rows[len(rows) // pilot.copies :] = False
        for key in self._mechanisms[response].terms.inputs:
            theirs, ours = pilot.values[key], drawn[key]
            if key not in self.levels and len(np.unique(ours)) > 3:
                cuts = np.nanquantile(ours, [1 / 3, 2 / 3])
                theirs, ours = (np.searchsorted(cuts, v) + 0 * v for v in (theirs, ours))
            for level in np.unique(theirs[rows]):
                here, there = rows & (theirs == level), (ours == level) & (seen is None or seen)
                if _spreads_differ(y[here], pilot.weights[here], drawn[response][there]):
                    found.append(self._looks[key].name)
                    break
        if found:
            yield (
                f"The spread of {self._looks[response].name} changes with {listing(found, most=5)} "
                "in a way that the simulation misses, so its quantiles, widths and power within or "
                "between such groups may be wrong."
            )

    def _select(self, rate: float, *, made_up: bool) -> None:
        """Move the threshold of the last selection node until this share passes them all."""
        if not (selections := [node for node in self.order if node in self.problem.selections]):
            raise PmarError("With a pilot, a selection rate needs a selection node in the graph.")
        mechanism = self._mechanisms[last := selections[-1]]
        (score,) = mechanism.scores
        if not len(score.marginal.cuts):
            free, two = mechanism.terms.groups() == FREE, np.arange(2.0)
            signs = np.random.default_rng(0).choice([-1, 1], len(free))
            either = Marginal(Blocks.of(two, two + 1, 1)[0], two, np.zeros((1, 2)), two + 1, 1)
            score = replace(score, beta=free * signs / np.sqrt(max(free.sum(), 1)), marginal=either)
            self._mechanisms[last] = Fitted(mechanism.terms, [score])
        drawn, _ = self.draw(_TRIAL_ROWS, rng := np.random.default_rng(0))
        others = math.prod(drawn[node] for node in {*selections[:-1], *self._gates[last]})

        def excess(shift: float) -> float:
            score.shift = shift
            chance: Any = self._node(last, drawn, _TRIAL_ROWS, rng, 0)
            return float(np.mean(chance * others) - rate)

        if excess(1e3) < 0:
            raise PmarError(
                f"Only {np.mean(others):.0%} of the pilot's rows reach {last}; ask for a lower "
                "selection rate."
            )
        score.shift = brentq(excess, -1e3, 1e3, xtol=1e-6)
        text = f"The threshold of {last} is moved, so that {rate:.1%} of the rows are selected."
        if made_up:
            text = (
                f"The pilot is taken for a random sample of the population. How {last} depends on "
                f"its causes is made up, and selects {rate:.1%} of the rows."
            )
        self.assumptions += (text,)

    def keys(self, nodes: Iterable[str]) -> list[str]:
        return [key for node in nodes for key in self._keys[node]]

    def _start(self, n: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
        shared, own = self._noise.draw(n, rng)
        return {_SHARED: shared, _OWN: own} | super()._start(n, rng)

    def _node(
        self,
        node: str,
        columns: dict[str, np.ndarray],
        n: int,
        rng: np.random.Generator,
        push: Push,
    ) -> np.ndarray | None:
        noise = columns[_SHARED], columns[_OWN]
        for key in self._keys[node]:
            columns[key], chance = self._mechanisms[key].draw(columns, n, noise, push)
        if node not in self.problem.indicators:
            return None
        chance = columns[node] if chance is None else chance
        columns[node] = math.prod((columns[g] for g in self._gates[node]), start=columns[node])
        return chance

    def shown(self, node: str, place: int, columns: Columns, rng: np.random.Generator) -> Any:
        key = self._keys[node][place]
        return self._looks[key].shown(columns[key])

    def numbers(self, node: str, rows: pd.DataFrame) -> dict[str, np.ndarray]:
        return {
            key: self._looks[key].numbers(rows[self._looks[key].name]) for key in self._keys[node]
        }

    def with_gaps(self, table: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
        for name in (name for name in table if name in self._gaps):
            table[name] = table[name].where(rng.random(len(table)) >= self._gaps[name])
        return table

    def words(self) -> dict[str, tuple[Any, Any]]:
        return {look.name: look.words for look in self._looks.values() if look.words is not None}


def _spreads_differ(real: np.ndarray, weights: np.ndarray, drawn: np.ndarray) -> bool:
    """Whether the mean distances from the mean differ clearly, and by much."""
    if min(len(real), len(drawn)) < LEAST_ROWS:
        return False
    theirs, ours = abs(real - np.average(real, weights=weights)), abs(drawn - drawn.mean())
    low, high = sorted([np.average(theirs, weights=weights), ours.mean()])
    error = np.sqrt(weights @ weights / weights.sum() ** 2 + 1 / len(ours))
    return bool(high - low > max(_EVIDENT * error * max(theirs.std(), ours.std()), _UNEVEN * low))
