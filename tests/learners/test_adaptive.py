"""The default learner against known functions."""

import numpy as np
import pytest
from scipy.special import expit

from causal_pmar.learners.adaptive import AdaptiveClassifier, AdaptiveRegressor
from causal_pmar.learners.catalog import make_learner


def error(model, function, *, n=400, width=1, noise=0.3, warp=np.asarray):
    """The mean squared distance from the function on fresh rows."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n + 1000, width))
    truth = function(*X.T)
    model.fit(warp(X[:n]), truth[:n] + rng.normal(0, noise, n))
    return np.mean((model.predict(warp(X[n:])) - truth[n:]) ** 2)


@pytest.mark.parametrize(
    ("function", "width"),
    [(lambda x: np.sin(4 * x), 1), (lambda x, z: x * z, 2), (lambda x, z: np.abs(z), 2)],
)
def test_follows_curves_and_interactions(function, width):
    assert error(AdaptiveRegressor(), function, width=width) < 0.02


def test_copes_with_a_very_skewed_column():
    assert error(AdaptiveRegressor(), np.tanh, warp=lambda X: np.exp(3 * X)) < 0.02


def test_keeps_a_straight_trend_and_lets_go_of_a_wavy_one():
    rng = np.random.default_rng(0)
    x, noise = rng.uniform(-3, 3, 300), rng.normal(0, 0.2, 300)
    straight, wavy = (
        AdaptiveRegressor().fit(x[:, None], y + noise).predict([[9.0], [900.0]])
        for y in (x, x / 4 + np.sin(3 * x))
    )
    assert straight[0] == pytest.approx(9, abs=0.3)
    assert np.abs(wavy).max() < 3


def test_bootstrap_copies_do_not_make_it_chase_noise():
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(200, 2)), rng.normal(size=200)
    for rows in rng.integers(200, size=(10, 200)):
        assert AdaptiveRegressor().fit(X[rows], y[rows]).predict(X).std() < 0.3


def test_finds_an_interaction_among_many_columns():
    def function(*x):
        return x[3] * x[11] + np.sin(2 * x[7]) + x[0]

    ours, trees = (error(make_learner(n), function, n=600, width=20) for n in ("auto", "boosting"))
    assert ours < 0.3 * trees


def test_trees_take_over_where_the_function_has_steps():
    def function(*x):
        return 3.0 * (x[0] > 0) * (x[1] > 0) + 2.0 * (x[2] > 0.5)

    ours, trees = (error(make_learner(n), function, n=800, width=4) for n in ("auto", "boosting"))
    assert ours < 1.2 * trees


@pytest.mark.parametrize(
    "chance",
    [
        lambda x, z: expit(x - z),
        lambda x, z: expit(20 * x) * expit(20 * z),
        lambda x, z: expit(4 - 3 * (x * x + z * z)),
    ],
)
def test_classifier_recovers_probabilities(chance):
    rng = np.random.default_rng(0)
    X, new = rng.normal(size=(2, 1500, 2))
    model = AdaptiveClassifier().fit(X, rng.random(1500) < chance(*X.T))
    assert np.abs(model.predict_proba(new)[:, 1] - chance(*new.T)).mean() < 0.03


def test_the_largest_means_keep_growing_where_the_rows_bear_that_out():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(3000, 4))
    mean = 20 * np.exp(X[:, 0])
    fitted = make_learner("auto", target="count").fit(X, rng.poisson(mean)).predict(X)
    top = mean.argsort()[-30:]
    assert fitted[top].sum() == pytest.approx(mean[top].sum(), rel=0.04)


@pytest.mark.parametrize("target", ["number", "probability", "count"])
def test_fitted_means_average_what_the_response_does(target):
    rng = np.random.default_rng(0)
    X, weight = rng.normal(size=(500, 5)), rng.uniform(0.2, 3, 500)
    y = 1.0 * (rng.random(500) < expit(3 * (X[:, 0] > 1) + X[:, 1] - 3.5))
    y *= rng.poisson(np.exp(X[:, 2] + 1)) if target == "count" else 1
    fitted = make_learner("auto", target=target).fit(X, y, weight).predict(X)
    assert weight @ fitted == pytest.approx(weight @ y, rel=1e-6)


@pytest.mark.parametrize("width", [1, 2, 4])
def test_a_small_trial_keeps_the_difference_between_its_arms(width):
    rng = np.random.default_rng(0)
    found = np.zeros(2)
    for _ in range(12):
        X = rng.normal(size=(70, width))
        X[:, 0] = X[:, 0] > 0
        y = 0.4 * X[:, 0] + X[:, 1:].sum(axis=1) + rng.normal(size=70)
        arms = [np.column_stack([np.full(70, arm), X[:, 1:]]) for arm in (0, 1)]
        for index, name in enumerate(["auto", "linear"]):
            model = make_learner(name).fit(X, y)
            found[index] += np.mean(model.predict(arms[1]) - model.predict(arms[0]))
    assert found[0] == pytest.approx(found[1], rel=0.08)
