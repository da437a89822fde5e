"""Plots of fitted curves, of overlap and of benchmark results."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable
from itertools import pairwise

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import (
    FuncFormatter,
    LogLocator,
    MaxNLocator,
    NullFormatter,
    StrMethodFormatter,
)

from causal_pmar.benchmark.results import BenchmarkResult
from causal_pmar.diagnostics.curves import Panel
from causal_pmar.diagnostics.overlap import StageOverlap
from causal_pmar.drawing.canvas import BLUE, GREY, INK, ORANGE, house_style, printable

#: Each curve's colour and line, and for separate values its marker and sideways step.
_CURVE_STYLES = {
    "naive": (ORANGE, "--", "s", -0.06),
    "corrected": (BLUE, "-", "o", 0.06),
    "truth": (INK, ":", "x", 0),
}


def _axes(x_label: str, y_label: str) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(4.6, 3.7), layout="constrained")
    axes = figure.subplots()
    axes.set(xlabel=wrapped(x_label, 50), ylabel=wrapped(y_label, 36))
    return figure, axes


def wrapped(text: object, width: int) -> str:
    return textwrap.fill(printable(text), width, max_lines=3, placeholder="…")


def shortened(name: object, width: int) -> str:
    """Without its middle if it is too long, since like names often differ only at their ends."""
    text, half = printable(name), width // 2
    return text if len(text) <= width else f"{text[: half - 1]}…{text[-half:]}"


def log_scale(axes: Axes) -> None:
    """Make the x axis logarithmic, with a handful of plain numbers however short its range is."""
    axes.set_xscale("log")
    decades = np.ptp(np.log10(axes.get_xlim()))
    steps = (1, 1.5, 2, 3, 5, 7) if decades < 1 else (1, 2, 5) if decades < 2.2 else (1,)
    axes.xaxis.set(
        major_locator=MaxNLocator(5) if decades < 0.5 else LogLocator(subs=steps),
        major_formatter=StrMethodFormatter("{x:g}"),
        minor_formatter=NullFormatter(),
    )


def uncrowd(figure: Figure) -> None:
    """Thin out the numbers along each x axis, or slant its names, until no two touch."""
    for axes in figure.axes:
        named = isinstance(axes.xaxis.get_major_formatter(), FuncFormatter)
        if not named and axes.get_xscale() == "linear":
            axes.ticklabel_format(axis="x", useOffset=False)
            if max(map(abs, axes.get_xlim())) >= 10_000:
                axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,.15g}"))
        for _ in range(3):
            figure.draw_without_rendering()
            low, high = axes.get_xlim()
            shown = [t for t in axes.get_xticklabels() if low <= t.get_position()[0] <= high]
            boxes = [label.get_window_extent() for label in shown]
            if all(a.x1 + 4 < b.x0 for a, b in pairwise(boxes)):
                break
            if named:
                for label in shown:
                    label.set(
                        rotation=45 if len(shown) <= 6 else 90,
                        ha="right",
                        va="center",
                        rotation_mode="anchor",
                    )
                break
            axes.set_xticks([label.get_position()[0] for label in shown[::2]])


def _along(panel: Panel, response: str) -> tuple[Figure, Axes, np.ndarray]:
    """Axes for a panel, with its extrapolated stretches hatched; and the grid's positions."""
    name = response if panel.label is None else f"chance that {response} is {panel.label}"
    figure, axes = _axes(panel.feature, name)
    if isinstance(panel.grid, pd.Categorical):
        x = np.arange(len(panel.grid), dtype=float)
        few = len(x) <= 6
        axes.set_xticks(
            x, [wrapped(shortened(v, 40), 16) if few else shortened(v, 20) for v in panel.grid]
        )
    else:
        x = panel.grid
        if panel.dates:
            ticks = x if len(x) <= 4 else np.linspace(x[0], x[-1], 4)
            axes.set_xticks(ticks, pd.to_datetime(ticks, unit="D").strftime("%Y-%m-%d"))
        elif len(x) <= 8:
            axes.set_xticks(x)
    half = _spacing(x) / 2
    changes = np.flatnonzero(np.diff(panel.extrapolated, prepend=False, append=False))
    for i, (start, stop) in enumerate(changes.reshape(-1, 2)):
        label = None if i else "extrapolation"
        limits = x[start] - half, x[stop - 1] + half
        axes.axvspan(*limits, fc="#f1f1f1", ec="#d4d4d4", hatch="//", lw=0, label=label, zorder=0)
    axes.set_xlim(x[0] - half, x[-1] + half)
    return figure, axes, x


