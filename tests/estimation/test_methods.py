import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from sklearn.dummy import DummyRegressor
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.tree import DecisionTreeRegressor

import causal_pmar as pmar
from causal_pmar.correction.weights import importance_weights
from causal_pmar.estimation.base import fitted
from tests import oracles
from tests.estimation import cases
from tests.estimation.cases import GRID, PROBLEM, rmse


def least_squares(inputs, y, weights=None):
    root = np.sqrt(np.ones(len(y)) if weights is None else np.asarray(weights))
    design = np.column_stack([np.ones(len(y)), inputs])
    beta = np.linalg.lstsq(design * root[:, None], np.asarray(y) * root, rcond=None)[0]
    return lambda new: beta[0] + np.asarray(new) @ beta[1:]


def test_each_method_is_its_formula():
    table = cases.table(300)
    seen = table[table.S == 1]
    pseudo = least_squares(seen[["X", "Z"]], seen.Y)(table[["X", "Z"]])
    rr = least_squares(table[["X"]], pseudo)
    expected = {
        pmar.NaiveRegressor(): least_squares(seen[["X"]], seen.Y)(GRID),
        pmar.RepeatedRegressor(): rr(GRID),
        pmar.ImportanceWeightedRegressor(clip=None): least_squares(
            seen[["X"]], seen.Y, 1 / seen.chance
        )(GRID),
        pmar.DoublyRobustRegressor(clip=None, outer_learner=DummyRegressor()): np.full(
            len(GRID), np.average(seen.Y, weights=1 / seen.chance)
        ),
    }
    for model, values in expected.items():
        model.set_params(learner=LinearRegression())
        model.fit(table[["X"]], table.Y, privileged=table.Z, propensity=table.chance)
        assert model.predict(GRID) == pytest.approx(values)


@pytest.mark.parametrize("method", ["rr", "iw", "dr"])
@pytest.mark.parametrize("shape", ["one table", "known", "external", "cross-fitted"])
def test_corrections_recover_the_truth_that_the_naive_fit_misses(method, shape):
    table = cases.table(6000)
    data = {"known": {"propensity": "chance"}, "external": {"external": cases.table(6000, 1)}}
    rows = table.dropna() if shape == "external" else table
    options = {"learner": "thin-plate", "cross_fit": 3 if shape == "cross-fitted" else None}
    model = pmar.build_estimator(PROBLEM, method=method, **options).fit(rows, **data.get(shape, {}))
    assert rmse(model.predict(GRID)) < 0.2
    assert rmse(pmar.NaiveRegressor("linear").fit(table[["X"]], table.Y).predict(GRID)) > 0.8


def test_weights_repair_a_wrong_imputation_model():
    table = cases.table(6000)
    wrong = {"learner": DummyRegressor(), "residual_learner": "linear"}
    errors = {
        method: rmse(pmar.build_estimator(PROBLEM, method=method, **wrong).fit(table).predict(GRID))
        for method in ("rr", "dr")
    }
    assert errors["dr"] < 0.2 < 1 < errors["rr"]


def test_the_density_ratio_matches_the_true_weights():
    selected = cases.table(10_000).dropna()
    model = pmar.build_estimator(PROBLEM, method="iw", clip=None)
    model.fit(selected, external=cases.table(15_000, 1))
    true = (1 / selected.chance) / (1 / selected.chance).mean()
    assert np.median(np.abs(model.weights_ / true - 1)) < 0.06


def test_cross_fitted_labels_come_from_other_rows():
    table = cases.table(200)
    memorising = pmar.RepeatedRegressor(DecisionTreeRegressor(), cross_fit=4)
    with pytest.warns(pmar.PmarWarning, match="overfitted"):
        memorising.fit(table[["X"]], table.Y, privileged=table.Z)
    labels = fitted(memorising).nuisances("rr").pseudo_labels
    assert not np.isclose(labels, table.Y).any()


