"""`causal-pmar suggest --data`."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace

import pandas as pd

from causal_pmar.analysis.wording.phrases import braces, paragraphs
from causal_pmar.cli import inputs, options, questions
from causal_pmar.cli.console import Steps, print_json, show
from causal_pmar.errors import PmarError, counted, listing
from causal_pmar.inference.result import aligned, records
from causal_pmar.learners.catalog import LEARNERS
from causal_pmar.planning.sets import MOST_SETS, compare_sets


def configure(parser: ArgumentParser) -> None:
    """The arguments that come with --data."""
    questions.add_questions(parser)
    inputs.add_data(parser)
    model = parser.add_argument_group("model, with --data")
    model.add_argument("--learner", metavar="NAME", help=f"{', '.join(LEARNERS)} (default: auto)")
    options.add_seed(model)  # type: ignore[arg-type]
    options.add_jobs(model)  # type: ignore[arg-type]


def run(args: Namespace) -> None:
    asked = questions.questions_from(args)
    if args.mean and any(asked.get(name) for name in asked.keys() - {"level", "repeats"}):
        raise PmarError("With --data the sets are ranked for --mean or for another question.")
    settings = asked | inputs.options_from(args) | options.given(args, ["learner"])
    ranked = compare_sets(
        questions.problem_from(args),
        args.data,
        include=args.include,
        exclude=args.exclude,
        limit=args.limit or MOST_SETS,
        external=args.external,
        totals=args.totals,
        progress=Steps(),
        n_jobs=args.jobs,
        random_state=args.seed,
        **settings,
    )
    if args.json:
        print_json({"sets": records(ranked), **ranked.attrs})
    else:
        show(*_in_words(ranked))


def _in_words(ranked: pd.DataFrame) -> list[str]:
    terms, cautions = ranked.attrs["terms"], list(dict.fromkeys(filter(None, ranked.caution)))
    what = f"The standard error of the {terms[0]}"
    if terms[1:]:
        what = f"The geometric mean of the standard errors of the {listing(terms, most=6)}"
    rows = [
        [
            "*" if row.unbeaten else "",
            braces(row.privileged),
            f"{row.cost:,.10g}",
            f"{float(f'{row.std_error:.3g}'):,.12g}",
            f"({cautions.index(row.caution) + 1})" if row.caution else "",
        ]
        for row in ranked.itertuples()
    ]
    tried = f"Fitted {counted(len(ranked), 'set')}"
    if not ranked.attrs["complete"]:
        tried += ", and stopped at the limit"
    first = " ".join(["--privileged", *ranked.privileged[0]])
    parts = [
        paragraphs(f"{what}, with each Z that was tried, best first:"),
        aligned(["", "Z", "cost", "std. error", ""], rows, left=2),
        paragraphs(
            f"{tried}. * marks those that no other beats on both cost and precision. No estimate "
            f"is shown, so that no set is chosen for its answer. To use the first, pass {first}"
            f"{'' if ranked.privileged[0] else ' with no names'} to estimate."
        ),
    ]
    if cautions:
        parts.append("A set with a number may be less precise than it looks, and ranks lower:")
    return parts + [paragraphs(f"({i}) {text}") for i, text in enumerate(cautions, 1)]
