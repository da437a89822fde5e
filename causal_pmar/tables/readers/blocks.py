"""Reading a large CSV or Parquet file block by block, in flat memory.

The file is read twice: once to settle how each column is spelled, and once to convert it. So a
block has the values that it has in the whole, and a fault is found before any block is given.
"""

from __future__ import annotations

import os
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any

import pandas as pd
import pyarrow as pa

from causal_pmar._files import PathLike, about
from causal_pmar.errors import collected_warnings
from causal_pmar.graph.admg import Names, as_names
from causal_pmar.tables.columns.headers import match_columns
from causal_pmar.tables.files import load_table, require_rows, tidy_headers
from causal_pmar.tables.readers.columnar import parquet_blocks
from causal_pmar.tables.readers.conversion import (
    Conversion,
    Request,
    as_series,
    distinct_names,
    require_styles,
)
from causal_pmar.tables.readers.delimited import DelimitedText
from causal_pmar.tables.readers.detection import format_of
from causal_pmar.tables.readers.grid import Grid, filled_cells
from causal_pmar.tables.readers.text_chunks import known_encoding, text_chunks


def read_blocks(
    path: PathLike,
    columns: Names,
    *,
    optional: Names = (),
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
    date_order: str | None = None,
    categorical: Names = (),
    dates: Names = (),
    na_values: Any = None,
    habits: Mapping[str, Collection[str]] | None = None,
    block_size: int = 2**23,
) -> Iterator[tuple[pd.DataFrame, pd.DataFrame]]:
    """Yield each block as `read_table` would convert it, and as it is written.

    The options are those of `read_table`, and `Schema.reading` gives the ones that a model needs;
    `habits` settle what a few rows leave open, as `Survey.habits` says.
    The index runs on through the blocks, of which each is about `block_size` bytes of text. Other
    formats, pipes, and text whose encoding has to be guessed come as one block.
    """
    require_styles(decimal, date_order)
    names, source = [*as_names(columns), *as_names(optional)], str(path)

    def choose(headers: list[str]) -> Request:
        request = Request.of(headers, columns, optional, categorical, dates, na_values)
        found = match_columns(list(filter(None, headers)), (), optional=list(known := habits or {}))
        return replace(request, habits={header: known[name] for name, header in found.items()})

    if (grids := _grids(path, names, encoding, block_size)) is None:
        styles: dict[str, Any] = {"decimal": decimal, "date_order": date_order}
        loaded = load_table(path, names, choose, encoding=encoding, sheet=sheet, **styles)
        yield loaded.table, loaded.as_written()
        return
    with about(path):
        survey = grids()
        first, rows = next(survey, None), 0
        require_rows(first is not None)
        assert first is not None
        conversion = Conversion(first, choose(tidy_headers(first)), decimal, date_order)
        headers, text = first.headers, first.unit == "line"
        used = {i for i, header in enumerate(headers) if header or not text}
        for grid in chain([first], survey if text or conversion.has_text else ()):
            conversion.look(grid)
            used |= {
                i for i, c in enumerate(grid.columns) if i not in used and filled_cells(c).any()
            }
            rows += len(grid.lines)
        require_rows(rows)
        kept = distinct_names({i: headers[i] for i in sorted(used)}, source)
        conversion.settle(source)
    del first, grid, survey
    again, done = grids(), 0
    while True:
        with about(path), collected_warnings():  # they were given in the first reading
            if (block := next(again, None)) is None:
                return
            table, converted = conversion.convert(block, kept, every=True)
            cells = {name: converted.get(name, block.columns[i]) for i, name in kept.items()}
            written = pd.DataFrame({name: _faithful(c) for name, c in cells.items()}, copy=False)
        table.index = written.index = pd.RangeIndex(done, done := done + len(table))
        if len(table):
            yield table, written


def _faithful(column: pa.ChunkedArray) -> Any:
    """With a type that does not depend on which cells are empty."""
    if pa.types.is_dictionary(column.type) or isinstance(column.type, pa.BaseExtensionType):
        return as_series(column, False)
    return pd.arrays.ArrowExtensionArray(column)


def _grids(
    path: PathLike, names: Sequence[str], encoding: str | None, size: int
) -> Callable[[], Iterator[Grid]] | None:
    """A way to go through the file, if it is large and of a kind that can be read in blocks."""
    try:
        file = os.path.expanduser(path)
        if not os.path.isfile(file):
            return None
        with open(file, "rb") as stream:
            kind = format_of(stream.read(4096))
    except (OSError, TypeError, ValueError):  # reading it whole gives the message
        return None
    if kind == "Parquet":
        return lambda: parquet_blocks(file, max(size // 128, 1))
    if kind != "text" or os.path.getsize(file) <= size:
        return None
    if (codec := known_encoding(file, encoding)) is None:
        return None
    return DelimitedText(lambda: text_chunks(file, codec, size), names, str(path)).grids
