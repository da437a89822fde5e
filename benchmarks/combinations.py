"""Every shape of data, design, method and question, on random graphs with exact distributions.

Each cell must be right, be refused, or warn of its true cause; see tests/combinations.

    python -m benchmarks.combinations [--cells 5000] [--seed 10000] [--jobs 2] [--question effect]
"""

import argparse

import pandas as pd
from joblib import Parallel, delayed

from tests.combinations.cases import CHOICES, Case


def judged(case):
    try:
        outcome = case.run()
    except Exception as error:  # a traceback is a finding, and the other cells must still run
        return "crashed", repr(error), []
    if outcome is None:
        return None, None, []
    sampled = case.design == "random" and outcome.status != "warned"
    spans = [(r.truth, *r.interval) for r in outcome.readings if sampled and r.interval]
    return outcome.status, outcome.wrong[:3], [a - 1e-9 <= true <= b + 1e-9 for true, a, b in spans]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=int, default=5000)
    parser.add_argument("--seed", type=int, default=10_000, help="of the first cell")
    parser.add_argument("--jobs", type=int)
    for name, choices in CHOICES.items():
        parser.add_argument(f"--{name}", nargs="+", choices=list(choices))
    args = parser.parse_args()
    choices = {name: getattr(args, name) for name in CHOICES}
    cases = [Case.drawn(args.seed + i, **choices) for i in range(args.cells)]
    rows, intervals = [], []
    results = Parallel(args.jobs, return_as="generator")(map(delayed(judged), cases))
    for case, (status, details, covered) in zip(cases, results, strict=True):
        rows.append({name: getattr(case, name) for name in CHOICES} | {"status": status})
        intervals += [rows[-1] | {"covered": each} for each in covered]
        if status in ("wrong", "crashed"):
            print(status.upper(), case, details, flush=True)
        for held in ("world", "given"):
            vars(case).pop(held, None)
    table = pd.DataFrame(rows).dropna()
    for name in CHOICES:
        print(pd.crosstab(table[name], table.status, margins=True), end="\n\n")
    print("The 95% intervals of the random samples; those of one cell are not independent.")
    for name in ("shape", "method", "question") if intervals else ():
        print(pd.DataFrame(intervals).groupby(name).covered.agg(["mean", "size"]), end="\n\n")
    raise SystemExit(int(table.status.isin(["wrong", "crashed"]).any()))


if __name__ == "__main__":
    main()
