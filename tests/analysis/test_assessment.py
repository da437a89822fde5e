from collections import Counter

import networkx as nx
import pytest

import causal_pmar as pmar
from tests import oracles


def test_members_and_further_variables_agree_with_brute_force():
    seen = Counter()
    for seed in range(700):
        problem = oracles.random_problem(seed)
        dag, x, z = oracles.as_dag(problem.graph), set(problem.features), set(problem.privileged)

        def works(nodes, dag=dag, x=x):
            return nx.is_d_separator(dag, "Y", "S", x | nodes)

        result = pmar.assess(problem)
        effects = {member.name: member.effect for member in result.members}
        seen.update(effects.values())
        assert (result.works, effects.keys()) == (works(z), z)
        assert (result.missing is None) == (not oracles.working_sets(problem))
        if result.missing is not None:
            mended = {name for name in z if effects[name] != "harmful"} | result.missing
            assert works(mended)
            for name in z & mended:
                assert effects[name] == ("redundant" if works(mended - {name}) else "needed")
        if result.works:
            harmless = {
                node
                for node in set(problem.measurable) - z
                if works(z | {node}) and not nx.is_d_separator(dag, "Y", node, x | z)
            }
            causes, effects = nx.ancestors(dag, "Y"), nx.descendants(dag, "Y")
            assert set(result.informative) <= harmless - effects
            assert result.discouraged or harmless & causes <= set(result.informative)
            assert works(z.difference(result.discouraged))
            assert works(z.union(result.informative))
    assert min(seen.values()) > 10
    assert len(seen) == 4


def test_a_missing_variable_does_not_hide_a_harmful_one():
    problem = oracles.problem("X -> Y; W -> Y; W -> S; Y -> A; A -> C; S -> C; C -> Z; Y -> C")
    result = pmar.assess(problem)
    assert [(m.effect, str(m.path)) for m in result.members] == [("harmful", "Y -> C <- S")]
    assert "drop Z, and add W" in str(result)


@pytest.mark.parametrize(
    ("edges", "recommended"),
    [
        ("Z -> Y; Y -> W", False),
        ("Z -> Y; Y -> M; M -> W", False),
        ("Z -> M; M -> Y; M -> W", False),
        ("Z -> Y; M -> Y; M -> W", True),
        ("Z -> Y; M -> W; W -> Y", True),
    ],
)
def test_consequences_of_the_response_are_not_recommended(edges, recommended):
    problem = oracles.problem(f"X -> Y; Z -> S; M -> N; {edges}", latent=["M", "N"])
    assert pmar.assess(problem).informative == ("W",) * recommended
    declared = problem.replace(privileged=["W", "Z"])
    assert pmar.check(declared).status == "pmar"
    assert ("Leave W out of Z" in str(pmar.assess(declared))) != recommended


def test_a_consequence_of_the_response_is_suggested_only_if_it_is_cheaper_or_needed():
    edges = "Y -> A; A -> X; Z -> X; Z -> S"
    assert pmar.suggest(oracles.problem(edges)).privileged == {"Z"}
    assert "if you can, use {Z}" in pmar.suggest(oracles.problem(edges, costs={"Z": 2})).summary
    assert pmar.assess(oracles.problem("X -> Y; Y -> Z; Z -> S")).discouraged == ()
