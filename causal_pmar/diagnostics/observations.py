"""What a table shows of each node of the graph, and on which rows."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from causal_pmar.analysis.implications import Implication
from causal_pmar.analysis.options import Options
from causal_pmar.analysis.plan import Plan
from causal_pmar.errors import PmarError, collected_warnings, warn
from causal_pmar.study.assignment import assign
from causal_pmar.study.data import Data
from causal_pmar.study.intake import read_data
from causal_pmar.study.roles import Roles, Step
from causal_pmar.study.study import Study
from causal_pmar.tables.columns.indicators import Indicator
from causal_pmar.tables.columns.outcomes import read_selection
from causal_pmar.tables.columns.values import Column, Columns
from causal_pmar.tables.frames import pick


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


def observe(study: Study, plan: Plan, available: Iterable[str]) -> Observations:
    """Read the features and the `available` nodes."""
    problem, frame, options = plan.verdict.problem, study.table, study.options
    base = assign(study, plan)
    found = pick(frame, (), optional=base.columns_of(problem.indicators))
    flags = tuple(Indicator(n, found.get(base.groups[n][0])) for n in problem.indicators)
    every, response = replace(base, indicators=flags).with_gaps(
        {}, base.missing_codes(options.na_values), options.positive, None
    )
    # Only the selection nodes hide the response, so only they are stages here.
    entry = None if base.entry is None else base.steps[base.entry].indicators[0]
    named, planned = (
        {i.name: i for i in base.indicators},
        (n for s in base.steps for n in s.indicators),
    )
    steps = {name: named[name] for name in planned if named[name].selects or name == entry}
    order = tuple(sorted(steps.values(), key=lambda item: item.name != entry))
    ones = {i.name: i.reading.positive for i in every.indicators if i.reading and i.name in steps}
    ones[str(base.response.name)] = response.positive
    positive = {name: one for name, one in ones.items() if one is not None} or None

    names = [*problem.features, *available]
    inputs = pick(frame, base.columns_of(names))
    whole = replace(
        base,
        inputs=inputs,
        indicators=order,
        steps=tuple(Step((item.name,)) for item in order) or (Step(()),),
        leading=0,
        entry=None if entry is None else 0,
        external=None if entry is None else pick(study.external, (), optional=inputs) or None,
        first_use={},
    )
    data = _readable(whole, replace(options, positive=positive))
    # Holding a part of a node alike would not block its paths, so it is read whole or not at all.
    nodes: dict[str, Columns] = {
        node: {column: data.columns[column] for column in base.groups[node]}
        for node in names
        if data.columns.keys() >= set(base.groups[node])
    }

    marks, outside = {}, data.population & data.two_tables
    stages = {
        item.name: rows for item, *rows in zip(order, data.reached, data.passed, strict=False)
    }
    for item in every.indicators:
        shown = [v for n in nodes if problem.seen_if.get(n) == item.name for v in nodes[n].values()]
        filled = np.any([~pd.isna(values) for values in shown], axis=0) if shown else None
        own = _own_marks(item, data, filled)
        if item.name in stages:
            # Its own column adds to a stage only if it is complete where the stage is not reached.
            reached, passed = stages[item.name]
            own = np.where(reached | np.isnan(own[~reached & ~outside]).any(), passed, own)
        if item.name != entry:
            own[outside] = (
                np.nan if filled is None or not filled[outside].any() else filled[outside]
            )
        if not np.isnan(own).all():
            marks[item.name] = own
    nodes |= {flag: {flag: values} for flag, values in marks.items()}
    nodes[problem.response] = {problem.response: data.y}
    readable = {n: c for n, c in nodes.items() if marks.keys() >= set(problem.recorded_if(n))}
    return Observations(data, readable, marks, entry if data.two_tables else None)


def _own_marks(item: Indicator, data: Data, filled: np.ndarray | None) -> np.ndarray:
    """An indicator as its own column has it, or else by where what it reveals is `filled`."""
    marks = np.full(len(data), np.nan)
    if item.values is not None:
        ours, evidence = data.origin < len(item.values), data.selected if filled is None else filled
        values = item.values.iloc[data.origin[ours]]
        try:
            marks[ours] = read_selection(values, evidence[ours], item.reading)
        except PmarError as error:
            _left_out(error)
    return marks if filled is None else np.where(np.isnan(marks), filled, marks)


def _readable(table: Roles, options: Options) -> Data:
    """The table's data, less the columns that cannot be read."""

    def read(names: Iterable[str]) -> Data:
        inputs = {name: table.inputs[name] for name in names}
        theirs = table.external and {n: v for n, v in table.external.items() if n in inputs}
        part = replace(table, inputs=inputs, external=theirs or None)
        return read_data(part, options, keep_gaps=True)

    try:
        return read_data(table, options, keep_gaps=True)
    except PmarError:
        faults = {}
        for name in table.inputs:
            try:
                with collected_warnings():
                    read([name])
            except PmarError as error:
                if repr(name) in str(error):
                    faults[name] = error
        if not faults:
            raise
    data = read(name for name in table.inputs if name not in faults)
    for fault in faults.values():
        _left_out(fault)
    return data


def _left_out(error: PmarError) -> None:
    warn(f"{error} Until then it is left out of the tests of the graph.")
