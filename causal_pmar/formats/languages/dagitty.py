"""dagitty's text format, which is also ours. We read more than dagitty does and write no more."""

from __future__ import annotations

import math
import re
from collections import Counter
from decimal import Decimal
from typing import ClassVar

from causal_pmar.analysis.diagram import Diagram
from causal_pmar.analysis.problem import ROLES
from causal_pmar.errors import PmarError, warn
from causal_pmar.formats.attributes import (
    Attributes,
    edge_attributes,
    graph_attributes,
    node_attributes,
)
from causal_pmar.formats.declarations import HOW_ABSENT
from causal_pmar.formats.syntax.grammar import ARROWS, Link, Members, Parser
from causal_pmar.formats.syntax.scanner import place
from causal_pmar.graph.edges import Edge

#: dagitty has no way to quote these.
_CONTROL = re.compile(r"[\0-\x1f\x7f]")
# dagitty refuses these names, and acts on these keys whatever their value. A space at the end
# hides such a word from it, and is taken off again in reading.
_RESERVED = re.compile(r"(node|graph) *")
_ACTED_ON = re.compile(
    r"(pos|bb|[aelosu]|adjusted|exposure|latent|outcome|selected|source|target|unobserved) *"
)
_COORDINATES = {"pos": 2, "bb": 4}


class DagittyParser(Parser):
    ESCAPES: ClassVar = {'\\"': '"', "\\\n": ""}

    def __init__(self, text: str) -> None:
        super().__init__(text)
        # An unquoted name of two words is valid dagitty with another meaning. These find it.
        self._mentions: Counter[str] = Counter()
        self._neighbours: dict[tuple[str, str], list[tuple[int, bool]]] = {}
        self._last_word = ""
        self._last_was_alone = False

    def header(self) -> str:
        start, words = self.tokens.start, super().header()
        if words.endswith(("mag", "pag")):
            raise self.tokens.error(
                f"the edges of a {words[-3:].upper()} stand for ancestry, not for causes, and that "
                "class of graph is not supported. Declare a causal graph: dag { ... }.",
                start,
            )
        return words

    def statement(self) -> tuple[Members, list[Link]]:
        tokens = self.tokens
        before, self._last_word, start = self._last_word, "", tokens.start
        first = tokens.value if tokens.kind == "name" and tokens.gap in (" ", "\xa0") else ""
        if setting := self.setting(("graph",)):
            self.declare(start, self.draft.add_settings, _unshielded(setting[1]))
            return {}, []
        members, links = self.chain()
        attributes = self._attributes()
        for link in links:
            for edge in link.edges():
                self.declare(link.offset, self.draft.add_edge, Edge.of(edge), attributes)
        if not links and attributes:
            for node in members:
                self.declare(start, self.draft.add_node, node, attributes)
        alone = not links and bool(self._last_word)
        if before.lower() in ("no", "not") and first and links and self._last_was_alone:
            where = place(tokens.text, start)
            warn(f"{where}: {before} was read as a node, and the edge as present. {HOW_ABSENT}")
        elif before and first and not self.depth:
            uneven = alone != self._last_was_alone
            self._neighbours.setdefault((before, first), []).append((start, uneven))
        self._last_was_alone = alone
        if tokens.kind != "name":
            self._last_word = ""
        return members, links

    def operand(self, after_arrow: bool) -> Members:
        tokens = self.tokens
        if tokens.kind == "{":
            members, self._last_word = self.group(), ""
            return members
        bare, name = tokens.kind == "name", self.node_name()
        name = name[:-1] if name[-1] == " " and _RESERVED.fullmatch(name) else name
        self._last_word = name if bare else ""
        self._mentions[name] += 1
        self.draft.add_node(name, {})
        return {name: None}

    def _attributes(self) -> Attributes:
        if self.tokens.kind == "[":
            self._last_word = ""
        attributes = _unshielded(self.attributes())
        if self.tokens.kind in ARROWS:
            raise self.tokens.error(
                "an edge cannot go on after [...]. Give a node its attributes in a statement of "
                "its own, as in: X [exposure]; X -> Y"
            )
        return attributes

    def finish(self) -> Diagram:
        for (a, b), sightings in self._neighbours.items():
            inseparable = len(sightings) == self._mentions[a] == self._mentions[b]
            if inseparable or any(uneven for _, uneven in sightings):
                warn(
                    f"{place(self.tokens.text, sightings[0][0])}: {a} and {b} were read as two "
                    f'nodes. Write "{a} {b}" in quotes if it is one, or put ; between them.'
                )
                break
        return self.draft.finish()


def write_dagitty(diagram: Diagram) -> str:
    if node := next(filter(_CONTROL.search, diagram.graph.nodes), None):
        raise PmarError(f"dagitty cannot hold a name such as {node!r}; rename it, or write JSON.")
    settings = graph_attributes(diagram)
    # dagitty recognises its wrapper only if the graph's name is a plain word.
    plain = re.fullmatch(r"[A-Za-z0-9_]*", diagram.name)
    if not plain:
        settings["name"] = diagram.name
    lines = [f"{_word(key)}={_quoted(value)}" for key, value in _shielded(settings).items()]
    for node, attributes in node_attributes(diagram).items():
        lines.append(_node(node) + _brackets(attributes))
    for (a, arrow, b), attributes in edge_attributes(diagram).items():
        lines.append(f"{_node(a)} {arrow} {_node(b)}{_brackets(attributes)}")
    opening = f"dag {diagram.name} {{" if plain and diagram.name else "dag {"
    return "\n  ".join([opening, *lines]) + "\n}\n"


def _node(name: str) -> str:
    return _word(f"{name} " if _RESERVED.fullmatch(name) else name)


def _shielded(attributes: Attributes) -> Attributes:
    """The attributes in a form that dagitty cannot misread."""
    safe = {}
    for key, value in attributes.items():
        if key in _COORDINATES and (plain := _decimals(value, _COORDINATES[key])):
            safe[key] = plain
        elif _ACTED_ON.fullmatch(key) and (value or key not in ROLES.values()):
            safe[f"{key} "] = value
        else:
            safe[key] = value
    return safe


def _unshielded(attributes: Attributes) -> Attributes:
    return {
        key.removesuffix(" ") if _ACTED_ON.fullmatch(key) else key: value
        for key, value in attributes.items()
    }


def _decimals(text: str, count: int) -> str:
    """So many coordinates without exponents or plus signs, or "" if the text holds none."""
    parts = text.split(",")
    try:
        if len(parts) != count or not all(math.isfinite(float(part)) for part in parts):
            return ""
    except ValueError:
        return ""
    return ",".join(
        part if re.fullmatch(r" *-?[0-9.]+ *", part) else f"{Decimal(repr(float(part))):f}"
        for part in parts
    )


def _brackets(attributes: Attributes) -> str:
    items = []
    for key, value in _shielded(attributes).items():
        label = _word(key) if key[:1].isalpha() else _quoted(key)
        items.append(f"{label}={_word(value)}" if value else label)
    return f" [{', '.join(items)}]" if items else ""


def _word(text: str) -> str:
    plain = re.fullmatch(r"[A-Za-z0-9_.]+", text) and text.lower() != "graph"
    return text if plain else _quoted(text)


def _quoted(text: str) -> str:
    escaped = _CONTROL.sub(" ", text).replace('"', '\\"')
    # A backslash has no escape. An escaped line break keeps a last one from the closing quote.
    return f'"{escaped}\\\n"' if text.endswith("\\") else f'"{escaped}"'
