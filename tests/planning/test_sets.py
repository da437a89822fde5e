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
    table = pd.DataFrame({"cut": cut, "mid": cut + noise})
    table["y"] = (np.exp(table.mid) * more).where(cut < 0)
    ranked = compared(table, problem)
    assert list(ranked.privileged) == [("mid",), ("cut",)]
    assert ranked.std_error[1] < ranked.std_error[0]
    assert list(ranked.unbeaten) == [True, False]
    assert (ranked.caution[0], ranked.caution[1][:16]) == ("", "Positivity fails")


def test_large_weights_count_although_none_was_drawn():
    problem, rng = (
        pmar.parse("dag { y [outcome] s [selected] }", features=[]),
        np.random.default_rng(0),
    )
    table = pd.DataFrame({"p": np.repeat([0.02, 0.5], [100, 3900]), "y": rng.normal(size=4000)})
    table["y"] = table.y.where((table.p == 0.5) & (rng.random(4000) < 0.5))
    expected = np.sqrt(np.sum(1 / table.p)) / 4000
    assert compared(table, problem, propensity="p").std_error[0] == pytest.approx(
        expected, rel=0.06
    )
    assert pmar.estimate(problem, table, propensity="p").table.std_error[0] < 0.85 * expected


def test_no_warning_quotes_a_slope():
    problem = pmar.parse(
        "dag { a [exposure] c [exposure] y [outcome] s [selected] c->a a->y c->y }"
    )
    rng = np.random.default_rng(0)
    c = rng.integers(2, size=1500)
    a = rng.normal(size=1500) * (1 + 2 * c)
    table = pd.DataFrame({"a": a, "c": c, "y": np.where(rng.random(1500) < 0.7, a * c, np.nan)})
    with pytest.warns(pmar.PmarWarning, match="would give about"):
        pmar.estimate(problem, table, effect="a", learner="linear", repeats=1)
    assert list(compared(table, problem, effect="a").caution) == [""]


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


def test_a_search_that_stops_has_tried_both_cheap_and_precise_sets():
    problem = pmar.parse(GRAPH[:-1] + "".join(f"; w{i} -> y" for i in range(8)) + "}")
    table = pmar.Simulator(problem, 0, mechanism="linear", overlap=0.3).sample(300)
    with pytest.warns(pmar.PmarWarning, match="stopped"):
        assert {1, 2, 9, 10} <= {*compared(table, problem, limit=7).privileged.map(len)}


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
    assert printed[0].out == printed[1].out
    assert "Warning" not in printed[0].err
    assert "pass --privileged extra near to" in " ".join(printed[0].out.split())
    assert main([*line, "--json"]) == 0
    record = json.loads(capsys.readouterr().out)
    assert (record["terms"], record["complete"]) == (["coefficient 'a'"], True)
    assert record["sets"][0]["privileged"] == ["extra", "near"]


def test_a_set_is_not_preferred_for_dropping_the_noisy_rows():
    table = rows(1000)
    noisy = table.a == 1
    with pytest.warns(pmar.PmarWarning, match="leaves out"):
        ranked = compared(table.assign(extra=table.extra.mask(noisy)), missing="drop")
    assert "extra" in ranked.privileged[ranked.std_error.idxmin()]
    assert ["extra" in z for z in ranked.privileged] == [False, False, True, True]
    assert f"leave out {noisy.sum()} rows" in ranked.caution.iloc[-1]


def test_a_median_among_ties_does_not_hide_the_other_terms():
    table = rows(1500)
    table["y"] = (table.y - 700 * table.a - 2).clip(lower=0)
    with pytest.warns(pmar.PmarWarning, match="quantile '50%' can be 0"):
        ranked = compared(table, total=True, quantiles=0.5)
    assert ranked.attrs["terms"] == ["total 'y'"]
    assert ranked.equals(compared(table, total=True))
