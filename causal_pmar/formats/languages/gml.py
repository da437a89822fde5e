"""GML, as DoWhy's users type it and as networkx, igraph and yEd write it."""

from __future__ import annotations

import html
import re
from typing import NamedTuple

from causal_pmar.analysis.diagram import Diagram
from causal_pmar.analysis.options import OPTIONS
from causal_pmar.errors import PmarError, unknown
from causal_pmar.formats.attributes import Attributes, Draft
from causal_pmar.formats.declarations import SWITCHES, join_columns
from causal_pmar.formats.syntax import marks
from causal_pmar.formats.syntax.scanner import located, tidy
from causal_pmar.graph.edges import BIDIRECTED, REVERSED, Edge

_GAP = r"(?:[\s\ufeff\u200b]|#[^\n]*+)*+"
# dagitty's `graph [key=value]` begins alike, but has no value straight after a key.
_START = re.compile(
    rf"""{_GAP}(?:(?:Creator|Version|comment)\s*+(?:"[^"]*+"|[\d.]++){_GAP})*+
    graph{_GAP}\[{_GAP}(?:directed\b|[a-z_]++\s*+[-+\["“'\d](?!\w*+\s*+=))""".replace("#", r"\#"),
    re.VERBOSE | re.IGNORECASE,
)
# DoWhy writes `directed 1node[`, so a number needs no space after it.
_TOKEN = re.compile(
    rf"""{_GAP}(?:(?P<number>[-+]?(?:(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?|INF\b))"""
    r"""|(?P<word>[^\W\d][\w.]*+)|(?P<text>"[^"]*+"|[“„][^“”]*+[“”]|'[^'\n]*+'|‘[^’\n]*+’)"""
    r"|(?P<end>\Z)|(?P<sign>.))",
    re.DOTALL,
)
_MAX_DEPTH = 100


class _Pair(NamedTuple):
    key: str
    value: str | list[_Pair]
    offset: int


def is_gml(text: str) -> bool:
    return bool(_START.match(text))


def read_gml(text: str) -> Diagram:
    graphs = _lists(_pairs(text), "graph")
    if len(graphs) > 1:
        raise located(text, graphs[1][1], "a second graph; keep one in each file.")
    if not graphs:
        raise located(text, 0, "expected graph [ directed 1 ... ].")
    (body, start), draft = graphs[0], Draft(text)
    settings = _attributes(body)
    if not SWITCHES.get(settings.pop("directed", "0").lower()):
        raise located(
            text,
            start,
            "without `directed 1` a GML graph is undirected, which is not supported. Add it after "
            "`graph [` if each edge runs from its source, the cause, to its target.",
        )
    for pair in body:
        if isinstance(pair.value, list) and pair.key not in ("node", "edge"):
            # Passing over a misspelt edge would leave out an assumption unseen.
            if "source" in _attributes(pair.value):
                raise located(text, pair.offset, f"expected edge, but found {pair.key!r}.")
        elif isinstance(pair.value, str) and pair.key in ("node", "edge"):
            raise located(text, pair.offset, f"expected [ after {pair.key}.")
    settings.pop("multigraph", None)
    for key, value, offset in body:
        if key in settings and isinstance(value, str):
            single = key in OPTIONS and OPTIONS[key].form != "list"
            with draft.at(offset):
                draft.add_settings({key: value if single else settings.pop(key)})
    names: dict[str, str] = {}
    by_igraph = bool(re.match(r'\s*+Creator\s*+"igraph', text))
    for pairs, offset in _lists(body, "node"):
        with draft.at(offset):
            _add_node(draft, pairs, names, ("name", "label") if by_igraph else ("label", "name"))
    for pairs, offset in _lists(body, "edge"):
        with draft.at(offset):
            _add_edge(draft, pairs, names)
    draft.warn_if_called_unobserved()
    return draft.finish()


