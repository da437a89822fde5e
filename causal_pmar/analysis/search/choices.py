"""The sets Z that work with several stages or orientations, where no single cut finds them.

Whether some Z within a given set works is decided exactly by the search for an order, and allowing
more never hurts. That alone is enough to shrink a Z until it is minimal, and to list them all.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Collection, Iterator
from typing import Protocol

from causal_pmar.analysis.problem import Problem
from causal_pmar.analysis.search.ordering import Order
from causal_pmar.analysis.search.pmar import PmarSearch, feature_gate
from causal_pmar.graph.separators import Separators

#: The separations to spend on looking for a cheaper Z once one is known.
_EFFORT = 3_000


class Found(Protocol):
    @property
    def privileged(self) -> frozenset[str]: ...


class Search(Protocol):
    @property
    def trials(self) -> int: ...

    def find(self, allowed: Collection[str], required: Collection[str], /) -> Found | None: ...


class Choices:
    """The Z's that hold `include` and none of `exclude`, and with which the `search` succeeds.

    That is by default the search for PMAR; with `timely`, in the order of time.
    """

    def __init__(
        self,
        problem: Problem,
        include: Collection[str],
        exclude: Collection[str],
        *,
        timely: bool = False,
        search: Search | None = None,
    ) -> None:
        self._problem, self._include = problem, frozenset(include)
        self._allowed = frozenset(problem.measurable).difference(exclude)
        self._search = search or PmarSearch(problem, timely=timely)
        self._effects = problem.orientations.possible_descendants(problem.response)
        self._exhausted = False

    def exist(self) -> bool:
        return self._search.find(self._allowed, self._include) is not None

    def minimal(self, effort: float = math.inf) -> Iterator[frozenset[str]]:
        """Each inclusion-minimal Z once, or as many as `effort` allows after the first.

        Any other one lacks a member of the present one. Branching on the first that it lacks, with
        the earlier ones `pinned`, visits no exclusion twice.
        """
        if (order := self._search.find(self._allowed, self._include)) is None:
            return
        if isinstance(order, Order) and not self._problem.reversible:
            order = self._by_cuts(order)
        known = [self._shrunk(order)]
        yield known[0]
        effort += self._search.trials
        branches = deque([(frozenset[str](), self._include)])
        while branches and self._search.trials < effort:
            barred, pinned = branches.popleft()
            effort -= 1
            if (z := next((z for z in known if barred.isdisjoint(z)), None)) is None:
                if (order := self._search.find(self._allowed - barred, self._include)) is None:
                    continue
                known.append(z := self._shrunk(order))
                yield z
            for node in sorted(z - pinned):
                branches.append((barred | {node}, pinned))
                pinned |= {node}
        self._exhausted = not branches

    def cheapest(self) -> tuple[frozenset[str] | None, bool]:
        """The cheapest Z found, and whether every minimal one was compared."""
        cost = self._problem.cost
        best = min(
            self.minimal(_EFFORT * len(self._problem.orientations.graphs)),
            key=lambda z: (round(cost(z), 12), len(z & self._effects), len(z)),
            default=None,
        )
        return best, best is None or self._exhausted

    def _by_cuts(self, order: Order) -> Found:
        """An order on fewer variables: at each stage, the cheapest to add to those before."""
        problem, chosen = self._problem, set(order.for_gaps)
        given = problem.features + feature_gate(problem)
        for stage, w in order.stages:
            chosen |= self._include.intersection(w)
            cuts = Separators(
                problem.graph, problem.response, stage, given=[*given, *chosen], allowed=w
            )
            chosen |= cuts.cheapest(problem.costs) or set()
            given += (stage,)
        return self._search.find(chosen, self._include) or order

    def _shrunk(self, order: Found) -> frozenset[str]:
        z, cost = order.privileged & self._allowed | self._include, self._problem.cost
        for node in sorted(z - self._include, key=lambda n: (-cost(n), n not in self._effects, n)):
            if node in z and (smaller := self._search.find(z - {node}, self._include)) is not None:
                z = smaller.privileged & (z - {node}) | self._include
        return z
