"""What `Regression` does between a table's columns and a learner."""

import builtins
import pickle

import numpy as np
import pandas as pd
import pytest
from lightgbm import LGBMRegressor
from scipy.special import expit
from sklearn.compose import make_column_transformer
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

from causal_pmar import PmarError, RepeatedRegressor
from causal_pmar.learners import boosted
from causal_pmar.learners.encoding import take
from causal_pmar.learners.regression import Regression
from causal_pmar.learners.wide import blend

rng = np.random.default_rng(0)
x, home = rng.normal(size=300), rng.choice(["rent", "Rent", "own", "other"], 300)
y = x + 3 * np.isin(home, ["rent", "Rent"])
COLUMNS = {"x": x, "home": pd.Categorical(home)}


def fitted(learner, columns=COLUMNS, target=y, kind="number", **options):
    return Regression(learner, columns, target, kind=kind, seed=0, **options)


def lightgbm(**settings):
    return LGBMRegressor(n_estimators=30, verbose=-1, **settings)


def one_hot(column):
    return make_column_transformer((OneHotEncoder(), [column]), remainder="passthrough")


@pytest.mark.parametrize("dtypes", [{}, {"home": "str"}])
@pytest.mark.parametrize("learner", [lightgbm(), make_pipeline(one_hot("home"), Ridge())])
def test_a_learner_that_gets_a_frame_sees_one_spelling_of_a_label(learner, dtypes):
    new = {"x": np.zeros(5), "home": pd.Categorical(["rent", "Rent", "RENT", "own", "OWN"])}
    found = fitted(learner, dtypes=dtypes).predict(new, 5)
    assert found[0] == found[1] == found[2] > found[3] + 2
    assert found[3] == found[4]


@pytest.mark.parametrize("names", [("weight [kg]", 'a "b", {c}: d'), ("a b", "a_b"), ("a,", "a:")])
def test_headers_do_not_matter(names, capfd):
    columns = dict(zip(names, COLUMNS.values(), strict=True))
    expected = fitted(lightgbm()).predict(COLUMNS, 300)
    for learner in (lightgbm(), GridSearchCV(lightgbm(), {}, cv=2)):
        assert fitted(learner, columns).predict(columns, 300) == pytest.approx(expected)
    by_name = make_pipeline(one_hot(names[1]), lightgbm())
    assert np.corrcoef(fitted(by_name, columns).predict(columns, 300), y)[0, 1] > 0.95
    assert not capfd.readouterr().err


@pytest.mark.parametrize("dtypes", [{}, {"home": "str"}])
def test_a_setting_with_a_value_for_each_column_reaches_those_columns(dtypes):
    fit = fitted(lightgbm(monotone_constraints=[-1, 0]), dtypes=dtypes)
    low, high = fit.predict({"x": np.array([-2.0, 2]), "home": pd.Categorical(["own"] * 2)}, 2)
    assert low >= high


@pytest.mark.parametrize(
    "learner",
    [
        lightgbm(monotone_constraints=[1]),
        GridSearchCV(lightgbm(monotone_constraints="1,0,0"), {}),
        HistGradientBoostingRegressor(monotonic_cst=[1]),
    ],
)
def test_a_setting_for_other_columns_gets_a_message(learner):
    with pytest.raises(PmarError, match=r"gets 2 columns: 'x' and 'home'.*monotone="):
        fitted(learner)


def test_a_librarys_own_errors_become_messages():
    with pytest.raises(PmarError, match=r"LGBMRegressor could not be fitted.*num_leaves"):
        fitted(lightgbm(num_leaves=1))
    fit = fitted(make_pipeline(one_hot("home"), Ridge()))
    with pytest.raises(PmarError, match=r"cannot predict for these rows.*boat"):
        fit.predict({"x": x[:1], "home": pd.Categorical(["boat"])}, 1)


