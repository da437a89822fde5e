"""`causal-pmar check`."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from itertools import islice

from causal_pmar.analysis.answers import effect_answer
from causal_pmar.analysis.assessment import assess
from causal_pmar.analysis.fragility import fragile_edges, robustness
from causal_pmar.analysis.problem import ROLES, Problem
from causal_pmar.analysis.recovery import recover
from causal_pmar.analysis.verdict import check
from causal_pmar.cli import options
from causal_pmar.cli.console import print_json
from causal_pmar.errors import PmarError, collected_warnings, counted
from causal_pmar.formats.graphs import read_diagram


def configure(parser: ArgumentParser) -> None:
    options.add_graph(parser)
    parser.add_argument("--effect", metavar="NODE", help="say if its causal effect can be had")
    parser.add_argument("--target", **options.SEVERAL, help="say how P(these) is recovered")
    parser.add_argument("--given", **options.SEVERAL, help="what --target is conditional on")
    parser.add_argument(
        "--fragile", action="store_true", help="list the absent edges that would change the verdict"
    )
    parser.add_argument(
        "--limit", type=options.count(), default=100, help="most edges to list (default: 100)"
    )
    parser.add_argument("--json", action="store_true", help="print JSON")


def problem_for(args: Namespace, *, needs_features: bool) -> Problem:
    """The problem. If the question needs no features, the graph need not mark any."""
    if args.features is None and not needs_features:
        with collected_warnings():  # reading it again gives them
            roles = read_diagram(args.graph).with_roles(**options.given(args, ROLES)).roles
        args.features = None if roles.get("features") else []
    return options.problem_from(args)


def run(args: Namespace) -> int:
    if args.given and args.target is None:
        raise PmarError("--given says what --target is conditional on; add --target.")
    problem = problem_for(args, needs_features=args.target is None and args.effect is None)
    verdict = check(problem)
    route = None if args.target is None else recover(problem, args.target, args.given or ())
    asked = [] if args.effect is None else [effect_answer(problem, args.effect)]
    assessment = assess(problem) if problem.privileged and not verdict.route else None
    uncertain = robustness(problem) if problem.uncertain else None
    edges = list(islice(fragile_edges(problem), args.limit + 1)) if args.fragile else []
    shown, truncated = edges[: args.limit], len(edges) > args.limit
    if args.json:
        record = verdict.to_dict()
        record["assessment"] = assessment and assessment.to_dict()
        record["robustness"] = uncertain and uncertain.to_dict()
        record["answers"] += [answer.to_dict() for answer in asked]
        if route is not None:
            record["target"] = route.to_dict()
        if args.fragile:
            record |= {"fragile_edges": [edge.to_dict() for edge in shown], "truncated": truncated}
        print_json(record)
    else:
        parts = verdict.describe(*asked), assessment, uncertain, route
        print("\n\n".join(str(part) for part in parts if part))
        if shown:
            print("\nAbsent edges that would change the verdict:", *shown, sep="\n  ")
        elif args.fragile:
            print("\nNo single added edge would change the verdict.")
        if truncated:
            print(f"Stopped at {counted(args.limit, 'edge')}; raise --limit to see more.")
    if asked or route is not None:
        failed = any(answer.status == "not found" for answer in asked)
        return int(failed or (route is not None and not route.found))
    return int(verdict.status == "nonignorable" and bool(problem.selections or not verdict.route))
