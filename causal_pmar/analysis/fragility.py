"""How a verdict depends on the edges that are absent, and on those marked uncertain."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from causal_pmar.analysis.problem import Problem, with_privileged
from causal_pmar.analysis.search.stages import Separation, arrange
from causal_pmar.analysis.suggestion import Suggestion, suggest_for_pmar
from causal_pmar.analysis.verdict import Condition, Verdict, check
from causal_pmar.analysis.wording.phrases import braces, paragraphs
from causal_pmar.errors import PmarError, counted
from causal_pmar.graph.additions import connecting_edges
from causal_pmar.graph.admg import ADMG, Names
from causal_pmar.graph.edges import DIRECTED, Edge, Path

_MOST_CASES = 20_000


@dataclass(frozen=True)
class FragileEdge:
    """An absent edge on which the verdict rests."""

    edge: Edge
    #: The status that the graph would have with the edge.
    status: str
    #: The path that the edge opens.
    path: Path
    #: Why the graph leaves the edge out, if its author has said.
    reason: str = ""

    def to_dict(self) -> dict[str, str]:
        return {
            "edge": str(self.edge),
            "status": self.status,
            "path": str(self.path),
            "reason": self.reason,
        }

    def __str__(self) -> str:
        reason = f"; left out because: {' '.join(self.reason.split())}" if self.reason else ""
        return f"{self.edge} would open {self.path} ({self.status}){reason}"


def fragile_edges(problem: Problem, privileged: Names | None = None) -> Iterator[FragileEdge]:
    """Lazily list each single edge whose addition would change the status.

    Edges that would close a cycle are left out. A nonignorable graph has none, since adding an
    edge never blocks a path. With stages, an edge counts only if no other order mends it.

    Parameters
    ----------
    problem : Problem
    privileged : another Z than the problem's own

    Examples
    --------
    >>> import causal_pmar as pmar
    >>> print(next(pmar.fragile_edges(pmar.gallery("privileged"))))
    S -> Y would open Y <- S (nonignorable)
    """
    return _fragile(check(problem, privileged))


def _fragile(verdict: Verdict) -> Iterator[FragileEdge]:
    problem, seen = verdict.problem, set()
    graph = problem.graph
    for edge in _threats(verdict):
        if edge in seen or (edge.arrow == DIRECTED and edge.head in graph.ancestors(edge.tail)):
            continue
        seen.add(edge)
        changed = check(problem.replace(graph=ADMG.from_edges([*graph.edges, edge], graph.nodes)))
        if changed.status != verdict.status:
            informative, biased, blocked = (condition.path for condition in changed.conditions)
            path = biased if verdict.status == "ignorable" else blocked or informative
            if path is not None:
                reason = problem.annotations.absent.get(edge, "")
                yield FragileEdge(edge, changed.status, path, reason)


def _threats(verdict: Verdict) -> Iterator[Edge]:
    """The edges that would end a separation on which the status rests."""
    needed = [c for c in verdict.staging.conditions if not c.is_trivial]
    relied_on: dict[str, Sequence[Condition | Separation]] = {
        "ignorable": [verdict.conditions.biased],
        "pmar": needed,
        "uninformative": [*needed, verdict.conditions.informative],
        "nonignorable": [],
    }
    for condition in relied_on[verdict.status]:
        for graph in verdict.problem.orientations.graphs.values():
            yield from connecting_edges(graph, condition.left, condition.right, condition.given)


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
    #: False if the suggestion fails in an orientation that only an absent edge allows.
    suggestion_holds: bool = True

    @property
    def summary(self) -> str:
        """The result in plain words."""
        best = self.suggestion.privileged
        text = (
            f"With each uncertain edge present or absent, Z = {braces(self.privileged)} works in "
            f"{self.working:,} of {counted(self.total, 'graph')}."
        )
        if not self.suggestion_holds:
            return text
        if best is None:
            return f"{text} No Z works in all of them."
        if self.working < self.total:
            which = "The cheapest" if self.suggestion.is_cheapest else "A"
            return f"{text} {which} Z that works in all of them is {braces(best)}."
        return text

    def to_dict(self) -> dict[str, Any]:
        """The result as plain values, ready for JSON."""
        return {
            "working": self.working,
            "total": self.total,
            "works_in_all": self.suggestion.to_dict() if self.suggestion_holds else None,
        }

    def __str__(self) -> str:
        return paragraphs(self.summary)


def robustness(problem: Problem, privileged: Names | None = None) -> Robustness:
    """Count the graphs, with each uncertain edge present or absent, in which Z works.

    Removing an edge never opens a path. So a whole family of graphs is settled when its fullest
    member works, or when its barest one fails, and only edges on open paths are ever branched on.

    Parameters
    ----------
    problem : Problem
    privileged : another Z than the problem's own

    Examples
    --------
    >>> import causal_pmar as pmar
    >>> result = pmar.robustness(pmar.gallery("privileged").replace(uncertain=["Z -> Y"]), [])
    >>> result.working, result.total
    (1, 2)
    """
    problem = with_privileged(problem, privileged)
    total, suggestion = 2 ** len(problem.uncertain), suggest_for_pmar(problem)
    holds = (
        problem.orientations.are_all_acyclic
        or suggestion.privileged is None
        or _count_working(problem.replace(privileged=suggestion.privileged)) == total
    )
    return Robustness(problem.privileged, _count_working(problem), total, suggestion, holds)


def _count_working(problem: Problem) -> int:
    def open_path(edges: frozenset[Edge]) -> Path | None:
        graph = ADMG.from_edges(edges, problem.graph.nodes)
        reversible = edges.intersection(problem.reversible)
        return arrange(problem.replace(graph=graph, uncertain=(), reversible=reversible)).path

    working, monotone = 0, problem.orientations.are_all_acyclic
    undecided = frozenset(problem.uncertain)
    families = [(frozenset(problem.graph.edges) - undecided, undecided)]
    for _ in range(_MOST_CASES):
        if not families:
            return working
        present, undecided = families.pop()
        if undecided and not monotone:
            edge = min(undecided)
        elif (path := open_path(present | undecided)) is None:
            working += 2 ** len(undecided)
            continue
        elif not undecided or open_path(present) is not None:
            continue
        else:
            # With no undecided edge on the path, one of them makes a collider an ancestor of Z.
            edge = min(undecided.intersection(path.edges) or undecided)
        families += [(present, undecided - {edge}), (present | {edge}, undecided - {edge})]
    raise PmarError(
        f"The {len(problem.uncertain)} uncertain edges interact in over {_MOST_CASES:,} ways, too "
        "many to count; mark fewer. `suggest` still gives a Z that works in all the graphs."
    )