def test_without_openmp_the_other_learners_work(monkeypatch):
    def load(name, *arguments, real=builtins.__import__, **keywords):
        if name == "lightgbm":
            raise OSError("libgomp.so.1: cannot open shared object file")
        return real(name, *arguments, **keywords)

    monkeypatch.setattr(builtins, "__import__", load)
    assert not boosted.available()
    assert fitted("linear").predict(COLUMNS, 300) == pytest.approx(y)
    with pytest.raises(PmarError, match=r"libgomp1.*libomp"):
        fitted("auto")


def dealers(size, count, spread, kind):
    """Dealers differ in their x too, which must not be put down to them."""
    rng = np.random.default_rng(0)
    level = rng.integers(count, size=size)
    x = rng.normal(size=count)[level] + rng.normal(size=size)
    terms = x + spread * rng.normal(size=count)[level]
    mean = {"number": terms, "binary": expit(terms), "count": np.exp(terms / 3)}[kind]
    y = {
        "number": lambda: mean + rng.normal(size=size),
        "binary": lambda: 1.0 * (rng.random(size) < mean),
        "count": lambda: 1.0 * rng.poisson(mean),
    }[kind]()
    return {"dealer": pd.Categorical([f"d{k}" for k in level]), "x": x}, y, mean


@pytest.mark.parametrize("kind", ["number", "binary", "count"])
def test_hundreds_of_levels_are_used_better_than_by_lightgbm(kind):
    columns, y, mean = dealers(6000, 200, 1.0, kind)
    peer = LGBMRegressor(n_estimators=150, num_leaves=8, learning_rate=0.06, verbose=-1)
    ours, theirs = (
        np.mean((fitted(learner, columns, y, kind).predict(columns, 6000) - mean) ** 2)
        for learner in ("auto", peer)
    )
    assert ours < 0.8 * theirs


@pytest.mark.parametrize("count", [300, 10**6])
@pytest.mark.parametrize("resampled", [False, True])
def test_levels_without_an_effect_do_not_give_away_their_own_rows(count, resampled):
    columns, y, mean = dealers(1500, count, 0.0, "binary")
    rows = np.random.default_rng(0).integers(1500, size=1500) if resampled else slice(None)
    fit = fitted("auto", take(columns, rows), y[rows], "binary")
    assert np.abs(fit.predict(columns, 1500) - mean).mean() < 0.04


def test_a_common_level_and_a_new_one_among_many():
    columns, y, _ = dealers(3000, 100, 1.0, "number")
    common = np.arange(3000) < 1000
    columns["dealer"] = pd.Categorical(np.where(common, "big", columns["dealer"]))
    y = np.where(common, columns["x"] + 4, y)
    new = {"dealer": pd.Categorical(["BIG", "new"]), "x": np.zeros(2)}
    expected = [4, np.mean(y - columns["x"])]
    assert fitted("linear", columns, y).predict(new, 2) == pytest.approx(expected, abs=0.1)


def wide(kind, size=1500):
    rng = np.random.default_rng(2)
    X, group = rng.normal(size=(6, size)), rng.choice(list("abc"), size)
    terms = X[0] + np.sin(2 * X[1]) + X[2] * X[3] + (X[4] > 0) + 2 * (group == "b") - 1
    mean = {"number": terms, "binary": expit(terms), "count": np.exp(terms.clip(max=4) / 2)}[kind]
    y = {
        "number": lambda: mean + rng.normal(size=size),
        "binary": lambda: 1.0 * (rng.random(size) < mean),
        "count": lambda: 1.0 * rng.poisson(mean),
    }[kind]()
    return {"g": pd.Categorical(group)} | {f"x{k}": column for k, column in enumerate(X)}, y, mean


