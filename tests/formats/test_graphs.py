"""DOT, JSON, and what holds for every format."""

import json
import subprocess
import sys
from contextlib import suppress
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from causal_pmar.analysis.annotations import Annotations
from causal_pmar.analysis.diagram import Diagram
from causal_pmar.analysis.problem import ROLES
from causal_pmar.errors import PmarError
from causal_pmar.formats.graphs import FORMATS, dumps, parse_diagram, parse_graph, save
from causal_pmar.formats.languages.jsongraph import from_record, to_record
from causal_pmar.graph.admg import ADMG

# Frozen: every later release must open this text as it stands.
VERSION_1 = """{"format": "causal-pmar-graph", "version": 1, "name": "loan",
 "nodes": ["S", "X", "Y", "Z"], "directed": [["X", "Y"], ["Z", "S"]], "bidirected": [["Y", "Z"]],
 "roles": {"features": ["X"], "response": ["Y"], "selection": ["S"], "privileged": ["Z"]},
 "costs": {"Z": 40.0}, "uncertain": [["Y", "<->", "Z"]],
 "node_attributes": {"Z": {"pos": "1,2", "description": "Advice"}},
 "edge_attributes": [[["X", "->", "Y"], {"reason": "Known"}]],
 "graph_attributes": {"bb": "0,0,3,3"}}"""


def test_version_1_opens_and_is_what_is_written():
    same = parse_diagram(
        'dag loan { bb="0,0,3,3" X [e] Y [o] S [s] Z [a cost=40 pos="1,2" description=Advice] '
        "X -> Y [reason=Known] Z -> S; Z <-> Y [uncertain] }"
    )
    assert parse_diagram(VERSION_1) == same
    assert to_record(same) == json.loads(VERSION_1)
    assert from_record(to_record(same) | {"id": "a1", "status": "pmar"}) == same


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 4', "version 4 .* Upgrade"),
        ('"version": 1', '"version": "1"', "must be the number 1"),
        ("causal-pmar-graph", "other", "not a graph"),
        ('"bidirected"', '"bidirectd"', "did you mean 'bidirected'"),
        ('"bidirected"', '"directed"', "'directed' stands twice"),
        ('"features"', '"feature"', "did you mean 'features'"),
        ('["Z", "S"]', '["Z", "s"]', "'s' in the edges; did you mean 'S'"),
        ('["Z", "S"]', '["Z"]', r"directed\[1\] must be a list of 2"),
        ('"Z": 40.0', '"Z": NaN', "The cost of 'Z'"),
        ('"<->"', '"->"', "Unknown edge 'Y -> Z'"),
        ("40.0}", "40.0,}", "Line 4, column .*trailing commas"),
        pytest.param("40.0", "[" * 100_000, "nests too deeply", id="deep"),
    ],
)
def test_json_mistakes_are_named(old, new, message):
    with pytest.raises(PmarError, match=message):
        parse_diagram(VERSION_1.replace(old, new))


@pytest.mark.parametrize(
    ("body", "edges"),
    [
        ("a -> b [dir=both]; b -> c [DIR=Back]", "a <-> b, c -> b"),
        ("a -> b -> c [dir=both]", "a <-> b, b <-> c"),
        ("a -> b; a -> b [dir=both]", "a -> b, a <-> b"),
        ("a -> b [dir=both arrowhead=none]", "b -> a"),
        ("rankdir=LR; graph [a=b]; NODE [shape=box]; edge [color=red] a -> b", "a -> b"),
        ("subgraph cluster_0 { label=L; edge [dir=both]; a -> b } b -> c", "a <-> b, b -> c"),
        ("a -> b; edge [dir=both]; { b -> c }", "a -> b, b <-> c"),
        ("a -> subgraph s { b } subgraph s { c } -> d", "a -> b, b -> d, c -> d"),
        ("a:n -> b:port:sw; a, b -> c", "a -> b, a -> c, b -> c"),
        ('a [label=<<b>x -&gt; y</b>>][color=red] "a" -> "b" + "c"', "a -> bc"),
        ("a -> b; spacer [style=invis]; b -> spacer -> a [style=invis]", "a -> b"),
        ('-1.5 -> "node"', "-1.5 -> node"),
    ],
)
def test_dot_means_what_graphviz_draws(body, edges):
    assert parse_graph(f"/* c */ digraph G {{ {body} }}") == ADMG.from_edges(edges.split(", "))


