"""Drawings of graphs, one at a time or on a contact sheet. No Graphviz is needed."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Polygon

from causal_pmar.analysis.annotations import Annotations
from causal_pmar.analysis.diagram import Diagram
from causal_pmar.analysis.problem import Problem
from causal_pmar.analysis.verdict import Verdict, check
from causal_pmar.drawing.canvas import INK, ORANGE, house_style, printable, save_figure
from causal_pmar.drawing.layout import lay_out
from causal_pmar.drawing.routing import route
from causal_pmar.drawing.shapes import LOOKS, Shape, text_width
from causal_pmar.errors import PmarError
from causal_pmar.graph.admg import ADMG
from causal_pmar.graph.edges import BIDIRECTED, Edge

MOST_NODES, MOST_EDGES, MOST_ON_SHEET = 200, 600, 1000
_MARGIN = 10
_KEY_ROW = 32


class Sketch:
    """A laid-out graph, ready to be painted. Lengths are in points."""

    def __init__(self, diagram: Diagram, highlighted: Collection[Edge] = ()) -> None:
        role = {node: name for name, nodes in diagram.roles.items() for node in nodes}
        self.shapes = {n: Shape.of(n, role.get(n, "other")) for n in diagram.graph.nodes}
        sizes = {node: shape.size for node, shape in self.shapes.items()}
        layout = lay_out(diagram, sizes)
        self.centres, self.routes = layout.centres, route(diagram, layout, self.shapes)
        self.highlighted, self.uncertain = highlighted, diagram.uncertain
        corners = [self.centres[node] + shape.outline for node, shape in self.shapes.items()]
        points = np.vstack([*corners, *self.routes.values()])
        self._corner, self.size = points.min(axis=0), np.ptp(points, axis=0)

    def paint(self, axes: Axes, corner: np.ndarray) -> None:
        """Paint the graph with its top left at `corner`."""
        shift = corner - self._corner
        for node, shape in self.shapes.items():
            shape.paint(axes, self.centres[node] + shift)
        for edge, points in self.routes.items():
            both_ends = edge.arrow == BIDIRECTED
            _arrow(
                axes, points + shift, both_ends, edge in self.highlighted, edge in self.uncertain
            )


def _arrow(axes: Axes, points: np.ndarray, both_ends: bool, bold: bool, dotted: bool) -> None:
    colour, head = (ORANGE, 10) if bold else (INK, 7)
    for _ in range(1 + both_ends):
        tip = points[-1]
        shaft = points[np.linalg.norm(points - tip, axis=1) > head - 1]
        points = shaft if len(shaft) > 1 else points[:2]
        back = (points[-1] - tip) / np.linalg.norm(points[-1] - tip) * head
        side = back[::-1] * (0.38, -0.38)
        axes.add_patch(Polygon([tip, tip + back + side, tip + back - side], fc=colour, zorder=2))
        points = points[::-1]
    dashes = (0, (1, 2)) if dotted else "solid"
    axes.plot(*points.T, color=colour, lw=2.6 if bold else 0.9, ls=dashes, zorder=1 + bold)


def _page(width: float, height: float) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(width / 72, height / 72), facecolor="white")
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, width), ylim=(height, 0))
    axes.set_axis_off()
    return figure, axes


def can_draw(graph: ADMG) -> bool:
    return 0 < len(graph.nodes) <= MOST_NODES and len(graph.edges) <= MOST_EDGES


def draw(item: Problem | Verdict | ADMG | Diagram, path: str | Path | None = None) -> Figure:
    """Draw a graph, and write it to `path` (.svg, .png or .pdf) if one is given.

    Shapes tell the roles apart, and a key names them. The bold path is the one by which selection
    biases a plain regression or, in a nonignorable graph, the one that Z leaves open.
    """
    verdict = check(item) if isinstance(item, Problem) else item
    diagram = Diagram.of(verdict.problem if isinstance(verdict, Verdict) else verdict)
    if not can_draw(graph := diagram.graph):
        raise PmarError(
            f"A drawing holds 1 to {MOST_NODES} nodes and up to {MOST_EDGES} edges, and this graph "
            f"has {len(graph.nodes):,} and {len(graph.edges):,}. Convert it to DOT for Graphviz."
        )
    edges: tuple[Edge, ...] = ()
    lines = {"uncertain edge": (False, True)} if diagram.uncertain else {}
    if isinstance(verdict, Verdict) and (shown := verdict.path or verdict.conditions.biased.path):
        edges = shown.edges
        given = "X and Z" if verdict.path and verdict.problem.privileged else "X"
        lines[f"open given {given}" if verdict.path else "open given X, blocked by Z"] = True, False
    with house_style():
        figure = _with_key(Sketch(diagram, edges), [r for r in LOOKS if r in diagram.roles], lines)
    if path is not None:
        save_figure(figure, path)
    return figure


def _with_key(sketch: Sketch, roles: list[str], lines: dict[str, tuple[bool, bool]]) -> Figure:
    """The sketch above a key of its roles and of its special lines, each (bold, dotted)."""
    shapes = [Shape.of(LOOKS[role][0], role) for role in roles]
    widths = [shape.size[0] + 8 for shape in shapes] + [text_width(text) + 48 for text in lines]
    width = max(sketch.size[0], min(sum(widths), 350))
    rows: list[list[int]] = []
    for i, needed in enumerate(widths):
        if not rows or sum(widths[j] for j in rows[-1]) + needed > width + 1:
            rows.append([])
        rows[-1].append(i)
    top = sketch.size[1] + 2 * _MARGIN
    figure, axes = _page(width + 2 * _MARGIN, top + (_KEY_ROW * len(rows) + 14 if rows else 0))
    sketch.paint(axes, np.array([_MARGIN + (width - sketch.size[0]) / 2, _MARGIN]))
    if rows:
        axes.axhline(top + 5, color="#cccccc", lw=0.6)
    for number, row in enumerate(rows):
        x = _MARGIN + (width - sum(widths[i] for i in row)) / 2
        y = top + 12 + _KEY_ROW * (number + 0.5)
        for i in row:
            if i < len(shapes):
                shapes[i].paint(axes, np.array([x + widths[i] / 2, y]))
            else:
                text = list(lines)[i - len(shapes)]
                _arrow(axes, np.linspace((x + 6, y), (x + 34, y), 29), False, *lines[text])
                axes.text(x + 40, y, text, va="center_baseline", color=INK)
            x += widths[i]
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
        figure, axes = _page(*(cell * (across, math.ceil(len(sketches) / across))))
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
    nodes = [*order, problem.selection]
    turns = 2 * np.pi * (np.arange(len(nodes)) - 0.5) / len(nodes)
    places = {n: {"pos": f"{np.sin(t)},{-np.cos(t)}"} for n, t in zip(nodes, turns, strict=True)}
    return replace(Diagram.of(problem), annotations=Annotations(places))
