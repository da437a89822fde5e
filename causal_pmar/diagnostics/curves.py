"""Naive and corrected curves along each feature, with their bands."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from operator import attrgetter, methodcaller
from typing import Any

import numpy as np
import pandas as pd

from causal_pmar.estimation.bands import Banding
from causal_pmar.estimation.base import SelectionRegressor, fitted
from causal_pmar.estimation.columns import encoder_for, take
from causal_pmar.estimation.correction import Correction, Curve
from causal_pmar.tables.values import Column

_POINTS = 60
_MOST_LEVELS = 12
_MOST_DOTS = 400


@dataclass(frozen=True, eq=False)
class Panel:
    """Curves along one feature, with the others held at their median or commonest level."""

    feature: str
    grid: Column
    #: Which grid points lie outside the selected rows' range or levels.
    extrapolated: np.ndarray
    #: "naive", "corrected", their "_lower" and "_upper" limits, and any further curves.
    curves: Mapping[str, np.ndarray]
    #: Some of the selected rows, as (feature, response).
    dots: tuple[Column, np.ndarray] = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        columns = {"grid": self.grid, "extrapolated": self.extrapolated, **self.curves}
        return {"feature": self.feature} | {key: values.tolist() for key, values in columns.items()}


def _grid(values: Column) -> pd.Series:
    present = pd.Series(values).dropna()
    if isinstance(values, pd.Categorical):
        return pd.Series(sorted(present.value_counts().index[:_MOST_LEVELS]))
    if present.nunique() <= _MOST_LEVELS:
        return pd.Series(np.unique(present))
    return pd.Series(np.linspace(present.quantile(0.005), present.quantile(0.995), _POINTS))


def _typical(values: Column) -> object:
    present = pd.Series(values).dropna()
    return present.mode()[0] if present.dtype == "category" else present.quantile(0.5, "lower")


def feature_panels(
    model: SelectionRegressor,
    further: Mapping[str, Callable[[pd.DataFrame], np.ndarray]],
    banding: Banding | None,
) -> tuple[Panel, ...]:
    """One panel for each feature of a fitted model."""
    fit = fitted(model)
    data, features = fit.data, fit.recipe.features
    if not features:
        return ()
    population = take(data.columns, data.population, features)
    typical = {name: _typical(values) for name, values in population.items()}
    blocks = {name: pd.DataFrame(typical | {name: _grid(population[name])}) for name in features}
    rows = pd.concat(blocks)
    columns = {name: data.reader.read(name, rows[name]) for name in features}

    curves = {name: function(rows) for name, function in further.items()}
    fits: dict[str, Callable[[Correction], Curve]] = {"naive": attrgetter("baseline")}
    if model.method_ != "naive":
        fits["corrected"] = methodcaller("curve", model.method_)
    for name, curve in fits.items():
        curves[name] = curve(fit).predict(columns, len(rows))
        if banding:
            limits = banding.limits(fit, curve, columns, len(rows))
            curves[f"{name}_lower"], curves[f"{name}_upper"] = limits

    seen = np.flatnonzero(data.selected)
    dots = seen[:: -(-len(seen) // _MOST_DOTS)]
    panels = []
    for name in features:
        block = rows.index.get_level_values(0) == name
        grid, values = columns[name][block], data.columns[name]
        beyond = encoder_for(values[seen]).unseen(grid)
        along = {key: curve[block] for key, curve in curves.items()}
        panels.append(Panel(name, grid, beyond, along, (values[dots], data.y[dots])))
    return tuple(panels)
