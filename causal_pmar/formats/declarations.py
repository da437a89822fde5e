"""Columns, types, stages, doubtful directions and absent edges, as plain attributes.

Any format that holds `key=value` pairs can so carry them, and a program that does not know them
still sees the right edges. The same keys may be a file's own, as in `type=confounder`: a value that
declares nothing stays an annotation.
"""

from __future__ import annotations

import difflib
import json
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

from causal_pmar.analysis.annotations import Annotations
from causal_pmar.analysis.diagram import Diagram
from causal_pmar.analysis.problem import TYPES
from causal_pmar.errors import PmarError, unknown, warn
from causal_pmar.graph.admg import ADMG
from causal_pmar.graph.edges import BIDIRECTED, DIRECTED, REVERSED, Edge

#: A key without a value, such as a role's mark, has the empty string.
Attributes = dict[str, str]

SWITCHES = dict.fromkeys(("", "true", "yes", "1"), True) | dict.fromkeys(
    ("false", "no", "0"), False
)

_NEAREST_TYPE = {
    word: kind
    for kind, words in {
        "number": "numeric continuous float real double",
        "binary": "bool boolean logical dichotomous",
        "categorical": "category factor nominal ordinal discrete string text",
        "count": "integer int",
        "positive": "",
        "date": "datetime time",
    }.items()
    for word in (kind, *words.split())
}
_COLUMN = re.compile(r'(?<![^,])\s*+(?:"((?:""|[^"])*+)"\s*+(?=,|\Z)|([^,]++))')
_NO_COLUMNS = re.compile(r"[\d\s.]*|true|false|yes|no", re.IGNORECASE)
_END = r"""("(?:\\.|[^"\\])*+"|[^<>→←↔]+?)"""
_ABSENT = re.compile(rf"(?is)no\s++{_END} ?(<[-–—]{{1,2}}>?|[-–—]{{1,2}}>|[→←↔])\s*+{_END}")
_MOST_WARNINGS = 20
#: What every message about a misspelt absence ends with.
HOW_ABSENT = 'Say why an edge is absent in a statement of its own: "no a -> b" = "the reason"'


def join_columns(columns: Iterable[str]) -> str:
    """Names with commas between them, quoted as in a CSV file where they must be."""
    return ", ".join(
        '"' + name.replace('"', '""') + '"'
        if re.search('^"|,', name) or _NO_COLUMNS.fullmatch(name)
        else name
        for name in columns
    )


def _split_columns(text: str) -> tuple[str, ...]:
    names = (m[2].strip() if m[2] else m[1].replace('""', '"') for m in _COLUMN.finditer(text))
    return tuple(dict.fromkeys(filter(None, names)))


def of_node(diagram: Diagram, node: str) -> Attributes:
    """What is declared of a node, as attributes."""
    values = {
        "columns": join_columns(diagram.columns.get(node, ())),
        "type": diagram.types.get(node),
        "seen_if": diagram.seen_if.get(node),
    }
    return {key: value for key, value in values.items() if value}


def of_absent_edges(diagram: Diagram) -> Attributes:
    """The reasons for absent edges, as settings of the graph: `"no a -> b" = "why"`."""
    settings, possible = {}, _possible_edges(diagram)
    for edge, reason in sorted(diagram.annotations.absent.items()):
        try:
            _require_absent(edge, diagram.graph, possible)
        except PmarError as error:
            warn(f"{error} The reason was not written.")
        else:
            settings[f"no {_spelt(edge.tail)} {edge.arrow} {_spelt(edge.head)}"] = reason
    return settings


def _spelt(node: str) -> str:
    plain = re.fullmatch(r"\w([\w .-]*\w)?", node)
    return node if plain else json.dumps(node, ensure_ascii=False)


def absent_edge(key: str) -> Edge | None:
    """The edge that a setting such as `no a -> b` names, or None for any other setting."""
    if not (found := _ABSENT.fullmatch(key.strip())):
        return None
    ends = []
    for end in (found[1].strip(), found[3].strip()):
        if len(end) > 2 and end[0] in "\"'“‘" and end[-1] in "\"'”’":
            quoted, end = end, end[1:-1]
            with suppress(ValueError):
                end = json.loads(quoted)
        ends.append(end)
    into_left, into_right = found[2][0] in "<←↔", found[2][-1] in ">→↔"
    arrow = BIDIRECTED if into_left and into_right else REVERSED if into_left else DIRECTED
    return Edge.of((ends[0], arrow, ends[1]))


def _possible_edges(diagram: Diagram) -> set[Edge]:
    turned = (Edge.of((b, arrow, a)) for a, arrow, b in diagram.reversible)
    return {*diagram.graph.edges, *turned}


