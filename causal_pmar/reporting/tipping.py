"""The tipping plot: a difference between two arms, over a separate δ in each."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from causal_pmar.drawing.canvas import INK, house_style, save_figure
from causal_pmar.errors import PmarError
from causal_pmar.inference.answers import Answer
from causal_pmar.inference.estimate import Inquiry
from causal_pmar.reporting.plots import wrapped

_ABOVE, _BELOW, _LINES = "#c3e0f0", "#f8d9c0", "#555555"


def tipping_figure(answers: Sequence[Answer], unit: str, level: float) -> Figure:
    """A panel for each answer's grid. `unit` says in what δ is measured."""
    across = min(len(answers), 2)
    down, interval = -(-len(answers) // across), f"{100 * level:g}% interval"
    with house_style():
        size = (6.0 if across == 1 else 9.6, 0.9 + 4.2 * down)
        figure = Figure(figsize=size, layout="constrained")
        for place, answer in enumerate(answers, 1):
            _panel(figure.add_subplot(down, across, place), answer, unit)
        keys = [
            Patch(fc=_ABOVE, label=f"{interval} above 0"),
            Patch(fc="white", ec=_LINES, lw=0.5, label=f"{interval} includes 0"),
            Patch(fc=_BELOW, label=f"{interval} below 0"),
            Line2D([], [], color=_LINES, lw=0.8, label="estimate"),
            Line2D([], [], color=INK, marker="o", ls="", label="as the graph assumes"),
        ]
        figure.legend(handles=keys, loc="outside lower center", ncols=2)
    return figure


def _panel(axes: Axes, answer: Answer, unit: str) -> None:
    grid = pd.DataFrame(answer.grid).pivot(index="delta_level", columns="delta_reference")
    x, y = grid["estimate"].columns, grid.index
    for distance, colour in ((grid["lower"], _ABOVE), (-grid["upper"], _BELOW)):
        if (distance > 0).any(axis=None):
            axes.contourf(x, y, distance, [0, np.inf], colors=[colour])
    if np.ptp(values := grid["estimate"].to_numpy()) > 0:
        levels = np.round(MaxNLocator(8).tick_values(values.min(), values.max()), 12)
        widths = np.where(levels == 0, 1.8, 0.8)
        lines = axes.contour(x, y, values, levels, colors=_LINES, linewidths=widths, linestyles="-")
        axes.clabel(lines, fmt="%g", fontsize=8)
    axes.plot(0, 0, "o", color=INK)
    side, top = (f"δ for the missing with {arm}, {unit}" for arm in answer.term.groups)
    axes.set(xlabel=wrapped(top, 55), ylabel=wrapped(side, 45), xticks=x[::2], yticks=y[::2])
    axes.set(xlim=(x[0], x[-1]), ylim=(y[0], y[-1]))
    axes.spines[:].set_visible(True)
    axes.set_title(wrapped(f"The {answer.term.quantity} {answer.term.name}", 55), size=10)


def save_tipping(path: str | Path, inquiry: Inquiry, level: float) -> None:
    """Write the plot of all the tipping tables of an answered inquiry."""
    answers = [answer for found in inquiry.answered.values() for answer in found if answer.grid]
    if not answers:
        raise PmarError(f"There is no tipping table to draw, so {path} was not written.")
    analysis = next(iter(inquiry.answered)).analysis
    unit = analysis.data.response.shift_unit(analysis.study.problem.response)
    save_figure(tipping_figure(answers, unit, level), path)
