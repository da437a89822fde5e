"""The one step that decides what each column is, for files and frames alike."""

from __future__ import annotations

import textwrap
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
import pandas as pd

from causal_pmar.analysis.problem import TYPES
from causal_pmar.errors import PmarError, counted, listing, unknown
from causal_pmar.tables.columns.codes import MissingCodes, stored_for
from causal_pmar.tables.columns.fields import Field, decide_field
from causal_pmar.tables.columns.likely_codes import (
    question,
    question_cases,
    question_labels,
    question_units,
)
from causal_pmar.tables.columns.values import Column, as_categories, kind_of, surveyed
from causal_pmar.tables.text.cells import Survey, shown_styles
from causal_pmar.tables.text.dates import DATE_ORDERS

_LINE_EACH = 10


@dataclass(frozen=True)
class Schema:
    """What each column is. It holds no row, so a saved model keeps it to read new rows alike."""

    #: The features and the privileged columns.
    inputs: Mapping[str, Field]
    #: The response under its name, once that has been read.
    response: Mapping[str, Field] = field(default_factory=dict)
    #: The indicators that have a column.
    indicators: Mapping[str, Field] = field(default_factory=dict)
    #: How selection was read, with the counts.
    selection: str = ""

    @property
    def types(self) -> dict[str, str]:
        """Each input's type. A "categorical" one is read as labels, and all others as floats."""
        return {name: found.type for name, found in self.inputs.items()}

    @classmethod
    def of(cls, columns: Mapping[str, Column]) -> Schema:
        """For columns that have already been read."""
        numbers, labels = Field("number", declared=True), Field("categorical", exact=True)
        kinds = {np.ndarray: numbers, pd.Categorical: labels}
        return cls({name: kinds[type(values)] for name, values in columns.items()})

    def read(self, name: str, values: Any) -> Column:
        """Further rows of an input, read as the first ones were."""
        if name not in self.inputs:
            raise unknown("column", name, self.inputs)
        return self.inputs[name].read(name, values)

    def reading(self, names: Iterable[str] | None = None) -> dict[str, Any]:
        """The options with which `read_table` and `read_blocks` prepare a file for `read`."""
        chosen = {name: self.inputs[name] for name in (self.inputs if names is None else names)}
        return {
            "categorical": [n for n, f in chosen.items() if f.type == "categorical" or f.labels],
            "dates": [name for name, found in chosen.items() if found.type == "date"],
            "na_values": {name: list(f.missing) for name, f in chosen.items() if f.missing},
        }

    def rows(self) -> list[tuple[str, str, str, str]]:
        """For each input and then the response: its name, type, number of gaps, and a note."""
        return [
            (name, found.type, f"{found.gaps:,}", found.note)
            for name, found in (*self.inputs.items(), *self.response.items())
        ]

    def __str__(self) -> str:
        each = len(self.inputs) <= _LINE_EACH
        lines = [] if each else _by_type(self.inputs)
        listed = [*(self.inputs.items() if each else ()), *self.response.items()]
        width = max((len(name) for name, _ in listed), default=0) * each
        for name, found in listed:
            gaps = counted(found.gaps, "gap") if found.gaps else "no gaps"
            lines.append(
                f"{name:{width}}  {found.type}, {gaps}{f'; {found.note}' if found.note else ''}"
            )
        wrap = textwrap.TextWrapper(100, "  ", "    ", break_on_hyphens=False).fill
        return "\n".join(
            ["Columns:", *map(wrap, lines), textwrap.fill(self.selection, 100)]
        ).strip()

    def to_dict(self) -> dict[str, Any]:
        """As plain JSON. A field's entries that have their default are left out."""
        parts = {part: getattr(self, part) for part in _PARTS}
        records = {p: {n: _record(f) for n, f in found.items()} for p, found in parts.items()}
        return records | {"selection": self.selection}

    @classmethod
    def from_dict(cls, record: Mapping[str, Any]) -> Schema:
        """The inverse of `to_dict`, which refuses anything that it would not have written."""
        _require(isinstance(record, Mapping) and set(record) == {*_PARTS, "selection"}, "its parts")
        _require(isinstance(record["selection"], str), "its selection")
        for part in _PARTS:
            _require(_is_map(record[part], lambda found: isinstance(found, Mapping)), f"its {part}")
        parts = ({name: _field(name, r) for name, r in record[part].items()} for part in _PARTS)
        inputs, response, indicators = parts
        return cls(inputs, response, indicators, record["selection"])


