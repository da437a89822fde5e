"""The plan where PMAR does not serve: a route, cut at the point where every feature is recorded."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

from causal_pmar.analysis.planning.records import FeatureGaps, GapStage, Plan, Refusal
from causal_pmar.analysis.planning.request import Request
from causal_pmar.analysis.route import Route, Step
from causal_pmar.analysis.search.choices import Choices
from causal_pmar.analysis.search.pruning import Pruning
from causal_pmar.analysis.search.recording import Recording
from causal_pmar.analysis.search.rules import Recovery, needless_mark, with_known_chance
from causal_pmar.analysis.search.stages import Staging, passed_already, stage_condition
from causal_pmar.analysis.suggestion import suggest_for_pmar
from causal_pmar.analysis.verdict import check
from causal_pmar.analysis.wording.phrases import braces
from causal_pmar.errors import listing


def search_for(request: Request, more: Collection[str] = (), *, known: bool = False) -> Recovery:
    """The search in which the declared Z, the optional features and `more` are free."""
    problem = request.problem
    y, x = (problem.response,), problem.features + request.first
    optional = set(problem.optional or ())
    if request.columns is not None:
        optional &= set(request.columns)
    return Recovery(
        problem,
        *((y + x, ()) if request.joint else (y, x)),
        sources=request.sources,
        free=optional.union(problem.privileged, more),
        unnested=request.unnested,
        known=known,
        prune=request.prune,
    )


def choose_route(request: Request) -> tuple[Route, list[str]]:
    """A route or else the failure, and how Z was chosen if none was declared."""
    _require_usable_sources(request)
    for known in (False, True) if request.sources.known else (False,):
        if route := search_for(request, known=known).find():
            return route, []
        if not request.problem.privileged and (found := cheapest_route(request, known=known)):
            return found
    return search_for(request).failure(_candidates(request)), []


def cheapest_route(request: Request, *, known: bool = False) -> tuple[Route, list[str]] | None:
    """A route with further variables, the cheapest that the table has."""
    problem, exact = request.problem, True
    absent = set(problem.measurable).difference(_present(request))
    chosen = None if problem.is_staged else suggest_for_pmar(problem, exclude=absent).privileged
    if chosen is None or search_for(request, chosen, known=known).find() is None:
        choices = Choices(problem, (), absent, search=search_for(request, known=known))
        chosen, exact = choices.cheapest()
    if chosen is None or (route := search_for(request, chosen, known=known).find()) is None:
        return None
    which = "the cheapest" if exact else "one that works"
    among = "" if request.columns is None else " among the table's columns"
    z = braces(chosen.difference(problem.optional or ()))
    return route, [f"No Z was declared, so {which}{among} is used: {z}."]


def _present(request: Request) -> set[str]:
    present = set(request.problem.measurable)
    return present if request.columns is None else present.intersection(request.columns)


def _candidates(request: Request) -> set[str]:
    return set() if request.problem.privileged else _present(request)


def _require_usable_sources(request: Request) -> None:
    problem, entry = request.problem, request.sources.entry
    recording = Recording(problem, request.sources)
    if entry is None or request.sources.outside is None:
        return
    if earlier := sorted(recording.of([entry]) - recording.early):
        raise Refusal(
            f"An external table or totals make up for one stage, but the table has only the rows "
            f"with {entry} = 1, which is recorded only past {listing(earlier)}. Merge these into "
            "one node, or add the rows that were lost later."
        )
    if recording.has_response and (others := sorted(recording.of([problem.response]))):
        raise Refusal(
            f"Known totals of {problem.response} make up for {entry} only if every row of the "
            f"table has {problem.response}, but it is also hidden by {listing(others)}. Leave "
            f"{problem.response} out of the totals."
        )


def plan_of_route(request: Request, route: Route, reasons: list[str]) -> Plan:
    """The steps up to the last that hides a feature or uses Y are `GapStage`s, then `Stage`s."""
    problem, x, y = request.problem, request.problem.features, request.problem.response
    hiding = Recording(problem, request.sources).of(x + request.first)
    early = [
        s.rule != "stage" or y in s.inputs or not hiding.isdisjoint(s.right) for s in route.stages
    ]
    cut = max((k + 1 for k, is_early in enumerate(early) if is_early), default=0)
    if request.sources.outside is not None:  # the stages before the entry weight the other source
        entry = request.sources.entry
        cut = max([cut, *(k for k, step in enumerate(route.stages) if entry in step.right)])
    gaps = _feature_gaps(request, route, route.stages[:cut])
    passed = gaps.indicators if gaps else ()
    conditions = [
        stage_condition(problem, s.right[0], tuple(n for n in s.inputs if n not in x), s.earlier)
        for s in route.stages[cut:]
    ] or [stage_condition(problem, passed_already(problem, passed), request.first, passed)]
    staging = Staging(tuple(conditions), None)

    used = {node for step in route.stages for node in step.inputs}.union(request.first)
    z = tuple(sorted(used.intersection(problem.measurable)))
    verdict = check(problem, z)
    if problem.orientations.is_separated(y, route.indicators, x) and not route.uses("known"):
        matched = "naive"
    else:
        matched = "rr" if route.stages[cut:] else "iw"
    naive = (request.method or matched) == "naive"
    pruning = Pruning(problem, staging, request.keep, prune=request.prune)
    final = pruning.final_inputs(naive=naive, valid=route.found)
    reasons = [*reasons, route.summary]
    plan = request.plan(verdict, matched, reasons, route.path, staging, final, gaps)
    if not route.stages[cut:]:
        last = replace(plan.stages[0], imputation_inputs=x + request.first)
        plan = replace(plan, stages=(last,), imputation_inputs=last.imputation_inputs)
    return replace(plan, privileged=z, needs_known=route.uses("known"), route=route)


def _feature_gaps(request: Request, route: Route, steps: tuple[Step, ...]) -> FeatureGaps | None:
    if not steps:
        return None
    problem, indicators = request.problem, tuple(node for step in steps for node in step.right)
    given = problem.features + request.first
    plain = problem.orientations.is_separated(problem.response, indicators, given)
    inputs = tuple(sorted({node for step in steps for node in step.propensity_inputs}))
    return FeatureGaps(
        indicators,
        not plain,
        inputs if route.is_joint else None,
        tuple(GapStage(s.right, s.inputs, s.propensity_inputs, s.among) for s in steps),
        not route.uses("weight"),
    )


def explanation(request: Request, route: Route) -> str:
    """Why there is no route, and what would give one."""
    problem, sources = request.problem, request.sources
    texts = [route.summary]
    if sources.known:
        indicators = with_known_chance(problem)
        asked = {problem.response, *problem.features}
        if affected := sorted(asked & problem.orientations.possible_descendants(indicators)):
            texts.append(
                f"Known probabilities do not help, since {listing(indicators, word='or')} may "
                f"affect {listing(affected)}."
            )
    if lacking := uncovered(request):
        texts.append(
            f"The external table or the totals would have to cover {listing(lacking)} too."
        )
    elif found := cheapest_route(replace(request, columns=None)):
        z = found[0].privileged.intersection(problem.measurable)
        texts.append(
            f"It could be with Z = {braces(z)}: record that, and declare it with --privileged."
        )
    return " ".join(texts) + needless_mark(problem)


def uncovered(request: Request) -> list[str]:
    """The fewest further variables with which the outside source would give a route."""
    problem, outside = request.problem, request.sources.outside
    if outside is None:
        return []

    def find(more: Collection[str]) -> Route | None:
        sources = replace(request.sources, outside=outside.union(more))
        return search_for(replace(request, sources=sources)).find(_candidates(request))

    everything = {*problem.features, *problem.measurable}
    for offered in (everything, everything | {problem.response}):
        if route := find(offered):
            lacking = offered & {n for step in route.stages for n in step.inputs} - outside
            lacking = lacking if find(lacking) else offered - outside
            for node in sorted(lacking, key=lambda n: (-problem.cost(n), n)):
                if find(lacking - {node}):
                    lacking.remove(node)
            return sorted(lacking)
    return []
