"""Excel workbooks, through openpyxl."""

from __future__ import annotations

import io
import math
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from typing import Any, BinaryIO

import openpyxl
import pyarrow as pa
import pyarrow.compute as pc
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.reader.excel import ExcelReader
from openpyxl.xml.constants import ARC_STYLE, STYLES_TYPE

from causal_pmar.errors import PmarError, counted, warn
from causal_pmar.tables.readers.grid import HEAD, Grid
from causal_pmar.tables.readers.sheets import cell_text, choose_sheet, sheet_grid
from causal_pmar.tables.readers.xls_ods import read_spreadsheet

_MOST_ROWS, _MOST_COLUMNS, _LONGEST_TEXT = 1_048_575, 16_384, 32_767
_BATCH = 5_000
#: How a workbook spells the characters that XML cannot hold.
_ESCAPED = re.compile("_x(000D|FFF[EF])_")
#: Text that a number cell would show in the same way, so that 007 and long ids stay text.
_PLAIN_NUMBER = r"^(-?(0|[1-9]\d{0,10})\.\d{0,14}[1-9]|-?[1-9]\d{0,10}|0|)$"


def read_workbook(data: bytes, names: Sequence[str], sheet: str | int | None, source: str) -> Grid:
    with _reading():
        try:
            book = _opened(data, results=False)
        except (TypeError, ValueError, IndexError):  # it is stricter about styles than Excel
            book = None
        if book is None or not book.worksheets:  # nor does it know the strict form of xlsx
            return read_spreadsheet(data, "xlsx", names, sheet, source)

        def head(title: str) -> list[list[str]]:
            return [list(map(_text, row)) for row in islice(book[title].iter_rows(), HEAD)]

        visible = {page.title: page.sheet_state == "visible" for page in book.worksheets}
        rows = _rows(data, book[choose_sheet(visible, head, names, sheet)], source)
    return sheet_grid(rows, names, source)


@contextmanager
def _reading() -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # styles and extensions it skips
            yield
    except (PmarError, MemoryError, Warning):
        raise
    except Exception:  # a damaged file fails anywhere in zipfile, the XML parser or openpyxl
        raise PmarError(
            "This is not an .xlsx workbook, or it is damaged; save it again as .xlsx or CSV."
        ) from None


def _opened(data: bytes, *, results: bool) -> Any:
    """The workbook, with the results of formulas or with their text."""
    reader = ExcelReader(io.BytesIO(data), read_only=True, data_only=results, keep_links=False)
    reader.read_manifest()
    # openpyxl looks for the styles, which tell dates from numbers, under their usual name only.
    parts = reader.archive.NameToInfo
    if (styles := reader.package.find(STYLES_TYPE)) and styles.PartName[1:] in parts:
        parts[ARC_STYLE] = parts[styles.PartName[1:]]
    reader.read()
    for sheet in reader.wb.worksheets:
        sheet.reset_dimensions()  # some programs write wrong ones, which would hide rows
    return reader.wb


def _rows(data: bytes, sheet: Any, source: str) -> list[list[str]]:
    """The rows, with formulas replaced by their saved results."""
    rows, formulas = [], {}
    for i, row in enumerate(sheet.iter_rows()):
        rows.append(list(map(_text, row)))
        if columns := [j for j, cell in enumerate(row) if cell.data_type == "f"]:
            formulas[i] = columns
    unsaved = []
    if formulas:
        for i, row in enumerate(_opened(data, results=True)[sheet.title].iter_rows()):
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
    return rows


def _text(cell: Any) -> str:
    if isinstance(value := cell.value, str):
        return _ESCAPED.sub(lambda code: chr(int(code[1], 16)), value) if "_x" in value else value
    try:
        padded = isinstance(value, int | float) and re.fullmatch("00+", cell.number_format or "")
    except IndexError:  # a style that the workbook does not have
        padded = None
    return cell_text(value, len(padded[0]) if padded else 0)


def require_size(rows: int, columns: int) -> None:
    if rows > _MOST_ROWS or columns > _MOST_COLUMNS:
        raise PmarError(
            f"A sheet holds {_MOST_ROWS:,} rows and {_MOST_COLUMNS:,} columns, and the table has "
            f"at least {rows:,} and {columns:,}. Write .csv or .parquet."
        )


def write_workbook(table: pa.Table, stream: BinaryIO) -> None:
    columns = list(map(_storable, table.column_names, table.columns))
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("table")

    def cell(value: Any) -> Any:
        if isinstance(value, float) and math.isinf(value):
            value = str(value)
        if not isinstance(value, str) or not value:
            return None if value == "" else value
        text = WriteOnlyCell(sheet, value.replace("\ufffe", "_xFFFE_").replace("\uffff", "_xFFFF_"))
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
