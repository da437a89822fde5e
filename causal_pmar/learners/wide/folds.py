"""The rows that the default learner holds out while it tunes itself."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from causal_pmar.learners.rows import Array, Rows

_FEWEST_ROWS = 40
#: Below so many rows: how many folds of how many parts, and the most rounds of boosting on each.
#: The longer the table, the smaller the share of it that must be held out.
_SIZES = ((8000, 4, 4, 70), (30_000, 2, 6, 100), (np.inf, 1, 10, 160))


@dataclass(frozen=True)
class Folds:
    """Runs of rows that follow one another from the first row on."""

    slices: tuple[slice, ...] = ()
    most_rounds: int = 0

    @classmethod
    def of(cls, count: int) -> Folds:
        """The folds of a table of so many rows; a very short one has none."""
        if count < _FEWEST_ROWS:
            return cls()
        _, used, parts, rounds = next(size for size in _SIZES if count < size[0])
        slices = (slice(k * count // parts, (k + 1) * count // parts) for k in range(used))
        return cls(tuple(slices), rounds)

    @property
    def held(self) -> slice:
        """The rows of all the folds."""
        return slice(self.slices[-1].stop if self.slices else 0)

    def gather(self, values: Iterable[Array]) -> Array:
        """Each held-out row's value, from an array over all the rows for each fold."""
        return np.concatenate([each[fold] for fold, each in zip(self.slices, values, strict=True)])

    def split(self, rows: Rows) -> list[Rows]:
        """The rows of each fold, and then any others."""
        parts = [rows[fold] for fold in (*self.slices, slice(self.held.stop, None))]
        return [part for part in parts if len(part)]
