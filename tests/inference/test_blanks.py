"""What is said where the graph leaves some rows of the table empty."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import causal_pmar as pmar

CASES = pmar.parse("dag { {A C} [exposure] Y [outcome] S [selected] C -> {A Y} A -> Y -> S }")


def cases():
    rng = np.random.default_rng(0)
    c = rng.normal(size=600)
    a = rng.binomial(1, expit(c))
    y = rng.binomial(1, expit(a + c - 1))
    return pd.DataFrame({"A": a, "C": c, "Y": y, "status": np.where(y, "case", "control")})


def test_a_case_control_effect_has_one_warning_and_it_does_not_lead_to_bias():
    with pytest.warns(pmar.PmarWarning) as caught:
        result = pmar.estimate(CASES, cases(), effect="A", coefficients=True)
    (text,) = (str(each.message) for each in caught)
    assert "Y -> S" in text
    assert "--prevalence" in text
    assert "--force" not in text
    assert "cannot be estimated" not in text
    assert "nearer to 1" in " ".join(result.notes)


def test_a_refused_mean_of_cases_and_controls_says_what_can_be_had():
    with pytest.raises(pmar.PmarError, match=r"--coefficients.*--prevalence") as caught:
        pmar.estimate(CASES, cases())
    assert "--force" not in str(caught.value)


def test_selected_rows_alone_give_no_bounds():
    with pytest.warns(pmar.PmarWarning):
        result = pmar.estimate(CASES, cases(), effect="A", bounds=True)
    assert result.bounds.empty
    assert result.table.lower.notna().sum() == 1  # the odds ratio
    assert "There are no bounds" in result.warnings[0]


def test_without_an_intercept_no_level_of_the_odds_is_passed_off_as_an_odds_ratio():
    with pytest.warns(pmar.PmarWarning):
        plain = pmar.estimate(CASES, cases(), coefficients="A + C").table.set_index("term")
    with pytest.warns(pmar.PmarWarning):
        cells = pmar.estimate(CASES, cases(), coefficients="0 + factor(A) + C").table
    assert list(cells.dropna().term) == ["C"]
    assert cells.dropna().estimate.item() == pytest.approx(plain.estimate["C"])
    with pytest.raises(pmar.PmarError, match="Keep the intercept"):
        pmar.estimate(CASES, cases(), coefficients="A + C - 1")


def test_a_matching_variable_hidden_in_an_interaction_gets_no_coefficient():
    matched = pmar.parse("dag { {A C} [exposure] Y [outcome] S [selected] C -> {A Y S} A->Y->S }")
    table = cases().assign(C=lambda rows: np.where(rows.C > 0, "old", "young"))
    with pytest.warns(pmar.PmarWarning):
        nested = pmar.estimate(matched, table, coefficients="C / A").table.dropna()
    with pytest.warns(pmar.PmarWarning):
        cells = pmar.estimate(matched, table, coefficients="factor(A):C - 1").table
    assert len(nested) == 2
    assert cells.estimate.isna().all()


def test_matched_controls_are_not_raked_to_separate_margins_in_silence():
    table = cases().assign(C=lambda rows: np.where(rows.C > 0, "old", "young"))
    known = {"prevalence": 0.1, "totals": pd.DataFrame({"C": ["old", "young"], "count": 5000})}
    matched = pmar.parse("dag { {A C} [exposure] Y [outcome] S [selected] C -> {A Y S} A->Y->S }")
    with pytest.warns(pmar.PmarWarning, match="matched"):
        pmar.estimate(matched, table, learner="linear", **known)
    assert pmar.estimate(CASES, table, learner="linear", **known).warnings == ()


def test_a_marker_is_not_judged_on_matched_controls_as_if_they_were_the_population():
    graph = "dag { features=none C [adjusted] Y [outcome] S [selected] C -> Y -> S %s }"
    table = cases().assign(marker=lambda rows: rows.C + rows.A)
    with pytest.warns(pmar.PmarWarning):
        found = pmar.estimate(pmar.parse(graph % ""), table, accuracy="marker").table
    assert "auc" in set(found.dropna().term)
    with pytest.raises(pmar.PmarError, match="not ignorable"):
        pmar.estimate(pmar.parse(graph % "C -> S"), table, accuracy="marker")


@pytest.mark.parametrize("codes", [[0, 1], [0.0, 1.0]])
def test_totals_of_the_response_follow_its_named_event(codes):
    totals = pd.DataFrame({"Y": codes, "count": [2000, 98_000]})
    found = pmar.estimate(CASES, cases(), totals=totals, positive=0, learner="linear")
    assert found.table.estimate[0] == pytest.approx(0.02)
    found = pmar.estimate(CASES, cases(), prevalence=0.02, positive=0, learner="linear")
    assert found.table.estimate[0] == pytest.approx(0.02)


def test_an_estimator_for_cases_and_controls_says_where_the_prevalence_goes():
    with pytest.raises(pmar.PmarError, match="state prevalence="):
        pmar.build_estimator(CASES)
