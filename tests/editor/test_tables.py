"""Messages about a table speak of the page's boxes, and doing what they say works."""

import re

import numpy as np
import pandas as pd
import pytest

import causal_pmar as pmar
from causal_pmar.editor.inputs import InputFile
from causal_pmar.editor.tables import columns
from causal_pmar.editor.wording import listed, reworded
from tests.editor.test_edits import edited


@pytest.mark.parametrize("name", ["lost", "lost on the way"])
def test_the_advice_about_an_inverted_selection_can_be_typed_as_it_stands(tmp_path, name):
    x, y = np.random.default_rng(0).normal(size=(2, 120))
    lost = np.arange(120) % 4 == 0
    rows = pd.DataFrame({"x": x, "y": np.where(lost, np.nan, y), name: lost.astype(int)})
    rows.to_csv(path := tmp_path / "upload", index=False)
    graph = f'dag {{ x [exposure]; y [outcome]; "{name}" [selected]; x -> y; x -> "{name}" }}'
    files = [InputFile("data", str(path), "mine.csv", "")]
    with pytest.raises(pmar.PmarError) as refusal:
        columns(files, graph)
    assert not re.search("--|Python", str(refusal.value))
    typed = re.search(r"set “Label that counts as 1” to (.*)\.$", str(refusal.value))[1]
    graph = edited(graph, op="set_option", name="positive", value=typed)["text"]
    assert "90 of 120" in columns(files, graph)["notes"][0]


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("-99; body mass=999;", ["-99", "body mass=999"]),
        ("-99, 'a, b', 'c; d'", ["-99", "a, b", "c; d"]),
        ("a=1, b=2", ["a=1", "b=2"]),
        ("a=-9 a=-8", ["a=-9", "a=-8"]),
        ("'body mass=9' 'body mass=8'", ["body mass=9", "body mass=8"]),
        ("don't know; not asked", ["don't know", "not asked"]),
    ],
)
def test_a_box_holds_several_values(text, values):
    assert listed(text) == values


def test_an_option_without_a_box_is_said_to_be_the_command_lines():
    assert reworded("Pass --cross-fit (cross_fit= in Python).") == (
        "Pass --cross-fit. That option is the command line's."
    )
