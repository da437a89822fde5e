import json
import shlex

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import causal_pmar as pmar
from causal_pmar.cli import main
from causal_pmar.errors import collected_warnings
from causal_pmar.planning import pilot as stacking
from causal_pmar.planning.allocation import allocation, draw, proportional

pytestmark = pytest.mark.filterwarnings("error::causal_pmar.PmarWarning")

GRAPH = "dag { x [exposure] a [exposure] z [adjusted] y [outcome] s [selected] x->y a->y z->y }"
PROBLEM = pmar.parse(GRAPH)
TWO_PHASE = pmar.parse("dag { a [exposure, seen_if=s] x [exposure] y [outcome] x->y a->y y->s }")


def rows(size, seed, *, slope=0.7, treated=0.5):
    """The noise of y has the standard deviation exp(slope · x)."""
    rng = np.random.default_rng(seed)
    x, z, noise = rng.normal(size=(3, size))
    a = (rng.random(size) < treated) * 1
    return pd.DataFrame({"x": x, "a": a, "z": z, "y": x + z + a + np.exp(slope * x) * noise})


def allocated(pilot, candidates, budget=200, problem=PROBLEM, **options):
    unlabelled = candidates.drop(columns="y")
    return pmar.allocate(problem, pilot, unlabelled, budget, learner="linear", **options)


def excess(chances, deviations):
    """The labels' variance, over that of Neyman's allocation."""
    least = deviations.sum() ** 2 / chances.sum()
    return np.sum(deviations**2 / chances) / least


@pytest.mark.parametrize("stacked", [10_000, 1500])
def test_the_probabilities_come_near_neymans(stacked, monkeypatch):
    monkeypatch.setattr(stacking, "MOST_STACKED", stacked)
    candidates = rows(3000, 1)
    chances, deviations = allocated(rows(300, 0), candidates), np.exp(0.7 * candidates.x)
    assert chances.sum() == pytest.approx(200, abs=1e-8)
    assert chances.min() >= 0.2 * 200 / 3000
    assert excess(chances, deviations) < 1.1 < 1.5 < excess(np.full(3000, 1.0), deviations)


def test_a_pilot_with_unlabelled_rows_gives_no_warning():
    pilot = rows(400, 0)
    pilot.loc[::2, "y"] = np.nan
    assert allocated(pilot, rows(1000, 1)).sum() == pytest.approx(200)


def test_even_noise_gives_about_a_simple_random_sample():
    chances = allocated(rows(100, 0, slope=0), rows(1000, 1, slope=0))
    assert excess(chances, np.ones(1000)) < 1.03


def test_an_event_is_labelled_where_it_is_in_doubt():
    def binary(size, seed):
        table = rows(size, seed)
        risk = expit(3 * table.x - 2)
        return table.assign(y=np.random.default_rng(seed + 9).random(size) < risk), risk

    candidates, risk = binary(2000, 1)
    deviations = np.sqrt(risk * (1 - risk))
    assert excess(allocated(binary(300, 0)[0], candidates), deviations) < 1.1


def test_an_effect_takes_as_many_labels_from_the_rare_arm_and_the_widths_are_the_formulas():
    pilot, candidates = (rows(n, n, slope=0, treated=0.15) for n in (1500, 4000))
    found = allocation(PROBLEM, pilot, candidates, 200, {"effect": "a", "learner": "linear"})
    assert found.probabilities[candidates.a == 1].sum() == pytest.approx(100, abs=8)
    ((width, at_random),) = found.widths[["width", "width_at_random"]].to_numpy()
    from_z = 1 / (4000 * 0.15 * 0.85)  # z is not held alike
    assert width == pytest.approx(3.92 * (4 / 200 + from_z) ** 0.5, rel=0.07)
    assert at_random == pytest.approx(3.92 * (1 / (200 * 0.15 * 0.85) + from_z) ** 0.5, rel=0.07)


def test_survey_weights_multiply_the_probabilities_and_the_total():
    pilot, candidates = rows(800, 0, slope=0), rows(2000, 1, slope=0).assign(wt=[10, 30] * 1000)
    options = {"weights": "wt", "total": True, "learner": "linear"}
    found = allocation(PROBLEM, pilot, candidates, 200, options)
    assert found.probabilities[1::2].sum() == pytest.approx(150, abs=3)
    variance = 40_000**2 / 200 + 2.25 * (candidates.wt**2).sum() + 0.25 * 100 * 2000
    assert found.widths.width[0] == pytest.approx(3.92 * variance**0.5, rel=0.07)


