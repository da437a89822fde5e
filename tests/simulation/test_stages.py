import numpy as np
import pandas as pd
import pytest

import causal_pmar as pmar
from causal_pmar.simulation.simulator import MEAN_COLUMN, PROBABILITY_COLUMN, as_observed
from tests import oracles
from tests.analysis.test_staged_plans import staged


@pytest.mark.parametrize("name", ["two_phase", "loan_take_up"])
def test_the_dials_and_the_true_weights_cover_all_stages(name):
    problem = pmar.gallery(name)
    simulator = pmar.Simulator(problem, 1, mechanism="linear", overlap=0.05, selection_rate=0.3)
    table = simulator.sample(100_000, complete=True)
    passed = table[list(problem.selections)].all(axis=1)
    chance, z = table[PROBABILITY_COLUMN], table[list(problem.privileged)]
    assert passed.mean() == pytest.approx(0.3, abs=0.03)
    assert chance.min() == pytest.approx(0.05, abs=0.001)
    assert simulator.weights_are_valid
    assert np.mean(passed / chance) == pytest.approx(1, abs=0.03)
    assert np.allclose(z.mul(passed / chance, axis=0).mean(), z.mean(), atol=0.04)
    assert (z[passed].mean() - z.mean()).abs().min() > 0.1


def test_a_table_has_exactly_the_gaps_that_the_graph_declares():
    for seed in range(40):
        problem = oracles.random_staged(seed)
        simulator = pmar.Simulator(problem, seed, mechanism="linear")
        table = simulator.sample(400, random_state=0)
        complete = simulator._revealed(400, np.random.default_rng(0), with_mean=False)
        assert not complete.isna().any(axis=None)
        pd.testing.assert_frame_equal(as_observed(problem, complete), table, check_like=True)
        selected = (table[list(problem.selections)] == 1).all(axis=1)
        assert selected.any()
        assert table["Y"].notna().equals(selected)
        for node in problem.features + problem.measurable:
            mark = problem.seen_if.get(node)
            assert (table[node].notna() == (table[mark] == 1 if mark else True)).all()


def test_a_later_stage_is_empty_where_an_earlier_one_is_0():
    problem = staged("X -> Y; A -> Y; B -> Y; A -> S2; B -> S1", ["A", "B"], seen_if={"B": "S2"})
    table = pmar.Simulator(problem, 0).sample(300)
    assert table["S1"].isna().equals(table["S2"] == 0)


def test_a_response_that_an_early_stage_causes_makes_the_weights_invalid():
    assert not pmar.Simulator(staged("X -> Y; S1 -> Y; S1 -> S2"), 0).weights_are_valid


def test_columns_and_types_are_honoured_and_the_truth_holds():
    types = {"X": "positive", "day": "date", "kind": "categorical", "Z": "binary", "Y": "count"}
    problem = staged(
        "X -> Y; day -> Y; kind -> Y; Z -> Y; Z -> S; z_1 -> S",
        "Z",
        "S",
        ["X", "day", "kind"],
        types=types,
        columns={"X": "income, bureau_*", "Z": "z_?"},
        seen_if={"day": "z_1"},
    )
    simulator = pmar.Simulator(problem, 0, mechanism="linear")
    table = simulator.sample(5000)
    amounts, flags = ["income", "bureau_1", "bureau_2", "bureau_3"], ["z_2", "z_3", "z_4"]
    assert list(table) == [*amounts, "day", "kind", *flags, "z_1", "S", "Y"]
    assert (table[amounts] > 0).all(axis=None)
    assert 0.4 < table[amounts].corr("spearman").iloc[0, 1] < 0.8
    assert set(table[flags].to_numpy().ravel()) == {0, 1}
    assert (table["day"].dtype.kind, table["kind"].nunique()) == ("M", 4)
    assert set(table["Y"].dropna()) <= set(range(200))
    complete = simulator.sample(5000, complete=True, random_state=1)
    residual = complete["Y"] - complete[MEAN_COLUMN]
    assert complete[amounts].corrwith(residual).abs().max() < 0.06
    expected = complete[MEAN_COLUMN].where(complete["z_1"] == 1)
    found = simulator.conditional_mean(as_observed(problem, complete))
    assert np.allclose(found, expected, equal_nan=True)


@pytest.mark.parametrize("mechanism", ["linear", "gp"])
def test_without_features_the_truth_is_the_mean(mechanism):
    problem = staged("Z -> Y; Z -> S", "Z", "S", features=[])
    table = pmar.Simulator(problem, 0, mechanism=mechanism).sample(40_000, complete=True)
    assert table[MEAN_COLUMN].to_numpy() == pytest.approx(table["Y"].mean(), abs=0.02)


def test_a_case_control_sample_has_both_and_its_chances_recover_the_prevalence():
    simulator = pmar.Simulator(pmar.gallery("case_control"), 0)
    table = simulator.sample(20_000, complete=True)
    seen = table[table.enrolled == 1]
    assert 0.8 < seen.disease.mean() < 0.95
    weighted = np.average(seen.disease, weights=1 / seen["P(S=1|parents)"])
    assert weighted == pytest.approx(table.disease.mean(), abs=0.03)


def test_without_a_selected_node_the_response_is_on_every_row():
    problem = pmar.parse("dag { x [exposure, seen_if=R]; y [outcome]; x -> y -> R }")
    simulator = pmar.Simulator(problem, 0, selection_rate=0.3)
    table, complete = simulator.sample(5000), simulator.sample(5000, complete=True)
    assert table.y.notna().all()
    assert table.x.notna().equals(table.R == 1)
    assert [table.R.mean(), complete["P(S=1|parents)"].mean()] == pytest.approx([0.3] * 2, abs=0.04)
    first, population = simulator.sample_external(500)
    assert (first.notna().all(axis=None), list(population)) == (True, ["y"])


def test_a_trials_target_has_neither_treatment_nor_outcome():
    trial, target = pmar.Simulator(pmar.gallery("trial"), 0).sample_external(500)
    assert (sorted(trial), list(target)) == (["recovery", "severity", "treatment"], ["severity"])
