"""A graph together with the roles of its nodes."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from numbers import Real
from typing import Any

from causal_pmar._notebook import Displayable
from causal_pmar.analysis.annotations import Annotations, FrozenMap
from causal_pmar.analysis.declarations import (
    validate_gaps,
    validate_indicators,
    validate_reversible,
)
from causal_pmar.analysis.options import Options
from causal_pmar.errors import PmarError, listing, unknown
from causal_pmar.graph.admg import ADMG, Names, as_names
from causal_pmar.graph.edges import Edge, EdgeLike
from causal_pmar.graph.orientations import Orientations

#: Each role, with the word that marks it in a dagitty file.
ROLES = {
    "features": "exposure",
    "response": "outcome",
    "selection": "selected",
    "privileged": "adjusted",
    "latent": "latent",
}
#: What a node's columns can be declared to hold.
TYPES = ("number", "binary", "categorical", "count", "positive", "date")


class _Unmarked(tuple[str, ...]):
    """No features were named, which is a mistake; `features=[]` says that there are none."""


_UNMARKED = _Unmarked()


@dataclass(frozen=True, init=False)
class Problem(Displayable):
    """A causal graph, and which of its nodes are X, Y, S and Z.

    Parameters
    ----------
    graph : ADMG
    features : X, known both in training and at prediction time; `[]` in a study of prevalence
    response : Y, seen only on selected rows
    selection : S, which is 1 where Y is seen; or several nodes, which are then all 1; or none, if
        Y is recorded on every row and another variable has a `seen_if`
    privileged : Z, known in training only
    latent : nodes that cannot be measured
    costs : the cost of measuring a node, where it is not 1
    uncertain : edges of the graph that may be absent, such as `"Z -> Y"`
    reversible : directed edges of the graph that may point the other way
    columns : for a node that stands for many columns, their names or patterns such as `bureau_*`
    types : what a node holds: "number", "binary", "categorical", "count", "positive" or "date"
    seen_if : for a variable with gaps, the node that is 1 where it is recorded
    annotations : positions, descriptions and reasons; they play no part in equality
    name : a title for reports and results; it plays no part in equality

    Examples
    --------
    >>> import causal_pmar as pmar
    >>> graph = pmar.ADMG.from_edges(["X -> Y", "Z -> Y", "Z -> S"])
    >>> problem = pmar.Problem(graph, features="X", response="Y", selection="S")
    >>> pmar.check(problem).status, pmar.check(problem.replace(privileged="Z")).status
    ('nonignorable', 'pmar')
    """

    graph: ADMG
    features: tuple[str, ...]
    response: str
    #: One name, or a tuple of none or several; `selections` is always a tuple.
    selection: Any
    privileged: tuple[str, ...]
    latent: tuple[str, ...]
    costs: Mapping[str, float]
    uncertain: tuple[Edge, ...]
    annotations: Annotations = field(compare=False, repr=False)
    name: str = field(compare=False)
    # The defaults serve pickles that were written before these fields existed.
    reversible: tuple[Edge, ...] = ()
    columns: Mapping[str, tuple[str, ...]] = FrozenMap()
    types: Mapping[str, str] = FrozenMap()
    seen_if: Mapping[str, str] = FrozenMap()
    #: Set by `asking`: the features that its question does without. None for a declared problem.
    optional: tuple[str, ...] | None = field(default=None, repr=False)

    def __init__(
        self,
        graph: ADMG,
        features: Names | None = _UNMARKED,
        response: Names = (),
        selection: Names = (),
        privileged: Names | None = (),
        latent: Names | None = (),
        costs: Mapping[str, float] | None = None,
        *,
        uncertain: Iterable[EdgeLike] = (),
        annotations: Annotations | None = None,
        name: str = "",
        reversible: Iterable[EdgeLike] = (),
        columns: Mapping[str, Names] | None = None,
        types: Mapping[str, str] | None = None,
        seen_if: Mapping[str, str] | None = None,
    ) -> None:
        if not isinstance(graph, ADMG):
            raise PmarError(
                f"A Problem needs an ADMG, not a {type(graph).__name__}; "
                "use parse() for text and load() for a file."
            )
        given = (features, response, selection, privileged, latent)
        roles = {role: tuple(sorted(as_names(n))) for role, n in zip(ROLES, given, strict=True)}
        featureless = features is not None and features is not _UNMARKED
        _validate_roles(graph, roles, featureless=featureless, gappy=bool(seen_if))
        selections = roles["selection"]
        vars(self).update(
            roles,
            graph=graph,
            response=roles["response"][0],
            selection=selections[0] if len(selections) == 1 else selections,
            costs=FrozenMap(_valid_costs(graph, costs or {})),
            uncertain=_valid_edges(graph, uncertain, "uncertain"),
            annotations=annotations or Annotations(),
            name=name,
            reversible=_valid_edges(graph, reversible, "reversible"),
            columns=_by_node(
                graph, "columns", {n: _patterns(c) for n, c in (columns or {}).items()}
            ),
            types=_by_node(graph, "types", types or {}),
            seen_if=_by_node(graph, "seen_if", seen_if or {}),
        )
        for node, kind in self.types.items():
            if kind not in TYPES:
                raise unknown("type", kind, TYPES, where=f"for {node!r}")
        for node, indicator in self.seen_if.items():
            if indicator not in graph:
                raise unknown("node", indicator, graph.nodes, where=f"as seen_if of {node!r}")
        validate_gaps(self.seen_if, roles)
        validate_indicators(self.indicators, self.types, self.columns)
        validate_reversible(self.reversible)

    @property
    def selections(self) -> tuple[str, ...]:
        """The selection nodes, sorted. Y is seen only where all of them are 1."""
        return as_names(self.selection)

    @property
    def indicators(self) -> tuple[str, ...]:
        """The 0/1 nodes that say what is seen: the selection nodes, and those of `seen_if`."""
        return tuple(sorted({*self.selections, *self.seen_if.values()}))

    @property
    def measurable(self) -> tuple[str, ...]:
        """The nodes that could serve in Z: all but X, Y, the indicators and the latent ones."""
        taken = {*self.features, self.response, *self.indicators, *self.latent}
        return tuple(node for node in self.graph.nodes if node not in taken)

    @property
    def is_staged(self) -> bool:
        """Whether more is declared about what is seen than one selection node."""
        return bool(self.seen_if) or not isinstance(self.selection, str)

    @property
    def options(self) -> Options:
        """What the graph's own statements say about the data, such as `weights="wt"`."""
        return Options.stated(self.annotations.graph)

    @property
    def orientations(self) -> Orientations:
        """The graph with its reversible edges pointing each way that makes no cycle."""
        return Orientations(self.graph, self.reversible)

    def recorded_if(self, nodes: Names) -> tuple[str, ...]:
        """The indicators that must be 1 for these nodes to be recorded, and theirs in turn."""
        if not self.seen_if:
            return ()
        found: set[str] = set()
        for node in as_names(nodes):
            while node in self.seen_if:
                found.add(node := self.seen_if[node])
        return tuple(sorted(found))

    def cost(self, nodes: Names) -> float:
        """The total cost of measuring these nodes."""
        return math.fsum(self.costs.get(node, 1) for node in as_names(nodes))

    def replace(self, **changes: Any) -> Problem:
        """A copy with other values for some of the constructor's arguments."""
        arguments = {f.name: getattr(self, f.name) for f in fields(self)} | changes
        optional = arguments.pop("optional")
        problem = Problem(**arguments)
        if optional is not None:
            vars(problem)["optional"] = tuple(sorted(set(optional) & set(problem.measurable)))
        return problem


