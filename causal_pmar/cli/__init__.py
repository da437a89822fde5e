"""The command line: arguments and printing only.

Each command's module has `configure(parser)` and `run(args)`, and only the chosen one is imported.
"""

from __future__ import annotations

import argparse
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Any

from causal_pmar._version import __version__
from causal_pmar.analysis.plan import Refusal
from causal_pmar.cli.console import note, prepare_streams, show_warning
from causal_pmar.errors import PmarError, PmarWarning, unknown, warn

COMMANDS = {
    "check": "say whether the missing rows bias an analysis, and what to do about it",
    "suggest": "find the cheapest variables that correct the bias, or rank them on a pilot",
    "allocate": "choose whom to label, for a budget and a question",
    "enumerate": "list, count or sample the graphs that have a given status",
    "simulate": "draw a table from a graph",
    "fit": "fit a model that is corrected for the missing rows, and predict",
    "estimate": "give corrected means, quantiles, effects and coefficients, with intervals",
    "predict": "apply a saved model to new rows, however many",
    "benchmark": "compare estimators on data with ground truth",
    "report": "write up the estimates and their assumptions as HTML, Markdown, LaTeX or JSON",
    "draw": "draw a graph as SVG, PNG or PDF",
    "convert": "write a graph in another format",
    "gallery": "list the example graphs, or copy one to start from",
    "edit": "draw a graph in the browser, and watch the verdict change",
}


class _Once(argparse.Action):
    """Stores a flag's value, and says so if that replaces another."""

    def __call__(self, _: Any, namespace: Any, value: Any, flag: str | None = None) -> None:
        seen = vars(namespace).setdefault("_seen", {})
        if flag not in (None, "--selection") and seen.setdefault(flag, value) != value:
            warn(f"{flag} is given twice, and takes one value: only the last, {value}, counts.")
        setattr(namespace, self.dest, value)


def _dispatch(words: Sequence[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="causal-pmar",
        description="Correct estimates and predictions for who is missing, given a causal graph.",
        epilog="Exit status: 0 done; 1 the bias cannot be corrected as things stand; 2 bad input.",
    )
    parser.add_argument("--version", action="version", version=f"causal-pmar {__version__}")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    if words and not words[0].startswith("-") and words[0] not in COMMANDS:
        raise unknown("command", words[0], COMMANDS)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(
            name,
            help=summary,
            description=f"{summary[0].upper()}{summary[1:]}.",
            allow_abbrev=False,
        )
        if name in words[:1]:
            command.register("action", None, _Once)
            module = import_module(f"{__name__}.{name}")
            module.configure(command)
            command.set_defaults(run=module.run)
    if not words:
        parser.print_help(sys.stderr)
        return 2
    args = parser.parse_args(words)
    return int(args.run(args) or 0)


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    prepare_streams()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", PmarWarning)
            warnings.showwarning = show_warning
            status = _dispatch(sys.argv[1:] if argv is None else argv)
        sys.stdout.flush()
        return status
    except PmarError as error:
        note(f"Error: {error}")
        return 1 if isinstance(error, Refusal) else 2
    except KeyboardInterrupt:
        note("Interrupted. No output file is left half written.")
        return 130
    except MemoryError:
        note("Error: Out of memory. Use fewer rows, columns or jobs.")
        return 2
    except OSError as error:
        # Python flushes stdout once more on exit, and that must not fail again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        if isinstance(error, BrokenPipeError):
            return 141
        note(f"Error: Cannot use {error.filename or 'the output'}: {error.strerror or error}.")
        return 2
