"""The weighting rule, for gaps that depend on each other so that no order of stages works.

For a set A of variables, the chance that all are recorded is the product of each indicator's chance
given A and the earlier indicators. That chance can be fitted if it depends only on a set U that the
indicator does not hide, and not on whether U is recorded. The least such U is the indicator's
border within A, and no larger one can do better.

Reference: Mohan, Pearl and Tian, "Graphical models for inference with missing data", 2013.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator
from typing import NamedTuple

from causal_pmar.analysis.search.recording import Recording
from causal_pmar.graph.masks import Masks
from causal_pmar.graph.orientations import Orientations

#: Separations to try for one set A: enough for every set of 10 indicators.
_MOST_TRIALS = 12_000


class Weight(NamedTuple):
    """One factor of the chance of being complete."""

    indicator: str
    inputs: tuple[str, ...]
    #: The later indicators that the inputs need.
    among: tuple[str, ...]


class WeightSearch:
    """Finds weights that recover `wanted`. No weight may depend on the `unseen` nodes."""

    def __init__(
        self,
        graph: Orientations,
        recording: Recording,
        wanted: Collection[str],
        unseen: Collection[str] = (),
    ) -> None:
        self._graph, self._recording = graph, recording
        self._graphs = [Masks(one) for one in graph.graphs.values()]
        self._of, self._names = self._graphs[0].of, self._graphs[0].names
        self._wanted, self._unseen = frozenset(wanted), self._of(unseen)
        self._own = recording.of(wanted).union(recording.entry)
        self._in_time = next(iter(graph.graphs.values())).topological_order()
        self.trials, self.cut_short = 0, False

    def is_hopeless(self, gate: Collection[str], allowed: Collection[str]) -> bool:
        """Whether some indicator is tied to what it hides, whatever else is known."""
        wanted = self._of(self._wanted) | self._unseen
        for indicator in self._own.difference(gate):
            stage, hidden = self._of([indicator]), self._hidden_by(indicator)
            walls = (self._of(allowed) | wanted | self._of(gate)) & ~hidden & ~stage
            for graph in self._graphs:
                if graph.flood(wanted & hidden, graph.ancestors(wanted | stage), walls) & stage:
                    return True
        return False

    def find(
        self, gate: Collection[str], allowed: Collection[str]
    ) -> tuple[frozenset[str], list[Weight]] | None:
        """A set A, and the weights of its indicators among the rows that pass the `gate`."""
        for variables in dict.fromkeys(self._sets(frozenset(gate), frozenset(allowed))):
            indicators = self._own.union(self._recording.of(variables)).difference(gate)
            self._variables = self._of(variables) | self._unseen
            self._hidden = {s: self._hidden_by(s) for s in self._in_time if s in indicators}
            self._visited: set[frozenset[str]] = set()
            self._limit = self.trials + _MOST_TRIALS * len(self._graphs)
            if (weights := self._follow(frozenset(gate))) is not None:
                return variables, weights
        return None

    def _hidden_by(self, indicator: str) -> int:
        hidden = (node for node, needs in self._recording.needs.items() if indicator in needs)
        return self._of(hidden) | self._unseen

    def _sets(self, gate: frozenset[str], allowed: frozenset[str]) -> Iterator[frozenset[str]]:
        """The sets A to try: with more and more ancestors, and then with further indicators."""
        recording, own = self._recording, self._own | gate
        yield self._wanted
        further = recording.of(allowed & self._graph.possible_ancestors(self._wanted | own)) - own
        singles = (recording.of([node]) | {node} for node in sorted(further))
        for more in (frozenset[str](), *singles, further):
            ones = own | more
            usable = recording.recorded(allowed - ones, ones)
            for ends in (self._wanted | gate, self._wanted | ones):
                yield self._wanted | usable & self._graph.sure_ancestors(ends)

    def _follow(self, passed: frozenset[str]) -> list[Weight] | None:
        if passed.issuperset(self._hidden):
            return []
        self._visited.add(passed)
        for indicator in self._hidden:
            after = passed | {indicator}
            if indicator in passed or after in self._visited:
                continue
            if self.trials > self._limit:
                self.cut_short = True
                return None
            weight = self._weight(indicator, passed)
            if weight is not None and (rest := self._follow(after)) is not None:
                return [weight, *rest]
        return None

    def _weight(self, indicator: str, passed: frozenset[str]) -> Weight | None:
        recording, stage = self._recording, self._of([indicator])
        if not recording.of([indicator]) <= passed:
            return None
        self.trials += len(self._graphs)
        walls, border = self._variables | self._of(passed), 0
        for graph in self._graphs:
            border |= graph.explore(stage, graph.ancestors(stage | walls), walls)[1]
        if border & self._variables & self._hidden[indicator]:
            return None
        inputs = self._names(border & self._variables)
        if among := self._of(recording.of(inputs) - passed):
            if not passed.issuperset(recording.entry):  # the outside source has no later indicator
                return None
            self.trials += len(self._graphs)
            for graph in self._graphs:
                if graph.flood(stage, graph.ancestors(stage | walls | among), walls) & among:
                    return None
        return Weight(indicator, inputs, self._names(among))
