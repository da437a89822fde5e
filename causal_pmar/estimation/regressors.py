"""The estimators as scikit-learn regressors, for use without a graph."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted, column_or_1d, validate_data

from causal_pmar._random import Seed
from causal_pmar.errors import PmarError, counted, listing
from causal_pmar.estimation.base import SelectionRegressor
from causal_pmar.estimation.gathering import Table
from causal_pmar.estimation.stage import Learner
from causal_pmar.tables.stages import Indicator

_ROUTED = dict.fromkeys(("privileged", "selected", "propensity"), True)


class _ArrayRegressor(SelectionRegressor):
    _method: ClassVar[str]

    __metadata_request__fit: ClassVar = _ROUTED | {"external": True}
    __metadata_request__score: ClassVar = _ROUTED

    def fit(
        self,
        X: Any,
        y: Any,
        *,
        privileged: Any = None,
        selected: Any = None,
        propensity: Any = None,
        external: Any = None,
    ) -> Self:
        """Fit on features X and a response y that is NaN on unselected rows.

        Parameters
        ----------
        privileged : Z, with a row for each row of X
        selected : S; by default, the rows on which y is not NaN
        propensity : P(S = 1 | X, Z) for each row, if known; otherwise it is estimated
        external : a sample of the population, when X holds selected rows only. Either a pair
            (X, Z), or a DataFrame with the columns of both.
        """
        features = self._features(X, reset=True)
        self._privileged_names = tuple(_privileged_columns(privileged, features))
        table = self._assemble(features, y, privileged, selected, propensity, external)
        x, both = tuple(features), tuple(table.inputs)
        self._fit(table, self._method, x, x, both, both)
        return self

    def score(
        self,
        X: Any,
        y: Any,
        *,
        privileged: Any = None,
        selected: Any = None,
        propensity: Any = None,
        sample_weight: None = None,
    ) -> float:
        """R² on the selected rows, importance-weighted so that it describes the population.

        The weights need `propensity`, or `privileged` if `fit` had it. Without either, the score
        is unweighted and favours the naive fit.
        """
        if sample_weight is not None:  # in the signature because Pipeline.score always routes it
            raise PmarError(
                "score sets its own weights; pass propensity= instead of sample_weight."
            )
        check_is_fitted(self, "method_")
        table = self._assemble(self._features(X), y, privileged, selected, propensity, None)
        return self._score(table, weighted=privileged is not None or not self._privileged_names)

    def _table(  # type: ignore[override]
        self,
        X: Any,
        y: Any,
        *,
        privileged: Any = None,
        selected: Any = None,
        propensity: Any = None,
        external: Any = None,
    ) -> Table:
        check_is_fitted(self, "method_")
        if privileged is None and self._privileged_names:
            raise PmarError("The scores need privileged= for the test rows, as fit did.")
        return self._assemble(self._features(X), y, privileged, selected, propensity, external)

    def _features(self, X: Any, *, reset: bool = False) -> Mapping[str, Any]:
        X = X.to_frame() if isinstance(X, pd.Series) else X
        table = isinstance(X, pd.DataFrame) and X.size > 0
        checks = (
            {"skip_check_array": True} if table else {"dtype": None, "ensure_all_finite": False}
        )
        try:
            X = validate_data(self, X, reset=reset, **checks)
        except ValueError as error:
            raise PmarError(str(error)) from None
        names = getattr(self, "feature_names_in_", [f"x{i}" for i in range(X.shape[1])])
        return dict(zip(names, _columns_of(X), strict=True))

    def _with_privileged(self, features: Mapping[str, Any], privileged: Any) -> Mapping[str, Any]:
        if privileged is None:
            return features
        found, names = _privileged_columns(privileged, features), self._privileged_names
        if len(found) != len(names):
            raise PmarError(
                f"Expected {counted(len(names), 'privileged column')}, not {len(found)}."
            )
        by_name = found.keys() == set(names)
        return {**features, **(found if by_name else dict(zip(names, found.values(), strict=True)))}

    def _assemble(
        self,
        features: Mapping[str, Any],
        y: Any,
        privileged: Any,
        selected: Any,
        propensity: Any,
        external: Any,
    ) -> Table:
        if y is None:
            raise PmarError(
                f"{type(self).__name__} requires y to be passed, but the target y is None."
            )
        size = len(next(iter(features.values())))
        inputs = self._with_privileged(features, privileged)
        population: Mapping[str, Any] | None = None
        if isinstance(external, pd.DataFrame):
            if absent := [repr(name) for name in inputs if name not in external.columns]:
                raise PmarError(
                    f"The external table lacks {listing(absent)}; give it the columns of X and "
                    "privileged, or pass a pair (X, Z)."
                )
            population = {name: external[name] for name in inputs}
        elif external is not None:
            x, z = external if isinstance(external, tuple) else (external, None)
            if (z is None) != (privileged is None):
                raise PmarError(
                    "Pass external as a pair (X, Z), with Z if and only if fit has one."
                )
            population = self._with_privileged(self._features(x), z)
        selection = None if selected is None else _vector(selected, "selected", size)
        return Table(
            inputs,
            _vector(y, "y", size),
            (Indicator("selected", selection),),
            population,
            propensity,
        )


def _columns_of(matrix: Any) -> list[Any]:
    return [c for _, c in matrix.items()] if isinstance(matrix, pd.DataFrame) else list(matrix.T)


def _require_rows(name: str, found: int, size: int) -> None:
    if found != size:
        raise PmarError(
            f"X has {counted(size, 'row')} but {name} has {found:,}; they must match row for row, "
            "with NaN in y where a row is not selected."
        )


def _vector(values: Any, name: str, size: int) -> pd.Series:
    if not isinstance(values, pd.Series):
        as_given = np.array(values, dtype=object) if _has_text(values) else values
        values = pd.Series(column_or_1d(as_given, warn=True))
    _require_rows(name, len(values), size)
    return values.rename(name)


def _has_text(values: Any) -> bool:
    """NumPy would turn the NaN in a list of labels into the label "nan"."""
    return isinstance(values, list | tuple) and any(isinstance(value, str) for value in values)


def _privileged_columns(privileged: Any, features: Mapping[str, Any]) -> dict[str, Any]:
    if privileged is None:
        return {}
    if isinstance(privileged, pd.Series | pd.DataFrame):
        matrix = pd.DataFrame(privileged)
        labels = list(matrix.columns)
    elif (array := np.asarray(privileged)).ndim in (1, 2):
        matrix, labels = array[:, None] if array.ndim == 1 else array, []
    else:
        raise PmarError("privileged must hold the values of Z, with a row for each row of X.")
    _require_rows("privileged", len(matrix), len(next(iter(features.values()))))
    named = {name for name in labels if isinstance(name, str)}.difference(features)
    if len(named) != matrix.shape[1]:
        labels = [f"privileged[{i}]" for i in range(matrix.shape[1])]
    return dict(zip(labels, _columns_of(matrix), strict=True))


class NaiveRegressor(_ArrayRegressor):
    """Regress Y on X over the selected rows: right if selection is ignorable, else the baseline.

    The parameters are those of `build_estimator`.
    """

    _method = "naive"

    def __init__(
        self,
        learner: Learner = "auto",
        *,
        missing: str = "error",
        positive: object = None,
        random_state: Seed = 0,
    ) -> None:
        self.learner = learner
        self.missing = missing
        self.positive = positive
        self.random_state = random_state


class RepeatedRegressor(_ArrayRegressor):
    """Regress Y on (X, Z) over the selected rows, predict for all rows, and regress that on X.

    The parameters are those of `build_estimator`.
    """

    _method = "rr"

    def __init__(
        self,
        learner: Learner = "auto",
        *,
        outer_learner: Learner = None,
        cross_fit: int | None = None,
        missing: str = "error",
        positive: object = None,
        random_state: Seed = 0,
    ) -> None:
        self.learner = learner
        self.outer_learner = outer_learner
        self.cross_fit = cross_fit
        self.missing = missing
        self.positive = positive
        self.random_state = random_state


class ImportanceWeightedRegressor(_ArrayRegressor):
    """Regress Y on X over the selected rows, each weighted by P(S = 1) / P(S = 1 | X, Z).

    The parameters are those of `build_estimator`.
    """

    _method = "iw"

    def __init__(
        self,
        learner: Learner = "auto",
        *,
        propensity_learner: Learner = None,
        clip: str | None = "quantile",
        clip_level: float | None = None,
        cross_fit: int | None = None,
        missing: str = "error",
        positive: object = None,
        random_state: Seed = 0,
    ) -> None:
        self.learner = learner
        self.propensity_learner = propensity_learner
        self.clip = clip
        self.clip_level = clip_level
        self.cross_fit = cross_fit
        self.missing = missing
        self.positive = positive
        self.random_state = random_state


class DoublyRobustRegressor(_ArrayRegressor):
    """Repeated regression, plus an importance-weighted regression of its residuals on X.

    The parameters are those of `build_estimator`.
    """

    _method = "dr"

    def __init__(
        self,
        learner: Learner = "auto",
        *,
        outer_learner: Learner = None,
        propensity_learner: Learner = None,
        residual_learner: Learner = None,
        clip: str | None = "quantile",
        clip_level: float | None = None,
        cross_fit: int | None = None,
        missing: str = "error",
        positive: object = None,
        random_state: Seed = 0,
    ) -> None:
        self.learner = learner
        self.outer_learner = outer_learner
        self.propensity_learner = propensity_learner
        self.residual_learner = residual_learner
        self.clip = clip
        self.clip_level = clip_level
        self.cross_fit = cross_fit
        self.missing = missing
        self.positive = positive
        self.random_state = random_state
