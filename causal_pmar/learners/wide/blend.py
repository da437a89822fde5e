"""The default learner on three or more columns: a blend of a plane, a smooth fit and boosted trees.

Each is also fitted without some folds of the rows, and the shares of the blend are those that
predict the folds best, pulled towards prior shares. The trees of all folds are averaged.
"""

from __future__ import annotations

import numpy as np
from scipy.optimize import nnls

from causal_pmar.learners.boosted import boosters
from causal_pmar.learners.knots import takes_many_values
from causal_pmar.learners.links import MARGIN, Link
from causal_pmar.learners.portable.forest import Forest
from causal_pmar.learners.portable.formula import (
    Apply,
    Clip,
    Columns,
    Curve,
    Join,
    Linear,
    Scale,
    Step,
    Trees,
    chain,
    inverse,
)
from causal_pmar.learners.ridge import RidgePath, moments
from causal_pmar.learners.rows import Array, Rows, blocks
from causal_pmar.learners.tails import steadied
from causal_pmar.learners.wide.smoother import WideSmoother

_FEWEST_ROWS = 40
#: The most rounds of boosting, by the number of folds.
_ROUNDS = {4: 70, 2: 100, 1: 160}
_PATIENCE = 6
#: By the share of the variance that the smooth fit explains: the learning rate, and how far towards
#: that fit the trees start.
_RATE = [0.1, 0.7], [0.08, 0.2]
_CARRY = [0.1, 0.7], [0.1, 0.5]
_PRIOR_SHARES = np.array([0.42, 0.5, 0.08])
_SHARE_SPREAD = 0.2
_LEAST_SHARE = 0.03
_SQUEEZE = 2.0
_PRIOR_RESTRAINT = np.array([0.9, 0.1])
_GROWTH = {
    "num_leaves": 12,
    "min_data_in_leaf": 5,
    "lambda_l2": 1,
    "feature_fraction": 0.8,
    "max_bin": 255,
}


def fit_wide(rows: Rows, link: Link, *, binary: bool) -> Step:
    """The formula of the mean."""
    many = takes_many_values(rows.X)
    # A rare indicator has a tiny deviation; dividing by that would expect a huge effect of it.
    scale: Step = Scale(
        rows.X.mean(axis=0), np.where(many, rows.X.std(axis=0), np.ptp(rows.X, axis=0) / 2)
    )
    if link is Link.LOG:
        scale = chain(scale, _squeeze(len(many)))
    level, unit = (rows.mean, np.sqrt(rows.variance)) if link is Link.IDENTITY else (0.0, 1.0)
    weight = rows.weight * rows.weight.sum() / (rows.weight @ rows.weight)
    scaled = np.empty_like(rows.X)
    for block in blocks(len(rows)):
        scaled[block] = scale(rows.X[block])
    rows = Rows(scaled, (rows.y - level) / unit, weight)
    if link is Link.LOG:
        rows = Rows(rows.X, steadied(rows), weight)
    folds = _folds(len(rows))
    smoother = WideSmoother(rows, link, folds, binary=binary)
    mean = _blend(rows, link, folds, smoother) if folds else chain(smoother.formula, inverse(link))
    return chain(scale, mean, Linear(np.array([unit]), level))


def _squeeze(width: int) -> Step:
    """Logarithmic tails, so that under the log link the mean grows as a power of an outlier."""
    beyond = 2.0 ** np.arange(0, 12, 0.5)
    x, y = _SQUEEZE - 1 + beyond, _SQUEEZE + np.log(beyond)
    x, y = np.append(-x[::-1], x), np.append(-y[::-1], y)
    return Join(tuple(Curve.through(column, x, y) for column in range(width)))


