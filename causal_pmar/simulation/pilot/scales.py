"""A column's scale: the way from a score to a value, and from values to a mechanism's terms.

Neither keeps a row's value. They keep the means of blocks of at least five rows, and values that
many rows share.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.special import ndtr, ndtri

from causal_pmar.simulation.functions import Standardiser
from causal_pmar.simulation.mechanisms import Columns
from causal_pmar.simulation.pilot.probit import FREE

#: The fewest rows behind a number or a label that the model keeps.
LEAST_SHARED = 5
_FEW_VALUES, _BLOCKS, _MOST_DECIMALS = 12, 200, 6
#: The most inputs that get bends, and that get products; and the most unshrunk labels.
_BENT, _CROSSED, _FREE_LABELS = 15, 8, 8
_ROWS_PER_FREE_TERM = 8


@dataclass(frozen=True)
class Blocks:
    """A column's values in rising order, in blocks that are finer in the tails."""

    means: np.ndarray
    #: The share of the weight up to each block's end.
    shares: np.ndarray
    #: Whether the block has just one value.
    tied: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray, weights: np.ndarray, copies: int) -> tuple[Blocks, np.ndarray]:
        """Also each row's block. Each real row stands among the values `copies` times."""
        distinct, place, counts = np.unique(values, return_inverse=True, return_counts=True)
        block, least, size = np.arange(len(distinct)), LEAST_SHARED * copies, len(values)
        if len(distinct) > max(2, min(_FEW_VALUES, size / least)):
            number = filled = done = 0
            for i, count in enumerate(counts.tolist()):
                wanted = max(least, min(done, size - done, size * 10 / _BLOCKS) / 10)
                if filled >= (least if count >= wanted else wanted) and size - done >= least:
                    number, filled = number + 1, 0
                block[i], filled, done = number, filled + count, done + count
        rows, tied = block[place], np.bincount(block) == 1
        mass = np.bincount(rows, weights)
        means = np.bincount(rows, weights * values) / mass
        means[tied] = distinct[np.searchsorted(block, np.flatnonzero(tied))]
        return cls(means, np.cumsum(mass) / mass.sum(), tied), rows

    @property
    def middles(self) -> np.ndarray:
        return self.shares - np.diff(self.shares, prepend=0) / 2

    @property
    def room(self) -> tuple[np.ndarray, np.ndarray]:
        """The means of the blocks before and after each."""
        return np.append(-np.inf, self.means[:-1]), np.append(self.means[1:], np.inf)


class Marginal:
    """The rising map under which the fitted rows' scores are distributed as their values."""

    def __init__(
        self,
        blocks: Blocks,
        values: np.ndarray,
        centres: np.ndarray,
        weights: np.ndarray,
        noise: float,
    ) -> None:
        """The scores are normal about the `centres`, which have a row of draws for each value."""
        weights = np.broadcast_to(weights, centres.shape).ravel()
        grid = np.linspace(centres.min() - 6 * noise, centres.max() + 6 * noise, 600)
        cell = np.searchsorted(grid, centres.ravel())
        mass, sums = np.bincount(cell, weights), np.bincount(cell, weights * centres.ravel())
        points, mass = sums[mass > 0] / mass[mass > 0], mass[mass > 0] / mass.sum()
        below = ndtri((ndtr((grid[:, None] - points) / noise) @ mass).clip(1e-12, 1 - 1e-12))
        #: The scores between one block and the next.
        self.cuts = np.interp(ndtri(blocks.shares[:-1]), below, grid)
        middles = np.interp(ndtri(blocks.middles), below, grid)
        edges = np.concatenate([middles[:1], self.cuts, middles[-1:]])
        knots = np.where(blocks.tied, [edges[:-1], edges[1:]], middles)
        self._knots, self._slopes = knots.T.ravel(), [0.0, 0.0]
        for side, end in enumerate((0, -1)):
            inner = np.argmin(np.abs(np.abs(middles - middles[end]) - middles.std() / 2))
            if not blocks.tied[end] and middles[inner] != middles[end]:
                rise = blocks.means[end] - blocks.means[inner]
                self._slopes[side] = rise / (middles[end] - middles[inner])
        # A line through the blocks' means would miss them where it bends, as in a long tail.
        widths, heights = np.diff(blocks.shares, prepend=0), blocks.means
        shares = blocks.shares[:, None] - widths[:, None] * (np.arange(32) + 0.5) / 32
        within = np.interp(ndtri(shares), below, grid)
        for _ in range(8):
            self._values = np.repeat(heights, 2)
            missed = blocks.means - self._line(within).mean(axis=1)
            moved = (heights + missed).clip(*blocks.room)
            heights = np.maximum.accumulate(np.where(blocks.tied, heights, moved))
        self._decimals = next(
            (d for d in range(_MOST_DECIMALS + 1) if (values.round(d) == values).all()), None
        )
        self._limits = _limits(values, blocks)

    def _line(self, scores: np.ndarray) -> np.ndarray:
        values = np.interp(scores, self._knots, self._values)
        values += self._slopes[0] * np.minimum(scores - self._knots[0], 0)
        return values + self._slopes[1] * np.maximum(scores - self._knots[-1], 0)

    def __call__(self, scores: np.ndarray) -> np.ndarray:
        values = self._line(scores).clip(*self._limits)
        return values if self._decimals is None else values.round(self._decimals)


