"""Repeated regression on Example 1 beside mgcv: both stages and a prediction for every row.

Times are CPU seconds on one core. The peer needs R with mgcv (Debian's r-cran-mgcv).
"""

from __future__ import annotations

import os
import subprocess
import tempfile
import time
import timeit
from pathlib import Path

import numpy as np
from measure import in_new_process, show, show_ratio
from threadpoolctl import threadpool_limits

import causal_pmar as pmar
from causal_pmar.benchmark.sources import Example1

HERE = Path(__file__).resolve().parent
TARGETS = {"thin-plate": 5, "auto": 1}
SMALL, MEDIUM, LARGE = 1_000, 100_000, 1_000_000
RUNS = {SMALL: 20, MEDIUM: 3, LARGE: 1}


def draw(rows: int) -> np.ndarray:
    """X, Z and the observed Y, each along the first axis."""
    table = Example1(rows).draw(np.random.default_rng(0))
    return np.array([table["X"], table["Z"], table["Y"].where(table["S"] == 1)])


def our_seconds(learner: str, rows: int) -> float:
    x, z, y = draw(rows)
    model, X = pmar.RepeatedRegressor(learner), x[:, None]
    timer = timeit.Timer(
        lambda: model.fit(X, y, privileged=z[:, None]).predict(X), timer=time.process_time
    )
    return min(timer.repeat(RUNS[rows], 1))


def mgcv_seconds(rows: int) -> float:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "rows.bin")
        draw(rows).tofile(path)
        command = ["Rscript", str(HERE / "learner_peer.R"), str(path), str(RUNS[rows])]
        one_core = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        return float(subprocess.check_output(command, env=one_core))


def main() -> None:
    times = {}
    for rows, peer_name in [(SMALL, "gam"), (LARGE, "bam(discrete=TRUE)")]:
        peer = mgcv_seconds(rows)
        for learner, target in TARGETS.items():
            times[learner] = our_seconds(learner, rows)
            show_ratio(f"{learner}, {rows:,} rows, and {peer_name}", times[learner], peer, target)
    for learner in TARGETS:
        growth = times[learner] / our_seconds(learner, MEDIUM)
        show(f"{learner}, ten times the rows", f"{growth:.1f}x the time", "15x", growth <= 15)
        _, peak = in_new_process(
            f"import sys; sys.path.insert(0, {str(HERE)!r}); import learner_speed; "
            f"learner_speed.our_seconds({learner!r}, {LARGE})"
        )
        show(f"{learner}, peak memory at {LARGE:,} rows", f"{peak:.0f} MB", "1 GB", peak < 1000)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
