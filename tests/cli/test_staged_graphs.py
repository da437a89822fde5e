import json
from pathlib import Path

import pandas as pd
import pytest

import causal_pmar as pmar


@pytest.mark.parametrize(
    ("line", "selection"),
    [
        ("check --selection invited attended two_phase.dag", ["attended", "invited"]),
        ("check two_phase.dag --selection invited attended", ["attended", "invited"]),
        ("check --selection approved loan.dag", "approved"),
        ("check --selection=approved loan.dag", "approved"),
        ("check --selection approved plain", "approved"),
    ],
)
def test_selection_takes_names_up_to_the_first_file(run, line, selection):
    Path("plain").write_text(Path("loan.dag").read_text())
    assert json.loads(run(line, "--json").out)["selection"] == selection


def test_a_mistyped_file_is_not_taken_for_a_node(run):
    result = run("check --selection approved laon.dag")
    assert result.status == 2
    assert "laon.dag" in result.err


def test_a_repeated_flag_is_not_silently_taken_for_stages(run):
    result = run("check two_phase.dag --selection invited --selection attended")
    assert "Only the last --selection counts" in result.err


def test_check_and_suggest_give_each_stage(run):
    stages = json.loads(run("check loan_take_up.dag --json").out)["stages"]
    assert [(s["indicator"], s["privileged"], s["holds"]) for s in stages] == [
        ("approved", ["advice"], True),
        ("taken_up", ["advice", "rate"], True),
    ]
    listed = run("suggest loan_take_up.dag --all").out
    assert "cost 41; approved with {advice}, then taken_up with {rate} as well" in listed
    refused = run("suggest loan_take_up.dag --exclude rate")
    assert refused.status == 1
    assert "rate on every row with approved = 1" in " ".join(refused.out.split())


def test_a_fragile_edge_comes_with_the_reason_for_leaving_it_out(run):
    reasons = pmar.Annotations(absent={"symptoms -> invited": "Invitations are sent first"})
    pmar.save(pmar.gallery("two_phase").replace(annotations=reasons), "own.dag")
    lines = [line for line in run("check own.dag --fragile").out.splitlines() if "because" in line]
    assert [line.split(" would")[0].strip() for line in lines] == ["symptoms -> invited"]
    assert lines[0].endswith("Invitations are sent first")


def test_a_study_without_features(run):
    assert "{age, screening, symptoms}" in " ".join(
        run("suggest two_phase.dag --features").out.split()
    )
    assert run("simulate two_phase.dag --features --complete -n 50 --out all.csv").status == 0
    assert pd.read_csv("all.csv")["E[Y|X]"].nunique() == 1


def test_simulate_writes_a_later_stage_as_0_1_or_empty(run):
    result = run("simulate two_phase.dag -n 300 --out rows.csv")
    table = pd.read_csv("rows.csv", dtype=str, keep_default_na=False)
    assert set(zip(table["invited"], table["attended"], strict=True)) == {
        ("0", ""),
        ("1", "0"),
        ("1", "1"),
    }
    assert f"{(table['diagnosis'] != '').sum()} of them selected" in result.err
