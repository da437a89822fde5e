from collections import Counter

import networkx as nx
import numpy as np
import pytest

import causal_pmar as pmar
from causal_pmar.analysis.effects import adjustment, confounding_path
from causal_pmar.analysis.plan import Refusal
from tests import oracles


def identifies(dag, node, held):
    """In a linear model with random weights, whether adjusting gives the true total effect."""
    order = list(dag)
    weights = nx.to_numpy_array(dag, order).T
    weights *= np.random.default_rng(0).uniform(0.5, 1.5, weights.shape)
    total = np.linalg.inv(np.eye(len(order)) - weights)
    covariance, y = total @ total.T, order.index("Y")
    inputs = [order.index(name) for name in (node, *held)]
    slope = np.linalg.solve(covariance[np.ix_(inputs, inputs)], covariance[inputs, y])[0]
    return abs(slope - total[y, inputs[0]]) < 1e-9


@pytest.mark.parametrize("reversible", [0, 2])
def test_an_adjustment_is_found_whenever_one_exists(reversible):
    seen = Counter()
    for seed in range(120):
        problem = oracles.random_staged(seed, others=3, reversible=reversible)
        dags, variables = (
            list(oracles.oriented_dags(problem)),
            problem.features + problem.measurable,
        )
        always = [name for name in variables if name not in problem.seen_if]
        if not always:
            continue
        node, columns = always[seed % len(always)], set(variables[seed % 4 == 0 :])
        others = columns - {node}
        valid = [
            held
            for held in oracles.subsets(others.intersection(always))
            if all(identifies(dag, node, held) for dag in dags)
        ]
        fits = {
            c: oracles.StagedOracle(problem.replace(features=c | {node}, privileged=()))
            for c in valid
        }
        if any(fits[c].works(z) for c in valid for z in oracles.subsets(others - c)):
            found = adjustment(problem, node, columns)
            held, z = frozenset(found.adjustment_set), found.problem.privileged
            assert set(found.problem.features) == held | {node}
            assert others.issuperset(z)
            assert fits[held].works(z)
            seen["adjusted" if held else "plain"] += 1
        else:
            try:
                found = adjustment(problem, node, columns)
            except Refusal as refusal:
                assert ("selection cannot be" in str(refusal)) >= bool(valid)  # noqa: PT017
                seen["selected" if valid else "confounded"] += 1
            else:  # by the rules of recovery
                assert all(identifies(dag, node, found.adjustment_set) for dag in dags)
    assert len(seen) == 4
    assert min(seen.values()) > 5


def test_a_path_is_named_exactly_when_the_contrast_is_not_the_effect():
    seen = Counter()
    for seed in range(200):
        problem = oracles.random_problem(seed, others=3)
        features = problem.features + problem.privileged
        problem = problem.replace(features=features, privileged=())
        found = confounding_path(problem, "X")
        assert (found is None) == identifies(
            oracles.as_dag(problem.graph), "X", set(features) - {"X"}
        )
        if found:
            assert set(found.path.edges) <= set(problem.graph.edges)
            kinds = ("back-door", "opens", "alike, a mediator", "consequence")
            seen.update(kind for kind in kinds if kind in found.reason)
    assert len(seen) == 4


def test_causes_of_the_response_are_preferred_and_a_mediator_serves_as_z():
    edges = "A -> M; M -> Y; M -> S; I -> A; C -> A; C -> Y; P -> Y; other -> Y"
    graph = pmar.ADMG.from_edges(edges.split(";"))
    found = adjustment(pmar.Problem(graph, ["A", "C", "I", "M", "P"], "Y", "S"), "A")
    assert (found.adjustment_set, found.problem.privileged) == (("C", "P"), ("M",))
    with pytest.raises(Refusal, match=r"A <- C -> Y stays open \(C is not in the table"):
        adjustment(pmar.Problem(graph, "A", "Y", "S"), "A", ["A", "M"])
    with pytest.raises(pmar.PmarError, match="'S' is part of the selection"):
        adjustment(found.problem, "S")
