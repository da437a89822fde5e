"""The file itself: a zip archive of one JSON record and the bytes of its arrays."""

from __future__ import annotations

import io
import json
import math
import os
import zipfile
import zlib
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from causal_pmar._files import PathLike, about, read_bytes
from causal_pmar.errors import PmarError

MARKER = "causal-pmar-model"
#: The newest version that is read. A file has the lowest version that can hold its model.
VERSION = 3

_RECORD, _ARRAYS = "model.json", "arrays.bin"
_TYPES = {"float64": "<f8", "int64": "<i8", "uint8": "u1"}
_ZIP = b"PK\x03\x04"
# We write without compression. One that another tool has packed again may grow this much.
_GROWTH, _ALLOWANCE = 30, 2**22
_FOREIGN = "This is not a saved causal-pmar model{}. `fit --save` and `model.save` write one."


class Damaged(PmarError):
    """The file breaks a rule of the format."""

    def __init__(self, what: str) -> None:
        super().__init__(
            f"This saved model is damaged or incomplete ({what}). Copy it again, as a binary "
            "file, or save the model again."
        )


def require(holds: object, what: str) -> None:
    if not holds:
        raise Damaged(what)


def entry(record: Any, key: str, *kinds: type | None) -> Any:
    """A value of a JSON object, which must be of one of these types; a float may be written 1."""
    require(isinstance(record, dict) and key in record, f"{key!r} is missing")
    value = record[key]
    if float in kinds and type(value) in (int, float):
        require(abs(value) <= float(np.finfo(float).max), f"{key!r} is not finite")
        return float(value)
    require((None if value is None else type(value)) in kinds, f"{key!r} is of the wrong type")
    return value


def entries(record: Any, key: str, kind: type) -> list[Any]:
    """A list of values of one type."""
    return [entry({key: value}, key, kind) for value in entry(record, key, list)]


def mapping(record: Any, key: str, kind: type) -> dict[str, Any]:
    """An object whose values are of one type. It is empty if the record lacks it."""
    found = entry(record, key, dict) if key in record else {}
    return {name: entry(found, name, kind) for name in found}


class Arrays:
    """The bytes to which a record refers in place of its arrays."""

    def __init__(self, data: bytes) -> None:
        self._data, self._unread = data, len(data)

    def resolved(self, value: Any) -> Any:
        """The value with an array for each reference."""
        if isinstance(value, list):
            return [self.resolved(item) for item in value]
        if not isinstance(value, dict):
            return value
        if not isinstance(value.get("array"), str):
            return {key: self.resolved(item) for key, item in value.items()}
        shape, start = entries(value, "shape", int), entry(value, "start", int)
        sane = len(shape) <= 2 and all(0 <= n < 2**31 for n in shape) and start >= 0
        require(sane and value["array"] in _TYPES, "an array is described wrongly")
        dtype, count = np.dtype(_TYPES[value["array"]]), math.prod(shape)
        size = count * dtype.itemsize
        self._unread -= size  # or a short file could refer to the same bytes without end
        require(self._unread >= 0 and start + size <= len(self._data), "an array is cut short")
        return np.frombuffer(self._data, dtype, count, start).reshape(shape)


def packed(record: Mapping[str, Any], version: int) -> bytes:
    """The file for a record of JSON values and arrays. Equal records give equal bytes."""
    arrays, file = io.BytesIO(), io.BytesIO()

    def reference(array: np.ndarray) -> dict[str, Any]:
        place = {"array": array.dtype.name, "shape": array.shape, "start": arrays.tell()}
        arrays.write(array.astype(_TYPES[array.dtype.name]).tobytes())
        return place

    whole = {"format": MARKER, "version": version, **record}
    text = json.dumps(whole, default=reference, allow_nan=False, separators=(",", ":"))
    with zipfile.ZipFile(file, "w") as archive:
        for name, data in ((_RECORD, text.encode()), (_ARRAYS, arrays.getvalue())):
            member = zipfile.ZipInfo(name)  # dated 1980
            member.create_system, member.external_attr = 3, 0o644 << 16
            archive.writestr(member, data)
    return file.getvalue()


def content(path: PathLike) -> bytes:
    """A file's bytes. What does not even start as a model is not read on, as it may be huge."""
    start = _ZIP
    with suppress(OSError, TypeError, ValueError):  # reading it whole gives the message
        if os.path.isfile(file := os.path.expanduser(path)):
            with open(file, "rb") as stream:
                start = stream.read(4096)
    with about(path):
        _require_zip(start)
    return read_bytes(path)


def _require_zip(start: bytes) -> None:
    if start.startswith(_ZIP):
        return
    require(not _ZIP.startswith(start), "it is cut short" if start else "it is empty")
    if start.startswith(b"\x80"):
        hint = (
            " but a pickle, which is never loaded as it can run code. If you trust it, unpickle "
            "the estimator in Python and save that"
        )
    elif b"->" in start or b"causal-pmar-graph" in start:
        hint = "; it looks like a graph"
    else:
        hint = ""
    raise PmarError(_FOREIGN.format(hint))


def unpacked(data: bytes) -> tuple[dict[str, Any], Arrays]:
    """The record in a file of a version that is known, and its arrays."""
    _require_zip(data[:4096])
    ours = data[30:].startswith(_RECORD.encode())
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if _RECORD not in archive.namelist() and not ours:
                raise PmarError(_FOREIGN.format(" but some other archive"))
            record = json.loads(_member(archive, _RECORD, len(data)))
            _require_version(record)
            return record, Arrays(_member(archive, _ARRAYS, len(data)))
    except PmarError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, OverflowError, RuntimeError, ValueError):
        raise Damaged("its archive cannot be read") from None


def _member(archive: zipfile.ZipFile, name: str, file_size: int) -> bytes:
    require(name in archive.namelist(), f"it has no {name}")
    member = archive.getinfo(name)
    plain = member.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
    require(plain, "it is compressed in an unknown way")
    most = _ALLOWANCE + _GROWTH * file_size
    require(member.file_size <= most, f"it would unpack to {member.file_size / 1e6:,.0f} MB")
    with archive.open(member) as stream:
        return stream.read(member.file_size + 1)  # bounded, whatever the stream really holds


def _require_version(record: Any) -> None:
    if not isinstance(record, dict) or record.get("format") != MARKER:
        raise PmarError(_FOREIGN.format(" but some other archive"))
    version = entry(record, "version", int)
    require(version >= 1, "it has no known version")
    if version > VERSION:
        raise PmarError(
            f"This model was saved by a newer causal-pmar, in version {version} of the format; "
            f"this release reads up to version {VERSION}. Upgrade causal-pmar."
        )
