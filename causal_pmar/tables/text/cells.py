"""What a column of text holds: numbers, dates or labels.

A survey gathers evidence from the cells, all at once or block by block, and then gives the column's
spelling. The decimal mark and the order of day and month are settled by the column's own values.
Where those allow both readings, as 1,234 and 01/02/2024 do, the other columns decide, and if they
cannot, the user must.
"""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from causal_pmar.errors import PmarError, counted, warn
from causal_pmar.tables.text.dates import DATE_ORDERS, parse_dates
from causal_pmar.tables.text.spelling import (
    CURRENCY,
    GAP_WORDS,
    NUMBER,
    Array,
    Spelling,
    among,
    cleaned,
    plain_dates,
    plain_numbers,
    some,
    without_gap_words,
)

_DECIMAL = "--decimal (decimal= in read_table)"
_ORDER = "--date-order dmy or mdy (date_order= in read_table)"
_SAMPLE = 1000
#: Gaps in most columns, but labels in some.
LIKE_GAPS = ("NA", "-", "--")
_has = pc.match_substring_regex


@dataclass
class Survey:
    """The evidence on one column."""

    name: str
    #: "number", "date" or "categorical", if that is known.
    kind: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    #: Declared missing values.
    codes: tuple[str, ...] = ()
    #: Whether the file comes from a place where 1.234 may be a thousand and more.
    continental: bool = False
    #: What the column's earlier rows showed, and these may not: the decimal mark, or `LIKE_GAPS`.
    habits: Collection[str] = ()
    #: For each thing that some cell shows, the first such cell and its place.
    first: dict[str, str] = field(default_factory=dict)
    _count: Counter[str] = field(default_factory=Counter)
    _cells: Counter[str] = field(default_factory=Counter)
    _distinct: defaultdict[str, dict[str, None]] = field(default_factory=lambda: defaultdict(dict))

    def add(
        self,
        raw: Array,
        place: Callable[[int], str],
        stored: Array | None = None,
        rows: np.ndarray | None = None,
    ) -> Array | None:
        """Look at further cells. If they are numbers as programs write them, return those.

        With `rows` the cells are distinct, and each stands for so many.
        """

        def see(fact: str, mask: Array | np.ndarray) -> None:
            mask = pa.array(mask) if isinstance(mask, np.ndarray) else mask
            if found := pc.sum(mask).as_py():
                self._cells[fact] += found
                self._count[fact] += (
                    found if rows is None else rows @ np.asarray(mask.fill_null(False))
                )
                if fact not in self.first:
                    row = pc.index(mask, True).as_py()
                    self.first[fact] = f"{raw[row].as_py().strip()[:40]!r} in {place(row)}"

        text = cleaned(raw, self.codes)
        see("filled", pc.is_valid(text))
        if text.null_count:
            see("NA", pc.equal(pc.utf8_trim_whitespace(raw), "NA"))
        plain = plain_numbers(text) if self.kind in (None, "number") else None
        if plain is not None and stored is None:
            see("number", pc.is_valid(text))
            self._sample("number", text, 11)
            self._sample("label", text[:_SAMPLE], _SAMPLE)
            if plain.type != pa.int64():
                self._count["fraction"] += 1
                for part in (text[:100], text):
                    if "not ," not in self.first:
                        see("not ,", pc.invert(_has(part, NUMBER[","])))
                if "not ," not in self.first:
                    see(".", pc.match_substring(text, "."))
                    see("separator", pc.match_substring(text, "."))
            return plain
        self._sample("label", text, _SAMPLE)
        if self.kind == "categorical":
            return None
        if plain is None and self.kind != "number" and plain_dates(text) is not None:
            for fact in ("date", "stray", "not dotted"):
                see(fact, pc.is_valid(text))
            return None
        see("word", among(pc.utf8_lower(text), GAP_WORDS))
        text = without_gap_words(text)
        if not some(_has(text, r"\d|(?i:inf)")):
            for fact in ("stray", "no date"):
                see(fact, pc.is_valid(text))
            self._sample("stray", text, 4)
        elif self.kind == "date" or not self._add_numbers(text, stored, see):
            self._add_dates(text, see)
        return plain

    def _sample(self, what: str, text: Array, most: int) -> None:
        for part in (text[:_SAMPLE], text):
            if len(found := self._distinct[what]) < most:
                found |= dict.fromkeys(part.unique().drop_null()[:most].to_pylist())

    def _add_numbers(self, text: Array, stored: Array | None, see: Callable[..., None]) -> bool:
        fits = {mark: _has(text, number) for mark, number in NUMBER.items()}
        typed = text
        if stored is not None:
            fits = {mark: pc.or_(fit, stored) for mark, fit in fits.items()}
            typed = pc.if_else(stored, None, text)
        numeric = pc.or_(*fits.values())
        see("number", numeric)
        see("stray", stray := pc.invert(numeric))
        self._sample("stray", text.filter(stray), 4)
        if not some(numeric):
            return False
        self._sample("number", text.filter(numeric), 11)
        for mark, fit in fits.items():
            see(f"not {mark}", pc.invert(fit))
        for sign in f".,%{CURRENCY}":
            see(sign, pc.match_substring(typed, sign))
        see("separator", _has(typed, "[.,]"))
        see("no unit", pc.invert(pc.ends_with(text, "%")))
        see("minus behind", _has(text, r"^\d+[-−]$"))
        see("fraction", _has(text, r"[eEiI%]|(\d\D?){19}"))
        if stored is not None:
            see("fraction", pc.and_(stored, pc.match_substring(text, ".")))
        return not some(stray)

    def _add_dates(self, text: Array, see: Callable[..., None]) -> None:
        dates = parse_dates(text, declared=self.kind == "date")
        filled = pc.is_valid(text).to_numpy()
        dmy, mdy = ~np.isnat(dates.dmy), ~np.isnat(dates.mdy)
        see("date", dmy | mdy)
        see("no date", filled & ~dmy & ~mdy)
        if (dmy | mdy).any():
            see("not dmy", mdy & ~dmy)
            see("not mdy", dmy & ~mdy)
            see("swappable", dmy & mdy & (dates.dmy != dates.mdy))
            see("century", dates.doubtful_century)
            see("not dotted", pc.invert(_has(text, r"^\d\d?\.")))
            see("not ISO", pc.invert(_has(text, r"^\d{4}-\d\d-\d\d( [\d:.]+)?$")))

    @property
    def holds(self) -> str:
        """The kind. If most cells are numbers or dates, the rest are mistakes and not labels."""
        count, distinct = self._count, self._distinct
        if self.kind:
            return self.kind
        if count["date"] and count["date"] >= count["no date"] + count["number"]:
            return "date"
        few_words = len(distinct["number"]) > 10 and len(distinct["stray"]) <= 3
        if count["number"] and (count["number"] >= count["stray"] or few_words):
            return "number"
        return "categorical" if count["filled"] else "number"

    @property
    def may_be_codes(self) -> bool:
        """Whether its numbers are few, or stand among many other words."""
        few = (
            len(self._distinct["number"]) <= 10 or self._cells["number"] < 4 * self._cells["stray"]
        )
        return self.holds == "number" and few

    @property
    def styles(self) -> list[str]:
        """The decimal marks, or the orders of day and month, that every cell allows."""
        if self.holds == "categorical":
            return []
        given, both = (
            (self.decimal, ".,") if self.holds == "number" else (self.date_order, DATE_ORDERS)
        )
        return [style for style in ([given] if given else both) if f"not {style}" not in self.first]

    def spelling(self, shown: Collection[str] = (), source: str = "") -> Spelling:
        """The result, given the styles that the table's columns show beyond doubt.

        Dates whose day and month could be swapped stay labels; `ambiguity` then says so.
        """
        start = f"{source}: " if source else ""
        if self.holds == "categorical":
            return Spelling("categorical", codes=self.codes, kept=self._kept(start))
        style = self._mark(shown) if self.holds == "number" else self._order(shown)
        if "word" in self.first:
            warn(f"{start}{self._cell('word')}, which was read as a missing value.")
        if self.holds == "number":
            whole = not self._count["fraction"] and style not in self.first
            return Spelling("number", style, whole, self.codes)
        if style is None and "swappable" in self.first:
            return Spelling("categorical", codes=self.codes)
        if "century" in self.first:
            warn(
                f"{start}{self._cell('century')}. Years 00 to 68 were read as 2000 to 2068; if "
                "that is wrong, write them with four digits."
            )
        return Spelling("date", style, codes=self.codes)

    @property
    def ambiguity(self) -> str:
        return (
            f"{self._cell('swappable')}, and no date in it shows whether the day or the month "
            f"comes first. Say which with {_ORDER}, or write the dates as 2024-01-31."
        )

    def _mark(self, shown: Collection[str]) -> str:
        first, marks = self.first, self.styles
        if "stray" in first:
            mend = "if the column holds categories, say so with --categorical or type=categorical"
            raise PmarError(
                f"{self._cell('stray')}, but {'should hold' if self.kind else 'is mostly'} "
                f"numbers; {counted(self._count['stray'], 'cell')} in all cannot be read as one. "
                f"Correct or empty them, or declare them with --na-values; {mend}."
            )
        if not marks and self.decimal:
            raise PmarError(
                f"{self._cell(f'not {self.decimal}')}, which is no number with the decimal mark "
                f"{self.decimal!r}. Correct the cell, or change {_DECIMAL}."
            )
        if not marks:
            raise PmarError(
                f"{self._cell('not .')}, with a decimal comma, but {first['not ,']}, with a "
                "decimal point. Use one of them."
            )
        units = ["%", "no unit"] if "%" in first else list(CURRENCY)
        if len(units := [unit for unit in units if unit in first]) > 1:
            raise PmarError(
                f"{self._cell(units[0])}, but {first[units[1]]}. Give the whole column one unit."
            )
        if "minus behind" in first and len(self._distinct["number"]) <= 10:
            raise PmarError(
                f"{self._cell('minus behind')}, which may be a negative number or a grade. Put "
                "the minus in front, or declare the column with --categorical."
            )
        others = [mark for mark in marks if mark in shown]
        if len(marks) == 1 or len(others) == 1:
            return (others or marks)[0]
        if usual := [mark for mark in marks if mark in self.habits]:
            return usual[0]
        doubtful = "separator" if self.continental or others else ","
        if doubtful in first:
            raise PmarError(
                f"{self._cell(doubtful)}, where the separator may mark decimals or thousands. "
                f"Give the decimal mark, . or , with {_DECIMAL}."
            )
        return "."

    def _order(self, shown: Collection[str]) -> str | None:
        first, orders = self.first, self.styles
        if stray := next((fact for fact in ("no date", "number") if fact in first), None):
            raise PmarError(
                f"{self._cell(stray)}, which is no date, but the column "
                f"{'should hold' if self.kind else 'is mostly'} dates. Correct or empty such "
                "cells, or declare them with --na-values. If they count days, as programs do from "
                "different starts, export them as dates."
            )
        if not orders and self.date_order:
            raise PmarError(
                f"{self._cell(f'not {self.date_order}')}, which is no date in the order "
                f"{self.date_order}. Correct the cell, or give the order with {_ORDER}."
            )
        if not orders:
            raise PmarError(
                f"{self._cell('not mdy')}, with the day first, but {first['not dmy']}, with the "
                "month first. Write all its dates in one way."
            )
        others = [order for order in orders if order in shown]
        if len(orders) == 1 or len(others) == 1:
            return (others or orders)[0]
        return None if "not dotted" in first or "date" not in first else "dmy"

    def _kept(self, start: str) -> tuple[str, ...]:
        few = list(self._distinct["label"])[:_SAMPLE]
        kept = ["-", "--"] if "+" in few else []
        short = all(re.fullmatch("[A-Z]{2,4}", label) for label in few) and 2 in map(len, few)
        kept += [w for w in LIKE_GAPS if w in self.habits and w not in (*kept, *self.codes)]
        if (
            short
            and "NA" not in kept
            and "YES" not in few
            and "NA" in self.first
            and "NA" not in self.codes
        ):
            kept.append("NA")
            warn(
                f"{start}{self._cell('NA')}, which was read as a code like the others. If those "
                "cells are missing, say so with --na-values NA."
            )
        unit = r"(\D{1,3} )?\d[\d.,/ :-]*\D{0,6}"
        if not self.kind and len(few) > 20 and all(re.fullmatch(unit, label) for label in few):
            warn(
                f"{start}{self._cell('filled')}, and was read as labels. For numbers, remove the "
                "unit; for dates, write them as 2024-01-31; for labels, pass --categorical."
            )
        return tuple(kept)

    def _cell(self, fact: str) -> str:
        return f"Column {self.name!r} has {self.first[fact]}"


def shown_styles(surveys: Iterable[Survey]) -> set[str]:
    """The decimal marks and orders of day and month that some column shows beyond doubt."""
    return {survey.styles[0] for survey in surveys if len(survey.styles) == 1}
