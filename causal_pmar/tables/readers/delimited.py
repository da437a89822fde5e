"""CSV and TSV as text cells. Arrow reads regular files; the csv module reads all others."""

from __future__ import annotations

import csv
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from causal_pmar._files import decode
from causal_pmar.errors import PmarError, counted, warn
from causal_pmar.tables.readers.dialects import (
    FORMULA,
    LAST_SPACES,
    Dialect,
    Record,
    find_dialect,
    has_row_names,
)
from causal_pmar.tables.readers.grid import Grid, check_header, find_header, trim_rows, used_width
from causal_pmar.tables.readers.text_chunks import escapes_quotes, plain_lines, whole_records

_BATCH = 20_000


def read_delimited(data: bytes, names: Sequence[str], encoding: str | None, source: str) -> Grid:
    if encoding or not data.isascii() or b"\0" in data or data.endswith(b"\x1a"):
        mend = "name its encoding with --encoding (encoding= in Python)"
        data = decode(data, encoding=encoding, source=source, mend=mend).encode(errors="replace")
    data = plain_lines(data)
    if data.startswith(b"```"):  # pasted from Markdown
        data = re.sub(rb"(?m)^```\w* *$", b"", data)
    (grid,) = DelimitedText(lambda: [data], names, source).grids()
    return grid


