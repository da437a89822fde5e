"""Graphviz's DOT language. An edge with an arrowhead at each end is bidirected."""

from __future__ import annotations

import re
from typing import ClassVar

from causal_pmar.analysis.diagram import Diagram
from causal_pmar.analysis.problem import ROLES
from causal_pmar.errors import PmarError
from causal_pmar.formats.attributes import (
    Attributes,
    edge_attributes,
    graph_attributes,
    node_attributes,
)
from causal_pmar.formats.grammar import Link, Members, Parser
from causal_pmar.graph.edges import BIDIRECTED, DIRECTED, REVERSED, Edge

#: Attributes that only say how Graphviz draws. They are neither kept nor passed on.
_DRAWING = re.compile(
    r"dir|arrow(head|tail|size)|style|shape|peripheries|(fill|font|bg)?color|font(name|size)|"
    r"penwidth|constraint|width|height|x?lp|bb|rankdir|layout|splines|overlap|_\w+_"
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


class DotParser(Parser):
    ESCAPES: ClassVar = {'\\"': '"', "\\\n": "", "\\\\": "\\"}

    def __init__(self, text: str) -> None:
        super().__init__(text)
        self._strict = False
        self._defaults: dict[str, Attributes] = {"node": {}, "edge": {}}
        self._subgraphs: dict[str, Members] = {}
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
                self._defaults = self._defaults | {kind: self._defaults[kind] | attributes}
            elif not self.depth:
                self.draft.add_settings(_meant(attributes))
            return {}, []
        members, links = self.chain()
        attributes = _folded(self.attributes())
        if not links and not subgraph:
            for node in members:
                self._nodes[node] |= attributes
                if "cost" in attributes:
                    self._offsets[node] = start
        for link in links:
            for edge in link.edges():
                key = edge if self._strict else len(self._arrows)
                new = (edge, link.offset, dict(self._defaults["edge"]))
                self._arrows.setdefault(key, new)[2].update(attributes)
        return members, links

    def _at_subgraph(self) -> bool:
        tokens = self.tokens
        return tokens.kind == "{" or (tokens.kind == "name" and tokens.value.lower() == "subgraph")

    def operand(self) -> Members:
        tokens = self.tokens
        if self._at_subgraph():
            tokens.accept("name")
            name = "" if tokens.kind == "{" else self.word("a subgraph")
            outer, members = self._defaults, self.group()
            self._defaults = outer
            if name:
                self._subgraphs.setdefault(name, {}).update(members)
            return self._subgraphs.get(name, members)
        members = {}
        while not members or tokens.accept(","):
            offset, name = tokens.start, self.node_name()
            members[name] = None
            if name not in self._nodes:
                self._nodes[name], self._offsets[name] = dict(self._defaults["node"]), offset
            while tokens.accept(":"):
                self.word("a port")
        return members

    def finish(self) -> Diagram:
        for edge, offset, attributes in self._arrows.values():
            if not _invisible(attributes):
                self.declare(offset, self._add_edge, edge, attributes)
        joined = {node for a, _, b in self.draft.edges for node in (a, b)}
        for node, attributes in self._nodes.items():
            if node in joined or not _invisible(attributes):
                meant = _meant(attributes)
                if (label := meant.pop("label", "")) not in ("", "\\N", node, _label(node)):
                    meant.setdefault("description", label)
                self.declare(self._offsets[node], self.draft.add_node, node, _flipped(meant, ""))
        return self.draft.finish()

    def _add_edge(self, edge: tuple[str, str, str], attributes: Attributes) -> None:
        a, arrow, b = edge
        if arrow == DIRECTED:
            direction = attributes.get("dir", "").lower() or "forward"
            head, tail = (
                direction in (way, "both") and attributes.get(end, "").lower() != "none"
                for way, end in (("forward", "arrowhead"), ("back", "arrowtail"))
            )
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
