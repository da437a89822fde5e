"""The plan's formulas, summed exactly over random binary models with hidden causes."""

from collections import Counter

import networkx as nx
import numpy as np
import pytest

import causal_pmar as pmar
from causal_pmar.analysis.plan import Refusal, make_plan
from tests import oracles


class Population:
    """Every combination of the nodes' values, with its probability."""

    def __init__(self, dag, nodes, seed):
        self.rng = rng = np.random.default_rng(seed)
        order = list(nx.topological_sort(dag))
        cells = np.arange(2 ** len(order))
        self.values = {node: cells >> i & 1 for i, node in enumerate(order)}
        mass = np.ones(len(cells))
        for node in order:
            chance = self.anything(list(dag.predecessors(node)))
            mass *= np.where(self.values[node], chance, 1 - chance)
        self.mass = np.bincount(self.cell(nodes), mass)
        self.values = {node: np.arange(len(self.mass)) >> i & 1 for i, node in enumerate(nodes)}
        self.rng = rng

    def cell(self, nodes):
        zero = 0 * self.values["Y"]
        return sum((self.values[node] << i for i, node in enumerate(nodes)), zero)

    def anything(self, inputs):
        return self.rng.uniform(0.1, 0.9, 2 ** len(inputs))[self.cell(inputs)]

    def passing(self, indicators):
        return 1 * (self.cell(indicators) == 2 ** len(indicators) - 1)

    def regress(self, target, inputs, weight=1):
        cell, mass = self.cell(inputs), self.mass * weight
        return (np.bincount(cell, mass * target) / np.bincount(cell, mass))[cell]


def assert_exact(plan, problem, world, keep=()):
    y, gaps = world.values["Y"], plan.feature_gaps
    gate = list(gaps.indicators) if gaps else []
    rows = [world.passing(gate)]
    for k, stage in enumerate(plan.stages):
        earlier = {*gate, *(s.indicator for s in plan.stages[:k])}
        used = {stage.indicator, *stage.imputation_inputs, *stage.propensity_inputs}
        assert oracles.needs(problem, used) <= earlier
        assert used - {stage.indicator} <= {*problem.features, *plan.privileged}
        rows.append(rows[-1] * world.values[stage.indicator])
    assert set(problem.selections) <= {*gate, *(s.indicator for s in plan.stages)}
    m, p = [y], []
    for k, stage in reversed(list(enumerate(plan.stages))):
        m.insert(0, world.regress(m[0], stage.imputation_inputs, rows[k + 1]))
        p.insert(0, world.regress(rows[k + 1], stage.propensity_inputs, rows[k]))
    wrong_m = [*(world.anything(stage.imputation_inputs) for stage in plan.stages), y]
    wrong_p = [world.anything(stage.propensity_inputs) for stage in plan.stages]

    def phi(m, p):
        weights = np.array(rows[1:]) / np.cumprod(p, axis=0)
        return m[0] + (weights * np.diff(m, axis=0)).sum(axis=0)

    def assert_all(inputs, weight, truth):
        for target, more in [
            (m[0], 1),
            (y, rows[-1] / np.prod(p, axis=0)),
            (phi(m, wrong_p), 1),
            (phi(wrong_m, p), 1),
        ]:
            assert np.abs(world.regress(target, inputs, weight * more) - truth).max() < 1e-10

    to_all = rows[0]
    if gaps and gaps.inputs is not None:
        assert not set(gaps.inputs) & set(problem.seen_if)
        to_all = rows[0] / world.regress(rows[0], gaps.inputs)
    truth = world.regress(y, problem.features)
    assert_all(plan.final_inputs, to_all if gaps and gaps.weighted else rows[0], truth)
    if not gaps or gaps.inputs is not None:
        assert_all(keep, to_all, world.regress(y, keep))
    if plan.verdict.status == "ignorable":
        naive = make_plan(problem)
        complete = [*gate, *(stage.indicator for stage in naive.stages)]
        assert (naive.method, naive.privileged) == ("naive", ())
        assert np.allclose(world.regress(y, naive.final_inputs, world.passing(complete)), truth)


@pytest.mark.parametrize("reversible", [0, 2])
def test_every_method_is_exact_and_aipw_is_doubly_robust(reversible):
    seen = Counter()
    for seed in range(500 if reversible else 1500):
        problem = oracles.random_staged(seed, reversible=reversible)
        status = pmar.check(problem).status
        if len(problem.graph.bidirected) > 3 or (status == "ignorable" and seed % 8):
            continue
        always = [n for n in problem.features + problem.privileged if n not in problem.seen_if]
        keep = always[-1:] if seed % 3 == 0 else []
        if seed % 5 == 0 and not keep:
            problem = problem.replace(privileged=())
        try:
            plan = make_plan(problem, method="aipw", keep=keep)
        except Refusal:
            continue
        if plan.route is not None:  # see test_recovery
            continue
        dag = list(oracles.oriented_dags(problem))[-1]
        assert_exact(plan, problem, Population(dag, problem.graph.nodes, seed), keep)
        seen.update([status, f"{len(plan.stages)} stages"])
        if gaps := plan.feature_gaps:
            seen["weighted" if gaps.weighted else "unweighted"] += 1
    assert (
        min(seen[kind] for kind in ("pmar", "ignorable", "2 stages", "3 stages", "unweighted")) > 3
    )
    assert reversible or seen["weighted"] > 3


def staged(edges, privileged=(), selection=("S1", "S2"), features="X", **more):
    graph = pmar.ADMG.from_edges(edges.split(";"), ["X", "Y"])
    return pmar.Problem(graph, features, "Y", selection, privileged, **more)


def test_what_causes_only_selection_is_in_no_propensity():
    edges = "X -> Y; A -> Y; B -> Y; A -> S1; B -> S2; S1 -> S2; I -> S1; I -> S2; F -> S1; F -> S2"
    problem = staged(edges, ["A", "B", "I"], features=["X", "F"], seen_if={"B": "S1"})
    plan = make_plan(problem, method="iw")
    assert [(s.indicator, s.propensity_inputs) for s in plan.stages] == [
        ("S1", ("A",)),
        ("S2", ("A", "B")),  # given S1, A says something about I
    ]
    assert make_plan(problem, keep=["F"]).stages[1].propensity_inputs == ("F", "A", "B")


def test_a_feature_whose_gaps_need_weights_is_not_fitted_plainly():
    problem = staged("X -> Y; Z -> Y; Z -> R; X -> S", "Z", "S", seen_if={"X": "R"})
    plan = make_plan(problem)
    assert (plan.method, plan.feature_gaps.weighted, plan.feature_gaps.inputs) == (
        "rr",
        True,
        ("Z",),
    )
    assert "weight" in plan.steps[1]


def test_an_order_against_time_needs_the_indicator_on_every_row():
    problem = staged("X -> Y; Z -> Y; Z -> S; S -> M; M -> R", ["M", "Z"], "S", seen_if={"Z": "R"})
    columns = problem.graph.nodes
    assert "R before its cause S" in make_plan(problem).warnings[0]
    with pytest.raises(Refusal, match="R before its cause S"):
        make_plan(problem, columns=columns)
    plan = make_plan(problem, columns=columns, unnested=["R"])
    assert ([stage.indicator for stage in plan.stages], plan.warnings) == (["R", "S"], ())


def test_groups_that_open_a_collider_are_refused():
    problem = oracles.problem("X -> Y; Y <-> Z; Z <-> S")
    with pytest.raises(Refusal, match="within the levels of Z"):
        make_plan(problem, method="aipw", keep=["Z"])
