"""How often `estimate`'s 95% intervals hold the truth, and how wide they are.

The designs are in coverage_designs.py. "Or warned" also counts the datasets that miss with a
warning about the intervals or the overlap.

    python benchmarks/interval_coverage.py [--designs skewed rare] [--datasets 200] [--jobs 2]
"""

import argparse
import re
import time
import warnings

import numpy as np
import pandas as pd
from coverage_designs import DESIGNS
from joblib import Parallel, delayed

import causal_pmar as pmar

_DOUBTS = re.compile("cannot be trusted|Positivity|overlap|Clipping|extrapolation")


def trial(design, seed, truth, args):
    draw, start = DESIGNS[design](np.random.default_rng(seed), args.rows), time.process_time()
    settings = {"learner": args.learner, "repeats": args.repeats, "random_state": seed}
    with warnings.catch_warnings(action="ignore"):
        result = pmar.estimate(pmar.parse(draw.graph), **draw.study, **settings)
    table = result.table.set_index(result.table.quantity + " " + result.table.term)
    rows = []
    for name, true in truth.items():
        if name == "tipping":  # the corner that is least favourable to the treatment
            cell = result.tipping.sort_values("estimate").iloc[0]
            found, value = cell, true(cell.delta_level, cell.delta_reference)
        else:
            found, value = table.loc[name], true
        low, high = np.broadcast_to(value, 2)
        rows.append(
            {
                "name": name,
                "error": found.estimate - low,
                "naive": found.get("naive", np.nan) - low,
                "std_error": found.get("std_error", np.nan),
                "width": found.upper - found.lower,
                "covered": found.lower <= low and high <= found.upper,
            }
        )
    warned = any(map(_DOUBTS.search, result.warnings))
    return pd.DataFrame(rows).assign(warned=warned, seconds=time.process_time() - start)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--datasets", type=int, default=200)
    parser.add_argument("--rows", type=int, default=1500, help="about as many as each dataset has")
    parser.add_argument("--seed", type=int, default=1000, help="seeds below 1000 served for tuning")
    parser.add_argument("--designs", nargs="+", default=list(DESIGNS), choices=list(DESIGNS))
    parser.add_argument("--learner", default="auto")
    parser.add_argument("--repeats", type=int, help="1 halves the time of the default")
    parser.add_argument("--jobs", type=int)
    args = parser.parse_args()
    error = 2 * np.sqrt(0.95 * 0.05 / args.datasets)
    print(f"Target: 95% ± {error:.1%}, two Monte Carlo standard errors.")
    print(
        "| design | quantity | covered | or warned | warned | mean width | least width | bias / SD "
        "| SE / SD | naive bias / SD | CPU s |"
    )
    for design in args.designs:
        truth = DESIGNS[design](np.random.default_rng(0), 1_000_000).truth()
        seeds = range(args.seed, args.seed + args.datasets)
        runs = Parallel(args.jobs)(delayed(trial)(design, seed, truth, args) for seed in seeds)
        for name, rows in pd.concat(runs).groupby("name", sort=False):
            mean, sd = rows.drop(columns="name").mean(), rows.error.std()
            missed = " MISSED" if mean.covered < 0.95 - error else ""
            print(
                f"| {design} | {name} | {mean.covered:.1%}{missed} "
                f"| {(rows.covered | rows.warned).mean():.1%} | {mean.warned:.0%} "
                f"| {mean.width:.4g} | {rows.width.min():.3g} | {mean.error / sd:+.2f} "
                f"| {mean.std_error / sd:.2f} | {mean.naive / sd:+.1f} | {mean.seconds:.2f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
