"""The plan for a study, with what its tables show: their columns, and how the stages nest."""

from __future__ import annotations

from collections.abc import Collection
from contextlib import suppress
from typing import Any

import numpy as np

from causal_pmar.analysis.plan import Plan, Refusal, Sources, make_plan
from causal_pmar.analysis.problem import Problem
from causal_pmar.errors import listing, warn
from causal_pmar.study.data import Data
from causal_pmar.study.roles import earlier_indicators, out_of_order
from causal_pmar.study.study import Study
from causal_pmar.tables.columns.indicators import is_gated


def plan_for(
    study: Study, problem: Problem | None = None, *, keep: Collection[str] = (), **options: Any
) -> Plan:
    """`make_plan` for the study's problem, or for another on the same graph.

    A stage that the table records only past another must not be taken before that one.
    """
    problem, marks = problem or study.problem, {}
    if len(problem.indicators) > 1 or problem.seen_if:
        marks = study.marks
    options["unnested"] = [
        name
        for name, values in marks.items()
        if (causes := earlier_indicators(problem, name)).issubset(marks)
        and all((values[marks[cause] == 0] == 1).any() for cause in causes)
        and not np.isnan(values).any()
    ]
    while True:
        plan = _with_sources(study, problem, [*keep, *study.totalled], options)
        gate = next(
            (
                {first: other}
                for first, other in out_of_order(plan)
                if {first, other} <= marks.keys() and first not in problem.seen_if
                if is_gated(marks[first], marks[other], first in problem.selections)
            ),
            None,
        )
        if gate is None:
            _require_lost_rows(study, plan, forced=options.get("force", False))
            return plan
        problem = problem.replace(seen_if={**problem.seen_if, **gate})


def sources_of(study: Study) -> Sources:
    """What the study has besides its table's rows."""
    known = study.options.propensity is not None
    if study.outside is None:
        return Sources(known=known)
    problem = study.problem
    order = [node for node in problem.graph.topological_order() if node in problem.indicators]
    entry = min(order, key=lambda n: (not study.always_passes(n), n not in problem.selections))
    return Sources(entry, study.outside, known)


def _with_sources(
    study: Study, problem: Problem, keep: Collection[str], options: dict[str, Any]
) -> Plan:
    """An external table with every feature makes up for whichever stage comes first."""
    sources, options = sources_of(study), options | {"keep": keep}
    if study.external is not None and study.outside and study.outside >= set(problem.features):
        shared = study.recorded & study.outside.union(problem.seen_if)
        with suppress(Refusal):
            unforced: dict[str, Any] = options | {"force": False}
            plan = make_plan(problem, columns=shared, **unforced)
            gaps = plan.feature_gaps
            early = [name for stage in gaps.stages for name in stage.inputs] if gaps else []
            first = plan.stages[0]
            hidden = gaps is not None and sources.entry in gaps.indicators
            if not hidden and study.outside >= {*early, *first.privileged}:
                return plan
    return make_plan(problem, columns=study.recorded, sources=sources, **options)


def _require_lost_rows(study: Study, plan: Plan, *, forced: bool) -> None:
    """A stage that depends on the response cannot be corrected without the rows that it lost."""
    if forced or plan.feature_gaps is None or sources_of(study) != Sources():
        return
    response = plan.verdict.problem.response
    for stage in plan.feature_gaps.stages:
        if all(map(study.always_passes, stage.indicators)) and response in stage.propensity_inputs:
            raise Refusal(
                f"By the graph {stage.indicators[0]} depends on {response}, and the table has only "
                f"rows with {stage.indicators[0]} = 1. Add the other rows, or give the "
                f"population's distribution of {response} with --prevalence or --totals, or each "
                "row's chance with --propensity."
            )


def question_filtering(plan: Plan, data: Data) -> None:
    """Warn if the first table may have been cut to rows with a feature, and the other was not."""
    if data.external is None or not data.entry or plan.feature_gaps is None:
        return
    if not data.reached[data.entry].all():
        return
    problem, names = plan.verdict.problem, plan.feature_gaps.stages[0].indicators
    given = [*problem.features, *plan.stages[0].privileged, plan.stages[0].indicator]
    given = [node for node in given if node not in names]
    if path := problem.orientations.open_path(problem.response, names, given):
        warn(
            f"By the graph {listing(names)} can be 0, but neither table has such a row. If the "
            f"first table lost them, the estimate is biased, through {path}: the external table "
            "must then show them too, by gaps in the same columns. If none is ever lost, remove "
            "the seen_if."
        )
