"""Reading a table from a file, as people and programs save it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import pandas as pd

from causal_pmar._files import PathLike, about, read_bytes
from causal_pmar.errors import PmarError, warn
from causal_pmar.graph.admg import Names, as_names
from causal_pmar.tables.readers.conversion import (
    Conversion,
    Request,
    as_series,
    distinct_names,
    require_styles,
)
from causal_pmar.tables.readers.detection import open_grid
from causal_pmar.tables.readers.grid import Grid
from causal_pmar.tables.writing import table_suffix, write_table

__all__ = ["Loaded", "load_table", "read_table", "table_suffix", "write_table"]


class Loaded(NamedTuple):
    table: pd.DataFrame
    #: The columns that would not survive being written back as converted, such as 007, 5% or -99.
    written: dict[str, pd.Series]

    def as_written(self) -> pd.DataFrame:
        return pd.DataFrame(dict(self.table.items()) | self.written, copy=False)


def read_table(
    path: PathLike,
    *,
    columns: Names = (),
    optional: Names = (),
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
    date_order: str | None = None,
    categorical: Names = (),
    dates: Names = (),
    na_values: Any = None,
) -> pd.DataFrame:
    """Read a table from text, a workbook, Parquet, Feather, Stata, SPSS, SAS or R, packed or not.

    The format is recognised by the content. The columns in `columns` and `optional` become numbers,
    dates or labels, and all others keep the text that the file has. If neither is given, all
    columns are converted.

    Parameters
    ----------
    path : the file
    columns : the columns needed, whatever the case and spacing of their headers
    optional : further columns, which may be absent
    encoding : of a file that does not state it, where it is guessed wrongly
    decimal : "." or ",", where the numbers allow both
    sheet : a workbook's sheet, an archive's file or an R data frame, by name or counted from 1,
        where several could be meant
    date_order : "dmy" or "mdy", where dates such as 01/02/2024 allow both
    categorical : columns that hold labels, even if those look like numbers
    dates : columns that hold dates, even if written as 20240131 or 2024-01
    na_values : what stands for a gap: a value, a list, or a dict of those by column

    Examples
    --------
    >>> import causal_pmar as pmar
    >>> from pathlib import Path
    >>> _ = Path("loans.csv").write_text("Income;Opened\\n1.200,5;31/01/2024\\n-99;01/02/2024\\n")
    >>> pmar.read_table("loans.csv", na_values=-99)
       Income     Opened
    0  1200.5 2024-01-31
    1     NaN 2024-02-01
    """
    names = [*as_names(columns), *as_names(optional)]
    return load_table(
        path,
        names,
        lambda headers: Request.of(headers, columns, optional, categorical, dates, na_values),
        encoding=encoding,
        decimal=decimal,
        sheet=sheet,
        date_order=date_order,
        final=True,
    ).table


def load_table(
    path: PathLike,
    names: Sequence[str],
    choose: Callable[[list[str]], Request],
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
    date_order: str | None = None,
    final: bool = False,
) -> Loaded:
    """`names` help to find the headers, and `choose` says from those what to convert.

    Ambiguous dates stay text, with a warning if this is the `final` reading of them. A schema that
    reads them next either knows their order or refuses them.
    """
    require_styles(decimal, date_order)
    source, data = str(path), read_bytes(path)
    with about(path):
        grid = open_grid(data, names, encoding, sheet, source)
        del data
        require_rows(len(grid.lines))
        conversion = Conversion(grid, choose(tidy_headers(grid)), decimal, date_order)
        headers = distinct_names(dict(enumerate(grid.headers)), source)
        conversion.look(grid, whole=True)
        conversion.settle(source)
        for text in conversion.ambiguities if final else ():
            warn(f"{text} It was left as text.")
        table, written = conversion.convert(grid, headers)
        kept = {name: as_series(column, False) for name, column in written.items()}
    return Loaded(table, kept)


def tidy_headers(grid: Grid) -> list[str]:
    grid.headers = [" ".join(header.split("\n")).strip() for header in grid.headers]
    return grid.headers


def require_rows(count: int) -> None:
    if not count:
        raise PmarError("The table has no rows below its headers; is it the right file?")
