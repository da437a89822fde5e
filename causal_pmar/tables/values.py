"""A column's values become numbers or categories."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from pandas.api import types

from causal_pmar.errors import PmarError, counted

Column: TypeAlias = np.ndarray | pd.Categorical
Columns = Mapping[str, Column]

_YES = ("1", "yes", "y", "true", "t", "ja", "oui", "si", "sí", "wahr", "vrai", "positive")
_NO = ("0", "no", "n", "false", "f", "nein", "nee", "non", "falsch", "faux", "negative")
TRUTH_VALUES = dict.fromkeys(_YES, 1.0) | dict.fromkeys(_NO, 0.0)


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
