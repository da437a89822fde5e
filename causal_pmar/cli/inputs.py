"""The arguments that say how tables are read, and the reading."""

from __future__ import annotations

import re
from argparse import ArgumentParser, Namespace
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from causal_pmar.analysis.problem import Problem
from causal_pmar.cli import options
from causal_pmar.errors import warn
from causal_pmar.study.gap_policy import GAP_POLICIES
from causal_pmar.tables.columns.codes import MissingCodes, columns_named
from causal_pmar.tables.columns.headers import match_columns
from causal_pmar.tables.files import Loaded, load_table
from causal_pmar.tables.frames import node_columns
from causal_pmar.tables.readers.conversion import Request
from causal_pmar.tables.text.dates import DATE_ORDERS


def add_data(parser: ArgumentParser) -> None:
    data = parser.add_argument_group("data")
    data.add_argument(
        "--external", metavar="FILE", help="a population table, if the data has selected rows only"
    )
    data.add_argument("--propensity", metavar="COLUMN", help="known probabilities of selection")
    data.add_argument("--weights", metavar="COLUMN", help="survey weights")
    data.add_argument("--cluster", metavar="COLUMN", help="rows that share it are not independent")
    data.add_argument("--missing", choices=GAP_POLICIES, help="for gaps in X or Z (default: error)")
    data.add_argument(
        "--positive",
        metavar="LABEL",
        action="append",
        help="the response's label that counts as 1; or NODE=LABEL, the value that means selected",
    )
    several: dict[str, Any] = options.SEVERAL | {"metavar": "COLUMN"}
    data.add_argument("--categorical", **several, help="columns whose numbers are codes")
    several = options.SEVERAL | {"metavar": "[COLUMN=]VALUE"}
    data.add_argument(
        "--na-values", **several, help="what stands for a gap, such as -99 or bmi=999"
    )
    # Before Python 3.14, argparse takes -1e9 and -99. for options.
    parser._negative_number_matcher = re.compile(r"-\.?\d")
    add_format(parser)


def add_format(parser: ArgumentParser) -> None:
    """The options for files that are ambiguous."""
    options.add_table_format(parser)
    parser._action_groups[-1].add_argument(
        "--date-order", choices=DATE_ORDERS, help="day or month first, for dates like 01/02/2024"
    )


def format_from(args: Namespace) -> dict[str, Any]:
    """Those options, as keywords of `read_table` and `read_blocks`."""
    return options.table_format_from(args) | {"date_order": getattr(args, "date_order", None)}


def reading_from(args: Namespace) -> dict[str, Any]:
    """The estimator's options that concern how columns are read."""
    given = options.given(args, ["missing", "positive", "categorical", "na_values"])
    if len(given.get("positive", ())) == 1:
        (given["positive"],) = given["positive"]
    return given


def design_from(args: Namespace) -> dict[str, Any]:
    """The columns that describe the study's design, as arguments of `fit`."""
    return options.given(args, ["propensity", "weights", "cluster"])


def tables_from(
    args: Namespace, problem: Problem, also: Iterable[str] = ()
) -> tuple[Loaded | None, pd.DataFrame | None]:
    """The data and the external table, where they were named.

    `also` are further columns or nodes to convert, where a table has them.
    """
    others = [*problem.indicators, *problem.privileged, *also]
    required = [*problem.features, problem.response]
    return (
        _read(args, args.data, problem, required, others, True) if args.data else None,
        _read(args, args.external, problem, problem.features, others, True).table
        if args.external
        else None,
    )


def rows_to_predict(
    args: Namespace, path: str, problem: Problem, also: Iterable[str] = ()
) -> Loaded:
    """A table that needs the features only."""
    return _read(args, path, problem, problem.features, list(also), False)


def _read(
    args: Namespace,
    path: str,
    problem: Problem,
    required: Iterable[str],
    optional: Iterable[str],
    training: bool,
) -> Loaded:
    """A fault in a column that only the diagnostics would use does not stop the fit."""
    spare = problem.measurable if training else ()
    design = design_from(args) if training else {}

    def choose(headers: list[str]) -> Request:
        known = list(filter(None, headers))
        groups = node_columns(problem, known, required)
        wanted, others = _columns(groups, required), _columns(groups, optional)
        found = match_columns(known, wanted, optional=[*others, *_columns(groups, spare)])
        chosen, needed = set(found.values()), {found.get(name) for name in (*wanted, *others)}
        kinds = {
            found[column]: kind
            for node, kind in problem.types.items()
            for column in groups[node]
            if column in found and kind in ("categorical", "date")
        }
        for name in args.categorical or ():
            kinds |= dict.fromkeys(columns_named(name, known, groups), "categorical")
        codes = MissingCodes.of(args.na_values).by_header(known, groups)
        study = {
            header: role
            for role, name in design.items()
            for header in match_columns(known, (), optional=[name]).values()
            if header not in chosen
        }
        # 9 may be a weight or a cluster although it is missing everywhere else.
        own = MissingCodes(by_name=MissingCodes.of(args.na_values).by_name)
        codes |= own.by_header(list(study))
        kinds |= {header: "categorical" for header, role in study.items() if role == "cluster"}
        return Request({*chosen, *study}, kinds, codes, chosen - needed)

    patterns = {node: problem.columns.get(node, (node,)) for node in problem.graph.nodes}
    names = _columns(patterns, [*required, *optional, *spare, *design.values()])
    return load_table(path, names, choose, **format_from(args))


def _columns(groups: Mapping[str, Iterable[str]], names: Iterable[str]) -> list[str]:
    return [column for name in names for column in groups.get(name, (name,))]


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
