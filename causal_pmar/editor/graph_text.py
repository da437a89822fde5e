"""A graph's text, changed in place: what an edit does not concern stays as its author wrote it.

The statements of the items that changed are replaced by the writer's. The result is read again,
and if it does not give the intended graph, the writer's whole text is taken, with the comments.
"""

from __future__ import annotations

import json
import re
from collections.abc import Hashable, Iterable
from contextlib import suppress
from dataclasses import dataclass

from causal_pmar.analysis.diagram import Diagram
from causal_pmar.editor.statements import Outline, Span, Statement, comments, outline
from causal_pmar.errors import PmarError, collected_warnings, warn
from causal_pmar.formats.attributes import KNOWN_KEYS
from causal_pmar.formats.graphs import dumps, parse_diagram
from causal_pmar.formats.languages.jsongraph import to_record
from causal_pmar.graph.admg import ADMG

MOST_CHARACTERS, MOST_NODES, MOST_EDGES = 1_000_000, 200, 1000

_NO_STYLE = {*KNOWN_KEYS, "columns", "type", "seen_if", "bend", "dir", "arrowhead", "arrowtail"}
_REST_OF_LINE = re.compile(r"[ \t;,]*(?:(?:#|//)[^\n]*)?(?=\n)")


@dataclass(frozen=True)
class GraphText:
    text: str
    diagram: Diagram

    @classmethod
    def read(cls, text: str) -> GraphText:
        if len(text) > MOST_CHARACTERS:
            raise PmarError(f"The editor holds a text of up to {MOST_CHARACTERS:,} characters.")
        text = text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
        diagram = parse_diagram(text) if text.strip() else Diagram(ADMG())
        nodes, edges = len(diagram.graph.nodes), len(diagram.graph.edges)
        if nodes > MOST_NODES or edges > MOST_EDGES:
            raise PmarError(
                f"The editor holds up to {MOST_NODES} nodes and {MOST_EDGES:,} edges, and this "
                f"graph has {nodes:,} and {edges:,}. Let one node stand for many columns; "
                "`causal-pmar check` takes a graph of any size."
            )
        return cls(text, diagram)

    @property
    def dialect(self) -> str | None:
        """ "dagitty", "dot" or "json"; None for a format that is read but not written."""
        with suppress(ValueError):
            if isinstance(json.loads(self.text, strict=False), dict):
                return "json"
        header = re.sub(r"(?s)^(?:\s+|(?:#|//)[^\n]*|/\*.*?\*/)*+", "", self.text)
        dialect = "dot" if re.match(r"(?i)(strict\s+)?(di)?graph\b", header) else "dagitty"
        with suppress(PmarError):
            if outline(self.text, dialect).diagram == self.diagram:
                return dialect
        return None

    def rewritten(self, diagram: Diagram, renamed: tuple[str, str] | None = None) -> str:
        """The text for a changed diagram, in which one node may have a new name."""
        dialect = self.dialect
        if dialect == "json":
            return _json_text(self, diagram)
        whole = dumps(diagram, dialect or "dagitty")
        if dialect is None:
            warn("The text is now in dagitty's format, since the earlier one can only be read.")
        if dialect is None or not self.text.strip():
            return whole
        with suppress(PmarError), collected_warnings():
            text = self.text
            if outline(text, dialect).end == len(text):  # bare nodes would not be read as a graph
                text = f"dag {{\n{text.rstrip()}\n}}\n"
            text = _renamed(text, dialect, *renamed) if renamed else text
            text = _Patch(text, whole, dialect).text()
            if outline(text, dialect).diagram == outline(whole, dialect).diagram:
                return text
        warn(
            "The text was written anew, with its comments at the top"
            f"{' and without its own styles' * (dialect == 'dot')}. Undo brings it back."
        )
        return "\n".join([*comments(self.text, dialect), whole])


def _json_text(source: GraphText, diagram: Diagram) -> str:
    """Keys that are no part of a graph stay."""
    ours, record = to_record(source.diagram), json.loads(source.text, strict=False)
    theirs = {key: value for key, value in record.items() if key not in ours}
    lines = [
        f"  {json.dumps(key)}: {json.dumps(value, ensure_ascii=False)}"
        for key, value in (to_record(diagram) | theirs | to_record(diagram)).items()
    ]
    return "{\n" + ",\n".join(lines) + "\n}\n"


def _spliced(text: str, changes: Iterable[tuple[Span, str]]) -> str:
    pieces, done = [], 0
    for (start, end), new in sorted(changes, key=lambda change: change[0]):
        pieces += [text[done:start], new]
        done = max(done, end)
    return "".join([*pieces, text[done:]])


def _renamed(text: str, dialect: str, old: str, new: str) -> str:
    sample = dumps(ADMG(nodes=[new]), dialect)
    spelt = sample[slice(*outline(sample, dialect).names[0][1])]
    before = outline(text, dialect)
    changes = [(span, spelt) for name, span in before.names if name == old]
    # The reason for an absent edge names its nodes too; the patch writes it again.
    stale = {(edge,) for edge in before.diagram.annotations.absent if old in (edge.tail, edge.head)}
    changes += [(_with_line(text, s), "") for s in before.statements if stale.intersection(s.items)]
    return _spliced(text, changes)


