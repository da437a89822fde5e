"""Graphs to and from networkx and pgmpy, whose models are networkx graphs too."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Set
from numbers import Real
from typing import TYPE_CHECKING, Any

from causal_pmar.analysis.diagram import Diagram
from causal_pmar.analysis.options import OPTIONS
from causal_pmar.analysis.problem import ROLES, Problem
from causal_pmar.errors import PmarError
from causal_pmar.formats.attributes import (
    Attributes,
    Draft,
    as_diagram,
    edge_attributes,
    graph_attributes,
    node_attributes,
)
from causal_pmar.formats.declarations import join_columns
from causal_pmar.formats.options import as_statements
from causal_pmar.formats.syntax.marks import arrow_in
from causal_pmar.graph.admg import ADMG, Names
from causal_pmar.graph.edges import BIDIRECTED, DIRECTED, Edge
from causal_pmar.graph.hidden import with_hidden_causes

if TYPE_CHECKING:
    import networkx as nx

_PGMPY_ROLES = {
    "features": "exposures",
    "response": "outcomes",
    "selection": "selection",
    "privileged": "privileged",
    "latent": "latents",
}
_TYPES = {DIRECTED: "directed", BIDIRECTED: "bidirected"}
#: Marks a latent node that only stands in for a bidirected edge.
_STAND_IN = "bidirected"


def to_networkx(item: Problem | ADMG | Diagram, *, dag: bool = False) -> nx.DiGraph:
    """A `MultiDiGraph` whose edges have a `type`; a bidirected one runs both ways, as in pgmpy.

    With `dag=True` the result is a `DiGraph` in which a latent parent stands in for each
    bidirected edge, so that networkx's algorithms for DAGs give the right answers. Roles are
    attributes such as `exposure=True`, beside `cost`, `pos`, `description`, `reason`,
    `uncertain` and the others of a graph file.

    Parameters
    ----------
    item : a Problem or an ADMG
    dag : whether a latent parent stands in for each bidirected edge

    Examples
    --------
    >>> import causal_pmar as pmar
    >>> pmar.to_networkx(pmar.parse("X -> Y; X -> S")).nodes["Y"]
    {'outcome': True}
    """
    import networkx as nx

    diagram = as_diagram(item)
    graph = nx.DiGraph() if dag else nx.MultiDiGraph()
    graph.graph.update(graph_attributes(diagram), name=diagram.name)
    for node, attributes in node_attributes(diagram).items():
        graph.add_nodes_from([(node, _as_values(attributes, diagram, node))])
    causes = {edge: name for name, edge in with_hidden_causes(diagram.graph)[1].items()}
    for edge, attributes in edge_attributes(diagram).items():
        a, arrow, b = edge
        values = _as_values(attributes, diagram, edge)
        if dag and arrow == BIDIRECTED:
            cause = causes[edge]
            graph.add_nodes_from([(cause, values | {"latent": True, _STAND_IN: True})])
            graph.add_edges_from([(cause, a), (cause, b)])
        else:
            pairs = [(a, b), (b, a)] if arrow == BIDIRECTED else [(a, b)]
            kind = {} if dag else {"type": _TYPES[arrow]}
            graph.add_edges_from([(*pair, values | kind) for pair in pairs])
    return graph


def to_pgmpy(item: Problem | ADMG | Diagram, *, dag: bool = False) -> Any:
    """A pgmpy `ADMG` or, with `dag=True`, a `DAG` with a latent for each bidirected edge.

    The roles are pgmpy's `exposures`, `outcomes` and `latents`, with `selection` and `privileged`.

    Parameters
    ----------
    item : a Problem or an ADMG
    dag : whether a latent parent stands in for each bidirected edge

    Examples
    --------
    >>> import causal_pmar as pmar
    >>> pmar.to_pgmpy(pmar.parse("X -> Y; X -> S"), dag=True).outcomes
    {'Y'}
    """
    import networkx as nx
    import pgmpy.base

    graph = to_networkx(item, dag=dag)
    model = pgmpy.base.DAG() if dag else pgmpy.base.ADMG()
    model.graph.update(graph.graph)
    for node, values in graph.nodes(data=True):
        marked = [role for role, mark in ROLES.items() if values.get(mark) is True]
        model.add_node(node)
        model.nodes[node].update(values, roles={_PGMPY_ROLES[role] for role in marked})
        for role in marked:
            del model.nodes[node][ROLES[role]]
    # pgmpy's own methods take no attributes and search for a cycle after each edge.
    add_edge = nx.DiGraph.add_edge if dag else nx.MultiDiGraph.add_edge
    for a, b, values in graph.edges(data=True):
        key = add_edge(model, a, b)
        model.edges[(a, b) if dag else (a, b, key)].update(values)
    return model


def from_networkx(
    graph: nx.DiGraph,
    *,
    features: Names | None = None,
    response: str | None = None,
    selection: Names | None = None,
    privileged: Names | None = None,
    latent: Names | None = None,
    costs: Mapping[str, float] | None = None,
) -> Problem:
    """The problem that a directed networkx graph states. Keywords override its roles.

    An edge is bidirected if it has `type="bidirected"`, `bidirected=True` or `dir="both"`. Nodes
    are named by `str`. For the structure alone, use `to_admg`.

    Parameters
    ----------
    graph : a DiGraph or MultiDiGraph
    features, response, selection, privileged, latent : nodes that take these roles in place of the
        marked ones; `features=[]` says that there are none
    costs : the cost of measuring a node, laid over the declared costs

    Examples
    --------
    >>> import causal_pmar as pmar
    >>> import networkx as nx
    >>> pmar.from_networkx(nx.DiGraph([("X", "Y"), ("X", "S")])).response
    'Y'
    """
    roles = {"features": features, "response": response, "selection": selection}
    return _read(graph).to_problem(**roles, privileged=privileged, latent=latent, costs=costs)


def from_pgmpy(
    model: Any,
    *,
    features: Names | None = None,
    response: str | None = None,
    selection: Names | None = None,
    privileged: Names | None = None,
    latent: Names | None = None,
    costs: Mapping[str, float] | None = None,
) -> Problem:
    """The problem that a pgmpy ADMG, DAG or Bayesian network states. Keywords override its roles.

    Latent variables stay in the graph as latent nodes. For the structure alone, use `to_admg`.

    Parameters
    ----------
    model : a model all of whose edges are directed or bidirected
    features, response, selection, privileged, latent : nodes that take these roles in place of the
        marked ones; `features=[]` says that there are none
    costs : the cost of measuring a node, laid over the declared costs

    Examples
    --------
    >>> import causal_pmar as pmar
    >>> from pgmpy.base import DAG
    >>> pmar.from_pgmpy(DAG([("X", "Y"), ("U", "Y"), ("U", "S")], latents={"U"})).latent
    ('U',)
    """
    roles = {"features": features, "response": response, "selection": selection}
    return _read(model).to_problem(**roles, privileged=privileged, latent=latent, costs=costs)


def to_admg(graph: Any) -> ADMG:
    """The structure of a networkx graph or a pgmpy model; no roles are needed.

    Parameters
    ----------
    graph : anything that `from_networkx` or `from_pgmpy` takes

    Examples
    --------
    >>> import causal_pmar as pmar
    >>> import networkx as nx
    >>> pmar.to_admg(nx.DiGraph([("a", "b", {"type": "bidirected"})])).bidirected
    (('a', 'b'),)
    """
    return _read(graph).graph


def _read(graph: Any) -> Diagram:
    import networkx as nx

    if not isinstance(graph, nx.DiGraph) or getattr(graph, "undirected_edges", None):
        raise PmarError(
            "Expected a networkx DiGraph or MultiDiGraph, or a pgmpy ADMG, DAG or Bayesian "
            f"network, not a {type(graph).__name__}. Every edge needs a direction."
        )
    names: dict[str, Any] = {}
    for node in graph:
        if names.setdefault(str(node), node) is not node:
            raise PmarError(
                f"The nodes {names[str(node)]!r} and {node!r} have one name; rename one."
            )
    draft = Draft()
    stated = {name: value for name in OPTIONS if (value := graph.graph.get(name)) is not None}
    draft.add_settings(_as_text(graph.graph | as_statements(stated)))
    stand_ins = set()
    for node, values in graph.nodes(data=True):
        attributes = _as_text(values)
        if values.get(_STAND_IN) and not graph.pred[node] and len(graph.succ[node]) == 2:
            stand_ins.add(node)
            a, b = map(str, graph.succ[node])
            notes = {
                key: text for key, text in attributes.items() if key not in ("latent", _STAND_IN)
            }
            draft.add_edge(Edge.of((a, BIDIRECTED, b)), notes)
        else:
            draft.add_node(str(node), attributes | _pgmpy_marks(values.get("roles")))
    for a, b, values in graph.edges(data=True):
        if a not in stand_ins:
            arrow, notes = arrow_in(_as_text(values), str(a), str(b))
            draft.add_edge(Edge.of((str(a), arrow, str(b))), notes)
    return draft.finish()


def _pgmpy_marks(held: Any) -> Attributes:
    held = held if isinstance(held, set | frozenset | list | tuple) else [held]
    return {
        role: ""
        for role, word in _PGMPY_ROLES.items()
        if any(name in held for name in (word, role, ROLES[role]))
    }


def _as_values(attributes: Attributes, diagram: Diagram, item: str | Edge) -> dict[str, Any]:
    """Marks as True, and costs and positions as numbers."""
    values: dict[str, Any] = {key: text or True for key, text in attributes.items()}
    if isinstance(item, str) and item in diagram.costs:
        values["cost"] = diagram.costs[item]
    if position := diagram.annotations.position(item):
        values["pos"] = position
    return values


def _as_text(values: Mapping[Any, Any]) -> Attributes:
    """The attributes that a graph file could hold."""
    import numpy as np

    attributes = {}
    for key, value in values.items():
        if value is None or key == "roles":
            continue
        if key == "pos" and isinstance(value, tuple | list | np.ndarray):
            attributes[key] = ",".join(map(str, value))
        elif key == "columns" and isinstance(value, Collection) and not isinstance(value, str):
            names = sorted(value, key=str) if isinstance(value, Set) else value
            attributes[key] = join_columns(map(str, names))
        elif isinstance(value, bool | np.bool_):
            if value or key in ("observed", "directed"):
                attributes[str(key)] = "" if value else "no"
        # A parameter such as a=1 is no abbreviation of a role.
        elif key == "cost" or isinstance(value, str if len(str(key)) == 1 else str | Real):
            attributes[str(key)] = str(value)
    return attributes
