"""How often `estimate`'s 95% intervals hold the truth, and how wide they are.

Each design has a 0/1 feature A, a numeric feature C and a privileged Z. The truth comes from four
million complete rows: the contrast by setting A, and the coefficient of C from statsmodels.

    python benchmarks/interval_coverage.py [--datasets 200] [--seed 1000] [--jobs 2]
"""

import argparse
import warnings

import numpy as np
import pandas as pd
import statsmodels.api as sm
from joblib import Parallel, delayed
from scipy.special import expit

import causal_pmar as pmar

ROWS = 1500
DESIGNS = ("linear", "nonlinear", "binary", "clusters", "stages", "skewed")
QUANTITIES = ("mean", "contrast", "coefficient")
_ROLES = "A [exposure] C [exposure] Y [outcome] Z [adjusted] S [selected]"
_EDGES = "C -> A {A C} -> {Z Y S} Z -> {Y S}"
_SECOND = "W [adjusted, seen_if=S] T [selected] Z -> W -> {Y T} {S C} -> T"


def problem_of(design):
    return pmar.parse(f"{_ROLES} {_EDGES} {_SECOND * (design == 'stages')}")


def draw(design, n, seed, treatment=None):
    """Complete rows. With a `treatment`, the same rows had A been that."""
    rng = np.random.default_rng(seed)
    site = np.arange(n) // 10

    def noise():
        own, shared = rng.normal(size=n), rng.normal(size=n)[site]
        return (0.8 * own + 0.6 * shared) if design == "clusters" else own

    bent = design == "nonlinear"
    c = noise()
    a = (rng.random(n) < expit(1.2 * np.sin(1.5 * c) if bent else 0.8 * c - 0.2)) * 1.0
    a = a if treatment is None else np.full(n, float(treatment))
    z = 0.5 * a + (np.tanh(2 * c) if bent else 0.5 * c) + noise()
    w = 0.5 * z + noise()
    index = a + 0.5 * c + z + w * (design == "stages")
    if bent:
        index = a * (1 + 0.5 * c) + np.sin(2 * c) + z + 0.4 * z**2 + 0.4 * z * c
    y = index + noise()
    if design == "binary":
        y = (rng.random(n) < expit(index - 1.5)) * 1.0
    if design == "skewed":
        y = rng.poisson(np.exp(0.4 * index) * rng.gamma(2, 0.5, n)) * 1.0
    pull = 1.5 * z - 0.5 * c + (0.7 * np.cos(2 * z) - 0.7 * a * c if bent else -0.3 * a)
    s = rng.random(n) < 0.1 + 0.85 * expit(pull)
    t = s & (rng.random(n) < 0.25 + 0.7 * expit(1 - 1.5 * w + 0.3 * c))
    return pd.DataFrame(
        {"A": a, "C": c, "Z": z, "W": w, "S": s * 1, "T": t * 1, "Y": y, "site": site}
    )


def observed(design, rows):
    if design == "stages":
        return rows.assign(Y=rows.Y.where(rows["T"] == 1), W=rows.W.where(rows.S == 1))
    return rows.assign(Y=rows.Y.where(rows.S == 1))


def truth_of(design, n=4_000_000):
    rows = draw(design, n, 0)
    contrast = draw(design, n, 0, 1).Y.mean() - draw(design, n, 0, 0).Y.mean()
    model = sm.Logit if design == "binary" else sm.OLS
    fit = model(rows.Y, sm.add_constant(rows[["A", "C"]])).fit(disp=False)
    return dict(zip(QUANTITIES, [rows.Y.mean(), contrast, fit.params["C"]], strict=True))


def trial(design, seed):
    with warnings.catch_warnings(action="ignore"):
        result = pmar.estimate(
            problem_of(design),
            observed(design, draw(design, ROWS, seed)),
            contrast="A",
            coefficients="A + C",
            cluster="site" if design == "clusters" else None,
            random_state=seed,
        )
    rows = result.table[result.table.term.isin(["Y", "A: 1 vs 0", "C"])]
    return rows.assign(warned=any("confounded" not in text for text in result.warnings))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--datasets", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1000, help="seeds below 1000 served for tuning")
    parser.add_argument("--designs", nargs="+", default=DESIGNS, choices=DESIGNS)
    parser.add_argument("--jobs", type=int)
    args = parser.parse_args()
    error = 2 * np.sqrt(0.95 * 0.05 / args.datasets)
    print(f"Target: 95% ± {error:.1%}, two Monte Carlo standard errors.")
    print(
        "| design | quantity | covered | width | bias / SD | SE / SD | naive bias / SD | warned |"
    )
    for design in args.designs:
        truth, seeds = truth_of(design), range(args.seed, args.seed + args.datasets)
        runs = pd.concat(Parallel(args.jobs)(delayed(trial)(design, seed) for seed in seeds))
        for quantity in QUANTITIES:
            rows, true = runs[runs.quantity == quantity], truth[quantity]
            covered, sd = ((rows.lower <= true) & (true <= rows.upper)).mean(), rows.estimate.std()
            missed = " MISSED" * bool(covered < 0.95 - error)
            print(
                f"| {design} | {quantity} | {covered:.1%}{missed} "
                f"| {(rows.upper - rows.lower).mean():.3f} "
                f"| {(rows.estimate.mean() - true) / sd:+.2f} | {rows.std_error.mean() / sd:.2f} "
                f"| {(rows.naive.mean() - true) / sd:+.1f} | {rows.warned.mean():.0%} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
