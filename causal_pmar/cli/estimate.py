"""`causal-pmar estimate`."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace

from causal_pmar.cli import inputs, modelling, options, questions
from causal_pmar.cli.console import Steps, note, print_json, show_warning
from causal_pmar.diagnostics.summary import implication_tests
from causal_pmar.errors import collected_warnings, counted
from causal_pmar.estimation.from_graph import configured
from causal_pmar.inference.estimate import estimate
from causal_pmar.inference.quantity import METHODS
from causal_pmar.tables.files import table_suffix, write_table


def configure(parser: ArgumentParser) -> None:
    options.add_graph(parser)
    parser.add_argument("data", metavar="DATA", help="a table")
    questions.add_questions(parser)
    parser.add_argument("--json", action="store_true", help="print JSON")
    parser.add_argument("--out", metavar="TABLE", help="also write the estimates as a table")
    modelling.add_checks(parser)
    modelling.add_model(parser, METHODS, "default: aipw")


def run(args: Namespace) -> None:
    problem = questions.problem_from(args)
    options.require_output(args, args.out)
    if args.out:
        table_suffix(args.out)
    asked, settings = questions.questions_from(args), modelling.model_from(args)
    rate, design = modelling.selection_rate_from(args), inputs.design_from(args)
    model = configured(problem, settings)
    with collected_warnings() as raised:
        data, external = inputs.tables_from(args, problem, also=args.by or ())
        assert data is not None
        given = {"external": external, "selection_rate": rate, **design, **asked, **settings}
        result = estimate(problem, data.table, force=args.force, progress=Steps(), **given)
    if not args.no_diagnostics:
        raised += implication_tests(model, data.table, external, design).warnings
    if args.out:
        write_table(result.table, args.out)
    if args.json:
        print_json(result.to_dict() | {"warnings": raised})
    else:
        print(f"{result._schema}\n\n{result}", flush=True)
    for text in raised:
        show_warning(text)
    if args.out:
        note(f"Wrote {counted(len(result.table), 'row')} to {args.out}.")
