"""Each fitted built-in learner as a `formula`."""

from __future__ import annotations

from typing import Any

import numpy as np
from sklearn.base import is_classifier

from causal_pmar.errors import PmarError, warn
from causal_pmar.learners import adaptive, gam, standard, thin_plate
from causal_pmar.learners.base import Learner
from causal_pmar.learners.links import Link
from causal_pmar.learners.portable.forest import Forest
from causal_pmar.learners.portable.formula import (
    Apply,
    Clip,
    Columns,
    Curve,
    Join,
    Kernel,
    Linear,
    Scale,
    Step,
    Trees,
    chain,
    inverse,
    total,
)
from causal_pmar.learners.rows import Array

_LARGEST = np.finfo(float).max


def formula_of(learner: Any) -> Step:
    """The learner's mean, as `Learner._predict_mean` computes it."""
    kinds = {
        adaptive._Adaptive: _adaptive,
        thin_plate._ThinPlate: _thin_plate,
        gam._Gam: _gam,
        standard._Tree: _tree,
        standard._Boosting: _boosting,
        standard._Standard: _linear,
    }
    ours = isinstance(learner, Learner) and type(learner).__module__.startswith("causal_pmar.")
    if not ours:
        raise PmarError(f"{type(learner).__name__} is not a built-in learner.")
    if not hasattr(learner, "_used"):
        raise PmarError("The learner is not fitted yet; call fit first.")
    if learner._knots_are_rows:
        warn(
            "Some of this model's knots may be training rows, so treat its file as you treat the "
            "data. A model fitted anew with the learner 'auto' keeps none."
        )
    steps: list[Step] = [Columns(np.flatnonzero(learner._used))]
    if not learner._used.any():
        lone = is_classifier(learner) and len(learner.classes_) == 1
        steps.append(
            Linear(np.zeros(0), float(learner.classes_[0] == 1) if lone else learner._level)
        )
    else:
        steps.append(next(how for kind, how in kinds.items() if isinstance(learner, kind))(learner))
        if learner._link is Link.LOG:
            steps += [_times(1 / learner._knee), Apply("straighten")]
            steps.append(_times(learner._knee * learner._unit))
    if np.isfinite(learner._bounds).any():
        steps.append(Clip(*np.clip(learner._bounds, -_LARGEST, _LARGEST)[:, None]))
    return chain(*steps)


def _times(factor: float, offset: float = 0.0) -> Step:
    return Linear(np.array([factor]), offset)


def _scale(scaler: Any) -> Step:
    return Scale(scaler._centre, scaler._scale)


def _kernel(name: str, length: float, basis: Any, weights: Array) -> Step:
    """Knots are sorted, so that their order does not pair the values of two columns."""
    order = np.lexsort(basis.knots.T)
    return Kernel(name, length, basis.knots[order], weights[order])


def _adaptive(learner: Any) -> Step:
    if learner._formula is not None:
        return learner._formula
    smooth = smoother_formula(learner._smoother)
    if learner._spline is None:
        return smooth
    reach = learner._spline_reach
    pull = chain(Linear(np.array([-1, 1]) / reach), Apply("tanh"))
    moved = total(Columns(np.array([0])), chain(pull, _times(learner._spline_share * reach)))
    return chain(Join((smooth, formula_of(learner._spline))), moved)


def smoother_formula(smoother: Any) -> Step:
    basis, reach = smoother._basis, smoother._reach
    width = len(basis._low)
    rest = iter(np.split(smoother._coefficients, np.flatnonzero(np.diff(basis.group)) + 1))
    level, slopes = next(rest)[0], np.concatenate([next(rest) for _ in range(width)])

    def kernels(curves: Any) -> Step:
        return total(
            *(
                _kernel("matern-5/2", length, curves, mixing @ next(rest))
                for length, mixing in curves.blocks.values()
            )
        )

    outside = np.array([[0, 1], [0, 0], [0, 1]]) / reach
    ends = np.column_stack([basis._low, basis._high])
    overshoot = Join(tuple(Curve(column, ends[column], outside) for column in range(width)))
    terms = [
        chain(Clip(basis._low, basis._high), Linear(slopes)),
        chain(overshoot, Apply("tanh"), Linear(reach * slopes)),
    ]
    for column, curves, ranks, rank_curves in basis._columns:
        terms.append(chain(Columns(np.array([column])), kernels(curves)))
        scores = Curve.through(column, ranks.values, ranks.scores)
        terms.append(chain(scores, total(Linear(next(rest)), kernels(rank_curves))))
    if basis._surfaces:
        terms.append(kernels(basis._surfaces))
    scale = Scale(basis._centre, basis._scale)
    return chain(scale, total(*terms, offset=level), inverse(smoother._link))


