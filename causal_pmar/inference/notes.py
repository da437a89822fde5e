"""What the numbers of a result are, in plain words."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from causal_pmar.analysis.effects import Adjustment
from causal_pmar.inference import lee_bounds
from causal_pmar.inference.analysis import Analysis
from causal_pmar.inference.answers import Answer
from causal_pmar.inference.bounds import Bound
from causal_pmar.inference.means import population_size
from causal_pmar.inference.result import METHOD_NAMES

IN_A_MODEL = (
    "An odds ratio here is a logistic model's, in which each number that is held alike is a "
    "straight line. That of the whole population, which needs the risks, is usually nearer to 1."
)


def notes(
    analyses: Sequence[Analysis],
    answers: Sequence[Answer],
    adjustment: Adjustment | None,
    *,
    bounds: Sequence[Bound],
) -> Iterator[str]:
    given = [answer.term for answer in answers if not np.isnan(answer.interval.estimate)]
    present, valid = {term.quantity for term in given}, [a for a in analyses if not a.refusal]
    data, study = analyses[0].data, (valid or analyses)[0].study
    if given:
        naive = "Naive values are from the selected rows alone"
        if present & {"contrast", "effect"}:
            naive += ", with nothing held alike"
        yield f"Estimates are {_scope(valid, present)}. {naive}."
    if any(a.plan.feature_gaps and not a.plan.feature_gaps.doubly_robust for a in valid):
        yield (
            "No order of the gaps lets each be predicted from what is already recorded, so they "
            "are corrected by weights alone. That is not doubly robust: the models of being "
            "recorded must be right."
        )
    if any(len(a.study.margins) > 1 for a in valid):
        yield (
            "The weights are raked to margins, which is right if the log of the chance of "
            "selection is additive in those columns. For the overall mean and total alone, it is "
            "enough that the response is."
        )
    if "total" in present:
        size = population_size((valid or analyses)[0].data)
        yield f"Totals are over a population of {size:,.0f}."
        if any(a.data.design.has_random_size for a in valid):
            yield (
                "Their intervals allow for the number of rows being random. If a set number was "
                "drawn, they are too wide; give each stratum's size with --fpc."
            )
    if adjustment is not None:
        yield adjustment.summary
    held = any(a.refusal and len(a.fit.spec.features) > 1 for a in analyses)
    if held and any(term.after_difference == 2 for term in given):
        yield IN_A_MODEL
    if "contrast" in present:
        yield "A contrast holds the other features alike."
    if any(term.name.endswith(": per unit") for term in given):
        yield (
            "A change per unit is a weighted slope: each row counts by how much the feature varies "
            "among rows that are otherwise alike."
        )
    if "coefficient" in present and data.response.has_events:
        yield "Coefficients are log odds ratios."
    if any(answer.deltas for answer in answers):
        yield (
            f"δ is how far, {data.response.shift_unit(study.problem.response)}, unseen responses "
            "would have to differ from those of similar selected rows, in the most harmful "
            "direction, to change the estimate's sign or to bring its interval to zero (for a "
            "ratio, to 1)."
        )
    if any(bound.assumes == lee_bounds.ASSUMES for bound in bounds):
        yield lee_bounds.IN_WORDS
    if bounds:
        yield "The interval of a bound allows for sampling error at both its ends."
    if any(a.data.two_tables and a.data.design.weights is not None for a in valid):
        yield f"Weights: {valid[0].data.schema.selection.rpartition('Weights: ')[2]}"


def _scope(valid: Sequence[Analysis], present: set[str]) -> str:
    if not valid and "accuracy" in present:
        return "those of the selected rows, which by the graph need no correction"
    if not valid:
        return (
            "from a logistic model of the selected rows, with the adjusted columns held fixed; by "
            "the graph its slopes need no correction"
        )
    if all(a.data.is_uncorrected for a in valid):
        if all(a.fit.spec.at_random for a in valid):
            return "for the whole population; no row is missing"
        return "not corrected for selection, since every row is selected"
    if all(a.data.selected.all() for a in valid):
        source = "known totals" if valid[0].study.margins else "the known chances of selection"
        return f"for the whole population, by weighting to {source}"
    return f"for the whole population, by {METHOD_NAMES[valid[0].plan.method]}"