def _folds(count: int) -> list[slice]:
    """The longer the table, the smaller the share of it that must be held out."""
    if count < _FEWEST_ROWS:
        return []
    used, parts = (4, 4) if count < 8000 else (2, 6) if count < 30_000 else (1, 10)
    return [slice(k * count // parts, (k + 1) * count // parts) for k in range(used)]


def _blend(rows: Rows, link: Link, folds: list[slice], smoother: WideSmoother) -> Step:
    held, smooth, width = rows[: folds[-1].stop], smoother.left_out, rows.X.shape[1]
    own = np.concatenate([terms[fold] for fold, terms in zip(folds, smooth, strict=True)])
    trees, boosted = _boost(rows, link, folds, smooth)
    plane, flat = _plane(rows, link, folds)
    means = np.column_stack([link.mean(own), link.mean(boosted), flat])
    shares = _shares(held, means, _PRIOR_SHARES)
    members = [
        chain(Columns(np.array([width])), inverse(link)),
        chain(trees, inverse(link)),
        chain(Columns(np.arange(width)), plane),
    ]
    kept = tuple(member for member, share in zip(members, shares, strict=True) if share)
    blend = chain(Join((chain(), smoother.formula)), Join(kept), Linear(shares[shares > 0]))
    return chain(blend, _restraint(held, means @ shares)) if link is Link.LOG else blend


def _restraint(rows: Rows, means: Array) -> Step:
    """Slows the growth of the largest means, unless the held-out rows bear those out.

    An exponential turns a small error in its terms into a large one, just where rows are few. It
    touches √n of n rows, so its bias vanishes as they grow.
    """
    knee = max(1.0, float(np.quantile(means, 1 - len(rows) ** -0.5)))
    slowed = chain(Linear(np.array([1 / knee])), Apply("straighten"), Linear(np.array([knee])))
    both = Join((slowed, chain()))
    return chain(both, Linear(_shares(rows, both(means[:, None]), _PRIOR_RESTRAINT)))


def _boost(rows: Rows, link: Link, folds: list[slice], smooth: list[Array]) -> tuple[Step, Array]:
    """Trees that start partway to the smooth fit, their last column; and held-out terms."""
    level, held = link.terms(rows.mean), rows[: folds[-1].stop]
    weights = [rows.weight.copy() for _ in folds]
    for fold, weight in zip(folds, weights, strict=True):
        weight[fold] = 0
    own = np.concatenate([terms[fold] for fold, terms in zip(folds, smooth, strict=True)])
    residual = held.y - link.mean(own)
    explained = 1 - np.average(residual**2, weights=held.weight) / rows.variance
    rate = np.interp(explained, *_RATE)
    carry = float(np.interp(explained, *_CARRY))
    starts = [level + carry * (terms - level) for terms in smooth]
    growing = boosters(rows.X, rows.y, link, weights, starts, learning_rate=rate, **_GROWTH)
    best, least = 0, np.inf
    for rounds in range(_ROUNDS[len(folds)] + 1):
        terms = np.concatenate(
            [booster.grow()[fold] for fold, booster in zip(folds, growing, strict=True)]
        )
        if rounds and (loss := link.deviance(held, terms)) < least:
            best, least = rounds, loss
        elif rounds > best + _PATIENCE:
            break
    # An average of folds overfits later than each, so the trees past the best round are kept.
    trees = Trees(**vars(Forest.of(tree for booster in growing for tree in booster.trees(rounds))))
    both = Join((Columns(np.array([rows.X.shape[1]])), trees))
    return chain(both, Linear(np.array([carry, 1 / len(folds)]), level * (1 - carry))), terms


def _plane(rows: Rows, link: Link, folds: list[slice]) -> tuple[Step, Array]:
    """Ridge regression without the link, kept in the mean's range; and its held-out means."""

    def basis(X: Array) -> Array:
        return np.column_stack([np.ones(len(X)), X])

    cross = moments(basis, rows)
    path = RidgePath(cross, 1)
    count = rows.weight.sum()
    index = int(np.argmin(path.error / np.maximum(count - 1.4 * path.freedom, 1e-9) ** 2))
    penalty = np.diag(np.append(0, np.full(rows.X.shape[1], path.penalties[index])))

    def solve(cross: Array) -> Step:
        coefficients = np.linalg.solve(cross[:-1, :-1] + penalty, cross[:-1, -1])
        line = Linear(coefficients[1:].astype(np.float64), float(coefficients[0]))
        if link is Link.IDENTITY:
            return line
        return chain(
            line, Clip(np.array([MARGIN]), np.array([1.0 if link is Link.LOGIT else 1e300]))
        )

    held = [solve(cross - moments(basis, rows[fold])).values(rows.X[fold]) for fold in folds]
    return solve(cross), np.concatenate(held)


def _shares(rows: Rows, means: Array, prior: Array) -> Array:
    """Shares of the columns of `means` that sum to 1: the posterior mode, given held-out rows."""
    weight = rows.weight / rows.weight.mean()
    errors = means - rows.y[:, None]
    gaps = weight * (means - means.mean(axis=1, keepdims=True)).var(axis=1) + 1e-300
    noise = ((weight * gaps) @ errors**2).min() / gaps.sum()
    pull = np.sqrt(noise) / _SHARE_SPREAD * (np.eye(len(prior)) - prior[:, None])
    stacked = np.vstack([errors * np.sqrt(weight)[:, None], pull])
    # Both parts are homogeneous in the shares, so any pull on their sum gives the same direction.
    stacked = np.vstack(
        [stacked / (np.linalg.norm(stacked, axis=0).min() or 1.0), np.ones(len(pull))]
    )
    shares = nnls(stacked, np.append(np.zeros(len(stacked) - 1), 1.0))[0]
    shares[shares < _LEAST_SHARE * shares.sum()] = 0
    return shares / shares.sum()
