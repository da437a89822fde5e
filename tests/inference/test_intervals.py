"""Intervals and bounds against their textbook formulas."""

import numpy as np
import pytest
from scipy.special import expit, logit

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
