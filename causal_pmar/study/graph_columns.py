"""Sorting a frame's columns into the roles that a problem and its plan give them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from causal_pmar.analysis.plan import Plan, make_plan
from causal_pmar.analysis.problem import Problem
from causal_pmar.errors import PmarError, unknown
from causal_pmar.study.design import Design
from causal_pmar.study.roles import Table, out_of_order
from causal_pmar.tables.columns.codes import MissingCodes, renamed
from causal_pmar.tables.columns.fields import declared_field
from causal_pmar.tables.columns.indicators import Indicator, is_gated
from causal_pmar.tables.columns.outcomes import is_blank, positives, read_selection, with_gaps
from causal_pmar.tables.frames import aligned, as_frame, as_pandas, node_columns, pick

_EXTERNAL = "the external table"


def available_nodes(problem: Problem, table: Any, external: Any) -> list[str]:
    """The nodes without a role, or in Z, that have values in every table that should have them."""
    frame = as_frame(table)
    groups = node_columns(problem, frame.columns)

    def present(rows: Any, nodes: Iterable[str], where: str) -> set[str]:
        found = pick(rows, (), optional=[c for node in nodes for c in groups[node]], where=where)
        filled = {name for name, values in found.items() if not is_blank(values).all()}
        return {node for node in nodes if filled.issuperset(groups[node])}

    nodes = present(frame, problem.measurable, "the table")
    if external is not None:
        nodes &= present(external, problem.measurable, _EXTERNAL).union(problem.seen_if)
    return sorted(nodes)


def plan_for(
    problem: Problem,
    table: Any,
    external: Any = None,
    *,
    na_values: Any = None,
    positive: object = None,
    **options: Any,
) -> Plan:
    """`make_plan` with what the tables show: which nodes they have, and how the stages nest.

    A stage that the table records only past another must not be taken before that one.
    """
    columns = available_nodes(problem, table, external)
    if len(problem.indicators) < 2:
        return make_plan(problem, columns=columns, **options)
    marks = _indicators(problem, as_frame(table), na_values, positive)
    unnested = [
        name
        for name, values in marks.items()
        if (causes := _before(problem, name)).issubset(marks)
        and all((values[marks[cause] == 0] == 1).any() for cause in causes)
        and not np.isnan(values).any()
    ]
    while True:
        plan = make_plan(problem, columns=columns, unnested=unnested, **options)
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
            return plan
        problem = problem.replace(seen_if={**problem.seen_if, **gate})


def _indicators(
    problem: Problem, frame: pd.DataFrame, na_values: Any, positive: object
) -> dict[str, np.ndarray]:
    """Each indicator that the table shows, as 1, 0 or NaN. Faults are left for `gather` to name."""
    groups = node_columns(problem, frame.columns)
    nodes = [problem.response, *problem.indicators, *problem.seen_if]
    found = pick(frame, (), optional=[column for node in nodes for column in groups[node]])
    codes = MissingCodes.of(na_values).by_header(list(found), groups)
    names = {
        name: node
        for node in (problem.response, *problem.indicators)
        for name in (node, *groups[node])
    }
    ones = positives(positive, problem.response, names)

    def filled(nodes: Iterable[str]) -> list[np.ndarray]:
        columns = [column for node in nodes for column in groups[node] if column in found]
        fields = {column: declared_field(found[column], None, codes[column]) for column in columns}
        return [~is_blank(with_gaps(found[column], fields[column])) for column in columns]

    marks = {}
    for name in problem.indicators:
        (column,) = groups[name]
        shown = [node for node, flag in problem.seen_if.items() if flag == name]
        seen = filled(node for node in shown if node not in problem.indicators)
        evidence = np.all(seen or filled([problem.response]), axis=0)
        if column in found and evidence.ndim:
            field = declared_field(found[column], None, codes[column])
            field = replace(field, positive=ones.get(name))
            with suppress(PmarError):
                marks[name] = read_selection(with_gaps(found[column], field), evidence, field)
        elif evidence.ndim and (seen or name in problem.selections):
            marks[name] = evidence * 1.0
    return marks


def as_table(
    plan: Plan,
    table: Any,
    external: Any = None,
    propensity: Any = None,
    *,
    weights: Any = None,
    cluster: Any = None,
    groups: Mapping[str, tuple[str, ...]] | None = None,
) -> Table:
    """Sort the columns into roles.

    `propensity`, `weights` and `cluster` are each a column's name or the values. `groups` are the
    nodes' columns as an earlier table had them.
    """
    problem, frame = plan.verdict.problem, as_frame(table)
    gaps = plan.feature_gaps
    recording, explaining = (gaps.indicators, gaps.inputs or ()) if gaps else ((), ())
    nodes = list(dict.fromkeys([*problem.features, *plan.privileged, *explaining]))
    # An indicator's column may be absent, but not one that the graph names.
    needed = [*nodes, problem.response, *(problem.indicators if external is None else ())]
    groups = groups or node_columns(problem, frame.columns, needed)
    inputs = [column for node in nodes for column in groups[node]]
    (response,) = groups[problem.response]
    flags = {node: groups[node][0] for node in problem.indicators}
    named = [propensity] if isinstance(propensity, str) else []
    found = pick(frame, [*inputs, response, *named], optional=flags.values())

    def indicator(name: str) -> Indicator:
        shown = [c for node in nodes if problem.seen_if.get(node) == name for c in groups[node]]
        reveals = {column: found[column] for column in shown}
        selects, before = name in problem.selections, _before(problem, name)
        return Indicator(name, found.get(flags[name]), selects, reveals, before)

    entry = {
        column: next((k for k, stage in enumerate(plan.stages) if node in stage.privileged), 0)
        for node in nodes
        if node in problem.seen_if
        for column in groups[node]
    }
    early = [*problem.features, *plan.stages[0].privileged, *explaining]
    population = None if external is None else as_frame(external, _EXTERNAL)
    ours, theirs = zip(
        _per_row(weights, "weights", frame, population),
        _per_row(cluster, "cluster", frame, population),
        strict=True,
    )
    return Table(
        {name: found[name] for name in inputs},
        renamed(found[response], response),
        tuple(indicator(stage.indicator) for stage in plan.stages),
        None
        if population is None
        else pick(population, [c for node in early for c in groups[node]], where=_EXTERNAL),
        found[propensity] if named else _per_row(propensity, "propensity", frame, None)[0],
        Design(*ours),
        Design(*theirs),
        tuple(map(indicator, recording)),
        entry,
        {column: kind for node, kind in problem.types.items() for column in groups[node]},
        groups,
        plan,
        frame.loc[:, ~frame.columns.isin([values.name for values in found.values()])],
        () if population is None else tuple(map(str, population.columns)),
    )


def _before(problem: Problem, node: str) -> frozenset[str]:
    """The indicators that the graph puts before this one."""
    earlier = {*problem.graph.ancestors(node), *problem.recorded_if(node)} - {node}
    return frozenset(earlier.intersection(problem.indicators))


def _per_row(
    given: Any, what: str, frame: pd.DataFrame, external: pd.DataFrame | None
) -> tuple[Any, Any]:
    """The values for the table and for the external one. A name may be a column of either."""
    if not isinstance(given, str):
        return aligned(as_pandas(given), frame.index, what), None
    ours, theirs = (
        None if rows is None else pick(rows, (), optional=[given]).get(given)
        for rows in (frame, external)
    )
    if ours is None and theirs is None:
        raise unknown("column", given, frame.columns, where=f"given as {what}")
    return ours, theirs
