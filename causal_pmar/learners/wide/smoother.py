"""The smooth member of the default learner on three or more columns.

Slopes are fitted first, then curves, then the interactions that those make likely or leave in the
residuals. Each round starts from the one before, which keeps the passes over the rows few.
"""

from __future__ import annotations

import numpy as np

from causal_pmar.learners.knots import sample_with_extremes
from causal_pmar.learners.links import Link
from causal_pmar.learners.portable.formula import Step, chain, total
from causal_pmar.learners.rows import Array, Rows, blocks
from causal_pmar.learners.wide.folds import Folds
from causal_pmar.learners.wide.posterior import Posterior
from causal_pmar.learners.wide.terms import BENDS, Additive, Bend, Kind, Pairs, Surface, Term
from causal_pmar.learners.wide.tuning import Smoothing

#: Terms are chosen on so many rows. The basis of all rows is kept if it has at most so many cells.
_HELD_ROWS, _HELD_CELLS = 10_000, 2**24
_PAIRED_COLUMNS = 10
_MOST_FOUND = 12
_POWER = 0.5
_FOUND = 2.0
_SPARED_KINDS = {Kind.LEVEL, Kind.FLAG, Kind.SLOPE, Kind.PAIR}


class WideSmoother:
    """Fits standardised rows. `formula` gives the sum of its terms, before the link.

    `terms` has that sum for every row, and `left_out` the same had each of the `folds` been left
    out. `chosen` has the variances that were given, or else those that it found.
    """

    def __init__(
        self,
        rows: Rows,
        link: Link,
        signs: np.ndarray,
        floors: Array,
        folds: Folds,
        chosen: Smoothing | None,
        *,
        binary: bool,
    ) -> None:
        def wanted(term: Term) -> bool:
            return chosen is None or chosen.variance(term) > 0

        sample, head = sample_with_extremes(rows.X), rows[:_HELD_ROWS]
        detail = float(np.clip((len(rows) / 1000) ** 0.2, 1, 2))
        self._additive = additive = Additive(sample, signs, detail, wanted)
        width, joined = rows.X.shape[1], signs == 0
        if chosen and not any(map(wanted, [(Kind.SURFACE,), *BENDS])):
            paired = [chosen.pairs.first, chosen.pairs.second] if chosen.pairs else []
            joined &= np.isin(np.arange(width), paired)
        self._tame = additive.tamed(joined)
        fit = Posterior(head, link, additive.rises(), floors, chosen, binary=binary)
        design, terms = additive(head.X), list(additive.terms.items())
        fit.extend(dict(terms[:width]))
        fit.fit([Rows(design[:, : 1 + width], head.y, head.weight)], 8)
        fit.extend(dict(terms[width:]))

        tamed, self._joint = self._tame(head.X), list[Pairs | Surface | Bend]()
        pairs, relevance = (chosen.pairs, chosen.relevance) if chosen else (None, np.ones(width))
        if np.count_nonzero(signs == 0) > 1:
            if chosen is None:
                fit.fit([Rows(design, head.y, head.weight)], 2)
            fitted = design @ fit.coefficients
            residual, variance = head.weight * link.slopes(head.y, fitted)
            if chosen is None:
                curves = additive.curves(fit.coefficients, 1.0)
                effects = np.array([curve(sample[:500]).var() for curve in curves]) * (signs == 0)
                pairs, relevance = _interactions(tamed, effects, residual, variance)
            if pairs and pairs.terms:
                self._joint.append(pairs)
            if wanted((Kind.SURFACE,)):
                self._joint.append(Surface(tamed[:1000], relevance, detail))
            if any(map(wanted, BENDS)):
                self._joint.append(Bend(tamed, fitted, variance))
        for block in self._joint:
            fit.extend(block.terms)
        design = np.hstack([design, *(block(tamed) for block in self._joint)])
        held, short = Rows(design, head.y, head.weight), len(rows) == len(head)
        fit.fit(folds.split(held) if short else [held], 6)
        self._reach = straightness(design[:2000], fit.coefficients, width)
        if not short and len(rows) * design.shape[1] <= _HELD_CELLS:
            design = np.empty((len(rows), design.shape[1]))
            design[: len(head)] = held.X
            for some in blocks(len(rows) - len(head)):
                design[len(head) :][some] = self._expand(rows.X[len(head) :][some])
            held = Rows(design, rows.y, rows.weight)
            fit.fit(folds.split(held), 4, probe=self._expand(sample))
        elif not short:
            fit.fit(folds.split(rows), 4, self._expand, self._expand(sample))
        self.formula = self._formula(fit.coefficients)
        self.terms, *self.left_out = (
            design @ each if len(design) == len(rows) else self._formula(each).values(rows.X)
            for each in (fit.coefficients, *map(fit.without, range(len(folds.slices))))
        )
        self.chosen = chosen or _choices(fit, pairs, relevance)

    def _expand(self, points: Array) -> Array:
        if not self._joint:
            return self._additive(points)
        tamed = self._tame(points)
        return np.hstack([self._additive(points), *(block(tamed) for block in self._joint)])

    def _formula(self, coefficients: Array) -> Step:
        sizes = [self._additive.size, *(sum(block.terms.values()) for block in self._joint)]
        own, *others = np.split(coefficients, np.cumsum(sizes)[:-1])
        additive = self._additive.formula(own, self._reach)
        joint = [block.formula(part) for block, part in zip(self._joint, others, strict=True)]
        return total(additive, chain(self._tame, total(*joint))) if joint else additive


def _choices(fit: Posterior, pairs: Pairs | None, relevance: Array) -> Smoothing:
    """Slopes always stay: one that is too small to show can still confound."""
    variances, idle = fit.variances(), fit.idle_terms(_SPARED_KINDS)
    if not idle >= set(BENDS):  # they are one block
        idle -= set(BENDS)
    if pairs and (Kind.PAIRS,) in idle:
        pairs = pairs.only(np.arange(len(pairs.first)) < pairs.own)
    return Smoothing(fit.noise, variances | dict.fromkeys(idle, 0.0), fit.pooled, pairs, relevance)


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
