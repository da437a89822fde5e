import json
from collections import defaultdict

import pytest

import causal_pmar as pmar
from tests import oracles


def test_check_and_enumeration_agree_with_networkx_on_all_four_node_admgs():
    expected = defaultdict(set)
    for graph in oracles.all_admgs(["S", "X", "Y", "Z"]):
        status = oracles.status(oracles.as_dag(graph))
        assert pmar.check(pmar.Problem(graph, "X", "Y", "S", "Z")).status == status
        expected[status].add(graph)
    assert sum(map(len, expected.values())) == 34_752
    for status, graphs in expected.items():
        assert {problem.graph for problem in pmar.enumerate_graphs(status=status)} == graphs


def test_larger_graphs_agree_with_networkx():
    seen = set()
    for seed in range(600):
        problem = oracles.random_problem(seed)
        verdict = pmar.check(problem)
        dag = oracles.as_dag(problem.graph)
        assert verdict.status == oracles.status(dag, problem.features, problem.privileged)
        for c in verdict.conditions:
            if c.path:
                oracles.assert_open_path(problem.graph, c.path, c.left, c.right, c.given)
        assert json.loads(json.dumps(verdict.to_dict()))["status"] in str(verdict)
        seen.add(verdict.status)
    assert len(seen) == 4


@pytest.mark.parametrize(
    ("edges", "words"),
    [
        ("X -> Y", "MCAR"),
        ("X -> Y; X -> S; Y <-> Z; Z <-> S", "Do not condition on Z: that opens the path Y <-> Z"),
        ("X -> Y; Y -> S", "direct edge Y -> S"),
        ("X -> Y; Y <-> S", "hidden cause behind S <-> Y"),
        ("X -> Y; W -> Y; W -> S", "is {W}, at cost 1"),
        ("Z -> Y; Z -> S", "only the mean of Y"),
    ],
)
def test_the_verdict_explains_itself(edges, words):
    assert words in " ".join(str(pmar.check(oracles.problem(edges))).split())


def test_selection_on_a_feature_is_not_mcar():
    assert not pmar.check(oracles.problem("X -> Y; X -> S")).mcar


def test_an_empty_z_overrides_the_declared_one():
    problem = oracles.problem("X -> Y; Z -> Y; Z -> S")
    assert pmar.check(problem).status == "pmar"
    assert str(pmar.check(problem, privileged=[]).path) == "Y <- Z -> S"
