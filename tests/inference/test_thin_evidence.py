"""Where few rows carry much: hard-to-reach groups, cut-offs, far quantiles and many terms."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import causal_pmar as pmar
from causal_pmar.correction.weights import importance_weights
from tests.inference.cases import row

pytestmark = pytest.mark.filterwarnings("ignore::causal_pmar.PmarWarning")
BY_Z = pmar.parse("dag { features=none Z [adjusted] Y [outcome] S [selected] Z -> {Y S} }")


def test_a_hard_to_reach_group_keeps_its_weight_and_a_stray_estimate_does_not():
    place = np.arange(3000)
    seen = np.where(place < 300, place < 6, place % 10 > 0)
    chance = np.where(place < 300, 0.02, 0.9)
    weights = importance_weights(chance, seen, "auto", rate=seen.mean())
    assert weights[:6].sum() / weights.sum() == pytest.approx(0.1, abs=0.001)

    seen, chance = place % 10 > 0, np.where(place < 4, 0.02, 0.9)
    assert np.ptp(importance_weights(chance, seen, "auto", rate=0.9)) == 0


def test_a_group_that_is_wholly_seen_has_its_plain_mean_beside_one_that_never_is():
    rng = np.random.default_rng(0)
    z = rng.normal(size=4000)
    table = pd.DataFrame({"Z": z, "Y": np.where(z < -0.5, z**2 + rng.normal(size=4000), np.nan)})
    result = pmar.estimate(BY_Z, table.assign(low=z < -1), by="low", learner="linear")
    found, own = row(result, "low = True"), table.Y[z < -1]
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
