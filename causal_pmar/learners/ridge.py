"""Ridge regression on a basis, with every penalty priced by one eigendecomposition."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from causal_pmar.learners.rows import Array, Rows, blocks

Basis = Callable[[Array], Array]

_RELATIVE_PENALTIES = np.logspace(4, -12, 161)


def evaluate(basis: Basis, X: Array) -> Array:
    """Apply a function of rows block by block."""
    return np.concatenate([basis(X[block]) for block in blocks(len(X))])


def moments(basis: Basis, rows: Rows) -> Array:
    """The weighted cross products of the basis, with the response as a last column."""

    def of(part: Rows) -> Array:
        design = np.column_stack([basis(part.X), part.y])
        design *= np.sqrt(part.weight)[:, None]
        return design.T @ design

    first, *others = blocks(len(rows))
    return sum((of(rows[block]) for block in others), of(rows[first]))


class RidgePath:
    """The fits for a grid of penalties, from `moments`; the first `free` columns bear none.

    Attributes
    ----------
    penalties : from one that leaves only the free columns to one that changes nothing
    error : the weighted sum of squared residuals at each penalty
    freedom : the effective degrees of freedom at each penalty
    """

    def __init__(self, cross: Array, free: int) -> None:
        self._explained = np.linalg.lstsq(cross[:free, :free], cross[:free, free:], rcond=1e-12)[0]
        rest = cross[free:, free:] - cross[free:, :free] @ self._explained
        values, self._vectors = np.linalg.eigh(rest[:-1, :-1])
        self._values = np.maximum(values, 0)
        self._signal = rest[-1, :-1] @ self._vectors
        self.penalties = _RELATIVE_PENALTIES * (np.trace(cross[free:-1, free:-1]) or 1.0)
        inverse = 1 / (self._values + self.penalties[:, None])
        gain = (inverse + self.penalties[:, None] * inverse**2) @ self._signal**2
        self.error = np.maximum(rest[-1, -1] - gain, 1e-14 * cross[-1, -1])
        self.freedom = free + inverse @ self._values

    def coefficients(self, index: int) -> Array:
        """The coefficients of the basis at one of the penalties."""
        shrunk = self._vectors @ (self._signal / (self._values + self.penalties[index]))
        return np.concatenate([self._explained[:, -1] - self._explained[:, :-1] @ shrunk, shrunk])
