"""Plots with a row for each name: estimates, balance, and what each feature does."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from causal_pmar.correction.intervals import Interval
from causal_pmar.diagnostics.balance import BALANCED
from causal_pmar.diagnostics.curves import Panel
from causal_pmar.drawing.canvas import BLUE, GREY, ORANGE, house_style
from causal_pmar.reporting.plots import log_scale, shortened, uncrowd, wrapped

MOST_ROWS = 20


def _rows(names: Sequence[str], x_label: str) -> tuple[Figure, Axes, np.ndarray]:
    figure = Figure(figsize=(6.4, 1.15 + 0.24 * len(names)), layout="constrained")
    axes, y = figure.subplots(), np.arange(len(names))
    axes.set_yticks(y, [shortened(name, 44) for name in names])
    axes.set(
        xlabel="\n".join(wrapped(line, 48) for line in x_label.split("\n")),
        ylim=(len(names) - 0.4, -0.6),
    )
    axes.grid(axis="y", color="#ececec")
    axes.locator_params(axis="x", nbins=6)
    return figure, axes, y


def _pair(axes: Axes, y: np.ndarray, plain: object, fixed: object, labels: Sequence[str]) -> None:
    axes.plot(plain, y, "s", color=ORANGE, mfc="none", label=labels[0])  # type: ignore[arg-type]
    axes.plot(fixed, y, "o", color=BLUE, label=labels[1])  # type: ignore[arg-type]
    axes.figure.legend(loc="outside upper center", ncols=2)


def estimates_figure(
    rows: Sequence[tuple[str, Interval, float]], x_label: str, null: float | None
) -> Figure:
    """Named estimates with their intervals, beside the naive values. Ratios have the `null` 1."""
    names, intervals, naive = zip(*rows, strict=True)
    value, _, lower, upper = np.transpose(intervals)
    with house_style():
        figure, axes, y = _rows(names, x_label)
        if null is not None:
            axes.axvline(null, color=GREY, lw=1)
        axes.hlines(y, lower, upper, color=BLUE)
        _pair(axes, y, naive, value, ["naive", "estimate, with its interval"])
        if null == 1:
            log_scale(axes)
        uncrowd(figure)
    return figure


def balance_figure(table: pd.DataFrame, most: int | None = None) -> Figure:
    """The standardised differences before and after weighting, the largest first."""
    size = table[["before", "after"]].abs().max(axis=1)
    rows = table.loc[size.sort_values(ascending=False, kind="stable").index[:most]]
    names = [
        n + " *" * (not needed) for n, needed in zip(rows["variable"], rows["needed"], strict=True)
    ]
    with house_style():
        label = "standardised difference from the population"
        figure, axes, y = _rows(
            names, label + "\n* needs no weighting" * (not rows["needed"].all())
        )
        axes.axvspan(-BALANCED, BALANCED, color="#f1f1f1", lw=0, zorder=0)
        axes.axvline(0, color=GREY, lw=1)
        after = rows["after"].where(rows["checked"])
        _pair(
            axes,
            y,
            rows["before"],
            after,
            ["selected rows", "after weighting" if after.count() else ""],
        )
        uncrowd(figure)
    return figure


def features_figure(panels: Sequence[Panel], response: str, corrected: str) -> Figure:
    """How far each feature moves the naive curve and the corrected one."""
    with house_style():
        figure, axes, y = _rows(
            [p.feature if p.label is None else f"{p.feature}, for {p.label}" for p in panels],
            f"change in the prediction of {response}",
        )
        axes.axvline(0, color=GREY, lw=1)
        naive, fixed = ([p.change(name) for p in panels] for name in ("naive", "corrected"))
        _pair(axes, y, naive, fixed, ["naive", corrected * ("corrected" in panels[0].curves)])
        uncrowd(figure)
    return figure
