"""Brings the fitted learners, encoders and regressions in old pickles to their present fields.

Their classes import this module for `set_state`, so it imports them only when it is called.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from causal_pmar.learners.links import Link
from causal_pmar.learners.portable.formula import Join, Linear, Scale, Step, chain
from causal_pmar.learners.rows import Scaler
from causal_pmar.tables.columns.values import label

State = dict[str, Any]


def set_state(self: Any, state: State) -> None:
    """The `__setstate__` of every class in `_UPGRADES`. A present state passes unchanged."""
    vars(self).update(state)
    for kind in reversed(type(self).__mro__):
        if kind.__module__.startswith("causal_pmar.") and kind.__name__ in _UPGRADES:
            _UPGRADES[kind.__name__](self)


def renamed_class(name: str) -> type:
    """The `__getattr__` of `learners.standard`."""
    if name != "_Scaler":
        raise AttributeError(name)
    return Scaler


def _add(item: Any, **defaults: Any) -> None:
    vars(item).update(defaults | vars(item))


def _regression(regression: Any) -> None:
    state = vars(regression)
    if "_encoders" in state:
        regression.__dict__ = {
            "kind": "probability" if state["_bounded"] else "number",
            "mean": state["_mean"],
            "encoders": state["_encoders"],
            "model": state["model"],
            "frame_dtypes": {} if state.get("_raw") else None,
            "classifier": state.get("_classifier", False),
        }
    if "frame_names" not in vars(regression):
        for name, dtype in (regression.frame_dtypes or {}).items():
            encoder = regression.encoders[name]
            if isinstance(dtype, pd.CategoricalDtype):
                words = pd.Categorical(dtype.categories)
                keys = pd.Series(words.categories, encoder._keys(words)[:-1])
                # Where the learner knew two spellings as two levels, they stay apart.
                encoder.spellings = keys[~keys.index.duplicated(keep=False)].to_dict()
    _add(regression, frame_names={}, tuning=None)


def _category_encoder(encoder: Any) -> None:
    if "spellings" in vars(encoder):
        return
    # The first release kept labels in whichever Unicode form they came.
    levels = pd.Index(map(label, encoder._levels), dtype=encoder._levels.dtype)
    later = levels.duplicated()
    encoder._levels, encoder._rows = levels[~later], encoder._rows[np.append(~later, True)]
    _add(encoder, spellings={}, effects=None)


def _smoother(smoother: Any) -> None:
    _add(smoother, _link=Link.LOGIT if smoother._binary else Link.IDENTITY)


def _learner(learner: Any) -> None:
    if "_used" in vars(learner):
        _add(learner, _unit=1.0, _knee=np.inf, _bounds=(-np.inf, np.inf))
    if hasattr(old := vars(learner).get("_scaler"), "mean_"):  # scikit-learn's StandardScaler
        learner._scaler = Scaler.__new__(Scaler)
        vars(learner._scaler).update(_centre=old.mean_, _scale=old.scale_)


def _has_bare_knots(basis: Any) -> bool:
    return basis is not None and basis.knots.shape[1] > 1 and not vars(basis).get("blurred")


def _thin_plate(learner: Any) -> None:
    _add(learner, _knots_are_rows=_has_bare_knots(vars(learner).get("_basis")))


def _gam(learner: Any) -> None:
    """The first release kept pygam's own model."""
    from causal_pmar.learners.gam import _Additive

    if (model := vars(learner).get("estimator_")) is not None:
        learner.estimator_ = _Additive(model.terms, model.coef_)


def _adaptive(learner: Any) -> None:
    """On three or more columns, the first release blended a `Smoother` with another learner."""
    from causal_pmar.learners.portable.translation import formula_of

    state = vars(learner)
    if "_smoother" not in state or "_metric" not in vars(basis := learner._smoother._basis):
        return
    learner._knots_are_rows = _has_bare_knots(basis._surfaces)
    metric, trees = vars(basis).pop("_metric"), state.pop("_trees", None)
    if len(metric) <= 2 and trees is None:
        return
    learner._formula = _stretched(state.pop("_smoother"), metric)
    if trees is not None:
        shares = np.array([1 - learner._tree_share, learner._tree_share])
        learner._formula = chain(Join((learner._formula, formula_of(trees))), Linear(shares))


def _stretched(smoother: Any, metric: np.ndarray) -> Step:
    """The formula of a smoother whose surfaces, its last term, saw the columns times `metric`."""
    from causal_pmar.learners.portable.translation import smoother_formula

    whole: Any = smoother_formula(smoother)
    if smoother._basis._surfaces is None:
        return whole
    scale, terms, mean = whole.steps
    (*others, surfaces), adding = terms.steps[0].steps, terms.steps[1]
    stretch = Scale(np.zeros(len(metric)), 1 / np.maximum(metric, 1e-300))
    terms = replace(terms, steps=(Join((*others, chain(stretch, surfaces))), adding))
    return chain(scale, terms, mean)


_UPGRADES: dict[str, Callable[[Any], None]] = {
    "Regression": _regression,
    "CategoryEncoder": _category_encoder,
    "Smoother": _smoother,
    "Learner": _learner,
    "_ThinPlate": _thin_plate,
    "_Gam": _gam,
    "_Adaptive": _adaptive,
}
