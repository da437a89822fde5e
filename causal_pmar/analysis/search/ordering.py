"""The search for an order of the stages, and for the variables of each.

To recover the distribution of the variables V, stage s may follow the set E of stages if

    V \\ W ⊥ s | W, E

for some W of variables that E makes available. Ancestors of V, E and s never open a path, and no
other variable is needed to block one, so it is enough to try all the available ancestors. That
depends on E but not on its order: the search visits sets of stages, each once. PMAR is the case in
which V is X and Y, and the search starts from the rows that have X.

With reversible edges, only what is an ancestor in every orientation is sure to do no harm. The
search branches on the other variables, and carries those that it has taken to the later stages.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator
from itertools import product
from typing import NamedTuple

from causal_pmar.analysis.search.recording import Recording
from causal_pmar.errors import PmarError, counted
from causal_pmar.graph.masks import Masks, members
from causal_pmar.graph.orientations import Orientations

#: Separations to try in one search: enough for every set of 15 stages.
MOST_TRIALS = 300_000


class TooManyOrders(PmarError):
    """The search was given up."""


class Order(NamedTuple):
    """Each stage's indicator with its W, and the variables that explain the features' gaps.

    W leaves out the members of V, all of which it holds as soon as they are recorded.
    """

    stages: tuple[tuple[str, tuple[str, ...]], ...]
    for_gaps: tuple[str, ...] = ()

    @property
    def privileged(self) -> frozenset[str]:
        return frozenset(self.for_gaps).union(*(w for _, w in self.stages))


class OrderSearch:
    """Finds orders that recover `wanted`. No stage may say anything about the `unseen` nodes."""

    def __init__(
        self,
        graph: Orientations,
        recording: Recording,
        wanted: Collection[str],
        unseen: Collection[str] = (),
    ) -> None:
        self._graphs = [Masks(one) for one in graph.graphs.values()]
        self._drawn = self._graphs[0]
        self._of = of = self._drawn.of
        self._wanted, self._unseen = of(wanted), of(unseen)
        self._own = of(recording.of(wanted).union(recording.entry))
        #: The nodes that each set of indicators hides.
        self._hidden: dict[int, int] = {}
        self._needs = {of([node]): of(needs) for node, needs in recording.needs.items()}
        for node, needs in self._needs.items():
            self._hidden[needs] = self._hidden.get(needs, 0) | node
        #: The separations tried so far, as a measure of work that is the same on every machine.
        self.trials = 0

    def order(
        self,
        stages: list[str],
        gate: Collection[str],
        allowed: Collection[str],
        required: Collection[str] = (),
        *,
        timely: bool,
    ) -> Order | None:
        """An order of these stages and any that help, among the rows that pass the `gate`.

        It uses only `allowed` variables, and all the `required` at its last stage. With
        `timely`, no stage comes before one that is among its causes.
        """
        self._timely = timely
        if not self._prepare(stages, gate, allowed, required):
            return None
        self._visited: set[tuple[int, int]] = set()
        for for_gaps, taken in self._starts():
            if (found := self._follow(self._gate, taken) if stages else []) is not None:
                names = self._drawn.names
                return Order(tuple((names(s)[0], names(w)) for s, w in found), names(for_gaps))
        return None

    def is_hopeless(
        self, indicators: Collection[str], gate: Collection[str], allowed: Collection[str]
    ) -> bool:
        """Whether no order exists, whichever part of the `gate` is passed first."""
        self._gate, self._allowed = 0, self._of(allowed)
        passed = self._of(gate)
        passed |= sum(self._hopeful([self._of([node]) for node in indicators], passed))
        return bool(self._own & ~passed)

    def _prepare(
        self,
        stages: list[str],
        gate: Collection[str],
        allowed: Collection[str],
        required: Collection[str],
    ) -> bool:
        of = self._of
        self._gate, self._allowed, self._required = of(gate), of(allowed), of(required)
        self._limit = self.trials + MOST_TRIALS * len(self._graphs)
        self._needed = of(stages)
        offered = [*(of([node]) for node in stages), *self._optional()]
        self._stages = self._hopeful(offered, self._gate)
        return not self._needed & ~sum(self._stages)

    def _starts(self) -> Iterator[tuple[int, int]]:
        """The variables that explain the gate, and those that this binds the stages to."""
        yield 0, 0

    def _sides(self, passed: int) -> tuple[int, int, int]:
        """After these stages: what is still unseen, what is given, and what else is available."""
        waiting = 0
        for needs, nodes in self._hidden.items():
            if needs & ~passed:
                waiting |= nodes
        left = self._wanted & waiting | self._unseen
        return left, self._wanted & ~waiting | passed, self._allowed & ~waiting

    def _needed_by(self, nodes: int) -> int:
        found = 0
        for needs, hidden in self._hidden.items():
            found |= needs if hidden & nodes else 0
        return found

    def _optional(self) -> list[int]:
        """The further indicators that are, or that reveal, ancestors of what is in play."""
        offered, useful = self._needed_by(self._allowed), self._needed | self._gate
        while True:
            ancestors = 0
            for graph in self._graphs:
                ancestors |= graph.ancestors(self._wanted | self._required | useful)
            more = offered & ancestors | self._needed_by(self._allowed & ancestors | useful)
            if not more & ~useful:
                return [1 << node for node in members(useful & ~self._needed & ~self._gate)][::-1]
            useful |= more

    def _hopeful(self, stages: list[int], passed: int) -> list[int]:
        """The stages that could be passed if passing one never opened a path for another."""
        start, before = passed, None
        while passed != before:
            before = passed
            for stage in stages:
                if not stage & passed and not self._needs.get(stage, 0) & ~passed:
                    left, given, available = self._sides(passed)
                    walls = (given | available) & ~stage
                    ends = self._wanted | self._unseen | self._gate | stage
                    self.trials += len(self._graphs)
                    if not any(
                        graph.flood(left, graph.ancestors(ends), walls) & stage
                        for graph in self._graphs
                    ):
                        passed |= stage
        return [stage for stage in stages if stage & passed & ~start]

    def _separators(
        self, a: int, b: int, given: int, available: int, taken: int
    ) -> Iterator[tuple[int, int]]:
        """Each W that separates in all orientations, with the members that were a choice."""
        choices, seen = [taken], {taken}
        while choices:
            taken = choices.pop()
            self.trials += len(self._graphs)
            if self.trials > self._limit:
                raise TooManyOrders(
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
        (left, given, available), waiting = self._sides(passed), self._needed & ~passed
        for stage in self._stages:
            if stage & passed or self._needs.get(stage, 0) & ~passed:
                continue
            if self._timely and self._is_untimely(stage, passed, waiting):
                continue
            if stage == waiting:
                if (w := self._last(stage, passed, taken)) is not None:
                    return [(stage, w)]
            elif waiting & self._own & ~stage and (passed | stage, taken) not in self._visited:
                for w, now_taken in self._separators(left, stage, given, available, taken):
                    if (rest := self._follow(passed | stage, now_taken)) is not None:
                        return [(stage, w), *rest]
        return None

    def _is_untimely(self, stage: int, passed: int, waiting: int) -> bool:
        ancestors = self._drawn.ancestors
        return bool(ancestors(stage) & waiting & ~stage or ancestors(passed & ~self._gate) & stage)

    def _last(self, stage: int, passed: int, taken: int) -> int | None:
        """The last stage's W. An indicator is a stage only if W has a variable that needs it."""
        left, given, available = self._sides(passed)
        for w, chosen in self._separators(
            left, stage, given, available, taken | self._required & available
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
                    left, stage, given, available, chosen | sum(set(added))
                ):
                    return larger
        return None
