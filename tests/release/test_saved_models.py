"""Saved models of each version predict what their estimators did. Never regenerate."""

import re
import zipfile
from pathlib import Path

import pandas as pd
import pytest
import sklearn

import causal_pmar as pmar
from causal_pmar.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::causal_pmar.PmarWarning")

FOLDER = Path(__file__).parent / "saved-model-1"
EXPECTED = pd.read_csv(FOLDER / "predictions.csv")


def record_of(path):
    with zipfile.ZipFile(path) as archive:
        return archive.read("model.json").decode()


@pytest.mark.parametrize("name", EXPECTED)
def test_a_saved_model_predicts_what_it_did(name, tmp_path):
    file, rows, out = FOLDER / f"{name}.pmar", FOLDER / "rows.csv", tmp_path / "out.csv"
    if name.startswith("skops") and f'"scikit-learn":"{sklearn.__version__}"' not in record_of(
        file
    ):
        pytest.skip("scikit-learn does not promise to load what another version stored")
    model = pmar.load_model(file)
    assert (model.problem.features, model.plan["method"]) == (("X",), model.method)
    expected = pytest.approx(list(EXPECTED[name]), rel=1e-8)
    assert list(model.predict(pd.read_csv(rows))) == expected
    assert not main(["predict", str(file), str(rows), "--out", str(out)])
    assert list(pd.read_csv(out).prediction) == expected


@pytest.mark.parametrize("name", ["many_levels", "lightgbm_frame"])
def test_a_model_of_version_2_predicts_what_it_did(name):
    folder = FOLDER.with_name("saved-model-2")
    file = folder / f"{name}.pmar"
    assert '"version":2' in record_of(file)
    found = pmar.load_model(file).predict(pd.read_csv(folder / "rows.csv"))
    assert list(found) == pytest.approx(list(pd.read_csv(folder / "predictions.csv")[name]))


def test_the_samples_use_every_documented_step():
    page = (FOLDER.parents[2] / "docs/reference/stored-formats.md").read_text("utf-8")
    documented = re.findall(r"(?m)^\| `(\w+)` \|", page.split("| `step` |")[1])
    used = re.findall(r'"step":"(\w+)"', "".join(map(record_of, FOLDER.glob("*.pmar"))))
    assert set(documented) == set(used)


def test_a_model_of_three_labels_in_version_3_predicts_what_it_did():
    folder = Path(__file__).parent / "saved-model-3"
    model, expected = (
        pmar.load_model(folder / "labels.pmar"),
        pd.read_csv(folder / "predictions.csv"),
    )
    assert model.predict_proba(expected) == pytest.approx(expected[model.classes_].to_numpy())
