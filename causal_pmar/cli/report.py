"""`causal-pmar report`."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace

from causal_pmar._files import read_bytes
from causal_pmar.cli import inputs, modelling, options, questions
from causal_pmar.cli.console import Steps, note, show_warning
from causal_pmar.errors import collected_warnings
from causal_pmar.estimation.from_graph import configured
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
        metavar="N",
        help="make the bands by the bootstrap, from N refits; 0 for no bands",
    )
    questions.add_questions(parser)
    modelling.add_model(parser)
    modelling.add_workers(parser)


def run(args: Namespace) -> None:
    problem = options.problem_from(args)
    report_format(args.out)
    options.require_output(args, args.out)
    rate = modelling.selection_rate_from(args)
    workers, asked = modelling.workers_from(args), questions.questions_from(args)
    settings = modelling.model_from(args)
    configured(problem, settings)
    with collected_warnings() as notices:
        data, external = inputs.tables_from(args, problem, also=args.by or ())
    result = report(
        problem,
        data.table if data else None,
        external=external,
        selection_rate=rate,
        n_resamples=args.resamples,
        n_jobs=workers.n_jobs,
        scheduler=workers.scheduler,
        progress=Steps(),
        **inputs.design_from(args) | asked | settings,
    )
    files = options.given(args, ["graph", "data", "external"])
    contents = {f"the {role} file": read_bytes(path) for role, path in files.items()}
    result = result._with_files(contents, notices)
    result.save(args.out)
    if data:
        print(result._columns, flush=True)
    for text in result.warnings:
        show_warning(text)
    note(f"Wrote {args.out}.")
