"""What happens to gaps in X or Z that the graph does not declare."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from causal_pmar.errors import PmarError, counted, listing, warn
from causal_pmar.tables.stages import where
from causal_pmar.tables.values import Columns

GAP_POLICIES = ("error", "drop", "impute")


def incomplete_rows(
    columns: Columns,
    size: int,
    missing: str | None,
    table: str,
    needed: Mapping[str, np.ndarray] | None = None,
) -> np.ndarray:
    """Apply the policy for gaps in the inputs, and return the rows that it leaves out.

    A column in `needed` has to have values on those rows only.
    """
    gaps = {
        name: found
        for name, values in columns.items()
        if (found := pd.isna(values) & (needed or {}).get(name, True)).any()
    }
    rows = np.logical_or.reduce([np.zeros(size, dtype=bool), *gaps.values()])
    if gaps and missing:
        counts = listing(f"{name!r} in {where(found)}" for name, found in gaps.items())
        text = f"Inputs are empty (NaN) in {table}: {counts}."
        if missing == "error":
            raise PmarError(
                f"{text} Fill them in, or pass --missing drop to leave out "
                f"{counted(rows.sum(), 'row')} of {size:,}, or --missing impute to use the median "
                "and a flag (missing= in Python). Either can bias the fit."
            )
        left_out = f"That leaves out {counted(rows.sum(), 'row')} of {size:,}."
        warn(f"{text} {left_out if missing == 'drop' else 'They are imputed.'}")
    return rows & (missing == "drop")
