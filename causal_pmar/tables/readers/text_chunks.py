"""A text file in pieces of whole records, as UTF-8 with plain line ends."""

from __future__ import annotations

import codecs
from collections.abc import Callable, Iterator

from causal_pmar.errors import PmarError
from causal_pmar.tables.readers.delimited import plain_lines
from causal_pmar.tables.readers.grid import HEAD

_MARKED = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


def _texts(file: str, encoding: str, size: int) -> Iterator[str]:
    with open(file, encoding=encoding, newline="") as stream:
        while text := stream.read(size):
            yield text


def known_encoding(file: str, encoding: str | None) -> str | None:
    """The encoding in which the whole file is text, if its mark, the user or UTF-8 gives one."""
    with open(file, "rb") as stream:
        start = stream.read(16)
    marked = next((name for mark, name in _MARKED.items() if start.startswith(mark)), None)
    codec = marked or encoding or "utf-8"
    try:
        plain = not any("\0" in text or "```" in text[:4] for text in _texts(file, codec, 2**22))
    except (UnicodeError, LookupError):
        return None
    return codec if plain else None


def text_pieces(
    file: str, encoding: str, size: int, record_ends: Callable[[bytes], int]
) -> Iterator[tuple[bytes, bool]]:
    """Each piece, and whether it is the last. The first and last have enough lines to be trimmed.

    `record_ends` gives the length of the whole records with which some text starts.
    """
    waiting, rest, tail, start = b"", b"", b"", True
    for text in _texts(file, encoding, size):
        raw = tail + (text.lstrip("\ufeff") if start else text).encode(errors="replace")
        body, start = raw.rstrip(b"\r"), False
        rest, tail = rest + plain_lines(body), raw[len(body) :]
        if rest.count(b"\n") <= 2 * HEAD:
            continue
        end = record_ends(rest)
        if len(rest) - end > max(8 * size, 2**24):
            raise PmarError("A quotation runs on for many megabytes. Is a closing quote missing?")
        if rest[:end].rstrip(b"\n").count(b"\n") >= 2 * HEAD:
            if waiting:
                yield waiting, False
            waiting, rest = rest[:end], rest[end:]
    yield (waiting + rest + plain_lines(tail)).removesuffix(b"\x1a"), True
