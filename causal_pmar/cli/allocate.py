"""`causal-pmar allocate`."""

from __future__ import annotations

import shlex
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from causal_pmar._files import check_output
from causal_pmar.analysis.problem import ROLES
from causal_pmar.analysis.wording.phrases import paragraphs
from causal_pmar.cli import inputs, options, questions
from causal_pmar.cli.console import Steps, print_json, show
from causal_pmar.errors import counted, listing
from causal_pmar.inference.asked import Asked
from causal_pmar.inference.result import aligned, records
from causal_pmar.learners.catalog import LEARNERS
from causal_pmar.planning.allocation import Allocation, allocation, draw, load_candidates
from causal_pmar.planning.pilot import hidden_nodes, labelling_node, stated_labels
from causal_pmar.tables.columns.outcomes import is_blank
from causal_pmar.tables.files import Loaded, table_suffix, write_table
from causal_pmar.tables.frames import pick

#: The options that describe the candidates, and so the table that is written too.
_KEPT = ("weights", "cluster", "strata", "fpc", *options.named("columns"))


def configure(parser: ArgumentParser) -> None:
    options.add_graph(parser)
    parser.add_argument("pilot", metavar="PILOT", help="a table with labelled rows")
    parser.add_argument("candidates", metavar="CANDIDATES", help="the rows that could be labelled")
    parser.add_argument(
        "--budget", type=options.count(), required=True, metavar="N", help="how many to label"
    )
    parser.add_argument(
        "--out", metavar="FILE", required=True, help="the candidates, with who is drawn"
    )
    parser.add_argument("--json", action="store_true", help="print JSON")
    parser.add_argument("--learner", metavar="NAME", help=f"{', '.join(LEARNERS)} (default: auto)")
    options.add_seed(parser)
    questions.add_questions(parser)
    options.add_options(parser.add_argument_group("data; these can also stand in the graph"), _KEPT)
    inputs.add_format(parser)


def run(args: Namespace) -> None:
    check_output(args.out, [args.graph, args.pilot, args.candidates, *(args.model or ())])
    table_suffix(args.out)
    roles = options.given(args, ROLES)
    problem, asked = questions.problem_from(args), questions.questions_from(args)
    given = options.given(args, [*_KEPT, "learner"])
    settings = asked | given | inputs.format_from(args) | {"random_state": args.seed}
    reading = problem.options.overridden(settings)
    rows = load_candidates(args.candidates, problem, reading, Asked(**asked))
    steps = Steps()
    found = allocation(problem, args.pilot, rows.table, args.budget, settings, steps)
    # A stream of its own, so that the draw has nothing to do with the planning.
    drawn = draw(found.probabilities, np.random.default_rng([args.seed, 1]))
    with steps.during(f"Writing {args.out}"):
        table, column = _table(rows, found, drawn)
        write_table(table, args.out)
    flags = roles | {"cost": args.cost and [f"{n}={c:g}" for n, c in args.cost]} | asked | given
    flags |= _as_written(found) | {"date_order": args.date_order, "propensity": column}
    command = shlex.join(["causal-pmar", "estimate", args.graph, args.out, *_words(flags)])
    advice = list(_advice(found, args.out))
    if args.json:
        record = {"candidates": len(drawn), "drawn": int(drawn.sum()), "propensity": column}
        print_json(record | {"widths": records(found.widths), "advice": advice, "command": command})
    else:
        summary, widths = paragraphs(_summary(found, args)), _widths(found, args.level or 0.95)
        show(summary, widths, *map(paragraphs, advice), f"  {command}")


def _table(rows: Loaded, found: Allocation, drawn: np.ndarray) -> tuple[pd.DataFrame, str]:
    """The candidates, with empty columns for the labels; and the probabilities' column."""
    study, kept = found.study, rows.as_written()
    node, stated = labelling_node(study.problem), study.options.propensity
    column, marks = stated or "propensity", drawn.astype(int)
    if (label := stated_labels(study).get(node)) is not None:
        marks = np.where(drawn, label, {"0": "1", "1": "0"}.get(label, f"not {label}"))
    added: dict[str, Any] = {column: found.probabilities, study.groups[node][0]: marks}
    added |= {c: np.nan for hidden in hidden_nodes(study.problem) for c in study.groups[hidden]}
    for name, values in pick(kept, (), optional=added).items():
        if is_blank(values).all():
            kept = kept.drop(columns=values.name)
        else:
            kept = kept.rename(columns={values.name: name})
    return inputs.with_predictions(kept, pd.DataFrame(added)), column


def _as_written(found: Allocation) -> dict[str, Any]:
    """Flags in place of what the graph says about the files that were read."""
    written = {"encoding": "utf-8", "decimal": ".", "sheet": ""}
    stated = found.study.problem.options.given("file")
    return {name: value for name, value in written.items() if name in stated}


def _words(flags: dict[str, Any]) -> Iterator[str]:
    for name, value in flags.items():
        flag = "--" + name.replace("_", "-")
        if value is None or value is False:
            continue
        if name == "positive":
            yield from (f"{flag}={label}" for label in value)
        elif isinstance(value, list | tuple):
            yield from (flag, *map(str, value))
        else:
            yield from [flag] if value is True else [flag, str(value)]


def _summary(found: Allocation, args: Namespace) -> str:
    chances = found.probabilities
    text = f"Drew {args.budget:,} of {counted(len(chances), 'candidate')}, "
    if np.ptp(chances) < 1e-9:
        return f"{text}each with probability {chances[0]:.2g}."
    return (
        f"{text}with probabilities from {chances.min():.2g} to {chances.max():.2g}, learned from "
        f"the pilot's {counted(found.labelled, 'labelled row')}."
    )


def _widths(found: Allocation, level: float) -> str:
    rows = [
        [quantity, term, *(f"{float(f'{x:.3g}'):,.12g}" for x in (ours, plain)), f"{ratio:.2f}"]
        for quantity, term, ours, plain in found.widths.itertuples(index=False)
        for ratio in [ours / plain if plain else 1.0]
    ]
    head = ["quantity", "term", "this sample", "simple random sample", "ratio"]
    design = found.study.options.given().keys() & {"cluster", "strata", "fpc"}
    aside = f", without regard to the {listing(sorted(design))}" if design else ""
    return f"Expected width of the {100 * level:g}% interval{aside}:\n{aligned(head, rows, left=2)}"


def _advice(found: Allocation, out: str) -> Iterator[str]:
    study, problem = found.study, found.study.problem
    node = labelling_node(problem)
    used = dict.fromkeys(study.owners[c] for c in found.columns if c in study.owners)
    edges = [f"{name} -> {node}" for name in used if name not in problem.graph.parents(node)]
    if edges and np.ptp(found.probabilities) > 1e-9:
        yield (
            f"The draw depends on more than the graph says. Add {listing(edges)} to it, or the "
            "checks of estimate may report that dependence; the estimate is unbiased either way."
        )
    labels = listing(column for name in hidden_nodes(problem) for column in study.groups[name])
    yield (
        f"In {out}, fill in {labels} on every row where {study.groups[node][0]} is "
        f"{stated_labels(study).get(node, 1)}. Keep the other rows, and add none from the pilot. "
        "Then run:"
    )
