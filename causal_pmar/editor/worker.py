"""A child process for long work, so that the verdict stays quick and cancelling is immediate."""

from __future__ import annotations

import asyncio
import multiprocessing
import os
import shutil
import signal
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from typing import Any

from causal_pmar.errors import PmarError


class Worker:
    """Runs one task at a time. Its process starts when needed, and stays for the next task.

    If the server is killed outright, the process removes the folder of `uploads` as it ends.
    """

    def __init__(self, uploads: str) -> None:
        self._uploads = uploads
        self._process: Any = None
        self._pipe: Any = None
        self._turn = asyncio.Lock()
        self._closed = False
        #: Whether the process has done a task, and so has its imports behind it.
        self.warm = False

    @property
    def busy(self) -> bool:
        return self._turn.locked()

    def start(self) -> None:
        if self._process is None or not self._process.is_alive():
            context = multiprocessing.get_context("spawn")
            self._pipe, theirs = context.Pipe()
            self._process = context.Process(
                target=_serve, args=(theirs, self._uploads), daemon=True
            )
            self._process.start()
            theirs.close()
            self.warm = False

    async def run(
        self, task: str, *arguments: object, progress: Callable[[str], None] | None = None
    ) -> Any:
        """Call `module.function` of this package. Only the child imports it."""
        async with self._turn:
            if self._closed:
                raise PmarError("The editor was stopped.")
            self.start()
            try:
                return await asyncio.to_thread(
                    self._exchange, self._pipe, task, arguments, progress
                )
            except asyncio.CancelledError:
                self.stop()
                raise

    def stop(self) -> None:
        if (process := self._process) is not None:
            self._process, self.warm = None, False
            process.kill()
            process.join()

    def close(self) -> None:
        """Stop for good: a task that waits its turn starts no new process."""
        self._closed = True
        self.stop()

    def _exchange(
        self, pipe: Any, task: str, arguments: object, progress: Callable[[str], None] | None
    ) -> Any:
        try:
            pipe.send((task, arguments, progress is not None))
            while (message := pipe.recv())[0] == "progress" and progress:
                progress(message[1])
            self.warm = True
        except (EOFError, OSError):
            raise PmarError("The work stopped before it was done; did memory run out?") from None
        if message[0] == "error":
            raise PmarError(message[1])
        return message[1]


def _serve(pipe: Any, uploads: str) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl+C is for the server, which ends this
    if hasattr(os, "nice"):
        os.nice(10)  # on few cores, the page and the verdict come first
    (watcher := threading.Thread(target=_die_with_parent, args=(uploads,), daemon=True)).start()
    with suppress(EOFError, OSError):
        while True:
            pipe.send(_outcome(pipe, *pipe.recv()))
    watcher.join(5)  # the pipe breaks before the parent's death shows


def _outcome(pipe: Any, task: str, arguments: tuple[Any, ...], reports: bool) -> tuple[str, Any]:
    module, name = task.split(".")
    extra = {"progress": lambda text: pipe.send(("progress", str(text)))} if reports else {}
    try:
        work = getattr(import_module(f"{__package__}.{module}"), name)
        return "done", work(*arguments, **extra)
    except PmarError as error:
        return "error", str(error)
    except MemoryError:
        return "error", "Out of memory. Use fewer rows or columns."
    except Exception as error:
        traceback.print_exc()
        return "error", f"This is a fault in causal-pmar ({error!r}); the terminal has the details."


def _die_with_parent(uploads: str) -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        shutil.rmtree(uploads, ignore_errors=True)
        os._exit(1)
