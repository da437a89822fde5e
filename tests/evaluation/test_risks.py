"""A binary response: probabilities, scikit-learn's tools, and measures corrected for selection."""

import numpy as np
import pandas as pd
import pytest
import sklearn
from scipy.special import expit
from sklearn import metrics
from sklearn.calibration import CalibratedClassifierCV, calibration_curve
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, KFold, cross_val_predict, cross_val_score

import causal_pmar as pmar
from causal_pmar.correction.nuisances import Signal
from causal_pmar.evaluation import risks
from tests.estimation import cases
from tests.estimation.cases import PROBLEM

pytestmark = pytest.mark.filterwarnings("ignore:Every row is selected")


def complete(n, seed=0):
    table, rng = cases.complete(n, seed), np.random.default_rng([1, seed])
    return table.assign(Y=rng.binomial(1, expit(table.X / 2 + 2 * table.Z - 1.5)))


@pytest.mark.parametrize("learner", ["linear", "thin-plate", "gam", "tree", "boosting", "auto"])
def test_no_risk_is_exactly_0_or_1(learner):
    rng = np.random.default_rng(0)
    x, z = rng.normal(size=(2, 1000))
    y = np.where(
        rng.random(1000) < expit(2 * z), 1.5 * x - z / 2 + rng.normal(size=1000) > 2, np.nan
    )
    for estimator in (pmar.RepeatedRegressor, pmar.DoublyRobustRegressor):
        risk = estimator(learner).fit(x[:, None], y, privileged=z).predict(1.5 * x[:, None])
        assert 0 < risk.min() < 0.1 < 0.5 < risk.max() < 1


@pytest.mark.parametrize("scoring", ["roc_auc", "neg_log_loss", "neg_brier_score"])
@pytest.mark.parametrize(
    ("labels", "positive"),
    [((0, 1), None), ((False, True), None), (("good", "bad"), "bad"), (("no", "yes"), None)],
    ids=str,
)
def test_scorers_give_what_they_give_for_logistic_regression(scoring, labels, positive):
    table = complete(900)
    X, y = table[["X"]], np.array(labels)[table.Y]
    if scoring == "neg_brier_score":
        options = {"response_method": "predict_proba", "pos_label": labels[1]}
        scoring = metrics.make_scorer(metrics.brier_score_loss, **options)
    ours, theirs = (
        cross_val_score(model, X, y, cv=KFold(3), scoring=scoring, error_score="raise")
        for model in (pmar.RepeatedRegressor("linear", positive=positive), LogisticRegression())
    )
    assert ours == pytest.approx(theirs, abs=0.003)


def test_searches_and_calibration_tools_take_the_estimators():
    table, model = complete(900), pmar.RepeatedRegressor("linear", positive=1)
    X, y = table[["X"]], table.Y
    plain = LogisticRegression().fit(X, y).predict_proba(X)
    search = GridSearchCV(model, {"learner": ["tree", "linear"]}, scoring="neg_log_loss", cv=3)
    assert search.fit(X, y, privileged=table.Z).best_params_ == {"learner": "linear"}
    for probabilities in (
        search.predict_proba(X),
        cross_val_predict(model, X, y, method="predict_proba"),
        CalibratedClassifierCV(model, cv=3).fit(X, y).predict_proba(X),
        CalibratedClassifierCV(FrozenEstimator(search.best_estimator_)).fit(X, y).predict_proba(X),
    ):
        assert np.abs(probabilities - plain).mean() < 0.02
    assert not hasattr(model.set_params(positive=None).fit(X, table.Z), "predict_proba")


