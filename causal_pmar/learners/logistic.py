"""Ridge logistic regression on a basis, by Newton's method along a path of penalties."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit

from causal_pmar.learners.ridge import Basis, evaluate
from causal_pmar.learners.rows import Array, Rows, blocks

TUNING_ROWS = 20_000
_FREE_PRECISION = 1e-4  # keeps the free coefficients finite under perfect separation
_STEP = 4.0
_PATIENCE = 8.0
_SHORT_STEP = 0.5  # a gain in deviance so small that the quadratic model is as good as exact


@dataclass(frozen=True)
class LogisticFit:
    """Coefficients, with the deviance and the curvature of the likelihood there."""

    coefficients: Array
    precision: Array
    deviance: float
    gradient: Array
    information: Array

    @property
    def objective(self) -> float:
        """The penalised deviance."""
        return self.deviance + float(self.precision @ self.coefficients**2)

    @property
    def curvature(self) -> Array:
        """Half the second derivative of the penalised deviance."""
        return self.information + np.diag(self.precision)


def deviance(rows: Rows, logit: Array) -> float:
    """Minus twice the weighted log likelihood of these log odds."""
    softplus = np.maximum(logit, 0) + np.log1p(np.exp(-np.abs(logit)))
    return 2 * float(rows.weight @ (softplus - rows.y * logit))


def akaike(fit: LogisticFit) -> float:
    """Deviance plus twice the effective degrees of freedom, which orders fits as UBRE does."""
    return fit.deviance + 2 * float(np.trace(np.linalg.solve(fit.curvature, fit.information)))


def fit_logistic(
    basis: Basis, rows: Rows, free: int, criterion: Callable[[LogisticFit], float]
) -> LogisticFit:
    """Fit with the penalty that minimises `criterion`; the first `free` columns bear none.

    The penalty is a prior precision, which does not depend on the number of rows, so on a long
    table it is chosen on a sample.
    """
    sample = rows[:TUNING_ROWS]
    design = Rows(evaluate(basis, sample.X), sample.y, sample.weight)
    penalised = np.arange(design.X.shape[1]) >= free

    def solve(penalty: float, start: LogisticFit) -> LogisticFit:
        return _newton(np.asarray, design, np.where(penalised, penalty, _FREE_PRECISION), start)

    zeros = np.zeros(len(penalised))
    fit = _measure(np.asarray, design, zeros, zeros)
    penalties = (fit.information.diagonal()[free:].sum() or 1.0) / _STEP ** np.arange(-1, 16)
    fits, scores = [], []
    for penalty in penalties:
        fit = solve(penalty, fit)
        fits.append(fit)
        scores.append(criterion(fit))
        if scores[-1] > min(scores) + _PATIENCE:
            break
    best = int(np.argmin(scores))
    fit = fits[best]
    if 0 < best < len(scores) - 1:  # move to the lowest point of the parabola through three scores
        before, at, after = scores[best - 1 : best + 2]
        shift = (before - after) / (2 * (before - 2 * at + after))
        fit = solve(penalties[best] / _STEP**shift, fit)
    if len(rows) > len(sample):
        start = _measure(basis, rows, fit.coefficients, fit.precision)
        fit = _newton(basis, rows, fit.precision, start)
    return fit


def _newton(basis: Basis, rows: Rows, precision: Array, start: LogisticFit) -> LogisticFit:
    fit = replace(start, precision=precision)
    for _ in range(50):
        slope = fit.gradient - precision * fit.coefficients
        step = np.linalg.solve(fit.curvature, slope)
        if step @ slope < _SHORT_STEP:
            gradient = fit.gradient - fit.information @ step
            reached = fit.deviance - float(step @ (fit.gradient + gradient))
            return LogisticFit(
                fit.coefficients + step, precision, reached, gradient, fit.information
            )
        for length in 0.5 ** np.arange(20):
            trial = _measure(basis, rows, fit.coefficients + length * step, precision)
            if trial.objective < fit.objective:
                break
        else:
            break
        fit = trial
    return fit


def _measure(basis: Basis, rows: Rows, coefficients: Array, precision: Array) -> LogisticFit:
    size = len(coefficients)
    total, gradient, information = 0.0, np.zeros(size), np.zeros((size, size))
    for block in blocks(len(rows)):
        part = rows[block]
        design = basis(part.X)
        logit = design @ coefficients
        chance = expit(logit)
        total += deviance(part, logit)
        gradient += (part.weight * (part.y - chance)) @ design
        scaled = design * np.sqrt(part.weight * chance * (1 - chance))[:, None]
        information += scaled.T @ scaled
    return LogisticFit(coefficients, precision, total, gradient, information)
