"""Links between a sum of terms and a mean, with the quasi-likelihood that fits them.

Each link is canonical, so its loss is convex and its score is y − mean. That score is unbiased
whatever the distribution of y, and y may leave the range of its own mean, as pseudo-outcomes do.
But a row outside the range would gain without end from a mean ever nearer the edge, so its pull
fades once the mean is within 1e-4 of it. Elsewhere the score equations are exact.

References
----------
Wedderburn (1974), Quasi-likelihood functions, generalized linear models, and the Gauss-Newton
method, Biometrika 61(3).
"""

from __future__ import annotations

from enum import Enum
from typing import Literal

import numpy as np
from scipy.special import expit, logit

from causal_pmar.learners.rows import Array, Rows

#: What is regressed. A "binary" target is 0 or 1. A "probability" has its mean between those, and
#: a "count" or "positive" one above 0, though single values (pseudo-outcomes) may lie outside.
Target = Literal["number", "binary", "probability", "count", "positive"]

#: No risk comes nearer to 0 or 1 than this.
MARGIN = 1e-9
_WALL = 9.2
LARGEST_LOG = 200.0


class Link(Enum):
    """The log link expects a response that is scaled to a mean of about 1."""

    IDENTITY = "identity"
    LOGIT = "logit"
    LOG = "log"

    def mean(self, terms: Array) -> Array:
        """The mean that a sum of terms stands for."""
        if self is Link.IDENTITY:
            return terms
        return expit(terms) if self is Link.LOGIT else np.exp(np.minimum(terms, LARGEST_LOG))

    def terms(self, mean: float) -> float:
        """The inverse of `mean`."""
        if self is Link.IDENTITY:
            return mean
        if self is Link.LOGIT:
            return float(logit(np.clip(mean, MARGIN, 1 - MARGIN)))
        return float(np.log(max(mean, MARGIN)))

    def deviance(self, rows: Rows, terms: Array) -> float:
        """Minus twice the weighted quasi-likelihood, up to a constant."""
        if self is Link.IDENTITY:
            return float(rows.weight @ (rows.y - terms) ** 2)
        if self is Link.LOGIT:
            integral = np.maximum(terms, 0) + np.log1p(np.exp(-np.abs(terms)))
        else:
            integral = self.mean(terms)
        loss = integral - rows.y * terms
        if wall := self._wall(rows.y, terms):
            loss += wall[0] * wall[1] ** 2 / 2
        return 2 * float(rows.weight @ loss)

    def slopes(self, y: Array, terms: Array) -> tuple[Array, Array]:
        """Each row's score, which is its residual, and its curvature, which is its variance."""
        if self is Link.IDENTITY:
            return y - terms, np.ones(len(y))
        mean = self.mean(terms)
        residual, variance = y - mean, mean * (1 - mean) if self is Link.LOGIT else mean
        if wall := self._wall(y, terms):
            return residual - wall[0] * wall[1], variance + wall[0]
        return residual, variance

    def _wall(self, y: Array, terms: Array) -> tuple[Array, Array] | None:
        """How far each y lies outside the range, and how deep its mean is in the wall there."""
        if np.abs(terms).max() <= _WALL:
            return None
        depth = terms - terms.clip(-_WALL, _WALL)
        outside = y - y.clip(0, 1 if self is Link.LOGIT else None)
        return np.abs(outside) * (outside * depth > 0), depth


LINKS: dict[str, Link] = {
    "number": Link.IDENTITY,
    "binary": Link.LOGIT,
    "probability": Link.LOGIT,
    "count": Link.LOG,
    "positive": Link.LOG,
}


def dispersion(weight: Array, residual: Array, variance: Array) -> float:
    """The noise in units of the link's variance.

    It is a ratio of sums. Pearson's mean of ratios explodes when one y strays from a tiny mean.
    """
    return max(float(weight @ residual**2 / (weight @ variance + 1e-300)), 1e-12)


def straighten(mean: Array, knee: float) -> Array:
    """Above the knee, replace an exponential by its tangent."""
    if knee == np.inf:
        return mean
    return np.minimum(mean, knee) + knee * np.log(np.maximum(mean / knee, 1))


def as_shares(chances: list[np.ndarray]) -> np.ndarray:
    """A column for each label, with rows that sum to 1."""
    table = np.column_stack(chances) + 1e-12
    return table / table.sum(axis=1, keepdims=True)
