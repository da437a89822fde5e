"""Bands and folds: their level, their scale, and which rows each refit sees."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logit
from sklearn.dummy import DummyClassifier
from sklearn.linear_model import LinearRegression
from sklearn.neighbors import KNeighborsRegressor

import causal_pmar as pmar
from causal_pmar._parallel import Workers
from causal_pmar.estimation.base import fitted
from causal_pmar.evaluation.cross_validation import cross_validated
from tests.estimation import cases
from tests.estimation.cases import GRID, PROBLEM


def test_the_bootstrap_of_a_line_has_its_textbook_width():
    rows = cases.table(400).dropna()
    model = pmar.NaiveRegressor("linear").fit(rows[["X"]], rows.Y)
    band = model.predict_interval(rows[["X"]].mean().to_frame().T, level=0.5, n_resamples=300)
    error = np.std(rows.Y - model.predict(rows[["X"]])) / np.sqrt(len(rows))
    assert (band.upper - band.lower)[0] == pytest.approx(2 * 0.674 * error, rel=0.2)


@pytest.mark.parametrize("kind", ["binary", "count"])
def test_a_band_stays_within_the_responses_range(kind):
    table, rng = cases.complete(300), np.random.default_rng(1)
    y = rng.poisson(np.exp(table.Z - 1))
    table = cases.hide(table.assign(Y=y if kind == "count" else y.clip(max=1)))
    model = pmar.build_estimator(PROBLEM.replace(types={"Y": kind}), learner="linear").fit(table)
    band = model.predict_interval(pd.DataFrame({"X": [-8.0, 0, 8]}), level=0.99)
    assert band.prediction.min() > 0
    assert band.lower.min() >= 0
    scaled = (np.sqrt if kind == "count" else logit)(band.iloc[1])
    assert scaled.upper - scaled.prediction == pytest.approx(scaled.prediction - scaled.lower)


class Forgetful(LinearRegression):
    """Notes what share of the rows that it is asked about it was fitted on."""

    def fit(self, X, y, sample_weight=None):
        self.seen_ = set(X[:, 0])
        return super().fit(X, y, sample_weight)

    def predict(self, X):
        Forgetful.repeats.append(np.mean([x in self.seen_ for x in X[:, 0]]))
        return super().predict(X)


def test_aipw_is_cross_fitted_and_copies_in_a_resample_share_a_fold():
    options = {"outer_learner": "linear", "propensity_learner": DummyClassifier()}
    model = pmar.build_estimator(PROBLEM, method="aipw", learner=Forgetful(), **options)
    Forgetful.repeats = []
    model.fit(cases.table(60)).predict_interval(GRID, n_resamples=20)
    assert len(Forgetful.repeats) == 5 * 21
    assert max(Forgetful.repeats) == 0


@pytest.mark.filterwarnings("ignore:.*overfitted")
def test_cross_validation_scores_rows_that_the_fit_has_not_seen():
    table = cases.table(300)
    model = pmar.NaiveRegressor(KNeighborsRegressor(1)).fit(table[["X"]], table.Y)
    assert model.cross_validate(2).value["mse_selected"] > table.Y.var() / 2


def test_the_comparison_puts_the_best_method_first():
    fit = fitted(pmar.build_estimator(PROBLEM, learner="linear").fit(cases.table(1000)))
    found = cross_validated(fit, ["naive", "rr"], 2, Workers()).comparison
    assert list(found.index) == ["rr", "naive"]
    assert list(found["behind"]) == pytest.approx([0, found["loss"].diff().iloc[1]])


def test_rare_events_are_spread_over_the_folds():
    table = cases.complete(500)
    table = cases.hide(table.assign(Y=table.S * (table.S.cumsum() % 25 == 0)))
    data = fitted(pmar.build_estimator(PROBLEM, learner="linear").fit(table)).data
    for seed in range(5):
        assert np.ptp(np.bincount(data.folds(5, np.random.default_rng(seed)), data.y == 1)) <= 1


def test_a_calibration_curves_errors_are_binomial_where_nothing_is_corrected():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(2000, 1))
    y = rng.binomial(1, expit(x[:, 0]))
    model = pmar.NaiveRegressor("linear").fit(x, y)
    curve = model.calibration(x, y).query("rows == 'selected'")
    binomial = np.sqrt(curve.observed * (1 - curve.observed) / (2000 * curve.share))
    assert list(curve.std_error) == pytest.approx(list(binomial))


def test_the_calibration_error_does_not_grow_with_the_number_of_folds():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(2000, 1))
    model = pmar.NaiveRegressor("linear").fit(x, rng.binomial(1, expit(x[:, 0])))
    scores = model.cross_validate(10).value
    assert max(scores["calibration_error"], scores["calibration_error_selected"]) < 0.04