def test_where_y_has_gaps_a_search_can_use_the_corrected_measures():
    def log_loss(model, rows):
        return -model.evaluate(rows).value["log_loss"]

    table = cases.hide(complete(1500))
    model, methods = pmar.build_estimator(PROBLEM, learner="linear"), {"method": ["naive", "rr"]}
    with pytest.warns(pmar.PmarWarning, match="Plain regression"):
        search = GridSearchCV(model, methods, scoring=log_loss, cv=3).fit(table)
    assert search.best_params_ == {"method": "rr"}
    model, arguments = (
        pmar.RepeatedRegressor("linear"),
        {"params": {"privileged": table.Z}, "cv": 2},
    )
    with pytest.warns(pmar.PmarWarning, match="selected rows alone.*metadata_routing"):
        biased = cross_val_score(model, table[["X"]], table.Y, **arguments)
    with sklearn.config_context(enable_metadata_routing=True):
        corrected = cross_val_score(model, table[["X"]], table.Y, **arguments)
    assert biased.mean() != pytest.approx(corrected.mean(), abs=0.01)


def test_the_measures_are_scikit_learns_on_plain_rows():
    rng = np.random.default_rng(0)
    risk, weights = rng.random(500).round(2).clip(0.01, 0.99), rng.exponential(size=500)
    y = rng.binomial(1, risk**2)
    signal = Signal(weights, weights * y)
    for name, measure in {
        "auc": metrics.roc_auc_score,
        "brier": metrics.brier_score_loss,
        "log_loss": metrics.log_loss,
    }.items():
        assert risks.MEASURES[name](risk, signal).value == pytest.approx(
            measure(y, risk, sample_weight=weights)
        )
    risk = rng.random(500)
    observed, predicted = calibration_curve(y, risk, n_bins=10, strategy="quantile")
    curve = risks.calibration(risk, Signal(np.ones(500), y * 1.0))
    assert curve.observed.to_numpy() == pytest.approx(observed, abs=0.021)
    assert curve.predicted.to_numpy() == pytest.approx(predicted, abs=0.005)


@pytest.mark.parametrize("shape", ["one table", "external", "selected test rows"])
def test_corrected_measures_are_those_of_the_whole_population(shape):
    train, test = cases.hide(complete(6000)), complete(30_000, 1)
    rows, population = cases.hide(test), {}
    if shape != "one table":
        train, rows, population = train.dropna(), rows.dropna(), {"external": complete(8000, 2)}
    model = pmar.NaiveRegressor("linear").fit(
        train[["X"]], train.Y, privileged=train.Z, **population
    )
    given = {"privileged": rows.Z, "external": test if shape == "external" else None}
    scores = model.evaluate(rows[["X"]], rows.Y, **given).value
    risk, seen = model.predict(test[["X"]]), test.S == 1
    for name, measure, error in [
        ("auc", metrics.roc_auc_score, 0.012),
        ("brier", metrics.brier_score_loss, 0.005),
        ("log_loss", metrics.log_loss, 0.012),
    ]:
        assert scores[name] == pytest.approx(measure(test.Y, risk), abs=error)
        assert scores[f"{name}_selected"] == pytest.approx(measure(test.Y[seen], risk[seen]))
    assert scores["mse_doubly_robust"] == pytest.approx(scores["brier"])
    curves = model.calibration(rows[["X"]], rows.Y, **given).set_index("rows")
    truth = test.Y.groupby(pd.qcut(risk, 10), observed=True).mean().to_numpy()
    assert curves.observed["population"].to_numpy() == pytest.approx(truth, abs=0.035)
    assert scores["calibration_error"] > 0.1 > 0.03 > scores["calibration_error_selected"]


@pytest.mark.filterwarnings("ignore:The model was fitted on these very rows")
def test_cross_validated_and_held_out_scores_have_the_standard_errors_of_estimate():
    table = cases.hide(complete(2000)).assign(site=np.arange(2000) // 2)
    twice = pd.concat([table, table], ignore_index=True)
    model = pmar.build_estimator(PROBLEM, learner="linear").fit(twice, cluster="site")
    table["risk"] = model.predict(table)
    found = pmar.estimate(PROBLEM, table, accuracy="risk").table.set_index("term")
    for scores in (model.cross_validate(), model.evaluate(twice, cluster="site")):
        for name in ("auc", "brier"):
            assert scores.standard_error[name] == pytest.approx(found.std_error[name], rel=0.2)
            assert scores.lower[name] < found.estimate[name] < scores.upper[name]