def _curve(
    axes: Axes, x: np.ndarray, panel: Panel, name: str, label: str, band: Iterable[str] = ()
) -> None:
    """A line, shaded between the curves named in `band`; for a few values, markers with bars."""
    if name not in panel.curves:
        return
    colour, dashes, marker, step = _CURVE_STYLES[name]
    limits = [panel.curves[key] for key in band if key in panel.curves]
    if panel.discrete:
        x = x + step * _spacing(x)
        axes.plot(x, panel.curves[name], marker, color=colour, label=label)
        if limits:
            axes.vlines(x, limits[0], limits[1], color=colour)
    else:
        axes.plot(x, panel.curves[name], dashes, color=colour, lw=2, label=label)
        if limits:
            axes.fill_between(x, limits[0], limits[1], color=colour, alpha=0.16, lw=0)


def _spacing(x: np.ndarray) -> float:
    return float(np.diff(x).min()) if len(x) > 1 else 1.0


def curves_figure(panel: Panel, response: str, corrected: str) -> Figure:
    """Naive against corrected, whose label is given, and the truth if it is known."""
    with house_style():
        figure, axes, x = _along(panel, response)
        if panel.rates is not None and not panel.discrete:
            at, rate, lower, upper = panel.rates
            axes.vlines(at, lower, upper, color=GREY)
            axes.plot(at, rate, "D", color=GREY, ms=4, label="selected rows")
        elif not panel.discrete:
            axes.plot(*panel.dots, ".", color=GREY, ms=5, alpha=0.55, mew=0, label="selected rows")
        for name, label in {"naive": "naive", "corrected": corrected, "truth": "truth"}.items():
            _curve(axes, x, panel, name, label, [f"{name}_lower", f"{name}_upper"])
        figure.legend(loc="outside upper center", ncols=3)
        uncrowd(figure)
    return figure


def sensitivity_figure(panel: Panel, response: str, corrected: str, delta: float) -> Figure:
    """The range over which the estimate moves for δ between -`delta` and `delta`."""
    with house_style():
        figure, axes, x = _along(panel, response)
        name, label = "naive", "naive"
        if "corrected" in panel.curves:
            _curve(axes, x, panel, name, label)
            name, label = "corrected", corrected
        label += f", δ within ±{delta:.2g}"
        _curve(axes, x, panel, name, label, ["shifted_down", "shifted_up"])
        figure.legend(loc="outside upper center", ncols=2)
        uncrowd(figure)
    return figure


def overlap_figure(stage: StageOverlap) -> Figure:
    """The chances of the rows that pass a stage, beside those of the others that reach it."""
    name = f"{'relative ' if stage.relative else ''}chance of {stage.indicator} = 1"
    others = "external rows" if stage.relative else f"rows with {stage.indicator} = 0"
    with house_style():
        figure, axes = _axes(name, "rows")
        values, bins = stage.chances.clip(0, 1), np.linspace(0, 1, 26).tolist()
        label = wrapped(f"rows with {stage.indicator} = 1", 24)
        axes.hist(values[stage.passed], bins, color=BLUE, alpha=0.55, label=label)
        if np.isfinite(values[~stage.passed]).any():  # external rows have no known chance
            label = wrapped(others, 24)
            axes.hist(values[~stage.passed], bins, histtype="step", color=INK, label=label)
        figure.legend(loc="outside upper center", ncols=2)
    return figure


def benchmark_figure(result: BenchmarkResult) -> Figure:
    """The distribution of each fit's error: on all rows, in interpolation and in extrapolation."""
    fits = list(result.runs.groupby(["learner", "method"], sort=False))
    titles = {"mse": "All test rows", "mse_interp": "Interpolation", "mse_extrap": "Extrapolation"}
    with house_style():
        figure = Figure(figsize=(10, 1.5 + 0.34 * len(fits)), layout="constrained")
        panels = figure.subplots(1, 3, sharey=True)
        for axes, (score, title) in zip(panels, titles.items(), strict=True):
            values = [runs[score].dropna().to_numpy() for _, runs in fits]
            axes.boxplot(
                values,
                orientation="horizontal",
                whis=(5, 95),
                showfliers=False,
                showmeans=True,
                widths=0.6,
                medianprops={"color": BLUE, "lw": 2},
                meanprops={"marker": "D", "mfc": ORANGE, "mec": "none"},
            )
            axes.set_title(title)
            if any((column > 0).any() for column in values):
                log_scale(axes)
        labels = [wrapped(f"{learner} {method}", 30) for (learner, method), _ in fits]
        panels[0].set_yticks(range(1, len(fits) + 1), labels)
        panels[0].invert_yaxis()
        figure.supxlabel(
            "MSE. Line: median; box: quartiles; whiskers: 5% to 95%; diamond: mean.", size=10
        )
    return figure
