"""`estimate` beside its peers: DoubleML's DoubleMLSSM with forests, and R's survey package.

python benchmarks/estimate_peers.py [--datasets 100] [--jobs 2]
"""

import argparse
import io
import subprocess
import time
import warnings

import causaldata
import doubleml
import numpy as np
import pandas as pd
from coverage_designs import regular
from joblib import Parallel, delayed
from measure import show
from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor

import causal_pmar as pmar

ROWS = 1500
BASELINE = "sex race age education smokeintensity smokeyrs exercise active wt71"
_SURVEY = """
suppressMessages(library(survey)); rows <- read.csv(file("stdin"))
design <- subset(svydesign(~site, weights = ~I(w / p), data = rows), !is.na(Y))
fit <- svyglm(Y ~ A + C, design); cat(SE(svymean(~Y, design)), SE(fit))
"""


def double_ml(table, response, cause, held, seed):
    """The effect, its standard error and its limits."""
    rows = table[[cause, *held]].astype(float)
    rows = rows.assign(y=table[response].fillna(0), s=table[response].notna() * 1)
    data = doubleml.DoubleMLSSMData(rows, "y", cause, list(held), s_col="s")
    forest = {
        "n_estimators": 100,
        "min_samples_leaf": 10,
        "max_features": "sqrt",
        "random_state": seed,
    }
    np.random.seed(seed)  # DoubleML deals its folds from the global generator
    learners = RandomForestRegressor(**forest), *(RandomForestClassifier(**forest) for _ in "pm")
    fit = doubleml.DoubleMLSSM(data, *learners).fit()
    return fit.coef[0], fit.se[0], *fit.confint().iloc[0]


def ours(problem, table, cause, seed):
    result = pmar.estimate(problem, table, effect=cause, random_state=seed)
    return tuple(result.table.loc[1, ["estimate", "std_error", "lower", "upper"]])


def nhefs():
    table, held = causaldata.nhefs.load_pandas().data, BASELINE.split()
    problem = pmar.parse(
        f'baseline [columns="{", ".join(held)}"]; qsmk [exposure]; wt82_71 [outcome]; '
        "S [selected]; baseline -> {qsmk wt82_71 S}; qsmk -> {wt82_71 S}"
    )
    contenders = {
        "ours": lambda seed: ours(problem, table, "qsmk", seed),
        "DoubleML": lambda seed: double_ml(table, "wt82_71", "qsmk", held, seed),
    }
    times = {}
    for name, work in contenders.items():
        work(99)  # imports
        start, found = time.process_time(), np.array([work(seed) for seed in range(5)])
        times[name] = (time.process_time() - start) / 5
        (low, least, *_), (high, most, *_) = found.min(axis=0), found.max(axis=0)
        met = max(abs(low - 3.5), abs(high - 3.5)) < 0.3 and 0.4 < least <= most < 0.6
        figure = f"{low:.2f} to {high:.2f}, standard error {least:.2f} to {most:.2f}"
        show(f"NHEFS, {name}, five seeds", f"{figure}, {times[name]:.1f} s", "3.5 ± 0.3", met)
    ratio = times["ours"] / times["DoubleML"]
    show("Processor time against DoubleML", f"{ratio:.2f}x", "1x", ratio <= 1)


def _pair(design, seed):
    """DoubleMLSSM has no Z, and Z is a mediator here; so selection follows A and C alone."""
    rows = regular(design, rng := np.random.default_rng(seed), ROWS).complete
    rows["S"] = (rng.random(ROWS) < 0.2 + 0.7 / (1 + np.exp(rows.C - rows.A))) * 1
    problem = pmar.parse("A [exposure]; Y [outcome]; S [selected]; C -> {A Y S}; A -> {Y S}")
    table = rows.assign(Y=rows.Y.where(rows.S == 1))
    with warnings.catch_warnings(action="ignore"):
        return ours(problem, table, "A", seed), double_ml(table, "Y", "A", ["C"], seed)


def coverage(datasets, jobs):
    truth = regular("nonlinear", np.random.default_rng(0), 10**6).truth()["contrast A: 1 vs 0"]
    found = Parallel(jobs)(delayed(_pair)("nonlinear", 1000 + i) for i in range(datasets))
    for name, rows in zip(("ours", "DoubleML"), np.transpose(found, (1, 2, 0)), strict=True):
        value, _, lower, upper = rows
        show(
            f"Nonlinear design, {datasets} datasets, {name}",
            f"covered {np.mean((lower <= truth) & (truth <= upper)):.1%}, width "
            f"{np.mean(upper - lower):.3f}, RMSE {np.mean((value - truth) ** 2) ** 0.5:.3f}",
        )


def survey():
    draw = regular("clusters", rng := np.random.default_rng(0), ROWS)
    rows = draw.complete.assign(w=rng.uniform(0.5, 3, ROWS), p=rng.uniform(0.3, 0.9, ROWS))
    seen = rng.binomial(1, rows.p)
    table = rows.assign(S=seen, Y=rows.Y.where(seen == 1))
    design = {"weights": "w", "propensity": "p", "cluster": "site", "method": "iw"}
    result = pmar.estimate(pmar.parse(draw.graph), table, coefficients="A + C", **design)
    done = subprocess.run(
        ["Rscript", "-e", _SURVEY], input=table.to_csv(), text=True, capture_output=True, check=True
    )
    theirs = pd.read_csv(io.StringIO(done.stdout), sep=" ", header=None).iloc[0].to_numpy()
    gap = np.abs(result.table.std_error / theirs - 1).max()
    show("Standard errors against R's survey", f"differ by at most {gap:.3%}", "1%", gap < 0.01)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--datasets", type=int, default=100)
    parser.add_argument("--jobs", type=int)
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    survey()
    nhefs()
    if args.datasets:
        coverage(args.datasets, args.jobs)
