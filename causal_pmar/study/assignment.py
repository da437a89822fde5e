"""Assigning a study's columns to the roles that a plan gives them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from causal_pmar.analysis.options import OPTIONS
from causal_pmar.analysis.plan import Plan
from causal_pmar.analysis.search.rules import with_known_chance
from causal_pmar.errors import PmarError, listing, unknown, warn
from causal_pmar.graph.admg import as_names
from causal_pmar.study.marks import indicator_marks
from causal_pmar.study.roles import Roles, Step, earlier_indicators
from causal_pmar.study.study import EXTERNAL, Study
from causal_pmar.tables.columns.codes import renamed
from causal_pmar.tables.columns.indicators import Indicator
from causal_pmar.tables.frames import aligned, as_pandas, node_columns, pick, require_columns

Groups = Mapping[str, tuple[str, ...]]


def assign(
    study: Study, plan: Plan, *, also: Iterable[str] = (), groups: Groups | None = None
) -> Roles:
    """Sort the columns into roles.

    `also` are further nodes to read, and `groups` the nodes' columns as an earlier table had them.
    """
    problem, frame = plan.verdict.problem, study.table
    steps, leading = (
        _steps(plan, study.included_by),
        len(plan.feature_gaps.stages) if plan.feature_gaps else 0,
    )
    used = [node for step in steps for node in (*step.imputation, *step.propensity)]
    nodes = [*problem.features, *plan.privileged, *used, *study.totalled, *also]
    marked = [node for node in problem.indicators if node in used]
    nodes = [node for node in dict.fromkeys(nodes) if node not in (problem.response, *marked)]
    # An indicator's column may be absent, but not one that the graph names.
    needed = [*nodes, problem.response, *(problem.indicators if study.outside is None else ())]
    groups = groups or node_columns(problem, frame.columns, needed)

    def columns(nodes: Iterable[str]) -> tuple[str, ...]:
        return tuple(column for node in nodes for column in groups[node])

    (response,) = groups[problem.response]
    flags = {node: groups[node][0] for node in problem.indicators}
    require_columns(problem, frame.columns, groups, [*nodes, problem.response])
    found = pick(frame, [*columns(nodes), response], optional=flags.values())

    def indicator(name: str) -> Indicator:
        shown = columns(node for node in nodes if problem.seen_if.get(node) == name)
        if not shown and flags[name] not in found:  # the gaps of any column that it hides tell
            hidden = (node for node in study.recorded if problem.seen_if.get(node) == name)
            found.update(pick(frame, shown := columns(sorted(hidden)[:1])))
        reveals, before = {c: found[c] for c in shown}, earlier_indicators(problem, name)
        return Indicator(name, found.get(flags[name]), name in problem.selections, reveals, before)

    def first_use(node: str) -> int:
        early = (k for k, step in enumerate(steps[:leading]) if node in step.imputation)
        late = (k for k, stage in enumerate(plan.stages, leading) if node in stage.privileged)
        return next(early, leading if node in problem.features else next(late, leading))

    names = [name for step in (*steps[leading:], *steps[:leading]) for name in step.indicators]
    indicators = tuple(map(indicator, dict.fromkeys([*names, *marked])))
    entry, external = _entry(study, steps, leading), None
    shown: dict[str, np.ndarray] = {}
    if study.external is not None and entry is not None:
        early = [
            node for step in steps[: entry + 1] for node in (*step.imputation, *step.propensity)
        ]
        if entry >= leading:
            early += [*problem.features, *plan.stages[0].privileged]
        wanted = columns(node for node in nodes if node in early)
        external = pick(study.external, wanted, where=EXTERNAL)
        shown = indicator_marks(problem, study.external, groups, study.options)
    ours, theirs = _design(study)
    if not indicators:
        ours.pop("propensity", None)
    elif ours.get("propensity") is not None and not any(step.known for step in steps):
        ours.pop("propensity")
        _question_unused_propensity(plan, steps)
    taken = {values.name for values in found.values()}
    return Roles(
        {name: found[name] for name in columns(nodes)},
        renamed(found[response], response),
        indicators,
        tuple(
            step._replace(imputation=columns(step.imputation), propensity=columns(step.propensity))
            for step in steps
        ),
        leading,
        entry,
        external,
        0 if study.external is None else len(study.external),
        {name: shown[name] for name in shown if name != study.entry},
        study.margins,
        ours,
        theirs,
        {c: first_use(node) for node in nodes if node in problem.seen_if for c in groups[node]},
        {column: kind for node, kind in problem.types.items() for column in groups[node]},
        groups,
        plan,
        frame.take(
            [i for i, name in enumerate(frame.columns.tolist()) if name not in taken], axis=1
        ),
        () if study.external is None else tuple(map(str, study.external.columns)),
        bool(study.included_by),
    )


def _steps(plan: Plan, included_by: tuple[str, ...]) -> list[Step]:
    """The plan's stages in one list, in terms of nodes.

    A known propensity is the chance of passing all the selection nodes, or without any, all the
    indicators. It serves if the stages of those stand side by side, or if the table has only the
    rows that pass them, as `included_by` says.
    """
    problem, gaps = plan.verdict.problem, plan.feature_gaps
    steps = [
        Step(s.indicators, s.inputs, s.propensity_inputs, s.among)
        for s in (gaps.stages if gaps else ())
    ]
    leading, early = len(steps), {name for step in steps for name in step.indicators}
    steps += [
        Step(as_names(s.indicator or None), s.imputation_inputs, s.propensity_inputs)
        for s in plan.stages
    ]
    chosen = set(with_known_chance(problem))
    if included_by:
        return [step._replace(known=not chosen.isdisjoint(step.indicators)) for step in steps]
    known = range(leading, len(steps))
    if early & chosen:
        places = [k for k in range(leading) if chosen.intersection(steps[k].indicators)]
        known = range(places[0], places[-1] + 1)
        if {name for k in known for name in steps[k].indicators} != chosen:
            known = range(0)
    return [step._replace(known=k in known) for k, step in enumerate(steps)]


def _question_unused_propensity(plan: Plan, steps: list[Step]) -> None:
    problem = plan.verdict.problem
    text = (
        f"The known propensity is the chance of passing "
        f"{listing(problem.selections or problem.indicators)}, but the plan's stages are "
        f"{listing(dict.fromkeys(name for step in steps for name in step.indicators))}"
    )
    if plan.needs_known:
        raise PmarError(f"{text}. Declare one node that is 1 where a row passes them all.")
    warn(f"{text}, so it is not used, and each stage's chance is estimated.")


def _entry(study: Study, steps: list[Step], leading: int) -> int | None:
    """The step that the rows of the first table have all passed, and the others may not have."""
    if (name := study.entry) is None:
        return None
    return next((k for k in range(leading) if name in steps[k].indicators), leading)


def _design(study: Study) -> tuple[dict[str, Any], dict[str, Any]]:
    """Each design option's values for the table and for the external one.

    A name may be a column of either.
    """
    ours, theirs, table, external = {}, {}, study.table, study.external
    for option, given in study.options.given("design").items():
        if OPTIONS[option].form != "column":
            continue
        if option == "external_weights" and external is None:
            raise PmarError("--external-weights goes with --external (external= in Python).")
        tables = {"propensity": [table], "external_weights": [external]}.get(option)
        first, *second = _per_row(given, option, tables or [table, external])
        if option == "external_weights":
            theirs["weights"] = first
        else:
            ours[option], theirs[option] = first, next(iter(second), None)
    return ours, theirs


def _per_row(given: Any, option: str, tables: list[pd.DataFrame | None]) -> list[Any]:
    assert tables[0] is not None
    if not isinstance(given, str):
        return [aligned(as_pandas(given), tables[0].index, option)]
    found = [
        rows if rows is None else pick(rows, (), optional=[given]).get(given) for rows in tables
    ]
    if all(values is None for values in found):
        raise unknown("column", given, tables[0].columns, where=f"given as {option}")
    return found
