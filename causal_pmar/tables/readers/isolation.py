"""Running a compiled reader in a process of its own, since damaged bytes can crash or hang it."""

from __future__ import annotations

import faulthandler
import os
import pickle
import signal
import subprocess
import sys
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import IO, TypeVar

T = TypeVar("T")

_SPAWNED = (
    f"import pickle, sys; sys.path = pickle.load(sys.stdin.buffer); import {__name__} as own; "
    "own._answer(pickle.load(sys.stdin.buffer), sys.stdout.buffer)"
)


def isolated(read: Callable[[], T], size: int) -> T:
    """What `read` returns or raises, for a file of `size` bytes. A crash is a ChildProcessError."""
    seconds = 20 + size // 50_000
    try:
        answer = _forked(read, seconds) if hasattr(os, "fork") else _spawned(read, seconds)
    except OSError:  # no process can be started here
        return read()
    try:
        result, error = pickle.loads(answer)
    except (EOFError, pickle.UnpicklingError):
        raise ChildProcessError("the reader crashed on it") from None
    if error is not None:
        raise error
    return result


def _answer(read: Callable[[], object], stream: IO[bytes]) -> None:
    try:
        answer = pickle.dumps((read(), None), pickle.HIGHEST_PROTOCOL)
    except Exception as error:
        answer = pickle.dumps((None, error))
    stream.write(answer)
    stream.flush()


def _forked(read: Callable[[], object], seconds: int) -> bytes:
    import resource

    ours, theirs = os.pipe()
    with open(ours, "rb") as received, open(theirs, "wb") as sent:
        # Forking beside other threads is safe here, as the child takes none of their locks.
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            child = os.fork()
        if not child:
            try:
                received.close()
                faulthandler.disable()
                warnings.simplefilter("ignore")
                os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
                with suppress(ValueError):  # a lower limit is in force
                    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
                    resource.setrlimit(resource.RLIMIT_CPU, (seconds, seconds))
                _answer(read, sent)
            finally:
                os._exit(0)
        try:
            sent.close()
            return received.read()
        except BaseException:
            os.kill(child, signal.SIGKILL)
            raise
        finally:
            with suppress(ChildProcessError):
                os.waitpid(child, 0)


def _spawned(read: Callable[[], object], seconds: int) -> bytes:
    command, task = [sys.executable, "-c", _SPAWNED], pickle.dumps(sys.path) + pickle.dumps(read)
    try:
        return subprocess.run(command, input=task, capture_output=True, timeout=5 * seconds).stdout
    except subprocess.TimeoutExpired:
        return b""
