"""What stands for the rows that a table lacks: known chances, and the rows that are kept."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import causal_pmar as pmar

pytestmark = pytest.mark.filterwarnings("ignore::causal_pmar.PmarWarning")
#: Z is recorded only where R is 1, and selection follows Z.
GRAPH = pmar.parse(
    "X [exposure] Y [outcome] S [selected] Z [adjusted, seen_if=R] X -> {Y R} Z -> {Y S}"
)
PLAIN = pmar.parse("X [exposure] Y [outcome] S [selected] X -> Y")
QUICK = {"learner": "linear", "repeats": 1}


def table(n=6000):
    rng = np.random.default_rng(0)
    x, z, noise = rng.normal(size=(3, n))
    p, q = 0.2 + 0.7 * expit(2 * z), 0.3 + 0.6 * expit(2 * x)
    s, r = rng.random(n) < p, rng.random(n) < q
    rows = pd.DataFrame({"X": x, "Z": z, "Y": x + z + noise, "S": s * 1, "R": r * 1})
    return rows.assign(Z=rows.Z.where(r), Y=rows.Y.where(s), p=p, both=p * q, other=p / 2)


@pytest.mark.parametrize("chance", ["p", "both"])
def test_a_known_chance_may_be_of_the_selection_or_of_the_gaps_too(chance):
    result = pmar.estimate(GRAPH, table(), propensity=chance, method="iw", **QUICK)
    assert abs(result.table.estimate[0]) < 3 * result.table.std_error[0] < 0.2
    assert not any("known propensity" in text for text in result.warnings)


def test_a_known_chance_that_the_table_contradicts_is_named():
    graph = pmar.parse("X [exposure] Y [outcome] S [selected] X -> Y -> S")
    result = pmar.estimate(graph, table(), propensity="other", **QUICK)
    assert any("does not fit the table" in text for text in result.warnings)


def test_a_table_that_may_have_been_cut_by_an_indicator_outside_the_plan_is_questioned():
    graph = pmar.parse("X [exposure] Y [outcome] Z [seen_if=R] X -> Y -> R")
    rows = table().dropna().drop(columns="S")
    (text,) = pmar.estimate(graph, rows, **QUICK).warnings
    assert "Every row that reaches 'R' passes it" in text


def test_a_total_counts_the_rows_that_were_dropped_for_their_gaps():
    rows = table().assign(Y=lambda t: t.Y + 100, X=lambda t: t.X.mask(t.index % 4 == 0))
    result = pmar.estimate(PLAIN, rows, total=True, missing="drop", **QUICK).table
    assert result.estimate[1] == pytest.approx(len(rows) * result.estimate[0])


def test_a_group_whose_counts_are_all_0_gets_no_interval():
    rng = np.random.default_rng(0)
    x = rng.integers(2, size=400)
    rows = pd.DataFrame(
        {"X": x, "Y": np.where(rng.random(400) < 0.7, x * rng.poisson(3, 400), np.nan)}
    )
    result = pmar.estimate(PLAIN, rows, by="X", **QUICK)
    assert list(result.table.lower.isna()) == [False, True, False]
    assert "'X = 0' cannot be trusted, for responses that are all alike" in result.warnings[-1]


@pytest.mark.parametrize("steepness", [1, 3])
def test_a_slope_is_doubted_only_where_its_feature_is_hardly_ever_recorded(steepness):
    rng = np.random.default_rng(0)
    z, x, noise = rng.normal(size=(3, 5000))
    seen = rng.random(5000) < expit(steepness * z)
    rows = pd.DataFrame({"Z": z, "X": np.where(seen, x + z, np.nan), "Y": x + 2 * z + noise})
    graph = pmar.parse("X [exposure, seen_if=R] Z [adjusted] Y [outcome] Z -> {X Y R} X -> Y")
    result = pmar.estimate(graph, rows, coefficients=True, **QUICK)
    assert any("hardly ever has R = 1" in text for text in result.warnings) == (steepness == 3)


def test_unselected_rows_beside_a_prevalence_are_set_aside():
    graph = pmar.parse("X [exposure] Y [outcome] S [selected] X -> Y -> S")
    rows = table(600).assign(Y=lambda t: (t.Y > 0).where(t.S == 1).astype(float))
    whole, cut = (
        pmar.estimate(graph, some, prevalence=0.2, coefficients=True, **QUICK).table.estimate
        for some in (rows, rows[rows.S == 1])
    )
    assert list(whole) == pytest.approx(list(cut))
