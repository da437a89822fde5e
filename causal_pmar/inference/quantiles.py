"""The population's quantiles, overall and in groups.

The p-quantile is the least q with P(Y ≤ q) ≥ p. Its interval is found by inverting that of
P(Y ≤ q) (Woodruff, "Confidence intervals for medians and other position measures", 1952).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any

import numpy as np

from causal_pmar.correction.intervals import FEWEST_ROWS, Interval
from causal_pmar.correction.linearised import Linearised, ratio
from causal_pmar.correction.nuisances import Signal
from causal_pmar.correction.weights import effective_size
from causal_pmar.errors import PmarError
from causal_pmar.inference.quantity import Evidence, Groups, Quantity, Term
from causal_pmar.inference.reliability import untrusted
from causal_pmar.study.data import Data

_TAIL = 5


def require_quantiles(given: Any) -> tuple[float, ...]:
    shares = () if given is None else np.atleast_1d(np.array(given, dtype=object)).tolist()
    for share in shares:
        if not isinstance(share, Real) or not 0 < float(share) < 1:
            raise PmarError(
                f"A quantile is a share between 0 and 1, such as 0.5 for the median, not {share!r}."
            )
    return tuple(dict.fromkeys(map(float, shares)))


@dataclass(frozen=True, eq=False)
class _Quantile(Term):
    #: The responses that were seen, in order.
    values: np.ndarray = field(default_factory=lambda: np.zeros(0))

    def mended(self, found: Interval, level: float) -> Interval:
        """An average over splits can fall between the values that the response takes."""
        if np.isnan(found).any():
            return found
        values, slack = self.values, 1e-12 * np.abs(self.values).max()
        estimate = values[np.abs(values - found.estimate).argmin()]
        lower = values[values <= found.lower + slack][-1]
        upper = values[values >= found.upper - slack][0]
        return Interval(estimate, found.std_error, lower, upper)


class Quantiles(Quantity):
    linear = False

    def __init__(self, data: Data, groups: Groups, shares: Sequence[float]) -> None:
        if data.response.has_events:
            raise PmarError(
                "A yes/no response has no quantiles to speak of; its mean is its share."
            )
        self._y, order = data.y, np.argsort(data.y, kind="stable")
        self._asked = [
            (name, rows, order[(rows & data.selected)[order]], share)
            for name, rows in groups.items()
            for share in shares
        ]
        self.terms = [
            _Quantile(
                "quantile",
                ", ".join(filter(None, [f"{100 * share:g}%", name])),
                naive.reported(share) if naive.reported else np.nan,
                groups={name: rows},
                values=data.y[seen],
            )
            for (name, rows, seen, share), naive in zip(
                self._asked, self.of(Signal.naive(data)), strict=True
            )
        ]

    def of(self, signal: Signal) -> list[Linearised]:
        return [self._one(signal.mass * rows, order, p) for _, rows, order, p in self._asked]

    def cautions(self, evidence: Evidence) -> list[str]:
        """Where a quantile lies so far out that its interval would end beyond the rows."""
        mass, thin = np.abs(evidence.signal.mass), []
        for term, (_, rows, order, share) in zip(self.terms, self._asked, strict=True):
            if (found := self._one(mass * rows, order, share).reported) is not None:
                beyond = np.sign(share - 0.5) * (self._y[order] - found(share)) >= 0
                if len(order) >= FEWEST_ROWS and effective_size(mass[order][beyond]) < _TAIL:
                    thin.append(repr(term.name))
        if not thin:
            return []
        return [f"{untrusted(thin)}, for too few selected rows that far out (worth under {_TAIL})."]

    def _one(self, mass: np.ndarray, order: np.ndarray, share: float) -> Linearised:
        if not mass.sum() > 0:
            return Linearised.unknown(len(mass))
        # With negative weights the sums can fall back; sorted, they cross each share once.
        values, below = self._y[order], np.sort(np.cumsum(mass[order])) / mass.sum()

        def quantile(p: float) -> float:
            place = min(np.searchsorted(below, p - 1e-10), len(values) - 1)
            return float(values[place]) if np.isfinite(p) else np.nan

        under = self._y <= quantile(share)
        if under[order].all():  # at the largest value nothing varies, so look just below it
            under = self._y < quantile(share)
        found = ratio(mass * under, mass, 0.0)
        # The interval is centred on the share at or below the quantile, unless ties put that far.
        near = found.value - share < np.linalg.norm(found.influence)
        return replace(found, value=max(found.value, share) if near else share, reported=quantile)
