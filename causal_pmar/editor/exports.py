"""A graph in every format that the package writes."""

from __future__ import annotations

from contextlib import suppress

from causal_pmar.analysis.diagram import Diagram
from causal_pmar.analysis.problem import Problem
from causal_pmar.editor.edits import Workbench
from causal_pmar.editor.fields import Fields, Point
from causal_pmar.editor.graph_text import GraphText
from causal_pmar.errors import PmarError, collected_warnings
from causal_pmar.formats.graphs import dumps

PICTURES = ("svg", "png", "pdf")


def export(text: str, places: dict[str, Point], format: str) -> tuple[bytes, list[str]]:
    """The file's content and any warnings. The nodes stand where the page shows them."""
    with collected_warnings() as notes:
        source = GraphText.read(text)
        diagram = Workbench(source.diagram, places).apply(Fields({"op": "pin"}))
        if format in PICTURES:
            content = _picture(diagram, format)
        else:
            written = source.rewritten(diagram) if format == source.dialect else None
            content = (written or dumps(diagram, format)).encode(errors="replace")
    return content, notes


def _picture(diagram: Diagram, format: str) -> bytes:
    from causal_pmar.drawing.canvas import render
    from causal_pmar.drawing.graphs import draw

    item: Diagram | Problem = diagram
    with suppress(PmarError):  # without its roles there is no path to show
        item = diagram.to_problem()
    return render(draw(item), format)
