"""Reading which rows are selected, and the response on them."""

from __future__ import annotations

import numpy as np
import pandas as pd

from causal_pmar.errors import PmarError, listing, unknown
from causal_pmar.estimation.columns import TRUTH_VALUES, as_categories, as_column, as_numbers, label


def is_blank(values: pd.Series) -> np.ndarray:
    """Which cells are empty."""
    return np.asarray(as_categories(values).isna() if values.dtype.kind == "O" else values.isna())


def _folded(text: pd.Categorical) -> tuple[pd.Series, list[str]]:
    words = pd.Series(text, dtype=object).map(str.casefold, na_action="ignore")
    return words, sorted(words.dropna().unique())


def read_selection(values: pd.Series, has_response: np.ndarray) -> np.ndarray:
    """S as 1, 0 or NaN.

    Two labels other than yes and no, such as approved and denied, are accepted when the responses
    leave no doubt which is which.
    """
    if values.dtype.kind in "biuf":
        numbers = as_numbers(values, str(values.name))
        if np.isin(numbers[~np.isnan(numbers)], (0, 1)).all():
            return numbers
    words, distinct = _folded(as_categories(values))
    if set(distinct) <= TRUTH_VALUES.keys():
        return words.map(TRUTH_VALUES).to_numpy(dtype=float)
    with_response = words[has_response].dropna().unique()
    if len(distinct) <= 2 and len(with_response) == 1:
        return np.where(words.isna(), np.nan, words == with_response[0])
    raise PmarError(
        f"The selection column {values.name!r} holds {listing(map(repr, distinct), most=6)}; "
        "recode it as 1 or yes for selected rows, and 0 or no for the others."
    )


def read_response(values: pd.Series, positive: object) -> np.ndarray:
    """Y as floats. Yes and no become 1 and 0; so do two other labels, given the `positive` one."""
    name = str(values.name)
    if positive is None and isinstance(column := as_column(values, name), np.ndarray):
        return column
    words, distinct = _folded(as_categories(values))
    if positive is not None and len(distinct) <= 2:
        if (wanted := label(positive).casefold()) not in distinct:
            raise unknown("label", positive, distinct, where=f"given as positive for {name!r}")
        return np.where(words.isna(), np.nan, words == wanted)
    if set(distinct) <= TRUTH_VALUES.keys():
        return words.map(TRUTH_VALUES).to_numpy(dtype=float)
    mend = (
        "say which of them counts as 1 with --positive (positive= in Python)"
        if len(distinct) <= 2
        else "it must be numeric, or have just two labels and empty cells where it is unknown"
    )
    raise PmarError(f"The response {name!r} holds {listing(map(repr, distinct), most=6)}; {mend}.")
