"""Blocks become HTML, Markdown or LaTeX, and users' text is escaped on the way."""

from __future__ import annotations

import re
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from causal_pmar.drawing.canvas import inline_svg
from causal_pmar.formats import escape

_ARROWS = {" <-> ": " ↔ ", " -> ": " → ", " <- ": " ← "}


def _typeset(text: Any) -> Any:
    if isinstance(text, str) and not isinstance(text, Markup):
        for typed, sign in _ARROWS.items():
            text = text.replace(typed, sign)
    return text


def _breakable(text: str) -> str:
    """A LaTeX table cell in which a long word, such as a hash, may wrap."""
    pieces = re.split(r"(?<=\S{16})(?=(?:\S{8})+(?!\S))", _typeset(text))
    return r"\allowbreak{}".join(map(escape.latex, pieces))


def fill(template: str, **values: Any) -> str:
    """Render one of the package's templates."""
    suffix = template.rpartition(".")[2]
    escaper = escape.latex if suffix == "tex" else escape.markdown
    environment = Environment(
        loader=PackageLoader(__package__),
        autoescape=suffix == "html",
        finalize=_typeset,
        undefined=StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters.update(
        escape_text=lambda text: escaper(_typeset(text)),
        breakable=_breakable,
        svg=lambda figure: Markup(inline_svg(figure)),
    )
    return environment.get_template(template).render(values).lstrip()
