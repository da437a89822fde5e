"""Where long work runs, and what makes parallel work give the same numbers as serial work."""

from __future__ import annotations

import os
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

from joblib import Parallel, delayed, parallel_config
from joblib.parallel import get_active_backend
from threadpoolctl import ThreadpoolController
from tqdm import tqdm

from causal_pmar.errors import PmarError, PmarWarning, require_count


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()  # scans the loaded libraries, which takes milliseconds


def one_thread() -> AbstractContextManager[object]:
    """Keep BLAS and OpenMP to one thread: sums round alike, and workers do not compete."""
    return _controller().limit(limits=1)


def _die_with(parent: int) -> None:
    """Run in each worker, which would otherwise outlive a parent that is killed outright."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.name == "posix":  # elsewhere a launcher may stand between the two
        threading.Thread(target=watch, daemon=True).start()


def _as_at_home(
    config: dict[str, Any], function: Callable[..., Any], args: Any, keywords: Any
) -> tuple[Any, list[Warning | str]]:
    """Run a task in a worker under the caller's configuration, and keep its warnings for them."""
    from sklearn import config_context

    with config_context(**config), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", PmarWarning)
        result = function(*args, **keywords)
    return result, list({str(item.message): item.message for item in caught}.values())


@dataclass(frozen=True)
class Workers:
    """This process, `n_jobs` others, or the cluster of a Dask `scheduler`."""

    n_jobs: int | None = None
    scheduler: str | None = None
    #: Whether work that takes more than a moment shows a bar on stderr.
    progress: bool = False

    def __post_init__(self) -> None:
        if self.n_jobs not in (None, -1):
            require_count("The number of jobs, unless -1 for all cores,", self.n_jobs)

    def on_a_terminal(self) -> Workers:
        """For work with many short bars, which would litter a log."""
        return replace(self, progress=self.progress and sys.stderr.isatty())

    def results(self, tasks: Iterable[Any]) -> Iterator[Any]:
        """The results of joblib's delayed `tasks`, in order. Call this inside `connected`."""
        backend, configured = get_active_backend()
        jobs = -1 if self.scheduler else self.n_jobs or configured or 1
        # Threads would share the filters of warnings and the limits on BLAS, which tasks change.
        if jobs == 1 or getattr(backend, "uses_threads", False):
            yield from (function(*args, **keywords) for function, args, keywords in tasks)
            return
        from sklearn import get_config

        config = get_config()
        pool = Parallel(
            jobs,
            # "multiprocessing" can neither send a closure nor hand results back as they come.
            backend=None if backend.supports_return_generator else "loky",
            return_as="generator",
            initializer=_die_with,
            initargs=(os.getpid(),),
        )
        for result, said in pool(delayed(_as_at_home)(config, *task) for task in tasks):
            for warning in said:
                warnings.warn(warning, stacklevel=2)
            yield result

    def run(self, tasks: Iterable[Any], total: int, unit: str) -> Iterator[Any]:
        """The same, connected and with the progress bar."""
        with self.connected():
            yield from tqdm(
                self.results(tasks),
                total=total,
                unit=f" {unit}",
                file=sys.stderr,
                delay=2,
                mininterval=1,
                leave=False,
                disable=not self.progress,
            )

    @contextmanager
    def connected(self) -> Iterator[None]:
        if self.scheduler is None:
            yield
            return
        try:
            from distributed import Client
        except ImportError:
            raise PmarError(
                "A scheduler needs Dask: install causal-pmar with the [dask] extra."
            ) from None
        try:
            client = Client(self.scheduler, timeout=10)
        except (OSError, ValueError) as error:
            raise PmarError(
                f"No Dask scheduler answers at {self.scheduler!r} ({error}); check the address."
            ) from None
        with client, parallel_config(backend="dask"):
            yield
