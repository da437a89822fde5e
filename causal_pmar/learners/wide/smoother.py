"""The smooth member of the default learner on three or more columns.

Slopes are fitted first, then curves, then the interactions that those make likely or leave in the
residuals. Each round starts from the one before, which keeps the passes over the rows few.
"""

from __future__ import annotations

import numpy as np

from causal_pmar.learners.knots import sample_with_extremes, takes_many_values
from causal_pmar.learners.links import Link
from causal_pmar.learners.portable.formula import Step, chain, total
from causal_pmar.learners.rows import Array, Rows
from causal_pmar.learners.wide.posterior import Posterior
from causal_pmar.learners.wide.terms import Additive, Bend, Pairs, Surface

_HELD_ROWS = 10_000
_PAIRED_COLUMNS = 10
_MOST_FOUND = 12
_POWER = 0.5
_FOUND = 2.0


class WideSmoother:
    """Fits standardised rows. `formula` gives the sum of its terms, before the link.

    The `folds` follow one another from the first row on. For each, `left_out` has every row's terms
    had that fold been left out.
    """

    def __init__(self, rows: Rows, link: Link, folds: list[slice], *, binary: bool) -> None:
        sample, head = sample_with_extremes(rows.X), rows[:_HELD_ROWS]
        detail = float(np.clip((len(rows) / 1000) ** 0.2, 1, 2))
        self._additive = additive = Additive(sample, takes_many_values(sample), detail)
        self._tame, plane = additive.tamed(), 1 + rows.X.shape[1]
        fit = Posterior(head, link, binary=binary)
        design = additive(head.X)
        fit.extend(additive.kinds[1:plane], additive.sizes[1:plane])
        fit.fit([Rows(design[:, :plane], head.y, head.weight)], 8)
        fit.extend(additive.kinds[plane:], additive.sizes[plane:])
        fit.fit([Rows(design, head.y, head.weight)], 2)

        tamed = self._tame(head.X)
        effects = [curve(sample[:500]).var() for curve in additive.curves(fit.coefficients, 1.0)]
        residual, variance = head.weight * link.slopes(head.y, design @ fit.coefficients)
        pairs, relevance = _interactions(tamed, np.array(effects), residual, variance)
        self._joint: list[Pairs | Surface | Bend] = [
            pairs,
            Surface(tamed[:1000], relevance, detail),
            Bend(tamed, design @ fit.coefficients, variance),
        ]
        for block in self._joint:
            fit.extend(block.kinds, block.sizes)
        design = np.hstack([design, *(block(tamed) for block in self._joint)])
        held, short = Rows(design, head.y, head.weight), len(rows) == len(head)
        fit.fit(_parts(held, folds) if short else [held], 6)
        self._reach = straightness(design[:2000], fit.coefficients, plane - 1)
        if not short:
            fit.fit(_parts(rows, folds), 4, self._expand, self._expand(sample))
        self.formula = self._formula(fit.coefficients)
        self.left_out = [
            design @ coefficients if short else self._formula(coefficients).values(rows.X)
            for coefficients in map(fit.without, range(len(folds)))
        ]

    def _expand(self, points: Array) -> Array:
        tamed = self._tame(points)
        return np.hstack([self._additive(points), *(block(tamed) for block in self._joint)])

    def _formula(self, coefficients: Array) -> Step:
        ends = np.cumsum([sum(block.sizes) for block in (self._additive, *self._joint)])
        own, *others = np.split(coefficients, ends[:-1])
        joint = total(
            *(block.formula(part) for block, part in zip(self._joint, others, strict=True))
        )
        return total(self._additive.formula(own, self._reach), chain(self._tame, joint))


def _parts(rows: Rows, folds: list[slice]) -> list[Rows]:
    rest = rows[folds[-1].stop if folds else 0 :]
    return [rows[fold] for fold in folds] + [rest] * bool(len(rest))


def _interactions(
    tamed: Array, effect: Array, residual: Array, variance: Array
) -> tuple[Pairs, Array]:
    """The pairs of strong columns and those that residuals show, and each column's relevance."""
    first, second = np.triu_indices(len(effect), 1)
    squares = tamed**2
    score = ((tamed.T * residual) @ tamed)[first, second]
    spread = (
        (squares.T * (residual**2 + variance * (residual @ residual / variance.sum())) / 2)
        @ squares
    )[first, second] + 1e-300
    excess = score**2 / spread - _FOUND * np.log(len(first)) - 2
    found = np.argsort(-excess, kind="stable")[
        : min(_MOST_FOUND, np.count_nonzero(excess > 0), len(first) - 1)
    ]
    information = ((squares.T * variance) @ squares)[first[found], second[found]]
    size = score[found] ** 2 / information / variance.sum()
    effect = effect + np.bincount(
        np.append(first[found], second[found]), np.tile(size, 2), len(effect)
    )
    relevance = (effect / (effect.max() or 1.0) + 1e-6) ** _POWER
    likely = np.sqrt(relevance[first] * relevance[second])
    likely[found] = -1
    others = np.argsort(-likely, kind="stable")[
        : min(len(first) - len(found), _PAIRED_COLUMNS * (_PAIRED_COLUMNS - 1) // 2)
    ]
    chosen = np.append(found, others)
    scale = np.append(np.ones(len(found)), likely[others] / likely[others].max())
    return Pairs(first[chosen], second[chosen], scale, len(found)), relevance


def straightness(design: Array, coefficients: Array, width: int) -> float:
    """The spread of the fit over the spread of its departure from a plane; at least 1."""
    fitted, plane = design @ coefficients, design[:, : width + 1]
    departure = fitted - plane @ np.linalg.lstsq(plane.T @ plane, fitted @ plane)[0]
    return max(1.0, fitted.std() / (departure.std() + 1e-6 * fitted.std() or 1.0))
