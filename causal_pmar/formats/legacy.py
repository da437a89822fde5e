"""dagitty's older format: a line for each node, then a line for each node's children."""

from __future__ import annotations

import re
from urllib.parse import unquote

from causal_pmar.analysis.diagram import Diagram
from causal_pmar.errors import PmarError, unknown
from causal_pmar.formats.attributes import Attributes, Draft
from causal_pmar.formats.scanner import tidy
from causal_pmar.graph.edges import BIDIRECTED, DIRECTED, Edge

_NODE = re.compile(r"([^\s@<>{}\[\]→←↔]++)\s++([EOAUeoau]++|\d++)(?:\s*+@(\S++))?")


def _lines(text: str) -> list[tuple[int, str]]:
    lines = enumerate(map(str.strip, text.split("\n")), 1)
    return [(number, line) for number, line in lines if line and line[0] != "#"]


def is_legacy(text: str) -> bool:
    if re.search(r"^(?!#)[^\n]*?[<>{\[→←↔]", text, re.MULTILINE):
        return False
    return any(_NODE.fullmatch(line) for _, line in _lines(text)[:1])


def read_legacy(text: str) -> Diagram:
    draft = Draft()
    arrows: dict[tuple[str, str], Attributes] = {}
    for number, line in _lines(text):
        words = line.replace("@", " @").split()
        name = _name(words[0])
        if name not in draft.nodes and not arrows:
            if not (node := _NODE.fullmatch(line)):
                raise PmarError(
                    f"Line {number}: expected a node in dagitty's older format, as in "
                    f"'age E @0.5,1', but found {line[:40]!r}."
                )
            marks = {flag: "" for flag in node[2] if flag.isalpha()}
            draft.add_node(name, marks | ({"pos": node[3]} if node[3] else {}))
            continue
        attributes: Attributes = {}
        for i, word in enumerate(words):
            if i and word[0] == "@":
                attributes["pos"] = word[1:]
            elif _name(word) not in draft.nodes:
                raise unknown("node", _name(word), draft.nodes, where=f"in line {number}")
            elif i:
                attributes = arrows.setdefault((name, _name(word)), {})
    for (a, b), attributes in arrows.items():
        draft.add_edge(Edge.of((a, BIDIRECTED if (b, a) in arrows else DIRECTED, b)), attributes)
    return draft.finish()


def _name(word: str) -> str:
    return tidy(unquote(word))
