"""A report's first screen: who is missing, why that matters, the result, and the cautions."""

from __future__ import annotations

from collections.abc import Iterator

from causal_pmar.analysis.wording.explanation import missing
from causal_pmar.analysis.wording.phrases import braces
from causal_pmar.diagnostics.attrition import who_is_missing, why_it_matters
from causal_pmar.errors import counted
from causal_pmar.inference.blanks import Blank
from causal_pmar.reporting.blocks import Block, Text
from causal_pmar.reporting.estimate_sections import headline
from causal_pmar.reporting.findings import Findings
from causal_pmar.reporting.graph_sections import described

_FIRST_WARNINGS = 3


def _all_warnings(found: Findings) -> list[str]:
    texts = [text for text in found.warnings if not isinstance(text, Blank)]
    if found.verdict.status != found.declared.status:
        texts.append(
            "The graph names no variable to correct with, and without one the path "
            f"{found.declared.path} biases the regression. This report takes the cheapest Z "
            f"available, {braces(found.verdict.problem.privileged)}."
        )
    return texts


def summary_blocks(found: Findings) -> Iterator[Block]:
    verdict, results = found.verdict, found.results
    p = verdict.problem
    given = f", given {described(p, *p.features)}" if p.features else ""
    aim = f"To describe {described(p, p.response)} in the whole population{given}."
    if found.estimates and (effect := found.estimates.adjustment):
        aim = (
            f"To estimate the effect of {described(p, effect.node)} on {described(p, p.response)}."
        )
    elif results and results.asked.judges:
        aim = f"To judge how well {described(p, p.response)} is predicted, in the whole population."
    if (label := found.positive_label) is not None:
        aim += f" Estimates are of the probability that {p.response} is {label!r}."
    yield Text(aim, label="The aim")
    who = missing(p)
    if results:
        who = who_is_missing(each.planned for each in results.workings)
        if results.rows_left_out:
            who += f" Besides, {counted(results.rows_left_out, 'row')} could not be used at all."
    yield Text(who, label="Who is missing")
    if results and any(each.given for each in results.workings):
        fits = ([w.planned for w in results.workings if w.refused == no] for no in (False, True))
        yield Text(why_it_matters(*fits), label="Why it matters")
        yield Text(headline(results), label="The result")
    else:
        yield Text(verdict.summary, label="Why it matters")
        if found.estimates and len(found.estimates.bounds):
            yield Text("There is no estimate, but there are bounds, below.", label="The result")
        else:
            yield Text(verdict.advice, label="What to do")
    warnings = _all_warnings(found)
    yield from (Text(text, "warning") for text in warnings[:_FIRST_WARNINGS])
    text = "All this follows from the graph below, and is only as good as that graph."
    if (rest := len(warnings) - _FIRST_WARNINGS) > 0:
        text += f" The next section has {counted(rest, 'more caution')}."
    yield Text(text)


def further_warnings(found: Findings) -> list[Block]:
    return [Text(text, "warning") for text in _all_warnings(found)[_FIRST_WARNINGS:]]
