import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.ensemble import HistGradientBoostingRegressor

import causal_pmar as pmar
from causal_pmar.simulation.truth import MonteCarloMean
from tests import oracles

PRIVILEGED = oracles.problem("X -> Y; X -> S; Z -> Y; Z -> S")
CONFOUNDED = oracles.problem("X -> Y; X <-> Y; X -> Z; Z <-> Y; Z -> S; U -> X; U -> Y", latent="U")
CHANCE, MEAN = "P(S=1|parents)", "E[Y|X]"


def test_a_table_is_as_a_user_has_it_and_complete_reveals_the_same_rows():
    table = pmar.Simulator(CONFOUNDED, 0).sample(500)
    full = pmar.Simulator(CONFOUNDED, 0).sample(500, complete=True)
    assert list(table) == ["X", "Z", "S", "Y"]
    assert set(full) - set(table) == {"U", "hidden:X<->Y", "hidden:Y<->Z", CHANCE, MEAN}
    assert not full.isna().any(axis=None)
    pd.testing.assert_frame_equal(table, full[list(table)].assign(Y=full.Y.where(full.S == 1)))


def test_rows_are_fresh_but_the_model_is_fixed():
    simulator = pmar.Simulator(PRIVILEGED, 3)
    singles = pd.concat([simulator.sample(2) for _ in range(400)])
    large = simulator.sample(20_000)
    assert singles.X.nunique() == 800
    for name in large:
        assert stats.ks_2samp(singles[name].dropna(), large[name].dropna()).pvalue > 0.001
    assert simulator.sample(5, random_state=1).equals(simulator.sample(5, random_state=1))


def test_linear_data_have_exactly_the_graphs_separations():
    agreed = []
    for seed in range(25):
        problem = oracles.random_problem(seed, others=4).replace(latent=())
        table = pmar.Simulator(problem, seed, mechanism="linear").sample(20_000, complete=True)
        nodes = sorted(set(problem.graph.nodes) - problem.graph.descendants("S"))
        for k in range(2, len(nodes) + 1):
            precision = np.linalg.inv(table[nodes[:k]].cov())
            partial = abs(precision[0, 1]) / np.sqrt(precision[0, 0] * precision[1, 1])
            if problem.graph.is_separated(nodes[0], nodes[1], nodes[2:k]):
                assert partial < 0.03
            else:
                agreed.append(partial > 0.03)
    assert len(agreed) > 40
    assert np.mean(agreed) > 0.85


@pytest.mark.parametrize("mechanism", ["gp", "neural"])
def test_pmar_holds_in_nonlinear_data_and_selection_biases_the_naive_fit(mechanism):
    def gap(table, inputs):
        """The mean residual, on unselected rows, of a regression over the selected ones."""
        seen, rest = table[table.S == 1], table[table.S == 0]
        model = HistGradientBoostingRegressor(random_state=0, max_iter=60).fit(seen[inputs], seen.Y)
        return abs(np.mean(rest.Y - model.predict(rest[inputs])))

    simulators = (pmar.Simulator(CONFOUNDED, s, mechanism=mechanism, overlap=0.3) for s in range(4))
    tables = [simulator.sample(12_000, complete=True) for simulator in simulators]
    assert max(gap(table, ["X", "Z"]) for table in tables) < 0.07
    assert np.mean([gap(table, ["X"]) for table in tables]) > 0.12


@pytest.mark.parametrize(
    ("problem", "options", "exact"),
    [
        (CONFOUNDED, {"mechanism": "linear"}, True),
        (CONFOUNDED.replace(features=["X", "Z"], privileged=()), {"mechanism": "linear"}, True),
        (oracles.problem("Y -> X; Y -> Z; Z -> S"), {"mechanism": "linear"}, True),
        (oracles.problem("X -> Y; Y -> Z; Z -> S"), {}, True),
        (oracles.problem("X -> Y; Y -> Z; Z -> S"), {"binary": "Y"}, True),
        (oracles.problem("S -> X; S -> Z; Z -> Y"), {"mechanism": "linear"}, False),
        (CONFOUNDED, {}, False),
        (CONFOUNDED, {"categorical": {"X": 4}, "binary": "Y"}, False),
    ],
)
def test_the_true_mean_leaves_residuals_that_x_cannot_predict(problem, options, exact):
    simulator = pmar.Simulator(problem, 1, **options)
    table = simulator.sample(60_000, complete=True)
    assert simulator.mean_is_exact == exact
    assert simulator.conditional_mean(table[:50]) == pytest.approx(table[MEAN][:50], abs=1e-5)
    for name in problem.features:
        bins = table[name] if "categorical" in options else pd.qcut(table[name], 12)
        assert (table.Y - table[MEAN]).groupby(bins, observed=True).mean().abs().max() < 0.06


