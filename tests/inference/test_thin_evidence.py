"""Where few rows carry much: hard-to-reach groups, cut-offs, far quantiles and many terms."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from sklearn.dummy import DummyRegressor
from sklearn.linear_model import Ridge

import causal_pmar as pmar
from causal_pmar.correction.weights import importance_weights
from tests.inference.cases import row

pytestmark = pytest.mark.filterwarnings("ignore::causal_pmar.PmarWarning")
BY_Z = pmar.parse("dag { features=none Z [adjusted] Y [outcome] S [selected] Z -> {Y S} }")


def test_a_hard_to_reach_group_keeps_its_weight_and_a_stray_estimate_does_not():
    place = np.arange(20_000)
    seen = np.where(place < 300, place < 6, place % 10 > 0)
    chance = np.where(place < 300, 0.02, 0.9)
    weights = importance_weights(chance, seen, "auto", rate=seen.mean())
    assert weights[:6].sum() / weights.sum() == pytest.approx(0.015, abs=0.0001)

    seen, chance = place % 10 > 0, np.where(place < 4, 0.02, 0.9)
    assert np.ptp(importance_weights(chance, seen, "auto", rate=0.9)) == 0


def test_a_group_that_is_wholly_seen_has_its_plain_mean_beside_one_that_never_is():
    rng = np.random.default_rng(0)
    z = rng.normal(size=4000)
    table = pd.DataFrame({"Z": z, "Y": np.where(z < -0.5, z**2 + rng.normal(size=4000), np.nan)})
    asked = {"by": "low", "quantiles": 0.5, "total": True, "learner": "linear"}
    result, own = pmar.estimate(BY_Z, table.assign(low=z < -1), **asked), table.Y[z < -1]
    assert row(result, "50%, low = True").estimate == pytest.approx(own.median(), abs=0.02)
    weighted = pmar.estimate(BY_Z, table.assign(low=z < -1), method="iw", **asked).table
    total = weighted[weighted.quantity == "total"].estimate.iloc[-1]
    assert total == pytest.approx(own.sum(), rel=0.01)
    found = result.table.set_index(["quantity", "term"]).loc["mean", "low = True"]
    assert found.estimate == pytest.approx(own.mean(), abs=0.02)
    assert found.std_error == pytest.approx(own.sem(), rel=0.1)


@pytest.mark.parametrize("together", [True, False])
def test_in_a_census_of_clusters_it_matters_whether_they_refuse_as_one(together):
    rng = np.random.default_rng(0)
    school = np.repeat(np.arange(200), 20)
    y = rng.normal(size=200)[school] + rng.normal(size=4000) / 2
    seen = rng.random(200)[school] < 0.6 if together else rng.random(4000) < 0.6
    table = pd.DataFrame({"Y": np.where(seen, y, np.nan), "school": school, "N": 200})
    problem = pmar.parse("dag { features=none Y [outcome] S [selected] }")
    found = pmar.estimate(problem, table, cluster="school", fpc="N").table
    units = table.groupby("school").Y.mean() if together else table.Y
    assert found.std_error[0] == pytest.approx(units.sem() * units.isna().mean() ** 0.5, rel=0.1)


def test_clusters_of_unequal_size_that_refuse_as_one_count_as_one():
    rng = np.random.default_rng(0)
    school = np.repeat(np.arange(200), [100] * 40 + [10] * 160)
    seen = (rng.random(200) < np.where(np.arange(200) < 40, 0.5, 0.95))[school]
    y = rng.normal(size=200)[school]
    table = pd.DataFrame({"Y": np.where(seen, y, np.nan), "school": school, "N": 200})
    problem = pmar.parse("dag { features=none Y [outcome] S [selected] }")
    found = pmar.estimate(problem, table, cluster="school", fpc="N").table
    sums = (table.Y - table.Y.mean()).groupby(school).sum() / seen.sum()
    assert found.std_error[0] == pytest.approx(np.sqrt((1 - seen.mean()) * sums @ sums), rel=0.02)


def branches(size):
    """A thousand branches, which differ in their response and in a chance."""
    rng = np.random.default_rng(0)
    branch = rng.integers(0, 1000, size)
    level = rng.choice([-1, 1], 1000)[branch]
    table = pd.DataFrame({"Z": [f"b{k}" for k in branch], "Y": level + rng.normal(size=size)})
    return table, rng.random(size) < expit(0.6 * level)


def test_many_levels_are_adjusted_for_in_full_however_the_learners_shrink_them():
    table, passed = branches(20_000)
    flat = {"learner": DummyRegressor(), "propensity_learner": DummyRegressor(), "repeats": 1}
    seen = table.assign(Y=table.Y.where(passed))
    found = pmar.estimate(BY_Z, seen, **flat).table
    assert found.naive[0] > found.estimate[0] + 0.2
    assert found.estimate[0] == pytest.approx(
        seen.groupby("Z").Y.transform("mean").mean(), abs=0.01
    )

    problem = pmar.parse("{A Z} [exposure] Y [outcome] S [selected] Z -> {A Y} A -> Y")
    found = pmar.estimate(problem, table.assign(A=passed), effect="A", **flat).table
    assert found.naive[1] > 0.5
    assert found.estimate[1] == pytest.approx(0, abs=0.04)


@pytest.mark.parametrize(("size", "warned"), [(400, True), (2000, False)])
def test_a_large_correction_on_few_rows_for_each_column_gets_a_warning(size, warned):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(size, 25))).add_prefix("z")
    table["Y"] = (2 * table.z0 + rng.normal(size=size)).where(rng.random(size) < expit(table.z0))
    problem = pmar.parse(
        'dag { features=none Z [adjusted, columns="z*"] Y [outcome] S [selected] Z -> {Y S} }'
    )
    result = pmar.estimate(problem, table, learner=Ridge(), propensity_learner="linear", repeats=1)
    assert any("correct too little" in text for text in result.warnings) == warned


def test_the_calibration_curve_marks_what_is_extrapolated_and_doubts_it():
    rng = np.random.default_rng(0)
    z = rng.normal(size=4000)
    risk = expit(-3 + 0.7 * z)
    table = pd.DataFrame({"Z": z, "risk": risk, "Y": (rng.random(4000) < risk) * 1.0})
    table["Y"] = table.Y.where(z < 1.2)
    (score,) = pmar.estimate(BY_Z, table, accuracy="risk", learner="linear").scores
    curve = score.calibration.query("rows == 'population'")
    assert list(curve.extrapolated.round(1).iloc[[0, 7, 9]]) == [0, 0, 1]
    assert curve.std_error.idxmax() == 9


def test_a_quantile_with_hardly_a_row_beyond_it_gets_a_warning():
    table = pd.DataFrame({"Y": np.random.default_rng(0).lognormal(size=100)})
    problem = pmar.parse("dag { features=none Y [outcome] S [selected] }")
    result = pmar.estimate(problem, table, quantiles=[0.01, 0.1, 0.5, 0.9, 0.99])
    (text,) = result.warnings
    assert text.startswith("The intervals of '1%' and '99%' cannot be trusted")


@pytest.mark.parametrize("question", [{"effect": "A"}, {"coefficients": "A + factor(set)"}])
@pytest.mark.parametrize(("size", "warned"), [(2, True), (40, False)])
def test_a_term_for_each_matched_pair_gets_a_warning(question, size, warned):
    problem = pmar.parse("{A set} [exposure] Y [outcome] S [selected] set -> {A Y S} A -> Y -> S")
    place = np.arange(120)
    exposed = np.random.default_rng(0).random(120) < expit(place % 2 - 0.5)
    table = pd.DataFrame({"set": [f"s{n}" for n in place // size], "A": exposed, "Y": place % 2})
    result = pmar.estimate(problem, table, **question)
    assert any("too far from 1" in text for text in result.warnings) == warned
