"""Inputs that once gave a wrong number in silence."""

import numpy as np
import pandas as pd
import pytest
from lightgbm import LGBMRegressor
from scipy.special import expit
from sklearn.base import is_regressor
from sklearn.inspection import permutation_importance
from sklearn.metrics import get_scorer, roc_auc_score
from sklearn.model_selection import cross_val_score

import causal_pmar as pmar
from causal_pmar.cli import main

GRAPH = "dag { X [exposure] Y [outcome] S [selected] Z [adjusted] {X Z} -> {Y S} }"
PROBLEM, LINEAR = pmar.parse(GRAPH), {"learner": "linear"}


def rows(size=800, seed=0):
    rng = np.random.default_rng(seed)
    x, z, noise = rng.normal(size=(3, size))
    seen, y = rng.random(size) < 0.2 + 0.7 * expit(z), 2 * x + z + noise
    return pd.DataFrame({"X": x, "Z": z, "S": seen * 1, "Y": np.where(seen, y, np.nan), "all": y})


def test_a_fit_owns_its_rows():
    table = rows(300).assign(w=2.0, p=0.5)
    model = pmar.build_estimator(PROBLEM, method="iw", **LINEAR).fit(
        table, weights="w", propensity="p"
    )
    before = model.predict_interval({"X": [1.0]})
    for name in ("X", "Y", "Z", "w", "p"):
        table.loc[::2, name] = table[name][::2] / 10
    pd.testing.assert_frame_equal(model.predict_interval({"X": [1.0]}), before)


def test_weights_of_zero_on_the_unselected_rows_are_refused_and_on_some_warned_of():
    table = rows()
    with pytest.raises(pmar.PmarError, match="switch the correction off"):
        pmar.estimate(PROBLEM, table.assign(w=table.S), weights="w", **LINEAR)
    with pytest.warns(pmar.PmarWarning, match="not corrected for"):
        pmar.estimate(PROBLEM, table.assign(w=table.S | (table.Z > 0)), weights="w", **LINEAR)


def test_rows_of_weight_zero_are_as_if_they_were_not_there():
    table = rows().assign(w=np.arange(800) % 4 > 0) * 1.0
    table.loc[(table.w == 0) & (table.S == 1), "Y"] = 500
    table.loc[0, "X"] = np.nan
    asked = {"weights": "w", "coefficients": True, "bounds": (-20, 20), **LINEAR}
    found, expected = (pmar.estimate(PROBLEM, t, **asked) for t in (table, table[table.w > 0]))
    assert list(found.table.estimate[:3]) == pytest.approx(list(expected.table.estimate[:3]))
    # They still count among the units that were drawn, in the variance's n / (n − 1).
    pd.testing.assert_frame_equal(found.table, expected.table, rtol=1e-3, atol=1e-3)


def test_each_tables_weights_can_be_named_and_the_result_says_which_each_got():
    table, everyone = rows(3000).dropna().assign(wt=1.0), rows(8000, 1)
    chance = 0.1 + 0.8 * expit(2 * everyone.Z)
    external = everyone.assign(weight=1 / chance)[np.random.default_rng(2).random(8000) < chance]
    given = {"external": external[["X", "Z", "weight"]], "weights": "wt", **LINEAR}
    with pytest.warns(pmar.PmarWarning, match="--external-weights"):
        assert "1 on every row in the external" in " ".join(
            pmar.estimate(PROBLEM, table, **given).notes
        )
    result = pmar.estimate(PROBLEM, table, external_weights="weight", **given)
    assert abs(result.table.estimate[0]) < 3 * result.table.std_error[0]
    assert "'wt' in the first table, 'weight' in the external" in " ".join(result.notes)


def test_a_site_that_is_also_the_cluster_is_adjusted_for():
    rng, site = np.random.default_rng(0), np.repeat(np.arange(30), 60)
    level = rng.normal(size=30)[site]
    arm = (rng.random(1800) < 0.15 + 0.7 * expit(2 * level)) * 1
    y = np.where(rng.random(1800) < 0.8, level + rng.normal(size=1800), np.nan)
    table = pd.DataFrame({"A": arm, "site": [f"s{i}" for i in site], "Y": y})
    problem = pmar.parse(
        "A [exposure] site [exposure] Y [outcome] S [selected] site -> {A Y} A -> Y"
    )
    effect = pmar.estimate(
        problem, table, effect="A", cluster="site", repeats=1, **LINEAR
    ).table.iloc[1]
    assert abs(effect.estimate) < 0.2 < 0.4 < effect.naive


