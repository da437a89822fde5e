from itertools import combinations

import networkx as nx
import pytest

import causal_pmar as pmar
from causal_pmar.analysis.implications import implications
from causal_pmar.analysis.plan import make_plan
from tests import oracles


def test_each_stage_gets_the_least_inputs_that_suffice():
    pruned = 0
    for seed in range(250):
        problem = oracles.random_problem(seed)
        if pmar.check(problem).status == "nonignorable":
            continue
        plan, dag = make_plan(problem, method="dr"), oracles.as_dag(problem.graph)
        both = {*problem.features, *plan.privileged}
        for found, target, inputs, also in [
            (plan.imputation_inputs, "Y", both, {"S"}),
            (plan.propensity_inputs, "S", {*plan.imputation_inputs, *plan.final_inputs}, set()),
            (plan.final_inputs, "Y", set(problem.features), set()),
        ]:
            assert set(found) == next(
                w
                for w in oracles.subsets(inputs)
                if w == inputs or nx.is_d_separator(dag, target, inputs - w, w | also)
            )
            pruned += len(found) < len(inputs)
    assert pruned > 50


@pytest.mark.parametrize("method", [None, "rr", "iw", "dr"])
def test_a_harmful_z_is_never_used_when_selection_is_ignorable(method):
    plan = make_plan(oracles.problem("X -> Y; X -> S; Y <-> Z; Z <-> S"), method=method)
    assert (plan.method, plan.privileged) == (method or "naive", ())
    assert "Z" not in plan.imputation_inputs + plan.propensity_inputs
    assert "Do not condition on Z" in plan.reason


def test_without_a_declared_z_the_cheapest_among_the_columns_is_taken():
    problem = oracles.problem("X -> Y; Z -> Y; Z -> W; W -> S", privileged=(), costs={"Z": 5})
    assert make_plan(problem).privileged == ("W",)
    plan = make_plan(problem, columns=["X", "Y", "Z"])
    assert (plan.method, plan.privileged) == ("rr", ("Z",))
    assert "No Z was declared" in plan.reason
    with pytest.raises(pmar.PmarError, match="table lacks the columns"):
        make_plan(problem, columns=["X", "Y"])


def test_the_refusal_shows_the_path_and_needs_an_explicit_override():
    problem = oracles.problem("X -> Y; Y <-> S")
    with pytest.raises(pmar.PmarError, match=r"Y <-> S.*force=True"):
        make_plan(problem, method="rr")
    assert "may be biased" in make_plan(problem, force=True).warnings[0]


def test_implications_are_true_testable_and_complete():
    for seed in range(40):
        problem = oracles.random_problem(seed, others=4)
        dag = oracles.as_dag(problem.graph)
        observed = set(problem.graph.nodes) - set(problem.latent)
        found = {tuple(sorted([i.left, i.right])): i for i in implications(problem, observed)}
        for a, b in combinations(sorted(observed), 2):
            testable = [
                w
                for w in oracles.subsets(observed - {a, b})
                if nx.is_d_separator(dag, a, b, w) and ("Y" not in {a, b, *w} or "S" in w)
            ]
            assert ((a, b) in found) == bool(testable)
            if item := found.get((a, b)):
                assert {*item.given, *["S"] * item.on_selected} in testable
