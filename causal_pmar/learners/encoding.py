"""Numbers and categories become the matrix that a learner takes."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from causal_pmar.errors import counted, listing, warn
from causal_pmar.tables.columns.values import TRUTH_VALUES, Column, Columns, label

MOST_LEVELS = 50


def take(columns: Columns, rows: np.ndarray | slice, names: Iterable[str] | None = None) -> Columns:
    """Some rows of all the columns, or of the named ones."""
    return {name: columns[name][rows] for name in (columns if names is None else names)}


class NumberEncoder:
    """Passes numbers on. A gap becomes the median, flagged if the fitted rows had gaps too."""

    def __init__(self, values: np.ndarray) -> None:
        present = values[~np.isnan(values)]
        self._flag = len(present) < len(values)
        present.sort()
        middle = present[(len(present) - 1) // 2 : len(present) // 2 + 1]
        self._median = float(middle.mean()) if len(present) else 0.0
        self._range = (present[0], present[-1]) if len(present) else (np.inf, -np.inf)

    def __call__(self, values: Column) -> np.ndarray:
        gaps = np.isnan(values)
        filled = np.where(gaps, self._median, values)
        return np.column_stack([filled, gaps]) if self._flag else filled[:, None]

    def unseen(self, values: Column) -> np.ndarray:
        """Which values lie outside the range of the fitted rows."""
        return (values < self._range[0]) | (values > self._range[1])


class CategoryEncoder:
    """One 0/1 column for each of the commonest levels, whatever their letter case.

    Rarer levels share the row of zeros. A level that was never seen gets the average row, which
    favours no level over another. A gap is a level like any other.
    """

    def __init__(self, values: pd.Categorical) -> None:
        self._yes_or_no = {level.casefold() for level in values.categories} <= TRUTH_VALUES.keys()
        counts = pd.Series(self._keys(values)[values.codes]).value_counts().sort_index()
        counts = counts.sort_values(ascending=False, kind="stable")
        self._levels = counts.index
        rows = np.eye(len(counts), 1 if len(counts) == 2 else min(len(counts), MOST_LEVELS))
        self._rows = np.vstack([rows, np.average(rows, axis=0, weights=counts)])

    def __setstate__(self, state: dict[str, Any]) -> None:
        """The first release kept labels in whichever Unicode form they came."""
        vars(self).update(state)
        levels = pd.Index(map(label, self._levels), dtype=self._levels.dtype)
        later = levels.duplicated()
        self._levels = levels[~later]
        self._rows = self._rows[np.append(~later, True)]

    def _keys(self, values: pd.Categorical) -> np.ndarray:
        keys = [label(level.casefold()) for level in values.categories]
        if self._yes_or_no:  # then Y, TRUE and 1 are one level
            keys = [str(TRUTH_VALUES.get(key, key)) for key in keys]
        return np.array([*keys, ""], dtype=object)

    def _positions(self, values: Column) -> np.ndarray:
        assert isinstance(values, pd.Categorical)
        return self._levels.get_indexer(self._keys(values))[values.codes]

    def __call__(self, values: Column) -> np.ndarray:
        return self._rows[self._positions(values)]

    def unseen(self, values: Column) -> np.ndarray:
        """Which values no fitted row has."""
        return self._positions(values) < 0


def encoder_for(values: Column) -> NumberEncoder | CategoryEncoder:
    return CategoryEncoder(values) if isinstance(values, pd.Categorical) else NumberEncoder(values)


def warn_of_new_levels(seen: Columns, rows: Columns, seen_in: str) -> None:
    """Say which of the rows' categories are not among those of the `seen` rows."""
    for name, values in rows.items():
        if not isinstance(values, pd.Categorical):
            continue
        if (new := encoder_for(seen[name]).unseen(values) & ~values.isna()).any():
            warn(
                f"In {counted(new.sum(), 'row')}, {name!r} has a level that no {seen_in} row has "
                f"({listing(map(repr, values[new].unique()), most=5)}), so it is treated as an "
                "average level. If it is another spelling of one, recode it."
            )


def outside(seen: Columns, rows: Columns, size: int) -> np.ndarray:
    """Which of the `size` rows leave the range or the levels of some column of `seen`."""
    flags = [encoder_for(values).unseen(rows[name]) for name, values in seen.items()]
    return np.logical_or.reduce([np.zeros(size, dtype=bool), *flags])
