"""Compressed files and zip archives, unpacked in memory up to a limit."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import PurePosixPath
from typing import Any

import pyarrow as pa

from causal_pmar.errors import PmarError, listing
from causal_pmar.tables.readers.grid import named_part

#: An archive may unpack to the first size; up to the second if that is a plausible ratio.
_ALWAYS, _AT_MOST, _RATIO = 100 * 10**6, 2000 * 10**6, 200

_STREAMS: dict[bytes, Callable[[Any], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"\xfd7zXZ": lzma.open,
    rb"BZh\d1AY": bz2.open,
    rb"\x28\xb5\x2f\xfd": lambda stream: pa.CompressedInputStream(stream, "zstd"),
}
_TABLE = re.compile(
    r"\.(csv|tsv|tab|parquet|feather|arrow|xls[xmb]?|ods|dta|z?sav|por|sas7bdat|xpt|rds|rda|rdata)$",
    re.IGNORECASE,
)
_DOCUMENT = re.compile(r"read.?me|codebook|\.(pdf|docx?|html?|md|do|sps|sas|r)$", re.IGNORECASE)
_BOOKS = {"xl/workbook.bin": "xlsb", "content.xml": "ods", "[Content_Types].xml": "xlsx"}


def size_limit(packed: int) -> int:
    return min(max(_ALWAYS, _RATIO * packed), _AT_MOST)


def unpack(data: bytes, part: str | int | None, limit: int) -> tuple[bytes, str | int | None]:
    """The table's own bytes, and `part` unless it has served to choose a file of an archive."""
    for _ in range(3):
        opener = next((open_ for sign, open_ in _STREAMS.items() if re.match(sign, data)), None)
        if opener is None and (not data.startswith(b"PK\x03\x04") or book_kind(data, limit)):
            return data, part
        with _unpacking():
            if opener is not None:
                # Judged by what has been read so far, a wild ratio is refused at once.
                packed = io.BytesIO(data)
                data = _bounded(opener(packed), limit, packed)
                continue
            archive = zipfile.ZipFile(io.BytesIO(data))
            member, part = _member(archive, part)
            _require_size(member.file_size, limit)
            if member.flag_bits & 1:
                raise PmarError("This zip archive has a password; unpack it first.")
            data = _bounded(archive.open(member), limit)
    raise PmarError("This is an archive within archives; unpack it first.")


def book_kind(data: bytes, limit: int) -> str | None:
    """Which kind of workbook a zip archive is, if any."""
    with _unpacking():
        members = zipfile.ZipFile(io.BytesIO(data)).infolist()
    names = {member.filename for member in members}
    if other := {"word", "ppt", "Index"}.intersection(n.split("/")[0] for n in names if "/" in n):
        what = {"word": "a Word document", "ppt": "a presentation", "Index": "from Apple Numbers"}
        raise PmarError(f"This file is {what[min(other)]}; save the table as .csv or .xlsx.")
    if kind := next((kind for name, kind in _BOOKS.items() if name in names), None):
        _require_size(sum(member.file_size for member in members), limit)
    return kind


@contextmanager
def _unpacking() -> Iterator[None]:
    try:
        yield
    except PmarError:
        raise
    except NotImplementedError:
        raise PmarError(
            "This zip archive uses a method that is not read; unpack it first."
        ) from None
    except (zipfile.BadZipFile, zlib.error, lzma.LZMAError, OSError, EOFError, ValueError):
        raise PmarError(
            "This archive or workbook is damaged or incomplete; copy or save it again."
        ) from None


def _require_size(size: int, limit: int) -> None:
    if size > limit:
        raise PmarError(
            f"This file unpacks to more than {limit // 10**6:,} MB, the limit for an archive that "
            "is packed so tightly. If it is the right one, unpack it or save it as CSV first."
        )


def _bounded(stream: Any, limit: int, packed: io.BytesIO | None = None) -> bytes:
    found = io.BytesIO()
    with stream:
        while piece := stream.read(2**22):
            so_far = limit if packed is None else min(limit, size_limit(packed.tell()))
            _require_size(found.tell() + len(piece), so_far)
            found.write(piece)
    return found.getvalue()


def _member(
    archive: zipfile.ZipFile, part: str | int | None
) -> tuple[zipfile.ZipInfo, str | int | None]:
    files = {
        member.filename: member
        for member in archive.infolist()
        if not member.filename.endswith("/")
        and not re.search(r"(^|/)(\.[^/.]|__MACOSX/)", member.filename)
    }
    names = [name for name in files if _TABLE.search(name)]
    names = names or [name for name in files if not _DOCUMENT.search(name)] or list(files)
    if not names:
        raise PmarError("This zip archive is empty; check that it is the right file.")
    if len(names) == 1 and str(part) not in files:
        return files[names[0]], part
    if part is None:
        raise PmarError(
            f"The archive holds {listing(map(repr, names))}; choose one with --sheet (sheet= in "
            "Python)."
        )
    short = [name for name in files if str(part) in (name, PurePosixPath(name).name)]
    return files[short[0] if len(short) == 1 else named_part(names, part, "file")], None
