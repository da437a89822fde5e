"""The dials of a simulation."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from causal_pmar.analysis.problem import Problem
from causal_pmar.errors import PmarError, listing, require_count, unknown
from causal_pmar.simulation.functions import FAMILIES

#: `equation(parents, n, rng)` gives a node's n values from a dict of its parents' values.
Equation = Callable[[dict[str, np.ndarray], int, np.random.Generator], ArrayLike]
_LEVELS = 4  # of a node that the graph declares categorical


@dataclass(frozen=True)
class Settings:
    """`Simulator`'s options, which it documents."""

    mechanism: str = "gp"
    noise: float = 0.5
    overlap: float = 0.0
    selection_rate: float | None = None
    binary: tuple[str, ...] = ()
    categorical: Mapping[str, int] = field(default_factory=dict)
    equations: Mapping[str, Equation] = field(default_factory=dict)
    added_edges: Mapping[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.mechanism not in FAMILIES:
            raise unknown("mechanism", self.mechanism, FAMILIES)
        if not 0 < self.noise < math.inf:
            raise PmarError(f"The noise must be a number above 0, not {self.noise}.")
        if not 0 <= self.overlap < 1:
            raise PmarError(
                "The overlap is the lowest probability of selection; it must be at least 0 and "
                f"below 1, not {self.overlap}."
            )
        if self.selection_rate is not None and not self.overlap < self.selection_rate < 1:
            raise PmarError(
                f"The selection rate must lie above the overlap ({self.overlap:g}) and below 1, "
                f"not at {self.selection_rate}."
            )
        for node, levels in self.categorical.items():
            require_count(f"The number of levels of {node!r}", levels, least=2)
        for edge, strength in self.added_edges.items():
            if not isinstance(strength, Real) or not math.isfinite(strength):
                raise PmarError(f"The strength of {edge} must be a number, not {strength!r}.")

    def validate_for(self, problem: Problem) -> None:
        """Refuse options that name the wrong nodes or contradict one another."""
        seen: set[str] = set()
        for option in ("binary", "categorical", "equations"):
            for node in getattr(self, option):
                if node not in problem.graph:
                    raise unknown("node", node, problem.graph.nodes, where=f"in {option}")
                if node in seen:
                    raise PmarError(
                        f"{node!r} is named in more than one of binary, categorical and "
                        "equations; keep one. An equation may itself return 0 and 1."
                    )
                seen.add(node)
        for node in sorted(set(problem.indicators).intersection(self.categorical)):
            raise PmarError(f"{node!r} is part of the selection, so it cannot be categorical.")
        if self.categorical.get(problem.response) == 2:
            raise PmarError(
                f"With two levels the response {problem.response!r} cannot be categorical; name it "
                "as binary."
            )
        fixed = [node for node in problem.selections if node in self.equations]
        if fixed and (self.overlap or self.selection_rate):
            raise PmarError(
                f"The equation of {fixed[0]!r} fixes the selection; leave out overlap "
                "and selection_rate."
            )

    def validate_for_a_pilot(self) -> None:
        usual = Settings(selection_rate=self.selection_rate, added_edges=self.added_edges)
        if given := [name for name, value in vars(self).items() if value != vars(usual)[name]]:
            raise PmarError(
                f"A pilot settles the mechanisms and the types; leave out {listing(given)}. The "
                "graph's type= says how to read a column."
            )

    def with_types(self, problem: Problem) -> Settings:
        """These settings with the binary and categorical nodes of the graph, unless overridden."""
        binary, categorical = list(self.binary), dict(self.categorical)
        settled = {*binary, *categorical, *self.equations, *problem.indicators}
        for node, kind in problem.types.items():
            if node not in settled and kind == "categorical" and node != problem.response:
                categorical[node] = _LEVELS
            elif node not in settled and kind in ("binary", "categorical"):
                binary.append(node)
        return replace(self, binary=tuple(binary), categorical=categorical)

    @property
    def shift(self) -> float:
        """The standard deviations by which S moves a child: the paper's pairs, interpolated."""
        return float(np.interp(self.overlap, [0, 1 / 100, 1 / 20], [3, 2, 1]))
