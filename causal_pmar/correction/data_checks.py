"""The warnings that cost next to nothing, and so come with every fit."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from causal_pmar.correction.methods import WEIGHTING, Correction
from causal_pmar.correction.specification import Recipe
from causal_pmar.errors import PmarError, counted, warn
from causal_pmar.learners.encoding import MOST_LEVELS, encoder_for, take, warn_of_new_levels
from causal_pmar.study.data import Data
from causal_pmar.tables.columns.indicators import Indicator

#: Clipping that moves more than this share of the weight is warned of.
MOST_CLIPPED = 0.1
_FEWEST_ROWS = 20


def about_rows(data: Data, recipe: Recipe, method: str) -> None:
    """Question the training rows, before anything is fitted."""
    stages = [recipe.final_inputs] if method == "naive" else [s.imputation for s in recipe.stages]
    for name in dict.fromkeys(name for inputs in (recipe.final_inputs, *stages) for name in inputs):
        _question_levels(name, data)
    for inputs, passed, reached in zip(
        stages[::-1], data.passed[::-1], data.reached[::-1], strict=False
    ):
        lost = take(data.columns, reached & ~passed, inputs)
        warn_of_new_levels(take(data.columns, passed, inputs), lost, "selected")
    if method == "naive":
        return
    if data.two_tables:
        _question_ranges(data, recipe.stages[0].imputation)
    elif data.selected.all() and data.propensity is None:
        warn(
            "Every row is selected, so nothing shows what the population looks like and "
            "nothing is corrected. Add the unselected rows, or pass a population table with "
            "--external (external= in Python)."
        )


def about_stages(data: Data, recipe: Recipe, method: str, stages: Sequence[Indicator]) -> None:
    """Warn of a stage of the selection that loses no row, as if its losses had been removed."""
    if method == "naive" or data.selected.all() or not data.earlier:
        return
    if method in WEIGHTING and data.propensity is not None:
        return
    first, start = recipe.stages[0], stages[0].name
    for k, (stage, inputs) in enumerate(zip(stages, recipe.stages, strict=True)):
        if not (stage.selects and inputs.propensity and data.passed[k][data.reached[k]].all()):
            continue
        mend = "Add the rows that did not pass it" + ", or pass a population table" * (not k)
        if data.two_tables:
            if set(inputs.propensity) <= set(first.imputation) & set(first.propensity):
                continue  # the comparison of the two tables corrects this stage too
            mend = (
                "An external table makes up for the first stage alone, so the first table needs "
                f"all its rows with {start} = 1, also those without a response"
            )
        warn(
            f"Every row that reaches {stage.name!r} passes it, so that stage is not corrected, and "
            f"the estimate is biased if it does lose rows. {mend}."
        )


def _question_levels(name: str, data: Data) -> None:
    values = data.columns[name]
    if isinstance(values, pd.Categorical) and len(levels := pd.unique(values)) > MOST_LEVELS:
        warn(
            f"{name!r} is text with {len(levels):,} different values, such as {levels[0]!r}; "
            f"only the {MOST_LEVELS} commonest are told apart. If they are amounts or dates, "
            "convert them to numbers."
        )


def _question_ranges(data: Data, names: tuple[str, ...]) -> None:
    """Selected rows come from the population, so they lie within its range, in the same units."""
    for name in names:
        if isinstance(data.columns[name], pd.Categorical):
            continue
        ours, theirs = (data.columns[name][rows] for rows in (data.passed[0], data.population))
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
    if data.response_type is None and (below := int(np.sum(predictions < 0))):
        seen = data.y[data.selected]
        if len(seen) >= 50 and seen.min() >= 0 and np.median(seen) < seen.mean():
            warn(
                f"The prediction is negative for {counted(below, 'row')}, though no response is. "
                "If it cannot be, declare the response type=positive or type=count in the graph; "
                "otherwise type=number."
            )
