"""ROC and calibration curves, of the population beside those of the selected rows."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.stats import norm

from causal_pmar.drawing.canvas import BLUE, GREY, ORANGE, house_style

#: Each curve's label, colour, line and marker.
_STYLES = {
    "selected": ("selected rows (naive)", ORANGE, "--", "s"),
    "population": ("population (corrected)", BLUE, "-", "o"),
}

#: A point with more than this share unsupported is drawn hollow, and has no interval.
_MOST_EXTRAPOLATED = 0.1


def _axes(x_label: str, y_label: str, low: float, high: float) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(4.6, 4.0), layout="constrained")
    axes = figure.subplots()
    axes.set(xlabel=x_label, ylabel=y_label)
    axes.plot([low, high], [low, high], color=GREY, lw=1)
    return figure, axes


def _each(table: pd.DataFrame) -> Iterator[tuple[pd.DataFrame, tuple[str, str, str, str]]]:
    for rows, style in _STYLES.items():
        if len(curve := table[table["rows"] == rows]):
            yield curve, style


def roc_figure(table: pd.DataFrame) -> Figure:
    with house_style():
        figure, axes = _axes("1 − specificity", "sensitivity", 0, 1)
        for curve, (label, colour, line, _) in _each(table):
            axes.plot(1 - curve["specificity"], curve["sensitivity"], line, c=colour, label=label)
        figure.legend(loc="outside upper center", ncols=2)
    return figure


def calibration_figure(table: pd.DataFrame, level: float = 0.95, *, risks: bool = True) -> Figure:
    """Observed against predicted: `risks`, or else the means of a number."""
    word, values = "risk" if risks else "mean", table[["predicted", "observed"]].to_numpy()
    with house_style():
        low = 0 if risks else values.min()
        figure, axes = _axes(f"predicted {word}", f"observed {word}", low, values.max())
        for curve, (label, colour, _, marker) in _each(table):
            x, y = curve["predicted"], curve["observed"]
            reach = norm.ppf((1 + level) / 2) * curve["std_error"]
            ends = (end.clip(0, 1) if risks else end for end in (y - reach, y + reach))
            seen = curve.get("extrapolated", 0 * x) <= _MOST_EXTRAPOLATED
            axes.vlines(x[seen], *(end[seen] for end in ends), color=colour)
            axes.plot(x[seen], y[seen], marker, color=colour, label=label)
            if not seen.all():
                axes.plot(
                    x[~seen], y[~seen], marker, color=colour, mfc="none", label="extrapolated"
                )
        figure.legend(loc="outside upper center", ncols=2)
    return figure
