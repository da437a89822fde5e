"""The Data tab runs the commands, and the command that it shows gives the same file."""

import io
import re
import shlex
from dataclasses import fields
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import causal_pmar as pmar
from causal_pmar.cli import main
from causal_pmar.editor import arguments
from causal_pmar.editor.commands import run
from causal_pmar.editor.fields import Fields
from causal_pmar.editor.inputs import InputFile, command_line
from causal_pmar.formats.gallery import gallery_file
from causal_pmar.inference.asked import Asked

SURVEY = """dag { weights="w"
  region [exposure]; pay [outcome]; answered [selected]; age [adjusted]
  region -> pay; age -> {pay answered} }"""
COHORT = "dag { x [exposure, seen_if=read]; y [outcome]; x -> y -> read }"


def gallery(name):
    return gallery_file(name).read_text("utf-8")


def survey():
    rng = np.random.default_rng(0)
    age, region = rng.normal(size=300), rng.choice(["far north", "south"], 300)
    pay = np.where(rng.random(300) < 0.6 + 0.2 * np.tanh(age), age + rng.normal(size=300), np.nan)
    rows = pd.DataFrame({"region": region, "age": age, "pay": pay, "w": rng.uniform(1, 3, 300)})
    return {"data": rows.assign(**{"--out": rng.integers(0, 2, 300)})}


def three_labels():
    rows = survey()["data"]
    return {"data": rows.assign(pay=pd.cut(rows.pay, [-9, -1, 1, 9], labels=["a", "b", "c"]))}


def simulated(text, **options):
    problem = pmar.parse(text)
    rows = pmar.Simulator(problem, 0, mechanism="linear", overlap=0.3, **options).sample(700)
    return rows[list(problem.graph.nodes)]


def trial():
    rows = simulated(gallery("trial"))
    return {"data": rows[rows.joined == 1], "external": rows[["severity"]]}


def case_control():
    return {"data": simulated(gallery("case_control")).query("enrolled == 1")}


def with_totals():
    return case_control() | {"totals": pd.DataFrame({"disease": [0, 1], "count": [9000, 1000]})}


@pytest.fixture
def ask(tmp_path, monkeypatch):
    """Runs a command on uploads, and leaves the user's own files in the working folder."""
    monkeypatch.chdir(tmp_path)
    (uploads := tmp_path / "uploads").mkdir()

    def ask(command, text, tables, **filled):
        Path("my study.dag").write_text(text, "utf-8")
        files = [InputFile(r, str(uploads / r), f"-{r}'s.csv", r) for r in tables]
        for file in files:
            given = tables[file.role]
            content = given if isinstance(given, bytes) else given.to_csv(index=False).encode()
            for path in (file.path, file.name):
                Path(path).write_bytes(content)
        request = {"command": command, "text": text, "filled": {"learner": ["linear"]} | filled}
        result, content = run(Fields(request), "my study.dag", files, str(uploads), str)
        return result | {"command": command_line(command, "my study.dag", result["words"])}, content

    return ask


def repeat(result):
    program, *words = shlex.split(result["command"])
    assert (program, main(words)) == ("causal-pmar", 0)
    return result["output"]


EVERYTHING = {
    "by": ["region", "--out"],
    "quantiles": ["0.25, 0.5"],
    "total": [],
    "contrast": ["region=south"],
    "tipping": [],
    "coefficients": ["-1+region"],
    "bounds": ["-9 9"],
    "level": ["0.9"],
    "seed": ["3"],
}


@pytest.mark.parametrize(
    ("text", "tables", "filled", "answered"),
    [
        (SURVEY, survey, EVERYTHING, "mean total quantile contrast coefficient"),
        (SURVEY, three_labels, {}, "share"),
        (gallery("trial"), trial, {"effect": ["treatment"]}, "mean effect"),
        (gallery("two_phase"), lambda: {"data": simulated(gallery("two_phase"))}, {}, "mean"),
        (gallery("case_control"), case_control, {"coefficients": []}, "coefficient"),
        (gallery("case_control"), with_totals, {"by": ["smoking"]}, "mean"),
        (COHORT, lambda: {"data": simulated(COHORT)}, {"coefficients": [""]}, "mean coefficient"),
    ],
    ids=["survey", "shares", "trial", "two-phase", "case-control", "totals", "no selection"],
)
def test_the_shown_command_gives_the_same_estimates(ask, text, tables, filled, answered):
    result, content = ask("estimate", text, given := tables(), **filled)
    assert Path(repeat(result)).read_bytes() == content
    table = pd.read_csv(io.BytesIO(content))
    assert set(table.dropna(subset="estimate").quantity) == set(answered.split())
    grids = [part for part in result["parts"] if not isinstance(part, str)]
    assert (len(grids[0]["rows"]), len(grids)) == (len(table), 1 + ("tipping" in filled))
    assert all(f"--{name}" in result["command"] for name in {*filled, *given} - {"data"})
    assert not re.search("as Z|--force", str([result["parts"], result["warnings"]]))


def test_the_model_is_that_of_the_shown_command_and_takes_no_question(ask):
    result, content = ask("fit", SURVEY, tables := survey(), **EVERYTHING)
    Path("downloaded").write_bytes(content)
    ours, theirs = (pmar.load_model(path) for path in ("downloaded", repeat(result)))
    assert ours.predict(tables["data"]) == pytest.approx(theirs.predict(tables["data"]))
    assert "--by" not in result["command"]


def test_a_downloaded_model_is_judged_under_its_own_name_beside_a_score(ask):
    rows = simulated(text := gallery("two_phase"))
    _, model = ask("fit", text, {"data": rows[:400]})
    filled = {"accuracy": ["age=-"], "cutoffs": ["0.4"]}
    result, content = ask("estimate", text, {"data": rows[400:], "model": model}, **filled)
    assert Path(repeat(result)).read_bytes() == content
    assert b"-model's.csv vs age: auc" in content
    assert "Cut-off" in result["parts"][-1]["head"]


@pytest.mark.parametrize(
    ("filled", "words"),
    [
        ({"quantiles": ["0,5"]}, "“Quantiles” takes numbers"),
        ({"bounds": ["0 1 --out x.csv"]}, "“Bounds” takes numbers"),
        ({"seed": ["many"]}, "“Seed”: expected a whole number"),
        ({"tipping": []}, "“Tipping points” needs .* “The causal effect of”"),
        ({"by": ["town"]}, "town"),
    ],
)
def test_a_bad_box_gets_a_message_in_the_pages_words(ask, filled, words):
    with pytest.raises(pmar.PmarError, match=words) as refusal:
        ask("estimate", SURVEY, survey(), **filled)
    assert "uploads" not in str(refusal.value)


def test_a_box_names_no_file_and_no_other_flag(ask):
    others = {"external": ["my study.dag"], "plot": ["x.png"], "force": []}
    assert ask("estimate", SURVEY, survey(), **others)[0]["command"].endswith(
        "s.csv' --learner linear --out estimates.csv"
    )


def test_every_question_has_a_box_and_so_would_a_new_one(monkeypatch):
    assert {field.name for field in fields(Asked)} <= {box["name"] for box in arguments.boxes()}
    monkeypatch.setattr(arguments, "arguments", arguments.arguments.__wrapped__)
    monkeypatch.setattr(
        arguments, "add_questions", lambda p: p.add_argument("--top-share", nargs="+", type=float)
    )
    assert arguments.boxes()[-1]["label"] == "Top share"
    words = arguments.filled_words(["question"], Fields({"top_share": ["0.1 0.2"]}), [], True)
    assert list(words) == ["--top-share", "0.1", "0.2"]
