"""Bounds on a randomised treatment's effect under attrition.

If the treatment moves everyone's selection the same way, the arm that is selected more often holds
those who would be selected in either arm, a share q of it, and some others. Trimming the others
from the top, and then from the bottom, bounds the effect among the former (Lee, "Training, wages,
and sample selection", 2009). With c the q-quantile, the mean of the lowest share q is
c + E[min(Y − c, 0)] / q. That allows for ties, and an error in c has no first-order effect on it.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from causal_pmar.correction.intervals import Sampling
from causal_pmar.correction.linearised import Linearised, ratio
from causal_pmar.inference.bounds import Bound
from causal_pmar.inference.contrasts import LevelContrast
from causal_pmar.inference.odds_ratios import Uncorrected
from causal_pmar.inference.quantity import Quantity
from causal_pmar.study.data import Data
from causal_pmar.study.study import Study

ASSUMES = "assuming monotone selection (Lee)"
IN_WORDS = (
    "Lee's bounds are for those who would have a response in either arm. They assume that the "
    "treatment is randomised, and that it moves everyone's chance of having one the same way."
)


def of(quantity: Quantity, study: Study, sampling: Sampling, level: float) -> Iterator[Bound]:
    """For the effect of a node without any cause, in a table of all who were randomised."""
    quantity = quantity.quantity if isinstance(quantity, Uncorrected) else quantity
    if not isinstance(quantity, LevelContrast) or quantity.terms[0].quantity != "effect":
        return
    data, graph, node = quantity.data, study.problem.graph, study.owners[quantity.column]
    if graph.parents(node) or graph.spouses(node) or node in study.problem.seen_if:
        return
    if data.entry is not None or not np.isnan(data.y).any():
        return
    arms = data.columns[quantity.column]
    for term in (term for term in quantity.terms if not term.after_difference):
        # The term's groups lack the rows that a leading stage lost; here every row counts.
        arm, reference = (np.asarray(arms == arms[rows.argmax()]) for rows in term.groups.values())
        least, most = (_difference(data, arm, reference, sign) for sign in (1, -1))
        low, high = (sampling.interval([end], level, finite=False) for end in (least, most))
        yield Bound(term.name, ASSUMES, low.estimate, high.estimate, low.lower, high.upper)


def _difference(data: Data, arm: np.ndarray, reference: np.ndarray, sign: int) -> Linearised:
    """The least difference if `sign` is 1, and the most if it is −1."""
    weights, seen = data.row_weights, ~np.isnan(data.y)
    rates = [ratio(weights * rows * seen, weights * rows) for rows in (arm, reference)]
    if not min(rate.value for rate in rates) > 0:
        return Linearised.unknown(len(data))
    rarer = min(rates, key=lambda rate: rate.value)
    own, other = (
        _lowest(side * np.nan_to_num(data.y), weights * rows * seen, rarer, rate)
        for side, rows, rate in zip((sign, -sign), (arm, reference), rates, strict=True)
    )
    return own.mapped(sign * own.value, sign) - other.mapped(-sign * other.value, -sign)


def _lowest(y: np.ndarray, weights: np.ndarray, rarer: Linearised, rate: Linearised) -> Linearised:
    """The mean of the lowest share `rarer` / `rate` of the weighted values."""
    share = rarer.value / rate.value
    cut = np.quantile(y[weights > 0], share, weights=weights[weights > 0], method="inverted_cdf")
    below = ratio(weights * np.minimum(y - cut, 0), weights)
    relative = rarer.influence / rarer.value - rate.influence / rate.value
    influence = (below.influence - below.value * relative) / share
    return Linearised(float(cut + below.value / share), influence, np.zeros(len(y)))
