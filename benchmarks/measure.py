"""Timing and printing that the benchmark scripts share."""

from __future__ import annotations

import subprocess
import sys
import time
from collections.abc import Callable


def seconds(work: Callable[[], object], repeats: int = 5) -> float:
    """The fastest of several runs."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def in_new_process(code: str) -> tuple[float, float]:
    """The seconds that some Python takes, start-up included, and its peak memory in MB."""
    probe = "\nprint([l.split()[1] for l in open('/proc/self/status') if 'VmHWM' in l][0])"
    start = time.perf_counter()
    done = subprocess.run([sys.executable, "-c", code + probe], capture_output=True, check=True)
    return time.perf_counter() - start, int(done.stdout.split()[-1]) / 1024


def show(what: str, figure: str, target: str = "", met: bool | None = None) -> None:
    outcome = "" if met is None else f"  [target {target}: {'met' if met else 'MISSED'}]"
    print(f"{what}: {figure}{outcome}", flush=True)


def show_ratio(what: str, ours: float, peer: float, least: float | None) -> None:
    figure = f"{ours * 1e3:.4g} ms against {peer * 1e3:.4g} ms, {peer / ours:,.2f}x"
    show(what, figure, f"{least}x", None if least is None else peer / ours >= least)