def _add_node(
    draft: Draft, pairs: list[_Pair], names: dict[str, str], name_keys: tuple[str, ...]
) -> None:
    attributes = _attributes(pairs)
    name = next(filter(None, (attributes.pop(key, "") for key in name_keys)), "")
    key = attributes.pop("id", name)
    if not (name := name or key):
        raise PmarError('this node has no name; write node [ id "age" label "age" ].')
    if key in names or name in draft.nodes:
        what = f"id {key!r}" if key in names else f"label {name!r}"
        raise PmarError(f"a second node has the {what}; give each node its own.")
    names[key] = name
    if label := attributes.pop("label", ""):
        attributes.setdefault("description", label)
    drawn = _graphics(pairs)
    if "x" in drawn and "y" in drawn:
        attributes.setdefault("pos", f"{drawn['x']},{drawn['y']}")
    # A parameter such as `a 1` is no abbreviation of a role.
    draft.add_node(name, {key: value for key, value in attributes.items() if len(key) > 1})


def _add_edge(draft: Draft, pairs: list[_Pair], names: dict[str, str]) -> None:
    attributes, ends = _attributes(pairs), []
    for end in ("source", "target"):
        if sum(pair.key == end for pair in pairs) != 1 or end not in attributes:
            raise PmarError(f'an edge needs one {end}, as in edge [ source "a" target "b" ].')
        if (key := attributes.pop(end)) not in names:
            raise unknown("node id", key, names, where=f"as an edge's {end}")
        ends.append(names[key])
    a, b = ends
    attributes.pop("key", None)
    arrow, notes = marks.arrow_in(attributes, a, b)
    drawn = _graphics(pairs)
    tail, head = (drawn.get(f"{end}arrow", "none") for end in ("source", "target"))
    if marks.is_circle(tail + head) or drawn.get("arrow") == "none":
        raise PmarError(marks.unsupported(f"{a} to {b}, as it is drawn,"))
    if tail != "none" or drawn.get("arrow") == "both":
        arrow = REVERSED if head == "none" and tail != "none" else BIDIRECTED
    draft.add_edge(Edge.of((a, arrow, b)), notes)


def _lists(pairs: list[_Pair], key: str) -> list[tuple[list[_Pair], int]]:
    return [(p.value, p.offset) for p in pairs if p.key == key and isinstance(p.value, list)]


def _graphics(pairs: list[_Pair]) -> Attributes:
    return _attributes([pair for inner, _ in _lists(pairs, "graphics") for pair in inner])


def _attributes(pairs: list[_Pair]) -> Attributes:
    """The plain values. networkx writes a list by repeating its key."""
    found: dict[str, list[str]] = {}
    for key, value, _ in pairs:
        if isinstance(value, str) and value != "_networkx_list_start":
            found.setdefault(key, []).append(value)
    return {
        key: join_columns(values) if key == "columns" and values[1:] else ",".join(values)
        for key, values in found.items()
        # igraph gives every node every attribute, and fills those that it lacks.
        if any(value.lower() not in ("", "nan") for value in values) or key in ("id", "label")
    }


def _pairs(text: str) -> list[_Pair]:
    """The nested lists of keys and values."""
    stack = [_Pair("", pairs := [], 0)]
    outer: list[list[_Pair]] = []
    key, key_at = "", 0
    for token in _TOKEN.finditer(text):
        kind = str(token.lastgroup)
        value, offset = token[kind], token.start(kind)
        if not key and kind == "word":
            key, key_at = value.lower(), offset
        elif key and kind in ("number", "word", "text"):
            if kind == "text":
                value = re.sub(r"&#?\w{1,8};", lambda found: html.unescape(found[0]), value[1:-1])
            pairs.append(_Pair(key, tidy(value), key_at))
            key = ""
        elif key and value == "[":
            if len(stack) > _MAX_DEPTH:
                raise located(text, offset, f"lists nest more than {_MAX_DEPTH} deep.")
            outer.append(pairs)
            stack.append(_Pair(key, pairs := [], key_at))
            key = ""
        elif not key and value == "]" and outer:
            pairs = outer.pop()
            pairs.append(stack.pop())
        elif not key and kind == "end":
            break
        elif value in ('"', "“", "'"):
            raise located(text, offset, "this quotation is never closed; add the closing quote.")
        elif key or value not in (",", ";"):
            wanted = f"a value for {key!r}" if key else "a key such as node or edge"
            found = repr(value[:40]) if value else "the end of the text"
            raise located(
                text,
                offset,
                f"expected {wanted}, but found {found}. GML has pairs, as in "
                'node [ id "a" label "a" ]; is a quote or bracket missing?',
            )
    if outer:
        raise located(text, stack[-1].offset, f"this {stack[-1].key} [ is never closed; add ].")
    return pairs
