"""The versioned JSON form of a graph. Its keys mirror the arguments of `ADMG` and `Problem`."""

from __future__ import annotations

import difflib
import json
from collections import Counter
from dataclasses import replace
from typing import Any

from causal_pmar.analysis.annotations import Annotations
from causal_pmar.analysis.diagram import Diagram
from causal_pmar.analysis.options import OPTIONS
from causal_pmar.analysis.problem import ROLES, TYPES, Problem
from causal_pmar.errors import PmarError, unknown, warn
from causal_pmar.formats import declarations, options
from causal_pmar.formats.attributes import Attributes, read_cost
from causal_pmar.formats.cycles import cycle_message, find_cycle, merge_opposites
from causal_pmar.graph.admg import ADMG
from causal_pmar.graph.edges import BIDIRECTED, DIRECTED, Edge

_MARKER = "causal-pmar-graph"
_VERSION = 3

#: What each key holds: `[item]` is a list, `{str: item}` an object, and a tuple a fixed list.
_EDGE = (str, str, str)
_SHAPES: dict[str, Any] = {
    "name": str,
    "nodes": [str],
    "directed": [(str, str)],
    "bidirected": [(str, str)],
    "roles": {str: [str]},
    "costs": {str: float},
    "uncertain": [_EDGE],
    "node_attributes": {str: {str: str}},
    "edge_attributes": [(_EDGE, {str: str})],
    "graph_attributes": {str: str},
}
#: The keys that version 2 adds. A reader of version 1 would pass over them, and so misread.
_SINCE_2: dict[str, Any] = {
    "reversible": [_EDGE],
    "columns": {str: [str]},
    "types": {str: str},
    "seen_if": {str: str},
}
_SINCE = dict.fromkeys(_SINCE_2, 2) | {"options": 3}
_SHAPES |= _SINCE_2 | {"options": {str: object}}


def to_record(item: Diagram | Problem | ADMG) -> dict[str, Any]:
    """The graph as plain lists and dictionaries. Optional keys are left out when empty.

    The version is the lowest that can hold the graph.
    """
    diagram = Diagram.of(item)
    graph, notes = diagram.graph, diagram.annotations
    roles = {role: sorted(diagram.roles[role]) for role in ROLES if diagram.roles.get(role)}
    if featureless := diagram.roles.get("features") == ():
        roles = {"features": [], **roles}
    since_2 = {
        "reversible": sorted(map(list, diagram.reversible)),
        "columns": {node: list(names) for node, names in sorted(diagram.columns.items())},
        "types": dict(sorted(diagram.types.items())),
        "seen_if": dict(sorted(diagram.seen_if.items())),
    }
    staged = len(roles.get("selection", ())) > 1
    settings = {**notes.graph, **declarations.of_absent_edges(diagram)}
    stated = {name: settings.pop(name) for name in notes.graph if name in OPTIONS}
    record = {
        "format": _MARKER,
        "version": 3 if stated else 2 if featureless or staged or any(since_2.values()) else 1,
        "name": diagram.name,
        "nodes": list(graph.nodes),
        "directed": list(map(list, graph.directed)),
        "bidirected": list(map(list, graph.bidirected)),
        "roles": roles,
        "costs": {node: float(cost) for node, cost in sorted(diagram.costs.items())},
        "uncertain": sorted(map(list, diagram.uncertain)),
        **since_2,
        "options": stated,
        "node_attributes": {n: dict(notes.nodes[n]) for n in graph.nodes if n in notes.nodes},
        "edge_attributes": [
            [list(edge), dict(notes.edges[edge])] for edge in graph.edges if edge in notes.edges
        ],
        "graph_attributes": settings,
    }
    always = ("nodes", "directed", "bidirected")
    return {key: value for key, value in record.items() if value or key in always}