def test_a_median_is_labelled_near_the_median():
    candidates = rows(2000, 1, slope=0)
    pilot = rows(400, 0, slope=0)
    pilot["y"] += 3 * pilot.z
    chances = allocated(pilot, candidates, quantiles=0.5)
    distance = np.abs(candidates.x + 4 * candidates.z + candidates.a - 0.5)
    assert chances[distance < 1].mean() > 1.5 * chances[distance > 6].mean()


def test_a_hidden_feature_is_measured_on_the_rare_events():
    def cohort(size, seed):
        table, rng = rows(size, seed), np.random.default_rng(seed + 9)
        return table.assign(y=(rng.random(size) < expit(table.a - 3)) * 1)

    candidates = cohort(3000, 1).drop(columns="a")
    for pilot in (cohort(800, 0), cohort(4000, 0).groupby("y").head(200)):
        chances = pmar.allocate(TWO_PHASE, pilot, candidates, 300, coefficients=True)
        assert chances[candidates.y == 1].mean() > 4 * chances[candidates.y == 0].mean()
    with pytest.raises(pmar.PmarError, match="needs nothing that s hides"):
        pmar.allocate(TWO_PHASE, cohort(400, 0), candidates, 300)


def test_few_labels_go_to_rows_that_a_gap_makes_useless():
    problem = pmar.parse(GRAPH[:-1] + "z [seen_if=r]; z->s; x->r }")
    pilot, candidates = (rows(n, n, slope=0) for n in (300, 1000))
    for table in (pilot, candidates):
        table.loc[::3, "z"] = np.nan
    chances = allocated(pilot, candidates, problem=problem)
    assert chances[::3] == pytest.approx(0.2 * 200 / 1000)


def test_an_outside_score_is_labelled_for_its_accuracy():
    def tested(size, seed):
        table = rows(size, seed, slope=0)
        return table.assign(y=(table.y > 2) * 1, test=(table.x > 1.3) * 1)

    candidates = tested(1500, 1)
    chances = allocated(tested(400, 0), candidates, accuracy="test")
    assert chances[candidates.test == 1].mean() > 2 * chances[candidates.test == 0].mean()


def test_probabilities_are_capped_and_floored_and_the_draw_keeps_them():
    chances = proportional(np.array([100.0, 4, 2, 2, 0, 0]), 3)
    assert chances == pytest.approx([1, 0.9, 0.45, 0.45, 0.1, 0.1])
    rng = np.random.default_rng(0)
    draws = np.array([draw(chances, rng) for _ in range(4000)])
    assert (draws.sum(axis=1) == 3).all()
    assert draws.mean(axis=0) == pytest.approx(chances, abs=0.025)


@pytest.mark.parametrize(
    ("pilot", "change", "options", "words"),
    [
        (rows(29, 0), {}, {}, "pilot is too small: it has 29 labelled rows"),
        (rows(99, 0).assign(y=0), {}, {}, "pilot is too small: y is the same"),
        (rows(99, 0), {}, {"budget": 501}, "501 labels is beyond the 500 candidates"),
        (rows(99, 0), {}, {"budget": 0.1}, "whole number"),
        (rows(99, 0), {"z": None}, {}, "'z' in the candidates"),
        (rows(99, 0), {"z": [np.nan] + [1.5] * 499}, {}, "in the candidates: 'z' in 1 row"),
        (rows(99, 0), {"a": [0, 1, 2, 1] * 125}, {"contrast": "a"}, "too small for 'a: 2 vs 0'"),
        (rows(99, 0), {}, {"prevalence": 0.1}, "leave out prevalence"),
        (rows(99, 0), {}, {"bounds": True}, "leave out --bounds"),
        (rows(99, 0), {}, {"problem": pmar.gallery("two_phase")}, "needs one stage"),
        (rows(99, 0), {}, {"problem": pmar.parse(GRAPH[:-1] + "y->s }")}, "other edges at s"),
    ],
)
def test_what_cannot_be_allocated_is_refused(pilot, change, options, words):
    candidates = rows(500, 1).assign(**change).dropna(axis=1, how="all")
    with pytest.raises(pmar.PmarError, match=words), collected_warnings():
        allocated(pilot, candidates, **options)


