import random
from itertools import islice, pairwise

import pytest

import causal_pmar as pmar
from tests import oracles


def constrained(seed):
    problem, rng = oracles.random_problem(seed), random.Random(-seed)
    include = [node for node in problem.measurable if rng.random() < 0.1]
    exclude = [node for node in problem.measurable if node not in include and rng.random() < 0.1]
    return problem, include, exclude


def test_cheapest_and_minimal_sets_agree_with_brute_force():
    several = 0
    for seed in range(500):
        problem, include, exclude = constrained(seed)
        working = oracles.working_sets(problem, include, exclude)
        minimal = [z for z in working if not any(other < z for other in working)]
        listed = list(pmar.minimal_sets(problem, include, exclude))
        assert sorted(map(sorted, listed)) == sorted(map(sorted, minimal))
        suggestion = pmar.suggest(problem, include, exclude)
        if working:
            assert suggestion.privileged in minimal
            assert suggestion.cost == pytest.approx(min(map(problem.cost, working)))
        else:
            assert (suggestion.privileged, suggestion.cost) == (None, None)
            assert suggestion.summary.startswith("No Z exists")
        several += len(minimal) > 1
    assert several > 15


def parallel_chains(chains, length):
    edges = ["X -> Y"]
    for i in range(chains):
        names = ["Y", *(f"v{i}_{j}" for j in range(length)), "S"]
        edges += map(" -> ".join, pairwise(names))
    return oracles.problem(";".join(edges), privileged=())


def test_parallel_chains_have_the_product_of_their_choices():
    sets = list(pmar.minimal_sets(parallel_chains(4, 3)))
    assert len(set(sets)) == len(sets) == 3**4


def test_minimal_sets_are_lazy():
    first = list(islice(pmar.minimal_sets(parallel_chains(40, 3)), 20))
    assert len(set(first)) == 20
    assert {len(z) for z in first} == {40}


def test_none_needed_is_not_none_exists():
    assert pmar.suggest(oracles.problem("X -> Y; X -> S")).privileged == frozenset()
    assert pmar.suggest(oracles.problem("X -> Y; Y -> S")).privileged is None


def test_tiny_and_huge_costs_are_compared_exactly():
    edges = "X -> Y; Y -> A; A -> B; B -> S; Y -> Z; Z -> S"
    problem = oracles.problem(edges, costs={"A": 2e-12, "B": 1e-12, "Z": 1e15})
    assert pmar.suggest(problem).privileged == {"B", "Z"}


@pytest.mark.parametrize(
    ("edges", "options", "words"),
    [
        ("U -> Y; U -> S", {}, "measure the latent node U"),
        ("U -> X; Z -> Y; Z -> S", {"exclude": "Z"}, "measure the excluded node Z"),
        ("U -> X; Y -> Z; S -> Z", {"include": "Z"}, "Including Z opens a collider"),
        ("U -> X; S -> Y", {}, "direct edge S -> Y"),
        ("Y -> U; S -> U; U -> X", {}, "Conditioning on X opens the path Y -> U <- S"),
        ("U -> X; Y <-> Z; Z <-> S; Z -> S", {}, "measure the hidden cause behind Y <-> Z"),
    ],
)
def test_the_obstacle_is_named(edges, options, words):
    assert words in pmar.suggest(oracles.problem(edges, latent="U"), **options).summary


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"include": "Z", "exclude": "Z"}, "both included and excluded"),
        ({"include": "Y"}, "cannot be included"),
        ({"exclude": "z"}, "did you mean 'Z'"),
    ],
)
def test_bad_constraints_are_refused_before_iterating(options, message):
    with pytest.raises(pmar.PmarError, match=message):
        pmar.minimal_sets(oracles.problem("X -> Y"), **options)
