"""What happens to gaps in X or Z that the graph does not declare."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from causal_pmar.errors import PmarError, counted, listing, warn
from causal_pmar.tables.columns.indicators import where
from causal_pmar.tables.columns.values import Columns

GAP_POLICIES = ("error", "drop", "impute")

_DROP = "assumes that they are a random sample of all rows, selected or not"
_IMPUTE = (
    "assumes that, where a value is empty, it plays no part in the selection; otherwise bias "
    "remains, even if the gaps fall at random"
)
_WITHOUT_GRAPH = (
    "To model the gaps instead, declare them with seen_if in a graph, and use build_estimator."
)


def _gaps(
    columns: Columns, size: int, needed: Mapping[str, np.ndarray]
) -> tuple[dict[str, np.ndarray], np.ndarray, str]:
    gaps = {
        name: found
        for name, values in columns.items()
        if (found := pd.isna(values) & needed.get(name, True)).any()
    }
    rows = np.logical_or.reduce([np.zeros(size, dtype=bool), *gaps.values()])
    return (
        gaps,
        rows,
        listing((f"{name!r} in {where(found)}" for name, found in gaps.items()), most=6),
    )


def incomplete_rows(
    columns: Columns,
    size: int,
    missing: str | None,
    table: str,
    needed: Mapping[str, np.ndarray] | None = None,
    advise: Callable[[Mapping[str, np.ndarray]], str] = lambda gaps: _WITHOUT_GRAPH,
) -> np.ndarray:
    """Apply the policy for gaps in the training inputs, and return the rows that it leaves out.

    A column in `needed` has to have values on those rows only. `advise` says what is better.
    """
    gaps, rows, counts = _gaps(columns, size, needed or {})
    if gaps and missing:
        text = f"Inputs are empty (NaN) in {table}: {counts}."
        share, advice = f"{counted(rows.sum(), 'row')} of {size:,}", advise(gaps)
        if missing == "error":
            raise PmarError(
                f"{text} --missing drop (missing= in Python) leaves out {share}, and {_DROP}. "
                f"--missing impute uses the median and a flag, and {_IMPUTE}. {advice}".strip()
            )
        done = (
            f"That leaves out {share}, and {_DROP}."
            if missing == "drop"
            else f"They are imputed, which {_IMPUTE}."
        )
        warn(f"{text} {done} {advice}".strip())
    return rows & (missing == "drop")


def unpredictable_rows(columns: Columns, size: int, missing: str | None) -> np.ndarray:
    """Apply the policy for gaps in the rows to predict for, and return those that get none."""
    gaps, rows, counts = _gaps(columns, size, {})
    text = f"Inputs are empty (NaN) in the rows to predict for: {counts}."
    if gaps and missing == "error":
        raise PmarError(
            f"{text} Fill them in, or pass --missing drop to leave those rows without a "
            "prediction, or --missing impute to predict for them from the median (missing= in "
            "Python)."
        )
    if gaps and missing == "drop":
        warn(
            f"{text} That leaves out {counted(rows.sum(), 'row')} of {size:,} from the predictions."
        )
    elif gaps and missing:
        warn(f"{text} They are imputed, so those predictions do not reflect the rows' own values.")
    return rows & (missing == "drop")
