"""What a table shows of each node of the graph, and on which rows."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from causal_pmar.analysis.implications import Implication
from causal_pmar.analysis.plan import Plan
from causal_pmar.errors import PmarError, collected_warnings, warn
from causal_pmar.estimation.data import Data
from causal_pmar.estimation.frames import as_table
from causal_pmar.estimation.gathering import Table, gather
from causal_pmar.tables.frames import as_frame, pick
from causal_pmar.tables.outcomes import read_selection
from causal_pmar.tables.values import Column, Columns


@dataclass(frozen=True)
class Observations:
    """The nodes' columns over the rows of `data`. An indicator is 1, 0 or unknown (NaN)."""

    data: Data
    nodes: Mapping[str, Columns]
    marks: Mapping[str, np.ndarray]
    #: With an external table, the stage that being in the first table stands for.
    entry: str | None

    @property
    def passed(self) -> list[str]:
        """The indicators that are never 0, so that the rows say nothing of a wider population."""
        return [name for name, marks in self.marks.items() if not (marks == 0).any()]

    def within(self, order: Iterable[str]) -> dict[str, list[str]]:
        """For each node, the indicators that are 1 wherever the table shows it.

        A later stage may be written as 0 on rows that never reached it, so an indicator counts as
        shown only where it is 1. Of two that are equal, the first in `order` is the earlier.
        """
        place = {node: i for i, node in enumerate(order)}
        shown = {n: self.marks[n] == 1 if n in self.marks else self.known([n]) for n in self.nodes}
        found: dict[str, list[str]] = {node: [] for node in self.nodes}
        for flag, marks in self.marks.items():
            stopped = marks == 0
            for node in self.nodes if stopped.any() else ():
                if node == flag or node == self.entry or (shown[node] & stopped).any():
                    continue
                equal = node in self.marks and np.array_equal(shown[node], shown[flag])
                if not equal or flag == self.entry or place[flag] < place[node]:
                    found[node].append(flag)
        return found

    def columns(self, nodes: Iterable[str], rows: np.ndarray) -> dict[str, Column]:
        return {name: values[rows] for node in nodes for name, values in self.nodes[node].items()}

    def known(self, nodes: Iterable[str]) -> np.ndarray:
        """The rows that have every column of these nodes."""
        filled = [~pd.isna(values) for node in nodes for values in self.nodes[node].values()]
        return np.logical_and.reduce([np.ones(len(self.data), dtype=bool), *filled])

    def concerned(self, item: Implication) -> np.ndarray:
        """The rows that a statement is about, with or without gaps."""
        rows = self.data.row_weights > 0
        for flag in item.passed:
            rows = rows & (self.marks[flag] == 1)
        # With two tables, S ⊥ a | W says that a has the same distribution given W in both.
        if self.entry not in (item.left, item.right, *item.passed):
            rows = rows & self.data.population
        return rows


def observe(
    plan: Plan,
    available: Iterable[str],
    table: Any,
    external: Any,
    *,
    weights: Any,
    cluster: Any,
    **reading: Any,
) -> Observations:
    """Read the features and the `available` nodes; `reading` is passed on to `gather`."""
    problem, frame = plan.verdict.problem, as_frame(table)
    base = as_table(plan, frame, external, weights=weights, cluster=cluster)
    base = replace(base, recording=(), entry={})
    names = [*problem.features, *available]
    inputs = pick(frame, base.columns_of(names))
    theirs = None if external is None else pick(external, (), optional=inputs)
    data = _readable(replace(base, inputs=inputs, external=theirs), reading)
    nodes: dict[str, Columns] = {
        node: columns
        for node in names
        if (columns := {c: data.columns[c] for c in base.groups[node] if c in data.columns})
    }
    # Holding a part of a node alike would not block its paths.
    nodes = {node: found for node, found in nodes.items() if len(found) == len(base.groups[node])}

    marks, reached = {}, np.ones(len(data), dtype=bool)
    stages = dict(zip((stage.name for stage in base.stages), data.passed, strict=True))
    entry = None if external is None else base.stages[0].name
    outside = data.population & (entry is not None)
    for flag in dict.fromkeys([*stages, *problem.indicators]):
        shown = [v for n in nodes if problem.seen_if.get(n) == flag for v in nodes[n].values()]
        gaps = np.any([~pd.isna(values) for values in shown], axis=0) if shown else None
        own = _own_marks(base.groups[flag][0], frame, data, gaps)
        if flag in stages:
            # The table's own column adds to the stage only on the rows that did not reach it.
            beyond = reached | (own is None or np.isnan(own[~reached & ~outside]).any())
            own = np.where(beyond, stages[flag], 0.0 if own is None else own)
            reached = stages[flag]
        elif own is None and flag in problem.selections:
            own = data.selected * 1.0
        if own is not None:
            if flag != entry:
                own[outside] = gaps[outside] if gaps is not None and gaps[outside].any() else np.nan
            marks[flag] = own
    nodes |= {flag: {flag: values} for flag, values in marks.items()}
    nodes[problem.response] = {problem.response: data.y}
    readable = {n: c for n, c in nodes.items() if marks.keys() >= set(problem.recorded_if(n))}
    return Observations(data, readable, marks, entry)


def _own_marks(
    column: str, frame: pd.DataFrame, data: Data, gaps: np.ndarray | None
) -> np.ndarray | None:
    """An indicator as its own column has it, or else as the gaps in what it reveals do."""
    from_gaps = None if gaps is None else gaps * 1.0
    if (values := pick(frame, (), optional=[column]).get(column)) is None:
        return from_gaps
    assert data.origin is not None
    ours, marks = data.origin < len(frame), np.full(len(data), np.nan)
    evidence = data.selected if gaps is None else gaps
    try:
        marks[ours] = read_selection(values.iloc[data.origin[ours]], evidence[ours])
    except PmarError:  # it holds codes for missing values
        return from_gaps
    return marks if from_gaps is None else np.where(np.isnan(marks), from_gaps, marks)


def _readable(table: Table, reading: Mapping[str, Any]) -> Data:
    """The table's data, less the columns that cannot be read."""

    def read(names: Iterable[str]) -> Data:
        inputs = {name: table.inputs[name] for name in names}
        theirs = table.external and {n: v for n, v in table.external.items() if n in inputs}
        declared = [name for name in reading["categorical"] if name in inputs]
        part = replace(table, inputs=inputs, external=theirs or None)
        return gather(part, missing=None, **{**reading, "categorical": declared})

    try:
        return gather(table, missing=None, **reading)
    except PmarError:
        faults = {}
        with collected_warnings():
            read([])  # a fault in the response, the selection or the design is no column's
            for name in table.inputs:
                try:
                    read([name])
                except PmarError as error:
                    faults[name] = error
        if not faults:
            raise
    for fault in faults.values():
        warn(f"{fault} Until then it is left out of the tests of the graph.")
    return read(name for name in table.inputs if name not in faults)
