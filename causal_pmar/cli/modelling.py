"""The arguments and tables that `fit` and `report` share."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from collections.abc import Iterable
from typing import Any, NamedTuple

import pandas as pd

from causal_pmar.analysis.plan import METHODS
from causal_pmar.analysis.problem import Problem
from causal_pmar.cli import options
from causal_pmar.diagnostics.sensitivity import require_selection_rate
from causal_pmar.errors import PmarError, warn
from causal_pmar.estimation.data import GAP_POLICIES
from causal_pmar.estimation.weights import CLIPS
from causal_pmar.learners.catalog import LEARNERS
from causal_pmar.tables.files import read_keeping_text


def add_model(parser: ArgumentParser) -> None:
    data = parser.add_argument_group("data")
    data.add_argument(
        "--external", metavar="FILE", help="a population table, if the data has selected rows only"
    )
    data.add_argument(
        "--selection-rate",
        type=float,
        metavar="SHARE",
        help="with --external, the share that is selected",
    )
    data.add_argument("--propensity", metavar="COLUMN", help="known probabilities of selection")
    data.add_argument("--missing", choices=GAP_POLICIES, help="for gaps in X or Z (default: error)")
    data.add_argument("--positive", metavar="LABEL", help="the response's label that counts as 1")
    model = parser.add_argument_group("model")
    model.add_argument("--method", choices=METHODS, help="default: what the graph calls for")
    model.add_argument("--learner", metavar="NAME", help=f"{', '.join(LEARNERS)} (default: auto)")
    model.add_argument("--outer-learner", metavar="NAME", help="for the pseudo-labels")
    model.add_argument("--residual-learner", metavar="NAME", help="for DR's residuals")
    model.add_argument("--propensity-learner", metavar="NAME", help="for the propensity")
    model.add_argument("--clip", choices=CLIPS, help="how to tame weights (default: quantile)")
    model.add_argument(
        "--clip-level", type=float, metavar="LEVEL", help="default: 0.01, or 0.05 for linear"
    )
    model.add_argument(
        "--cross-fit", type=options.count(2), metavar="FOLDS", help="use out-of-fold stages"
    )
    model.add_argument(
        "--no-prune", dest="prune", action="store_false", help="give every stage all of X and Z"
    )
    options.add_seed(parser)
    options.add_jobs(parser)
    options.add_table_format(parser)


def model_from(args: Namespace) -> dict[str, Any]:
    names = ["method", "learner", "outer_learner", "propensity_learner", "clip", "clip_level"]
    names += ["residual_learner", "cross_fit", "missing", "positive", "prune"]
    return options.given(args, names) | {"random_state": args.seed}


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
    required, declared = [*problem.features, *needed], [*problem.privileged, problem.selection]
    try:
        return read(args, path, required, [*problem.measurable, problem.selection])
    except PmarError as error:
        loaded = read(args, path, required, declared)
        warn(f"{error} That column was left as text.")
        return loaded


def tables_from(args: Namespace, problem: Problem) -> tuple[Loaded | None, pd.DataFrame | None]:
    """The data and the external table, where they were named."""
    require_selection_rate(args.selection_rate)
    if args.selection_rate and not args.external:
        raise PmarError("--selection-rate goes with --external; one table shows its own rate.")
    needed = [problem.response, *filter(None, [args.propensity])]
    return (
        _read_nodes(args, args.data, problem, *needed) if args.data else None,
        _read_nodes(args, args.external, problem).table if args.external else None,
    )
