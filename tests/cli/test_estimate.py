import json
from pathlib import Path

import pandas as pd
import pytest

import causal_pmar as pmar
from tests.inference import cases

QUICK = "--learner linear --repeats 1"


@pytest.fixture
def study(run):
    pmar.save(cases.PROBLEM, "study.dag")
    table = cases.table(800).assign(site=lambda rows: rows.index // 8, w=lambda rows: 1 + rows.A)
    table.to_csv("study.csv", index=False)
    return table


def test_json_and_the_written_table_hold_what_python_gives(run, study):
    flags = "--by A --effect A --coefficients --weights w --cluster site --level 0.9"
    done = run(f"estimate study.dag study.csv {flags} {QUICK} --json --out numbers.csv")
    asked = {"by": "A", "effect": "A", "coefficients": True, "weights": "w", "cluster": "site"}
    expected = pmar.estimate(cases.PROBLEM, study, level=0.9, **asked, **cases.LINEAR).table
    assert done.status == 0
    pd.testing.assert_frame_equal(pd.DataFrame(json.loads(done.out)["estimates"]), expected)
    pd.testing.assert_frame_equal(pd.read_csv("numbers.csv"), expected)


def test_a_graph_without_features_is_a_study_of_the_mean(run, study):
    Path("mean.dag").write_text("Y [outcome]; S [selected]; A -> {Z Y S}; Z -> {Y S}")
    done = run(f"estimate mean.dag study.csv {QUICK}")
    assert (done.status, done.err) == (0, "")
    assert "S is 1 in" in done.out
    assert f"{study.Y.mean():.2f}" in done.out
    assert run(f"report mean.dag --data study.csv {QUICK} --out mean.html --features").status == 0
    assert "<h3>The mean of Y</h3>" in Path("mean.html").read_text("utf-8")


def test_a_refusal_exits_with_1_and_bounds_lift_it(run, study):
    Path("open.dag").write_text("A [exposure]; Y [outcome]; S [selected]; A -> Y -> S")
    assert run("estimate open.dag study.csv").status == 1
    done = run("estimate open.dag study.csv --bounds -20 20 --json")
    mean = json.loads(done.out)["estimates"][0]
    assert (done.status, mean["estimate"]) == (0, None)
    assert mean["lower"] < study.Y.fillna(-20).mean() < study.Y.fillna(20).mean() < mean["upper"]


def test_the_data_can_contradict_the_graph(run, study):
    Path("wrong.dag").write_text(pmar.dumps(cases.PROBLEM).replace("A -> S", ""))
    assert "contradict the graph" in run(f"estimate wrong.dag study.csv {QUICK}").err


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--out study.csv", "input"),
        ("--out numbers.docx", ".csv"),
        ("--level 95", "between 0 and 1"),
        ("--bounds 1", "lowest and the highest"),
        ("--learner forest", "Unknown learner"),
    ],
)
@pytest.mark.parametrize("command", ["estimate study.dag", "report study.dag --out r.html --data"])
def test_arguments_are_checked_before_the_table_is_read(run, study, command, flags, words):
    Path("study.csv").write_bytes(b"\0")
    done = run(f"{command} study.csv {flags}")
    assert done.status == 2
    assert words in done.err or (
        command.startswith("report") and "--out" in flags and ".html" in done.err
    )
