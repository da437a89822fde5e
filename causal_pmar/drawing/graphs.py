"""Drawings of graphs, one at a time or on a contact sheet. No Graphviz is needed."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from causal_pmar.analysis.annotations import Annotations
from causal_pmar.analysis.diagram import Diagram
from causal_pmar.analysis.problem import Problem
from causal_pmar.analysis.search.stages import Separation
from causal_pmar.analysis.verdict import Verdict, check
from causal_pmar.drawing.canvas import INK, house_style, page, printable, save_figure
from causal_pmar.drawing.flow import Flow
from causal_pmar.drawing.layout import lay_out
from causal_pmar.drawing.merging import Group, Merged
from causal_pmar.drawing.routing import route
from causal_pmar.drawing.shapes import LOOKS, Shape, Stroke, arrow, text_width
from causal_pmar.errors import PmarError, listing
from causal_pmar.graph.admg import ADMG
from causal_pmar.graph.edges import BIDIRECTED, Edge

MOST_NODES, MOST_EDGES, MOST_ON_SHEET = 200, 600, 1000
_MARGIN = 10
_KEY_ROW = 32
_RULE = "#cccccc"


class Sketch:
    """A laid-out graph, ready to be painted. Lengths are in points."""

    def __init__(self, diagram: Diagram, highlighted: tuple[Edge, ...] = ()) -> None:
        merged = Merged(diagram)
        diagram, bold = merged.diagram, merged.edges(highlighted)
        role = dict.fromkeys(diagram.seen_if.values(), "indicator")
        role |= {node: name for name, nodes in diagram.roles.items() for node in nodes}
        self.shapes = {
            node: _shape(diagram, node, role.get(node, "other"), merged.groups.get(node))
            for node in diagram.graph.nodes
        }
        sizes = {node: shape.size for node, shape in self.shapes.items()}
        layout = lay_out(diagram, sizes)
        self.centres, self.routes = layout.centres, route(diagram, layout, self.shapes)
        self._strokes = {
            edge: Stroke(edge in bold, edge in diagram.uncertain, edge in diagram.reversible)
            for edge in self.routes
        }
        corners = [self.centres[node] + shape.outline for node, shape in self.shapes.items()]
        points = np.vstack([*corners, *self.routes.values()])
        self._corner, self.size = points.min(axis=0), np.ptp(points, axis=0)

    def paint(self, axes: Axes, corner: np.ndarray) -> None:
        """Paint the graph with its top left at `corner`."""
        shift = corner - self._corner
        for node, shape in self.shapes.items():
            shape.paint(axes, self.centres[node] + shift)
        for edge, points in self.routes.items():
            arrow(axes, points + shift, self._strokes[edge], both_ends=edge.arrow == BIDIRECTED)


def _shape(diagram: Diagram, node: str, role: str, group: Group | None) -> Shape:
    notes = [f"seen if {diagram.seen_if[node]}"] if node in diagram.seen_if else []
    if group is not None:
        kind = f"{len(group.members)} nodes with the same edges"
        notes.insert(0, kind + ", and ↔ between each two" * group.joined)
        label = ", ".join(group.members)
        return Shape.of(label, role, notes, wrap=max(26, int(3 * math.sqrt(len(label)))))
    if columns := diagram.columns.get(node):
        notes.insert(0, f"columns: {listing(columns, most=8)}")
    return Shape.of(node, role, notes)


def can_draw(item: Problem | ADMG | Diagram) -> bool:
    """Whether the drawing would be readable; nodes that share a box count their edges once."""
    diagram = Diagram.of(item)
    fits = 0 < len(diagram.graph.nodes) <= MOST_NODES
    return fits and len(Merged(diagram).diagram.graph.edges) <= MOST_EDGES


def draw(
    item: Problem | Verdict | ADMG | Diagram, path: str | Path | None = None, *, flow: bool = True
) -> Figure:
    """Draw a graph, and write it to `path` (.svg, .png or .pdf) if one is given.

    Shapes tell the roles apart, and a key names them. The bold path is the one by which selection
    biases a plain regression or, in a nonignorable graph, the one that Z leaves open. In a large
    graph, nodes with one role and the same edges share a box.

    Parameters
    ----------
    item : a problem, its verdict, or a bare graph
    path : where to write the picture
    flow : if selection has stages, show them below the graph, each with its assumption

    Examples
    --------
    >>> import causal_pmar as pmar
    >>> figure = pmar.draw(pmar.gallery("two_phase"), "two_phase.svg")
    """
    verdict = check(item) if isinstance(item, Problem) else item
    diagram = Diagram.of(verdict.problem if isinstance(verdict, Verdict) else verdict)
    if not can_draw(diagram):
        graph = diagram.graph
        raise PmarError(
            f"A drawing holds 1 to {MOST_NODES} nodes and up to {MOST_EDGES} edges, and this graph "
            f"has {len(graph.nodes):,} and {len(graph.edges):,}. Convert it to DOT for Graphviz."
        )
    edges: tuple[Edge, ...] = ()
    conditions: tuple[Separation, ...] = ()
    lines = {"uncertain edge": Stroke(dotted=True)} if diagram.uncertain else {}
    lines |= {"may point either way": Stroke(hollow=True)} if diagram.reversible else {}
    shows_flow = False
    if isinstance(verdict, Verdict):
        assumed = tuple(c for c in verdict.staging.conditions if not c.is_trivial)
        conditions = verdict.route.stages if verdict.route else assumed
        shows_flow = verdict.route is not None or (len(verdict.staging.conditions) > 1)
        if shown := verdict.path or verdict.conditions.biased.path:
            edges = shown.edges + tuple(e for e in shown.turned if e[::-1] in shown.edges)
            turned = " with an edge reversed" if shown.turned else ""
            lines[_meaning_of_bold(verdict) + turned] = Stroke(True)
    with house_style():
        stages = Flow(conditions) if flow and shows_flow else None
        figure = _with_key(Sketch(diagram, edges), lines, stages)
    if path is not None:
        save_figure(figure, path)
    return figure


def _meaning_of_bold(verdict: Verdict) -> str:
    problem, failure = verdict.problem, verdict.staging.failure
    given = ["X"] if problem.features else []
    if failure and failure.privileged:
        given.append("Z")
    text = f"open given {listing(given)}" if given else "open"
    return text if failure else f"{text}, blocked by Z"


def _with_key(sketch: Sketch, lines: dict[str, Stroke], flow: Flow | None) -> Figure:
    """The sketch above a key of its roles and of its special lines, and the flow below that."""
    roles = {shape.role for shape in sketch.shapes.values()} - {"other"}
    shapes = [Shape.of(LOOKS[role][0], role) for role in LOOKS if role in roles]
    widths = [shape.size[0] + 8 for shape in shapes] + [text_width(text) + 48 for text in lines]
    width = max(sketch.size[0], min(sum(widths), 350), flow.size[0] if flow else 0)
    rows: list[list[int]] = []
    for i, needed in enumerate(widths):
        if not rows or sum(widths[j] for j in rows[-1]) + needed > width + 1:
            rows.append([])
        rows[-1].append(i)
    top = sketch.size[1] + 2 * _MARGIN
    bottom = top + (_KEY_ROW * len(rows) + 14 if rows else 0)
    figure, axes = page(width + 2 * _MARGIN, bottom + (flow.size[1] + 3 * _MARGIN if flow else 0))
    sketch.paint(axes, np.array([_MARGIN + (width - sketch.size[0]) / 2, _MARGIN]))
    if rows:
        axes.axhline(top + 5, color=_RULE, lw=0.6)
    for number, row in enumerate(rows):
        x = _MARGIN + (width - sum(widths[i] for i in row)) / 2
        y = top + 12 + _KEY_ROW * (number + 0.5)
        for i in row:
            if i < len(shapes):
                shapes[i].paint(axes, np.array([x + widths[i] / 2, y]))
            else:
                text = list(lines)[i - len(shapes)]
                arrow(axes, np.linspace((x + 6, y), (x + 34, y), 29), lines[text])
                axes.text(x + 40, y, text, va="center_baseline", color=INK)
            x += widths[i]
    if flow:
        axes.axhline(bottom + 5, color=_RULE, lw=0.6)
        flow.paint(axes, np.array([_MARGIN + (width - flow.size[0]) / 2, bottom + 2 * _MARGIN]))
    return figure


def contact_sheet(problems: Iterable[Problem], path: str | Path | None = None) -> Figure:
    """Draw up to 1,000 small graphs in a grid, each with its name and its nodes on a circle."""
    sketches: list[Sketch] = []
    names = []
    with house_style():
        for problem in problems:
            if len(sketches) == MOST_ON_SHEET:
                raise PmarError(
                    f"A contact sheet holds up to {MOST_ON_SHEET:,} graphs; narrow the filters, or "
                    "use --limit."
                )
            sketches.append(Sketch(_on_circle(problem)))
            names.append(printable(problem.name))
        if not sketches:
            raise PmarError("There is no graph to draw; loosen the filters.")
        cell = np.max([sketch.size for sketch in sketches], axis=0) + np.array([30, 40])
        across = math.ceil(math.sqrt(len(sketches)))
        figure, axes = page(*(cell * (across, math.ceil(len(sketches) / across))))
        for i, (sketch, name) in enumerate(zip(sketches, names, strict=True)):
            centre = cell * (i % across + 0.5, i // across + 0.5)
            sketch.paint(axes, centre - sketch.size / 2 - (0, 6))
            axes.text(centre[0], centre[1] + cell[1] / 2 - 12, name, size=8, ha="center")
    if path is not None:
        save_figure(figure, path)
    return figure


def _on_circle(problem: Problem) -> Diagram:
    """The same place for a node in every graph, so that only the edges differ."""
    order = dict.fromkeys(
        [*problem.features, problem.response, *problem.measurable, *problem.latent]
    )
    nodes = [*order, *problem.indicators]
    turns = 2 * np.pi * (np.arange(len(nodes)) - 0.5) / len(nodes)
    places = {n: {"pos": f"{np.sin(t)},{-np.cos(t)}"} for n, t in zip(nodes, turns, strict=True)}
    return replace(Diagram.of(problem), annotations=Annotations(places))
