"""The arguments that choose and tune an estimator."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from collections.abc import Iterable
from typing import Any

from causal_pmar._parallel import Workers
from causal_pmar.analysis.plan import METHODS
from causal_pmar.cli import inputs, options
from causal_pmar.correction.weights import CLIPS
from causal_pmar.learners.catalog import LEARNERS


def add_checks(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--no-diagnostics", action="store_true", help="skip the checks against the data"
    )
    parser.add_argument(
        "--force", action="store_true", help="go on even if the bias cannot be corrected"
    )


def add_model(
    parser: ArgumentParser,
    methods: Iterable[str] = METHODS,
    default: str = "default: what the graph calls for",
) -> None:
    inputs.add_data(parser)
    model = parser.add_argument_group("model")
    model.add_argument("--method", choices=list(methods), help=default)
    model.add_argument("--learner", metavar="NAME", help=f"{', '.join(LEARNERS)} (default: auto)")
    model.add_argument(
        "--outer-learner", metavar="NAME", help="for the last regression, on the features"
    )
    model.add_argument("--residual-learner", metavar="NAME", help="for DR's residuals")
    model.add_argument(
        "--propensity-learner", metavar="NAME", help="for the chance of being selected"
    )
    model.add_argument("--clip", choices=CLIPS, help="how to tame weights (default: auto)")
    model.add_argument(
        "--clip-level", type=float, metavar="LEVEL", help="default: 0.01, or 0.05 for linear"
    )
    model.add_argument(
        "--cross-fit", type=options.count(2), metavar="FOLDS", help="use out-of-fold stages"
    )
    model.add_argument(
        "--no-prune", dest="prune", action="store_false", help="give every model all the variables"
    )
    options.add_seed(parser)


def add_workers(parser: ArgumentParser) -> None:
    options.add_jobs(parser)
    parser.add_argument("--scheduler", metavar="ADDRESS", help="fit on a Dask cluster instead")


def workers_from(args: Namespace) -> Workers:
    """Checked, and if they are a cluster, known to answer."""
    workers = Workers(args.jobs, args.scheduler, progress=True)
    with workers.connected():
        return workers


def settings_from(args: Namespace) -> dict[str, Any]:
    """The estimator's settings, and the study's options."""
    names = ["method", "learner", "outer_learner", "propensity_learner", "clip", "clip_level"]
    names += ["residual_learner", "cross_fit", "prune"]
    return options.given(args, names) | inputs.options_from(args) | {"random_state": args.seed}
