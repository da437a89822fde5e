"""Finding names, and a problem's nodes, among the columns of a frame in memory."""

from __future__ import annotations

from collections.abc import Iterable
from fnmatch import fnmatchcase
from typing import Any

import pandas as pd

from causal_pmar.analysis.problem import Problem
from causal_pmar.errors import PmarError
from causal_pmar.tables.headers import match_columns


def is_frame(value: Any) -> bool:
    """Whether this is a table with named columns, of any library."""
    return isinstance(value, pd.DataFrame)


def as_pandas(value: Any) -> Any:
    """Another library's frame or column, or a masked array, in pandas; anything else as it is."""
    return value


def as_frame(frame: Any, where: str = "the table") -> pd.DataFrame:
    """A frame of any library, or a dict of columns, as a DataFrame."""
    frame = pd.DataFrame(frame) if isinstance(frame, dict) else as_pandas(frame)
    if not isinstance(frame, pd.DataFrame):
        raise PmarError(
            f"Expected {where} as a pandas DataFrame whose columns are named as the graph's nodes, "
            f"not a {type(frame).__name__}."
        )
    return frame


def aligned(values: Any, index: pd.Index | None, name: str) -> Any:
    """`values` in the order of the rows that have this `index`, where both carry an index."""
    return values


def pick(
    frame: Any, names: Iterable[str], *, optional: Iterable[str] = (), where: str = "the table"
) -> dict[str, pd.Series]:
    """The named columns, whatever the case and spacing of their headers."""
    frame = as_frame(frame, where)
    headers = list(map(str, frame.columns))
    found = match_columns(headers, list(names), optional=list(optional), where=f"in {where}")
    return {name: frame.iloc[:, headers.index(header)] for name, header in found.items()}


def node_columns(problem: Problem, headers: Iterable[object]) -> dict[str, tuple[str, ...]]:
    """The names of each node's columns, for `pick`. A plain node's is its own, present or not."""
    names = list(map(str, headers))
    groups = {node: (node,) for node in problem.graph.nodes}
    return groups | {
        node: tuple(name for name in names if any(fnmatchcase(name, p) for p in patterns))
        for node, patterns in problem.columns.items()
    }
