"""Testing a graph's implications on data."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from causal_pmar._random import Seed, generator
from causal_pmar.analysis.implications import Implication, critical_first, implications
from causal_pmar.analysis.problem import Problem, require_problem
from causal_pmar.diagnostics.dependence.conditional import Outcome, independence
from causal_pmar.diagnostics.observations import Observations, observe
from causal_pmar.errors import PmarError, counted, listing, require_count
from causal_pmar.graph.admg import Names
from causal_pmar.study.planning import plan_for
from causal_pmar.study.study import Study

ALPHA, MOST_TESTS = 0.01, 30


@dataclass(frozen=True)
class IndependenceTest:
    """One implication and its test. The p-values are None if it could not be tested."""

    statement: str
    rows: int
    p_value: float | None
    #: After Holm's correction for the number of implications tested.
    adjusted_p_value: float | None
    rejected: bool
    #: Whether an edge that would explain its failure could change the verdict or the plan.
    critical: bool = True
    #: Why it could not be tested; empty if it was.
    note: str = ""
    #: The number of rows left out for gaps that the graph does not declare.
    incomplete: int = 0


@dataclass(frozen=True)
class ImplicationTests:
    """The result of `check_implications`."""

    #: The critical ones come first.
    tests: tuple[IndependenceTest, ...]
    alpha: float
    #: Whether the graph has further implications, beyond `max_tests`.
    truncated: bool
    weighted: bool = False
    clustered: bool = False

    @property
    def method(self) -> str:
        """How the tests were done, as a sentence for a report."""
        design = ["survey weights"] * self.weighted + ["variances by cluster"] * self.clustered
        extras = listing([*design, f"Holm's correction at level {self.alpha:g}"])
        return (
            "Each implication has a generalised covariance test, joint over all columns and "
            f"levels, with {extras}; such tests can miss a weak dependence."
        )

    @property
    def warnings(self) -> tuple[str, ...]:
        """The headline, if the data contradict a critical implication."""
        if not (rejected := [test for test in self.tests if test.rejected and test.critical]):
            return ()
        which = "The first" if rejected[1:] else "That"
        return (
            f"The data contradict the graph, which implies {_statements(rejected)}. {which} means "
            f"that {_in_words(rejected[0].statement)}. An edge is probably missing, and the "
            "verdict or the plan's choice of inputs may not hold." + _gaps_caveat(rejected),
        )

    @property
    def summary(self) -> str:
        """The result in plain words."""
        parts = list(self.warnings)
        untested = [test for test in self.tests if test.p_value is None]
        if minor := [test for test in self.tests if test.rejected and not test.critical]:
            also = "also " if parts else ""
            parts.append(
                f"The data {also}contradict {_statements(minor)}, but no single "
                f"edge that would explain that changes the verdict.{_gaps_caveat(minor)}"
            )
        if not parts:
            tested = len(self.tests) - len(untested)
            parts.append(
                f"The data do not contradict the {counted(tested, 'implication')} tested."
                if tested
                else "The graph has no implication that these data can test."
            )
        if untested:
            reasons = "; ".join(list(dict.fromkeys(test.note for test in untested))[:3])
            parts.append(f"{counted(len(untested), 'implication')} could not be tested: {reasons}.")
        if self.truncated:
            parts.append(f"Only the first {len(self.tests)} implications were examined.")
        parts.append("No test can confirm PMAR, which concerns responses that were never seen.")
        return " ".join(parts)

    def to_dict(self) -> dict[str, Any]:
        """The result as plain values, ready for JSON."""
        return {
            "summary": self.summary,
            "method": self.method,
            "alpha": self.alpha,
            "truncated": self.truncated,
            "tests": [dict(vars(test)) for test in self.tests],
            "warnings": list(self.warnings),
        }


def check_implications(
    problem: Problem,
    table: pd.DataFrame,
    *,
    external: pd.DataFrame | None = None,
    alpha: float = ALPHA,
    max_tests: int = MOST_TESTS,
    positive: object = None,
    random_state: Seed = 0,
    categorical: Names | None = None,
    na_values: Any = None,
    weights: Any = None,
    cluster: Any = None,
) -> ImplicationTests:
    """Test the independences that the graph implies among the table's columns.

    Those whose failure could change the verdict or the plan come first, and only they give a
    warning. Each test uses the rows that are complete for it or, of a longer table, about 10,000
    chosen to keep rare values.

    Parameters
    ----------
    problem : Problem
    table : the rows, with a column for each recorded node
    external : a sample of the population, if `table` has only selected rows
    alpha : the chance of any false alarm
    max_tests : how many implications to examine
    positive : the label of the response that counts as 1, or a dict of those with the indicators'
    random_state : chooses the rows of a long table
    categorical : columns whose numbers are codes
    na_values : values that stand for a gap, in all columns or by column
    weights : survey weights, as a column's name or values; the tests then concern the population
    cluster : which rows belong together, as a column's name or values

    Examples
    --------
    >>> import causal_pmar as pmar
    >>> problem = pmar.gallery("privileged")
    >>> table = pmar.Simulator(problem, 0).sample(500)
    >>> [(t.statement, t.rejected) for t in pmar.check_implications(problem, table).tests]
    [('X ⊥ Z', False)]
    """
    require_problem(problem)
    given = {"positive": positive, "categorical": categorical, "na_values": na_values}
    study = Study.of(
        problem, table, external, given=given | {"weights": weights, "cluster": cluster}
    )
    return examine_implications(study, alpha, max_tests, random_state)


def examine_implications(
    study: Study, alpha: float = ALPHA, max_tests: int = MOST_TESTS, random_state: Seed = 0
) -> ImplicationTests:
    """`check_implications` for a study. Known chances and totals play no part in the tests."""
    if not 0 < alpha < 1:
        raise PmarError(f"alpha must lie between 0 and 1, such as 0.05, not at {alpha}.")
    most, rng = require_count("max_tests", max_tests), generator(random_state)
    problem, options = study.problem, replace(study.options, propensity=None, prevalence=None)
    study = Study(problem, options, study.table, study.external)
    available = study.recorded.difference(problem.features)
    if study.outside is not None:
        available &= study.outside.union(problem.seen_if)
    recorded = [node for node in problem.privileged if node in available]
    plan = plan_for(study, problem.replace(privileged=recorded), force=True)
    seen = observe(study, plan, sorted(available))
    within = seen.within(problem.graph.topological_order())
    implied = implications(problem, seen.nodes, passed=seen.passed, within=within)
    found = list(islice(critical_first(plan, implied), most + 1))
    with threadpool_limits(1):  # the matrices are too small to gain from threads
        results = [_test(seen, item, rng) for item in found[:most]]
    adjusted = _holm([result.p_value for result, _ in results if result.p_value is not None])
    tests = []
    for item, ((rows, p, note), gaps) in zip(found, results, strict=False):
        holm = None if p is None else next(adjusted)
        rejected = holm is not None and holm < alpha
        tests.append(
            IndependenceTest(item.statement, rows, p, holm, rejected, item.critical, note, gaps)
        )
    design = seen.data.design.weights is not None, seen.data.design.clusters is not None
    return ImplicationTests(tuple(tests), alpha, len(found) > most, *design)


def _in_words(statement: str) -> str:
    pair, _, given = statement.partition(" | ")
    return pair.replace(" ⊥ ", " says nothing about ") + (given and f" given {given}")


def _statements(tests: Iterable[IndependenceTest]) -> str:
    return listing((f"({test.statement})" for test in tests), most=6)


def _gaps_caveat(tests: Iterable[IndependenceTest]) -> str:
    return (
        " Rows with gaps were left out, which can itself make a dependence; seen_if declares what "
        "the gaps depend on."
    ) * all(test.incomplete > 0.02 * test.rows for test in tests)


def _holm(p_values: list[float]) -> Iterator[float]:
    order = np.argsort(p_values, kind="stable")
    scaled = np.array(p_values)[order] * np.arange(len(order), 0, -1)
    return iter(np.maximum.accumulate(scaled).clip(max=1)[np.argsort(order)].tolist())


def _test(seen: Observations, item: Implication, rng: np.random.Generator) -> tuple[Outcome, int]:
    """The outcome, and the number of rows left out for their gaps."""
    a, b, concerned = item.left, item.right, seen.concerned(item)
    complete = seen.known([a, b, *item.given])

    def run(rows: np.ndarray, left: Any, right: str, given: Iterable[str]) -> Outcome:
        design = (
            None if v is None else v[rows]
            for v in (seen.data.design.weights, seen.data.design.clusters)
        )
        held = seen.columns(given, rows)
        return independence(left, seen.columns([right], rows), held, rng, *design)

    def gaps_follow(side: str, other: str) -> bool:
        rows = concerned & seen.known([a, b])
        p = run(rows, {"": complete[rows] * 1.0}, side, [other]).p_value
        return p is not None and p < 0.01

    rows = concerned & complete
    outcome = run(rows, seen.columns([a], rows), b, item.given)
    lost = int((concerned & ~complete).sum())
    suspicious = lost > 0.02 * rows.sum() and outcome.p_value is not None and outcome.p_value < 0.05
    if suspicious and gaps_follow(a, b) and gaps_follow(b, a):
        note = f"gaps that the graph does not declare depend on both {a} and {b}; see seen_if"
        outcome = Outcome(outcome.rows, None, note)
    return outcome, lost
