import pickle

import numpy as np
import pytest
import sklearn
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from sklearn.svm import LinearSVC
from sklearn.utils.estimator_checks import parametrize_with_checks

import causal_pmar as pmar
from tests.estimation import cases
from tests.estimation.cases import GRID, PROBLEM, rmse

ESTIMATORS = [
    pmar.NaiveRegressor("linear"),
    pmar.RepeatedRegressor(),
    pmar.ImportanceWeightedRegressor("linear"),
    pmar.DoublyRobustRegressor("linear"),
    pmar.AIPWRegressor("linear"),
]


def expected_failures(estimator):
    folds = "copies of a row fall into several folds, and a weighted row into one"
    return (
        {"check_sample_weight_equivalence_on_dense_data": folds}
        if estimator._method == "aipw"
        else {}
    )


@pytest.mark.filterwarnings("ignore:Every row is selected")
@parametrize_with_checks(ESTIMATORS, expected_failed_checks=expected_failures)
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize(
    "options",
    [
        *({"learner": name} for name in ("thin-plate", "gam", "tree", "boosting", "linear")),
        {"learner": RandomForestRegressor(20, min_samples_leaf=20)},
        {"learner": KNeighborsRegressor(40), "propensity_learner": LinearSVC()},
        {"learner": make_pipeline(StandardScaler(), Ridge()), "propensity_learner": Ridge()},
    ],
    ids=lambda options: str(options["learner"])[:12],
)
def test_any_learner_serves_and_the_model_clones_and_pickles(options):
    table = cases.table(1500)
    model = pmar.build_estimator(PROBLEM, method="dr", **options).fit(table)
    predictions = model.predict(GRID)
    assert abs(np.mean(predictions - cases.TRUTH)) < 0.5  # the naive fit is 1 too high
    assert np.array_equal(pickle.loads(pickle.dumps(model)).predict(GRID), predictions)
    assert clone(model).fit(table).predict(GRID) == pytest.approx(predictions)


def test_a_learner_without_sample_weights_is_weighted_all_the_same():
    model = pmar.build_estimator(PROBLEM, method="iw", learner=KNeighborsRegressor(300))
    assert rmse(model.fit(cases.table(8000)).predict(GRID)) < 0.3


def test_a_pipeline_that_encodes_gets_the_raw_columns():
    table = cases.table(2000)
    table["Z"] = np.where(table.Z > 0, "high", "low")
    encode = make_column_transformer((OneHotEncoder(), ["Z"]), remainder="passthrough")
    own = {
        "learner": make_pipeline(encode, LinearRegression()),
        "outer_learner": LinearRegression(),
    }
    plain = pmar.build_estimator(PROBLEM, learner=LinearRegression()).fit(table).predict(GRID)
    assert pmar.build_estimator(PROBLEM, **own).fit(table).predict(GRID) == pytest.approx(plain)


@pytest.mark.parametrize("routing", [True, False])
def test_privileged_reaches_the_estimator_through_a_pipeline_and_a_search(routing):
    table = cases.table(1500)
    pipeline = make_pipeline(StandardScaler(), pmar.RepeatedRegressor(Ridge()))
    search = GridSearchCV(pipeline, {"repeatedregressor__learner__alpha": [1e5, 0.1]}, cv=3)
    key = "privileged" if routing else "repeatedregressor__privileged"
    with sklearn.config_context(enable_metadata_routing=routing):
        search.fit(table[["X"]], table.Y, **{key: table[["Z"]]})
    assert search.best_params_ == {"repeatedregressor__learner__alpha": 0.1}
    assert rmse(search.predict(GRID)) < 0.2


@pytest.mark.filterwarnings("ignore:Plain regression")
def test_a_search_over_methods_is_not_fooled_by_selection():
    search = GridSearchCV(
        pmar.build_estimator(PROBLEM, learner="linear"), {"method": ["naive", "rr"]}
    )
    assert search.fit(cases.table(2000)).best_params_ == {"method": "rr"}
