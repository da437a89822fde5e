"""Lists of edges, one to a line: CSV, TSV or plain words, with or without a header."""

from __future__ import annotations

import ast
import re
import warnings
from collections import Counter
from itertools import islice
from typing import NamedTuple

from causal_pmar.analysis.diagram import Diagram
from causal_pmar.errors import PmarError, warn
from causal_pmar.formats.attributes import Attributes, Draft
from causal_pmar.formats.syntax import marks
from causal_pmar.formats.syntax.rows import rows_of
from causal_pmar.formats.syntax.scanner import located, place
from causal_pmar.graph.edges import Edge

#: The headers of the cause and of the effect. A pair may also have `node` or the like added.
_HEADERS = {
    "source": ("target", "destination", "dest", "sink"),
    "src": ("dst", "dest", "tgt", "target"),
    "from": ("to",),
    "parent": ("child",),
    "cause": ("effect",),
    "tail": ("head",),
    "start": ("end",),
    "origin": ("destination",),
    "name": ("to",),
    "node1": ("node2",),
}
#: These are as likely the names of nodes, and are headers only if no edge has them.
_WEAK_HEADERS = {
    "predictor": ("outcome", "response"),
    "u": ("v",),
    "v": ("w",),
    "v1": ("v2",),
    "var1": ("var2",),
    "0": ("1",),
}
_KIND_HEADERS = (*marks.KIND_KEYS, "e", "edge", "interaction", "relation", "relationship")
#: Row numbers, and where ggdag and dagitty draw an edge.
_IDLE_HEADERS = ("", "id", "x", "y", "xend", "yend", "circular")
_NUMBER = re.compile(r"[-+]?(\d++[.,]?\d*+|\.\d++)([eE][-+]?\d++)?")
_ARROW = re.compile(r"[-–—]>|<[-–—]|[→←↔⟶⟵⟷➔\uf0e0\uf0df]")
#: Signs that dagitty and DOT have, and plain names do not.
_SYNTAX = re.compile(_ARROW.pattern + r"|--|[\[\]{}=~]|^/[/*]")
_FIRST_ROWS = 8
TABLE = (
    "This is a table, but a graph is needed here, such as a .dag file. If it lists edges, call two "
    "of its columns source and target."
)


class _Layout(NamedTuple):
    separator: str
    #: The rows before the first edge, of which the last is the header.
    skipped: int
    source: int = 0
    target: int = 1


def read_edge_list(text: str) -> Diagram | None:
    """The graph that the text lists, or None if it is no list of edges."""
    head = text[:20_000]
    separators = [sign for sign in "\t;,|" if sign in head] + [" "]
    for separator in separators:
        if layout := _find_header(text, separator):
            return _with_header(text, layout)
    for separator in separators:
        first = [row.cells for row in islice(rows_of(head, separator, strict=False), _FIRST_ROWS)]
        several = [cells for cells in first if len(cells) > 1]
        if several and 2 * len(several) >= len(first):
            return _without_header(text, separator) if _is_edge(several[0], separator) else None
    return None


def _folded(cell: str) -> str:
    word = re.sub(r"[\W_]+", "", cell.lower())
    return re.sub(r"(?<=..)(node|id|name|variable|var)$|^node(?=\D)", "", word)


def _find_header(text: str, separator: str) -> _Layout | None:
    after_edge = False
    for i, (_, cells) in enumerate(
        islice(rows_of(text[:20_000], separator, strict=False), _FIRST_ROWS)
    ):
        if any(_SYNTAX.search(cell) for cell in cells):
            return None
        words = [_folded(cell) for cell in cells]
        for source, targets in (_HEADERS | _WEAK_HEADERS).items():
            target = next((word for word in targets if word in words), None)
            if source not in words or target is None:
                continue
            layout = _Layout(separator, i + 1, words.index(source), words.index(target))
            later = [
                row.cells for row in islice(rows_of(text, separator, strict=False), i + 1, None)
            ]
            if any(_is_statement(row, layout) for row in later):
                return None
            names = {cells[layout.source], cells[layout.target]}
            unused = later and not any(names.intersection(row) for row in later)
            if source in _HEADERS and (unused or not after_edge):
                return layout
            if unused and not i and not _is_data(cells, later):
                return layout
        after_edge = after_edge or (len(cells) > 1 and not any(" " in cell for cell in cells))
    return None


