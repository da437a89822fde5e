"""The arguments that say what to estimate, which `estimate` and `report` share."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from typing import Any

from causal_pmar.analysis.problem import ROLES, Problem
from causal_pmar.cli import options
from causal_pmar.errors import collected_warnings
from causal_pmar.evaluation.bands import require_level
from causal_pmar.formats.graphs import read_diagram
from causal_pmar.inference.bounds import require_bounds


def add_questions(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("what to estimate, besides the population's mean")
    columns: dict[str, Any] = options.SEVERAL | {"metavar": "COLUMN"}
    group.add_argument("--by", **columns, help="the mean at each level")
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
    group.add_argument(
        "--bounds",
        nargs="*",
        type=float,
        metavar="LIMIT",
        help="ranges without PMAR or positivity; optionally the response's LOW HIGH",
    )
    group.add_argument("--level", type=float, help="of the intervals (default: 0.95)")
    group.add_argument(
        "--repeats", type=options.count(), metavar="N", help="splits into folds (default: 2)"
    )


def questions_from(args: Namespace) -> dict[str, Any]:
    asked = options.given(args, ["by", "contrast", "effect", "coefficients", "level", "repeats"])
    require_level(asked.get("level", 0.5))
    if args.bounds is not None:
        asked["bounds"] = require_bounds(args.bounds or None) or True
    return asked


def problem_from(args: Namespace) -> Problem:
    """The problem, which has no features where the graph marks none."""
    if args.features is None:
        with collected_warnings():  # reading it again gives them
            roles = read_diagram(args.graph).with_roles(**options.given(args, ROLES)).roles
        args.features = None if roles.get("features") else []
    return options.problem_from(args)
