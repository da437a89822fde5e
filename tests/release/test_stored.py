"""What users stored with a release opens whole. Never regenerate the frozen files."""

import gzip
import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

import causal_pmar as pmar
from tests.release.unpickling import Unpickler

FOLDER = Path(__file__).parent / "3efa738"
ESTIMATORS = json.loads((FOLDER / "estimators.json").read_text())
ROWS = pd.read_csv(FOLDER / "rows.csv")


@pytest.mark.parametrize("suffix", ["dag", "dot", "json"])
def test_a_graph_opens_whole(suffix):
    problem = pmar.load(FOLDER / f"graph.{suffix}")
    edges = "record -> lost job; record -> advice; record -> score; score -> approved; "
    edges += "advice -> approved; mood -> advice; advice <-> lost job"
    roles = "record", "lost job", "approved", "advice", "mood"
    graph = pmar.ADMG.from_edges(edges.split(";"))
    assert problem == pmar.Problem(graph, *roles, {"advice": 2.5}, uncertain=["mood -> advice"])
    assert problem.name == "Loans, 2024"
    assert problem.annotations.description("record") == "what the bank knows"
    assert problem.annotations.position("record") == (0, 1)
    assert problem.annotations.reason(graph.edges[-1]) == "the interview"


def test_a_benchmark_folder_opens_and_resumes_and_the_papers_settings_give_its_figures(tmp_path):
    stored = pd.read_csv(FOLDER / "benchmark_runs.csv")
    settings = {"repeats": 2, "learners": "thin-plate", "rows": 300, "prune": False}
    settings |= {"sources": pmar.gallery("privileged"), "simulation": {"overlap": 0.1}}
    folder = shutil.copytree(FOLDER / "benchmark", tmp_path / "benchmark")
    for result in (
        pmar.load_benchmark(folder),
        pmar.run_benchmark(**settings, out=folder),
        pmar.run_benchmark(**settings),
    ):
        assert list(result.runs.method) == list(stored.method)
        for score in stored.filter(like="mse"):
            np.testing.assert_allclose(result.runs[score], stored[score], rtol=1e-5)


def stored_model(name):
    with gzip.open(FOLDER / "estimators" / f"{name}.pickle.gz") as file:
        return Unpickler(file, ESTIMATORS["libraries"]).load()


def features(model):
    return ROWS[list(getattr(model, "feature_names_in_", ROWS.columns))][:8]


@pytest.mark.parametrize("name", ESTIMATORS["predictions"])
def test_a_pickled_estimator_predicts_what_it_did(name):
    model = stored_model(name)
    for copy in (model, pickle.loads(pickle.dumps(model))):
        assert copy.predict(features(model)) == pytest.approx(ESTIMATORS["predictions"][name])


@pytest.mark.parametrize(
    "name", ["rr_linear", "dr_linear_binary", "iw_external", "rr_cross-fitted_and_judged"]
)
def test_a_pickled_estimator_still_gives_bands_scores_and_diagnostics(name):
    model = stored_model(name)
    band = model.predict_interval(features(model), n_resamples=20)
    assert list(band.prediction) == pytest.approx(ESTIMATORS["predictions"][name])
    assert (band.lower < band.upper).all()
    assert model.cross_validate(2).value.notna().all()
    assert pmar.overlap(model).selected_rows == ROWS.S.sum()
    assert pmar.sensitivity(model, selection_rate=0.5).mean_shift(1) > 0
    assert model.method_ == model.plan_.method
    assert "selected row" in str(model.plan_)
    assert clone(model).fit(ROWS).plan_.privileged == ("Z",)
