"""Cells such as #DIV/0!, which calamine would give as empty ones.

In XML they are marked as text before it reads them. In the binary formats their records are found.
"""

from __future__ import annotations

import io
import re
import struct
import zipfile
from collections.abc import Iterator
from xml.etree import ElementTree

_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!"}
_ERRORS |= {42: "#N/A", 43: "#GETTING_DATA"}
_CODE = b"[%s]" % re.escape(bytes(_ERRORS))
# Some programs mark no error in an ods, and store a 0 beside its text.
_ODS_ERROR = re.compile(
    rb'(<table:table-cell)(\s[^<>]*?value-type="error"[^<>]*>'
    rb"|\s[^<>]*?table:formula=[^<>]*>(?=\s*<text:p>(?:#[A-Z/0]+[!?]?|Err:\d+)<))"
)
_ODS_VALUE = re.compile(rb'\s(office|calcext):(\w+-)?value(-type)?="[^"]*"')
_XLSX_ERROR = re.compile(rb'(<(?:\w+:)?c\s[^<>]*?\bt=)"e"')

#: A row, a column and the text.
Cell = tuple[int, int, str]


def with_errors_as_text(data: bytes, kind: str) -> bytes:
    if kind not in ("ods", "xlsx"):
        return data
    archive = zipfile.ZipFile(io.BytesIO(data))
    parts = {name: archive.read(name) for name in archive.namelist()}
    if kind == "xlsx":
        parts = {name: _XLSX_ERROR.sub(rb'\1"str"', part) for name, part in parts.items()}
    elif any(sign in parts["content.xml"] for sign in (b'="error"', b">#", b">Err:")):
        parts["content.xml"] = _ODS_ERROR.sub(
            lambda tag: tag[1] + b' office:value-type="string"' + _ODS_VALUE.sub(b"", tag[2]),
            parts["content.xml"],
        )
    else:
        return data
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as copy:
        for name, part in parts.items():
            copy.writestr(name, part)
    return packed.getvalue()


def error_cells(data: bytes, kind: str, sheet: int) -> Iterator[Cell]:
    """Those of an xls or xlsb workbook's sheet, counted from 0."""
    if kind == "xls":
        yield from _in_xls(_workbook_stream(data), sheet)
    elif kind == "xlsb":
        yield from _in_xlsb(zipfile.ZipFile(io.BytesIO(data)), sheet)


def _in_xls(book: bytes, sheet: int) -> Iterator[Cell]:
    def records(at: int) -> Iterator[tuple[int, bytes]]:
        while at + 4 <= len(book) and (head := struct.unpack_from("<HH", book, at))[0] != 0x0A:
            yield head[0], book[at + 4 : (at := at + 4 + head[1])]

    if not re.search(
        rb"(?s)\x05\x02[\x08\x09]\0.{6}%s\x01|\x02.%s...\xff\xff" % (_CODE, _CODE), book
    ):
        return
    starts = [int.from_bytes(body[:4], "little") for kind, body in records(0) if kind == 0x85]
    for kind, body in records(starts[sheet]):
        constant = kind == 0x205 and body[7] == 1
        if constant or (kind == 0x06 and body[6] == 2 and body[12:14] == b"\xff\xff"):
            row, column = struct.unpack_from("<HH", body)
            yield row, column, _ERRORS.get(body[6 if constant else 8], "#VALUE!")


def _workbook_stream(data: bytes) -> bytes:
    """An xls file is a small file system, in which chains of sectors make the streams."""
    size = 1 << data[30]

    def numbers(block: bytes) -> tuple[int, ...]:
        return struct.unpack_from(f"<{len(block) // 4}i", block)

    def sector(at: int) -> bytes:
        return data[(at + 1) * size : (at + 2) * size]

    def chain(at: int, links: tuple[int, ...]) -> Iterator[int]:
        for _ in links:
            if 0 <= at < len(links):
                yield at
                at = links[at]

    def stream(at: int) -> bytes:
        return b"".join(map(sector, chain(at, links)))

    folder, _, small_below, small_links, _, more, count, *tables = numbers(data[48:512])
    for _ in range(min(count, len(data) // size)):
        *further, more = numbers(sector(more))
        tables += further
    links = numbers(b"".join(sector(at) for at in tables if at >= 0))
    entries: dict[str, tuple[int, int]] = {}
    for name, length, start, used in struct.iter_unpack("<64sH50xiI4x", stream(folder)):
        entries.setdefault(name[: length - 2].decode("utf-16-le", "replace").lower(), (start, used))
    start, used = entries.get("workbook") or entries["book"]
    if used >= small_below:
        return stream(start)
    small = stream(next(iter(entries.values()))[0])
    return b"".join(small[64 * i : 64 * i + 64] for i in chain(start, numbers(stream(small_links))))


def _in_xlsb(archive: zipfile.ZipFile, sheet: int) -> Iterator[Cell]:
    entry = [body for kind, body in _records(archive.read("xl/workbook.bin")) if kind == 156][sheet]
    link = entry[12 : 12 + 2 * int.from_bytes(entry[8:12], "little")].decode("utf-16-le")
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.bin.rels"))
    target = next(item.attrib["Target"] for item in links if item.get("Id") == link)
    cells, row = archive.read(target[1:] if target[0] == "/" else f"xl/{target}"), 0
    if not re.search(rb"(?s)(\x03\x09|\x0b[\x80-\xff]?[\x01-\x7f])..\0\0.{4}" + _CODE, cells):
        return
    for kind, body in _records(cells):
        if kind == 0:
            row = int.from_bytes(body[:4], "little")
        elif kind in (3, 11):
            yield row, int.from_bytes(body[:4], "little"), _ERRORS.get(body[8], "#VALUE!")


def _records(part: bytes) -> Iterator[tuple[int, bytes]]:
    """Each starts with its kind and its length, in seven bits to the byte."""
    stream = io.BytesIO(part)

    def number() -> int:
        byte = stream.read(1)[0]
        return byte if byte < 128 else byte - 128 + 128 * number()

    while stream.tell() < len(part):
        yield number(), stream.read(number())
