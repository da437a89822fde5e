"""The curve that each edge of a drawing follows, from one node's outline to the other's."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from matplotlib.path import Path as Outline
from scipy.interpolate import PchipInterpolator
from scipy.spatial import KDTree

from causal_pmar.analysis.diagram import Diagram
from causal_pmar.drawing.layout import Layout
from causal_pmar.drawing.shapes import Shape
from causal_pmar.graph.edges import DIRECTED, Edge

_BENDS = (0.08, 0.16, 0.25, 0.35, 0.5, 0.7, 1.0)  # a control point's offset, in edge lengths
_LEAST_ARC = 18  # in points; less would hide a bidirected edge behind its directed twin
_THINNING = 3  # curves have a point about every typographic point; collisions need fewer


def route(diagram: Diagram, layout: Layout, shapes: Mapping[str, Shape]) -> dict[Edge, np.ndarray]:
    """Give each edge the gentlest curve that misses the other nodes and the edges before it."""
    nodes = diagram.graph.nodes
    outlines = {node: Outline(layout.centres[node] + shapes[node].outline) for node in nodes}
    centres = np.array([layout.centres[node] for node in nodes])
    halves = np.array([shapes[node].size for node in nodes]) / 2
    routes: dict[Edge, np.ndarray] = {}
    for edge in diagram.graph.edges:
        ends = (edge.tail, edge.head)
        others = [node not in ends for node in nodes]
        drawn = KDTree(np.vstack([[1e9, 1e9], *(p[::_THINNING] for p in routes.values())]))
        best = np.inf
        for price, curve in sorted(_options(diagram, layout, edge), key=lambda option: option[0]):
            if price >= best:
                break
            points = curve[~np.logical_or(*(outlines[end].contains_points(curve) for end in ends))]
            gaps = np.abs(points[::_THINNING, None] - centres[others]) - halves[others]
            clearance = gaps.max(axis=2).min(axis=0)
            # An arrowhead on top of another edge would seem to belong to it.
            heads = drawn.query(points[[-4] if edge.arrow == DIRECTED else [3, -4]])[0]
            outwards = np.linalg.norm(points[len(points) // 2] - centres.mean(axis=0))
            cost = (
                price
                + np.maximum(4 - clearance, 0).sum()
                + 0.06 * np.maximum(10 - heads, 0).sum()
                + 1.5 * np.mean(drawn.query(points[::_THINNING])[0] < 7)
                + 0.05 / (1 + outwards / 100)
            )
            if cost < best:
                best, routes[edge] = cost, points
    return routes


def _options(diagram: Diagram, layout: Layout, edge: Edge) -> list[tuple[float, np.ndarray]]:
    """Candidate curves from centre to centre, each with the price of its shape."""
    start, end = layout.centres[edge.tail], layout.centres[edge.head]
    middle, length = (start + end) / 2, float(np.linalg.norm(end - start))
    normal = (end - start)[::-1] * (1, -1) / length
    t = np.linspace(0, 1, int(1.5 * length) + 60)[:, None]

    def through(control: np.ndarray) -> np.ndarray:
        return (1 - t) ** 2 * start + 2 * t * (1 - t) * control + t**2 * end

    straight = edge.arrow == DIRECTED
    least, ideal = (0, -0.5) if straight else (_LEAST_ARC, 0.25)
    options = [(0.0, through(middle))] if straight else []
    for bend in _BENDS:
        offset = (least + bend * length) * normal
        options += [(abs(bend - ideal), through(middle + side * offset)) for side in (1, -1)]
    if layout.scale is not None and (at := diagram.annotations.position(edge)):
        control = layout.scale * np.array(at)
        if (
            abs((control - middle) @ normal) >= least
            and np.linalg.norm(control - middle) < 2 * length
        ):
            options.append((-2.0, through(control)))
    elif straight and (lane := layout.lanes.get((edge.tail, edge.head))) is not None:
        stops = np.vstack([start, lane, end])
        options.append((0.2, PchipInterpolator(np.linspace(0, 1, len(stops)), stops)(t[:, 0])))
    return options
