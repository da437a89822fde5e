"""dagitty's older formats: a line for each node, then each node's children or a 0/1 matrix."""

from __future__ import annotations

import re
from collections.abc import Iterator
from urllib.parse import unquote

from causal_pmar.analysis.diagram import Diagram
from causal_pmar.errors import PmarError, unknown
from causal_pmar.formats.attributes import Attributes, Draft
from causal_pmar.formats.syntax.scanner import line_of, lines_of, located, tidy
from causal_pmar.graph.edges import BIDIRECTED, DIRECTED, Edge

_FLAGS = re.compile(r"[EOAUeoau\d]+")
_MOST_WORDS = 12


def _node(line: str, spaced: bool) -> tuple[str, str, str] | None:
    """The name, flags and position in `name [flags] [@x,y]`. A name may be `spaced`."""
    head, _, position = line.partition("@")
    words = head.split()
    flags = words.pop() if len(words) > 1 and _FLAGS.fullmatch(words[-1]) else ""
    most = _MOST_WORDS if spaced and (flags or position) else 1
    if not 0 < len(words) <= most or len(position.split()) > 1:
        return None
    return _name(" ".join(words)), flags, position.strip()


def _end_of_nodes(text: str) -> int:
    """Where the first empty line parts the nodes from the edges, or 0."""
    start = next(lines_of(text), (0, ""))[0]
    gap = re.compile(r"\n[^\S\n]*+\n").search(text, start, len(text.rstrip()))
    return gap.start() if gap else 0


def is_legacy(text: str) -> bool:
    """Whether this is that format, and not a list of edges whose nodes have names such as A."""
    if re.search(r"^(?![^\S\n]*+#)[^\n]*?[<>{\[→←↔]", text, re.MULTILINE):
        return False
    lines, end = list(lines_of(text)), _end_of_nodes(text)
    if not lines or not (first := _node(lines[0][1], spaced=bool(end))):
        return False
    if first[2]:
        return True
    rows = [line.split() for _, line in lines]
    flags = {row[1].upper() for row in rows if len(row) > 1} - {row[0].upper() for row in rows}
    if flags >= {"E", "O"}:
        return True
    nodes = [_node(line, spaced=True) for offset, line in lines if offset < end]
    if nodes and all(nodes):
        words = {word for node in nodes if node for word in node[0].split()}
        later = [_name(row[0]) for row in rows[len(nodes) :]]
        if later and all(word in words or word in ("0", "1") for word in later):
            return True
    listed = all(len(row) == 2 for row in rows) or all(len(row) == 3 for row in rows)
    return bool(first[1]) and len(rows[0]) == 2 and not listed


def read_legacy(text: str) -> Diagram:
    draft, lines, end = Draft(text), list(lines_of(text)), _end_of_nodes(text)
    count = 0
    for offset, line in lines:
        node = _node(line, spaced=offset < end)
        known = _name(line.replace("@", " ").split(" ")[0].split("\t")[0]) in draft.nodes
        if offset >= end and draft.nodes and (known or re.fullmatch(r"[01\s]+", line)):
            break
        if not node and offset > end > 0:
            break
        if not node:
            raise located(
                text,
                offset,
                "expected a node in dagitty's older format, as in 'age E @0.5,1', but found "
                f"{line[:40]!r}.",
            )
        if node[0] in draft.nodes:
            break
        name, flags, position = node
        marks = {flag: "" for flag in flags if flag.isalpha()}
        draft.add_node(name, marks | ({"pos": position} if position else {}))
        count += 1
    body = lines[count:]
    words = {word for _, line in body[:1] for word in line.split()}
    square = sum(len(line.split()) for _, line in body) == count**2
    if body and words <= {"0", "1"} and (square or not words <= draft.nodes.keys()):
        _add_matrix(draft, body)
    else:
        _add_children(draft, text, body)
    return draft.finish()


def _add_matrix(draft: Draft, lines: list[tuple[int, str]]) -> None:
    """A 1 in row i and column j is an edge from node i to node j."""
    names = list(draft.nodes)
    size, entries = len(names), sum(len(line.split()) for _, line in lines)
    if entries != size**2:
        offset = next((at for at, line in lines if len(line.split()) != size), lines[-1][0])
        with draft.at(offset):
            raise PmarError(
                f"the matrix has {entries:,} entries, but {size:,} nodes need {size:,} rows of "
                f"{size:,}; give each node its row and its column."
            )
    index = 0
    for offset, line in lines:
        with draft.at(offset):
            for entry in line.split():
                if entry == "1":
                    draft.add_edge(Edge(names[index // size], DIRECTED, names[index % size]), {})
                elif entry != "0":
                    raise PmarError(f"the matrix must hold 0 or 1, not {entry[:40]!r}.")
                index += 1


def _add_children(draft: Draft, text: str, lines: list[tuple[int, str]]) -> None:
    """A line names a parent and its children. An edge listed both ways is bidirected."""
    arrows: dict[tuple[str, str], tuple[int, Attributes]] = {}
    longest = min(_MOST_WORDS, max(name.count(" ") for name in draft.nodes) + 1)
    for offset, line in lines:
        parent, attributes = "", {}
        for name in _names(line.replace("@", " @").split(), draft, longest):
            if parent and name[0] == "@" and name not in draft.nodes:
                attributes["pos"] = name[1:]
            elif name not in draft.nodes:
                raise unknown("node", name, draft.nodes, where=f"in line {line_of(text, offset)}")
            elif parent:
                attributes = arrows.setdefault((parent, name), (offset, {}))[1]
            else:
                parent = name
    for (a, b), (offset, attributes) in arrows.items():
        with draft.at(offset):
            arrow = BIDIRECTED if (b, a) in arrows else DIRECTED
            draft.add_edge(Edge.of((a, arrow, b)), attributes)


def _names(words: list[str], draft: Draft, longest: int) -> Iterator[str]:
    """The words, joined where a node's name has several. As in dagitty, the shortest counts."""
    i = 0
    while i < len(words):
        spans = (
            n for n in range(1, longest + 1) if _name(" ".join(words[i : i + n])) in draft.nodes
        )
        span = next(spans, 1)
        yield _name(" ".join(words[i : i + span]))
        i += span


def _name(word: str) -> str:
    return tidy(unquote(word))
