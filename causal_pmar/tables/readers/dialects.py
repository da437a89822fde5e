"""How a text file separates its cells, as its first rows show."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, pairwise
from typing import NamedTuple

from causal_pmar.errors import PmarError, warn
from causal_pmar.tables.readers.grid import HEAD, find_header, numeric_share, used_width

#: A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first.
FORMULA = r"'*[=+\-@\t\r]"
_GUARD = re.compile(f"^'(?={FORMULA})")
LAST_SPACES = re.compile(rb"(?m)(?<! ) ++$")


class Record(NamedTuple):
    first_line: int
    last_line: int
    cells: list[str]

    @property
    def texts(self) -> list[str]:
        return [_GUARD.sub("", cell) if "'" in cell else cell for cell in self.cells]


@dataclass(frozen=True)
class Dialect:
    delimiter: str
    #: Whether any number of spaces separates two cells.
    aligned: bool = False
    #: The length of a first line that declares the delimiter.
    start: int = 0

    def is_spaced(self, data: bytes) -> bool:
        """Whether spaces stand before opening quotes, as in typed files."""
        if self.delimiter == " ":
            return self.aligned
        if b'"' not in data or (sign := f'{self.delimiter} "'.encode()) not in data:
            return False
        quoted_cell = rf'(?<![^\n{re.escape(self.delimiter)}])"(?:[^"]++|"")*+"?'
        return sign in re.sub(quoted_cell.encode(), b"", data)

    def records(self, data: bytes, spaced: bool, done: int = 0) -> Iterator[Record]:
        """`done` lines come before these in the file."""
        stream = io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", errors="replace", newline="")
        reader, line = csv.reader(stream, delimiter=self.delimiter, skipinitialspace=spaced), 0
        try:
            for cells in reader:
                yield Record(line + 1, line := reader.line_num, cells)
        except csv.Error:
            raise PmarError(
                f"A cell in line {done + line + 1} has over {csv.field_size_limit():,} characters. "
                "Is a closing quote missing?"
            ) from None

    def head(self, data: bytes) -> list[Record]:
        if self.aligned:
            data = LAST_SPACES.sub(b"", data[: 2**22])
        return list(islice(self.records(data, spaced=self.is_spaced(data[: 2**16])), HEAD))


def find_dialect(data: bytes, names: Sequence[str]) -> Dialect:
    if declared := re.match(rb'"?sep=([\t -~])"?[\t;, ]*(?=\n)', data, re.IGNORECASE):
        return Dialect(declared[1].decode().replace('"', ","), start=declared.end())
    scores = {dialect: _plausibility(data, dialect, names) for dialect in map(Dialect, "\t;,|")}
    best = max(scores, key=scores.__getitem__)
    found, _, split, *_ = scores[best] or (0, False, False)
    if not split and not found:
        spaces = (Dialect(" "), Dialect(" ", aligned=True))
        return next((dialect for dialect in spaces if _splits_evenly(data, dialect, names)), best)
    return best


def _plausibility(data: bytes, dialect: Dialect, names: Sequence[str]) -> tuple[float, ...]:
    """How well the first rows form a table when split in this way."""
    try:
        rows = [record.texts for record in dialect.head(data)]
        index, found = find_header(rows, names)
    except PmarError:
        return ()
    header, below = rows[index], [row for row in rows[index + 1 :] if used_width(row)]
    fit = sum(used_width(row) <= len(header) <= len(row) for row in below) / max(len(below), 1)
    worded, split = numeric_share(header) < 1, len(header) > 1
    return found, worded or dialect.delimiter != ",", split, fit >= 0.5, -index, fit


def _splits_evenly(data: bytes, dialect: Dialect, names: Sequence[str]) -> bool:
    """Whether spaces separate columns, and not the words of a single one."""
    try:
        rows = [record.texts for record in dialect.head(data) if record.cells]
        index, found = find_header(rows, names)
    except PmarError:
        return False
    header, below = rows[index], rows[index + 1 :]
    if len(header) < 2 or not below or not all(header[1:]):
        return False
    widths = {len(row) - len(header) for row in below}
    if found:
        return dialect.aligned or widths in ({0}, {1})
    quoted = data.lstrip().startswith(b'"')
    numbers = not index and not numeric_share(header) and all(map(numeric_share, below))
    return widths in ({0}, {1}) and (quoted or numbers)


def has_row_names(
    data: bytes, dialect: Dialect, header: Record, below: Sequence[Record], source: str
) -> bool:
    """Whether each row starts with a name that has no header, as R's write.table writes it."""
    rows = [record for record in below if record.cells]
    names = [record.cells[0] for record in rows]
    if {len(record.cells) for record in rows} != {len(header.cells) + 1}:
        return False
    if not all(names) or len(set(names)) < len(names) or not any(r.cells[-1].strip() for r in rows):
        return False
    lines = data[: 2**22].split(b"\n", rows[-1].first_line)
    if all(b"".join(lines[r.first_line - 1 : r.first_line])[:1] == b'"' for r in (header, *rows)):
        return True
    numbers = all(name.isascii() and name.isdigit() and len(name) < 18 for name in names)
    counting = numbers and len(names) > 2 and all(int(a) < int(b) for a, b in pairwise(names))
    if not counting and (dialect.delimiter not in "\t " or numeric_share(names)):
        return False
    warn(
        f"{source}: each row has one cell more than the header, so its first, such as "
        f"{names[0][:40]!r}, was taken as a row name, as R writes it. If it is not, add the "
        "missing header."
    )
    return True
