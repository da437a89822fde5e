import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats
from scipy.special import expit

import causal_pmar as pmar
from causal_pmar.diagnostics.dependence.conditional import MOST_ROWS, independence
from tests import oracles


def outcome(a, b, given=(), **design):
    def column(values):
        return values if isinstance(values, pd.Categorical) else np.asarray(values, dtype=float)

    held = {f"w{i}": column(values) for i, values in enumerate(given)}
    return independence(
        {"a": column(a)}, {"b": column(b)}, held, np.random.default_rng(0), **design
    )


def rngs(count):
    return map(np.random.default_rng, range(200, 200 + count))


def only(result, statement):
    (test,) = (test for test in result.tests if test.statement == statement)
    return test


def hidden(table, *flags):
    return table.assign(Y=table.Y.where(table[list(flags or "S")].eq(1).all(axis=1)))


def test_two_common_flags_agree_with_the_chi_square_test():
    for rng in rngs(5):
        a, b = rng.random((2, 4000)) < 0.5
        expected = stats.chi2_contingency(pd.crosstab(a, b)).pvalue
        assert outcome(a, b).p_value == pytest.approx(expected, abs=0.04)


def test_clusters_agree_with_a_sandwich():
    rng, k = np.random.default_rng(0), np.arange(4000) // 10
    a, b = (rng.normal(size=(2, 400))[:, k] + rng.normal(size=(2, 4000)) > 0) * 1.0
    fit = sm.OLS(b, sm.add_constant(a)).fit(cov_type="cluster", cov_kwds={"groups": k})
    assert outcome(a, b, clusters=k).p_value == pytest.approx(fit.pvalues[1], abs=0.04)


@pytest.mark.parametrize("together", range(12))
def test_rare_flags_are_no_more_surprising_than_fishers_test_says(together):
    a, b = np.arange(2000) < 40, np.roll(np.arange(2000) < 40, 40 - together)
    exact = stats.fisher_exact(pd.crosstab(a, b), "greater" if together else "less").pvalue
    assert exact / 2 < outcome(a, b).p_value < max(50 * exact, 1e-6)


def test_rare_flags_in_one_risk_group_raise_no_alarm_by_never_coinciding():
    risky = np.arange(4000) < 100
    a, b = np.arange(4000) < 18, np.roll(np.arange(4000) < 18, 18)
    assert outcome(a, b, [risky]).p_value > 0.01


def test_a_long_table_is_thinned_without_losing_its_rare_events():
    rng = np.random.default_rng(0)
    a, b = rng.random((2, 300_000)) < 0.0004
    assert outcome(a, b).p_value > 0.01
    found = outcome(a, b | (a & (rng.random(300_000) < 0.2)))
    assert found.p_value < 1e-6
    assert found.rows < 1.1 * MOST_ROWS


def test_thinning_does_not_repeat_the_draws_that_made_the_table():
    a, b = np.random.default_rng(0).random((2, 100_000)) < 0.02
    assert outcome(a, b).p_value > 0.01


def test_rare_flags_with_a_common_risk_keep_their_power():
    for rng in rngs(3):
        w = rng.normal(size=2000)
        a = rng.random(2000) < expit(1.5 * w - 4.5)
        assert outcome(a, rng.random(2000) < expit(1.5 * w - 4.5 + 3 * a), [w]).p_value < 1e-4


def test_small_effects_of_many_levels_add_up():
    rng, k = np.random.default_rng(0), np.arange(4000) % 100
    b = rng.normal(size=4000) + np.where(k % 2, 0.16, -0.16)
    assert outcome(pd.Categorical(k), b).p_value < 1e-4


def test_an_effect_whose_sign_depends_on_a_condition_is_found():
    a, w, noise = np.random.default_rng(0).normal(size=(3, 1000))
    assert outcome(a, a * w + noise > 0, [w]).p_value < 1e-6


MEANS = {
    "cut-off": lambda u, v: 3.0 * (u > 0.4),
    "slanted cut-off": lambda u, v: 3.0 * (u + v > 0.3),
    "waves": lambda u, v: 4 * np.sin(3 * u) * np.cos(2 * v),
    "ratio": lambda u, v: np.exp(u - v),
}


@pytest.mark.parametrize("mean", MEANS.values(), ids=MEANS)
def test_a_shared_nonlinear_cause_is_no_dependence(mean):
    for rng in rngs(2):
        u, v, one, two = rng.normal(size=(4, 1500))
        assert outcome(mean(u, v) + one, mean(u, v) + two, [u, v]).p_value > 0.01
    assert outcome(mean(u, v) + one, mean(u, v) + two + one / 2, [u, v]).p_value < 1e-6


