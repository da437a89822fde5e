"""TikZ and Mermaid: source text for pictures, which is written and never read."""

from __future__ import annotations

import math
import re
from itertools import combinations

from causal_pmar.analysis.diagram import Diagram
from causal_pmar.analysis.options import OPTIONS
from causal_pmar.formats.declarations import of_absent_edges, of_node
from causal_pmar.formats.escape import latex
from causal_pmar.graph.edges import BIDIRECTED

Point = tuple[float, float]

_TIKZ_STYLES = {
    "vertex": r"draw, rounded corners=8pt, minimum height=18pt, inner xsep=6pt, fill=white",
    "features": "sharp corners",
    "response": "double, double distance=1.2pt",
    "selection": "sharp corners, line width=1.6pt",
    "privileged": "fill=black!15",
    "latent": "dashed",
    "gaps": "align=center",
    "directed": "->, >=latex, semithick, shorten >=1.5pt",
    "bidirected": "directed, <->, dashed, shorten <=1.5pt",
    "uncertain": "dotted",
}
_TIKZ_REVERSIBLE = r"node[midway, fill=white, inner sep=1pt] {$\leftrightarrow$?}"
#: Beyond this many nodes, nodes and edges are placed without comparing all pairs.
_CAREFUL = 100
_MERMAID_SHAPES = {"features": "[{}]", "response": "((({})))", "selection": "{{{{{}}}}}"}
_MERMAID_CLASSES = {"privileged": "fill:#d9d9d9,color:#000", "latent": "stroke-dasharray:4 3"}


def write_tikz(diagram: Diagram) -> str:
    """A `tikzpicture` that needs no TikZ library."""
    ids, roles, uncertain = _ids(diagram), _roles(diagram), set(diagram.uncertain)
    at = _given_places(diagram) or _layered_places(diagram)
    lines = [r"% Needs \usepackage[T1]{fontenc} and \usepackage{tikz}."]
    lines += [*(f"% {remark}" for remark in _remarks(diagram)), r"\begin{tikzpicture}["]
    reversible = set(diagram.reversible)
    lines += [f"  {name}/.style={{{style}}}," for name, style in _TIKZ_STYLES.items()]
    lines.append("]")
    for node, (x, y) in at.items():
        style = ", ".join(["vertex", *roles[node]])
        place, text = f"({x:.2f}, {0 - y:.2f})", latex(node)
        if node in diagram.seen_if:
            style += ", gaps"
            text += rf"\\[-3pt] \scriptsize seen if {latex(diagram.seen_if[node])}"
        lines.append(f"  \\node[{style}] ({ids[node]}) at {place} {{{text}}};")
    for edge in diagram.graph.edges:
        a, arrow, b = edge
        style = "bidirected" if arrow == BIDIRECTED else "directed"
        style += ", uncertain" if edge in uncertain else ""
        angle = _bend(
            diagram, at, a, b, (35, 55, 20, 75) if arrow == BIDIRECTED else (0, 25, 45, 65)
        )
        route = f"to[bend {'left' if angle > 0 else 'right'}={abs(angle)}]" if angle else "--"
        route += f" {_TIKZ_REVERSIBLE}" if edge in reversible else ""
        lines.append(f"  \\draw[{style}] ({ids[a]}) {route} ({ids[b]});")
    return "\n".join([*lines, "\\end{tikzpicture}\n"])


def _width(diagram: Diagram, node: str) -> float:
    """A generous guess, in centimetres, at the room that a node takes."""

    def letters(text: str) -> int:
        return len(re.sub(r"\\[A-Za-z]+|[\\{}]", "", latex(text).replace("{}", "x")))

    note = 0.13 * letters(f"seen if {diagram.seen_if[node]}") if node in diagram.seen_if else 0
    return 0.7 + max(0.19 * letters(node), note)


def _given_places(diagram: Diagram) -> dict[str, Point] | None:
    """The file's positions, if all nodes have their own, scaled so that no two nodes touch."""
    nodes = diagram.graph.nodes
    at = {node: place for node in nodes if (place := diagram.annotations.position(node))}
    if not 1 < len(set(at.values())) == len(nodes):
        return None
    left, top = (min(axis) for axis in zip(*at.values(), strict=True))
    span = max(max(x - left, y - top) for x, y in at.values())
    scale = 2 * math.sqrt(len(nodes)) / span
    widths = {node: _width(diagram, node) for node in nodes}
    for a, b in combinations(nodes if len(nodes) <= _CAREFUL else (), 2):
        across, down = (abs(p - q) for p, q in zip(at[a], at[b], strict=True))
        scale = max(scale, 1 / max(across / ((widths[a] + widths[b]) / 2 + 0.5), down / 1.1, 1e-99))
    if not scale * span < 300:  # TeX's lengths end at 575 cm
        return None
    return {node: ((x - left) * scale, (y - top) * scale) for node, (x, y) in at.items()}


