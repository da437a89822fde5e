"""One supervised fit, by whatever learner the user chose."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from sklearn import config_context

from causal_pmar.errors import PmarError, listing
from causal_pmar.learners import third_party
from causal_pmar.learners.catalog import Target, make_learner
from causal_pmar.learners.encoding import encoder_for, take
from causal_pmar.learners.third_party import Learner, classifies
from causal_pmar.tables.columns.values import Columns

_BLOCK_ROWS, _FINE_ROWS = 2**17, 10_000
_LIMITS = {"binary": (0, 1), "probability": (0, 1), "count": (0, np.inf), "positive": (0, np.inf)}


def limits(kind: Target) -> tuple[float, float]:
    """The range in which the mean of such a target lies."""
    return _LIMITS.get(kind, (-np.inf, np.inf))


class Regression:
    """An estimate of E[target | columns].

    Categories are encoded here, unless the learner encodes for itself; it then gets a frame with
    the `dtypes` that the user's had. With no column, or a constant target, the estimate is the mean
    and no learner is needed.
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
        dtypes: Mapping[str, str] | None = None,
    ) -> None:
        self.kind = kind
        self.mean = float(np.average(target, weights=weights))
        self.encoders = {name: encoder_for(values) for name, values in columns.items()}
        self.model: Any = None
        #: For a learner that gets a frame, the dtype of each column of labels; else None.
        self.frame_dtypes: dict[str, Any] | None = None
        self.classifier = False
        if not columns or np.ptp(target) == 0:
            return
        if isinstance(learner, str):
            self._fit(
                make_learner(learner, target=kind, random_state=seed), columns, target, weights
            )
        else:
            self._fit_foreign(learner, columns, target, weights, seed, dtypes or {})

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_encoders" in state:  # written by the first release
            state = {
                "kind": "probability" if state["_bounded"] else "number",
                "mean": state["_mean"],
                "encoders": state["_encoders"],
                "model": state["model"],
                "frame_dtypes": {} if state.get("_raw") else None,
                "classifier": state.get("_classifier", False),
            }
        vars(self).update(state)

    def _fit(
        self,
        model: Any,
        columns: Columns,
        target: np.ndarray,
        weights: np.ndarray | None,
        keyword: str = "sample_weight",
    ) -> None:
        self.model, self.classifier = model, classifies(model)
        keywords = {} if weights is None else {keyword: weights / weights.mean()}
        labels = target.astype(int) if self.classifier else target
        with config_context(enable_metadata_routing=False):
            model.fit(self._inputs(columns), labels, **keywords)

    def _fit_foreign(
        self,
        learner: Learner,
        columns: Columns,
        target: np.ndarray,
        weights: np.ndarray | None,
        seed: int,
        dtypes: Mapping[str, str],
    ) -> None:
        def unfitted() -> Any:
            model = third_party.seeded(third_party.copied(learner), seed)
            return third_party.with_probabilities(model) if classifies(model) else model

        if classifies(learner) and self.kind not in ("binary", "probability"):
            raise PmarError(
                f"{type(learner).__name__} is a classifier, but its stage's target is not binary; "
                "pass a regressor as that learner."
            )
        if classifies(learner) and self.kind == "probability":
            # A classifier learns a probability p from the row twice: as 1 by p, and as 0 by 1 - p.
            twice, chance = np.repeat(np.arange(len(target)), 2), target.clip(0, 1)
            shares = np.column_stack([chance, 1 - chance]).ravel()
            weights = shares if weights is None else shares * weights[twice]
            columns, target = take(columns, twice), np.tile([1.0, 0.0], len(target))
        keyword = third_party.weight_keyword(unfitted())
        if weights is not None and not keyword:
            # Probabilities have no noise to guard against, so more copies only blur them less.
            finely = self.kind == "probability" and third_party.prepares_by_target(learner)
            size = max(len(weights), min(4 * len(weights), _FINE_ROWS) * finely)
            rows = _resampled(weights, size, np.random.default_rng(seed))
            columns, target, weights = take(columns, rows), target[rows], None

        labelled = {
            name: dtypes.get(name, values.dtype)
            for name, values in columns.items()
            if isinstance(values, pd.Categorical)
        }
        # Inspection cannot tell what a user's own transformer wants, so both forms may be tried.
        errors = []
        for form in (labelled, None) if third_party.encodes(learner) else (None, labelled):
            self.frame_dtypes = form
            try:
                return self._fit(unfitted(), columns, target, weights, keyword or "")
            except (AttributeError, IndexError, KeyError, TypeError, ValueError) as error:
                errors.append(error)
        raise PmarError(
            f"{type(learner).__name__} could not be fitted on {listing(columns)}: "
            f"{str(errors[0]).strip().rstrip('.')}. If it expects other columns, give each "
            "regression its own learner with outer_learner= or propensity_learner=."
        ) from errors[0]

    def _inputs(self, columns: Columns) -> np.ndarray | pd.DataFrame:
        if self.frame_dtypes is None:
            return np.hstack([encode(columns[name]) for name, encode in self.encoders.items()])
        frame = pd.DataFrame({name: np.asarray(columns[name]) for name in self.encoders})
        for name, dtype in self.frame_dtypes.items():
            if isinstance(dtype, pd.CategoricalDtype):  # the same codes as in training
                new = frame[name].dropna().unique()
                dtype = pd.CategoricalDtype(list(dict.fromkeys([*dtype.categories, *new])))
            frame[name] = frame[name].astype(dtype)
        return frame

    def ignored(self, columns: Columns) -> list[str]:
        """The columns that a third-party learner is built not to look at."""
        if self.frame_dtypes is not None:
            return third_party.ignored_columns(self.model, list(self.encoders))
        widths = {
            name: encode(columns[name][:1]).shape[1] for name, encode in self.encoders.items()
        }
        return third_party.ignored_columns(
            self.model, [n for n in widths for _ in range(widths[n])]
        )

    def predict(self, columns: Columns, size: int) -> np.ndarray:
        """The estimate at `size` rows, which may have further columns."""
        values = np.full(size, self.mean)
        for start in range(0, 0 if self.model is None else size, _BLOCK_ROWS):
            block = slice(start, start + _BLOCK_ROWS)
            inputs = self._inputs(take(columns, block, self.encoders))
            if self.classifier:
                chances = np.asarray(self.model.predict_proba(inputs))
                classes = getattr(self.model, "classes_", [0, 1])
                values[block] = chances if chances.ndim == 1 else chances @ classes
            else:
                values[block] = np.ravel(self.model.predict(inputs))
        return values.clip(*limits(self.kind))


def _resampled(weights: np.ndarray, size: int, rng: np.random.Generator) -> np.ndarray:
    """Rows drawn in proportion to their weights, systematically, which adds the least noise.

    Copies of a row stay side by side, so a learner's own folds seldom part them.
    """
    shares = np.cumsum(weights) / weights.sum()
    points = (np.arange(size) + rng.random()) / size
    return np.searchsorted(shares, points).clip(max=len(weights) - 1)
