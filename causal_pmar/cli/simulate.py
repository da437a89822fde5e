"""`causal-pmar simulate`."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from pathlib import Path

from causal_pmar.cli import options
from causal_pmar.cli.console import note
from causal_pmar.errors import PmarError, counted
from causal_pmar.simulation.recording import column_names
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
    options.add_simulation(parser)


def run(args: Namespace) -> None:
    problem = options.problem_from(args)
    options.require_output(args, args.out, args.external_out)
    for path in filter(None, [args.out, args.external_out]):
        table_suffix(path)
    simulator = Simulator(problem, args.seed, **options.simulation_from(args))
    if args.external_out:
        if Path(args.out).resolve() == Path(args.external_out).resolve():
            raise PmarError("--out and --external-out name the same file; give each its own.")
        selected, population = simulator.sample_external(args.rows)
        for table, path in ((selected, args.out), (population, args.external_out)):
            write_table(table, path)
            note(f"Wrote {counted(len(table), 'row')} to {path}.")
        return
    table = simulator.sample(args.rows, complete=args.complete)
    names = column_names(problem)
    marks = [names[node][0] for node in problem.indicators]
    write_table(table.astype({n: "Int64" for n in marks if table[n].hasnans}), args.out)
    needed = problem.selections + problem.recorded_if(problem.selections)
    needed, kind = (needed, "selected") if needed else (problem.indicators, "complete")
    selected_rows = (table[[names[node][0] for node in needed]] == 1).all(axis=1).sum()
    note(f"Wrote {counted(len(table), 'row')} to {args.out}, {selected_rows:,} of them {kind}.")
    if args.complete:
        note(
            f"{MEAN_COLUMN} is {'exact' if simulator.mean_is_exact else 'a Monte Carlo estimate'}."
        )
    if args.complete and not simulator.weights_are_valid:
        note(f"X or Y descends from S, so weights from {PROBABILITY_COLUMN} are not valid.")
