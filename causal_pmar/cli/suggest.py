"""`causal-pmar suggest`."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from importlib import import_module
from itertools import islice
from typing import Any

from causal_pmar.analysis.assessment import assess, informative_note
from causal_pmar.analysis.problem import Problem
from causal_pmar.analysis.questions import RouteSuggestion
from causal_pmar.analysis.suggestion import minimal_sets, suggest
from causal_pmar.analysis.verdict import check
from causal_pmar.analysis.wording.explanation import order_in_words
from causal_pmar.analysis.wording.phrases import braces, paragraphs
from causal_pmar.cli import options
from causal_pmar.cli.check import problem_for
from causal_pmar.cli.console import print_json
from causal_pmar.errors import counted

_WITH_DATA = "causal_pmar.cli.suggest_data"
_QUESTIONS = ("mean", "by", "contrast", "effect", "coefficients")


def configure(parser: ArgumentParser) -> None:
    options.add_graph(parser)
    parser.add_argument("--all", action="store_true", help="list the minimal sets too")
    parser.add_argument("--data", metavar="FILE", help="rank the sets by precision on this table")
    parser.add_argument(
        "--limit",
        type=options.count(),
        help="most sets to list (default: 100), or with --data to fit (default: 16)",
    )
    parser.add_argument(
        "--include", **options.SEVERAL, default=[], help="variables that must be used"
    )
    parser.add_argument(
        "--exclude", **options.SEVERAL, default=[], help="variables that may not be used"
    )
    parser.add_argument("--json", action="store_true", help="print JSON")
    group = parser.add_argument_group("what is to be estimated, if not the regression")
    group.add_argument("--mean", action="store_true", help="the response's mean")
    parse = parser.parse_known_args

    def parse_with_questions(words: Sequence[str], namespace: Any = None) -> Any:
        """`estimate`'s questions take seconds to import, and only --data needs them."""
        if {"--data", "--help", "-h"}.isdisjoint(word.partition("=")[0] for word in words):
            _add_questions(group)
        else:
            import_module(_WITH_DATA).configure(parser)
        return parse(words, namespace)

    vars(parser)["parse_known_args"] = parse_with_questions


def _add_questions(group: Any) -> None:
    group.add_argument("--by", **options.SEVERAL, default=[], help="the mean at each level")
    group.add_argument("--contrast", metavar="FEATURE", help="its levels against each other")
    group.add_argument("--effect", metavar="NODE", help="its causal effect")
    group.add_argument(
        "--coefficients",
        nargs="?",
        const=True,
        default=False,
        metavar="FORMULA",
        help="of a linear or logistic model (default: of all the features)",
    )


def run(args: Namespace) -> int:
    if args.data is not None:
        return import_module(_WITH_DATA).run(args) or 0
    args.limit = args.limit or 100
    asked = {name: getattr(args, name) for name in _QUESTIONS}
    problem = problem_for(args, needs_features=not any(asked.values()))
    suggestion = suggest(problem, args.include, args.exclude, **asked)
    helpful, under_pmar = [], not isinstance(suggestion, RouteSuggestion)
    staged = under_pmar and problem.is_staged
    if suggestion.privileged and under_pmar:
        informative = assess(problem, suggestion.privileged).informative
        helpful = [node for node in informative if node not in args.exclude]
    sets = []
    if args.all:
        found = minimal_sets(problem, args.include, args.exclude, **asked)
        sets = list(islice(found, args.limit + 1))
    shown, truncated = sets[: args.limit], len(sets) > args.limit
    if args.json:
        record = suggestion.to_dict() | {"informative": helpful}
        if args.all:
            listed = [_as_record(problem, z, staged) for z in shown]
            record |= {"minimal_sets": listed, "truncated": truncated}
        print_json(record)
    else:
        print(suggestion)
        if helpful:
            print(f"\n{paragraphs(informative_note(helpful))}")
        if shown and suggestion.privileged:
            aside = " but those included" if args.include else ""
            lines = (_as_line(problem, z, staged) for z in shown)
            print(
                f"\nMinimal sets (no member{aside} can be dropped; not ordered by cost):",
                *lines,
                sep="\n  ",
            )
        if truncated:
            print(f"Stopped at {counted(args.limit, 'minimal set')}; raise --limit to see more.")
    return int(suggestion.privileged is None)


def _as_record(problem: Problem, z: frozenset[str], staged: bool) -> dict[str, Any]:
    record = {"privileged": sorted(z), "cost": problem.cost(z)}
    if staged:
        record["stages"] = [stage.to_dict() for stage in check(problem, z).stages]
    return record


def _as_line(problem: Problem, z: frozenset[str], staged: bool) -> str:
    stages = check(problem, z).stages if staged else ()
    order = f"; {order_in_words(stages)}" if len(stages) > 1 else ""
    return f"{braces(z)}  cost {problem.cost(z):,.10g}{order}"
