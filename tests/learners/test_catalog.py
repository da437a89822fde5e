"""What every built-in learner promises."""

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone, is_classifier
from sklearn.exceptions import NotFittedError
from sklearn.utils.estimator_checks import check_estimator

from causal_pmar.errors import PmarError
from causal_pmar.learners.catalog import LEARNERS, make_learner

every_name = pytest.mark.parametrize("name", LEARNERS)
both_kinds = pytest.mark.parametrize("classifier", [False, True])


def table(n, classifier=False, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, 2))
    y = 2 * X[:, 0] + np.sin(X[:, 1]) + rng.normal(0, 0.5, n)
    return X, (y > 0).astype(float) if classifier else y


def mean(model, X):
    return model.predict_proba(X)[:, 1] if is_classifier(model) else model.predict(X)


@every_name
@both_kinds
def test_scikit_learn_checks(name, classifier):
    check_estimator(make_learner(name, classifier=classifier), on_skip=None)


def test_unknown_name_gets_a_suggestion():
    with pytest.raises(PmarError, match="did you mean 'thin-plate'"):
        make_learner("thinplate")


def test_seed_reaches_the_learner():
    assert make_learner("tree", random_state=3).random_state == 3


@every_name
@both_kinds
def test_units_of_weights_and_columns_do_not_matter(name, classifier):
    X, y = table(120, classifier)
    weight = np.random.default_rng(1).lognormal(size=120)
    model = make_learner(name, classifier=classifier)
    moved = X * [1e-7, 1e6] + [0, 1e12]
    expected = mean(clone(model).fit(X, y, weight), X)
    assert mean(model.fit(moved, y, weight * 1e9), moved) == pytest.approx(expected, abs=1e-3)


@every_name
def test_weights_decide_between_two_populations(name):
    X, y = table(200)
    weight = np.tile([1.0, 1e-6], 100)
    fitted = make_learner(name).fit(X, np.where(weight == 1, y, y + 50), weight).predict(X)
    assert abs(np.mean(fitted[::2] - y[::2])) < 0.1


@every_name
def test_thirty_rows_with_useless_columns(name):
    X, y = table(530)
    X = np.column_stack([X, 3 * X[:, 0], np.ones(530), X[:, 1] > 0])
    fitted = make_learner(name).fit(X[:30], y[:30]).predict(X[30:])
    assert np.mean((fitted - y[30:]) ** 2) < 0.5 * y.var()


@every_name
@both_kinds
@pytest.mark.parametrize("shape", [(2, 1), (3, 2), (20, 40)])
def test_hardly_any_rows(name, classifier, shape):
    rng = np.random.default_rng(0)
    model = make_learner(name, classifier=classifier)
    model.fit(rng.normal(size=shape), np.arange(shape[0]) % 2)
    assert np.abs(mean(model, rng.normal(size=(5, shape[1])))).max() < 50


@every_name
def test_constant_response_or_columns_give_the_mean(name):
    X, y = table(40)
    assert make_learner(name).fit(X, np.full(40, 7.0)).predict(X) == pytest.approx(7)
    assert make_learner(name).fit(X * 0, y).predict(X) == pytest.approx(y.mean())


@every_name
@pytest.mark.filterwarnings("error")
def test_perfect_separation_is_fitted_in_silence(name, capsys):
    X, _ = table(100)
    model = make_learner(name, classifier=True).fit(X, np.where(X[:, 0] > 0, "yes", "no"))
    assert model.predict_proba([[-1.5, 0], [1.5, 0]])[:, 1] == pytest.approx([0, 1], abs=0.1)
    assert list(model.predict([[-1.5, 0], [1.5, 0]])) == ["no", "yes"]
    assert capsys.readouterr().out == ""


@pytest.mark.parametrize("name", ["auto", "thin-plate", "linear"])
def test_noise_free_plane_is_recovered_far_from_the_rows(name):
    X, _ = table(60)
    model = make_learner(name).fit(X, 1e6 + X @ [2, -1])
    assert model.predict(5 * X) - 1e6 == pytest.approx(5 * X @ [2, -1], abs=1e-3)


@pytest.mark.parametrize("name", ["auto", "thin-plate"])
def test_ties_in_a_discrete_table_count_as_evidence(name):
    rng = np.random.default_rng(0)
    x, chance = rng.integers(6, size=3000), np.array([0.2, 0.7, 0.3, 0.8, 0.4, 0.6])
    model = make_learner(name, classifier=True).fit(x[:, None], rng.random(3000) < chance[x])
    assert mean(model, np.arange(6)[:, None]) == pytest.approx(chance, abs=0.06)


@pytest.mark.parametrize("name", ["auto", "thin-plate"])
@both_kinds
def test_long_table_is_fitted_on_all_of_its_rows(name, classifier):
    X, y = table(45_000, classifier)
    X = np.asfortranarray(X[:, :1])
    residual = y - mean(make_learner(name, classifier=classifier).fit(X, y), X)
    # Only a fit to every row solves the normal equation of the intercept this closely.
    assert abs(residual.mean()) < 2e-5


@pytest.mark.parametrize(
    ("weight", "message"),
    [([1, 1], "shape"), ([1, -1, 1], "negative"), ([1, np.nan, 1], "finite"), ([0, 0, 0], "zero")],
)
def test_bad_weights_are_refused(weight, message):
    with pytest.raises(PmarError, match=message):
        make_learner("auto").fit(*table(3), weight)


def test_plain_arrays_are_still_checked():
    X, y = table(20)
    model = make_learner("thin-plate")
    with pytest.raises(NotFittedError):
        model.predict(X)
    with pytest.raises(ValueError, match="expecting 2 features"):
        model.fit(X, y).predict(X[:, :1])
    with pytest.warns(UserWarning, match="feature names"):
        model.fit(pd.DataFrame(X, columns=["a", "b"]), y).predict(X)