def from_record(record: Any) -> Diagram:
    """The inverse of `to_record`. Further keys, such as an export's `status`, are passed over."""
    _check_version(record)
    version = record["version"]
    shapes = {key: shape for key, shape in _SHAPES.items() if _SINCE.get(key, 1) <= version}
    absent = [key for key in shapes if key not in record]
    for key in record:
        if _SINCE.get(key, 1) > version:
            warn(
                f'The key {key!r} has no effect in version {version}; write "version": '
                f"{_SINCE[key]}."
            )
        elif key in OPTIONS:
            warn(f'The key {key!r} has no effect here; put it in "options", with "version": 3.')
        elif key not in shapes and difflib.get_close_matches(str(key).lower(), absent, cutoff=0.8):
            raise unknown("key", key, absent)
    given = {key: record[key] for key in shapes if record.get(key) is not None}
    for key, value in given.items():
        _check_shape(value, shapes[key], key)
    fields = {key: "" if shape is str else type(shape)() for key, shape in _SHAPES.items()} | given
    diagram = _diagram(fields)
    if version > 1 and given.get("roles", {}).get("features") in ([], ()):
        diagram = replace(diagram, roles={"features": (), **diagram.roles})
    return declarations.declared(diagram)


def _diagram(fields: dict[str, Any]) -> Diagram:
    graph, uncertain, edge_notes = _structure(fields)
    roles, costs, notes = fields["roles"], fields["costs"], fields["node_attributes"]
    for role in roles:
        if role not in ROLES:
            raise unknown("role", role, ROLES)
    mentions = {"costs": costs, "node_attributes": notes} | roles
    mentions |= {key: fields[key] for key in ("columns", "types")}
    mentions["seen_if"] = [*fields["seen_if"], *fields["seen_if"].values()]
    if fields["nodes"]:
        mentions["the edges"] = graph.nodes
    declared = set(fields["nodes"] or graph.nodes)
    for where, nodes in mentions.items():
        for node in nodes:
            if node not in declared:
                raise unknown("node", node, sorted(declared), where=f"in {where}")
    for node, kind in fields["types"].items():
        if kind not in TYPES:
            raise unknown("type", kind, TYPES, where=f"for {node!r}")
    return Diagram(
        graph,
        {role: tuple(sorted(set(roles[role]))) for role in ROLES if roles.get(role)},
        {node: read_cost(node, str(costs[node])) for node in sorted(costs)},
        tuple(sorted(uncertain)),
        Annotations(notes, edge_notes, _settings(fields, edge_notes)),
        fields["name"],
        columns={node: tuple(names) for node, names in fields["columns"].items()},
        types=fields["types"],
        seen_if=fields["seen_if"],
    )


def _settings(fields: dict[str, Any], edge_notes: dict[Edge, Attributes]) -> Attributes:
    """The graph's attributes, with its options."""
    settings = dict(fields["graph_attributes"])
    for name in fields["options"]:
        if name not in OPTIONS:
            raise unknown("option", name, OPTIONS, where='in "options"')
    stated = {name: value for name, value in fields["options"].items() if value is not None}
    for name, value in options.as_statements(stated).items():
        options.require_once(name, settings.get(name), value)
        settings[name] = value
    doubts = {}
    for key, value in settings.items():
        if not declarations.absent_edge(key):
            where = "options" if key in stated else "graph_attributes"
            doubts[where, key] = options.doubt_of_statement(key, value)
    for where, owners in (("node", fields["node_attributes"]), ("edge", edge_notes)):
        for owner, notes in owners.items():
            for key, value in notes.items():
                if doubt := options.doubt_of_attribute(key, value, str(owner)):
                    doubts.setdefault((f"{where}_attributes", key), doubt)
    for (where, _), doubt in doubts.items():
        if doubt:
            warn(f'In "{where}": {doubt}')
    return settings