def _layered_places(diagram: Diagram) -> dict[str, Point]:
    """Causes above their effects, each row in the order of its nodes' parents."""
    graph = diagram.graph
    depth: dict[str, int] = {}
    rows: dict[int, list[str]] = {}
    for node in graph.topological_order():
        depth[node] = max((depth[parent] + 1 for parent in graph.parents(node)), default=0)
        rows.setdefault(depth[node], []).append(node)
    at: dict[str, Point] = {}

    def pull(node: str) -> float:
        return sum(at[parent][0] for parent in graph.parents(node)) / len(graph.parents(node))

    for level, row in sorted(rows.items()):
        x = -sum(_width(diagram, node) + 1.2 for node in row) / 2
        for node in sorted(row, key=pull) if level else row:
            at[node] = (x + (_width(diagram, node) + 1.2) / 2, 1.8 * level)
            x += _width(diagram, node) + 1.2
    return at


def _bend(diagram: Diagram, at: dict[str, Point], a: str, b: str, angles: tuple[int, ...]) -> int:
    """The first of the angles, either way, at which an arc from a to b runs least through nodes.

    Of the two ways, the one that leads away from the other nodes comes first.
    """
    if len(at) > _CAREFUL:
        return angles[0]
    (ax, ay), (bx, by) = at[a], at[b]
    others = [(*at[node], _width(diagram, node) / 2) for node in at if node not in (a, b)]

    def hits(angle: int) -> int:
        rise = 1.17 * math.sin(math.radians(angle))  # TikZ's arc, as a parabola
        arc = [(t / 20, rise * t / 20 * (1 - t / 20)) for t in range(1, 20)]
        points = [
            (ax + (bx - ax) * t + (by - ay) * side, ay + (by - ay) * t - (bx - ax) * side)
            for t, side in arc
        ]
        return sum(
            abs(x - px) < half and abs(y - py) < 0.45 for px, py in points for x, y, half in others
        )

    to_the_left = sum((x - ax) * (by - ay) - (y - ay) * (bx - ax) for x, y, _ in others)
    ways = (-1, 1) if to_the_left > 0 else (1, -1)
    return min((way * angle for angle in angles for way in ways), key=hits)


def write_mermaid(diagram: Diagram) -> str:
    ids, roles, uncertain = _ids(diagram), _roles(diagram), set(diagram.uncertain)
    lines = ["flowchart TD", *(f"%% {remark}" for remark in _remarks(diagram))]
    reversible = set(diagram.reversible)
    for node in diagram.graph.nodes:
        shape = next((_MERMAID_SHAPES[r] for r in roles[node] if r in _MERMAID_SHAPES), "([{}])")
        label = re.sub(r"[^\w .,()-]|(?<![^\W_])_|^\d|^-", lambda sign: f"#{ord(sign[0])};", node)
        lines.append(ids[node] + shape.format(f'"{label}"'))
    for edge in diagram.graph.edges:
        arrow = "<-.->" if edge.arrow == BIDIRECTED else "-->"
        doubts = ["?"] * (edge in uncertain) + ["either way"] * (edge in reversible)
        doubt = f'|"{" ".join(doubts)}"|' if doubts else ""
        lines.append(f"{ids[edge.tail]} {arrow}{doubt} {ids[edge.head]}")
    for role, style in _MERMAID_CLASSES.items():
        if nodes := diagram.roles.get(role):
            lines += [
                f"classDef {role} {style}",
                f"class {','.join(map(ids.__getitem__, nodes))} {role}",
            ]
    return "\n  ".join(lines) + "\n"


def _remarks(diagram: Diagram) -> list[str]:
    """What a picture cannot show, as text that is safe in a comment of either language."""
    remarks = ["There are no features."] if diagram.roles.get("features") == () else []
    for node in diagram.graph.nodes:
        remarks += [f"{node}: {key} = {value}" for key, value in of_node(diagram, node).items()]
    remarks += [
        f"{key} = {text}" for key, text in diagram.annotations.graph.items() if key in OPTIONS
    ]
    remarks += [f"{edge}: reversible" for edge in diagram.reversible]
    remarks += [f"{key}: {reason}" for key, reason in of_absent_edges(diagram).items()]
    # A line break would end the comment, ^^ can spell one in TeX, and %%{ instructs Mermaid.
    return [re.sub(r"[\s\0-\x1f\x7f]+|(?<=\^)(?=\^)|(?<=%)(?=%)", " ", text) for text in remarks]


def _ids(diagram: Diagram) -> dict[str, str]:
    """Neither language takes any text as an identifier, so names appear in labels alone."""
    return {node: f"n{i}" for i, node in enumerate(diagram.graph.nodes, 1)}


def _roles(diagram: Diagram) -> dict[str, list[str]]:
    roles: dict[str, list[str]] = {node: [] for node in diagram.graph.nodes}
    for role, nodes in diagram.roles.items():
        for node in nodes:
            roles[node].append(role)
    return roles
