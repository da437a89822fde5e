"""Telling a file's format from its content, and opening it as a grid of cells."""

from __future__ import annotations

import re
from collections.abc import Sequence

from causal_pmar.errors import PmarError
from causal_pmar.tables.readers.archives import book_kind, size_limit, unpack
from causal_pmar.tables.readers.columnar import read_feather, read_parquet
from causal_pmar.tables.readers.delimited import read_delimited
from causal_pmar.tables.readers.grid import Grid, drop_empty_columns
from causal_pmar.tables.readers.stata_spss_sas import read_package
from causal_pmar.tables.readers.xls_ods import read_spreadsheet

_READ = {
    "Parquet": rb"PAR1[\x00-\x08\x15]",
    "Feather": rb"ARROW1\0|FEA1.{0,200}\0|\xff\xff\xff\xff.{0,3}\0",
    "Stata": rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01.{0,8}\0",
    "SPSS": rb"\$FL[23].{0,200}\0",
    "SPSS portable": rb".{0,160}ASCII SPSS PORT FILE",
    "SAS": rb"\0{12}\xc2\xea\x81\x60",
    "SAS transport": rb"HEADER RECORD\*{7}LIB",
    "R": rb"RD[XAB][23]\n|[XB]\n\0|B\n[\x02\x03]\0|A\r?\n[23]\r?\n\d{6}\r?\n\d{6}\r?\n",
    "xls": rb"\xd0\xcf\x11\xe0",
    "packed": rb"PK\x03\x04|\x1f\x8b|\xfd7zXZ|BZh\d1AY|\x28\xb5\x2f\xfd",
}
_NOT_READ = {
    "HTML or XML": rb"(?i)(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html|table)",
    "JSON": rb'(\xef\xbb\xbf)?\s*(\[\s*)?\{\s*"[^"\n]*"\s*:|\s*\[\s*\[\s*["\d]',
    "Weka's ARFF": rb"(?i)(%[^\n]*+\n|\s)*+@relation\s",
    "R code": rb"structure\(list\(",
    "a PDF": rb"%PDF-",
    "an SQLite database": rb"SQLite format 3\0",
    "a DuckDB database": rb".{8}DUCK.{0,8}\0",
    "an Access database": rb"\0\x01\0\0Standard (Jet|ACE)",
    "a dBase table": rb"[\x03\x83\x8b\x30][\0-\xff][\x01-\x0c][\x01-\x1f].{8}\0\0",
    "HDF5": rb"\x89HDF\r\n",
    "from MATLAB": rb"MATLAB \d\.\d MAT-file",
    "a NumPy array": rb"\x93NUMPY",
    "a Python pickle": rb"\x80[\x02-\x05]",
    "ORC": rb"ORC[\0-\x1f].{0,200}\0",
    "Avro": rb"Obj\x01",
    "a SAS CPORT file": rb"\*\*COMPRESSED\*\*|LIB CONTROL ",
    "a SAS catalogue of formats": rb"\0{12}\xc2\xea\x81\x63",
    "a tar, 7z or RAR archive": rb".{257}ustar[\0 ]|7z\xbc\xaf|Rar!\x1a",
    "an empty zip archive": rb"PK\x05\x06",
    "a picture": rb"\x89PNG|\xff\xd8\xff|GIF8[79]a",
    "a Git LFS pointer, without its data": rb"version https://git-lfs",
}


def format_of(start: bytes) -> str:
    """The format of a file that starts like this; "text" if nothing else is recognised."""
    for kind, signature in (_READ | _NOT_READ).items():
        if re.match(signature, start[:4096], re.DOTALL):
            return kind
    return "text"


def open_grid(
    data: bytes, names: Sequence[str], encoding: str | None, sheet: str | int | None, source: str
) -> Grid:
    """`names` are columns that the table should have, which help to find it in the file."""
    limit = size_limit(len(data))
    data, sheet = unpack(data, sheet, limit)
    kind = format_of(data)
    if kind in _NOT_READ:
        raise PmarError(
            f"This file is {kind}, which is not read; save the table as .csv, .parquet or .xlsx."
        )
    if kind == "packed":
        kind = book_kind(data, limit) or kind
    if kind == "text":
        grid = read_delimited(data, names, encoding, source)
    elif kind == "xlsx":
        from causal_pmar.tables.readers.xlsx import read_workbook

        grid = read_workbook(data, names, sheet, source)
    elif kind in ("xls", "xlsb", "ods"):
        grid = read_spreadsheet(data, kind, names, sheet, source)
    elif kind in ("Parquet", "Feather"):
        return read_parquet(data) if kind == "Parquet" else read_feather(data)
    elif kind == "R":
        from causal_pmar.tables.readers.r_data import read_r

        return read_r(data, names, sheet, encoding)
    else:
        return read_package(data, kind, encoding, source)
    drop_empty_columns(grid)
    return grid
