"""Reading which rows are selected, and the response on them."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from causal_pmar.errors import PmarError, listing, unknown
from causal_pmar.tables.values import TRUTH_VALUES, as_categories, as_column, label


def is_blank(values: pd.Series) -> np.ndarray:
    """Which cells are empty."""
    return np.asarray(as_categories(values).isna() if values.dtype.kind == "O" else values.isna())


def _folded(text: pd.Categorical) -> tuple[pd.Categorical, list[str]]:
    """The labels without letter case, and the distinct ones."""
    lower = pd.Categorical([word.casefold() for word in text.categories])
    words = pd.Categorical.from_codes(np.append(lower.codes, -1)[text.codes], dtype=lower.dtype)
    return words, list(words.categories)


def _coded(words: pd.Categorical, meanings: Mapping[str, float | None]) -> np.ndarray:
    return np.array([*map(meanings.get, words.categories), np.nan], dtype=float)[words.codes]


def read_selection(values: pd.Series, has_response: np.ndarray) -> np.ndarray:
    """S as 1, 0 or NaN.

    Two labels other than yes and no, such as approved and denied, or a tick and an empty cell, are
    accepted when the responses leave no doubt which is which.
    """
    numbers = values.to_numpy()
    if numbers.dtype.kind in "biu" and np.isin(numbers, (0, 1)).all():
        return numbers.astype(float)
    text = as_categories(values)
    words, distinct = _folded(text)
    if (
        len(distinct) == 1
        and TRUTH_VALUES.get(distinct[0], 1)
        and (text.isna() != has_response).all()
    ):
        return has_response.astype(float)
    meanings = {word: TRUTH_VALUES.get(word) for word in distinct}
    with_response = np.unique(words[has_response & ~text.isna()].codes)
    if None in meanings.values():
        if len(distinct) > 2 or len(with_response) != 1:
            raise PmarError(
                f"The selection column {values.name!r} holds {listing(map(repr, distinct), most=6)}"
                "; recode it as 1 or yes for selected rows, and 0 or no for the others."
            )
        meanings = {word: float(word == distinct[with_response[0]]) for word in distinct}
    return _coded(words, meanings)


def read_response(values: pd.Series, positive: object) -> np.ndarray:
    """Y as floats. Yes and no become 1 and 0; so do two other labels, given the `positive` one."""
    name = str(values.name)
    if positive is None and isinstance(column := as_column(values, name), np.ndarray):
        return column
    words, distinct = _folded(as_categories(values))
    if positive is not None and len(distinct) <= 2:
        if (wanted := label(positive).casefold()) not in distinct:
            raise unknown("label", positive, distinct, where=f"given as positive for {name!r}")
        return _coded(words, {word: float(word == wanted) for word in distinct})
    if positive is None and set(distinct) <= TRUTH_VALUES.keys():
        return _coded(words, TRUTH_VALUES)
    mend = (
        "say which of them counts as 1 with --positive (positive= in Python)"
        if len(distinct) <= 2
        else "--positive is only for a response with two labels"
        if positive is not None
        else "it must be numeric, or have just two labels and empty cells where it is unknown"
    )
    raise PmarError(f"The response {name!r} holds {listing(map(repr, distinct), most=6)}; {mend}.")
