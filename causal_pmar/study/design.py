"""What a study's design says about each row: its survey weight, its cluster, its known chance."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from causal_pmar.errors import PmarError, counted
from causal_pmar.tables.columns.indicators import where
from causal_pmar.tables.columns.values import as_categories, as_numbers
from causal_pmar.tables.frames import as_pandas


@dataclass(frozen=True)
class Design:
    """Survey weights and clusters as the user passed them, with a value for each row."""

    weights: Any = None
    cluster: Any = None

    def read(
        self, size: int, table: str = "the table"
    ) -> tuple[np.ndarray | None, np.ndarray | None]:
        """The weights, with mean 1, and the clusters, numbered in the order of their first rows."""
        weights = clusters = None
        if self.weights is not None:
            weights = as_numbers(_one_a_row(self.weights, size, "weights"), "weights")
            if (bad := ~(weights >= 0)).any():
                raise PmarError(
                    f"The weights of {table} are empty or negative in {where(bad)}. Every row "
                    "needs one, selected or not: its weight in the design, before any adjustment "
                    "for the selection."
                )
            if not weights.any():
                raise PmarError(f"Every weight of {table} is zero; at least one must be positive.")
            weights = weights / weights.mean()
        if self.cluster is not None:
            labels = as_categories(_one_a_row(self.cluster, size, "clusters"))
            if labels.isna().any():
                raise PmarError(
                    f"The cluster is empty in {where(labels.isna())} of {table}; give a row that "
                    "stands alone a label of its own."
                )
            clusters = pd.factorize(labels.codes)[0]
        return weights, clusters


def _one_a_row(values: Any, size: int, what: str) -> pd.Series:
    if not isinstance(values := as_pandas(values), pd.Series):
        array = np.asarray(values, dtype=object if isinstance(values, list | tuple) else None)
        if array.ndim > 1 and array.shape[1:] != (1,):
            raise PmarError(f"The {what} must be one column, not of shape {array.shape}.")
        values = pd.Series(array.ravel()).infer_objects()
    if len(values) != size:
        raise PmarError(
            f"There are {len(values):,} {what} for {counted(size, 'row')}; give one for each row."
        )
    return values


def known_propensity(given: Any, selected: np.ndarray) -> np.ndarray | None:
    if given is None:
        return None
    values = as_numbers(_one_a_row(given, len(selected), "propensities"), "propensity")
    if (bad := (values < 0) | (values > 1) | (selected & ~(values > 0))).any():
        raise PmarError(
            "A propensity is a probability of selection, at most 1 and above 0 on a selected row, "
            f"but row {bad.argmax() + 1} has {values[bad.argmax()]:g}."
        )
    return values
