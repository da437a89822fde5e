"""Whether selection is ignorable, correctable with Z, or neither."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

from causal_pmar._notebook import Displayable
from causal_pmar.analysis.names import misspellings
from causal_pmar.analysis.problem import Problem, with_privileged
from causal_pmar.analysis.route import Route
from causal_pmar.analysis.search.rules import Recovery, needless_mark
from causal_pmar.analysis.search.stages import (
    GapCondition,
    StageCondition,
    Staging,
    against_time,
    arrange,
)
from causal_pmar.analysis.suggestion import Suggestion, suggest
from causal_pmar.analysis.wording import explanation, routes
from causal_pmar.analysis.wording.phrases import labelled, paragraphs, sentence, statement
from causal_pmar.errors import listing
from causal_pmar.graph.admg import Names
from causal_pmar.graph.edges import Path

if TYPE_CHECKING:
    from causal_pmar.analysis.answers import Answer

STATUSES = ("ignorable", "nonignorable", "uninformative", "pmar")


@dataclass(frozen=True)
class Condition:
    """One of the three conditions: `left` and `right` should be separated by `given`, or not."""

    meaning: str
    left: tuple[str, ...]
    right: tuple[str, ...]
    given: tuple[str, ...]
    wants_separation: bool
    #: A shortest open path, or None if the two sides are separated.
    path: Path | None

    @property
    def holds(self) -> bool:
        return (self.path is None) == self.wants_separation

    @property
    def statement(self) -> str:
        """The condition in symbols, such as `Y ⊥ S | X, Z`."""
        return statement(self.left, self.right, self.given, separated=self.wants_separation)

    def to_dict(self) -> dict[str, Any]:
        return {
            "statement": self.statement,
            "meaning": self.meaning,
            "holds": self.holds,
            "path": self.path and str(self.path),
        }

    def __str__(self) -> str:
        evidence = f"open path: {self.path}" if self.path else "no open path"
        outcome = "holds" if self.holds else "fails"
        return f"  {outcome}  {self.meaning}\n         {self.statement}; {evidence}"


class Conditions(NamedTuple):
    """The PMAR pattern: X ⊥̸ Y, Y ⊥̸ S | X and Y ⊥ S | X, Z.

    With several stages, S in `biased` is all that a complete row needs, and `blocked` is the first
    condition that fails, or else that of the last stage.
    """

    informative: Condition
    biased: Condition
    blocked: Condition


@dataclass(frozen=True)
class Verdict(Displayable):
    """The result of `check`. Printing it gives the whole explanation.

    Examples
    --------
    >>> import causal_pmar as pmar
    >>> verdict = pmar.check(pmar.gallery("nonignorable"))
    >>> print(verdict.status, verdict.path)
    nonignorable Y <-> S
    """

    problem: Problem = field(repr=False)
    #: "ignorable", "nonignorable", "uninformative" or "pmar", decided in this order.
    status: str
    conditions: Conditions = field(repr=False)
    #: Whether S is independent of X and Y together.
    mcar: bool

    @cached_property
    def staging(self) -> Staging:
        """The conditions for the declared Z. `check` fills this in; older pickles lack it."""
        return arrange(self.problem)

    @property
    def stages(self) -> tuple[StageCondition, ...]:
        """Each stage's `indicator`, `privileged`, `statement`, `meaning`, `holds` and `path`.

        They come in an order that works or, if none does, in the order of time.
        """
        return self.staging.stages

    @property
    def feature_gaps(self) -> GapCondition | None:
        """The condition for using only the rows that have every feature, if any has gaps."""
        return self.staging.gaps

    @property
    def path(self) -> Path | None:
        """The path from Y to S that X and Z leave open: the one to blame, if there is one."""
        return self.conditions.blocked.path

    @cached_property
    def remedy(self) -> Suggestion | None:
        """For a nonignorable graph, the cheapest Z that would mend it, or why none can."""
        return suggest(self.problem) if self.status == "nonignorable" else None

    @cached_property
    def route(self) -> Route | None:
        """Where PMAR fails, how another rule recovers the regression with this Z, if one does."""
        p = self.problem
        if self.status != "nonignorable" or not p.is_staged:
            return None
        return Recovery(p, [p.response], p.features, free=p.privileged).find()

    @cached_property
    def answers(self) -> tuple[Answer, ...]:
        """Whether the regression, the mean, coefficients and odds ratios can be had, and how.

        Each has its `question`, a `status` and `words`.
        """
        from causal_pmar.analysis.answers import answers_of  # its plans are made from verdicts

        return tuple(answers_of(self.problem))

    @property
    def summary(self) -> str:
        """What follows from the graph, in plain words."""
        text = explanation.summary(self.problem, self.status, self.staging, self.mcar)
        return f"{text} That can be corrected, by another rule than PMAR." if self.route else text

    @property
    def advice(self) -> str:
        """What to do next, in plain words."""
        if self.route:
            return (
                f"{sentence(routes.how(self.route))}. `estimate` and `fit` do so. Any row that "
                "reaches a step must have some chance of passing it (positivity)."
            )
        if self.remedy is None:
            return explanation.advice(self.problem, self.status, self.staging)
        if z := self.remedy.privileged:
            return (
                f"Correct with {listing(sorted(z))}, which must be recorded for the rows that are "
                f"lost too. {self.remedy.summary} Declare it with --privileged, or mark its "
                "members [adjusted] in the graph."
            )
        text = "Do not trust a regression on the selected rows."
        if any(a.question == "odds ratio" and a.status == "right" for a in self.answers):
            text = (
                f"If {self.problem.response} is yes or no, report odds ratios, which need no "
                "correction. Do not trust risks or means from the selected rows."
            )
        return f"{text} {self.remedy.summary}{needless_mark(self.problem)}"

    @property
    def warnings(self) -> tuple[str, ...]:
        """Ways in which the declared Z would do harm, what an unusual order needs, and typos."""
        problem = self.problem
        if self.route:
            harms = [explanation.out_of_time(*p) for p in against_time(problem, self.route.stages)]
        else:
            harms = list(explanation.warnings(problem, self.status, self.staging))
        return (*harms, *map(str, misspellings(problem)))

    @property
    def _shown(self) -> tuple[Condition, ...]:
        return self.conditions if self.problem.features else self.conditions[1:]

    def to_dict(self) -> dict[str, Any]:
        """The verdict as plain values, ready for JSON."""
        p = self.problem
        return {
            "status": self.status,
            "mcar": self.mcar,
            "features": list(p.features),
            "response": p.response,
            "selection": p.selection if len(p.selections) == 1 else list(p.selections),
            "privileged": list(p.privileged),
            "conditions": [condition.to_dict() for condition in self._shown],
            "stages": [stage.to_dict() for stage in self.stages],
            "feature_gaps": self.feature_gaps and self.feature_gaps.to_dict(),
            "path": self.path and str(self.path),
            "summary": self.summary,
            "advice": self.advice,
            "warnings": list(self.warnings),
            "remedy": self.remedy and self.remedy.to_dict(),
            "route": self.route and self.route.to_dict(),
            "answers": [answer.to_dict() for answer in self.answers],
        }

    def describe(self, *more: Answer) -> str:
        """The whole explanation, with `more` answers after the usual ones."""
        from causal_pmar.analysis.answers import answer_list

        staged = len(self.staging.conditions) > 1
        shown = self._shown[:-1] if staged else self._shown
        answers = (*self.answers, *more)
        lead = {"Who is missing": explanation.missing(self.problem), "Why it matters": self.summary}
        parts = [
            f"Verdict: {self.status}",
            labelled(lead | {"What to do": self.advice}),
            *(paragraphs(f"Warning: {text}") for text in self.warnings),
            answer_list(answers),
        ]
        if self.conditions.biased.right:
            parts.append(paragraphs(f"The reasoning. {explanation.PMAR} {explanation.SYMBOLS}"))
            parts.append("Conditions for PMAR:\n" + "\n".join(map(str, shown)))
        if staged:
            parts.append(explanation.stage_list(self.staging))
        if self.route:
            parts.append(routes.step_list(self.route, "Conditions of the other rule:"))
        if staged or any(answer.status == "not found" for answer in answers):
            parts.append(paragraphs(explanation.SUFFICIENT))
        return "\n\n".join(parts)

    def __str__(self) -> str:
        return self.describe()


def check(problem: Problem, privileged: Names | None = None) -> Verdict:
    """Decide from the graph whether selection is ignorable, and whether Z corrects it.

    With one stage this takes time linear in the graph's size. With several, it looks for an order
    in which each stage's condition holds. A condition holds only if it does so whichever way the
    reversible edges point.

    Parameters
    ----------
    problem : Problem
    privileged : another Z to try than the problem's own

    Examples
    --------
    >>> import causal_pmar as pmar
    >>> verdict = pmar.check(pmar.gallery("privileged"))
    >>> verdict.status, [stage.statement for stage in verdict.stages]
    ('pmar', ['Y ⊥ S | X, Z'])
    >>> print(pmar.check(pmar.gallery("privileged"), privileged=[]).path)
    Y <- Z -> S
    """
    problem = with_privileged(problem, privileged)
    return verdict_of(problem, arrange(problem))


def verdict_of(problem: Problem, staging: Staging) -> Verdict:
    """The verdict for stages that are already arranged."""
    graph, x, y = problem.orientations, problem.features, (problem.response,)
    # A complete row has the response and every feature.
    s = tuple(sorted({*problem.selections, *problem.recorded_if(problem.selections + x)}))
    rest = staging.failure or staging.stages[-1]
    same = (rest.left, rest.right, rest.given) == (y, s, x)
    bias = rest.path if same else graph.open_path(y, s, x)
    relation = graph.open_path(x, y)
    conditions = Conditions(
        Condition("The features say something about the response", x, y, (), False, relation),
        Condition("Selection can bias a plain regression", y, s, x, False, bias),
        Condition(
            "The privileged variables leave no such bias",
            *(rest.left, rest.right, rest.given, True, rest.path),
        ),
    )
    if bias is None:
        status = "ignorable"
    elif rest.path is not None:
        status = "nonignorable"
    else:
        status = "pmar" if relation or not x else "uninformative"
    verdict = Verdict(problem, status, conditions, bias is None and graph.is_separated(s, x + y))
    vars(verdict)["staging"] = staging
    return verdict
