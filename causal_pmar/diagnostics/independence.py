"""Testing a graph's implications on data.

Each independence gets pgmpy's generalised covariance measure (Shah and Peters, "The hardness of
conditional independence testing and the generalised covariance measure", 2020): regress both
variables on the conditioning set, and test whether the residuals are correlated. The regressions
use the default learner, which follows nonlinear mechanisms. Each variable enters through
its ranks and their squared distance from the middle, which also reveals U-shaped dependence.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, product
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import rankdata

from causal_pmar._random import Seed, generator
from causal_pmar.analysis.implications import Implication, implications
from causal_pmar.analysis.plan import make_plan
from causal_pmar.analysis.problem import Problem, require_problem
from causal_pmar.errors import PmarError, counted, listing, require_count, warn
from causal_pmar.estimation.columns import encoder_for, take
from causal_pmar.estimation.data import Data
from causal_pmar.estimation.frames import as_table, available_nodes
from causal_pmar.estimation.gathering import gather
from causal_pmar.estimation.stage import Stage
from causal_pmar.tables.frames import pick
from causal_pmar.tables.values import Column, as_column

MOST_ROWS = 2000
_FEWEST_ROWS = 30
_MOST_LEVELS = 3


@dataclass(frozen=True)
class IndependenceTest:
    """One implication and its test. The p-values are None if too few rows could test it."""

    statement: str
    rows: int
    p_value: float | None
    #: After Holm's correction for the number of implications tested.
    adjusted_p_value: float | None
    rejected: bool


@dataclass(frozen=True)
class ImplicationTests:
    """The result of `check_implications`."""

    tests: tuple[IndependenceTest, ...]
    alpha: float
    #: Whether the graph has further implications, beyond `max_tests`.
    truncated: bool

    @property
    def warnings(self) -> tuple[str, ...]:
        rejected = [test.statement for test in self.tests if test.rejected]
        if not rejected:
            return ()
        return (
            f"The data contradict the graph, which implies {listing(f'({s})' for s in rejected)}. "
            "An edge is probably missing, and the verdict may not hold.",
        )

    @property
    def summary(self) -> str:
        """The result in plain words."""
        tested = sum(test.p_value is not None for test in self.tests)
        if self.warnings:
            text = self.warnings[0]
        elif tested:
            text = f"The data do not contradict the {counted(tested, 'implication')} tested."
        else:
            text = "The graph has no implication that these data can test."
        if self.truncated:
            text += f" Only the first {len(self.tests)} implications were examined."
        return f"{text} No test can confirm PMAR, which concerns responses that were never seen."

    def to_dict(self) -> dict[str, Any]:
        """The result as plain values, ready for JSON."""
        return {
            "summary": self.summary,
            "alpha": self.alpha,
            "truncated": self.truncated,
            "tests": [vars(test) for test in self.tests],
            "warnings": list(self.warnings),
        }


def check_implications(
    problem: Problem,
    table: pd.DataFrame,
    *,
    external: pd.DataFrame | None = None,
    alpha: float = 0.01,
    max_tests: int = 30,
    positive: object = None,
    random_state: Seed = 0,
) -> ImplicationTests:
    """Test the independences that the graph implies among the table's columns.

    `alpha` is the nominal chance of any false alarm; it is set low because errors of the
    regressions add a little to it. Implications about Y or S come first. Each test uses the rows
    that are complete for it, or a random 2,000 of them, and reports their number.
    """
    require_problem(problem)
    if not 0 < alpha < 1:
        raise PmarError(f"alpha must lie between 0 and 1, such as 0.05, not at {alpha}.")
    others = pick(table, available_nodes(problem, table, external))
    observed = [*problem.features, *(name for name in others if _readable(others[name], name))]
    everything = problem.replace(features=observed, privileged=())
    plan = make_plan(everything, columns=(), force=True)
    data = gather(as_table(plan, table, external), missing=None, positive=positive)
    implied = implications(problem, observed, selected_only=bool(data.selected.all()))
    found = list(islice(implied, require_count("max_tests", max_tests) + 1))
    rng = generator(random_state)
    results = [_test(problem, data, implication, rng) for implication in found[:max_tests]]
    adjusted = _holm([p for _, p in results if p is not None])
    tests = []
    for implication, (size, p) in zip(found, results, strict=False):
        corrected = None if p is None else next(adjusted)
        rejected = corrected is not None and corrected < alpha
        tests.append(IndependenceTest(implication.statement, size, p, corrected, rejected))
    return ImplicationTests(tuple(tests), alpha, len(found) > max_tests)


def _readable(values: pd.Series, name: str) -> bool:
    try:
        as_column(values, name)
    except PmarError as error:
        warn(f"{error} Until then it is left out of the tests of the graph.")
        return False
    return True


def _holm(p_values: list[float]) -> Iterator[float]:
    order = np.argsort(p_values, kind="stable")
    scaled = np.array(p_values)[order] * np.arange(len(order), 0, -1)
    return iter(np.maximum.accumulate(scaled).clip(max=1)[np.argsort(order)].tolist())


def _test(
    problem: Problem, data: Data, item: Implication, rng: np.random.Generator
) -> tuple[int, float | None]:
    """The number of rows used and the p-value, Bonferroni-corrected over the pairs of views."""
    from pgmpy.ci_tests import GCM

    # With two tables, S ⊥ a | W says that a has the same distribution given W in both of them.
    columns = {**data.columns, problem.response: data.y, problem.selection: data.selected * 1.0}
    names = (item.left, item.right, *item.given)
    usable = np.logical_and.reduce([~pd.isna(columns[name]) for name in names])
    if problem.selection not in names:
        usable &= data.selected if item.on_selected else data.population
    rows = np.sort(rng.permutation(np.flatnonzero(usable))[:MOST_ROWS])
    if len(rows) < _FEWEST_ROWS:
        return len(rows), None
    given = take(columns, rows, item.given)

    def residuals(name: str) -> list[np.ndarray]:
        found = []
        for view in _views(columns[name][rows]):
            binary = np.isin(view, (0, 1)).all()
            fit = Stage("auto", given, view, kind="binary" if binary else "number", seed=0)
            if (rest := view - fit.predict(given, len(rows))).var() > 1e-4 * view.var():
                found.append(rest)
        return found

    p_values = [
        GCM(pd.DataFrame({"a": a, "b": b})).run_test("a", "b", [])[1]
        for a, b in product(residuals(item.left), residuals(item.right))
    ]
    return len(rows), float(min(1, min(p_values) * len(p_values))) if p_values else None


def _views(values: Column) -> list[np.ndarray]:
    """Bounded functions of a variable, none of them constant."""
    if isinstance(values, pd.Categorical):
        views = list(encoder_for(values)(values).T[:_MOST_LEVELS])
    elif len(np.unique(values)) <= 2:
        views = [(values > values.min()) * 1.0]
    else:
        ranks = rankdata(values) / len(values)
        views = [ranks, (ranks - 0.5) ** 2]
    return [view for view in views if np.ptp(view) > 0]
