"""Survey weights and clusters act in the fits, the folds and the resamples."""

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LinearRegression, LogisticRegression

import causal_pmar as pmar
from causal_pmar.estimation.base import fitted
from tests.estimation import cases
from tests.estimation.cases import GRID, PROBLEM, rmse

EXACT = {"learner": LinearRegression(), "propensity_learner": LogisticRegression(C=1e9, tol=1e-9)}


def copied(table, times):
    return table.assign(person=table.index).loc[table.index.repeat(times)].reset_index(drop=True)


@pytest.mark.filterwarnings("ignore:Plain regression")
@pytest.mark.parametrize("method", ["naive", "rr", "iw", "dr"])
@pytest.mark.filterwarnings("ignore:The model was fitted on these very rows")
def test_a_weight_counts_as_that_many_rows(method):
    table = cases.table(300).assign(w=lambda t: 1 + 3 * (t.Z > 0))
    weighted, long = (
        pmar.build_estimator(PROBLEM, method=method, clip=None, **EXACT).fit(rows, weights=weights)
        for rows, weights in ((table, "w"), (copied(table, table.w), None))
    )
    assert weighted.predict(GRID) == pytest.approx(long.predict(GRID), abs=1e-4)
    scores = weighted.evaluate(table, weights="w").value
    alike = weighted.evaluate(copied(table, table.w)).value
    assert list(scores) == pytest.approx(list(alike), rel=0.005)  # clipping counts the rows


def oversampled(n, seed=0):
    """Rows with a low Z are kept one time in four."""
    table = cases.table(n, seed).assign(w=lambda t: np.where(t.Z < 0, 4, 1))
    return table[np.random.default_rng([1, seed]).random(n) < 1 / table.w]


@pytest.mark.parametrize("external", [False, True], ids=["one table", "external"])
def test_weights_undo_a_design_in_aipw_and_its_band(external):
    data = {"table": oversampled(12_000)}
    if external:
        data = {"table": cases.table(12_000).dropna(), "external": oversampled(12_000, 1)}
    model = pmar.build_estimator(PROBLEM, method="aipw", learner="linear")
    assert rmse(model.fit(**data).predict(GRID)) > 0.7
    band = model.fit(**data, weights="w").predict_interval(GRID, n_resamples=20)
    assert max(rmse(band.lower), rmse(band.prediction), rmse(band.upper)) < 0.25


def test_weights_act_in_cross_validation_and_in_sensitivity():
    model = pmar.build_estimator(PROBLEM, learner="linear").fit(oversampled(3000), weights="w")
    noise = 4 + 1 / 4  # of Y around E[Y|X]
    assert model.cross_validate(2).value["mse_doubly_robust"] == pytest.approx(noise, rel=0.1)
    lost = 1 - cases.complete(3000).S.mean()
    assert pmar.sensitivity(model).mean_shift(1) == pytest.approx(lost, abs=0.03)


def test_a_cluster_stays_in_one_fold():
    table = copied(cases.table(100), 3)
    model = pmar.build_estimator(PROBLEM, method="aipw", learner="linear")
    parts = fitted(model.fit(table, cluster="person")).first_stage.split().parts
    assert sum(table.person[rows].nunique() for rows, _ in parts) == 100
    assert np.ptp([table.S[rows].sum() for rows, _ in parts]) <= 3


@pytest.mark.parametrize("n_resamples", [None, 20], ids=["quick", "bootstrap"])
def test_copies_in_one_cluster_do_not_narrow_a_band(n_resamples):
    def band(rows, **design):
        model = pmar.build_estimator(PROBLEM, learner=LinearRegression()).fit(rows, **design)
        return model.predict_interval(GRID, n_resamples=n_resamples)

    table = cases.table(200)
    alone, ignored = band(table), band(copied(table, 25))
    pd.testing.assert_frame_equal(band(copied(table, 25), cluster="person"), alone)
    assert (ignored.upper - ignored.lower).mean() < 0.5 * (alone.upper - alone.lower).mean()


def test_arrays_take_the_design_as_a_graph_does():
    table = copied(oversampled(300), 2)
    graph = pmar.build_estimator(PROBLEM, method="aipw", learner="linear")
    arrays = pmar.AIPWRegressor("linear")
    graph.fit(table, weights="w", cluster="person")
    arrays.fit(
        table[["X"]], table.Y, privileged=table.Z, sample_weight=table.w, groups=table.person
    )
    assert arrays.predict(GRID) == pytest.approx(graph.predict(GRID))
