"""Between a Diagram and the flat `key=value` attributes in which other formats carry it."""

from __future__ import annotations

import difflib
import math
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from causal_pmar.analysis.annotations import Annotations
from causal_pmar.analysis.diagram import Diagram
from causal_pmar.analysis.options import OPTIONS
from causal_pmar.analysis.problem import ROLES, Problem
from causal_pmar.errors import PmarError, warn
from causal_pmar.formats import declarations, options
from causal_pmar.formats.cycles import cycle_message, find_cycle, merge_opposites
from causal_pmar.formats.declarations import HOW_ABSENT, SWITCHES
from causal_pmar.formats.declarations import Attributes as Attributes
from causal_pmar.formats.syntax.scanner import located
from causal_pmar.graph.admg import ADMG
from causal_pmar.graph.edges import Edge

_SYNONYMS = {
    "features": ("source", "e", "feature"),
    "response": ("target", "o"),
    "selection": ("s",),
    "privileged": ("a",),
    "latent": ("unobserved", "l", "u"),
}
_ROLE_OF = {word: role for role, words in _SYNONYMS.items() for word in (role, ROLES[role], *words)}
_NOTES = ("pos", "description", "reason", "bb")
_OF_NODES = ("columns", "type", "seen_if", "observed")
_UNOBSERVED = re.compile(r"(?i)unobserved[ _]confounders?")
_MOST_DOUBTS = 100
#: The keys that mean something whatever their value.
KNOWN_KEYS = {*_ROLE_OF, *_NOTES, "role", "cost", "uncertain", "reversible", "observed"}


class Draft:
    """Collects what a reader finds in `text`, in any order and with repeats."""

    def __init__(self, text: str = "") -> None:
        self._text = text
        self._offset = 0
        self._offsets: dict[Edge | str, int] = {}
        self.name = ""
        self.nodes: dict[str, Attributes] = {}
        self.edges: dict[Edge, Attributes] = {}
        self._graph: Attributes = {}
        self._marks: dict[tuple[str, str], bool] = {}
        self._costs: dict[str, float] = {}
        self._uncertain: dict[Edge, bool] = {}
        self._strays: dict[str, str] = {}
        self._doubts: dict[str, tuple[int, str]] = {}

    @contextmanager
    def at(self, offset: int) -> Iterator[None]:
        """Give this place to any complaint about what is added inside, now or at the finish."""
        self._offset = offset
        try:
            yield
        except PmarError as error:
            raise self._error(offset, str(error)) from None

    def _error(self, offset: int, message: str) -> PmarError:
        return located(self._text, offset, message) if self._text else PmarError(message)

    def add_node(self, node: str, attributes: Mapping[str, str]) -> None:
        notes = self.nodes.setdefault(node, {})
        for key, value in attributes.items():
            word, switch = key.lower(), SWITCHES.get(value.lower())
            if word in _ROLE_OF and switch is not None:
                self._marks[_ROLE_OF[word], node] = switch
            elif word == "role" and value.lower() in _ROLE_OF:
                self._marks[_ROLE_OF[value.lower()], node] = True
            elif word == "cost":
                self._costs[node] = read_cost(node, value)
            elif word in _OF_NODES:
                notes[key] = value
            else:
                self._note(notes, key, value, node)

    def add_edge(self, edge: Edge, attributes: Mapping[str, str]) -> None:
        if edge.tail == edge.head:
            raise PmarError(f"The edge {edge} is a cycle of one node; remove it.")
        notes = self.edges.setdefault(edge, {})
        self._offsets.setdefault(edge, self._offset)
        self.nodes.setdefault(edge.tail, {})
        self.nodes.setdefault(edge.head, {})
        for key, value in attributes.items():
            if key.lower() == "uncertain":
                self._uncertain[edge] = SWITCHES.get(value.lower(), True)
            elif key.lower() == "reversible":
                notes["reversible"] = value
            else:
                self._note(notes, key, value, str(edge))

    def add_settings(self, attributes: Mapping[str, str]) -> None:
        for key, value in attributes.items():
            options.require_once(key, self._graph.get(key), value)
            if key.lower() == "name":
                self.name = value
            elif declarations.says_featureless(key, value) or declarations.absent_edge(key):
                self._graph[key], self._offsets[key] = value, self._offset
            else:
                if len(self._graph) < _MOST_DOUBTS or key in OPTIONS:
                    self.doubt(f"{key}=", options.doubt_of_statement(key, value))
                self._note(self._graph, key, value, "the graph")

    def doubt(self, about: str, message: str | None) -> None:
        """Warn at the finish, with the present place, once for each thing that it is `about`."""
        if message:
            self._doubts.setdefault(about, (self._offset, message))

    def _note(self, notes: Attributes, key: str, value: str, owner: str) -> None:
        if key.lower() in _NOTES:
            notes[key.lower()] = value
        else:
            notes[key] = value
            if notes is not self._graph:
                self.doubt(key, options.doubt_of_attribute(key, value, owner))
            self._strays.setdefault(key, owner)

    def finish(self) -> Diagram:
        for key, owner in list(self._strays.items())[:_MOST_DOUBTS]:
            _warn_if_misplaced(key, owner)
        for offset, message in list(self._doubts.values())[:_MOST_DOUBTS]:
            warn(str(self._error(offset, message)))
        if node := next(filter(declarations.absent_edge, self.nodes), None):
            warn(f"{node!r} was read as the name of a node. {HOW_ABSENT}")
        roles: dict[str, list[str]] = {role: [] for role in ROLES}
        for role, node in sorted(mark for mark, on in self._marks.items() if on):
            roles[role].append(node)
        uncertain = {edge for edge, on in self._uncertain.items() if on}
        edges = merge_opposites(self.edges, uncertain)
        diagram = Diagram(
            self._structure(edges),
            {role: tuple(nodes) for role, nodes in roles.items() if nodes},
            dict(sorted(self._costs.items())),
            tuple(sorted(uncertain)),
            Annotations(self.nodes, edges, self._graph),
            self.name,
        )
        try:
            return declarations.declared(diagram)
        except declarations.BadSetting as error:
            raise self._error(self._offsets[error.key], str(error)) from None

    def _structure(self, edges: Mapping[Edge, Attributes]) -> ADMG:
        try:
            return ADMG.from_edges(edges, self.nodes)
        except PmarError:
            if not (cycle := find_cycle(edges)):
                raise
        last = max(self._offsets[edge] for edge in cycle)
        raise self._error(last, cycle_message(cycle))

    def warn_if_called_unobserved(self) -> None:
        """DoWhy takes a node without a column for latent, so its users often leave it unmarked."""
        for node, notes in self.nodes.items():
            unmarked = "observed" not in notes and ("latent", node) not in self._marks
            if unmarked and _UNOBSERVED.fullmatch(notes.get("description", node)):
                warn(
                    f"{node!r} is called unobserved but not marked so, and may be suggested for Z. "
                    'Give it observed="no", or pass --latent (latent= in Python).'
                )
                break


