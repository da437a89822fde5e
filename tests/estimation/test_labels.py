"""A response with three or more labels: its shares, their contrasts, and its models."""

import json
import pickle
import zipfile

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, softmax

import causal_pmar as pmar
from causal_pmar.cli import main

GRAPH = "dag { A [exposure] Z [adjusted] Y [outcome] S [selected] {A Z} -> {Y S} }"
PROBLEM, LABELS = pmar.parse(GRAPH), ["walk", "bus", "car"]


def chances(a, z):
    return softmax(np.column_stack([0 * z, a + z, 0.5 * a - z]), axis=1)


def rows(size=6000):
    rng = np.random.default_rng(0)
    a, z = rng.integers(0, 2, (2, size))
    z = 2.0 * z - 1
    y = (rng.random((size, 1)) > chances(a, z).cumsum(axis=1)).sum(axis=1)
    seen = rng.random(size) < expit(1.5 * z + a - 0.5)
    return pd.DataFrame({"A": a, "Z": z, "Y": pd.Series(np.array(LABELS)[y]).where(seen)})


def true_shares(a):
    return pd.Series(chances(np.full(2, a), np.array([-1.0, 1.0])).mean(axis=0), LABELS)


def test_shares_are_the_post_stratified_ones_and_sum_to_one():
    table = rows()
    found = pmar.estimate(PROBLEM, table, by="A", effect="A", learner="linear").table
    found = found.set_index("term")
    filled = pd.get_dummies(table.Y).where(table.Y.notna()).astype(float)
    cells = filled.groupby([table.A, table.Z]).transform("mean")
    assert list(found.estimate[LABELS]) == pytest.approx(list(cells.mean()[LABELS]), abs=0.003)
    assert abs(found.naive["bus"] - found.estimate["bus"]) > 0.08
    for ending in ("", ", A = 1"):
        assert found.estimate[[name + ending for name in LABELS]].sum() == pytest.approx(1)
    effects = found.loc[[f"A: 1 vs 0, {name}" for name in LABELS]]
    assert effects.estimate.sum() == pytest.approx(0, abs=1e-9)
    errors = effects.estimate.to_numpy() - (true_shares(1) - true_shares(0)).to_numpy()
    assert (abs(errors) < 3 * effects.std_error).all()


@pytest.mark.parametrize("method", ["rr", "iw", "dr", "aipw"])
def test_a_model_and_its_file_give_each_label_its_chance(method, tmp_path):
    model = pmar.build_estimator(PROBLEM, method=method, learner="linear").fit(rows())
    model.save(tmp_path / "model.pmar")
    new = pd.DataFrame({"A": [0, 1]})
    truth = np.array([true_shares(a)[sorted(LABELS)] for a in (0, 1)])
    for copy in (
        model,
        pickle.loads(pickle.dumps(model)),
        pmar.load_model(tmp_path / "model.pmar"),
    ):
        assert list(copy.classes_) == sorted(LABELS)
        np.testing.assert_allclose(copy.predict_proba(new), truth, atol=0.05)
        np.testing.assert_allclose(copy.predict_proba(new), model.predict_proba(new))
        np.testing.assert_allclose(copy.predict_proba(new).sum(axis=1), 1)
        assert copy.predict(new)[1] == "bus"
    with zipfile.ZipFile(tmp_path / "model.pmar") as file:
        assert json.loads(file.read("model.json"))["version"] == 3


def test_the_commands_write_a_column_for_each_label(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "g.dag").write_text(GRAPH)
    rows(900).to_csv("rows.csv", index=False)
    fit = "fit g.dag rows.csv --learner linear --save m.pmar --out fitted.csv"
    assert not main(fit.split())
    assert not main(["predict", "m.pmar", "rows.csv", "--out", "later.csv"])
    first, second = pd.read_csv("fitted.csv"), pd.read_csv("later.csv")
    assert list(first.columns[3:]) == ["prediction", "P(bus)", "P(car)", "P(walk)"]
    pd.testing.assert_frame_equal(first.iloc[:, 3:], second.iloc[:, 3:])


def test_what_needs_a_mean_is_refused():
    table = rows(600)
    model = pmar.build_estimator(PROBLEM, learner="linear").fit(table)
    for call in (model.predict_interval, model.evaluate, lambda _: pmar.sensitivity(model)):
        with pytest.raises(pmar.PmarError, match="yes/no"):
            call(table)
    with pytest.raises(pmar.PmarError, match="yes/no"):
        pmar.estimate(PROBLEM, table, quantiles=0.5)


def test_yes_no_and_a_word_for_unknown_are_not_taken_for_three_labels():
    table = rows(600).replace({"walk": "yes", "bus": "no", "car": "unknown"})
    with pytest.raises(pmar.PmarError, match="--na-values"):
        pmar.estimate(PROBLEM, table)
