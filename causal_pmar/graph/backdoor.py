"""Sets to adjust for when estimating the effect of one node on another.

A set is valid exactly when it holds no descendant of a node on a causal path, other than the cause
itself, and separates the two once the first edge of every causal path is removed.

Reference: Perković, Textor, Kalisch and Maathuis, "Complete graphical characterization and
construction of adjustment sets in Markov equivalence classes of ancestral graphs", 2018.
"""

from __future__ import annotations

from collections.abc import Collection

from causal_pmar.graph.admg import ADMG
from causal_pmar.graph.edges import DIRECTED, Path


class BackDoor:
    """The adjustment criterion for the effect of `cause` on `effect`."""

    def __init__(self, graph: ADMG, cause: str, effect: str) -> None:
        self._graph, self._cause, self._effect = graph, cause, effect
        #: The nodes on causal paths, from the first mediator to the effect.
        self.carriers = (graph.descendants(cause) & graph.ancestors(effect)) - {cause}
        #: What no valid set holds.
        self.forbidden = graph.descendants(self.carriers)
        arrows = [(a, b) for a, b in graph.directed if a != cause or b not in self.carriers]
        self._rest = ADMG(arrows, graph.bidirected, graph.nodes)

    def open_path(self, given: Collection[str]) -> Path | None:
        """A path that is not causal, and that `given` leaves open."""
        return self._rest.open_path(self._cause, self._effect, given)

    def path_through(self, forbidden: str) -> Path:
        """A causal path through a mediator, or a directed one by way of a carrier to its effect."""
        if forbidden in self.carriers:
            stops = forbidden, self._effect
        else:
            above = self.carriers & self._graph.ancestors(forbidden)
            stops = max(above, key=self._graph.topological_order().index), forbidden
        nodes = [self._cause]
        for stop in stops:
            ancestors = self._graph.ancestors(stop)
            while nodes[-1] != stop:
                onward = ancestors.intersection(self._graph.children(nodes[-1]))
                nodes.append(stop if stop in onward else min(onward))
        return Path(tuple(nodes), (DIRECTED,) * (len(nodes) - 1))
