"""The plot of a benchmark of estimates: each measure against the number of rows."""

from __future__ import annotations

import textwrap
from itertools import cycle

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from causal_pmar.benchmark.performance import EstimateBenchmark
from causal_pmar.drawing.canvas import BLUE, GREEN, GREY, INK, ORANGE, PINK, house_style, printable

_MOST_TERMS = 12
_TITLES = {
    "bias": "Bias",
    "rmse": "RMSE",
    "coverage": "Coverage",
    "width": "Width",
    "power": "Power",
}
_COLOURS = {"naive": ORANGE, "rr": GREEN, "iw": PINK, "aipw": BLUE, "iw-t": GREY, "aipw-t": INK}


def performance_figure(result: EstimateBenchmark) -> Figure:
    """A row of panels for each term, and a line for each method."""
    table = result.labelled()
    terms = list(table.groupby("title", sort=False))
    measures = [name for name in _TITLES if name != "power" or table[name].notna().any()]
    sizes, labels = np.sort(table["rows"].unique()), list(table["label"].unique())
    markers = dict(zip(labels, cycle("sD^ovP"), strict=False))
    with house_style():
        shown = terms[:_MOST_TERMS]
        figure = Figure(figsize=(2.4 * len(measures), 0.9 + 1.9 * len(shown)), layout="constrained")
        grid = figure.subplots(len(shown), len(measures), squeeze=False, sharex=True)
        for panels, (title, rows) in zip(grid, shown, strict=True):
            panels[0].set_ylabel(textwrap.fill(printable(title), 22, max_lines=3, placeholder="…"))
            for axes, name in zip(panels, measures, strict=True):
                if name == "power" and rows[name].isna().all():
                    axes.set_axis_off()
                    continue
                axes.axhline(result.level if name == "coverage" else 0, color=GREY, lw=0.8)
                for label, own in rows.groupby("label", sort=False):
                    step = 0.24 * ((labels.index(label) + 0.5) / len(labels) - 0.5)
                    axes.errorbar(
                        np.searchsorted(sizes, own["rows"]) + step,
                        own[name],
                        2 * own[f"{name}_error"] if f"{name}_error" in own else None,
                        color=_COLOURS[own["method"].iloc[0]],
                        marker=markers[label],
                        ms=4,
                        lw=1.2,
                        label=printable(label),
                    )
                if name in ("coverage", "power"):
                    axes.set_ylim(min(axes.get_ylim()[0], 0.8), 1.03)
                    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
                axes.set_xticks(range(len(sizes)), [f"{size:,}" for size in sizes])
                axes.set_xlim(-0.4, len(sizes) - 0.6)
                axes.tick_params(labelbottom=True)
        for column, name in zip(grid.T, measures, strict=True):
            next((axes for axes in column if axes.axison), column[0]).set_title(_TITLES[name])
        handles, names = grid[0, 0].get_legend_handles_labels()
        figure.legend(handles, names, loc="outside upper center", ncols=min(len(names), 6))
        caption = "Rows in the study. Bars: two Monte Carlo errors."
        if len(terms) > _MOST_TERMS:
            caption += f" The first {_MOST_TERMS} of {len(terms)} terms; summary.csv has all."
        figure.supxlabel(caption, size=10)
    return figure