def _require_absent(edge: Edge, graph: ADMG, possible: set[Edge]) -> None:
    for node in (edge.tail, edge.head):
        if node not in graph:
            raise unknown("node", node, graph.nodes, where=f'in "no {edge}"')
    if edge.tail == edge.head:
        raise PmarError(f'"no {edge}" names one node twice; an edge joins two.')
    if edge in possible:
        raise PmarError(
            f'"no {edge}" says why that edge is absent, but the graph allows it; remove the edge '
            "or the reason."
        )


class BadSetting(PmarError):
    """A mistake in the graph's setting `key`, whose place a reader may know."""

    key = ""


def declared(diagram: Diagram) -> Diagram:
    """The diagram with all that its annotations declare moved into its own fields."""
    diagram = _with_reversible(_with_node_fields(_with_unobserved(diagram)))
    notes, roles, possible = diagram.annotations, dict(diagram.roles), _possible_edges(diagram)
    settings, absent = {}, dict(notes.absent)
    for key, value in notes.graph.items():
        try:
            if edge := absent_edge(key):
                _require_absent(edge, diagram.graph, possible)
                absent[edge] = value
            elif says_featureless(key, value):
                if roles.setdefault("features", ()):
                    warn(f"features=none has no effect: {roles['features'][0]} is marked as one.")
            else:
                settings[key] = value
        except PmarError as error:
            mistake = BadSetting(str(error))
            mistake.key = key
            raise mistake from None
    return replace(diagram, roles=roles, annotations=replace(notes, graph=settings, absent=absent))


def says_featureless(key: str, value: str) -> bool:
    return key.lower() == "features" and value.lower() == "none"


def _with_unobserved(diagram: Diagram) -> Diagram:
    """DoWhy marks a latent node `observed="no"`. Said of the response, it is only a remark."""
    notes, latent = dict(diagram.annotations.nodes), set()
    response = set(diagram.roles.get("response", ()))
    for node, attributes in notes.items():
        kept = {
            key: value
            for key, value in attributes.items()
            if key.lower() != "observed" or SWITCHES.get(value.lower(), True)
        }
        if len(kept) < len(attributes) and node not in response:
            notes[node] = kept
            latent.add(node)
    if not latent:
        return diagram
    roles = {**diagram.roles, "latent": tuple(sorted({*latent, *diagram.roles.get("latent", ())}))}
    return replace(diagram, roles=roles, annotations=replace(diagram.annotations, nodes=notes))


def _with_node_fields(diagram: Diagram) -> Diagram:
    columns, types, seen_if = dict(diagram.columns), dict(diagram.types), dict(diagram.seen_if)
    kept: dict[str, Attributes] = {}
    doubts = []
    for node, attributes in sorted(diagram.annotations.nodes.items()):
        for key, value in attributes.items():
            word = key.lower()
            if word == "columns" and not _NO_COLUMNS.fullmatch(value) and _split_columns(value):
                columns.setdefault(node, _split_columns(value))
            elif word == "type" and value.strip().lower() in TYPES:
                types.setdefault(node, value.strip().lower())
            elif word == "seen_if" and value in diagram.graph:
                seen_if.setdefault(node, value)
            else:
                kept.setdefault(node, {})[key] = value
                if word in ("type", "seen_if") and value:
                    doubts.append((node, word, value))
    for node, word, value in doubts[:_MOST_WARNINGS]:
        if word == "seen_if":
            cause = unknown("node", value, diagram.graph.nodes)
            warn(f"The seen_if of {node!r} has no effect. {cause}")
        elif close := difflib.get_close_matches(value.lower(), _NEAREST_TYPE, n=1, cutoff=0.8):
            kind = _NEAREST_TYPE[close[0]]
            warn(f"The type {value!r} of {node!r} has no effect. Did you mean {kind!r}?")
    in_order = {node: kept[node] for node in diagram.annotations.nodes if node in kept}
    notes = replace(diagram.annotations, nodes=in_order)
    return replace(diagram, columns=columns, types=types, seen_if=seen_if, annotations=notes)


def _with_reversible(diagram: Diagram) -> Diagram:
    notes, reversible = diagram.annotations, set(diagram.reversible)
    kept: dict[Edge, Attributes] = {}
    pointless = []
    for edge, attributes in notes.edges.items():
        kept[edge] = {}
        for key, value in attributes.items():
            if key.lower() != "reversible" or value.lower() not in SWITCHES:
                kept[edge][key] = value
            elif SWITCHES[value.lower()] and edge.arrow == DIRECTED:
                reversible.add(edge)
            elif SWITCHES[value.lower()]:
                kept[edge][key] = value
                pointless.append(edge)
    if pointless:
        warn(f"The attribute 'reversible' of {pointless[0]} has no effect: it has no direction.")
    annotations = Annotations(notes.nodes, kept, notes.graph, notes.absent)
    return replace(diagram, reversible=tuple(sorted(reversible)), annotations=annotations)
