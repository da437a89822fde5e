import numpy as np
import pytest
from scipy.special import expit
from statsmodels.stats.multitest import multipletests

import causal_pmar as pmar
from causal_pmar.diagnostics.curves import feature_panels
from tests import oracles
from tests.estimation import cases
from tests.estimation.cases import GRID, PROBLEM, rmse


def test_good_overlap_has_the_known_effective_size_and_no_warning():
    table = cases.table(4000)
    result = pmar.overlap(pmar.build_estimator(PROBLEM).fit(table))
    weights = 1 / table.chance[table.S == 1]
    assert result.effective_sample_size == pytest.approx(
        weights.sum() ** 2 / (weights**2).sum(), rel=0.2
    )
    assert rmse(result.propensities, table.chance) < 0.04
    assert result.warnings == ()


@pytest.mark.parametrize("external", [False, True])
def test_a_region_that_is_never_selected_is_measured(external):
    table = cases.complete(3000)
    table = cases.hide(
        table.assign(S=table.S * (table.eval("X + Z").quantile(0.3) < table.X + table.Z))
    )
    data = (
        {"table": table.dropna(), "external": cases.table(3000, 1)}
        if external
        else {"table": table}
    )
    result = pmar.overlap(pmar.build_estimator(PROBLEM).fit(**data))
    assert (
        0.18 < result.extrapolated_share < 0.33
    )  # of 0.3; rows at the border have close neighbours
    assert "extrapolation" in result.warnings[0]


@pytest.mark.parametrize("external", [False, True])
def test_the_true_delta_recovers_the_true_curve(external):
    full = cases.complete(8000)
    table, rng = cases.hide(full), np.random.default_rng(0)
    unselected = [np.mean(0.9 - 0.8 * expit(x / 2 + 2 * rng.normal(size=50_000))) for x in GRID.X]
    truth = cases.TRUTH + 1.5 * np.array(unselected)
    data = (
        {"table": table.dropna(), "external": cases.table(8000, 1)}
        if external
        else {"table": table}
    )
    model = pmar.build_estimator(PROBLEM, learner="linear").fit(**data)
    result = pmar.sensitivity(model, selection_rate=0.5)
    assert rmse(result.predict(GRID, 1.5), truth) < 0.1 < 0.7 < rmse(model.predict(GRID), truth)
    naive = pmar.NaiveRegressor("linear").fit(table[["X"]], table.Y).predict(table[["X"]])
    cancelled = result.predict(table, result.cancelling_delta)
    assert cancelled.mean() == pytest.approx(naive.mean(), abs=0.06)


def test_the_true_delta_in_log_odds_recovers_the_true_probabilities():
    def chance_of_one(z, s):
        return expit(z - 1.5 * (1 - s))

    table, rng = cases.complete(10_000), np.random.default_rng(1)
    table["Y"] = rng.binomial(1, chance_of_one(table.Z, table.S))
    truth = []
    for x in GRID.X:
        z = x / 2 + rng.normal(size=50_000)
        truth.append(chance_of_one(z, rng.binomial(1, 0.1 + 0.8 * expit(2 * z - x / 2))).mean())
    model = pmar.build_estimator(PROBLEM).fit(cases.hide(table))
    result = pmar.sensitivity(model)
    assert result.scale == "logit"
    assert rmse(result.predict(GRID, -1.5), truth) < 0.025 < 0.08 < rmse(model.predict(GRID), truth)
    assert result.mean_shift(result.cancelling_delta) == pytest.approx(-result.correction)


def test_sensitivity_with_an_external_table_asks_for_the_selection_rate():
    model = pmar.build_estimator(PROBLEM).fit(cases.table(200).dropna(), external=cases.table(200))
    with pytest.raises(pmar.PmarError, match="--selection-rate"):
        pmar.sensitivity(model)


CHAIN = "X -> W; W -> Z; Z -> Y; Z -> S"


@pytest.mark.parametrize("external", [False, True])
def test_a_true_graph_passes_and_a_missing_edge_is_caught(external):
    def tested(edges):
        simulator = pmar.Simulator(oracles.problem(edges), 0, overlap=0.2)
        table, population = (
            simulator.sample_external(1000) if external else (simulator.sample(1000), None)
        )
        return pmar.check_implications(oracles.problem(CHAIN), table, external=population)

    passed, failed = tested(CHAIN), tested(f"{CHAIN}; X -> Y")
    assert passed.warnings == ()
    assert "No test can confirm PMAR" in passed.summary
    assert "Y ⊥ X | Z, S = 1" in failed.warnings[0]
    expected = multipletests([test.p_value for test in failed.tests], method="holm")[1]
    assert [test.adjusted_p_value for test in failed.tests] == pytest.approx(expected)


def test_selection_as_a_collider_makes_a_statement_about_y_untestable():
    problem = oracles.problem("X -> S; Y -> S; Z -> X; Z -> S")
    result = pmar.check_implications(problem, cases.table(200))
    assert result.tests == ()
    assert "no implication" in result.summary


def test_selected_rows_alone_raise_no_false_alarm_and_show_no_overlap():
    problem = oracles.problem("X -> Y; Z -> Y; X -> S; Z -> S", ()).replace(features=["X", "Z"])
    table = pmar.Simulator(problem, 0, mechanism="linear").sample(2000, complete=True)
    table = table.loc[table.X + table.Z < -0.5, ["X", "Z", "Y"]]
    assert table.X.corr(table.Z) < -0.15
    assert pmar.check_implications(problem, table).tests == ()
    with pytest.raises(pmar.PmarError, match="selected rows alone"):
        pmar.overlap(pmar.build_estimator(problem).fit(table))


def test_a_change_of_slope_is_not_called_a_small_correction():
    table, rng = cases.complete(3000), np.random.default_rng(1)
    table["Z"] = rng.normal(size=3000)
    table = table.assign(Y=table.X + 2 * table.Z, S=rng.binomial(1, expit(3 * table.X * table.Z)))
    result = pmar.sensitivity(pmar.build_estimator(PROBLEM).fit(cases.hide(table)))
    assert abs(result.correction) < 0.1 < 0.5 < result.absolute_correction
    assert result.warnings == ()
    unbiased = pmar.build_estimator(PROBLEM).fit(cases.hide(table.assign(Y=table.X)))
    assert "correction is small" in pmar.sensitivity(unbiased).warnings[0]


def test_a_panels_rates_keep_tied_values_in_one_bin():
    rng = np.random.default_rng(0)
    x = np.maximum(rng.normal(size=1000), 0)
    y = rng.binomial(1, 0.3, 1000)
    model = pmar.NaiveRegressor("linear").fit(x[:, None], y)
    at, rate, _, _ = feature_panels(model, {}, None)[0].rates
    assert len(set(at)) == len(at) > 3
    assert (at[0], rate[0]) == (0, y[x == 0].mean())
