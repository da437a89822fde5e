"""Error cells, unusual workbooks and damaged files."""

import datetime
import io
import os
import struct
import zipfile
from functools import partial
from pathlib import Path

import numpy as np
import openpyxl
import pytest
import xlwt

from causal_pmar import PmarError, read_table
from causal_pmar.errors import collected_warnings
from causal_pmar.tables.readers import isolation


def zipped(parts):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, part)
    return packed.getvalue()


def xlsx(rows, change=lambda text: text):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(packed := io.BytesIO())
    archive = zipfile.ZipFile(packed)
    return zipped({change(n): change(archive.read(n).decode()) for n in archive.namelist()})


def strict(text):
    for old, new in (
        ("spreadsheetml/2006/", "spreadsheetml/"),
        ("officeDocument/2006/", "officeDocument/"),
    ):
        text = text.replace(f"schemas.openxmlformats.org/{old}", f"purl.oclc.org/ooxml/{new}")
    return text


def xls(rows):
    book = xlwt.Workbook()
    book.add_sheet("notes").row(1).set_cell_error(0, "#REF!")
    sheet = book.add_sheet("table")
    for i, row in enumerate(rows):
        for j, cell in enumerate(row):
            write = sheet.row(i).set_cell_error if cell == "#DIV/0!" else sheet.row(i).write
            write(j, cell)
    book.save(packed := io.BytesIO())
    return packed.getvalue()


def xls_formula(rows):
    """The same record's place is taken by a formula whose saved result is the error."""
    data = xls([[xlwt.Formula("1/0") if cell == "#DIV/0!" else cell for cell in r] for r in rows])
    return data.replace(b"\x03\0\0\0\0\0\xff\xff", b"\x02\0\x07\0\0\0\xff\xff")


def xls_in_small_sectors(rows):
    """As LibreOffice packs a workbook of under 4,096 bytes. Here they are in reverse order."""
    if len(rows) > 10:
        return xls(rows)
    book = xls(rows)[512 : 512 + 4032]

    def entry(name, kind, child, start, size):
        named = name.encode("utf-16-le")
        return struct.pack(
            "<64sHBB3i36xiQ", named, len(named) + 2, kind, 1, -1, -1, child, start, size
        )

    def links(*numbers):
        return struct.pack(f"<{len(numbers)}i", *numbers)

    sectors = [
        xls(rows)[:44] + links(1, 1, 0, 4096, 2, 1, -2, 0, 0, *[-1] * 108),
        links(-3, -2, -2, *range(4, 11), -2, *[-1] * 117),
        entry("Root Entry", 5, 1, 3, 4032) + entry("Workbook", 2, -1, 62, 4032) + bytes(256),
        links(-2, *range(62), *[-1] * 65),
        *(book[at : at + 64] for at in reversed(range(0, 4032, 64))),
    ]
    return b"".join(sectors) + bytes(64)


def ods(rows, error='office:value-type="string" office:string-value="" calcext:value-type="error"'):
    def cell(value):
        kind = f'office:value-type="float" office:value="{value}"'
        if value == "#DIV/0!":
            kind = error
        elif isinstance(value, str):
            kind = 'office:value-type="string"'
        return f"<table:table-cell {kind}><text:p>{value}</text:p></table:table-cell>"

    body = "".join(f"<table:table-row>{''.join(map(cell, r))}</table:table-row>" for r in rows)
    table = (
        f'<office:spreadsheet><table:table table:name="t">{body}</table:table></office:spreadsheet>'
    )
    return zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest:manifest/>",
            "content.xml": f"<office:document-content>{table}</office:document-content>",
        }
    )


