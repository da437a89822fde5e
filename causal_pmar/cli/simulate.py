"""`causal-pmar simulate`."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from causal_pmar.cli import options, simulation
from causal_pmar.cli.console import note, show_warning
from causal_pmar.errors import PmarError, collected_warnings, counted
from causal_pmar.simulation.simulator import MEAN_COLUMN, PROBABILITY_COLUMN, Simulator
from causal_pmar.tables.files import table_suffix, write_table


def configure(parser: ArgumentParser) -> None:
    options.add_graph(parser)
    parser.add_argument(
        "-n", "--rows", type=options.count(), default=2000, help="rows to draw (default: 2000)"
    )
    options.add_seed(parser)
    parser.add_argument(
        "--out", metavar="FILE", required=True, help=".csv, .tsv, .parquet or .xlsx"
    )
    shape = parser.add_mutually_exclusive_group()
    shape.add_argument("--complete", action="store_true", help="reveal Y, and add the ground truth")
    shape.add_argument(
        "--external-out",
        metavar="FILE",
        help="write a population table here, and only the selected rows to --out",
    )
    simulation.add_simulation(parser)


def _whole(table: pd.DataFrame, names: Iterable[str]) -> pd.DataFrame:
    """With those of these columns that hold whole numbers and gaps written as such."""
    gappy = [name for name in names if table[name].dtype == float and table[name].hasnans]
    whole = [
        n
        for n in gappy
        if ((table[n] % 1 == 0) & (table[n].abs() < 2**53)).eq(table[n].notna()).all()
    ]
    return table.astype(dict.fromkeys(whole, "Int64"))


def run(args: Namespace) -> None:
    problem = options.problem_from(args)
    options.require_output(args, args.out, args.external_out)
    for path in filter(None, [args.out, args.external_out]):
        table_suffix(path)
    with collected_warnings() as doubts:
        simulator = Simulator(problem, args.seed, **simulation.simulation_from(args))
    for text in dict.fromkeys([*doubts, *simulator.assumptions]):
        (show_warning if text in doubts else note)(text)
    if args.external_out:
        if Path(args.out).resolve() == Path(args.external_out).resolve():
            raise PmarError("--out and --external-out name the same file; give each its own.")
        selected, population = simulator.sample_external(args.rows)
        for table, path in ((selected, args.out), (population, args.external_out)):
            write_table(_whole(table, table.columns if args.like else ()), path)
            note(f"Wrote {counted(len(table), 'row')} to {path}.")
        return
    table = simulator.sample(args.rows, complete=args.complete)
    names, model = simulator._names, simulator._model
    marks = [names[node][0] for node in problem.indicators]
    write_table(_whole(table, table.columns if args.like else marks), args.out)
    needed = problem.selections + problem.recorded_if(problem.selections)
    needed, kind = (needed, "selected") if needed else (problem.indicators, "complete")
    selected_rows = np.all([model.numbers(node, table)[node] == 1 for node in needed], axis=0).sum()
    note(f"Wrote {counted(len(table), 'row')} to {args.out}, {selected_rows:,} of them {kind}.")
    if MEAN_COLUMN in table:
        note(
            f"{MEAN_COLUMN} is {'exact' if simulator.mean_is_exact else 'a Monte Carlo estimate'}."
        )
    if args.complete and not simulator.weights_are_valid:
        note(f"X or Y descends from S, so weights from {PROBABILITY_COLUMN} are not valid.")
