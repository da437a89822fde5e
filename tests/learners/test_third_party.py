"""Third-party learners give inside an estimator what they give alone, or get a warning."""

import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pygam
import pytest
import sklearn
from lightgbm import LGBMRegressor
from scipy.special import expit
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import (
    TransformedTargetRegressor,
    make_column_selector,
    make_column_transformer,
)
from sklearn.cross_decomposition import PLSRegression
from sklearn.ensemble import (
    BaggingRegressor,
    HistGradientBoostingRegressor,
    RandomForestClassifier,
    StackingRegressor,
    VotingRegressor,
)
from sklearn.feature_selection import RFE, SelectKBest, f_regression
from sklearn.linear_model import LassoCV, LinearRegression, LogisticRegression, Ridge
from sklearn.model_selection import GridSearchCV, RandomizedSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, PolynomialFeatures, StandardScaler, TargetEncoder
from sklearn.svm import SVC

import causal_pmar as pmar
from tests.estimation import cases
from tests.estimation.cases import GRID, PROBLEM, rmse

pytestmark = pytest.mark.filterwarnings("error::causal_pmar.PmarWarning")

rng = np.random.default_rng(0)
x, group = rng.normal(size=600), rng.choice(list("abc"), 600)
z = x + rng.normal(size=600)
full = x + z + 2 * (group == "b") + 0.3 * rng.normal(size=600)
seen = rng.random(600) < expit(z)
X, Z = pd.DataFrame({"x": x, "g": pd.Categorical(group)}), pd.DataFrame({"z": z})
y, event = (pd.Series(np.where(seen, values, np.nan)) for values in (full, full > 1))
LINE = pd.DataFrame({"x": [-1.0, 0, 1]})
LEVELS = pd.DataFrame({"x": 0.0, "g": pd.Categorical(list("abc"))})


def encoded(encoder, last):
    return make_pipeline(make_column_transformer((encoder, ["g"]), remainder="passthrough"), last)


def by_dtype():
    return make_column_transformer(
        (OneHotEncoder(), make_column_selector(dtype_include="category")),
        (StandardScaler(), make_column_selector(dtype_include="number")),
    )


@pytest.mark.parametrize(
    "build",
    [
        lambda: make_pipeline(by_dtype(), Ridge()),
        lambda: GridSearchCV(encoded(OneHotEncoder(), Ridge()), {"ridge__alpha": [1, 2]}),
        lambda: TransformedTargetRegressor(
            encoded(OneHotEncoder(), Ridge()), func=np.arcsinh, inverse_func=np.sinh
        ),
        lambda: VotingRegressor([("a", make_pipeline(by_dtype(), Ridge()))]),
        lambda: HistGradientBoostingRegressor(max_iter=20, categorical_features=["g"]),
        lambda: LGBMRegressor(n_estimators=20, verbose=-1),
    ],
    ids=["by dtype", "search", "transformed target", "voting", "named categories", "lightgbm"],
)
def test_a_learner_with_its_own_encoder_gives_what_it_gives_alone(build):
    alone = build().fit(X[seen], y[seen]).predict(LEVELS)
    assert alone[1] - alone[0] > 1
    assert pmar.NaiveRegressor(build()).fit(X, y).predict(LEVELS) == pytest.approx(alone)


def test_pygam_objects_give_what_they_give_alone():
    alone = pygam.LinearGAM(pygam.s(0)).fit(x[seen], y[seen]).predict(LINE)
    inside = pmar.NaiveRegressor(pygam.LinearGAM(pygam.s(0))).fit(X[["x"]], y)
    assert inside.predict(LINE) == pytest.approx(alone)
    assert sklearn.clone(inside).fit(X[["x"]], y).predict(LINE) == pytest.approx(alone)
    alone = pygam.LogisticGAM().fit(x[seen], event[seen]).predict_proba(LINE)
    inside = pmar.NaiveRegressor(pygam.LogisticGAM()).fit(X[["x"]], event)
    assert inside.predict(LINE) == pytest.approx(alone)


def test_a_learner_that_leaves_out_a_needed_column_gets_a_warning():
    with pytest.warns(pmar.PmarWarning, match="built not to look at 'z'"):
        pmar.RepeatedRegressor(pygam.LinearGAM(pygam.s(0))).fit(X[["x"]], y, privileged=Z)


@pytest.mark.parametrize(
    ("learner", "rows", "expected"),
    [
        (SVC(), LINE, [0.22, 0.27, 0.90]),
        (make_pipeline(StandardScaler(), SVC()), LINE, [0.22, 0.27, 0.90]),
        (encoded(OneHotEncoder(), LogisticRegression()), LEVELS, [0.23, 0.75, 0.17]),
        # With so weak a penalty these are the true risks, Φ(∓1 / √1.09).
        (encoded(TargetEncoder(), LogisticRegression(C=100)), LEVELS, [0.17, 0.83, 0.17]),
    ],
    ids=["svc", "scaled svc", "one-hot", "target encoder"],
)
@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_a_classifier_learns_from_pseudo_labels(learner, rows, expected):
    model = pmar.RepeatedRegressor(learner).fit(X[list(rows)], event, privileged=Z)
    assert model.predict(rows) == pytest.approx(expected, abs=0.05)


