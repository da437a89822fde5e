"""Repeated regression on a long table of 33 columns: the default learner beside LightGBM.

Times are CPU seconds on one core, for both stages and a prediction for 20,000 new rows.
"""

from __future__ import annotations

import time
from pathlib import Path

import numpy as np
from learner_suite import repeated
from learner_tables import Draw
from measure import in_new_process, show
from scipy.special import expit
from threadpoolctl import threadpool_limits

import causal_pmar as pmar

HERE = Path(__file__).resolve().parent
NEW = 20_000


def draw(rows: int, target: str) -> Draw:
    """Three privileged variables, and ten features each that are normal, skewed and flags."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(rows + NEW, 30))
    X[:, 10:20], X[:, 20:] = np.exp(X[:, 10:20] / 2), X[:, 20:] > 0.5
    Z = X[:, :3] / 2 + rng.normal(size=(len(X), 3))
    signal = X[:, 5:25].sum(axis=1) / 6 + np.sin(2 * X[:, 3]) + X[:, 4] * X[:, 20] + Z.mean(axis=1)
    y = signal - signal.mean() + rng.normal(size=len(X))
    y = {"number": y, "binary": 1.0 * (y > 1), "positive": np.exp(y / 2)}[target]
    seen, XZ = rng.random(len(X)) < expit(Z[:, 0] + X[:, 1]), np.hstack([X, Z])
    return Draw(XZ[NEW:, :30], XZ[NEW:], y[NEW:], seen[NEW:], XZ[:NEW, :30], y[:NEW])


def run(name: str, rows: int, target: str) -> tuple[float, float]:
    """The seconds, and the mean squared error on new rows."""
    data = draw(rows, target)
    start = time.process_time()
    error = np.mean((repeated(name, target, data) - data.truth) ** 2)
    return time.process_time() - start, error


def fit_a_million() -> None:
    """Through the estimator, so that its copies of the table count."""
    data = draw(1_000_000, "positive")
    y = np.where(data.seen, data.y, np.nan)
    pmar.RepeatedRegressor().fit(data.X, y, privileged=data.XZ[:, 30:]).predict(data.new)


def main() -> None:
    run("default", 1000, "number")  # so that no import is timed
    for target in ("number", "binary", "positive"):
        ours, peer = (run(name, 100_000, target) for name in ("default", "LightGBM"))
        figure = f"{ours[0]:.1f} s / {peer[0]:.1f} s = {ours[0] / peer[0]:.2f}"
        show(f"100,000 rows, {target}", figure, "2", ours[0] <= 2 * peer[0])
        show("  test MSE", f"{ours[1]:.4f} against {peer[1]:.4f}")
    _, peak = in_new_process(
        f"import sys; sys.path.insert(0, {str(HERE)!r}); import learner_scale; "
        "learner_scale.fit_a_million()"
    )
    show("peak memory at 1,000,000 rows", f"{peak:.0f} MB", "2 GB", peak < 2000)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
