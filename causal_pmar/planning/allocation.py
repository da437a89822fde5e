"""`allocate`: whom to label, for a budget and a question.

An estimate's variance is Σ m² + Σ σ² / p over the candidates, where m and σ are the mean and the
standard deviation of a row's influence given its recorded columns, and p is its probability. For a
given Σ p that is least where p is proportional to σ, but at most 1 (Neyman, "On the two different
aspects of the representative method", 1934). For several terms, σ² is the sum of theirs, each
divided by the term's variance in a simple random sample, so that no term's units matter.
"""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.stats import norm

from causal_pmar._files import PathLike
from causal_pmar._random import generator
from causal_pmar.analysis.options import Options
from causal_pmar.analysis.problem import Problem, require_problem
from causal_pmar.correction.intervals import FEWEST_ROWS
from causal_pmar.errors import PmarError, counted, require_count, warn
from causal_pmar.inference.asked import Asked
from causal_pmar.inference.estimate import read_study
from causal_pmar.learners.encoding import take
from causal_pmar.learners.regression import Regression
from causal_pmar.planning.goals import asked_of
from causal_pmar.planning.pilot import CANDIDATES, Stack, labelling_node
from causal_pmar.planning.spread import Spreads
from causal_pmar.study.files import load_rows
from causal_pmar.study.study import Study
from causal_pmar.tables.files import Loaded
from causal_pmar.tables.frames import as_frame

#: No candidate's probability is below this share of a simple random sample's.
FLOOR = 0.2
_OTHER_SOURCES = ("external", "totals", "prevalence", "selection_rate", "external_weights")


@dataclass(frozen=True, eq=False)
class Allocation:
    probabilities: np.ndarray
    #: For each `quantity` and `term`, its interval's expected `width`, and its `width_at_random`.
    widths: pd.DataFrame
    #: The candidates' columns on which the probabilities depend.
    columns: tuple[str, ...]
    #: The pilot, and how many of its rows are labelled.
    study: Study
    labelled: int


def allocate(
    problem: Problem, pilot: Any, candidates: Any, budget: int, **options: Any
) -> np.ndarray:
    """For each candidate, the probability with which to label it. They sum to the budget.

    Rows whose label could change the answer more get higher ones, and none gets less than a fifth
    of the average. Draw the sample by them, label every row that is drawn, and give `estimate` all
    the candidates with `propensity=`. A poor pilot then costs precision, and causes no bias.

    Parameters
    ----------
    problem : the graph, with one stage of selection. Its X and Z decide the probabilities.
    pilot : a frame or a file with at least 30 labelled rows
    candidates : a frame or a file with the columns that are known before labelling
    budget : how many of the candidates to label
    options : `estimate`'s questions, such as `effect`, and its options. With no question, the
        sample is for the mean. `weights` are the candidates'.

    Examples
    --------
    >>> import causal_pmar as pmar
    >>> problem = pmar.gallery("privileged")
    >>> simulator = pmar.Simulator(problem, 0, overlap=0.5)
    >>> pilot, candidates = simulator.sample(200), simulator.sample(1000)[["X", "Z"]]
    >>> chances = pmar.allocate(problem, pilot, candidates, budget=100, learner="linear")
    >>> len(chances), round(float(chances.sum()))
    (1000, 100)
    """
    return allocation(problem, pilot, candidates, budget, options).probabilities


