"""What a report says of each design is true of the numbers that it shows."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import causal_pmar as pmar
from causal_pmar.correction.intervals import Interval
from causal_pmar.reporting import fitting
from causal_pmar.reporting.blocks import Pictures, Table
from causal_pmar.reporting.dot_plots import estimates_figure
from tests.inference import cases
from tests.inference.test_surveys import SIZES, counts, sample
from tests.inference.test_trials import ROLES, trial

pytestmark = pytest.mark.filterwarnings("ignore::causal_pmar.PmarWarning")


class Written:
    def __init__(self, graph, table, **asked):
        problem = pmar.parse(graph) if isinstance(graph, str) else graph
        self.report = pmar.report(problem, table, **cases.LINEAR | {"n_resamples": 0} | asked)
        self.record = self.report.to_dict()
        self.sections = {section.title: section.blocks for section in self.report._sections}
        tables = [repr(table) for title in self.sections for table in self.blocks(title, Table)]
        assert len(tables) == len(set(tables))

    def blocks(self, title, kind):
        return [block for block in self.sections[title] if isinstance(block, kind)]

    def table(self, title, place=0):
        found = self.blocks(title, Table)[place]
        return pd.DataFrame(found.rows, columns=found.head).set_index(found.head[0])

    def text(self, title):
        return " ".join(getattr(block, "text", "") for block in self.sections[title])


def test_a_trial_has_its_dropout_by_arm_and_the_mean_for_each_delta():
    table = trial(600)
    found = Written(ROLES, table, effect="A", by="A", tipping=True, bounds=True)
    lost = table.Y.isna().groupby(table.A).sum()
    assert list(found.table("Who is missing").Lost) == [str(n) for n in lost]
    means = found.table("Estimates")
    assert list(means.n) == [str(n) for n in (table.Y.count(), *(300 - lost))]
    (drawn,) = found.blocks("Estimates", Pictures)[0].figures.values()
    shown = means.Estimate.astype(float)
    assert drawn.axes[0].lines[-1].get_xdata() == pytest.approx(list(shown), abs=0.005)
    for head, cell in found.table("If the missing are different").iloc[0].items():
        delta = float(head.removeprefix("δ = "))
        assert float(cell) == pytest.approx(shown["all"] + delta * lost.sum() / 600, abs=0.002)
    assert len(found.table("If the missing are different", 1)) == 1  # no sign of a blood pressure
    assert "monotone selection (Lee)" in list(
        found.table("If the missing are different", 3).Assuming
    )
    assert not found.blocks("The regression", Pictures)  # it would repeat the means by arm


def test_the_methods_name_the_estimates_own_estimator_and_the_surveys_design():
    table = sample().assign(Y=lambda rows: rows.Y.where(rows.index % 5 > 0))
    graph = 'dag { weights="w"; g [exposure]; Y [outcome]; S [selected]; g -> {Y S} }'
    found = Written(graph, table, strata="k", cluster="psu", fpc="N", clip="none")
    for words in ("augmented inverse", "generalised linear", "5 folds", "not truncated"):
        assert words in found.record["methods"]
    assert "weights (w), 3 strata (k), 36 clusters (psu) and a finite" in found.record["methods"]
    assert "plain regression" not in found.record["methods"]
    assert list(found.table("Options in force")["Set by"]) == ["the graph", *["this run"] * 3]


@pytest.mark.parametrize("source", ["totals", "propensity"])
def test_selected_rows_alone_claim_neither_overlap_nor_balance(source):
    graph = "dag { features=none k [adjusted] Y [outcome] S [selected] k -> {Y S} }"
    given = counts(SIZES, "k") if source == "totals" else "p"
    found = Written(graph, sample().assign(p=lambda rows: 1 / rows.w), **{source: given})
    assert list(found.table("Overlap").Extrapolated) == ["not known"]
    assert "After weighting" not in found.text("Balance")
    assert "δ" not in found.text("If the missing are different")


def test_gaps_in_a_confounder_are_the_effects_stage_though_the_regression_has_none():
    table = cases.complete(800)
    seen = np.random.default_rng(1).random(800) < 0.7
    graph = "A [exposure]; Y [outcome]; C [seen_if=R]; C -> {A Y}; A -> {Y R}"
    seen &= (table.A == 1) | (table.index % 2 == 0)
    found = Written(graph, table[["A", "Y"]].assign(C=table.C.where(seen)), effect="A")
    assert found.table("Overlap").Pass["R"] == str(seen.sum())
    assert list(found.table("Who is missing").Left) == [str(n) for n in seen.groupby(table.A).sum()]
    assert "Y and C are independent of R given A." in found.record["methods"]
    assert "Not examined: every row has Y" in found.text("If the missing are different")


def test_a_case_control_study_has_odds_ratios_and_no_curve():
    rng = np.random.default_rng(0)
    x = rng.integers(0, 2, 500)
    table = pd.DataFrame({"X": x, "Y": rng.random(500) < expit(x - 0.5)})
    found = Written(
        "X [exposure]; Y [outcome]; S [selected]; X -> Y -> S", table, coefficients=True
    )
    (a, b), (c, d) = pd.crosstab(table.X, table.Y).to_numpy()
    assert found.table("Estimates", 1)["Odds ratio"]["X"].startswith(f"{a * d / (b * c):.2f} (")
    assert found.table("Estimates").Estimate["all"] == "not recoverable"
    assert "The regression" not in found.sections
    assert "only odds ratios" in found.record["methods"]


def test_a_trial_carried_to_a_population_shows_its_weights_once():
    problem = pmar.gallery("trial")
    own, others = pmar.Simulator(problem, 0, overlap=0.2).sample_external(500)
    found = Written(problem, own, external=others[["severity"]], effect="treatment")
    assert len(found.blocks("Overlap", Table)) == len(found.blocks("Balance", Pictures)) == 1
    assert f"external sample of {len(others):,} units" in found.record["methods"]


def test_labels_get_a_curve_each_and_no_delta():
    table = cases.table(500)
    table["Y"] = pd.cut(table.Y, [-99, 0, 2, 99], labels=["low", "mid", "high"]).astype(object)
    found = Written(cases.PROBLEM, table)
    assert dict(found.table("Estimates").Events.astype(int)) == dict(table.Y.value_counts())
    assert {panel["label"] for panel in found.record["curves"]} == {"low", "mid", "high"}
    assert "Not examined" in found.text("If the missing are different")


def test_a_curve_averages_over_the_populations_other_features():
    table = cases.complete(1500).assign(C=lambda rows: np.exp(rows.C))
    table = cases.hide(table.assign(Y=table.A + 2 * table.C))
    panel = pmar.report(cases.PROBLEM, table, n_resamples=0, **cases.LINEAR).to_dict()["curves"][0]
    assert panel["corrected"] == pytest.approx(np.arange(2) + 2 * table.C.mean(), rel=0.02)


def test_a_large_tables_curves_come_from_a_sample_and_its_estimates_from_every_row(monkeypatch):
    for name, size in {"_CELLS": 1, "_ROWS": 500, "_SELECTED": 100, "_EVENTS": 50}.items():
        monkeypatch.setattr(fitting, name, size)
    table = cases.table(2000)
    table["Y"] = (table.Y > 1).astype(float).where(table.S == 1)
    found = Written(cases.PROBLEM, table, n_resamples=None)
    assert found.report.estimates.table.equals(
        pmar.estimate(cases.PROBLEM, table, **cases.LINEAR).table
    )
    assert "of the 2,000 rows" in found.text("The regression")
    assert 0.7 < float(found.table("The regression")["Whole population"]["AUC"].split()[0]) < 1


def test_long_numbers_on_an_axis_do_not_touch():
    rows = [("x" * 44, Interval(1e12 * k, 1, 0.9e12 * k, 1.1e12 * k), 1e12) for k in (1, 2, 3)]
    figure = estimates_figure(rows, "total", None)
    figure.draw_without_rendering()
    boxes = [label.get_window_extent() for label in figure.axes[0].get_xticklabels()]
    assert len(boxes) > 1
    assert all(a.x1 < b.x0 for a, b in pairwise(boxes))


def test_gaps_that_depend_on_each_other_are_not_called_doubly_robust():
    rng = np.random.default_rng(0)
    x, y, u, v = rng.integers(0, 2, 600), rng.normal(size=600), *rng.random((2, 600))
    r, s = u < 0.5 + 0.3 * (y > 0), v < 0.5 + 0.3 * x
    table = pd.DataFrame({"X": np.where(r, x, np.nan), "Y": np.where(s, y, np.nan)})
    graph = "X [exposure, seen_if=R]; Y [outcome]; S [selected]; X -> {Y S}; Y -> R"
    found = Written(graph, table, contrast="X")
    assert (
        "the mean and the contrast by inverse probability weighting, which is not"
        in found.record["methods"]
    )
    assert list(found.table("Overlap").Pass) == [str(n) for n in (s.sum(), *[sum(r & s)] * 2)]


def test_rows_that_are_only_left_out_are_not_called_corrected():
    table = cases.complete(400)
    table = pd.DataFrame({"C": table.C.where(table.A == 1), "Y": table.Y})
    found = Written("C [exposure, seen_if=R]; Y [outcome]; C -> {Y R}", table, coefficients=True)
    assert "correct for" not in found.text("Summary")
    assert "weighting" not in found.record["methods"]
    assert "Overlap" not in found.sections
