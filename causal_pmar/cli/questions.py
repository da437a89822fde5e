"""The arguments that say what to estimate, which `estimate` and `report` share."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from dataclasses import fields
from typing import Any

from causal_pmar.analysis.problem import ROLES, Problem
from causal_pmar.cli import options
from causal_pmar.errors import collected_warnings
from causal_pmar.formats.graphs import read_diagram
from causal_pmar.inference.asked import Asked
from causal_pmar.inference.bounds import require_bounds


def add_questions(parser: ArgumentParser, *, with_true_values: bool = False) -> None:
    """All the questions, or only those that have true values in a simulation."""
    group = parser.add_argument_group("what to estimate, besides the population's mean")
    columns: dict[str, Any] = options.SEVERAL | {"metavar": "COLUMN"}
    group.add_argument("--by", **columns, help="the mean at each level")
    shares: dict[str, Any] = options.SEVERAL | {"metavar": "SHARE", "type": float}
    group.add_argument("--quantiles", **shares, help="such as 0.5 for the median")
    group.add_argument("--total", action="store_true", help="the population's total")
    group.add_argument(
        "--contrast",
        metavar="FEATURE[=LEVEL]",
        help="its levels against the first or that one, with other features held alike",
    )
    group.add_argument(
        "--effect", metavar="NODE[=LEVEL]", help="its causal effect, if the graph allows"
    )
    group.add_argument(
        "--coefficients",
        nargs="?",
        const=True,
        metavar="FORMULA",
        help="of a linear or logistic model (default: of all the features)",
    )
    judged: dict[str, Any] = options.SEVERAL | {"metavar": "COLUMN[=SIGN]"}
    group.add_argument(
        "--accuracy",
        **judged,
        help="of a yes/no test or a score; =- if it falls with the risk, or =LABEL for a test's "
        "positive value. Several are compared with the first",
    )
    values: dict[str, Any] = options.SEVERAL | {"metavar": "VALUE", "type": float}
    group.add_argument("--cutoffs", **values, help="of the score, for a table of who is accepted")
    group.add_argument("--level", type=float, help="of the intervals (default: 0.95)")
    if with_true_values:
        return
    files: dict[str, Any] = options.SEVERAL | {"metavar": "FILE"}
    group.add_argument("--model", **files, help="the accuracy of a saved model, with no refit")
    group.add_argument(
        "--bounds",
        nargs="*",
        type=float,
        metavar="LIMIT",
        help="ranges that assume nothing of the missing; optionally the response's LOW HIGH",
    )
    group.add_argument(
        "--tipping",
        action="store_true",
        help="the contrast or effect, if the missing in each arm differed by some amount (δ)",
    )
    group.add_argument(
        "--repeats", type=options.count(), metavar="N", help="splits into folds (default: 2)"
    )


def questions_from(args: Namespace) -> dict[str, Any]:
    asked = options.given(args, [field.name for field in fields(Asked)])
    if args.bounds is not None:
        asked["bounds"] = require_bounds(args.bounds or None) or True
    Asked(**asked)
    return asked


def problem_from(args: Namespace) -> Problem:
    """The problem, which has no features where the graph marks none."""
    if args.features is None:
        with collected_warnings():  # reading it again gives them
            roles = read_diagram(args.graph).with_roles(**options.given(args, ROLES)).roles
        args.features = None if roles.get("features") else []
    return options.problem_from(args)
