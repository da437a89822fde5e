"""A report's account of the lost rows: their flow through the stages, and the loss by group."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from causal_pmar.drawing.flow import conditions_of, flow_figure
from causal_pmar.inference.quantity import Groups
from causal_pmar.reporting.blocks import Block, Pictures, Table, Text
from causal_pmar.reporting.findings import Results
from causal_pmar.reporting.workings import Working, merged, subject
from causal_pmar.tables.columns.levels import levels_of

#: Where no group is asked for, the loss is shown by a few features that have few levels.
_MOST_FEATURES, _MOST_LEVELS = 3, 6


def attrition_blocks(results: Results) -> Iterator[Block]:
    flows: dict[tuple[str, ...], list[Working]] = {}
    for each in merged(results.workings):
        conditions = conditions_of(each.plan, joint=bool(each.answers))
        if conditions and not each.data.selected[_inside(each)].all():
            flows.setdefault(tuple(c.meaning for c in conditions), []).append(each)
    for place, alike in enumerate(flows.values(), 1):
        caption = "The rows that pass each stage, and what is assumed of those that leave"
        if len(flows) > 1:
            caption += f", for {subject([a for each in alike for a in each.answers])}"
        figure = flow_figure(alike[0].plan, _counts(alike[0]), joint=bool(alike[0].answers))
        yield Pictures({f"stages_{place}" if place > 1 else "stages": figure}, f"{caption}.")
    yield from _by_group(results)


def _counts(working: Working) -> list[int] | None:
    data, plan = working.data, working.plan
    if data.entry is not None:
        return None
    if plan.route is not None and len(plan.route.stages) == len(data.named_stages):
        return [len(data), *(int(data.passed[k].sum()) for k in data.named_stages.values())]
    start = [] if plan.feature_gaps is None else [len(data)]
    return [*start, *(int(rows.sum()) for rows in (data.complete, *data.passed[data.leading :]))]


def _groups(results: Results) -> Iterator[tuple[Working, Groups]]:
    """The levels of each column that the estimates compare, or else of some features."""
    columns: dict[str, tuple[Working, dict[str, np.ndarray]]] = {}
    lossy = [w for w in results.workings if not w.data.selected[_inside(w)].all()]
    for working in lossy:
        terms = (a.term for a in working.answers if a.term.quantity != "coefficient")
        for name, rows in (group for term in terms for group in term.groups.items()):
            column, sign, _ = name.partition(" = ")
            if sign and columns.setdefault(column, (working, {}))[0] is working:
                columns[column][1][name] = rows
    for column, (working, _) in columns.items():
        if column in working.data.columns:  # a comparison's own groups leave out rows with gaps
            columns[column] = working, _levels(working, column)
    for working in lossy[-1:] if not columns else ():
        features = {name: working.data.columns[name] for name in working.fit.spec.features}
        few = [n for n, v in features.items() if 1 < pd.Series(v).nunique() <= _MOST_LEVELS]
        columns = {name: (working, _levels(working, name)) for name in few[:_MOST_FEATURES]}
    for working, groups in columns.values():
        # A column with gaps does not say which group has lost a row.
        if np.any(list(groups.values()), axis=0)[_inside(working)].all():
            yield working, groups


def _levels(working: Working, column: str) -> dict[str, np.ndarray]:
    levels = levels_of(working.data.labelled(column))
    if (empty := np.asarray(pd.isna(working.data.columns[column]))).any():
        levels |= {"(empty)": empty} if empty[working.data.selected].any() else {}
    return {f"{column} = {level}": rows for level, rows in levels.items()}


def _inside(working: Working) -> np.ndarray:
    """The rows of the study's own table."""
    data = working.data
    return np.ones(len(data), dtype=bool) if data.external is None else ~data.external


def _by_group(results: Results) -> Iterator[Block]:
    rows = []
    for working, groups in _groups(results):
        data = working.data
        for name, own in groups.items():
            own = own & _inside(working)
            size, lost = own.sum(), np.sum(own & ~data.selected)
            row = {"Group": name, "Rows": f"{size:,}"}
            for stage, k in data.named_stages.items() if len(data.named_stages) > 1 else ():
                row[f"Lost at {stage}"] = f"{np.sum(own & data.reached[k] & ~data.passed[k]):,}"
            share = f"{lost / size:.1%}" if size else ""
            rows.append(
                row | {"Lost": f"{lost:,}", "Share lost": share, "Left": f"{size - lost:,}"}
            )
    if rows:
        head = max(map(list, rows), key=len)
        yield Text("The loss in each group, as plain counts of the table's rows:")
        yield Table(head, [[row.get(name, "") for name in head] for row in rows])
