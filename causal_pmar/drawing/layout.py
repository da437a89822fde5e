"""Where the nodes of a drawing go. Lengths are in points, and y grows downwards.

Without positions in the file, the layout is layered (Sugiyama, Tagawa and Toda, 1981): causes come
before effects, an edge that skips layers reserves a lane in each, and sweeps move every item
towards its neighbours.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from itertools import pairwise

import networkx as nx
import numpy as np
from scipy.optimize import isotonic_regression

from causal_pmar.analysis.diagram import Diagram
from causal_pmar.graph.admg import ADMG, Pair

Sizes = Mapping[str, np.ndarray]

_GAP = 22  # between neighbours in a layer
_EDGE_ROOM = 42  # between the ends of an edge
_BROAD = (50, 200)  # taller, or wider, than the box of any one node
_SWEEPS = 12


@dataclass(frozen=True)
class Layout:
    centres: dict[str, np.ndarray]
    #: For a directed edge that skips layers, the points of its lane.
    lanes: dict[Pair, np.ndarray] = field(default_factory=dict)
    #: The factors from the file's coordinates to points, if its positions were used.
    scale: np.ndarray | None = None


def lay_out(diagram: Diagram, sizes: Sizes) -> Layout:
    """Honour the file's positions if it has any. No two boxes of the given sizes overlap."""
    graph = diagram.graph
    given = {node: at for node in graph.nodes if (at := diagram.annotations.position(node))}
    if len(set(given.values())) > 1:
        return _scaled(graph, given, sizes)
    options = [_layered(graph, sizes, axis) for axis in (1, 0)]
    return min(options, key=lambda option: _extent(np.array([*option.centres.values()])))


def _extent(points: np.ndarray) -> float:
    """How large a page the points need, where a page has more room downwards than across."""
    return float(max(np.ptp(points, axis=0) * (1.3, 1)))


def _scaled(graph: ADMG, given: Mapping[str, tuple[float, float]], sizes: Sizes) -> Layout:
    """Stretch each axis just enough. Nodes without a place of their own go in rows below."""
    span = np.ptp(list(given.values()), axis=0).max()
    names: list[str] = []
    for node, at in given.items():
        if all(np.abs(np.subtract(at, given[other])).max() > span / 200 for other in names):
            names.append(node)
    points, boxes = np.array([given[n] for n in names]), np.array([sizes[n] for n in names])
    first, second = np.triu_indices(len(names), 1)
    pairs = {frozenset(pair) for pair in graph.directed + graph.bidirected}
    joined = [frozenset((names[i], names[j])) in pairs for i, j in zip(first, second, strict=True)]
    room = 56 if len(names) < 8 else np.where(joined, _GAP, 12)[:, None]
    needed = (boxes[first] + boxes[second]) / 2 + room
    apart = np.abs(points[first] - points[second])
    stretches = [np.array([ratio, 1]) for ratio in (1, 1.25, 0.8, 1.6, 2, 3)]
    scales = [stretch / (apart * stretch / needed).max(axis=1).min() for stretch in stretches]
    scale = min(scales, key=lambda s: _extent(points * s) * (s.max() / s.min()) ** 0.3)
    centres = dict(zip(names, points * scale, strict=True))
    (left, _), (right, bottom) = (points * scale).min(axis=0), (points * scale).max(axis=0)
    cell = np.max(list(sizes.values()), axis=0) + _EDGE_ROOM
    across = max(3, int((right - left) // cell[0]) + 1)
    for i, node in enumerate(node for node in graph.nodes if node not in centres):
        centres[node] = np.array([left, bottom]) + cell * (i % across, i // across + 1)
    return Layout(centres, scale=scale)


def _layered(graph: ADMG, sizes: Sizes, flow: int) -> Layout:
    """Layers follow one another along axis `flow`."""
    dag = nx.DiGraph()
    dag.add_nodes_from(graph.nodes)
    dag.add_edges_from(graph.directed)
    depth: dict[Hashable, int] = {
        node: i for i, nodes in enumerate(nx.topological_generations(dag)) for node in nodes
    }
    for node in reversed(graph.topological_order()):
        if len(graph.children(node)) > len(graph.parents(node)):
            depth[node] = min(depth[child] for child in graph.children(node)) - 1
    links = nx.Graph(graph.bidirected)
    links.add_nodes_from(graph.nodes)
    lanes = {}
    for a, b in graph.directed:
        lanes[a, b] = [(a, b, layer) for layer in range(depth[a] + 1, depth[b])]
        depth.update({item: item[2] for item in lanes[a, b]})
        nx.add_path(links, [a, *lanes[a, b], b])
    layers = [[item for item in depth if depth[item] == i] for i in sorted(set(depth.values()))]
    extent = {item: np.full(2, -_GAP / 2) for item in depth} | dict(sizes)
    across = _ordered(layers, links, {item: size[1 - flow] + _GAP for item, size in extent.items()})
    place, along = {}, 0.0
    for layer in layers:
        thickness = max(extent[item][flow] for item in layer) + _EDGE_ROOM + len(layer)
        # Edges need room to come round a box that is broad across the flow.
        thickness += 2 * max(0, max(extent[item][1 - flow] for item in layer) - _BROAD[flow])
        for item in layer:
            place[item] = np.roll([along + thickness / 2, across[item]], flow)
        along += thickness
    routes = {
        edge: np.array([place[item] for item in lane]) for edge, lane in lanes.items() if lane
    }
    return Layout({node: place[node] for node in graph.nodes}, routes)


def _ordered(
    layers: list[list[Hashable]], links: nx.Graph, widths: Mapping[Hashable, float]
) -> dict[Hashable, float]:
    """Each item's place across its layer, from the sweep that leaves the fewest crossings."""
    at: dict[Hashable, float] = {}

    def settle(layer: list[Hashable], towards: set[Hashable]) -> None:
        wish = {}
        for item in layer:
            pulls = [at[other] for other in links[item] if other in towards]
            wish[item] = float(np.mean(pulls)) if pulls else at.get(item, 0.0)
        layer.sort(key=wish.__getitem__)
        room = np.array([widths[item] for item in layer])
        packed = np.cumsum(room) - room / 2
        shifts = isotonic_regression(np.array([wish[item] for item in layer]) - packed).x
        at.update(zip(layer, shifts + packed, strict=True))

    def crossings() -> int:
        total = 0
        for upper, lower in pairwise(map(set, layers)):
            ends = np.array([(at[a], at[b]) for a in upper for b in links[a] if b in lower])
            if len(ends):
                total += int(((ends[:, None] - ends).prod(axis=2) < 0).sum())
        return total

    for layer in layers:
        settle(layer, set())
    tried = []
    for sweep in range(_SWEEPS):
        for done, layer in pairwise(layers[:: -1 if sweep % 2 else 1]):
            settle(layer, set(done))
        for layer in layers:
            settle(layer, set(at).difference(layer))
        tried.append((crossings(), dict(at)))
    return min(reversed(tried), key=lambda attempt: attempt[0])[1]
