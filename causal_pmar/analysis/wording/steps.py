"""A plan's steps in plain words."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from typing import TYPE_CHECKING

from causal_pmar.analysis.wording.phrases import ones, sentence
from causal_pmar.analysis.wording.routes import NOT_DOUBLY_ROBUST
from causal_pmar.errors import listing

if TYPE_CHECKING:
    from causal_pmar.analysis.planning.records import FeatureGaps, Plan


def steps_of(plan: Plan) -> Iterator[str]:
    y, method, gaps = plan.verdict.problem.response, plan.method, plan.feature_gaps

    def final(target: str) -> str:
        if plan.verdict.problem.features:
            return f"regress {target} on {_inputs(plan.final_inputs)}"
        return f"average {target}"

    if gaps is not None and plan.route is not None and method != "naive":
        yield from _gap_stages(plan, gaps)
    elif gaps is not None:
        yield f"Use the rows with {ones(gaps.indicators)}."
        if gaps.weighted and method != "naive":
            yield (
                "In the last regression, weight them by 1 / the chance of that, modelled from "
                f"{_inputs(gaps.inputs or ())}."
            )
    if not plan.response_stages and (plan.route or not plan.verdict.problem.selections):
        weights = ", with those weights" if gaps and gaps.weighted and method != "naive" else ""
        yield sentence(f"{final(y)} over {'those' if gaps else 'all'} rows{weights}.")
        return
    if method in ("rr", "dr", "aipw"):
        yield from _regressions(plan)
    if method in ("rr", "dr"):
        rows = "all those rows" if gaps else "every row of the population"
        yield f"Predict {y} for {rows}, and {final('those predictions')}."
    if method in ("iw", "dr", "aipw"):
        yield _weights(plan)
    residuals = "each selected row's weighted residual to its"
    if len(plan.stages) > 1:
        residuals = "each stage's weighted residuals to the"
    if last := {
        "naive": f"{final(y)} over the selected rows.",
        "iw": f"{final(y)} with those weights.",
        "dr": f"add a weighted regression of the residuals on {_inputs(plan.final_inputs)}.",
        "aipw": f"add {residuals} prediction of {y}, both from models that have not seen the row, "
        f"and {final('the result')} over all rows.",
    }.get(method):
        yield sentence(last)


def _gap_stages(plan: Plan, gaps: FeatureGaps) -> Iterator[str]:
    assert plan.route is not None
    for step in plan.route.stages[: len(gaps.stages)]:
        use = f"Use the rows with {ones(step.right)}"
        if step.rule == "restriction":
            yield f"{use}."
        elif step.rule == "known":
            yield f"{use}, weighted by 1 / their known probability."
        else:
            where = f" among the rows with {ones(step.among)}" if step.among else ""
            inputs = _inputs(step.propensity_inputs)
            yield f"{use}, weighted by 1 / the chance of that, modelled from {inputs}{where}."
    if not gaps.doubly_robust:
        yield NOT_DOUBLY_ROBUST
    elif plan.method == "aipw" and (inputs := listing(gaps.stages[-1].inputs)):
        yield f"For a population's quantity, also predict each lost row's part from {inputs}."


def _regressions(plan: Plan) -> Iterator[str]:
    target, passed = plan.verdict.problem.response, [stage.indicator for stage in plan.stages]
    for stage in reversed(plan.stages):
        rows = f"the rows with {ones(passed)}" if len(plan.stages) > 1 else "the selected rows"
        yield f"Regress {target} on {_inputs(stage.imputation_inputs)} over {rows}."
        target, passed = "that model's predictions", passed[:-1]


def _weights(plan: Plan) -> str:
    chances, passed = [], list[str]()
    for stage in plan.stages:
        reached = f" among the rows with {ones(passed)}" if passed else ""
        inputs = _inputs(stage.propensity_inputs)
        chances.append(f"P({stage.indicator} = 1){reached}, modelled from {inputs}")
        passed.append(stage.indicator)
    if len(chances) == 1:
        return f"Weight each selected row by 1 / {chances[0]} unless known."
    return f"Weight each selected row by 1 / the product of: {'; '.join(chances)}."


def _inputs(nodes: Collection[str]) -> str:
    return listing(nodes) or "a constant"