def test_a_shared_cause_that_cannot_be_followed_is_not_called_an_edge():
    rng = np.random.default_rng(0)
    w, noise = rng.normal(size=(7, 1500)), rng.normal(size=(2, 1500))
    mean = np.cos(0.8 * rng.normal(size=(30, 7)) @ w + rng.uniform(0, 7, (30, 1))).sum(axis=0)
    found = outcome(*(mean + noise), w)
    assert found.p_value is None
    assert "too few to follow" in found.note


def test_what_cannot_be_tested_says_why():
    u, b = np.random.default_rng(0).normal(size=(2, 500))
    label = pd.Categorical(np.arange(500))
    for found, reason in [
        (outcome(u[:20], b[:20]), "too few rows"),
        (outcome(np.arange(500) < 3, b), "too few events"),
        (outcome(np.ones(500), b), "no variation in a"),
        (outcome(np.exp(u), b, [u]), "almost no variation in a"),
        (outcome(label, b), "no level of a"),
        (outcome(u, b, [label]), "too few rows are alike"),
        (outcome(u, b, clusters=np.arange(500) % 6), "too few clusters"),
    ]:
        assert found.p_value is None
        assert reason in found.note


SEPARATE = oracles.problem("X -> Y; Z -> Y; Z -> S")


def separate(rng, x, shift=0.0):
    z, y = rng.normal(size=(2, len(x)))
    chosen = rng.random(len(x)) < expit(z + shift)
    return hidden(pd.DataFrame({"X": x, "Z": z, "S": chosen * 1, "Y": z + y}))


@pytest.mark.parametrize("levels", [8, 70])
@pytest.mark.parametrize("text", [True, False])
def test_an_edge_from_the_last_levels_of_a_category_is_found(levels, text):
    rng = np.random.default_rng(0)
    k = rng.integers(levels, size=3000)
    x = [f"level {code:02}" for code in k] if text else k
    assert pmar.check_implications(SEPARATE, separate(rng, x)).warnings == ()
    shift = np.where(k >= 0.75 * levels, np.where(k % 2, 3, -3), 0)
    assert "S ⊥ X" in pmar.check_implications(SEPARATE, separate(rng, x, shift)).warnings[0]


@pytest.mark.parametrize("levels", [10, 100, 400])
@pytest.mark.parametrize("text", [True, False])
def test_every_level_of_a_category_is_held_alike(levels, text):
    problem, rng = oracles.problem("Z -> X; Z -> Y; X -> Y; Z -> S"), np.random.default_rng(1)
    k, effect, noise = (
        rng.integers(levels, size=2000),
        rng.normal(size=levels),
        rng.normal(size=2000),
    )
    for edge in (0, 1):
        table = separate(rng, effect[k] + noise, 2 * effect[k] + edge * noise)
        table["Z"] = [f"branch {code}" for code in k] if text else k
        test = only(pmar.check_implications(problem, table), "S ⊥ X | Z")
        assert (test.rejected, test.note) == (edge, "")


def test_only_a_critical_failure_is_a_headline():
    problem = oracles.problem("X -> Y; Z -> Y; X -> S; Z -> S; F -> S")
    rng = np.random.default_rng(0)
    table = separate(rng, rng.normal(size=1000)).assign(F=rng.normal(size=1000))
    table["X"] += table.Z
    result = pmar.check_implications(problem, table)
    assert (result.tests[-1].critical, result.tests[0].critical) == (False, True)
    assert only(result, "X ⊥ Z").rejected
    assert result.warnings == ()
    assert "contradict (X ⊥ Z)" in result.summary
    result = pmar.check_implications(problem, table.assign(F=table.F + table.Y.fillna(0)))
    assert "Y ⊥ F" in result.warnings[0]
    assert "(X ⊥ Z)" not in result.warnings[0]
    assert json.loads(json.dumps(result.to_dict()))["method"] == result.method


def test_a_node_of_many_columns_is_tested_as_one():
    problem, rng = SEPARATE.replace(columns={"X": "x_*"}), np.random.default_rng(0)
    x = rng.normal(size=(12, 1500)) + rng.normal(size=1500)
    wide = {f"x_{i}": column for i, column in enumerate(x)}
    for edge in (0, 1):
        table = separate(rng, x[0], edge * x[11]).drop(columns="X").assign(**wide)
        result = pmar.check_implications(problem, table)
        assert [(t.statement, t.rejected) for t in result.tests] == [
            ("S ⊥ X", edge),
            ("X ⊥ Z", False),
        ]


def test_clusters_raise_no_alarm_once_declared():
    rng, k = np.random.default_rng(3), np.arange(3000) // 50
    table = separate(rng, rng.normal(size=60)[k], 2 * rng.normal(size=60)[k]).assign(site=k)
    assert pmar.check_implications(SEPARATE, table).warnings
    result = pmar.check_implications(SEPARATE, table, cluster="site")
    assert only(result, "S ⊥ X").p_value > 0.01
    assert "cluster" in result.method
    assert pmar.check_implications(SEPARATE, table, cluster=k) == result


