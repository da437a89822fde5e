"""Random functions that are drawn once and then evaluated in time linear in the rows.

An exact Gaussian-process draw ties the function to one sample and costs n³. Both kernels here have
a representation that does not:

- The Matérn-5/2 kernel is the characteristic function of a Student t with 5 degrees of freedom,
  so a sum of cosines with such frequencies has that covariance (Rahimi and Recht, "Random features
  for large-scale kernel machines", 2007).
- exp(-a(s - t)²) = exp(-as²) exp(-at²) Σ (2a st)^k / k!, so a power series with independent normal
  coefficients is a draw with the squared-exponential kernel.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

Function = Callable[[np.ndarray], np.ndarray]

_FREQUENCIES = 256
_BLOCK_ROWS = 256  # keeps a block of phases in the processor's cache
_PAPER_INPUTS = 5  # the most inputs that a function has in the paper's graphs
_DECAY = 2 / 9


@dataclass(frozen=True)
class Standardiser:
    """Fixed constants that give some reference values mean 0 and variance 1."""

    mean: float = 0.0
    scale: float = 1.0

    @classmethod
    def of(cls, values: np.ndarray) -> Standardiser:
        return cls(float(values.mean()), float(values.std()) or 1.0)

    def __call__(self, values: np.ndarray) -> np.ndarray:
        return (values - self.mean) / self.scale


class MaternFunction:
    """A draw with kernel (1 + √5 d + 5d²/3) exp(-√5 d).

    With more inputs than the paper ever has, distances are shrunk to match; otherwise no two rows
    would be close and the function would be noise.
    """

    def __init__(self, inputs: int, rng: np.random.Generator) -> None:
        spread = np.sqrt(5 / rng.chisquare(5, _FREQUENCIES) * min(1, _PAPER_INPUTS / inputs))
        frequencies = rng.standard_normal((inputs, _FREQUENCIES)) * spread
        phases = rng.uniform(0, 2 * np.pi, _FREQUENCIES)
        self._waves = np.vstack([frequencies, phases]).astype(np.float32)
        self._amplitudes = rng.rayleigh(_FREQUENCIES**-0.5, _FREQUENCIES).astype(np.float32)

    def __call__(self, x: np.ndarray) -> np.ndarray:
        rows = np.column_stack([x, np.ones(len(x))]).astype(np.float32)
        values = np.empty(len(x))
        for start in range(0, len(x), _BLOCK_ROWS):
            block = slice(start, start + _BLOCK_ROWS)
            phases = rows[block] @ self._waves
            values[block] = np.cos(phases, out=phases) @ self._amplitudes
        return values


class SmoothFunction:
    """A draw on the line with kernel ¼ exp(-(2/9) d²), exact for |x| up to `reach`."""

    def __init__(self, rng: np.random.Generator, *, reach: float) -> None:
        rate = 2 * _DECAY * reach**2  # term k carries a Poisson(rate) share of the variance
        order = np.arange(1, 10 + int(rate + 8 * np.sqrt(rate)))
        scales = np.cumprod([0.5, *np.sqrt(2 * _DECAY / order)])
        self._coefficients = scales * rng.standard_normal(len(scales))

    def __call__(self, x: np.ndarray) -> np.ndarray:
        series = np.zeros(np.shape(x))
        for coefficient in self._coefficients[::-1].tolist():  # Horner's rule, in place
            series *= x
            series += coefficient
        return np.exp(-_DECAY * x**2) * series


class LinearFunction:
    """A weighted sum whose weights stay away from zero, so that every edge matters."""

    def __init__(self, inputs: int, rng: np.random.Generator) -> None:
        self.weights = rng.uniform(0.5, 1.5, inputs) * rng.choice([-1, 1], inputs)

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return x @ self.weights


class NeuralFunction:
    """A network with one layer of eight softplus units: bends, and straight lines far out."""

    def __init__(self, inputs: int, rng: np.random.Generator) -> None:
        self._inner = rng.normal(0, 3 / np.sqrt(inputs), (inputs, 8))
        self._bias = rng.normal(0, 2, 8)
        self._outer = rng.standard_normal(8)

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return np.logaddexp(0, x @ self._inner + self._bias) @ self._outer


class WarpedNoise:
    """The paper's noise: a smooth random function of a uniform variable, standardised."""

    _GRID = (np.arange(1024) + 0.5) / 1024 - 0.5

    def __init__(self, rng: np.random.Generator) -> None:
        self._warp = SmoothFunction(rng, reach=0.5)
        self._standardise = Standardiser.of(self._warp(self._GRID))

    def __call__(self, n: int, rng: np.random.Generator) -> np.ndarray:
        return self._standardise(self._warp(rng.uniform(-0.5, 0.5, n)))


def normal_noise(n: int, rng: np.random.Generator) -> np.ndarray:
    return rng.standard_normal(n)


def logistic_noise(n: int, rng: np.random.Generator) -> np.ndarray:
    return rng.logistic(size=n)


#: The mechanism families, each with the function that joins a node to its parents.
FAMILIES: dict[str, Callable[[int, np.random.Generator], Function]] = {
    "gp": MaternFunction,
    "linear": LinearFunction,
    "neural": NeuralFunction,
}
