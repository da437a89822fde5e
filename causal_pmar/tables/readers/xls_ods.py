"""The older and other workbooks, xls, xlsb and ods, through calamine."""

from __future__ import annotations

import io
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from typing import Any

from causal_pmar.errors import PmarError
from causal_pmar.tables.readers.error_cells import error_cells, with_errors_as_text
from causal_pmar.tables.readers.grid import HEAD, Grid
from causal_pmar.tables.readers.isolation import isolated
from causal_pmar.tables.readers.sheets import cell_text, choose_sheet, sheet_grid


def read_spreadsheet(
    data: bytes, kind: str, names: Sequence[str], sheet: str | int | None, source: str
) -> Grid:
    import_module("python_calamine")  # once, and not in each child process
    try:
        found = isolated(partial(_cells, data, kind, names, sheet), len(data))
    except (PmarError, MemoryError):
        raise
    except Exception:
        raise PmarError(
            f"This {'old ' * (kind == 'xls')}.{kind} workbook is damaged, has a password, or is "
            "another kind of document; save the table as .xlsx or CSV."
        ) from None
    return sheet_grid(_texts(found), names, source)


def _texts(cells: list[list[Any]]) -> list[list[str]]:
    return [list(map(cell_text, row)) for row in cells]


def _cells(
    data: bytes, kind: str, names: Sequence[str], sheet: str | int | None
) -> list[list[Any]]:
    import python_calamine as calamine

    book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(with_errors_as_text(data, kind)))
    pages = [p for p in book.sheets_metadata if p.typ == calamine.SheetTypeEnum.WorkSheet]
    visible = {page.name: page.visible == calamine.SheetVisibleEnum.Visible for page in pages}

    def rows(title: str, most: int | None) -> list[list[Any]]:
        return book.get_sheet_by_name(title).to_python(skip_empty_area=False, nrows=most)

    title = choose_sheet(visible, lambda title: _texts(rows(title, HEAD)), names, sheet)
    found = rows(title, None)
    for row, column, text in error_cells(data, kind, book.sheet_names.index(title)):
        found += ([] for _ in range(row + 1 - len(found)))
        found[row] += [""] * (column + 1 - len(found[row]))
        found[row][column] = text
    return found
