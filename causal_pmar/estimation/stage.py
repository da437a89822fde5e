"""One supervised fit, by whatever learner the user chose."""

from __future__ import annotations

from typing import Any, Literal

import numpy as np
import pandas as pd
from sklearn import config_context
from sklearn.base import clone, is_classifier
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import has_fit_parameter

from causal_pmar.errors import PmarError, listing
from causal_pmar.estimation.columns import encoder_for, take
from causal_pmar.learners.catalog import LEARNERS, make_learner
from causal_pmar.tables.values import Columns

#: A name from `LEARNERS`, or any scikit-learn regressor or classifier.
Learner = Any
Target = Literal["number", "binary", "probability"]

_BLOCK_ROWS = 2**17
_OWN_ENCODING = {"ColumnTransformer", "OneHotEncoder", "OrdinalEncoder", "TargetEncoder"}


def classifies(learner: Learner) -> bool:
    """Whether the user passed a classifier object."""
    return hasattr(learner, "__sklearn_tags__") and is_classifier(learner)


def require_learner(learner: Learner) -> None:
    """Refuse what is neither a built-in name nor an estimator."""
    if isinstance(learner, str):
        make_learner(learner)
    elif isinstance(learner, type) or not (hasattr(learner, "fit") and hasattr(learner, "predict")):
        raise PmarError(
            f"A learner is one of {listing(LEARNERS, word='or')}, or an estimator object with fit "
            f"and predict, such as Ridge(); {learner!r} is neither."
        )


class Stage:
    """An estimate of E[target | columns].

    Categories are encoded here, unless the learner is a pipeline that encodes for itself. With no
    column, or a constant target, the estimate is the mean and no learner is needed.
    """

    def __init__(
        self,
        learner: Learner,
        columns: Columns,
        target: np.ndarray,
        *,
        kind: Target,
        weights: np.ndarray | None = None,
        seed: int,
    ) -> None:
        self._bounded = kind != "number"
        self._mean = float(np.average(target, weights=weights))
        self._encoders = {name: encoder_for(values) for name, values in columns.items()}
        self.model = None
        if not columns or np.ptp(target) == 0:
            return
        steps = learner.get_params().values() if isinstance(learner, Pipeline) else ()
        self._raw = any(type(step).__name__ in _OWN_ENCODING for step in steps)
        self.model = _unfitted(learner, kind, seed)
        self._classifier = classifies(self.model)
        if self._classifier and kind == "probability":
            # A classifier learns a probability p from the row twice: as 1 by p, and as 0 by 1 - p.
            columns = take(columns, np.tile(np.arange(len(target)), 2))
            weights = np.concatenate([target, 1 - target]) * np.tile(_or_ones(weights, target), 2)
            target = np.repeat([1.0, 0.0], len(target))
        keywords = {}
        if weights is not None and (keyword := _weight_keyword(self.model)):
            keywords[keyword] = weights / weights.mean()
        elif weights is not None:
            rows = _resampled(weights, np.random.default_rng(seed))
            columns, target = take(columns, rows), target[rows]
        with config_context(enable_metadata_routing=False):
            labels = target.astype(int) if self._classifier else target
            self.model.fit(self._inputs(columns), labels, **keywords)

    def _inputs(self, columns: Columns) -> np.ndarray | pd.DataFrame:
        if self._raw:
            return pd.DataFrame({name: np.asarray(columns[name]) for name in self._encoders})
        return np.hstack([encode(columns[name]) for name, encode in self._encoders.items()])

    def predict(self, columns: Columns, size: int) -> np.ndarray:
        """The estimate at `size` rows, which may have further columns."""
        values = np.full(size, self._mean)
        if self.model is None:
            return values
        for start in range(0, size, _BLOCK_ROWS):
            block = slice(start, start + _BLOCK_ROWS)
            inputs = self._inputs(take(columns, block, self._encoders))
            if self._classifier:
                values[block] = self.model.predict_proba(inputs) @ self.model.classes_
            else:
                values[block] = np.ravel(self.model.predict(inputs))
        return values.clip(0, 1) if self._bounded else values


def _or_ones(weights: np.ndarray | None, like: np.ndarray) -> np.ndarray:
    return np.ones(len(like)) if weights is None else weights


def seeded(model: Any, seed: int) -> Any:
    """Give `seed` to every part of a scikit-learn estimator that has no seed of its own."""
    settings = model.get_params() if hasattr(model, "get_params") else {}
    if unset := [key for key in settings if key.endswith("random_state") and settings[key] is None]:
        model.set_params(**dict.fromkeys(unset, seed))
    return model


def _unfitted(learner: Learner, kind: Target, seed: int) -> Any:
    if isinstance(learner, str):
        return make_learner(learner, classifier=kind == "binary", random_state=seed)
    model = seeded(clone(learner, safe=False), seed)
    if classifies(model) and kind == "number":
        raise PmarError(
            f"{type(model).__name__} is a classifier, but its stage's target is not binary; pass "
            "a regressor as that learner."
        )
    if classifies(model) and not hasattr(model, "predict_proba"):
        from sklearn.calibration import CalibratedClassifierCV

        return CalibratedClassifierCV(model, cv=3)
    return model


def _weight_keyword(model: Any) -> str | None:
    if isinstance(model, Pipeline):
        name, last = model.steps[-1]
        keyword = _weight_keyword(last)
        return keyword and f"{name}__{keyword}"
    return "sample_weight" if has_fit_parameter(model, "sample_weight") else None


def _resampled(weights: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Rows drawn in proportion to their weights, systematically, which adds the least noise."""
    shares = np.cumsum(weights) / weights.sum()
    points = (np.arange(len(weights)) + rng.random()) / len(weights)
    return np.searchsorted(shares, points).clip(max=len(weights) - 1)
