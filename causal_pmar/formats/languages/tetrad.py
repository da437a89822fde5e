"""The text in which Tetrad, causal-cmd and causal-learn print a graph."""

from __future__ import annotations

import re

from causal_pmar.analysis.diagram import Diagram
from causal_pmar.errors import PmarError, listing, unknown, warn
from causal_pmar.formats.attributes import Draft
from causal_pmar.formats.syntax import marks
from causal_pmar.formats.syntax.scanner import lines_of, tidy
from causal_pmar.graph.edges import Edge

_SECTION = re.compile(r"(?im)^[^\S\n]*+graph[^\S\n]++(nodes|edges)[^\S\n]*+:")
_MARK = re.compile(r"(?<!\S)([<o]?[-–—]{1,3}[>o]?|[→←↔]|\.\.\.)(?!\S)")
_NUMBER = re.compile(r"\d++[.)]\s++")
_NUMBERED = re.compile(rf"\s*+1[.)] ++[\w.:()]++ ++{_MARK.pattern}")
#: Scores, and lists of triples, follow the edges under headings of their own.
_HEADING = re.compile(r"(?i)graph [a-z ]*+:|[a-z ]*?triples\b.*:$|[a-z ]++:$|[=-]{4,}$")
#: Definitely or possibly direct; no latent confounder, or possibly one.
_PROPERTIES = ("dd", "pd", "nl", "pl")


def is_tetrad(text: str) -> bool:
    found = _SECTION.search(text)
    # The same words may stand in a comment or a description of a dagitty file.
    inside = found and re.search(r'/\*|\{|="', text[: found.start()])
    return bool(found and not inside) or bool(_NUMBERED.match(text))


def read_tetrad(text: str) -> Diagram:
    draft = Draft(text)
    section = "" if _SECTION.search(text) else "edges"
    seen: set[str] = set()
    confounded = []
    for offset, line in lines_of(text):
        with draft.at(offset):
            if heading := _SECTION.match(line):
                section, line = heading[1].lower(), line[heading.end() :].strip()
                if section in seen:
                    raise PmarError("a second graph; keep one in each file.")
                seen.add(section)
            elif _HEADING.match(line):
                section = ""
            numbered = _NUMBER.match(line) and _MARK.search(line)
            if section == "edges" or (numbered and seen):
                if line and (edge := _add_edge(draft, line, listed="nodes" in seen)):
                    confounded.append(edge)
            elif section == "nodes":
                _add_nodes(draft, line)
            elif seen and _MARK.search(line):
                raise PmarError("this edge stands outside the list under 'Graph Edges:'; move it.")
    if confounded:
        warn(
            f"Tetrad marks {listing(confounded, most=4)} with pl: there may be a latent confounder "
            "too. None was added; add a <-> b beside each edge where you cannot rule one out."
        )
    return draft.finish()


def _add_nodes(draft: Draft, line: str) -> None:
    if _MARK.search(line):
        raise PmarError("expected the heading 'Graph Edges:' before this edge.")
    separator = next((sign for sign in ";," if sign in line), None)
    for word in filter(None, map(str.strip, line.split(separator))):
        _add_node(draft, word)


def _add_node(draft: Draft, word: str) -> str:
    """A latent node stands in parentheses."""
    latent = len(word) > 2 and word[0] == "(" and word[-1] == ")"
    name = tidy(word[1:-1] if latent else word)
    draft.add_node(name, {"latent": ""} if latent else {})
    return name


def _add_edge(draft: Draft, line: str, listed: bool) -> Edge | None:
    """Add the line's edge, and return it if Tetrad says that it may be confounded."""
    if number := _NUMBER.match(line):
        line = line[number.end() :]
    # After bootstrapping, the share of each kind of edge follows: [a --> b]:0.8;[no edge]:0.2
    shares = re.search(r"\s\[", line)
    typed = line[: shares.start()] if shares else line
    parts = _MARK.split(re.sub(r"(?<!\so)(<->|-->|<--)(?![>-]|o\s)", r" \1 ", typed))
    words = parts[-1].split()
    properties = []
    while len(words) > 1 and words[-1] in _PROPERTIES:
        properties.append(words.pop())
    if len(parts) != 3 or not parts[0].strip() or not words or (len(words) > 1 and not listed):
        raise PmarError(f"expected one edge, as in '1. a --> b', but found {line[:60]!r}.")
    ends = parts[0].strip(), " ".join(words)
    for end in ends:
        if listed and not any(tidy(name) in draft.nodes for name in (end, end.strip("()"))):
            raise unknown("node", end, draft.nodes)
    a, b = (_add_node(draft, end) for end in ends)
    if parts[1] == "...":  # a pair that most bootstrap samples leave unjoined
        return None
    edge = Edge.of((a, marks.arrow_of(parts[1], a, b), b))
    remarks = " ".join(
        [*reversed(properties), line[shares.start() + 1 :] if shares else ""]
    ).strip()
    if shares and "]:" not in remarks:  # our own marks, added by hand
        own = re.fullmatch(r"\[([a-z, ]*)\]", line[shares.start() + 1 :])
        if not own:
            raise PmarError(f"expected [uncertain] or [reversible], but found {remarks[:40]!r}.")
        draft.add_edge(edge, dict.fromkeys(own[1].replace(",", " ").split(), ""))
    else:
        draft.add_edge(edge, {"tetrad": remarks} if remarks else {})
    return edge if "pl" in properties else None
