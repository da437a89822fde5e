"""The features among the rows to predict for, in whatever form those come."""

from __future__ import annotations

import difflib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from causal_pmar.errors import PmarError, counted, listing, warn
from causal_pmar.tables.frames import as_frame, as_pandas, pick

_WHERE = "the rows to predict for"


def feature_cells(
    rows: Any, features: Sequence[str], *, named: bool, from_graph: bool
) -> tuple[Mapping[str, Any], int]:
    """Each feature's values, and the number of rows. `named` features had names in training."""
    frame = _frame(rows, features)
    headers = [name for name in frame.columns if isinstance(name, str)]
    if (named and headers) or set(headers).issuperset(features):
        return _picked(frame, features), len(frame)
    if frame.shape[1] != len(features):
        raise PmarError(
            f"The model has {counted(len(features), 'feature')}, but {_WHERE} have "
            f"{counted(frame.shape[1], 'column')}."
        )
    if from_graph and len(features) > 1:
        warn(
            f"The columns of {_WHERE} have no names, so they are taken as {listing(features)}, in "
            "that order. Pass a frame to have them found by name."
        )
    return {name: frame.iloc[:, i] for i, name in enumerate(features)}, len(frame)


def _frame(rows: Any, features: Sequence[str]) -> pd.DataFrame:
    rows = as_pandas(rows)
    if isinstance(rows, pd.Series) and len(rows) and all(name in rows.index for name in features):
        rows = rows.to_dict()
    if isinstance(rows, Mapping):
        if not (rows and all(np.isscalar(v) or not hasattr(v, "__len__") for v in rows.values())):
            return as_frame(dict(rows), _WHERE)
        rows = [rows]
    if isinstance(rows, list | tuple) and rows and all(isinstance(row, Mapping) for row in rows):
        return pd.DataFrame([dict(row) for row in rows])
    if not isinstance(rows, pd.Series | pd.DataFrame):
        rows = np.asarray(rows, dtype=None if isinstance(rows, np.ndarray) else object)
        if rows.ndim != 2:
            raise PmarError(
                f"Expected {_WHERE} as a frame, a dict, a list of dicts, or an array of rows by "
                "columns."
            )
    return rows if isinstance(rows, pd.DataFrame) else pd.DataFrame(rows).infer_objects()


def _picked(frame: pd.DataFrame, features: Sequence[str]) -> dict[str, pd.Series]:
    found = pick(frame, (), optional=features, where=_WHERE)
    if not (absent := [name for name in features if name not in found]):
        return found
    used = {str(column.name) for column in found.values()}
    spare = [str(name) for name in frame.columns if str(name) not in used]
    close = difflib.get_close_matches(absent[0], spare, n=1)
    mend = f"If {close[0]!r} is {absent[0]!r}, rename it." if close else "Add what is missing."
    raise PmarError(
        f"The model needs {listing(map(repr, absent), most=6)}, but {_WHERE} have no such "
        f"column. {mend}"
    )
