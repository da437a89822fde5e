"""How a node looks: its label, and an outline whose shape tells its role."""

from __future__ import annotations

import textwrap
import unicodedata
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.patches import Polygon
from matplotlib.textpath import text_to_path

from causal_pmar.drawing.canvas import INK, printable

FONT_SIZE = 10

#: Each role's name in a key, and its fill.
LOOKS = {
    "features": ("feature X", "#dcecf7"),
    "response": ("response Y", "#fdf3c9"),
    "selection": ("selection S", "#e6e6e6"),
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

    @classmethod
    def of(cls, name: str, role: str) -> Shape:
        lines = textwrap.wrap(printable(name), 26) or [""]
        x, y = max(9, max(map(text_width, lines)) / 2 + 6), 6.2 * len(lines) + 5
        if role == "selection":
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
        return cls("\n".join(lines), role, np.array(corners, dtype=float))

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
            centre[1],
            self.label,
            size=FONT_SIZE,
            color=INK,
            ha="center",
            va="center_baseline" if "\n" not in self.label else "center",
            zorder=4,
        )
