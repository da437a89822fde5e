"""Why some rows of a table of estimates are empty: once for each cause."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from causal_pmar.analysis.answers import prevalence_recovers
from causal_pmar.analysis.planning.request import OVERRIDE, Request
from causal_pmar.errors import Message, listing
from causal_pmar.inference.analysis import Analysis
from causal_pmar.inference.answers import Answers
from causal_pmar.inference.quantity import Term
from causal_pmar.study.study import Study

PREVALENCE = "If you know the population's share of cases, --prevalence gives the risks."


class Blank(Message):
    """A warning that explains empty rows, and casts no doubt on the others."""


def reasons(study: Study, works: Iterable[Answers]) -> Iterator[Blank]:
    causes: dict[str, list[Answers]] = {}
    for work in works:
        if work.empty:
            causes.setdefault(_cause(work.analysis), []).append(work)
    for path, own in causes.items():
        text = _reason(own, path)
        if own[0].analysis.refusal and lacks_prevalence(study, own[0].analysis):
            text += f" {PREVALENCE}"
        yield Blank(text)


def lacks_prevalence(study: Study, analysis: Analysis) -> bool:
    """Whether the rows are cases and controls, whom a prevalence would weight to the population."""
    alone = study.outside is None and not np.isnan(analysis.data.y).any()
    binary = analysis.data.response.has_events and bool(study.problem.features)
    return alone and binary and prevalence_recovers(Request(study.problem))


def _cause(analysis: Analysis) -> str:
    """The open path, or else the refusal."""
    plan = analysis.plan
    if analysis.refusal is None:
        return ""
    return str((plan.route or plan.verdict).path or analysis.refusal)


def _reason(works: Sequence[Answers], path: str) -> str:
    analysis = works[0].analysis
    names = listing(dict.fromkeys(_named(term) for work in works for term in work.empty), most=5)
    if analysis.refusal is None:
        why = "The graph does not say how the rows with every feature differ from the others."
    elif any(work.ranges for work in works):
        return (
            "By the graph none of this toolkit's corrections applies, so there are bounds and "
            f"no estimates of {names}. {analysis.plan.verdict.summary}"
        )
    elif any(work.solved for work in works):
        cause = "The selection" if path == str(analysis.refusal) else f"The path {path}"
        why = f"{cause} biases such numbers, but not the odds ratios that are given."
    else:
        why = str(analysis.refusal).removesuffix(OVERRIDE).strip()
    return f"There is no estimate of {names}, which these rules cannot recover. {why}"


def _named(term: Term) -> str:
    if term.quantity in ("contrast", "effect"):
        form = ("a difference", "a risk ratio", "an odds ratio")[term.after_difference]
        return f"the {term.quantity} as {form}"
    return f"the {term.quantity} {term.name!r}"
