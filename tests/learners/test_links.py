"""Probabilities, counts and positive amounts, whose single values may leave their mean's range."""

import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import sklearn
from scipy.optimize import fsolve
from scipy.special import expit

from causal_pmar.learners.catalog import LEARNERS, make_learner

every_name = pytest.mark.parametrize("name", LEARNERS)
pytestmark = pytest.mark.filterwarnings("error")


def pseudo_outcomes(target, n=3000, width=2):
    """Unbiased for the mean, and often far outside its range."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n, width))
    if target == "probability":
        mean = expit(X[:, 0] - 1.5)
        y = rng.random(n) < mean
    else:
        mean = 100 * np.exp(0.6 * X[:, 0])
        y = mean * rng.lognormal(-0.32, 0.8, n)
    return X, mean + (rng.random(n) < 0.4) / 0.4 * (y - mean), mean


@every_name
@pytest.mark.parametrize("target", ["probability", "positive"])
@pytest.mark.parametrize("width", [1, 4])
def test_the_mean_of_pseudo_outcomes_is_found(name, target, width):
    X, y, mean = pseudo_outcomes(target, width=width)
    assert (y < 0).mean() > 0.1
    model = make_learner(name, target=target).fit(X, y)
    fitted, far = model.predict(X), model.predict(30 * X)
    assert fitted.mean() == pytest.approx(y.mean(), rel=0.1 if name == "boosting" else 0.02)
    assert (
        np.mean((fitted - mean) ** 2) < (4 if name in ("tree", "boosting") else 0.15) * mean.var()
    )
    assert far.min() > 0
    assert far.max() < (1 if target == "probability" else 500 * mean.max())


@pytest.mark.parametrize(("target", "inverse"), [("probability", expit), ("count", np.exp)])
def test_linear_solves_the_score_equations(target, inverse):
    X, y, _ = pseudo_outcomes(target)
    design, weight = np.column_stack([np.ones(len(X)), X]), np.exp(X[:, 1] / 2)
    start = [np.log(y.mean()), 0, 0]
    root = fsolve(lambda b: (weight * (y - inverse(design @ b))) @ design, start)
    fitted = make_learner("linear", target=target).fit(X, y, weight).predict(X)
    assert fitted == pytest.approx(inverse(design @ root), rel=1e-4)


@pytest.mark.parametrize("name", ["auto", "thin-plate", "gam"])
def test_labels_with_little_noise_are_followed_closely(name):
    x = np.linspace(-2, 2, 300)
    risk = expit(np.sin(2 * x) - 4)
    fitted = make_learner(name, target="probability").fit(x[:, None], risk).predict(x[:, None])
    assert fitted == pytest.approx(risk, rel=0.05)


@every_name
@pytest.mark.parametrize("target", ["binary", "probability", "count"])
@pytest.mark.parametrize("low", [0.0, -3.0])
def test_a_region_without_events_stays_inside_the_range(name, target, low):
    X = np.random.default_rng(0).normal(size=(200, 3))
    y = np.where(X[:, 0] > -0.8, 1.0, low)
    model = make_learner(name, target=target).fit(X, y)
    risk = model.predict_proba(9 * X)[:, 1] if target == "binary" else model.predict(9 * X)
    assert risk.min() > 0
    assert risk.max() < (1e4 if target == "count" else 1)


def test_a_pure_leaf_has_half_an_event_but_the_papers_propensity_has_none():
    X = np.arange(40.0)[:, None]
    risk, paper = make_learner("tree", target="binary"), make_learner("tree", classifier=True)
    assert risk.fit(X, X[:, 0] > 19).predict_proba(X)[0, 1] == pytest.approx(1 / 42)
    assert paper.fit(X, X[:, 0] > 19).predict_proba(X)[0, 1] == pytest.approx(0, abs=1e-8)


@every_name
@pytest.mark.parametrize("target", ["probability", "count"])
@pytest.mark.parametrize("shape", [(2, 1), (3, 2), (20, 40)])
def test_hardly_any_rows_or_a_mean_out_of_range(name, target, shape):
    X, y = np.random.default_rng(0).normal(size=shape), np.arange(shape[0]) % 2
    for values in (y, y - 2.0, 0 * y):
        fitted = make_learner(name, target=target).fit(X, values).predict(X + 1)
        assert 0 <= fitted.min() <= fitted.max() < 100


@every_name
@pytest.mark.parametrize("target", ["number", "binary", "count"])
def test_scikit_learns_settings_change_nothing(name, target):
    X = np.random.default_rng(0).normal(size=(80, 3))
    y, model = X[:, 0] + X[:, 1] ** 2 > 1, make_learner(name, target=target)
    expected = model.fit(X, y).predict(X)
    with sklearn.config_context(transform_output="pandas", enable_metadata_routing=True):
        assert np.array_equal(model.fit(X, y, np.ones(80)).predict(X), expected)


def test_gam_on_threads_leaves_the_output_and_the_warnings_alone():
    X = np.random.default_rng(0).normal(size=(100, 2))
    make_learner("gam").fit(X, X[:, 0])
    before = sys.stdout, list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda _: make_learner("gam").fit(X, X[:, 0]), range(12)))
    assert (sys.stdout, warnings.filters) == before
