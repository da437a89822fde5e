"""How numbers and gaps are spelled in text, and how a column of known spelling is converted."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from string import ascii_lowercase
from typing import TypeAlias

import pyarrow as pa
import pyarrow.compute as pc

from causal_pmar.tables.text.dates import parse_dates

Array: TypeAlias = pa.ChunkedArray

#: Missing in any column. Among numbers, in any letter case.
GAPS = ["", "NA", "N/A", "n/a", "#N/A", "#NA", "<NA>", "NaN", "nan", "NaT", "NULL", "null", "\\N"]
GAPS += ["n.a.", "N.A.", "#NULL!", "#NV", "(null)", ".", "..", "...", "?", "-", "--", "–", "—"]
GAPS += [f".{letter}" for letter in ascii_lowercase + "_"]  # Stata's and SAS's kinds of missing
#: Labels among labels; among numbers they are missing, with a warning.
GAP_WORDS = ["none", "missing", "unknown", "(blank)"]
CURRENCY = "$€£¥₹"

_SPACE = " \xa0\u2009\u202f'’"
_DIGITS = {
    mark: rf"(([1-9]\d{{0,2}}({other}\d{{3}})+|[1-9]\d{{0,2}}([{_SPACE}]\d{{3}})+{lakh}|\d+)"
    rf"({point}\d*)?|{point}\d+)([eE][-+]?\d+)?"
    for mark, point, other, lakh in (
        (".", r"\.", ",", r"|[1-9]\d?(,\d\d)+,\d{3}"),
        (",", ",", r"\.", ""),
    )
}
_UNIT = rf"([{_SPACE}]?[%{CURRENCY}])?"
_AMOUNT = rf"([{CURRENCY}][{_SPACE}]?[-−–]?)?DIGITS{_UNIT}"
_SIGNED = rf"[-+−–]?{_AMOUNT}|\({_AMOUNT}\)|[{CURRENCY}]?DIGITS[-−]{_UNIT}"
#: A number with each decimal mark.
NUMBER = {
    mark: rf"^({_SIGNED}|[-+]?(?i:inf|infinity))$".replace("DIGITS", digits)
    for mark, digits in _DIGITS.items()
}


def some(mask: Array) -> bool:
    return bool(pc.any(mask).as_py())


def among(text: Array, words: Iterable[str]) -> Array:
    return pc.is_in(text, pa.array(words, pa.string()))


def without(text: Array, mask: Array) -> Array:
    return pc.if_else(mask, None, text) if some(mask) else text


def is_code(raw: Array, codes: Iterable[str]) -> Array:
    return among(pc.utf8_lower(pc.utf8_trim_whitespace(raw)), [code.lower() for code in codes])


def cleaned(raw: Array, codes: tuple[str, ...] = (), kept: tuple[str, ...] = ()) -> Array:
    """Trimmed cells, with null for the spellings of a gap that are not `kept`, and for `codes`."""
    text = pc.utf8_trim_whitespace(raw)
    if not pc.all(pc.string_is_ascii(text), min_count=0).as_py():
        wide = pc.match_substring_regex(text, "^[０-９．，＋－]+$")  # as East Asian keyboards type
        text = pc.if_else(wide, pc.utf8_normalize(text, "NFKC"), text) if some(wide) else text
    if codes:
        text = without(text, is_code(text, codes))
    return without(text, among(text, [gap for gap in GAPS if gap not in kept]))


def without_gap_words(text: Array) -> Array:
    return without(text, among(pc.utf8_lower(text), [*GAP_WORDS, *map(str.lower, GAPS)]))


def plain_numbers(text: Array) -> Array | None:
    """The quick way, for numbers as programs write them."""
    if some(pc.starts_with(text, "0x")) or some(pc.starts_with(text, "0X")):
        return None
    for kind in (pa.int64(), pa.float64()):
        with suppress(pa.ArrowInvalid):
            text[:100].cast(kind)  # failing is slow, so fail on a few
            return text.cast(kind)
    return None


def plain_dates(text: Array) -> Array | None:
    """The quick way, for ISO dates without a time zone."""
    with suppress(pa.ArrowInvalid):
        text[:100].cast(pa.timestamp("us"))
        return text.cast(pa.timestamp("us"))
    return None


@dataclass(frozen=True)
class Spelling:
    """How one column is written. It converts any of the column's cells in the same way."""

    #: "number", "date" or "categorical".
    kind: str
    #: The decimal mark, or the order of day and month; None if the cells do not show it.
    style: str | None = None
    whole: bool = False
    #: Declared missing values.
    codes: tuple[str, ...] = ()
    #: Spellings of a gap that are labels in this column.
    kept: tuple[str, ...] = ()

    def convert(self, raw: Array, stored: Array | None = None) -> Array:
        """`stored` marks the cells that a spreadsheet holds as numbers."""
        text = cleaned(raw, self.codes, self.kept)
        if self.kind == "categorical":
            return text
        if self.kind == "date":
            if (plain := plain_dates(text)) is not None:
                return plain
            times = getattr(parse_dates(text, declared=True), self.style or "dmy")
            return pa.chunked_array([pa.array(times, from_pandas=True)])
        numbers = plain_numbers(text) if self.style != "," else None
        if numbers is None:
            numbers = self._dressed(without_gap_words(text), stored)
        return numbers.cast(pa.int64() if self.whole else pa.float64(), safe=False)

    def _dressed(self, text: Array, stored: Array | None) -> Array:
        plain = pc.replace_substring(text, "." if self.style == "," else ",", "")
        plain = pc.replace_substring(plain, ",", ".")
        if some(pc.match_substring_regex(plain, r"[^-\d.]|-$")):
            plain = pc.replace_substring_regex(plain, rf"[{_SPACE}{CURRENCY}%)]|^\+", "")
            plain = pc.replace_substring_regex(plain, "[-−–(]+", "-")
            plain = pc.replace_substring_regex(plain, "^(.*)-$", r"-\1")
        if stored is not None:
            plain = pc.if_else(stored, text, plain)
        if some(pc.ends_with(text, "%")):
            return pc.divide(plain.cast(pa.float64()), 100.0)
        return plain.cast(pa.int64() if self.whole else pa.float64())
