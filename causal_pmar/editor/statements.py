"""Where each statement of a dagitty or DOT text stands, and what it declares."""

from __future__ import annotations

import re
from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import lru_cache

from causal_pmar.analysis.diagram import Diagram
from causal_pmar.errors import collected_warnings
from causal_pmar.formats.attributes import Attributes
from causal_pmar.formats.declarations import absent_edge
from causal_pmar.formats.languages.dagitty import DagittyParser
from causal_pmar.formats.languages.dot import DotParser
from causal_pmar.formats.syntax.grammar import Link, Members, Parser
from causal_pmar.formats.syntax.scanner import COMMENT, Scanner
from causal_pmar.graph.edges import BIDIRECTED, REVERSED, Edge

Span = tuple[int, int]


@dataclass
class Statement:
    start: int
    end: int = 0
    nested: bool = False
    #: "setting", "node" or "edge".
    kind: str = "node"
    #: What it declares: nodes, edges, or settings of the graph as tuples of one key.
    items: list[Hashable] = field(default_factory=list)
    nodes: list[str] = field(default_factory=list)
    attributes: Attributes = field(default_factory=dict)
    #: Where its list of attributes begins, if it has one.
    brackets: int | None = None


@dataclass(frozen=True)
class Outline:
    diagram: Diagram
    #: In the order of the text. A group that only encloses statements gives way to them.
    statements: list[Statement]
    #: Each place where a node is named.
    names: list[tuple[str, Span]]
    #: The place of the closing brace, or the end of a text that has none.
    end: int


class _Recorder(Parser):
    def __init__(self, text: str) -> None:
        super().__init__(text)
        self.found: list[Statement] = []
        self.names: list[tuple[str, Span]] = []
        self.end = len(text)
        self._open: list[Statement] = []

    @property
    def _read_to(self) -> int:
        return self.tokens.start - len(self.tokens.gap)

    def statement(self) -> tuple[Members, list[Link]]:
        first = len(self.found)
        self._open.append(this := Statement(self.tokens.start, nested=bool(self.depth)))
        members, links = super().statement()  # type: ignore[safe-super]
        self._open.pop()
        this.end, this.nodes = self._read_to, list(members)
        if links:
            way = {"both": BIDIRECTED, "back": REVERSED}.get(this.attributes.get("dir", ""))
            way = way if isinstance(self, DotParser) else None
            edges = (
                Edge.of((a, way or arrow, b)) for link in links for a, arrow, b in link.edges()
            )
            this.kind, this.items = "edge", list(edges)
        elif this.kind == "node":
            this.items = list(members)
        if links or this.attributes or len(self.found) == first:
            self.found[first:] = [this]
        return members, links

    def setting(self, keywords: tuple[str, ...]) -> tuple[str, Attributes] | None:
        if found := super().setting(keywords):
            this = self._open[-1]
            this.kind, this.attributes = "setting", found[1]
            if found[0] == "graph" and not this.nested:
                this.items = [(absent_edge(key) or key.lower(),) for key in found[1]]
        return found

    def attributes(self) -> Attributes:
        start, found = self.tokens.start, super().attributes()
        if self.tokens.start > start:
            self._open[-1].brackets, self._open[-1].attributes = start, found
        return found

    def node_name(self) -> str:
        start, name = self.tokens.start, super().node_name()
        self.names.append((name, (start, self._read_to)))
        return name

    def _close(self, bracket: str, opened: int) -> None:
        if not self._open:
            self.end = self.tokens.start
        super()._close(bracket, opened)


class _Dagitty(_Recorder, DagittyParser):
    pass


class _Dot(_Recorder, DotParser):
    pass


_RECORDERS: dict[str, type[_Dagitty | _Dot]] = {"dagitty": _Dagitty, "dot": _Dot}


@lru_cache(maxsize=8)  # one edit's result is the next one's start
def outline(text: str, dialect: str) -> Outline:
    recorder = _RECORDERS[dialect](text)
    with collected_warnings():
        diagram = recorder.parse()
    return Outline(diagram, recorder.found, recorder.names, recorder.end)


def comments(text: str, dialect: str) -> list[str]:
    tokens, found = Scanner(text, _RECORDERS[dialect].ESCAPES), []
    while True:
        found += re.findall(rf"(?s){COMMENT}|/\*.*?\*/", tokens.gap)
        if tokens.kind == "end":
            return found
        tokens.take()
