"""The rules that recover P(target | given), tried from the simplest to the least robust.

1. Restrict: if target ⊥ R | given, work on the rows where the indicators R are 1.
2. Stages: pass the other indicators in an order (`ordering`). One that is no stage may serve as a
   variable instead.
3. Weights, where no order works (`weighting`).

Known probabilities make their indicators a first step that needs no condition. Each probability is
then one more node, between the indicator and its causes, of which later steps must say nothing.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator
from itertools import chain, combinations

from causal_pmar.analysis.problem import Problem
from causal_pmar.analysis.route import Route, Step
from causal_pmar.analysis.search.inputs import Steps
from causal_pmar.analysis.search.ordering import OrderSearch, TooManyOrders
from causal_pmar.analysis.search.recording import ONE_TABLE, Recording, Sources
from causal_pmar.analysis.search.stages import against_time
from causal_pmar.analysis.search.weighting import WeightSearch
from causal_pmar.errors import listing
from causal_pmar.graph.hidden import with_chances

Nodes = tuple[str, ...]

#: The separations after which only the usual restrictions and variables are still tried.
_EFFORT = 5_000


def with_known_chance(problem: Problem) -> Nodes:
    """The indicators to which known probabilities refer."""
    selections = problem.selections
    return tuple(sorted({*selections, *problem.recorded_if(selections)})) or problem.indicators


def needless_mark(problem: Problem) -> str:
    """A sentence for a graph that would have a route if a `seen_if` node did not hide Y too."""
    marks = set(problem.selections).intersection(problem.recorded_if(problem.features))
    if marks:
        other = problem.replace(selection=set(problem.selections) - marks)
        if Recovery(other, [other.response], other.features).find(other.measurable):
            names = listing(sorted(marks))
            return (
                f" If {problem.response} is recorded on every row, drop the "
                f"[selected] mark of {names}: the gaps in the features can then be corrected."
            )
    return ""


class Recovery:
    """The search for one distribution; without `given`, for the joint one of the target.

    `free` variables are always allowed, and used wherever they help. `unnested` indicators may be
    passed before their causes. With `known`, the route starts from known probabilities. With
    `restrict_first`, a restriction is preferred to a route that recovers the given variables too.
    """

    def __init__(
        self,
        problem: Problem,
        target: Iterable[str],
        given: Iterable[str] = (),
        *,
        sources: Sources = ONE_TABLE,
        free: Iterable[str] = (),
        unnested: Collection[str] = (),
        known: bool = False,
        restrict_first: bool = False,
        prune: bool = True,
    ) -> None:
        self._problem, self._target, self._given = problem, tuple(target), tuple(given)
        self._wanted = wanted = frozenset(self._target + self._given)
        self._free, self._unnested = frozenset(free) - wanted, unnested
        self._restrict_first, self._recording = restrict_first, Recording(problem, sources)
        self._known = with_known_chance(problem) if known else ()
        graph, chances = problem.orientations, frozenset[str]()
        if known:
            graph = graph.changed(lambda one: with_chances(one, self._known))
            chances = frozenset(graph.graphs[()].nodes).difference(problem.graph.nodes)
        self._graph, parts = graph, (graph, self._recording, wanted, chances)
        self._orders, self._weights = OrderSearch(*parts), WeightSearch(*parts)
        self._steps = Steps(*parts, self._free, prune)
        self._own = self._recording.of(wanted).union(self._recording.entry)
        self._in_time = [n for n in problem.graph.topological_order() if n in problem.indicators]
        self._cut_short = False

    @property
    def trials(self) -> int:
        return self._orders.trials + self._weights.trials

    def find(self, allowed: Collection[str] = (), required: Collection[str] = ()) -> Route | None:
        """A route with these variables besides the free ones; if any does, one that keeps time."""
        if self._wanted & self._graph.possible_descendants(self._known):
            return None
        fallback = None
        for route in self._routes(self._free.union(allowed, required) - self._wanted):
            if all(
                early in self._unnested for early, _ in against_time(self._problem, route.stages)
            ):
                return route
            fallback = fallback or route
        return fallback

    def failure(self, allowed: Collection[str] = ()) -> Route:
        """The needed stages in the order of time, for when `find` has found nothing."""
        recording, offered = self._recording, self._free.union(allowed) - self._wanted
        gate = next(gate for gate in self._gates(restrict_first=True))
        passed, order, taken = gate, [], frozenset[str]()
        while waiting := [node for node in self._in_time if node in self._own - set(passed)]:
            tried: list[tuple[bool, int, str, frozenset[str]]] = []
            for stage in [s for s in waiting if recording.of([s]) <= set(passed)] or waiting:
                ancestors = self._graph.sure_ancestors([*self._wanted, *passed, stage])
                w = taken | recording.recorded(offered & ancestors, passed)
                fails = not next(self._steps.of_order(passed, [(stage, w)])).holds
                tried.append((fails, len(tried), stage, w))
            *_, stage, taken = min(tried)
            order.append((stage, taken))
            passed += (stage,)
        steps = self._route(gate, self._steps.of_order(gate, order)).stages
        return Route(self._target, self._given, steps, self._cut_short or self._weights.cut_short)

    def _routes(self, allowed: frozenset[str]) -> Iterator[Route]:
        indicators, widest = self._problem.indicators, self._restrictable().union(self._known)
        everything = allowed.union(indicators)
        if self._weights.is_hopeless(widest, everything):
            return
        ordered = not self._orders.is_hopeless(indicators, widest, everything)
        limit = self.trials + _EFFORT * len(self._graph.graphs)
        for number, gate in enumerate(self._gates(self._restrict_first)):
            if number > 1 and self.trials > limit:
                self._cut_short = True
                return
            passed = self._known + gate
            if ordered and not self._orders.is_hopeless(indicators, passed, everything):
                for steps in self._ordered(passed, allowed, limit):
                    yield self._route(gate, steps)
            spare = set(indicators).difference(self._own, passed, self._recording.of(allowed))
            if weights := self._weights.find(passed, allowed | spare):
                yield self._route(gate, self._steps.of_weights(passed, *weights))

    def _restrictable(self) -> frozenset[str]:
        """The indicators that say nothing about the target, with none before them that does."""
        if not self._given or self._recording.has_response:
            return frozenset()
        silent = set(self._problem.indicators).difference(
            self._problem.orientations.connected(self._target, self._given), self._known
        )
        return self._recording.recorded(silent, silent.union(self._known))

    def _gates(self, restrict_first: bool) -> Iterator[Nodes]:
        """The sets of indicators to restrict to: none, all that are needed, and then the rest."""
        offered = self._restrictable()
        needed = tuple(sorted(offered & self._own))
        yield from dict.fromkeys([needed, ()] if restrict_first else [(), needed])
        for gate in _subsets(offered):
            if gate not in (needed, ()) and self._recording.of(gate) <= {*gate, *self._known}:
                yield gate

    def _ordered(
        self, passed: Nodes, allowed: frozenset[str], limit: int
    ) -> Iterator[Iterator[Step]]:
        """Orders with only the needed stages, then with more, then with indicators as variables."""
        recording = self._recording
        stages = [node for node in self._in_time if node in self._own and node not in passed]
        spare = frozenset(self._problem.indicators).difference(self._own, passed)
        spare &= self._graph.possible_ancestors(
            self._wanted.union(self._own, passed, recording.of(allowed | spare))
        )
        # An indicator that reveals nothing does as a variable all that it could do as a stage.
        revealing = spare & recording.of(allowed | spare)
        pools = [recording.recorded(allowed, self._own.union(passed)), allowed]
        as_variables = (
            frozenset(
                n for n in allowed | spare - revealing if recording.of([n]).isdisjoint(chosen)
            )
            | {n for n in chosen if recording.of([n]).isdisjoint(chosen)}
            for chosen in _subsets(revealing)
        )
        tried: set[frozenset[str]] = set()
        for pool in chain(pools, as_variables):
            if len(tried) > 3 and self.trials > limit:
                self._cut_short = True
                return
            for timely in () if pool in tried else (True, False):
                try:
                    order = self._orders.order(stages, passed, pool, timely=timely)
                except TooManyOrders:
                    self._cut_short = True
                    return
                if order is not None:
                    yield self._steps.of_order(passed, order.stages)
            tried.add(pool)

    def _route(self, gate: Nodes, later: Iterable[Step]) -> Route:
        steps = tuple(later)
        if gate:
            sides = self._target, gate, self._given + self._known
            steps = (Step(*sides, (), None, "restriction", self._known), *steps)
        if self._known:
            steps = (self._steps.known(self._known, steps), *steps)
        return Route(self._target, self._given, steps)


def _subsets(nodes: Collection[str]) -> Iterator[Nodes]:
    return chain.from_iterable(combinations(sorted(nodes), n) for n in range(len(nodes) + 1))
