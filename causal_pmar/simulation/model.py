"""The structural model of a Problem: one mechanism a node, hidden causes included."""

from __future__ import annotations

import numpy as np

from causal_pmar.analysis.problem import Problem
from causal_pmar.errors import PmarError
from causal_pmar.graph.hidden import with_hidden_causes
from causal_pmar.simulation.mechanisms import PILOT_ROWS, Additive, Columns, Custom, Discrete, Gate
from causal_pmar.simulation.settings import Settings

_LOWEST_RATE = 50 / 2000  # the paper draws again below 50 selected rows in 2,000
_ATTEMPTS = 10
_FALLBACK_RATE = 1 / 3


class StructuralModel:
    """Mechanisms, drawn once, in topological order."""

    def __init__(self, problem: Problem, settings: Settings, rng: np.random.Generator) -> None:
        settings.validate_for(problem)
        self.problem, self.settings = problem, settings
        self.dag, self.hidden = with_hidden_causes(problem.graph)
        self.mechanisms: dict[str, Additive | Discrete | Custom | Gate] = {}
        # Each parent of S about halves the rate, so with many parents no redraw would be enough.
        attempts = _ATTEMPTS if len(self.dag.parents(problem.selection)) <= 4 else 1
        if not any(self._build(settings.selection_rate, rng) for _ in range(attempts)):
            self._build(_FALLBACK_RATE, rng)

    def _build(self, rate: float | None, rng: np.random.Generator) -> bool:
        """Draw every mechanism, giving up if the paper's rule would select too few rows."""
        settings, selection = self.settings, self.problem.selection
        pilot: dict[str, np.ndarray] = {}
        for node in self.dag.topological_order():
            parents = self.dag.parents(node)
            mechanism: Additive | Discrete | Custom | Gate
            if node in settings.equations:
                mechanism = Custom(node, parents, settings.equations[node])
            elif node == selection:
                mechanism = Gate(parents, settings.overlap, rate, pilot)
                if rate is None and mechanism.probability(pilot, PILOT_ROWS).mean() < _LOWEST_RATE:
                    return False
            elif levels := settings.categorical.get(node, 2 * (node in settings.binary)):
                score = Additive(parents, selection, settings, pilot, rng, logistic=True)
                mechanism = Discrete(score, levels, rng)
            else:
                mechanism = Additive(parents, selection, settings, pilot, rng)
            self.mechanisms[node] = mechanism
            if isinstance(mechanism, Additive):
                pilot[node] = mechanism.pilot_values
                del mechanism.pilot_values
            else:
                pilot[node] = self._draw_node(node, pilot, PILOT_ROWS, rng)[0]
        return True

    def _draw_node(
        self, node: str, columns: Columns, n: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray | None]:
        mechanism = self.mechanisms[node]
        if isinstance(mechanism, Gate):
            probability = mechanism.probability(columns, n)
        elif node != self.problem.selection:
            return mechanism.draw(columns, n, rng), None
        else:
            probability = mechanism.draw(columns, n, rng)
            if probability.min() < 0 or probability.max() > 1:
                raise PmarError(f"The equation of {node!r} must return probabilities in [0, 1].")
        return (rng.random(n) < probability).astype(int), probability

    def draw(
        self, n: int, rng: np.random.Generator, *, only: frozenset[str] | None = None
    ) -> tuple[dict[str, np.ndarray], np.ndarray]:
        """n rows of every node, or of an ancestral set `only`; and P(S = 1 | parents of S)."""
        columns: dict[str, np.ndarray] = {}
        probability = np.empty(0)
        for node in self.mechanisms:
            if only is None or node in only:
                columns[node], chance = self._draw_node(node, columns, n, rng)
                probability = probability if chance is None else chance
        return columns, probability
