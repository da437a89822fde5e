"""Naive and corrected curves along each feature, with their bands.

A curve is standardised: its value at v is the population's average prediction, if every row had
the feature at v and kept its other features. A few rows stand for the population in that average.
"""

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
from causal_pmar.tables.columns.levels import level_codes
from causal_pmar.tables.columns.values import Column, Columns, as_categories

#: The points of a number's grid; fewer where the features are more than a few.
_POINTS, _FEWER_POINTS, _FEW_FEATURES = 60, 24, 3
#: The population is thinned to a pool, of which some rows stand for the others.
_POOL, _STANDING = 2000, 40
_MOST_LEVELS = 12
_MOST_DOTS = 400


@dataclass(frozen=True, eq=False)
class Panel:
    """Curves along one feature, averaged over the population's other features."""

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
    #: How many rarer levels the grid leaves out.
    omitted: int = 0
    #: For a response with several labels, the one whose chance the curves give.
    label: str | None = None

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
        tail = len(self.grid) // 10
        inner = slice(None) if self.discrete else slice(tail, -tail)
        first, last = sorted([self._main[inner].argmin(), self._main[inner].argmax()])
        return float(self.curves[name][inner][last] - self.curves[name][inner][first])

    def to_dict(self) -> dict[str, Any]:
        columns = {"grid": self.grid, "extrapolated": self.extrapolated, **self.curves}
        names = {"feature": self.feature} | ({} if self.label is None else {"label": self.label})
        return names | {key: values.tolist() for key, values in columns.items()}


def _grid(values: Column, points: int) -> pd.Series:
    present = pd.Series(values).dropna()
    if isinstance(values, pd.Categorical):
        names, codes = level_codes(values)
        common = np.argsort(-np.bincount(codes[codes >= 0]), kind="stable")[:_MOST_LEVELS]
        return pd.Series([names[place] for place in sorted(common)])
    ends = present.quantile([0.005, 0.995])
    if present.nunique() <= _MOST_LEVELS:
        usual = np.unique(present[present.between(*ends)])  # a stray value would decide the reach
        return pd.Series(usual if len(usual) > 2 else np.unique(present))
    low, high = ends if np.ptp(ends) else present.agg(["min", "max"])
    return pd.Series(np.linspace(low, high, points))


def _as_read(rows: pd.DataFrame, like: Columns) -> Columns:
    return {
        str(name): as_categories(values)
        if isinstance(like[name], pd.Categorical)
        else values.to_numpy(float)
        for name, values in rows.items()
    }


def _pool(fit: Correction, curve: Curve) -> tuple[pd.DataFrame, np.ndarray]:
    """Rows of the population's features, and the share of it that each stands for."""
    data, rows = fit.data, np.flatnonzero(fit.data.carriers)
    mass = (data.row_weights * fit.first_stage.planned.recording_weights)[rows]
    if len(rows) > _POOL:  # at even steps of the mass, in the order of the predictions
        order = np.argsort(curve.at(data)[rows], kind="stable")
        steps = (np.arange(_POOL) + 0.5) / _POOL * mass.sum()
        rows, mass = rows[order[np.searchsorted(mass[order].cumsum(), steps)]], np.ones(_POOL)
    return pd.DataFrame(take(data.columns, rows, fit.spec.features)), mass / mass.sum()


def _standing(values: np.ndarray, mass: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each even share of the rows by their `values`: the row nearest its mean, and its mass."""
    order = np.argsort(values, kind="stable")
    part = ((mass[order].cumsum() - mass[order] / 2) * _STANDING).astype(int)
    parts = [order[part == k] for k in np.unique(part)]
    means = [np.average(values[rows], weights=mass[rows] + 1e-300) for rows in parts]
    nearest = [
        rows[np.abs(values[rows] - m).argmin()] for rows, m in zip(parts, means, strict=True)
    ]
    return np.array(nearest), np.array([mass[rows].sum() for rows in parts])


def _block(
    name: str, grid: pd.Series, pool: pd.DataFrame, mass: np.ndarray, curve: Curve, like: Columns
) -> tuple[pd.DataFrame, np.ndarray]:
    """For each value of the grid in turn, the rows that stand for the population; their shares."""
    alike = pool.assign(**{name: grid[len(grid) // 2]})
    kind = pd.factorize(pd.util.hash_pandas_object(alike, index=False))[0]
    alike, mass = alike.iloc[np.unique(kind, return_index=True)[1]], np.bincount(kind, mass)
    if len(alike) > _STANDING:
        rows, mass = _standing(curve.predict(_as_read(alike, like), len(alike)), mass)
        alike = alike.iloc[rows]
    block = alike.iloc[np.tile(np.arange(len(alike)), len(grid))]
    return block.assign(**{name: np.repeat(grid.to_numpy(), len(alike))}), mass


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
    population, main = take(data.columns, data.carriers, features), fit.curve(model.method_)
    points = _POINTS if len(features) <= _FEW_FEATURES else _FEWER_POINTS
    grids, pool = {name: _grid(population[name], points) for name in features}, _pool(fit, main)
    blocks = [_block(name, grid, *pool, main, population) for name, grid in grids.items()]
    rows = pd.concat([block for block, _ in blocks], ignore_index=True)
    columns, ends = _as_read(rows, population), np.cumsum([len(block) for block, _ in blocks])

    def averaged(values: np.ndarray) -> np.ndarray:
        parts = zip(np.split(np.asarray(values), ends[:-1]), blocks, strict=True)
        return np.concatenate([part.reshape(-1, len(mass)) @ mass for part, (_, mass) in parts])

    # The further curves take rows as a user would give them.
    days = [name for name in features if data.schema.types[name] == "date"]
    given = rows.assign(**{name: pd.to_datetime(rows[name], unit="D") for name in days})
    curves = {name: averaged(function(given)) for name, function in further.items()}
    fits: dict[str, Callable[[Correction], Curve]] = {"naive": attrgetter("baseline")}
    if model.method_ != "naive":
        fits["corrected"] = methodcaller("curve", model.method_)
    for name, curve in fits.items():
        every = [curve(fit), *(banding.refits(fit, curve) if banding else ())]
        curves[name], *draws = (averaged(each.predict(columns, len(rows))) for each in every)
        if banding:
            limits = banding.around(fit, curves[name], np.array(draws))
            curves[f"{name}_lower"], curves[f"{name}_upper"] = limits

    seen = np.flatnonzero(data.selected)
    dots = seen[:: -(-len(seen) // _MOST_DOTS)]
    panels, start = [], 0
    for name in features:
        grid, values = _as_read(grids[name].to_frame(name), population)[name], data.columns[name]
        along = {key: curve[start : start + len(grid)] for key, curve in curves.items()}
        beyond, start = encoder_for(values[seen]).unseen(grid), start + len(grid)
        numeric = not isinstance(values, pd.Categorical)
        rates = _rates(values[seen], data.y[seen]) if data.response.has_events and numeric else None
        omitted = 0 if numeric else len(level_codes(population[name])[0]) - len(grid)
        shown, dated = (values[dots], data.y[dots]), data.schema.types[name] == "date"
        panels.append(Panel(name, grid, beyond, along, shown, rates, dated, omitted))
    return tuple(panels)
