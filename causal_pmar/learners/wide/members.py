"""The trees and the plane that the default learner blends with its smooth fit.

The trees' formula takes the smooth fit's terms as a last column, and gives terms too.
"""

from __future__ import annotations

import numpy as np

from causal_pmar.learners.boosted import boosters
from causal_pmar.learners.links import MARGIN, Link, dispersion
from causal_pmar.learners.monotone import signed
from causal_pmar.learners.portable.forest import Forest
from causal_pmar.learners.portable.formula import Clip, Columns, Join, Linear, Step, Trees, chain
from causal_pmar.learners.ridge import RidgePath, moments
from causal_pmar.learners.rows import Array, Rows
from causal_pmar.learners.wide.folds import Folds
from causal_pmar.learners.wide.tuning import Boosting

_PATIENCE = 6
#: By the share of the variance that the smooth fit explains: the learning rate, and how far towards
#: that fit the trees start.
_RATE = [0.1, 0.7], [0.08, 0.2]
_CARRY = [0.1, 0.7], [0.1, 0.5]
#: Trees on few rows, or few events, stop before they have made up the rest, which shrinks the fit.
#: So where the evidence is thin they start at least this far.
_THIN_CARRY = 0.9
_THIN_ROWS = [250, 1100]
_GROWTH = {
    "num_leaves": 12,
    "min_data_in_leaf": 5,
    "lambda_l2": 1,
    "feature_fraction": 0.8,
    "max_bin": 255,
}
#: Trees that take over another fit's choices go so many times as far in a round, or further to be
#: done in so many rounds, up to this rate.
_HASTE, _HASTY_ROUNDS, _HASTY_RATE = 1.5, 50, 0.4
_HASTY_GROWTH = _GROWTH | {"max_bin": 63, "min_data_in_leaf": 10, "bin_construct_sample_cnt": 5000}
#: They leave out the columns whose splits together gained less than these shares of all gains and
#: of the noise.
_SPARE_GAIN, _SPARE_NOISE = 0.1, 0.01


def thinness(rows: Rows, link: Link) -> float:
    """From 1 on few rows to 0 on many. A rare event counts as four rows, and the others as none."""
    worth = 4 * rows.mean * (1 - rows.mean) if link is Link.LOGIT else 1.0
    return float(np.interp(worth * rows.weight.sum(), _THIN_ROWS, [1, 0]))


def tuned_trees(
    rows: Rows, link: Link, signs: np.ndarray, folds: Folds, smooth: list[Array], own: Array
) -> tuple[Step, Array, Boosting]:
    """The average of each fold's trees, their held-out terms, and the choices behind them.

    `smooth` has the smooth fit's terms without each fold, and `own` those of the held-out rows.
    """
    level, held = link.terms(rows.mean), rows[folds.held]
    weights = [rows.weight.copy() for _ in folds.slices]
    for fold, weight in zip(folds.slices, weights, strict=True):
        weight[fold] = 0
    explained = 1 - np.average((held.y - link.mean(own)) ** 2, weights=held.weight) / rows.variance
    rate, carry = float(np.interp(explained, *_RATE)), float(np.interp(explained, *_CARRY))
    if link is not Link.LOG:
        carry = max(carry, _THIN_CARRY * thinness(rows, link))
    starts = [level + carry * (terms - level) for terms in smooth]
    growing = boosters(rows.X, rows.y, link, weights, starts, signs, learning_rate=rate, **_GROWTH)
    best, least = 0, np.inf
    for rounds in range(folds.most_rounds + 1):
        terms = folds.gather(booster.grow() for booster in growing)
        if rounds and (loss := link.deviance(held, terms)) < least:
            best, least = rounds, loss
        elif rounds > best + _PATIENCE:
            break
    # An average of folds overfits later than each, so the trees past the best round are kept.
    forest = Forest.of(tree for booster in growing for tree in booster.trees(rounds))
    gain = sum(booster.gains(best) for booster in growing) + np.zeros(rows.X.shape[1])
    noise = dispersion(held.weight, *link.slopes(held.y, terms)) * np.sum(weights)
    spare, order = (
        min(_SPARE_GAIN * gain.sum(), _SPARE_NOISE * noise / rate),
        np.argsort(gain, kind="stable"),
    )
    useful = np.isin(np.arange(len(gain)), order[gain[order].cumsum() > spare])
    step = _on_top(Trees(**vars(forest)), 1 / len(growing), carry, level, rows.X.shape[1])
    return step, terms, Boosting(carry, rate, best, useful)


def trees(rows: Rows, link: Link, signs: np.ndarray, smooth: Array, chosen: Boosting) -> Step:
    """One set of trees on all the rows, given the smooth fit's terms."""
    level, used = link.terms(rows.mean), np.flatnonzero(chosen.useful | ~chosen.useful.any())
    start, rounds = (
        level + chosen.carry * (smooth - level),
        min(int(np.ceil(chosen.rounds / _HASTE)), _HASTY_ROUNDS),
    )
    rounds = max(rounds, int(chosen.rate * chosen.rounds / _HASTY_RATE))
    growth = _HASTY_GROWTH | {"learning_rate": chosen.rate * chosen.rounds / rounds}
    X = rows.X[:, used]
    (booster,) = boosters(X, rows.y, link, [rows.weight], [start], signs[used], **growth)
    for _ in range(rounds):
        booster.grow()
    forest = chain(Columns(used), Trees(**vars(Forest.of(booster.trees(rounds)))))
    return _on_top(forest, 1.0, chosen.carry, level, rows.X.shape[1])


def _on_top(forest: Step, share: float, carry: float, level: float, width: int) -> Step:
    both = Join((Columns(np.array([width])), forest))
    return chain(both, Linear(np.array([carry, share]), level * (1 - carry)))


def plane(
    rows: Rows, link: Link, signs: np.ndarray, floors: Array, folds: Folds
) -> tuple[Step, Array]:
    """Ridge regression without the link, kept in the mean's range; and its held-out means.

    No slope is shrunk more than by a prior with its variance in `floors`.
    """

    def basis(X: Array) -> Array:
        return np.column_stack([np.ones(len(X)), X])

    cross = moments(basis, rows)
    path = RidgePath(cross, 1)
    count = rows.weight.sum()
    index = int(np.argmin(path.error / np.maximum(count - 1.4 * path.freedom, 1e-9) ** 2))
    unit = 4 * rows.mean * (1 - rows.mean) if link is Link.LOGIT else 1.0
    most = path.error[index] / count / np.maximum(unit**2 * floors, 1e-100)
    penalty = np.diag(np.append(0, np.minimum(path.penalties[index], most)))

    def solve(cross: Array) -> Step:
        precision = cross[:-1, :-1] + penalty
        coefficients = np.linalg.solve(precision, cross[:-1, -1]).astype(np.float64)
        coefficients = signed(coefficients, precision, np.append(0.0, signs))
        line = Linear(coefficients[1:], float(coefficients[0]))
        if link is Link.IDENTITY:
            return line
        return chain(
            line, Clip(np.array([MARGIN]), np.array([1.0 if link is Link.LOGIT else 1e300]))
        )

    held = [solve(cross - moments(basis, rows[k])).values(rows.X[k]) for k in folds.slices]
    return solve(cross), np.concatenate([np.empty(0), *held])
