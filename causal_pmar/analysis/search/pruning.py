"""The least inputs that each model of a plan needs.

Each regression keeps the variables that Y still depends on given the others, and Y is then
independent of the stage given any larger set within its condition. So the propensities need only
be right given the inputs of this regression, of the earlier ones and of the final one. These sets
grow from stage to stage, which keeps the weights exact and `aipw` doubly robust, and they leave out
whatever causes only selection.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator

from causal_pmar.analysis.problem import Problem
from causal_pmar.analysis.search.stages import Staging, always_recorded, weighting_condition
from causal_pmar.graph.admg import Names

Inputs = tuple[str, ...]


class Pruning:
    """The inputs for one staging. `keep` are never treated as irrelevant."""

    def __init__(
        self, problem: Problem, staging: Staging, keep: Collection[str], *, prune: bool
    ) -> None:
        self._problem, self._staging, self._keep, self._prune = problem, staging, keep, prune

    def _needed(self, target: Names, inputs: Inputs, also: Inputs = ()) -> Inputs:
        """The least W among the inputs with target ⊥ the others | W, also."""
        if not self._prune:
            return inputs
        near = self._problem.orientations.connected(target, inputs + also)
        return tuple(node for node in inputs if node in near)

    def final_inputs(self, *, naive: bool, valid: bool) -> Inputs:
        y, x, last = self._problem.response, self._problem.features, self._staging.stages[-1]
        if naive:
            final = self._needed(y, x, last.earlier + last.right)
        else:
            final = self._needed(y, x) if valid else x
        return tuple(node for node in x if node in final or node in self._keep)

    def gap_inputs(self, final: Inputs, first: Inputs) -> tuple[Inputs, Inputs] | None:
        """The inputs of the regression and of the propensity, if any explain the features' gaps."""
        problem, condition = self._problem, self._staging.gaps
        assert condition is not None
        if not condition.weighted:
            v = always_recorded(problem, self._staging.stages[0].privileged, first)
            condition = weighting_condition(problem, v)
        if not condition.holds:
            return None
        held = {*self._needed(condition.left, condition.given), *final, *self._keep}
        inputs = tuple(node for node in condition.given if node in held)
        return inputs, self._needed(condition.right, inputs)

    def stage_inputs(self, held: Inputs) -> Iterator[tuple[Inputs, Inputs]]:
        """Each stage's inputs for its regression and its propensity; `held` are the last step's."""
        relevant = {*held, *self._keep}
        for stage in self._staging.stages:
            offered, s = self._problem.features + stage.privileged, stage.right
            inner = self._needed(self._problem.response, offered, stage.earlier + s)
            relevant.update(inner)
            gate = tuple(node for node in offered if node in relevant)
            yield inner, () if stage.is_trivial else self._needed(s, gate, stage.earlier)
