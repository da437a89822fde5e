"""Benchmarks of estimates, against closed forms and sums by hand."""

import json

import numpy as np
import pandas as pd
import pytest

import causal_pmar as pmar
from causal_pmar.benchmark.performance import EstimateBenchmark
from causal_pmar.cli import main

PROBLEM = pmar.gallery("privileged")
EQUATIONS = {
    "X": lambda p, n, rng: rng.random(n) < 0.5,
    "Z": lambda p, n, rng: rng.normal(size=n),
    "Y": lambda p, n, rng: p["X"] + p["Z"] + rng.normal(size=n),
    "S": lambda p, n, rng: np.where(p["Z"] > 0, 0.75, 0.25),
}
QUICK = {"learners": "linear", "repeats": 3, "simulation": {"equations": EQUATIONS}}


def test_complete_cases_have_their_known_bias_and_a_wrong_graph_costs_the_others():
    methods = ["naive", "aipw", "iw-t"]
    found = pmar.benchmark_estimates(PROBLEM, rows=4000, methods=methods, total=True, **QUICK)
    table = found.summary.set_index(["quantity", "method"])
    assert table.bias["mean"].tolist() == pytest.approx([(2 * np.pi) ** -0.5, 0, 0], abs=0.07)
    assert table.coverage["mean", "naive"] == 0
    assert table.truth["total"].tolist() == pytest.approx([2000] * 3, rel=0.02)
    wrong = QUICK | {"simulation": QUICK["simulation"] | {"added_edges": {"Y -> S": 1}}}
    found = pmar.benchmark_estimates(PROBLEM, rows=4000, methods="aipw", **wrong)
    assert found.summary.bias[0] > 0.2
    assert "Y -> S at strength 1" in str(found)


def test_the_measures_by_hand():
    term = ["effect", "X: 1 vs 0, risk ratio"]
    truth = {"values": [{"quantity": term[0], "term": term[1], "value": 2, "mc_error": 0}]}
    fit = {"rows": 50, "learner": "auto", "method": "aipw"}
    outcomes = [
        {"estimates": [[*term, 3, 1, 2.5, 4.5]], "warned": True},
        {"estimates": [[*term, 2, 1, 0.5, 4.5]]},
        {"estimates": [[*term, None, None, None, None]]},
        {"error": "too few"},
    ]
    records = [{"graph": "g", "repeat": i, "fits": [fit | o]} for i, o in enumerate(outcomes)]
    (found,) = EstimateBenchmark.of({"truth": {"g": truth}}, records).summary.to_dict("records")
    expected = {"runs": 2, "failed": 2, "bias": 0.5, "bias_error": 0.5, "rmse": 0.5**0.5}
    expected |= {"coverage": 0.5, "width": 3, "power": 0.25, "warned": 0.25}
    assert {name: found[name] for name in expected} == pytest.approx(expected)


def test_a_run_resumes_and_is_never_mixed_with_another(tmp_path):
    settings = QUICK | {"rows": [100, 200], "methods": "aipw", "out": tmp_path}
    whole = pmar.benchmark_estimates(PROBLEM, **settings)
    journal = tmp_path / "journal.jsonl"
    journal.write_text(journal.read_text()[:-20])
    assert "2 of 3" in pmar.load_benchmark(tmp_path).notes[0]
    assert pmar.benchmark_estimates(PROBLEM, **settings).runs.equals(whole.runs)
    assert json.loads((tmp_path / "settings.json").read_text())["version"] == 2
    with pytest.raises(pmar.PmarError, match="questions"):
        pmar.benchmark_estimates(PROBLEM, effect="X", **settings)
    with pytest.raises(pmar.PmarError, match="questions"):
        pmar.run_benchmark(PROBLEM, out=tmp_path)


def test_the_commands_work_from_a_pilot(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    pmar.save(PROBLEM, "g.dag")
    pilot = pmar.Simulator(PROBLEM, 0, equations=EQUATIONS).sample(600)
    pilot.assign(Y=(100 + 10 * pilot.Y).round(), S=pilot.S.map({0: "no", 1: "yes"})).to_csv("p.csv")

    def run(text):
        assert not main([*text.split(), "--like", "p.csv"])
        return capsys.readouterr()

    said = run("simulate g.dag --out s.csv").err
    table = pd.read_csv("s.csv", dtype=str)
    assert f"{(table.S == 'yes').sum():,} of them selected" in said
    assert table.Y.dropna().str.isdecimal().all()
    shown = run(
        "benchmark --rows 100 200 g.dag --effect X --repeats 2 --learners linear --out b"
    ).out
    assert "effect X: 1 vs 0" in shown
    assert "complete cases" in shown
    assert (tmp_path / "b/estimates.png").exists()
    assert pmar.load_benchmark("b").truth.value.tolist() == pytest.approx([105, 10], abs=2.5)
    run("benchmark g.dag --export --effect X --repeats 1 --out e")
    (dataset,) = json.loads((tmp_path / "e/manifest.json").read_text())["datasets"]
    assert [row["value"] for row in dataset["truth"]] == pytest.approx([105, 10], abs=2.5)
    assert set(pd.read_csv(tmp_path / "e" / dataset["train"]).S) == {"no", "yes"}
    run("benchmark g.dag --repeats 1 --methods rr --learners linear --out c")
    assert pmar.load_benchmark("c").runs.mse[0] == pytest.approx(200, rel=0.25)


def test_a_case_control_study_has_its_rows_and_the_true_prevalence():
    text = 'dag { prevalence="0.05"; X [exposure]; Y [outcome]; S [selected]; X -> Y -> S }'
    counts = [800, 200, 500, 500]  # an odds ratio of 4
    pilot = pd.DataFrame({"X": np.repeat([0, 1, 0, 1], counts), "Y": np.repeat([0, 1], 1000)})
    settings = QUICK | {"simulation": {"like": pilot}, "methods": "aipw", "effect": "X"}
    mean, *_, odds = pmar.benchmark_estimates(pmar.parse(text), **settings).summary.itertuples()
    assert (mean.truth, odds.truth) == pytest.approx((0.05, 4), rel=0.06)
    assert odds.width == pytest.approx(4 * 3.92 * np.sum(1 / np.array(counts)) ** 0.5, rel=0.25)
