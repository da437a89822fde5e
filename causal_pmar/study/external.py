"""A sample of the population, stacked below a table of selected rows."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from causal_pmar.errors import PmarError, counted, listing, warn
from causal_pmar.study.data import Data
from causal_pmar.study.design import read_design, stacked_design
from causal_pmar.study.gap_policy import incomplete_rows
from causal_pmar.study.roles import Roles
from causal_pmar.tables.columns.likely_codes import question
from causal_pmar.tables.columns.values import Columns, as_numbers, joined

_EXTERNAL = "the external table"
_LIKE_WEIGHTS = re.compile(
    r"(?i)(.*[_. ])?(p|s|svy|survey|samp(le)?|final)?w(t|gt|eights?)?\d*|wt\w+"
)


def stacked(data: Data, roles: Roles, missing: str | None) -> Data:
    assert roles.external is not None
    assert data.entry is not None
    read = {name: data.schema.read(name, values) for name, values in roles.external.items()}
    size = roles.external_size or len(next(iter(read.values())))
    for name, values in read.items():
        found = data.schema.inputs[name]
        if missing and found.type in ("number", "binary") and not found.declared:
            question(name, np.asarray(values), {}, table=_EXTERNAL)
    design = read_design(roles.external_design, size, _EXTERNAL)
    kept = np.ones(size, dtype=bool) if design.weights is None else design.weights > 0
    passed, needed = _passed(roles, read, size), dict.fromkeys(read, kept)
    needed |= dict.fromkeys(_gappy(roles, read), kept & passed[data.entry - 1])
    inputs = {name: values for name, values in read.items() if name not in data.empty_is_value}
    kept = kept & ~incomplete_rows(inputs, size, missing, _EXTERNAL, needed, lambda gaps: "")
    if not kept.any():
        raise PmarError("The external table has no usable rows; it must sample the population.")
    if missing and design.weights is not None:
        _question_cells(read, design.weights)
    read |= {roles.groups[name][0]: marks for name, marks in roles.external_marks.items()}
    blank, none = np.full(size, np.nan), np.zeros(size, dtype=bool)

    def below(ours: np.ndarray | None, theirs: np.ndarray) -> Any:
        return None if ours is None else np.concatenate([ours, theirs])

    both = replace(
        data,
        columns={n: joined(values, read.get(n, blank)) for n, values in data.columns.items()},
        y=below(data.y, blank),
        stages=tuple(
            replace(stage, passed=below(stage.passed, rows), among=below(stage.among, none))
            for stage, rows in zip(data.stages, passed, strict=True)
        ),
        origin=below(data.origin, len(roles.response) + np.arange(size)),
        external=np.arange(len(data) + size) >= len(data),
        propensity=below(data.propensity, blank),
        design=stacked_design(data.design, design, (len(data), size)),
    )
    if kept.all():
        return both
    return both.without(below(np.zeros(len(data), dtype=bool), ~kept), both.population)


def _gappy(roles: Roles, read: Columns) -> list[str]:
    """The columns whose gaps show who passes the stages before the entry."""
    early = {name for step in roles.steps[: roles.entry] for name in step.indicators}
    return [c for item in roles.indicators if item.name in early for c in item.reveals if c in read]


def _passed(roles: Roles, read: Columns, size: int) -> list[np.ndarray]:
    """For each stage, the external rows that pass it: by their gaps, and from the entry none."""
    reveals, rows = {item.name: item.reveals for item in roles.indicators}, np.ones(size, bool)
    found = []
    for k, step in enumerate(roles.steps):
        filled = [~pd.isna(read[c]) for name in step.indicators for c in reveals[name] if c in read]
        filled += [
            roles.external_marks[n] == 1 for n in step.indicators if n in roles.external_marks
        ]
        found.append(rows := np.all([rows, *filled], axis=0) & (k < (roles.entry or 0)))
    return found


def _question_cells(read: Columns, weights: np.ndarray) -> None:
    if (
        read
        and len(weights) <= 200
        and not pd.DataFrame(read).duplicated().any()
        and all(
            isinstance(values, pd.Categorical) or len(np.unique(values)) <= 12
            for values in read.values()
        )
    ):
        warn(
            f"The external table has one weighted row for each of {len(weights)} cells, and counts "
            f"as a sample of {len(weights)}, which makes the intervals far too wide. If these are "
            "the population's known counts, name their column count and pass the table as --totals "
            "(totals= in Python)."
        )


def question_domain(roles: Roles, weightless: int) -> None:
    """Warn if weights of 0 cut a subgroup out of the table, but not out of the population."""
    if not weightless or not (roles.margins or roles.external is not None):
        return
    theirs = roles.external_design.get("weights")
    if theirs is None or as_numbers(pd.Series(theirs), "weights").all():
        source = listing(margin.name for margin in roles.margins) or _EXTERNAL
        warn(
            f"With weight 0, {counted(weightless, 'selected row')} will be left out, and the "
            f"others made to stand for everyone in {source}. For a subgroup that is biased: give "
            "every row its weight and use --by (by= in Python)."
        )


def weights_in_words(roles: Roles) -> str:
    """Which weights each table got. It warns if one has none, and a column that looks like them."""
    ours, theirs = roles.design, roles.external_design
    if ours.get("weights") is None and theirs.get("weights") is None:
        return ""
    others = () if roles.others is None else map(str, roles.others.columns)
    for design, headers, table, mend in (
        (ours, others, "first", "that with --weights, and the other's with --external-weights"),
        (theirs, roles.external_headers, "external", "it with --external-weights"),
    ):
        spare = [h for h in headers if _LIKE_WEIGHTS.fullmatch(h) and h not in roles.inputs]
        if design.get("weights") is None and spare:
            warn(
                f"Every row of the {table} table has weight 1, although it has a column "
                f"{spare[0]!r}. If that holds its survey weights, name {mend} (external_weights= "
                "in Python)."
            )
    return f" Weights: {_source(ours)} in the first table, {_source(theirs)} in the external one."


def _source(design: Mapping[str, Any]) -> str:
    if (weights := design.get("weights")) is None:
        implied = design.get("fpc") is not None and design.get("propensity") is None
        return "as the fpc implies" if implied else "1 on every row"
    return repr(weights.name) if isinstance(weights, pd.Series) and weights.name else "as given"
