"""Choosing Z: the cheapest set, all the minimal ones, or what stands in the way."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

from causal_pmar._notebook import Displayable
from causal_pmar.analysis.obstacles import Obstacle, find_obstacle
from causal_pmar.analysis.problem import Problem, require_problem
from causal_pmar.analysis.search.choices import Choices
from causal_pmar.analysis.search.stages import StageCondition, against_time, arrange
from causal_pmar.analysis.wording.explanation import (
    biased_mean,
    missing,
    order_in_words,
    out_of_time,
    to_record,
)
from causal_pmar.analysis.wording.phrases import braces, labelled, paragraphs
from causal_pmar.errors import PmarError, listing, unknown
from causal_pmar.graph.admg import Names, as_names
from causal_pmar.graph.separators import Separators

if TYPE_CHECKING:
    from causal_pmar.analysis.questions import Questions

# Pickles of the first release name Obstacle in this module.
__all__ = ["Obstacle", "Suggestion", "minimal_sets", "suggest", "suggest_for_pmar"]


@dataclass(frozen=True)
class Suggestion(Displayable):
    """The result of `suggest`. Printing it gives the explanation.

    Examples
    --------
    >>> import causal_pmar as pmar
    >>> suggestion = pmar.suggest(pmar.gallery("privileged"))
    >>> sorted(suggestion.privileged), suggestion.cost
    (['Z'], 1.0)
    """

    problem: Problem = field(repr=False)
    #: The cheapest Z: empty when none is needed, None when none exists.
    privileged: frozenset[str] | None
    cost: float | None
    include: tuple[str, ...] = field(default=(), repr=False)
    exclude: tuple[str, ...] = field(default=(), repr=False)
    #: False if there were too many sets to compare, so that a cheaper one may exist.
    is_cheapest: bool = field(default=True, repr=False)

    @cached_property
    def obstacle(self) -> Obstacle | None:
        """Why no Z exists, if none does."""
        if self.privileged is not None:
            return None
        return find_obstacle(self.problem, self.include, self.exclude)

    @cached_property
    def stages(self) -> tuple[StageCondition, ...]:
        """The stages in order, each with its `indicator` and its part of Z, `privileged`."""
        if self.privileged is None:
            return ()
        return arrange(self.problem.replace(privileged=self.privileged)).stages

    @property
    def summary(self) -> str:
        """The suggestion in plain words."""
        problem = self.problem
        if self.obstacle is not None:
            return (
                f"No Z exists. {self.obstacle.reason} None of this toolkit's corrections applies, "
                "which does not rule out every other way to identify the regression; "
                "`causal-pmar estimate --bounds` gives limits that assume nothing about selection."
            )
        if not self.privileged:
            given = f" given {listing(problem.features)}" if problem.features else ""
            return f"No Z is needed: selection is ignorable{given}.{biased_mean(problem)}"
        limits = [f"includes {listing(self.include)}"] if self.include else []
        limits += [f"leaves out {listing(self.exclude, word='and')}"] if self.exclude else []
        texts = [
            f"{'The cheapest' if self.is_cheapest else 'A minimal'} Z that "
            f"{listing([*limits, 'makes selection ignorable'])} is {braces(self.privileged)}, at "
            f"cost {self.cost:,.10g}{'' if self.is_cheapest else '; a cheaper one may exist'}."
        ]
        if problem.is_staged:
            chosen = problem.replace(privileged=self.privileged)
            if len(self.stages) > 1:
                texts.append(f"The stages are {order_in_words(self.stages)}.")
            texts += [out_of_time(*pair) for pair in against_time(chosen, arrange(chosen))]
        if problem.reversible:
            texts.append("It works whichever way the reversible edges point.")
        if problem.uncertain and problem.orientations.are_all_acyclic:
            texts.append("It works whichever of the uncertain edges are present.")
        return " ".join([*texts, *self._cautions()])

    def _cautions(self) -> Iterator[str]:
        effects = _effects(self.problem, self.include)
        if risky := sorted(effects.intersection(self.privileged or ())):
            other = suggest_for_pmar(self.problem, self.include, effects.union(self.exclude))
            if other.privileged is not None:
                yield (
                    f"But a consequence of the response ({listing(risky)}) makes the estimate lean "
                    f"on extrapolation; if you can, use {braces(other.privileged)}, at cost "
                    f"{other.cost:,.10g}."
                )

    def to_dict(self) -> dict[str, Any]:
        """The suggestion as plain values, ready for JSON."""
        return {
            "privileged": None if self.privileged is None else sorted(self.privileged),
            "cost": self.cost,
            "is_cheapest": self.is_cheapest,
            "stages": [stage.to_dict() for stage in self.stages],
            "summary": self.summary,
            "path": self.obstacle and self.obstacle.path and str(self.obstacle.path),
            "to_measure": list(self.obstacle.to_measure) if self.obstacle else [],
        }

    def __str__(self) -> str:
        lead = {
            "Who is missing": missing(self.problem),
            "What to record": to_record(self.privileged),
        }
        meaning = "Z stands for the extra variables with which the gaps are corrected."
        return f"{labelled(lead)}\n\n{paragraphs(f'{meaning} {self.summary}')}"


def suggest(
    problem: Problem,
    include: Names = (),
    exclude: Names = (),
    *,
    mean: bool = False,
    by: Names = (),
    contrast: str | None = None,
    effect: str | None = None,
    coefficients: bool | str = False,
) -> Suggestion:
    """Find the cheapest Z with Y ⊥ S | X, Z and, if selection has stages, their order.

    With one stage that is a minimum cut, and exact. With several, or with reversible edges, a Z is
    found whenever one exists, and `is_cheapest` says whether all could be compared. The problem's
    own Z plays no part. Among equally cheap sets, one without consequences of the response wins,
    then the smallest. Removing an edge never opens a path, so the set works whichever uncertain
    edges are absent.

    If variables have gaps and PMAR cannot hold, or if a question is asked, the Z is one with which
    the rules of `recover` answer every question. For an effect, it includes what to adjust for.

    Parameters
    ----------
    problem : Problem
    include : nodes that Z must hold
    exclude : nodes that Z may not hold, besides the latent ones
    mean : ask for the response's mean
    by, contrast, effect, coefficients : ask as in `estimate`

    Examples
    --------
    >>> import causal_pmar as pmar
    >>> sorted(pmar.suggest(pmar.gallery("privileged")).privileged)
    ['Z']
    """
    include, exclude = _constraints(problem, include, exclude)
    if asked := _asked(mean, by, contrast, effect, coefficients):
        return _questions(problem, asked).suggest(include, exclude)
    suggestion = suggest_for_pmar(problem, include, exclude)
    if suggestion.privileged is None and problem.seen_if and not include:
        other = _questions(problem, {}).suggest(include, exclude)
        return suggestion if other.privileged is None else other
    return suggestion


def suggest_for_pmar(problem: Problem, include: Names = (), exclude: Names = ()) -> Suggestion:
    """The cheapest Z with which PMAR holds."""
    include, exclude = _constraints(problem, include, exclude)
    exact = True
    if problem.is_staged or problem.reversible:
        chosen, exact = Choices(problem, include, exclude, timely=True).cheapest()
        if chosen is None and len(problem.indicators) > 1:
            chosen, exact = Choices(problem, include, exclude, timely=False).cheapest()
    else:
        chosen = _cheapest_cut(problem, include, exclude)
    cost = None if chosen is None else problem.cost(chosen)
    return Suggestion(problem, chosen, cost, include, exclude, exact)


def minimal_sets(
    problem: Problem,
    include: Names = (),
    exclude: Names = (),
    *,
    mean: bool = False,
    by: Names = (),
    contrast: str | None = None,
    effect: str | None = None,
    coefficients: bool | str = False,
) -> Iterator[frozenset[str]]:
    """Lazily list every Z that works and from which nothing but `include` could be dropped.

    Minimal is not cheapest: the order is stable but ignores costs. When no Z is needed the only
    set is the empty one, and when none exists there is no set. `check(problem, z).stages` gives the
    order of the stages for each.

    Parameters
    ----------
    problem, include, exclude, mean, by, contrast, effect, coefficients : as for `suggest`

    Examples
    --------
    >>> import causal_pmar as pmar
    >>> [sorted(z) for z in pmar.minimal_sets(pmar.gallery("privileged"))]
    [['Z']]
    """
    include, exclude = _constraints(problem, include, exclude)
    if asked := _asked(mean, by, contrast, effect, coefficients):
        return _questions(problem, asked).minimal(include, exclude)
    if problem.is_staged or problem.reversible:
        choices = Choices(problem, include, exclude, timely=False)
        if problem.seen_if and not include and not choices.exist():
            return _questions(problem, {}).minimal(include, exclude)
        return choices.minimal()
    return (cut.union(include) for cut in _separators(problem, include, exclude).minimal())


def _asked(*values: Any) -> dict[str, Any]:
    names = "mean", "by", "contrast", "effect", "coefficients"
    return {name: value for name, value in zip(names, values, strict=True) if value}


def _questions(problem: Problem, asked: dict[str, Any]) -> Questions:
    from causal_pmar.analysis.questions import Questions  # its plans are made from suggestions

    return Questions(problem, **asked)


def _effects(problem: Problem, include: tuple[str, ...]) -> frozenset[str]:
    """The consequences of the response that Z could hold but need not."""
    effects = problem.orientations.possible_descendants(problem.response)
    return effects.intersection(problem.measurable).difference(include)


def _cheapest_cut(
    problem: Problem, include: tuple[str, ...], exclude: tuple[str, ...]
) -> frozenset[str] | None:
    cut = _separators(problem, include, exclude).cheapest(problem.costs)
    if cut and cut & (effects := _effects(problem, include)):
        other = _separators(problem, include, (*exclude, *effects)).cheapest(problem.costs)
        if other is not None and problem.cost(other) <= problem.cost(cut):
            cut = other
    return None if cut is None else cut.union(include)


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
            "response, selection, seen_if or latent node."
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