def asking(problem: Problem, nodes: Names) -> Problem:
    """The problem whose features are exactly `nodes`; with none, that of the response's mean.

    The other features become `optional`: candidates for Z that cost nothing, and that a plan uses
    only where they are recorded and help.
    """
    require_problem(problem)
    features = as_names(nodes)
    optional = set(problem.features).union(problem.optional or ()).difference(features)
    return problem.replace(
        features=features,
        privileged=set(problem.privileged).difference(features),
        costs={**problem.costs, **dict.fromkeys(optional, 0.0)},
        optional=optional,
    )


def require_problem(problem: object) -> None:
    """Refuse a graph, a path or text where a Problem is needed."""
    if not isinstance(problem, Problem):
        raise PmarError(
            f"Expected a Problem, not a {type(problem).__name__}; get one from load(path), "
            "parse(text) or Problem(graph, features, response, selection)."
        )


def with_privileged(problem: Problem, privileged: Names | None) -> Problem:
    """The problem with another Z, or with its own if `privileged` is None."""
    require_problem(problem)
    return problem if privileged is None else problem.replace(privileged=privileged)


def _validate_roles(
    graph: ADMG, roles: Mapping[str, tuple[str, ...]], *, featureless: bool, gappy: bool
) -> None:
    holder: dict[str, str] = {}
    for role, nodes in roles.items():
        for node in nodes:
            if node not in graph:
                raise unknown("node", node, graph.nodes, where=f"given as {role}")
            if holder.setdefault(node, role) != role:
                raise PmarError(
                    f"{node!r} is given both as {holder[node]} and as {role}. A node has one "
                    f"role: change its mark in the graph, or set --{holder[node]} or --{role}."
                )
    needed = {"features": not featureless, "response": True, "selection": not gappy}
    if missing := [role for role in needed if needed[role] and not roles[role]]:
        hints = {
            "features": "For a study of prevalence, pass --features with no names. ",
            "selection": "If the response is recorded on every row, give the variable that has "
            "gaps a seen_if instead. ",
        }
        raise PmarError(
            f"No node is given as {listing(missing, word='or')}. In the graph, mark "
            f"{listing(f'NAME [{ROLES[role]}]' for role in missing)}; or pass "
            f"{listing(f'--{role}' for role in missing)} "
            f"({listing(f'{role}=' for role in missing)} in Python). "
            + "".join(hints.get(role, "") for role in missing)
            + f"The nodes are: {listing(graph.nodes, most=60) or 'none'}."
        )
    if len(roles["response"]) > 1:
        raise PmarError(
            f"There can be only one response node, but {listing(roles['response'])} are marked; "
            "choose one with --response (response= in Python)."
        )


