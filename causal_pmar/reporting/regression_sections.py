"""A report's regression of the response on the features: its plan, its curves and its risks."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

from causal_pmar.analysis.plan import METHODS, Plan
from causal_pmar.analysis.wording.phrases import braces
from causal_pmar.diagnostics.curves import Panel
from causal_pmar.diagnostics.sensitivity import Sensitivity
from causal_pmar.drawing.flow import conditions_of
from causal_pmar.errors import listing
from causal_pmar.estimation.base import fitted
from causal_pmar.reporting.accuracy_plots import calibration_figure
from causal_pmar.reporting.blocks import Block, Formula, Heading, Items, Pictures, Table, Text
from causal_pmar.reporting.dot_plots import MOST_ROWS, features_figure
from causal_pmar.reporting.findings import Findings, Results
from causal_pmar.reporting.fitting import Fitting
from causal_pmar.reporting.illustration import SIMULATED_MODELS, SIMULATED_OVERLAP, SIMULATED_ROWS
from causal_pmar.reporting.plots import curves_figure, sensitivity_figure

_MOST_PANELS = 6
_MEASURES = {
    "auc": "AUC",
    "brier": "Brier score",
    "log_loss": "Log loss",
    "calibration_error": "Mean distance from perfect calibration",
}


def regression_blocks(found: Findings) -> Iterator[Block]:
    results, p = found.results, found.verdict.problem
    if results and not (p.features and results.fitting):
        return
    if results and any(each.given for each in results.workings):
        yield Text(
            f"This is the model that the command fit makes, to predict {p.response} from "
            f"{listing(p.features, most=6)}. None of the estimates above comes from it."
        )
    fitting = results.fitting if results else None
    if fitting and found.valid and _only_weights(fitting):
        yield Text("It is one regression, with each row weighted by 1 / its chance of selection.")
    else:
        yield from _plan_blocks(found)
    if results is None or fitting is None:
        return
    if fitting.sampled_from:
        yield Text(
            f"To save time, it was fitted here on a random {len(fitted(fitting.model).data):,} of "
            f"the {fitting.sampled_from:,} rows. All that is above uses every row."
        )
    if panels := _not_estimated(results, fitting.panels):
        yield from _curve_blocks(found, fitting, panels)
        if fitting.sensitivity and results.main.leans_on_similar_rows:
            yield from _sensitivity_blocks(found, fitting.sensitivity, panels)
    yield from _risk_blocks(fitting)


def _only_weights(fitting: Fitting) -> bool:
    data = fitted(fitting.model).data
    return (
        bool(data.selected.all()) and not data.is_uncorrected and fitting.model.method_ != "naive"
    )


def _not_estimated(results: Results, panels: Sequence[Panel]) -> list[Panel]:
    """Without the features whose levels the estimates give, lest two figures seem to disagree."""
    terms = (a.term for w in results.workings for a in w.given if a.term.quantity != "coefficient")
    estimated = {name.partition(" = ")[0] for term in terms for name in term.groups}
    return [panel for panel in panels if not (panel.discrete and panel.feature in estimated)]


def _formula(plan: Plan) -> Formula:
    """The nested regressions, from the innermost outwards."""
    x = ["X"] if plan.verdict.problem.features else []
    staged, ignorable = len(plan.stages) > 1, plan.verdict.status == "ignorable"

    def expected(inner: str, given: list[str]) -> str:
        return f"E[{inner}{' | ' if given else ''}{', '.join(given)}]".replace("[E", "[ E")

    text = "Y"
    for k in range(len(plan.stages), 0, -1) if not ignorable else ():
        passed = " = ".join(f"S{i}" for i in range(1, k + 1))
        text = expected(text, [*x, f"W{k}", f"{passed} = 1"] if staged else [*x, "Z", "S = 1"])
    text = f"{expected('Y', x)} = {expected(text, x + ['S = 1'] * ignorable)}"
    return Formula(text, re.sub(r"([SW])(\d+)", r"\1_{\2}", text).replace("|", r"\mid"))


def _plan_blocks(found: Findings) -> Iterator[Block]:
    if (route := found.plan.route) is not None and route.found:
        yield Text(f"{route.summary} The plan is {METHODS[found.plan.method]}:")
        yield Items(found.plan.steps, numbered=True)
        return
    if not found.valid:
        yield Text("With this Z none of this toolkit's corrections applies, so there is no plan.")
        return
    plan, p = found.plan, found.verdict.problem
    if not conditions_of(plan):
        yield Items(plan.steps, numbered=True)
        return
    yield _formula(plan)
    roles = [f"X is {listing(p.features)}"] if p.features else []
    roles.append(f"Y is {p.response}")
    if len(plan.stages) > 1:
        for k, stage in enumerate(plan.stages, 1):
            roles.append(f"S{k} is {stage.indicator}, W{k} is {braces(stage.privileged)}")
    else:
        if plan.privileged:
            roles.append(f"Z is {listing(plan.privileged)}")
        roles.append(f"S is {listing(p.selections or p.recorded_if(p.features))}")
    plain = plan.method == "naive" and plan.verdict.status != "ignorable"
    yield Text(
        f"Here {listing(roles, most=30)}. The plan is "
        f"{METHODS[plan.method]}{', which does not follow this formula' * plain}:"
    )
    yield Items(plan.steps, numbered=True)


def _label(found: Findings) -> str:
    if not found.valid:
        return "adjusted (not valid)"
    fitting = found.results.fitting if found.results else None
    return "not corrected" if fitting and fitted(fitting.model).data.is_uncorrected else "corrected"


def _leading(panels: Sequence[Panel], most: int) -> list[Panel]:
    """All the panels, or of many those whose features move the curve most."""
    return list(panels) if len(panels) <= most else sorted(panels, key=lambda p: -p.reach)[:most]


def _curves(found: Findings, panels: Sequence[Panel], caption: str) -> Iterator[Block]:
    response, shown = found.verdict.problem.response, _leading(panels, _MOST_PANELS)
    if len(shown) < len(panels):
        ranked = sorted(panels, key=lambda panel: -panel.reach)[:MOST_ROWS]
        some = f": the first {MOST_ROWS} of {len(panels)}" if len(ranked) < len(panels) else ""
        yield Pictures(
            {"features": features_figure(ranked, response, _label(found))},
            f"How far each feature moves the prediction, with the others held alike{some}.",
        )
        caption += f" These are the {len(shown)} features that move it most."
    figures = {
        f"curve_{i}": curves_figure(p, response, _label(found)) for i, p in enumerate(shown, 1)
    }
    if len(found.verdict.problem.features) > 1 or len({p.feature for p in panels}) > 1:
        caption += (
            " Each is the population's average prediction, if every row had that value and kept "
            "its other features."
        )
        if not all(panel.discrete for panel in shown):
            caption += " The selected rows are shown as they are."
    if any(panel.extrapolated.any() for panel in shown):
        caption += " Hatching marks values that no selected row reaches."
    for panel in (panel for panel in shown if panel.omitted):
        caption += f" The {panel.omitted:,} rarest levels of {panel.feature} are left out."
    yield Pictures(figures, caption)


def _curve_blocks(found: Findings, fitting: Fitting, panels: Sequence[Panel]) -> Iterator[Block]:
    if not found.valid:
        yield Text(
            "With this Z selection is not ignorable, so no curve here can be trusted.", "warning"
        )
    caption = f"Predictions of {found.verdict.problem.response}."
    if banding := fitting.banding:
        refits = f"{banding.n_resamples} bootstrap resamples"
        caption += (
            " Bands are pointwise 95% intervals, from refitting every stage on "
            f"{refits if banding.n_resamples else f'{banding.halves} random halves of the rows'}; "
            "they show sampling error only."
        )
    yield from _curves(found, panels, caption)


def _sensitivity_blocks(
    found: Findings, moved: Sensitivity, panels: Sequence[Panel]
) -> Iterator[Block]:
    y = found.verdict.problem.response
    unit = fitted(moved.model).data.response.shift_unit(y)
    text = (
        f"If an unseen {y} is higher by some amount δ, {unit}, than on similar selected rows, the "
        "curves move most where few rows are selected."
    )
    if found.plan.method != "naive":
        delta = moved.cancelling_delta
        text += (
            f" The correction moves a typical prediction by {moved.absolute_correction:.3g}, and "
            f"the average prediction by {moved.correction:+.3g}. "
            f"{'No δ' if delta is None else f'δ = {delta:+.3g}'} would cancel the change in the "
            "average, though not a change in the curve's shape."
        )
    yield Text(" ".join([text, *moved.warnings]))
    figures = {
        f"sensitivity_{i}": sensitivity_figure(panel, y, _label(found), moved.unit)
        for i, panel in enumerate(_leading(panels, 2), 1)
    }
    yardstick = "half the selected responses' standard deviation"
    if moved.scale == "logit":
        yardstick = "one unit of log odds"
    yield Pictures(figures, f"The range of the prediction for δ up to {yardstick}, either way.")


def _risk_blocks(fitting: Fitting) -> Iterator[Block]:
    if (result := fitting.validation) is None:
        return
    scores, folds = result.scores, len(next(iter(result.folds.values())))

    def cell(name: str) -> str:
        return f"{scores['value'][name]:#.3g} ({scores['standard_error'][name]:#.2g})"

    rows = [[title, cell(name), cell(f"{name}_selected")] for name, title in _MEASURES.items()]
    yield Heading("How good its risks are")
    yield Table(["Measure (standard error)", "Whole population", "Selected rows"], rows)
    rows_scored = "rows outside the sample"
    if not fitting.sampled_from:
        rows_scored = f"{folds} folds, each scored by a model that has not seen it"
    yield Text(
        f"These are over {rows_scored}. The population's rely on the graph and on overlap. Noise "
        "alone keeps the distance from perfect calibration above 0, so it is not a test."
    )
    caption = "Observed against predicted risk, by tenths of the prediction, with 95% intervals."
    yield Pictures({"calibration": calibration_figure(result.calibration)}, caption)


def simulation_blocks(found: Findings) -> Iterator[Block]:
    shown = found.illustration
    assert shown is not None
    if shown.assumptions is None:
        yield Text(
            "Simulated data, not yours. It shows what selection and the plan do in random models "
            "of this graph, and says nothing about the size of the bias in your case.",
            "warning",
        )
        yield Text(
            f"Each of {SIMULATED_MODELS} models has Gaussian-process mechanisms, selects every "
            f"row with probability at least {SIMULATED_OVERLAP:g}, and gives {SIMULATED_ROWS:,} "
            "training rows and as many test rows."
        )
        yield from _curves(found, shown.panels, "Simulated: the model with the median naive error.")
    else:
        yield Text(
            "Simulated data, from mechanisms that were fitted to your pilot. It shows what "
            "selection and the plan do if the graph is right, and is no test of that.",
            "warning",
        )
        yield Text(
            f"Each of {SIMULATED_MODELS} draws has {SIMULATED_ROWS:,} training rows and as many "
            "test rows."
        )
        yield from map(Text, shown.assumptions)
        yield from _curves(found, shown.panels, "Simulated: the draw with the median naive error.")
    names = {"naive": "naive", "corrected": _label(found), "oracle": "with every response revealed"}
    if found.plan.method == "naive":
        del names["corrected"]
    rows = [
        [name, f"{shown.errors[key].mean():.3f}", f"{shown.errors[key].median():.3f}"]
        for key, name in names.items()
    ]
    yield Table(["Fit (simulated)", "Mean test MSE", "Median"], rows)