def allocation(
    problem: Problem,
    pilot: Any,
    candidates: Any,
    budget: int,
    keywords: Mapping[str, Any],
    progress: Callable[[str], object] = str,
) -> Allocation:
    """`allocate`, with what the design is expected to give."""
    require_problem(problem)
    labelling_node(problem)
    whole = isinstance(budget, float) and budget % 1 == 0
    budget = require_count("The budget", int(budget) if whole else budget)
    asked, options = asked_of(keywords)
    stated = options | vars(problem.options.overridden(options))
    for name in _OTHER_SOURCES:
        if stated.get(name) is not None:
            raise PmarError(f"The candidates stand for the population here; leave out {name}.")
    study, model = read_study(problem, pilot, None, None, asked, options | {"force": False})
    if isinstance(candidates, str | os.PathLike):
        candidates = load_candidates(candidates, problem, study.options, asked).table
    rows = as_frame(candidates, CANDIDATES)
    _require_budget(budget, len(rows))
    progress("Reading the pilot and the candidates")
    stack = Stack(study, rows, model, asked, generator(model.random_state))
    unlike = stack.unlike()
    progress("Learning where labels vary")
    explained, variances, factors = _per_candidate(stack, budget / len(rows))
    # Nothing says that labels vary less where the pilot has none.
    variances[:, unlike] = np.maximum(variances[:, unlike], variances.mean(axis=1, keepdims=True))

    def variance(chances: np.ndarray | float) -> np.ndarray:
        return (explained + variances / chances).mean(axis=1) / len(rows)

    at_random = variance(budget / len(rows))
    scores = np.sqrt((variances / np.maximum(at_random, 1e-300)[:, None]).sum(axis=0))
    chances = proportional(_extended(stack, scores), budget)
    terms = [term for goal in stack.goals for term in goal.terms.values()]
    larger = stack.weights.sum() / stack.weights[stack.rows].sum()
    sizes = [larger if term.quantity == "total" else 1.0 for term in terms]
    reach = 2 * norm.ppf((1 + asked.level) / 2) * factors * sizes
    widths = {
        "quantity": [term.quantity for term in terms],
        "term": [term.name for term in terms],
        "width": reach * np.sqrt(variance(chances[stack.rows])),
        "width_at_random": reach * np.sqrt(at_random),
    }
    return Allocation(chances, pd.DataFrame(widths), tuple(stack.names), study, stack.labelled)


def load_candidates(path: PathLike, problem: Problem, options: Options, asked: Asked) -> Loaded:
    return load_rows(path, problem, options, (), [problem.response, *asked.columns])


def _require_budget(budget: int, size: int) -> None:
    if budget > size:
        raise PmarError(
            f"The budget of {counted(budget, 'label')} is beyond the {counted(size, 'candidate')}. "
            "Label them all, or lower the budget."
        )
    if budget < FEWEST_ROWS:
        warn(
            f"With a budget of {counted(budget, 'label')}, under {FEWEST_ROWS}, no interval can be "
            "trusted, and the expected widths are too small."
        )


def _per_candidate(stack: Stack, rate: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """m² and σ² for each term and stacked candidate, as if an estimate were their average."""
    spreads, size = Spreads(stack.hidden, rate), len(stack.rows)
    explained, variances, factors = [], [], []
    for goal in stack.goals:
        found, data = spreads.of(goal), goal.analysis.data
        theirs, parts = data.origin < size, np.zeros((2, len(goal.terms), size))
        predicted = found.predicted[:, theirs]
        parts[0][:, data.origin[theirs]] = (predicted - predicted.mean(axis=1, keepdims=True)) ** 2
        parts[1][:, data.origin[theirs]] = found.variance[:, theirs]
        explained.append(parts[0] * size**2)
        variances.append(parts[1] * size**2)
        factors.append(found.factors)
    return np.vstack(explained), np.vstack(variances), np.concatenate(factors)


def _extended(stack: Stack, scores: np.ndarray) -> np.ndarray:
    """The scores of all the candidates, from those of the stacked ones."""
    weights, size = stack.weights, len(stack.weights)
    if len(scores) == size:
        return scores
    counts = weights[stack.rows] > 0
    rows, own = stack.rows[counts], scores[counts] / weights[stack.rows][counts]
    trees = Regression("boosting", take(stack.columns, rows), own, kind="number", seed=0)
    return trees.predict(stack.columns, size).clip(0) * weights


def proportional(scores: np.ndarray, budget: int, floor: float = FLOOR) -> np.ndarray:
    """Probabilities that sum to the budget, proportional to the scores between the floor and 1."""
    size = len(scores)
    if budget == size or not scores.any():
        return np.full(size, budget / size)
    scores, least = np.maximum(scores / scores.max(), 1e-12), floor * budget / size

    def chances(log_scale: float) -> np.ndarray:
        return (np.exp(log_scale) * scores).clip(least, 1)

    return chances(brentq(lambda x: chances(x).sum() - budget, np.log(least), 28, xtol=1e-14))


def draw(chances: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Exactly Σ chances rows, each with its own chance: systematically, in a random order."""
    order = rng.permutation(len(chances))
    sums = np.cumsum(chances[order])
    points = (np.arange(count := round(sums[-1])) + rng.random()) * sums[-1] / count
    drawn = np.zeros(len(chances), dtype=bool)
    drawn[order[np.searchsorted(sums, points).clip(max=len(order) - 1)]] = True
    return drawn
