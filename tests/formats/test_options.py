"""A study's options in graph files."""

import json

import networkx as nx
import pytest

import causal_pmar as pmar
from causal_pmar import PmarError, PmarWarning

pytestmark = pytest.mark.filterwarnings("error::causal_pmar.PmarWarning")

EDGES = "X -> Y; X -> S"
STATED = r"""weights="w \"t\" é" na_values="-99, age=999, 'n/a, none'" cluster=psu
decimal="," prevalence=0.1 sheet="2024" positive="S=a\b" categorical="a -> b, #c" """
GIVEN = {
    "weights": 'w "t" é',
    "na_values": ["-99", "age=999", "n/a, none"],
    "cluster": "psu",
    "decimal": ",",
    "prevalence": 0.1,
    "sheet": "2024",
    "positive": ["S=a\\b"],
    "categorical": ["a -> b", "#c"],
}
WAYS = {
    **{
        name: lambda p, to=name: pmar.parse(pmar.dumps(p, to))
        for name in ("dagitty", "dot", "json")
    },
    "networkx": lambda p: pmar.from_networkx(pmar.to_networkx(p)),
    "pgmpy": lambda p: pmar.from_pgmpy(pmar.to_pgmpy(p)),
    "gml": lambda p: pmar.parse("\n".join(nx.generate_gml(pmar.to_networkx(p)))),
}


def record(**more):
    return json.dumps(json.loads(pmar.dumps(pmar.parse(EDGES), "json")) | more)


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("frame", ["dag {{ {}\n{} }}", "{}\n{}"])
def test_options_survive(way, frame):
    assert WAYS[way](pmar.parse(frame.format(STATED, EDGES))).options.given() == GIVEN


@pytest.mark.parametrize(
    ("more", "version"), [("note=a; X", 1), ("features=none", 2), ("fpc=N; X", 3)]
)
def test_json_has_the_lowest_version_that_holds_it(more, version):
    problem = pmar.parse(f"dag {{ {more}; Z -> Y; Z -> S }}")
    assert json.loads(pmar.dumps(problem, "json"))["version"] == version


def test_lists_and_numbers_in_json_and_networkx():
    values = {"na_values": {"age": [998, 999]}, "categorical": ["a", "b"], "prevalence": 0.2}
    graph = nx.DiGraph([("X", "Y"), ("X", "S")], **values)
    for problem in (pmar.from_networkx(graph), pmar.parse(record(version=3, options=values))):
        assert problem.options.given() == values | {"na_values": ["age=998", "age=999"]}


@pytest.mark.parametrize("header", ["dag", "digraph"])
@pytest.mark.parametrize(
    ("line", "words"),
    {
        "weigths=wt": "Did you mean 'weights'",
        "Weights=wt": "Did you mean 'weights'",
        "weight=wt": "Did you mean 'weights'",
        "clusters=psu": "Did you mean 'cluster'",
        "stratum=h": "Did you mean 'strata'",
        'na-values="9"': "Did you mean 'na_values'",
        "missing=dorp": "did you mean 'drop'",
        "prevalence=10": "between 0 and 1",
        'weights=""': "is empty",
        "X [na_values=999]": 'na_values="X=999"',
        "X [categorical]": 'categorical="X"',
        "X -> Y [weights=wt]": "statement of the whole graph",
        "categorical=a, b": "one pair of quotes",
        "na_values=-99 999": "one pair of quotes",
        'categorical="a", "b"': "one pair of quotes",
    }.items(),
)
def test_mistakes_are_named_with_their_line(header, line, words):
    with pytest.warns(PmarWarning, match=f"Line 2.*{words}"):
        pmar.parse(f"{header} {{\n{line}\n{EDGES} }}")


@pytest.mark.parametrize(
    "text",
    [
        f"dag {{ weights=a\nweights=b; {EDGES} }}",
        f"digraph {{\ngraph [weights=a, weights=b]; {EDGES} }}",
        'graph [ directed 1 weights "a"\nweights "b" node [ id "X" ] ]',
    ],
)
def test_an_option_given_twice_is_refused(text):
    with pytest.raises(PmarError, match=r"Line 2.*twice, as 'a' and 'b'"):
        pmar.parse_graph(text)


def test_mistakes_in_json():
    with pytest.raises(PmarError, match="did you mean 'weights'"):
        pmar.parse(record(version=3, options={"weigths": "wt"}))
    for more in (
        {"options": {"weights": "wt"}},
        {"weights": "wt"},
        {"graph_attributes": {"Weights": "wt"}},
        {"node_attributes": {"X": {"weights": "wt"}}},
    ):
        with pytest.warns(PmarWarning, match="has no effect"):
            assert not pmar.parse(record(**more)).options.given()


def test_a_bad_value_opens_but_cannot_be_used():
    with pytest.warns(PmarWarning):
        problem = pmar.parse(f'dag {{ missing="see the protocol"; {EDGES} }}')
    with pytest.raises(PmarError, match="for missing"):
        _ = problem.options


def test_other_programs_attributes_are_no_options():
    own = "clusterrank=local charset=utf8 ordering=out start=1 stylesheet=a size=3 ratio=fill"
    text = f"digraph {{ {own}; subgraph a {{ cluster=true; X [cluster=2] }} {EDGES} [weight=2] }}"
    assert not pmar.parse(text).options.given()
    assert pmar.parse(f"dag {{ weights=a weights=a, fpc=N {EDGES} }}").options.fpc == "N"
    with pytest.warns(PmarWarning, match="a subgraph"):
        pmar.parse(f"digraph {{ subgraph a {{ weights=wt }} {EDGES} }}")
