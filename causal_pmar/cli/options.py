"""Groups of arguments that several commands share."""

from __future__ import annotations

import os
import re
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from causal_pmar._files import about, check_output
from causal_pmar.analysis.diagram import Diagram
from causal_pmar.analysis.options import OPTIONS, Step
from causal_pmar.analysis.problem import ROLES, Problem
from causal_pmar.errors import warn
from causal_pmar.formats.graphs import read_diagram

SEVERAL: dict[str, Any] = {"nargs": "+", "action": "extend", "metavar": "NAME"}
ANY_NUMBER: dict[str, Any] = SEVERAL | {"nargs": "*"}
_TABLE_FORMAT = ("encoding", "decimal", "sheet")
_JOINT = "\0"  # no argument can hold it
_FILE_LIKE = re.compile(r"[/\\]|\.(dag|dot|gv|json|txt|csv|tsv|xlsx|parquet)$", re.IGNORECASE)


def count(least: int = 1) -> Callable[[str], int]:
    """The type of an argument that is a whole number."""

    def parse(text: str) -> int:
        if not text.replace("_", "").isdecimal() or int(text) < least:
            raise ArgumentTypeError(f"expected a whole number of at least {least}, not {text!r}")
        return int(text)

    return parse


def assignment(number: Callable[[str], float]) -> Callable[[str], tuple[str, float]]:
    """The type of an argument of the form NAME=NUMBER."""

    def parse(text: str) -> tuple[str, float]:
        name, _, value = text.rpartition("=")
        try:
            if name:
                return name, number(value)
        except ValueError:
            pass
        raise ArgumentTypeError(f"expected NAME=NUMBER, not {text!r}")

    return parse


def given(args: Namespace, names: Iterable[str]) -> dict[str, Any]:
    """The arguments that the user set, so that the library's defaults hold for the others."""
    return {name: value for name in names if (value := getattr(args, name)) is not None}


def _join_selections(words: Sequence[str]) -> list[str]:
    """Make one word of the names after `--selection`, which end where a file's name begins.

    argparse would give a flag with several values the files that follow it too.
    """
    joined: list[str] = []
    for word in words:
        is_file = _FILE_LIKE.search(word) or (os.path.exists(word) and not os.path.isdir(word))
        if joined[-2:-1] == ["--selection"] and not is_file and not word.startswith("-"):
            joined[-1] += _JOINT + word
        else:
            joined.append(word)
    if sum(word.partition("=")[0] == "--selection" for word in joined) > 1:
        warn("Only the last --selection counts. For stages, write --selection FIRST SECOND.")
    return joined


def add_graph(parser: ArgumentParser, **how_many: Any) -> None:
    parser.add_argument(
        "graph", metavar="GRAPH", help="dagitty, DOT, JSON, ggdag, GML, Tetrad or edges", **how_many
    )
    group = parser.add_argument_group("roles, which override the file's")
    group.add_argument(
        "--features", **ANY_NUMBER, help="what to predict from (X); no names for none"
    )
    group.add_argument("--response", metavar="NAME", help="the outcome (Y)")
    group.add_argument(
        "--selection",
        metavar="NAME",
        type=lambda names: names.split(_JOINT),
        help="what is 1 where the response is seen (S); several names for several stages",
    )
    parse = parser.parse_known_args
    vars(parser)["parse_known_args"] = lambda args=None, namespace=None: parse(
        args and _join_selections(args), namespace
    )
    group.add_argument(
        "--privileged", **ANY_NUMBER, help="extra variables to correct with (Z); no names for none"
    )
    group.add_argument("--latent", **ANY_NUMBER, help="nodes that cannot be measured")
    priced: dict[str, Any] = SEVERAL | {"metavar": "NAME=COST", "type": assignment(float)}
    group.add_argument("--cost", **priced, help="what measuring a node costs, if not 1")


def problem_from(args: Namespace, path: str | None = None) -> Problem:
    path = path or args.graph
    return _problem_of(read_diagram(path), args, path)


def _problem_of(diagram: Diagram, args: Namespace, path: str) -> Problem:
    with about(path):
        return diagram.to_problem(costs=dict(args.cost or ()), **given(args, ROLES))


def graph_from(args: Namespace) -> Problem | Diagram:
    """The problem if the roles are complete, or else the graph with such roles as it has."""
    diagram = read_diagram(args.graph)
    settled = diagram.with_roles(**given(args, ROLES))
    single = len(settled.roles.get("response", ())) == 1
    hidden = "selection" in settled.roles or settled.seen_if
    if args.cost or (single and hidden and "features" in settled.roles):
        return _problem_of(diagram, args, args.graph)
    return settled if given(args, ROLES) else diagram


def require_output(args: Namespace, *outputs: str | None) -> None:
    """Refuse, before any work, an output that cannot be written or is one of the inputs."""
    names = ("graph", "data", "external", "predict", "like")
    inputs = [path for name in names if (path := getattr(args, name, None))]
    inputs += [path for name in ("totals", "model") for path in getattr(args, name, None) or ()]
    for path in outputs:
        if path is not None:
            check_output(path, inputs)


def add_seed(parser: ArgumentParser) -> None:
    parser.add_argument("--seed", type=count(0), default=0, help="the random seed (default: 0)")


def add_jobs(parser: ArgumentParser) -> None:
    parser.add_argument("--jobs", type=int, help="processes to use, -1 for all (default: 1)")


def named(*steps: Step) -> list[str]:
    """The study's options of some steps."""
    return [name for name, option in OPTIONS.items() if option.step in steps]


def add_options(group: Any, names: Iterable[str]) -> None:
    """A flag for each of these options of a study."""
    for option in map(OPTIONS.__getitem__, names):
        shape: dict[str, Any] = {"choices": option.choices or None}
        if option.form == "list":  # a label may hold anything, so it takes a flag of its own
            shape = {"action": "append"} if option.name == "positive" else SEVERAL
        elif option.form == "share":
            shape = {"type": float}
        group.add_argument(option.flag, **shape | {"metavar": option.metavar}, help=option.help)


def add_table_format(parser: ArgumentParser) -> None:
    add_options(parser.add_argument_group("tables, if they are ambiguous"), _TABLE_FORMAT)


def table_format_from(args: Namespace) -> dict[str, Any]:
    return given(args, _TABLE_FORMAT)
