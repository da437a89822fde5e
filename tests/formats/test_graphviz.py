"""DOT is read as Graphviz reads it, and survives Graphviz's rewriting."""

import json
import random
import shutil
import subprocess

import pytest

from causal_pmar.formats.graphs import dumps, parse, parse_diagram
from causal_pmar.graph.admg import ADMG

pytestmark = [
    pytest.mark.skipif(not shutil.which("dot"), reason="needs Graphviz"),
    pytest.mark.filterwarnings("error"),
]


def graphviz(text, output):
    return subprocess.check_output(["dot", f"-T{output}"], input=text.encode()).decode()


def statements(rng, depth=0):
    """Defaults, subgraphs that are opened again, and edges that run up the alphabet."""
    parts = []
    for _ in range(rng.randint(1, 5)):
        a, b = sorted(rng.sample("abcdefg", 2))
        latent = "latent=" + rng.choice(["true", '""', "false"])
        direction = "dir=" + rng.choice(["both", "forward", '""'])
        options = [f"node [{latent}]", f"edge [{direction}]", f"{a} [{latent}]", f"{a} -> {b}"]
        options += [f"{a} -> {b} [{direction}]", f"{a} -> {{ {b} z }}"]
        if depth < 2 and rng.random() < 0.4:
            name = rng.choice(["subgraph s", "subgraph t", ""])
            options = [f"{name} {{ {statements(rng, depth + 1)} }}" + rng.choice(["", " -> zz"])]
            options = (
                options if "zz" not in options[0][:-2] else [options[0].removesuffix(" -> zz")]
            )
        parts.append(rng.choice(options))
    return "; ".join(parts)


def test_random_files_mean_what_graphviz_says():
    rng = random.Random(0)
    texts = [f"{'strict' * (i % 3 == 0)} digraph {{ a; {statements(rng)} }}" for i in range(150)]
    rest, decoder = graphviz("\n".join(texts), "dot_json"), json.JSONDecoder()
    compared = 0
    for text in texts:
        seen, end = decoder.raw_decode(rest := rest.lstrip())
        rest = rest[end:]
        nodes = {item["_gvid"]: item for item in seen["objects"][seen["_subgraph_cnt"] :]}
        names = {key: node["name"] for key, node in nodes.items()}
        edges = [
            (names[e["tail"]], "<->" if e.get("dir") == "both" else "->", names[e["head"]])
            for e in seen.get("edges", [])
        ]
        if any(a == b for a, _, b in edges):
            continue
        diagram, compared = parse_diagram(text), compared + 1
        assert diagram.graph == ADMG.from_edges(edges, names.values()), text
        latent = sorted(node["name"] for node in nodes.values() if node.get("latent") == "true")
        assert list(diagram.roles.get("latent", ())) == latent, text
    assert compared > 100


@pytest.mark.parametrize("output", ["canon", "dot", "xdot"])
def test_rewriting_by_graphviz_changes_nothing(output):
    written = dumps(
        parse(
            f'x [e columns="a, b*"] y [o type=count] {{s t}} [s] "z 1" [a cost=2.5 seen_if=s] u [u]'
            f'x -> y [reason="{"a long reason " * 20}"] u -> "z 1" -> s -> t [uncertain]'
            '"z 1" <-> y; x -> "z 1" [reversible] "no y -> t" = "Too early"'
        ),
        "dot",
    )
    typed = """digraph { X -> Y; Z -> S; node [latent=true, cost=3, type=count]; U;
        edge [uncertain=true, reversible=true, reason=Perhaps]; U -> Z }"""
    for text in (written, typed):
        before, after = parse(text), parse(graphviz(text, output))
        assert (after, after.annotations.absent) == (before, before.annotations.absent)
        assert after.annotations.edges == before.annotations.edges