@pytest.mark.parametrize(
    "learner",
    [
        make_pipeline(PolynomialFeatures(2), SelectKBest(f_regression, k=1), Ridge()),
        make_pipeline(StandardScaler(), make_pipeline(PolynomialFeatures(1), Ridge())),
        make_pipeline(StandardScaler(), GridSearchCV(Ridge(), {"alpha": [0.1, 1]})),
        RandomizedSearchCV(make_pipeline(Ridge()), {"ridge__alpha": [0.1, 1]}, n_iter=2),
        TransformedTargetRegressor(Ridge(), transformer=StandardScaler()),
        StackingRegressor([("a", Ridge())]),
        VotingRegressor([("a", Ridge()), ("b", make_pipeline(Ridge()))]),
        BaggingRegressor(Ridge(), 5),
        make_pipeline(PolynomialFeatures(2), RFE(Ridge(), n_features_to_select=2)),
        PLSRegression(1),
        LassoCV(),
    ],
    ids=lambda learner: "".join(str(learner).split())[:40],
)
@pytest.mark.parametrize("routing", [False, True], ids=["", "routing"])
def test_weights_reach_a_composite_learner(learner, routing):
    model = pmar.build_estimator(PROBLEM, method="iw", learner=learner)
    with sklearn.config_context(enable_metadata_routing=routing):
        model.fit(cases.table(3000), propensity="chance")
    assert rmse(model.predict(GRID)) < 0.2  # without the weights it is 1


def test_weights_reach_a_pipelines_last_step_exactly():
    table, models = cases.table(300), (LinearRegression(), make_pipeline(LinearRegression()))
    alone, piped = (
        pmar.build_estimator(PROBLEM, method="iw", learner=learner).fit(table, propensity="chance")
        for learner in models
    )
    assert piped.predict(GRID) == pytest.approx(alone.predict(GRID))


@pytest.mark.parametrize(
    ("options", "response", "words"),
    [
        ({"learner": LogisticRegression(class_weight="balanced")}, full > 4, "class_weight"),
        ({"learner": encoded(TargetEncoder(), LogisticRegression())}, full > 1, "levels of 'g'"),
        ({"propensity_learner": RandomForestClassifier(30)}, full, "propensity.*overfitted"),
    ],
    ids=["balanced", "shrunken", "overfitted"],
)
def test_a_learner_that_would_bias_the_fit_gets_a_warning(options, response, words):
    model = pmar.DoublyRobustRegressor("linear", outer_learner="linear").set_params(**options)
    with warnings.catch_warnings(record=True, action="always") as caught:
        model.fit(X, np.where(seen, response, np.nan), privileged=Z)
    assert pd.Series([str(item.message) for item in caught]).str.contains(words).any()


@pytest.mark.parametrize(
    "learner",
    [
        LogisticRegression(),
        RandomForestClassifier(30, min_samples_leaf=30),
        CalibratedClassifierCV(LogisticRegression(class_weight="balanced")),
    ],
    ids=lambda learner: type(learner).__name__,
)
def test_a_sound_classifier_gets_no_warning(learner):
    model = pmar.ImportanceWeightedRegressor("linear", propensity_learner=learner)
    assert model.fit(X, y, privileged=Z).predict(X).mean() == pytest.approx(full.mean(), abs=0.25)


def test_an_external_table_that_a_pipeline_did_not_scale_is_refused():
    rows, scaler = X[["x"]] * 10 + 50, StandardScaler().set_output(transform="pandas")
    pipeline = make_pipeline(scaler, pmar.RepeatedRegressor("linear"))
    with sklearn.config_context(enable_metadata_routing=True):
        with pytest.raises(pmar.PmarError, match=r"do not overlap in 'x'.*Pipeline"):
            pipeline.fit(rows[seen], y[seen], privileged=Z[seen], external=rows.join(Z))
        with (
            pytest.warns(pmar.PmarWarning, match="Positivity fails"),
            pytest.warns(pmar.PmarWarning, match="hardly overlap in 'x'"),
        ):
            pipeline.fit(rows[seen], y[seen], privileged=Z[seen], external=(rows / 25).join(Z))


def test_scikit_learns_global_settings_change_nothing():
    table = cases.table(300)
    model = pmar.build_estimator(PROBLEM, learner="gam")
    plain = model.fit(table).score(table)
    with sklearn.config_context(enable_metadata_routing=True, transform_output="pandas"):
        assert make_pipeline(model).fit(table).score(table) == pytest.approx(plain)


def test_gam_on_threads_never_redirects_the_output():
    class Watched(type(sys)):
        def __setattr__(self, name, value):
            changed.append(name)
            super().__setattr__(name, value)

    def fit(seed):
        return pmar.build_estimator(PROBLEM, learner="gam").fit(cases.table(200, seed))

    changed, kind = [], type(sys)
    sys.__class__ = Watched
    try:
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(fit, range(8)))
    finally:
        sys.__class__ = kind
    assert "stdout" not in changed
