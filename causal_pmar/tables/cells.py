"""Columns of text become numbers, dates or labels, with gaps where a cell says it is missing.

The decimal mark is settled for each column by its own values. Where they allow both readings, as
1,234 does, the other columns decide, and if they cannot, the user must.
"""

from __future__ import annotations

import re
from collections.abc import Iterable
from contextlib import suppress
from typing import TypeAlias

import pyarrow as pa
import pyarrow.compute as pc

from causal_pmar.errors import PmarError, counted, warn
from causal_pmar.tables.grid import Grid

Array: TypeAlias = pa.ChunkedArray

#: Missing in any column. Among numbers, in any letter case.
_GAPS = ["", "NA", "N/A", "n/a", "#N/A", "#NA", "<NA>", "NaN", "nan", "NaT", "NULL", "null", "\\N"]
_GAPS += ["n.a.", "N.A.", "#NULL!", "#NV", "(null)", ".", "..", "...", "?", "-", "--", "–", "—"]
#: Labels among labels; among numbers they are missing, with a warning.
_GAP_WORDS = ["none", "missing", "unknown", "(blank)"]

_SPACE = " \xa0\u2009\u202f'’"
_CURRENCY = "$€£¥₹"
_DIGITS = {
    mark: rf"(([1-9]\d{{0,2}}({other}\d{{3}})+|[1-9]\d{{0,2}}([{_SPACE}]\d{{3}})+{lakh}|\d+)"
    rf"({point}\d*)?|{point}\d+)([eE][-+]?\d+)?"
    for mark, point, other, lakh in (
        (".", r"\.", ",", r"|[1-9]\d?(,\d\d)+,\d{3}"),
        (",", ",", r"\.", ""),
    )
}
_AMOUNT = rf"([{_CURRENCY}][{_SPACE}]?[-−]?)?DIGITS([{_SPACE}]?[%{_CURRENCY}])?"
_NUMBER = {
    mark: rf"^([-+−]?{_AMOUNT}|\({_AMOUNT}\)|[-+]?(?i:inf|infinity))$".replace("DIGITS", digits)
    for mark, digits in _DIGITS.items()
}
_OPTION = "--decimal (decimal= in Python)"


def type_columns(grid: Grid, chosen: Iterable[int], decimal: str | None, source: str) -> None:
    """Replace the chosen columns of the grid by what their text stands for."""
    columns = {i: _Column(grid, i, decimal, source) for i in chosen}
    shown = {column.marks for column in columns.values() if len(column.marks) == 1}
    for i in list(columns):
        grid.columns[i] = columns.pop(i).values("".join(sorted(shown)))


def _any(mask: Array) -> bool:
    return bool(pc.any(mask).as_py())


def _count(mask: Array) -> int:
    return pc.sum(mask).as_py() or 0


def _without(text: Array, mask: Array) -> Array:
    return pc.if_else(mask, None, text) if _any(mask) else text


def _among(text: Array, words: Iterable[str]) -> Array:
    return pc.is_in(text, pa.array(words, pa.string()))