def xlsb(rows):
    def record(kind, body=b""):
        return (
            bytes([kind] if kind < 128 else [kind % 128 + 128, kind // 128])
            + bytes([len(body)])
            + body
        )

    def text(word):
        return struct.pack("<I", len(word)) + word.encode("utf-16-le")

    cells = record(148, struct.pack("<4I", 0, len(rows) - 1, 0, 1)) + record(145)
    for i, row in enumerate(rows):
        cells += record(0, struct.pack("<I13x", i))
        for j, value in enumerate(row):
            at = struct.pack("<II", j, 0)
            if value == "#DIV/0!":
                cells += record(11, at + b"\x07" + bytes(10))
            elif isinstance(value, str):
                cells += record(6, at + text(value))
            else:
                cells += record(5, at + struct.pack("<d", value))
    link = '<Relationship Id="r1" Type="t" Target="worksheets/sheet1.bin"/>'
    return zipped(
        {
            "xl/workbook.bin": record(156, bytes(8) + text("r1") + text("t"))
            + record(144)
            + record(157),
            "xl/_rels/workbook.bin.rels": f"<Relationships>{link}</Relationships>",
            "xl/worksheets/sheet1.bin": cells + record(146),
            "_rels/.rels": ROOT_LINK,
        }
    )


ROOT_LINK = (
    '<Relationships><Relationship Id="r" Target="xl/workbook.bin" Type="http://schemas.'
    'openxmlformats.org/officeDocument/2006/relationships/officeDocument"/></Relationships>'
)


@pytest.mark.parametrize(
    "write",
    [
        xlsx,
        partial(xlsx, change=strict),
        xls,
        xls_formula,
        xls_in_small_sectors,
        xlsb,
        ods,
        partial(ods, error='table:formula="of:=1/0" office:value-type="float" office:value="0"'),
    ],
)
@pytest.mark.parametrize("size", [4, 900])
def test_an_error_cell_is_the_same_in_every_format(tmp_path, write, size):
    rows = [["x", "y"], *([i, 2.5] for i in range(size)), [9, "#DIV/0!"]]
    (path := tmp_path / "t").write_bytes(write(rows))
    with pytest.raises(PmarError, match=f"'y' has '#DIV/0!' in row {size + 2}"):
        read_table(path, columns=["x", "y"])
    assert read_table(path, columns=["x", "y"], na_values="#DIV/0!").y.count() == size


@pytest.mark.parametrize(
    "change",
    [
        strict,
        lambda text: text.replace("styles.xml", "looks.xml"),
        lambda text: text.replace("<fill><patternFill /></fill>", "<fill/>").replace(
            "gray125", "x"
        ),
    ],
)
def test_valid_workbooks_keep_their_dates(tmp_path, change):
    day = datetime.datetime(2024, 1, 31)
    (path := tmp_path / "t").write_bytes(xlsx([["x", "day"], [1.5, day]], change))
    assert read_table(path).to_dict("list") == {"x": [1.5], "day": [day]}


@pytest.mark.parametrize("spawned", [False, True])
def test_a_reader_that_crashes_is_an_error(monkeypatch, spawned):
    if spawned:
        monkeypatch.delattr(os, "fork", raising=False)
    assert isolation.isolated(os.getpid, 0) != os.getpid()
    with pytest.raises(ZeroDivisionError):
        isolation.isolated(partial(divmod, 1, 0), 0)
    with pytest.raises(ChildProcessError):
        isolation.isolated(partial(os._exit, 1), 0)


@pytest.mark.parametrize("name", ["table.sav", "table.dta", "table.xpt"])
def test_damaged_bytes_give_a_table_or_a_message(tmp_path, name):
    sound, refused = (Path(__file__).parent / "samples" / name).read_bytes(), 0
    random = np.random.default_rng(0)
    assert len(
        read_table(Path(__file__).parent / "samples" / name, categorical="id", optional="id")
    )
    for _ in range(15):
        data = np.frombuffer(sound, np.uint8).copy()
        data[random.integers(20, len(data), 8)] = random.integers(256, size=8)
        (tmp_path / name).write_bytes(data.tobytes())
        try:
            with collected_warnings():
                read_table(tmp_path / name, categorical="id", optional="id")
        except PmarError:
            refused += 1
    assert refused
