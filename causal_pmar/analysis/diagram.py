"""A graph as a file declares it, before its roles have to be complete."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from causal_pmar.analysis.annotations import Annotations
from causal_pmar.analysis.problem import ROLES, Problem
from causal_pmar.errors import unknown
from causal_pmar.graph.admg import ADMG, Names, as_names
from causal_pmar.graph.edges import Edge

_CONVENTIONAL = {"features": "X", "response": "Y", "selection": "S", "privileged": "Z"}
_SHARED = ("uncertain", "annotations", "name", "reversible", "columns", "types", "seen_if")


@dataclass(frozen=True)
class Diagram:
    """What readers return and writers and drawings take.

    `roles` maps keys of `ROLES` to the nodes so marked; any of them may be missing or overfull.
    Features that are present but empty say that there are none, as in a study of prevalence.
    """

    graph: ADMG
    roles: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    costs: Mapping[str, float] = field(default_factory=dict)
    uncertain: tuple[Edge, ...] = ()
    annotations: Annotations = field(default_factory=Annotations)
    name: str = ""
    reversible: tuple[Edge, ...] = ()
    columns: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    types: Mapping[str, str] = field(default_factory=dict)
    seen_if: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, item: Diagram | Problem | ADMG) -> Diagram:
        """View a problem or a bare graph as a diagram."""
        if isinstance(item, Diagram):
            return item
        if isinstance(item, ADMG):
            return cls(item)
        roles = {role: nodes for role in ROLES if (nodes := as_names(getattr(item, role)))}
        shared = {name: getattr(item, name) for name in _SHARED}
        return cls(item.graph, {"features": item.features} | roles, item.costs, **shared)

    def with_roles(self, **overrides: Names | None) -> Diagram:
        """Settle the roles: the overrides, then the marks, then the names X, Y, S and Z.

        The names count only where nothing is marked, `latent` aside, which says nothing of who
        plays which part. An override takes its nodes out of the roles that they were marked with,
        but a node stays latent until `latent` itself is overridden.
        """
        for role in overrides.keys() - ROLES:
            raise unknown("role", role, ROLES)
        chosen = {role: as_names(nodes) for role, nodes in overrides.items() if nodes is not None}
        for role, nodes in chosen.items():
            for node in nodes:
                if node not in self.graph:
                    raise unknown("node", node, self.graph.nodes, where=f"given as {role}")
        marked = dict(self.roles)
        latent = marked.pop("latent", ())
        if not any(marked.values()):
            marked = {
                role: (node,)
                for role, node in _CONVENTIONAL.items()
                if node in self.graph and node not in latent
            }
        moved = {node for nodes in chosen.values() for node in nodes}
        kept = {role: tuple(n for n in nodes if n not in moved) for role, nodes in marked.items()}
        roles = {
            role: nodes for role, nodes in (kept | {"latent": latent} | chosen).items() if nodes
        }
        if chosen.get("features", self.roles.get("features")) == ():
            roles["features"] = ()
        return replace(self, roles=roles)

    def to_problem(
        self, *, costs: Mapping[str, float] | None = None, **overrides: Names | None
    ) -> Problem:
        """The problem that the diagram states, with `costs` laid over its own."""
        arguments = {name: getattr(self, name) for name in _SHARED}
        arguments.update(self.with_roles(**overrides).roles)
        return Problem(self.graph, costs={**self.costs, **(costs or {})}, **arguments)
