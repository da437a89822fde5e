"""For each of the usual questions: whether it is right as it is, can be corrected, or neither."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from itertools import pairwise
from typing import Any

from causal_pmar.analysis.effects import adjustment
from causal_pmar.analysis.odds_ratios import odds_ratio
from causal_pmar.analysis.plan import Refusal, Sources, asking, make_plan
from causal_pmar.analysis.planning import from_route
from causal_pmar.analysis.planning.request import Request
from causal_pmar.analysis.problem import Problem
from causal_pmar.analysis.route import Route
from causal_pmar.analysis.search.recording import Recording
from causal_pmar.analysis.search.stages import against_time
from causal_pmar.analysis.wording import routes
from causal_pmar.analysis.wording.explanation import out_of_time
from causal_pmar.analysis.wording.phrases import braces, hanging, ones, sentence
from causal_pmar.errors import listing

#: Each status in words.
STATUSES = {
    "right": "right as it is",
    "correctable": "correctable",
    "not found": "not by these rules",
    "not tried": "not tried",
}
_MOST_NODES = 5_000  # the search's memory grows with the square of this


@dataclass(frozen=True)
class Answer:
    """What the graph says of one question."""

    #: "regression", "mean", "coefficients", "odds ratio" or "effect".
    question: str
    #: "right", "correctable", "not found" (the rules are not necessary) or "not tried".
    status: str
    #: With what it is corrected, or why it is not.
    words: str
    #: The question in the graph's own names.
    subject: str

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    def __str__(self) -> str:
        return hanging(f"{sentence(self.subject)}: {STATUSES[self.status]}. {self.words}")


def answers_of(problem: Problem) -> Iterator[Answer]:
    """The regression, the mean, the coefficients, and the odds ratios if Y can be binary."""
    x, y = problem.features, problem.response
    mean = _judged("mean", f"the mean of {y}", asking(problem, []), joint=True)
    if not x:
        yield mean
        return
    name = listing(x) if len(x) <= 3 else "the features"
    regression = _judged("regression", f"the regression of {y} on {name}", problem, joint=False)
    yield from (regression, mean, _coefficients(problem, regression))
    if problem.types.get(y, "binary") == "binary":
        yield _odds_ratios(problem, regression)


def effect_answer(problem: Problem, node: str) -> Answer:
    """Whether a node's effect on the response can be estimated."""
    subject = f"the effect of {node} on {problem.response}"
    try:
        found = adjustment(problem, node)
    except Refusal as refusal:
        words = _as_odds_ratio(problem, node) or sentence(str(refusal).split(" here: ", 1)[-1])
        return Answer("effect", "not found", words, subject)
    held = found.adjustment_set
    adjust = f"Hold {listing(held)} alike." if held else "Nothing has to be held alike."
    rows = Recording(found.problem).of([node, *held, problem.response])
    graph = found.problem.orientations
    if graph.is_separated(problem.response, rows, (node, *held)) and graph.is_separated(held, rows):
        status = "correctable" if held else "right"
        return Answer("effect", status, f"{adjust} Use {_rows(rows)}.", subject)
    plan = make_plan(found.problem, method="aipw", joint=found.joint)
    route = plan.route or from_route.choose_route(Request(found.problem, joint=found.joint))[0]
    words = f"{adjust} {_how(problem, route)}"
    if not found.joint:
        words += f" It is the effect among the rows that have {node}."
    return Answer("effect", "correctable", words, subject)


def _as_odds_ratio(problem: Problem, node: str) -> str | None:
    """What is left of an effect whose selection cannot be corrected, as in a case-control study."""
    try:
        held = adjustment(problem, node, correctable=False).adjustment_set
    except Refusal:
        return None
    ratio = odds_ratio(problem, node, held)
    if not ratio.holds or problem.types.get(problem.response, "binary") != "binary":
        return None
    alike = f" with {listing(held)} held alike" if held else ""
    return (
        f"No difference in risk is recovered, but an odds ratio{alike} is causal. {ratio.summary}"
    )


def answer_list(answers: Sequence[Answer]) -> str:
    """The answers for a terminal, without repeating the words of the one before."""
    shown = list(answers[:1])
    for before, answer in pairwise(answers):
        same = (before.status, before.words) == (answer.status, answer.words)
        shown.append(replace(answer, words="Likewise.") if same else answer)
    return "\n".join(["What can be answered:", *map(str, shown)])


