"""The sections of a report that rest on data, or on a simulation in its place."""

from __future__ import annotations

from collections.abc import Iterator

from causal_pmar.diagnostics.curves import Panel
from causal_pmar.diagnostics.independence import ImplicationTests
from causal_pmar.diagnostics.overlap import Overlap
from causal_pmar.diagnostics.sensitivity import Sensitivity
from causal_pmar.estimation.support import RARITY
from causal_pmar.reporting.blocks import Block, Pictures, Table, Text
from causal_pmar.reporting.findings import Findings
from causal_pmar.reporting.illustration import (
    SIMULATED_MODELS,
    SIMULATED_OVERLAP,
    SIMULATED_ROWS,
    Illustration,
)
from causal_pmar.reporting.plots import curves_figure, overlap_figure, sensitivity_figure


def _label(found: Findings) -> str:
    return "corrected" if found.valid else "adjusted (not valid)"


def _curves(found: Findings, panels: tuple[Panel, ...], caption: str) -> Pictures:
    response = found.verdict.problem.response
    figures = {
        f"curve_{i}": curves_figure(p, response, _label(found)) for i, p in enumerate(panels, 1)
    }
    if len(panels) > 1:
        caption += " In each panel the other features are held at their median or commonest level."
    if any(panel.extrapolated.any() for panel in panels):
        caption += " Hatching marks values that no selected row reaches."
    return Pictures(figures, caption)


def overlap_blocks(overlap: Overlap | None) -> Iterator[Block]:
    if overlap is None:
        yield Text("Unknown: the data has selected rows only, so it does not show the population.")
        return
    figures = {
        "Rows that represent the population": f"{overlap.population_rows:,}",
        "Selected rows": f"{overlap.selected_rows:,}",
        "Effective sample size after weighting": f"{overlap.effective_sample_size:,.0f}",
        "Share of the population where the model extrapolates": f"{overlap.extrapolated_share:.1%}",
    }
    yield Table(["Measure", "Value"], list(figures.items()))
    yield Text(
        "The model extrapolates for a row that lies outside the selected rows' range in an input "
        f"of the regression, or whose kind is selected less than 1/{RARITY} as often as average."
    )
    caption = "Rows near 0 have few selected counterparts."
    yield Pictures({"overlap": overlap_figure(overlap)}, caption)


def curve_blocks(found: Findings) -> Iterator[Block]:
    if not found.valid:
        yield Text(
            "With this Z selection is not ignorable, so no curve here can be trusted.",
            "warning",
        )
    elif found.plan.verdict.status == "ignorable":
        yield Text("Selection is ignorable, so the naive curve needs no correction.")
    caption = "Estimates of E[Y | X]."
    if found.n_resamples:
        caption += (
            f" Bands are pointwise 95% intervals from {found.n_resamples} bootstrap resamples that "
            "refit every stage; they show sampling error only."
        )
    yield _curves(found, found.panels, caption)


def implication_blocks(result: ImplicationTests) -> Iterator[Block]:
    yield Text(result.summary)
    rows = [
        [test.statement, f"{test.rows:,}", "", "too little variation or too few rows"]
        if test.adjusted_p_value is None
        else [
            test.statement,
            f"{test.rows:,}",
            f"{test.adjusted_p_value:.3f}" if test.adjusted_p_value >= 0.001 else "below 0.001",
            "contradicted" if test.rejected else "not contradicted",
        ]
        for test in result.tests
    ]
    if rows:
        yield Table.compact(["The graph implies", "Rows", "Adjusted p", "Result"], rows)
        yield Text(
            "These are generalised covariance tests, with Holm's correction at level "
            f"{result.alpha:g}. They can miss a weak dependence."
        )


def sensitivity_blocks(found: Findings, moved: Sensitivity | None) -> Iterator[Block]:
    if moved is None:
        yield Text(
            "Not computed: an external table does not show what share of the population is "
            "selected. Pass that share as --selection-rate."
        )
        return
    same = "X and Z" if found.plan.privileged and found.plan.method != "naive" else "X"
    y, logit = found.verdict.problem.response, moved.scale == "logit"
    yield Text(
        f"Suppose that the log odds of {y} are higher by δ on unselected rows than on selected "
        f"rows with the same {same}. The curve then moves most where few rows are selected."
        if logit
        else f"Suppose that {y} is higher by δ on unselected rows than on selected rows with the "
        f"same {same}. The true curve then lies δ · P(S = 0 | X) above the estimate."
    )
    if found.plan.method != "naive":
        delta = moved.cancelling_delta
        yield Text(
            f"The correction moves a typical prediction by {moved.absolute_correction:.3g}, and "
            f"the average prediction by {moved.correction:+.3g}. "
            f"{'No δ' if delta is None else f'δ = {delta:+.3g}'} would cancel the change in the "
            "average, though not a change in the curve's shape."
        )
    rows = [[f"{s['delta']:+.3g}", f"{s['mean_shift']:+.3g}"] for s in moved.to_dict()["shifts"]]
    yield Table(["δ", f"Change in the average of {y}"], rows)
    figures = {
        f"sensitivity_{i}": sensitivity_figure(panel, y, _label(found), moved.unit)
        for i, panel in enumerate(found.panels, 1)
    }
    yardstick = (
        "one unit of log odds" if logit else "half the selected responses' standard deviation"
    )
    yield Pictures(figures, f"The range of the estimate for δ up to {yardstick}, either way.")


def simulation_blocks(found: Findings, shown: Illustration) -> Iterator[Block]:
    yield Text(
        "Simulated data, not yours. It shows what selection and the plan do in random models of "
        "this graph, and says nothing about the size of the bias in your case.",
        "warning",
    )
    yield Text(
        f"Each of {SIMULATED_MODELS} models has Gaussian-process mechanisms, selects every row "
        f"with probability at least {SIMULATED_OVERLAP:g}, and gives {SIMULATED_ROWS:,} training "
        "rows and as many test rows."
    )
    yield _curves(found, shown.panels, "Simulated: the model with the median naive error.")
    names = {"naive": "naive", "corrected": _label(found), "oracle": "with every response revealed"}
    if found.plan.method == "naive":
        del names["corrected"]
    rows = [
        [name, f"{shown.errors[key].mean():.3f}", f"{shown.errors[key].median():.3f}"]
        for key, name in names.items()
    ]
    yield Table(["Fit (simulated)", "Mean test MSE", "Median"], rows)
