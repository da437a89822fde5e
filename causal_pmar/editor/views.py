"""What the page shows of a graph, as plain values. It works nothing out for itself."""

from __future__ import annotations

import hashlib
import json
from functools import lru_cache
from typing import Any

from causal_pmar.analysis.diagram import Diagram
from causal_pmar.editor.edits import Workbench
from causal_pmar.editor.fields import Fields, Point
from causal_pmar.editor.graph_text import GraphText
from causal_pmar.editor.places import places_of
from causal_pmar.editor.settings import stated
from causal_pmar.editor.verdicts import judgement
from causal_pmar.errors import collected_warnings
from causal_pmar.formats.declarations import join_columns
from causal_pmar.formats.languages.jsongraph import to_record


def view(request: Fields) -> dict[str, Any]:
    """The drawing and the verdict for a `text`, after the `edit` if there is one."""
    shown, subject = request.points("places"), None
    notes: list[str] = []
    source, doubts = _read(request.text("text"))
    if "edit" in request:
        with collected_warnings() as notes:
            bench = Workbench(source.diagram, shown)
            text = source.rewritten(bench.apply(request.part("edit")), bench.renamed)
        (source, doubts), subject = _read(text), bench.subject
        if bench.renamed and bench.renamed[0] in shown:
            shown[bench.renamed[1]] = shown[bench.renamed[0]]
    diagram = source.diagram.with_roles()
    places = places_of(diagram, shown, request.flag("typed"))
    return {
        "text": source.text,
        "notes": notes,
        "doubts": doubts,
        "subject": subject,
        "meaning": meaning(diagram),
        "options": stated(diagram.annotations.graph),
        **_drawing(diagram, places),
        **judgement(diagram),
    }


@lru_cache(maxsize=4)  # one edit's result is the next one's start
def _read(text: str) -> tuple[GraphText, list[str]]:
    with collected_warnings() as doubts:
        source = GraphText.read(text)
    return source, doubts


def meaning(diagram: Diagram) -> str:
    """A digest that moving a node leaves alone, by which the page knows a stale answer."""
    record = to_record(diagram.with_roles())
    owners = [*record.pop("node_attributes", {}).items(), *record.pop("edge_attributes", [])]
    notes = [(who, *note) for who, keys in owners for note in keys.items() if note[0] != "pos"]
    return hashlib.sha256(json.dumps([record, notes], sort_keys=True).encode()).hexdigest()[:16]


def _is_group(columns: tuple[str, ...]) -> bool:
    return len(columns) > 1 or not set("".join(columns)).isdisjoint("*?")


def _drawing(diagram: Diagram, places: dict[str, Point]) -> dict[str, Any]:
    notes = diagram.annotations
    role_of = {node: role for role, nodes in diagram.roles.items() for node in nodes}
    nodes = [
        {
            "name": node,
            "at": places[node],
            "role": role_of.get(node, ""),
            "description": notes.description(node),
            "cost": f"{diagram.costs[node]:.15g}" if node in diagram.costs else "",
            "columns": join_columns(diagram.columns.get(node, ())),
            "is_group": _is_group(diagram.columns.get(node, ())),
            "type": diagram.types.get(node, ""),
            "seen_if": diagram.seen_if.get(node, ""),
        }
        for node in diagram.graph.nodes
    ]
    edges = [
        {
            "edge": edge,
            "bend": notes.position(edge),
            "reason": notes.reason(edge),
            "uncertain": edge in diagram.uncertain,
            "reversible": edge in diagram.reversible,
        }
        for edge in diagram.graph.edges
    ]
    absent = [{"edge": edge, "reason": reason} for edge, reason in sorted(notes.absent.items())]
    featureless = diagram.roles.get("features") == ()
    return {"nodes": nodes, "edges": edges, "absent": absent, "featureless": featureless}
