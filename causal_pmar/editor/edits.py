"""What the page can do to a diagram. An edit that is refused changes nothing."""

from __future__ import annotations

import csv
from collections.abc import Callable, Mapping
from typing import Any

from causal_pmar.analysis.annotations import Annotations
from causal_pmar.analysis.diagram import Diagram
from causal_pmar.analysis.problem import ROLES, TYPES
from causal_pmar.editor.fields import Fields, Point
from causal_pmar.editor.places import tidy_places
from causal_pmar.editor.settings import with_option
from causal_pmar.errors import PmarError, unknown, warn
from causal_pmar.formats.attributes import cycle_message, find_cycle, read_cost
from causal_pmar.formats.graphs import dumps, parse_diagram
from causal_pmar.formats.syntax.scanner import tidy
from causal_pmar.graph.admg import ADMG
from causal_pmar.graph.edges import DIRECTED, Edge


class Workbench:
    """A diagram taken apart. `places` says where the page shows the nodes."""

    def __init__(self, diagram: Diagram, places: Mapping[str, Point]) -> None:
        notes, roles = diagram.annotations, diagram.roles
        self._original, self._places = diagram, places
        self._featureless = roles.get("features") == ()
        self._nodes: dict[str, dict[str, Any]] = {
            node: {
                "roles": {role for role, nodes in roles.items() if node in nodes},
                "cost": diagram.costs.get(node),
                "columns": diagram.columns.get(node),
                "type": diagram.types.get(node),
                "seen_if": diagram.seen_if.get(node),
                "notes": dict(notes.nodes.get(node, {})),
            }
            for node in diagram.graph.nodes
        }
        self._edges = {edge: dict(notes.edges.get(edge, {})) for edge in diagram.graph.edges}
        self._marks = {"uncertain": set(diagram.uncertain), "reversible": set(diagram.reversible)}
        self._absent, self._statements = dict(notes.absent), dict(notes.graph)
        self._lines = ""
        self.renamed: tuple[str, str] | None = None
        #: The node or edge that the edit made, for the page to select.
        self.subject: str | Edge | None = None

    def apply(self, edit: Fields) -> Diagram:
        if (name := edit.text("op")) not in _OPERATIONS:
            raise unknown("edit", name, _OPERATIONS)
        _OPERATIONS[name](self, edit)
        if not self._lines:
            return self._diagram()
        whole = dumps(self._diagram(), "dagitty").rstrip().removesuffix("}")
        return parse_diagram(f"{whole}{self._lines}\n}}")

    def add_node(self, edit: Fields) -> None:
        self._pin({**self._places, (name := self._add(edit.text("name"))): edit.point("at")})
        if edit.text("role"):
            self._set_role(name, edit.text("role"))

    def add_group(self, edit: Fields) -> None:
        name = self._add(edit.text("name"))
        self._nodes[name]["columns"] = tuple(dict.fromkeys(edit.texts("columns"))) or None

    def add_nodes(self, edit: Fields) -> None:
        for name in edit.texts("names"):
            self._add(name)
        self.subject = None

    def rename(self, edit: Fields) -> None:
        old = self._node(edit.text("node"))
        if _name(edit.text("name")) != old:
            self.subject = new = self._unused(edit.text("name"))
            self.renamed = old, new
            if any(old in nodes for nodes in self._original.with_roles().roles.values()):
                self._mark_roles()
            self._replace(old, new)

    def remove_node(self, edit: Fields) -> None:
        self._replace(self._node(edit.text("node")), None)

    def move(self, edit: Fields) -> None:
        self._pin({**self._places, self._node(edit.text("node")): edit.point("at")})

    def pin(self, edit: Fields) -> None:
        self._pin(self._places)

    def arrange(self, edit: Fields) -> None:
        self._pin(tidy_places(self._original.graph))
        for notes in self._edges.values():
            notes.pop("pos", None)

    def set_node(self, edit: Fields) -> None:
        name = self._node(edit.text("node"))
        node = self._nodes[name]
        if "role" in edit:
            self._set_role(name, edit.text("role"))
        if "cost" in edit:
            node["cost"] = read_cost(name, cost) if (cost := edit.text("cost").strip()) else None
        if "columns" in edit:
            listed = next(csv.reader([_line(edit.text("columns"))], skipinitialspace=True), [])
            node["columns"] = tuple(dict.fromkeys(filter(None, map(str.strip, listed)))) or None
        if "type" in edit:
            if edit.text("type") not in ("", *TYPES):
                raise unknown("type", edit.text("type"), TYPES)
            node["type"] = edit.text("type") or None
        if "seen_if" in edit:
            node["seen_if"] = self._node(edit.text("seen_if")) if edit.text("seen_if") else None
        if "description" in edit:
            _note(node["notes"], "description", edit.text("description"))

    def toggle_z(self, edit: Fields) -> None:
        self._mark_roles()
        self._toggle(self._node(edit.text("node")))

    def set_z(self, edit: Fields) -> None:
        self._mark_roles()
        for node in self._nodes.values():
            node["roles"].discard("privileged")
        for name in edit.texts("nodes"):
            self._toggle(self._node(name))

    def set_featureless(self, edit: Fields) -> None:
        self._featureless = edit.flag("featureless")

    def set_option(self, edit: Fields) -> None:
        name, text = edit.text("name"), _line(edit.text("value"))
        self._statements = with_option(self._statements, name, text, adding=False)

    def mend(self, edit: Fields) -> None:
        """Apply a `Mend` that came with a message."""
        for name, text in edit.named_texts("options").items():
            self._statements = with_option(self._statements, name, text, adding=True)
        for node, column in edit.named_texts("columns").items():
            self._nodes[self._node(node)]["columns"] = (column,)
        for node, meant in edit.named_texts("merges").items():
            kept = self._nodes[self._node(meant)]
            self._replace(self._node(node), meant)
            self._nodes[meant] = kept
        if lines := edit.text("lines"):
            self._mark_roles()
            self._lines = lines

    def add_edge(self, edit: Fields) -> None:
        self.subject = edge = self._between_nodes(edit.edge("edge"))
        if edge.arrow == DIRECTED and _reverse(edge) in self._edges:
            raise PmarError(
                f"That would make a cycle, since {_reverse(edge)} is there. Select that arrow to "
                "reverse it or to mark its direction as uncertain, or draw a shared cause."
            )
        self._edges.setdefault(edge, {})

    def remove_edge(self, edit: Fields) -> None:
        del self._edges[self._edge(edit)]

    def reverse_edge(self, edit: Fields) -> None:
        edge = self._edge(edit)
        self.subject = turned = _reverse(edge)
        self._edges[turned] = self._edges.pop(edge)
        for marked in self._marks.values():
            marked |= {turned} if edge in marked else set()

    def set_edge(self, edit: Fields) -> None:
        edge = self._edge(edit)
        for mark, marked in self._marks.items():
            if mark in edit:
                (marked.add if edit.flag(mark) else marked.discard)(edge)
        if "reason" in edit:
            _note(self._edges[edge], "reason", edit.text("reason"))

    def set_absent(self, edit: Fields) -> None:
        edge = self._between_nodes(edit.edge("edge"))
        if self._allows(edge):
            raise PmarError(f"The graph allows {edge}. Delete it before saying why it is absent.")
        _note(self._absent, edge, edit.text("reason"))

    def _node(self, name: str) -> str:
        if name not in self._nodes:
            raise unknown("node", name, self._nodes)
        return name

    def _edge(self, edit: Fields) -> Edge:
        if (edge := edit.edge("edge")) not in self._edges:
            raise PmarError(f"The graph has no edge {edge}.")
        return edge

    def _between_nodes(self, edge: Edge) -> Edge:
        if self._node(edge.tail) == self._node(edge.head):
            raise PmarError("An edge joins two different nodes.")
        return edge

    def _allows(self, edge: Edge) -> bool:
        turned = _reverse(edge)
        return edge in self._edges or (
            turned in self._edges and turned in self._marks["reversible"]
        )

    def _unused(self, text: str) -> str:
        if (name := _name(text)) in self._nodes:
            raise PmarError(f"There is already a node named {name!r}; choose another name.")
        return name

    def _add(self, text: str) -> str:
        self.subject = name = self._unused(text)
        self._nodes[name] = dict.fromkeys(("cost", "columns", "type", "seen_if"))
        self._nodes[name] |= {"roles": set(), "notes": {}}
        return name

    def _pin(self, places: Mapping[str, Point]) -> None:
        for name, (x, y) in places.items():
            if name in self._nodes and self._original.annotations.position(name) != (x, y):
                self._nodes[name]["notes"]["pos"] = f"{x + 0:.6g},{y + 0:.6g}"

    def _mark_roles(self) -> None:
        """The names X, Y, S and Z give roles only while nothing is marked, so mark those now."""
        for role, nodes in self._original.with_roles().roles.items():
            for node in nodes:
                self._nodes[node]["roles"].add(role)

    def _set_role(self, name: str, role: str) -> None:
        self._mark_roles()
        if role and role not in ROLES:
            raise unknown("role", role, ROLES)
        for other, node in self._nodes.items():
            if role == "response" and role in node["roles"] and other != name:
                node["roles"].discard(role)
                warn(f"There is one response, so {other} no longer has that role.")
        self._nodes[name]["roles"] = {role} if role else set()
        self._featureless &= role != "features"

    def _toggle(self, name: str) -> None:
        if roles := self._nodes[name]["roles"] - {"privileged"}:
            raise PmarError(f"{name} cannot be in Z: {_WHY_NOT_IN_Z[min(roles)]}.")
        if any(node["seen_if"] == name for node in self._nodes.values()):
            raise PmarError(f"{name} cannot be in Z: it says where another node is recorded.")
        self._nodes[name]["roles"] ^= {"privileged"}

    def _replace(self, old: str, new: str | None) -> None:
        """Give a node another name everywhere, or take it out with all that refers to it."""

        def moved(edges: Mapping[Edge, Any]) -> dict[Edge, Any]:
            return {
                Edge.of(((new or a) if a == old else a, arrow, (new or b) if b == old else b)): kept
                for (a, arrow, b), kept in edges.items()
                if new or old not in (a, b)
            }

        node = self._nodes.pop(old)
        self._nodes |= {new: node} if new else {}
        for node in self._nodes.values():
            node["seen_if"] = new if node["seen_if"] == old else node["seen_if"]
        self._edges, self._absent = moved(self._edges), moved(self._absent)
        self._marks = {mark: set(moved(dict.fromkeys(e))) for mark, e in self._marks.items()}

    def _diagram(self) -> Diagram:
        if cycle := find_cycle(self._edges):
            raise PmarError(cycle_message(cycle).replace("The graph has", "That would make", 1))
        for edge in list(filter(self._allows, self._absent)):
            warn(f"The reason for leaving out {edge} was removed: {self._absent.pop(edge)}")
        nodes = dict(sorted(self._nodes.items()))

        def each(key: str) -> dict[str, Any]:
            return {name: node[key] for name, node in nodes.items() if node[key] is not None}

        def marked(mark: str) -> tuple[Edge, ...]:
            return tuple(sorted(self._marks[mark].intersection(self._edges)))

        roles = {role: tuple(n for n in nodes if role in nodes[n]["roles"]) for role in ROLES}
        return Diagram(
            ADMG.from_edges(self._edges, nodes),
            {r: n for r, n in roles.items() if n or (r == "features" and self._featureless)},
            each("cost"),
            marked("uncertain"),
            Annotations(each("notes"), self._edges, self._statements, self._absent),
            self._original.name,
            marked("reversible"),
            each("columns"),
            each("type"),
            each("seen_if"),
        )


_OPERATIONS: dict[str, Callable[[Workbench, Fields], None]] = {
    name: method for name, method in vars(Workbench).items() if name[0] != "_" and name != "apply"
}
_WHY_NOT_IN_Z = {
    "features": "it is a feature, and so is always conditioned on",
    "response": "it is the response",
    "selection": "it says which rows are selected",
    "latent": "it is latent, so nobody can measure it",
}


def _line(text: str) -> str:
    return "".join(" " if sign < " " or sign == "\x7f" else sign for sign in text).strip()


def _name(text: str) -> str:
    if not (name := tidy(_line(text)).strip()):
        raise PmarError("A node needs a name.")
    return name


def _note(notes: dict[Any, str], key: object, text: str) -> None:
    if text.strip():
        notes[key] = text.strip()
    else:
        notes.pop(key, None)


def _reverse(edge: Edge) -> Edge:
    return Edge.of(edge[::-1])
