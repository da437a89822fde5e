from collections import Counter

import pytest

import causal_pmar as pmar
from causal_pmar.benchmark.paper import beside_published, experiment


def test_example_1_reproduces_the_published_error_of_rr():
    result = pmar.run_benchmark(**experiment("example1") | {"methods": ["naive", "rr", "oracle"]})
    table = beside_published("example1", result)
    ours, paper = table.loc["mean mse", "ours"], table.loc["mean mse", "paper"]
    assert paper["rr"] == 8.81
    assert ours["rr"] == pytest.approx(8.81, rel=0.03)
    assert ours["oracle"] == pytest.approx(8, rel=0.01)  # the variance of the two noises
    assert table.loc["median mse", "ours"]["naive"] == pytest.approx(16.87, rel=0.15)


def test_the_graph_simulation_has_the_published_order():
    settings = experiment("splines") | {"repeats": 1, "methods": ["naive", "rr", "oracle"]}
    runs = pmar.run_benchmark(**settings | {"sources": list(settings["sources"])[::4]}).runs
    errors = runs.groupby("method").mse
    assert errors.mean()["oracle"] == pytest.approx(0.98, rel=0.1)
    assert errors.median()["oracle"] < errors.median()["rr"] < errors.median()["naive"]


def test_every_graph_with_an_imperfect_z_is_nonignorable():
    problems = list(experiment("imperfect-z")["sources"])
    assert {pmar.check(problem).status for problem in problems} == {"nonignorable"}
    assert Counter(problem.name.partition("+")[2] for problem in problems)["arc"] == 826
