"""A category with very many levels becomes one number: each level's shrunken effect.

The effects are the random intercepts of a generalised linear mixed model in which the other columns
are linear. So a level is not credited with what those explain, and where levels do not differ,
or each is one row, the effects vanish.

A learner would trust an effect too much if it held the row's own response. So in training each row
gets its level's effect as the other folds give it. Common levels keep a 0/1 column and get no
effect: within a level the effect falls as the fold's own responses rise, which a learner that could
tell the level would exploit.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from causal_pmar.learners.encoding import CategoryEncoder, Encoder
from causal_pmar.learners.links import LINKS, Link, dispersion
from causal_pmar.learners.rows import Array, Rows, originals
from causal_pmar.tables.columns.values import Columns

_FOLDS = 10
#: Not a usual seed: levels that were simulated from the same one would each fill a single fold.
_SEED = 0x6C6576656C73
#: A smaller level gets no effect, which would say little more than what its rows' responses are.
_FEWEST_ROWS = 3
_PASSES, _TUNINGS = 6, 10


def training_matrix(
    encoders: Mapping[str, Encoder], columns: Columns, y: Array, weight: Array | None, kind: str
) -> Array:
    """The encoded training rows. Encoders with too many levels are given effects on the way."""
    crowded = {
        name: (encoder, encoder.keep_common_levels())
        for name, encoder in encoders.items()
        if isinstance(encoder, CategoryEncoder) and encoder.is_crowded
    }
    parts = {name: encode(columns[name]) for name, encode in encoders.items()}
    for name, (encoder, common) in crowded.items():
        level = encoder.positions(columns[name])
        rows = Rows(np.hstack([*parts.values()]), y, np.ones(len(y)) if weight is None else weight)
        effects, held_out = _effects(rows, level, common, kind)
        encoder.add_effects(effects)
        parts[name] = np.column_stack([parts[name], held_out])
    return np.hstack([*parts.values()])


def _effects(rows: Rows, level: np.ndarray, common: int, kind: str) -> tuple[Array, Array]:
    """Each level's effect, and each row's without its fold. The first `common` levels get none."""
    link, count = LINKS[kind], level.max() + 1
    first = _first_copies(rows, level)
    weight = np.bincount(first, rows.weight, len(rows)).astype(np.float64)
    free = np.bincount(level, weight > 0) >= _FEWEST_ROWS
    free[:common] = False
    if not free.any() or (link is Link.LOG and rows.mean <= 0):
        return np.zeros(count), np.zeros(len(rows))
    y = rows.y
    if link is not Link.LOGIT:
        y = y / rows.mean if link is Link.LOG else (y - rows.mean) / (rows.variance**0.5 or 1.0)
    spread = rows.X.std(axis=0)
    X = ((rows.X - rows.X.mean(axis=0)) / np.where(spread > 0, spread, 1)).clip(-8, 8)
    weight *= weight.sum() / (weight @ weight)  # uneven weights count as fewer rows
    rows = Rows(np.column_stack([np.ones(len(X)), X]), y, weight)
    fixed, effects, penalty = _mixed_model(rows, level, free, link, binary=kind == "binary")

    fold = np.random.default_rng(_SEED).integers(_FOLDS, size=len(rows))[first]
    held_out = np.empty(len(rows))
    for held in (fold == index for index in range(_FOLDS)):
        others, kept = effects, weight * ~held
        for _ in range(1 if link is Link.IDENTITY else 4):
            residual, variance = link.slopes(y, fixed + others[level])
            step = np.bincount(level, kept * residual) - penalty * others
            step *= free / (np.bincount(level, kept * variance) + penalty)
            others = others + (step if link is Link.IDENTITY else step.clip(-1, 1))
        held_out[held] = others[level[held]]
    return effects, held_out


def _first_copies(rows: Rows, level: np.ndarray) -> np.ndarray:
    """For each row, the first of which it is a copy, as in a bootstrap sample.

    Rows that agree in all else are copies only if that seldom happens across levels too.
    """
    table = np.column_stack([rows.X, rows.y])
    within, across = originals(np.column_stack([table, level])), originals(table)
    return within if np.mean(within == across) > 0.9 else np.arange(len(rows))


def _mixed_model(
    rows: Rows, level: np.ndarray, free: np.ndarray, link: Link, *, binary: bool
) -> tuple[Array, Array, float]:
    """Each row's fixed part, each level's effect, and the penalty on the effects.

    Newton's method, with the effects eliminated, and their variance by MacKay's fixed point.
    """
    X, weight = rows.X, rows.weight
    ridge = np.append(1e-6, np.ones(X.shape[1] - 1))
    slopes, effects, prior = np.zeros(X.shape[1]), np.zeros(len(free)), 0.1
    slopes[0] = link.terms(rows.mean)
    for _ in range(_PASSES):
        terms = X @ slopes + effects[level]
        residual, variance = link.slopes(rows.y, terms)
        weighted, mass = X.T * (weight * variance), np.bincount(level, weight * variance) * free
        between = np.array([np.bincount(level, column) for column in weighted]) * free
        gram, gradient = weighted @ X, (weight * residual) @ X - ridge * slopes
        signal = np.bincount(level, weight * residual) * free + mass * effects
        noise = 1.0 if binary else dispersion(weight, residual, variance)
        for _ in range(_TUNINGS):
            penalty = max(noise / prior, 1e-6)
            share = between / (mass + penalty)
            curvature = gram - share @ between.T + np.diag(ridge)
            step = np.linalg.solve(curvature, gradient + effects @ between.T - share @ signal)
            target = (signal - step @ between) / (mass + penalty)
            prior = (target @ target + 1e-3) / ((mass / (mass + penalty)).sum() + 1)
        change = X @ step + (target - effects)[level]
        length = 1.0
        limit = link.deviance(rows, terms) + penalty * effects @ effects + 10 * noise
        while length > 1e-3 and link.deviance(rows, terms + length * change) > limit:
            length /= 2
        slopes, effects = slopes + length * step, effects + length * (target - effects)
    return X @ slopes, effects, penalty
