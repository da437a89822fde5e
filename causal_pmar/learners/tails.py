"""Steadies a fit of counts or amounts against a few enormous values, without losing their mean.

One bill of a hundred times the usual size is evidence for any term that singles out its row. So
what lies beyond a cap is taken off and spread over all rows, in proportion to a rough estimate of
how much of it each can expect. The total is unchanged, and the cap rises with the number of rows.
"""

from __future__ import annotations

import numpy as np

from causal_pmar.learners.links import Link
from causal_pmar.learners.newton import Newton
from causal_pmar.learners.rows import Array, Rows, blocks

_DEVIATIONS = 0.5
_MULTIPLE = 3.0
_RIDGE = 10.0


def steadied(rows: Rows) -> Array:
    """The steadied response of standardised rows, whose mean is 1.

    Negative values mark pseudo-outcomes, whose long tails carry a correction; they stay whole.
    """
    if rows.y.min() < 0 or rows.y.max() < _MULTIPLE:
        return rows.y
    design = np.column_stack([np.ones(len(rows)), rows.X])
    design.clip(-2.5, 2.5, out=design)
    head, weight, y = slice(20_000), rows.weight, rows.y
    precision = np.append(1e-6, np.full(rows.X.shape[1], _RIDGE * (1 + rows.variance)))
    for _ in range(2):
        pilot = Rows(design[head], y[head], weight[head])
        mean = np.exp(design @ Newton(Link.LOG, binary=True).fixed(np.asarray, pilot, precision))
        spread = np.sqrt(mean * (mean + 0.2))
        spread *= np.sqrt(np.average(((rows.y - mean) / spread) ** 2, weights=weight))
        cap = np.maximum(mean + _DEVIATIONS * weight.sum() ** 0.25 * spread, _MULTIPLE * mean)
        y = np.minimum(rows.y, cap)
    excess = weight * (rows.y - y)
    if not excess.any():
        return y
    # The tilt is shrunk by the effective number of capped rows.
    count, expected = excess.sum() ** 2 / (excess @ excess), weight * mean
    gram = sum((design[k].T * expected[k]) @ design[k] for k in blocks(len(rows))) / expected.sum()
    gram += 2 * len(precision) / count * np.eye(len(precision))
    gap = excess / excess.sum() - expected / expected.sum()
    share = mean * np.maximum(1 + design @ np.linalg.solve(gram, gap @ design), 0.01)
    return y + share * excess.sum() / (weight @ share)
