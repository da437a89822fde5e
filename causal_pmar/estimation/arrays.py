"""The base of the estimators that take X, y and Z as arguments, and need no graph."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted, column_or_1d, validate_data

from causal_pmar.correction.specification import Specification, StageInputs
from causal_pmar.errors import PmarError, counted, listing, warn
from causal_pmar.estimation.base import SelectionRegressor
from causal_pmar.study.data import Data
from causal_pmar.study.roles import Roles, Step
from causal_pmar.tables.columns.indicators import Indicator
from causal_pmar.tables.frames import aligned, as_pandas

_ROUTED = dict.fromkeys(("privileged", "selected", "propensity", "sample_weight"), True)


class ArrayRegressor(SelectionRegressor):
    _method: ClassVar[str]

    __metadata_request__fit: ClassVar = _ROUTED | {"external": True, "groups": True}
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
        sample_weight: Any = None,
        groups: Any = None,
    ) -> Self:
        """Fit on features X and a response y that is NaN on unselected rows.

        Parameters
        ----------
        privileged : Z, with a row for each row of X
        selected : S; by default, the rows on which y is not NaN
        propensity : P(S = 1 | X, Z) for each row, if known; otherwise it is estimated
        external : a sample of the population, when X holds selected rows only. Either a pair
            (X, Z), or a frame with the columns of both.
        sample_weight : each row's survey weight, before any adjustment for the selection
        groups : a label shared by rows that are not independent
        """
        features = self._features(X, reset=True)
        self._privileged_names = tuple(_privileged_columns(as_pandas(privileged), features))
        design = sample_weight, groups
        roles = self._assemble(features, y, privileged, selected, propensity, external, design)
        x, both = tuple(features), tuple(roles.inputs)
        spec = Specification(x, x, (StageInputs(both, both),), **self._settings())
        self._fit(self._prepare(roles, self._reading(), spec, self._method), self._method)
        self._labels = _labels_of(roles.response, self._correction.data)
        return self

    def score(
        self,
        X: Any,
        y: Any,
        *,
        privileged: Any = None,
        selected: Any = None,
        propensity: Any = None,
        sample_weight: Any = None,
    ) -> float:
        """R² for the whole population, by a doubly robust loss.

        That needs `privileged`, if `fit` had it. Without, the selected rows are weighted by
        `propensity`; without that too, the score describes them alone and favours the naive fit.
        """
        check_is_fitted(self, "method_")
        rows = self._features(X), y, privileged, selected, propensity, None, (sample_weight, None)
        corrected = privileged is not None or not self._privileged_names
        score = self._score(self._assemble(*rows), corrected=corrected)
        if not corrected and propensity is None:
            warn(
                "Without privileged=, the score describes the selected rows alone, and favours a "
                "fit that is biased as they are. A search or a pipeline passes it on to score only "
                "after sklearn.set_config(enable_metadata_routing=True)."
            )
        return score

    def _roles(  # type: ignore[override]
        self,
        X: Any,
        y: Any,
        *,
        privileged: Any = None,
        selected: Any = None,
        propensity: Any = None,
        external: Any = None,
        sample_weight: Any = None,
        groups: Any = None,
    ) -> Roles:
        check_is_fitted(self, "method_")
        if privileged is None and self._privileged_names:
            raise PmarError("The scores need privileged= for the test rows, as fit did.")
        rest = selected, propensity, external, (sample_weight, groups)
        return self._assemble(self._features(X), y, privileged, *rest)

    def _features(self, X: Any, *, reset: bool = False) -> Mapping[str, Any]:
        X = as_pandas(X)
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
        privileged = _paired(privileged, features, "privileged")
        found, names = _privileged_columns(privileged, features), self._privileged_names
        if len(found) != len(names):
            raise PmarError(
                f"Expected {counted(len(names), 'privileged column')}, not {len(found)}."
            )
        by_name = found.keys() == set(names)
        # Names that are partly the same, in other places, leave it open which column is which.
        moved = any(new in names and new != old for new, old in zip(found, names, strict=True))
        if moved and not by_name:
            raise PmarError(
                f"The privileged columns were {listing(map(repr, names))}, and are now "
                f"{listing(map(repr, found))}; give them the same names."
            )
        return {**features, **(found if by_name else dict(zip(names, found.values(), strict=True)))}

    def _assemble(
        self,
        features: Mapping[str, Any],
        y: Any,
        privileged: Any,
        selected: Any,
        propensity: Any,
        external: Any,
        design: tuple[Any, Any],
    ) -> Roles:
        if y is None:
            raise PmarError(
                f"{type(self).__name__} requires y to be passed, but the target y is None."
            )
        inputs = self._with_privileged(features, privileged)
        population: Mapping[str, Any] | None = None
        if isinstance(external := as_pandas(external), pd.DataFrame):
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
        selection = None if selected is None else _vector(selected, "selected", features)
        given = zip(("sample_weight", "groups", "propensity"), (*design, propensity), strict=True)
        values = [_paired(value, features, name) for name, value in given]
        return Roles(
            inputs,
            _vector(y, "y", features),
            (Indicator("selected", selection),),
            (Step(("selected",)),),
            entry=None if population is None else 0,
            external=population,
            design=dict(zip(("weights", "cluster", "propensity"), values, strict=True)),
        )


def _labels_of(y: pd.Series, data: Data) -> tuple[Any, Any]:
    """What stands for 0 and for 1 in y."""
    events = data.y[data.selected] == 1
    if not data.response.has_events or events.all() or not events.any():
        return 0, 1
    given = y.iloc[data.origin[data.selected]]
    no, yes = (given[rows].value_counts().index[0] for rows in (~events, events))
    return (no, yes) if (no, yes) != (0, 1) and type(no) is type(yes) else (0, 1)


def _paired(values: Any, features: Mapping[str, Any], name: str) -> Any:
    """The values in the order of the features' rows."""
    first, values = next(iter(features.values())), as_pandas(values)
    if isinstance(values, pd.Series | pd.DataFrame):
        _require_rows(name, len(values), len(first))
    return aligned(values, first.index if isinstance(first, pd.Series) else None, name)


def _columns_of(matrix: Any) -> list[Any]:
    return [c for _, c in matrix.items()] if isinstance(matrix, pd.DataFrame) else list(matrix.T)


def _require_rows(name: str, found: int, size: int) -> None:
    if found != size:
        raise PmarError(
            f"X has {counted(size, 'row')} but {name} has {found:,}; they must match row for row, "
            "with NaN in y where a row is not selected."
        )


def _vector(values: Any, name: str, features: Mapping[str, Any]) -> pd.Series:
    values, size = _paired(values, features, name), len(next(iter(features.values())))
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
