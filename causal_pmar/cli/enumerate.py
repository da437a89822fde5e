"""`causal-pmar enumerate`."""

from __future__ import annotations

import json
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

from causal_pmar._files import atomic_path
from causal_pmar.analysis.enumeration.listing import (
    Filters,
    count_graphs,
    enumerate_graphs,
    sample_graphs,
)
from causal_pmar.analysis.problem import Problem
from causal_pmar.analysis.verdict import check
from causal_pmar.cli import options
from causal_pmar.cli.console import note
from causal_pmar.errors import PmarError, counted
from causal_pmar.formats.graphs import save
from causal_pmar.formats.languages.jsongraph import to_record

_SUFFIXES = {"dagitty": ".dag", "dot": ".dot", "json": ".json"}


def add_filters(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("which graphs to enumerate")
    switch: dict[str, Any] = {"action": "store_true", "default": None}
    edges: dict[str, Any] = options.SEVERAL | {"metavar": "EDGE"}
    group.add_argument("--others", **options.SEVERAL, help="further nodes, without a role")
    group.add_argument(
        "--status",
        **options.SEVERAL,
        help="pmar (default), ignorable, nonignorable, uninformative or any",
    )
    group.add_argument("--required", **edges, help="edges such as 'X -> S', in quotes")
    group.add_argument("--forbidden", **edges, help="edges such as 'Y <-> Z', in quotes")
    group.add_argument("--dags-only", **switch, help="no bidirected edges")
    group.add_argument("--selection-sink", **switch, help="S has no children")
    group.add_argument(
        "--max-bidirected", type=options.count(0), metavar="K", help="at most K bidirected edges"
    )
    group.add_argument("--paper", **switch, help="the paper's rule, which gives its 550 graphs")
    group.add_argument(
        "--sample", type=options.count(), metavar="N", help="draw N graphs at random"
    )


def filters_from(args: Namespace) -> dict[str, Any]:
    return options.given(args, ["features", "privileged", *Filters.__annotations__])


def problems_from(args: Namespace) -> Iterator[Problem]:
    if args.sample:
        return sample_graphs(args.sample, random_state=args.seed, **filters_from(args))
    return enumerate_graphs(**filters_from(args))


def configure(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("nodes")
    group.add_argument("--features", **options.SEVERAL, help="default: X")
    group.add_argument("--response", metavar="NAME", help="default: Y")
    group.add_argument("--selection", metavar="NAME", help="default: S")
    group.add_argument("--privileged", **options.ANY_NUMBER, help="default: Z")
    add_filters(parser)
    options.add_seed(parser)
    parser.add_argument("--limit", type=options.count(), help="stop after this many graphs")
    parser.add_argument(
        "--format",
        choices=_SUFFIXES,
        default="dagitty",
        help="of the files in a folder (default: dagitty)",
    )
    output = parser.add_mutually_exclusive_group()
    output.add_argument("--count", action="store_true", help="print only their number")
    output.add_argument("--json", action="store_true", help="print JSON Lines")
    output.add_argument("--out", metavar="PATH", help="a folder for graph files, or a .jsonl file")
    output.add_argument("--draw", metavar="FILE", help="draw a contact sheet: .svg, .png or .pdf")


def _json_line(problem: Problem) -> str:
    return json.dumps({"id": problem.name, "status": check(problem).status, **to_record(problem)})


@contextmanager
def _writer(args: Namespace) -> Iterator[Callable[[Problem], object]]:
    """What to do with each graph."""
    if args.out and Path(args.out).suffix.lower() in (".jsonl", ".ndjson"):
        with atomic_path(args.out) as path, open(path, "w", encoding="utf-8") as lines:
            yield lambda problem: print(_json_line(problem), file=lines)
    elif args.out:
        yield lambda problem: save(problem, Path(args.out, problem.name + _SUFFIXES[args.format]))
    elif args.json:
        yield lambda problem: print(_json_line(problem))
    else:
        yield lambda problem: print(f"{problem.name}  {'; '.join(map(str, problem.graph.edges))}")


def run(args: Namespace) -> None:
    if args.count:
        if args.sample or args.limit:
            raise PmarError("--count counts the whole space; leave out --sample and --limit.")
        print(count_graphs(**filters_from(args)))
        return
    problems = islice(problems_from(args), args.limit)
    if args.draw:
        from causal_pmar.drawing.canvas import image_format
        from causal_pmar.drawing.graphs import contact_sheet

        image_format(args.draw)
        options.require_output(args, args.draw)
        contact_sheet(problems, args.draw)
        note(f"Wrote {args.draw}.")
        return
    number = 0
    with _writer(args) as write:
        for problem in problems:
            write(problem)
            number += 1
    where = f" written to {args.out}" if args.out else ""
    note(f"{counted(number, 'graph')}{where}{', stopped by --limit' * (number == args.limit)}.")
