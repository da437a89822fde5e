"""The true spread of the set that `compare_sets` puts first, against the best and the cheapest.

Each random graph has four variables to choose from, with random costs and linear mechanisms. Half
ask for the mean and half for an effect. Every subset that works is found by brute force, and its
true spread is the standard deviation of `estimate` over fresh tables. The least of several noisy
spreads is too small, so the ratios err against the ranking. Three further tables are the pilots.
"""

import argparse
import contextlib
import itertools
import warnings

import numpy as np
from measure import show

import causal_pmar as pmar
from causal_pmar.inference.asked import Asked
from causal_pmar.inference.estimate import read_study
from causal_pmar.inference.questions import Questions
from causal_pmar.inference.solving import solve
from causal_pmar.planning.goals import columns_used, goals_of

ROWS, PILOTS, CHOICES = 500, 3, ("A", "B", "C", "D")
SETTINGS = {"learner": "linear", "repeats": 1, "cross_fit": 3}


def random_problem(rng):
    order = [*rng.permutation([*CHOICES, "X"]).tolist(), "Y", "S"]
    pairs = [pair for pair in itertools.combinations(order, 2) if pair != ("Y", "S")]
    edges = {f"{a} -> {b}" for a, b in pairs if rng.random() < (0.45 if b == "Y" else 0.35)}
    graph = pmar.ADMG.from_edges(sorted(edges | {"X -> Y"}), order)
    costs = {node: int(rng.integers(1, 6)) for node in CHOICES}
    return pmar.Problem(graph, "X", "Y", "S", costs=costs)


def goal(problem, z, table, question):
    """What `estimate` would solve, with only these variables measured."""
    problem = problem.replace(privileged=z, latent=set(CHOICES).difference(z))
    asked, options = Asked.split(question | SETTINGS)
    return goals_of(Questions(*read_study(problem, table, None, None, asked, options), asked))[0]


def estimate(*arguments):
    """`estimate`'s value, without the checks that take half of its time."""
    analysis, quantity, _ = goal(*arguments)
    return solve(quantity, analysis.splits(1)[0], "aipw")[0].value


def working_sets(problem, table, question):
    """Those that give an estimate, and of which its models read every member."""
    for size in range(len(CHOICES) + 1):
        for z in itertools.combinations(CHOICES, size):
            with contextlib.suppress(pmar.PmarError):
                if set(z) <= set(columns_used(goal(problem, z, table, question).analysis)):
                    yield z


def trial(seed, tables):
    """The spreads of each pilot's first set and of the cheapest, over the best; or None."""
    rng = np.random.default_rng(seed)
    problem, question = random_problem(rng), {"effect": "X"} if seed % 2 else {}
    if not problem.graph.parents("S") or pmar.check(problem).status == "ignorable":
        return None
    overlap = (0.01, 0.05, 0.2)[seed % 3]
    simulator = pmar.Simulator(problem, seed, mechanism="linear", overlap=overlap, binary="X")
    pilots = [simulator.sample(ROWS) for _ in range(PILOTS)]
    if len(sets := list(working_sets(problem, pilots[0], question))) < 3:
        return None
    firsts = [pmar.compare_sets(problem, p, **question, **SETTINGS).privileged[0] for p in pilots]
    fresh = [simulator.sample(ROWS) for _ in range(tables)]
    spreads = {
        z: np.std([estimate(problem, z, t, question) for t in fresh])
        for z in dict.fromkeys([*sets, *firsts])
    }
    chosen = [*firsts, min(sets, key=problem.cost)]
    return [spreads[z] / min(spreads.values()) for z in chosen], len(sets)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-seed", type=int, default=1000, help="0 to 999 are for tuning")
    parser.add_argument("--graphs", type=int, default=50)
    parser.add_argument("--tables", type=int, default=40, help="for each true spread")
    args = parser.parse_args()
    warnings.simplefilter("ignore", pmar.PmarWarning)
    trials = filter(None, (trial(seed, args.tables) for seed in itertools.count(args.first_seed)))
    ratios, counts = zip(*itertools.islice(trials, args.graphs), strict=True)
    print(f"{len(ratios)} graphs, with {min(counts)} to {max(counts)} sets that work")
    first, cheapest = np.array(ratios)[:, :-1], np.array(ratios)[:, -1]
    for name, found, met in (
        ("first", first, np.median(first) <= 1.1),
        ("cheapest", cheapest, None),
    ):
        median, high, most = np.quantile(found, [0.5, 0.9, 1])
        figure = f"median {median:.2f}, 90th percentile {high:.2f}, worst {most:.2f}"
        show(f"The {name} set's spread over the best's", figure, "median 1.10", met)


if __name__ == "__main__":
    main()
