"""Saying how selection was read, and noticing a response that was filled in where it is unknown."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from causal_pmar.errors import counted, listing, warn
from causal_pmar.tables.columns.fields import assignment
from causal_pmar.tables.columns.indicators import Indicator
from causal_pmar.tables.columns.values import TRUTH_VALUES, as_categories, label

_SAMPLE = 2000


def how_read(
    steps: Sequence[Indicator], marks: Mapping[str, np.ndarray], response: str, external: bool
) -> str:
    """A sentence for each indicator, in order, counting the rows that passed those before it."""
    sentences, reached = [], np.ones(len(marks[steps[0].name]), dtype=bool)
    for item in steps:
        passed = reached & marks[item.name]
        count = f"{passed.sum():,} of {counted(reached.sum(), 'row')}"
        if item.values is not None:
            header = str(item.values.name)
            source = item.name if header == item.name else f"{item.name} (the column {header!r})"
            distinct = item.values.array[passed].unique()
            spelled = [label(value) for value in distinct if not pd.isna(value)][:3]
            value = listing(dict.fromkeys(spelled), word="or") or "1"
            sentences.append(f"{source} is {value} in {count}")
        elif external and passed.all():
            sentences.append(
                f"all {counted(len(passed), 'row')} of the first table pass {item.name}"
            )
        else:
            alone = item.selects and not any(other.selects for other in steps if other is not item)
            seen = listing(() if alone else item.reveals, most=3) or response
            sentences.append(
                f"there is no column {item.name}, so it is 1 where {seen} has a value: in {count}"
            )
        reached = passed
    return f"Selection: {'; then '.join(sentences)}."


def _filler(y: np.ndarray) -> float | None:
    """The value that these rows all have, if people fill gaps with it."""
    value = y[0] if len(y) and (y == y[0]).all() else np.nan
    return value if value <= 0 or value in (9, 99, 999, 9999) else None


def _is_filled_in(y: np.ndarray, rows: np.ndarray, chance: float = 1e-6) -> bool:
    """Whether these rows share one value that the others have too seldom for that to be chance."""
    known = ~np.isnan(y)
    inside, others = y[rows & known], y[~rows & known]
    if (value := _filler(inside)) is None or len(others) < 3:
        return False
    share = (np.sum(others == value) + 1) / (len(others) + 2)
    return bool(len(inside) * np.log(share) < np.log(chance))


def _are_fractions(text: pd.Categorical) -> bool:
    """Whether these are weights or probabilities, which follow the response by design."""
    numbers = pd.to_numeric(text.categories, errors="coerce").to_numpy(dtype=float)
    return bool(
        (numbers % 1 > 0).any() or (len(numbers) == 2 and np.ptp(numbers) > 1 <= numbers.min())
    )


def question_selection(
    item: Indicator, y: np.ndarray, response: str, selected: np.ndarray, others: pd.DataFrame | None
) -> None:
    """Warn if the selected rows' responses `y` look like gaps that were filled with a constant.

    `others` are the table's columns without a role, among which the selection's may be.
    """
    if item.values is not None:
        if _is_filled_in(y, selected):
            value = label(item.values[~selected & ~np.isnan(y)].iloc[0])
            warn(
                f"{item.name!r} looks inverted: {response!r} is {y[selected][0]:g} on every "
                f"selected row, and varies on the others. If {value} means selected, pass "
                f"--positive {assignment(item.name, value)} (positive= in Python)."
            )
        return
    step = slice(None, None, len(y) // _SAMPLE + 1)
    if others is None or not np.any((y[step] <= 0) | np.isin(y[step], (9, 99, 999, 9999))):
        return
    chance = 1e-3 if selected.all() else 1e-6  # a response without any gap is suspect already
    for header, values in others.items():
        try:
            if (
                values.iloc[step].nunique() > 3
                or len((text := as_categories(values)).categories) > 2
            ):
                continue
        except TypeError:  # lists and the like
            continue
        if _are_fractions(text):
            continue
        for code in dict.fromkeys(text.codes[step].tolist()):
            # A column that only repeats the response leaves it constant on the other rows too.
            rest = y[~(rows := text.codes == code) & ~np.isnan(y)]
            if _is_filled_in(y, rows, chance) and np.ptp(rest) > 0:
                word = text.categories[code] if code >= 0 else "empty"
                seen = text[~rows].dropna()[:1]
                plain = not len(seen) or TRUTH_VALUES.get(seen[0].casefold())
                positive = (
                    "" if plain else f", and pass --positive {assignment(item.name, seen[0])}"
                )
                warn(
                    f"The table has no column {item.name!r}, so every row with a value of "
                    f"{response!r} counts as selected. But {response!r} is "
                    f"{y[rows & ~np.isnan(y)][0]:g} wherever {header!r} is {word} "
                    f"({counted(rows.sum(), 'row')}). If that column is the selection, write "
                    f'{item.name} [columns="{header}"] in the graph{positive}.'
                )
                return
