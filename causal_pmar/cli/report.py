"""`causal-pmar report`."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace

from causal_pmar._files import read_bytes
from causal_pmar.cli import modelling, options, questions
from causal_pmar.cli.console import Steps, note, show_warning
from causal_pmar.reporting.report import report, report_format


def configure(parser: ArgumentParser) -> None:
    options.add_graph(parser)
    parser.add_argument(
        "--data", metavar="FILE", help="a table; without one, a simulation is shown"
    )
    parser.add_argument("--like", metavar="FILE", help="a pilot for that simulation to resemble")
    parser.add_argument("--out", metavar="FILE", required=True, help=".html, .md, .tex or .json")
    parser.add_argument(
        "--resamples",
        type=options.count(0),
        metavar="N",
        help="make the bands by the bootstrap, from N refits; 0 for no bands",
    )
    questions.add_questions(parser)
    modelling.add_model(parser)
    modelling.add_workers(parser)


def run(args: Namespace) -> None:
    problem = questions.problem_from(args)
    report_format(args.out)
    options.require_output(args, args.out)
    workers, asked = modelling.workers_from(args), questions.questions_from(args)
    progress = Steps()
    result = report(
        problem,
        args.data,
        external=args.external,
        totals=args.totals,
        like=args.like,
        n_resamples=args.resamples,
        n_jobs=workers.n_jobs,
        scheduler=workers.scheduler,
        progress=progress,
        **asked | modelling.settings_from(args),
    )._with_graph("the graph file", read_bytes(args.graph))
    with progress.during("Drawing the figures"):
        result.save(args.out)
    if args.data:
        print(result._columns, flush=True)
    for text in result.warnings:
        show_warning(text)
    note(f"Wrote {args.out}.")
