"""Intervals and bounds against their textbook formulas."""

import numpy as np
import pytest
from scipy.special import expit, logit
from scipy.stats import t

import causal_pmar as pmar
from tests.estimation import test_stages as staged
from tests.inference import cases
from tests.inference.cases import LINEAR, PROBLEM, row

pytestmark = pytest.mark.filterwarnings("ignore::causal_pmar.PmarWarning")


def test_a_prevalences_interval_is_symmetric_in_log_odds():
    table = cases.complete(4000)
    table = cases.hide(table.assign(Y=(table.Y > 4) * 1.0))
    found = row(pmar.estimate(PROBLEM, table, **LINEAR), "Y")
    margin = 1.96 * found.std_error / (found.estimate * (1 - found.estimate))
    limits = expit(logit(found.estimate) + np.array([-margin, margin]))
    assert [found.lower, found.upper] == pytest.approx(limits, abs=5e-4)


def test_both_tables_add_to_a_standard_error():
    """Y has noise of variance 1 around its plane, and selection is completely at random."""
    seen, population = cases.complete(200), cases.complete(3000, 1)
    seen = seen.assign(S=1, p=0.5)
    options = {"external": population, "propensity": "p", **LINEAR}
    found = row(pmar.estimate(PROBLEM, seen, **options), "Y")
    variance = 1 / len(seen) + (population.Y.var() - 1) / len(population)
    assert found.std_error == pytest.approx(np.sqrt(variance), rel=0.1)


def test_a_cut_off_at_a_later_stage_is_bounded_for_the_whole_population():
    rows = staged.complete(5000)
    cut = rows.V < -0.7
    rows = rows.assign(Y=(rows.Y > -3) * 1.0, B=rows.B * ~cut)
    result = pmar.estimate(staged.PROBLEM, staged.hide(rows), bounds=True, **LINEAR)
    _, narrow = result.bounds.itertuples()
    assert narrow.low == pytest.approx(rows.Y.mask(cut, 0).mean(), abs=0.025)
    assert narrow.high == pytest.approx(rows.Y.mask(cut, 1).mean(), abs=0.025)


def test_a_variance_that_rests_on_few_rows_has_few_degrees_of_freedom():
    table = cases.complete(1000).assign(S=1)
    table.loc[:1, "Y"] = 1e5
    result = pmar.estimate(PROBLEM, table, **LINEAR)
    found = row(result, "Y")
    assert (found.upper - found.estimate) / found.std_error == pytest.approx(t.ppf(0.975, 4), 0.01)
    assert "not corrected for selection" in result.notes[0]


def test_ratios_have_the_errors_of_a_two_by_two_table():
    rows = cases.complete(3000)
    table = rows.assign(Y=(rows.Y > 0) * 1.0, S=1)
    problem = pmar.parse("A [exposure] Y [outcome] S [selected] A -> Y")
    result = pmar.estimate(problem, table, contrast="A", **LINEAR)
    cells = table.groupby(["A", "Y"]).size().unstack().to_numpy()
    variances = {"odds": np.sum(1 / cells), "risk": np.sum(1 / cells[:, 1] - 1 / cells.sum(axis=1))}
    for name, variance in variances.items():
        found = row(result, f"A: 1 vs 0, {name} ratio")
        assert found.std_error / found.estimate == pytest.approx(variance**0.5, rel=0.02)
