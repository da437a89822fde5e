"""How a verdict depends on the edges that are absent, and on those marked uncertain."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from causal_pmar.analysis.problem import Problem, with_privileged
from causal_pmar.analysis.suggestion import Suggestion, suggest
from causal_pmar.analysis.verdict import check
from causal_pmar.analysis.words import braces, paragraphs
from causal_pmar.errors import PmarError, counted
from causal_pmar.graph.additions import connecting_edges
from causal_pmar.graph.admg import ADMG, Names
from causal_pmar.graph.edges import Edge, Path

_MOST_CASES = 20_000


@dataclass(frozen=True)
class FragileEdge:
    """An absent edge on which the verdict rests."""

    edge: Edge
    #: The status that the graph would have with the edge.
    status: str
    #: The path that the edge opens.
    path: Path

    def to_dict(self) -> dict[str, str]:
        return {"edge": str(self.edge), "status": self.status, "path": str(self.path)}

    def __str__(self) -> str:
        return f"{self.edge} would open {self.path} ({self.status})"


def fragile_edges(problem: Problem, privileged: Names | None = None) -> Iterator[FragileEdge]:
    """Lazily list each single edge whose addition would change the status.

    Edges that would close a cycle are left out. A nonignorable graph has none, since adding an
    edge never blocks a path.
    """
    verdict = check(problem, privileged)
    informative, biased, blocked = range(3)
    # The separations on which each status rests, as positions among the conditions.
    relied_on = {
        "ignorable": [biased],
        "pmar": [blocked],
        "uninformative": [blocked, informative],
        "nonignorable": [],
    }[verdict.status]

    def listed(problem: Problem) -> Iterator[FragileEdge]:
        graph, seen = problem.graph, set()
        for position in relied_on:
            condition = verdict.conditions[position]
            for edge in connecting_edges(graph, condition.left, condition.right, condition.given):
                if edge not in seen:
                    seen.add(edge)
                    larger = ADMG.from_edges([*graph.edges, edge], graph.nodes)
                    changed = check(problem.replace(graph=larger))
                    path = changed.conditions[position].path
                    assert path is not None
                    yield FragileEdge(edge, changed.status, path)

    return listed(verdict.problem)


@dataclass(frozen=True)
class Robustness:
    """The result of `robustness`."""

    privileged: tuple[str, ...]
    #: The number of graphs in which Y ⊥ S | X, Z.
    working: int
    #: The number of graphs: 2 to the number of uncertain edges.
    total: int
    #: The cheapest Z that works in all of them.
    suggestion: Suggestion

    @property
    def summary(self) -> str:
        """The result in plain words."""
        best = self.suggestion.privileged
        text = (
            f"With each uncertain edge present or absent, Z = {braces(self.privileged)} works in "
            f"{self.working:,} of {counted(self.total, 'graph')}."
        )
        if best is None:
            return f"{text} No Z works in all of them."
        if self.working < self.total:
            return f"{text} The cheapest Z that works in all of them is {braces(best)}."
        return text

    def to_dict(self) -> dict[str, Any]:
        """The result as plain values, ready for JSON."""
        return {
            "working": self.working,
            "total": self.total,
            "works_in_all": self.suggestion.to_dict(),
        }

    def __str__(self) -> str:
        return paragraphs(self.summary)


def robustness(problem: Problem, privileged: Names | None = None) -> Robustness:
    """Count the graphs, with each uncertain edge present or absent, in which Z works.

    Removing an edge never opens a path. So a whole family of graphs is settled when its fullest
    member works, or when its barest one fails, and only edges on open paths are ever branched on.
    """
    problem = with_privileged(problem, privileged)
    given = problem.features + problem.privileged

    def open_path(edges: frozenset[Edge]) -> Path | None:
        graph = ADMG.from_edges(edges, problem.graph.nodes)
        return graph.open_path(problem.response, problem.selection, given)

    working = 0
    undecided = frozenset(problem.uncertain)
    families = [(frozenset(problem.graph.edges) - undecided, undecided)]
    for _ in range(_MOST_CASES):
        if not families:
            return Robustness(
                problem.privileged, working, 2 ** len(problem.uncertain), suggest(problem)
            )
        present, undecided = families.pop()
        path = open_path(present | undecided)
        if path is None:
            working += 2 ** len(undecided)
        elif open_path(present) is None:
            # With no undecided edge on the path, one of them makes a collider an ancestor of Z.
            edge = min(undecided.intersection(path.edges) or undecided)
            families += [(present, undecided - {edge}), (present | {edge}, undecided - {edge})]
    raise PmarError(
        f"The {len(problem.uncertain)} uncertain edges interact in over {_MOST_CASES:,} ways, too "
        "many to count; mark fewer. `suggest` still gives a Z that works in all the graphs."
    )
