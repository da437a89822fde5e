"""What every figure shares: one style, text that stays text, and reproducible files."""

from __future__ import annotations

import io
import re
import unicodedata
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from causal_pmar._files import write_atomic
from causal_pmar.errors import PmarError, listing, warn

# The colour-blind-safe palette of Okabe and Ito.
INK, GREY, BLUE, ORANGE, GREEN, PINK = (
    "#1c1c1c",
    "#8a8a8a",
    "#0072b2",
    "#d55e00",
    "#009e73",
    "#cc79a7",
)

_STYLE = {
    "font.size": 10,
    "text.parse_math": False,  # or a name with two dollar signs would be read as a formula
    "svg.fonttype": "none",
    "svg.hashsalt": "causal-pmar",
    "pdf.fonttype": 42,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "legend.fontsize": 9,
}
_NO_DATES: dict[str, dict[str, Any]] = {
    "svg": dict.fromkeys(["Date", "Creator", "Format", "Type"]),
    "pdf": {"CreationDate": None},
    "png": {},
}
_MOST_PIXELS = 6000


@contextmanager
def house_style() -> Iterator[None]:
    """Build and render figures inside this, so that the user's own settings do not leak in."""
    with style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def page(width: float, height: float) -> tuple[Figure, Axes]:
    """A blank figure whose coordinates are points, with y growing downwards."""
    figure = Figure(figsize=(width / 72, height / 72), facecolor="white")
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, width), ylim=(height, 0))
    axes.set_axis_off()
    return figure, axes


def printable(text: object) -> str:
    """Text without control characters, which XML forbids."""
    return "".join(" " if unicodedata.category(c) in ("Cc", "Cs") else c for c in str(text))


def image_format(path: str | Path) -> str:
    """The format that a file's name asks for."""
    if (suffix := Path(path).suffix.lower().lstrip(".")) not in _NO_DATES:
        endings = listing((f".{name}" for name in _NO_DATES), word="or")
        raise PmarError(f"Cannot tell the image format of {path}; end its name in {endings}.")
    return suffix


def render(figure: Figure, format: str) -> bytes:
    """The figure as a file's content, the same bytes every time."""
    buffer = io.BytesIO()
    dpi = min(160, _MOST_PIXELS / max(figure.get_size_inches()))
    with house_style(), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        figure.savefig(buffer, format=format, dpi=dpi, metadata=_NO_DATES[format])
    if format != "svg" and any("Glyph" in str(warning.message) for warning in caught):
        warn("The font lacks some characters of the labels; SVG and HTML show them all.")
    return buffer.getvalue()


def save_figure(figure: Figure, path: str | Path) -> None:
    write_atomic(path, render(figure, image_format(path)))


def inline_svg(figure: Figure) -> str:
    """An `<svg>` element for an HTML page, without the group ids that figures would share."""
    text = render(figure, "svg").decode()
    tag, rest = text[text.index("<svg") :].split(">", 1)
    return re.sub(r' xmlns(:xlink)?="[^"]*"', "", tag) + ">" + re.sub(r'<g id="[^"]*"', "<g", rest)
