"""Choosing Z: the cheapest set, all the minimal ones, or what stands in the way."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from causal_pmar._notebook import Displayable
from causal_pmar.analysis.problem import Problem, require_problem
from causal_pmar.analysis.words import braces, paragraphs
from causal_pmar.errors import PmarError, listing, unknown
from causal_pmar.graph.admg import ADMG, Names, as_names
from causal_pmar.graph.edges import DIRECTED, Path
from causal_pmar.graph.hidden import with_hidden_causes
from causal_pmar.graph.separators import Separators


@dataclass(frozen=True)
class Obstacle:
    """Why no Z exists."""

    #: A path from Y to S that stays open.
    path: Path
    #: The fewest things to measure for a Z to exist; empty if measuring cannot help.
    to_measure: tuple[str, ...]
    reason: str


@dataclass(frozen=True)
class Suggestion(Displayable):
    """The result of `suggest`. Printing it gives the explanation."""

    problem: Problem = field(repr=False)
    #: The cheapest Z: empty when none is needed, None when none exists.
    privileged: frozenset[str] | None
    cost: float | None
    include: tuple[str, ...] = field(default=(), repr=False)
    exclude: tuple[str, ...] = field(default=(), repr=False)

    @cached_property
    def obstacle(self) -> Obstacle | None:
        """Why no Z exists, if none does."""
        if self.privileged is not None:
            return None
        return _obstacle(self.problem, self.include, self.exclude)

    @property
    def summary(self) -> str:
        """The suggestion in plain words."""
        if self.obstacle is not None:
            return (
                f"No Z exists. {self.obstacle.reason} That rules out this correction, though not "
                "every other way to identify the regression."
            )
        if not self.privileged:
            return f"No Z is needed: selection is ignorable given {listing(self.problem.features)}."
        limits = [f"includes {listing(self.include)}"] if self.include else []
        limits += [f"leaves out {listing(self.exclude, word='and')}"] if self.exclude else []
        text = (
            f"The cheapest Z that {listing([*limits, 'makes selection ignorable'])} is "
            f"{braces(self.privileged)}, at cost {self.cost:,.10g}."
        )
        if self.problem.uncertain:
            text += " It works whichever of the uncertain edges are present."
        return text

    def to_dict(self) -> dict[str, Any]:
        """The suggestion as plain values, ready for JSON."""
        return {
            "privileged": None if self.privileged is None else sorted(self.privileged),
            "cost": self.cost,
            "summary": self.summary,
            "path": self.obstacle and str(self.obstacle.path),
            "to_measure": list(self.obstacle.to_measure) if self.obstacle else [],
        }

    def __str__(self) -> str:
        return paragraphs(self.summary)


def suggest(problem: Problem, include: Names = (), exclude: Names = ()) -> Suggestion:
    """Find the cheapest Z with Y ⊥ S | X, Z, exactly, as a minimum cut.

    Z holds all of `include`, none of `exclude` and no latent node. The problem's own Z plays no
    part. Among equally cheap sets the smallest wins, then the one nearest the response. Removing an
    edge never opens a path, so the set works whichever uncertain edges are absent.
    """
    include, exclude = _constraints(problem, include, exclude)
    cut = _separators(problem, include, exclude).cheapest(problem.costs)
    if cut is None:
        return Suggestion(problem, None, None, include, exclude)
    chosen = cut.union(include)
    return Suggestion(problem, chosen, problem.cost(chosen), include, exclude)


def minimal_sets(
    problem: Problem, include: Names = (), exclude: Names = ()
) -> Iterator[frozenset[str]]:
    """Lazily list every Z that works and from which nothing but `include` could be dropped.

    Minimal is not cheapest: the order is stable but ignores costs. When no Z is needed the only
    set is the empty one, and when none exists there is no set.
    """
    include, exclude = _constraints(problem, include, exclude)
    return (cut.union(include) for cut in _separators(problem, include, exclude).minimal())


def _constraints(
    problem: Problem, include: Names, exclude: Names
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    require_problem(problem)
    kept, barred = sorted(as_names(include)), sorted(as_names(exclude))
    for option, nodes in (("include", kept), ("exclude", barred)):
        for node in nodes:
            if node not in problem.graph:
                raise unknown("node", node, problem.graph.nodes, where=f"in {option}")
    if both := set(kept).intersection(barred):
        raise PmarError(f"{listing(sorted(both))} cannot be both included and excluded.")
    if kept and (unusable := set(kept).difference(problem.measurable)):
        raise PmarError(
            f"{listing(sorted(unusable))} cannot be included in Z, which holds no feature, "
            "response, selection or latent node."
        )
    return tuple(kept), tuple(barred)


def _separators(problem: Problem, include: tuple[str, ...], exclude: tuple[str, ...]) -> Separators:
    return Separators(
        problem.graph,
        problem.response,
        problem.selection,
        given=problem.features + include,
        allowed=set(problem.measurable).difference(exclude),
    )


def _obstacle(problem: Problem, include: tuple[str, ...], exclude: tuple[str, ...]) -> Obstacle:
    graph, y, s = problem.graph, problem.response, problem.selection
    for cause, effect in ((y, s), (s, y)):
        if effect in graph.children(cause):
            edge = Path((cause, effect), (DIRECTED,))
            return Obstacle(edge, (), f"The direct edge {edge} cannot be blocked by any variable.")

    # If any Z works then the one that holds every usable ancestor does; so this path must exist.
    given = problem.features + include
    usable = set(problem.measurable).difference(exclude)
    path = graph.open_path(y, s, usable.intersection(graph.ancestors([y, s, *given])).union(given))
    assert path is not None
    if include and _separators(problem, (), exclude).exist():
        reason = (
            f"Including {listing(include)} opens a collider: the path {path} cannot then be "
            "blocked without opening another. Without that requirement a Z exists."
        )
        return Obstacle(path, (), reason)

    dag, hidden = with_hidden_causes(graph)
    everything = set(dag.nodes).difference([y, s])
    # Only what cannot be had today has a price, and lifting an exclusion is the easiest of those.
    prices = {
        **dict.fromkeys(usable, 0.0),
        **dict.fromkeys(set(exclude) - set(problem.latent), 0.9),
    }
    cut = Separators(dag, y, s, given=given, allowed=everything).cheapest(prices)
    if cut is None:
        return _common_effect(graph, y, s, given)
    wanted = tuple(
        f"the hidden cause behind {hidden[node]}"
        if node in hidden
        else f"the {'latent' if node in problem.latent else 'excluded'} node {node}"
        for node in sorted(cut - usable)
    )
    if len(path.nodes) == 2:
        reason = f"The edge {path} cannot be blocked by any variable in the graph."
    else:
        reason = f"Whichever usable variables are in Z, a path such as {path} stays open."
    return Obstacle(path, wanted, f"{reason} You would have to measure {listing(wanted)}.")


def _common_effect(graph: ADMG, y: str, s: str, given: tuple[str, ...]) -> Obstacle:
    """With every node measurable, only a conditioned-on child of both Y and S is left to blame."""
    child = min(graph.ancestors(given).intersection(graph.children(y), graph.children(s)))
    opener = min(graph.descendants(child).intersection(given))
    path = Path((y, child, s), ("->", "<-"))
    return Obstacle(
        path, (), f"Conditioning on {opener} opens the path {path}, and no variable can block it."
    )