def _limits(values: np.ndarray, blocks: Blocks) -> tuple[float, float]:
    """A column that is never negative stays so, as does one that is above 0, or a share."""
    low, high = values.min(), values.max()
    if low < 0:
        return -np.inf, 0 if high <= 0 else np.inf
    floor = 10 ** np.floor(np.log10(low)) if low else 0
    return floor, 1 if high <= 1 and blocks.means[-1] > 0.8 else np.inf


class Rank:
    """A number as a normal score, in which skewed and extreme values do no harm."""

    def __init__(self, values: np.ndarray, copies: int) -> None:
        blocks, _ = Blocks.of(values, np.ones(len(values)), copies)
        self._means, self._scores = blocks.means, ndtri(blocks.middles)
        self.count, self._plain = len(blocks.means), Standardiser.of(values)
        self._unit = Standardiser.of(np.interp(values, self._means, self._scores))

    def __call__(self, values: np.ndarray) -> np.ndarray:
        return self._unit(np.interp(values, self._means, self._scores))

    def plain(self, values: np.ndarray) -> np.ndarray:
        return self._plain(values.clip(self._means[0], self._means[-1]))


class Terms:
    """Each input, its bends, and the inputs' products.

    A gap counts as usual, but has a term of its own in an `optional` input.
    """

    def __init__(
        self,
        inputs: Sequence[str],
        scales: Mapping[str, Rank | int],
        rows: int,
        optional: Collection[str],
    ) -> None:
        """`scales` has the rank of each number, and how many labels each other input has."""
        self.inputs, self._rows = {key: scales[key] for key in inputs}, rows
        self._optional = optional

    def __call__(self, columns: Columns, n: int) -> np.ndarray:
        return np.column_stack([np.empty((n, 0)), *(part for part, _ in self._parts(columns))])

    def groups(self) -> np.ndarray:
        parts = self._parts(dict.fromkeys(self.inputs, np.zeros(1)))
        groups = np.array([g for part, g in parts for _ in range(part.shape[1])], dtype=int)
        if np.sum(groups == FREE) * _ROWS_PER_FREE_TERM > self._rows:
            groups[groups == FREE] = groups.max() + 1
        return groups

    def _parts(self, columns: Columns) -> list[tuple[np.ndarray, int]]:
        parts: list[tuple[np.ndarray, int]] = []
        main = []
        for key, scale in self.inputs.items():
            values = columns[key][:, None]
            if key in self._optional:
                main.append(np.isnan(values) - 0.5)
                parts.append((main[-1], FREE))
            if isinstance(scale, int):
                marks = (values == np.arange(scale)) - ~np.isnan(values) / scale
                parts.append((marks, FREE if scale <= _FREE_LABELS else len(parts)))
                main += [marks] if scale <= _FREE_LABELS else []
                continue
            main.append(score := np.nan_to_num(scale(values)))
            parts.append((score, FREE))
            if scale.count > 2 and len(self.inputs) <= _BENT:
                parts.append((np.nan_to_num(scale.plain(values)) - score, len(parts)))
                knots = np.linspace(-1.5, 1.5, min(7, scale.count))
                parts.append((np.abs(score - knots) - np.hypot(knots, 0.8), len(parts)))
        if len(self.inputs) <= _CROSSED:
            shared = len(parts)
            for a, b in combinations(main, 2):
                products = (a[:, :, None] * b[:, None, :]).reshape(len(a), -1)
                parts.append((products, shared if len(main) > 4 else len(parts)))
        return parts
