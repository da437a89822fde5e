"""`causal-pmar estimate`."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from functools import partial

from causal_pmar.cli import modelling, options, questions
from causal_pmar.cli.console import Steps, note, print_json, show, show_warning
from causal_pmar.diagnostics.attrition import lead, planned_in
from causal_pmar.diagnostics.summary import implication_tests
from causal_pmar.errors import PmarError, collected_warnings, counted
from causal_pmar.inference.asked import Asked
from causal_pmar.inference.estimate import Inquiry, read_study
from causal_pmar.inference.quantity import METHODS
from causal_pmar.tables.files import table_suffix, write_table


def configure(parser: ArgumentParser) -> None:
    options.add_graph(parser)
    parser.add_argument("data", metavar="DATA", help="a table")
    questions.add_questions(parser)
    parser.add_argument("--json", action="store_true", help="print JSON")
    parser.add_argument("--out", metavar="TABLE", help="also write the estimates as a table")
    parser.add_argument("--plot", metavar="FILE", help="with --tipping, a .svg, .png or .pdf of it")
    modelling.add_checks(parser)
    modelling.add_model(parser, METHODS, "default: aipw")
    modelling.add_workers(parser)


def run(args: Namespace) -> None:
    problem = questions.problem_from(args)
    options.require_output(args, args.out, args.plot)
    plot = _plotter(args)
    if args.out:
        table_suffix(args.out)
    asked, settings = Asked(**questions.questions_from(args)), modelling.settings_from(args)
    workers, tables = modelling.workers_from(args), (args.data, args.external, args.totals)
    with collected_warnings() as raised:
        study, model = read_study(problem, *tables, asked, settings | {"force": args.force})
        inquiry = Inquiry(study, model, asked)
        result = inquiry.answer(Steps(), workers.on_a_terminal())
    raised += [text for text in result.warnings if text not in raised]
    if not args.no_diagnostics:
        raised += implication_tests(model, study).warnings
    if args.out:
        write_table(result.table, args.out)
    if args.json:
        print_json(result.to_dict() | {"warnings": raised})
    else:
        show(lead(*planned_in(inquiry)), result, result._schema)
    for text in raised:
        show_warning(text)
    if args.out:
        note(f"Wrote {counted(len(result.table), 'row')} to {args.out}.")
    if plot is not None:
        plot(inquiry, result.level)
        note(f"Wrote {args.plot}.")


def _plotter(args: Namespace) -> Callable[[Inquiry, float], None] | None:
    """What writes the tipping plot, if one is asked for. Only that needs Matplotlib."""
    if args.plot is None:
        return None
    if not args.tipping:
        raise PmarError("--plot draws the tipping table; add --tipping.")
    from causal_pmar.drawing.canvas import image_format
    from causal_pmar.reporting.tipping import save_tipping

    image_format(args.plot)
    return partial(save_tipping, args.plot)
