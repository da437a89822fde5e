import json
import os
import subprocess
import sys
import time
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest
from scipy.stats import wilcoxon
from sklearn.datasets import load_diabetes
from sklearn.linear_model import LinearRegression, LogisticRegression

import causal_pmar as pmar
from causal_pmar.benchmark.trial import METHODS
from causal_pmar.evaluation.scores import SCORES

GRAPHS = [pmar.gallery("privileged"), pmar.gallery("loan")]
SMALL = {"repeats": 3, "rows": 300, "learners": "thin-plate"}


@pytest.fixture(scope="module")
def result():
    return pmar.run_benchmark(GRAPHS, **SMALL)


def test_results_are_tidy_and_the_summaries_follow_from_them(result):
    runs = result.runs
    assert (
        len(runs)
        == len(runs.drop_duplicates(["graph", "repeat", "method"]))
        == 2 * 3 * len(METHODS)
    )
    assert runs[[name for name in SCORES if name != "mse_extrap"]].notna().all(axis=None)
    naive, rr = (runs[runs.method == method] for method in ("naive", "rr"))
    row = result.summary.set_index(["method", "score"]).loc["rr", "mse"]
    assert [row["mean"], row["median"], row["sd"]] == pytest.approx(
        list(rr.mse.agg(["mean", "median", "std"]))
    )
    assert result.comparisons.p_value[0] == pytest.approx(wilcoxon(naive.mse, rr.mse).pvalue)
    dags = result.breakdown.set_index(["kind", "value", "method", "score"]).sort_index()
    assert dags.loc[("dag", "True", "rr", "mse"), "mean"] == pytest.approx(
        rr.mse[rr.graph == "privileged"].mean()
    )


def test_results_depend_on_neither_workers_nor_the_other_graphs(result, tmp_path):
    parallel = pmar.run_benchmark(GRAPHS, n_jobs=2, out=tmp_path, **SMALL)
    pd.testing.assert_frame_equal(parallel.runs, result.runs, check_exact=True)
    alone = pmar.run_benchmark(GRAPHS[1], **SMALL).runs
    assert list(alone.mse) == list(result.runs.mse[result.runs.graph == "loan"])
    assert list(pmar.run_benchmark(GRAPHS[1], seed=1, **SMALL).runs.mse) != list(alone.mse)


def test_a_dask_cluster_gives_the_same_sweeps_bands_and_folds(result):
    from distributed import LocalCluster

    def tasks(dask_scheduler):
        return dask_scheduler.n_tasks

    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with LocalCluster(host="127.0.0.1", **options) as cluster, cluster.get_client() as client:
        runs = pmar.run_benchmark(GRAPHS, scheduler=cluster.scheduler_address, **SMALL).runs
        pd.testing.assert_frame_equal(runs, result.runs, check_exact=True)
        table = pmar.Simulator(GRAPHS[0], 0, overlap=0.2).sample(300)
        model = pmar.build_estimator(GRAPHS[0], method="aipw", learner="linear").fit(table)
        for work in (partial(model.predict_interval, table), partial(model.cross_validate, 2)):
            before = client.run_on_scheduler(tasks)
            remote = work(scheduler=cluster.scheduler_address)
            assert client.run_on_scheduler(tasks) > before > 0
            pd.testing.assert_frame_equal(remote, work(), check_exact=True)


@pytest.mark.skipif(os.name != "posix", reason="workers watch their parent only there")
def test_the_workers_of_a_killed_run_end_too(tmp_path):
    def running(process):
        with suppress(psutil.NoSuchProcess):
            return process.status() != psutil.STATUS_ZOMBIE

    settings = SMALL | {"repeats": 10_000, "n_jobs": 2}
    code = f"import causal_pmar as p; p.run_benchmark(p.gallery('loan'), out='.', **{settings})"
    journal = tmp_path / "journal.jsonl"
    with subprocess.Popen([sys.executable, "-c", code], cwd=tmp_path) as process:
        while process.poll() is None and not (journal.exists() and journal.read_text()):
            time.sleep(0.05)
        workers = psutil.Process(process.pid).children(recursive=True)
        process.kill()
    deadline = time.monotonic() + 60
    while (left := list(filter(running, workers))) and time.monotonic() < deadline:
        time.sleep(0.1)
    for worker in left:
        worker.kill()
    assert len(workers) >= 2
    assert not left


def test_a_killed_run_resumes_with_nothing_lost_or_doubled(tmp_path):
    settings = SMALL | {"repeats": 60}
    code = f"import causal_pmar as p; p.run_benchmark(p.gallery('loan'), out='.', **{settings})"
    journal = tmp_path / "journal.jsonl"
    with subprocess.Popen([sys.executable, "-c", code], cwd=tmp_path) as process:
        while process.poll() is None and not (
            journal.exists() and journal.read_text().count("\n") > 2
        ):
            time.sleep(0.01)
        process.kill()
    journal.write_bytes(journal.read_bytes()[:-40])
    assert "unfinished" in pmar.load_benchmark(tmp_path).notes[0]
    kept = journal.read_bytes()
    resumed = pmar.run_benchmark(GRAPHS[1], out=tmp_path, **settings)
    assert journal.read_bytes().startswith(kept)
    assert journal.read_text().count("\n") == 60 + 1  # one line is the torn one
    pd.testing.assert_frame_equal(resumed.runs, pmar.run_benchmark(GRAPHS[1], **settings).runs)


