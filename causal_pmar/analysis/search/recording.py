"""Which indicators must be 1 for each node to be recorded, in the tables that a study has."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

from causal_pmar.analysis.problem import Problem


@dataclass(frozen=True)
class Sources:
    """What the study has besides its table's rows, and what those rows lack."""

    #: A selection node or other indicator that is 1 on every row: the others are not in the table.
    entry: str | None = None
    #: The nodes whose distribution in the population a second table or known totals give. None if
    #: there is no such source.
    outside: frozenset[str] | None = None
    #: Whether each row's probability of selection is known.
    known: bool = False


ONE_TABLE = Sources()


class Recording:
    """The response is hidden by the selection nodes, and any other node by its `seen_if`.

    With an outside source, the entry also hides all that this source lacks.
    """

    def __init__(self, problem: Problem, sources: Sources = ONE_TABLE) -> None:
        y, selections = problem.response, problem.selections
        self.needs = {node: frozenset(problem.recorded_if(node)) for node in problem.seen_if}
        self.needs[y] = frozenset(selections + problem.recorded_if(selections))
        #: The entry, if anything makes up for the rows that it loses; it is then always a stage.
        self.entry: tuple[str, ...] = ()
        #: The indicators that can be passed in the outside source, and so before the entry.
        self.early = frozenset(problem.indicators)
        #: Whether the outside source has the response, which then explains the entry.
        self.has_response = False
        if sources.entry is None or (sources.outside is None and not sources.known):
            return
        self.entry = (sources.entry,)
        if sources.outside is None:
            return
        self.has_response = y in sources.outside
        covered = sources.outside.difference(problem.indicators)
        shown = [n for n in covered if sources.entry not in self.of([n])]
        self.early = frozenset() if self.has_response else self.of(shown)
        for node in set(problem.graph.nodes).difference(covered, self.early, self.entry):
            self.needs[node] = self.of([node, *self.entry]).union(self.entry)
        if self.has_response:
            self.needs[y] = self.needs[y].difference(self.entry)

    def of(self, nodes: Iterable[str]) -> frozenset[str]:
        """The indicators that these nodes need."""
        return frozenset[str]().union(*(self.needs.get(node, ()) for node in nodes))

    def recorded(self, nodes: Iterable[str], passed: Iterable[str]) -> frozenset[str]:
        """Those of the nodes that are recorded once these indicators are 1."""
        ones, always = frozenset(passed), frozenset[str]()
        return frozenset(node for node in nodes if self.needs.get(node, always) <= ones)
