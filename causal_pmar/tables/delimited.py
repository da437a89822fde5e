"""CSV and TSV as text cells. Arrow reads regular files; the csv module reads all others."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice
from typing import BinaryIO, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from causal_pmar.errors import PmarError, counted, warn
from causal_pmar.formats.files import decode
from causal_pmar.tables.grid import (
    HEAD,
    Grid,
    check_header,
    find_header,
    numeric_share,
    used_width,
)

# A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first.
_FORMULA = r"'*[=+\-@\t\r]"
_HARMLESS = r"^[-+][\d., ]*([eE][-+]?\d+)?%?$"
_BATCH = 20_000


class _Record(NamedTuple):
    first_line: int
    last_line: int
    cells: list[str]


def read_delimited(data: bytes, names: Sequence[str], encoding: str | None, source: str) -> Grid:
    if encoding or not data.isascii() or b"\0" in data or data.endswith(b"\x1a"):
        mend = "name its encoding with --encoding (encoding= in Python)"
        data = decode(data, encoding=encoding, source=source, mend=mend).encode(errors="replace")
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if data.startswith(b"```"):  # pasted from Markdown
        data = re.sub(rb"(?m)^```\w* *$", b"", data)
    candidates = "\t;,|"
    if declared := re.match(rb'"?sep=([\t -~])"?[\t;, ]*(?=\n)', data, re.IGNORECASE):
        candidates, data = declared[1].decode().replace('"', ","), data[declared.end() :]
    delimiter = max(candidates, key=lambda candidate: _plausibility(data, candidate, names))
    head = _head(data, delimiter)
    rows = [list(map(_unguarded, record.cells)) for record in head]
    index, found = find_header(rows, names)
    header = head[index]
    check_header(rows, index, found, f"line {header.first_line}", source)
    _check_quotes(data, delimiter, [r for r in head[: index + 1] if r.last_line > r.first_line])
    columns, lines = _regular(data, delimiter, header) or _irregular(
        data, delimiter, header, source
    )
    if b"'" in data:
        columns = [pc.replace_substring_regex(c, f"^'({_FORMULA})", r"\1") for c in columns]
    return Grid(rows[index], columns, lines, continental=delimiter == ";")


def _unguarded(cell: str) -> str:
    return re.sub(f"^'(?={_FORMULA})", "", cell)


def _spaced(data: bytes, delimiter: str) -> bool:
    """Whether spaces stand before opening quotes, as in typed files."""
    if b'"' not in data or (sign := f'{delimiter} "'.encode()) not in data:
        return False
    quoted_cell = rf'(?<![^\n{re.escape(delimiter)}])"(?:[^"]++|"")*+"?'
    return sign in re.sub(quoted_cell.encode(), b"", data)


def _records(data: bytes, delimiter: str, *, spaced: bool) -> Iterator[_Record]:
    stream = io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", errors="replace", newline="")
    reader, done = csv.reader(stream, delimiter=delimiter, skipinitialspace=spaced), 0
    try:
        for cells in reader:
            yield _Record(done + 1, done := reader.line_num, cells)
    except csv.Error:
        raise PmarError(
            f"A cell in line {done + 1} has over {csv.field_size_limit():,} characters. Is a "
            "closing quote missing?"
        ) from None


def _head(data: bytes, delimiter: str) -> list[_Record]:
    return list(islice(_records(data, delimiter, spaced=_spaced(data[: 2**16], delimiter)), HEAD))


def _plausibility(data: bytes, delimiter: str, names: Sequence[str]) -> tuple[float, ...]:
    """How well the first rows form a table when split at this delimiter."""
    try:
        rows = [list(map(_unguarded, record.cells)) for record in _head(data, delimiter)]
        index, found = find_header(rows, names)
    except PmarError:
        return ()
    header, below = rows[index], [row for row in rows[index + 1 :] if used_width(row)]
    fit = sum(used_width(row) <= len(header) <= len(row) for row in below) / max(len(below), 1)
    worded, split = numeric_share(header) < 1, len(header) > 1
    return found, worded or delimiter != ",", split, fit >= 0.5, -index, fit


def _regular(
    data: bytes, delimiter: str, header: _Record
) -> tuple[list[pa.ChunkedArray], np.ndarray] | None:
    """The columns and their line numbers, if each line is a row as wide as the header."""
    if _spaced(data, delimiter):
        return None
    start, end = 0, len(data)
    for _ in range(header.last_line):
        start = data.find(b"\n", start) + 1 or end
    while end > start and data[end - 1] in b"\n":
        end -= 1
    names = [str(i) for i in range(len(header.cells))]
    with suppress(pa.ArrowInvalid):
        table = pyarrow.csv.read_csv(
            pa.py_buffer(data)[start:end],
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False),
            pyarrow.csv.ParseOptions(
                delimiter=delimiter, newlines_in_values=True, ignore_empty_lines=False
            ),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
        if len(table) == data.count(b"\n", start, end) + 1:
            return table.columns, np.arange(len(table)) + header.last_line + 1
    return None


def _irregular(
    data: bytes, delimiter: str, header: _Record, source: str
) -> tuple[list[pa.ChunkedArray], np.ndarray]:
    width = len(header.cells)
    chunks: list[list[pa.Array]] = [[] for _ in range(width)]
    lines: list[int] = []
    short: list[int] = []
    long: list[_Record] = []
    records = _records(data.rstrip(b"\n"), delimiter, spaced=_spaced(data, delimiter))
    body = (record for record in records if record.first_line > header.last_line)
    named = used_width(header.cells)
    while batch := list(islice(body, _BATCH)):
        long += [record for record in batch if record.last_line > record.first_line]
        for line, _, cells in batch:
            if len(cells) == width:
                continue
            if used_width(cells) > width:
                _check_quotes(data, delimiter, long)
                raise PmarError(
                    f"Line {line} has {used_width(cells)} cells, but the header has {width}. Put "
                    f"quotes around any value with {delimiter!r} in it, or add the missing header."
                )
            if len(cells) < named and used_width(cells) > 1:
                short.append(line)
            cells[:] = cells[:width] + [""] * (width - len(cells))
        lines += [record.first_line for record in batch]
        for chunk, column in zip(chunks, zip(*(r.cells for r in batch), strict=True), strict=True):
            chunk.append(pa.array(column, pa.string()))
    _check_quotes(data, delimiter, long)
    if short:
        warn(
            f"{source}: the header has {named} cells, and {counted(len(short), 'row')} had fewer, "
            f"first line {short[0]}. Their last cells were taken to be empty."
        )
    return [pa.chunked_array(chunk, pa.string()) for chunk in chunks], np.array(lines, dtype=int)


def _check_quotes(data: bytes, delimiter: str, long: Sequence[_Record]) -> None:
    """A record of several lines must be quoted properly, or a stray quote has swallowed rows."""
    lines = data.split(b"\n") if long else []
    for first, last, _ in long:
        text = [line.decode() + "\n" for line in lines[first - 1 : last]]
        try:
            next(csv.reader(text, delimiter=delimiter, skipinitialspace=True, strict=True))
        except csv.Error:
            raise PmarError(
                f"A quotation in line {first} is not closed where its cell ends. Add the closing "
                'quote, and write "" for a quote inside a cell.'
            ) from None


def write_delimited(table: pa.Table, stream: BinaryIO, delimiter: str) -> None:
    """Arrow's own writer quotes all text, numbers kept as text too; this quotes what needs it."""
    headers = pa.array(table.column_names, pa.string())
    texts = [headers, *(column for column in table.columns if column.type == pa.string())]
    if not all(pc.all(pc.string_is_ascii(text), min_count=0).as_py() for text in texts):
        stream.write("\ufeff".encode())  # without the mark, Excel assumes a legacy code page
    stream.write((delimiter.join(_fields(headers, False).to_pylist()) + "\n").encode())
    for batch in table.to_batches(_BATCH):
        fields = [_fields(column, table.num_columns == 1) for column in batch.columns]
        lines = pc.binary_join_element_wise(*fields, delimiter).to_pylist()
        stream.write("\n".join([*lines, ""]).encode())


def _fields(column: pa.Array, alone: bool) -> pa.Array:
    text = column.cast(pa.string()).fill_null("")
    if pa.types.is_timestamp(column.type):
        text = pc.replace_substring_regex(text, r"( 00:00:00)?(\.0+)?$", "")
    elif column.type == pa.string():
        risky = pc.and_not(
            pc.match_substring_regex(text, f"^{_FORMULA}"),
            pc.match_substring_regex(text, _HARMLESS),
        )
        text = pc.if_else(risky, pc.binary_join_element_wise("'", text, ""), text)
        quoted = pc.binary_join_element_wise('"', pc.replace_substring(text, '"', '""'), '"', "")
        text = pc.if_else(pc.match_substring_regex(text, '[",;|\t\r\n]|^sep='), quoted, text)
    return pc.if_else(pc.equal(text, ""), '""', text) if alone else text
