"""A text file in pieces of whole records, as UTF-8 with plain line ends."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, pairwise

from causal_pmar._files import marked_encoding
from causal_pmar.errors import PmarError
from causal_pmar.tables.readers.grid import HEAD

_LONGEST_QUOTATION = 2**26


def _texts(file: str, encoding: str, size: int) -> Iterator[str]:
    with open(file, encoding=encoding, newline="") as stream:
        while text := stream.read(size):
            yield text


def known_encoding(file: str, encoding: str | None) -> str | None:
    """The encoding in which the whole file is text, if its mark, the user or UTF-8 gives one."""
    with open(file, "rb") as stream:
        codec = marked_encoding(stream.read(16)) or encoding or "utf-8"
    try:
        plain = not any("\0" in text or "```" in text[:4] for text in _texts(file, codec, 2**22))
    except (UnicodeError, LookupError):
        return None
    return codec if plain else None


def plain_lines(data: bytes) -> bytes:
    if b"\r" not in data:
        return data
    return data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def text_chunks(file: str, encoding: str, size: int) -> Iterator[bytes]:
    """No chunk ends inside a line end, or between a backslash and its quote."""
    held = b""
    for i, text in enumerate(_texts(file, encoding, size)):
        raw = held + (text if i else text.lstrip("\ufeff")).encode(errors="replace")
        body = raw.rstrip(b"\r\\\x1a")
        held = raw[len(body) :]
        yield plain_lines(body)
    yield plain_lines(held.removesuffix(b"\x1a"))


def escapes_quotes(chunks: Callable[[], Iterable[bytes]]) -> bool:
    """Whether a backslash stands before a quote inside a cell, as R writes it."""

    def well_quoted(inside: bytes) -> bool:
        cell = rb'[^"\n]++|(?<![^\n\t ,;|])"(?:%s)*+"(?![^\n\t ,;|])' % inside
        lines, rest = re.compile(rb"(?:(?:%s)*+\n)*+" % cell), b""
        for chunk in chain(chunks(), [b"\n"]):
            if len(rest := lines.sub(b"", rest + chunk, count=1)) > _LONGEST_QUOTATION:
                break
        return not rest

    return (
        next(iter(chunks()), b"").startswith(b'"')
        and any(b'\\"' in chunk for chunk in chunks())
        and well_quoted(rb'\\"|[^"]')
        and not well_quoted(rb'[^"]++|""')
    )


def whole_records(
    chunks: Iterable[bytes], record_ends: Callable[[bytes], int]
) -> Iterator[tuple[bytes, bool]]:
    """Each piece, and whether it is the last. The first and last have enough lines to be trimmed.

    `record_ends` gives the length of the whole records with which some text starts.
    """
    waiting = rest = b""
    for chunk, following in pairwise(chain(chunks, [None])):
        rest += chunk or b""
        if following is None or rest.count(b"\n") <= 2 * HEAD:
            continue
        end = record_ends(rest)
        if len(rest) - end > _LONGEST_QUOTATION:
            raise PmarError("A quotation runs on for many megabytes. Is a closing quote missing?")
        if rest[:end].rstrip(b"\n").count(b"\n") >= 2 * HEAD:
            if waiting:
                yield waiting, False
            waiting, rest = rest[:end], rest[end:]
    yield waiting + rest, True
