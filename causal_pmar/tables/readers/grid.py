"""Where the table is among a file's rows: its header, below any title, and its last row."""

from __future__ import annotations

import re
import statistics
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import takewhile
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from causal_pmar.errors import PmarError, counted, unknown, warn
from causal_pmar.tables.columns.headers import column_key
from causal_pmar.tables.text.spelling import GAP_WORDS, GAPS

#: The header must be among this many first rows.
HEAD = 200

Row = Sequence[str]

_NUMERIC = re.compile(r"\s*[-+]?[.,]?\d[\d., ]*([eE][-+]?\d+)?\s*")
_TOTAL = re.compile(r"(grand )?(totals?|totaal|totale|sum|summe|gesamt|mean|average)\W*", re.I)
_NOTE = re.compile(
    r"#\s|\*|\(?\d+ (rows?|records?)\b|(sources?|notes?|exported|generated)\b.", re.I
)
_MOST_FOOTERS = 10


@dataclass
class Grid:
    """The cells of a table as text, before any is read as a number."""

    headers: list[str]
    columns: list[pa.ChunkedArray]
    #: Each row's number in the file, and the word for one.
    lines: np.ndarray
    unit: str = "line"
    #: For a spreadsheet's columns, which cells it stores as numbers.
    stored: list[pa.ChunkedArray] | None = None
    #: Whether the file comes from a place where 1.234 may be a thousand and more.
    continental: bool = False
    #: By column: what the file says about it, and its cells with the missing values still in them.
    facts: dict[int, dict[str, Any]] = field(default_factory=dict)
    written: dict[int, pa.ChunkedArray] = field(default_factory=dict)

    def place(self, row: int) -> str:
        return f"{self.unit} {self.lines[row]}"

    def keep(self, rows: np.ndarray) -> None:
        if rows.all():
            return
        self.lines = self.lines[rows]
        for columns in (self.columns, self.stored or []):
            for i, column in enumerate(columns):
                columns[i] = column.filter(rows)


def used_width(row: Row) -> int:
    """The number of cells up to the last that holds something."""
    return next((i for i in range(len(row), 0, -1) if row[i - 1].strip()), 0)


def numeric_share(row: Row) -> float:
    """How many of the filled cells are numbers. Those of a header are not."""
    return statistics.fmean([bool(_NUMERIC.fullmatch(c)) for c in row if c.strip()] or [0])


def find_header(head: Sequence[Row], names: Sequence[str]) -> tuple[int, int]:
    """The index of the header among the first rows, and how many of `names` it has.

    It is the row with most of the names, or else the first that is not a title.
    """
    keys, widths = set(map(column_key, names)), list(map(used_width, head))
    if not any(widths):
        raise PmarError("The table is empty; check that this is the right file.")
    typical = statistics.median_high(filter(None, widths))
    titles = [
        not width or (width < typical and sum(bool(cell.strip()) for cell in row) <= 2)
        for row, width in zip(head, widths, strict=True)
    ]
    for i in range(len(head) - 1):  # R leaves its row names without a header
        if 2 == widths[i] == widths[i + 1] - 1 and numeric_share(head[i + 1]) > 0.5:
            titles[i] = False
    found = [len(keys.intersection(map(column_key, row))) if keys else 0 for row in head]
    best = max(range(len(head)), key=lambda i: (found[i], not titles[i]))
    return best, found[best]


def check_header(head: Sequence[Row], index: int, found: int, place: str, source: str) -> None:
    """Say what was passed over, unless names vouch for the header and the rest are mere titles."""
    if not found and numeric_share(head[index]) == 1:
        raise PmarError(f"There are numbers in {place}, not headers; add a row of column names.")
    least = max(used_width(head[index]), 2) if found else 1
    if titles := [row for row in head[:index] if used_width(row) >= least]:
        warn(
            f"{source}: the headers were taken from {place}, passing over "
            f"{counted(len(titles), 'row')}, first {' '.join(titles[0]).strip()[:40]!r}."
        )


def named_part(titles: Sequence[str], wanted: str | int, kind: str) -> str:
    """The sheet or other part of a file that has this name, or this number counted from 1."""
    loose = {title.strip().casefold(): title for title in titles}
    choices = {str(i): title for i, title in enumerate(titles, 1)} | loose
    if (key := str(wanted).strip().casefold()) not in choices:
        raise unknown(kind, wanted, titles)
    return choices[key]


def filled_cells(column: pa.ChunkedArray) -> np.ndarray:
    return pc.not_equal(pc.utf8_trim_whitespace(column), "").to_numpy()