def test_survey_weights_undo_a_dependence_that_the_design_made():
    rng = np.random.default_rng(0)
    table = separate(rng, rng.normal(size=10_000))
    table["w"] = np.where(table.X + table.Z > 0, 1.5, 8)
    table = table[rng.random(10_000) < 1 / table.w]
    assert only(pmar.check_implications(SEPARATE, table), "X ⊥ Z").rejected
    assert all(
        t.p_value > 0.01 for t in pmar.check_implications(SEPARATE, table, weights="w").tests
    )


STAGED = pmar.parse(
    """dag { X [exposure] Y [outcome] S1 [selected] S2 [selected] A [adjusted]
    B [adjusted, seen_if=S1] X -> Y A -> Y B -> Y A -> S1 B -> S2 }"""
)


def staged(blank, edge=0.0):
    rng = np.random.default_rng(0)
    x, a, b, noise = rng.normal(size=(4, 2000))
    first, second = rng.random((2, 2000)) < expit([2 * a, b + edge * x])
    columns = {"X": x, "A": a, "B": np.where(first, b, np.nan), "Y": x + a + b + noise}
    columns |= {"S1": first * 1, "S2": np.where(first, second, blank)}
    return hidden(pd.DataFrame(columns), "S1", "S2")


@pytest.mark.parametrize("blank", [0, np.nan, -9])
def test_a_stage_that_was_never_reached_is_no_dependence(blank):
    result = pmar.check_implications(STAGED, staged(blank), na_values=-9)
    assert only(result, "S2 ⊥ A | S1 = 1").rows == staged(blank).S1.sum()
    assert all(test.p_value > 0.001 for test in result.tests)
    found = pmar.check_implications(STAGED, staged(blank, edge=1), na_values=-9)
    assert "S2 ⊥ X | S1 = 1" in found.warnings[0]


def test_stages_with_an_external_table():
    rng, table = np.random.default_rng(1), staged(0).query("S1 == 1").drop(columns="S1")
    population = pd.DataFrame(rng.normal(size=(1500, 2)), columns=["X", "A"])
    result = pmar.check_implications(STAGED, table, external=population)
    assert only(result, "A ⊥ X").rows == 1500
    assert all(test.p_value > 0.001 for test in result.tests)
    shifted = pmar.check_implications(STAGED, table, external=population.assign(X=population.X + 1))
    assert "S1 ⊥ X" in shifted.warnings[0]


def test_a_declared_gap_may_have_its_own_labels_and_no_feature_is_needed():
    graph = pmar.ADMG.from_edges(["Z -> Y", "Z -> S", "A -> R"])
    problem = pmar.Problem(graph, [], "Y", "S", "Z", seen_if={"Z": "R"})
    rng = np.random.default_rng(0)
    table = separate(rng, rng.normal(size=1000)).rename(columns={"X": "A"})
    lost = rng.random(1000) < expit(table.A)
    table = table.assign(Z=table.Z.mask(lost), R=lost * 1)
    result = pmar.check_implications(problem, table, positive={"R": 0})
    assert only(result, "A ⊥ Z | R = 1").rows == (~lost).sum()
    assert only(result, "R ⊥ S").rows == 1000
    assert not any(test.rejected for test in result.tests)


def test_gaps_that_the_graph_does_not_declare_are_not_taken_for_an_edge():
    problem, rng = oracles.problem("Z -> X; Z -> Y; X -> Y; Z -> S"), np.random.default_rng(0)
    table = separate(rng, rng.normal(size=3000))
    lost = (table.X > 0) == (table.S == 1)
    result = pmar.check_implications(
        problem, table.assign(Z=table.Z.mask(lost & (table.index % 4 > 0)))
    )
    assert result.warnings == ()
    assert "gaps that the graph does not declare" in result.summary
    table = separate(rng, table.X, table.X)
    result = pmar.check_implications(problem, table.assign(Z=table.Z.mask(table.index < 600)))
    assert (result.tests[0].rejected, result.tests[0].incomplete) == (True, 600)
    assert "Rows with gaps were left out" in result.warnings[0]


def test_a_column_that_cannot_be_read_is_left_out():
    problem, rng = oracles.problem("X -> Y; Z -> Y; Z -> S; F -> S"), np.random.default_rng(0)
    table = separate(rng, rng.normal(size=300))
    table["F"] = [*map(str, rng.normal(size=299)), "see notes"]
    with pytest.warns(pmar.PmarWarning, match="'F'.*left out of the tests"):
        result = pmar.check_implications(problem, table)
    assert [test.statement for test in result.tests] == ["S ⊥ X", "X ⊥ Z"]
    with pytest.raises(pmar.PmarError, match="categorical"):
        pmar.check_implications(problem, table, categorical="nothing")
