"""The warnings that cost next to nothing, and so come with every fit."""

from __future__ import annotations

import numpy as np
import pandas as pd

from causal_pmar.correction.methods import WEIGHTING, Correction
from causal_pmar.correction.specification import Specification
from causal_pmar.errors import PmarError, counted, warn
from causal_pmar.learners.encoding import encoder_for, take, warn_of_new_levels
from causal_pmar.study.data import Data

#: Clipping that moves more than this share of the weight is warned of.
MOST_CLIPPED = 0.1
_FEWEST_ROWS = 20


def about_rows(data: Data, spec: Specification, method: str) -> None:
    """Question the training rows, before anything is fitted."""
    stages = {k: spec.stages[k].imputation for k in reversed(data.later)}
    for k, inputs in ({-1: spec.final_inputs} if method == "naive" else stages).items():
        lost = take(data.columns, data.reached[k] & ~data.passed[k], inputs)
        warn_of_new_levels(take(data.columns, data.passed[k], inputs), lost, "selected")
    if method == "naive":
        return
    if data.two_tables and data.entry is not None:
        _question_ranges(data, data.entry, spec.stages[data.entry].imputation)
    elif data.is_uncorrected and not spec.at_random:
        warn(
            "Every row is selected, so nothing shows what the population looks like and "
            "nothing is corrected. Add the unselected rows, or pass a population table with "
            "--external, or its known counts with --totals (external= or totals= in Python)."
        )


def _question_ranges(data: Data, entry: int, names: tuple[str, ...]) -> None:
    """Selected rows come from the population, so they lie within its range, in the same units."""
    for name in names:
        if isinstance(data.columns[name], pd.Categorical):
            continue
        ours, theirs = (
            data.columns[name][rows] for rows in (data.passed[entry], data.standing(entry))
        )
        if min(len(ours), len(theirs)) < _FEWEST_ROWS:
            continue
        if (share := encoder_for(theirs).unseen(ours).mean()) > 0.25:
            text = (
                f"The two tables {'do not' if share == 1 else 'hardly'} overlap in {name!r}: it "
                f"runs from {np.nanmin(ours):.3g} to {np.nanmax(ours):.3g} in the first, and "
                f"from {np.nanmin(theirs):.3g} to {np.nanmax(theirs):.3g} in the external one. "
                "Give both the same units. A Pipeline's earlier steps do not transform external=, "
                "so put those steps inside the learner."
            )
            if share == 1:
                raise PmarError(text)
            warn(text)


def about_weights(fitted: Correction, method: str) -> None:
    """Warn where the weights that a method used cannot stand for the population."""
    data = fitted.data
    if method not in WEIGHTING:
        return
    if not data.weights_reach:
        warn(unreachable(data))
    if (share := fitted.nuisances(method).clipped_share()) > MOST_CLIPPED:
        warn(clipped(share))


def unreachable(data: Data) -> str:
    return (
        f"The known propensity is 0 for {data.never_selected:.0%} of the population, and no weight "
        "can make up for those rows: there the curve is an extrapolation, and the weighted scores "
        "cannot see it. Leave the known propensity out, so that it is estimated from just the "
        "variables that bear on the response, or use repeated regression."
    )


def clipped(share: float) -> str:
    return (
        f"Clipping removed {share:.0%} of the total weight from the rows that were least likely to "
        "be selected, which leaves some of the selection's bias in. Without clipping the fit rests "
        "on those few rows, so compare it with repeated regression."
    )


def about_predictions(data: Data, predictions: np.ndarray) -> None:
    """Warn of negative predictions for a response that never is."""
    if not data.typed and (below := int(np.sum(predictions < 0))):
        seen = data.y[data.selected]
        if len(seen) >= 50 and seen.min() >= 0 and np.median(seen) < seen.mean():
            warn(
                f"The prediction is negative for {counted(below, 'row')}, though no response is. "
                "If it cannot be, declare the response type=positive or type=count in the graph; "
                "otherwise type=number."
            )
