import hashlib
import json
from pathlib import Path

import pandas as pd
import pytest

import causal_pmar as pmar


@pytest.mark.parametrize(
    ("line", "status", "code"),
    [
        ("ignorable.dag", "ignorable", 0),
        ("nonignorable.dag", "nonignorable", 1),
        ("privileged.dag", "pmar", 0),
        ("loan.dag", "pmar", 0),
        ("feature_replacement.dag", "pmar", 0),
        ("cervical_screening.dag", "pmar", 0),
        ("example_1.dag", "pmar", 0),
        ("ct_referral.dag", "pmar", 0),
        ("loan.dag --privileged", "nonignorable", 1),
        ("loan.dag --features record advice", "ignorable", 0),
    ],
)
def test_check(run, line, status, code):
    done = run(f"check {line} --json")
    assert (json.loads(done.out)["status"], done.status) == (status, code)
    assert run(f"check {line}").out.startswith(f"Verdict: {status}\n")


def test_check_lists_fragile_and_counts_uncertain_edges(run):
    Path("g.dag").write_text("X -> Y; Z -> {Y S}; W -> S; W -> Y [uncertain]; V -> Y")
    text = " ".join(run("check g.dag").out.split())
    assert "works in 1 of 2 graphs. The cheapest Z that works in all of them is {W, Z}" in text
    text = run("check g.dag --privileged Z W --fragile --limit 1").out
    assert "Adding V to Z is safe" in text
    assert text.count("would open") == 1
    assert "Stopped at 1 edge" in text


@pytest.mark.parametrize(
    ("line", "privileged", "cost", "code"),
    [
        ("loan.dag", ["advice"], 40, 0),
        ("ignorable.dag", [], 0, 0),
        ("nonignorable.dag", None, None, 1),
        ("loan.dag --exclude advice", None, None, 1),
        ("loan.dag --include score --cost advice=2.5", ["advice", "score"], 3.5, 0),
        ("feature_replacement.dag --cost old_features=2", ["old_score"], 1, 0),
    ],
)
def test_suggest(run, line, privileged, cost, code):
    done = run(f"suggest {line} --json")
    record = json.loads(done.out)
    assert (record["privileged"], record["cost"], done.status) == (privileged, cost, code)


def test_suggest_all_says_when_it_stops(run):
    assert "Stopped" not in run("suggest feature_replacement.dag --all --limit 2").out
    assert "Stopped at 1 minimal set" in run("suggest feature_replacement.dag --all --limit 1").out


def test_enumerate(run):
    assert run("enumerate --count").out == "826\n"
    assert run("enumerate --count --paper --required", "X -> S").out == "204\n"
    assert len(run("enumerate --paper").out.splitlines()) == 550
    expected = list(pmar.enumerate_graphs(dags_only=True))
    for out in ("folder", "graphs.jsonl"):
        assert "55 graphs" in run(f"enumerate --dags-only --out {out}").err
    assert {path.stem: pmar.load(path) for path in Path("folder").iterdir()} == {
        p.name: p for p in expected
    }
    assert list(map(pmar.parse, Path("graphs.jsonl").read_text().splitlines())) == expected
    assert len(run("enumerate --privileged A B C D --sample 2 --json").out.splitlines()) == 2
    assert run("enumerate --limit 4 --draw sheet.png").status == 0


def test_simulate_then_fit_with_external_data(run):
    run("simulate loan.dag -n 600 --seed 4 --out granted.parquet --external-out all.xlsx")
    assert (
        run(
            "fit loan.dag granted.parquet --external all.xlsx --predict data.csv --out p.csv"
        ).status
        == 0
    )
    problem = pmar.load("loan.dag")
    granted, population = pmar.Simulator(problem, 4).sample_external(600)
    model = pmar.build_estimator(problem).fit(granted, external=population)
    written = pd.read_csv("p.csv")
    assert list(written.prediction) == pytest.approx(model.predict(written), abs=1e-6)


def test_fit_keeps_rows_and_columns_and_adds_bands_and_scores(run):
    Path("new.csv").write_text("id,Record ,prediction\n007,150%,old\n003,-100%,older\n")
    done = run(
        "fit loan.dag data.csv --predict new.csv --bands --resamples 20 --cv 2",
        "--learner=linear",
        "--out=p.csv",
    )
    written = pd.read_csv("p.csv", dtype={"id": str})
    assert list(written.id) == ["007", "003"]
    assert list(written["Record"]) == ["150%", "-100%"]
    assert list(written.prediction_input) == ["old", "older"]
    assert written.eval("lower < prediction < upper").all()
    assert "Plan: repeated regression" in done.out
    assert "mse_weighted_estimated" in done.out


