"""A column as ranks and levels, the functions of it that are tested, and which rows to keep."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import ndtri

from causal_pmar.tables.columns.values import Column

#: A level with fewer rows is not tested on its own.
FEWEST_EVENTS = 5
_MOST_VIEWS = 300
_MOST_SPLITS = 4


class Variable:
    """A column without gaps."""

    def __init__(self, name: str, values: Column) -> None:
        self.name, self.ordered = name, not isinstance(values, pd.Categorical)
        self.values = np.asarray(values.codes if isinstance(values, pd.Categorical) else values)
        _, self.codes, self.counts = np.unique(self.values, return_inverse=True, return_counts=True)
        self.levels = len(self.counts)

    @cached_property
    def ranks(self) -> np.ndarray:
        """Between 0 and 1; tied rows share the middle of their range."""
        return ((self.counts.cumsum() - self.counts / 2) / len(self.codes))[self.codes]

    @cached_property
    def scores(self) -> np.ndarray:
        """Normal scores, without their far tails."""
        return ndtri(self.ranks).clip(-3, 3)

    def wave(self, halves: int) -> np.ndarray:
        """A cosine of the ranks with so many half periods; single precision is much quicker."""
        return np.cos((halves * np.pi * self.ranks).astype(np.float32))

    @property
    def events(self) -> int:
        """The number of rows that do not have the commonest value."""
        return int(len(self.codes) - self.counts.max())


def indicators(codes: np.ndarray, levels: np.ndarray | None = None) -> np.ndarray:
    """A 0/1 column for each level."""
    return (codes[:, None] == (np.unique(codes) if levels is None else levels)).astype(float)


@dataclass(frozen=True)
class Views:
    """Bounded functions of one side's columns, as the columns of `values`."""

    values: np.ndarray
    #: Each view's share of the level of the test.
    shares: np.ndarray
    #: For each view, the one that says most about its column: the normal scores, or itself.
    leads: np.ndarray
    #: Each of its columns multiplies the residuals of one of the last views.
    signs: np.ndarray | None = None

    def split_by(self, given: Sequence[Variable]) -> Views:
        """With the first view again for some conditioning columns, negated on their lower half.

        That reveals an effect whose sign depends on such a column, and which cancels on average.
        """
        halves = [v.ranks > 0.5 for v in given if v.ordered or v.levels == 2]
        if not (halves := [half for half in halves if 0.1 < half.mean() < 0.9][:_MOST_SPLITS]):
            return self
        more = np.zeros(len(halves), dtype=int)
        return Views(
            np.hstack([self.values, self.values[:, more]]),
            np.append(self.shares, more + 0.15 * self.shares[0] / len(more)),
            np.append(self.leads, more),
            np.where(halves, 1.0, -1.0).T,
        )


def views_of(side: Sequence[Variable]) -> Views | None:
    """Three smooth functions of each number, and a flag for each level; None if all is too rare.

    Numbers that repeat may be codes, so they get both.
    """
    usable = [v for v in side if v.events >= FEWEST_EVENTS]
    room = max(_MOST_VIEWS // max(len(usable), 1), 12)
    blocks: list[np.ndarray] = []
    shares: list[float] = []
    leads: list[int] = []
    for v in usable:
        frequent = np.argsort(-v.counts, kind="stable")[: np.sum(v.counts >= FEWEST_EVENTS)]
        share = 1.0
        if v.ordered and v.levels > 2:
            smooth = [v.scores, (v.ranks - 0.5) ** 2, v.wave(3)][: v.levels - 1]
            blocks.append(np.column_stack(smooth))
            leads += [len(leads)] * len(smooth)
            shares += [0.6, 0.25, 0.15][: len(smooth)]
            if v.levels <= 4 or v.counts[frequent].sum() < len(v.codes) / 2:
                continue
            share = 0.3
        if len(chosen := frequent[: 1 if v.levels == 2 else room]):
            blocks.append(indicators(v.codes, chosen))
            leads += range(len(leads), len(leads) + len(chosen))
            shares += [share / len(chosen)] * len(chosen)
    return Views(np.hstack(blocks), np.array(shares), np.array(leads)) if blocks else None


def thinned(
    left: Sequence[Column], right: Sequence[Column], most: int, rng: np.random.Generator
) -> np.ndarray:
    """About `most` of the rows, with rare values kept in preference to common ones.

    A row's chance is a function of its left side times a function of its right side. Such sampling
    keeps an independence and every odds ratio, so it needs no weights.
    """
    sides = [[_class_sizes(values) for values in side] for side in (left, right)]
    rarest = [np.min(side, axis=0) for side in sides]

    def chances(cap: float) -> np.ndarray:
        a, b = (np.minimum(1, max(cap, sizes.min()) / sizes) for sizes in rarest)
        return a * b

    low, high = most / 40, float(len(rarest[0]))
    for _ in range(10):
        middle = np.sqrt(low * high)
        low, high = (low, middle) if chances(middle).sum() > most else (middle, high)
    chance = chances(low)
    # A simulated table may have been drawn with the same seed, so these draws need their own.
    draws = np.random.default_rng(rng.integers(2**63)).random(len(chance))
    return np.flatnonzero(draws < chance * min(1, most / chance.sum()))


def _class_sizes(values: Column) -> np.ndarray:
    """How many rows are of each row's class: its level, or the rest beside the commonest value."""
    codes = pd.factorize(values)[0]
    counts = np.bincount(codes)
    if isinstance(values, pd.Categorical) and len(counts) <= _MOST_VIEWS:
        return counts[codes]
    if counts.max() < len(codes) / 2:
        return np.full(len(codes), len(codes))
    return np.where(codes == counts.argmax(), counts.max(), len(codes) - counts.max())
