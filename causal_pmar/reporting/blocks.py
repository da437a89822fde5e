"""The parts of a document, free of any markup. All strings are plain text."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from matplotlib.figure import Figure

#: A cell of numbers, or the words that stand in for one.
_NUMBERS = re.compile(
    r"(?:[-+]?\d[\d,.]*+(?:e[-+]\d+)?%?|[ ()*/]|to|and)*"
    r"|none(?: found)?|not (?:known|recoverable|estimable)|already includes 0|below 0.001"
)


@dataclass(frozen=True)
class Text:
    kind: ClassVar = "text"
    text: str
    #: "", or "lead", "warning" or "quote" to set the paragraph apart.
    tone: str = ""
    #: A few words that open it, in bold.
    label: str = ""


@dataclass(frozen=True)
class Heading:
    kind: ClassVar = "heading"
    text: str


@dataclass(frozen=True)
class Items:
    kind: ClassVar = "items"
    items: Sequence[str]
    numbered: bool = False


@dataclass(frozen=True)
class Table:
    kind: ClassVar = "table"
    head: Sequence[str]
    rows: Sequence[Sequence[str]]

    @classmethod
    def compact(cls, head: Sequence[str], rows: Sequence[Sequence[str]]) -> Table:
        """A table without the columns that are empty in every row."""
        kept = [i for i in range(len(head)) if any(row[i] for row in rows)]
        return cls([head[i] for i in kept], [[row[i] for i in kept] for row in rows])

    @property
    def numeric(self) -> list[bool]:
        """Which columns, after the first, hold numbers."""
        columns = ({row[i] for row in self.rows} for i in range(1, len(self.head)))
        return [False, *(all(map(_NUMBERS.fullmatch, c)) and c != {"none"} for c in columns)]

    @property
    def shares(self) -> list[float]:
        """Each column's share of the page's width. A head may wrap, and a number may not."""
        lengths = []
        for i, (title, numeric) in enumerate(zip(self.head, self.numeric, strict=True)):
            word = 1.25 * max(map(len, title.split()), default=0)
            cell = max((len(row[i]) for row in self.rows), default=0)
            lengths.append(3 + max(word, cell if numeric else min(cell, 12 + cell / 3, 45)))
        return [length / max(sum(lengths), 95) for length in lengths]


@dataclass(frozen=True)
class Formula:
    kind: ClassVar = "formula"
    text: str
    latex: str


@dataclass(frozen=True)
class Pictures:
    kind: ClassVar = "pictures"
    #: Each figure under the name of its file.
    figures: dict[str, Figure]
    caption: str


Block = Text | Heading | Items | Table | Formula | Pictures


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]