def test_fit_reads_a_spreadsheet_export_with_yes_and_no(run):
    table = pd.read_csv("data.csv")
    table["default"] = (
        (table.default > 0).map({True: "Yes", False: "No"}).where(table.approved == 1, "n/a")
    )
    table = table.drop(columns="approved").rename(columns=str.title)
    table.to_csv("clean.csv", index=False)
    text = "Prêts 2024\n\n" + table.to_csv(index=False, sep=";", decimal=",")
    Path("export.csv").write_text(text, encoding="cp1252", newline="\r\n")
    for name in ("clean", "export"):
        assert run(f"fit loan.dag {name}.csv --no-diagnostics --out {name}.parquet").status == 0
    clean, export = (pd.read_parquet(f"{name}.parquet").prediction for name in ("clean", "export"))
    assert list(export) == pytest.approx(list(clean))
    assert clean.between(0, 1).all()


def test_fit_shows_the_diagnostics_warnings(run):
    table = pd.read_csv("data.csv").assign(score=lambda t: t.advice)
    table.assign(default=table.default.where(table.advice < 0)).drop(columns="approved").to_csv(
        "bad.csv"
    )
    err = run("fit loan.dag bad.csv --out p.csv").err
    assert "The data contradict the graph" in err
    assert "extrapolation" in err


def test_a_fault_in_an_unused_column_does_not_stop_the_fit(run):
    table = pd.read_csv("data.csv").astype({"score": object})
    table.loc[3, "score"] = "pending"
    table.to_csv("bad.csv", index=False)
    done = run("fit loan.dag bad.csv --out p.csv")
    assert (done.status, "'pending' in line 5" in done.err) == (0, True)


def test_fit_refuses_a_nonignorable_graph_unless_forced(run):
    run("simulate nonignorable.dag -n 200 --out n.csv")
    done = run("fit nonignorable.dag n.csv --out p.csv")
    assert (done.status, "Y <-> S" in done.err, Path("p.csv").exists()) == (1, True, False)
    assert "overridden" in run("fit nonignorable.dag n.csv --out p.csv --force").err


def test_benchmark_with_an_estimator_of_ones_own_in_two_processes(run):
    Path("mine.py").write_text(
        "class Mean:\n"
        "    def fit(self, X, y): self.mean = y.mean()\n"
        "    def predict(self, X): return [self.mean] * len(X)\n"
    )
    line = "benchmark loan.dag privileged.dag -n 200 --repeats 2 --learners linear"
    line += " --estimators mine:Mean"
    done = run(f"{line} --jobs 2 --out b")
    assert (done.status, "4/4" in done.err) == (0, True)
    runs = pd.read_csv("b/results.csv")
    assert (len(runs), runs.mse.count(), runs.method.iloc[-1]) == (32, 32, "Mean")
    assert Path("b/errors.png").is_file()
    assert run(f"{line} --out b").out == done.out
    assert run(f"{line} --out b --seed 1").status == 2
    Path("mine.py").write_text(Path("mine.py").read_text().replace("y.mean()", "y.max()"))
    assert "other settings (estimators)" in run(f"{line} --out b").err


def test_own_estimators_of_the_same_name_are_kept_apart(run):
    for folder, value in {"a": 0, "b": 100}.items():
        Path(folder).mkdir()
        Path(folder, "code.py").write_text(
            f"class Model:\n    def fit(self, X, y, Z): pass\n"
            f"    def predict(self, X): return [{value}] * len(X)\n"
        )
    specs = ["a/code.py:Model", "b/code.py:Model"]
    run("benchmark loan.dag -n 200 --repeats 1 --methods rr --out r --estimators", *specs)
    errors = pd.read_csv("r/results.csv").set_index("method").mse
    assert errors["a/code.py:Model"] < 5 < 9000 < errors["b/code.py:Model"]


@pytest.mark.parametrize(
    ("line", "made"),
    [
        ("--sample 2 --dags-only -n 200 --methods rr", "summary.csv"),
        (
            "--data data.csv --features record --response score --privileged advice --methods rr",
            "summary.csv",
        ),
        ("--reproduce example1", "example_1.png"),
        ("loan.dag --export -n 100", "manifest.json"),
    ],
)
def test_benchmark_sources(run, line, made):
    assert run(f"benchmark {line} --repeats 1 --out b").status == 0
    assert Path("b", made).is_file()


def test_report_hashes_the_input_files(run):
    run("report loan.dag --data data.csv --resamples 0 --out r.json")
    hashes = json.loads(Path("r.json").read_text())["sha256"].values()
    assert list(hashes) == [
        hashlib.sha256(Path(n).read_bytes()).hexdigest() for n in ("loan.dag", "data.csv")
    ]


def test_convert_draw_and_gallery(run):
    assert run("gallery loan").out == Path("loan.dag").read_text()
    assert len(run("gallery").out.splitlines()) == 12
    run("convert loan.dag --out loan.dot")
    assert pmar.parse(run("convert loan.dot --to json").out) == pmar.load("loan.dag")
    Path("bare.dag").write_text("a -> b <-> c")
    assert pmar.parse_graph(run("convert bare.dag").out) == pmar.parse_graph("a -> b <-> c")
    assert run("draw bare.dag --out bare.svg").status == 0
    assert ">c<" in Path("bare.svg").read_text()
