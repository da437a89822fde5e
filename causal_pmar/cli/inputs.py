"""The arguments that say how tables are read, and the reading."""

from __future__ import annotations

import re
from argparse import ArgumentParser, Namespace
from typing import Any

import pandas as pd

from causal_pmar.analysis.options import OPTIONS, Options
from causal_pmar.cli import options
from causal_pmar.errors import PmarError, warn
from causal_pmar.tables.files import Loaded


def add_data(parser: ArgumentParser) -> None:
    data = parser.add_argument_group("data; all but the files can also stand in the graph")
    data.add_argument(
        "--external", metavar="FILE", help="a population table, if the data has selected rows only"
    )
    files: dict[str, Any] = options.SEVERAL | {"metavar": "FILE"}
    data.add_argument("--totals", **files, help="the population's known counts: cells, or margins")
    options.add_options(data, options.named("design", "columns"))
    # Before Python 3.14, argparse takes -1e9 and -99. for options.
    parser._negative_number_matcher = re.compile(r"-\.?\d")
    add_format(parser)


def add_format(parser: ArgumentParser) -> None:
    """The options for files that are ambiguous."""
    options.add_options(
        parser.add_argument_group("tables, if they are ambiguous"), options.named("file")
    )


def format_from(args: Namespace) -> dict[str, Any]:
    """Those options, as keywords of `read_table` and `read_blocks`."""
    return options.given(args, options.named("file"))


def options_from(args: Namespace) -> dict[str, Any]:
    """The study's options that were given as flags."""
    given = options.given(args, OPTIONS)
    if len(given.get("positive", ())) == 1:
        (given["positive"],) = given["positive"]
    Options().overridden(given)
    if args.selection_rate and not (args.external or args.totals or args.prevalence):
        raise PmarError("--selection-rate goes with --external; one table shows its own rate.")
    return given


def with_predictions(rows: Loaded | pd.DataFrame, added: pd.DataFrame) -> pd.DataFrame:
    """The rows as their file had them, or a block as written, with the `added` columns."""
    kept = rows.as_written() if isinstance(rows, Loaded) else rows
    for name in added.columns.intersection(kept.columns):
        other = f"{name}_input"
        while other in kept.columns:
            other += "_"
        if kept.index[0] == 0:  # of many blocks, only the first says so
            warn(f"The rows already have a column {name!r}; it is kept as {other!r}.")
        kept = kept.rename(columns={name: other})
    return pd.concat([kept, added.set_axis(kept.index)], axis=1)
