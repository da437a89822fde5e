"""What happens to gaps in X or Z that the graph does not declare."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping

import numpy as np
import pandas as pd

from causal_pmar.analysis.options import OPTIONS
from causal_pmar.errors import Message, PmarError, counted, listing, warn
from causal_pmar.tables.columns.indicators import where
from causal_pmar.tables.columns.values import Columns

GAP_POLICIES = OPTIONS["missing"].choices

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
            choices = (
                f"--missing drop (missing= in Python) leaves out {share}, and {_DROP}. "
                f"--missing impute uses the median and a flag, and {_IMPUTE}. If an empty cell "
                f"means something, such as never, name its column with --empty-is-value. {advice}"
            )
            raise PmarError(Message(text, choices.strip(), Message.of(advice).mends))
        done = (
            f"That leaves out {share}, and {_DROP}."
            if missing == "drop"
            else f"They are imputed, which {_IMPUTE}."
        )
        warn(Message(f"{text} {done}", advice, Message.of(advice).mends))
    return rows & (missing == "drop")


def unpredictable_rows(
    columns: Columns, size: int, missing: str | None, learned: Collection[str]
) -> np.ndarray:
    """Apply the policy for gaps in the rows to predict for, and return those that get none.

    The model has `learned` what a gap means in some columns.
    """
    unexpected = {name: values for name, values in columns.items() if name not in learned}
    gaps, rows, counts = _gaps(unexpected, size, {})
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
        warn(
            f"{text} No training row had such a gap, so check where the values come from. They are "
            "imputed, and those predictions do not reflect the rows' own values."
        )
    return rows & (missing == "drop")
