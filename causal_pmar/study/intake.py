"""From what the user passed to `Data`, with the checks on the way."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from causal_pmar.errors import PmarError, collected_warnings, counted, unknown, warn
from causal_pmar.graph.admg import Names
from causal_pmar.study.data import Data
from causal_pmar.study.design import known_propensity
from causal_pmar.study.gap_advice import GapAdvice
from causal_pmar.study.gap_policy import GAP_POLICIES, incomplete_rows, unpredictable_rows
from causal_pmar.study.roles import Table
from causal_pmar.tables.columns.codes import count_coded
from causal_pmar.tables.columns.fields import Field
from causal_pmar.tables.columns.indicators import read_indicators
from causal_pmar.tables.columns.likely_codes import question
from causal_pmar.tables.columns.outcomes import described, is_blank, read_response
from causal_pmar.tables.columns.schema import decide
from causal_pmar.tables.columns.selection import how_read, question_selection
from causal_pmar.tables.columns.values import Column, Columns, joined

__all__ = ["Table", "gather", "read_features"]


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
    training, name = like is None and missing is not None, str(table.response.name)
    if like is None:
        codes = table.missing_codes(na_values)
        types = table.declared_types(categorical)
        schema, columns = decide(table.inputs, types, codes, warn=training)
    else:
        schema, codes = like.reader, {}
        columns = {name: schema.read(name, values) for name, values in table.inputs.items()}
    given = table.response
    table, response = table.with_gaps(columns, codes, positive, None if like is None else schema)
    steps = {item.name: item for item in (*table.recording, *table.stages)}
    marks, doubtful = read_indicators(
        list({item.name: item for item in (*table.stages, *table.recording)}.values()),
        table.response,
        missing=missing,
        revealed=revealed,
        external=table.external is not None,
        coded=count_coded(given, response.missing, response.ranges),
    )
    size, has_response = len(table.response), ~is_blank(table.response)
    recorded = np.all([np.ones(size, bool), *(marks[r.name] for r in table.recording)], axis=0)
    *earlier, selected = np.logical_and.accumulate([marks[s.name] & recorded for s in table.stages])
    selected = selected & has_response
    kept = table.response if revealed else table.response.where(selected)
    y = read_response(kept, response.positive, response)
    if training and not revealed and selected.any():
        _question(table, response, y, selected, marks)
    amounts = response.declared and response.type in ("count", "positive")
    binary = bool(np.isin(y[selected], (0, 1)).all()) and not amounts
    data = Data(
        columns,
        y,
        selected,
        False,
        known_propensity(table.propensity, selected),
        binary if like is None else like.binary,
        tuple(earlier),
        recorded if table.recording else None,
        *table.design.read(size),
        np.arange(size),
        response.type if response.declared else None,
        schema,
    )
    for column, values in columns.items():
        if training and selected.any() and pd.isna(values).all():
            raise PmarError(
                f"{column!r} is empty (NaN) in every row; fill it in, or do without it."
            )
    needed = {column: data.reached[stage] for column, stage in table.entry.items()}
    advice: dict[str, Any] = {}
    if like is not None or (table.plan and table.external is not None):
        advice = {"advise": lambda gaps: ""}
    elif table.plan:
        problem = table.plan.verdict.problem
        advice = {"advise": GapAdvice(problem, table.groups, columns, marks, y)}
    unusable = incomplete_rows(columns, size, missing, "the table", needed, **advice) | doubtful
    if unusable.any():
        data = data.take(~unusable)
    if not data.selected.any():
        marked = any(item.values is not None for item in table.stages) and has_response.any()
        cause = "marked as selected" if marked else f"left with a value of {name!r}"
        raise PmarError(
            f"There are no selected rows: of {counted(size, 'row')}, none is {cause}. The "
            "response must be known on some rows."
        )
    stacked = data if table.external is None else _stacked(data, table, missing)
    if like is not None:
        return stacked
    text = how_read(list(steps.values()), marks, name, table.external is not None)
    if data.selected.sum() != np.all(list(marks.values()), axis=0).sum() or unusable.any():
        text += f" After gaps, {data.selected.sum():,} of {counted(len(data), 'row')} are selected."
    if stacked.two_tables:
        text += f" The external table gives {counted(stacked.population.sum(), 'row')}."
    schema = replace(
        schema,
        response={name: described(response, y[selected], int((~has_response).sum()), binary)},
        indicators={n: i.reading for n, i in steps.items() if i.reading is not None},
        selection=text,
    )
    return replace(stacked, schema=schema)


def _question(
    table: Table, field: Field, y: np.ndarray, selected: np.ndarray, marks: Mapping[str, np.ndarray]
) -> None:
    """Warn of what looks wrong in the response and the selection."""
    name, last = str(table.response.name), table.stages[-1]
    if field.type == "number" and not field.declared and field.positive is None:
        question(name, y, field.labels, response=True)
    if last.values is None:
        question_selection(last, y, name, selected, table.others)
    elif len(table.stages) == 1 and np.ptp(y[selected]) == 0:
        with suppress(PmarError), collected_warnings():
            y = read_response(table.response, field.positive, field)
        question_selection(last, y, name, selected, None)
    for first, other in table.gated(marks):
        warn(
            f"{first!r} is never 1 where {other!r} is 0, although the graph does not put it after "
            f"{other!r}, and the plan takes it first. That can bias the fit. Write {first} "
            f"[seen_if={other}] in the graph."
        )


def read_features(
    raw: Mapping[str, Any], like: Data, names: Iterable[str], missing: str
) -> tuple[Columns, np.ndarray]:
    """The named columns of rows to predict for, and which rows are usable."""
    columns = {name: like.reader.read(name, raw[name]) for name in names}
    for name, values in columns.items():
        if like.reader.inputs[name].type != "binary":
            continue
        if (other := ~np.isin(values, (0, 1)) & ~np.isnan(values)).any():
            warn(
                f"{name!r} held only 0 and 1 in the training rows, but is {values[other][0]:g} in "
                f"data row {other.argmax() + 1} of the rows to predict for. If they are coded in "
                "another way, recode them."
            )
    size = len(next(iter(raw.values())))
    if missing == "error" and like.recorded is not None:  # the graph declares gaps in features
        missing = "drop"
    return columns, ~unpredictable_rows(columns, size, missing)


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
    needed = dict.fromkeys(gappy, np.asarray(recorded))
    for name, values in read.items():
        found = data.reader.inputs[name]
        if missing and found.type in ("number", "binary") and not found.declared:
            question(name, np.asarray(values), {}, table="the external table")
    kept = ~incomplete_rows(read, size, missing, "the external table", needed, lambda gaps: "")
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
