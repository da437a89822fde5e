"""The terms whose precision a study is planned for."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

from causal_pmar.analysis.plan import Refusal
from causal_pmar.analysis.planning.request import OVERRIDE
from causal_pmar.errors import PmarError
from causal_pmar.inference.analysis import Analysis
from causal_pmar.inference.asked import Asked
from causal_pmar.inference.quantity import Quantity, Term
from causal_pmar.inference.questions import Questions


class Goal(NamedTuple):
    analysis: Analysis
    quantity: Quantity
    #: The terms that count, by their places among the quantity's.
    terms: dict[int, Term]


def asked_of(keywords: Mapping[str, Any]) -> tuple[Asked, dict[str, Any]]:
    """`estimate`'s questions among some keywords, and the other keywords."""
    asked, options = Asked.split(keywords)
    if asked.bounded or asked.tipping:
        raise PmarError(
            "A study is planned for standard errors, which bounds and tipping tables do not have; "
            "leave out --bounds and --tipping."
        )
    if options.get("method") not in (None, "aipw"):
        raise PmarError("A study is planned for the default method, aipw; leave out the method.")
    return asked, options


def goals_of(questions: Questions) -> list[Goal]:
    """What was asked for, without what `estimate` adds; or the graph's `Refusal` of any of it.

    The overall mean counts only if nothing else is asked, and a model's intercept and the ratios
    that follow a difference of risks do not.
    """
    goals = []
    for part in questions.parts[questions.asked.beyond_the_mean :]:
        if (refusal := part.analysis.refusal) is not None:
            raise Refusal(str(refusal).replace(OVERRIDE, "").strip())
        quantity = part.quantity()
        terms = dict(enumerate(quantity.terms))
        own = {i: term for i, term in terms.items() if not _is_incidental(term)}
        goals.append(Goal(part.analysis, quantity, own or terms))
    return goals


def _is_incidental(term: Term) -> bool:
    return bool(term.after_difference) or (term.quantity == "coefficient" and not term.signed)


def columns_used(analysis: Analysis) -> tuple[str, ...]:
    """The columns that its models and quantities read."""
    spec = analysis.fit.spec
    used = {*spec.final_inputs, *(c for stage in spec.stages for inputs in stage for c in inputs)}
    return tuple(column for column in analysis.data.columns if column in used)
