"""Sorting a frame's columns into the roles that a problem and its plan give them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from causal_pmar.analysis.plan import Plan
from causal_pmar.analysis.problem import Problem
from causal_pmar.errors import unknown
from causal_pmar.estimation.design import Design
from causal_pmar.estimation.gathering import Table
from causal_pmar.tables.frames import aligned, as_frame, as_pandas, node_columns, pick
from causal_pmar.tables.outcomes import is_blank
from causal_pmar.tables.stages import Indicator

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
    groups = groups or node_columns(problem, frame.columns)
    gaps = plan.feature_gaps
    recording, explaining = (gaps.indicators, gaps.inputs or ()) if gaps else ((), ())
    nodes = list(dict.fromkeys([*problem.features, *plan.privileged, *explaining]))
    inputs = [column for node in nodes for column in groups[node]]
    (response,) = groups[problem.response]
    flags = {node: groups[node][0] for node in problem.indicators}
    named = [propensity] if isinstance(propensity, str) else []
    found = pick(frame, [*inputs, response, *named], optional=flags.values())

    def indicator(name: str) -> Indicator:
        shown = [c for node in nodes if problem.seen_if.get(node) == name for c in groups[node]]
        reveals = {column: found[column] for column in shown}
        return Indicator(name, found.get(flags[name]), name in problem.selections, reveals)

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
        found[response].rename(response),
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
    )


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
