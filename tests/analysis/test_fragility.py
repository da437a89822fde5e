import random
from itertools import permutations

import networkx as nx
import pytest

import causal_pmar as pmar
from tests import oracles


@pytest.mark.parametrize("start", [0, 100])
def test_fragile_edges_agree_with_trying_every_edge(start):
    for seed in range(start, start + 100):
        problem = oracles.random_problem(seed, others=4)
        graph, roles = problem.graph, (problem.features, problem.privileged)
        before, expected = oracles.status(oracles.as_dag(graph), *roles), {}
        for a, b in permutations(graph.nodes, 2):
            added = {f"{a} -> {b}": [(a, b)], f"{min(a, b)} <-> {max(a, b)}": [(0, a), (0, b)]}
            for edge, arrows in added.items():
                dag = oracles.as_dag(graph)
                dag.add_edges_from(arrows)
                if nx.is_directed_acyclic_graph(dag):
                    expected[edge] = oracles.status(dag, *roles)
        found = [(str(item.edge), item.status) for item in pmar.fragile_edges(problem)]
        assert sorted(found) == sorted(item for item in expected.items() if item[1] != before)


def test_an_edge_can_open_a_path_that_it_is_not_on():
    problem = oracles.problem("X -> Y; Z -> Y; Z -> S; Y <-> C; S <-> C")
    paths = {str(item.edge): str(item.path) for item in pmar.fragile_edges(problem)}
    assert paths["C -> Z"] == "Y <-> C <-> S"


def test_robustness_agrees_with_trying_every_graph():
    partly = 0
    for seed in range(80):
        problem = oracles.random_problem(seed)
        edges = problem.graph.edges
        uncertain = random.Random(seed).sample(edges, min(5, len(edges)))
        dags = [
            oracles.as_dag(pmar.ADMG.from_edges(set(edges) - absent, problem.graph.nodes))
            for absent in oracles.subsets(uncertain)
        ]

        def count(z, dags=dags, x=problem.features):
            return sum(nx.is_d_separator(dag, "Y", "S", {*x, *z}) for dag in dags)

        result = pmar.robustness(problem.replace(uncertain=uncertain))
        assert (result.working, result.total) == (count(problem.privileged), len(dags))
        if result.suggestion.privileged is not None:
            assert count(result.suggestion.privileged) == len(dags)
        partly += 0 < result.working < result.total
    assert partly > 10


def test_edges_that_do_not_matter_are_not_branched_on():
    uncertain = [*(f"v{i} -> Y" for i in range(60)), "Y <-> S"]
    result = pmar.robustness(oracles.problem(";".join(uncertain), uncertain=uncertain))
    assert (result.working, result.total) == (2**60, 2**61)
