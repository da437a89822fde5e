"""A hard cut-off's share, of whatever shape and wherever it acts; and silence on sound data."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import causal_pmar as pmar
from causal_pmar.correction.culprits import culprits
from tests.estimation import cases
from tests.estimation.cases import PROBLEM

pytestmark = pytest.mark.filterwarnings("ignore:In .* rows, .* has a level that no selected")

CUT_OFFS = {
    "sum": lambda t: t.score + t.age < -0.7,
    "ratio": lambda t: t.debt / t.income > 2,
    "product": lambda t: t.score * t.age < -0.3,
    "corner": lambda t: (t.score < 0) & (t.age > 0),
    "band": lambda t: t.score.between(-0.2, 0.4),
    "category": lambda t: t.region == "b",
    "limit within a category": lambda t: (t.region == "a") & (t.score < 0.3),
}


def population(size, further, rng):
    age, noise = rng.normal(size=(2, size))
    table = pd.DataFrame({"age": age, "score": age / 3 + noise})
    table[["income", "debt"]] = rng.lognormal(size=(size, 2))
    table["region"] = rng.choice(list("abc"), size)
    for i in range(further):
        table[f"c{i}"] = rng.binomial(1, 0.03, size) if i % 2 else rng.lognormal(noise / 3)
    return table


def judged(*design, **sizes):
    model, share = fitted(*design, **sizes)
    return pmar.overlap(model), share


def fitted(chance, shape, further=0, size=2000):
    """The model, and the share of the population whose chance is 0."""
    rng = np.random.default_rng(0)
    table, other = population(size, further, rng), population(size, further, rng)
    z = ",".join(table.columns.drop("age"))
    graph = f'age [exposure] Y [outcome] S [selected] Z [adjusted, columns="{z}"] '
    graph += "age -> {Y Z S} Z -> {Y S} "
    seen = rng.random(size) < chance(table)
    if shape == "later stage":
        graph += "R [selected] age -> R -> S"
        table["R"] = rng.binomial(1, 0.4 + 0.5 * expit(3 * table.age))
        seen &= table.R == 1
    table = table.assign(S=seen * 1, Y=(table.age + table.score + rng.normal(size=size))[seen])
    model = pmar.build_estimator(pmar.parse(graph), learner="linear")
    if shape == "external":
        return model.fit(table[seen], external=other), np.mean(chance(other) == 0)
    return model.fit(table), np.mean(chance(table) == 0)


@pytest.mark.parametrize(
    ("rule", "shape", "further"),
    [
        ("sum", "later stage", 0),
        ("ratio", "external", 0),
        ("product", "one table", 16),
        ("corner", "one table", 0),
        ("category", "later stage", 0),
        ("limit within a category", "external", 0),
    ],
)
def test_a_cut_offs_share_is_right_within_3_points(rule, shape, further):
    result, share = judged(lambda t: 0.7 * ~CUT_OFFS[rule](t), shape, further)
    assert result.extrapolated_share == pytest.approx(share, abs=0.03)
    assert result.warnings[0].startswith("Positivity fails")
    if shape == "later stage":
        assert [stage.extrapolated_share > 0.01 for stage in result.stages] == [False, True]
        assert "rows with S = 1" in result.warnings[0]


@pytest.mark.parametrize(
    ("chance", "shape", "further"),
    [
        (lambda t: expit(t.score + t.age / 2), "one table", 24),
        (lambda t: np.where(t.score < -0.5, 0.05, 0.9), "later stage", 10),
    ],
    ids=["wide", "audit"],
)
def test_sound_data_shows_no_extrapolation(chance, shape, further):
    result, _ = judged(chance, shape, further, 3000)
    assert result.extrapolated_share < 0.02
    assert not any("Positivity" in warning for warning in result.warnings)


@pytest.mark.parametrize("rule", ["product", "corner", "band"])
def test_fit_itself_warns_of_a_region_that_has_no_edge(rule):
    with pytest.warns(pmar.PmarWarning, match="Positivity fails.* the curve is an extrapolation"):
        fitted(lambda t: 0.7 * ~CUT_OFFS[rule](t), "one table")


@pytest.mark.parametrize(
    "rule",
    [
        lambda t: t.debt / t.income > 8,
        lambda t: t.score < -1.9,
        lambda t: (t.score < -2.1) | (t.age > 2.1) | (t.debt > 8) | (t.income > 8),
    ],
    ids=["a ratio", "a small share", "several small shares"],
)
def test_knock_out_rules_are_found_in_a_wide_table(rule):
    result, share = judged(lambda t: ~rule(t) * expit(1.5 + 1.5 * t.age), "one table", 12, 5000)
    assert result.extrapolated_share == pytest.approx(share, abs=0.02)
    assert result.warnings[0].startswith("Positivity fails")


def test_clusters_that_refuse_as_one_leave_no_empty_region_by_chance():
    rng = np.random.default_rng(0)
    school = np.repeat(np.arange(150), 30)
    table = pd.DataFrame({"school": school, "Z": rng.normal(size=150)[school]})
    table["Y"] = np.where((rng.random(150) < 0.5)[school], rng.normal(size=4500), np.nan)
    problem = pmar.parse("dag { features=none Z [adjusted] Y [outcome] S [selected] Z -> {Y S} }")
    assert pmar.estimate(problem, table, cluster="school", learner="linear").warnings == ()


def test_a_place_is_named_without_splits_that_change_nothing():
    rng = np.random.default_rng(0)
    x, z = rng.normal(size=(2, 4000))
    lacking = (z > 0) & (rng.random(4000) < np.where(x > 0, 1, 0.8))
    assert culprits({"x": x, "z": z}, lacking)[1] == "z > 0"
    assert culprits({"x": x}, rng.random(4000) < np.where(x > 0, 1, 0.8))[1] == ""


def test_balance_shows_a_rare_level_that_is_never_selected():
    rng = np.random.default_rng(0)
    grade = rng.choice(30, 3000, p=np.arange(45, 15, -1) / 915)
    table = pd.DataFrame({"Z": [f"g{k}" for k in grade], "Y": rng.normal(size=3000)})
    problem = pmar.parse("dag { features=none Z [adjusted] Y [outcome] S [selected] Z -> {Y S} }")
    model = pmar.build_estimator(problem, learner="linear")
    with pytest.warns(pmar.PmarWarning):
        found = pmar.balance(model.fit(table.assign(Y=table.Y.where(grade < 29)))).table
    assert found.set_index("variable").before["Z = g29"] < -0.1


def selected_by(chance, size):
    table = cases.complete(size)
    table["chance"] = chance(table.Z)
    return cases.hide(table.assign(S=np.random.default_rng(1).binomial(1, table.chance)))


def test_a_steep_rule_is_found_though_it_has_no_edge():
    table = selected_by(lambda z: expit(4 * z), 3000)
    result = pmar.overlap(pmar.build_estimator(PROBLEM, learner="linear").fit(table))
    assert np.mean(table.chance < 0.002) < result.extrapolated_share < np.mean(table.chance < 0.04)
    assert result.warnings[0].startswith("Positivity fails")


@pytest.mark.parametrize(
    ("chance", "size"),
    [(lambda z: np.where(z > 0, 0.9, 0.03), 3000), (lambda z: z * 0 + 0.2, 100)],
    ids=["uneven", "few"],
)
def test_a_small_effective_sample_size_gets_a_warning(chance, size):
    table = selected_by(chance, size)
    model = pmar.build_estimator(PROBLEM, learner="linear").fit(table, propensity="chance")
    result, weights = pmar.overlap(model), 1 / table.chance[table.S == 1]
    worth = weights.sum() ** 2 / (weights**2).sum()
    assert result.effective_sample_size == pytest.approx(worth)
    assert f"worth only about {worth:.0f}" in result.warnings[-1]


@pytest.mark.parametrize("size", [2000, 9000])
def test_a_plain_fit_names_an_evident_cut_off(size):
    with pytest.warns(pmar.PmarWarning, match=r"at least 3\d% .* no selected .* score < -0.5"):
        judged(lambda t: 0.7 * (t.score > -0.5), "one table", size=size)
