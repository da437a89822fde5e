"""What the user passed, sorted into roles, and the declarations that apply to each column."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from causal_pmar.analysis.plan import Plan
from causal_pmar.analysis.problem import Problem
from causal_pmar.errors import unknown
from causal_pmar.graph.admg import Names, as_names
from causal_pmar.study.totals import Margin
from causal_pmar.tables.columns.codes import MissingCodes, columns_named
from causal_pmar.tables.columns.fields import Field, declared_field
from causal_pmar.tables.columns.indicators import Indicator, is_gated
from causal_pmar.tables.columns.outcomes import positives, with_gaps
from causal_pmar.tables.columns.schema import Schema
from causal_pmar.tables.columns.values import Columns


class Step(NamedTuple):
    """A stage of a plan, in terms of columns."""

    #: The indicators that are all 1 on the rows that pass.
    indicators: tuple[str, ...]
    #: The inputs of its regression, and of its chance.
    imputation: tuple[str, ...] = ()
    propensity: tuple[str, ...] = ()
    #: Under the weighting rule, further indicators that are 1 where those are recorded.
    among: tuple[str, ...] = ()
    #: Whether a known propensity is the chance of passing it.
    known: bool = True


@dataclass(frozen=True)
class Roles:
    """What the user passed, sorted into roles but not yet checked."""

    inputs: Mapping[str, Any]
    response: pd.Series
    indicators: tuple[Indicator, ...]
    steps: tuple[Step, ...]
    #: How many of the steps come before every feature is recorded.
    leading: int = 0
    #: The step that an external table or totals make up for.
    entry: int | None = None
    external: Mapping[str, Any] | None = None
    #: Its number of rows, where it has no column that the plan reads; and the indicators it shows.
    external_size: int = 0
    external_marks: Mapping[str, np.ndarray] = field(default_factory=dict)
    margins: tuple[Margin, ...] = ()
    #: The values of the design's options, for the table and for the external one.
    design: Mapping[str, Any] = field(default_factory=dict)
    external_design: Mapping[str, Any] = field(default_factory=dict)
    #: For a column that is not always recorded, the first step that uses it.
    first_use: Mapping[str, int] = field(default_factory=dict)
    #: The columns' types as the graph declares them, the response's included.
    types: Mapping[str, str] = field(default_factory=dict)
    #: Each node's columns; empty without a graph.
    groups: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    plan: Plan | None = None
    #: The table's columns without a role, and the external table's headers.
    others: pd.DataFrame | None = None
    external_headers: tuple[str, ...] = ()
    #: Whether the graph's indicators show the known propensity to be that of being in the table.
    included: bool = False

    def columns_of(self, nodes: Iterable[str]) -> tuple[str, ...]:
        return tuple(column for node in nodes for column in self.groups[node])

    @property
    def _names(self) -> list[str]:
        """Every name by which an option may refer to a column, be it used or not."""
        flags = [item.name for item in self.indicators]
        others = () if self.others is None else map(str, self.others.columns)
        nodes = self.columns_of(self.groups)
        names = [*self.inputs, str(self.response.name), *flags, *nodes, *others]
        return list(dict.fromkeys([*names, *self.external_headers]))

    def named(self, given: Names | None, option: str) -> list[str]:
        """The columns that an option names, by their own names, patterns or nodes."""
        columns, names = [], self._names if given is not None else []
        for name in as_names(given):
            if not (found := columns_named(name, names, self.groups)):
                flag = option.replace("_", "-")
                raise unknown("column", name, names, where=f"in --{flag} ({option}=)")
            columns += found
        return columns

    def missing_codes(self, na_values: Any) -> dict[str, tuple[str, ...]]:
        """The declared missing values of each column that has some."""
        if na_values is None:
            return {}
        codes = MissingCodes.of(na_values).by_header(self._names, self.groups, strict=True)
        return {name: found for name, found in codes.items() if found}

    def with_gaps(
        self,
        columns: Columns,
        codes: Mapping[str, tuple[str, ...]],
        positive: object,
        like: Schema | None,
    ) -> tuple[Roles, Field]:
        """The table with gaps for all that is missing, and how its response is read.

        `columns` are the inputs as they were read, and `like` the schema of earlier rows.
        """
        name, items = str(self.response.name), self.indicators
        nodes = {node: name for node, found in self.groups.items() if found == (name,)}
        flags = {c: i.name for i in items for c in (i.name, *self.groups.get(i.name, ()))}
        ones = positives(positive, name, {name: name} | nodes | flags)

        def field_of(name: str, values: pd.Series, known: Mapping[str, Field]) -> Field:
            column = self.groups.get(name, (name,))[0] if name in flags else name
            kind = "binary" if name in flags else self.types.get(name)
            found = declared_field(values, kind, codes.get(column, ()))
            if (before := known.get(name)) is not None:
                kind = before.type if before.declared else "number"
                missing = tuple(dict.fromkeys([*before.missing, *found.missing]))
                found = replace(
                    before, type=kind, missing=missing, labels=found.labels or before.labels
                )
            return replace(found, positive=ones.get(name, found.positive))

        def cleaned(item: Indicator) -> Indicator:
            reveals = {
                c: pd.Series(columns[c]) if c in columns else v for c, v in item.reveals.items()
            }
            if item.values is None:
                return replace(item, reveals=reveals)
            reading = field_of(item.name, item.values, like.indicators if like else {})
            values = with_gaps(item.values, reading)
            return replace(item, values=values, reveals=reveals, reading=reading)

        response = field_of(name, self.response, like.response if like else {})
        values, indicators = with_gaps(self.response, response), tuple(map(cleaned, items))
        return replace(self, response=values, indicators=indicators), response

    def gated(self, marks: Mapping[str, np.ndarray]) -> Iterator[tuple[str, str]]:
        """The pairs of stages that the plan takes in the opposite order to the table's."""
        selects = {item.name: item.selects for item in self.indicators}
        for first, other in out_of_order(self.plan) if self.plan else ():
            if is_gated(marks[first], marks[other], selects[first]):
                yield first, other


def earlier_indicators(problem: Problem, node: str) -> frozenset[str]:
    """The indicators that the graph puts before this one."""
    earlier = {*problem.graph.ancestors(node), *problem.recorded_if(node)} - {node}
    return frozenset(earlier.intersection(problem.indicators))


def out_of_order(plan: Plan) -> Iterator[tuple[str, str]]:
    """The pairs of stages whose order matters to the plan, and is not given by the graph."""
    problem = plan.verdict.problem
    for one, two in combinations(plan.stages, 2):
        first, other = one.indicator, two.indicator
        related = first in problem.graph.ancestors(other) or other in problem.graph.ancestors(first)
        if (
            one.privileged != two.privileged
            and not related
            and first not in problem.recorded_if(other)
        ):
            yield first, other
