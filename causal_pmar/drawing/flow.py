"""The stages of selection as a flow of rows, each step with what it assumes."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from causal_pmar.analysis.plan import Plan
from causal_pmar.analysis.search.stages import (
    GapCondition,
    Separation,
    always_recorded,
    stage_condition,
    weighting_condition,
)
from causal_pmar.analysis.wording.phrases import ones
from causal_pmar.drawing.canvas import INK, ORANGE, house_style, page, printable
from causal_pmar.drawing.shapes import FONT_SIZE, Shape, arrow, text_width
from causal_pmar.errors import PmarError, counted

_SIZE, _LINE = 8.5, 11.5  # of the text beside an arrow
_MARGIN = 10


@dataclass(frozen=True)
class _Line:
    text: str
    colour: str = INK
    weight: str = "normal"


class Flow:
    """Boxes from the top down, with an arrow for each condition. Lengths are in points.

    `counts` has the rows in each box, or None where that is not known.
    """

    def __init__(
        self, conditions: Sequence[Separation], counts: Sequence[int | None] | None = None
    ) -> None:
        rows = counts or [None] * (len(conditions) + 1)
        names = ["all rows", *(ones(condition.right) for condition in conditions)]
        self._boxes = [
            Shape.of(name, "selection" if i else "other", [] if n is None else [counted(n, "row")])
            for i, (name, n) in enumerate(zip(names, rows, strict=True))
        ]
        self._texts, number = [], 0
        for condition, before, after in zip(conditions, rows, rows[1:], strict=False):
            number += not isinstance(condition, GapCondition)
            title = f"Stage {number}" if number else "Gaps in the features"
            if before and after is not None:
                title += f": {before - after:,} of {before:,} leave ({1 - after / before:.1%})"
            self._texts.append([_Line(title, weight="bold"), *_assumption(condition)])
        self._spine = max(box.size[0] for box in self._boxes) / 2
        widest = max((text_width(line.text) for lines in self._texts for line in lines), default=0)
        self._steps = [_LINE * len(lines) + 16 for lines in self._texts]
        height = sum(self._steps) + sum(box.size[1] for box in self._boxes)
        self.size = np.array(
            [self._spine + max(self._spine, 22 + widest * 1.05 * _SIZE / FONT_SIZE), height]
        )

    def paint(self, axes: Axes, corner: np.ndarray) -> None:
        """Paint the flow with its top left at `corner`."""
        x, y = corner[0] + self._spine, corner[1]
        for i, box in enumerate(self._boxes):
            box.paint(axes, np.array([x, y + box.size[1] / 2]))
            y += box.size[1]
            if i < len(self._steps):
                arrow(axes, np.linspace((x, y), (x, y + self._steps[i]), int(self._steps[i])))
                for j, line in enumerate(self._texts[i]):
                    look = {"size": _SIZE, "color": line.colour, "weight": line.weight}
                    axes.text(x + 14, y + 8 + _LINE * (j + 0.75), line.text, look)
                y += self._steps[i]


def _assumption(condition: Separation) -> list[_Line]:
    texts = [(f"{condition.meaning}.", INK)]
    if condition.path is not None:
        texts.append((f"The graph does not support this: {condition.path} is open.", ORANGE))
    return [
        _Line(line, colour) for text, colour in texts for line in textwrap.wrap(printable(text), 62)
    ]


def flow_figure(plan: Plan, counts: Sequence[int] | None = None, *, joint: bool = False) -> Figure:
    """Draw a plan's stages as a flow, each with its assumption.

    Parameters
    ----------
    plan : Plan
    counts : the number of rows at the start and after each stage. If features have gaps, the start
        is the rows that have them all, and the number of all rows may come before it. Or one
        number for the start and one for each of `conditions_of(plan)`.
    joint : show what a quantity of the population assumes, which can be more than a regression does

    Examples
    --------
    >>> import causal_pmar as pmar
    >>> from causal_pmar.drawing.flow import flow_figure
    >>> plan = pmar.build_estimator(pmar.gallery("two_phase")).plan
    >>> flow_figure(plan, [5000, 1200, 950]).savefig("flow.png")
    """
    conditions = conditions_of(plan, joint=joint)
    rows: list[int | None] | None = None
    if counts is not None:
        known, usual = [int(count) for count in counts], len(plan.stages) + 1
        fits = len(known) in (usual, usual + bool(plan.feature_gaps), len(conditions) + 1)
        if not fits or known != sorted(known, reverse=True) or known[-1] < 0:
            raise PmarError(
                f"counts must be {usual} numbers of rows that never rise, one for the start and "
                f"one after each stage, not {known}."
            )
        rows = list(known)
        if len(known) != len(conditions) + 1 or (plan.route is None and len(known) == usual):
            start, later = rows[:-usual], rows[-usual:][: len(plan.response_stages) + 1]
            rows = [*start, *[None] * (len(conditions) + 1 - len(start) - len(later)), *later]
    with house_style():
        flow = Flow(conditions, rows)
        figure, axes = page(*(flow.size + 2 * _MARGIN))
        flow.paint(axes, np.full(2, _MARGIN))
    return figure


def conditions_of(plan: Plan, *, joint: bool = False) -> Sequence[Separation]:
    """One for each step at which rows are lost; if `joint`, for the features' distribution too."""
    if plan.route is not None:
        return plan.route.stages
    gaps, problem = plan.verdict.feature_gaps, plan.verdict.problem
    if joint and gaps and not gaps.weighted and plan.feature_gaps and plan.is_joint:
        kept = tuple(n for n in plan.feature_gaps.stages[0].inputs if n in problem.privileged)
        recorded = always_recorded(problem, plan.verdict.stages[0].privileged, kept)
        gaps = weighting_condition(problem, recorded)
    conditions: list[Separation] = [] if gaps is None else [gaps]
    passed = () if gaps is None else gaps.indicators
    for stage in plan.response_stages:
        conditions.append(stage_condition(problem, stage.indicator, stage.privileged, passed))
        passed += (stage.indicator,)
    return conditions
