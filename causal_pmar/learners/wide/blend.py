"""The default learner on three or more columns: a blend of a plane, a smooth fit and boosted trees.

Each is also fitted without some folds of the rows, and the shares of the blend are those that
predict the folds best, pulled towards prior shares. The trees of all folds are averaged.
A fit that takes over another's choices has no folds.

Along a column with a sign every member is monotone, and so is every step that joins them.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.optimize import nnls

from causal_pmar.learners.knots import takes_many_values
from causal_pmar.learners.links import Link
from causal_pmar.learners.portable.formula import (
    Apply,
    Columns,
    Curve,
    Join,
    Linear,
    Scale,
    Step,
    chain,
    inverse,
)
from causal_pmar.learners.rows import Array, Rows, blocks
from causal_pmar.learners.tails import steadied
from causal_pmar.learners.wide import members
from causal_pmar.learners.wide.folds import Folds
from causal_pmar.learners.wide.smoother import WideSmoother
from causal_pmar.learners.wide.tuning import Blending, Choices

#: Of the smooth fit, the trees and the plane: on ample evidence, and on thin.
_PRIOR_SHARES, _THIN_SHARES = np.array([0.42, 0.5, 0.08]), np.array([0.4, 0.2, 0.4])
_SHARE_SPREAD = 0.2
_LEAST_SHARE = 0.03
#: Below this share, a fit that takes over another's choices saves the time of the trees.
_WORTHWHILE_TREES = 0.2
_SQUEEZE = 2.0
_PRIOR_RESTRAINT = np.array([0.9, 0.1])
#: Whatever a privileged column's slope is shrunk by stays behind as bias from the selection. So the
#: slope has at least this prior variance; it falls fast beyond so many such columns, where
#: most are idle and their noise would cost more than that bias.
_PRIVILEGED_VARIANCE, _FEW_PRIVILEGED = 0.04, 3


def fit_wide(
    rows: Rows,
    link: Link,
    signs: np.ndarray,
    privileged: np.ndarray,
    chosen: Choices | None,
    *,
    binary: bool,
) -> tuple[Step, Choices | None]:
    """The formula of the mean, and the choices behind it: those `chosen`, or else its own."""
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
    folds = Folds() if chosen else Folds.of(len(rows))
    smoothing = chosen.smoothing if chosen else None
    floors = privileged * _PRIVILEGED_VARIANCE / max(1, privileged.sum() / _FEW_PRIVILEGED) ** 3
    smoother = WideSmoother(rows, link, signs, floors, folds, smoothing, binary=binary)
    if chosen:
        mean = _blend_as_before(rows, link, signs, floors, smoother, chosen.blending)
    elif folds.slices:
        mean, blending = _tuned_blend(rows, link, signs, floors, smoother, folds)
        chosen = Choices(len(rows), smoother.chosen, blending)
    else:
        mean = chain(smoother.formula, inverse(link))
    return chain(scale, mean, Linear(np.array([unit]), level)), chosen


def _squeeze(width: int) -> Step:
    """Logarithmic tails, so that under the log link the mean grows as a power of an outlier."""
    beyond = 2.0 ** np.arange(0, 12, 0.5)
    x, y = _SQUEEZE - 1 + beyond, _SQUEEZE + np.log(beyond)
    x, y = np.append(-x[::-1], x), np.append(-y[::-1], y)
    return Join(tuple(Curve.through(column, x, y) for column in range(width)))


def _tuned_blend(
    rows: Rows, link: Link, signs: np.ndarray, floors: Array, smoother: WideSmoother, folds: Folds
) -> tuple[Step, Blending]:
    held, own = rows[folds.held], folds.gather(smoother.left_out)
    trees, boosted, boosting = members.tuned_trees(rows, link, signs, folds, smoother.left_out, own)
    plane, flat = members.plane(rows, link, signs, floors, folds)
    means = np.column_stack([link.mean(own), link.mean(boosted), flat])
    prior = _PRIOR_SHARES + members.thinness(rows, link) * (_THIN_SHARES - _PRIOR_SHARES)
    chosen = Blending(_shares(held, means, prior), boosting)
    if link is Link.LOG:
        blended = (means @ chosen.shares)[:, None]
        knee = max(1.0, float(np.quantile(blended, 1 - len(held) ** -0.5)))
        restraint = _shares(held, _slowed_and_not(knee)(blended), _PRIOR_RESTRAINT)
        chosen = replace(chosen, knee=knee, restraint=restraint)
    return _blend(rows, link, smoother, trees, plane, chosen), chosen


def _blend_as_before(
    rows: Rows,
    link: Link,
    signs: np.ndarray,
    floors: Array,
    smoother: WideSmoother,
    chosen: Blending,
) -> Step:
    trees = plane = chain()
    if chosen.shares[1] < _WORTHWHILE_TREES:
        shares = chosen.shares * [1, 0, 1]
        chosen = replace(chosen, shares=shares / shares.sum())
    if chosen.shares[1]:
        trees = members.trees(rows, link, signs, smoother.terms, chosen.boosting)
    if chosen.shares[2]:
        plane, _ = members.plane(rows, link, signs, floors, Folds())
    return _blend(rows, link, smoother, trees, plane, chosen)


def _blend(
    rows: Rows, link: Link, smoother: WideSmoother, trees: Step, plane: Step, chosen: Blending
) -> Step:
    width = rows.X.shape[1]
    means = [
        chain(Columns(np.array([width])), inverse(link)),
        chain(trees, inverse(link)),
        chain(Columns(np.arange(width)), plane),
    ]
    kept = Join(tuple(mean for mean, share in zip(means, chosen.shares, strict=True) if share))
    blend = chain(kept, Linear(chosen.shares[chosen.shares > 0]))
    if chosen.restraint is not None:
        blend = chain(blend, _slowed_and_not(chosen.knee), Linear(chosen.restraint))
    tables = (np.column_stack([rows.X[k], smoother.terms[k]]) for k in blocks(len(rows)))
    fitted = np.concatenate([blend.values(table) for table in tables])
    return chain(Join((chain(), smoother.formula)), blend, _levelling(rows, link, fitted))


def _levelling(rows: Rows, link: Link, fitted: Array) -> Step:
    """Moves the fitted means, within their range and in order, to average what the response does.

    Trees that stop early, a clipped plane and the restraint each miss that by a little.
    """
    mean = float(np.average(fitted, weights=rows.weight))
    if link is Link.IDENTITY:
        return Linear(np.ones(1), rows.mean - mean)
    if link is Link.LOG:
        return Linear(np.array([rows.mean / mean]))
    room = np.average(fitted * (1 - fitted), weights=rows.weight) + 1e-300
    bow = np.clip((rows.mean - mean) / room, -0.9, 0.9)  # p becomes p + bow p (1 − p)
    return Curve(0, np.array([0.0, 1.0]), np.array([[0, 0, 0], [0, 1 + bow, -bow], [1, 0, 0]]))


def _slowed_and_not(knee: float) -> Step:
    """The means with their growth slowed above the knee, and as they are; held-out rows mix them.

    An exponential turns a small error in its terms into a large one, just where rows are few. The
    knee leaves √n of n rows above it, so the bias vanishes as they grow.
    """
    slowed = chain(Linear(np.array([1 / knee])), Apply("straighten"), Linear(np.array([knee])))
    return Join((slowed, chain()))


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
