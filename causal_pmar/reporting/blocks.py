"""The parts of a document, free of any markup. All strings are plain text."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from matplotlib.figure import Figure


@dataclass(frozen=True)
class Text:
    kind: ClassVar = "text"
    text: str
    #: "", or "lead", "warning" or "quote" to set the paragraph apart.
    tone: str = ""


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
    def shares(self) -> list[float]:
        """Each column's share of the page's width."""
        columns = zip(self.head, *self.rows, strict=True)
        lengths = [(4 + min(70, max(map(len, column)))) ** 0.75 for column in columns]
        return [length / sum(lengths) for length in lengths]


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


Block = Text | Items | Table | Formula | Pictures


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]
