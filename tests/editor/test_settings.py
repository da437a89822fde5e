"""Data settings and mends end up in the graph's text, and the advice lists what there is."""

import itertools
import random
from dataclasses import asdict

import networkx as nx
import pytest

import causal_pmar as pmar
from causal_pmar.analysis.options import Options
from causal_pmar.editor.advice import advice
from causal_pmar.editor.paths import open_paths
from causal_pmar.editor.wording import reworded, with_mends
from causal_pmar.errors import Mend, Message
from causal_pmar.formats.graphs import dumps, parse_diagram
from tests.editor.test_edits import LOAN, STYLED, edited


def options_in(text):
    return Options.stated(parse_diagram(text).annotations.graph).given()


@pytest.mark.parametrize("text", [LOAN, STYLED, dumps(pmar.parse(LOAN), "json")])
def test_a_setting_is_a_statement_that_comes_and_goes_in_place(text):
    view = edited(text, op="set_option", name="na_values", value="-99; don't know; 'a, b'")
    view = edited(view["text"], op="set_option", name="weights", value='the "w"')
    assert options_in(view["text"]) == {
        "weights": 'the "w"',
        "na_values": ["-99", "don't know", "a, b"],
    }
    assert not view["notes"]
    for name in view["options"]:
        view = edited(view["text"], op="set_option", name=name, value="")
    assert not view["notes"]
    assert parse_diagram(view["text"]) == parse_diagram(text)
    with pytest.raises(pmar.PmarError, match="between 0 and 1"):
        edited(text, op="set_option", name="prevalence", value="40")


def test_a_mend_adds_to_the_graph_and_keeps_the_rest_of_its_text():
    text = edited(LOAN, op="set_option", name="na_values", value="-99")["text"]
    mend = Mend(
        "All three",
        options={"na_values": "score=999", "missing": "drop"},
        lines="advice [seen_if=asked]\nrecord -> asked",
        columns={"score": "Score, 2024"},
    )
    after = edited(text, op="mend", **asdict(mend))["text"]
    problem = pmar.parse(after)
    assert options_in(after) == {"na_values": ["-99", "score=999"], "missing": "drop"}
    assert (problem.seen_if, problem.columns) == ({"advice": "asked"}, {"score": ("Score, 2024",)})
    assert (problem.privileged, problem.costs["advice"]) == (("advice",), 40)
    assert problem.graph.parents("asked") == ("record",)
    assert after.startswith(LOAN[: LOAN.index("dag")])


def test_a_message_reaches_the_page_in_parts_only_if_it_has_any():
    said = Message("It holds 9.", "Pass --na-values 9.", [mend := Mend("Do", {"na_values": "9"})])
    assert with_mends({"all": [reworded(said), reworded("Plain.")]})["all"] == [
        {
            "finding": "It holds 9.",
            "advice": "Set “Codes for missing” to 9.",
            "mends": [asdict(mend)],
        },
        "Plain.",
    ]


def test_the_open_paths_are_those_that_brute_force_finds():
    rng, total = random.Random(0), 0
    for _ in range(60):
        pairs = list(itertools.combinations(names := rng.sample("abcdeys", 7), 2))
        directed, shared = rng.sample(pairs, 9), rng.sample(pairs, 2)
        graph, given = pmar.ADMG(directed, shared, nodes=names), rng.sample("abcde", 2)
        dag = nx.DiGraph(directed + [((a, b), end) for a, b in shared for end in (a, b)])
        dag.add_nodes_from(names)
        expected = [
            tuple(node for node in path if isinstance(node, str))
            for path in nx.all_simple_paths(dag.to_undirected(), "y", "s")
            if all(
                {b, *nx.descendants(dag, b)} & {*given}
                if dag.has_edge(a, b) and dag.has_edge(c, b)
                else b not in given
                for a, b, c in zip(path, path[1:], path[2:], strict=False)
            )
        ]
        found, more = open_paths(graph, ["y"], ["s"], given, 1000)
        assert (sorted(path.nodes for path in found), more) == (sorted(expected), False)
        assert open_paths(graph, ["y"], ["s"], given, 2)[0] == found[:2]
        total += len(found)
    assert total > 100


def test_the_advice_lists_every_minimal_set_by_cost_and_every_open_path():
    found = advice("dag { X -> Y; a -> Y; a -> b -> S; c -> Y; c -> S; a [cost=5] }")
    assert found["sets"] == [{"nodes": ["b", "c"], "cost": "2"}, {"nodes": ["a", "c"], "cost": "6"}]
    assert [path["text"] for path in found["paths"]] == ["Y <- c -> S", "Y <- a -> b -> S"]
    assert not found["more_sets"]
    assert not found["more_paths"]
