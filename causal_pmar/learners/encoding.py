"""Numbers and categories become the matrix that a learner takes."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import pandas as pd

from causal_pmar._pickles.learners import set_state
from causal_pmar.errors import counted, listing, warn
from causal_pmar.tables.columns.values import TRUTH_VALUES, Column, Columns, label

MOST_LEVELS = 50


def take(columns: Columns, rows: np.ndarray | slice, names: Iterable[str] | None = None) -> Columns:
    """Some rows of all the columns, or of the named ones."""
    return {name: columns[name][rows] for name in (columns if names is None else names)}


class NumberEncoder:
    """Passes numbers on. A gap becomes the median, flagged if the fitted rows had gaps too."""

    def __init__(self, values: np.ndarray) -> None:
        present = values[~np.isnan(values)]
        self._flag = len(present) < len(values)
        present.sort()
        middle = present[(len(present) - 1) // 2 : len(present) // 2 + 1]
        self._median = float(middle.mean()) if len(present) else 0.0
        self._range = (present[0], present[-1]) if len(present) else (np.inf, -np.inf)

    @property
    def parts(self) -> list[str | None]:
        """What each column stands for: None for the number, and "" for its gaps."""
        return [None, ""] if self._flag else [None]

    def __call__(self, values: Column) -> np.ndarray:
        gaps = np.isnan(values)
        filled = np.where(gaps, self._median, values)
        return np.column_stack([filled, gaps]) if self._flag else filled[:, None]

    def unseen(self, values: Column) -> np.ndarray:
        """Which values lie outside the range of the fitted rows."""
        return (values < self._range[0]) | (values > self._range[1])


class CategoryEncoder:
    """One 0/1 column for each of the commonest levels, whatever their letter case.

    Rarer levels share the row of zeros, unless they are given `effects`. A level that was never
    seen gets the average row, which favours no level over another. A gap is a level like any other.

    Attributes
    ----------
    spellings : the commonest spelling of each level
    effects : None, or a number for each level, which is then the last column
    """

    __setstate__ = set_state

    def __init__(self, values: pd.Categorical) -> None:
        words = values.categories.tolist()
        self._yes_or_no = {word.casefold() for word in words} <= TRUTH_VALUES.keys()
        keys, uses = self._keys(values), np.bincount(values.codes + 1, minlength=len(words) + 1)
        uses = np.roll(uses, -1)  # gaps come last
        levels, level = np.unique(keys[uses > 0], return_inverse=True)
        counts = np.bincount(level, uses[uses > 0])
        order = np.argsort(-counts, kind="stable")
        self._levels, self._counts = pd.Index(levels[order]), counts[order]
        by_use = np.argsort(-uses[:-1], kind="stable")[::-1]
        self.spellings = {keys[index]: words[index] for index in by_use if uses[index]}
        self.effects: np.ndarray | None = None
        count = len(levels)
        self._set_rows(np.eye(count, 1 if count == 2 else min(count, MOST_LEVELS)))

    def _set_rows(self, rows: np.ndarray) -> None:
        self._rows = np.vstack([rows, np.average(rows, axis=0, weights=self._counts)])

    @property
    def is_crowded(self) -> bool:
        """Whether there are too many levels for a column each."""
        return len(self._levels) > MOST_LEVELS

    @property
    def parts(self) -> list[str | None]:
        """What each column stands for: a level, or None for both of two or for the `effects`."""
        own = self._rows.shape[1] - (self.effects is not None)
        if len(self._levels) == 2:
            return [None]
        return [*self._levels[:own], *[None] * (self._rows.shape[1] - own)]

    @property
    def direction(self) -> int:
        """1 if the one column is larger for yes than for no, -1 if smaller, and 0 if neither."""
        if not self._yes_or_no or "" in self._levels:
            return 0
        return 1 if self._levels[0] == "1.0" else -1

    def keep_common_levels(self) -> int:
        """Leave a column only to the levels that hold a fiftieth of the rows, and count them."""
        common = int(np.count_nonzero(self._counts * MOST_LEVELS >= self._counts.sum()))
        self._set_rows(np.eye(len(self._levels), common))
        return common

    def add_effects(self, effects: np.ndarray) -> None:
        """Add a column that holds a number for each level, in the order of their `positions`."""
        self.effects = effects
        self._set_rows(np.column_stack([self._rows[:-1], effects]))

    def respelled(self, values: Column) -> np.ndarray:
        """The labels, with every known level in one spelling."""
        assert isinstance(values, pd.Categorical)
        words = map(self.spellings.get, self._keys(values), values.categories)
        return np.array([*words, np.nan], dtype=object)[values.codes]

    def _keys(self, values: pd.Categorical) -> np.ndarray:
        keys = [label(level.casefold()) for level in values.categories]
        if self._yes_or_no:  # then Y, TRUE and 1 are one level
            keys = [str(TRUTH_VALUES.get(key, key)) for key in keys]
        return np.array([*keys, ""], dtype=object)

    def positions(self, values: Column) -> np.ndarray:
        """Each value's level, counting from the commonest; -1 for one that was never seen."""
        assert isinstance(values, pd.Categorical)
        return self._levels.get_indexer(self._keys(values))[values.codes]

    def __call__(self, values: Column) -> np.ndarray:
        return self._rows[self.positions(values)]

    def unseen(self, values: Column) -> np.ndarray:
        """Which values no fitted row has."""
        return self.positions(values) < 0


Encoder = NumberEncoder | CategoryEncoder


def encoder_for(values: Column) -> Encoder:
    return CategoryEncoder(values) if isinstance(values, pd.Categorical) else NumberEncoder(values)


def warn_of_new_levels(seen: Columns, rows: Columns, seen_in: str) -> None:
    """Say which of the rows' categories are not among those of the `seen` rows."""
    for name, values in rows.items():
        if not isinstance(values, pd.Categorical):
            continue
        if (new := encoder_for(seen[name]).unseen(values) & ~values.isna()).any():
            warn(
                f"In {counted(new.sum(), 'row')}, {name!r} has a level that no {seen_in} row has "
                f"({listing(map(repr, values[new].unique()), most=5)}), so it is treated as an "
                "average level. If it is another spelling of one, recode it."
            )


def outside(seen: Columns, rows: Columns, size: int) -> np.ndarray:
    """Which of the `size` rows leave the range or the levels of some column of `seen`."""
    flags = [encoder_for(values).unseen(rows[name]) for name, values in seen.items()]
    return np.logical_or.reduce([np.zeros(size, dtype=bool), *flags])