def decide(
    raw: Mapping[str, Any], types: Mapping[str, str], na_values: Any = None, *, warn: bool = False
) -> tuple[Schema, dict[str, Column]]:
    """Read columns, of which some have declared `types`. `warn` questions the undeclared ones."""
    codes = MissingCodes.of(na_values).by_header(list(raw))
    shown = _date_orders(raw, types)
    found, columns = {}, {}
    for name, values in raw.items():
        found[name], column = decide_field(name, values, types.get(name), codes[name], shown)
        columns[name] = column
        if warn and found[name].type == "number" and not found[name].declared:
            question(name, column, found[name].labels, padded=_is_padded(values))
            if _is_text(values):
                question_units(name, as_categories(values), column)
        elif warn and isinstance(column, pd.Categorical):
            question_labels(name, column.categories[:1000])
            question_cases(name, column)
    return Schema(found), columns


def _date_orders(raw: Mapping[str, Any], types: Mapping[str, str]) -> set[str]:
    surveys = []
    texts = {name: values for name, values in raw.items() if _is_text(values)}
    for name, values in texts.items() if len(texts) > 1 else ():
        if (types.get(name) or kind_of(values[:1000])) == "date":
            surveys.append(Survey(name, "date"))
            surveyed(as_categories(values), surveys[-1])
    return shown_styles(surveys)


def _is_text(values: Any) -> bool:
    return hasattr(values, "dtype") and getattr(values.dtype, "kind", "") in ("O", "S", "U")


def _is_padded(values: Any) -> bool:
    if not _is_text(values):
        return bool(stored_for(values).get("padded"))
    return any(word[0] == "0" and word[1:].isdigit() for word in as_categories(values).categories)


def _by_type(inputs: Mapping[str, Field]) -> list[str]:
    """A line for each type, for tables too wide for a line for each column."""
    groups: dict[str, list[str]] = {}
    for name, found in inputs.items():
        notes = found.note.split("; ")
        few = any(note.endswith("read as amounts") for note in notes)
        levels = f" ({notes[0]})" * (found.type == "categorical")
        groups.setdefault(found.type + ", few whole values" * few, []).append(name + levels)
    lines = [f"{kind}: {listing(names, most=50)}" for kind, names in groups.items()]
    gaps = [f"{name} ({found.gaps:,})" for name, found in inputs.items() if found.gaps]
    lines.append(f"gaps: {listing(gaps, most=50) or 'none'}")
    codes = dict.fromkeys(code for found in inputs.values() for code in found.missing)
    if codes:
        lines.append(f"read as missing: {listing(codes)}")
    return lines


def _is_map(value: Any, valid: Callable[[Any], bool]) -> bool:
    return isinstance(value, Mapping) and all(isinstance(k, str) and valid(value[k]) for k in value)


def _is_list(value: Any, valid: Callable[[Any], bool]) -> bool:
    return isinstance(value, list) and all(map(valid, value))


def _is_str(value: Any) -> bool:
    return isinstance(value, str)


def _is_end(value: Any) -> bool:
    return value is None or (type(value) in (int, float) and abs(value) < 1e308)


_PARTS = ("inputs", "response", "indicators")
_VALID: dict[str, Callable[[Any], bool]] = {
    "type": lambda value: value in TYPES,
    "declared": lambda value: isinstance(value, bool),
    "missing": lambda value: _is_list(value, _is_str),
    "ranges": lambda value: _is_list(
        value, lambda ends: _is_list(ends, _is_end) and len(ends) == 2
    ),
    "labels": lambda value: _is_map(value, _is_str),
    "exact": lambda value: isinstance(value, bool),
    "coded": lambda value: isinstance(value, bool),
    "decimal": lambda value: value in (".", ","),
    "date_order": lambda value: value in DATE_ORDERS,
    "positive": _is_str,
    "gaps": lambda value: type(value) is int and value >= 0,
    "note": _is_str,
}


def _record(found: Field) -> dict[str, Any]:
    record = {f.name: value for f in fields(found) if (value := getattr(found, f.name))}
    plain: dict[str, Callable[[Any], Any]] = {
        "missing": list,
        "ranges": lambda ranges: list(map(list, ranges)),
        "labels": dict,
    }
    return {key: plain[key](value) if key in plain else value for key, value in record.items()}


def _field(name: str, record: Mapping[str, Any]) -> Field:
    for key in ("type", *record):
        _require(key in _VALID and _VALID[key](record.get(key)), f"{key!r} of the column {name!r}")
    missing, ranges = tuple(record.get("missing", ())), tuple(map(tuple, record.get("ranges", ())))
    return Field(**{**record, "missing": missing, "ranges": ranges})


def _require(valid: bool, what: str) -> None:
    if not valid:
        raise PmarError(
            f"The description of the columns cannot be read, at {what}. It is damaged, or was "
            "written by a later version of causal-pmar."
        )