def _with_line(text: str, statement: Statement) -> Span:
    """What goes with a statement: its semicolon and, if it stands alone, its line."""
    start = len(text[: statement.start].rstrip(" \t"))
    end = len(text) - len(text[statement.end :].lstrip(" \t;,"))
    if text[end : end + 1] == "\n":
        return (start - 1 if text[start - 1 : start] == "\n" else start), end
    return statement.start, end


class _Patch:
    def __init__(self, text: str, whole: str, dialect: str) -> None:
        self._text, self._whole, self._dialect = text, whole, dialect
        self._outline = outline(text, dialect)
        earlier = dumps(self._outline.diagram, dialect)
        self._old = _by_item(outline(earlier, dialect))
        self._new = _by_item(outline(whole, dialect))
        old = {item: earlier[s.start : s.end] for item, s in self._old.items()}
        new = {item: whole[s.start : s.end] for item, s in self._new.items()}
        self._changed = {item for item in {*old, *new} if old.get(item) != new.get(item)}
        self._gone = {item for item in old if item not in new}
        self._written: set[int] = set()
        self._mentioned: set[str] = set()
        self._stop = ";" * (dialect == "dot")

    def text(self) -> str:
        changes = []
        for statement in self._outline.statements:
            if self._changed.intersection(statement.items) or self._gone & {*statement.nodes}:
                changes.append(self._replacement(statement))
            else:
                self._mentioned.update(statement.nodes)
        added: dict[str, list[str]] = {"setting": [], "node": [], "edge": []}
        for item, new in self._new.items():
            unnamed = isinstance(item, str) and item not in self._mentioned
            if (item in self._changed or unnamed) and (line := self._line(item)):
                added[new.kind].append(line + self._stop)
        changes += [self._insertion(kind, lines) for kind, lines in added.items() if lines]
        return _spliced(self._text, changes)

    def _line(self, item: Hashable, replaced: Statement | None = None) -> str:
        """The writer's statement, once, with the styles of the one that it replaces."""
        if item not in self._new or self._new[item].start in self._written:
            return ""
        new = self._new[item]
        self._written.add(new.start)
        self._mentioned.update(new.nodes)
        line = self._whole[new.start : new.end]
        if replaced and (styles := self._styles(item, replaced)):
            line = f"{line[:-1]}, {styles}]" if new.brackets else f"{line} [{styles}]"
        return line

    def _styles(self, item: Hashable, replaced: Statement) -> str:
        """Graphviz's colours, shapes and labels, which a diagram does not hold."""
        if self._dialect != "dot" or item not in self._old:
            return ""
        old, new = self._old[item].attributes, self._new[item].attributes
        kept = {
            key: value.replace("\\", "\\\\").replace('"', '\\"')
            for key, value in replaced.attributes.items()
            if old.get(key) != value and key.lower() not in _NO_STYLE and key.isidentifier()
        }
        if old.get("description") != new.get("description"):
            kept.pop("label", None)
        return ", ".join(f'{key}="{value}"' for key, value in kept.items())

    def _replacement(self, statement: Statement) -> tuple[Span, str]:
        text, start, end = self._text, statement.start, statement.end
        indent = re.sub(r"\S.*", "", text[text.rfind("\n", 0, start) + 1 : start])
        lines = list(filter(None, (self._line(item, statement) for item in statement.items)))
        remarks = comments(text[start:end], self._dialect)
        if not lines and not remarks:
            return _with_line(text, statement), ""
        if len(lines) == len(statement.items) == 1 and statement.brackets and not remarks:
            new = self._new[statement.items[0]]
            # Its names and alignment stay, unless DOT's `dir` says which way they are read.
            if new.brackets and (statement.kind == "node" or self._dialect == "dagitty"):
                return (statement.brackets, end), lines[0][new.brackets - new.start :]
        above = "".join(f"{remark}\n{indent}" for remark in remarks)
        return (start, end), above + f"{self._stop}\n{indent}".join(lines)

    def _insertion(self, kind: str, lines: list[str]) -> tuple[Span, str]:
        """After the last statement of the same kind, or else of an earlier kind."""
        text, kinds = self._text, ["setting", "node", "edge"]
        top = [s for s in self._outline.statements if not s.nested]
        anchors = [s for s in top if s.kind == kind] or [
            s for s in top if kinds.index(s.kind) < kinds.index(kind)
        ]
        block = "".join(f"\n  {line}" for line in lines)
        if anchors and (rest := _REST_OF_LINE.match(text, anchors[-1].end)):
            return (rest.end(), rest.end()), block
        end = len(text[: self._outline.end].rstrip())
        last_line = "\n" in text[end : self._outline.end] or kind != "edge"
        return (end, end), block + ("" if last_line else "\n")


def _by_item(written: Outline) -> dict[Hashable, Statement]:
    return {item: statement for statement in written.statements for item in statement.items}
