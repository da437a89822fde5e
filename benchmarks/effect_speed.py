"""An effect on 31 columns beside DoubleMLSSM with LightGBM, in processor time on one core.

python benchmarks/effect_speed.py [--rows 5000 50000] [--datasets 1]
"""

import argparse
import time
import warnings

import doubleml
import numpy as np
import pandas as pd
from lightgbm import LGBMClassifier, LGBMRegressor
from measure import show
from scipy.special import expit
from threadpoolctl import threadpool_limits

import causal_pmar as pmar

HELD, EFFECT = [f"c{i}" for i in range(30)], 0.5
PROBLEM = pmar.parse(
    'C [exposure, columns="c*"]; A [exposure]; Y [outcome]; S [selected]; C -> {A Y S}; A -> {Y S}'
)


def draw(rows, seed):
    rng = np.random.default_rng(seed)
    c = rng.normal(size=(rows, 30))
    c[:, 20:] = c[:, 20:] > 0.5
    a = rng.random(rows) < expit(0.6 * c[:, 0] - 0.4 * c[:, 1] + 0.5 * c[:, 20])
    mean = c[:, 0] + np.sin(2 * c[:, 1]) + 0.5 * c[:, 2] * c[:, 3] + 0.15 * c[:, 4:24].sum(axis=1)
    seen = rng.random(rows) < 0.15 + 0.8 * expit(c[:, 0] + a - 0.5 * c[:, 2] ** 2 + 0.5)
    y = np.where(seen, EFFECT * a + mean + rng.normal(size=rows), np.nan)
    return pd.DataFrame(c, columns=HELD).assign(A=a * 1, Y=y, S=seen * 1)


def ours(table):
    return pmar.estimate(PROBLEM, table, effect="A").table.loc[1, ["estimate", "std_error"]]


def double_ml(table):
    data = doubleml.DoubleMLSSMData(table.fillna(0), "Y", "A", HELD, s_col="S")
    trees = {"n_estimators": 300, "num_leaves": 8, "n_jobs": 1, "verbose": -1}
    np.random.seed(0)  # DoubleML deals its folds from the global generator
    learners = LGBMRegressor(**trees), LGBMClassifier(**trees), LGBMClassifier(**trees)
    fit = doubleml.DoubleMLSSM(data, *learners).fit()
    return fit.coef[0], fit.se[0]


def main(sizes, datasets):
    for work in (ours, double_ml):
        work(draw(300, 0))  # imports
    for rows in sizes:
        for seed in range(1, datasets + 1):
            table, times, found = draw(rows, seed), [], []
            for work in (ours, double_ml):
                start = time.process_time()
                found.append("{:.3f} ({:.3f})".format(*work(table)))
                times.append(time.process_time() - start)
            figure = f"{times[0] / times[1]:.2f}x ({times[0]:.1f} s); {' against '.join(found)}"
            show(f"{rows:,} rows, true effect {EFFECT}", figure, "1x", times[0] <= times[1])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs="+", default=[5000, 50_000])
    parser.add_argument("--datasets", type=int, default=1)
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        main(args.rows, args.datasets)
