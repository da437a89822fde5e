"""Graphviz's DOT language. An edge with an arrowhead at each end is bidirected."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from typing import ClassVar

from causal_pmar.analysis.diagram import Diagram
from causal_pmar.analysis.problem import ROLES
from causal_pmar.errors import PmarError, warn
from causal_pmar.formats.attributes import (
    KNOWN_KEYS,
    Attributes,
    edge_attributes,
    graph_attributes,
    node_attributes,
)
from causal_pmar.formats.options import doubt_of_attribute
from causal_pmar.formats.syntax.grammar import ARROWS, Link, Members, Parser
from causal_pmar.formats.syntax.marks import is_circle, unsupported
from causal_pmar.formats.syntax.scanner import place
from causal_pmar.graph.edges import BIDIRECTED, DIRECTED, REVERSED, Edge

#: Attributes that only say how Graphviz draws. They are neither kept nor passed on.
_DRAWING = re.compile(
    r"dir|arrow(head|tail|size)|style|shape|peripheries|(fill|font|bg)?color|font(name|size)|"
    r"penwidth|constraint|width|height|x?lp|bb|rankdir|layout|splines|overlap|_\w+_|"
    r"xdotversion|rects|l(height|width)|(head|tail)(_lp|port)"
)
_LOOKS = {
    "features": {"shape": "box"},
    "response": {"peripheries": "2"},
    "selection": {"shape": "diamond"},
    "privileged": {"style": "filled", "fillcolor": "gray85"},
    "latent": {"style": "dashed"},
}
_KEYWORDS = ("graph", "node", "edge", "digraph", "subgraph", "strict")
#: In DOT an edge's `pos` is a whole spline, so our one control point goes by another name.
_BEND = "bend"


@dataclass
class _Scope:
    """A graph or subgraph. One that is opened again still has its own defaults and members."""

    defaults: dict[str, Attributes] = field(default_factory=lambda: {"node": {}, "edge": {}})
    members: Members = field(default_factory=dict)
    subgraphs: dict[str, _Scope] = field(default_factory=dict)


class DotParser(Parser):
    BARE: ClassVar = "\0"
    ESCAPES: ClassVar = {'\\"': '"', "\\\n": "", "\\\\": "\\"}

    def __init__(self, text: str) -> None:
        super().__init__(text)
        self._strict = False
        self._scopes = [_Scope()]
        self._defaulted: set[str] = set()
        self._hidden_tail: int | None = None
        # Later statements can change what a node or edge is, so they are declared at the end.
        self._nodes: dict[str, Attributes] = {}
        self._offsets: dict[str, int] = {}
        self._arrows: dict[object, tuple[tuple[str, str, str], int, Attributes]] = {}

    def header(self) -> str:
        words = super().header()
        self._strict = words.startswith("strict")
        return words

    def word(self, wanted: str) -> str:
        """Also read `<HTML>`, as the text between its tags."""
        tokens = self.tokens
        if tokens.kind == "<":
            start, depth = tokens.start, 0
            for bracket in re.compile("[<>]").finditer(tokens.text, start):
                depth += 1 if bracket[0] == "<" else -1
                if not depth:
                    tokens.seek(bracket.end())
                    return re.sub("<[^<>]*>", "", tokens.text[start + 1 : bracket.start()])
            raise tokens.error("this < is never closed; add >.")
        return super().word(wanted)

    def statement(self) -> tuple[Members, list[Link]]:
        start, subgraph = self.tokens.start, self._at_subgraph()
        if setting := self.setting(("graph", "node", "edge")):
            kind, attributes = setting[0], _folded(setting[1])
            if kind != "graph":
                self._scopes[-1].defaults[kind].update(attributes)
                self._defaulted.update(attributes)
                return {}, []
            settings = _meant(self._set(attributes))
            if settings.get("cluster", "").lower() in ("true", "false"):  # Graphviz's own
                del settings["cluster"]
            if not self.depth:
                self.declare(start, self.draft.add_settings, settings)
            for name, value in settings.items() if self.depth else ():
                doubt = doubt_of_attribute(name, value, "a subgraph") if value else None
                self.declare(start, self.draft.doubt, name, doubt)
            return {}, []
        members, links = self.chain()
        attributes = _folded(self.attributes())
        if not links and not subgraph:
            for node in members:
                self._nodes[node] |= attributes
                if "cost" in attributes:
                    self._offsets[node] = start
        defaults = self._defaults("edge") if links else {}
        for link in links:
            for edge in link.edges(both_ways=(defaults | attributes).get("dir") == "both"):
                key = edge if self._strict else (edge, attributes.get("key", len(self._arrows)))
                new = (edge, link.offset, dict(defaults))
                self._arrows.setdefault(key, new)[2].update(attributes)
        return members, links

    def _defaults(self, kind: str) -> Attributes:
        return {key: text for scope in self._scopes for key, text in scope.defaults[kind].items()}

    def _set(self, attributes: Attributes) -> Attributes:
        """Without those that are unset, which Graphviz writes as `key=""`."""
        return {
            key: "" if value == self.BARE else value
            for key, value in attributes.items()
            if value or not (key in self._defaulted or key.lower() in KNOWN_KEYS)
        }

    def _at_subgraph(self) -> bool:
        tokens = self.tokens
        return tokens.kind == "{" or (tokens.kind == "name" and tokens.value.lower() == "subgraph")

    def operand(self, after_arrow: bool) -> Members:
        tokens = self.tokens
        if self._at_subgraph():
            tokens.accept("name")
            name = "" if tokens.kind == "{" else self.word("a subgraph")
            scope = self._scopes[-1].subgraphs.setdefault(name, _Scope()) if name else _Scope()
            self._scopes.append(scope)
            members = self.group()
            self._scopes.pop().members.update(members)
            return dict(scope.members) if after_arrow or tokens.kind in ARROWS else members
        members = {}
        while not members or tokens.accept(","):
            offset, name = tokens.start, self.node_name()
            members[name] = None
            if name not in self._nodes:
                self._nodes[name], self._offsets[name] = self._defaults("node"), offset
            while tokens.accept(":"):
                self.word("a port")
        return members

    def finish(self) -> Diagram:
        for edge, offset, attributes in self._arrows.values():
            if not _invisible(attributes):
                self.declare(offset, self._add_edge, edge, self._set(attributes), offset)
        joined = {node for a, _, b in self.draft.edges for node in (a, b)}
        for node, attributes in self._nodes.items():
            if node in joined or not _invisible(attributes):
                meant = _meant(self._set(attributes))
                if (label := meant.pop("label", "")) not in ("", "\\N", node, _label(node)):
                    meant.setdefault("description", label)
                self.declare(self._offsets[node], self.draft.add_node, node, _flipped(meant, ""))
        if self._hidden_tail is not None:
            warn(
                f"{place(self.tokens.text, self._hidden_tail)}: Graphviz draws no arrowtail "
                "without dir=both, so this edge was read as a cause. Add it for a shared cause."
            )
        self.draft.warn_if_called_unobserved()
        return self.draft.finish()

    def _add_edge(self, edge: tuple[str, str, str], attributes: Attributes, offset: int) -> None:
        a, arrow, b = edge
        if arrow == DIRECTED:
            direction = attributes.get("dir", "").lower() or "forward"
            drawn = []
            for way, end in (("forward", "arrowhead"), ("back", "arrowtail")):
                shape, shown = attributes.get(end, ""), direction in (way, "both")
                # Tetrad has written its marks without dir=both.
                if is_circle(shape) and (shown or "dir" not in attributes):
                    raise PmarError(unsupported(f"{a} -> {b} with a circle ({end}={shape})"))
                drawn.append(shown and bool(not shape or shape.lower().replace("none", "")))
            head, tail = drawn
            if "dir" not in attributes and attributes.get("arrowtail") == "normal":
                self._hidden_tail = self._hidden_tail or offset
            if not head and not tail:
                raise PmarError(
                    f"the edge between {a} and {b} has no arrowhead, and undirected edges are not "
                    "supported. Use dir=forward, dir=back, or dir=both for a shared cause; "
                    "for a cause whose direction is in doubt, add reversible=true."
                )
            arrow = BIDIRECTED if head and tail else DIRECTED if head else REVERSED
        meant = _meant(attributes)
        meant.pop("pos", None)
        self.draft.add_edge(Edge.of((a, arrow, b)), _renamed(meant, _BEND, "pos"))


def write_dot(diagram: Diagram) -> str:
    lines = []
    if settings := _meant(graph_attributes(diagram)):
        lines.append("graph" + _brackets(settings))
    for node, attributes in node_attributes(diagram).items():
        drawn = _flipped(_meant(attributes), "!")
        for role, looks in _LOOKS.items():
            if attributes.get(ROLES[role]) == "":
                drawn |= {ROLES[role]: "true"} | looks
        if _label(node) != node or node.startswith("%"):  # Graphviz renames a %name
            drawn["label"] = _label(node)
        lines.append(_word(node) + _brackets(drawn))
    for (a, arrow, b), attributes in edge_attributes(diagram).items():
        drawn = _renamed(_meant(attributes), "pos", _BEND)
        if arrow == BIDIRECTED:
            drawn |= {"dir": "both", "style": "dashed", "constraint": "false"}
        if "uncertain" in drawn:
            drawn |= {"uncertain": "true", "style": "dotted"}
        if drawn.get("reversible") == "":
            drawn |= {"reversible": "true", "arrowhead": "empty"}
        lines.append(f"{_word(a)} -> {_word(b)}{_brackets(drawn)}")
    opening = f"digraph {_word(diagram.name)} {{" if diagram.name else "digraph {"
    return "".join([opening, *(f"\n  {line};" for line in lines), "\n}\n"])


def _folded(attributes: Attributes) -> Attributes:
    """Keys in lower case where they have a meaning here."""
    return {
        key.lower()
        if re.fullmatch(f"{_DRAWING.pattern}|pos|label|cost", key.lower())
        else key: text
        for key, text in attributes.items()
    }


def _meant(attributes: Attributes) -> Attributes:
    return {key: value for key, value in attributes.items() if not _DRAWING.fullmatch(key.lower())}


def _invisible(attributes: Attributes) -> bool:
    return "invis" in attributes.get("style", "").lower()


def _renamed(attributes: Attributes, old: str, new: str) -> Attributes:
    return {new if key == old else key: value for key, value in attributes.items()}


def _flipped(attributes: Attributes, pin: str) -> Attributes:
    """Graphviz's y grows upwards and dagitty's downwards."""
    if not (at := re.fullmatch(r"([^,]+), *([-+]?)([^,!]+)!?", attributes.get("pos", ""))):
        return attributes
    sign = "" if at[2] == "-" or not at[3].strip("0.") else "-"
    return attributes | {"pos": f"{at[1]},{sign}{at[3]}{pin}"}


def _label(name: str) -> str:
    """Graphviz expands entities in labels."""
    return re.sub(r"&(?=#?\w+;)", "&amp;", name)


def _brackets(attributes: Attributes) -> str:
    items = ", ".join(f"{_word(key)}={_word(value)}" for key, value in attributes.items())
    return f" [{items}]" if items else ""


def _word(text: str) -> str:
    if re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", text) and text.lower() not in _KEYWORDS:
        return text
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'