def test_monte_carlo_finds_a_known_interaction():
    problem = oracles.problem("X -> Y; Z -> Y; X -> S", privileged=()).replace(features=["X", "Z"])
    simulator = pmar.Simulator(problem, 0)
    table = simulator.sample(2000, complete=True)
    estimate = MonteCarloMean(simulator._model, np.random.default_rng(0))(table, len(table))
    assert np.mean((estimate - table[MEAN]) ** 2) < 0.01


@pytest.mark.parametrize(("rate", "overlap"), [(0.05, 0), (0.3, 0.1), (0.9, 0.5)])
def test_dials_for_rate_and_overlap(rate, overlap):
    simulator = pmar.Simulator(PRIVILEGED, 0, selection_rate=rate, overlap=overlap)
    table = simulator.sample(20_000, complete=True)
    assert table.S.mean() == pytest.approx(rate, abs=0.025)
    assert table.S.mean() == pytest.approx(table[CHANCE].mean(), abs=0.01)
    assert table[CHANCE].min() == pytest.approx(overlap, abs=0.01)


def test_dial_for_noise():
    table = pmar.Simulator(oracles.problem("X -> Y"), 0, noise=2).sample(20_000, complete=True)
    assert (table.Y - table[MEAN]).std() == pytest.approx(2, rel=0.03)


def test_a_root_s_selects_a_third_and_moves_its_child_three_deviations():
    simulator = pmar.Simulator(oracles.problem("S -> X; Z -> X; X -> Y"), 0)
    table = simulator.sample(30_000)
    groups = table.groupby("S").X
    assert table.S.mean() == pytest.approx(1 / 3, abs=0.01)
    assert (groups.mean()[0] - groups.mean()[1]) / groups.std()[0] == pytest.approx(3, rel=0.07)
    assert not simulator.weights_are_valid


def test_many_parents_of_s_still_select_rows():
    problem = oracles.problem(";".join(f"v{i} -> S; v{i} -> Y" for i in range(40)))
    assert 0.2 < pmar.Simulator(problem, 0).sample(2000).S.mean() < 0.5


def test_equations_and_kinds_of_node():
    equations = {
        "X": lambda parents, n, rng: rng.normal(50_000, 1000, n),
        "S": lambda parents, n, rng: np.where(parents["X"] > 50_000, 0.9, 0.1),
    }
    options = {"equations": equations, "binary": "Y", "categorical": {"Z": 3}}
    table = pmar.Simulator(PRIVILEGED, 0, **options).sample(6000, complete=True)
    assert table.S[table.X > 50_000].mean() == pytest.approx(0.9, abs=0.03)
    assert set(table.Y) == {0, 1}
    assert table.Z.value_counts(normalize=True).to_numpy() == pytest.approx(1 / 3, abs=0.04)
    assert table[MEAN].std() > 0.05


def test_two_tables():
    selected, population = pmar.Simulator(PRIVILEGED, 0).sample_external(2000, 700)
    assert (list(selected), list(population), len(population)) == (["X", "Z", "Y"], ["X", "Z"], 700)
    assert selected.Y.notna().all()
    assert selected.X.mean() < population.X.mean() - 0.5


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"mechanism": "linaer"}, "did you mean 'linear'"),
        ({"noise": 0}, "above 0"),
        ({"overlap": 0.5, "selection_rate": 0.3}, "above the overlap"),
        ({"binary": "Q"}, "Unknown node 'Q'"),
        ({"categorical": {"S": 3}}, "cannot be categorical"),
        ({"equations": {"X": lambda parents, n, rng: parents["Y"]}}, "not a parent"),
        ({"equations": {"X": lambda parents: 0}}, r"equation\(parents, n, rng\)"),
        ({"equations": {"X": lambda parents, n, rng: [1, 2]}}, "n finite numbers"),
        ({"equations": {"S": lambda parents, n, rng: 2}}, "probabilities"),
        ({"random_state": -1}, "seed"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(pmar.PmarError, match=message):
        pmar.Simulator(PRIVILEGED, **options)
