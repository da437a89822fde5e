"""The conditions of selection in stages, for a declared Z.

The stages are the selection nodes and the indicators of the variables in use. In some order
S_1 … S_K, with growing sets W_k of variables that are recorded once the earlier stages are passed,

    Y ⊥ S_k | X, W_k, S_1 … S_k-1    for every k,

and the last W is all of Z. If features have gaps, being recorded (R = 1) comes before every stage,
and needs Y ⊥ R | X, or else (Y, those features) ⊥ R | V for always recorded V within X and W_1.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from causal_pmar.analysis.problem import Problem
from causal_pmar.analysis.search.ordering import Order
from causal_pmar.analysis.search.pmar import PmarSearch, feature_gate, stages_for, usable
from causal_pmar.analysis.wording.phrases import among, sentence, statement
from causal_pmar.errors import listing
from causal_pmar.graph.edges import Path

_MOST_NAMED = 5  # more features than this would crowd Z out of a sentence


@dataclass(frozen=True)
class Separation:
    """That `left` is independent of `right` given `given`, and whether the graph says so."""

    left: tuple[str, ...]
    right: tuple[str, ...]
    given: tuple[str, ...]
    #: The members of Z among `given`.
    privileged: tuple[str, ...]
    #: A shortest open path, or None if the condition holds.
    path: Path | None

    @property
    def holds(self) -> bool:
        return self.path is None

    @property
    def is_trivial(self) -> bool:
        """Whether every row that reaches it passes, so that it assumes nothing."""
        return set(self.right) <= set(self.given)

    @property
    def statement(self) -> str:
        """The condition in symbols, such as `Y ⊥ S2 | X, Z, S1`."""
        return statement(self.left, self.right, self.given)

    @property
    def rows(self) -> str:
        """The rows that are compared, in words."""
        return self._among(())

    def _among(self, passed: tuple[str, ...]) -> str:
        features = [node for node in self.given if node not in self.privileged + passed]
        other = "features" if len(self.left) == 1 else "other features"
        many = len(features) > _MOST_NAMED
        return among([*([other] if many else features), *self.privileged], passed)

    @property
    def meaning(self) -> str:
        """The condition in words."""
        raise NotImplementedError

    def to_dict(self) -> dict[str, Any]:
        return {
            "privileged": list(self.privileged),
            "statement": self.statement,
            "meaning": self.meaning,
            "holds": self.holds,
            "path": self.path and str(self.path),
        }


@dataclass(frozen=True)
class StageCondition(Separation):
    """What one stage assumes."""

    #: The indicators that are 1 on the rows that reach the stage.
    earlier: tuple[str, ...]

    @property
    def indicator(self) -> str:
        """The node that is 1 on the rows that pass; empty if no indicator is in play at all."""
        return "".join(self.right)

    @property
    def rows(self) -> str:
        return self._among(self.earlier)

    @property
    def meaning(self) -> str:
        if not self.right:
            return f"{self.left[0]} is recorded on every row"
        if self.is_trivial:
            return f"Every row whose features are recorded has {self.indicator} = 1"
        return f"{sentence(self.rows)}, {self.indicator} says nothing about {self.left[0]}"

    def to_dict(self) -> dict[str, Any]:
        return {"indicator": self.indicator, **super().to_dict()}


@dataclass(frozen=True)
class GapCondition(Separation):
    """What using only the rows that have every feature assumes."""

    #: Whether those rows must be weighted, since Y not ⊥ R | X.
    weighted: bool

    @property
    def indicators(self) -> tuple[str, ...]:
        """The nodes that are all 1 where every feature is recorded."""
        return self.right

    @property
    def meaning(self) -> str:
        return (
            f"{sentence(self.rows)}, having every feature recorded "
            f"({listing(self.right)}) says nothing about {listing(self.left, word='or')}"
        )

    def to_dict(self) -> dict[str, Any]:
        return {"indicators": list(self.right), "weighted": self.weighted, **super().to_dict()}


class Staging(NamedTuple):
    """The stages in an order that works or, if none does, in the order of time."""

    stages: tuple[StageCondition, ...]
    gaps: GapCondition | None

    @property
    def conditions(self) -> tuple[Separation, ...]:
        return self.stages if self.gaps is None else (self.gaps, *self.stages)

    @property
    def failure(self) -> Separation | None:
        """The first condition that fails."""
        return next((condition for condition in self.conditions if not condition.holds), None)

    @property
    def path(self) -> Path | None:
        """The open path of the first condition that fails."""
        return next((condition.path for condition in self.conditions if condition.path), None)

    @property
    def privileged(self) -> tuple[str, ...]:
        """The members of Z that are recorded in time to be used."""
        return self.stages[-1].privileged


def arrange(problem: Problem, first: tuple[str, ...] = ()) -> Staging:
    """Order the stages for the problem's own Z, of which every stage must hold `first`.

    The order of time is preferred, and another is taken only if no such order works.
    """
    z = usable(problem, problem.privileged)
    stages = stages_for(problem, z)
    gaps = _gap_condition(problem, always_recorded(problem, z, first))
    staging = Staging(tuple(_in_time(problem, stages, z, first)), gaps)
    if staging.failure is None or not (len(stages) > 1 or (gaps and problem.reversible)):
        return staging
    for timely in (True, False):
        if order := PmarSearch(problem, first, timely=timely).find(z, z):
            return _staging_of(problem, order, z)
    return staging


def always_recorded(
    problem: Problem, privileged: tuple[str, ...], first: tuple[str, ...]
) -> tuple[str, ...]:
    """The members of Z to try for explaining the features' gaps."""
    if not (gate := feature_gate(problem)):
        return ()
    ends = problem.response, *problem.features, *gate, *first
    ancestors = problem.orientations.sure_ancestors(ends)
    return tuple(node for node in privileged if node in ancestors and node not in problem.seen_if)


