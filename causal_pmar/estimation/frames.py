"""Finding a problem's nodes among the columns of a DataFrame."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import pandas as pd

from causal_pmar.analysis.problem import Problem
from causal_pmar.errors import PmarError
from causal_pmar.estimation.data import Table
from causal_pmar.tables.headers import match_columns
from causal_pmar.tables.outcomes import is_blank


def pick(
    frame: Any, names: Iterable[str], *, optional: Iterable[str] = (), where: str = "the table"
) -> dict[str, pd.Series]:
    """The named columns, whatever the case and spacing of their headers."""
    if isinstance(frame, dict):
        frame = pd.DataFrame(frame)
    if not isinstance(frame, pd.DataFrame):
        raise PmarError(
            f"Expected {where} as a pandas DataFrame whose columns are named as the graph's nodes, "
            f"not a {type(frame).__name__}."
        )
    headers = list(map(str, frame.columns))
    found = match_columns(headers, list(names), optional=list(optional), where=f"in {where}")
    return {name: frame.iloc[:, headers.index(header)] for name, header in found.items()}


def available_nodes(problem: Problem, table: Any, external: Any) -> list[str]:
    """The nodes without a role, or in Z, that have values in every table given."""
    nodes = list(problem.measurable)
    for where, frame in {"the table": table, "the external table": external}.items():
        if frame is not None:
            found = pick(frame, (), optional=nodes, where=where)
            nodes = [node for node, values in found.items() if not is_blank(values).all()]
    return nodes


def as_table(
    problem: Problem,
    inputs: Iterable[str],
    table: Any,
    external: Any = None,
    propensity: Any = None,
) -> Table:
    """Sort the columns into roles. `propensity` is a column's name or the values."""
    inputs, named = list(inputs), [propensity] if isinstance(propensity, str) else []
    found = pick(table, [*inputs, problem.response, *named], optional=[problem.selection])
    return Table(
        {name: found[name] for name in inputs},
        found[problem.response],
        found.get(problem.selection),
        None if external is None else pick(external, inputs, where="the external table"),
        found[propensity] if named else propensity,
    )
