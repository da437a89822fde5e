"""The older and other workbooks, xls, xlsb and ods, through calamine."""

from __future__ import annotations

import io
from collections.abc import Sequence

from causal_pmar.errors import PmarError
from causal_pmar.tables.readers.grid import HEAD, Grid
from causal_pmar.tables.readers.sheets import cell_text, choose_sheet, sheet_grid


def read_spreadsheet(
    data: bytes, kind: str, names: Sequence[str], sheet: str | int | None, source: str
) -> Grid:
    import python_calamine as calamine

    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        pages = [p for p in book.sheets_metadata if p.typ == calamine.SheetTypeEnum.WorkSheet]
        visible = {page.name: page.visible == calamine.SheetVisibleEnum.Visible for page in pages}

        def rows(title: str, most: int | None = HEAD) -> list[list[str]]:
            cells = book.get_sheet_by_name(title).to_python(skip_empty_area=False, nrows=most)
            return [list(map(cell_text, row)) for row in cells]

        found = rows(choose_sheet(visible, rows, names, sheet), None)
    except (PmarError, MemoryError, Warning, KeyboardInterrupt, SystemExit):
        raise
    except BaseException:  # a panic in the library is no Exception
        raise PmarError(
            f"This {'old ' * (kind == '.xls')}{kind} workbook is damaged, has a password, or is "
            "another kind of document; save the table as .xlsx or CSV."
        ) from None
    return sheet_grid(found, names, source)
