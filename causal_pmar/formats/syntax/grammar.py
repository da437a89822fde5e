"""The statements that dagitty and DOT share: nodes, chains of edges, groups and attributes."""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import ClassVar, NamedTuple

from causal_pmar.analysis.diagram import Diagram
from causal_pmar.analysis.options import OPTIONS
from causal_pmar.formats.attributes import Attributes, Draft
from causal_pmar.formats.options import require_once
from causal_pmar.formats.syntax.marks import unsupported
from causal_pmar.formats.syntax.scanner import Scanner, tidy
from causal_pmar.graph.edges import BIDIRECTED, DIRECTED, REVERSED

_MAX_DEPTH = 100
_MAX_EDGES = 2_000_000

_TYPES = ("dag", "digraph", "graph", "pdag", "mag", "pag")
WORDS = ("name", "quoted")
ARROWS = {"right": DIRECTED, "left": REVERSED, "both": BIDIRECTED}

# Tetrad's circles are spelt with the letter o, which is also a name. They stand between two
# names on one line. In the tight style of `a->b o->c`, the o is a node.
_NAME_BEFORE = re.compile(r"""(?P<arrow>[-<>→←↔])?[\w.'"”’}]++[^\S\n]++\Z""")
_CIRCLE_FIRST = re.compile(r"[oO]-[oO](?=[^\S\n]++[\w\"“'{])|[oO](?:[-–—]{1,3}>|→)")
_CIRCLE_LAST = re.compile(
    r"""(?P<space>\s)?(?P<mark>(?:<[-–—]{1,3}|←)[oO])[^\S\n]++"""
    r"""(?:["“'{]|[\w.]++(?P<statement>[-<\[→←↔])?)"""
)

#: A word that starts no edge, attributes or setting, as the b in `categorical=a, b`.
_LOOSE_WORD = re.compile(r"""[^\S\n]*+,?[^\S\n]*+(?:"[^"\n]*+"|-?[\w.]++)(?!\s*+[-–—=\[<→←↔])""")

#: Nodes in the order of their first mention.
Members = dict[str, None]


class Link(NamedTuple):
    """One arrow of a chain, with the nodes on either side."""

    left: Members
    arrow: str
    right: Members
    offset: int

    def edges(self, both_ways: bool = False) -> Iterator[tuple[str, str, str]]:
        """`{ a b } <-> { a b }` joins each pair, and no node to itself."""
        pairs = (both_ways or self.arrow == BIDIRECTED) and len(self.left) * len(self.right) > 1
        return ((a, self.arrow, b) for a in self.left for b in self.right if a != b or not pairs)


