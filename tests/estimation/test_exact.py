"""The real estimators on whole populations of binary variables, against exact summation.

Each combination of values is a row whose survey weight is its probability. The table holds four
copies of that, each a cluster, so that every fold is the whole population too.
"""

from collections import Counter
from functools import cache

import numpy as np
import pandas as pd
import pytest
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.dummy import DummyRegressor

import causal_pmar as pmar
from causal_pmar.analysis.plan import Refusal, make_plan
from causal_pmar.diagnostics.balance import balance_table
from causal_pmar.estimation.base import fitted
from causal_pmar.evaluation.scores import Scorer
from causal_pmar.simulation.simulator import as_observed
from tests import oracles
from tests.analysis.test_staged_plans import Population

pytestmark = pytest.mark.filterwarnings("ignore::causal_pmar.PmarWarning")


class Cells(RegressorMixin, BaseEstimator):
    """The weighted mean in each combination of binary columns."""

    def fit(self, X, y, sample_weight):
        cell, size = self._cell(X), 2 ** X.shape[1]
        total = np.bincount(cell, sample_weight, size)
        self.means_ = np.bincount(cell, sample_weight * y, size) / np.maximum(total, 1e-300)
        return self

    def predict(self, X):
        return self.means_[self._cell(X)]

    def _cell(self, X):
        return (X @ 2 ** np.arange(X.shape[1])).astype(int)


def kind_of(plan):
    gaps, problem = plan.feature_gaps, plan.verdict.problem
    if gaps:
        return "feature, weighted" if gaps.weighted else "feature, as it is"
    gappy = any(stage.indicator not in problem.selections for stage in plan.stages)
    return "gaps in Z" if gappy else f"{min(len(plan.stages), 3)} stages"


KINDS = ["1 stages", "2 stages", "3 stages", "gaps in Z", "feature, as it is", "feature, weighted"]


@cache
def worlds():
    """Three random models of each kind, in which complete cases are biased."""
    found, counts = {}, Counter()
    for seed in range(10_000):
        problem = oracles.random_staged(seed, others=3)
        if not problem.features or len(problem.graph.bidirected) > 2:
            continue
        try:
            plan = make_plan(problem, method="aipw")
        except Refusal:
            continue
        if plan.verdict.status == "pmar" and not plan.warnings and counts[kind_of(plan)] < 3:
            world = Population(next(oracles.oriented_dags(problem)), problem.graph.nodes, seed)
            found[kind_of(plan), counts[kind_of(plan)]] = plan, world
            counts[kind_of(plan)] += 1
        if len(found) == 3 * len(KINDS):
            break
    return found


def tables(plan, world, external):
    """Every cell revealed, and the arguments of `fit`."""
    cells = pd.DataFrame(world.values).assign(Y=lambda t: 3.0 * t.Y - 1)
    seen = as_observed(plan.verdict.problem, cells).assign(w=world.mass)
    table = pd.concat([seen.assign(copy=k) for k in range(4)], ignore_index=True)
    given = {"table": table, "weights": "w", "cluster": "copy"}
    if external:
        given |= {"table": table[table[plan.stages[0].indicator] == 1], "external": table}
    return cells, given


EXACT = {"learner": Cells(), "propensity_learner": Cells(), "clip": None}
WRONG_OUTCOME = {"learner": DummyRegressor(), "outer_learner": Cells()}


@pytest.mark.parametrize("external", [False, True], ids=["one table", "external"])
@pytest.mark.parametrize("kind", KINDS)
def test_every_method_gives_the_exact_regression(kind, external):
    biases = []
    for plan, world in (worlds()[kind, number] for number in range(3)):
        problem, (cells, given) = plan.verdict.problem, tables(plan, world, external)
        truth = world.regress(cells.Y, problem.features)

        def error(method, problem=problem, given=given, cells=cells, truth=truth, **options):
            model = pmar.build_estimator(problem, method=method, **EXACT | options)
            return np.abs(model.fit(**given).predict(cells) - truth).max()

        assert max(error("rr"), error("iw"), error("dr"), error("aipw", cross_fit=2)) < 1e-9
        assert error("aipw", cross_fit=2, **WRONG_OUTCOME) < 1e-9
        if kind != "feature, weighted":
            assert error("aipw", cross_fit=2, propensity_learner=DummyRegressor()) < 1e-9
        biases.append(error("naive"))
    assert max(biases) > 0.003


@pytest.mark.parametrize("shape", ["one table", "external", "first table", "complete cases"])
@pytest.mark.parametrize("kind", KINDS)
def test_the_corrected_scores_are_the_exact_error(kind, shape):
    for plan, world in (worlds()[kind, number] for number in range(3)):
        if plan.feature_gaps and plan.feature_gaps.inputs is None:
            continue  # the features' own distribution is not identified
        cells, given = tables(plan, world, shape != "one table")
        model = pmar.build_estimator(plan.verdict.problem, method="iw", **EXACT).fit(**given)
        if shape in ("first table", "complete cases"):
            del given["external"]
        if shape == "complete cases":
            given["table"] = given["table"].dropna(subset="Y")
        fit, test = fitted(model), model._test_rows(model._roles(**given))
        scores = Scorer(fit.first_stage, test).all(fit.curve("naive"))
        naive = fit.curve("naive").predict(
            {n: v * 1.0 for n, v in world.values.items()}, len(cells)
        )
        truth = world.mass @ (cells.Y - naive) ** 2
        assert scores["mse_doubly_robust"] == pytest.approx(truth, rel=1e-9)
        assert scores["mse_weighted_estimated"] == pytest.approx(truth, rel=1e-9)


@pytest.mark.parametrize("external", [False, True], ids=["one table", "external"])
@pytest.mark.parametrize("kind", KINDS[:4])
def test_exact_weights_balance_every_variable(kind, external):
    for plan, world in (worlds()[kind, number] for number in range(3)):
        cells, given = tables(plan, world, external)
        model = pmar.build_estimator(plan.verdict.problem, method="iw", prune=False, **EXACT)
        table = balance_table(model.fit(**given)).set_index("variable")
        seen = world.mass * world.passing([stage.indicator for stage in plan.stages])
        for name in plan.verdict.problem.features:
            mean, row = world.mass @ cells[name], table.loc[name]
            difference = np.average(cells[name], weights=seen) - mean
            assert row["population"] == pytest.approx(mean)
            assert row["before"] == pytest.approx(difference / np.sqrt(mean * (1 - mean)))
        assert table["after"].abs().max() < 1e-9
