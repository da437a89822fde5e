"""What the user passed, sorted into roles, and the declarations that apply to each column."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from causal_pmar.analysis.plan import Plan
from causal_pmar.errors import unknown
from causal_pmar.graph.admg import Names, as_names
from causal_pmar.study.design import Design
from causal_pmar.tables.columns.codes import MissingCodes, columns_named
from causal_pmar.tables.columns.fields import Field, declared_field
from causal_pmar.tables.columns.indicators import Indicator, is_gated
from causal_pmar.tables.columns.outcomes import positives, with_gaps
from causal_pmar.tables.columns.schema import Schema
from causal_pmar.tables.columns.values import Columns


@dataclass(frozen=True)
class Table:
    """What the user passed, sorted into roles but not yet checked."""

    inputs: Mapping[str, Any]
    response: pd.Series
    #: In the plan's order.
    stages: tuple[Indicator, ...]
    external: Mapping[str, Any] | None = None
    propensity: Any = None
    design: Design = field(default_factory=Design)
    external_design: Design = field(default_factory=Design)
    #: The indicators that are all 1 where every feature is recorded.
    recording: tuple[Indicator, ...] = ()
    #: For a column that is not always recorded, the first stage that uses it; 0 for a feature.
    entry: Mapping[str, int] = field(default_factory=dict)
    #: The columns' types as the graph declares them, the response's included.
    types: Mapping[str, str] = field(default_factory=dict)
    #: Each node's columns; empty without a graph.
    groups: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    plan: Plan | None = None
    #: The table's columns without a role, and the external table's headers.
    others: pd.DataFrame | None = None
    external_headers: tuple[str, ...] = ()

    def columns_of(self, nodes: Iterable[str]) -> tuple[str, ...]:
        return tuple(column for node in nodes for column in self.groups[node])

    @property
    def _names(self) -> list[str]:
        """Every name by which an option may refer to a column, be it used or not."""
        flags = [item.name for item in (*self.stages, *self.recording)]
        others = () if self.others is None else map(str, self.others.columns)
        nodes = self.columns_of(self.groups)
        names = [*self.inputs, str(self.response.name), *flags, *nodes, *others]
        return list(dict.fromkeys([*names, *self.external_headers]))

    def declared_types(self, categorical: Names | None) -> dict[str, str]:
        """The graph's types, and over them the columns or nodes that were named as categorical."""
        types, names = dict(self.types), self._names
        for name in as_names(categorical):
            if not (found := columns_named(name, names, self.groups)):
                raise unknown("column", name, names, where="in --categorical (categorical=)")
            types |= dict.fromkeys(found, "categorical")
        return types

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
    ) -> tuple[Table, Field]:
        """The table with gaps for all that is missing, and how its response is read.

        `columns` are the inputs as they were read, and `like` the schema of earlier rows.
        """
        name, items = str(self.response.name), (*self.stages, *self.recording)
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
        table = replace(
            self,
            response=with_gaps(self.response, response),
            stages=tuple(map(cleaned, self.stages)),
            recording=tuple(map(cleaned, self.recording)),
        )
        return table, response

    def gated(self, marks: Mapping[str, np.ndarray]) -> Iterator[tuple[str, str]]:
        """The pairs of stages that the plan takes in the opposite order to the table's."""
        selects = {item.name: item.selects for item in self.stages}
        for first, other in out_of_order(self.plan) if self.plan else ():
            if is_gated(marks[first], marks[other], selects[first]):
                yield first, other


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
