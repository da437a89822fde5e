"""`causal-pmar report`."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace

from causal_pmar.cli import inputs, modelling, options
from causal_pmar.cli.console import note, show_warning
from causal_pmar.errors import collected_warnings
from causal_pmar.formats.files import read_bytes
from causal_pmar.reporting.report import report, report_format


def configure(parser: ArgumentParser) -> None:
    options.add_graph(parser)
    parser.add_argument(
        "--data", metavar="FILE", help="a table; without one, a simulation is shown"
    )
    parser.add_argument("--out", metavar="FILE", required=True, help=".html, .md, .tex or .json")
    parser.add_argument(
        "--resamples",
        type=options.count(0),
        default=100,
        metavar="N",
        help="for the bands; 0 for none (default: 100)",
    )
    modelling.add_model(parser)
    modelling.add_workers(parser)


def run(args: Namespace) -> None:
    problem = options.problem_from(args)
    report_format(args.out)
    options.require_output(args, args.out)
    rate = modelling.selection_rate_from(args)
    with collected_warnings() as notices:
        data, external = inputs.tables_from(args, problem)
    note("Fitting and resampling..." if args.data else "Simulating from the graph...")
    result = report(
        problem,
        data.table if data else None,
        external=external,
        propensity=args.propensity,
        selection_rate=rate,
        n_resamples=args.resamples,
        n_jobs=args.jobs,
        **modelling.model_from(args),
    )
    files = options.given(args, ["graph", "data", "external"])
    contents = {f"the {role} file": read_bytes(path) for role, path in files.items()}
    result = result._with_files(contents, notices)
    result.save(args.out)
    for text in result.warnings:
        show_warning(text)
    note(f"Wrote {args.out}.")
