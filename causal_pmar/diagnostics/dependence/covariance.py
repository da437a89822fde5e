"""From two sides' residuals to one p-value.

Each pair of views gives a sum of products, whose mean is zero under independence. The products'
own variance is useless when the rows that would dominate it happen to be absent, as with two rare
flags that never coincide. So it is never taken below what the two sides' variances imply. When
such rows are present, the sum's long tail is taken from a scaled Poisson count with the same
skewness (the exponent of Bennett's inequality), and not from a normal curve.
"""

from __future__ import annotations

import numpy as np
from scipy.special import chdtrc, ndtr

from causal_pmar.diagnostics.dependence.basis import Projection, summing


class Covariances:
    """The residuals `a` and `b` of a `basis`, compared pair by pair.

    `slack` is, for each pair, how much of its sum the regressions' errors might explain.
    """

    def __init__(
        self,
        a: np.ndarray,
        b: np.ndarray,
        basis: Projection,
        clusters: np.ndarray | None,
        slack: np.ndarray,
    ) -> None:
        total = a.T @ b
        #: Each pair's mean product, on a scale that a larger basis does not shrink.
        self.means = total / (len(a) - basis.rank)
        size = np.maximum(np.abs(total) - slack, 0)
        # Fitting shrinks a row's squared product by (1 - h)², but the sum's variance by 1 - h.
        restore = np.maximum(1 - basis.leverage, 0.05)[:, None] ** -0.25
        a, b, weights = a * restore, b * restore, basis.root**2
        a2, b2 = a * a, b * b
        pooled = np.outer(weights @ a2, weights @ b2) / (weights @ weights)
        implied = np.maximum(pooled, basis.coordinates(a2).T @ basis.coordinates(b2))
        seen = a2.T @ b2
        if clusters is None:
            spreads = _spread(a, b2), _spread(b, a2)
        else:
            implied = implied * _design_effect(a, b, basis.root, clusters)
            groups = _cluster_sums(basis, clusters)
            (left, summed), (right, _) = _by_cluster(a, b, groups), _by_cluster(b, a, groups)
            seen, spreads = np.maximum(seen, summed), (left, right)
        jump = np.zeros_like(total)
        if clusters is None and np.ptp(weights) == 0:
            jump = np.maximum(np.sign(total) * ((a2 * a).T @ (b2 * b)) / (seen + 1e-300), 0)
        # The surplus of large products adds to `seen` as it does to the sum; take that back.
        variance = np.maximum(implied, seen - jump * np.abs(total))
        #: Each pair's squared z-score.
        self.squares = _deviance(size, variance, jump)
        # The sum needs terms whose mean is 1, which the guards for one term's tail would lower.
        self._sum = (size**2 / np.maximum(seen, 0.8 * implied)).sum()
        self._single = _deviance(np.maximum(size - jump / 2, 0), variance, jump)
        self._spectra = [_spectrum(spread) for spread in spreads]

    def p_value(self, shares: np.ndarray) -> float:
        """The better of two tests: of the strongest pair, and of all pairs' sum of squares."""
        strongest = (2 * ndtr(-np.sqrt(self._single)) / shares * shares.sum()).min()
        if shares.size == 1:
            return float(strongest)
        # A weighted sum of chi-squares, matched in three moments by a shifted chi-square.
        first, second, third = (np.prod([(s**k).sum() for s in self._spectra]) for k in (1, 2, 3))
        freedom = second**3 / third**2
        shifted = (self._sum - first) * np.sqrt(freedom / second) + freedom
        return float(min(1, 2 * min(strongest, chdtrc(freedom, max(shifted, 0)))))


def _deviance(size: np.ndarray, variance: np.ndarray, jump: np.ndarray) -> np.ndarray:
    u = np.maximum(jump * size / variance, 1e-4)
    return size**2 / variance * 2 * ((1 + u) * np.log1p(u) - u) / u**2


def _spread(a: np.ndarray, others: np.ndarray) -> np.ndarray:
    """The covariance of a's products with the other side, over all of that side's views."""
    return (a * (others @ (1 / others.sum(axis=0)))[:, None]).T @ a


def _spectrum(covariance: np.ndarray) -> np.ndarray:
    scale = np.sqrt(covariance.diagonal()) + 1e-150
    return np.linalg.eigvalsh(covariance / np.outer(scale, scale)).clip(0)


def _cluster_sums(basis: Projection, clusters: np.ndarray) -> np.ndarray:
    """Adds up each cluster's rows, making up for the part of its mean that the basis fits."""
    unit = summing(clusters, basis.root / np.sqrt(np.bincount(clusters, basis.root**2))[clusters])
    fitted = ((unit @ basis.terms) ** 2).sum(axis=1) + (unit @ basis.cells.T).power(2).sum(axis=1)
    # A cluster that is a cell of its own is compared only within itself.
    left = np.where(fitted > 0.99, 1, np.maximum(1 - fitted, 0.25))
    return summing(clusters, left[clusters] ** -0.5)


def _by_cluster(a: np.ndarray, b: np.ndarray, groups: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """As `_spread` but of clusters' sums, and each pair's variance."""
    spread, variances = np.zeros((a.shape[1], a.shape[1])), []
    for view in b.T:
        sums = (groups * view) @ a
        variances.append((sums**2).sum(axis=0))
        if len(variances) <= 20:  # more views would add time and little else
            spread += sums.T @ sums / (view @ view)
    return spread, np.column_stack(variances)


def _design_effect(
    a: np.ndarray, b: np.ndarray, root: np.ndarray, clusters: np.ndarray
) -> np.ndarray:
    """By how much the likeness of a cluster's rows multiplies each pair's variance."""
    groups, weights = summing(clusters, root), root**2
    own = weights @ weights
    pairs = (np.bincount(clusters, weights) ** 2).sum() - own
    if pairs < 1e-9 * own:
        return np.ones((a.shape[1], b.shape[1]))
    alike = [
        ((((groups @ side) ** 2).sum(axis=0) / (weights @ side**2) - 1) * own / pairs).clip(0, 1)
        for side in (a, b)
    ]
    return 1 + pairs / own * np.outer(*alike)
