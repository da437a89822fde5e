"""Brings the results of `estimate` in old pickles to their present fields."""

from __future__ import annotations

from typing import Any

import pandas as pd


def set_estimates(self: Any, state: dict[str, Any]) -> None:
    """The `__setstate__` of `Estimates`. A present state passes unchanged."""
    vars(self).update(state)
    if "notes" in state:
        return
    from causal_pmar.analysis.options import Options
    from causal_pmar.inference.accuracy.summary import COLUMNS
    from causal_pmar.study.responses import Binary, Number

    scope = f"for the whole population, by {self.method_name}"
    if state["_uncorrected"]:
        scope = "not corrected for selection, since every row is selected"
    notes = [f"Estimates are {scope}. Naive values are from the selected rows alone."]
    if self.adjustment is not None:
        notes.append(self.adjustment.summary)
    if state["_binary"] and "coefficient" in set(self.table.quantity):
        notes.append("Coefficients are log odds ratios.")
    vars(self).update(
        notes=tuple(notes),
        tipping=pd.DataFrame(columns=["quantity", "term"]),
        accuracy=pd.DataFrame(columns=COLUMNS),
        scores=(),
        accuracy_notes=(),
        _response=Binary() if state["_binary"] else Number(),
        _options=Options(),
    )