def _patterns(columns: Names) -> tuple[str, ...]:
    """Names of columns, given one by one or as text with commas between them."""
    parts = columns.split(",") if isinstance(columns, str) else as_names(columns)
    return as_names([part.strip() for part in parts if part.strip()])


def _by_node(graph: ADMG, what: str, values: Mapping[str, Any]) -> FrozenMap[str, Any]:
    for node in values:
        if node not in graph:
            raise unknown("node", node, graph.nodes, where=f"in {what}")
    return FrozenMap({node: values[node] for node in sorted(values)})


def _valid_costs(graph: ADMG, costs: Mapping[str, float]) -> dict[str, float]:
    for node, cost in costs.items():
        if node not in graph:
            raise unknown("node", node, graph.nodes, where="among the costs")
        if not isinstance(cost, Real) or not 0 <= float(cost) < math.inf:
            raise PmarError(
                f"The cost of {node!r} must be a finite number of at least 0, not {cost!r}. "
                "Mark a node that cannot be measured as latent."
            )
    return {node: float(costs[node]) for node in sorted(costs)}


def _valid_edges(graph: ADMG, edges: Iterable[EdgeLike], mark: str) -> tuple[Edge, ...]:
    read = sorted(set(map(Edge.of, [edges] if isinstance(edges, str) else edges)))
    if read and (absent := set(read).difference(graph.edges)):
        raise unknown("edge", str(min(absent)), graph.edges, where=f"marked as {mark}")
    return tuple(read)
