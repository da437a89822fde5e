import copy
import pickle
import random
from itertools import pairwise

import networkx as nx
import pytest

import causal_pmar as pmar
from tests import oracles


@pytest.mark.parametrize("seed", range(60))
def test_separation_and_paths_agree_with_networkx(seed):
    graph = oracles.random_problem(seed, others=8).graph
    dag, rng = oracles.as_dag(graph), random.Random(seed)
    for _ in range(30):
        nodes = rng.sample(graph.nodes, len(graph.nodes))
        a, b = nodes[: rng.randint(1, 2)], nodes[2 : rng.randint(3, 4)]
        given = nodes[4 : rng.randint(4, 9)]
        separated = nx.is_d_separator(dag, set(a), set(b), set(given))
        assert graph.is_separated(a, b, given) == separated
        path = graph.open_path(a, b, given)
        assert (path is None) == separated
        if path:
            oracles.assert_open_path(graph, path, a, b, given)


def test_separation_agrees_with_pgmpy():
    for seed in range(15):
        problem = oracles.random_problem(seed)
        given = set(problem.features + problem.privileged)
        theirs = pmar.to_pgmpy(problem.graph).is_mseparated("Y", "S", given)
        assert problem.graph.is_separated("Y", "S", given) == theirs


def test_a_long_chain_needs_no_recursion():
    names = [f"v{i}" for i in range(20_000)]
    graph = pmar.ADMG(bidirected=pairwise(names))
    assert graph.is_separated(names[0], names[-1], names[2:-1])
    assert graph.open_path(names[0], names[-1], names[1:-1]).nodes == tuple(names)


def test_a_graph_is_an_immutable_value():
    graph = pmar.ADMG([("b", "c"), ("a", "b"), ("a", "b")], [("b", "a")], nodes="lone")
    same = pmar.ADMG.from_edges(["a <-> b", "c <- b", "a → b"], ["lone"])
    assert graph == same == pickle.loads(pickle.dumps(graph)) == copy.deepcopy(graph)
    assert hash(graph) == hash(same)
    assert graph.nodes == ("a", "b", "c", "lone")
    assert (graph.directed, graph.bidirected) == ((("a", "b"), ("b", "c")), (("a", "b"),))
    with pytest.raises(AttributeError):
        graph.nodes = ()


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: pmar.ADMG([("a", "b"), ("b", "c"), ("c", "a"), ("c", "d")]), "a -> b -> c -> a"),
        (lambda: pmar.ADMG([("a", "a")]), "a -> a"),
        (lambda: pmar.ADMG(["ab"]), "pair of names"),
        (lambda: pmar.ADMG([("a", 1)]), "non-empty string"),
        (lambda: pmar.ADMG([("age", "b")]).is_separated("Age", "b"), "did you mean 'age'"),
        (lambda: pmar.ADMG([("a", "b")]).is_separated("a", "b", "a"), "name each node once"),
        (lambda: pmar.ADMG.from_edges(["a -- b"]), "not an edge"),
    ],
)
def test_mistakes_are_named(action, message):
    with pytest.raises(pmar.PmarError, match=message):
        action()
