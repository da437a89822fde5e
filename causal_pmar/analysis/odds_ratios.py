"""When an odds ratio among the complete rows is the population's, with no correction.

If Y ⊥ S | A, C, the whole regression is right. If A ⊥ S | Y, C, the log odds of Y gains a term in C
alone; and if C ⊥ S | Y too, that term is a constant.

Reference: Bartlett, Harel and Carpenter, "Asymptotically unbiased estimation of exposure odds
ratios in complete records logistic regression", 2015.
"""

from __future__ import annotations

from dataclasses import dataclass

from causal_pmar.analysis.problem import Problem, require_problem
from causal_pmar.analysis.search.recording import Recording
from causal_pmar.analysis.wording.phrases import among, ones, paragraphs, sentence
from causal_pmar.errors import listing
from causal_pmar.graph.admg import Names, as_names
from causal_pmar.graph.edges import Path


@dataclass(frozen=True)
class OddsRatio:
    """The result of `odds_ratio`."""

    node: str
    given: tuple[str, ...]
    response: str
    #: The nodes that are all 1 on the complete rows.
    indicators: tuple[str, ...]
    #: "response" if Y ⊥ S | A, C; else "exposure" if A ⊥ S | Y, C; else None.
    rule: str | None
    #: Whether C must be modelled flexibly; its own coefficients are then not the population's.
    flexible: bool
    #: If neither rule holds, an open path from the node to an indicator.
    path: Path | None

    @property
    def holds(self) -> bool:
        return self.rule is not None

    @property
    def summary(self) -> str:
        """The result in plain words."""
        name, y = f"The odds ratio of {self.node}", self.response
        if not self.indicators:
            return f"{name} is right as it is: all that it needs is on every row."
        if self.rule is None:
            return (
                f"{name} among the rows with {ones(self.indicators)} may be biased: being there "
                f"may depend on both {y} and {self.node}, as along {self.path}."
            )
        start = f"{name} among the rows with {ones(self.indicators)} is right as it is."
        alike, other = (self.node, y) if self.rule == "response" else (y, self.node)
        text = f"{sentence(among([alike, *self.given]))}, being there says nothing about {other}."
        if self.rule == "response":
            return f"{start} {text}"
        if self.flexible:
            return (
                f"{start} {text} But {listing(self.given)} must be modelled flexibly, and the "
                "other coefficients and the intercept are not the population's."
            )
        return f"{start} {text} But the intercept is not the population's."

    def __str__(self) -> str:
        return paragraphs(self.summary)


def odds_ratio(problem: Problem, node: str, given: Names = (), also: Names = ()) -> OddsRatio:
    """Judge the odds ratio of `node` and the response, with the `given` variables held alike.

    The rows are those that have all of these, and on which the indicators in `also` are 1.
    """
    require_problem(problem)
    graph, y = problem.orientations, problem.response
    c, also = tuple(other for other in as_names(given) if other != node), as_names(also)
    s = tuple(sorted(Recording(problem).of([y, node, *c, *also]).union(also)))
    if graph.is_separated(y, s, (node, *c)):
        return OddsRatio(node, c, y, s, "response", False, None)
    if path := graph.open_path(node, s, (y, *c)):
        return OddsRatio(node, c, y, s, None, False, path)
    return OddsRatio(node, c, y, s, "exposure", not graph.is_separated((node, *c), s, y), None)
