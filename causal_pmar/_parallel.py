"""What makes parallel work give the same numbers as serial work."""

from __future__ import annotations

from contextlib import AbstractContextManager
from functools import cache

from threadpoolctl import ThreadpoolController

from causal_pmar.errors import require_count


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()  # scans the loaded libraries, which takes milliseconds


def one_thread() -> AbstractContextManager[object]:
    """Keep BLAS and OpenMP to one thread: sums round alike, and workers do not compete."""
    return _controller().limit(limits=1)


def require_jobs(n_jobs: int | None) -> None:
    if n_jobs not in (None, -1):
        require_count("The number of jobs, unless -1 for all cores,", n_jobs)
