"""How well the selected rows cover the population."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from causal_pmar.estimation.base import SelectionRegressor
from causal_pmar.estimation.columns import outside, take
from causal_pmar.estimation.correction import Correction
from causal_pmar.estimation.weights import effective_size, importance_weights

#: A row counts as unsupported when its kind is selected this many times less often than average.
RARITY = 20


@dataclass(frozen=True, eq=False)
class Overlap:
    """The result of `overlap`."""

    #: Each training row's P(S = 1 | X, Z); with an external table, up to a constant factor.
    propensities: np.ndarray = field(repr=False)
    selected: np.ndarray = field(repr=False)
    two_tables: bool = field(repr=False)
    population_rows: int
    selected_rows: int
    #: How many equally weighted rows the importance-weighted selected rows are worth.
    effective_sample_size: float
    #: The share of the population for which the model of Y has (almost) no selected rows to go by.
    extrapolated_share: float

    @property
    def warnings(self) -> tuple[str, ...]:
        found = []
        if self.extrapolated_share > 0.1:
            found.append(
                f"For {self.extrapolated_share:.0%} of the population there are few or no similar "
                "selected rows. There the estimate is an extrapolation, and positivity is in doubt."
            )
        if self.effective_sample_size < max(30, 0.2 * self.selected_rows):
            found.append(
                f"Weighted to stand for the population, the {self.selected_rows:,} selected rows "
                f"are worth only about {self.effective_sample_size:,.0f}, so weighted fits and "
                "scores are noisy."
            )
        return tuple(found)

    def to_dict(self) -> dict[str, Any]:
        """The summary as plain values, ready for JSON."""
        names = ("population_rows", "selected_rows", "effective_sample_size", "extrapolated_share")
        shares = (0, 0.05, 0.25, 0.5, 0.75, 0.95, 1)
        quantiles = np.nanquantile(self.propensities, shares).tolist()
        return {name: getattr(self, name) for name in names} | {
            "propensity_quantiles": dict(zip(map(str, shares), quantiles, strict=True)),
            "warnings": list(self.warnings),
        }


def overlap(model: SelectionRegressor) -> Overlap:
    """Propensities, effective sample size, and the share of rows where a fitted model extrapolates.

    It extrapolates for a population row that lies outside the selected rows' range or levels in
    some input of the regression of Y, or whose kind is selected less than 1/20 as often as average.
    """
    check_is_fitted(model, "method_")
    judge = model._judge
    data, recipe = judge.data, judge.recipe
    data.require_population("Overlap")
    propensities = judge.propensities if data.propensity is None else data.propensity
    # Among many estimates a few are far too small, and one such would decide the effective size.
    clip = "quantile" if data.propensity is None else None
    inputs = recipe.imputation_inputs
    if inputs != recipe.propensity_inputs:
        judge = Correction(data, replace(recipe, propensity_inputs=inputs))
    chance = judge.propensities[data.population]
    beyond = outside(take(data.columns, data.selected, inputs), data.columns, len(data))
    return Overlap(
        propensities,
        data.selected,
        data.two_tables,
        len(chance),
        int(data.selected.sum()),
        effective_size(importance_weights(propensities, data.selected, clip)),
        float(np.mean(beyond[data.population] | (chance < chance.mean() / RARITY))),
    )
