"""What the pilot's rows tell of the noises: each lies in a range, which a yes or no leaves wide."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtr, ndtri

from causal_pmar.simulation.pilot.mechanisms import Noise
from causal_pmar.simulation.pilot.probit import FAR, Interval

DRAWS = 6
#: The width up to which a range is as good as a point, and the most noises that are revisited.
_NARROW, _REVISITED, _SWEEPS = 0.3, 10, 4


class Residuals:
    """For each noise and row, its expectation and then `DRAWS` draws, by Gibbs sampling."""

    def __init__(self, noise: Noise, size: int, rng: np.random.Generator) -> None:
        self._noise, self._size, self._rng = noise, size, rng
        self._values: dict[int, np.ndarray] = {}
        self._ranges: dict[int, np.ndarray] = {}

    def unmixed(self, district: np.ndarray) -> np.ndarray:
        """Σ⁻¹e."""
        values = np.reshape([self._values[k] for k in district], (-1, 1 + DRAWS, self._size))
        return np.tensordot(self._noise.unmixing(district), values, 1)

    def add(self, place: int, rows: np.ndarray, ends: tuple[np.ndarray, np.ndarray]) -> None:
        """A new noise has these `ends` on some rows. That also tells of those that go with it."""
        self._ranges[place] = np.repeat([[-FAR], [FAR]], self._size, axis=1)
        self._ranges[place][:, rows] = ends
        self._values[place] = np.zeros((1 + DRAWS, self._size))
        district = self._noise.district([self._noise.nodes[place]])
        unmixing = self._noise.unmixing(district)
        self._update(district, unmixing, len(district) - 1, np.arange(self._size))
        for _ in range(_SWEEPS if 1 < len(district) <= _REVISITED else 0):
            for i, each in enumerate(district):
                wide = np.flatnonzero(np.ptp(self._ranges[each], axis=0) > _NARROW)
                self._update(district, unmixing, i, wide)

    def _update(self, district: np.ndarray, unmixing: np.ndarray, i: int, rows: np.ndarray) -> None:
        spread, centre = unmixing[i, i] ** -0.5, np.zeros((1 + DRAWS, len(rows)))
        for other, weight in zip(district, unmixing[i] / unmixing[i, i], strict=True):
            if weight and other != district[i]:
                centre -= weight * self._values[other][:, rows]
        low, high = (self._ranges[district[i]][:, None, rows] - centre) / spread
        found = [Interval.of(low[0], high[0]).mean.clip(low[0], high[0])]
        found += list(_between(low[1:], high[1:], self._rng))
        self._values[district[i]][:, rows] = centre + spread * np.array(found)


def _between(low: np.ndarray, high: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Standard normal draws within limits."""
    sign = np.where(low + high > 0, -1, 1)
    a, b = ndtr(sign * low), ndtr(sign * high)
    share = (a + (b - a) * rng.random(low.shape)).clip(1e-300, 1 - 1e-16)
    return (sign * ndtri(share)).clip(low, high)
