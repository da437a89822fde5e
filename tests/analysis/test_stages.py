import json
import pickle
import random
from collections import Counter
from itertools import permutations

import pytest

import causal_pmar as pmar
from causal_pmar.analysis.questions import RouteSuggestion
from causal_pmar.analysis.search.stages import against_time
from tests import oracles
from tests.analysis.test_staged_plans import staged


def flat(result):
    return " ".join(str(result).split())


@pytest.mark.parametrize("reversible", [0, 2])
def test_the_verdict_agrees_with_trying_every_order_and_set(reversible):
    seen = Counter()
    for seed in range(250 if reversible else 700):
        problem = oracles.random_staged(seed, reversible=reversible)
        verdict, oracle = pmar.check(problem), oracles.StagedOracle(problem)
        assert verdict.status == oracle.status(problem.privileged), seed
        for c in verdict.staging.conditions:
            if c.path:
                graph = problem.orientations.graphs[c.path.turned]
                oracles.assert_open_path(graph, c.path, c.left, c.right, c.given)
            elif c.right[0] not in c.given:
                assert oracle.separated(c.left, c.right, c.given)
        if seed % 4 == 0:
            assert json.loads(json.dumps(verdict.to_dict()))["status"] in str(verdict)
        seen[verdict.status] += 1
        seen["against time"] += any(against_time(problem, verdict.staging))
    assert min(seen.values()) > 0
    assert seen["pmar"] > 15


@pytest.mark.parametrize("reversible", [0, 2])
def test_suggestions_agree_with_trying_every_z(reversible):
    seen = Counter()
    for seed in range(150 if reversible else 350):
        problem, rng = oracles.random_staged(seed, reversible=reversible), random.Random(seed)
        oracle, measurable = oracles.StagedOracle(problem), problem.measurable
        include = {node for node in measurable if rng.random() < 0.05}
        exclude = {node for node in measurable if rng.random() < 0.05} - include
        working = [z for z in oracles.subsets(measurable) if include <= z and not z & exclude]
        working = [z for z in working if oracle.works(z)]
        minimal = [z for z in working if not any(other < z for other in working)]
        listed = pmar.minimal_sets(problem, include, exclude)
        suggestion = pmar.suggest(problem, include, exclude)
        if isinstance(suggestion, RouteSuggestion):  # see test_answers
            assert not working
            assert pmar.check(problem, suggestion.privileged).route
            continue
        assert sorted(map(sorted, listed)) == sorted(map(sorted, minimal)), seed
        assert suggestion.summary.startswith("No Z exists") == (not working)
        if working:
            assert suggestion.privileged in working
            assert all(stage.holds for stage in suggestion.stages)
            seen["dearer"] += suggestion.cost > min(map(problem.cost, working))
        seen["some" if any(minimal) else "none" if not working else "empty"] += 1
    assert min(seen["some"], seen["none"]) > 15
    assert seen["dearer"] <= 2  # the order of time is preferred to a cheaper one against it


def test_assessments_agree_with_brute_force():
    seen = Counter()
    for seed in range(200):
        problem = oracles.random_staged(seed, reversible=seed % 2)
        oracle, result, z = oracles.StagedOracle(problem), pmar.assess(problem), problem.privileged
        effects = {member.name: member.effect for member in result.members}
        seen.update(effects.values())
        assert (result.works, sorted(effects)) == (oracle.works(z), list(z))
        if result.missing is not None:
            mended = {name for name in z if effects[name] != "harmful"} | result.missing
            assert oracle.works(mended.union(result.informative))
            for name in mended.intersection(z):
                assert (effects[name] == "redundant") == oracle.works(mended - {name})
    assert len(seen) == 4


def test_fragile_edges_cover_every_stage():
    checked = 0
    for seed in range(70):
        problem = oracles.random_staged(seed, others=2, reversible=seed % 2)
        graph, before, expected = problem.graph, pmar.check(problem).status, {}
        if before == "nonignorable" or (before == "ignorable" and seed % 5):
            continue
        for a, b in permutations(graph.nodes, 2):
            for edge in [f"{a} -> {b}"] * (b not in graph.ancestors(a)) + [f"{a} <-> {b}"] * (
                a < b
            ):
                larger = problem.replace(
                    graph=pmar.ADMG.from_edges([*graph.edges, edge], graph.nodes)
                )
                if (status := pmar.check(larger).status) != before:
                    expected[edge] = status
        assert {str(item.edge): item.status for item in pmar.fragile_edges(problem)} == expected
        checked += before == "pmar"
    assert checked > 2


