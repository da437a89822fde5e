"""The levels of a column, in the order in which they are compared and shown."""

from __future__ import annotations

import numpy as np
import pandas as pd

from causal_pmar.tables.columns.values import Column, label


def level_codes(values: Column) -> tuple[list[str], np.ndarray]:
    """The levels that occur, in declared order or else sorted, and each row's; -1 is a gap.

    Letter case makes no difference.
    """
    if not isinstance(values, pd.Categorical):
        codes, distinct = pd.factorize(values, sort=True)
        return [label(float(value)) for value in distinct], codes
    seen = values.dropna().unique()
    names: dict[str, str] = {}
    for level in seen:
        names.setdefault(level.casefold(), level)
    if values.ordered:
        keys = list(dict.fromkeys(level.casefold() for level in seen.sort_values()))
    else:
        keys = sorted(names, key=_natural)
    places = {key: place for place, key in enumerate(keys)}
    codes = np.array([*(places.get(level.casefold(), -1) for level in values.categories), -1])
    return [names[key] for key in keys], codes[values.codes]


def levels_of(values: Column) -> dict[str, np.ndarray]:
    """Each level's rows, in declared order or else sorted. Gaps have none."""
    names, codes = level_codes(values)
    return {name: codes == place for place, name in enumerate(names)}


def as_dates(days: np.ndarray) -> pd.Categorical:
    """Days since 1970 as labels, which sort as they do."""
    times = pd.Series(pd.to_datetime(np.round(days * 86_400), unit="s"))
    return pd.Categorical(times.dt.strftime("%Y-%m-%d %H:%M:%S").str.removesuffix(" 00:00:00"))


def default_reference(values: Column) -> str | None:
    """The level that others are compared with: the first when sorted, whatever is declared."""
    return min(level_codes(values)[0], key=_natural, default=None)


def _natural(level: str) -> tuple[float, str]:
    """Codes in the order of their numbers, before any words."""
    number = pd.to_numeric(level, errors="coerce")
    return np.inf if np.isnan(number) else float(number), level.casefold()
