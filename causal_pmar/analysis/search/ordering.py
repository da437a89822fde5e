"""The search for an order of the stages, and for the variables of each.

Stage s may follow the set E of stages if Y ⊥ s | X, W, E for some W of variables that E makes
available. Ancestors of Y, X, E and s never open a path, and no other variable is needed to block
one, so it is enough to try all the available ancestors. That depends on E but not on its order:
the search visits sets of stages, each once.

With reversible edges, only what is an ancestor in every orientation is sure to do no harm. The
search branches on the other variables, and carries those that it has taken to the later stages.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator
from itertools import product
from typing import NamedTuple

from causal_pmar.analysis.problem import Problem
from causal_pmar.errors import PmarError, counted
from causal_pmar.graph.masks import Masks, members

#: Separations to try in one search: enough for every set of 15 stages.
MOST_TRIALS = 300_000


class Order(NamedTuple):
    """Each stage's indicator with its W, and the variables that explain the features' gaps."""

    stages: tuple[tuple[str, tuple[str, ...]], ...]
    for_gaps: tuple[str, ...] = ()

    @property
    def privileged(self) -> frozenset[str]:
        return frozenset(self.for_gaps).union(*(w for _, w in self.stages))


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


class OrderSearch:
    """Finds orders for one problem.

    `first` are variables that every stage must hold. With `timely`, no stage comes before one
    that is among its causes.
    """

    def __init__(self, problem: Problem, first: Collection[str] = (), *, timely: bool) -> None:
        self._problem, self._timely = problem, timely
        self._graphs = [Masks(graph) for graph in problem.orientations.graphs.values()]
        self._drawn = self._graphs[0]
        self._of = of = self._drawn.of
        self._y, self._x, self._first = of([problem.response]), of(problem.features), of(first)
        self._gate, self._selected = of(feature_gate(problem)), of(problem.selections)
        self._needs = {of([node]): of(problem.recorded_if(node)) for node in problem.seen_if}
        #: The separations tried so far, as a measure of work that is the same on every machine.
        self.trials = 0

    def find(self, allowed: Collection[str], required: Collection[str] = ()) -> Order | None:
        """An order that uses only `allowed` variables, and all the `required` at its last stage."""
        problem, of = self._problem, self._of
        required = usable(problem, required)
        self._allowed, self._required = of(usable(problem, {*allowed, *required})), of(required)
        self._limit = self.trials + MOST_TRIALS * len(self._graphs)
        needed = [of([node]) for node in stages_for(problem, required)]
        self._needed = sum(needed)
        self._stages = self._hopeful([*needed, *self._optional()])
        if self._needed & ~sum(self._stages):
            return None
        self._visited: set[tuple[int, int]] = set()
        for for_gaps, taken in self._starts():
            if (found := self._follow(self._gate, taken) if needed else []) is not None:
                names = self._drawn.names
                return Order(tuple((names(s)[0], names(w)) for s, w in found), names(for_gaps))
        return None

    def _available(self, passed: int) -> int:
        waiting = sum(node for node, needs in self._needs.items() if needs & ~passed)
        return self._allowed & ~waiting

    def _needed_by(self, nodes: int) -> int:
        found = 0
        for node, needs in self._needs.items():
            found |= needs if node & nodes else 0
        return found

    def _optional(self) -> list[int]:
        """The further indicators that are, or that reveal, ancestors of what is in play."""
        offered, useful = self._needed_by(self._allowed), self._needed | self._gate
        while True:
            ancestors = 0
            for graph in self._graphs:
                ancestors |= graph.ancestors(self._y | self._x | self._required | useful)
            more = offered & ancestors | self._needed_by(self._allowed & ancestors | useful)
            if not more & ~useful:
                return [1 << node for node in members(useful & ~self._needed & ~self._gate)][::-1]
            useful |= more

    def _hopeful(self, stages: list[int]) -> list[int]:
        """The stages that could be passed if passing one never opened a path for another."""
        passed, before = self._gate, None
        while passed != before:
            before = passed
            for stage in stages:
                if not stage & passed and not self._needs.get(stage, 0) & ~passed:
                    walls = self._x | passed | self._available(passed)
                    ends = self._y | self._x | self._gate | stage
                    self.trials += len(self._graphs)
                    if not any(
                        graph.flood(self._y, graph.ancestors(ends), walls) & stage
                        for graph in self._graphs
                    ):
                        passed |= stage
        return [stage for stage in stages if stage & passed]

    def _starts(self) -> Iterator[tuple[int, int]]:
        """The variables that explain the features' gaps, and those that this binds stages to."""
        gappy = sum(node for node in self._needs if node & self._x)
        if not gappy or any(self._separators(self._y, self._gate, self._x, 0, 0)):
            yield 0, self._first
        else:
            others, always = self._x & ~gappy, self._available(0)
            yield from self._separators(self._y | gappy, self._gate, others, always, self._first)

    def _separators(
        self, a: int, b: int, given: int, available: int, taken: int
    ) -> Iterator[tuple[int, int]]:
        """Each W that separates in all orientations, with the members that were a choice."""
        choices, seen = [taken], {taken}
        while choices:
            taken = choices.pop()
            self.trials += len(self._graphs)
            if self.trials > self._limit:
                raise PmarError(
                    f"With {counted(len(self._stages), 'stage')} and "
                    f"{counted(len(self._graphs), 'orientation')} there are too many orders to "
                    "try. Give variables that are recorded together the same seen_if node, draw "
                    "the edges from earlier stages to later ones, or mark fewer edges reversible."
                )
            ancestral = [graph.ancestors(a | b | given | taken) for graph in self._graphs]
            w = available
            for ancestors in ancestral:
                w &= ancestors
            for graph, ancestors in zip(self._graphs, ancestral, strict=True):
                if (reached := graph.flood(a, ancestors, given | w)) & b:
                    if reached & available and not graph.flood(a, ancestors, given | available) & b:
                        more = [taken | 1 << node for node in members(reached & available)]
                        choices += [choice for choice in more if choice not in seen]
                        seen.update(more)
                    break
            else:
                yield w, taken

    def _follow(self, passed: int, taken: int) -> list[tuple[int, int]] | None:
        """The rest of an order, after the stages `passed`."""
        if (passed, taken) in self._visited:
            return None
        self._visited.add((passed, taken))
        available, waiting = self._available(passed), self._needed & ~passed
        given = self._x | passed
        for stage in self._stages:
            if stage & passed or self._needs.get(stage, 0) & ~passed:
                continue
            if self._timely and self._is_untimely(stage, passed, waiting):
                continue
            if stage == waiting:
                if (w := self._last(stage, passed, available, taken)) is not None:
                    return [(stage, w)]
            elif waiting & self._selected & ~stage and (passed | stage, taken) not in self._visited:
                for w, now_taken in self._separators(self._y, stage, given, available, taken):
                    if (rest := self._follow(passed | stage, now_taken)) is not None:
                        return [(stage, w), *rest]
        return None

    def _is_untimely(self, stage: int, passed: int, waiting: int) -> bool:
        ancestors = self._drawn.ancestors
        return bool(ancestors(stage) & waiting & ~stage or ancestors(passed & ~self._gate) & stage)

    def _last(self, stage: int, passed: int, available: int, taken: int) -> int | None:
        """The last stage's W. An indicator is a stage only if W has a variable that needs it."""
        y, given = self._y, self._x | passed
        for w, chosen in self._separators(
            y, stage, given, available, taken | self._required & available
        ):
            idle = passed & ~(self._gate | self._needed | self._needed_by(w))
            if not idle:
                return w
            behind = [
                [node for node, needs in self._needs.items() if node & available and needs >> i & 1]
                for i in members(idle)
            ]
            for added in product(*behind):
                for larger, _ in self._separators(
                    y, stage, given, available, chosen | sum(set(added))
                ):
                    return larger
        return None
