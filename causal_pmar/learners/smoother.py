"""An average of Gaussian processes, from a plane to a rough surface: the default learner's core."""

from __future__ import annotations

import numpy as np

from causal_pmar._pickles.learners import set_state
from causal_pmar.learners.components import Components
from causal_pmar.learners.evidence import average_fits
from causal_pmar.learners.links import Link, dispersion
from causal_pmar.learners.newton import TUNING_ROWS
from causal_pmar.learners.ridge import Basis, evaluate, moments
from causal_pmar.learners.rows import Array, Rows

_LOGIT_UNIT = 3.0  # log odds of this size count as a response of one standard deviation
_REWEIGHTINGS = 12


class Smoother:
    """Fits the mean of a response through a link. A `binary` one has a dispersion of 1."""

    __setstate__ = set_state

    def __init__(self, rows: Rows, link: Link, *, binary: bool) -> None:
        # Uneven weights carry the information of fewer rows (Kish's effective sample size).
        weight = rows.weight * rows.weight.sum() / (rows.weight @ rows.weight)
        rows = Rows(rows.X, rows.y, weight)
        self._link, self._binary = link, binary
        self._basis = Components(rows)
        head = rows[:TUNING_ROWS]
        design = Rows(evaluate(self._basis, head.X), head.y, head.weight)
        if link is not Link.IDENTITY:
            self._coefficients = np.zeros(design.X.shape[1])
            self._coefficients[0] = link.terms(rows.mean)
            self._reweight(np.asarray, design, _REWEIGHTINGS)
            if len(rows) > len(head):
                self._reweight(self._basis, rows, 2)
        else:
            basis, X = (np.asarray, design.X) if len(rows) == len(head) else (self._basis, rows.X)
            unit = np.sqrt(rows.variance) or 1.0
            cross = moments(basis, Rows(X, (rows.y - rows.mean) / unit, weight))
            self._coefficients = unit * average_fits(cross, self._basis, weight.sum(), None)
            self._coefficients[0] += rows.mean
        self._reach = _straightness(design.X, self._coefficients, rows.X.shape[1])

    def __call__(self, X: Array) -> Array:
        """The mean of the response."""
        return self._link.mean(evaluate(self._damped, X))

    def _damped(self, X: Array) -> Array:
        """Beyond the training range the slopes level off, the sooner the more the fit bends."""
        overshoot = self._basis.overshoot(X)
        withheld = overshoot - self._reach * np.tanh(overshoot / self._reach)
        slopes = self._coefficients[1 : X.shape[1] + 1]
        return self._basis(X) @ self._coefficients - withheld @ slopes

    def _reweight(self, basis: Basis, rows: Rows, steps: int) -> None:
        """Iteratively reweighted least squares, with the variances chosen anew at each step."""

        def logits(coefficients: Array) -> Array:
            return evaluate(lambda block: basis(block) @ coefficients, rows.X)

        link, unit = self._link, _LOGIT_UNIT if self._link is Link.LOGIT else 1.0
        logit = logits(self._coefficients)
        for _ in range(steps):
            residual, spread = link.slopes(rows.y, logit)
            spread = np.maximum(spread, 1e-6)
            noise = 1.0 if self._binary else dispersion(rows.weight, residual, spread)
            working = (logit + residual / spread) / unit
            cross = moments(basis, Rows(rows.X, working, rows.weight * spread))
            target = unit * average_fits(cross, self._basis, len(rows), noise / unit**2)
            step = target - self._coefficients
            change, before = logits(step), link.deviance(rows, logit)
            # A simpler model may rightly fit a little worse; a step that fits far worse overshot.
            while (gain := (before - link.deviance(rows, logit + change)) / noise) < -10:
                step, change = step / 2, change / 2
            self._coefficients, logit = self._coefficients + step, logit + change
            if abs(gain) < 0.5:
                break


def _straightness(design: Array, coefficients: Array, width: int) -> float:
    """The spread of the fit over the spread of its departure from a plane; at least 1."""
    fitted, plane = design @ coefficients, design[:, : width + 1]
    departure = fitted - plane @ np.linalg.lstsq(plane, fitted)[0]
    return max(1.0, fitted.std() / (departure.std() + 1e-12 * fitted.std() or 1.0))
