"""Excel workbooks, through openpyxl."""

from __future__ import annotations

import datetime
import io
import math
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import islice, zip_longest
from typing import Any, BinaryIO

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.compute as pc
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

from causal_pmar.errors import PmarError, counted, listing, unknown, warn
from causal_pmar.tables.grid import HEAD, Grid, check_header, find_header, used_width

_MOST_ROWS, _MOST_COLUMNS, _LONGEST_TEXT = 1_048_575, 16_384, 32_767
_BATCH = 5_000
#: Text that a number cell would show in the same way, so that 007 and long ids stay text.
_PLAIN_NUMBER = r"^(-?(0|[1-9]\d{0,10})\.\d{0,14}[1-9]|-?[1-9]\d{0,10}|0|)$"


class _Number(str):
    """The text of a cell that is stored as a number."""


def read_workbook(data: bytes, names: Sequence[str], sheet: str | int | None, source: str) -> Grid:
    with _opened(data, results=False) as book:
        title = _choose(book, names, sheet)
        rows = _rows(data, book[title], source)
        head = list(islice(rows, HEAD))
        index, found = find_header(head, names)
        body = [*head[index + 1 :], *rows]
    check_header(head, index, found, f"row {index + 1}", source)
    while body and not body[-1]:
        body.pop()
    cells = list(zip_longest(head[index], *body, fillvalue=""))
    return Grid(
        [str(column[0]) for column in cells],
        [pa.chunked_array([column[1:]], pa.string()) for column in cells],
        np.arange(len(body)) + index + 2,
        unit="row",
        stored=[
            pa.chunked_array([[isinstance(cell, _Number) for cell in column[1:]]], pa.bool_())
            for column in cells
        ],
    )


@contextmanager
def _opened(data: bytes, *, results: bool) -> Iterator[Any]:
    """The workbook, with the results of formulas or with their text."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # styles and extensions it skips
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=results)
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # some programs write wrong ones, which would hide rows
            yield book
    except (PmarError, MemoryError, Warning):
        raise
    except Exception:  # a damaged file fails anywhere in zipfile, the XML parser or openpyxl
        raise PmarError(
            "This is not an .xlsx workbook, or it is damaged; save it again as .xlsx or CSV."
        ) from None


def _choose(book: Any, names: Sequence[str], sheet: str | int | None) -> str:
    """The sheet asked for, or else the only one that can be meant."""
    titles = [page.title for page in book.worksheets]
    if sheet is not None:
        loose = {title.strip().casefold(): title for title in titles}
        choices = {str(i): title for i, title in enumerate(titles, 1)} | loose
        if (key := str(sheet).strip().casefold()) not in choices:
            raise unknown("sheet", sheet, titles)
        return choices[key]
    fit = {}
    for page in book.worksheets:
        head = [list(map(_text, row)) for row in islice(page.iter_rows(), HEAD)]
        with suppress(PmarError):  # an empty sheet
            fit[page.title] = find_header(head, names)[1], page.sheet_state == "visible"
    best = [title for title in fit if fit[title] == max(fit.values())] or titles[:1]
    if len(best) > 1:
        raise PmarError(
            f"The table could be on sheet {listing(map(repr, best), word='or')}; choose with "
            "--sheet (sheet= in Python)."
        )
    return best[0]


def _rows(data: bytes, sheet: Any, source: str) -> Iterator[list[str]]:
    """Each row up to its last filled cell, with formulas replaced by their saved results."""
    rows, formulas = [], {}
    for i, row in enumerate(sheet.iter_rows()):
        rows.append(list(map(_text, row)))
        if columns := [j for j, cell in enumerate(row) if cell.data_type == "f"]:
            formulas[i] = columns
    unsaved = []
    if formulas:
        with _opened(data, results=True) as book:
            for i, row in enumerate(book[sheet.title].iter_rows()):
                for j in formulas.get(i, ()):
                    if row[j].value is None and row[j].data_type == "n":
                        unsaved.append(row[j].coordinate)
                    else:
                        rows[i][j] = _text(row[j])
    if unsaved:
        warn(
            f"{source}: no result is saved for {counted(len(unsaved), 'formula')}, first in cell "
            f"{unsaved[0]}, so they were read as text. Open the file in a spreadsheet and save it."
        )
    return (row[: used_width(row)] for row in rows)


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        digits = repr(value).removesuffix(".0")
        padded = re.fullmatch("00+", cell.number_format or "")
        return _Number(digits.zfill(len(padded[0])) if padded else digits)
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    return str(value)


def write_workbook(table: pa.Table, stream: BinaryIO) -> None:
    if len(table) > _MOST_ROWS or table.num_columns > _MOST_COLUMNS:
        raise PmarError(
            f"A sheet holds {_MOST_ROWS:,} rows and {_MOST_COLUMNS:,} columns, and the table has "
            f"{len(table):,} and {table.num_columns:,}. Write .csv or .parquet."
        )
    columns = list(map(_storable, table.column_names, table.columns))
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("table")

    def cell(value: Any) -> Any:
        if isinstance(value, float) and math.isinf(value):
            value = str(value)
        if not isinstance(value, str) or not value:
            return None if value == "" else value
        text = WriteOnlyCell(sheet, value)
        text.data_type = "s"  # openpyxl would store "=1+1" as a formula
        return text

    sheet.append(list(map(cell, table.column_names)))
    for start in range(0, len(table), _BATCH):
        for row in zip(*(c.slice(start, _BATCH).to_pylist() for c in columns), strict=True):
            sheet.append(list(map(cell, row)))
    book.save(stream)


def _storable(name: str, column: pa.ChunkedArray) -> pa.ChunkedArray:
    """The column in a type that cells have."""
    kind = column.type
    if getattr(kind, "tz", None) or (
        pa.types.is_integer(kind) and (pc.max(pc.abs(column)).as_py() or 0) >= 10**15
    ):
        column = column.cast(pa.string())
    texts = column.unique().drop_null().to_pylist() if column.type == pa.string() else []
    for text in (name, *texts):
        if ILLEGAL_CHARACTERS_RE.search(text) or len(text) > _LONGEST_TEXT:
            raise PmarError(
                f"A cell cannot hold {text[:40]!r}, in column {name!r}: it has a control "
                f"character or over {_LONGEST_TEXT:,} characters. Write .csv or .parquet."
            )
    if texts and all(len(text) <= 16 and re.match(_PLAIN_NUMBER, text) for text in texts):
        return pc.if_else(pc.equal(column, ""), None, column).cast(pa.float64())
    return column
