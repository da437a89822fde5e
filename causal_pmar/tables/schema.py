"""The one step that decides what each column is, for files and frames alike."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from causal_pmar.tables.values import Column, as_categories, as_column, as_numbers


@dataclass(frozen=True)
class Schema:
    """What each column is. It holds no row, so a saved model keeps it to read new rows alike."""

    #: Each column's type, one of `analysis.problem.TYPES`.
    types: Mapping[str, str]

    @classmethod
    def of(cls, columns: Mapping[str, Column]) -> Schema:
        """For columns that have already been read."""
        kinds = {np.ndarray: "number", pd.Categorical: "categorical"}
        return cls({name: kinds[type(values)] for name, values in columns.items()})

    def read(self, name: str, values: Any) -> Column:
        """Further rows of a column, read as the first ones were."""
        categorical = self.types[name] == "categorical"
        return as_categories(values) if categorical else as_numbers(values, name)

    def to_dict(self) -> dict[str, Any]:
        return {"types": dict(self.types)}

    @classmethod
    def from_dict(cls, record: Mapping[str, Any]) -> Schema:
        return cls(record["types"])


def decide(raw: Mapping[str, Any], types: Mapping[str, str]) -> tuple[Schema, dict[str, Column]]:
    """Read columns, of which some have declared `types`."""
    columns = {
        name: as_categories(values) if types.get(name) == "categorical" else as_column(values, name)
        for name, values in raw.items()
    }
    return Schema.of(columns), columns