def drop_empty_columns(grid: Grid) -> None:
    """Those without a header."""
    for i in reversed(range(len(grid.columns))):
        if not grid.headers[i].strip() and not filled_cells(grid.columns[i]).any():
            for parallel in (grid.headers, grid.columns, grid.stored):
                if parallel is not None:
                    del parallel[i]


def trim_rows(grid: Grid, source: str, *, first: bool = True, last: bool = True) -> None:
    """Remove empty rows, further headers from the `first` block, and notes from the `last`."""
    rows, used = np.zeros(len(grid.lines), dtype=bool), 0
    for header, column in zip(grid.headers, grid.columns, strict=True):
        if used > 1 and rows.all():
            break
        filled = filled_cells(column)
        rows, used = rows | filled, used + bool(header.strip() or filled.any())
    if used <= 1:  # a gap in the only column is an empty line, and still a row
        return
    if first and rows[:1].any() and re.fullmatch("[-–—=:]+", "".join(_cells(grid, 0))):
        warn(f"{source}: left out {grid.place(0)}, which has only dashes below the headers.")
        rows[0] = False
    if first:
        rows[_further_headers(grid, np.flatnonzero(rows[:HEAD]), source)] = False
    if (again := _repeated_headers(grid)).any():
        warn(f"{source}: left out the rows that repeat the headers, as when files are joined.")
        rows &= ~again
    if last and (footer := _footer(grid, np.flatnonzero(rows))):
        text = next(filter(None, _cells(grid, footer[0])))
        warn(
            f"{source}: left out {counted(len(footer), 'row')} of totals or notes, from "
            f"{grid.place(footer[0])} on: {text[:40]!r}."
        )
        rows[footer] = False
    grid.keep(rows)


def _repeated_headers(grid: Grid) -> np.ndarray:
    rows = np.ones(len(grid.lines), dtype=bool)
    for header, column in zip(grid.headers, grid.columns, strict=True):
        if rows.any():
            rows &= pc.equal(pc.utf8_trim(column, " \ufeff"), header.strip()).to_numpy()
    return rows & (not numeric_share(grid.headers))


def _cells(grid: Grid, row: int) -> list[str]:
    return [column[row].as_py().strip() for column in grid.columns]


def _further_headers(grid: Grid, rows: np.ndarray, source: str) -> np.ndarray:
    """The rows of questions, units or ids that survey tools put below the names."""
    top = [_cells(grid, row) for row in rows[:2]]
    for i, cells in enumerate(top):
        if all(cell.startswith('{"ImportId"') for cell in cells if cell):  # Qualtrics
            return rows[: i + 1]
    if len(rows) < 5 or numeric_share(top[0]):
        return rows[:0]
    below = [column.take(rows[2:]).to_pylist() for column in grid.columns]
    below = [[cell for cell in cells if cell.strip() not in GAPS] for cells in below]
    numeric = [j for j, cells in enumerate(below) if numeric_share(cells) == 1]

    def is_header(cells: Row) -> bool:
        words = [cells[j] for j in numeric if cells[j] not in GAPS]
        gaps = any(word.lower() in GAP_WORDS for word in words)
        return not numeric_share(cells) and not gaps and len(words) >= max(len(numeric) / 2, 2)

    found = rows[: len(list(takewhile(is_header, top)))]
    if len(found):
        warn(
            f"{source}: left out {counted(len(found), 'row')} of text below the headers, from "
            f"{grid.place(found[0])} on: {next(filter(None, top[0]))[:40]!r}."
        )
    return found


def _footer(grid: Grid, rows: np.ndarray) -> list[int]:
    """The last rows, if they are totals or lone notes that cannot be records."""
    tail = rows[1:][-_MOST_FOOTERS:].tolist()
    start = len(tail)
    pairs = enumerate(zip(grid.headers, grid.columns, strict=True))
    margin = next(j for j, (header, cells) in pairs if header.strip() or filled_cells(cells).any())
    for i in reversed(range(len(tail))):
        cells = _cells(grid, tail[i])
        first, text = next((j, cell) for j, cell in enumerate(cells) if cell)
        earlier = rows[: len(rows) - len(tail) + i]
        above = grid.columns[first].take(earlier[-HEAD:]).to_pylist()
        if _TOTAL.fullmatch(text) and text not in above:
            start = i
        elif used_width(cells) > margin + 1 or _NUMERIC.fullmatch(text) or text in above:
            break
        elif (
            _NOTE.match(text)
            or tail[i] - earlier[-1] > 1 + (earlier[-1] - earlier[0] >= len(earlier))
            or (" " in text and numeric_share(above) > 0.5)
        ):
            start = i
    return tail[start:]
