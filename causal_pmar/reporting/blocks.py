"""The parts of a document, free of any markup. All strings are plain text."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from matplotlib.figure import Figure

#: In characters: a printed line, and the space between columns. Bold ones are wider.
_LINE, _PADDING, _BOLD = 102, 3.5, 1.2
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
        """Each column's share of the page's width. Words wrap only as far as they must."""
        least, most = [], []
        for i, (title, numeric) in enumerate(zip(self.head, self.numeric, strict=True)):
            word = _BOLD * max(map(len, title.split()), default=0)
            cell = max((len(row[i]) for row in self.rows), default=0)
            least.append(_PADDING + max(word, cell if numeric else min(cell, 14)))
            most.append(_PADDING + max(_BOLD * len(title), min(cell, _LINE)))
        room = np.clip((_LINE - sum(least)) / (sum(most) - sum(least) or 1), 0, 1)
        widths = np.add(least, room * np.subtract(most, least))
        return list(widths / max(widths.sum(), _LINE))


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