def _is_statement(cells: list[str], layout: _Layout) -> bool:
    """Whether a row is dagitty's, so that what looked like a header only listed nodes."""
    if len(cells) == 1:
        return bool(_SYNTAX.search(cells[0]))
    ends = [cells[i] for i in (layout.source, layout.target) if i < len(cells)]
    return any(map(_ARROW.search, ends))


def _is_data(first: list[str], later: list[list[str]]) -> bool:
    """Whether these are measurements under a header, and not names."""
    rows = [row[:2] for row in later[:50] if len(row) > 1]
    numeric = [bool(rows) and all(_NUMBER.fullmatch(row[i]) for row in rows) for i in (0, 1)]
    return any(numeric[i] and not first[i].isdecimal() for i in (0, 1))


def _with_header(text: str, layout: _Layout) -> Diagram:
    rows = list(rows_of(text, layout.separator))
    if len(rows) <= layout.skipped:
        raise located(text, rows[-1].offset, "this list has a header but no edges; add them.")
    header, body = rows[layout.skipped - 1].cells, rows[layout.skipped :]
    if titles := [row for row in rows[: layout.skipped - 1] if len(row.cells) > 1]:
        warn(f"{place(text, titles[0].offset)}: this stands above the header and was passed over.")
    # R's write.table numbers the rows, and gives that column no header.
    numbered = all(len(row.cells) == len(header) + 1 and row.cells[0].isdecimal() for row in body)
    keys = [re.sub(r"[ .-]", "_", cell.lower()) for cell in header]
    draft, lone = Draft(text), []
    for offset, cells in body:
        if cells == header:
            continue
        with draft.at(offset):
            cells = cells[numbered:]
            if len(cells) > len(header):
                raise PmarError(
                    f"this row has {len(cells)} cells and the header {len(header)}. Keep one edge "
                    "to a row, and put quotes around text that holds the separator."
                )
            cells += [""] * (max(layout.source, layout.target) + 1 - len(cells))
            a, b = cells[layout.source], cells[layout.target]
            if not b and re.search("[\t;,|]", a):
                raise PmarError("this row has another separator than the header; use the same.")
            if a and b in ("", "NA", "<NA>"):
                draft.add_node(_name(a), {})
                lone += [] if b or keys[layout.source] == "name" else [offset]
                continue
            attributes = {
                key: cell
                for i, (key, cell) in enumerate(zip(keys, cells, strict=False))
                if i not in layout[2:] and key not in _IDLE_HEADERS and cell not in ("", "NA")
            }
            _add_edge(draft, a, b, _with_kind(attributes, a, b))
    _warn_of_lone(text, lone)
    return draft.finish()


def _with_kind(attributes: Attributes, a: str, b: str) -> Attributes:
    """A column for the kind must hold one, unless another column does."""
    kinds = [key for key in attributes if key in _KIND_HEADERS]
    known = [key for key in kinds if marks.is_kind(attributes[key])]
    others = {key: value for key, value in attributes.items() if key not in known}
    arrows = [marks.arrow_of(attributes[key], a, b) for key in known or kinds]
    return others | dict(zip(marks.KIND_KEYS, arrows, strict=False))


def _is_edge(cells: list[str], separator: str) -> bool:
    """Whether a row could be `a b`, `a b kind`, `a kind b`, `a b weight` or `a b {...}`."""
    if len(cells) > 2 and cells[2].startswith("{") and cells[-1].endswith("}"):
        if not re.match(r"""\{(\}|['"][^'"]*+['"]:)""", cells[2]):
            return False
        names = cells[:2]
    elif len(cells) == 3 and (marks.is_kind(cells[2]) or _NUMBER.fullmatch(cells[2])):
        names = cells[:2]
    elif len(cells) == 3 and marks.is_kind(cells[1]):
        # With spaces around it, an arrow is dagitty's own.
        names = cells[::2] if separator not in " \t" or cells[1].isalpha() else cells
    else:
        names = cells
    return len(names) == 2 and not any(map(_SYNTAX.search, names))


