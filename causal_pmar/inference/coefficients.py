"""The coefficients that a linear or logistic model would have in the whole population.

They solve Σ b(X) · (φ − μ(b(X) · β)) = 0, where b(X) are the formula's terms and μ is the identity
or the logistic function. The model need not be right: β then describes its best fit.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from causal_pmar.correction.linearised import Linearised
from causal_pmar.correction.nuisances import Signal
from causal_pmar.errors import PmarError, counted, listing
from causal_pmar.inference.formula import Formula
from causal_pmar.inference.quantity import Evidence, Groups, Quantity, Term
from causal_pmar.study.data import Data

_STEPS, _FARTHEST_LOGIT, _MOST_SHIFTED = 50, 1e3, 5000
#: What a logistic model needs for each coefficient.
_EVENTS_EACH, _ROWS_EACH = 5, 10


def terms_of(
    data: Data, formula: Formula, columns: Mapping[str, str], weights: np.ndarray
) -> tuple[np.ndarray, Sequence[str], Sequence[set[str]]]:
    """A formula's matrix, which is 0 on incomplete rows, its names, and the columns of each."""
    rows = data.complete
    design = formula.design({n: data.columns[c][rows] for n, c in columns.items()}, weights[rows])
    matrix = np.zeros((len(data), len(design.names)))
    matrix[rows] = design.matrix
    return matrix, design.names, [{columns[name] for name in read} for read in design.reads]


