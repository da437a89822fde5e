"""PMAR as a use of the search for an order: Y is recovered among the rows with every feature."""

from __future__ import annotations

from collections.abc import Collection, Iterator

from causal_pmar.analysis.problem import Problem
from causal_pmar.analysis.search.ordering import Order, OrderSearch
from causal_pmar.analysis.search.recording import Recording


def feature_gate(problem: Problem) -> tuple[str, ...]:
    """The indicators that are all 1 where every feature is recorded."""
    return problem.recorded_if(problem.features)


def usable(problem: Problem, variables: Collection[str]) -> tuple[str, ...]:
    """Those that are recorded before some selection is made; the others come too late to help."""
    if not problem.seen_if:
        return tuple(variables)
    gate = set(feature_gate(problem))
    waiting = set(problem.selections) - gate
    needs = {node: set(problem.recorded_if(node)) - gate for node in variables}
    return tuple(node for node in variables if not (needs[node] and waiting <= needs[node]))


def stages_for(problem: Problem, privileged: Collection[str]) -> list[str]:
    """The stages when these variables are used, in the order in which to try them."""
    unlocking = problem.recorded_if(privileged)
    stages = {*problem.selections, *problem.recorded_if(problem.selections), *unlocking}
    stages.difference_update(feature_gate(problem))
    if len(stages) < 2:
        return list(stages)
    in_time = [node for node in problem.graph.topological_order() if node in stages]
    return sorted(in_time, key=lambda node: node not in unlocking)


class PmarSearch(OrderSearch):
    """Finds orders for one problem. `first` are variables that every stage must hold."""

    def __init__(self, problem: Problem, first: Collection[str] = (), *, timely: bool) -> None:
        wanted = problem.response, *problem.features
        super().__init__(problem.orientations, Recording(problem), wanted)
        self._problem, self._first, self._timely = problem, self._of(first), timely
        self._y = self._of([problem.response])

    def find(self, allowed: Collection[str], required: Collection[str] = ()) -> Order | None:
        """An order that uses only `allowed` variables, and all the `required` at its last stage."""
        problem = self._problem
        required, allowed = usable(problem, required), usable(problem, {*allowed, *required})
        stages, gate = stages_for(problem, required), feature_gate(problem)
        return self.order(stages, gate, allowed, required, timely=self._timely)

    def _sides(self, passed: int) -> tuple[int, int, int]:
        """No stage may use the response, even where it is recorded."""
        _, given, available = super()._sides(passed)
        return self._y, given & ~self._y, available

    def _starts(self) -> Iterator[tuple[int, int]]:
        """The variables that explain the features' gaps, and those that this binds stages to."""
        problem, of = self._problem, self._of
        y, x = self._y, of(problem.features)
        gappy = x & of(problem.seen_if)
        if not gappy or any(self._separators(y, self._gate, x, 0, 0)):
            yield 0, self._first
        else:
            always = self._sides(0)[2]
            yield from self._separators(y | gappy, self._gate, x & ~gappy, always, self._first)
