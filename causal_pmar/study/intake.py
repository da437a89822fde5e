"""From what the user passed to `Data`, with the checks on the way."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from causal_pmar.analysis.options import Options
from causal_pmar.errors import Mend, Message, PmarError, collected_warnings, counted, listing, warn
from causal_pmar.study.data import Data, Stage
from causal_pmar.study.design import check_weights, known_propensity, question_weights, read_design
from causal_pmar.study.external import question_domain, stacked, weights_in_words
from causal_pmar.study.gap_advice import GapAdvice, seen_if_line
from causal_pmar.study.gap_policy import incomplete_rows, unpredictable_rows
from causal_pmar.study.known_chances import (
    gives_inclusion,
    question_chances,
    with_inclusion,
    with_known_stages,
)
from causal_pmar.study.responses import kind_of
from causal_pmar.study.roles import Roles
from causal_pmar.study.totals import calibrated, question_margins
from causal_pmar.tables.columns.codes import count_coded
from causal_pmar.tables.columns.fields import Field
from causal_pmar.tables.columns.indicators import Indicator, read_indicators
from causal_pmar.tables.columns.likely_codes import question
from causal_pmar.tables.columns.outcomes import (
    described,
    is_blank,
    read_labels,
    read_response,
    response_labels,
)
from causal_pmar.tables.columns.schema import decide
from causal_pmar.tables.columns.selection import how_read, question_selection
from causal_pmar.tables.columns.values import Columns

Marks = Mapping[str, np.ndarray]


def read_data(
    roles: Roles,
    options: Options,
    *,
    like: Data | None = None,
    revealed: bool = False,
    keep_gaps: bool = False,
    scoring: bool = False,
) -> Data:
    """Check a table and read it, typing its columns as those of `like` if that is given.

    Only `revealed` keeps a response on an unselected row, and only scoring asks for that.
    `keep_gaps` is for a caller that handles and reports them itself.
    """
    missing = None if keep_gaps else options.missing or "error"
    training, name = like is None and not keep_gaps, str(roles.response.name)
    if like is None:
        codes = roles.missing_codes(options.na_values)
        named = dict.fromkeys(roles.named(options.categorical, "categorical"), "categorical")
        roles = replace(roles, types={**roles.types, **named})
        schema, columns = decide(roles.inputs, roles.types, codes, warn=training)
    else:
        schema, codes = like.schema, {}
        columns = {name: schema.read(name, values) for name, values in roles.inputs.items()}
    given = roles.response
    roles, field = roles.with_gaps(
        columns, codes, options.positive, None if like is None else schema
    )
    marks, doubtful = read_indicators(
        roles.indicators,
        roles.response,
        # Whoever permutes a table's columns for a score also parts the response from its marks.
        missing="impute" if scoring and missing == "error" else missing,
        revealed=revealed,
        external=roles.entry is not None,
        coded=count_coded(given, field.missing, field.ranges),
    )
    size, has_response = len(roles.response), ~is_blank(roles.response)
    seen = np.all([has_response, *(marks[i.name] for i in roles.indicators if i.selects)], axis=0)
    stages = _stages(roles, marks, seen)
    selected = stages[-1].passed
    kept = roles.response.where(seen | revealed)
    labels = response_labels(kept, field) if like is None else like.response.labels
    y = (
        read_labels(kept, labels)
        if labels
        else np.array(read_response(kept, field.positive, field))
    )
    if training and not revealed and selected.any() and not labels:
        _question(roles, field, y, selected, marks)
    for column, values in columns.items():
        if training and selected.any() and pd.isna(values).all():
            raise PmarError(
                f"{column!r} is empty (NaN) in every row; fill it in, or do without it."
            )
    # A stage's models may also look at the response, and at indicators that are no stage.
    further = {roles.groups.get(flag, (flag,))[0]: rows * 1.0 for flag, rows in marks.items()}
    further[name] = np.where(seen, y, np.nan)
    if labels:
        further[name] = pd.Categorical.from_codes(np.where(seen, y, -1).astype(int), labels)
    used = {column for step in roles.steps for column in step.imputation + step.propensity}
    columns = {
        **columns,
        **{column: further[column] for column in further if column in used - {*columns}},
    }
    design = read_design(roles.design, size, by_chances=gives_inclusion(roles, marks))
    counts = np.ones(size, dtype=bool) if design.weights is None else design.weights > 0
    declared = field.type if field.declared else None
    meaningful = (
        like.empty_is_value if like else roles.named(options.empty_is_value, "empty_is_value")
    )
    data = Data(
        columns,
        y,
        stages,
        schema,
        np.arange(size),
        like.response if like else kind_of(y[selected & counts], declared, labels),
        field.declared,
        roles.leading,
        roles.entry,
        propensity=known_propensity(roles.design.get("propensity"), selected & counts),
        design=design,
        empty_is_value=tuple(meaningful),
    )
    if design.weights is not None and like is None and roles.entry is None:
        check_weights(design.weights, stages)
    if training:
        question_weights(roles.design, design, data.propensity)
        question_domain(roles, int((selected & ~counts).sum()))
    used_rows = counts & _inside(data)
    unusable = _incomplete(data, roles, marks, missing, used_rows, advised=like is None) | doubtful
    if unusable.any() or not counts.all():
        data = data.without(unusable | ~counts, counts)
    if not data.selected.any():
        marked = any(item.values is not None for item in roles.indicators) and has_response.any()
        cause = "marked as selected" if marked else f"left with a value of {name!r}"
        raise PmarError(
            f"There are no selected rows: of {counted(size, 'row')}, none is {cause}. The "
            "response must be known on some rows."
        )
    if like is None:
        text = _selection_in_words(data, roles, marks, int((~counts).sum()), unusable.any())
        events, gaps = data.response.has_events, int((~has_response).sum())
        summary = described(field, y[seen], gaps, events)
        if labels:
            note = f"the response; {listing(labels, most=8)}"
            summary = replace(summary, type="categorical", note=note)
        schema = replace(
            schema,
            response={name: summary},
            indicators={i.name: i.reading for i in roles.indicators if i.reading is not None},
            selection=text,
        )
    data = with_known_stages(replace(data, schema=schema), roles, marks)
    data = _with_population(data, roles, missing, like)
    if like is None and data.two_tables:
        text += f" The external table gives {counted(data.population.sum(), 'row')}."
        data = replace(data, schema=replace(schema, selection=text + weights_in_words(roles)))
    return data


def _stages(roles: Roles, marks: Marks, seen: np.ndarray) -> tuple[Stage, ...]:
    """A row passes the last selection node only if it has a response."""
    selecting = {item.name for item in roles.indicators if item.selects}
    stages, passed = [], np.ones(len(seen), dtype=bool)
    for step in roles.steps:
        passed = np.all([passed, *(marks[name] for name in step.indicators)], axis=0)
        if selecting and not (selecting := selecting.difference(step.indicators)):
            passed = passed & seen
        among = np.all([marks[name] for name in step.among], axis=0) if step.among else None
        stages.append(Stage(" and ".join(step.indicators), passed, among, step.known))
    return tuple(stages)


def _incomplete(
    data: Data, roles: Roles, marks: Marks, missing: str | None, rows: np.ndarray, *, advised: bool
) -> np.ndarray:
    """Apply the policy for gaps to the `rows`, and return those that it leaves out."""
    columns = {n: v for n, v in data.columns.items() if n not in data.empty_is_value}
    needed = dict.fromkeys(columns, rows)
    for column in needed.keys() - {name for name in roles.inputs if name not in roles.first_use}:
        steps = enumerate(roles.steps[: roles.leading])
        uses = [data.judged(k) for k, step in steps if column in step.imputation + step.propensity]
        first = max(roles.first_use.get(column, 0), roles.leading)
        needed[column] = rows & np.any([data.reached[first], *uses], axis=0)
    advice: dict[str, Any] = {}
    if not advised or (roles.plan and roles.entry is not None):
        advice = {"advise": lambda gaps: ""}
    elif roles.plan:
        inputs = {name: data.columns[name] for name in roles.inputs}
        problem = roles.plan.verdict.problem
        advice = {"advise": GapAdvice(problem, roles.groups, inputs, marks, data.y)}
    return incomplete_rows(columns, len(data), missing, "the table", needed, **advice)


def _inside(data: Data) -> np.ndarray:
    """All rows but those that fail the entry, for which another source stands."""
    if data.entry is None:
        return np.ones(len(data), dtype=bool)
    return data.passed[data.entry] | ~data.reached[data.entry]


def _with_population(data: Data, roles: Roles, missing: str | None, like: Data | None) -> Data:
    """With whatever stands for the rows that the table lacks."""
    if not (inside := _inside(data)).all():
        source = "totals stand" if roles.margins else "external table stands"
        warn(
            f"The {source} for the population, so the first table's "
            f"{counted((~inside).sum(), 'unselected row')} will not be used."
        )
        data = data.take(inside)
    if roles.external is not None:
        return stacked(data, roles, missing)
    if like is None or like.design.inclusion is not None:
        data = with_inclusion(data, roles)
    if like is None:
        question_chances(data)
    if not roles.margins:
        return data
    name = str(roles.response.name)
    if like is None and data.entry is not None and len(roles.margins) > 1:
        question_margins(roles.margins, name, roles.steps[data.entry].propensity)
    return calibrated(data, roles.margins, name)


def _selection_in_words(data: Data, roles: Roles, marks: Marks, weightless: int, gaps: bool) -> str:
    by_name = {item.name: item for item in roles.indicators}
    order = dict.fromkeys(name for step in roles.steps for name in step.indicators)
    name, outside = str(roles.response.name), roles.entry is not None
    text = f"Selection: {name} is recorded on every row."
    if order:
        text = how_read([by_name[name] for name in order], marks, name, outside)
    if weightless:
        text += f" With weight 0, and so left out: {counted(weightless, 'row')}."
    elif gaps or (order and data.selected.sum() != np.all([marks[n] for n in order], axis=0).sum()):
        text += f" After gaps, {data.selected.sum():,} of {counted(len(data), 'row')} are selected."
    return text


def _question(
    roles: Roles, field: Field, y: np.ndarray, selected: np.ndarray, marks: Marks
) -> None:
    """Warn of what looks wrong in the response and the selection."""
    name = str(roles.response.name)
    final = (item for item in roles.indicators if item.name in roles.steps[-1].indicators)
    last = next(final, Indicator("", selects=False))
    if field.type == "number" and not field.declared and field.positive is None:
        question(name, y, field.labels, response=True)
    if last.selects and last.values is None:
        question_selection(last, y, name, selected, roles.others)
    elif last.selects and len(roles.steps) == 1 and np.ptp(y[selected]) == 0:
        with suppress(PmarError), collected_warnings():
            y = read_response(roles.response, field.positive, field)
        question_selection(last, y, name, selected, None)
    for first, other in roles.gated(marks):
        finding = (
            f"{first!r} is never 1 where {other!r} is 0, although the graph does not put it after "
            f"{other!r}, and the plan takes it first. That can bias the fit."
        )
        line = seen_if_line(first, other)
        mend = Mend(f"Declare that {first} is recorded only where {other} is 1", lines=line)
        warn(Message(finding, f"Write {line} in the graph.", [mend]))


def read_features(
    raw: Mapping[str, Any], like: Data, names: Iterable[str], missing: str
) -> tuple[Columns, np.ndarray]:
    """The named columns of rows to predict for, and which rows are usable."""
    columns = {name: like.schema.read(name, raw[name]) for name in names}
    for name, values in columns.items():
        if like.schema.inputs[name].type != "binary":
            continue
        if (other := ~np.isin(values, (0, 1)) & ~np.isnan(values)).any():
            warn(
                f"{name!r} held only 0 and 1 in the training rows, but is {values[other][0]:g} in "
                f"data row {other.argmax() + 1} of the rows to predict for. If they are coded in "
                "another way, recode them."
            )
    size = len(next(iter(raw.values())))
    if missing == "error" and like.leading:  # the graph declares gaps in features
        missing = "drop"
    imputed = columns if missing == "impute" else like.empty_is_value
    learned = [n for n in imputed if n in columns and pd.isna(like.columns[n][like.complete]).any()]
    return columns, ~unpredictable_rows(columns, size, missing, [*learned, *like.empty_is_value])
