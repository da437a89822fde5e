"""`estimate`: from a problem, a table and some questions to numbers with intervals."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import pandas as pd

from causal_pmar.analysis.problem import Problem, require_problem
from causal_pmar.correction.methods import Correction
from causal_pmar.errors import collected_warnings, unknown, warn
from causal_pmar.estimation.from_graph import configured
from causal_pmar.graph.admg import Names
from causal_pmar.inference.answers import Answers
from causal_pmar.inference.bounds import Bound
from causal_pmar.inference.quantity import METHODS
from causal_pmar.inference.questions import Asked, Questions
from causal_pmar.inference.result import COLUMNS, Estimates
from causal_pmar.inference.study import Source

_ORDER = ("mean", "contrast", "effect", "coefficient", "bounds")


def estimate(
    problem: Problem,
    table: Any,
    by: Names | None = None,
    contrast: str | None = None,
    effect: str | None = None,
    coefficients: str | bool | None = None,
    weights: Any = None,
    cluster: Any = None,
    external: Any = None,
    level: float = 0.95,
    *,
    bounds: bool | Sequence[float] | None = None,
    propensity: Any = None,
    selection_rate: float | None = None,
    repeats: int | None = None,
    progress: Callable[[str], object] | None = None,
    **options: Any,
) -> Estimates:
    """The population's mean, and what else is asked, each with an interval and its naive value.

    The result has `table`, `warnings`, `sensitivity`, `bounds`, `adjustment` and `to_dict()`.

    Parameters
    ----------
    problem, table : the graph, and a frame whose columns are named as its nodes
    by : columns within whose levels to give the mean
    contrast : a feature whose levels to compare, with the other features held alike. The
        reference is the first in sorted order, or the one named as in "region=north".
    effect : a node whose causal effect to give, if the graph licenses that; with a reference alike
    coefficients : a formula such as "age + C(region)", or True for all the features. The model is
        linear, or logistic for a binary response. A formula is run as code; never pass a
        stranger's.
    weights, cluster, external, propensity : as in the `fit` of `build_estimator`'s model
    level : of the intervals
    bounds : True, or the response's lowest and highest possible values, for ranges that need no
        PMAR or no positivity. A nonignorable graph then gets those in place of a refusal.
    selection_rate : with an external table, the share of the population that is selected
    repeats : how often to deal the rows into folds; by default twice, or once from 10,000 rows
    progress : is called with a few words at each step
    options : those of `build_estimator`. `method` is "aipw" unless "iw", "rr" or "naive".

    Examples
    --------
    >>> import causal_pmar as pmar
    >>> problem = pmar.gallery("privileged")
    >>> table = pmar.Simulator(problem, 0, overlap=0.3, binary="X").sample(400)
    >>> result = pmar.estimate(problem, table, effect="X", learner="linear")
    >>> list(result.table.term)
    ['Y', 'X: 1 vs 0']
    """
    require_problem(problem)
    asked = Asked(by, contrast, effect, coefficients, bounds, level, selection_rate, repeats)
    options["method"] = options.get("method") or "aipw"
    if options["method"] not in METHODS:
        raise unknown("method", options["method"], METHODS, where="for an estimate")
    design = {"propensity": propensity, "weights": weights, "cluster": cluster}
    source = Source.of(configured(problem, options), table, external, design, repeats)
    result = Inquiry(source, asked).answer(progress)
    for text in result.warnings:
        warn(text)
    return result


class Inquiry:
    """The questions about one table. Making it checks them all, and fits no model yet."""

    def __init__(self, source: Source, asked: Asked) -> None:
        self._level, self._questions = asked.level, Questions(source, asked)
        with collected_warnings() as self._notices:
            self._parts = [Answers(*part, asked) for part in self._questions.by_study()]

    def answer(
        self, progress: Callable[[str], object] | None, lender: Correction | None = None
    ) -> Estimates:
        """Fit and solve. What a `lender` has fitted on the same rows is not fitted again."""
        with collected_warnings() as raised:
            for part in self._parts:
                part.study.borrow(lender)
            found = [part.compute(progress or str) for part in self._parts]
        rows, deltas, ranges = ([row for part in found for row in part[i]] for i in range(3))
        first = self._parts[0].study
        return Estimates(
            pd.DataFrame(sorted(rows, key=lambda row: _ORDER.index(row[0])), columns=COLUMNS),
            tuple(dict.fromkeys([*self._notices, *raised])),
            pd.DataFrame(deltas, columns=["quantity", "term", "to_change_sign", "to_reach_zero"]),
            pd.DataFrame(ranges, columns=Bound._fields),
            self._questions.adjustment,
            first.plan,
            self._level,
            first.data.binary,
            first.data.reader,
            bool(first.data.selected.all() and first.data.propensity is None),
        )