class DelimitedText:
    """A file's text, which `chunks` gives in one part or in many, as `text_chunks` does."""

    def __init__(
        self, chunks: Callable[[], Iterable[bytes]], names: Sequence[str], source: str
    ) -> None:
        self._chunks, self._names, self._source = chunks, names, source
        self._escaped = escapes_quotes(chunks)
        self._dialect: Dialect | None = None
        #: Whether spaces stand before quotes. A second reading knows it from the start.
        self._spaced = False

    def grids(self) -> Iterator[Grid]:
        """The rows, in about as many grids as there are chunks. It may be called again."""
        self._headers: list[str] = []
        #: The lines before the next piece, and the number and first line of the short rows.
        self._done = self._short = self._first_short = 0
        chunks = (c.replace(b'\\"', b'""') if self._escaped else c for c in self._chunks())
        for i, (data, last) in enumerate(whole_records(chunks, self._record_ends)):
            grid = self._read(data, last)
            trim_rows(grid, self._source, first=i == 0, last=last)
            yield grid

    def _record_ends(self, data: bytes) -> int:
        """The length of the whole records with which `data` starts."""
        if b'"' not in data:
            return data.rfind(b"\n") + 1
        self._dialect = self._dialect or find_dialect(data, self._names)
        self._spaced = self._spaced or self._dialect.is_spaced(data)
        before = re.escape(self._dialect.delimiter) + " " * self._spaced
        cell = rf'[^"\n]++|(?<![^\n{before}])"(?:[^"]++|"")*+"|(?<=[^\n{before}])"'
        records = re.match(rf"(?:(?:{cell})*+\n)*+".encode(), data)
        return records.end() if records else 0

    def _read(self, data: bytes, last: bool) -> Grid:
        dialect = self._dialect = self._dialect or find_dialect(data, self._names)
        skipped = 0
        if not self._headers:
            data = data[dialect.start :]
            skipped = self._read_header(data, dialect)
        if dialect.aligned:
            data = LAST_SPACES.sub(b"", data)
        data = data.rstrip(b"\n") if last and data.endswith(b"\n\n") else data
        self._spaced = self._spaced or dialect.is_spaced(data)
        regular = None if self._spaced else _regular(data, dialect, skipped, len(self._headers))
        columns, lines = regular or self._irregular(data, dialect, skipped)
        lines, self._done = lines + self._done, self._done + data.count(b"\n")
        if last and self._short:
            warn(
                f"{self._source}: the header has {used_width(self._headers)} cells, and "
                f"{counted(self._short, 'row')} had fewer, first line {self._first_short}. Their "
                "last cells were taken to be empty."
            )
        if b'="' in data:  # how exports keep Excel from reading 007 as a number
            columns = [pc.replace_substring_regex(c, '^="([^"]*)"$', r"\1") for c in columns]
        if b"'" in data:
            columns = [pc.replace_substring_regex(c, f"^'({FORMULA})", r"\1") for c in columns]
        return Grid(list(self._headers), columns, lines, continental=dialect.delimiter == ";")

    def _read_header(self, data: bytes, dialect: Dialect) -> int:
        """Find the headers, and return the number of their last line."""
        head = dialect.head(data)
        rows = [record.texts for record in head]
        index, found = find_header(rows, self._names)
        header = head[index]
        check_header(rows, index, found, f"line {header.first_line}", self._source)
        self._check_quotes(data, [r for r in head[: index + 1] if r.last_line > r.first_line])
        named = has_row_names(data, dialect, header, head[index + 1 :], self._source)
        self._headers = [""] * named + rows[index]
        return header.last_line

    def _irregular(
        self, data: bytes, dialect: Dialect, skipped: int
    ) -> tuple[list[pa.ChunkedArray], np.ndarray]:
        width, named = len(self._headers), used_width(self._headers)
        chunks: list[list[pa.Array]] = [[] for _ in range(width)]
        lines: list[int] = []
        long: list[Record] = []
        body = (
            r for r in dialect.records(data, self._spaced, self._done) if r.first_line > skipped
        )
        while batch := list(islice(body, _BATCH)):
            long += [record for record in batch if record.last_line > record.first_line]
            for line, _, cells in batch:
                if len(cells) == width:
                    continue
                short = len(cells) < named and used_width(cells) > 1
                if used_width(cells) > width or (short and dialect.delimiter == " "):
                    self._check_quotes(data, long)
                    mend = "write NA for an empty cell" if short else "add the missing header"
                    raise PmarError(
                        f"Line {line + self._done} has {used_width(cells)} cells, but the header "
                        f"has {width}. Put quotes around any value with {dialect.delimiter!r} in "
                        f"it, or {mend}."
                    )
                if short:
                    self._short += 1
                    self._first_short = self._first_short or line + self._done
                cells[:] = cells[:width] + [""] * (width - len(cells))
            lines += [record.first_line for record in batch]
            for chunk, column in zip(
                chunks, zip(*(r.cells for r in batch), strict=True), strict=True
            ):
                chunk.append(pa.array(column, pa.string()))
        self._check_quotes(data, long)
        return [pa.chunked_array(c, pa.string()) for c in chunks], np.array(lines, dtype=int)

    def _check_quotes(self, data: bytes, long: Sequence[Record]) -> None:
        """A record of several lines must be well quoted, or a stray quote has swallowed rows."""
        assert self._dialect is not None
        lines, delimiter = data.split(b"\n") if long else [], self._dialect.delimiter
        for first, last, _ in long:
            text = [line.decode() + "\n" for line in lines[first - 1 : last]]
            try:
                next(csv.reader(text, delimiter=delimiter, skipinitialspace=True, strict=True))
            except csv.Error:
                raise PmarError(
                    f"A quotation in line {first + self._done} is not closed where its cell ends. "
                    'Add the closing quote, and write "" for a quote inside a cell.'
                ) from None


def _regular(
    data: bytes, dialect: Dialect, skipped: int, width: int
) -> tuple[list[pa.ChunkedArray], np.ndarray] | None:
    """The columns and their line numbers, if each line is a row as wide as the header."""
    start, end = 0, len(data)
    for _ in range(skipped):
        start = data.find(b"\n", start) + 1 or end
    names = [str(i) for i in range(width)]
    with suppress(pa.ArrowInvalid):
        table = pyarrow.csv.read_csv(
            pa.py_buffer(data)[start:],
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False),
            pyarrow.csv.ParseOptions(
                delimiter=dialect.delimiter, newlines_in_values=True, ignore_empty_lines=False
            ),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
        if len(table) == data.count(b"\n", start, end - 1) + 1:
            return table.columns, np.arange(len(table)) + skipped + 1
    return None