class Coefficients(Quantity):
    def __init__(self, data: Data, matrix: np.ndarray, names: Sequence[str]) -> None:
        self._kind, rows = data.response, data.complete
        # Solved in an orthonormal basis, so that the terms' units and correlations cost no digits.
        sizes = np.maximum(np.linalg.norm(matrix, axis=0), 1e-300)
        self._basis, triangle = np.linalg.qr(matrix / sizes)
        repeats = [
            name for name, size in zip(names, triangle.diagonal(), strict=False) if abs(size) < 1e-9
        ]
        if repeats or not 0 < len(names) < rows.sum():
            raise PmarError(
                f"The terms before it already determine {listing(map(repr, repeats))}; leave "
                "that out of the formula."
                if repeats
                else f"The formula has {counted(len(names), 'term')} for {rows.sum():,} rows."
            )
        self._back = np.linalg.inv(triangle) / sizes[:, None]
        self._used, self._given = rows, np.ones(len(names), dtype=bool)
        if self._kind.has_events:
            self._set_aside_separated(data)
        self.terms = [
            Term("coefficient", name, naive.value, "plain", _sides(name, column, rows), varies)
            for name, naive, column in zip(
                names, self.of(Signal.naive(data)), matrix.T, strict=True
            )
            for varies in [bool(np.ptp(column[rows]))]
        ]

    def _set_aside_separated(self, data: Data) -> None:
        """Leave out the rows whose risk the terms can push to 0 or 1, and the terms that need them.

        Newton's method never stops moving those rows, while the others settle.
        """
        basis, y = self._basis[data.selected], data.y[data.selected]
        index, ridge = np.zeros(len(y)), 1e-14 * np.eye(basis.shape[1])
        for _ in range(25):
            mean = self._kind.mean_at(index)
            curvature = basis.T * self._kind.slope_at(mean) @ basis + ridge
            step = np.linalg.solve(curvature, basis.T @ (y - mean))
            if np.abs(change := basis @ step).max() < 1e-3:
                return
            index += change / max(1, np.sqrt(np.mean(change**2)) / 2)
            if np.abs(change[np.abs(index) < 10]).max(initial=0) < 1e-3 and abs(index).max() > 18:
                break
        self._used = data.complete & (np.abs(self._basis @ step) < 0.02)
        rest = self._basis[self._used & data.selected]
        sizes, axes = np.linalg.eigh(rest.T @ rest)
        kept, lost = axes[:, sizes > 1e-10], axes[:, sizes <= 1e-10]
        self._given = np.abs(self._back @ lost).sum(axis=1) < 1e-6 * np.abs(self._back).sum(axis=1)
        self._basis, self._back = self._basis @ kept, self._back @ kept

    def _newton(self, basis: np.ndarray, signal: Signal, beta: np.ndarray) -> np.ndarray | None:
        """It takes one step for a linear model."""
        (mass, total), bounded = signal, self._kind.has_events
        for _ in range(_STEPS):
            mean = self._kind.mean_at(index := basis @ beta)
            curvature = basis.T * (mass * self._kind.slope_at(mean)) @ basis
            if np.linalg.cond(curvature) > 1e12 or (bounded and np.ptp(index) > _FARTHEST_LOGIT):
                return None
            step = np.linalg.solve(curvature, basis.T @ (total - mass * mean))
            change = basis @ step
            if np.abs(change).max() <= 1e-9 * max(np.abs(index).max(), bounded):
                return beta
            typical = np.sqrt(np.average(change**2, weights=np.abs(mass)))
            beta = beta + step / (max(1, typical / 2) if bounded else 1)
        return None

    def of(self, signal: Signal) -> list[Linearised]:
        mass, total = signal = Signal(*(part * self._used for part in signal))
        basis, unknown = self._basis, Linearised.unknown(len(mass))
        start = np.zeros(basis.shape[1])
        if not self._given.any() or (beta := self._newton(basis, signal, start)) is None:
            return [unknown] * len(self._given)
        mean = self._kind.mean_at(basis @ beta)
        curvature = basis.T * (mass * self._kind.slope_at(mean)) @ basis
        leverages = self._back @ np.linalg.solve(curvature, basis.T) * self._used
        moved = partial(self._moved, mass, beta) if self._kind.has_events else None
        return [
            Linearised(
                float(back @ beta),
                each * (total - mass * mean),
                each,
                moved and partial(moved, back),
            )
            if given
            else unknown
            for back, each, given in zip(self._back, leverages, self._given, strict=True)
        ]

    def cautions(self, evidence: Evidence) -> list[str]:
        """A logistic fit is biased by about the share that its coefficients are of its rows."""
        data, count = evidence.split.data, len(self._given)
        y = data.y[data.selected]
        if not self._kind.has_events or count <= 2:
            return []
        rarer = int(min(y.sum(), len(y) - y.sum()))
        if rarer >= _EVENTS_EACH * count and len(y) >= _ROWS_EACH * count:
            return []
        return [
            f"The logistic model has {count:,} coefficients for {len(y):,} selected rows, "
            f"{rarer:,} of them with the rarer response. Its odds ratios then lie too far from 1, "
            "and their intervals cannot be trusted; a term for each matched pair squares them. "
            "Use fewer terms: for matched sets, the variables that they were matched on, or else "
            "conditional logistic regression, which this toolkit does not fit."
        ]

    def _moved(
        self, mass: np.ndarray, beta: np.ndarray, back: np.ndarray, change: np.ndarray
    ) -> float:
        """Solved again. The fitted means solve the equation on any rows, so a sample will do."""
        rows: slice | np.ndarray = slice(None)
        if len(mass) > _MOST_SHIFTED * max(1, 1000 // len(beta) ** 2):
            rows = np.random.default_rng(0).permutation(len(mass))[:_MOST_SHIFTED]
        basis, mass, change = self._basis[rows], mass[rows], (change * self._used)[rows]
        signal = Signal(mass, mass * self._kind.mean_at(basis @ beta) + change)
        if (found := self._newton(basis, signal, beta)) is None:
            return float(back @ (basis.T @ change)) * np.inf
        return float(back @ (found - beta))


def _sides(name: str, column: np.ndarray, rows: np.ndarray) -> Groups:
    """A 0/1 term compares two sets of rows; any other rests on those where it is not 0."""
    if np.isin(column, (0, 1)).all() and (rest := rows & (column == 0)).any():
        return {f"{name} = 1": rows & (column == 1), f"{name} = 0": rest}
    return {"": rows & (column != 0)}
