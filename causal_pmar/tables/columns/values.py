"""A column's values become numbers or categories."""

from __future__ import annotations

import unicodedata
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pandas.api import types

from causal_pmar.errors import PmarError
from causal_pmar.tables.text.cells import Survey
from causal_pmar.tables.text.dates import parse_dates
from causal_pmar.tables.text.spelling import NUMBER, Spelling, cleaned, without_gap_words

Column: TypeAlias = np.ndarray | pd.Categorical
Columns = Mapping[str, Column]

_YES = ("1", "yes", "y", "true", "t", "ja", "oui", "si", "sí", "wahr", "vrai", "positive")
_NO = ("0", "no", "n", "false", "f", "nein", "nee", "non", "falsch", "faux", "negative")
TRUTH_VALUES = dict.fromkeys(_YES, 1.0) | dict.fromkeys(_NO, 0.0)


def label(value: object) -> str:
    """A value as text, the same whether a reader gave 1, 1.0 or " 1", in either Unicode form.

    Any run of spaces, of whatever kind, is one space.
    """
    whole = isinstance(value, float) and value.is_integer()
    value = value.decode(errors="backslashreplace") if isinstance(value, bytes) else value
    text = str(int(value) if whole else value)  # type: ignore[call-overload]
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.replace("\u200b", "").replace("\ufeff", ""))
    return " ".join(text.split())


def as_categories(values: Any) -> pd.Categorical:
    """Labels as text, in sorted order; blank ones are gaps."""
    try:
        codes, distinct = pd.factorize(pd.Series(values))
    except TypeError:
        raise TypeError("Each input argument must be a string or a number.") from None
    return _labelled(codes, map(label, distinct))


def relabelled(values: pd.Categorical, labels: Iterable[str | None]) -> pd.Categorical:
    """With a new label for each category; equal ones merge, and None makes a gap."""
    return _labelled(values.codes, labels)


def _labelled(codes: np.ndarray, labels: Iterable[str | None]) -> pd.Categorical:
    named = pd.Categorical([text or None for text in labels])
    return pd.Categorical.from_codes(np.append(named.codes, -1)[codes], dtype=named.dtype)


def is_time(values: Any) -> bool:
    return values.dtype.kind == "M" or isinstance(values.dtype, pd.PeriodDtype)


def as_numbers(values: Any, name: str, decimal: str | None = None) -> np.ndarray:
    """Floats, with NaN for a gap. Yes and no count as 1 and 0, and dates and durations as days."""
    if types.is_numeric_dtype(values):
        if isinstance(values, pd.Series):
            values = values.to_numpy(dtype=float, na_value=np.nan)
        numbers = np.asarray(values, dtype=float)
    elif is_time(values) or values.dtype.kind == "m":
        numbers = _days(pd.Series(values))
    else:
        text = as_categories(values)
        words = [TRUTH_VALUES.get(word.casefold(), word) for word in text.categories]
        numbers = _parsed(words)[text.codes]
        if decimal == "," or (np.isnan(numbers) & ~text.isna()).any():
            survey = Survey(name, "number", decimal)
            numbers = read_text(relabelled(text, map(label, words)), survey)[0]
    if np.isinf(numbers).any():
        row = np.isinf(numbers).argmax() + 1
        raise PmarError(f"{name!r} is infinite in data row {row}; correct or empty that cell.")
    return numbers


def _days(times: pd.Series) -> np.ndarray:
    if isinstance(times.dtype, pd.PeriodDtype):
        times = times.dt.to_timestamp()
    if times.dtype.kind == "m":
        return times.to_numpy() / np.timedelta64(1, "D")
    instants = pd.to_datetime(times, utc=True).dt.tz_localize(None).to_numpy()
    return (instants - np.datetime64(0, "s")) / np.timedelta64(1, "D")


def _parsed(words: Iterable[object]) -> np.ndarray:
    """Each word as a number or NaN, then one more NaN, which the code of a gap (-1) picks."""
    series = pd.Series([*words, np.nan], dtype=object)
    return pd.to_numeric(series, errors="coerce").to_numpy(dtype=float)


def _distinct(text: pd.Categorical) -> pa.ChunkedArray:
    labels = [word.encode(errors="replace") for word in text.categories]
    return pa.chunked_array([labels], pa.string())


def surveyed(text: pd.Categorical, survey: Survey) -> pa.ChunkedArray:
    """Show the cells to the survey, as if they came from a file, and return them."""
    cells = _distinct(text).take(pa.array(text.codes, mask=text.codes < 0))
    survey.add(cells, lambda row: f"data row {row + 1}")
    return cells


def read_text(
    text: pd.Categorical, survey: Survey, shown: Iterable[str] = ()
) -> tuple[np.ndarray, Spelling]:
    """Numbers, or dates as days, by the rules for a file's cells; and how they were spelled."""
    cells = surveyed(text, survey)
    spelling = survey.spelling(set(shown))
    if spelling.kind == "categorical":
        raise PmarError(survey.ambiguity)
    return as_numbers(spelling.convert(cells).to_pandas(), survey.name), spelling


def kind_of(values: Any) -> str:
    """What an undeclared column holds: "number", "date" or "categorical".

    Text that is mostly numbers or dates counts as such, so that a stray word is an error and not a
    reason to treat an income as a thousand categories.
    """
    if is_time(values):
        return "date"
    if values.dtype == "category":
        return "categorical"
    if values.dtype.kind not in "OSU":
        return "number"
    text = as_categories(values)
    plain = ~np.isnan(_parsed(text.categories)[:-1])
    if plain.all():
        return "number"
    words = without_gap_words(cleaned(_distinct(text)))
    filled = pc.is_valid(words).to_numpy()
    fits = pc.match_substring_regex(words, "|".join(NUMBER.values())).fill_null(False)
    numeric = plain | fits.to_numpy()
    if numeric.sum() > 10 and numeric[filled].mean() >= 0.8:
        return "number"
    dates = parse_dates(words)
    dated = ~(np.isnat(dates.dmy) & np.isnat(dates.mdy))
    rows = np.bincount(text.codes[text.codes >= 0], minlength=len(words))
    return "date" if 2 * rows[dated].sum() >= max(rows[filled].sum(), 1) else "categorical"


def as_column(values: Any, name: str, *, like: Column | None = None) -> Column:
    """Read a column as `like` was read, or else as what it holds."""
    kind = "categorical" if isinstance(like, pd.Categorical) else kind_of(values)
    if kind == "categorical" and not isinstance(like, np.ndarray):
        return as_categories(values)
    if kind == "date" and not is_time(values):
        return read_text(as_categories(values), Survey(name, "date"))[0]
    return as_numbers(values, name)


def joined(first: Column, second: Column) -> Column:
    """One column below the other."""
    if isinstance(first, pd.Categorical):
        return as_categories(np.concatenate([first.astype(object), second.astype(object)]))
    return np.concatenate([first, second])
