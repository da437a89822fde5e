"""Edits, and what they leave of the text."""

import json
import random

import networkx as nx
import pytest

import causal_pmar as pmar
from causal_pmar.editor.advice import advice
from causal_pmar.editor.fields import Fields
from causal_pmar.editor.views import view
from causal_pmar.formats.gallery import gallery_file, gallery_files
from causal_pmar.formats.graphs import parse_diagram

LOAN = gallery_file("loan").read_text("utf-8")
TERSE = "# why\ndag { X -> { Y Z } ; Z -> S -> T  /* and */ Z <-> Y; {U V} [latent] }"
STYLED = """// by hand
digraph g {
  rankdir=LR; node [fontname="Arial"];
  subgraph cluster_a { label="A"; X [exposure=true, color=red, label="The X"]; Z; }
  Y [outcome=true]; S [selected=true];
  X -> Y [color=blue]; // direct
  X -> Z -> S;
  Y -> Z [dir=both];
}
"""


def edited(text, **edit):
    return view(Fields({"text": text, "edit": edit}))


def test_an_edit_changes_only_its_own_line():
    after = edited(LOAN, op="set_node", node="advice", cost="7")["text"]
    assert after == LOAN.replace("cost=40", "cost=7")
    after = edited(LOAN, op="remove_edge", edge=["record", "->", "score"])["text"]
    assert after.splitlines() == [x for x in LOAN.splitlines() if "record -> score" not in x]


def test_a_new_name_reaches_all_that_refers_to_the_node_but_not_the_prose():
    text = gallery_file("two_phase").read_text("utf-8")
    text = edited(text, op="set_absent", edge=["invited", "->", "diagnosis"], reason="No")["text"]
    after = edited(text, op="rename", node="invited", name='was "asked"')["text"]
    problem = pmar.parse(after)
    assert problem.seen_if == dict.fromkeys(["attended", "symptoms"], 'was "asked"')
    assert problem.annotations.absent == {('was "asked"', "->", "diagnosis"): "No"}
    assert "more often invited to a clinic" in after


def test_graphviz_styles_and_clusters_stay():
    text = edited(STYLED, op="set_node", node="X", cost="3")["text"]
    text = edited(text, op="set_edge", edge=["X", "->", "Y"], reason="Known")["text"]
    for kept in ("rankdir=LR", "subgraph cluster_a", '="red"', '"The X"', '="blue"', "// direct"):
        assert kept in text
    assert pmar.parse(text).costs == {"X": 3}


def test_json_stays_json_with_its_foreign_keys():
    record = json.loads(pmar.dumps(pmar.gallery("loan"), "json")) | {"owner": {"team": 4}}
    after = json.loads(edited(json.dumps(record), op="set_node", node="advice", cost="")["text"])
    assert after == {key: value for key, value in record.items() if key != "costs"}


def test_conventional_names_keep_their_roles_when_one_is_marked():
    found = edited("X -> Y; Z -> Y; Z -> S; W", op="set_node", node="W", role="privileged")
    assert pmar.parse(found["text"]).privileged == ("W", "Z")
    assert edited("X -> Y; Z -> Y; Z -> S", op="toggle_z", node="Z")["verdict"]["open"][
        "edges"
    ] == [
        ("Z", "->", "Y"),
        ("Z", "->", "S"),
    ]


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        ({"op": "add_edge", "edge": ["approved", "->", "record"]}, "would make a cycle"),
        ({"op": "add_edge", "edge": ["score", "->", "record"]}, "would make a cycle"),
        ({"op": "add_edge", "edge": ["score", "<->", "score"]}, "two different"),
        ({"op": "rename", "node": "score", "name": " advice"}, "already a node"),
        ({"op": "add_node", "name": " ", "at": [0, 0]}, "needs a name"),
        ({"op": "set_node", "node": "score", "cost": "-1"}, "at least 0"),
        ({"op": "toggle_z", "node": "default"}, "it is the response"),
        ({"op": "set_absent", "edge": ["record", "->", "score"], "reason": "x"}, "Delete it"),
        ({"op": "move", "node": "score", "at": [0, "x"]}, "two numbers"),
        ({"op": "_diagram"}, "Unknown edit"),
    ],
)
def test_a_bad_edit_is_refused(edit, words):
    with pytest.raises(pmar.PmarError, match=words):
        edited(LOAN, **edit)


