import json

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import causal_pmar as pmar
from causal_pmar.cli import main

pytestmark = pytest.mark.filterwarnings("error::causal_pmar.PmarWarning")

#: Either `near` or `far` blocks the path to s. `extra` only informs, and `after` follows y.
GRAPH = """dag { a [exposure] y [outcome] s [selected] near [cost=3] far [cost=1] extra [cost=5]
    far -> s far -> near near -> y extra -> y a -> y y -> after }"""
PROBLEM = pmar.parse(GRAPH)


def rows(size=3000, seed=0):
    rng = np.random.default_rng(seed)
    far, extra, noise, more, last = rng.normal(size=(5, size))
    near, a, s = far + 2 * noise, rng.integers(2, size=size), rng.random(size) < expit(far - 1)
    y = 700 * a + near + extra + more
    columns = {"a": a, "far": far, "near": near, "extra": extra, "after": y + last}
    return pd.DataFrame(columns | {"y": np.where(s, y, np.nan)})


def compared(table, problem=PROBLEM, **options):
    return pmar.compare_sets(problem, table, learner="linear", repeats=1, **options)


def test_sets_are_ranked_by_the_standard_error_that_estimate_gives_with_each():
    table = rows()
    ranked = compared(table, effect="a")
    assert list(ranked.privileged) == [("extra", "near"), ("near",), ("extra", "far"), ("far",)]
    assert list(ranked.cost) == [8, 3, 6, 1]
    assert list(ranked.unbeaten) == [True, True, False, True]
    for z, error in zip(ranked.privileged, ranked.std_error, strict=True):
        found = pmar.estimate(
            PROBLEM.replace(privileged=z), table, effect="a", learner="linear", repeats=1
        )
        assert 0.999 < error / found.table.std_error[1] < 1.15


def test_an_effect_keeps_its_confounder_in_every_set():
    problem = pmar.parse(GRAPH[:-1] + "extra -> a }")
    assert all("extra" in z for z in compared(rows(600), problem, effect="a").privileged)


def test_a_set_without_positivity_does_not_win_by_its_small_standard_error():
    problem = pmar.parse(
        "dag { y [outcome] s [selected] cut -> s cut -> mid mid -> y }", features=[]
    )
    rng = np.random.default_rng(0)
    cut, noise, more = rng.normal(size=(3, 2000))
    table = pd.DataFrame({"cut": cut, "mid": 0.3 * cut + noise})
    table["y"] = (0.1 * table.mid + more).where(cut < 0)
    ranked = compared(table, problem)
    assert list(ranked.privileged) == [("mid",), ("cut",)]
    assert list(ranked.unbeaten) == [True, False]
    assert (ranked.caution[0], ranked.caution[1][:16]) == ("", "Positivity fails")


def test_the_search_keeps_to_its_limits_and_says_so():
    table = rows(600)
    with pytest.warns(pmar.PmarWarning, match="stopped after 2 sets"):
        ranked = compared(table, limit=2)
    assert {*ranked.privileged} == {("far",), ("extra", "near")}
    assert not ranked.attrs["complete"]
    assert list(compared(table, include="extra", exclude="near").privileged) == [("extra", "far")]
    with pytest.warns(pmar.PmarWarning, match="No set with near was tried"):
        assert {*compared(table.drop(columns="near")).privileged} == {("far",), ("extra", "far")}
    with pytest.raises(pmar.PmarError, match="far -> s"):
        compared(table, exclude=["near", "far"])


def test_a_column_that_cannot_be_used_costs_only_its_own_sets():
    table = rows(600)
    table.loc[3, "extra"] = np.nan
    with pytest.warns(pmar.PmarWarning, match="could not be fitted.*'extra' in 1 row"):
        assert {*compared(table).privileged} == {("far",), ("near",)}


def test_the_command_prints_the_same_whatever_the_effect(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "g.dag").write_text(GRAPH)
    table, printed = rows(600), []
    line = ["suggest", "g.dag", "--data", "t.csv", "--coefficients", "--learner", "linear"]
    for effect in (0, -1400):
        table.assign(y=table.y + effect * table.a).to_csv("t.csv", index=False)
        assert main(line) == 0
        printed.append(capsys.readouterr())
    assert printed[0] == printed[1]
    assert "pass --privileged extra near to" in " ".join(printed[0].out.split())
    assert main([*line, "--json"]) == 0
    record = json.loads(capsys.readouterr().out)
    assert (record["terms"], record["complete"]) == (["coefficient 'a'"], True)
    assert record["sets"][0]["privileged"] == ["extra", "near"]
