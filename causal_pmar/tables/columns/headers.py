"""Finding names among a table's headers, which people spell in their own way."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Hashable, Iterable, Sequence
from fnmatch import fnmatchcase
from functools import lru_cache
from typing import TypeVar

from causal_pmar.errors import PmarError, listing, unknown

Header = TypeVar("Header", bound=Hashable)


def column_key(name: object) -> str:
    """What is left of a header without letter case, spaces, and the signs that stand for them."""
    return _key(str(name))


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold().replace("’", "'")


@lru_cache(maxsize=2**14)
def _key(name: str) -> str:
    folded = _folded(name)
    return re.sub(r"[\s\u200b\ufeff]+|(?<=\S)[_‐–]+(?=\S)|(?<=[^\W\d])[-.]+(?=[^\W\d])", "", folded)


def match_columns(
    available: Iterable[Header],
    wanted: Iterable[str],
    *,
    optional: Iterable[str] = (),
    where: str = "in the table",
) -> dict[str, Header]:
    """Map each wanted name, and each optional one that is there, to its header.

    An exact spelling wins. Otherwise case and spacing are ignored, so that `credit_score` finds
    "Credit Score". No header serves two names, and a name that fits two headers is an error.
    """
    headers, required = list(available), dict.fromkeys(wanted)
    names = dict.fromkeys([*required, *optional])
    exact: dict[str, list[Header]] = {}
    loose: dict[str, list[Header]] = {}
    for header in headers:
        exact.setdefault(str(header), []).append(header)
        if str(header) not in names:
            loose.setdefault(column_key(header), []).append(header)
    found: dict[str, Header] = {}
    taken: dict[Header, str] = {}
    for name in names:
        fits = exact.get(name) or loose.get(column_key(name), [])
        if len(fits) > 1:
            raise PmarError(
                f"{len(fits)} columns {where} could be {name!r}: {listing(map(repr, fits))}. "
                "Rename or remove all but one."
            )
        if fits:
            if taken.setdefault(fits[0], name) != name:
                raise PmarError(
                    f"The column {fits[0]!r} {where} could be {taken[fits[0]]!r} or {name!r}. "
                    "Spell its header exactly as the one that it is."
                )
            found[name] = fits[0]
    for name in required:
        if name not in found:
            free = [
                header for header in headers if str(header) not in names and header not in taken
            ]
            raise unknown("column", name, free or headers, where=where)
    return found


def match_pattern(headers: Sequence[str], pattern: str, *, wild: bool = True) -> list[str]:
    """The headers that a name fits, or a pattern with `*` for any text and `?` for one character.

    In a pattern, letter case is ignored and all signs between words are alike, but they count:
    `bureau_*` fits "Bureau Score" and not "bureaucracy".
    """
    if pattern in headers:
        return [pattern]
    if not wild or set(pattern).isdisjoint("*?"):
        return [header for header in headers if column_key(header) == column_key(pattern)]
    wanted = _worded(pattern).replace("[", "[[]")
    return [header for header in headers if fnmatchcase(_worded(header), wanted)]


def _worded(name: str) -> str:
    return re.sub(r"[\s\u200b\ufeff_‐–.-]+", "_", _folded(name).strip())