def test_strict_dot_merges_repeated_edges():
    assert parse_graph("strict digraph { a -> b; a -> b [dir=both] }") == ADMG([], [("a", "b")])


def test_dot_defaults_reach_only_later_nodes_in_their_scope():
    diagram = parse_diagram('digraph { a; { node [latent=true] a; b } c [label=Age pos="1,2!"] }')
    assert diagram.roles == {"latent": ("b",)}
    assert diagram.annotations.nodes == {"c": {"description": "Age", "pos": "1,-2"}}


@pytest.mark.parametrize("text", ["graph { a -- b }", "digraph { a -> b [dir=none] }"])
def test_undirected_dot_is_refused(text):
    with pytest.raises(PmarError, match=r"Line 1, column 1\d: .*undirected"):
        parse_graph(text)


AWKWARD = ["graph", "node", "dag", "dagitty('", "-1", "1", "&amp;", "<->", "/*", "```", "\\N"]
TEXTS = st.lists(st.sampled_from([*AWKWARD, *"ab \\\"'“”#%{}[];,=é收"]), min_size=1, max_size=4)
TEXTS = TEXTS.map("".join)


@st.composite
def diagrams(draw):
    nodes = draw(st.lists(TEXTS, min_size=2, max_size=5, unique=True))
    pairs = st.lists(st.sampled_from([(a, b) for i, a in enumerate(nodes) for b in nodes[:i]]))
    graph = ADMG(draw(pairs), draw(pairs), nodes)
    some = [edge for edge in graph.edges if draw(st.booleans())]
    return Diagram(
        graph,
        {role: (node,) for role, node in zip(draw(st.permutations([*ROLES])), nodes, strict=False)},
        {nodes[0]: draw(st.floats(0, 1e30))},
        tuple(sorted(some)),
        Annotations(
            {nodes[1]: {"description": draw(TEXTS), "pos": "-1.50,2", "own key": ""}},
            {edge: {"reason": draw(TEXTS), "pos": "0,1"} for edge in graph.edges[::2]},
        ),
        draw(TEXTS),
    )


@pytest.mark.parametrize("format", ["dagitty", "dot", "json"])
@settings(derandomize=True, deadline=None, max_examples=60)
@given(diagram=diagrams())
def test_round_trip(format, diagram):
    assert parse_diagram(dumps(diagram, format)) == diagram


PIECES = [*AWKWARD, *"ab{}[];,=:+<>@\"'“’\\\n\0 ", "->", "--", "cost", "subgraph", " E", "dir=both"]


@pytest.mark.filterwarnings("ignore::causal_pmar.errors.PmarWarning")
@pytest.mark.parametrize("format", ["dagitty", "dot", "json"])
@settings(derandomize=True, deadline=None, max_examples=100)
@given(start=st.integers(0, 450), length=st.integers(0, 40), new=st.lists(st.sampled_from(PIECES)))
def test_damaged_text_gives_a_graph_or_a_pmar_error(format, start, length, new):
    text = dumps(parse_diagram(VERSION_1), format)
    for damaged in ("".join(new), "".join([text[:start], *new, text[start + length :]])):
        with suppress(PmarError):
            assert isinstance(parse_diagram(damaged), Diagram)


def test_save_goes_by_suffix(tmp_path):
    diagram = replace(parse_diagram(VERSION_1), name="")
    for suffix, format in zip(["dag", "GV", "json", "tex", "mmd"], FORMATS, strict=True):
        save(diagram, tmp_path / f"g.{suffix}")
        assert (tmp_path / f"g.{suffix}").read_text() == dumps(diagram, format)
    with pytest.raises(PmarError, match="--to"):
        save(diagram, tmp_path / "g.png")
    with pytest.raises(PmarError, match="did you mean 'dagitty'"):
        dumps(diagram, "daggity")


def test_reading_a_graph_loads_no_heavy_library(tmp_path):
    (tmp_path / "g.dag").write_text("âge -> Y", encoding="utf-8")
    code = (
        "import sys, causal_pmar.formats.graphs as g; g.read_diagram(sys.argv[1]); "
        "sys.exit(any(m in sys.modules for m in ('numpy', 'networkx', 'charset_normalizer')))"
    )
    subprocess.run([sys.executable, "-c", code, tmp_path / "g.dag"], check=True)
