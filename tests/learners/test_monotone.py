"""A monotone fit is so everywhere, also as a formula, and is still a good fit."""

import numpy as np
import pandas as pd
import pytest
from lightgbm import LGBMClassifier, LGBMRegressor
from scipy.optimize import lsq_linear
from scipy.special import expit
from sklearn.ensemble import HistGradientBoostingRegressor, RandomForestRegressor
from sklearn.linear_model import Ridge

from causal_pmar import PmarError, PmarWarning, build_estimator, parse
from causal_pmar.learners.portable.records import export, restore
from causal_pmar.learners.regression import Regression


def table(width, kind, size=300):
    """The truth goes against the constraints here and there, alone and in a product."""
    rng = np.random.default_rng(width)
    X = rng.normal(size=(size, width))
    terms = X[:, 0] / 2 + np.sin(3 * X[:, 0]) + X[:, 0] * X[:, -1] + X[:, 1 % width] ** 2 / 2
    y = {
        "number": terms + rng.normal(size=size) / 3,
        "binary": 1.0 * (rng.random(size) < expit(terms - 1)),
        "probability": expit(terms) + rng.normal(size=size) / 5,
        "count": 1.0 * rng.poisson(np.exp(terms.clip(max=4) / 2)),
    }[kind]
    return X, y


def named(X):
    return {f"x{index}": column for index, column in enumerate(X.T)}


def worst_fall(predict, width, column, sign):
    """Along lines that run from far below the training range to far above it."""
    grid = np.sort([-1e4, -30, 30, 1e4, *np.linspace(-6, 6, 150)])
    X = np.random.default_rng(0).normal(0, 2, size=(25, width)).repeat(len(grid), axis=0)
    X[:, column] = np.tile(grid, 25)
    curves = predict(X).reshape(25, -1)
    return (-sign * np.diff(curves) / (1 + np.abs(curves[:, 1:]))).max()


@pytest.mark.parametrize("kind", ["number", "binary", "probability", "count"])
@pytest.mark.parametrize(
    ("learner", "width"),
    [("auto", 1), ("auto", 2), ("auto", 5), ("linear", 3), ("boosting", 3), ("tree", 3)],
)
def test_a_built_in_learner_is_monotone_everywhere(learner, width, kind):
    X, y = table(width, kind)
    monotone = {"x0": 1, "x1": -1, "absent": 1}
    fit = Regression(learner, named(X), y, kind=kind, seed=0, monotone=monotone)
    for predict in (lambda X: fit.predict(named(X), len(X)), restore(export(fit.model))):
        for column, sign in [(0, 1), (1, -1)][:width]:
            assert worst_fall(predict, width, column, sign) < 1e-12


def test_a_fit_that_reuses_a_tuning_is_monotone_too():
    X, y = table(5, "binary")
    options = {"kind": "binary", "seed": 0, "monotone": {"x0": 1}}
    tuning = Regression("auto", named(X), y, **options).tuning
    fit = Regression("auto", named(X[50:]), y[50:], **options, tuning=tuning)
    assert worst_fall(lambda X: fit.predict(named(X), len(X)), 5, 0, 1) < 1e-12


@pytest.mark.parametrize("width", [1, 4])
def test_a_true_constraint_costs_little(width):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(2000, width))
    truth = 2 * np.tanh(2 * X[:, 0]) + X[:, 1:3].prod(axis=1)
    y = truth[:600] + rng.normal(size=600) / 2
    fit = Regression("auto", named(X[:600]), y, kind="number", seed=0, monotone={"x0": 1})
    assert np.mean((fit.predict(named(X), 2000) - truth) ** 2) < 0.02 * truth.var()


def test_linear_is_least_squares_with_bounds():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(200, 3)) + rng.normal(size=(200, 1))
    y, design = 50 + X @ [1, 2, 3] + rng.normal(size=200), np.column_stack([np.ones(200), X])
    bounds = [-np.inf, 0, -np.inf, -np.inf], [np.inf, np.inf, 0, np.inf]
    fit = Regression("linear", named(X), y, kind="number", seed=0, monotone={"x0": 1, "x1": -1})
    assert fit.predict(named(X), 200) == pytest.approx(design @ lsq_linear(design, y, bounds).x)


@pytest.mark.parametrize(
    ("learner", "kind"),
    [
        (LGBMRegressor(n_estimators=20, verbose=-1), "number"),
        (LGBMClassifier(n_estimators=20, verbose=-1), "probability"),
        (HistGradientBoostingRegressor(max_iter=20), "number"),
        (RandomForestRegressor(5), "number"),
    ],
)
def test_other_libraries_are_constrained_by_name(learner, kind):
    def columns(X):
        return {
            "g": pd.Categorical(np.resize(list("abc"), len(X)) if X is rows else ["b"] * len(X))
        } | named(X)

    rows, y = table(2, kind)
    fit = Regression(learner, columns(rows), y, kind=kind, seed=0, monotone={"x0": 1})
    assert worst_fall(lambda X: fit.predict(columns(X), len(X)), 2, 0, 1) < 1e-12
    assert worst_fall(lambda X: fit.predict(columns(X), len(X)), 2, 1, 1) > 0.01


@pytest.mark.parametrize("learner", ["linear", LGBMRegressor(n_estimators=5, verbose=-1)])
@pytest.mark.parametrize("yes", [30, 70])
def test_yes_lies_above_no(learner, yes):
    flag = np.arange(100) < yes
    columns = {"flag": pd.Categorical(np.where(flag, "Yes", "no"))}
    for sign in (1, -1):
        fit = Regression(
            learner, columns, 1.0 * flag, kind="number", seed=0, monotone={"flag": sign}
        )
        first, *_, last = fit.predict(columns, 100)
        assert first > last + 0.3 if sign > 0 else first == last


@pytest.mark.parametrize(
    ("learner", "monotone", "message"),
    [
        ("gam", {"x0": 1}, "'gam' cannot be held monotone"),
        (Ridge(), {"x0": 1}, "Ridge cannot be held monotone"),
        ("auto", {"g": 1}, "'g' is a category"),
        (LGBMRegressor(), {"g": 1}, "'g' is a category"),
        ("auto", {"x0": 2}, "use 1 or -1"),
        (LGBMRegressor(monotone_constraints=[1, 0, 0]), {"x0": 1}, "both set"),
        (HistGradientBoostingRegressor(loss="absolute_error", max_iter=30), {"x0": 1}, "not keep"),
    ],
)
def test_what_cannot_be_held_is_refused(learner, monotone, message):
    X, y = table(2, "number")
    columns = named(X) | {"g": pd.Categorical(np.resize(list("abc"), len(X)))}
    with pytest.raises(PmarError, match=message):
        Regression(learner, columns, y, kind="number", seed=0, monotone=monotone)


@pytest.mark.filterwarnings("error::causal_pmar.PmarWarning")
def test_a_direction_that_the_data_contradict_gets_a_warning():
    rng = np.random.default_rng(0)
    a, b = rng.normal(size=(2, 600))
    rows = pd.DataFrame({"a": a, "b": b, "Y": (rng.random(600) < expit(a)) * 1.0})
    rows["Y"] = rows.Y.mask(rng.random(600) < 0.3)
    problem = parse("dag { a [exposure]; b [exposure]; Y [outcome]; S [selected]; {a b} -> Y }")
    build_estimator(problem, monotone={"a": 1, "b": -1}).fit(rows)
    with pytest.warns(PmarWarning, match="may only fall with 'a'"):
        build_estimator(problem, monotone={"a": -1}).fit(rows)
