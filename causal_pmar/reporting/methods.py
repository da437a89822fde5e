"""The methods paragraph: what gave a report's estimates, in words that a journal would print."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import partial

import pandas as pd

from causal_pmar._version import __version__
from causal_pmar.analysis.plan import METHODS
from causal_pmar.analysis.search.stages import Separation
from causal_pmar.analysis.wording.phrases import ones, sentence
from causal_pmar.correction.specification import Specification
from causal_pmar.correction.weights import CLIPS
from causal_pmar.diagnostics.attrition import Loss, all_losses, is_restricted
from causal_pmar.errors import counted, listing
from causal_pmar.inference import lee_bounds
from causal_pmar.inference.result import METHOD_NAMES
from causal_pmar.learners.third_party import Learner
from causal_pmar.reporting.assumptions import assumed
from causal_pmar.reporting.findings import Findings, Results
from causal_pmar.reporting.workings import Working, merged, subject

REFERENCE = (
    "Boeken, de Kroon, de Jong, Mooij and Zoeter (2023). Correcting for Selection Bias and Missing "
    "Response in Regression using Privileged Information. UAI 2023."
)
_LEARNERS = {
    "auto": "an ensemble of penalised smooth regressions, blended with gradient-boosted trees "
    "where a model had more than two columns",
    "thin-plate": "thin-plate regression splines",
    "gam": "generalised additive models",
    "tree": "regression trees",
    "boosting": "gradient-boosted trees",
    "linear": "generalised linear models",
}
_MOST_NAMED = 8


def methods_paragraph(found: Findings) -> str:
    """A description of the analysis to paste into a paper."""
    results, p = found.results, found.verdict.problem
    texts: list[str] = []
    if results:
        texts += map(_loss, all_losses(each.planned for each in results.workings))
        texts += _reading(found, results)
    texts.append(
        f"We stated our assumptions as a causal graph on {len(p.graph.nodes):,} variables, and "
        "read its independences by m-separation."
    )
    if results and any(each.given for each in results.workings):
        texts += _estimation(results)
    else:
        texts += _regression(found)
    if results:
        texts += _checks(results)
    software = f"We used causal-pmar {__version__} with the seed {found.seed}"
    return " ".join([*texts, f"{software}; it builds on Boeken et al. (2023)."])


def _names(names: Iterable[str]) -> str:
    return listing(dict.fromkeys(names), most=_MOST_NAMED)


def _loss(loss: Loss) -> str:
    if loss.stand_in or loss.reached == loss.passed:
        return f"The data held {counted(loss.passed, 'unit')}, all with {ones(loss.indicators)}."
    lost, rest = loss.reached - loss.passed, "the remaining " if loss.later else ""
    return (
        f"Of {rest}{counted(loss.reached, 'unit')}, {lost:,} ({lost / loss.reached:.1%}) lacked "
        f"{_names(loss.hidden or loss.indicators)}."
    )


def _reading(found: Findings, results: Results) -> Iterator[str]:
    data, given = results.main.data, results.study.options.statements()
    if (label := found.positive_label) is not None:
        yield f"The event was {results.study.problem.response} = {label}."
    if "na_values" in given:
        yield f"The codes {given['na_values']} were read as missing."
    if data.empty_is_value:
        yield f"In {_names(data.empty_is_value)} an empty cell was a value of its own."
    if results.rows_left_out:
        yield f"We left out {counted(results.rows_left_out, 'row')} of the data."
    rows = data.selected if results.study.problem.seen_if else slice(None)
    gaps = [name for name, values in data.columns.items() if pd.isna(values[rows]).any()]
    if found.model.missing == "impute" and (
        gaps := [n for n in gaps if n not in data.empty_is_value]
    ):
        yield f"Missing values of {_names(gaps)} were imputed."


def _independence(condition: Separation) -> str:
    given = f" given {_names(condition.given)}" if condition.given else ""
    verb = "is" if len(condition.left) == 1 else "are"
    return f"{_names(condition.left)} {verb} independent of {_names(condition.right)}{given}"


def _assumption(conditions: list[Separation]) -> Iterator[str]:
    if conditions:
        yield (
            f"In this graph {'; and '.join(map(_independence, conditions))}. That cannot be "
            "tested with the observed data, and we also assumed that every kind of unit had some "
            "chance of being observed (positivity)."
        )


def _regression(found: Findings) -> Iterator[str]:
    """Without estimates, the report is about the regression alone."""
    p, plan = found.verdict.problem, found.plan
    target = f"regression of {p.response} on {_names(p.features)}"
    target = target if p.features else f"mean of {p.response}"
    if not found.valid:
        yield (
            f"In this graph the path {found.verdict.path} stays open, so selection is not "
            f"ignorable, and a {target} over the selected units may be biased."
        )
        return
    yield from _assumption(assumed([plan], joint=False))
    verb = "estimated" if found.results else "plan to estimate"
    method = f"{METHODS[plan.method]}, with {_learner(found.model.learner)}"
    yield f"We {verb} the {target} by {method}."
    if plan.method == "naive" and plan.verdict.status != "ignorable":
        yield "That ignores the selection, so the estimate may be biased."


def _learner(learner: Learner) -> str:
    if isinstance(learner, str):
        return f'{_LEARNERS[learner]} (the learner "{learner}")'
    return " ".join(repr(learner).split())


def _estimation(results: Results) -> Iterator[str]:
    assert results.estimates is not None
    workings = [each for each in merged(results.workings) if each.given]
    corrected = [each for each in workings if not each.refused]
    yield from _assumption(assumed((w.plan for w in corrected if not w.is_by_design), joint=True))
    for each in merged(workings, key=partial(_estimator, results)):
        yield f"We estimated {subject(each.given)} {_estimator(results, each)}"
    yield from _quantities(results, workings)
    if modelled := [each for each in corrected if _has_models(each)]:
        yield from _settings(max(modelled, key=lambda each: len(each.splits[0].parts)))
    if any(_estimates_weights(each) for each in corrected):
        yield _clipping(corrected[0].fit.spec)
    yield _variance(results)


def _estimates_weights(working: Working) -> bool:
    weighs = working.plan.method in ("aipw", "iw")
    return weighs and _loses_rows(working) and not working.is_by_design


def _loses_rows(working: Working) -> bool:
    return not (working.data.selected.all() or working.only_restricts)


def _has_models(working: Working) -> bool:
    compares = any(a.term.quantity in ("contrast", "effect") for a in working.given)
    return compares or (_loses_rows(working) and working.plan.method != "naive")


def _estimator(results: Results, working: Working) -> str:
    """How the estimates were made."""
    data, method, gaps = working.data, working.plan.method, working.plan.feature_gaps
    if working.refused and all(a.term.quantity == "accuracy" for a in working.given):
        return (
            "from the selected units. Selection could not be corrected, so we give only the "
            "measures that condition on the response, which the graph leaves unbiased."
        )
    if working.refused:
        return (
            "by logistic regression on the selected units. Selection could not be corrected, so we "
            "give only odds ratios, which the graph leaves unbiased."
        )
    if data.is_uncorrected and working.fit.spec.at_random:
        return f"from all {counted(len(data), 'unit')}, which needed no correction."
    if data.is_uncorrected:
        return "from the selected units; without any others, nothing could be corrected."
    if working.only_restricts:
        return "from the complete units as they were, so the result describes such units."
    if method == "naive":
        return "from the selected units alone, so the result may be biased."
    ways, study = [], results.study
    if data.design.margins is not None:
        raked = "raking" if len(study.margins) > 1 else "post-stratification"
        known = f"known totals of {_names(study.totalled)}"
        if study.options.prevalence:
            known = f"a known prevalence of {study.options.prevalence:g}"
        ways.append(f"{raked} to {known}")
    elif data.design.inclusion is not None:
        ways.append("weighting each unit by the inverse of its known probability of selection")
    if data.selected.all():
        return f"by {ways[0]}."
    if method == "aipw" and gaps and not gaps.doubly_robust:
        ways.append(f"{METHOD_NAMES['iw']}, which is not doubly robust")
    else:
        ways.append(METHOD_NAMES[method].removeprefix("cross-fitted "))
    text = f"by {' and '.join(ways)}"
    if is_restricted(*working.planned):
        text += ", among the units that had every feature"
    if data.two_tables:
        text += f", for the population of an external sample of {data.population.sum():,} units"
    return f"{text}. {sentence('; '.join(_models(working)))}."


def _models(working: Working) -> Iterator[str]:
    data, method = working.data, working.plan.method
    for name, k in data.named_stages.items():
        inputs, lost = working.fit.spec.stages[k], (data.reached[k] > data.passed[k]).any()
        if not lost or (method == "rr" and k >= data.leading):
            continue
        if data.stages[k].known and data.propensity is not None and data.weights_reach:
            yield f"the probability of {name} = 1 was known"
        else:
            given = f"modelled on {_names(inputs.propensity)}" if inputs.propensity else "constant"
            yield f"the probability of {name} = 1 was {given}"
    inputs = working.fit.spec.stages[-1]
    if data.loses_responses and method != "iw" and not data.response.labels:
        y = working.plan.verdict.problem.response
        yield f"the response, {y}, was modelled on {_names(inputs.imputation) or 'a constant'}"


def _quantities(results: Results, workings: list[Working]) -> Iterator[str]:
    assert results.estimates is not None
    present = {a.term.quantity for each in workings for a in each.given}
    if "effect" in present and (effect := results.estimates.adjustment):
        held = _names(effect.adjustment_set)
        yield (
            f"The effect of {effect.node} was adjusted for {held}, which by the graph blocks "
            "every back-door path."
            if held
            else f"By the graph the effect of {effect.node} needed no adjustment for confounding."
        )
    if "contrast" in present:
        yield "Contrasts held the other features alike, and are descriptive."
    compared = [w for w in workings for a in w.given if a.term.quantity in ("contrast", "effect")]
    if any(
        w.plan.method == "aipw" and not w.refused and w.fit.spec.final_inputs[1:] for w in compared
    ):
        yield "That adjustment used one model of the response and one of the variable compared."
    if "accuracy" in present:
        judged = _names(score.name for score in results.estimates.scores)
        yield f"We judged {judged} as given, without refitting."
    if "coefficient" in present:
        model = "logistic" if results.main.data.response.has_events else "linear"
        formula = results.asked.coefficients
        terms = formula if isinstance(formula, str) and formula.strip() else "all the features"
        yield f"The coefficients are those of a {model} regression on {terms}."
    if "quantile" in present:
        yield "Quantiles inverted the corrected distribution function, with Woodruff's intervals."


def _settings(working: Working) -> Iterator[str]:
    spec, splits = working.fit.spec, working.splits
    text = f"The models were fitted by {_learner(spec.learner)}"
    if spec.gate is not spec.learner and spec.gate != spec.learner:
        text += f", those of probabilities by {_learner(spec.gate)}"
    if spec.outer_learner is not None:
        text += f", and the regression on the features by {_learner(spec.outer)}"
    if (folds := len(splits[0].parts)) > 1:
        text += f", with cross-fitting over {folds} folds"
        text += f", repeated on {len(splits)} random splits" if splits[1:] else ""
    yield f"{text}."


def _clipping(spec: Specification) -> str:
    clip = "quantile" if spec.clip == "auto" and spec.clip_level else spec.clip or "none"
    level = spec.clip_level or CLIPS[clip]
    return {
        "auto": "The largest estimated weights were truncated, at a limit that recedes with the "
        "sample size.",
        "quantile": f"Estimated probabilities were floored at their {level:g} quantile.",
        "linear": f"Estimated probabilities were mapped linearly onto [{level:g}, 1].",
        "none": "The weights were not truncated.",
    }[clip]


def _variance(results: Results) -> str:
    assert results.estimates is not None
    design, given = results.main.data.design, results.study.options.statements()

    def named(text: str, option: str) -> str:
        return text if given.get(option, "(").startswith("(") else f"{text} ({given[option]})"

    parts = []
    if design.weights is not None:
        parts.append(named("survey weights", "weights"))
    if design.strata is not None:
        parts.append(named(f"{len(set(design.strata)):,} strata", "strata"))
    if design.clusters is not None:
        parts.append(named(counted(len(set(design.clusters)), "cluster"), "cluster"))
    if design.sampled is not None:
        parts.append(named("a finite population correction", "fpc"))
    level = 100 * results.estimates.level
    text = f"Standard errors and {level:g}% intervals came from influence functions"
    return f"{text}; the analysis allowed for {listing(parts)}." if parts else f"{text}."


def _checks(results: Results) -> Iterator[str]:
    shares = [each.overlap.extrapolated_share for each in results.workings if each.overlap]
    if max(shares, default=0) >= 0.005:
        yield (
            f"For {max(shares):.0%} of the population there were few or no similar observed units, "
            "so that the result there is an extrapolation."
        )
    if (result := results.estimates) is not None:
        if len(result.tipping):
            yield (
                "In a tipping-point analysis we shifted the unobserved responses by a separate "
                "amount in each arm."
            )
        if len(result.bounds):
            lee = (result.bounds.assumes == lee_bounds.ASSUMES).any()
            also = ", and Lee's bounds under monotone selection" if lee else ""
            yield f"We also computed worst-case bounds{also}."
    if rejected := [test for test in results.implications.tests if test.rejected]:
        critical = sum(test.critical for test in rejected)
        yield (
            f"The data contradicted {len(rejected)} of the graph's testable implications, of which "
            f"{critical or 'none'} could change the analysis."
        )
