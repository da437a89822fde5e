"""Which estimates a causal effect best: standardising repeated regression, weighting, or AIPW?

Each dataset has fresh random mechanisms on one of three graphs with a confounder C, a 0/1 cause A
and a privileged Z. The true effect comes from the simulator's E[Y | A, C], averaged over C. The
three methods share their folds and first-stage models.

    python benchmarks/effect_methods.py [--datasets 60] [--seed 1000] [--jobs 2]
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.stats import wilcoxon

import causal_pmar as pmar

ROWS, METHODS = 1500, ("rr", "iw", "aipw")
_SHARED = "A [exposure]; C [exposure]; Y [outcome]; Z [adjusted]; S [selected]; C -> {A Y}; A -> Y"
GRAPHS = ("A -> Z; Z -> {Y S}", "{A C} -> Z; Z -> {Y S}; A -> S", "C -> Z; Z <-> Y; {Z C} -> S")


def trial(mechanism, overlap, seed):
    problem = pmar.parse(f"{_SHARED}; {GRAPHS[seed % len(GRAPHS)]}")
    simulator = pmar.Simulator(
        problem, seed, mechanism=mechanism, overlap=overlap, selection_rate=0.5, binary="A"
    )
    table, others = simulator.sample(ROWS), simulator.sample(4000)
    means = [simulator.conditional_mean(others.assign(A=a)).mean() for a in (0, 1)]
    with warnings.catch_warnings(action="ignore"):
        options = {"effect": "A", "repeats": 1, "random_state": seed}
        solved = {m: pmar.estimate(problem, table, method=m, **options).table for m in METHODS}
    truth, rows = means[1] - means[0], []
    for method, found in solved.items():
        value, lower, upper, naive = found.iloc[-1][["estimate", "lower", "upper", "naive"]]
        rows.append([seed, method, value - truth, lower <= truth <= upper])
    return [*rows, [seed, "naive", naive - truth, np.nan]]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--datasets", type=int, default=60)
    parser.add_argument("--seed", type=int, default=1000)
    parser.add_argument("--jobs", type=int)
    args = parser.parse_args()
    print("RMSE (coverage), and Wilcoxon's p for the absolute errors of RR against IW")
    print("| mechanism | lowest chance | naive | RR | IW | AIPW | p | no estimate |")
    for mechanism, overlap in [("linear", 0.1), ("gp", 0.1), ("gp", 0.0), ("neural", 0.1)]:
        seeds = range(args.seed, args.seed + args.datasets)
        found = Parallel(args.jobs)(delayed(trial)(mechanism, overlap, seed) for seed in seeds)
        rows = [row for rows in found for row in rows]
        runs = pd.DataFrame(rows, columns=["seed", "method", "error", "covered"])
        # Where a level has no selected row there is no estimate; such datasets are counted apart.
        lost = runs.seed[runs.error.isna()].unique()
        runs = runs[~runs.seed.isin(lost)]
        errors, covered = (
            runs.pivot(index="seed", columns="method")[c] for c in ("error", "covered")
        )
        rmse = (errors.astype(float) ** 2).mean() ** 0.5
        cells = " | ".join(f"{rmse[m]:.3f} ({covered[m].mean():.0%})" for m in METHODS)
        p_value = wilcoxon(*(errors[m].astype(float).abs() for m in ("rr", "iw"))).pvalue
        print(
            f"| {mechanism} | {overlap:g} | {rmse['naive']:.3f} | {cells} | {p_value:.1g} "
            f"| {len(lost)} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
