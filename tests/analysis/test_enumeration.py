from collections import Counter

import pytest
from scipy.stats import chisquare

import causal_pmar as pmar
from causal_pmar.analysis.enumeration.space import Space
from causal_pmar.graph.edges import Edge
from tests import oracles

PINNED = "S -> Z; X -> Z; Z -> Y; S <-> X; S <-> Z"
TWO = {"privileged": ["Z1", "Z2"]}


@pytest.mark.parametrize(
    ("filters", "count"),
    [
        ({}, 826),
        ({"status": "any"}, 34_752),
        ({"dags_only": True}, 55),
        ({"dags_only": True, "selection_sink": True}, 28),
        ({"selection_sink": True}, 556),
        ({"required": "X -> S"}, 318),
        ({"paper": True}, 550),
        ({"paper": True, "selection_sink": True}, 328),
        ({"paper": True, "required": ["X -> S"]}, 204),
        (TWO, 512_292),
        (TWO | {"max_bidirected": 0}, 4_901),
        (TWO | {"status": "any"}, 29_983_744),
    ],
)
def test_counts_of_the_exhaustive_search(filters, count):
    assert pmar.count_graphs(**filters) == count


def test_further_counts_among_the_826():
    graphs = [problem.graph for problem in pmar.enumerate_graphs()]
    assert sum(not g.is_separated("Y", "S") for g in graphs) == 784
    assert (
        sum({tuple(sorted(e)) for e in g.directed}.isdisjoint(g.bidirected) for g in graphs) == 207
    )


def test_the_papers_graphs_are_those_whose_directed_part_qualifies():
    def qualifies(graph):
        return (
            oracles.status(oracles.as_dag(pmar.ADMG(graph.directed, nodes=graph.nodes))) == "pmar"
        )

    expected = [problem for problem in pmar.enumerate_graphs() if qualifies(problem.graph)]
    assert list(pmar.enumerate_graphs(paper=True)) == expected


def test_filters_select_graphs_and_leave_their_ids_alone():
    everything = {problem.name: problem.graph for problem in pmar.enumerate_graphs()}
    assert len(everything) == 826
    assert everything["g910-05"] == oracles.problem(PINNED).graph
    expected = {
        name: g
        for name, g in everything.items()
        if ("X", "Z") in g.bidirected and ("X", "Y") not in g.directed and len(g.bidirected) <= 2
    }
    found = pmar.enumerate_graphs(required=["Z <-> X"], forbidden=[("X", "Y")], max_bidirected=2)
    assert {problem.name: problem.graph for problem in found} == expected


def test_several_features_and_other_nodes_agree_with_networkx():
    filters = {"others": "W", "required": ["A -> W", "Z -> S", "W -> Y"], "max_bidirected": 1}
    filters["forbidden"] = ["Y -> S", "S -> Y", "B -> A", "A -> B", "W -> Z", "Z -> W", "S -> A"]
    filters["forbidden"] += ["B -> W", "W -> B", "A -> S", "S -> W", "W -> S", "B -> Z", "Z -> B"]
    statuses = Counter(
        oracles.status(oracles.as_dag(problem.graph), "AB")
        for problem in pmar.enumerate_graphs(["A", "B"], status="any", **filters)
    )
    assert {s: pmar.count_graphs(["A", "B"], status=s, **filters) for s in statuses} == statuses
    space = Space("ABSWYZ", *(map(Edge.of, filters[key]) for key in ("required", "forbidden")), 1)
    dags, arc_sets, _ = space.size()
    assert dags * arc_sets == statuses.total()


@pytest.mark.parametrize("function", [pmar.enumerate_graphs, pmar.count_graphs])
def test_a_space_too_large_is_refused_at_once_with_its_size(function):
    with pytest.raises(pmar.PmarError, match=f"{3_781_503 * 2**15:,} candidate.*--sample"):
        function(privileged=["Z1", "Z2", "Z3"])
    with pytest.raises(pmar.PmarError, match=r"up to \d\.\d\de\+\d+ candidate"):
        function(privileged=[f"Z{i}" for i in range(20)])


def test_samples_are_distinct_matching_and_seeded():
    def draw(seed):
        return list(pmar.sample_graphs(5, ["A", "B"], ["C", "D", "E"], random_state=seed))

    assert draw(0) == draw(0) != draw(1)
    assert len(set(draw(0))) == 5
    assert {oracles.status(oracles.as_dag(p.graph), "AB", "CDE") for p in draw(0)} == {"pmar"}


def test_samples_are_uniform():
    filters = {"privileged": (), "status": "any", "max_bidirected": 1}
    draws = Counter(next(pmar.sample_graphs(1, random_state=i, **filters)) for i in range(1500))
    assert len(draws) == 25 * 4
    assert chisquare(list(draws.values())).pvalue > 0.01


@pytest.mark.parametrize(
    ("filters", "message"),
    [
        ({"required": "X -> Y", "forbidden": "X -> Y"}, "required, but also forbidden"),
        ({"required": ["X -> Y", "Y -> X"]}, "cycle"),
        ({"required": "X <-> Y", "max_bidirected": 0}, "at most 0"),
        ({"required": "X -> Q"}, "Unknown node 'Q'"),
        ({"status": "pamr"}, "did you mean 'pmar'"),
        ({"dag_only": True}, "did you mean 'dags_only'"),
        ({"others": "Z"}, "has a role"),
    ],
)
def test_bad_filters_are_named(filters, message):
    with pytest.raises(pmar.PmarError, match=message):
        pmar.enumerate_graphs(**filters)
