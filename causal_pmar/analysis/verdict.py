"""Whether selection is ignorable, correctable with Z, or neither."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from causal_pmar._notebook import Displayable
from causal_pmar.analysis.problem import Problem, with_privileged
from causal_pmar.analysis.suggestion import Suggestion, suggest
from causal_pmar.analysis.words import paragraphs, statement
from causal_pmar.errors import listing
from causal_pmar.graph.admg import Names
from causal_pmar.graph.edges import Path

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
    """The PMAR pattern: X ⊥̸ Y, Y ⊥̸ S | X and Y ⊥ S | X, Z."""

    informative: Condition
    biased: Condition
    blocked: Condition


@dataclass(frozen=True)
class Verdict(Displayable):
    """The result of `check`. Printing it gives the whole explanation."""

    problem: Problem = field(repr=False)
    #: "ignorable", "nonignorable", "uninformative" or "pmar", decided in this order.
    status: str
    conditions: Conditions = field(repr=False)
    #: Whether S is independent of X and Y together.
    mcar: bool

    @property
    def path(self) -> Path | None:
        """The path from Y to S that X and Z leave open: the one to blame, if there is one."""
        return self.conditions.blocked.path

    @cached_property
    def remedy(self) -> Suggestion | None:
        """For a nonignorable graph, the cheapest Z that would mend it, or why none can."""
        return suggest(self.problem) if self.status == "nonignorable" else None

    @property
    def summary(self) -> str:
        """What follows from the graph, in plain words."""
        p = self.problem
        x, y, z = listing(p.features), p.response, listing(p.privileged)
        if self.mcar:
            return (
                f"Selection is ignorable, and even completely at random (MCAR): {p.selection} is "
                f"unrelated to both {x} and {y}."
            )
        if self.status == "ignorable":
            return (
                f"Selection is ignorable: among rows with the same {x}, being selected says "
                f"nothing about {y}."
            )
        if self.status == "nonignorable":
            return (
                f"Selection is not ignorable: among rows with the same "
                f"{listing(p.features + p.privileged)}, the selected ones may still differ in "
                f"{y}. The path to blame is {self.path}."
            )
        if self.status == "uninformative":
            return (
                f"Conditioning on {z} removes the selection bias, but {y} is independent of {x}, "
                f"so only the mean of {y} is worth estimating."
            )
        return (
            f"Selection can be corrected. A plain regression of {y} on {x} over the selected rows "
            f"may be biased, but once {z} {'is' if len(p.privileged) == 1 else 'are'} known too, "
            f"being selected says nothing more about {y}."
        )

    @property
    def advice(self) -> str:
        """What to do next, in plain words."""
        p = self.problem
        x, y, both = listing(p.features), p.response, listing(p.features + p.privileged)
        if self.remedy is not None:
            text = f"Do not trust a regression on the selected rows. {self.remedy.summary}"
            how = " Declare it with --privileged, or mark its members [adjusted] in the graph."
            return text + how * bool(self.remedy.privileged)
        if self.status == "ignorable":
            step, inputs = f"Regress {y} on {x} over the selected rows", x
        else:
            last = f"regress those predictions on {x}" if self.status == "pmar" else "average them"
            step = (
                f"Regress {y} on {both} over the selected rows, predict it for all rows, and {last}"
            )
            inputs = both
        return f"{step}. This needs positivity: rows with any values of {inputs} can be selected."

    @property
    def warnings(self) -> tuple[str, ...]:
        """Ways in which the declared Z would do harm."""
        if self.path is None:
            return ()
        p = self.problem
        opened_anyway = p.graph.ancestors(p.features)
        colliders = [node for node in self.path.colliders if node not in opened_anyway]
        if not colliders:
            return ()
        openers = listing(sorted(p.graph.descendants(colliders).intersection(p.privileged)))
        opens = f"opens the path {self.path} at the collider {listing(colliders)}"
        if self.status == "ignorable":
            return (f"Do not condition on {openers}: that {opens}.",)
        return (f"Conditioning on {openers} {opens}.",)

    def to_dict(self) -> dict[str, Any]:
        """The verdict as plain values, ready for JSON."""
        p = self.problem
        return {
            "status": self.status,
            "mcar": self.mcar,
            "features": list(p.features),
            "response": p.response,
            "selection": p.selection,
            "privileged": list(p.privileged),
            "conditions": [condition.to_dict() for condition in self.conditions],
            "path": self.path and str(self.path),
            "summary": self.summary,
            "advice": self.advice,
            "warnings": list(self.warnings),
            "remedy": self.remedy and self.remedy.to_dict(),
        }

    def __str__(self) -> str:
        return "\n\n".join(
            [
                f"Verdict: {self.status}",
                paragraphs(self.summary),
                "Conditions for PMAR:\n" + "\n".join(map(str, self.conditions)),
                paragraphs(*(f"Warning: {w}" for w in self.warnings), f"What to do: {self.advice}"),
            ]
        )


def check(problem: Problem, privileged: Names | None = None) -> Verdict:
    """Decide from the graph whether selection is ignorable, and whether Z corrects it.

    `privileged` tries another Z than the problem's own. Takes time linear in the graph's size.
    """
    problem = with_privileged(problem, privileged)
    graph, x, z = problem.graph, problem.features, problem.privileged
    y, s = (problem.response,), (problem.selection,)
    bias = graph.open_path(y, s, x)
    rest = graph.open_path(y, s, x + z) if z else bias
    conditions = Conditions(
        Condition(
            "The features say something about the response", x, y, (), False, graph.open_path(x, y)
        ),
        Condition("Selection can bias a plain regression", y, s, x, False, bias),
        Condition("The privileged variables leave no such bias", y, s, x + z, True, rest),
    )
    if bias is None:
        return Verdict(problem, "ignorable", conditions, graph.is_separated(s, x + y))
    if rest is not None:
        return Verdict(problem, "nonignorable", conditions, False)
    return Verdict(
        problem, "pmar" if conditions.informative.holds else "uninformative", conditions, False
    )
