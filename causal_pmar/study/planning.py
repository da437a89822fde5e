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
        if not plan.is_joint and set(study.totalled).difference(problem.features):
            # Weighting to totals of other columns is right only if the plan recovers those too.
            plan = _with_sources(
                study, problem, [*keep, *study.totalled], options | {"joint": True}
            )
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
    return Sources(study.entry, study.outside, study.options.propensity is not None)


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
            in_turn = first.indicator == sources.entry or not study.always_passes(
                sources.entry or ""
            )
            if not hidden and in_turn and study.outside >= {*early, *first.privileged}:
                return plan
    return make_plan(problem, columns=study.recorded, sources=sources, **options)


def _require_lost_rows(study: Study, plan: Plan, *, forced: bool) -> None:
    """Refuse a stage that cannot be corrected without the rows that it lost."""
    problem = plan.verdict.problem
    response, effects = (
        problem.response,
        problem.orientations.possible_descendants(study.included_by),
    )
    if not forced and (affected := sorted(effects & {response, *problem.features})):
        raise Refusal(
            f"By the graph {listing(study.included_by, word='or')} may affect {listing(affected)}, "
            "so no weight makes the selected rows stand for the others. Add those rows."
        )
    if forced or plan.feature_gaps is None or sources_of(study) != Sources():
        return
    for stage in plan.feature_gaps.stages:
        if all(map(study.always_passes, stage.indicators)) and response in stage.propensity_inputs:
            raise Refusal(
                f"By the graph {stage.indicators[0]} depends on {response}, and the table has only "
                f"rows with {stage.indicators[0]} = 1. Add the other rows, or give the "
                f"population's distribution of {response} with --prevalence or --totals, or each "
                "row's chance with --propensity."
            )


def question_filtering(study: Study, plan: Plan, data: Data) -> None:
    """Warn of an indicator that loses no row, as if the table had been cut to those that pass."""
    problem, gaps = plan.verdict.problem, plan.feature_gaps
    if not plan.is_valid:
        return
    stages = [(s.indicators, s.inputs, s.propensity_inputs) for s in (gaps.stages if gaps else ())]
    stages += [((s.indicator,), s.imputation_inputs, s.propensity_inputs) for s in plan.stages]
    # What stands for the population also mends a cut by the variables of its own stage.
    given, entry = set[str](), study.entry
    if entry is not None and data.entry is not None:
        _, imputation, propensity = stages[data.entry]
        mended = study.totalled if len(study.margins) == 1 else set(imputation) & set(propensity)
        given = {entry, *mended}
    if plan.method == "naive":
        given.update(problem.features)
    targets = {problem.response, *problem.features} - given
    in_plan = {name for names, _, _ in stages for name in names}
    for name in study.uncounted:
        if name in given or not targets:
            continue
        if data.is_uncorrected and name in in_plan and plan.method != "naive":
            continue  # `about_rows` says that nothing is corrected
        if problem.orientations.is_separated(sorted(targets), name, sorted(given)):
            continue
        mend = "Add the rows that did not pass it"
        if entry is not None:
            mend = (
                "An external table or totals make up for one stage alone, so the first table needs "
                f"all its rows with {entry} = 1, also those that do not pass {name}"
            )
        elif name in stages[0][0]:
            mend += ", or pass a population table"
        drop = "[selected] mark" if name in problem.selections else "seen_if"
        warn(
            f"Every row that reaches {name!r} passes it, so that stage is not corrected, and the "
            f"estimate is biased if it does lose rows. {mend}. If it loses none, remove its {drop}."
        )
