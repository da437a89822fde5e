"""When an interval cannot be trusted."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from causal_pmar.correction.first_stage import Split
from causal_pmar.correction.positivity import RARITY, empty_regions
from causal_pmar.correction.weights import effective_size
from causal_pmar.errors import listing
from causal_pmar.inference.contrasts import LevelContrast
from causal_pmar.inference.linearised import Interval
from causal_pmar.inference.quantity import Term
from causal_pmar.learners.encoding import take
from causal_pmar.study.data import Data

FEWEST_ROWS, FEWEST_EVENTS, FEWEST_CLUSTERS = 30, 10, 20


def thin_terms(
    data: Data, weights: np.ndarray, terms: Sequence[Term], intervals: Sequence[Interval]
) -> Iterator[str]:
    """Warn of terms with too little behind them. `weights` are the selected rows', else 0."""
    faults: dict[str, list[str]] = {}
    for term, found in zip(terms, intervals, strict=True):
        fault = next(filter(None, (_fault(data, weights, rows) for rows in term.groups)), None)
        if fault is None and np.isnan(found.std_error):
            fault = "a risk of 0 or 1, or terms that separate the events from the others"
        if fault and not (term.after_difference and faults.get(fault)):
            faults.setdefault(fault, []).append(repr(term.name))
    for fault, names in faults.items():
        subject = "interval" if len(names) == 1 else "intervals"
        yield f"The {subject} of {listing(names, most=6)} cannot be trusted, for {fault}."


def _fault(data: Data, weights: np.ndarray, rows: np.ndarray) -> str | None:
    seen = rows & data.selected & (weights > 0)
    if seen.sum() < FEWEST_ROWS:
        return f"too few selected rows (under {FEWEST_ROWS})"
    if effective_size(weights[seen]) < FEWEST_ROWS:
        return f"weights so uneven that the selected rows are worth under {FEWEST_ROWS}"
    if data.binary and min(data.y[seen].sum(), (1 - data.y[seen]).sum()) < FEWEST_EVENTS:
        return f"too few selected rows with the rarer response (under {FEWEST_EVENTS})"
    if len(np.unique(data.units[seen])) < FEWEST_CLUSTERS:
        return f"too few clusters (under {FEWEST_CLUSTERS})"
    return None


def unlike_levels(contrast: LevelContrast, split: Split) -> Iterator[str]:
    """Warn where some kinds of row are hardly ever at one of the levels compared."""
    data, rows = contrast.data, contrast.data.population & contrast.data.complete
    if not contrast.held:
        return
    columns = take(data.columns, rows, contrast.held)
    for (name, level), chance in zip(contrast.levels.items(), contrast.chances(split), strict=True):
        if not 0 < (rate := level[rows].mean()) < 1:
            continue
        lacking = (chance[rows] < rate / RARITY) | empty_regions(columns, level[rows])
        if (share := np.average(lacking, weights=data.row_weights[rows])) > 0.1:
            yield (
                f"There is too little overlap for the comparison: for {share:.0%} of the "
                f"population, few or no rows with similar {listing(contrast.held, most=6)} have "
                f"{contrast.column} = {name}. There it is an extrapolation, and its interval does "
                "not show that."
            )
