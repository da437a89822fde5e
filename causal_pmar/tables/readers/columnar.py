"""Parquet and Feather, with what pandas keeps beside their columns."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from causal_pmar.errors import PmarError
from causal_pmar.tables.readers.grid import Grid


@contextmanager
def _reading(kind: str) -> Iterator[None]:
    pa.array(pd.array([], dtype="period[D]"))  # makes pandas register its periods and intervals
    try:
        yield
    except PmarError:
        raise
    except pa.ArrowNotImplementedError as error:
        raise PmarError(
            f"This {kind} file is damaged, or has a type of column that is not read "
            f"({str(error)[:80]!r}); write it again without that column."
        ) from None
    except (pa.ArrowException, OSError, ValueError, KeyError, AssertionError):
        raise PmarError(f"This {kind} file is damaged or incomplete; write it again.") from None


def read_parquet(data: bytes) -> Grid:
    import pyarrow.parquet as pq

    with _reading("Parquet"):
        table = pq.ParquetFile(pa.BufferReader(data)).read(use_threads=False)
        return _grid(table, 0, len(table))


def parquet_blocks(stream: Any, rows: int) -> Iterator[Grid]:
    import pyarrow.parquet as pq

    with _reading("Parquet"):
        file, done = pq.ParquetFile(stream, buffer_size=2**20, pre_buffer=False), 0
        for batch in file.iter_batches(rows, use_threads=False):
            table = pa.Table.from_batches([batch]).replace_schema_metadata(
                file.schema_arrow.metadata
            )
            yield _grid(table, done, file.metadata.num_rows)
            done += len(table)


def read_feather(data: bytes) -> Grid:
    import pyarrow.feather

    with _reading("Feather"):
        if data.startswith(b"\xff\xff\xff\xff"):
            table = pa.ipc.open_stream(data).read_all()
        else:
            table = pyarrow.feather.read_table(pa.BufferReader(data), use_threads=False)
        return _grid(table, 0, len(table))


def _grid(table: pa.Table, start: int, total: int) -> Grid:
    table.validate(full=True)
    pairs = zip(table.column_names, map(plain_text, table.columns), strict=True)
    named = [(name, column) for name, column in pairs if not name.startswith("__index_level_")]
    if not {b"pandas", b"r"} & set(table.schema.metadata or ()):  # only they choose the order
        named = [(name, sorted_levels(column)) for name, column in named]
    with suppress(KeyError, TypeError, ValueError, OverflowError):  # they are only pandas' notes
        notes = table.schema.pandas_metadata
        labels = {c["field_name"] for c in notes["columns"] if c["pandas_type"] == "categorical"}
        for i, (name, column) in enumerate(named):
            if name in labels and not pa.types.is_dictionary(column.type):
                named[i] = name, sorted_levels(column.dictionary_encode())
        for index in notes["index_columns"]:
            if isinstance(index, dict) and index["name"] is not None:
                steps = range(index["start"], index["stop"], index["step"])
                if len(steps) == total:
                    values = steps.start + steps.step * np.arange(start, start + len(table))
                    named.insert(0, (str(index["name"]), pa.chunked_array([values], pa.int64())))
    lines = np.arange(len(table)) + start + 1
    return Grid([name for name, _ in named], [column for _, column in named], lines, unit="row")


def sorted_levels(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Unordered categories stand as they first occurred, which must not pass for a chosen order."""
    if not pa.types.is_dictionary(column.type) or column.type.ordered:
        return column
    whole = column.unify_dictionaries().combine_chunks()
    with suppress(pa.ArrowNotImplementedError):
        levels = whole.dictionary.drop_null().unique().sort()
        places = pc.index_in(whole.dictionary, levels).take(whole.indices)
        whole = pa.DictionaryArray.from_arrays(places, levels)
    return pa.chunked_array([whole])


def plain_text(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """The column, with one type for all kinds of text and one for all kinds of categories."""
    texts = (pa.large_string(), pa.string_view(), pa.null())
    if pa.types.is_dictionary(kind := column.type):
        values = pa.string() if kind.value_type in texts else kind.value_type
        chunks = [
            pa.DictionaryArray.from_arrays(
                c.indices.cast(pa.int32()), c.dictionary.cast(values), ordered=kind.ordered
            )
            for c in column.chunks
        ]
        return pa.chunked_array(chunks, pa.dictionary(pa.int32(), values, kind.ordered))
    return column.cast(pa.string()) if kind in texts else column
