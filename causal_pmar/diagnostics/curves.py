"""Naive and corrected curves along each feature, with their bands."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from operator import attrgetter, methodcaller
from typing import Any

import numpy as np
import pandas as pd

from causal_pmar.correction.methods import Correction, Curve
from causal_pmar.estimation.base import SelectionRegressor, fitted
from causal_pmar.evaluation.bands import Banding
from causal_pmar.learners.encoding import encoder_for, take
from causal_pmar.tables.columns.values import Column, as_categories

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

    #: For a binary response, in place of dots: the selected rows' (feature, rate, lower, upper).
    rates: np.ndarray | None = field(default=None, repr=False)
    #: Whether the feature is a date, in days since 1970.
    dates: bool = False

    @property
    def discrete(self) -> bool:
        """Whether the feature has just the values of the grid."""
        return isinstance(self.grid, pd.Categorical) or len(self.grid) <= _MOST_LEVELS

    @property
    def _main(self) -> np.ndarray:
        return self.curves.get("corrected", self.curves["naive"])

    @property
    def reach(self) -> float:
        """How much the feature moves the curve."""
        return abs(self.change("corrected" if "corrected" in self.curves else "naive"))

    def change(self, name: str) -> float:
        """A curve's change along the grid, between the main curve's lowest and highest point."""
        if name not in self.curves:
            return np.nan
        inner = slice(None) if self.discrete else slice(_POINTS // 10, -_POINTS // 10)
        first, last = sorted([self._main[inner].argmin(), self._main[inner].argmax()])
        return float(self.curves[name][inner][last] - self.curves[name][inner][first])

    def to_dict(self) -> dict[str, Any]:
        columns = {"grid": self.grid, "extrapolated": self.extrapolated, **self.curves}
        return {"feature": self.feature} | {key: values.tolist() for key, values in columns.items()}


def _grid(values: Column) -> pd.Series:
    present = pd.Series(values).dropna()
    if isinstance(values, pd.Categorical):
        return pd.Series(sorted(present.value_counts().index[:_MOST_LEVELS]))
    if present.nunique() <= _MOST_LEVELS:
        return pd.Series(np.unique(present))
    ends = present.quantile([0.005, 0.995])
    low, high = ends if np.ptp(ends) else present.agg(["min", "max"])
    return pd.Series(np.linspace(low, high, _POINTS))


def _typical(values: Column) -> object:
    present = pd.Series(values).dropna()
    return present.mode()[0] if present.dtype == "category" else present.quantile(0.5, "lower")


def _rates(values: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The rate of 1 in up to eight bins that keep ties together, with Wilson's 95% limits."""
    order = np.argsort(values, kind="stable")[: np.count_nonzero(~np.isnan(values))]
    ranks = pd.Series(values[order]).rank().to_numpy() - 0.5
    labels = (ranks * np.clip(len(order) // 25, 1, 8) / len(order)).astype(int)
    bins = [order[labels == label] for label in np.unique(labels)]
    x, rate, n = np.transpose([(np.median(values[b]), y[b].mean(), len(b)) for b in bins])
    middle, margin = rate + 1.92 / n, 1.96 * np.sqrt(rate * (1 - rate) / n + 0.96 / n**2)
    return np.array([x, rate, *((middle + sign * margin) / (1 + 3.84 / n) for sign in (-1, 1))])


def feature_panels(
    model: SelectionRegressor,
    further: Mapping[str, Callable[[pd.DataFrame], np.ndarray]],
    banding: Banding | None,
) -> tuple[Panel, ...]:
    """One panel for each feature of a fitted model."""
    fit = fitted(model)
    data, features = fit.data, fit.spec.features
    if not features:
        return ()
    population = take(data.columns, data.carriers, features)
    typical = {name: _typical(values) for name, values in population.items()}
    blocks = {name: pd.DataFrame(typical | {name: _grid(population[name])}) for name in features}
    rows = pd.concat(blocks)
    labelled = {name for name in features if isinstance(data.columns[name], pd.Categorical)}
    columns = {
        n: as_categories(rows[n]) if n in labelled else rows[n].to_numpy(float) for n in features
    }

    # The further curves take rows as a user would give them.
    days = [name for name in features if data.schema.types[name] == "date"]
    given = rows.assign(**{name: pd.to_datetime(rows[name], unit="D") for name in days})
    curves = {name: function(given) for name, function in further.items()}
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
        numeric = not isinstance(values, pd.Categorical)
        rates = _rates(values[seen], data.y[seen]) if data.response.has_events and numeric else None
        dated = data.schema.types[name] == "date"
        panels.append(Panel(name, grid, beyond, along, (values[dots], data.y[dots]), rates, dated))
    return tuple(panels)
