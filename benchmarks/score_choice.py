"""How often each score picks the method with the lowest true error, on simulated graphs.

Usage: python benchmarks/score_choice.py [SEED [GRAPHS]]
"""

from __future__ import annotations

import sys
import warnings

import numpy as np
import pandas as pd

import causal_pmar as pmar
from causal_pmar.analysis.options import Options
from causal_pmar.analysis.plan import make_plan
from causal_pmar.benchmark.sources import GraphSource
from causal_pmar.correction.methods import Correction
from causal_pmar.correction.specification import Specification
from causal_pmar.evaluation.scores import Scorer
from causal_pmar.simulation.simulator import as_observed
from causal_pmar.study.assignment import assign
from causal_pmar.study.intake import read_data
from causal_pmar.study.study import Study

SEED = 2026  # development used smaller seeds
GRAPHS, ROWS, FRESH = 150, 1000, 10_000
METHODS = ("naive", "rr", "iw", "dr", "aipw")
SCORES = ("mse_doubly_robust", "mse_weighted_estimated", "mse_imputed", "mse_selected")
#: The learner of the methods, and the lowest probability of selection.
SETTINGS = [("auto", 0.1), ("auto", 0.0), ("linear", 0.1)]


def errors(problem: pmar.Problem, learner: str, overlap: float, seed: list[int]) -> pd.DataFrame:
    """For each method its scores on held-out rows, and its `true` error on many revealed ones."""
    source = GraphSource(problem, 2 * ROWS + FRESH, {"overlap": overlap})
    drawn, plan = source.draw(np.random.default_rng(seed)), make_plan(problem, method="aipw")
    table = assign(Study(problem, Options(), as_observed(problem, drawn)), plan)
    data, part = read_data(table, Options()), np.minimum(np.arange(len(drawn)) // ROWS, 2)
    train, test, fresh = (data.take(part == k) for k in range(3))
    fit = Correction.of(train, Specification.of(table, learner=learner).suited_to(train))
    scorer, y, found = Scorer(fit.judge, test), drawn[problem.response][part == 2], {}
    for method in METHODS:
        curve = fit.curve(method)
        found[method] = scorer.all(curve) | {"true": np.mean((curve.at(fresh) - y) ** 2)}
    return pd.DataFrame(found).T


def main(seed: int = SEED, graphs: int = GRAPHS) -> None:
    warnings.simplefilter("ignore", pmar.PmarWarning)
    listed = list(pmar.enumerate_graphs())
    chosen = np.random.default_rng(seed).choice(len(listed), graphs, replace=False)
    for learner, overlap in SETTINGS:
        excess = []
        for i in chosen:
            found = errors(listed[i], learner, overlap, [seed, i])
            picks = {score: found[score].idxmin() for score in SCORES} | {"always rr": "rr"}
            above = found["true"] / found["true"].min() - 1
            excess.append({name: above[method] for name, method in picks.items()})
        table = pd.DataFrame(excess)
        summary = {
            "picks the best": (table < 1e-9).mean(),
            "within 1% of it": (table < 0.01).mean(),
            "mean excess error": table.mean(),
        }
        print(f"\n{graphs} graphs, learner {learner}, overlap {overlap}")
        print(pd.DataFrame(summary).to_string(float_format="{:.1%}".format), flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