def _warn_if_misplaced(key: str, owner: str) -> None:
    """Unknown keys are kept, so a misspelt `latent` would otherwise change a result unseen."""
    words = [*ROLES, *ROLES.values(), "unobserved", "cost", "uncertain"]
    words += ["reversible", "columns", "seen_if", "observed"]
    if re.fullmatch(r"(?is)absent|no .*|.*(->|<-).*", key):
        warn(f"The attribute {key!r} of {owner} has no effect, and removes no edge. {HOW_ABSENT}")
    elif close := difflib.get_close_matches(key.lower(), words, n=1, cutoff=0.8):
        mend = (
            "Roles stand bare after a node, `uncertain` and `reversible` after an edge, and the "
            "others after a node."
            if close[0] == key.lower()
            else f"Did you mean {close[0]!r}?"
        )
        warn(f"The attribute {key!r} of {owner} has no effect. {mend}")


def read_cost(node: str, value: str) -> float:
    """The cost that a file gives a node."""
    try:
        cost = float(value)
    except ValueError:
        cost = math.nan
    if not 0 <= cost < math.inf:
        raise PmarError(
            f"The cost of {node!r} must be a number of at least 0, such as 2.5, not {value!r}. "
            "Mark a node that cannot be measured as latent."
        )
    return cost


def as_diagram(item: object) -> Diagram:
    """What a user has passed to a writer."""
    if not isinstance(item, Diagram | Problem | ADMG):
        raise PmarError(f"Expected a Problem or an ADMG to write, not a {type(item).__name__}.")
    return Diagram.of(item)


def node_attributes(diagram: Diagram) -> dict[str, Attributes]:
    """Each node's marks, cost and declarations, then its annotations."""
    nodes: dict[str, Attributes] = {node: {} for node in diagram.graph.nodes}
    for role, mark in ROLES.items():
        for node in diagram.roles.get(role, ()):
            nodes[node][mark] = ""
    for node, attributes in nodes.items():
        if node in diagram.costs:
            attributes["cost"] = repr(float(diagram.costs[node])).removesuffix(".0")
        declared = declarations.of_node(diagram, node)
        attributes.update({**declared, **diagram.annotations.nodes.get(node, {}), **declared})
    return nodes


def edge_attributes(diagram: Diagram) -> dict[Edge, Attributes]:
    """Each edge's marks, then its annotations."""
    marks = {edge: {"uncertain": ""} for edge in diagram.uncertain}
    for edge in diagram.reversible:
        marks.setdefault(edge, {})["reversible"] = ""
    notes = diagram.annotations.edges
    return {edge: {**marks.get(edge, {}), **notes.get(edge, {})} for edge in diagram.graph.edges}


def graph_attributes(diagram: Diagram) -> Attributes:
    """The graph's annotations, `features=none` if it has none, and why edges are absent."""
    featureless = {"features": "none"} if diagram.roles.get("features") == () else {}
    return {**diagram.annotations.graph, **featureless, **declarations.of_absent_edges(diagram)}