def weighting_condition(problem: Problem, v: tuple[str, ...]) -> GapCondition:
    """(Y, the features with gaps) ⊥ R | the other features, v."""
    left = (problem.response, *(node for node in problem.features if node in problem.seen_if))
    gate, given = feature_gate(problem), (*(n for n in problem.features if n not in left), *v)
    return GapCondition(
        left, gate, given, v, problem.orientations.open_path(left, gate, given), True
    )


def against_time(
    problem: Problem, staging: Staging | Sequence[Separation]
) -> Iterator[tuple[str, str]]:
    """Each indicator that must be recorded even where a cause of it, a later stage, is 0.

    If it is left empty there and read as 0, it becomes the product of the two. That is harmless
    when the cause acts on it other than through what is conditioned on: the condition then holds
    for both. An indicator that a model takes as an input, or is fitted within, has no such excuse.
    """
    graph = problem.graph
    conditions = staging.conditions if isinstance(staging, Staging) else staging
    for place, condition in enumerate(conditions[:-1]):
        later = [s for c in conditions[place + 1 :] if not c.is_trivial for s in c.right]
        held = {*condition.given, *problem.features}
        for indicator in condition.right:
            direct = [indicator]
            for node in direct:
                direct += [p for p in graph.parents(node) if p not in held and p not in direct]
            causes = graph.ancestors(indicator).difference(direct)
            yield from ((indicator, stage) for stage in later if stage in causes)
    waiting = [s for c in conditions if not c.is_trivial for s in c.right]
    indicators = set(problem.indicators)
    for condition in conditions:
        for node in sorted(indicators.intersection(condition.left + condition.privileged)):
            yield from ((node, s) for s in waiting if s != node and s in graph.ancestors(node))
        waiting = [stage for stage in waiting if stage not in condition.right]


def _gap_condition(problem: Problem, v: tuple[str, ...]) -> GapCondition | None:
    if not (gate := feature_gate(problem)):
        return None
    y, x = (problem.response,), problem.features
    if problem.orientations.is_separated(y, gate, x):
        return GapCondition(y, gate, x, (), None, False)
    return weighting_condition(problem, v)


def stage_condition(
    problem: Problem, stage: str, w: tuple[str, ...], earlier: tuple[str, ...]
) -> StageCondition:
    """Y ⊥ stage | X, w, the earlier indicators."""
    y, given = (problem.response,), problem.features + w + earlier
    if not stage or stage in earlier:
        return StageCondition(y, (stage,) if stage else (), given, w, None, earlier)
    path = problem.orientations.open_path(y, stage, given)
    return StageCondition(y, (stage,), given, w, path, earlier)


def passed_already(problem: Problem, passed: tuple[str, ...]) -> str:
    """The indicator of the one stage that there is when none is left: every row passes it."""
    return next((node for node in (passed + problem.selections)[::-1] if node in passed), "")


def _in_time(
    problem: Problem, stages: list[str], z: tuple[str, ...], first: tuple[str, ...]
) -> Iterator[StageCondition]:
    """Each time, the first stage that holds among those whose causes are passed."""
    passed, waiting = feature_gate(problem), list(stages)
    if not waiting:
        yield stage_condition(problem, passed_already(problem, passed), z, passed)
    while selections := set(problem.selections).intersection(waiting):
        ready = [s for s in waiting if set(problem.recorded_if(s)) <= set(passed)]
        if len(ready) > 1:
            ready = [s for s in ready if selections != {s}]
            causes = {s: problem.graph.ancestors(s).intersection(waiting) for s in ready}
            ready = [s for s in ready if causes[s] == {s}] or ready
        late = {n for n in problem.seen_if if not set(problem.recorded_if(n)) <= set(passed)}
        w, tried = tuple(node for node in z if node not in late), []
        for stage in ready:
            own = w
            if selections != {stage}:
                ends = problem.response, *problem.features, *first, *passed, stage
                own = tuple(sorted(problem.orientations.sure_ancestors(ends).intersection(w)))
            tried.append(stage_condition(problem, stage, own, passed))
            if tried[-1].holds:
                break
        yield (chosen := tried[-1] if tried[-1].holds else tried[0])
        waiting.remove(chosen.indicator)
        passed += (chosen.indicator,)


def _staging_of(problem: Problem, order: Order, z: tuple[str, ...]) -> Staging:
    passed, conditions = feature_gate(problem), []
    for stage, w in order.stages or [(passed_already(problem, passed), z)]:
        conditions.append(stage_condition(problem, stage, w, passed))
        passed += (stage,)
    return Staging(tuple(conditions), _gap_condition(problem, order.for_gaps))
