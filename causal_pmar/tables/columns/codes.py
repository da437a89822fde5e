"""Codes for missing values and for labels, as the user declares them or a file stores them."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from causal_pmar.errors import PmarError, unknown
from causal_pmar.tables.columns.headers import match_pattern
from causal_pmar.tables.columns.values import as_categories, as_numbers, is_time, label
from causal_pmar.tables.text.dates import parse_dates

_ATTRIBUTE = "causal_pmar"
_PLAIN = re.compile(r"[-+]?(\d{1,30}(\.\d{0,30})?|\.\d{1,30})", re.ASCII)


def is_plain(text: str) -> bool:
    """Whether this is a number in digits alone."""
    return bool(_PLAIN.fullmatch(text))


def canonical(text: str) -> str:
    """One spelling for 01, 1 and 1.0, and for a day with or without its midnight."""
    if not is_plain(text):
        return text.removesuffix(" 00:00:00")
    digits = format(Decimal(text), "f")
    digits = digits.rstrip("0").removesuffix(".") if "." in digits else digits
    return "0" if digits == "-0" else digits


class Stored(dict[str, dict[str, Any]]):
    """What a file says about each column, kept in the frame's `attrs` as plain JSON.

    The keys for a column are `labels` (by code), `missing`, `ranges` (of missing values),
    `coded` (how many cells had one), `date_order` and `padded` (written with leading zeros).
    """

    def __deepcopy__(self, memo: object) -> Stored:
        return self  # pandas copies attrs for every column that is taken


def remember(frame: pd.DataFrame, stored: Mapping[str, dict[str, Any]]) -> None:
    if said := Stored({name: facts for name, facts in stored.items() if facts}):
        frame.attrs[_ATTRIBUTE] = said


def stored_for(values: Any) -> Mapping[str, Any]:
    """What the column's file said about it."""
    said = getattr(values, "attrs", {}).get(_ATTRIBUTE)
    return said.get(str(values.name), {}) if isinstance(said, Stored) else {}


def renamed(values: pd.Series, name: str) -> pd.Series:
    """The column under another name, with what its file said."""
    result = values.rename(name)
    result.attrs = {_ATTRIBUTE: Stored({name: dict(stored_for(values))})}
    return result


def is_coded(values: Any, codes: Sequence[str], ranges: Iterable[Sequence[Any]] = ()) -> np.ndarray:
    """Which cells hold one of the codes, or a number in one of the ranges. None is an open end."""
    keys = {canonical(code).casefold() for code in codes}
    if is_time(values):
        days = parse_dates(pa.chunked_array([list(codes)], pa.string())).dmy
        return np.isin(as_numbers(values, ""), as_numbers(days, ""))
    if values.dtype.kind in "iuf":
        numbers = pd.Series(values).to_numpy(dtype=float, na_value=np.nan)
        wanted = np.array(list(map(as_float, keys)))
        found = np.isin(numbers, wanted)
        with np.errstate(over="ignore"):  # 999.9 as a single-precision column holds it
            found |= np.isin(numbers, wanted[np.abs(wanted) < 2**24].astype(np.float32))
    else:
        text = as_categories(values)
        words = [canonical(word).casefold() for word in text.categories]
        found = np.array([*(word in keys for word in words), False])[text.codes]
        numbers = np.array([*map(as_float, words), np.nan])[text.codes]
    for low, high in ranges:
        found |= (numbers >= (-np.inf if low is None else low)) & (
            numbers <= (np.inf if high is None else high)
        )
    return found


def count_coded(values: Any, codes: Sequence[str], ranges: Sequence[Sequence[Any]]) -> int:
    """How many cells hold a declared missing value, or held one in the column's file."""
    here = is_coded(values, codes, ranges).sum() if codes or ranges else 0
    return int(here + stored_for(values).get("coded", 0))


def as_float(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


def masked(values: Any, codes: Sequence[str], ranges: Sequence[Sequence[Any]] = ()) -> Any:
    """The column with gaps in place of its missing values."""
    if not (codes or ranges) or not (found := is_coded(values, codes, ranges)).any():
        return values
    return pd.Series(values).mask(found)


def columns_named(
    name: object, headers: Sequence[str], groups: Mapping[str, Sequence[str]] | None = None
) -> list[str]:
    """The headers meant by a column's name, a pattern, or the name of a node."""
    patterns = [str(name), *(groups or {}).get(str(name), ())]
    return [header for pattern in patterns for header in match_pattern(headers, pattern)]


@dataclass(frozen=True)
class MissingCodes:
    """The `na_values` option."""

    everywhere: tuple[str, ...] = ()
    by_name: tuple[tuple[str, str], ...] = ()

    @classmethod
    def of(cls, given: Any) -> MissingCodes:
        """From a value, a text "COLUMN=value", a dict by column, or a list of those."""
        if isinstance(given, cls):
            return given
        everywhere, by_name = [], []
        for item in _items(given):
            if isinstance(item, Mapping):
                by_name += [(str(name), _code(v)) for name in item for v in _items(item[name])]
            elif isinstance(item, str) and re.match(r"[^=]*[^=<>]=", item):
                name, _, code = item.partition("=")
                if not code.strip():
                    raise PmarError(f"na_values has {item!r}; put the missing value after the =.")
                by_name.append((name.strip(), _code(code)))
            else:
                everywhere.append(_code(item))
        return cls(tuple(everywhere), tuple(by_name))

    def by_header(
        self,
        headers: Sequence[str],
        groups: Mapping[str, Sequence[str]] | None = None,
        *,
        strict: bool = False,
    ) -> dict[str, tuple[str, ...]]:
        """Each header's codes. If `strict`, a name that fits no header is an error."""
        found = dict.fromkeys(headers, self.everywhere)
        for name, code in self.by_name:
            if not (fits := columns_named(name, headers, groups)) and strict:
                raise unknown("column", name, headers, where="in --na-values (na_values=)")
            found |= {header: (*found[header], code) for header in fits}
        return {header: tuple(filter(None, dict.fromkeys(found[header]))) for header in headers}


def _items(given: Any) -> list[Any]:
    if isinstance(given, set | frozenset):
        return sorted(given, key=str)
    if isinstance(given, Iterable) and not isinstance(given, str | bytes | Mapping):
        return list(given)
    return [] if given is None else [given]


def _code(value: Any) -> str:
    if not pd.api.types.is_scalar(value):
        raise PmarError(
            f"na_values takes a value, a list, or a dict of those by column, not {value!r:.60}."
        )
    if isinstance(value, str) and re.fullmatch(r"-?\d+(, ?-?\d+)+", value.strip()):
        raise PmarError(
            f"na_values has {value!r}, which may be one number or several. Give each value on its "
            "own, and a fraction with a decimal point: --na-values 8 9, or age=98 age=99.9."
        )
    return "" if pd.isna(value) else label(value)