def test_settings_by_position_get_the_order_of_the_columns_and_directions_go_by_name():
    table = rows().rename(columns={"X": "util"}).assign(income=rows(seed=1).X)
    problem = pmar.parse(
        "util [exposure] income [exposure] Y [outcome] S [selected] {util income} -> Y"
    )
    learner = LGBMRegressor(monotone_constraints=[1, -1], n_estimators=5, verbose=-1)
    with pytest.warns(pmar.PmarWarning, match="in the order income and util"):
        model = pmar.build_estimator(problem, learner=learner).fit(table)
    assert list(model.feature_names_in_) == ["income", "util"]
    with pytest.raises(pmar.PmarError, match="did you mean 'util'"):
        pmar.build_estimator(problem, monotone={"utl": 1}).fit(table)


@pytest.mark.parametrize("method", ["naive", "rr", "iw", "dr", "aipw"])
def test_a_direction_holds_against_the_data_for_every_method_and_once_saved(method, tmp_path):
    table = rows(300)
    table["Y"] += 3 * np.sin(3 * table.X)
    with pytest.warns(pmar.PmarWarning) if method == "naive" else np.errstate():
        model = pmar.build_estimator(PROBLEM, method=method, monotone={"X": "+"}).fit(table)
    model.save(tmp_path / "model.pmar")
    grid = pd.DataFrame({"X": np.linspace(-2, 2, 200)})
    for copy in (model, pmar.load_model(tmp_path / "model.pmar")):
        assert np.diff(copy.predict(grid)).min() >= -1e-12
        assert np.ptp(copy.predict(grid)) > 3


def test_a_binary_fit_is_a_regressor_to_searches_and_a_classifier_to_scorers():
    table = rows(400)
    x, y = table[["X"]], (table["all"] > 0) * 1.0
    fresh, seen = pmar.RepeatedRegressor("linear"), y.where(table.S == 1)
    model = pmar.RepeatedRegressor("linear").fit(x, seen, privileged=table.Z)
    assert is_regressor(model)
    assert get_scorer("roc_auc")(model, x, y) == roc_auc_score(y, model.predict(x))
    with pytest.warns(pmar.PmarWarning, match="Without privileged"):
        scores = [
            cross_val_score(m, x, seen, params={"privileged": table.Z}) for m in (model, fresh)
        ]
    assert list(scores[0]) == list(scores[1])


@pytest.mark.filterwarnings("ignore::causal_pmar.PmarWarning")
def test_permutation_importance_and_one_record():
    table = rows(300)
    model = pmar.build_estimator(PROBLEM, **LINEAR).fit(table)
    whole = permutation_importance(model, table, None, n_repeats=1, random_state=0)
    alone = permutation_importance(model, table[["X"]], table.Y, n_repeats=1, random_state=0)
    assert min(whole.importances_mean[0], alone.importances_mean[0]) > 0.8
    assert whole.importances_mean[-1] == 0
    assert model.predict({"X": 1.0}) == model.predict(np.ones((1, 1))) == model.predict([{"X": 1}])


@pytest.mark.filterwarnings("error::causal_pmar.PmarWarning")
def test_an_empty_cell_that_is_a_value_raises_no_warning_and_a_new_gap_does(tmp_path):
    table = rows().assign(months=np.where(np.arange(800) % 3, np.nan, np.arange(800) % 24))
    table["Y"] += 5 * table.months.isna()
    problem = pmar.parse(
        GRAPH.replace("X [exposure]", "X [exposure] months [exposure] months -> Y")
    )
    model = pmar.build_estimator(problem, empty_is_value=["months"], **LINEAR).fit(table)
    model.save(tmp_path / "model.pmar")
    for copy in (model, pmar.load_model(tmp_path / "model.pmar")):
        never, lately = copy.predict({"X": [0.0, 0.0], "months": [np.nan, 12]})
        assert never - lately == pytest.approx(5, abs=0.3)
        with pytest.raises(pmar.PmarError, match="'X'"):
            copy.predict({"X": [np.nan], "months": [3]})


def test_a_flag_that_is_given_twice_says_which_counts(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "g.dag").write_text(GRAPH)
    rows(200).assign(a=np.arange(200) // 2, b=np.arange(200) // 4).to_csv("t.csv", index=False)
    assert not main(
        ["estimate", "g.dag", "t.csv", "--learner", "linear", "--cluster", "a", "--cluster", "b"]
    )
    assert "--cluster is given twice" in capsys.readouterr().err
