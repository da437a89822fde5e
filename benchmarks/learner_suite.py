"""Repeated regression on real tables: the default learner beside ridge, LightGBM and a forest.

The rival is the best of those three for each table. The oracle is the best of all four when fitted
to every training row with Y revealed. Errors are test MSE over the variance of Y.
"""

from __future__ import annotations

import argparse
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from learner_tables import REPORTED, THIN_FRESH, THIN_REPORTED, THIN_TUNING, TUNING, Draw, Table
from lightgbm import LGBMClassifier, LGBMRegressor
from measure import show
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import RidgeCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from threadpoolctl import threadpool_limits

from causal_pmar.learners.catalog import make_learner


def lightgbm(target: str) -> Any:
    kind = LGBMClassifier if target == "binary" else LGBMRegressor
    return kind(n_estimators=300, num_leaves=8, learning_rate=0.03, n_jobs=1, verbose=-1)


MAKERS: dict[str, Callable[[str], Any]] = {
    "ridge": lambda _: make_pipeline(StandardScaler(), RidgeCV(np.logspace(-2, 4, 13))),
    "LightGBM": lightgbm,
    "forest": lambda _: RandomForestRegressor(
        min_samples_leaf=5, max_features=1 / 3, random_state=0
    ),
    "default": lambda target: make_learner("auto", target=target),
}


def fitted(
    name: str,
    target: str,
    X: np.ndarray,
    y: np.ndarray,
    new: np.ndarray,
    privileged: range = range(0),
) -> np.ndarray:
    model = MAKERS[name](target)
    if name == "default":  # as the estimators tell it
        model.privileged = tuple(privileged)
    model.fit(X, y)
    mean = model.predict_proba(new)[:, 1] if hasattr(model, "predict_proba") else model.predict(new)
    return mean.clip(0, 1) if target in ("binary", "probability") else mean


def repeated(name: str, target: str, draw: Draw) -> np.ndarray:
    privileged = range(draw.X.shape[1], draw.XZ.shape[1])
    labels = fitted(name, target, draw.XZ[draw.seen], draw.y[draw.seen], draw.XZ, privileged)
    return fitted(name, "probability" if target == "binary" else target, draw.X, labels, draw.new)


def measure(name: str, table: Table, draw: Draw) -> tuple[float, float, float]:
    """The error of repeated regression, its processor time, and the error with Y revealed."""
    start = time.process_time()
    prediction = repeated(name, table.target, draw)
    seconds = time.process_time() - start
    revealed = fitted(name, table.target, draw.X, draw.y, draw.new)
    ours, oracle = (
        np.mean((draw.truth - [prediction, revealed]) ** 2, axis=1) / table.arrays[2].var()
    )
    return ours, seconds, oracle


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=2026)
    parser.add_argument("--repeats", type=int, default=10)
    parser.add_argument("--tuning", action="store_true", help="run the tables used for tuning")
    parser.add_argument("--thin", action="store_true", help="select only 45 events or 100 rows")
    parser.add_argument("--fresh", action="store_true", help="as --thin, on eight further tables")
    arguments = parser.parse_args()
    tuning, reported = (THIN_TUNING, THIN_REPORTED) if arguments.thin else (TUNING, REPORTED)
    if arguments.fresh:
        tuning, reported = THIN_TUNING, THIN_FRESH
    print("| table | response | training rows | columns | oracle | best rival | default | ratio |")
    print("|---" * 8 + "|")
    ratios, times = [], np.zeros(len(MAKERS))
    for table in tuning if arguments.tuning else reported:
        draws = [table.draw(arguments.seed, repeat) for repeat in range(arguments.repeats)]
        errors, seconds, revealed = np.transpose(
            [[measure(name, table, draw) for draw in draws] for name in MAKERS], (2, 0, 1)
        )
        best, oracle = errors[:-1].mean(axis=1).argmin(), revealed[revealed.mean(axis=1).argmin()]
        rival, default = errors[best] - oracle, errors[-1] - oracle
        ratios.append(default.mean() / rival.mean())
        spread = (default - ratios[-1] * rival).std() / abs(rival.mean()) / np.sqrt(len(draws))
        times += seconds.sum(axis=1)
        rows = np.mean([len(draw.y) for draw in draws])
        print(
            f"| {table.name} | {table.target} | {rows:,.0f} | {draws[0].XZ.shape[1]} "
            f"| {oracle.mean():.4f} | {errors[best].mean():.4f} {list(MAKERS)[best]} "
            f"| {errors[-1].mean():.4f} | {ratios[-1]:.2f} ± {spread:.2f} |",
            flush=True,
        )
    show("median ratio", f"{np.median(ratios):.2f}", "0.45", np.median(ratios) <= 0.45)
    show("worst ratio", f"{max(ratios):.2f}", "1", max(ratios) <= 1)
    ours, peer = times[-1], times[1]
    show(
        "time over LightGBM's",
        f"{ours:.1f} s / {peer:.1f} s = {ours / peer:.2f}",
        "2",
        ours <= 2 * peer,
    )


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
