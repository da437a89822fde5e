"""`causal-pmar check`."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from itertools import islice

from causal_pmar.analysis.assessment import assess
from causal_pmar.analysis.fragility import fragile_edges, robustness
from causal_pmar.analysis.verdict import check
from causal_pmar.cli import options
from causal_pmar.cli.console import print_json
from causal_pmar.errors import counted


def configure(parser: ArgumentParser) -> None:
    options.add_graph(parser)
    parser.add_argument(
        "--fragile", action="store_true", help="list the absent edges that would change the verdict"
    )
    parser.add_argument(
        "--limit", type=options.count(), default=100, help="most edges to list (default: 100)"
    )
    parser.add_argument("--json", action="store_true", help="print JSON")


def run(args: Namespace) -> int:
    problem = options.problem_from(args)
    verdict, assessment = check(problem), assess(problem) if problem.privileged else None
    uncertain = robustness(problem) if problem.uncertain else None
    edges = list(islice(fragile_edges(problem), args.limit + 1)) if args.fragile else []
    shown, truncated = edges[: args.limit], len(edges) > args.limit
    if args.json:
        record = verdict.to_dict() | {"assessment": assessment and assessment.to_dict()}
        record["robustness"] = uncertain and uncertain.to_dict()
        if args.fragile:
            record |= {"fragile_edges": [edge.to_dict() for edge in shown], "truncated": truncated}
        print_json(record)
    else:
        print("\n\n".join(str(part) for part in (verdict, assessment, uncertain) if part))
        if shown:
            print("\nAbsent edges that would change the verdict:", *shown, sep="\n  ")
        elif args.fragile:
            print("\nNo single added edge would change the verdict.")
        if truncated:
            print(f"Stopped at {counted(args.limit, 'edge')}; raise --limit to see more.")
    return int(verdict.status == "nonignorable")
