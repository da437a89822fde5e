"""The arguments that say how tables are read, and the reading."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from collections.abc import Iterable
from typing import Any, NamedTuple

import pandas as pd

from causal_pmar.analysis.problem import Problem
from causal_pmar.cli import options
from causal_pmar.errors import PmarError, warn
from causal_pmar.estimation.gaps import GAP_POLICIES
from causal_pmar.tables.files import read_keeping_text


def add_data(parser: ArgumentParser) -> None:
    data = parser.add_argument_group("data")
    data.add_argument(
        "--external", metavar="FILE", help="a population table, if the data has selected rows only"
    )
    data.add_argument("--propensity", metavar="COLUMN", help="known probabilities of selection")
    data.add_argument("--weights", metavar="COLUMN", help="survey weights")
    data.add_argument("--cluster", metavar="COLUMN", help="rows that share it are not independent")
    data.add_argument("--missing", choices=GAP_POLICIES, help="for gaps in X or Z (default: error)")
    data.add_argument("--positive", metavar="LABEL", help="the response's label that counts as 1")
    options.add_table_format(parser)


def reading_from(args: Namespace) -> dict[str, Any]:
    """The estimator's options that concern how columns are read."""
    return options.given(args, ["missing", "positive"])


def design_from(args: Namespace) -> dict[str, Any]:
    """The columns that describe the study's design, as arguments of `fit`."""
    return options.given(args, ["propensity", "weights", "cluster"])


class Loaded(NamedTuple):
    table: pd.DataFrame
    #: The columns that would not survive being written back as numbers, such as 007 or 5%.
    written: dict[str, pd.Series]


def read(
    args: Namespace, path: str, columns: Iterable[str], optional: Iterable[str] = ()
) -> Loaded:
    format = options.table_format_from(args)
    return Loaded(*read_keeping_text(path, list(columns), list(optional), **format))


def _read_nodes(args: Namespace, path: str, problem: Problem, *needed: str) -> Loaded:
    """A fault in a column that only the diagnostics would use does not stop the fit."""
    required = [*problem.features, *needed]
    design = [*problem.indicators, *filter(None, [args.weights])]
    try:
        return read(args, path, required, [*problem.measurable, *design])
    except PmarError as error:
        loaded = read(args, path, required, [*problem.privileged, *design])
        warn(f"{error} That column was left as text.")
        return loaded


def tables_from(args: Namespace, problem: Problem) -> tuple[Loaded | None, pd.DataFrame | None]:
    """The data and the external table, where they were named."""
    needed = [problem.response, *filter(None, [args.propensity])]
    return (
        _read_nodes(args, args.data, problem, *needed) if args.data else None,
        _read_nodes(args, args.external, problem).table if args.external else None,
    )


def rows_to_predict(args: Namespace, path: str, problem: Problem) -> Loaded:
    """A table that needs the features only."""
    return read(args, path, problem.features)
