"""A regression that is linear in its target, so that one fit serves many targets.

It is ridge regression on the columns, bends in them, their products in pairs and, where they have
few values, their cells. Leaving each row out has a closed form, which chooses the penalty and gives
honest residuals.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from causal_pmar.learners.encoding import encoder_for
from causal_pmar.tables.columns.values import Column, Columns

_FEW_VALUES, _MOST_CELLS, _MOST_TERMS, _MOST_ENTRIES, _TUNING_ROWS = 7, 120, 400, 4e7, 4000
#: The sizes tried for the further terms against the columns' own, and for the penalty.
_SHARES, _PENALTIES = (0.0, 0.25, 1.0), 10.0 ** np.arange(-2, 5.1, 0.5)
#: Only against rounding: any lower, and a fit through every row would pass for a good one.
_MOST_LEVERAGE = 1 - 1e-9


def terms_of(columns: Columns, rows: np.ndarray) -> tuple[np.ndarray, int]:
    """The terms at the `rows`, the constant first, and how many of them are the columns' own."""
    size, values = int(rows.sum()), [column[rows] for column in columns.values()]
    blocks = [_scaled(encoder_for(column)(column)) for column in values]
    terms = [np.ones((size, 1)), *blocks]
    own = width = sum(block.shape[1] for block in terms)
    for block in _further(values, blocks):
        if (width := width + block.shape[1]) > min(_MOST_TERMS, _MOST_ENTRIES / size):
            break
        terms.append(_scaled(block))
    return np.hstack(terms), own


def _scaled(block: np.ndarray) -> np.ndarray:
    """Centred, with numbers in standard deviations; a rare 0/1 column stays small."""
    block = block[:, np.ptp(block, axis=0) > 0]
    flags = np.isin(block[:200], (0, 1)).all(axis=0) & (np.abs(block).max(axis=0) == 1)
    return (block - block.mean(axis=0)) / np.where(flags, 0.5, block.std(axis=0))


def _further(values: list[Column], blocks: list[np.ndarray]) -> Iterator[np.ndarray]:
    codes = [pd.factorize(column, use_na_sentinel=False)[0] for column in values]
    few = [
        isinstance(column, pd.Categorical) or code.max() < _FEW_VALUES
        for column, code in zip(values, codes, strict=True)
    ]
    cell = np.zeros(len(codes[0]) if codes else 0, dtype=int)
    for code in (code for code, is_few in zip(codes, few, strict=True) if is_few):
        if (finer := pd.factorize(cell * (code.max() + 1) + code)[0]).max() < _MOST_CELLS:
            cell = finer
    if cell.any():
        yield np.eye(cell.max() + 1)[cell]
    for block in (b for b, is_few in zip(blocks, few, strict=True) if not is_few and b.size):
        yield np.maximum(block[:, :1] - np.quantile(block[:, 0], [0.1, 0.3, 0.5, 0.7, 0.9]), 0)
    for i, block in enumerate(blocks):
        for j in range(i + 1 if few[i] else i, len(blocks)):
            yield (block[:, :, None] * blocks[j][:, None, :]).reshape(len(block), -1)


class Smoother:
    """Fitted to the `rows` of the terms, with the penalty that suits the `targets` together."""

    def __init__(
        self,
        terms: np.ndarray,
        own: int,
        rows: np.ndarray,
        weights: np.ndarray,
        targets: np.ndarray,
    ) -> None:
        self._rows, self._weights = rows, weights / weights.mean()
        some = np.random.default_rng(0).permutation(len(weights))[:_TUNING_ROWS]
        share, penalty = _tuned(terms[rows][some], own, self._weights[some], targets[some])
        self._terms = _weighed(terms, own, share)
        inside = self._terms[rows]
        square = inside.T * self._weights @ inside + penalty * np.eye(inside.shape[1])
        #: The coefficients are this times the targets.
        self._solver = np.linalg.solve(square, inside.T * self._weights)
        self._leverage = np.einsum("ij,ji->i", inside, self._solver).clip(max=_MOST_LEVERAGE)

    def predict(self, targets: np.ndarray) -> np.ndarray:
        """A column for each target, at every row. A fitted row is left out of its own value."""
        values = self._terms @ (self._solver @ targets)
        values[self._rows] = targets - (targets - values[self._rows]) / (
            1 - self._leverage[:, None]
        )
        return values

    def transposed(self, factors: np.ndarray) -> np.ndarray:
        """The weights of the fitted rows' targets in Σ factors · fitted values."""
        return factors @ self._terms @ self._solver


def _weighed(terms: np.ndarray, own: int, share: float) -> np.ndarray:
    """The terms, each times its prior size. The constant's is so large that it is not shrunk."""
    sizes = np.where(np.arange(terms.shape[1]) < own, 1.0, share)
    sizes[0] = 1e3
    return terms[:, sizes > 0] * sizes[sizes > 0]


def _tuned(
    terms: np.ndarray, own: int, weights: np.ndarray, targets: np.ndarray
) -> tuple[float, float]:
    root = np.sqrt(weights)[:, None]
    targets = (targets - np.average(targets, axis=0, weights=weights)) * root
    targets = targets[:, targets.any(axis=0)]
    losses = {}
    for share in _SHARES:
        design = _weighed(terms, own, share) * root
        sizes, axes = np.linalg.eigh(design.T @ design)
        design = design @ axes
        along, squares = design.T @ targets, design**2
        for penalty in _PENALTIES[::-1]:
            shrunk = 1 / (np.maximum(sizes, 0) + penalty)
            leverage = (squares @ shrunk).clip(max=_MOST_LEVERAGE)
            left = (targets - design * shrunk @ along) / (1 - leverage[:, None])
            losses[share, penalty] = np.log(np.sum(left**2, axis=0) + 1e-300).sum()
    return min(losses, key=losses.__getitem__)
