"""What must be true for a report's numbers, and cannot be tested."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from causal_pmar.analysis.plan import Plan
from causal_pmar.analysis.route import Step
from causal_pmar.analysis.search.stages import Separation
from causal_pmar.drawing.flow import conditions_of
from causal_pmar.errors import listing
from causal_pmar.reporting.findings import Findings, Results


def assumed(plans: Iterable[Plan], *, joint: bool) -> list[Separation]:
    """The independences on which these plans rest, without any that another holds."""
    found = (condition for plan in plans for condition in conditions_of(plan, joint=joint))
    real = (c for c in found if not c.is_trivial and (not isinstance(c, Step) or c.is_assumed))
    kept: list[Separation] = []
    for condition in real:
        if not any(_implies(other, condition) for other in kept):
            kept = [*(other for other in kept if not _implies(condition, other)), condition]
    return kept


def _implies(one: Separation, other: Separation) -> bool:
    """By decomposition and weak union: any of the left side may be dropped, or be given."""
    free, given = set(one.left), set(one.given)
    alike = set(one.right) == set(other.right) and given <= set(other.given)
    return alike and free | given >= {*other.left, *other.given}


def assumptions(found: Findings) -> list[str]:
    results = found.results
    if not (
        any(w.given for w in results.workings) if results and results.estimates else found.valid
    ):
        return [
            f"A fit with this Z assumes that the path {found.verdict.path} carries no "
            "dependence, although the graph says that it may."
        ]
    plans = [found.plan]
    if results:
        plans = [w.plan for w in results.workings if not (w.refused or w.is_by_design)]
    conditions = assumed(plans, joint=found.estimates is not None)
    texts = [
        f"{meaning}. No data can test this, since what is missing is never seen."
        for meaning in dict.fromkeys(c.meaning for c in conditions)
    ]
    if conditions or (results and any(w.is_by_design for w in results.workings)):
        texts.append(
            "Positivity: rows of every kind have some chance of passing each stage. Data can cast "
            "doubt on this but cannot prove it; where it fails, an estimate is an extrapolation."
        )
    if conditions and not (results and all(w.data.selected.all() for w in results.workings)):
        texts.append("The regressions are flexible enough to follow the true relations.")
    if results:
        return [*texts, *_of_the_study(results)]
    return [*texts, "Nothing is mismeasured, and rows are drawn independently."]


def _of_the_study(results: Results) -> Iterator[str]:
    workings, design, p = results.workings, results.main.data.design, results.study.problem
    uncorrected = {a.term.quantity for each in workings if each.refused for a in each.given}
    if "accuracy" in uncorrected:
        yield "Among rows with the same response, selection does not depend on what is judged."
    if uncorrected - {"accuracy"}:
        yield (
            "For the odds ratios: selection depends on the response or on the variable compared, "
            "but not on both, among rows that are otherwise alike; and the logistic model has the "
            "true form."
        )
    if any(each.is_by_design for each in workings):
        yield "The given chances of selection are the true ones."
    if any(each.data.two_tables for each in workings):
        yield "The external table is a random sample of the population."
    if any(each.data.design.margins is not None for each in workings):
        known = "prevalence is" if results.study.options.prevalence else "totals are"
        yield f"The given {known} the population's own, without error."
        if len(results.study.margins) > 1:
            yield (
                "For raking to margins: either the log of the chance of selection, or the "
                "response, is additive in those columns."
            )
    if any(w.plan.feature_gaps and not w.plan.feature_gaps.doubly_robust for w in workings):
        yield "Each model of being recorded is right, since weights alone correct those gaps."
    if results.estimates and (effect := results.estimates.adjustment):
        held = listing(effect.adjustment_set)
        yield (
            f"For the effect: {effect.node} and {p.response} have no common cause"
            f"{f' that is not accounted for by {held}' if held else ''}; every kind of row "
            f"can have each level of {effect.node}; and no row's level bears on another row's "
            "response."
        )
    units = "rows" if design.clusters is None else "clusters"
    within = "" if design.strata is None else " within each stratum"
    weighted = "" if design.weights is None else " The survey weights are right."
    yield f"Nothing is mismeasured, and {units} are drawn independently{within}.{weighted}"
