"""The Z and the plan for an effect, once a set to adjust for is chosen."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from causal_pmar.analysis.plan import Plan, Refusal, make_plan
from causal_pmar.analysis.planning import from_route
from causal_pmar.analysis.planning.request import Request
from causal_pmar.analysis.problem import Problem, asking
from causal_pmar.analysis.search.recording import Recording, Sources
from causal_pmar.analysis.search.stages import against_time, arrange
from causal_pmar.analysis.suggestion import Suggestion, suggest_for_pmar
from causal_pmar.errors import listing
from causal_pmar.graph.admg import ADMG
from causal_pmar.graph.edges import DIRECTED


def as_in_trial(problem: Problem, node: str, sources: Sources) -> Problem:
    """The problem in which everyone is treated as those are on whom the treatment is recorded."""
    graph, hiding = problem.graph, Recording(problem, sources).of([node])
    edges = [e for e in graph.edges if e.arrow == DIRECTED and e.head == node and e.tail in hiding]
    if not (dropped := set(edges).difference(problem.reversible)):
        return problem
    return problem.replace(
        graph=ADMG.from_edges(set(graph.edges) - dropped, graph.nodes),
        uncertain=set(problem.uncertain) - dropped,
    )


@dataclass(frozen=True)
class Fitting:
    """Finds a Z for the regression on the node and an adjustment set."""

    problem: Problem
    node: str
    absent: set[str]
    sources: Sources
    #: Whether the problem is that of `as_in_trial`. The node's consequences outside the trial are
    #: then not those of this problem, and no stage may use them.
    in_trial: bool

    def declared(self, held: frozenset[str]) -> Problem:
        z = set(self.problem.privileged) - held - self.absent - {self.node}
        return self.problem.replace(features=[self.node, *held], privileged=z, optional=None)

    def _suggestion(self, held: frozenset[str]) -> Suggestion:
        """A Z for the new features, in which whatever already had a role counts as free."""
        problem = self.problem
        free = dict.fromkeys(problem.features + problem.privileged, 0.0)
        priced = self.declared(held).replace(costs={**problem.costs, **free})
        return suggest_for_pmar(priced, exclude=self.absent)

    def under_pmar(self, held: frozenset[str]) -> Problem | None:
        fitted = self.declared(held)
        staging = arrange(fitted)
        if staging.failure is None and not any(against_time(fitted, staging)):
            return fitted
        z = self._suggestion(held).privileged
        return None if z is None else fitted.replace(privileged=z)

    def _request(self, held: frozenset[str]) -> Request:
        problem = self.problem
        columns = {*problem.features, *problem.measurable} - self.absent
        if self.in_trial:
            recording = Recording(problem, self.sources)
            trial = recording.of([self.node])
            effects = problem.orientations.possible_descendants(self.node)
            columns -= {node for node in effects if not trial <= recording.of([node])}
        problem = problem.replace(privileged=columns.intersection(problem.privileged))
        asked = asking(problem, [self.node, *held])
        return Request(asked, columns=columns, joint=True, sources=self.sources)

    def _candidates(self, held: frozenset[str]) -> Iterator[Problem]:
        if fitted := self.under_pmar(held):
            yield fitted
        request = self._request(held)
        for known in (False, True) if self.sources.known else (False,):
            route = from_route.search_for(request, known=known).find()
            if route is None and (found := from_route.cheapest_route(request, known=known)):
                route = found[0]
            if route is not None:
                used = {node for step in route.stages for node in step.inputs}
                fitted = self.declared(held)
                yield fitted.replace(privileged=used.intersection(fitted.measurable))

    def joint(self, held: frozenset[str]) -> tuple[Problem, Plan] | None:
        for fitted in self._candidates(held):
            if plan := self.plan(fitted, joint=True):
                return fitted, plan
        return None

    def plan(self, fitted: Problem, *, joint: bool) -> Plan | None:
        columns = set(fitted.measurable) - self.absent
        try:
            plan = make_plan(
                fitted,
                method="aipw",
                columns=columns,
                unnested=fitted.indicators,
                joint=joint,
                sources=self.sources,
            )
        except Refusal:
            return None
        effects = self.problem.orientations.possible_descendants(self.node)
        return None if self.in_trial and effects & self._before(plan) else plan

    def _before(self, plan: Plan) -> set[str]:
        """All that the stages use until the node is recorded."""
        waiting, used = set(Recording(self.problem, self.sources).of([self.node])), set[str]()
        for stage in plan.feature_gaps.stages if plan.feature_gaps else ():
            if waiting:
                used.update(stage.indicators, stage.inputs, stage.among)
            waiting.difference_update(stage.indicators)
        return used

    def modifiers(self, plan: Plan) -> set[str]:
        """The causes of the response by which those who have the node differ from the others.

        Under PMAR, gaps that leave the response in place are made up for by weights alone.
        """
        hiding = Recording(self.problem, self.sources).of([self.node])
        if plan.route is None and hiding.isdisjoint([*self.problem.selections, self.sources.entry]):
            return set()
        graph = self.problem.orientations
        causes = graph.sure_ancestors(self.problem.response) - graph.possible_descendants(self.node)
        return self._before(plan) & causes

    def obstacle(self, held: frozenset[str]) -> str:
        fitted = self.declared(held)
        start = (
            f"with {listing(fitted.features)} as the features, the selection cannot be corrected"
        )
        suggestion = self._suggestion(held)
        if suggestion.privileged is None and self.sources.outside is None:
            return f"{start}. {suggestion.summary}"
        request = self._request(held)
        route = from_route.search_for(request).failure(request.columns or ())
        if route.found:
            return f"{start} without what {self.node} affects where it is not recorded."
        return f"{start}. {from_route.explanation(request, route)}"
