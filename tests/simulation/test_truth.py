"""True values, against closed forms."""

import numpy as np
import pytest
from scipy.stats import norm

import causal_pmar as pmar

GRAPH = pmar.ADMG.from_edges(["C -> A", "C -> Y", "A -> M", "M -> Y", "C -> S", "M -> S"])
PROBLEM = pmar.Problem(GRAPH, "A", "Y", "S", ["C", "M"])
EQUATIONS = {
    "C": lambda p, n, rng: rng.random(n) < 0.5,
    "A": lambda p, n, rng: rng.random(n) < 0.2 + 0.6 * p["C"],
    "M": lambda p, n, rng: 2 * p["A"] + rng.normal(size=n),
    "Y": lambda p, n, rng: p["M"] * (1 + p["C"]) + 5 * p["C"] + rng.normal(size=n),
}


def truth(problem=PROBLEM, changes=None, **questions):
    simulator = pmar.Simulator(problem, 0, equations=EQUATIONS | (changes or {}))
    return simulator.truth(draws=20_000, **questions).set_index(["quantity", "term"])


def assert_near(table, expected):
    for key, value in expected.items():
        found, error = table.loc[key]
        assert abs(found - value) <= 4 * error + 1e-9, key
        assert error < 0.05 * abs(value), key


def test_an_effect_is_not_the_confounded_contrast():
    table = truth(effect="A", contrast="A", by="C", coefficients="A", total=True, rows=100)
    expected = {
        ("mean", "Y"): 4.3,
        ("mean", "C = 1"): 8.2,
        ("total", "Y"): 430,
        ("total", "C = 1"): 410,
        ("effect", "A: 1 vs 0"): 3,
        ("contrast", "A: 1 vs 0"): 6.6,
        ("coefficient", "A"): 6.6,
    }
    assert_near(table, expected)


def test_risks_and_quantiles():
    assert_near(
        truth(quantiles=0.9, changes={"Y": lambda p, n, rng: rng.normal(size=n)}),
        {("quantile", "90%"): norm.ppf(0.9)},
    )
    low, high = norm.cdf([-1, 1])
    expected = {"": low - high, ", risk ratio": low / high, ", odds ratio": (low / high) ** 2}
    table = truth(effect="A=1", changes={"Y": lambda p, n, rng: p["M"] > 1})
    assert_near(table, {("effect", f"A: 0 vs 1{end}"): value for end, value in expected.items()})


def test_a_slope_is_weighted_by_the_causes_variance():
    changes = {"A": lambda p, n, rng: 3 * p["C"] + (1 + p["C"]) * rng.normal(size=n)}
    assert_near(truth(effect="A", changes=changes), {("effect", "A: per unit"): (2 + 4 * 4) / 5})


def test_an_effect_that_no_study_could_estimate():
    table = truth(PROBLEM.replace(privileged="M", latent="C"), effect="A")
    assert_near(table, {("effect", "A: 1 vs 0"): 3})


@pytest.mark.parametrize(
    ("options", "questions"),
    [
        (
            {"categorical": {"X": 3}, "binary": "Y"},
            {"effect": "X", "by": "X", "coefficients": True},
        ),
        ({"categorical": {"Y": 3}, "binary": "X"}, {"effect": "X", "by": "X"}),
        ({}, {"contrast": "X", "quantiles": [0.25, 0.5], "total": True}),
    ],
)
def test_the_terms_are_those_of_estimate(options, questions):
    problem = pmar.gallery("privileged")
    simulator = pmar.Simulator(problem, 1, mechanism="linear", overlap=0.4, **options)
    found = pmar.estimate(problem, simulator.sample(3000), learner="linear", **questions).table
    true = simulator.truth(draws=20_000, **questions)
    assert true[["quantity", "term"]].equals(found[["quantity", "term"]])
    assert (abs(found.estimate - true.value) < 4 * found.std_error).all()


def test_asking_changes_no_sample_and_no_answer():
    first, second = (pmar.Simulator(PROBLEM, 3) for _ in range(2))
    before = first.truth(draws=1000)
    assert first.sample(20).equals(second.sample(20))
    assert first.truth(draws=1000).equals(before)


def test_an_added_edge_moves_the_log_odds_by_its_strength():
    equations = {"S": lambda p, n, rng: 0.5, "Y": lambda p, n, rng: rng.normal(0, 3, n)}
    simulator = pmar.Simulator(PROBLEM, 0, equations=equations, added_edges={"Y -> S": 0.7})
    rows = simulator._revealed(500, np.random.default_rng(0), with_mean=False)
    chance = rows["P(S=1|parents)"]
    assert np.polyfit(rows.Y, np.log(chance / (1 - chance)), 1)[0] == pytest.approx(0.7 / 3, 0.05)


def test_bad_questions():
    simulator = pmar.Simulator(PROBLEM, 0)
    for questions, text in [
        ({"efect": "A"}, "effect"),
        ({"total": True}, "rows="),
        ({"effect": "S"}, "selection"),
    ]:
        with pytest.raises(pmar.PmarError, match=text):
            simulator.truth(draws=1000, **questions)
    for edge, text in [("Y -> A", "cycle"), ("C -> A", "already"), ("Q -> S", "Q")]:
        with pytest.raises(pmar.PmarError, match=text):
            pmar.Simulator(PROBLEM, 0, added_edges={edge: 1})


def test_accuracy_is_the_populations():
    problem = pmar.parse("dag { T [exposure]; Y [outcome]; S [selected]; Y -> T -> S }")
    equations = {
        "Y": lambda p, n, rng: rng.random(n) < 0.3,
        "T": lambda p, n, rng: rng.normal(p["Y"], 1),
    }
    simulator = pmar.Simulator(problem, 0, equations=equations)
    table = simulator.truth(draws=20_000, accuracy="T", cutoffs=0.2).set_index(["quantity", "term"])
    expected = {"auc": norm.cdf(0.5**0.5), "sensitivity at 0.2": norm.cdf(0.8)}
    assert_near(table, {("accuracy", term): value for term, value in expected.items()})


@pytest.mark.parametrize(("positive", "event", "selected"), [("0", 0, 1), ("bad, S=0", "bad", 0)])
def test_a_table_is_written_as_the_graph_says_that_it_is_read(positive, event, selected):
    text = f'dag {{ positive="{positive}"; Y [type=binary]; X -> Y; X -> S }}'
    simulator = pmar.Simulator(problem := pmar.parse(text), 0, overlap=0.5)
    table = simulator.sample(5000, complete=True)
    assert np.corrcoef(event == table.Y, table["E[Y|X]"])[0, 1] > 0.1
    table = simulator.sample(5000)
    assert table.Y.notna().equals(selected == table.S)
    found = pmar.estimate(problem, table, learner="linear", repeats=1).table.estimate[0]
    assert found == pytest.approx(simulator.truth(draws=20_000).value[0], abs=0.03)
