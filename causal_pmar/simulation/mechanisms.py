"""How one node gets its values from its parents.

Each mechanism fixes its standardising constants on a pilot sample when it is built. Later rows
never change them, so they are independent draws from one model.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence

import numpy as np
from scipy.special import expit, ndtr, ndtri

from causal_pmar.errors import PmarError, listing
from causal_pmar.simulation.functions import (
    FAMILIES,
    Standardiser,
    WarpedNoise,
    logistic_noise,
    normal_noise,
)
from causal_pmar.simulation.settings import Equation, Settings

Columns = Mapping[str, np.ndarray]
#: What added edges contribute to a node: standard deviations of a number, or else log odds.
Push = np.ndarray | float

PILOT_ROWS = 2048
_STEEPNESS = 20


class Additive:
    """std(f(parents other than S)) + noise, moved down where S = 1 if S is a parent.

    `indicators` are the nodes that count as S, and `rescaled` those that may be on any scale.
    """

    #: What a push of one standard deviation adds.
    spread = 1.0

    def __init__(
        self,
        parents: Sequence[str],
        indicators: Collection[str],
        rescaled: Collection[str],
        settings: Settings,
        pilot: Columns,
        rng: np.random.Generator,
        *,
        logistic: bool = False,
    ) -> None:
        self.inputs = {
            name: Standardiser.of(pilot[name]) if name in rescaled else Standardiser()
            for name in parents
            if name not in indicators
        }
        self.noise_scale = settings.noise if self.inputs else 1.0
        self._noise: Callable[[int, np.random.Generator], np.ndarray] = normal_noise
        if logistic:
            self._noise = logistic_noise
        elif settings.mechanism == "gp":
            self._noise = WarpedNoise(rng)
        self.standardise = Standardiser()
        signal = np.zeros(PILOT_ROWS)
        if self.inputs:
            self.function = FAMILIES[settings.mechanism](len(self.inputs), rng)
            raw = self._raw(pilot)
            self.standardise = Standardiser.of(raw)
            signal = self.standardise(raw)
        self.pilot_values = signal + self.noise_scale * self._noise(PILOT_ROWS, rng)
        self._selections = [name for name in parents if name in indicators]
        self.spread = self.noise_scale if logistic else float(self.pilot_values.std())
        self.shift = settings.shift * self.pilot_values.std() if self._selections else 0.0
        self.pilot_values -= self._moved(pilot)

    def _raw(self, columns: Columns) -> np.ndarray:
        return self.function(np.column_stack([f(columns[n]) for n, f in self.inputs.items()]))

    def _moved(self, columns: Columns) -> np.ndarray | float:
        return self.shift * sum(columns[name] for name in self._selections) if self.shift else 0.0

    def mean(self, columns: Columns, n: int) -> np.ndarray:
        """The expected value given the parents."""
        signal = self.standardise(self._raw(columns)) if self.inputs else np.zeros(n)
        return signal - self._moved(columns)

    def draw(
        self, columns: Columns, n: int, rng: np.random.Generator, push: Push = 0
    ) -> np.ndarray:
        return self.mean(columns, n) + self.noise_scale * self._noise(n, rng) + push * self.spread


class Discrete:
    """An ordered logit with equally common levels. More than two get their codes shuffled."""

    def __init__(self, score: Additive, levels: int, rng: np.random.Generator) -> None:
        self._score = score
        self._cuts = np.quantile(score.pilot_values, np.arange(1, levels) / levels)
        self._codes = rng.permutation(levels) if levels > 2 else np.arange(2)

    def mean(self, columns: Columns, n: int) -> np.ndarray:
        """For a binary node, the probability of 1 given the parents."""
        return expit((self._score.mean(columns, n) - self._cuts[0]) / self._score.noise_scale)

    def draw(
        self, columns: Columns, n: int, rng: np.random.Generator, push: Push = 0
    ) -> np.ndarray:
        return self._codes[np.searchsorted(self._cuts, self._score.draw(columns, n, rng, push))]


class Typed:
    """A count, a positive amount or a number of days, made from an additive score."""

    def __init__(self, score: Additive, kind: str) -> None:
        self._score, self._kind = score, kind
        self._standardise = Standardiser.of(score.pilot_values)

    def draw(
        self, columns: Columns, n: int, rng: np.random.Generator, push: Push = 0
    ) -> np.ndarray:
        score = self._standardise(self._score.draw(columns, n, rng, push))
        if self._kind == "date":
            return np.round(365 * score)
        amount = np.exp(1 + 0.6 * np.clip(score, -8, 8))
        return rng.poisson(amount) if self._kind == "count" else amount


class Echo:
    """A further column of a node: distributed like it, and correlated with it alone."""

    def __init__(self, pilot: np.ndarray) -> None:
        self._sorted = np.sort(pilot)
        self._whole = bool((pilot == np.round(pilot)).all())

    def draw(self, values: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        known, size = self._sorted, len(self._sorted)
        low, high = (np.searchsorted(known, values, side) for side in ("left", "right"))
        score = ndtri((rng.uniform(low, high) + 0.5) / (size + 1))
        rank = ndtr(0.6 * score + 0.8 * rng.normal(size=len(values))) * (size - 1)
        if self._whole:
            return known[np.round(rank).astype(int)]
        return np.interp(rank, np.arange(size), known)


class Custom:
    """A user's equation. It is shown only the node's parents, so the graph stays true."""

    def __init__(self, node: str, parents: Sequence[str], equation: Equation) -> None:
        self._node, self._parents, self._equation = node, parents, equation

    def draw(
        self, columns: Columns, n: int, rng: np.random.Generator, push: Push = 0
    ) -> np.ndarray:
        if np.ndim(push):
            raise PmarError(
                f"An added edge cannot act on {self._node!r}, which has its own equation. Put the "
                "edge in the simulated graph, and its term in the equation."
            )
        try:
            result = self._equation({name: columns[name].copy() for name in self._parents}, n, rng)
        except KeyError as error:
            raise PmarError(
                f"The equation of {self._node!r} asks for {error}, which is not a parent. Add the "
                f"edge to the graph, or use only: {listing(map(repr, self._parents)) or 'nothing'}."
            ) from None
        except TypeError as error:
            raise PmarError(
                f"The equation of {self._node!r} failed ({error}). It is called as "
                "equation(parents, n, rng)."
            ) from error
        try:
            values = np.broadcast_to(np.asarray(result, dtype=float), n).copy()
            if np.isfinite(values).all():
                return values
        except (TypeError, ValueError):
            pass
        raise PmarError(f"The equation of {self._node!r} must return n finite numbers.")


class Gate:
    """The probability of selection: ∏ σ(20 std(parent)), mapped onto [overlap, 1].

    A requested selection rate is met by moving all the sigmoids' thresholds together. The chance
    falls with every parent but the `favoured` one.
    """

    def __init__(
        self,
        parents: Sequence[str],
        overlap: float,
        rate: float | None,
        pilot: Columns,
        favoured: str | None = None,
    ) -> None:
        self._inputs = {name: Standardiser.of(pilot[name]) for name in parents}
        if favoured is not None:
            usual = self._inputs[favoured]
            self._inputs[favoured] = Standardiser(usual.mean, -usual.scale)
        self._floor = overlap if parents else rate or max(overlap, 1 / 3)
        self._threshold, self._peak = 0.0, 1.0
        if parents and rate is None:
            self._peak = float(self._product(pilot).max()) or 1.0
        elif rate is not None and parents:
            for halving in range(30):
                too_few = self.probability(pilot, PILOT_ROWS).mean() < rate
                self._threshold += (8 if too_few else -8) / 2**halving

    def _product(self, columns: Columns) -> np.ndarray:
        product = np.ones(1)
        for name, standardise in self._inputs.items():
            product = product * expit(_STEEPNESS * (self._threshold - standardise(columns[name])))
        return product

    def probability(self, columns: Columns, n: int) -> np.ndarray:
        if not self._inputs:
            return np.full(n, self._floor)
        return self._floor + (1 - self._floor) * np.minimum(self._product(columns) / self._peak, 1)
