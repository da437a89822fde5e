"""Ridge regression through a link, by Newton's method along a path of penalties."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from causal_pmar.learners.links import Link
from causal_pmar.learners.monotone import signed
from causal_pmar.learners.ridge import Basis, evaluate
from causal_pmar.learners.rows import Array, Rows, blocks

TUNING_ROWS = 20_000
_FREE_PRECISION = 1e-4  # keeps the free coefficients finite under perfect separation
_STEP = 4.0
_PATIENCE = 8.0
_SHORT_STEP = 0.5  # a gain in deviance so small that the quadratic model is as good as exact


@dataclass(frozen=True)
class _Fit:
    """Coefficients, with the deviance, its slope and curvature, and the dispersion there."""

    coefficients: Array
    precision: Array
    deviance: float
    gradient: Array
    information: Array
    dispersion: float

    @property
    def objective(self) -> float:
        return self.deviance + float(self.precision @ self.coefficients**2)

    @property
    def curvature(self) -> Array:
        return self.information + np.diag(self.precision)

    @property
    def freedom(self) -> float:
        return float(np.trace(np.linalg.solve(self.curvature, self.information)))


@dataclass(frozen=True)
class Newton:
    """Fits the coefficients of a basis. A `binary` response has a dispersion of 1."""

    link: Link
    binary: bool
    #: If given, 1 or -1 for each coefficient that must have that sign, and 0 for the others.
    signs: Array | None = None

    def fixed(self, basis: Basis, rows: Rows, precision: Array) -> Array:
        """The coefficients under a penalty for each."""
        start = self._measure(basis, rows, np.zeros(len(precision)), precision)
        return self._solve(basis, rows, precision, start).coefficients

    def tuned(self, basis: Basis, rows: Rows, free: int, price: float = 2.0) -> Array:
        """The coefficients under the best penalty; the first `free` columns bear none.

        It minimises the scaled deviance plus a `price` for each effective degree of freedom, which
        orders fits as UBRE does. The penalty is a prior precision, which does not depend on the
        number of rows, so on a long table it is chosen on a sample.
        """
        sample = rows[:TUNING_ROWS]
        design = Rows(evaluate(basis, sample.X), sample.y, sample.weight)
        penalised = np.arange(design.X.shape[1]) >= free

        def solve(penalty: float, start: _Fit) -> _Fit:
            precision = np.where(penalised, penalty, _FREE_PRECISION)
            return self._solve(np.asarray, design, precision, start)

        zeros = np.zeros(len(penalised))
        fit = self._measure(np.asarray, design, zeros, zeros)
        penalties = (fit.information.diagonal()[free:].sum() or 1.0) / _STEP ** np.arange(-1, 16)
        fits: list[_Fit] = []
        scores, misfit = [], 0.0
        for penalty in penalties:
            fit = solve(penalty, fit)
            freedom, noise = fit.freedom, 1.0
            if fits:
                if not self.binary:
                    if freedom > 0.8 * len(sample):
                        break
                    noise = fit.dispersion / (1 - freedom / len(sample))
                misfit += (fit.deviance - fits[-1].deviance) / noise
            fits.append(fit)
            scores.append(misfit + price * freedom)
            if scores[-1] > min(scores) + _PATIENCE:
                break
        best = int(np.argmin(scores))
        fit = fits[best]
        if 0 < best < len(scores) - 1:  # move to the lowest point of a parabola through 3 scores
            before, at, after = scores[best - 1 : best + 2]
            shift = (before - after) / (2 * (before - 2 * at + after))
            fit = solve(penalties[best] / _STEP**shift, fit)
        if len(rows) > len(sample):
            start = self._measure(basis, rows, fit.coefficients, fit.precision)
            fit = self._solve(basis, rows, fit.precision, start)
        return fit.coefficients

    def _solve(self, basis: Basis, rows: Rows, precision: Array, start: _Fit) -> _Fit:
        fit = replace(start, precision=precision)
        for _ in range(50):
            slope = fit.gradient - precision * fit.coefficients
            step = np.linalg.solve(fit.curvature, slope)
            if self.signs is not None:
                step = signed(fit.coefficients + step, fit.curvature, self.signs) - fit.coefficients
            if step @ slope < _SHORT_STEP * (1.0 if self.binary else 1e-3 * fit.dispersion):
                gradient = fit.gradient - fit.information @ step
                reached = fit.deviance - float(step @ (fit.gradient + gradient))
                moved = fit.coefficients + step
                return replace(fit, coefficients=moved, deviance=reached, gradient=gradient)
            for length in 0.5 ** np.arange(20):
                trial = self._measure(basis, rows, fit.coefficients + length * step, precision)
                if trial.objective < fit.objective:
                    break
            else:
                break
            fit = trial
        return fit

    def _measure(self, basis: Basis, rows: Rows, coefficients: Array, precision: Array) -> _Fit:
        size = len(coefficients)
        total, gradient, information = 0.0, np.zeros(size), np.zeros((size, size))
        squares, expected = 0.0, 1e-300
        for block in blocks(len(rows)):
            part = rows[block]
            design = basis(part.X)
            terms = design @ coefficients
            residual, variance = self.link.slopes(part.y, terms)
            total += self.link.deviance(part, terms)
            gradient += (part.weight * residual) @ design
            scaled = design * np.sqrt(part.weight * variance)[:, None]
            information += scaled.T @ scaled
            squares += float(part.weight @ residual**2)
            expected += float(part.weight @ variance)
        noise = max(squares / expected, 1e-12)
        return _Fit(coefficients, precision, total, gradient, information, noise)
