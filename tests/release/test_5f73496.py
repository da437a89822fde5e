"""The numbers and files of release 5f73496. Never regenerate the frozen files."""

import gzip
import json
import pickle
from pathlib import Path

import numpy as np
import pytest

import causal_pmar as pmar
from tests.release import cases
from tests.release.unpickling import Unpickler

pytestmark = pytest.mark.filterwarnings("ignore::causal_pmar.PmarWarning")

FOLDER = Path(__file__).parent / "5f73496"
NUMBERS = json.loads((FOLDER / "numbers.json").read_text())
ESTIMATORS = json.loads((FOLDER / "estimators.json").read_text())


def unpickled(path):
    with gzip.open(FOLDER / f"{path}.pickle.gz") as file:
        return Unpickler(file, ESTIMATORS["libraries"]).load()


@pytest.mark.parametrize("case", NUMBERS["predictions"])
def test_a_fit_predicts_what_it_did(case):
    found = cases.fitted(*case.split()).predict(cases.new_rows())
    # With gaps in a feature, the later stages' weights are now scaled to the population too.
    tolerance = 0.03 if case == "gaps aipw" else 1e-5
    assert found == pytest.approx(NUMBERS["predictions"][case], rel=tolerance)


@pytest.mark.parametrize("case", NUMBERS["estimates"])
def test_estimates_are_what_they_were(case):
    table = cases.estimates(*case.split())
    found = table.set_index(table.quantity + " " + table.term)[["estimate", "std_error", "naive"]]
    for term, expected in NUMBERS["estimates"][case].items():
        (value, error, naive), (before, old_error, old_naive) = found.loc[term], expected
        if case.startswith("gaps"):  # such gaps had weights alone, and the mean needs no X
            assert value == pytest.approx(before, abs=1.5 * old_error)
            continue
        np.testing.assert_allclose([value, naive], [before, old_naive], rtol=1e-4)
        # A binary response also gets the variance that its model expects.
        # A contrast's residuals are now centred in each level, which moves its error a little.
        slack = 0.005 if term.startswith(("contrast", "effect")) else 0.0001
        widest = 1.25 if cases.CASES[case.split()[0]][1] else 1 + slack
        assert (1 - slack) * old_error <= error <= widest * old_error


def test_json_keeps_its_keys():
    assert set((FOLDER / "json_keys.txt").read_text().splitlines()) <= set(cases.json_keys())


@pytest.mark.parametrize("suffix", ["dag", "dot", "json"])
def test_a_graph_opens_whole(suffix):
    problem = pmar.load(FOLDER / f"graph.{suffix}")
    graph = pmar.ADMG.from_edges(["R -> S", "W -> S", "W -> Y", "X -> R", "X -> W", "X -> Y"])
    marks = {"columns": {"X": "age, bureau_*"}, "types": {"W": "count", "Y": "binary"}}
    marks |= {"costs": {"W": 2}, "reversible": "X -> W", "seen_if": {"W": "R"}}
    assert problem == pmar.Problem(graph, "X", "Y", ["R", "S"], "W", **marks)
    assert (problem.name, problem.annotations.position("X")) == ("Two phases", (0, 1))


@pytest.mark.parametrize("name", ESTIMATORS["predictions"])
def test_a_pickle_predicts_what_it_did_and_can_be_stored_again(name, tmp_path):
    model = unpickled(f"estimators/{name}")
    model.save(tmp_path / "model.pmar")
    copies = pickle.loads(pickle.dumps(model)), pmar.load_model(tmp_path / "model.pmar")
    for copy in (model, *copies):
        assert copy.predict(cases.new_rows()) == pytest.approx(ESTIMATORS["predictions"][name])


@pytest.mark.parametrize("name", [n for n in ESTIMATORS["predictions"] if "ridge" not in n])
def test_a_saved_model_predicts_what_it_did(name):
    found = pmar.load_model(FOLDER / "models" / f"{name}.pmar").predict(cases.new_rows())
    assert found == pytest.approx(ESTIMATORS["predictions"][name])


def test_a_pickle_of_a_loaded_model_predicts_what_it_did():
    expected = ESTIMATORS["predictions"]["staged_rr_linear"]
    assert unpickled("loaded_model").predict(cases.new_rows()) == pytest.approx(expected)


@pytest.mark.parametrize("name", ["staged_rr", "staged_external_aipw", "gaps_iw", "binary_aipw"])
def test_a_pickle_gives_the_diagnostics_of_a_new_fit(name):
    old, new = unpickled(f"estimators/{name}_linear"), cases.fitted(*name.rsplit("_", 1))
    for read in (
        lambda model: model.predict_interval(cases.new_rows()).to_numpy(),
        lambda model: model.cross_validate(2).value.to_numpy(),
        lambda model: pmar.balance(model).table.selected.to_numpy(),
        lambda model: pmar.sensitivity(model, selection_rate=0.5).correction,
    ):
        np.testing.assert_allclose(read(old), read(new), rtol=0.05, atol=0.02)
    assert pmar.overlap(old).selected_rows == pmar.overlap(new).selected_rows
    assert old.plan_.steps == new.plan_.steps


def test_a_pickled_simulator_goes_on_drawing_and_pickled_estimates_print():
    stored = unpickled("results")
    rows = stored["simulator"].sample(5, complete=True)
    for name, values in stored["next_rows"].items():
        np.testing.assert_allclose(rows[name], values, rtol=1e-6)
    assert np.isfinite(stored["simulator"].truth(effect="A", draws=2000).value).all()
    result = stored["estimates"]
    assert result.cells() == stored["cells"]
    assert "whole population" in str(result)
    assert len(result.to_dict()["estimates"]) == len(result.table)
