"""Mechanisms fitted to a pilot, against populations whose truth is known."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.special import expit
from scipy.stats import norm

import causal_pmar as pmar
from causal_pmar.simulation.pilot.fitting import projected
from causal_pmar.simulation.pilot.probit import FREE, fit_probit

N = 4000
PLAIN = "X -> Y; Z -> Y; X -> S; Z -> S"


def graph(edges=PLAIN, z="Z [adjusted]"):
    return pmar.parse(f"dag {{ X [exposure]; Y [outcome]; S [selected]; {z}; {edges} }}")


def masked(rng, chance, **columns):
    selected = rng.random(len(chance)) < chance
    return pd.DataFrame(
        columns | {"Y": np.where(selected, columns["Y"], np.nan), "S": selected * 1}
    )


def plain(n=N):
    rng = np.random.default_rng(0)
    x, z = (rng.random(n) < 0.4) * 1, rng.normal(size=n)
    return masked(rng, expit(x - 1.5 * z), X=x, Z=z, Y=10 + 3 * x + 2 * z + rng.normal(size=n))


def values(simulator, **questions):
    return simulator.truth(draws=20_000, **questions).value.tolist()


def test_the_probit_maximises_the_likelihood():
    rng = np.random.default_rng(0)
    x, weights = rng.normal(size=(500, 2)), rng.uniform(0.5, 2, 500)
    y = np.digitize(x @ [1, -0.5] + rng.normal(size=500), [-1, 0.5])

    def loss(theta):
        edges, index = np.array([-np.inf, *theta[2:], np.inf]), x @ theta[:2]
        return -weights @ np.log(norm.cdf(edges[y + 1] - index) - norm.cdf(edges[y] - index))

    found = np.concatenate(fit_probit(x, np.full(2, FREE), y, weights))
    assert found == pytest.approx(minimize(loss, [0, 0, -1, 1], method="Nelder-Mead").x, abs=2e-3)


def test_the_population_is_recovered_and_so_is_the_bias():
    simulator = pmar.Simulator(graph(), 0, like=(pilot := plain()))
    table = simulator.sample(20_000)
    assert values(simulator, effect="X") == pytest.approx([11.2, 3], abs=0.15)
    assert pilot.Y.mean() < 10.7
    assert table.mean().tolist() == pytest.approx(pilot[table.columns].mean().tolist(), abs=0.07)
    assert simulator.assumptions == ()


def test_selection_on_a_consequence_of_the_response_is_weighted_away():
    rng = np.random.default_rng(1)
    x = rng.normal(size=N)
    y = x + rng.normal(size=N)
    z = y + rng.normal(size=N)
    pilot = masked(rng, expit(z), X=x, Z=z, Y=y)
    simulator = pmar.Simulator(graph("X -> Y -> Z -> S"), 0, like=pilot)
    assert pilot.Y.mean() > 0.5
    assert values(simulator, effect="X") == pytest.approx([0, 1], abs=0.1)


@pytest.mark.parametrize("cut", [None, 0.7])
def test_hidden_causes_become_dependent_noise_and_no_effect(cut):
    rng = np.random.default_rng(2)
    u, v, *noise = rng.normal(size=(5, N))
    x, y, z = u + v + noise[0] / 2, u + noise[1] / 2, v + noise[2] / 2
    x = x if cut is None else (x > cut) * 1
    pilot = masked(rng, np.full(N, 0.7), X=x, Y=y, Z=z)
    simulator = pmar.Simulator(graph("U [latent]; U -> X; U -> Y; X <-> Z"), 0, like=pilot)
    table = simulator.sample(40_000)[["X", "Y", "Z"]]
    assert table.corr().to_numpy() == pytest.approx(pilot[table.columns].corr(), abs=0.04)
    assert table.std().to_numpy() == pytest.approx(pilot[table.columns].std(), rel=0.05)
    assert abs(table.Y.corr(table.Z)) < 0.02
    with pytest.warns(pmar.PmarWarning, match="no adjustment"):
        assert values(simulator, effect="X")[1] == 0


def test_latent_nodes_are_projected_out():
    whole = pmar.ADMG.from_edges(["A -> L", "L -> B", "L -> M", "M -> C", "M <-> D", "E -> D"])
    expected = ["A -> B", "A -> C", "B <-> C", "C <-> D", "E -> D"]
    assert projected(whole, ["L", "M"]) == pmar.ADMG.from_edges(expected)


def test_columns_keep_their_names_types_and_gaps_but_no_row():
    rng = np.random.default_rng(3)
    pilot = plain(1500).assign(
        x_region=rng.choice(["north", "south", "west"], 1500, p=[0.6, 0.3, 0.1]),
        x_visits=rng.poisson(1.2, 1500),
        x_spent=np.where(rng.random(1500) < 0.3, 0, rng.lognormal(4, 1, 1500).round(2)),
        x_day=np.datetime64("2021-03-01") + rng.integers(0, 400, 1500),
        x_member=rng.random(1500) < 0.2,
        Z=lambda t: t.Z.where(rng.random(1500) > 0.1),
        Y=lambda t: (t.Y > 11).map({True: "sick", False: "well"}).where(t.S == 1),
        S=lambda t: t.S.map({0: "no", 1: "yes"}),
    )
    pilot.loc[:1, "x_region"] = ["Ann's farm", "Bob's farm"]
    problem = graph().replace(columns={"X": "X, x_*"})
    simulator = pmar.Simulator(problem, 0, like=pilot, like_options={"positive": "sick"})
    table = simulator.sample(20_000)
    assert set(table) == set(pilot)
    assert set(table.x_region) == {"north", "south", "west", "(rare)"}
    assert [table[c].dtype.kind for c in ("x_visits", "x_day", "x_member")] == ["i", "M", "b"]
    assert table.x_spent.round(2).equals(table.x_spent.abs())
    for share in (
        lambda t: t.x_spent == 0,
        lambda t: t.x_spent > 200,
        lambda t: t.x_region == "west",
        lambda t: t.x_day > "2021-06-01",
        lambda t: t.Z.isna(),
        lambda t: t.Y == "sick",
        lambda t: t.S == "yes",
    ):
        assert share(table).mean() == pytest.approx(share(pilot).mean(), abs=0.02)
    assert "gaps in Z" in " ".join(simulator.assumptions)
    kept = pickle.dumps(simulator)
    assert not table.Z.isin(pilot.Z.dropna()).any()
    assert not any(value.tobytes() in kept for value in pilot.Z.dropna().to_numpy())
    assert b"farm" not in kept


def test_stages_keep_their_order():
    problem = pmar.gallery("two_phase")
    real = pmar.Simulator(problem, 1, mechanism="linear", overlap=0.2)
    simulator = pmar.Simulator(problem, 0, like=(pilot := real.sample(N)))
    table = simulator.sample(20_000)
    assert table.symptoms.notna().equals(table.invited == 1)
    assert table.diagnosis.notna().equals(table.attended == 1)
    assert table.isna().mean().to_numpy() == pytest.approx(pilot.isna().mean(), abs=0.02)
    assert values(simulator) == pytest.approx(values(real), abs=0.03)


@pytest.mark.parametrize("edge", ["Y -> S", "Y <-> S", "S -> Y"])
def test_what_cannot_be_recovered_is_said_and_can_be_supplied(edge):
    with pytest.warns(pmar.PmarWarning, match="assumed"):
        simulator = pmar.Simulator(
            graph(f"{PLAIN}; {edge}"), like=plain(500), added_edges={edge: 1}
        )
    assert any("cannot show how strong" in text for text in simulator.assumptions)


def test_a_graph_that_lacks_an_edge_is_noticed():
    with pytest.warns(pmar.PmarWarning, match="misses the pilot's recorded mean of Y"):
        pmar.Simulator(graph("X -> Y; Z -> Y; X -> S"), like=plain())


def test_selected_rows_alone_need_their_chances():
    pilot = plain(10_000).assign(p=lambda t: expit(t.X - 1.5 * t.Z)).dropna()
    with pytest.raises(pmar.PmarError, match="selected rows alone"):
        pmar.Simulator(graph(), like=pilot)
    simulator = pmar.Simulator(graph(), 0, like=pilot, like_options={"propensity": "p"})
    assert values(simulator) == pytest.approx([11.2], abs=0.15)
    assert simulator.sample(20_000).Y.mean() == pytest.approx(pilot.Y.mean(), abs=0.1)
    made_up = pmar.Simulator(graph(), 0, like=pilot, selection_rate=0.3)
    assert made_up.sample(20_000).S.mean() == pytest.approx(0.3, abs=0.015)
    assert "random sample" in made_up.assumptions[-1]


def test_a_prevalence_and_survey_weights_give_the_population():
    rng = np.random.default_rng(4)
    y = np.repeat([0, 1], 1000)
    pilot = pd.DataFrame({"X": rng.normal(y, 1), "Y": y})
    problem = graph("X -> Y -> S", z="")
    simulator = pmar.Simulator(problem, 0, like=pilot, like_options={"prevalence": 0.1})
    mean, _, slope = values(simulator, coefficients="X")
    assert (mean, slope) == pytest.approx((0.1, 1), rel=0.12)
    assert simulator.sample(20_000).Y.mean() == pytest.approx(0.5, abs=0.03)
    pilot = plain().assign(w=lambda t: 1 + 5 * t.X)  # X is then 1 in 80%
    weighted = pmar.Simulator(graph(), like=pilot, like_options={"weights": "w"})
    assert values(weighted) == pytest.approx([12.4], abs=0.15)


@pytest.mark.parametrize(
    ("pilot", "options", "text"),
    [
        (plain(40), {}, "too small: it has 'Y' on 19"),
        (plain(200).assign(Y=lambda t: t.Y * 0), {}, "too small: 'Y' differs"),
        (plain(200).drop(columns="X"), {}, "'X'"),
        (plain(200), {"noise": 1}, "leave out noise"),
        (plain(200), {"like_options": {"weight": "w"}}, "weights"),
    ],
)
def test_a_pilot_that_will_not_do(pilot, options, text):
    with pytest.raises(pmar.PmarError, match=text):
        pmar.Simulator(graph(), like=pilot, **options)


def test_a_report_illustrates_with_the_pilots_scale():
    shown = pmar.report(graph(), like=plain(500), learner="linear").to_dict()["simulation"]
    assert np.mean(shown["test_mse"]["oracle"]) == pytest.approx(2**2 + 1, rel=0.15)


@pytest.mark.parametrize("labels", [False, True])
def test_an_empty_cell_that_is_a_value_keeps_its_causes_and_effects(labels):
    rng = np.random.default_rng(0)
    z, x = rng.normal(size=(2, N))
    empty = rng.random(N) < expit(2 * z)
    y = np.where(empty, 4, x > 0) + z + rng.normal(size=N)
    x = pd.Series(np.where(x > 0, "high", "low") if labels else x).mask(empty)
    pilot = masked(rng, expit(1 - 2 * empty), X=x, Z=z, Y=y)
    problem = graph(f"{PLAIN}; Z -> X")
    simulator = pmar.Simulator(problem, 0, like=pilot, like_options={"empty_is_value": "X"})
    table = simulator.sample(N, complete=True)
    assert simulator.assumptions == ()
    assert values(simulator) == pytest.approx([2.25], abs=0.15)
    assert table.Z[table.X.isna()].mean() == pytest.approx(z[empty].mean(), abs=0.07)
    assert simulator.conditional_mean(table[table.X.isna()]) == pytest.approx(4.6, abs=0.2)


def test_a_spread_that_the_simulation_misses_is_told_of():
    pilot = plain()
    pilot["Y"] += 8 * pilot.X * np.random.default_rng(1).normal(size=N)
    with pytest.warns(pmar.PmarWarning, match="The spread of Y changes with X"):
        pmar.Simulator(graph(), 0, like=pilot)
