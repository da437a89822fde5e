"""How a distribution is recovered, step by step, or which path stands in the way."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from causal_pmar.analysis.search.stages import Separation
from causal_pmar.analysis.wording import routes
from causal_pmar.analysis.wording.phrases import among, paragraphs, sentence
from causal_pmar.errors import listing
from causal_pmar.graph.edges import Path


@dataclass(frozen=True)
class Step(Separation):
    """What passing one or more indicators assumes, and how the rows lost there are made up for."""

    #: "restriction": they are not; "stage": by regression and weights; "weight": by weights alone;
    #: "known": by known probabilities, which assume nothing.
    rule: str
    #: The indicators that are 1 on the rows that reach it.
    earlier: tuple[str, ...]
    #: The variables, recorded on those rows, on which what is still unseen is regressed.
    inputs: tuple[str, ...] = ()
    #: Those of them on which passing depends.
    propensity_inputs: tuple[str, ...] = ()
    #: Under the weighting rule, later indicators that are 1 on the rows where that is fitted.
    among: tuple[str, ...] = ()

    @property
    def indicators(self) -> tuple[str, ...]:
        """The nodes that are all 1 on the rows that pass."""
        return self.right

    @property
    def rows(self) -> str:
        return among([node for node in self.given if node not in self.earlier], self.earlier)

    @property
    def meaning(self) -> str:
        names = listing(self.right)
        if self.rule == "known":
            return f"Each row's probability of passing {names} is known"
        if not self.left:
            return f"All that is asked about is known for the rows that fail {names} too"
        verb = "says" if len(self.right) == 1 else "say"
        return (
            f"{sentence(self.rows)}, {names} {verb} nothing about {listing(self.left, word='or')}"
        )

    @property
    def is_assumed(self) -> bool:
        """Whether it rests on a separation in the graph."""
        return self.rule != "known" and bool(self.left)

    def to_dict(self) -> dict[str, Any]:
        names = ("indicators", "inputs", "propensity_inputs", "among")
        record = {name: list(getattr(self, name)) for name in names} | super().to_dict()
        return {"rule": self.rule, **record} | ({} if self.is_assumed else {"statement": None})


@dataclass(frozen=True)
class Route:
    """The result of `recover`. Printing it gives the words and the formula."""

    target: tuple[str, ...]
    given: tuple[str, ...]
    #: In an order that works or, if none was found, in the order of time.
    stages: tuple[Step, ...]
    #: Whether the search stopped at its limit, so that a route may exist that was not found.
    cut_short: bool = False
    #: The members of `given` that are left out, because the target does not depend on them.
    dropped: tuple[str, ...] = ()

    @property
    def failure(self) -> Step | None:
        """The first step whose condition fails."""
        return next((step for step in self.stages if not step.holds), None)

    @property
    def found(self) -> bool:
        return self.failure is None

    @property
    def path(self) -> Path | None:
        """The open path to blame, if no route was found."""
        return next((step.path for step in self.stages if step.path), None)

    @property
    def indicators(self) -> tuple[str, ...]:
        """The nodes that are all 1 on the rows that pass every step."""
        return tuple(node for step in self.stages for node in step.right)

    @property
    def privileged(self) -> frozenset[str]:
        """The variables that it needs besides the target and the given ones."""
        used = frozenset(node for step in self.stages for node in step.propensity_inputs)
        return used.difference(self.target, set(self.given).difference(self.dropped))

    @property
    def is_joint(self) -> bool:
        """Whether it also recovers the distribution of the given variables."""
        return not self.dropped and not self.uses("restriction")

    def uses(self, rule: str) -> bool:
        return any(step.rule == rule for step in self.stages)

    @property
    def summary(self) -> str:
        """The result in plain words."""
        return routes.summary(self)

    @property
    def formula(self) -> str | None:
        """The distribution in terms of what is recorded, if a route was found."""
        return routes.formula(self) if self.found else None

    def to_dict(self) -> dict[str, Any]:
        """The route as plain values, ready for JSON."""
        return {
            "target": list(self.target),
            "given": list(self.given),
            "found": self.found,
            "cut_short": self.cut_short,
            "dropped": list(self.dropped),
            "stages": [step.to_dict() for step in self.stages],
            "path": self.path and str(self.path),
            "formula": self.formula,
            "summary": self.summary,
        }

    def __str__(self) -> str:
        parts = paragraphs(self.summary), routes.step_list(self), self.formula
        return "\n\n".join(part for part in parts if part)