class _Column:
    """One column, examined on construction.

    `marks` holds the decimal marks under which its text is numbers: none for labels, and both if
    the text does not tell.
    """

    def __init__(self, grid: Grid, index: int, decimal: str | None, source: str) -> None:
        self._grid, self._index, self._decimal, self._source = grid, index, decimal, source
        self._name = grid.headers[index]
        self._stored = grid.stored[index] if grid.stored else None
        text = pc.utf8_trim_whitespace(grid.columns[index])
        self._text = _without(text, _among(text, _GAPS))
        self._plain = self._plain_numbers()
        self.marks = self._find_marks()
        if self._plain is not None and "," not in self.marks:
            grid.columns[index] = self._text = self._plain  # frees the text of a large table

    def _plain_numbers(self) -> Array | None:
        """The quick way, for numbers as programs write them."""
        if _any(pc.starts_with(self._text, "0x")):
            return None
        for kind in (pa.int64(), pa.float64()):
            with suppress(pa.ArrowInvalid):
                self._text[:100].cast(kind)  # failing is slow, so fail on a few
                return self._text.cast(kind)
        return None

    def _find_marks(self) -> str:
        text = self._text
        if self._plain is not None:
            if self._plain.type == pa.int64():
                return ""
            if self._decimal != "," and self._stored is None:
                for part in (text[:100], text):
                    if _any(pc.invert(pc.match_substring_regex(part, _NUMBER[","]))):
                        return "."
        lower = pc.utf8_lower(text)
        words = _among(lower, _GAP_WORDS)
        text = _without(text, pc.or_(words, _among(lower, [gap.lower() for gap in _GAPS])))
        fits = {mark: pc.match_substring_regex(text, number) for mark, number in _NUMBER.items()}
        if self._stored is not None:
            fits = {mark: pc.or_(fit, self._stored) for mark, fit in fits.items()}
        if not self._holds_numbers(text, pc.or_(*fits.values())):
            return ""
        if _any(words):
            warn(f"{self._source}: {self._first(words)}, which was read as a missing value.")
        self._text = text
        misfits = {mark: pc.invert(fit) for mark, fit in fits.items()}
        marks = "".join(mark for mark in self._decimal or ".," if not _any(misfits[mark]))
        if not marks and self._decimal:
            raise PmarError(
                f"{self._first(misfits[self._decimal])}, which is no number with the decimal mark "
                f"{self._decimal!r}. Correct the cell, or change {_OPTION}."
            )
        if not marks:
            raise PmarError(
                f"{self._first(misfits['.'])}, with a decimal comma, but "
                f"{self._first(misfits[','], again=True)}, with a decimal point. Use one of them."
            )
        return marks

    def _holds_numbers(self, text: Array, numeric: Array) -> bool:
        """Whether all is numbers. If most is, the rest is a mistake and not a set of labels."""
        stray = pc.invert(numeric)
        if not _any(numeric) or not _any(stray):
            return _any(numeric)
        numbers, labels = (len(text.filter(mask).unique()) for mask in (numeric, stray))
        if _count(numeric) >= _count(stray) or (numbers > 10 and labels <= 3):
            raise PmarError(
                f"{self._first(stray)}, but is mostly numbers; {counted(_count(stray), 'cell')} in "
                "all cannot be read as one. Correct or empty them, or, if the column holds "
                "categories, give every one a name that is not a number."
            )
        return False

    def values(self, shown: str) -> Array:
        """The result, given the decimal marks that the table's columns show beyond doubt."""
        if not self.marks:
            return self._labels() if self._plain is None else self._plain
        mark = self.marks if len(self.marks) == 1 else self._settle(shown)
        return self._plain if self._plain is not None and mark == "." else self._numbers(mark)

    def _settle(self, shown: str) -> str:
        if len(shown) == 1:
            return shown
        signs = "[.,]" if self._grid.continental or shown else ","
        doubtful = pc.match_substring_regex(self._text, signs)
        if self._stored is not None:
            doubtful = pc.and_not(doubtful, self._stored)
        if _any(doubtful):
            raise PmarError(
                f"{self._first(doubtful)}, where the separator may mark decimals or thousands. "
                f"Give the decimal mark, . or , with {_OPTION}."
            )
        return "."

    def _numbers(self, mark: str) -> Array:
        text = self._text
        percent = pc.ends_with(text, "%")
        units = [mask for sign in _CURRENCY if _any(mask := pc.match_substring(text, sign))]
        if _any(percent):
            units = [percent, pc.invert(percent)]
        if len(units) > 1 and _any(units[1]):
            raise PmarError(
                f"{self._first(units[0])}, but {self._first(units[1], again=True)}. Give the whole "
                "column one unit."
            )
        plain = pc.replace_substring(text, "," if mark == "." else ".", "")
        plain = pc.replace_substring(plain, ",", ".")
        if _any(pc.match_substring_regex(plain, r"[^-\d.]")):
            plain = pc.replace_substring_regex(plain, rf"[{_SPACE}{_CURRENCY}%)]|^\+", "")
            plain = pc.replace_substring_regex(plain, "[-−(]+", "-")
        if self._stored is not None:
            plain = pc.if_else(self._stored, self._text, plain)
        if _any(percent):
            return pc.divide(plain.cast(pa.float64()), 100.0)
        with suppress(pa.ArrowInvalid):
            plain[:100].cast(pa.int64())
            return plain.cast(pa.int64())
        return plain.cast(pa.float64())

    def _labels(self) -> Array:
        labels = self._text.unique().drop_null()
        if re.fullmatch(r"\d{4}-\d\d-\d\d.*", labels[0].as_py()):
            with suppress(pa.ArrowInvalid):
                return self._text.cast(pa.timestamp("us"))
        few = labels[:1000].to_pylist()
        original = pc.utf8_trim_whitespace(self._grid.columns[self._index])
        kept = ["-", "--"] if "+" in few else []
        if all(re.fullmatch("[A-Z]{2,4}", label) for label in few) and 2 in map(len, few):
            codes = pc.equal(original, "NA")
            if "YES" not in few and _any(codes):
                kept.append("NA")
                warn(
                    f"{self._source}: {self._first(codes)}, which was read as a "
                    "code like the others. Empty those cells if they are missing."
                )
        if len(few) > 20 and all(re.fullmatch(r"(\D{1,3} )?\d[\d.,/ :-]*\D{0,6}", s) for s in few):
            warn(
                f"{self._source}: {self._first(pc.is_valid(self._text))}, and was read as labels. "
                "For numbers, remove the unit; for dates, write them as 2024-01-31."
            )
        return pc.if_else(_among(original, kept), original, self._text) if kept else self._text

    def _first(self, mask: Array, *, again: bool = False) -> str:
        """The start of a message about the first cell that the mask picks."""
        row = pc.index(mask, True).as_py()
        value = self._grid.columns[self._index][row].as_py().strip()
        cell = f"{value[:40]!r} in {self._grid.place(row)}"
        return cell if again else f"Column {self._name!r} has {cell}"
