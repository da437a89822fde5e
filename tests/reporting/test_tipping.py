import pytest

import causal_pmar as pmar
from causal_pmar._parallel import Workers
from causal_pmar.cli import main
from causal_pmar.inference.asked import Asked
from causal_pmar.inference.estimate import Inquiry, read_study
from causal_pmar.reporting.tipping import tipping_figure
from tests.inference.test_trials import ROLES, trial


def test_the_shading_is_where_the_tables_interval_excludes_zero():
    asked = Asked(effect="A", tipping=True)
    study, model = read_study(pmar.parse(ROLES), trial(), None, None, asked, {"learner": "linear"})
    inquiry = Inquiry(study, model, asked)
    table = inquiry.answer(None, Workers()).tipping
    answers = [answer for found in inquiry.answered.values() for answer in found if answer.grid]
    (axes,) = tipping_figure(answers, "in mmHg", 0.95).axes
    assert "A = 0" in axes.get_xlabel()
    (above,) = axes.collections[0].get_paths()
    inner = table[(table.lower.abs() > 0.01)]
    points = inner[["delta_reference", "delta_level"]].to_numpy() * 0.999
    assert list(above.contains_points(points)) == list(inner.lower > 0)


@pytest.mark.parametrize(("flags", "status"), [(["--tipping"], 0), ([], 2)])
def test_the_command_writes_the_plot_of_a_tipping_table(flags, status, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "g.dag").write_text(ROLES)
    trial(400).to_csv("t.csv", index=False)
    words = ["estimate", "g.dag", "t.csv", "--effect", "A", "--learner", "linear", *flags]
    assert main([*words, "--plot", "tip.svg"]) == status
    assert (tmp_path / "tip.svg").exists() == (not status)
