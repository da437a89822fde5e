"""Time and memory of each graph reader, at one size and at ten times that size."""

from __future__ import annotations

import json
import random
import time
import tracemalloc
import warnings
from collections.abc import Callable
from contextlib import suppress
from math import isqrt

import networkx as nx
from measure import show, show_ratio

import causal_pmar as pmar

EDGES = 1_000
#: Ten times the text may take this many times as much; a quadratic reader would take 100.
MOST = 20

Pairs = list[tuple[str, str]]


def pairs(size: int) -> Pairs:
    """Each node has two parents among the 50 before it."""
    rng = random.Random(size)
    return [
        (f"v{j}", f"v{i}")
        for i in range(2, size // 2 + 2)
        for j in rng.sample(range(max(0, i - 50), i), 2)
    ]


def lines(form: str, edges: Pairs) -> str:
    return "".join(form.format(a, b, i) + "\n" for i, (a, b) in enumerate(edges, 1))


def nodes(edges: Pairs) -> list[str]:
    return sorted({node for edge in edges for node in edge})


def matrix(edges: Pairs) -> str:
    """Ten times the entries, since the text grows with the square of the nodes."""
    size = isqrt(20 * len(edges))
    rows = (" ".join("1" if 0 < j - i < 3 else "0" for j in range(size)) for i in range(size))
    return "".join(f"v{i} 1\n" for i in range(size)) + "\n" + "\n".join(rows)


FORMATS: dict[str, Callable[[Pairs], str]] = {
    "dagitty": lambda e: "dag {\n" + lines('{} -> {} [reason="why"]', e) + "}",
    "DOT": lambda e: "digraph {\n" + lines("subgraph s {{ {} -> {} }}", e) + "}",
    "JSON": lambda e: json.dumps({"format": "causal-pmar-graph", "version": 1, "directed": e}),
    "dagify": lambda e: "dagify(\n" + lines("{1} ~ {0},", e) + ")",
    "GML": lambda e: "\n".join(nx.generate_gml(nx.DiGraph(e))),
    "Tetrad": lambda e: (
        f"Graph Nodes:\n{';'.join(nodes(e))}\n\nGraph Edges:\n" + lines("{2}. {0} --> {1}", e)
    ),
    "CSV": lambda e: "source,target,type\n" + lines("{},{},directed", e),
    "plain list": lambda e: lines("{} {}", e),
    "older list": lambda e: "".join(f"{n} 1\n" for n in nodes(e)) + "\n" + lines("{} {}", e),
    "older matrix": matrix,
    "reversible pairs and absent edges": lambda e: lines(
        '{0} -> {1} [uncertain] {1} -> {0} [uncertain] "no {0} <-> {1}" = why', e
    ),
}
#: Each opening is followed by each filler, repeated: text that makes careless patterns backtrack.
OPENINGS = ["", 'dag { a [columns="', 'dag { "no ', "digraph { ", "dagify(y ~ ", "dagitty('"]
OPENINGS += ["graph [ directed 1 ", "Graph Edges:\n1. a ", "source,target\n", "a b\n", "a E\n\n"]
FILLERS = [" ", "\n", "a", "a ", "1", "-", '"', "'", "“", "\\", "(", "[", "<", "/*", "#", ",", "a="]


def processor_seconds(work: Callable[[str], object], text: str, repeats: int = 3) -> float:
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work(text)
        times.append(time.process_time() - start)
    return min(times)


def peak_bytes(text: str) -> int:
    tracemalloc.start()
    pmar.parse_graph(text)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def read_ten_times(text: str) -> None:
    for _ in range(10):
        pmar.parse_graph(text)


def read_or_refuse(text: str) -> None:
    with suppress(pmar.PmarError):
        pmar.parse_graph(text)


def main() -> None:
    warnings.simplefilter("ignore", pmar.PmarWarning)
    for name, write in FORMATS.items():
        small, large = write(pairs(EDGES)), write(pairs(10 * EDGES))
        # Timings of equal length meet the same share of collections and interruptions.
        before = processor_seconds(read_ten_times, small) / 10
        after = processor_seconds(pmar.parse_graph, large)
        slower, larger = after / before, peak_bytes(large) / peak_bytes(small)
        figure = f"{after:.2f} s, {slower:.1f}x the time and {larger:.1f}x the memory"
        show(f"{name}, ten times the size", figure, f"{MOST}x", max(slower, larger) <= MOST)
    text = FORMATS["GML"](pairs(10 * EDGES))
    ours, peer = (processor_seconds(read, text) for read in (pmar.parse_graph, nx.parse_gml))
    show_ratio("GML beside networkx", ours, peer, None)
    growth = {}
    for opening in OPENINGS:
        for filler in FILLERS:
            ending = ', b"] }' if opening.endswith('="') else '" = b }' * opening.endswith("no ")
            before, after = (
                processor_seconds(read_or_refuse, opening + filler * size + ending, 2)
                for size in (2_000, 20_000)
            )
            growth[opening + filler] = after / max(before, 1e-3)  # below this, timing is noise
    worst = max(growth, key=growth.__getitem__)
    figure = f"at most {growth[worst]:.1f}x the time, for {worst!r}"
    show(f"{len(growth)} degenerate texts", figure, f"{MOST}x", growth[worst] <= MOST)


if __name__ == "__main__":
    main()
