"""The independences of a graph that data with a missing response can test."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import combinations

from causal_pmar.analysis.problem import Problem
from causal_pmar.analysis.words import statement
from causal_pmar.graph.separators import Separators


@dataclass(frozen=True)
class Implication:
    """`left` ⊥ `right` | `given`, in the population or among the selected rows."""

    left: str
    right: str
    given: tuple[str, ...]
    on_selected: bool
    statement: str


def implications(
    problem: Problem, observed: Collection[str], *, selected_only: bool = False
) -> Iterator[Implication]:
    """One minimal independence for each pair of `observed` nodes that has a testable one.

    Y is seen only where S = 1, so a statement that involves Y is testable only if it holds given S
    as well. That excludes Y ⊥ S | X, Z: no data of this shape can test PMAR. The pairs with Y
    or S come first. With `selected_only`, every statement has to hold given S.
    """
    y, s = problem.response, problem.selection
    for a, b in combinations([y, s, *sorted(set(observed) - {y, s})], 2):
        for on_selected, unusable in ((False, y), (True, s)):
            if unusable in (a, b) or (selected_only and not on_selected):
                continue
            allowed = {*observed, y} - {a, b, s, unusable}
            separators = Separators(problem.graph, a, b, given=[s] * on_selected, allowed=allowed)
            if (found := next(separators.minimal(), None)) is not None:
                given = tuple(sorted(found))
                text = statement([a], [b], [*given, *[f"{s} = 1"] * on_selected])
                yield Implication(a, b, given, on_selected, text)
                break