@pytest.mark.parametrize("kind", ["number", "binary", "count"])
def test_a_fit_that_reuses_a_tuning_is_about_as_good(kind):
    columns, y, mean = wide(kind, 3000)
    first = fitted("auto", take(columns, slice(1500)), y[:1500], kind)
    tuning = pickle.loads(pickle.dumps(first.tuning))
    assert len(pickle.dumps(tuning)) < 10_000
    rows = np.arange(300, 1800)
    rows = rows[(columns["g"][rows] != "a") | (rows % 3 > 0)]  # the levels change their order
    anew, again = (
        fitted("auto", take(columns, rows), y[rows], kind, tuning=t) for t in (None, tuning)
    )
    assert again.tuning.choices.rows == first.tuning.choices.rows != anew.tuning.choices.rows
    errors = [np.mean(np.abs(fit.predict(columns, 3000) - mean)) for fit in (anew, again)]
    assert errors[1] < 1.25 * errors[0]


def test_a_tuning_carries_nothing_of_the_fit():
    columns, y, _ = wide("number")
    tuning = fitted("auto", columns, y).tuning
    noise = np.random.default_rng(0).normal(size=len(y))
    rising, falling = (
        fitted("auto", columns, sign * noise, tuning=tuning).predict(columns, len(y))
        for sign in (1, -1)
    )
    assert rising == pytest.approx(-falling, abs=1e-6)


def test_a_tuning_of_another_task_is_ignored():
    columns, y, _ = wide("number", 400)
    tuning, fewer = fitted("auto", columns, y).tuning, take(columns, slice(None), list(columns)[1:])
    for learner, others, target, options in [
        ("auto", fewer, y, {}),
        ("auto", take(columns, slice(100)), y[:100], {}),
        ("auto", columns, 1.0 * (y > 0), {"kind": "binary"}),
        ("auto", columns, y, {"monotone": {"x1": 1}}),
        ("linear", columns, y, {}),
    ]:
        own, given = (fitted(learner, others, target, **options, tuning=t) for t in (None, tuning))
        assert np.array_equal(own.predict(columns, 400), given.predict(columns, 400))
    assert given.tuning is None


def test_a_tuning_serves_where_a_level_or_a_column_has_gone():
    columns, y, mean = wide("number", 900)
    some = np.flatnonzero(columns["g"] != "c")
    narrower = take(columns, some) | {"x3": np.zeros(len(some))}
    small, large = fitted("auto", narrower, y[some]), fitted("auto", columns, y)
    grown = fitted("auto", columns, y, tuning=small.tuning)
    shrunk = fitted("auto", narrower, y[some], tuning=large.tuning)
    for fit in (grown, shrunk):
        assert np.mean((fit.predict(columns, 900) - mean)[some] ** 2) < 1.3


@pytest.mark.parametrize("kind", ["number", "binary"])
def test_a_privileged_column_keeps_most_of_its_slope_among_idle_ones(kind):
    rng = np.random.default_rng(0)
    slopes = np.zeros(3)
    for _ in range(10):
        columns = {f"x{k}": rng.normal(size=150) for k in range(12)}
        target = 0.3 * columns["x5"] + rng.normal(size=150)
        target = 1.0 * (target > 0) if kind == "binary" else target
        columns["x0"] *= 0  # the learner drops it, which moves the others' places
        models = [fitted("auto", columns, target, kind, privileged=z) for z in (["x5"], [])]
        means = [target, *(model.predict(columns, 150) for model in models)]
        slopes += np.polyfit(columns["x5"], np.transpose(means), 1)[0]
    told, untold = slopes[1:] / slopes[0]
    assert untold + 0.1 < told < 1
    assert told > 0.75


def test_the_estimators_name_the_privileged_columns(monkeypatch):
    rng = np.random.default_rng(0)
    X, z = rng.normal(size=(300, 8)), rng.normal(size=300)
    response = 0.3 * z + rng.normal(size=300)
    seen = np.where(rng.random(300) < expit(-1.5 * z), response, np.nan)

    def mean():
        return RepeatedRegressor().fit(X, seen, privileged=z[:, None]).predict(X).mean()

    told = mean()
    monkeypatch.setattr(blend, "_PRIVILEGED_VARIANCE", 0.0)
    assert np.nanmean(seen) < mean() < told - 0.005
