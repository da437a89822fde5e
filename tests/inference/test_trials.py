"""Dropout in a trial: the tipping table, and Lee's bounds."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from sklearn.dummy import DummyRegressor

import causal_pmar as pmar

pytestmark = pytest.mark.filterwarnings("ignore:The bounds assume")
ROLES = "A [exposure] Y [outcome] S [selected] A -> {Y S}"


def trial(size=2000):
    rng = np.random.default_rng(0)
    arm, y = np.arange(size) % 2, rng.normal(size=size)
    seen = rng.random(size) < np.where(arm, 0.9, 0.6)
    return pd.DataFrame({"A": arm, "Y": np.where(seen, 120 + y + 0.5 * arm, np.nan)})


def test_the_tipping_table_is_the_effect_after_filling_in_shifted_means():
    table = trial()
    result = pmar.estimate(pmar.parse(ROLES), table, effect="A", tipping=True, learner="linear")
    means = table.groupby("A").Y.transform("mean")
    for row in result.tipping.itertuples():
        filled = table.Y.fillna(means + np.where(table.A, row.delta_level, row.delta_reference))
        assert row.estimate == pytest.approx(filled.groupby(table.A).mean().diff()[1], abs=0.01)
    assert result.tipping.lower.min() < 0 < result.tipping.lower.max()
    assert list(result.sensitivity.quantity) == ["effect"]  # a blood pressure has no sign to lose


def test_lees_bounds_trim_the_arm_that_keeps_more():
    table = trial()
    with pytest.warns(pmar.PmarWarning, match="bounds and no estimates"):
        result = pmar.estimate(pmar.parse(f"{ROLES} Y <-> S"), table, effect="A", bounds=True)
    (lee,) = result.bounds[result.bounds.assumes.str.contains("Lee")].itertuples()
    control, treated = (np.sort(table.Y[arm == table.A].dropna()) for arm in (0, 1))
    trimmed = treated[: len(control)].mean(), treated[-len(control) :].mean()
    assert [lee.low, lee.high] == pytest.approx(list(trimmed - control.mean()))
    assert lee.lower < lee.low < 0.5 < lee.high < lee.upper
    assert any("same way" in note for note in result.notes)


def test_a_treatment_that_is_not_randomised_has_no_such_bounds():
    table = trial(400).assign(C=np.random.default_rng(1).normal(size=400))
    problem = pmar.parse(f"{ROLES} C [exposure] C -> {{A Y}}")
    result = pmar.estimate(problem, table, effect="A", bounds=True, learner="linear")
    assert not result.bounds.assumes.str.contains("Lee").any()


def test_a_logistic_coefficient_tips_where_its_odds_ratio_does():
    rng = np.random.default_rng(0)
    arm = rng.integers(0, 2, 4000)
    y = np.where(rng.random(4000) < 0.6, rng.random(4000) < expit(-3 + 2.5 * arm), np.nan)
    table = pd.DataFrame({"A": arm, "Y": y})
    result = pmar.estimate(
        pmar.parse(ROLES), table, effect="A", coefficients=True, learner="linear"
    )
    deltas = result.sensitivity.set_index("term").to_change_sign
    assert deltas["A"] == pytest.approx(deltas["A: 1 vs 0, odds ratio"], rel=0.01)


def test_the_centre_of_a_tipping_table_is_the_estimate_even_without_events():
    y = [*[1] * 5, *[0] * 7, *[np.nan] * 9, *[0] * 21, *[np.nan] * 3]
    table = pd.DataFrame({"A": [1] * 21 + [0] * 24, "Y": y})
    problem = pmar.parse("dag { A [exposure] Y [outcome] S [selected] A -> {Y S} }")
    with pytest.warns(pmar.PmarWarning, match="too few"):
        result = pmar.estimate(problem, table, effect="A", tipping=True, learner="linear")
    centre = result.tipping.query("delta_level == 0 and delta_reference == 0").iloc[0]
    assert centre.lower == pytest.approx(result.table.lower[1])
    assert result.tipping.delta_level.max() <= 4


def test_a_curve_that_misses_an_arms_level_leaves_the_standard_error_right():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"A": np.arange(800) % 2, "C": rng.normal(size=800)})
    table["Y"] = 10 * table.A + rng.normal(size=800)
    problem = pmar.parse("dag { {A C} [exposure] Y [outcome] S [selected] {A C} -> Y }")
    found = pmar.estimate(problem, table, contrast="A", learner=DummyRegressor(), repeats=1).table
    assert found.std_error[1] == pytest.approx(np.sqrt(2 / 400), rel=0.15)


@pytest.mark.filterwarnings("ignore::causal_pmar.PmarWarning")
@pytest.mark.parametrize("threshold", [1, np.inf])
def test_how_the_target_population_is_treated_has_no_bearing_on_the_effect(threshold):
    problem = pmar.parse("A [exposure] B [adjusted] Y [outcome] S [selected] B -> {S A Y} S->A->Y")
    rng = np.random.default_rng(0)
    b, arm = rng.normal(0.6, size=1000), np.arange(1000) % 2
    table = pd.DataFrame({"B": b, "A": arm, "Y": arm * (2 + b) + 2 * b + rng.normal(size=1000)})
    target = pd.DataFrame({"B": rng.normal(size=2000)})
    in_care = target.assign(A=(target.B + rng.normal(size=2000) > threshold) * 1)
    without, found = (
        pmar.estimate(problem, table, external=rows, effect="A", learner="linear").table.iloc[-1]
        for rows in (target, in_care)
    )
    assert found.estimate == without.estimate == pytest.approx(2, abs=0.25)


def test_a_response_that_was_seen_is_not_shifted_for_a_gap_in_z():
    table, rng = trial(), np.random.default_rng(1)
    table["Z"] = np.where(rng.random(2000) < 0.5, rng.normal(size=2000), np.nan)
    problem = pmar.parse(f"{ROLES} Z [adjusted, seen_if=R] Z -> {{Y S}} R")
    grid = pmar.estimate(problem, table, effect="A", tipping=True, learner="linear").tipping
    line = grid[grid.delta_reference == 0]
    unseen = table.Y[table.A == 1].isna().mean()
    assert np.polyfit(line.delta_level, line.estimate, 1)[0] == pytest.approx(unseen, abs=0.005)


@pytest.mark.filterwarnings("ignore::causal_pmar.PmarWarning")
def test_a_census_does_not_make_the_bounds_of_an_effect_exact():
    table, settings = trial(400).assign(N=400), {"effect": "A", "bounds": True, "learner": "linear"}
    census, sample = (
        pmar.estimate(pmar.parse(ROLES), table, fpc=fpc, **settings).bounds for fpc in ("N", None)
    )
    effect = census.term.str.startswith("A")
    pd.testing.assert_frame_equal(census[effect], sample[effect])