def _thin_plate(learner: Any) -> Step:
    basis = learner._basis
    (level,), slopes, bends = np.split(learner._coefficients, [1, 1 + len(basis.centre)])
    terms: list[Step] = [Linear(thin_plate._SLOPE_SCALE * slopes)]
    if len(bends):
        name = "cubic" if basis.knots.shape[1] == 1 else "thin-plate"
        curved = Columns(np.flatnonzero(basis.curved))
        terms.append(chain(curved, _kernel(name, 1.0, basis, basis.mixing @ bends)))
    scale = Scale(basis.centre, basis.scale)
    return chain(scale, total(*terms, offset=level), inverse(learner._link))


def _gam(learner: Any) -> Step:
    model, width = learner.estimator_, int(learner._used.sum())
    level, terms = 0.0, list[Step]()
    for index, term in enumerate(model.terms):
        coefficients = model.coef_[model.terms.get_coef_indices(index)]
        if term.isintercept:
            level = coefficients[0]
        elif hasattr(term, "spline_order") and len(coefficients) > 1:
            terms.append(_spline(term, coefficients, width))
        else:
            terms.append(chain(Columns(np.array([term.feature])), Linear(coefficients)))
    numeric = learner._link is Link.IDENTITY
    last = _times(learner._spread, learner._level) if numeric else inverse(learner._link)
    return chain(_scale(learner._scaler), total(*terms, offset=level), last)


def _spline(term: Any, coefficients: Array, width: int) -> Step:
    """pygam's spline is a cubic between even breaks and a line beyond; read each piece off."""

    def piece(start: float, length: float, powers: int) -> Array:
        steps = (np.arange(powers) + 0.5) / powers
        X = np.tile((start + length * steps)[:, None], width)
        values = term.build_columns(X) @ coefficients
        fitted = np.linalg.solve(np.vander(steps, increasing=True), values)
        return np.pad(fitted / length ** np.arange(powers), (0, 4 - powers))

    low, high = term.edge_knots_
    breaks, gap = np.linspace(low, high, len(coefficients) - 2, retstep=True)
    cubics = [piece(start, gap, 4) for start in breaks[:-1]]
    pieces = [piece(breaks[0], -10.0, 2), *cubics, piece(breaks[-1], 10.0, 2)]
    return Curve(term.feature, breaks, np.array(pieces))


def _tree(learner: Any) -> Step:
    tree = learner.estimator_.tree_
    nodes = tree.feature, tree.threshold, tree.children_left, tree.children_right
    forest = Forest.of([(*nodes, tree.value[:, 0, -1])])
    return chain(_scale(learner._scaler), Apply("single"), Trees(**vars(forest)))


def _boosting(learner: Any) -> Step:
    if is_classifier(learner) or learner._link is Link.IDENTITY:
        model = learner.estimator_
        start = float(model._baseline_prediction[0, 0])
        forest = Forest.of(
            (
                np.where(nodes["is_leaf"], -1, nodes["feature_idx"]),
                nodes["num_threshold"],
                nodes["left"],
                nodes["right"],
                nodes["value"],
            )
            for nodes in (predictor.nodes for (predictor,) in model._predictors)
        )
    else:
        start, forest = learner._start, learner._forest
    threshold = forest.threshold.copy()
    for column, edges in enumerate(learner._scaler._edges):  # from bins to the column's own units
        splits = forest.column == column
        bins = threshold[splits].clip(0, len(edges)).astype(int)
        threshold[splits] = np.append(edges, _LARGEST)[bins]
    trees = Trees(forest.roots, forest.column, threshold, forest.left, forest.right, forest.value)
    return chain(trees, _times(1.0, start), inverse(learner._link))


def _linear(learner: Any) -> Step:
    if (coefficients := learner._coefficients) is None:
        coefficients = np.append(learner.estimator_.intercept_, learner.estimator_.coef_)
    line = Linear(coefficients[1:], coefficients[0])
    return chain(_scale(learner._scaler), line, inverse(learner._link))
