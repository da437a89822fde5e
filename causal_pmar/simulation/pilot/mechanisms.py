"""A fitted column's mechanism, and the noise that hidden causes let columns share.

The noises are jointly normal, and correlated only along bidirected edges. A score is regressed on
its parents' terms and on its spouses' entries of Σ⁻¹e, where e are the earlier noises and Σ their
covariance; the coefficients are then the covariances (Drton, Eichler and Richardson, "Computing
maximum likelihood estimates in recursive linear models with correlated errors", 2009).
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, log_ndtr, ndtr, ndtri

from causal_pmar.simulation.mechanisms import Push
from causal_pmar.simulation.pilot.scales import Marginal, Terms


@dataclass
class Score:
    """One ordered probit. A column with labels has one for each label but the last."""

    beta: np.ndarray
    marginal: Marginal
    #: Its place among the noises, and the standard deviations of its own noise and of the whole.
    place: int
    own: float
    spread: float
    #: Is added to the score.
    shift: float = 0.0

    def draw(
        self, x: np.ndarray, noise: tuple[np.ndarray, np.ndarray], push: Push
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """The values and, if there are only two, the chance of the higher."""
        shared, own = (part[self.place] for part in noise)
        index, cuts = x @ self.beta + shared + self.shift, self.marginal.cuts
        if len(cuts) != 1:
            return self.marginal(index + own * self.own + push * self.spread), None
        margin = (index - cuts[0]) / self.own
        chance = ndtr(margin)
        if np.ndim(push):
            margin = ndtri(chance := expit(log_ndtr(margin) - log_ndtr(-margin) + push))
        return self.marginal(cuts[0] + np.where(margin + own > 0, 1, -1)), chance


@dataclass(frozen=True)
class Fitted:
    """One column's mechanism."""

    terms: Terms
    scores: Sequence[Score]
    #: For a column with labels, their codes. A row gets the first whose score says yes.
    codes: Sequence[int] = ()
    #: Where an empty cell is a value, the score that says whether it is.
    empty: Score | None = None

    def draw(
        self,
        columns: dict[str, np.ndarray],
        n: int,
        noise: tuple[np.ndarray, np.ndarray],
        push: Push,
    ) -> tuple[np.ndarray, np.ndarray | None]:
        x = self.terms(columns, n)
        if self.codes:
            values, chance = np.full(n, float(self.codes[-1])), None
            for code, score in zip(self.codes[-2::-1], self.scores[::-1], strict=True):
                values[score.draw(x, noise, push)[0] == 1] = code
        else:
            values, chance = self.scores[0].draw(x, noise, push)
        if self.empty is not None:
            values = np.where(self.empty.draw(x, noise, 0)[0] == 1, np.nan, values)
        return values, chance


class Noise:
    """The scores' noises, in the order in which they were fitted."""

    def __init__(self) -> None:
        self.nodes: list[str] = []
        self._covariance = np.empty((0, 0))

    def district(self, spouses: Collection[str]) -> np.ndarray:
        """The places of these nodes' noises, and of all that are correlated with them in turn."""
        found = np.array([node in spouses for node in self.nodes], dtype=bool)
        while (more := found | self._covariance[found].any(axis=0)).sum() > found.sum():
            found = more
        return np.flatnonzero(found)

    def unmixing(self, district: np.ndarray) -> np.ndarray:
        return np.linalg.inv(self._covariance[np.ix_(district, district)])

    def add(self, node: str, district: np.ndarray, covariances: np.ndarray, own: float) -> int:
        """Add a noise, and return its place."""
        variance = own**2 + covariances @ self.unmixing(district) @ covariances
        self._covariance = np.pad(self._covariance, (0, 1))
        self._covariance[-1, district] = self._covariance[district, -1] = covariances
        self._covariance[-1, -1] = variance
        self.nodes.append(node)
        return len(self.nodes) - 1

    def draw(self, n: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """What each noise shares with the earlier ones, and its own standard normal part."""
        own = rng.standard_normal((len(self.nodes), n))
        return np.tril(np.linalg.cholesky(self._covariance), -1) @ own, own
