"""Odds ratios that are right among the selected rows, as in a case-control study.

If A ⊥ S | Y, C, then selection adds to the log odds of Y only a term in C. So A's odds ratio given
C is right as it is, and the intercept, the risks and their differences are not (Bartlett, Harel
and Carpenter, "Asymptotically unbiased estimation of exposure odds ratios in complete records
logistic regression", 2015).
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from causal_pmar.correction.linearised import Linearised
from causal_pmar.correction.nuisances import Signal
from causal_pmar.errors import PmarError
from causal_pmar.inference.coefficients import Coefficients, terms_of
from causal_pmar.inference.contrasts import LevelContrast
from causal_pmar.inference.formula import Formula
from causal_pmar.inference.quantity import Evidence, Quantity
from causal_pmar.study.data import Data


class Uncorrected(Quantity):
    """A quantity of which only some terms are right, and those without a correction."""

    def __init__(self, quantity: Quantity, right: Sequence[bool]) -> None:
        self.quantity, self.right, self.terms = quantity, right, quantity.terms

    def of(self, signal: Signal) -> list[Linearised]:
        found, unknown = self.quantity.of(signal), Linearised.unknown(len(signal.mass))
        return [each if right else unknown for each, right in zip(found, self.right, strict=True)]

    def cautions(self, evidence: Evidence) -> list[str]:
        return self.quantity.cautions(evidence)


def unmoved(data: Data, matrix: np.ndarray, others: Sequence[str]) -> np.ndarray:
    """Which terms stay as they are when the log odds gain a constant, or a term in `others`."""
    held, rows = {name: name for name in others}, data.complete
    gains = terms_of(data, Formula.plain(others), held, data.row_weights)[0][rows]
    terms, gains = (m / np.linalg.norm(m, axis=0).clip(1e-300) for m in (matrix[rows], gains))
    moves = np.linalg.lstsq(terms, gains, rcond=None)[0]
    absorbed = np.linalg.norm(terms @ moves - gains, axis=0) < 1e-7
    if not absorbed[0]:
        raise PmarError(
            "The selection shifts the log odds of every row, and a formula without an intercept "
            "puts that shift into the odds ratios. Keep the intercept."
        )
    return np.abs(moves[:, absorbed]).max(axis=1) < 1e-7


class OddsRatios(Uncorrected):
    """Of a contrast's terms just the odds ratios, by a logistic model with the held columns."""

    def __init__(self, contrast: LevelContrast) -> None:
        data, (_, *levels) = contrast.data, contrast.levels.items()
        held = {name: name for name in contrast.held}
        matrix, names, _ = terms_of(data, Formula.plain(contrast.held), held, data.row_weights)
        matrix = np.column_stack([matrix, *(rows for _, rows in levels)])
        self._model = Coefficients(data, matrix, [*names, *(name for name, _ in levels)])
        self._first = len(names)
        super().__init__(contrast, [term.after_difference == 2 for term in contrast.terms])

    def of(self, signal: Signal) -> list[Linearised]:
        unknown, found = Linearised.unknown(len(signal.mass)), []
        for slope in self._model.of(signal)[self._first :]:
            found += [unknown, unknown, slope.mapped(np.exp(slope.value), np.exp(slope.value))]
        return found

    def cautions(self, evidence: Evidence) -> list[str]:
        return self._model.cautions(evidence)