def _structure(fields: dict[str, Any]) -> tuple[ADMG, set[Edge], dict[Edge, Attributes]]:
    """The graph, its uncertain edges, and each edge's attributes, `reversible` among them."""
    edges: dict[Edge, Attributes] = {
        Edge.of((a, arrow, b)): {}
        for key, arrow in (("directed", DIRECTED), ("bidirected", BIDIRECTED))
        for a, b in fields[key]
    }
    uncertain = set(map(Edge.of, fields["uncertain"]))
    reversible = set(map(Edge.of, fields["reversible"]))
    notes = {Edge.of(edge): dict(attributes) for edge, attributes in fields["edge_attributes"]}
    mentions = {"uncertain": uncertain, "reversible": reversible, "edge_attributes": set(notes)}
    for key, some in mentions.items():
        if stray := some.difference(edges):
            raise unknown("edge", str(min(stray)), edges, where=f"in {key}")
    edges |= notes
    for edge in reversible:
        edges[edge]["reversible"] = ""
    edges = merge_opposites(edges, uncertain)
    try:
        return ADMG.from_edges(edges, fields["nodes"]), uncertain, edges
    except PmarError:
        if len(cycle := find_cycle(edges)) < 2:
            raise
    raise PmarError(cycle_message(cycle))


def _check_version(record: Any) -> None:
    if not isinstance(record, dict) or record.get("format") != _MARKER:
        raise PmarError(
            f'This JSON is not a graph: it lacks "format": "{_MARKER}". '
            "`causal-pmar convert GRAPH --to json` shows the layout."
        )
    version = record.get("version")
    if (
        isinstance(version, bool)
        or not isinstance(version, int | float)
        or not (version in (1, 2) or version >= 3)
    ):
        raise PmarError(f'"version" must be the number 1, 2 or 3, not {version!r:.40}.')
    if version > _VERSION:
        raise PmarError(
            f"This graph is in version {version} of the format, and this release reads up to "
            f"version {_VERSION}. Upgrade causal-pmar."
        )


def _check_shape(value: Any, shape: Any, where: str) -> None:
    if isinstance(shape, dict):
        wanted, fits = "an object", isinstance(value, dict)
        parts = [(key, item, shape[str]) for key, item in value.items()] if fits else []
    elif isinstance(shape, list | tuple):
        fixed = isinstance(shape, tuple)
        wanted = f"a list of {len(shape)} items" if fixed else "a list"
        fits = isinstance(value, list | tuple) and (not fixed or len(value) == len(shape))
        parts = [(i, item, shape[i * fixed]) for i, item in enumerate(value)] if fits else []
    else:
        wanted, parts = "text in quotes" if shape is str else "a number", []
        fits = isinstance(value, int | float if shape is float else shape)
    if not fits:
        raise PmarError(f"{where} must be {wanted}, not {value!r:.60}.")
    for key, item, inner in parts:
        _check_shape(item, inner, f"{where}[{key!r}]")


def read_json(text: str) -> Diagram:
    try:
        record = json.loads(text, object_pairs_hook=_without_repeats, strict=False)
    except json.JSONDecodeError as error:
        mend = (
            "Keep one graph in each file."
            if error.msg == "Extra data"
            else "JSON has straight double quotes, no comments and no trailing commas."
        )
        raise PmarError(f"Line {error.lineno}, column {error.colno}: {error.msg}. {mend}") from None
    except PmarError:
        raise
    except (RecursionError, ValueError):
        raise PmarError(
            "This JSON nests too deeply or has too long a number for a graph."
        ) from None
    return from_record(record)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(found := dict(pairs)) < len(pairs):
        key = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise PmarError(f"The key {key!r} stands twice in one object; merge the two.")
    return found


def write_json(diagram: Diagram) -> str:
    """One line for each key, which reads better than one for each name."""
    lines = [
        f'  "{key}": {json.dumps(value, ensure_ascii=False)}'
        for key, value in to_record(diagram).items()
    ]
    return "{\n" + ",\n".join(lines) + "\n}\n"
