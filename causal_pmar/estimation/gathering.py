"""From what the user passed to `Data`, with the checks on the way."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from causal_pmar.errors import PmarError, counted, unknown, warn
from causal_pmar.estimation.data import Data
from causal_pmar.estimation.design import Design, known_propensity
from causal_pmar.estimation.gaps import GAP_POLICIES, incomplete_rows
from causal_pmar.graph.admg import Names, as_names
from causal_pmar.tables.outcomes import is_blank, read_response
from causal_pmar.tables.schema import decide
from causal_pmar.tables.stages import Indicator, read_indicators
from causal_pmar.tables.values import Column, Columns, joined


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

    def columns_of(self, nodes: Iterable[str]) -> tuple[str, ...]:
        return tuple(column for node in nodes for column in self.groups[node])


def gather(
    table: Table,
    *,
    missing: str | None,
    positive: object = None,
    categorical: Names | None = None,
    na_values: Any = None,
    like: Data | None = None,
    revealed: bool = False,
) -> Data:
    """Check a table and read it, typing its columns as those of `like` if that is given.

    Only `revealed` keeps a response on an unselected row, and only scoring asks for that. With
    `missing=None`, gaps stay as they are, for a caller that handles and reports them itself.
    """
    if missing is not None and missing not in GAP_POLICIES:
        raise unknown("value", missing, GAP_POLICIES, where="for missing")
    if like is None:
        types = {**table.types, **dict.fromkeys(as_names(categorical), "categorical")}
        schema, columns = decide(table.inputs, types)
    else:
        schema = like.reader
        columns = {name: schema.read(name, values) for name, values in table.inputs.items()}
    indicators = {item.name: item for item in (*table.stages, *table.recording)}
    marks, doubtful = read_indicators(
        list(indicators.values()),
        table.response,
        missing=missing,
        revealed=revealed,
        external=table.external is not None,
    )
    size, has_response = len(table.response), ~is_blank(table.response)
    recorded = np.all([np.ones(size, bool), *(marks[r.name] for r in table.recording)], axis=0)
    *earlier, selected = np.logical_and.accumulate([marks[s.name] & recorded for s in table.stages])
    selected = selected & has_response
    y = read_response(table.response if revealed else table.response.where(selected), positive)
    data = Data(
        columns,
        y,
        selected,
        False,
        known_propensity(table.propensity, selected),
        bool(np.isin(y[selected], (0, 1)).all()) if like is None else like.binary,
        tuple(earlier),
        recorded if table.recording else None,
        *table.design.read(size),
        np.arange(size),
        table.types.get(str(table.response.name)),
        schema,
    )
    for name, values in columns.items():
        if missing and like is None and selected.any() and pd.isna(values).all():
            raise PmarError(f"{name!r} is empty (NaN) in every row; fill it in, or do without it.")
    needed = {name: data.reached[stage] for name, stage in table.entry.items()}
    unusable = incomplete_rows(columns, size, missing, "the table", needed) | doubtful
    if unusable.any():
        data = data.take(~unusable)
    if not data.selected.any():
        marked = any(item.values is not None for item in table.stages) and has_response.any()
        cause = "marked as selected" if marked else f"left with a value of {table.response.name!r}"
        raise PmarError(
            f"There are no selected rows: of {counted(size, 'row')}, none is {cause}. The "
            "response must be known on some rows."
        )
    return data if table.external is None else _stacked(data, table, missing)


def read_features(
    raw: Mapping[str, Any], like: Data, names: Iterable[str], missing: str
) -> tuple[Columns, np.ndarray]:
    """The named columns of rows to predict for, and which rows are usable."""
    columns = {name: like.reader.read(name, raw[name]) for name in names}
    size = len(next(iter(raw.values())))
    return columns, ~incomplete_rows(columns, size, missing, "the rows to predict for")


def _stacked(data: Data, table: Table, missing: str | None) -> Data:
    assert table.external is not None
    if not (inside := data.passed[0]).all():
        warn(
            f"The external table stands for the population, so the first table's "
            f"{counted((~inside).sum(), 'unselected row')} will not be used."
        )
        data = data.take(inside)
    if not table.external:
        raise PmarError("The plan needs no column of the external table, so do without it.")
    read = {name: data.reader.read(name, values) for name, values in table.external.items()}
    size = len(next(iter(read.values())))
    gappy = [name for item in table.recording for name in item.reveals if name in read]
    recorded = np.all([np.ones(size, bool), *(~pd.isna(read[name]) for name in gappy)], axis=0)
    needed = dict.fromkeys(gappy, recorded)
    kept = ~incomplete_rows(read, size, missing, "the external table", needed)
    if not kept.any():
        raise PmarError("The external table has no usable rows; it must sample the population.")
    blank, none = np.full(kept.sum(), np.nan), np.zeros(kept.sum(), dtype=bool)

    def below(name: str, values: Column) -> Column:
        return joined(values, read[name][kept] if name in read else blank)

    weights, clusters = table.external_design.read(size, "the external table")
    stacked = replace(
        data,
        columns={name: below(name, values) for name, values in data.columns.items()},
        y=np.concatenate([data.y, blank]),
        selected=np.concatenate([data.selected, none]),
        two_tables=True,
        propensity=None if data.propensity is None else np.concatenate([data.propensity, blank]),
        earlier=tuple(np.concatenate([passed, none]) for passed in data.earlier),
        recorded=np.concatenate([data.complete, recorded[kept]]) if table.recording else None,
        origin=np.concatenate([data.origin, len(table.response) + np.flatnonzero(kept)]),
    )
    if data.weights is not None or weights is not None:
        theirs = np.ones(size) if weights is None else weights
        stacked = replace(stacked, weights=np.concatenate([data.row_weights, theirs[kept]]))
    if data.clusters is not None or clusters is not None:
        theirs = data.units.max() + 1 + (np.arange(size) if clusters is None else clusters)
        stacked = replace(stacked, clusters=np.concatenate([data.units, theirs[kept]]))
    return stacked
