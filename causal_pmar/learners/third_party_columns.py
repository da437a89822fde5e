"""A third-party learner's settings that refer to columns, by their position or their header."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from sklearn.pipeline import Pipeline

from causal_pmar.errors import PmarError, counted, listing
from causal_pmar.learners.third_party import library, parts

Inputs: TypeAlias = np.ndarray | pd.DataFrame

_MONOTONE = ("monotone_constraints", "monotone_constraint", "mc", "monotonic_cst")
#: These have a value for each column.
_POSITIONAL = (*_MONOTONE, "feature_contri", "max_bin_by_feature", "feature_weights")
_BOOSTERS = ("lightgbm", "xgboost")
_UNSAFE = re.compile(r"[][{}<>\":,\s]")
_PROBED_ROWS = 200


def plain_headers(names: Sequence[str]) -> dict[str, str]:
    """New headers for the columns whose own LightGBM or XGBoost would refuse or confuse."""
    taken, headers = set(names), {}
    for name in names:
        header = _UNSAFE.sub("_", name)
        # LightGBM mends spaces itself, so settings that name such a column go on working.
        if name and (header == name or (header == name.replace(" ", "_") and header not in taken)):
            taken.add(header)
            continue
        while not header or header in taken:
            header += "_"
        taken.add(header)
        headers[name] = header
    return headers


def receivers(model: Any) -> list[Any]:
    """The parts of a learner that get its columns as they are."""
    if isinstance(model, Pipeline):
        return receivers(model.steps[0][1])
    inner = parts(model, deep=False)
    return [model, *(found for part in inner if part is not model for found in receivers(part))]


def minds_headers(model: Any) -> bool:
    """Whether the columns go straight to a library that is particular about their headers."""
    return any(library(part) in _BOOSTERS for part in receivers(model))


def _settings(model: Any) -> dict[str, Any]:
    return model.get_params(deep=False) if hasattr(model, "get_params") else {}


def misfit(model: Any, names: Sequence[str]) -> str | None:
    """What is wrong with a setting that has a value for each column; `names` has one for each."""
    for part in receivers(model):
        for key, value in _settings(part).items():
            if key in _POSITIONAL and isinstance(value, str) and ":" not in value:
                value = value.strip("()[], ").split(",")
            listed = key in _POSITIONAL and isinstance(value, list | tuple | np.ndarray)
            if listed and len(value) not in (0, len(names)):
                mend = "Give it one for each, in that order"
                if key in _MONOTONE:
                    mend = "Leave it out and name the columns in monotone=, or give one for each"
                return (
                    f"{type(part).__name__}'s {key} has {counted(len(value), 'value')}, but here "
                    f"it gets {counted(len(names), 'column')}: {listing(map(repr, names))}. {mend}"
                    "; a learner for the final regression alone is passed as outer_learner=."
                )
    return None


def monotone_setting(model: Any) -> str:
    """The parameter by which the learner takes a sign for each column."""
    name, settings = type(model).__name__, _settings(model)
    if given := [key for key in _MONOTONE if settings.get(key) is not None]:
        raise PmarError(f"monotone= and {name}'s own {given[0]} are both set; leave one out.")
    if "monotonic_cst" in settings:
        return "monotonic_cst"
    if library(model) in (*_BOOSTERS, "catboost"):
        return "monotone_constraints"
    raise PmarError(
        f"{name} cannot be held monotone by name. Use the learner 'auto', 'boosting', 'linear' or "
        "'tree', or pass LightGBM, XGBoost or one of scikit-learn's trees or forests by itself, "
        "outside any pipeline or search."
    )


def require_monotone(
    name: str, predict: Callable[[Inputs], np.ndarray], inputs: Inputs, signs: Sequence[int]
) -> None:
    """Refuse a fit that broke its constraints, as boosting does under some losses."""
    rows = np.linspace(0, len(inputs) - 1, _PROBED_ROWS).astype(int)
    probe = inputs.take(rows, axis=0)
    cells = probe.iloc if isinstance(probe, pd.DataFrame) else probe
    for column in np.flatnonzero(signs).tolist():
        own, curves = np.array(cells[:, column]), []
        for value in np.unique(np.sort(own[~np.isnan(own)])[::10]):
            cells[:, column] = value
            curves.append(predict(probe))
        cells[:, column] = own
        if curves and np.any(signs[column] * np.diff(curves, axis=0) < -1e-6 * np.ptp(curves)):
            raise PmarError(
                f"{name} was given the monotone constraints but does not keep them, as can happen "
                "with a loss other than its default. Use that loss, or the learner 'auto'."
            )
