"""The bands' coverage, the implication tests' false alarms and power, and what pruning gains.

Usage: python benchmarks/statistics_check.py [coverage] [implications] [pruning]
"""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from measure import show
from scipy.stats import wilcoxon

import causal_pmar as pmar
from causal_pmar.analysis.implications import implications as implied_by
from causal_pmar.benchmark.sources import Example1

SEED = 2026  # development used smaller seeds


def each(work: Callable[..., Any], cases: Iterable[Any]) -> list[Any]:
    return list(Parallel(-1)(delayed(work)(case) for case in cases))


def covered(number: int) -> np.ndarray:
    """Whether the band covers E[Y|X] at fresh rows with P(S=1|X) of at least 5%."""
    source, rng = Example1(2000), np.random.default_rng([SEED, number])
    table = source.draw(rng)
    model = pmar.build_estimator(source.problem).fit(table.assign(Y=table.Y.where(table.S == 1)))
    x = rng.normal(0, 3, 300)
    z = rng.normal(3 * np.sin(x), 2, (500, len(x)))
    x = x[source.chance(x, z).mean(axis=0) >= 0.05]
    band = model.predict_interval(pd.DataFrame({"X": x}))
    return np.mean((band.lower <= source.mean(x)) & (source.mean(x) <= band.upper))


def coverage() -> None:
    shares = np.array(each(covered, range(60)))
    figure = f"{shares.mean():.1%} (standard error {shares.std() / np.sqrt(len(shares)):.1%})"
    show("Coverage of 95% bands, 60 datasets", figure, "90%", shares.mean() >= 0.9)


def has_implications(problem: pmar.Problem) -> bool:
    return any(implied_by(problem, problem.graph.nodes))


def alarm(case: tuple[int, pmar.Problem, pmar.Problem, str]) -> bool:
    number, true, declared, mechanism = case
    table = pmar.Simulator(true, [SEED, number], mechanism=mechanism).sample(2000)
    return bool(pmar.check_implications(declared, table).warnings)


def implications() -> None:
    rng = np.random.default_rng(SEED)
    drawn = pmar.sample_graphs(400, others="W", max_bidirected=2, random_state=SEED)
    graphs = [problem for problem in drawn if has_implications(problem)][:150]
    gallery = [pmar.gallery(name) for name in ("loan", "feature_replacement", "privileged")] * 50
    for mechanism in ("gp", "neural"):
        for name, true in {"random five-node graphs": graphs, "gallery graphs": gallery}.items():
            rate = np.mean(each(alarm, [(i, p, p, mechanism) for i, p in enumerate(true)]))
            show(
                f"False alarms, {mechanism}, {len(true)} datasets of {name}",
                f"{rate:.1%}",
                "10%",
                rate <= 0.1,
            )
        cases = []
        for number, true in enumerate(graphs):
            edges = list(true.graph.edges)
            for edge in (edges[i] for i in rng.permutation(len(edges))):
                rest = pmar.ADMG.from_edges(set(edges) - {edge}, true.graph.nodes)
                declared, ends = true.replace(graph=rest), {edge.tail, edge.head}
                if any({i.left, i.right} == ends for i in implied_by(declared, rest.nodes)):
                    cases.append((number, true, declared, mechanism))
                    break
        power = np.mean(each(alarm, cases))
        show(f"Power against one omitted edge, {mechanism}, {len(cases)} datasets", f"{power:.1%}")


def pruning() -> None:
    """Only graphs in which some stage can do without an input can gain."""

    def prunable(problem: pmar.Problem) -> bool:
        plan = pmar.build_estimator(problem).plan
        return len(plan.imputation_inputs) < len(problem.features + problem.privileged)

    three = ["Z1", "Z2", "Z3"]
    wider = pmar.sample_graphs(200, privileged=three, max_bidirected=1, random_state=SEED)
    for name, listed, repeats in [
        ("four nodes", pmar.enumerate_graphs(), 2),
        ("three Z", wider, 1),
    ]:
        graphs = list(listed)
        chosen = [problem for problem in graphs if prunable(problem)]
        options = {"methods": "rr", "repeats": repeats, "seed": SEED, "n_jobs": -1}
        pruned, full = (
            pmar.run_benchmark(chosen, learners=["thin-plate", "auto"], prune=prune, **options).runs
            for prune in (True, False)
        )
        for learner in ("auto", "thin-plate"):
            a, b = (runs.loc[runs["learner"] == learner, "mse"] for runs in (pruned, full))
            show(
                f"RR's MSE with {learner}, {name}, {len(chosen)} of {len(graphs)} graphs prunable",
                f"mean {a.mean():.3f} pruned against {b.mean():.3f}, median {a.median():.3f} "
                f"against {b.median():.3f}, Wilcoxon p = {wilcoxon(a, b).pvalue:.1g}",
            )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (coverage, implications, pruning)}
    for name in sys.argv[1:] or parts:
        parts[name]()
