"""One problem with its table: the plan, the first-stage models, and the columns asked about."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from causal_pmar.analysis.plan import Plan, Refusal
from causal_pmar.analysis.problem import Problem
from causal_pmar.correction.first_stage import Split
from causal_pmar.correction.methods import Correction
from causal_pmar.errors import PmarError, collected_warnings, warn
from causal_pmar.estimation.from_graph import GraphRegressor, planned, prepared
from causal_pmar.inference.quantity import Evidence, levels_of
from causal_pmar.study.data import Data
from causal_pmar.tables.columns.headers import match_columns
from causal_pmar.tables.columns.schema import decide
from causal_pmar.tables.columns.values import Column, as_categories, joined
from causal_pmar.tables.frames import as_frame, node_columns, pick

MOST_GROUPS = 60
_REPEATED_ROWS = 10_000


@dataclass(frozen=True)
class Source:
    """The user's tables and options."""

    #: Unfitted; it carries the problem and the options.
    model: GraphRegressor
    table: pd.DataFrame
    external: pd.DataFrame | None
    design: Mapping[str, Any]
    repeats: int | None

    @classmethod
    def of(
        cls,
        model: GraphRegressor,
        table: Any,
        external: Any,
        design: Mapping[str, Any],
        repeats: int | None,
    ) -> Source:
        population = None if external is None else as_frame(external, "the external table")
        return cls(model, as_frame(table), population, design, repeats)

    @cached_property
    def owners(self) -> dict[str, str]:
        """The node of each column that belongs to one."""
        groups = node_columns(self.model.problem, self.table.columns)
        return {column: node for node, columns in groups.items() for column in columns}

    def column(self, name: str) -> str | None:
        """The graph's column of this name, if there is one; or the only one of such a node."""
        if not isinstance(name, str):
            raise PmarError(f"Expected the name of a column, not {name!r}.")
        own = [column for column, node in self.owners.items() if node == name]
        found = match_columns(self.owners, (), optional=[name]).get(name)
        return found or (own[0] if len(own) == 1 else None)

    def determining(self, name: str) -> str | None:
        """A column of the graph of which this other column is a function, such as a banding."""
        labels = as_categories(pick(self.table, [name])[name]).codes
        problem, kinds = self.model.problem, len(np.unique(labels))
        usable = [c for c, n in self.owners.items() if n in problem.features + problem.measurable]
        for column, values in pick(self.table, (), optional=usable).items():
            pairs = pd.DataFrame({"value": values.to_numpy(), "label": labels}).drop_duplicates()
            if not pairs["value"].is_unique or values.isna().any():
                continue
            few = len(pairs) <= min(MOST_GROUPS, len(labels) / 5)
            if few or (
                pd.api.types.is_numeric_dtype(values)
                and np.count_nonzero(np.diff(pairs.sort_values("value")["label"])) < 2 * kinds
            ):
                return column
        return None


class Study:
    """What the quantities of one problem share."""

    def __init__(
        self, source: Source, problem: Problem, wanted: Iterable[str], lenient: bool
    ) -> None:
        """`wanted` are nodes within whose levels the estimates should hold, as far as they can.

        A `lenient` study reads the table even if the graph is nonignorable, and is then not valid.
        """
        self.source, self.valid = source, True
        model = clone(source.model).set_params(problem=problem)
        usable = [n for n in dict.fromkeys(wanted) if n in problem.features + problem.measurable]
        self.kept = [node for node in usable if node in problem.features]
        try:
            self._require_plan(model, self.kept)
        except Refusal:
            if not lenient:
                raise
            self.valid = False
            model.set_params(force=True, method="naive")
        for node in usable if self.valid else ():
            if node not in (*self.kept, *problem.seen_if) and self._allows(model, node):
                self.kept.append(node)
        with collected_warnings() as raised:
            self.plan, _, self.fit = prepared(
                model, source.table, source.external, source.design, self.kept
            )
        for text in raised:
            if self.valid or text not in self.plan.warnings:
                warn(text)

    def _require_plan(self, model: GraphRegressor, keep: list[str]) -> Plan:
        return planned(model, self.source.table, self.source.external, keep)

    def _allows(self, model: GraphRegressor, node: str) -> bool:
        try:
            plan = self._require_plan(model, [*self.kept, node])
        except Refusal:
            return False
        return node in plan.stages[0].privileged

    @property
    def data(self) -> Data:
        return self.fit.data

    def borrow(self, lender: Correction | None) -> None:
        """Share the models of a fit with the same options, if it has the same rows and inputs."""
        if lender is None or lender.recipe.stages != self.fit.recipe.stages:
            return
        theirs, ours = (
            np.array([rows.origin, rows.complete, *rows.passed])
            for rows in (lender.data, self.data)
        )
        if np.array_equal(theirs, ours):
            self.fit.first_stage.models.update(lender.first_stage.models)
            self.fit.judge.models.update(lender.judge.models)

    def holds_within(self, column: str | None) -> bool:
        """Whether the estimates are right within the levels of one of the graph's columns."""
        return column is not None and self.source.owners[column] in self.kept

    @cached_property
    def splits(self) -> list[Split]:
        first, recipe = self.fit.first_stage, self.fit.recipe
        if not (recipe.final_inputs or any(map(any, recipe.stages)) or recipe.recording_inputs):
            return [first.split(1)]  # averages cannot be overfitted
        repeats = self.source.repeats or (2 if len(self.data) < _REPEATED_ROWS else 1)
        return [first.split(repeat=repeat) for repeat in range(repeats)]

    @cached_property
    def evidence(self) -> list[Evidence]:
        return [Evidence(split, self.plan.method) for split in self.splits]

    def groups(self, name: str) -> dict[str, np.ndarray]:
        """The rows at each level of any column of the table, under the terms' names."""
        column = self.source.column(name)
        values = self.data.columns.get(column or "")
        values = self._read(column or name) if values is None else values
        if (count := pd.Series(values).nunique()) > MOST_GROUPS:
            raise PmarError(
                f"{name!r} has {count:,} different values, too many to group by; cut it into at "
                f"most {MOST_GROUPS} bands in a column of its own."
            )
        levels = levels_of(values)
        if (empty := np.asarray(pd.isna(values)) & self.data.complete).any():
            levels["(empty)"] = empty
        return {f"{name} = {level}": rows for level, rows in levels.items()}

    def _read(self, name: str) -> Column:
        source = self.source
        raw = pick(source.table, [name])
        schema, read = decide(raw, {name: "categorical"}, source.model.na_values)
        values = read[name]
        if source.external is not None:
            theirs = pick(source.external, [name], where="the external table")[name]
            values = joined(values, schema.read(name, theirs))
        return values[self.data.origin]
