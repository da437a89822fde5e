"""Printing: results to stdout, all else to stderr, on any console."""

from __future__ import annotations

import codecs
import io
import json
import sys
import threading
import time
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from dataclasses import dataclass, field
from pathlib import Path

from causal_pmar._files import write_atomic

_STAND_INS = {"⊥": "_||_", "δ": "delta", "→": "->", "↔": "<->"}
_PATIENCE = 2.0  # seconds
_shown: set[str] = set()


@dataclass
class Transcript:
    """What a command says, kept whole for a caller that shows it in another way."""

    #: Is called as each step begins.
    step: Callable[[str], object]
    results: list[object] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    printed: io.StringIO = field(default_factory=io.StringIO)


_transcripts: list[Transcript] = []


@contextmanager
def transcribed(step: Callable[[str], object]) -> Iterator[Transcript]:
    """Nothing inside reaches the console."""
    _transcripts.append(transcript := Transcript(step))
    try:
        with redirect_stdout(transcript.printed), redirect_stderr(io.StringIO()):
            yield transcript
    finally:
        _transcripts.pop()


def _stand_in(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    signs = error.object[error.start : error.end]
    return "".join(_STAND_INS.get(sign, ascii(sign)[1:-1]) for sign in signs), error.end


def prepare_streams() -> None:
    """Make a console that is not UTF-8 print stand-ins for the signs that it lacks."""
    _shown.clear()
    codecs.register_error("causal-pmar", _stand_in)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="causal-pmar")


def note(text: object) -> None:
    print(text, file=sys.stderr)


def show(*results: object) -> None:
    if _transcripts:
        _transcripts[-1].results += results
    print(*results, sep="\n\n", flush=True)


def show_warning(message: object, *details: object, **more: object) -> None:
    """Each warning once in a command, although several steps may come upon its cause."""
    if _transcripts:
        _transcripts[-1].warnings.append(str(message))
    elif str(message) not in _shown:
        _shown.add(str(message))
        note(f"Warning: {message}")


class Steps:
    """Names each step of some work on stderr, once the work has gone on for a while.

    The work is over when it is closed, or no longer held.
    """

    def __init__(self) -> None:
        self._start, self._cancel = time.monotonic(), weakref.finalize(self, str)

    def __call__(self, step: str) -> None:
        self.close()
        if _transcripts:
            _transcripts[-1].step(step)
            return
        if (wait := _PATIENCE - (time.monotonic() - self._start)) <= 0:
            note(f"{step}...")
            return
        timer = threading.Timer(wait, note, [f"{step}..."])
        timer.daemon = True
        timer.start()
        self._cancel = weakref.finalize(self, timer.cancel)

    def close(self) -> None:
        self._cancel()

    @contextmanager
    def during(self, step: str) -> Iterator[None]:
        self(step)
        try:
            yield
        finally:
            self.close()


def print_json(value: object) -> None:
    print(json.dumps(value, indent=2))


def deliver(content: str, out: str | Path | None) -> None:
    """Write a file's content to `out`, or else to stdout, where it stays UTF-8 for a redirect."""
    if out is not None:
        write_atomic(out, content)
    elif isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
        sys.stdout.flush()
        sys.stdout.buffer.write(content.encode())
    else:
        print(content, end="")