def test_candidates_unlike_the_pilot_are_told_of_and_not_starved():
    pilot, candidates = rows(600, 0).query("x > -0.3"), rows(2000, 1)
    with pytest.warns(pmar.PmarWarning, match=r"unlike the pilot: for 3\d% .* where x"):
        chances = allocated(pilot, candidates)
    assert chances[candidates.x < -0.5].min() > 0.09


def test_following_the_printed_advice_recovers_the_mean(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def skewed(size, seed):  # a linear model is wrong, so only the probabilities can correct it
        table = rows(size, seed)
        return table.assign(y=table.y + 3 * np.exp(0.7 * table.x))

    (tmp_path / "g.dag").write_text(GRAPH)
    skewed(300, 0).to_csv("pilot.csv", index=False)
    truth = skewed(6000, 1).assign(id=[f"{i:05}" for i in range(6000)])
    truth.drop(columns="y").to_csv("all rows.csv", index=False)
    line = "allocate g.dag pilot.csv 'all rows.csv' --budget 900 --out 'to do.csv' --learner linear"
    assert main(shlex.split(line + " --json")) == 0
    printed = json.loads(capsys.readouterr().out)
    assert "Add a -> s, x -> s and z -> s" in printed["advice"][0]
    table = pd.read_csv("to do.csv", dtype={"id": str})
    assert (table.id.tolist(), table.s.sum(), table.y.count()) == (truth.id.tolist(), 900, 0)
    table.assign(y=truth.y.where(table.s == 1)).to_csv("to do.csv", index=False)
    (tmp_path / "g.dag").write_text(GRAPH[:-1] + "a->s x->s z->s }")
    assert main([*shlex.split(printed["command"])[1:], "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    mean = result["estimates"][0]
    assert mean["lower"] < truth.y.mean() < mean["upper"] < mean["naive"] - 1
    assert mean["upper"] - mean["lower"] == pytest.approx(printed["widths"][0]["width"], rel=0.25)
    assert not result["warnings"]
    assert main(shlex.split(line.replace("'to do.csv'", "pilot.csv"))) == 2


def test_a_score_can_be_given_its_direction():
    pilot, candidates = (t.assign(y=(t.y > 0) * 1, old=-t.x) for t in (rows(300, 0), rows(900, 1)))
    rising = allocated(
        pilot.assign(old=pilot.x), candidates.assign(old=candidates.x), accuracy="old"
    )
    assert allocated(pilot, candidates, accuracy="old=-") == pytest.approx(rising, rel=0.01)


def test_the_widths_are_the_candidates_whatever_the_pilot_is_made_of():
    pilot, candidates = rows(1500, 0, slope=0), rows(1000, 1, slope=0, treated=0.1)
    found = allocation(PROBLEM, pilot, candidates, 500, {"by": "a", "quantiles": 0.5})
    widths = found.widths.set_index("term").width_at_random
    treated = candidates.a.sum()
    assert widths["a = 1"] == pytest.approx(3.92 * ((2 + 2) / treated) ** 0.5, rel=0.15)
    # Over the density at the median; the columns explain 46% of which side a row is on.
    median = 3.92 * (0.25 * (0.46 + 0.54 * 2) / treated) ** 0.5 * (6 * np.pi) ** 0.5
    assert widths["50%, a = 1"] == pytest.approx(median, rel=0.25)


def test_few_labels_go_to_rows_that_will_be_dropped():
    pilot, candidates = rows(300, 0, slope=0), rows(1000, 1, slope=0)
    candidates.loc[::3, "z"] = np.nan
    with collected_warnings() as said:
        chances = allocated(pilot, candidates, missing="drop")
    assert chances[::3] == pytest.approx(0.2 * 200 / 1000)
    assert not any("unlike" in text for text in said)


def test_a_small_pilot_finds_the_one_column_along_which_the_noise_changes():
    def wide(size, seed):
        table, rng = rows(size, seed), np.random.default_rng(seed + 9)
        return table.assign(**{f"z{i}": rng.normal(size=size) for i in range(10)})

    problem = pmar.parse(GRAPH.replace("[adjusted]", '[adjusted, columns="z*"]'))
    candidates = wide(1000, 1)
    chances = allocated(wide(150, 0), candidates, 100, problem)
    assert excess(chances, np.exp(0.7 * candidates.x)) < 1.1
