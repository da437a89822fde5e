"""A column's values become numbers or categories."""

from __future__ import annotations

import unicodedata
from collections.abc import Iterable, Mapping
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
from pandas.api import types

from causal_pmar.errors import PmarError
from causal_pmar.tables.text.cells import Survey
from causal_pmar.tables.text.spelling import Spelling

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


def as_levels(values: Any) -> pd.Categorical:
    """As `as_categories`, but ordered if the values' type declares an order.

    Categories that are not sorted do so too, as the levels of a plain factor do in R.
    """
    text, dtype = as_categories(values), getattr(values, "dtype", None)
    if not isinstance(dtype, pd.CategoricalDtype):
        return text
    if not dtype.ordered and dtype.categories.is_monotonic_increasing:
        return text
    return _in_order(text, map(label, dtype.categories))


def _in_order(text: pd.Categorical, order: Iterable[str | None]) -> pd.Categorical:
    used = set(text.categories)
    return text.set_categories([word for word in dict.fromkeys(order) if word in used], True)


def relabelled(values: pd.Categorical, labels: Iterable[str | None]) -> pd.Categorical:
    """With a new label for each category; equal ones merge, and None makes a gap."""
    text = _labelled(values.codes, labels := list(labels))
    return _in_order(text, labels) if values.ordered else text


def _labelled(codes: np.ndarray, labels: Iterable[str | None]) -> pd.Categorical:
    named = pd.Categorical([text or None for text in labels])
    return pd.Categorical.from_codes(np.append(named.codes, -1)[codes], dtype=named.dtype)


def is_time(values: Any) -> bool:
    return values.dtype.kind == "M" or isinstance(values.dtype, pd.PeriodDtype)


def as_numbers(values: Any, name: str, decimal: str | None = None) -> np.ndarray:
    """New floats, with NaN for a gap. Yes and no are 1 and 0, and dates and durations are days."""
    if types.is_numeric_dtype(values):
        if isinstance(values, pd.Series):
            values = values.to_numpy(dtype=float, na_value=np.nan)
        numbers = np.array(values, dtype=float)  # never a view, which its owner could change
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


def surveyed(text: pd.Categorical, survey: Survey) -> tuple[pa.ChunkedArray, np.ndarray]:
    """Show the survey each distinct cell, as a file would. Return them, and which each row has."""
    which, codes = pd.factorize(text.codes)
    cells = _distinct(text).take(pa.array(codes, mask=codes < 0))
    survey.add(cells, lambda i: f"data row {(which == i).argmax() + 1}", rows=np.bincount(which))
    return cells, which


def read_text(
    text: pd.Categorical, survey: Survey, shown: Iterable[str] = ()
) -> tuple[np.ndarray, Spelling]:
    """Numbers, or dates as days, by the rules for a file's cells; and how they were spelled."""
    cells, which = surveyed(text, survey)
    spelling = survey.spelling(set(shown))
    if spelling.kind == "categorical":
        raise PmarError(survey.ambiguity)
    return as_numbers(spelling.convert(cells).take(which).to_pandas(), survey.name), spelling


def kind_of(values: Any) -> str:
    """What an undeclared column holds: "number", "date" or "categorical".

    Text is judged as a file's cells are. But a frame's owner chose to hold it as text, so codes
    such as 1, 2 and 3+, for which a file needs a declaration, stay labels.
    """
    if is_time(values):
        return "date"
    if values.dtype == "category":
        return "categorical"
    if values.dtype.kind not in "OSU":
        return "number"
    text = as_categories(values)
    if not np.isnan(_parsed(text.categories)[:-1]).any():
        return "number"
    surveyed(text, survey := Survey(""))
    return "categorical" if survey.may_be_codes else survey.holds


def as_column(values: Any, name: str, *, like: Column | None = None) -> Column:
    """Read a column as `like` was read, or else as what it holds."""
    kind = "categorical" if isinstance(like, pd.Categorical) else kind_of(values)
    if kind == "categorical" and not isinstance(like, np.ndarray):
        return as_levels(values)
    if kind == "date" and not is_time(values):
        return read_text(as_categories(values), Survey(name, "date"))[0]
    return as_numbers(values, name)


def joined(first: Column, second: Column) -> Column:
    """One column below the other. A declared order holds if it gives each level its place."""
    if not isinstance(first, pd.Categorical):
        return np.concatenate([first, second])
    text = as_categories(np.concatenate([first.astype(object), second.astype(object)]))
    graph: TopologicalSorter[str] = TopologicalSorter({w.casefold(): () for w in text.categories})
    declared = [
        c.categories for c in (first, second) if isinstance(c, pd.Categorical) and c.ordered
    ]
    for levels in declared:
        for earlier, later in pairwise(dict.fromkeys(map(str.casefold, levels))):
            graph.add(later, earlier)
    places: dict[str, int] = {}
    try:
        graph.prepare()
    except CycleError:
        return text
    while declared and len(ready := graph.get_ready()) == 1:
        places[ready[0]] = len(places)
        graph.done(*ready)
    if not declared or graph.is_active():
        return text
    return _in_order(text, sorted(text.categories, key=lambda word: places[word.casefold()]))
