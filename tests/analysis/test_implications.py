from itertools import combinations, permutations

import networkx as nx
import pytest

import causal_pmar as pmar
from causal_pmar.analysis.implications import critical_first, implications
from causal_pmar.analysis.plan import make_plan
from tests import oracles


def observed(problem):
    return set(problem.graph.nodes) - set(problem.latent)


@pytest.mark.parametrize("reversible", [0, 2])
def test_staged_implications_are_true_testable_and_complete(reversible):
    total = 0
    for seed in range(30):
        problem = oracles.random_staged(seed, others=2, reversible=reversible)
        oracle, nodes = oracles.StagedOracle(problem), observed(problem)

        def can_test(a, b, given, problem=problem, oracle=oracle):
            used = {a, b, *given}
            needed = oracles.needs(problem, used) | set(problem.selections * ("Y" in used))
            return needed <= given and oracle.separated([a], [b], given)

        found = {frozenset([i.left, i.right]): i for i in implications(problem, nodes)}
        for a, b in combinations(sorted(nodes), 2):
            if item := found.get(frozenset([a, b])):
                total += 1
                assert can_test(a, b, {*item.given, *item.passed})
                assert set(item.passed) <= set(problem.indicators) - set(item.given)
            else:
                assert not any(can_test(a, b, w) for w in oracles.subsets(nodes - {a, b}))
    assert total > 200


def test_what_the_table_shows_about_nesting_joins_the_condition():
    graph = pmar.ADMG.from_edges(["A -> S1", "B -> S2", "B -> Y"])
    problem = pmar.Problem(graph, [], "Y", ["S1", "S2"])

    def statements(**shown):
        return {item.statement for item in implications(problem, graph.nodes, **shown)}

    assert {"S1 ⊥ S2", "S2 ⊥ A"} <= statements()
    nested = statements(within={"S2": ["S1"]})
    assert "S2 ⊥ A | S1 = 1" in nested
    assert "S1 ⊥ S2" not in nested
    assert all("S1 = 1" in text for text in statements(passed=["S1"]))


def essence(problem):
    plan = make_plan(problem, force=True)
    inputs = plan.imputation_inputs, plan.propensity_inputs, plan.final_inputs
    return plan.verdict.status, plan.privileged, inputs


def with_one_more_edge(problem):
    graph = problem.graph
    edges = [f"{a} -> {b}" for a, b in permutations(graph.nodes, 2) if b not in graph.ancestors(a)]
    for edge in edges + [f"{a} <-> {b}" for a, b in combinations(graph.nodes, 2)]:
        yield problem.replace(graph=pmar.ADMG.from_edges([*graph.edges, edge], graph.nodes))


def test_critical_means_that_an_edge_which_explains_the_failure_changes_the_plan():
    kinds = []
    for seed in range(40):
        problem = oracles.random_problem(seed, others=3)
        if not problem.privileged or pmar.check(problem).path:
            continue
        before = essence(problem)
        harmful = [
            oracles.as_dag(p.graph) for p in with_one_more_edge(problem) if essence(p) != before
        ]
        items = list(critical_first(make_plan(problem), implications(problem, observed(problem))))
        marks = [item.critical for item in items]
        assert marks == sorted(marks, reverse=True)
        for i in items:
            given = {*i.given, *i.passed}
            explained = any(not nx.is_d_separator(d, i.left, i.right, given) for d in harmful)
            assert i.critical == explained, (seed, i)
        kinds += marks
    assert min(kinds.count(True), kinds.count(False)) >= 5
