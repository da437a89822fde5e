"""Writing a table, at once or block by block. A file appears whole or not at all."""

from __future__ import annotations

import re
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import BinaryIO

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from causal_pmar._files import PathLike, about, atomic_path
from causal_pmar.errors import PmarError, listing
from causal_pmar.tables.readers.columnar import plain_text
from causal_pmar.tables.readers.dialects import FORMULA

_SUFFIXES = (".csv", ".tsv", ".parquet", ".xlsx")
_SIMPLE_TYPE = re.compile(r"u?int\d|float|double|bool|date|timestamp|string$")
_HARMLESS = r"^[-+][\d., ]*([eE][-+]?\d+)?%?$"
_BATCH = 20_000
# Without this mark, Excel assumes a legacy code page.
_BOM = "\ufeff".encode()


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
    with block_writer(path) as write:
        write(frame)


@contextmanager
def block_writer(path: PathLike) -> Iterator[Callable[[pd.DataFrame], None]]:
    """Yield a function that appends a frame's rows. The file appears once the block has ended well.

    All frames have the first one's columns. Only for xlsx are they held in memory.
    """
    suffix = table_suffix(path)
    with atomic_path(path) as temporary, temporary.open("w+b") as stream, ExitStack() as stack:
        sink: Callable[[pa.Table], None] | None = None
        names: list[str] = []

        def write(frame: pd.DataFrame) -> None:
            nonlocal sink, names
            columns = [
                _arrow(frame.iloc[:, i], suffix == ".parquet") for i in range(frame.shape[1])
            ]
            table = pa.table(columns, names=list(map(str, frame.columns)))
            with about(path):
                if sink is None:
                    sink, names = (
                        stack.enter_context(_sink(suffix, stream, table.schema, path)),
                        table.column_names,
                    )
                if table.column_names != names:
                    raise PmarError("Every block must have the columns of the first.")
                sink(table)

        yield write


@contextmanager
def _sink(
    suffix: str, stream: BinaryIO, schema: pa.Schema, path: PathLike
) -> Iterator[Callable[[pa.Table], None]]:
    if suffix == ".parquet":
        import pyarrow.parquet as pq

        with pq.ParquetWriter(stream, schema) as writer:
            yield lambda table: writer.write_table(_as(table, schema))
    elif suffix == ".xlsx":
        from causal_pmar.tables.readers.xlsx import require_size, write_workbook

        tables: list[pa.Table] = []

        def keep(table: pa.Table) -> None:
            tables.append(_as(table, schema))
            require_size(sum(map(len, tables)), len(schema))

        yield keep
        with about(path):
            write_workbook(pa.concat_tables(tables), stream)
    else:
        yield _Text(stream, "\t" if suffix == ".tsv" else ",").write


def _as(table: pa.Table, schema: pa.Schema) -> pa.Table:
    try:
        return table if table.schema == schema else table.cast(schema)
    except (pa.ArrowException, ValueError) as error:
        raise PmarError(f"A block does not have the types of the first: {error}.") from None


def _arrow(values: pd.Series, rich: bool) -> pa.ChunkedArray:
    """The column for a `rich` format, or for one with only numbers, dates and text."""
    try:
        column = plain_text(pa.table([pa.array(values, from_pandas=True)], [""])[0])
    except (pa.ArrowException, OverflowError):
        column = None
    if column is not None and not rich and pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    if column is not None and (rich or _SIMPLE_TYPE.match(str(column.type))):
        return column
    text = [None if gap else str(value) for value, gap in zip(values, values.isna(), strict=True)]
    return pa.chunked_array([text], pa.string())


class _Text:
    """Arrow's own writer quotes all text, numbers kept as text too; this quotes what needs it."""

    def __init__(self, stream: BinaryIO, delimiter: str) -> None:
        self._stream, self._delimiter, self._marked = stream, delimiter, False

    def write(self, table: pa.Table) -> None:
        stream, headers = self._stream, pa.array(table.column_names, pa.string())
        started = stream.tell() > 0
        texts = [headers, *(column for column in table.columns if column.type == pa.string())]
        ascii_only = (pc.all(pc.string_is_ascii(text), min_count=0).as_py() for text in texts)
        if not self._marked and not all(ascii_only):
            self._mark()
        if not started:
            stream.write(
                (self._delimiter.join(_fields(headers, False).to_pylist()) + "\n").encode()
            )
        for batch in table.to_batches(_BATCH):
            fields = [_fields(column, table.num_columns == 1) for column in batch.columns]
            lines = pc.binary_join_element_wise(*fields, self._delimiter).to_pylist()
            stream.write("\n".join([*lines, ""]).encode())

    def _mark(self) -> None:
        """Put the byte-order mark before all that has been written."""
        with tempfile.SpooledTemporaryFile(2**20) as copy:
            self._stream.seek(0)
            shutil.copyfileobj(self._stream, copy)
            self._stream.seek(0)
            self._stream.write(_BOM)
            copy.seek(0)
            shutil.copyfileobj(copy, self._stream)
        self._marked = True


def _fields(column: pa.Array, alone: bool) -> pa.Array:
    text = column.cast(pa.string()).fill_null("")
    if pa.types.is_timestamp(column.type):
        text = pc.replace_substring_regex(text, r"( 00:00:00)?(\.0+)?$", "")
    elif column.type == pa.string():
        risky = pc.and_not(
            pc.match_substring_regex(text, f"^{FORMULA}"),
            pc.match_substring_regex(text, _HARMLESS),
        )
        text = pc.if_else(risky, pc.binary_join_element_wise("'", text, ""), text)
        quoted = pc.binary_join_element_wise('"', pc.replace_substring(text, '"', '""'), '"', "")
        text = pc.if_else(pc.match_substring_regex(text, '[",;|\t\r\n]|^sep='), quoted, text)
    return pc.if_else(pc.equal(text, ""), '""', text) if alone else text
