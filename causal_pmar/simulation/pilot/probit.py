"""The ordered probit model: a value rises with a score, which is X·β plus standard normal noise.

It fits a yes/no column, a count and a skewed amount alike, since only the values' order enters.
Each group of terms is shrunk as far as its marginal likelihood says (MacKay, "Bayesian
interpolation", 1992).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtri

#: The group of the terms that are hardly shrunk, and their penalty.
FREE, _FREE_PENALTY = -1, 0.04
_BINS, _STEPS, FAR = 16, 40, 1e4


class Interval(NamedTuple):
    """A standard normal variable's chance to lie between two ends, and its densities over that."""

    log_chance: np.ndarray
    at_low: np.ndarray
    at_high: np.ndarray

    @classmethod
    def of(cls, low: np.ndarray, high: np.ndarray) -> Interval:
        flip = low + high > 0  # the left tail keeps its digits
        far, near = log_ndtr(np.where(flip, -high, low)), log_ndtr(np.where(flip, -low, high))
        chance = near + np.log1p(-np.exp(np.minimum(far - near, -1e-12)))
        ends = (np.exp(-(end**2) / 2 - chance) / np.sqrt(2 * np.pi) for end in (low, high))
        return cls(chance, *ends)

    @property
    def mean(self) -> np.ndarray:
        return self.at_low - self.at_high


def ends_of(cuts: np.ndarray, bins: np.ndarray, index: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The range in which each row's noise must lie for its score to fall into its bin."""
    edges = np.concatenate([[-FAR], cuts, [FAR]])
    return edges[bins] - index, edges[bins + 1] - index


def _binned(values: np.ndarray) -> np.ndarray:
    _, place, counts = np.unique(values, return_inverse=True, return_counts=True)
    if len(counts) <= _BINS:
        return place
    middle = (np.cumsum(counts) - counts / 2) / len(values)
    return np.unique((middle * _BINS).astype(int), return_inverse=True)[1][place]


def fit_probit(
    x: np.ndarray, groups: np.ndarray, values: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """β, and the cuts between the bins of `values`. The weights count as numbers of rows."""
    bins, size = _binned(values), x.shape[1]
    cuts = ndtri(np.cumsum(np.bincount(bins, weights))[:-1] / weights.sum())
    theta = np.concatenate([np.zeros(size), cuts])
    if not size or not len(cuts):
        return theta[:size], cuts
    upper, lower = ((bins[:, None] == np.arange(len(cuts)) + k) * 1.0 for k in (0, 1))
    penalty = np.concatenate([np.where(groups == FREE, _FREE_PENALTY, 10.0), np.zeros(len(cuts))])

    def loss(theta: np.ndarray) -> float:
        if (np.diff(theta[size:]) <= 0).any():
            return np.inf
        found = Interval.of(*ends_of(theta[size:], bins, x @ theta[:size]))
        return float(penalty @ theta**2 / 2 - weights @ found.log_chance)

    for _ in range(_STEPS):
        low, high = ends_of(theta[size:], bins, x @ theta[:size])
        _, a, b = Interval.of(low, high)
        slope = np.concatenate(
            [(weights * (a - b)) @ x, (weights * b) @ upper - (weights * a) @ lower]
        )
        at_low, at_high, across = weights * (a * (a - low), b * (b + high), -a * b)
        mixed = -x.T @ (upper * (at_high + across)[:, None] + lower * (at_low + across)[:, None])
        beside = (upper.T * across) @ lower
        among = np.diag(at_high @ upper + at_low @ lower) + beside + beside.T
        curvature = np.block(
            [[(x.T * (at_low + at_high + 2 * across)) @ x, mixed], [mixed.T, among]]
        )
        covariance = np.linalg.inv(curvature + np.diag(penalty + 1e-9))
        step, before = covariance @ (slope - penalty * theta), loss(theta)
        while not loss(theta + step) <= before and np.abs(step).max() > 1e-9:
            step /= 2
        theta = theta + step
        if np.std(x @ step[:size]) < 1e-3 and np.abs(step[size:]).max() < 1e-3:
            break
        used = 1 - penalty * covariance.diagonal()
        for group in np.unique(groups[groups != FREE]):
            own = np.flatnonzero(groups == group)
            best = used[own].sum() / (theta[own] @ theta[own] + 1e-12)
            penalty[own] = np.clip(best, _FREE_PENALTY, 1e6)
    return theta[:size], theta[size:]
