"""Stages, column groups, types, reversible edges and absent edges, in every format."""

import json
from itertools import permutations

import pytest

from causal_pmar.analysis.annotations import Annotations
from causal_pmar.errors import PmarError, PmarWarning
from causal_pmar.formats.graphs import dumps, parse, parse_diagram
from causal_pmar.formats.interchange import from_networkx, from_pgmpy, to_networkx, to_pgmpy
from causal_pmar.graph.edges import Edge

pytestmark = pytest.mark.filterwarnings("error::causal_pmar.errors.PmarWarning")

TEXT = """dag cohort {
  record [exposure, columns="income, debt, bureau_*"]  y [outcome, type=Binary]
  referred [selected]  completed [selected]  "the scan" [adjusted, seen_if=referred]
  record -> { y referred }  referred -> completed  "the scan" -> { y completed }
  record -> "the scan" [reversible]
  "no y -> completed" = "Nobody knows y by then"
  "no the scan <-> referred" = "Referral is by lot"
}"""
PROBLEM = parse(TEXT)
TRIPS = {
    **{name: lambda p, name=name: parse(dumps(p, name)) for name in ("dagitty", "dot", "json")},
    "networkx": lambda p: from_networkx(to_networkx(p)),
    "networkx dag": lambda p: from_networkx(to_networkx(p, dag=True)),
    "pgmpy": lambda p: from_pgmpy(to_pgmpy(p)),
    "pgmpy dag": lambda p: from_pgmpy(to_pgmpy(p, dag=True)),
}


def test_declarations_are_read():
    assert PROBLEM.selections == ("completed", "referred")
    assert PROBLEM.columns == {"record": ("income", "debt", "bureau_*")}
    assert (PROBLEM.types, PROBLEM.seen_if) == ({"y": "binary"}, {"the scan": "referred"})
    assert PROBLEM.reversible == (Edge.of("record -> the scan"),)
    absent = {
        "y -> completed": "Nobody knows y by then",
        "referred <-> the scan": "Referral is by lot",
    }
    assert PROBLEM.annotations == Annotations(absent=absent)


@pytest.mark.parametrize("trip", TRIPS)
@pytest.mark.parametrize(
    "changes",
    [{}, {"features": []}, {"columns": {"record": ["a, b", '"c"', "3"], "y": ["2020"]}}],
)
def test_round_trip(trip, changes):
    problem = PROBLEM.replace(**changes)
    again = TRIPS[trip](problem)
    assert (again, again.annotations) == (problem, problem.annotations)


@pytest.mark.parametrize("format", ["tikz", "mermaid"])
def test_pictures_keep_them_as_comments(format):
    text = dumps(PROBLEM.replace(features=[]), format)
    comments = "\n".join(line for line in text.splitlines() if line.strip().startswith("%"))
    for part in ("bureau_*", "binary", "seen_if = referred", "reversible", "by lot", "no features"):
        assert part in comments


def test_no_features_is_not_the_same_as_none_marked():
    assert parse("X -> Y; X -> S", features=[]).features == ()
    assert parse("features=none; X -> Y; X -> S").features == ()
    with pytest.raises(PmarError, match="No node is given as features"):
        parse("a [o] b [s]")


@pytest.mark.parametrize(
    ("extra", "version"),
    [
        ("", 1),
        ('"no Y -> S" = "By design"', 1),
        ("Z [type=confounder, columns=3]", 1),
        ("Z [type=count]", 2),
        ("Z [columns=z]", 2),
        ("Z [seen_if=S]", 2),
        ("X -> Z [reversible]", 2),
        ("S [s] Z [s]", 2),
        ("features=none", 2),
    ],
)
def test_json_has_the_lowest_version_that_holds_the_graph(extra, version):
    diagram = parse_diagram(f"X -> Y; Z -> S; {extra}")
    assert json.loads(dumps(diagram, "json"))["version"] == version
    assert parse_diagram(dumps(diagram, "json")) == diagram


@pytest.mark.parametrize("format", ["dagitty", "dot", "json"])
def test_a_files_own_attributes_of_the_same_names_stay(format):
    own = {"type": "confounder", "columns": "3", "seen_if": ""}
    problem = parse("X -> Y; Z -> S").replace(annotations=Annotations({"Z": own}))
    again = parse(dumps(problem, format))
    assert (again, again.annotations) == (problem, problem.annotations)


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ("Z [type=categorial]", "Did you mean 'categorical'"),
        ("Z [type=factor]", "Did you mean 'categorical'"),
        ("Z [seen_if=s]", "did you mean 'S'"),
        ("Z [colums=a]", "Did you mean 'columns'"),
        ("Z <-> Y [reversible]", "no direction"),
        ("Y -> S [absent]", "removes no edge"),
        ('"not Y -> S" = why', "removes no edge"),
        ('"no Y -> S" [reason=why]', "the name of a node"),
        ("\nno Y -> S [reason=why]", "the edge as present"),
        (" no Y -> S", "the edge as present"),
    ],
)
def test_slips_are_pointed_out(extra, message):
    with pytest.warns(PmarWarning, match=message):
        parse(f"X -> Y; Z -> S; {extra}")


def test_opposite_uncertain_edges_are_one_that_closes_no_cycle():
    for a, b, c in permutations("abc"):
        diagram = parse_diagram(
            f"{a} -> {b} [uncertain] {b} -> {a} [uncertain] {b} -> {c}; "
            f"{c} -> {a} [uncertain] {a} -> {c} [uncertain]"
        )
        assert diagram.uncertain == diagram.reversible
        assert {frozenset(e[::2]) for e in diagram.reversible} == {frozenset(a + x) for x in (b, c)}
    forced = parse_diagram("a -> b [uncertain] b -> a [uncertain] b -> c -> a")
    assert forced.reversible == (Edge.of("b -> a"),)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a -> b [uncertain] b -> a", r"cycle: a -> b -> a.*a -> b \[reversible\]"),
        ("a -- b", r"\[reversible\]"),
        ('a -> b; "no a -> b" = why', "the graph allows it"),
        ('a -> b [reversible] "no b -> a" = why', "the graph allows it"),
        ('age -> b; "no b -> aeg" = why', "did you mean 'age'"),
    ],
)
def test_mistakes_are_named(text, message):
    with pytest.raises(PmarError, match=message):
        parse_diagram(text)