class Parser(ABC):
    """Recursive descent, in which only groups recurse. A dialect says what statements mean."""

    ESCAPES: ClassVar[dict[str, str]]
    #: The value of an attribute that is written without one.
    BARE: ClassVar[str] = ""

    def __init__(self, text: str) -> None:
        self.tokens = Scanner(text, self.ESCAPES)
        self.draft = Draft(text)
        self.depth = 0
        self._edges = 0

    def parse(self) -> Diagram:
        tokens = self.tokens
        if self.header():
            opened = tokens.start
            tokens.take()
            self._statements()
            self._close("}", opened)
            while tokens.accept(";"):
                pass
            wanted = "nothing after the graph's closing brace"
        else:
            self._statements()
            wanted = "a node's name"
        if tokens.kind != "end":
            raise tokens.unexpected(wanted)
        return self.finish()

    def header(self) -> str:
        """Read `[strict] type [name]` up to its brace, and return the words before the name."""
        tokens, words = self.tokens, []
        for allowed in (("strict",), _TYPES):
            if tokens.kind == "name" and tokens.value.lower() in allowed:
                words.append(tokens.take().lower())
        if words and words != ["strict"]:
            name = tokens.take() if tokens.kind in WORDS else ""
            if tokens.kind == "{":
                self.draft.name = name
                return " ".join(words)
        elif tokens.kind == "name":
            start, word = tokens.start, tokens.take()
            if tokens.kind == "{" and "\n" not in tokens.gap:
                raise tokens.error(f"{word!r} is no type of graph; write dag {{ ... }}.", start)
        tokens.seek(0)
        return ""

    @abstractmethod
    def statement(self) -> tuple[Members, list[Link]]:
        """Read one statement, and return the nodes that it mentions and its arrows."""

    @abstractmethod
    def operand(self, after_arrow: bool) -> Members:
        """Read what stands on one side of an arrow."""

    @abstractmethod
    def finish(self) -> Diagram:
        """Build the result, once all is read."""

    def _statements(self) -> Members:
        tokens = self.tokens
        members: Members = {}
        comma: tuple[int, bool] | None = None
        while tokens.kind not in ("}", "end"):
            if tokens.accept(";"):
                continue
            mentioned, links = self.statement()
            members |= mentioned
            if comma and comma[1] != bool(links):
                raise tokens.error(
                    "a comma here can be read in two ways. Write { a b } -> c for several nodes "
                    "at one end of an edge, or ; between statements.",
                    comma[0],
                )
            comma = (tokens.start, bool(links))
            if not tokens.accept(",") or "\n" in tokens.gap:
                comma = None
        return members

    def chain(self) -> tuple[Members, list[Link]]:
        """Read `operand (arrow operand)*`."""
        tokens, links = self.tokens, []
        self._refuse_first_circle()
        left = self.operand(after_arrow=False)
        members = dict(left)
        while tokens.kind in ARROWS:
            arrow, offset = ARROWS[tokens.kind], tokens.start
            circle = _CIRCLE_LAST.match(tokens.text, offset - bool(tokens.gap))
            if circle and (circle["space"] or not circle["statement"]):
                raise tokens.error(_circle_message(circle["mark"]), offset)
            tokens.take()
            right = self.operand(after_arrow=True)
            self._edges += len(left) * len(right)
            if self._edges > _MAX_EDGES:
                raise tokens.error(f"the graph passes the limit of {_MAX_EDGES:,} edges.", offset)
            links.append(Link(left, arrow, right, offset))
            members |= right
            left = right
        return members, links

    def _refuse_first_circle(self) -> None:
        text, start = self.tokens.text, self.tokens.start
        if circle := _CIRCLE_FIRST.match(text, start):
            before = _NAME_BEFORE.search(text[max(0, start - 80) : start])
            tight = (
                before and before["arrow"] and not text[circle.end() : circle.end() + 1].isspace()
            )
            if before and not tight:
                raise self.tokens.error(_circle_message(circle[0]))

    def group(self) -> Members:
        """Read `{ statements }`."""
        opened = self.tokens.start
        if not self.tokens.accept("{"):
            raise self.tokens.unexpected("{")
        if self.depth == _MAX_DEPTH:
            raise self.tokens.error(
                f"groups nest more than {_MAX_DEPTH} deep; flatten them.", opened
            )
        self.depth += 1
        members = self._statements()
        self.depth -= 1
        self._close("}", opened)
        return members

    def word(self, wanted: str) -> str:
        """Read a bare word, or `"quoted" + "pieces"`."""
        tokens = self.tokens
        if tokens.kind not in WORDS:
            raise tokens.unexpected(wanted)
        quoted, pieces = tokens.kind == "quoted", [tokens.take()]
        while quoted and tokens.accept("+"):
            if tokens.kind != "quoted":
                raise tokens.unexpected("quoted text after +")
            pieces.append(tokens.take())
        return tidy("".join(pieces))

    def node_name(self) -> str:
        offset = self.tokens.start
        if not (name := self.word("a node's name")):
            raise self.tokens.error("a node's name cannot be empty.", offset)
        return name

    def setting(self, keywords: tuple[str, ...]) -> tuple[str, Attributes] | None:
        """Read `keyword [attributes]`, or `key=value`, which is a setting of the graph."""
        tokens = self.tokens
        if tokens.kind not in WORDS:
            return None
        start, keyword = tokens.start, tokens.kind == "name" and tokens.value.lower() in keywords
        key = tokens.take()
        if keyword and tokens.kind == "[":
            return key.lower(), self.attributes()
        if tokens.accept("="):
            at, value = tokens.start, self.word(f"a value for {key!r}")
            after = tokens.start - len(tokens.gap)
            runs_on = tokens.kind == "," or tokens.text[at].isalnum() or tokens.text[at] == "-"
            if key in OPTIONS and runs_on and _LOOSE_WORD.match(tokens.text, after):
                doubt = (
                    f"{key} is only {value!r}, and what follows was read as a node. Put the "
                    f'whole value in one pair of quotes: {key}="...".'
                )
                self.declare(start, self.draft.doubt, f"{key},", doubt)
            return "graph", {key: value}
        tokens.seek(start)
        return None

    def attributes(self) -> Attributes:
        """Read any number of `[key, key=value ...]` lists."""
        tokens, found = self.tokens, Attributes()
        while tokens.kind == "[":
            opened = tokens.start
            tokens.take()
            while tokens.kind not in ("]", "}", "[", "end", *ARROWS):
                if tokens.accept(",") or tokens.accept(";"):
                    continue
                if tokens.kind == "name" and tokens.value.lstrip("-.")[:1].isdigit():
                    raise tokens.unexpected(
                        "an attribute",
                        'Write numbers as in cost=1250.5, and positions as in pos="1,2".',
                    )
                key = self.word("an attribute or ]")
                value = self.word(f"a value for {key!r}") if tokens.accept("=") else self.BARE
                if key in found:
                    self.declare(opened, require_once, key, found[key], value)
                found[key] = value
            self._close("]", opened)
        return found

    def declare(self, offset: int, add: Callable[..., None], *arguments: object) -> None:
        """Add something to the draft, and give any complaint its place."""
        with self.draft.at(offset):
            add(*arguments)

    def _close(self, bracket: str, opened: int) -> None:
        if not self.tokens.accept(bracket):
            opening = self.tokens.text[opened]
            raise self.tokens.error(f"this {opening} is never closed; add {bracket}.", opened)


def _circle_message(mark: str) -> str:
    return f'{unsupported(mark)} If o is a node, write it "o".'
