"""`estimate`: from a problem, a table and some questions to numbers with intervals."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from causal_pmar._parallel import Workers
from causal_pmar.analysis.problem import Problem, require_problem
from causal_pmar.errors import collected_warnings, unknown, warn
from causal_pmar.estimation.from_graph import GraphRegressor, configured, model_settings
from causal_pmar.graph.admg import Names
from causal_pmar.inference.accuracy.summary import Summary
from causal_pmar.inference.answers import Answer, Answers
from causal_pmar.inference.asked import Asked
from causal_pmar.inference.blanks import reasons
from causal_pmar.inference.bounds import Bound
from causal_pmar.inference.notes import notes
from causal_pmar.inference.quantity import METHODS
from causal_pmar.inference.questions import Questions
from causal_pmar.inference.result import COLUMNS, Estimates
from causal_pmar.inference.tipping import GridRow
from causal_pmar.study.study import Study

_ORDER = ("mean", "share", "total", "quantile", "contrast", "effect", "coefficient", "accuracy")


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
    quantiles: Sequence[float] | float | None = None,
    total: bool = False,
    tipping: bool = False,
    accuracy: Names | None = None,
    model: Any = None,
    cutoffs: Sequence[float] | float | None = None,
    totals: Any = None,
    n_jobs: int | None = None,
    scheduler: str | None = None,
    **options: Any,
) -> Estimates:
    """The population's mean, and what else is asked, each with an interval and its naive value.

    The result has `table`, `warnings`, `sensitivity`, `bounds`, `tipping`, `accuracy`,
    `adjustment` and `to_dict()`. What the graph cannot recover is left empty,
    and a warning says why.

    Parameters
    ----------
    problem, table : the graph, and a frame or a file whose columns are named as its nodes
    by : columns within whose levels to give the mean, the total, the quantiles and the accuracy
    quantiles : shares such as 0.5, for the median
    tipping : whether to give the contrast or the effect over a separate δ in each arm
    total : whether to give the population's total
    contrast : a feature whose levels to compare, with the other features held alike. The
        reference is the first in sorted order, or the one named as in "region=north".
    effect : a node whose causal effect to give, if the graph licenses that; with a reference alike
    coefficients : a formula such as "age + C(region)", or True for all the features. The model is
        linear, or logistic for a binary response. A formula is read as in R, and is not run as
        code.
    accuracy : a column to judge against the response, or several to compare with the first: a
        yes/no test, a score or a prediction. Higher values are read as making the event likelier;
        "score=-" says the opposite, and "test=abnormal" names a test's positive value.
    model : a saved model or its file, or several, to judge likewise. It is not refitted.
    cutoffs : values of the score at which to give the share accepted, the rate of events among
        those rows, the sensitivity and the specificity
    weights, cluster, external, propensity, totals : as in the `fit` of `build_estimator`'s model
    level : of the intervals
    bounds : True, or the response's lowest and highest possible values, for ranges that need no
        PMAR or no positivity. A nonignorable graph then gets those in place of a refusal.
    selection_rate : with an external table, the share of the population that is selected
    repeats : how often to deal the rows into folds; by default twice, or once from 10,000 rows
    n_jobs, scheduler : the processes, or the Dask cluster, for the folds
    progress : is called with a few words at each step
    options : those of `build_estimator` and of its model's `fit`, such as `strata`, `fpc` and
        `prevalence`. `method` is "aipw" unless "iw", "rr" or "naive".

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
    questions: dict[str, Any] = {
        "by": by,
        "contrast": contrast,
        "effect": effect,
        "coefficients": coefficients,
    }
    questions |= {"bounds": bounds, "quantiles": quantiles, "total": total, "tipping": tipping}
    questions |= {"accuracy": accuracy, "model": model, "cutoffs": cutoffs}
    design = {"propensity": propensity, "weights": weights, "cluster": cluster}
    design |= {"selection_rate": selection_rate, "level": level, "repeats": repeats}
    asked, options = Asked.split(questions | design | options)
    study, unfitted = read_study(problem, table, external, totals, asked, options)
    result = Inquiry(study, unfitted, asked).answer(progress, Workers(n_jobs, scheduler))
    for text in result.warnings:
        warn(text)
    return result


def read_study(
    problem: Problem,
    table: Any,
    external: Any,
    totals: Any,
    asked: Asked,
    options: Mapping[str, Any],
) -> tuple[Study, GraphRegressor]:
    """The study, and the unfitted model that carries the settings for its estimates."""
    settings = model_settings(options)
    settings["method"] = settings.get("method") or "aipw"
    if settings["method"] not in METHODS:
        raise unknown("method", settings["method"], METHODS, where="for an estimate")
    model = configured(problem, settings)
    return Study.of(problem, table, external, totals, given=options, also=asked.columns), model


class Inquiry:
    """The questions about one study. Making it checks them all, and fits no model yet.

    It raises the graph's `Refusal` if that leaves nothing to give.
    """

    def __init__(self, study: Study, model: GraphRegressor, asked: Asked) -> None:
        with collected_warnings() as self._notices:
            self._asked, self._questions = asked, Questions(study, model, asked)
        self._questions.require_an_answer()
        #: Once it is answered: the work on each analysis, and the rows that this gave.
        self.answered: dict[Answers, list[Answer]] = {}

    def answer(
        self,
        progress: Callable[[str], object] | None,
        workers: Workers,
    ) -> Estimates:
        """Fit and solve."""
        parts, answers, ranges = self._questions.parts, list[Answer](), list[Bound]()
        analyses = list(dict.fromkeys(part.analysis for part in parts))
        accuracy = Summary(self._questions.accuracy)
        with collected_warnings() as raised:
            for analysis in analyses:
                analysis.fit.first_stage.workers = workers
                quantities = [part.quantity() for part in parts if part.analysis is analysis]
                work = Answers(analysis, self._asked, progress or str)
                found, limits = work.of(quantities)
                self.answered[work] = found
                accuracy.add(work, found)
                answers += found
                ranges += limits
        answers.sort(key=lambda answer: _ORDER.index(answer.term.quantity))
        rows = [(a.term.quantity, a.term.name, *a.interval, a.term.naive) for a in answers]
        rows += [
            ("bounds", f"{b.term}, {b.assumes}", np.nan, np.nan, b.lower, b.upper, np.nan)
            for b in ranges
        ]
        deltas = [(a.term.quantity, a.term.name, *a.deltas) for a in answers if a.deltas]
        adjustment = self._questions.adjustment
        grids = [row for answer in answers for row in answer.grid]
        main = max(analyses, key=lambda each: (each.refusal is None, len(each.data.columns)))
        blanks = reasons(self._questions.study, self.answered)
        return Estimates(
            pd.DataFrame(rows, columns=COLUMNS),
            tuple(dict.fromkeys([*self._notices, *raised, *blanks])),
            pd.DataFrame(deltas, columns=["quantity", "term", "to_change_sign", "to_reach_zero"]),
            pd.DataFrame(ranges, columns=Bound._fields),
            pd.DataFrame(grids, columns=GridRow._fields),
            adjustment,
            (analyses[0] if analyses[0] is self._questions.regression else main).plan,
            self._asked.level,
            tuple(notes(analyses, answers, adjustment, bounds=ranges)),
            main.data.response,
            main.data.schema,
            self._questions.study.options,
            accuracy.table,
            accuracy.judged,
            tuple(accuracy.notes()),
        )
