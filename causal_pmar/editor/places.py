"""Where nodes stand, in the file's own units. The page scales them to its window."""

from __future__ import annotations

import math
from collections.abc import Mapping
from itertools import count, product
from statistics import fmean, median

import numpy as np

from causal_pmar.analysis.diagram import Diagram
from causal_pmar.drawing.layout import lay_out
from causal_pmar.editor.fields import Point
from causal_pmar.graph.admg import ADMG

_UNIT = 100  # pixels
_FEW = 12  # up to so many nodes are laid out anew while their text is typed


def tidy_places(graph: ADMG) -> dict[str, Point]:
    """Causes before effects; without any edge, a grid."""
    if not graph.edges:
        across = math.ceil(math.sqrt(len(graph.nodes)))
        return {n: (2.0 * (i % across), float(i // across)) for i, n in enumerate(graph.nodes)}
    margin, height = (40, 50) if len(graph.nodes) <= _FEW else (14, 28)  # as the page draws them
    widths = {node: max(50, 9 * min(len(node), 24)) + margin for node in graph.nodes}
    sizes = {node: np.array([width, height]) for node, width in widths.items()}
    centres = lay_out(Diagram(graph), sizes).centres
    return {n: (round(x / _UNIT, 2), round(y / _UNIT, 2)) for n, (x, y) in _plain(centres).items()}


def _plain(centres: Mapping[str, np.ndarray]) -> dict[str, list[float]]:
    return {node: centre.tolist() for node, centre in centres.items()}


def places_of(diagram: Diagram, shown: Mapping[str, Point], typed: bool) -> dict[str, Point]:
    """The text's positions; for other nodes the place `shown` so far, or else a free one."""
    graph = diagram.graph
    given = {node: at for node in graph.nodes if (at := diagram.annotations.position(node))}
    places = {node: shown[node] for node in graph.nodes if node in shown} | given
    new = [node for node in graph.nodes if node not in places]
    if not given and (len(new) > len(places) or (typed and len(graph.nodes) <= _FEW)):
        return tidy_places(graph)
    step = _spacing(list(places.values())) if new else 0
    for node in new:
        near = [*graph.parents(node), *graph.children(node), *graph.spouses(node)]
        around = [places[other] for other in near if other in places] or list(places.values())
        centre = fmean(x for x, _ in around), fmean(y for _, y in around)
        places[node] = _free_place(centre, step, list(places.values()))
    return places


def _spacing(points: list[Point]) -> float:
    distinct = set(points)
    if len(distinct) < 2:
        return 1.5
    return median(min(math.dist(a, b) for b in distinct if b != a) for a in distinct)


def _free_place(centre: Point, step: float, taken: list[Point]) -> Point:
    # Offsets are uneven, so that a new node does not land on the edge between its neighbours.
    for reach in count(1):
        offsets = product(range(-reach, reach + 1), repeat=2)
        for i, j in sorted(offsets, key=lambda offset: (math.hypot(*offset), -offset[1])):
            at = centre[0] + (i + 0.3) * step, centre[1] + (j + 0.4) * step
            if reach > 20 or all(math.dist(at, other) > 0.9 * step for other in taken):
                return float(f"{at[0]:.4g}"), float(f"{at[1]:.4g}")
    raise AssertionError
