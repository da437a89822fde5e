"""The CPU time of the paper's sweep, as a ratio to that of another checkout. Target: at most 1.

    git worktree add ../first 3efa738
    python benchmarks/sweep_speed.py ../first [ROUNDS]

Two processes take turns on the same batches of the paper's graphs, so that both meet the same load.
"""

from __future__ import annotations

import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

EXPERIMENTS, BATCHES = ("splines", "trees"), 5


def serve() -> None:
    """Time each batch that the standard input names."""
    import causal_pmar as pmar
    from causal_pmar.benchmark.paper import experiment

    graphs = list(experiment("splines")["sources"])
    for line in sys.stdin:
        name, batch = line.split()
        settings = experiment(name) | {"sources": graphs[int(batch) :: 55], "repeats": 2}
        start = time.process_time()
        pmar.run_benchmark(**settings)
        print(time.process_time() - start, flush=True)


def timed(worker: subprocess.Popen, name: str, batch: int) -> float:
    print(name, batch, file=worker.stdin, flush=True)
    return float(worker.stdout.readline())


def compare(other: str, rounds: int = 3) -> None:
    command, pipes = [sys.executable, __file__], dict.fromkeys(["stdin", "stdout"], subprocess.PIPE)
    ours, theirs = (
        subprocess.Popen(command, env=os.environ | {"PYTHONPATH": str(root)}, text=True, **pipes)
        for root in (Path(__file__).resolve().parents[1], Path(other).resolve())
    )
    with ours, theirs:
        for name in EXPERIMENTS:
            batches = [0, *(11 * batch for _ in range(rounds) for batch in range(BATCHES))]
            times = np.array([[timed(w, name, batch) for w in (ours, theirs)] for batch in batches])
            totals = times[1:].reshape(rounds, BATCHES, 2).sum(axis=1)
            ratios, (new, old) = totals[:, 0] / totals[:, 1], totals.mean(axis=0) / BATCHES * 50
            print(
                f"{name}: {new:.1f} ms a dataset against {old:.1f}; ratio {new / old:.2f} "
                f"({ratios.min():.2f} to {ratios.max():.2f} in {rounds} rounds)"
            )


if __name__ == "__main__":
    compare(sys.argv[1], *map(int, sys.argv[2:])) if sys.argv[1:] else serve()
