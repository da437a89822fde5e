"""The change in the mean for one more unit of a numeric feature A, with the others, C, held alike.

It is the slope of φ − E[φ | C] on A − E[A | C] (Robinson, "Root-N-consistent semiparametric
regression", 1988). Where the change differs between rows, that averages it with the weights
Var(A | C).
"""

from __future__ import annotations

import numpy as np

from causal_pmar.correction.first_stage import FirstStage, Split, predicted
from causal_pmar.correction.intervals import Sampling
from causal_pmar.correction.linearised import Linearised, ratio
from causal_pmar.correction.nuisances import Signal
from causal_pmar.correction.smoothing import Smoother, terms_of
from causal_pmar.correction.specification import Names
from causal_pmar.errors import listing
from causal_pmar.inference.quantity import Evidence, Quantity, Term
from causal_pmar.study.data import Data

#: Standard errors, and the share of the slope, by which two weightings must differ to be told of.
_EVIDENT, _LARGE = 3.5, 0.1


class Slope(Quantity):
    def __init__(self, data: Data, column: str, held: Names, quantity: str) -> None:
        self.data, self.column, self.held = data, column, held
        self._fitted: dict[Split, tuple[np.ndarray, np.ndarray]] = {}
        plain, values = Signal.naive(data), np.nan_to_num(data.columns[column])
        naive = _slope(plain, values - np.average(values, weights=plain.mass), plain.mean)
        name, rows = f"{column}: per unit", {"": data.complete}
        self.terms = [Term(quantity, name, naive.value, "plain", rows, True, descriptive=False)]

    def _residuals(self, split: Split) -> tuple[np.ndarray, np.ndarray]:
        """A − E[A | C], and E[Y | C]."""

        def read(models: FirstStage, rows: Data) -> np.ndarray:
            targets = {
                self.column: models.data.columns[self.column],
                "": models.in_sample.pseudo_labels,
            }
            fits = [
                models.over_population(
                    ("slope", job), models.spec.regressor, self.held, t, "number"
                )
                for job, t in targets.items()
            ]
            return np.array([predicted(fit, rows, rows.complete) for fit in fits])

        if split not in self._fitted:
            usual, level = np.nan_to_num(split.out_of_fold(read))
            surprise = (np.nan_to_num(self.data.columns[self.column]) - usual) * self.data.complete
            self._fitted[split] = surprise, level
        return self._fitted[split]

    def solve(self, evidence: Evidence) -> list[Linearised]:
        surprise, level = self._residuals(evidence.split)
        return evidence.solved(lambda signal: [_slope(signal, surprise, level)])

    def cautions(self, evidence: Evidence) -> list[str]:
        """Where the slope with equal weights, as of one more unit for everyone, is another."""
        data, rows = self.data, self.data.complete
        if not self.held:
            return []
        surprise, level = self._residuals(evidence.split)
        terms, own = terms_of({name: data.columns[name] for name in self.held}, rows)
        sizes, every = np.abs(surprise[rows, None]), np.ones(rows.sum(), dtype=bool)
        spread = Smoother(terms, own, every, data.row_weights[rows], sizes).predict(sizes)[:, 0]
        factors = np.zeros(len(data))
        factors[rows] = np.maximum(spread, sizes.mean() / 4) ** -2.0
        mass, total = evidence.signal
        weighted = _slope(evidence.signal, surprise, level)
        even = _slope(Signal(mass * factors, total * factors), surprise, level)
        gap = even - weighted
        error = Sampling(data).variance(gap.influence, finite=False)[0] ** 0.5
        if not abs(gap.value) > max(_EVIDENT * error, _LARGE * abs(weighted.value)):
            return []
        return [
            f"The change per unit of {self.column} differs between rows, and the estimate weights "
            f"each by how much {self.column} varies at its {listing(self.held, most=5)}. One more "
            f"unit for everyone would give about {even.value:.2g}, not {weighted.value:.2g}. Ask "
            "for the coefficients of a formula with interactions to see where it differs."
        ]


def _slope(signal: Signal, surprise: np.ndarray, level: np.ndarray | float) -> Linearised:
    mass, total = signal
    return ratio(surprise * (total - mass * level), mass * surprise**2, surprise)
