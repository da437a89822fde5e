"""A small text as rows of cells, each row with its place."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterator
from typing import NamedTuple

from causal_pmar.formats.syntax.scanner import lines_of, located, tidy

_WORD = re.compile(r"""\{.*|"([^"]*+)"|“([^”]*+)”|\S++""")


class Row(NamedTuple):
    offset: int
    cells: list[str]


def rows_of(text: str, separator: str, strict: bool = True) -> Iterator[Row]:
    """The rows that hold something, without their empty last cells.

    A space as the separator stands for any white space. Unless `strict`, the rows end without an
    error where they cannot be read.
    """
    if separator == " ":
        for offset, line in lines_of(text):
            words = [m[1] or m[2] or m[0] for m in _WORD.finditer(line)]
            comment = next((i for i, word in enumerate(words) if word == "#"), len(words))
            yield Row(offset, ["" if word == '""' else tidy(word) for word in words[:comment]])
        return
    stream, offset = io.StringIO(text), 0
    lines = (line for line in iter(stream.readline, "") if not re.match(r"\s*+#|sep=.$", line))
    try:
        for cells in csv.reader(lines, delimiter=separator, skipinitialspace=True):
            if strict and len(cells) < 3 and any("\n" in cell for cell in cells):
                raise csv.Error
            cells = [_cleaned(cell) for cell in cells]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield Row(offset, cells)
            offset = stream.tell()
    except csv.Error:
        if strict:
            raise located(text, offset, "a quotation is never closed; add the quote.") from None


def _cleaned(cell: str) -> str:
    cell = tidy(cell).strip().strip("\ufeff\u200b")
    return cell[1:-1] if len(cell) > 2 and cell[0] + cell[-1] in ("“”", "''", "‘’") else cell