def test_robustness_covers_every_stage_and_orientation():
    partly = 0
    for seed in range(60):
        problem = oracles.random_staged(seed, others=3, reversible=2 * (seed % 2))
        edges = set(problem.graph.edges)
        uncertain = random.Random(seed).sample(sorted(edges), min(3, len(edges)))
        expected = sum(
            oracles.StagedOracle(
                problem.replace(
                    graph=pmar.ADMG.from_edges(edges - absent, problem.graph.nodes),
                    reversible=set(problem.reversible) - absent,
                )
            ).works(problem.privileged)
            for absent in oracles.subsets(uncertain)
        )
        result = pmar.robustness(problem.replace(uncertain=uncertain))
        assert result.working == expected
        partly += 0 < expected < result.total
    assert partly > 5


TWO = "X -> Y; A -> Y; B -> Y; A -> S1; B -> S2; S1 -> S2"


def test_a_failure_names_the_stage_and_what_to_record_when():
    problem = staged(f"{TWO}; B -> S1", ["A", "B"], seen_if={"B": "S1"})
    verdict = pmar.check(problem)
    assert [(s.indicator, s.privileged, s.holds) for s in verdict.stages] == [
        ("S1", ("A",), False),
        ("S2", ("A", "B"), True),
    ]
    assert str(verdict.path) == "Y <- B -> S1"
    for words in ("fails at stage 1 (S1)", "sufficient, not necessary", "--bounds"):
        assert words in flat(verdict)
    assert verdict.remedy.obstacle.to_measure == ("B on every row, not only where S1 = 1",)
    hidden = pmar.suggest(staged(f"{TWO}; Y <-> S2")).obstacle.to_measure
    assert hidden == ("the hidden cause behind S2 <-> Y on every row with S1 = 1",)


def test_a_failure_names_the_orientation():
    problem = oracles.problem("X -> Y; Y -> Z; Z -> S; W -> Z; W -> S", ["Z", "W"])
    assert pmar.check(problem.replace(reversible=["Y -> Z"])).status == "pmar"
    problem = oracles.problem("X -> Y; Z -> Y; Z -> S", reversible=["Z -> Y", "Z -> S"])
    verdict = pmar.check(problem)
    assert str(verdict.path) == "Y -> Z <- S (in the orientation S -> Z and Y -> Z)"
    assert "none works in all" in verdict.remedy.summary
    assert pickle.loads(pickle.dumps(verdict)) == verdict


def test_too_many_reversible_edges_are_refused():
    edges = [f"v{i} -> Y" for i in range(11)]
    with pytest.raises(pmar.PmarError, match="the limit is 10"):
        pmar.check(oracles.problem(";".join(edges), reversible=edges))


def test_a_problem_without_features_speaks_of_the_mean():
    problem = staged("Z -> Y; Z -> S", "Z", "S", features=[])
    assert pmar.check(problem).status == "pmar"
    assert "The plain mean of Y" in flat(pmar.check(problem))
    assert "among all rows" in flat(pmar.check(problem, []))
    assert pmar.suggest(problem).privileged == {"Z"}


@pytest.mark.parametrize(
    ("declared", "message"),
    [
        ({"seen_if": {"Y": "S1"}}, "response 'Y' cannot have seen_if"),
        ({"seen_if": {"A": "S1"}, "latent": "A"}, "never recorded"),
        ({"seen_if": {"A": "B"}, "latent": "B"}, "cannot also be latent"),
        ({"seen_if": {"A": "X"}}, "cannot also be a feature"),
        ({"seen_if": {"A": "Y"}}, "cannot also be the response"),
        ({"seen_if": {"A": "B"}, "privileged": "B"}, "cannot also be privileged"),
        ({"seen_if": {"A": "A"}}, "circle: A is seen if A"),
        ({"seen_if": {"A": "S1", "S1": "S2", "S2": "S1"}}, "circle: S1 is seen if S2"),
        ({"types": {"S1": "count"}}, "0 or 1"),
        ({"columns": {"S1": "a, b"}}, "one column"),
        ({"reversible": ["A <-> B"]}, "no direction"),
    ],
)
def test_nonsense_declarations_are_named(declared, message):
    with pytest.raises(pmar.PmarError, match=message):
        staged(f"{TWO}; A <-> B", **declared)