def _rows(indicators: frozenset[str]) -> str:
    return f"the rows with {ones(sorted(indicators))}" if indicators else "every row"


def _judged(question: str, subject: str, problem: Problem, *, joint: bool) -> Answer:
    x, y = problem.features, (problem.response,)
    rows = Recording(problem).of(x + y)
    if problem.orientations.is_separated(y + x if joint else y, rows, () if joint else x):
        return Answer(question, "right", f"Use {_rows(rows)}.", subject)
    if len(problem.graph.nodes) > _MOST_NODES:
        words = f"It may be biased, and the graph has over {_MOST_NODES:,} nodes to search."
        return Answer(question, "not tried", words, subject)
    request = Request(problem, joint=joint)
    route = from_route.search_for(request).find()
    if route is not None:
        return Answer(question, "correctable", _how(problem, route), subject)
    if found := from_route.cheapest_route(request):
        z = found[0].privileged.intersection(problem.measurable).difference(problem.optional or ())
        return Answer(
            question, "correctable", f"It needs Z = {braces(z)}. {_how(problem, found[0])}", subject
        )
    if words := _by_design(request):
        return Answer(question, "correctable", words, subject)
    route = from_route.search_for(request).failure(problem.measurable)
    words = f"The path {route.path} stays open."
    if route.cut_short:
        words += f" {routes.CUT_SHORT}"
    if x and prevalence_recovers(request):
        words += f" A known prevalence, or totals, of {problem.response} would recover it."
    return Answer(question, "not found", words, subject)


def prevalence_recovers(request: Request) -> bool:
    problem = request.problem
    if len(problem.selections) != 1 or Recording(problem).of(problem.selections):
        return False
    totals = Sources(problem.selection, frozenset([problem.response]))
    return from_route.search_for(replace(request, sources=totals)).find() is not None


def _by_design(request: Request) -> str:
    """How a prevalence, or known probabilities, that the graph states would recover it."""
    options, known = request.problem.options, replace(request, sources=Sources(known=True))
    if options.prevalence is not None and prevalence_recovers(request):
        return f"Weight the rows to the known prevalence, {options.prevalence:g}."
    if options.propensity is not None and from_route.search_for(known, known=True).find():
        return "Weight each row by its known chance of selection."
    return ""


def _how(problem: Problem, route: Route) -> str:
    texts = [f"{sentence(routes.how(route))}."]
    if route.uses("weight"):
        texts.append(routes.NOT_DOUBLY_ROBUST)
    return " ".join([*texts, *(out_of_time(*p) for p in against_time(problem, route.stages))])


def _coefficients(problem: Problem, regression: Answer) -> Answer:
    answer = _judged("coefficients", "a model's coefficients", problem, joint=True)
    if answer.status == "right" or regression.status not in ("right", "correctable"):
        return answer
    if answer.status == "not found":
        words = (
            f"{answer.words} They describe the rows that have every feature, and the population "
            "only if the model has the true form."
        )
        return replace(answer, words=words)
    if regression.status == "right":
        return replace(answer, words=f"{answer.words} A model of the true form does not need that.")
    return answer


def _odds_ratios(problem: Problem, regression: Answer) -> Answer:
    """The rules of `odds_ratio`, for every feature given the others at once."""
    x, y = problem.features, problem.response
    subject = f"an odds ratio, if {y} is binary" if y not in problem.types else "an odds ratio"
    answer = replace(regression, question="odds ratio", subject=subject)
    if regression.status == "right":
        return answer
    rows = Recording(problem).of((*x, y))
    near = problem.orientations.connected(rows, (*x, y))
    right, others = [n for n in x if n not in near], [n for n in x if n in near]
    if not others:
        words = f"Use {_rows(rows)}; the intercept is not the population's."
        return replace(answer, status="right", words=words)
    if not right:
        return answer
    words = (
        f"That of {listing(right, word='or')} is right as it is over {_rows(rows)}, with the "
        f"other features modelled flexibly. For {listing(others)}:"
    )
    return replace(answer, words=f"{words} {answer.words[0].lower()}{answer.words[1:]}")
