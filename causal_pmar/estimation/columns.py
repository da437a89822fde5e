"""Users' input columns become numbers or categories, and then the matrix that a learner takes."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from pandas.api import types

from causal_pmar.errors import PmarError, counted, listing, warn

Column: TypeAlias = np.ndarray | pd.Categorical
Columns = Mapping[str, Column]

_YES = ("1", "yes", "y", "true", "t", "ja", "oui", "si", "sí", "wahr", "vrai", "positive")
_NO = ("0", "no", "n", "false", "f", "nein", "nee", "non", "falsch", "faux", "negative")
TRUTH_VALUES = dict.fromkeys(_YES, 1.0) | dict.fromkeys(_NO, 0.0)

MOST_LEVELS = 50


def label(value: object) -> str:
    """A value as text, the same whether a reader gave 1, 1.0 or " 1"."""
    whole = isinstance(value, float) and value.is_integer()
    return str(int(value) if whole else value).strip()  # type: ignore[call-overload]


def as_categories(values: Any) -> pd.Categorical:
    """Labels as text, in sorted order; blank ones are gaps."""
    try:
        codes, distinct = pd.factorize(pd.Series(values))
    except TypeError:
        raise TypeError("Each input argument must be a string or a number.") from None
    labels = pd.Categorical([label(value) or None for value in distinct])
    return pd.Categorical.from_codes(np.append(labels.codes, -1)[codes], dtype=labels.dtype)


def as_numbers(values: Any, name: str) -> np.ndarray:
    """Floats, with NaN for a gap. Yes and no count as 1 and 0, and dates as days."""
    if types.is_numeric_dtype(values):
        if isinstance(values, pd.Series):
            values = values.to_numpy(dtype=float, na_value=np.nan)
        numbers = np.asarray(values, dtype=float)
    elif types.is_datetime64_any_dtype(values):
        since = pd.to_datetime(pd.Series(values), utc=True) - pd.Timestamp(0, tz="UTC")
        numbers = (since / pd.Timedelta(days=1)).to_numpy(dtype=float)
    else:
        text = as_categories(values)
        words = text.categories.map(lambda word: TRUTH_VALUES.get(word.casefold(), word))
        numbers = _parsed(words)[text.codes]
        if (stray := np.isnan(numbers) & ~text.isna()).any():
            raise PmarError(
                f"{name!r} should hold numbers, but has text in {counted(stray.sum(), 'row')}, "
                f"first {text[stray.argmax()]!r} in data row {stray.argmax() + 1}. "
                "Correct or empty those cells."
            )
    if np.isinf(numbers).any():
        row = np.isinf(numbers).argmax() + 1
        raise PmarError(f"{name!r} is infinite in data row {row}; correct or empty that cell.")
    return numbers


def _parsed(words: Iterable[object]) -> np.ndarray:
    """Each word as a number or NaN, then one more NaN, which the code of a gap (-1) picks."""
    series = pd.Series([*words, np.nan], dtype=object)
    return pd.to_numeric(series, errors="coerce").to_numpy(dtype=float)


def as_column(values: Any, name: str, *, like: Column | None = None) -> Column:
    """Read a column as `like` was read, or else decide between numbers and categories.

    Text that is mostly numbers counts as numbers, so that a stray word is an error and not a reason
    to treat an income as a thousand categories.
    """
    if isinstance(like, pd.Categorical) or (like is None and values.dtype == "category"):
        return as_categories(values)
    if like is None and values.dtype.kind in "OSU":
        text = as_categories(values)
        numeric = ~np.isnan(_parsed(text.categories)[:-1])
        if not numeric.all() and (numeric.sum() <= 10 or numeric.mean() < 0.8):
            return text
    return as_numbers(values, name)


def joined(first: Column, second: Column) -> Column:
    """One column below the other."""
    if isinstance(first, pd.Categorical):
        return as_categories(np.concatenate([first.astype(object), second.astype(object)]))
    return np.concatenate([first, second])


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

    def _keys(self, values: pd.Categorical) -> np.ndarray:
        keys = [level.casefold() for level in values.categories]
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
