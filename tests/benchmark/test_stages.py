import json

import numpy as np
import pandas as pd
import pytest

import causal_pmar as pmar
from tests.estimation.test_stages import PROBLEM

GAPPY = pmar.parse(
    "dag gappy { X [exposure, seen_if=R] Y [outcome] S [selected] Z [adjusted] "
    "X -> Y  Z -> {Y S R} }"
)
SETTINGS = {"repeats": 1, "rows": 10_000, "simulation": {"mechanism": "linear", "overlap": 0.1}}


@pytest.mark.parametrize(
    ("problem", "learner"), [(PROBLEM, "linear"), (GAPPY, "thin-plate")], ids=["stages", "gaps"]
)
def test_corrections_reach_the_oracle_on_a_staged_graph(problem, learner, tmp_path):
    own = {"planned": lambda problem: pmar.build_estimator(problem, learner=learner)}
    methods = ["naive", "rr", "iw-t", "aipw-t", "oracle"]
    options = {"methods": methods, "learners": learner, "estimators": own, "clip": "auto"}
    result = pmar.run_benchmark(problem, **options, **SETTINGS)
    assert result.runs.error.isna().all()
    errors = result.runs.groupby("method").mse.mean()
    excess = errors - errors["oracle"]
    assert excess.drop("naive").abs().max() < excess["naive"] / 4
    assert errors["planned"] == pytest.approx(errors["rr"], rel=1e-3)

    manifest = pmar.export_suite(problem, tmp_path, **SETTINGS)
    (entry,) = json.loads(manifest.read_text())["datasets"]
    train, test = (pd.read_csv(tmp_path / entry[part]) for part in ("train", "test"))
    assert train.drop(columns="Y").isna().any(axis=None)
    assert test.notna().all(axis=None)
    assert np.mean((test["E[Y|X]"] - test.Y) ** 2) == pytest.approx(errors["oracle"], rel=0.01)


def test_staged_and_plain_graphs_share_a_breakdown():
    graphs = [pmar.gallery("privileged"), pmar.gallery("two_phase")]
    result = pmar.run_benchmark(graphs, repeats=1, rows=400, methods="rr", learners="linear")
    assert list(result.runs.stages) == [1, 2]
    assert set(result.breakdown.query("kind == 'stages'").value) == {"1", "2"}
