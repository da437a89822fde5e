"""From a file's grid to frames: the chosen columns converted, and all as they were written."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from causal_pmar.errors import PmarError, unknown, warn
from causal_pmar.graph.admg import Names, as_names
from causal_pmar.tables.columns.codes import MissingCodes, columns_named, is_coded, remember
from causal_pmar.tables.columns.fields import declared_field
from causal_pmar.tables.columns.headers import match_columns
from causal_pmar.tables.readers.grid import Grid
from causal_pmar.tables.text.cells import Survey, shown_styles
from causal_pmar.tables.text.dates import DATE_ORDERS
from causal_pmar.tables.text.spelling import CURRENCY, Array, Spelling, is_code, some

_PADDED = r"^\s*0\d+\s*$"
_DRESSED = rf"^\s*(0\d|\.[a-z_]\s*$)|[%{CURRENCY}]"


@dataclass(frozen=True)
class Request:
    """Which columns to convert, by header, and what is declared about them."""

    chosen: Collection[str]
    #: "categorical" or "date".
    kinds: Mapping[str, str] = field(default_factory=dict)
    codes: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    #: Columns in which a fault is only a warning, and leaves them as text.
    dispensable: Collection[str] = ()
    #: See `Survey.habits`.
    habits: Mapping[str, Collection[str]] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        headers: list[str],
        columns: Names = (),
        optional: Names = (),
        categorical: Names = (),
        dates: Names = (),
        na_values: Any = None,
    ) -> Request:
        """From the options of `read_table`."""
        columns, optional = as_names(columns), as_names(optional)
        known = [header for header in headers if header]
        chosen = {*match_columns(known, columns, optional=optional).values()}
        if not (columns or optional):
            chosen = set(headers)
        kinds: dict[str, str] = {}
        for kind, names in (("categorical", categorical), ("date", dates)):
            for name in as_names(names):
                if not (found := columns_named(name, known)) and name not in optional:
                    raise unknown("column", name, known, where=f"given as {kind}")
                kinds |= dict.fromkeys(found, kind)
        given = MissingCodes.of(na_values)
        codes = given.by_header([*known, *optional], strict=True)
        named = [header for name, _ in given.by_name for header in columns_named(name, known)]
        return cls({*chosen, *kinds, *named}, kinds, codes | {"": given.everywhere})


def require_styles(decimal: str | None, date_order: str | None) -> None:
    if decimal not in (None, ".", ","):
        raise PmarError(f"The decimal mark must be '.' or ',', not {decimal!r}.")
    if date_order not in (None, *DATE_ORDERS):
        raise PmarError(f"The order of dates must be 'dmy' or 'mdy', not {date_order!r}.")


class Conversion:
    """`look` at every block of a table, `settle` how it is spelled, then `convert` each block."""

    def __init__(
        self, first: Grid, request: Request, decimal: str | None, date_order: str | None
    ) -> None:
        self._request, self._headers = request, first.headers
        self._chosen = {i for i, header in enumerate(first.headers) if header in request.chosen}
        self._surveys = {
            i: Survey(
                header or f"column {i + 1}",
                request.kinds.get(header),
                decimal,
                date_order,
                request.codes.get(header, ()),
                first.continental,
                request.habits.get(header, ()),
            )
            for i, header in enumerate(first.headers)
            if i in self._chosen and first.columns[i].type == pa.string()
        }
        self._spellings: dict[int, Spelling] = {}
        #: The columns that would not survive being written back as numbers, such as 007 or 5%.
        self._dressed: set[int] = set()
        self._padded: set[int] = set()
        self._coded: Counter[int] = Counter()
        #: A message for each column of dates that stays text, as day and month could be swapped.
        self.ambiguities: list[str] = []

    @property
    def has_text(self) -> bool:
        return bool(self._surveys)

    def look(self, grid: Grid, *, whole: bool = False) -> None:
        """If the grid is the `whole` table, text is freed as soon as its meaning is certain."""
        for i, survey in self._surveys.items():
            text = grid.columns[i]
            if i not in self._padded and some(pc.match_substring_regex(text, _DRESSED)):
                self._dressed.add(i)
                if some(pc.match_substring_regex(text, _PADDED)):
                    self._padded.add(i)
            if survey.codes:
                self._coded[i] += pc.sum(is_code(text, survey.codes)).as_py() or 0
            if self._coded[i] or survey.kind == "categorical":
                self._dressed.add(i)
            plain = survey.add(text, grid.place, grid.stored[i] if grid.stored else None)
            certain = plain is not None and (survey.styles == ["."] or plain.type == pa.int64())
            if whole and certain and i not in self._dressed:
                grid.columns[i] = plain

    def settle(self, source: str) -> None:
        shown = shown_styles(self._surveys.values())
        for i, survey in self._surveys.items():
            try:
                self._spellings[i] = spelling = survey.spelling(shown, source)
            except PmarError as error:
                if self._headers[i] not in self._request.dispensable:
                    raise
                warn(f"{source}: {error} That column was left as text.")
                self._chosen.remove(i)
                continue
            if survey.holds == "date" and spelling.kind != "date":
                self.ambiguities.append(f"{source}: {survey.ambiguity}")
            if spelling.kind == "date" and "not ISO" in survey.first:
                self._dressed.add(i)

    def convert(
        self, grid: Grid, names: Mapping[int, str], *, every: bool = False
    ) -> tuple[pd.DataFrame, dict[str, Array]]:
        """The frame of the named columns, and the converted ones as they are to be written.

        Unless `every` one is wanted, those are only the ones that differ from the frame's.
        """
        series, written, facts = {}, {}, {}
        for i, name in names.items():
            column = original = grid.written.get(i, grid.columns[i])
            if i in self._chosen:
                column, as_written, facts[name] = self._converted(grid, i)
                if i in grid.written or every or as_written is not column:
                    written[name] = original if i in grid.written else as_written
            series[name] = as_series(column, i in self._chosen)
            if i in self._chosen and self._request.kinds.get(self._headers[i]) == "categorical":
                series[name] = series[name].astype("category")
        frame = pd.DataFrame(series, copy=False)
        remember(frame, facts)
        return frame, written

    def _converted(self, grid: Grid, i: int) -> tuple[Array, Array, dict[str, Any]]:
        column = written = grid.columns[i]
        facts, codes = dict(grid.facts.get(i, {})), self._request.codes.get(self._headers[i], ())
        if (spelling := self._spellings.get(i)) and column.type == pa.string():
            column = spelling.convert(column, grid.stored[i] if grid.stored else None)
            written = written if i in self._dressed else column
            if spelling.kind == "date" and spelling.style:
                facts["date_order"] = spelling.style
            thousands = "." if spelling.style == "," else ","
            if spelling.kind == "number" and thousands in self._surveys[i].first:
                facts["decimal"] = spelling.style
            if spelling.kind == "number" and i in self._padded:
                facts["padded"] = True
        if codes:
            coded = facts.get("coded", 0) + self._coded[i]
            values = as_series(column, True)
            labelled = pd.DataFrame({"": values})
            remember(labelled, {"": facts})
            declared = declared_field(labelled[""], None, codes)
            if (gone := is_coded(values, declared.missing)).any():
                column = column.take(pa.array(np.arange(len(gone)), mask=gone))
            facts |= {"missing": list(declared.missing), "labels": dict(declared.labels)}
            facts["coded"] = coded + int(gone.sum())
        return column, written, facts


def as_series(column: Array, converted: bool) -> pd.Series:
    if converted and pa.types.is_decimal(column.type):
        column = column.cast(pa.float64())
    try:
        return column.to_pandas(integer_object_nulls=not converted, date_as_object=not converted)
    except (pa.ArrowException, ValueError, OverflowError, KeyError):
        raise PmarError(f"A column of the type {column.type} holds impossible values.") from None


def distinct_names(headers: Mapping[int, str], source: str) -> dict[int, str]:
    """Give each column a name of its own."""
    taken, names, found = set(headers.values()), set(), {}
    for place, (i, header) in enumerate(headers.items(), 1):
        name = header
        while not name or name in names or (name != header and name in taken):
            name = f"{name} (column {place})" if name else f"column {place}"
        if header and name != header:
            warn(f"{source}: the header {header!r} is repeated; the later one is now {name!r}.")
        names.add(name)
        found[i] = name
    return found
