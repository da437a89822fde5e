"""The arguments that say what to simulate, which `simulate` and `benchmark` share."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from typing import Any

from causal_pmar.cli import options

#: The options of a study that bear on reading a pilot. The graph can state all the others.
_READING = ("weights", "propensity", "prevalence", "missing", "positive", "na_values")


def add_simulation(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("simulation")
    group.add_argument("--mechanism", help="gp (default), linear or neural")
    group.add_argument("--noise", type=float, help="noise relative to signal (default: 0.5)")
    group.add_argument("--overlap", type=float, help="lowest chance of selection (default: 0)")
    group.add_argument(
        "--selection-rate", type=float, metavar="SHARE", help="the share of rows to select"
    )
    group.add_argument("--binary", **options.SEVERAL, help="nodes that are 0 or 1")
    levels: dict[str, Any] = {"metavar": "NAME=LEVELS", "type": options.assignment(int)}
    group.add_argument("--categorical", **options.SEVERAL | levels, help="nodes that take labels")
    group.add_argument(
        "--add-edge",
        action="append",
        type=options.assignment(float),
        metavar="EDGE=STRENGTH",
        help="an edge that the graph lacks, as in 'Y -> S=0.5': one standard deviation of the "
        "cause moves a number by that many of its own, and a yes or no by that many log odds",
    )
    pilot = parser.add_argument_group("simulation like a table of yours")
    pilot.add_argument("--like", metavar="FILE", help="a pilot, to which the mechanisms are fitted")
    options.add_options(pilot, _READING)
    options.add_table_format(parser)


def simulation_from(args: Namespace) -> dict[str, Any]:
    """`Simulator`'s keywords."""
    found = options.given(
        args, ["mechanism", "noise", "overlap", "selection_rate", "binary", "like"]
    )
    reading = options.given(args, _READING)
    if len(reading.get("positive", ())) == 1:
        (reading["positive"],) = reading["positive"]
    if args.like:
        reading |= options.table_format_from(args)
    maps = {"categorical": args.categorical, "added_edges": args.add_edge, "like_options": reading}
    return found | {name: dict(pairs) for name, pairs in maps.items() if pairs}
