"""Bayesian ridge regression with a variance for each term, averaged over sets of terms.

Within one hypothesis the variances follow MacKay's (1992) fixed point: a term's variance is the
squared size of its coefficients over the number of them that the data determine. Each is pulled
towards the variance of its kind, and that towards a small constant, so few rows cannot drive it to
zero or to infinity. Hypotheses are then weighted by their marginal likelihood.

References
----------
MacKay (1992), Bayesian interpolation, Neural Computation 4(3).
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import cholesky, lapack
from scipy.special import softmax

from causal_pmar.learners.components import Components, Kind
from causal_pmar.learners.rows import Array

_LEVELS = Kind.LEVEL | Kind.FLAG
_TREND = _LEVELS | Kind.SLOPE
_CURVES = Kind.BROAD_CURVE | Kind.FINE_CURVE

#: The terms of each hypothesis, and its log prior odds.
_HYPOTHESES = {
    _TREND: 0.0,
    _TREND | Kind.BROAD_CURVE: 0.0,
    _TREND | Kind.BROAD_CURVE | Kind.BROAD_SURFACE: 0.0,
    _TREND | _CURVES | Kind.BROAD_SURFACE: 0.0,
    _TREND | Kind.RANK_SLOPE | Kind.RANK_CURVE: -1.0,
    _LEVELS | _CURVES | Kind.BROAD_SURFACE | Kind.FINE_SURFACE: 0.0,
}
_ITERATIONS = 7
_LEVEL_VARIANCE = 100.0
_PRIOR_VARIANCE = 0.05
_POOLING = 6.0
#: A difference between two groups is hardly shrunk: with so few coefficients, that gains nothing.
_LEAST_FLAG_VARIANCE = 1.0
_TEMPERATURE = 1.5  # no hypothesis is exactly true, so the evidence overstates their differences


def average_fits(cross: Array, basis: Components, count: float, noise: float | None) -> Array:
    """The posterior mean of the coefficients, for a response of about unit variance.

    `cross` holds the `moments` of `count` rows, and `noise` is their variance if that is known.
    """
    present = int(np.bitwise_or.reduce(basis.kinds))
    hypotheses = {terms & present: odds for terms, odds in _HYPOTHESES.items()}
    coefficients = np.zeros((len(hypotheses), len(basis.group)))
    scores = np.array(list(hypotheses.values()))
    for row, terms in enumerate(hypotheses):
        used = np.flatnonzero(basis.kinds[basis.group] & terms)
        members, group = np.unique(basis.group[used], return_inverse=True)
        part = cross[np.ix_([*used, -1], [*used, -1])]
        coefficients[row, used], evidence = _fit(part, group, basis.kinds[members], count, noise)
        scores[row] += evidence / _TEMPERATURE
    return softmax(scores) @ coefficients


def _fit(
    cross: Array, group: np.ndarray, kinds: np.ndarray, count: float, known_noise: float | None
) -> tuple[Array, float]:
    """One hypothesis's coefficients and its log marginal likelihood."""
    gram, signal, total = cross[:-1, :-1], cross[:-1, -1], cross[-1, -1]
    kind = np.unique(kinds, return_inverse=True)[1]
    least = np.where(kinds == Kind.FLAG, _LEAST_FLAG_VARIANCE, 0.0)
    jitter = 1e-11 * gram.diagonal()
    pooling = np.clip(_POOLING / np.bincount(kind), 1.0, 3.0)[kind]
    variance, noise = np.full(len(kind), 0.3), known_noise or 0.3
    for _ in range(_ITERATIONS):
        variance[0] = _LEVEL_VARIANCE
        penalty = noise / variance[group] + jitter
        factor = cholesky(gram + np.diag(penalty), lower=True, check_finite=False)
        inverse = lapack.dtrtri(factor, lower=True)[0]
        coefficients = inverse @ signal @ inverse
        misfit = max(total - coefficients @ signal, 1e-12 * total)
        determined = np.bincount(group, 1 - penalty * np.einsum("ij,ij->j", inverse, inverse))
        evidence = (
            np.log(penalty).sum() / 2
            - np.log(factor.diagonal()).sum()
            - (count * np.log(noise) + misfit / noise) / 2
            - np.log1p(determined[1:] / 2).sum() / 2  # the price of tuning each variance
        )
        size = np.bincount(group, coefficients**2)
        pooled = (np.bincount(kind, size) + _PRIOR_VARIANCE) / (np.bincount(kind, determined) + 1)
        variance = np.maximum((size + pooling * pooled[kind]) / (determined + pooling), least)
        error = misfit - penalty @ coefficients**2
        noise = known_noise or max(error / max(count - determined.sum(), 1.0), 1e-9)
    return coefficients, float(evidence)