def test_a_path_is_lit_on_the_edges_as_they_are_drawn():
    found = view(Fields({"text": "X -> Y; Y -> W; S -> W [reversible]"}))["verdict"]["open"]
    assert found["edges"] == [("Y", "->", "W"), ("S", "->", "W")]


def test_only_moving_leaves_the_meaning_alone():
    meaning = view(Fields({"text": LOAN}))["meaning"]
    assert edited(LOAN, op="arrange")["meaning"] == meaning
    assert edited(LOAN, op="toggle_z", node="score")["meaning"] != meaning


@pytest.mark.parametrize("name", gallery_files())
def test_the_page_gets_the_librarys_answers(name):
    text, problem = gallery_file(name).read_text("utf-8"), pmar.gallery(name)
    assert view(Fields({"text": text}))["verdict"]["summary"] == pmar.check(problem).summary
    ghosts = [found["edge"] for found in advice(text)["fragile"]]
    assert ghosts == [found.edge for found in pmar.fragile_edges(problem)]


@pytest.mark.parametrize("start", [LOAN, TERSE, STYLED, "a -> b\n", ""], ids=range(5))
def test_random_edits_agree_with_a_plain_model_and_keep_the_comments(start):
    rng, text = random.Random(0), start
    diagram = parse_diagram(start or "dag {}")
    nodes, edges, reasons = set(diagram.graph.nodes), set(diagram.graph.edges), {}
    names = ["node", "graph", "a b", 'q"t', "é", "x->y", "1", "<b>", "#c", "o", "back\\", "{"]

    def normal(a, arrow, b):
        return (min(a, b), arrow, max(a, b)) if arrow == "<->" else (a, arrow, b)

    for step in range(45):
        new = rng.choice([name for name in names if name not in nodes] or [f"n{step}"])
        kind = rng.randrange(9) if len(nodes) > 2 else 0
        a, b = rng.sample(sorted(nodes), 2) if kind else ("", "")
        edge = normal(a, rng.choice(["->", "<->"]), b)
        arrows = nx.DiGraph((t, h) for t, arrow, h in {*edges, edge} if arrow == "->")
        if kind == 0:
            edit = {"op": "add_node", "name": new, "at": [step, -1.5]}
            nodes.add(new)
        elif kind in (1, 2):
            edit = {"op": "rename", "node": a, "name": new}
            edit |= {"op": "remove_node"} if (gone := kind == 1 and step % 2) else {}
            nodes = nodes - {a} | (set() if gone else {new})
            moved = {
                e: normal(*(new if part == a else part for part in e))
                for e in edges | set(reasons)
                if not (gone and a in e)
            }
            edges = {moved[e] for e in edges if e in moved}
            reasons = {moved[e]: why for e, why in reasons.items() if e in moved}
        elif kind in (3, 4) and edge not in reasons and nx.is_directed_acyclic_graph(arrows):
            edit = {"op": "add_edge", "edge": list(edge)}
            edges.add(edge)
        elif kind == 5 and edges:
            edges.remove(edge := rng.choice(sorted(edges)))
            edit = {"op": "remove_edge", "edge": list(edge)}
        elif kind == 6 and edge not in edges:
            reasons[edge] = f"{new} }}"
            edit = {"op": "set_absent", "edge": list(edge), "reason": reasons[edge]}
        elif kind == 7 and edges:
            edit = {"op": "set_edge", "edge": list(rng.choice(sorted(edges))), "uncertain": True}
        else:
            role = rng.choice(["", "features", "latent", "selection"])
            edit = {"op": "set_node", "node": a, "role": role, "description": new}
        answer = edited(text, **edit)
        assert not answer["notes"], (text, edit)
        found = parse_diagram(text := answer["text"])
        assert (set(found.graph.nodes), set(found.graph.edges)) == (nodes, edges)
        assert found.annotations.absent == reasons
    for comment in ("# Loan approval.", "# why", "/* and */", "// by hand", "// direct"):
        assert text.count(comment) == start.count(comment)
