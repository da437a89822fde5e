"""From the graph to an estimator: the method, and the inputs that each stage needs."""

from __future__ import annotations

from collections.abc import Collection

from causal_pmar.analysis.planning import from_route, from_verdict
from causal_pmar.analysis.planning.records import (
    METHODS,
    FeatureGaps,
    GapStage,
    Plan,
    Refusal,
    Stage,
)
from causal_pmar.analysis.planning.request import OVERRIDE, Request
from causal_pmar.analysis.problem import Problem, asking, require_problem
from causal_pmar.analysis.search.recording import ONE_TABLE, Sources
from causal_pmar.errors import unknown

__all__ = [
    "METHODS",
    "FeatureGaps",
    "GapStage",
    "Plan",
    "Refusal",
    "Sources",
    "Stage",
    "asking",
    "make_plan",
]


def make_plan(
    problem: Problem,
    *,
    method: str | None = None,
    columns: Collection[str] | None = None,
    prune: bool = True,
    force: bool = False,
    keep: Collection[str] = (),
    unnested: Collection[str] = (),
    joint: bool = False,
    sources: Sources = ONE_TABLE,
) -> Plan:
    """Derive the plan for P(Y | features), or with `joint` for P(Y, features); or raise `Refusal`.

    PMAR is used where it holds and the `sources` allow it, and otherwise the rules of `recover`.

    `columns` are the nodes that the data has, if known. `keep` are features, or members of Z that
    are always recorded, within whose levels the estimate must hold: no pruning treats them as
    irrelevant.

    `unnested` are the indicators that the data records even where others are 0. If the only order
    that works takes an indicator before one of its causes, and `columns` are given, the plan is
    refused unless that indicator is among them. Where the data shows that an indicator is empty
    wherever a later stage of the plan is 0, declare that as its `seen_if` and plan again.
    """
    require_problem(problem)
    if method is not None and method not in METHODS:
        raise unknown("method", method, METHODS)
    if joint:
        keep = (*keep, *problem.features)
    request = Request(problem, method, columns, prune, force, keep, unnested, joint, sources)
    plan, refusal = None, None
    if problem.optional is None:
        verdict, reasons = from_verdict.choose_z(problem, columns, request.first)
        plan, staging = from_verdict.plan_of_verdict(request, verdict, reasons)
        if not from_verdict.suits(plan, request):
            plan = None
        elif verdict.path is None:
            try:
                return request.in_time(plan, staging.conditions)
            except Refusal as error:
                refusal = error
    if plan is None or problem.is_staged or sources.known:
        route, reasons = from_route.choose_route(request)
        if route.found or (plan is None and force):
            return request.in_time(from_route.plan_of_route(request, route, reasons), route.stages)
        if not force and (plan is None or from_route.uncovered(request)):
            refusal = Refusal(f"{from_route.explanation(request, route)} {OVERRIDE}")
    if plan is not None and force:
        return plan
    raise refusal or Refusal(from_verdict.refusal(verdict, request.first))
