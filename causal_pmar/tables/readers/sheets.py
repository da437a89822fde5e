"""What all workbooks share: choosing the sheet, and turning its cells into a grid."""

from __future__ import annotations

import datetime
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from itertools import zip_longest
from typing import Any

import numpy as np
import pyarrow as pa

from causal_pmar.errors import PmarError, listing
from causal_pmar.tables.readers.grid import (
    HEAD,
    Grid,
    Row,
    check_header,
    find_header,
    named_part,
    trim_rows,
    used_width,
)


class _Number(str):
    """The text of a cell that is stored as a number."""


def cell_text(value: Any, width: int = 0) -> str:
    """A number is padded with zeros to `width`."""
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        return _Number(repr(value).removesuffix(".0").zfill(width))
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    return str(value)


def choose_sheet(
    visible: Mapping[str, bool],
    head: Callable[[str], Sequence[Row]],
    names: Sequence[str],
    sheet: str | int | None,
) -> str:
    """The sheet asked for, or else the only one that can be meant."""
    titles, fit = list(visible), {}
    if sheet is not None:
        return named_part(titles, sheet, "sheet")
    for title in titles if len(titles) > 1 else ():
        with suppress(PmarError):  # an empty sheet
            fit[title] = find_header(head(title), names)[1], visible[title]
    best = [title for title in fit if fit[title] == max(fit.values())] or titles[:1]
    if len(best) > 1:
        raise PmarError(
            f"The table could be on sheet {listing(map(repr, best), word='or')}; choose with "
            "--sheet (sheet= in Python)."
        )
    return best[0]


def sheet_grid(cells: Iterable[Row], names: Sequence[str], source: str) -> Grid:
    rows = [row[: used_width(row)] for row in cells]
    index, found = find_header(rows[:HEAD], names)
    check_header(rows, index, found, f"row {index + 1}", source)
    while not rows[-1]:
        rows.pop()
    columns = list(zip_longest(*rows[index:], fillvalue=""))
    grid = Grid(
        [str(column[0]) for column in columns],
        [pa.chunked_array([column[1:]], pa.string()) for column in columns],
        np.arange(index + 2, len(rows) + 1),
        unit="row",
        stored=[
            pa.chunked_array([[isinstance(cell, _Number) for cell in column[1:]]], pa.bool_())
            for column in columns
        ],
    )
    trim_rows(grid, source)
    return grid
