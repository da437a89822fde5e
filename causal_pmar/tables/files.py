"""Tables in and out: CSV, TSV, Parquet and xlsx, as people save them."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from causal_pmar.errors import PmarError, listing, warn
from causal_pmar.formats.files import PathLike, about, atomic_path, read_bytes
from causal_pmar.graph.admg import Names, as_names
from causal_pmar.tables.cells import Survey, shown_styles
from causal_pmar.tables.delimited import read_delimited, write_delimited
from causal_pmar.tables.grid import Grid, trim
from causal_pmar.tables.headers import match_columns

_SUFFIXES = (".csv", ".tsv", ".parquet", ".xlsx")
_SIMPLE_TYPE = re.compile(r"u?int\d|float|double|bool|date|timestamp|string$")
_OTHER_FILES = {
    rb"\xd0\xcf\x11\xe0": "an old .xls workbook or one with a password",
    rb"\x1f\x8b|\xfd7zXZ|BZh\d1AY|\x28\xb5\x2f\xfd": "compressed",
    rb"(?i)\s*<(\?xml|!doctype|html|table|stata_dta)": "HTML, XML or Stata",
    rb"%PDF-": "a PDF",
}


def read_table(
    path: PathLike,
    *,
    columns: Names = (),
    optional: Names = (),
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
) -> pd.DataFrame:
    """Read a CSV, TSV, Parquet or xlsx file, which is recognised by its content.

    Parameters
    ----------
    path : the file
    columns : the columns needed, whatever the case and spacing of their headers
    optional : further columns, which may be absent
    encoding : of a text file without a byte-order mark, where it is guessed wrongly
    decimal : "." or ",", where the numbers allow both
    sheet : a workbook's sheet, by name or counted from 1, where several could be meant

    The columns in `columns` and `optional` become numbers, dates or labels, and all others keep
    the text that the file has. If neither is given, all columns are converted.
    """
    return read_keeping_text(
        path, columns, optional, encoding=encoding, decimal=decimal, sheet=sheet
    )[0]


def read_keeping_text(
    path: PathLike,
    columns: Names,
    optional: Names,
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
) -> tuple[pd.DataFrame, dict[str, pd.Series]]:
    """The table, and the text of each converted column that has leading zeros or a unit."""
    if decimal not in (None, ".", ","):
        raise PmarError(f"The decimal mark must be '.' or ',', not {decimal!r}.")
    columns, optional, source = as_names(columns), as_names(optional), str(path)
    names = [*columns, *optional]
    data = read_bytes(path)
    with about(path):
        grid = _grid(data, names, encoding, sheet, source)
        del data
        if not len(grid.lines):
            raise PmarError("The table has no rows below its headers; is it the right file?")
        grid.headers = [" ".join(header.split("\n")).strip() for header in grid.headers]
        needed = match_columns(filter(None, grid.headers), columns, optional=optional).values()
        chosen = [i for i, header in enumerate(grid.headers) if header in needed or not names]
        grid.headers = _distinct(grid.headers, source)
        texts = [i for i in chosen if grid.columns[i].type == pa.string()]
        written = {grid.headers[i]: grid.columns[i] for i in texts if _dressed(grid.columns[i])}
        surveys = {
            i: Survey(grid.headers[i], None, decimal, None, (), grid.continental) for i in texts
        }
        for i, survey in surveys.items():
            survey.add(grid.columns[i], grid.place, grid.stored[i] if grid.stored else None)
        shown = shown_styles(surveys.values())
        for i, survey in surveys.items():
            stored = grid.stored[i] if grid.stored else None
            grid.columns[i] = survey.spelling(shown, source).convert(grid.columns[i], stored)
    series = {h: _series(grid.columns[i], i in chosen) for i, h in enumerate(grid.headers)}
    return pd.DataFrame(series, copy=False), {h: _series(c, False) for h, c in written.items()}


def _dressed(text: pa.ChunkedArray) -> bool:
    return bool(pc.any(pc.match_substring_regex(text, r"^\s*0\d|[%$€£¥₹]")).as_py())


def _grid(
    data: bytes, names: Sequence[str], encoding: str | None, sheet: str | int | None, source: str
) -> Grid:
    for signature, kind in _OTHER_FILES.items():
        if re.match(signature, data):
            raise PmarError(
                f"This file is {kind}; save the table as {listing(_SUFFIXES, word='or')}."
            )
    if re.match(rb"PAR1[\x00-\x08\x15]", data):
        return _parquet(data)
    if data.startswith(b"PK\x03\x04"):
        from causal_pmar.tables.workbook import read_workbook

        grid = read_workbook(data, names, sheet, source)
    else:
        grid = read_delimited(data, names, encoding, source)
    trim(grid, source)
    return grid


def _parquet(data: bytes) -> Grid:
    import pyarrow.parquet as pq

    try:
        table = pq.ParquetFile(pa.BufferReader(data)).read(use_threads=False)
        table.validate(full=True)
        headers = table.column_names
    except (pa.ArrowException, OSError, ValueError):
        raise PmarError("This Parquet file is damaged or incomplete; write it again.") from None
    kept = [i for i, header in enumerate(headers) if not header.startswith("__index_level_")]
    columns = [_plain_text(table.column(i)) for i in kept]
    return Grid([headers[i] for i in kept], columns, np.arange(len(table)) + 1, unit="row")


def _plain_text(column: pa.ChunkedArray) -> pa.ChunkedArray:
    return column.cast(pa.string()) if column.type in (pa.large_string(), pa.null()) else column


def _distinct(headers: list[str], source: str) -> list[str]:
    """Give each column a name of its own."""
    taken, names = set(headers), dict[str, None]()
    for i, header in enumerate(headers, 1):
        name = header
        while not name or name in names or (name != header and name in taken):
            name = f"{name} (column {i})" if name else f"column {i}"
        if header and name != header:
            warn(f"{source}: the header {header!r} is repeated; the later one is now {name!r}.")
        names[name] = None
    return list(names)


def _series(column: pa.ChunkedArray, typed: bool) -> pd.Series:
    if typed and pa.types.is_decimal(column.type):
        column = column.cast(pa.float64())
    return column.to_pandas(integer_object_nulls=not typed, date_as_object=not typed)


def table_suffix(path: PathLike) -> str:
    """The format in which `write_table` writes this file, so that a command can ask early."""
    suffix = Path(str(path)).suffix.lower()
    if suffix not in ("", ".txt", *_SUFFIXES):
        raise PmarError(
            f"Cannot tell a table format from {path}; end the name in "
            f"{listing(_SUFFIXES, word='or')}."
        )
    return suffix if suffix in _SUFFIXES else ".csv"


def write_table(frame: pd.DataFrame, path: PathLike) -> None:
    """Write the columns, without the index, in the format that the suffix names."""
    suffix = table_suffix(path)
    columns = [_arrow(frame.iloc[:, i], suffix == ".parquet") for i in range(frame.shape[1])]
    table = pa.table(columns, names=list(map(str, frame.columns)))
    with atomic_path(path) as temporary, temporary.open("wb") as stream, about(path):
        if suffix == ".parquet":
            import pyarrow.parquet as pq

            pq.write_table(table, stream)
        elif suffix == ".xlsx":
            from causal_pmar.tables.workbook import write_workbook

            write_workbook(table, stream)
        else:
            write_delimited(table, stream, "\t" if suffix == ".tsv" else ",")


def _arrow(values: pd.Series, rich: bool) -> pa.ChunkedArray:
    """The column for a `rich` format, or for one with only numbers, dates and text."""
    try:
        column = _plain_text(pa.table([pa.array(values, from_pandas=True)], [""])[0])
    except (pa.ArrowException, OverflowError):
        column = None
    if column is not None and (rich or _SIMPLE_TYPE.match(str(column.type))):
        return column
    text = [None if gap else str(value) for value, gap in zip(values, values.isna(), strict=True)]
    return pa.chunked_array([text], pa.string())