@pytest.mark.parametrize(
    "change",
    [
        {"seed": 1},
        {"rows": 302},
        {"learners": "linear"},
        {"simulation": {"noise": 1}},
        {"clip": None},
    ],
    ids=str,
)
def test_resuming_with_other_settings_is_refused(change, tmp_path):
    settings = SMALL | {"repeats": 1, "methods": "naive", "out": tmp_path}
    pmar.run_benchmark(GRAPHS, **settings)
    before = (tmp_path / "results.csv").read_bytes()
    with pytest.raises(pmar.PmarError, match="other settings"):
        pmar.run_benchmark(GRAPHS, **settings | change)
    assert (tmp_path / "results.csv").read_bytes() == before


class Spy:
    def fit(self, X, y, privileged):
        assert (list(X), list(privileged), len(y)) == (["X"], ["Z"], 150)
        if y.isna().iloc[0]:
            raise RuntimeError("first row\nunselected")

    def predict(self, X):
        assert list(X) == ["X"]
        return np.zeros(len(X))


def test_own_estimators_compete_and_their_failures_are_counted():
    own = {
        "rr": pmar.RepeatedRegressor("thin-plate"),
        "planned": lambda problem: pmar.build_estimator(problem, learner="thin-plate"),
        "plain": LinearRegression(),
        "spy": Spy,
    }
    settings = SMALL | {"repeats": 10, "learners": ["thin-plate", LinearRegression()]}
    result = pmar.run_benchmark(GRAPHS[0], methods=["naive", "rr"], estimators=own, **settings)
    errors = result.runs.pivot(index="repeat", columns=["learner", "method"], values="mse")
    for name in ("rr", "planned"):
        assert list(errors["own", name]) == pytest.approx(list(errors["thin-plate", "rr"]))
    assert list(errors["own", "plain"]) == pytest.approx(list(errors["LinearRegression", "naive"]))
    (error,) = set(result.runs.error.dropna())
    assert error.startswith("RuntimeError: first row unselected (test_sweep.py, line ")
    row = result.summary.set_index(["method", "score"]).sort_index().loc[[("spy", "mse")]].iloc[0]
    assert 0 < row["failed"] == 10 - row["runs"] < 10
    assert f"spy failed on {row['failed']} datasets" in str(result)


def test_an_own_classifier_is_scored_on_its_probabilities():
    settings = SMALL | {"learners": "linear", "simulation": {"binary": "Y", "overlap": 0.2}}
    own = {"logistic": LogisticRegression(C=100)}
    errors = pmar.run_benchmark(GRAPHS[0], methods="naive", estimators=own, **settings).runs.mse
    assert list(errors[1::2]) == pytest.approx(list(errors[::2]), rel=0.01)


def test_an_exported_suite_holds_the_datasets_that_were_scored(result, tmp_path):
    manifest = json.loads(pmar.export_suite(GRAPHS, tmp_path, repeats=3, rows=300).read_text())
    assert (manifest["version"], len(manifest["datasets"])) == (1, 6)
    entry = manifest["datasets"][-1]
    train, test = (pd.read_csv(tmp_path / entry[part]) for part in ("train", "test"))
    assert set(train) == set(GRAPHS[1].graph.nodes)
    assert train.default.isna().equals(train.approved == 0)
    problem = pmar.parse(json.dumps(manifest["sources"][1]["graph"]))
    predictions = pmar.build_estimator(problem, learner="thin-plate").fit(train).predict(test)
    scored = result.runs.set_index(["graph", "repeat", "method"]).mse["loan", 2, "rr"]
    assert np.mean((predictions - test.default) ** 2) == pytest.approx(scored, rel=1e-4)


def test_a_real_table_gets_simulated_selection():
    table = load_diabetes(as_frame=True).frame.assign(sex=lambda t: np.where(t.sex > 0, "a", "b"))
    roles = {"features": ["age", "sex"], "response": "target", "privileged": ["bmi", "s5"]}
    source = pmar.SimulatedSelection(table, **roles)
    drawn = source.draw(np.random.default_rng(0))
    assert drawn.S.mean() == pytest.approx(drawn["P(S=1|parents)"].mean(), abs=0.05)
    result = pmar.run_benchmark(source, repeats=15, methods=["rr", "oracle"], learners="linear")
    unexplained = 1 - table.age.corr(table.target) ** 2
    assert result.runs.mse[1::2].mean() == pytest.approx(unexplained, rel=0.05)
    assert result.runs.error.isna().all()
    with pytest.raises(pmar.PmarError, match="'bmi' is empty in 1 of 442"):
        pmar.SimulatedSelection(table.assign(bmi=table.bmi.shift()), **roles)


def test_results_of_format_version_1_still_open():
    result = pmar.load_benchmark(Path(__file__).parent / "version_1")
    assert list(result.runs.method) == ["naive", "rr"] * 2
    assert result.summary["mean"][0] == pytest.approx(result.runs.mse[::2].mean())
    assert list(result.runs.mse.round(3)) == [14.868, 18.96, 1.987, 4.502]


def test_a_newer_format_is_refused_by_name(tmp_path):
    record = {"format": "causal-pmar-benchmark", "version": 3, "settings": {}}
    (tmp_path / "settings.json").write_text(json.dumps(record))
    with pytest.raises(pmar.PmarError, match="upgrade"):
        pmar.load_benchmark(tmp_path)