@pytest.mark.parametrize(
    ("clip", "level", "propensity", "clipped"),
    [
        (None, None, [0.1, 0.2, 0.5, 0.0], [0.1, 0.2, 0.5]),
        ("linear", None, [0.1, 0.2, 0.5, 0.0], [0.24, 0.43, 1.0]),
        ("linear", None, [0.3, 0.3, 0.3, 0.3], [0.3, 0.3, 0.3]),
        ("quantile", 0.5, [0.1, 0.2, 0.5, 0.0], [0.2, 0.2, 0.5]),
    ],
)
def test_clipping(clip, level, propensity, clipped):
    weights = importance_weights(np.array(propensity), np.arange(4) < 3, clip, level)
    inverse = 1 / np.array(clipped)
    assert weights == pytest.approx(inverse / inverse.mean())


@pytest.mark.parametrize("method", ["rr", "iw", "dr"])
@pytest.mark.parametrize("learner", ["auto", "linear", LogisticRegression()], ids=str)
def test_a_binary_response_gives_the_true_probabilities(method, learner):
    table, rng = cases.complete(6000), np.random.default_rng(1)
    words = np.where(rng.random(len(table)) < expit(2 * table.Z), "Yes", "no ")
    model = pmar.build_estimator(PROBLEM, method=method, learner=learner)
    model.fit(cases.hide(table.assign(Y=words)))
    truth = [expit(x + 2 * rng.normal(size=50_000)).mean() for x in GRID.X]
    assert rmse(model.predict(GRID), truth) < 0.045
    far = model.predict(pd.DataFrame({"X": [-50, 50]}))
    assert ((far >= 0) & (far <= 1)).all()


def test_a_response_on_an_unselected_row_is_reported_and_never_used():
    table = cases.table(300)
    clean = pmar.build_estimator(PROBLEM).fit(table).predict(GRID)
    with pytest.warns(pmar.PmarWarning, match="unselected rows.*not used"):
        model = pmar.build_estimator(PROBLEM).fit(table.fillna(-999))
    assert np.array_equal(model.predict(GRID), clean)


def test_the_estimator_follows_the_graph():
    table = cases.table(400)
    ignorable = pmar.build_estimator(oracles.problem("X -> Y; X -> S; Y -> Z; S -> Z"))
    naive = pmar.NaiveRegressor().fit(table[["X"]], table.Y)
    assert ignorable.fit(table.drop(columns="Z")).predict(GRID) == pytest.approx(
        naive.predict(GRID)
    )

    undeclared = pmar.build_estimator(PROBLEM.replace(privileged=())).fit(table)
    repeated = pmar.RepeatedRegressor().fit(table[["X"]], table.Y, privileged=table.Z)
    assert undeclared.plan_.privileged == ("Z",)
    assert undeclared.predict(GRID) == pytest.approx(repeated.predict(GRID))

    mean_only = pmar.build_estimator(oracles.problem("Z -> Y; Z -> S")).fit(table).predict(GRID)
    assert mean_only == pytest.approx(cases.complete(400).Y.mean(), abs=0.15)

    nonignorable = oracles.problem("X -> Y; Y -> S")
    with pytest.raises(pmar.PmarError, match="Y -> S"):
        pmar.build_estimator(nonignorable)
    with pytest.warns(pmar.PmarWarning, match="overridden"):
        pmar.build_estimator(nonignorable, force=True).fit(table)


def test_arrays_and_frames_give_the_same_external_fit():
    seen, population = cases.table(400).dropna(), cases.table(400, 1)
    model = pmar.DoublyRobustRegressor("linear")
    named = model.fit(seen[["X"]], seen.Y, privileged=seen.Z, external=population).predict(GRID)
    pair = population[["X"]].to_numpy(), population.Z.to_numpy()
    model.fit(seen[["X"]].to_numpy(), list(seen.Y), privileged=seen.Z.to_numpy(), external=pair)
    assert model.predict(GRID.to_numpy()) == pytest.approx(named)


def test_folds_on_several_processes_give_the_same_estimates():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(400, 4)), columns=["c1", "c2", "c3", "Y"])
    table = table.assign(
        A=rng.integers(0, 2, 400), Y=(table.Y + table.c1).where(table.c2 < rng.normal(1, 2, 400))
    )
    problem = pmar.parse(
        'C [exposure, columns="c*"] A [exposure] Y [outcome] S [selected] C -> {A Y S} A -> Y'
    )
    one, two = (
        pmar.estimate(problem, table, effect="A", repeats=1, n_jobs=j).table for j in (1, 2)
    )
    pd.testing.assert_frame_equal(one, two, check_exact=True)
