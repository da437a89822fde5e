"""A report on 31 columns beside its own estimate, each in a new process, in processor time.

python benchmarks/report_speed.py [--rows 5000 50000] [--binary] [--mean]
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from measure import show
from scipy.special import expit

GRAPH = (
    'C [exposure, columns="c*"]; A [exposure]; Y [outcome]; S [selected]; z [adjusted]; '
    "C -> {A Y S}; A -> {Y S}; z -> {Y S}"
)


def draw(rows, binary):
    rng = np.random.default_rng(1)
    c, z = rng.normal(size=(rows, 29)), rng.normal(size=rows)
    c[:, 20:] = c[:, 20:] > 0.5
    a = rng.random(rows) < expit(0.6 * c[:, 0] - 0.4 * c[:, 1] + 0.5 * c[:, 20])
    y = c[:, 0] + np.sin(2 * c[:, 1]) + 0.5 * c[:, 2] * c[:, 3] + 0.15 * c[:, 4:24].sum(axis=1)
    y += 0.5 * a + z + rng.normal(size=rows)
    seen = rng.random(rows) < 0.15 + 0.8 * expit(c[:, 0] + a + z - 0.5 * c[:, 2] ** 2)
    table = pd.DataFrame(c.round(4)).add_prefix("c").assign(A=a * 1, z=z.round(4), S=seen * 1)
    return table.assign(Y=np.where(seen, y > 2 if binary else y, np.nan))


def run(folder, *words):
    """One command's processor time on one thread, and its peak memory in MB."""
    threads = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-m", "causal_pmar", *words]
    with subprocess.Popen(
        command, cwd=folder, env=os.environ | threads, stdout=subprocess.DEVNULL
    ) as process:
        _, status, used = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{words[0]} failed.")
    return used.ru_utime + used.ru_stime, used.ru_maxrss / 1024


def main(sizes, binary, asked):
    for rows in sizes:
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "g.dag").write_text(GRAPH)
            draw(rows, binary).to_csv(Path(folder, "t.csv"), index=False)
            base, _ = run(folder, "estimate", "g.dag", "t.csv", *asked)
            time, peak = run(
                folder, "report", "g.dag", "--data", "t.csv", "--out", "r.html", *asked
            )
        figure, large = f"{time / base:.2f}x ({time:.1f} s against {base:.1f} s)", rows >= 50_000
        show(f"{rows:,} rows, time", figure, "2x", time <= 2 * base if large else None)
        show(f"{rows:,} rows, memory", f"{peak:.0f} MB", "1,000 MB", peak < 1000)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs="+", default=[50_000])
    parser.add_argument("--binary", action="store_true", help="a yes/no response")
    parser.add_argument("--mean", action="store_true", help="ask for the mean, and no effect")
    args = parser.parse_args()
    main(args.rows, args.binary, [] if args.mean else ["--effect", "A"])
