"""Choosing Z by the rules of recovery, for the questions that are asked."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from functools import cached_property
from typing import NamedTuple

from causal_pmar.analysis.effects import adjustment
from causal_pmar.analysis.obstacles import Obstacle
from causal_pmar.analysis.plan import Refusal, asking
from causal_pmar.analysis.planning.from_route import search_for
from causal_pmar.analysis.planning.request import Request
from causal_pmar.analysis.problem import Problem
from causal_pmar.analysis.route import Step
from causal_pmar.analysis.search.choices import Choices
from causal_pmar.analysis.suggestion import Suggestion
from causal_pmar.analysis.wording import routes
from causal_pmar.analysis.wording.phrases import braces
from causal_pmar.errors import PmarError, listing, unknown
from causal_pmar.graph.admg import Names, as_names
from causal_pmar.graph.edges import Path

#: What one search counts as, in separations, when the effort spent on a cheaper Z is limited.
_ROUTE_TRIALS, _EFFECT_TRIALS = 10, 60
#: In a formula: a quoted name, other text in quotes, or a word that is no function or keyword.
_VARIABLE = re.compile(
    r"""`([^`]+)`|Q\(["']([^"']+)["']\)|"[^"]*"|'[^']*'"""
    r"|(?<![\w.])([^\W\d][\w.]*)(?![\w.]|\s*(?:\(|=[^=]))"
)


class Needs(NamedTuple):
    """The variables to measure, and what is done with them."""

    privileged: frozenset[str]
    words: str
    stages: tuple[Step, ...] = ()


class _Distribution:
    """A question that needs the regression on some nodes, or their joint distribution with Y."""

    def __init__(self, subject: str, problem: Problem, nodes: Names, *, joint: bool) -> None:
        self.subject = subject
        self._search = search_for(Request(asking(problem, nodes), joint=joint))
        self._measurable, self._searches = frozenset(problem.measurable), 0

    @property
    def trials(self) -> int:
        return self._search.trials + _ROUTE_TRIALS * self._searches

    def find(self, allowed: Collection[str]) -> Needs | None:
        self._searches += 1
        if (route := self._search.find(allowed)) is None:
            return None
        return Needs(route.privileged & self._measurable, routes.how(route), route.stages)

    def failure(self, allowed: Collection[str]) -> tuple[Path | None, str]:
        route = self._search.failure(allowed)
        return route.path, route.summary


class _Effect:
    """An effect needs its adjustment set to be measured, as well as a Z."""

    def __init__(self, problem: Problem, node: str) -> None:
        self.subject, self.trials = f"the effect of {node} on {problem.response}", 0
        self._problem, self._node, self._refusal = problem, node, ""

    def find(self, allowed: Collection[str]) -> Needs | None:
        self.trials += _EFFECT_TRIALS
        problem = self._problem
        try:
            found = adjustment(problem, self._node, [*problem.features, *allowed])
        except Refusal as refusal:
            self._refusal = str(refusal)
            return None
        held, z = found.adjustment_set, found.problem.privileged
        words = f"hold {listing(held) or 'nothing'} alike"
        if z:
            words += f", and correct the selection with {listing(z)}"
        return Needs(frozenset(held + z).difference(problem.features), words)

    def failure(self, allowed: Collection[str]) -> tuple[Path | None, str]:
        self.find(allowed)
        return None, self._refusal


class Questions:
    """The search for a Z that serves every question; with none asked, the regression."""

    def __init__(
        self,
        problem: Problem,
        *,
        mean: bool = False,
        by: Names = (),
        contrast: str | None = None,
        effect: str | None = None,
        coefficients: bool | str = False,
    ) -> None:
        self._problem = problem
        bare, x, y = problem.replace(privileged=()), problem.features, problem.response
        self.parts: list[_Distribution | _Effect] = []

        def ask(subject: str, nodes: Names, *, joint: bool = True) -> None:
            self.parts.append(_Distribution(subject, bare, nodes, joint=joint))

        if mean:
            ask(f"the mean of {y}", ())
        for name in as_names(by):
            ask(f"the mean of {y} by {name}", self._node(name, "by"), joint=False)
        if contrast is not None:
            if (node := self._node(contrast, "contrast")) not in x:
                raise PmarError(f"{node!r} is not a feature; ask for its effect with --effect.")
            ask(f"the contrast of {node}", x)
        if effect is not None:
            self.parts.append(_Effect(bare, self._node(effect, "effect")))
        if coefficients is not False:
            ask("the coefficients", self._in_formula(coefficients))
        if not self.parts:
            ask(f"the regression of {y}" if x else f"the mean of {y}", x, joint=False)

    def _owner(self, name: str) -> str | None:
        """The variable that has this name, or that stands for a column of this name."""
        problem = self._problem
        variables = problem.features + problem.measurable
        owners = (
            n for n in variables if any(fnmatchcase(name, p) for p in problem.columns.get(n, ()))
        )
        return name if name in variables else next(owners, None)

    def _node(self, text: str, option: str) -> str:
        name = text.partition("=")[0].strip()
        if (node := self._owner(text) or self._owner(name)) is None:
            problem = self._problem
            raise unknown(
                "variable", name, problem.features + problem.measurable, where=f"in {option}"
            )
        return node

    def _in_formula(self, formula: bool | str) -> tuple[str, ...]:
        if not isinstance(formula, str) or not formula.strip():
            return self._problem.features
        words = _VARIABLE.findall(formula.rpartition("~")[2])
        names = {"".join(word) for word in words} - {"", "True", "False", "None"}
        return tuple(sorted({self._node(name, "coefficients") for name in sorted(names)}))

    @property
    def trials(self) -> int:
        return sum(part.trials for part in self.parts)

    def find(self, allowed: Collection[str], required: Collection[str] = ()) -> Needs | None:
        found = []
        for part in self.parts:
            if (needs := part.find({*allowed, *required})) is None:
                return None
            found.append(needs)
        words = (f"For {p.subject}, {n.words}." for p, n in zip(self.parts, found, strict=True))
        z = frozenset[str]().union(*(needs.privileged for needs in found))
        return Needs(z, " ".join(words), found[0].stages)

    def minimal(
        self, include: Collection[str], exclude: Collection[str]
    ) -> Iterator[frozenset[str]]:
        return Choices(self._problem, include, exclude, search=self).minimal()

    def suggest(self, include: tuple[str, ...], exclude: tuple[str, ...]) -> RouteSuggestion:
        problem = self._problem
        z, exact = Choices(problem, include, exclude, search=self).cheapest()
        cost = None if z is None else problem.cost(z)
        return RouteSuggestion(problem, z, cost, include, exclude, exact, self)


@dataclass(frozen=True)
class RouteSuggestion(Suggestion):
    """A Z that gives a route, whether or not PMAR holds with it."""

    questions: Questions | None = field(default=None, repr=False, compare=False)

    @cached_property
    def _needs(self) -> Needs | None:
        assert self.questions is not None
        return None if self.privileged is None else self.questions.find(self.privileged)

    @cached_property
    def obstacle(self) -> Obstacle | None:
        assert self.questions is not None
        if self.privileged is not None:
            return None
        allowed = set(self.problem.measurable).difference(self.exclude)
        part = next(part for part in self.questions.parts if part.find(allowed) is None)
        path, reason = part.failure(allowed)
        return Obstacle(path, (), reason)

    @cached_property
    def stages(self) -> tuple[Step, ...]:  # type: ignore[override]
        """The steps of the first question's route."""
        return self._needs.stages if self._needs else ()

    @property
    def summary(self) -> str:
        if self.obstacle is not None:
            return f"No Z exists. {self.obstacle.reason}"
        assert self._needs is not None
        if not self.privileged:
            return f"No Z is needed. {self._needs.words}"
        z = f"Z is {braces(self.privileged)}, at cost {self.cost:,.10g}"
        if self.is_cheapest:
            return f"The cheapest {z}. {self._needs.words}"
        return f"A minimal {z}; a cheaper one may exist. {self._needs.words}"
