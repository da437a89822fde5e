"""How nodes and edges look: a label in an outline whose shape tells the role, and arrows."""

from __future__ import annotations

import textwrap
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.patches import Polygon
from matplotlib.textpath import text_to_path

from causal_pmar.drawing.canvas import INK, ORANGE, printable

FONT_SIZE = 10
_NOTE_SIZE, _NOTE_LINE = 7.5, 9.5

#: Each role's name in a key, and its fill.
LOOKS = {
    "features": ("feature X", "#dcecf7"),
    "response": ("response Y", "#fdf3c9"),
    "selection": ("selection S", "#e6e6e6"),
    "indicator": ("1 where recorded", "white"),
    "privileged": ("privileged Z", "#d5f0e6"),
    "latent": ("latent", "white"),
    "other": ("other", "white"),
}


def text_width(line: str) -> float:
    font = FontProperties(size=FONT_SIZE)
    wide = sum(unicodedata.east_asian_width(character) == "W" for character in line)
    return text_to_path.get_text_width_height_descent(line, font, False)[0] + 4 * wide


@dataclass(frozen=True, eq=False)
class Shape:
    """A rectangle for X, a double one for Y, a hexagon for S, a slanted box for Z, else a pill."""

    label: str
    role: str
    #: The outline's corners around (0, 0).
    outline: np.ndarray
    #: Lines of small print under the label.
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, name: str, role: str, notes: Iterable[str] = (), *, wrap: int = 26) -> Shape:
        lines = textwrap.wrap(printable(name), wrap) or [""]
        small = tuple(line for note in notes for line in textwrap.wrap(printable(note), wrap + 8))
        widths = [*map(text_width, lines), *(text_width(s) * _NOTE_SIZE / FONT_SIZE for s in small)]
        x, y = max(9, max(widths) / 2 + 6), 6.2 * len(lines) + 5 + _NOTE_LINE * len(small) / 2
        if role in ("selection", "indicator"):
            corners = [(-x - 6, 0), (-x + 1, -y), (x - 1, -y), (x + 6, 0), (x - 1, y), (-x + 1, y)]
        elif role == "privileged":
            corners = [(-x + 3, -y), (x + 6, -y), (x - 3, y), (-x - 6, y)]
        elif role in ("features", "response"):
            x, y = np.add((x, y), 2.5 * (role == "response"))
            corners = [(-x, -y), (x, -y), (x, y), (-x, y)]
        else:
            turn = np.linspace(-np.pi / 2, np.pi / 2, 13)
            cap = np.column_stack([x - 8 + 11 * np.cos(turn), y * np.sin(turn)])
            corners = [*cap, *-cap]
        return cls("\n".join(lines), role, np.array(corners, dtype=float), small)

    @property
    def size(self) -> np.ndarray:
        return np.ptp(self.outline, axis=0)

    def paint(self, axes: Axes, centre: np.ndarray) -> None:
        outlines = [self.outline]
        if self.role == "response":
            outlines.append(self.outline - 2.5 * np.sign(self.outline))
        for outline in outlines:
            dashes = (0, (3, 2)) if self.role == "latent" else "solid"
            fill = LOOKS[self.role][1]
            axes.add_patch(Polygon(centre + outline, fc=fill, ec=INK, lw=0.9, ls=dashes, zorder=3))
        axes.text(
            centre[0],
            centre[1] - _NOTE_LINE * len(self.notes) / 2,
            self.label,
            size=FONT_SIZE,
            color=INK,
            ha="center",
            va="center_baseline" if "\n" not in self.label else "center",
            zorder=4,
        )
        top = centre[1] + 6.2 * len(self.label.split("\n")) - _NOTE_LINE * len(self.notes) / 2
        for i, note in enumerate(self.notes):
            y = top + _NOTE_LINE * (i + 0.85)
            axes.text(centre[0], y, note, size=_NOTE_SIZE, color=INK, ha="center", zorder=4)


class Stroke(NamedTuple):
    """How an edge is drawn."""

    bold: bool = False
    dotted: bool = False
    hollow: bool = False


_PLAIN = Stroke()


def arrow(
    axes: Axes, points: np.ndarray, stroke: Stroke = _PLAIN, *, both_ends: bool = False
) -> None:
    """Paint a line along the points, with a head at the last."""
    colour = ORANGE if stroke.bold else INK
    head = 10 if stroke.bold or stroke.hollow else 7
    look: dict[str, Any] = (
        {"fc": "white", "ec": colour, "lw": 0.9} if stroke.hollow else {"fc": colour}
    )
    for _ in range(1 + both_ends):
        tip = points[-1]
        shaft = points[np.linalg.norm(points - tip, axis=1) > head - 1]
        points = shaft if len(shaft) > 1 else points[:2]
        back = (points[-1] - tip) / np.linalg.norm(points[-1] - tip) * head
        side = back[::-1] * (0.38, -0.38)
        axes.add_patch(
            Polygon(
                [tip, tip + back + side, tip + back - side], zorder=2 + stroke.hollow / 2, **look
            )
        )
        points = points[::-1]
    dashes = (0, (1, 2)) if stroke.dotted else "solid"
    width = 2.6 if stroke.bold else 0.9
    axes.plot(*points.T, color=colour, lw=width, ls=dashes, zorder=1 + stroke.bold)
