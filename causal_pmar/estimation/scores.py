"""Mean squared errors under selection, and what each one relies on."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property

import numpy as np
import pandas as pd

from causal_pmar.estimation.columns import outside, take
from causal_pmar.estimation.correction import Correction
from causal_pmar.estimation.data import Data
from causal_pmar.estimation.weights import importance_weights

#: Each score, with what it relies on.
SCORES = {
    "mse": "the response on every row, which only a simulation or a full audit gives",
    "mse_interp": "the same, on rows whose features lie within the selected training rows' range",
    "mse_extrap": "the same, on the other rows",
    "mse_selected": "nothing, but it describes the selected rows only and favours the naive fit",
    "mse_weighted": "PMAR, positivity and the known propensities",
    "mse_weighted_estimated": "PMAR, positivity and a right model of the propensity",
    "mse_imputed": "PMAR and a right imputation model; it leaves out noise, and favours RR",
}


class Scorer:
    """Scores predictions on test rows. Its own models come from `judge`'s training rows alone.

    Weighted scores are divided by the sum of the weights, which are not clipped. A score that the
    test rows cannot give is left out; one with no rows to average over is NaN.
    """

    def __init__(self, judge: Correction, test: Data) -> None:
        self._judge, self._test = judge, test

    def _comparisons(self) -> dict[str, tuple[np.ndarray, np.ndarray, np.ndarray | None]]:
        """For each score: the rows, the values to compare with, and the weights."""
        judge, test = self._judge, self._test
        found: dict[str, tuple[np.ndarray, np.ndarray, np.ndarray | None]] = {}
        if not np.isnan(test.y).any() and not test.selected.all():
            seen = take(judge.data.columns, judge.data.selected, judge.recipe.features)
            beyond = outside(seen, test.columns, len(test))
            found["mse"] = test.population, test.y, None
            found["mse_interp"] = ~beyond, test.y, None
            found["mse_extrap"] = beyond, test.y, None
        found["mse_selected"] = test.selected, test.y, None
        propensities = {
            "mse_weighted": test.propensity,
            "mse_weighted_estimated": judge.propensity(test),
        }
        for name, propensity in propensities.items():
            if propensity is not None and test.selected.any():
                found[name] = test.selected, test.y, importance_weights(propensity, test.selected)
        found["mse_imputed"] = test.population, judge.impute(test), None
        return found

    @cached_property
    def _shares(self) -> dict[str, tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """For each score: the rows' numbers, their values, and weights that sum to 1."""
        shares = {}
        for name, (rows, truth, weights) in self._comparisons().items():
            weights = np.ones(rows.sum()) if weights is None else weights
            shares[name] = np.flatnonzero(rows), truth[rows], weights / weights.sum()
        return shares

    def __call__(self, predictions: np.ndarray) -> dict[str, float]:
        return {
            name: float(weights @ (predictions[rows] - truth) ** 2) if len(rows) else np.nan
            for name, (rows, truth, weights) in self._shares.items()
        }


def score_table(columns: Mapping[str, pd.Series]) -> pd.DataFrame:
    """Scores as rows, each with what it relies on."""
    table = pd.DataFrame(columns).rename_axis("score")
    return table.assign(relies_on=table.index.map(SCORES))