def _without_header(text: str, separator: str) -> Diagram | None:
    rows = list(rows_of(text, separator, strict=False))
    odd = [row for row in rows if not _is_edge(row.cells, separator)]
    if any(_SYNTAX.search(cell) for row in odd for cell in row.cells if not marks.is_kind(cell)):
        return None
    if any(marks.is_kind(cell) for row in odd for cell in row.cells[1:-1]):
        return None
    if separator == " " and len(rows) < 2:
        return None
    rows = list(rows_of(text, separator))
    if len(rows[0].cells) > 1 and _is_data(rows[0].cells, [row.cells for row in rows[1:]]):
        raise PmarError(TABLE)
    draft, lone = Draft(text), []
    for offset, cells in rows:
        with draft.at(offset):
            if len(cells) == 1 and not re.search(r"[\s;,|]", cells[0]):
                draft.add_node(_name(cells[0]), {})
                lone.append(offset)
            elif not _is_edge(cells, separator):
                raise PmarError(
                    "expected a cause, its effect and at most the edge's type, but found "
                    f"{separator.join(cells)[:60]!r}. Keep one edge to a line, with one "
                    "separator throughout and quotes around a name that holds it. Start a title "
                    "with #."
                )
            else:
                _add_bare_edge(draft, cells, separator)
    _warn_of_lone(text, lone)
    first = rows[0].cells[:2]
    counts = Counter(cell for row in rows for cell in row.cells)
    if len(rows) > 2 and len(first) == 2 and all(counts[cell] == 1 for cell in first):
        warn(
            f"{place(text, rows[0].offset)}: {first[0]} and {first[1]} were read as nodes, though "
            "no other edge has them. If this is a header, call the columns source and target."
        )
    return draft.finish()


def _add_bare_edge(draft: Draft, cells: list[str], separator: str) -> None:
    a, b, *rest = cells
    if rest and rest[0].startswith("{"):
        _add_edge(draft, a, b, _dictionary(separator.join(rest)))
    elif rest and marks.is_kind(rest[0]):
        _add_edge(draft, a, b, {"type": marks.arrow_of(rest[0], a, b)})
    elif rest and marks.is_kind(b):
        _add_edge(draft, a, rest[0], {"type": marks.arrow_of(b, a, rest[0])})
    else:
        _add_edge(draft, a, b, {"weight": rest[0]} if rest else {})


def _dictionary(text: str) -> Attributes:
    """The attributes that networkx's `write_edgelist` puts after an edge."""
    try:
        with warnings.catch_warnings(action="ignore"):
            values = ast.literal_eval(text) if text != "{}" else {}
        return {
            str(key): ",".join(map(str, value)) if isinstance(value, tuple) else str(value)
            for key, value in values.items()
            if value is not None
        }
    except (SyntaxError, ValueError, TypeError, AttributeError, MemoryError, RecursionError):
        raise PmarError(
            f"cannot read the attributes {text[:60]!r}; write the list with data=False."
        ) from None


def _add_edge(draft: Draft, a: str, b: str, attributes: Attributes) -> None:
    arrow, notes = marks.arrow_in(attributes, _name(a), _name(b))
    draft.add_edge(Edge.of((a, arrow, b)), notes)


def _name(cell: str) -> str:
    if not cell or "\n" in cell or (marks.is_kind(cell) and not cell.isalpha()):
        found = repr(cell[:40]) if cell else "an empty cell"
        raise PmarError(f"expected a node's name, but found {found}; give both ends, on one line.")
    return cell


def _warn_of_lone(text: str, offsets: list[int]) -> None:
    if offsets:
        warn(
            f"{place(text, offsets[0])}: this row names one node, so it adds no edge. If it "
            "should, give the other end."
        )
