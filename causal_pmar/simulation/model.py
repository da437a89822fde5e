"""The structural model of a Problem: one mechanism a node, hidden causes included."""

from __future__ import annotations

import math

import numpy as np

from causal_pmar.analysis.problem import Problem
from causal_pmar.errors import PmarError
from causal_pmar.graph.hidden import with_hidden_causes
from causal_pmar.simulation.mechanisms import (
    PILOT_ROWS,
    Additive,
    Columns,
    Custom,
    Discrete,
    Echo,
    Gate,
    Typed,
)
from causal_pmar.simulation.recording import Recording
from causal_pmar.simulation.settings import Settings

Mechanism = Additive | Discrete | Typed | Custom | Gate

_LOWEST_RATE = 50 / 2000  # the paper draws again below 50 selected rows in 2,000
_ATTEMPTS = 10
_FALLBACK_RATE = 1 / 3
#: For an indicator that only leaves gaps in a variable: the lowest chance of 1, and the average.
_GAP_OVERLAP, _GAP_RATE = 0.25, 0.75
#: The chance of a control, which would otherwise never be selected.
_CONTROL_OVERLAP = 0.1


class StructuralModel:
    """Mechanisms, drawn once, in topological order.

    An indicator is 0 wherever a parent that is an indicator is. Those that decide whether Y is seen
    share the overlap and the selection rate equally, each on the rows that pass the ones before.
    """

    def __init__(self, problem: Problem, settings: Settings, rng: np.random.Generator) -> None:
        settings.validate_for(problem)
        self.problem, self.settings = problem, settings.with_types(problem)
        self.recording = Recording(problem)
        self.dag, self.hidden = with_hidden_causes(problem.graph)
        self.mechanisms: dict[str, Mechanism] = {}
        self.echoes: dict[str, Echo] = {}
        settled = {*self.settings.binary, *self.settings.categorical, *settings.equations}
        #: The nodes that are counts, positive amounts or days.
        self.kinds = {
            node: kind
            for node, kind in problem.types.items()
            if kind in ("count", "positive", "date") and node not in settled
        }
        self._indicators = frozenset(problem.indicators)
        self._selecting = self.recording.with_their_causes(
            self.recording.required(problem.response)
        )
        # Each parent of S about halves the rate, so with many parents no redraw would be enough.
        causes = {parent for node in self._selecting for parent in self.dag.parents(node)}
        attempts = _ATTEMPTS if len(causes - self._indicators) <= 4 else 1
        if not any(self._build(settings.selection_rate, rng) for _ in range(attempts)):
            self._build(_FALLBACK_RATE, rng)

    def _build(self, rate: float | None, rng: np.random.Generator) -> bool:
        """Draw every mechanism, giving up if the paper's rule would select too few rows."""
        pilot: dict[str, np.ndarray] = {}
        reaching = np.ones(PILOT_ROWS, dtype=bool)
        for node in self.dag.topological_order():
            mechanism: Mechanism
            if node in self.settings.equations:
                mechanism = Custom(node, self.dag.parents(node), self.settings.equations[node])
            elif node in self._indicators:
                mechanism = self._gate(node, rate, pilot, reaching)
                checked = rate is None and node in self._selecting
                if (
                    checked
                    and np.mean(mechanism.probability(pilot, PILOT_ROWS) * reaching) < _LOWEST_RATE
                ):
                    return False
            else:
                mechanism = self._variable(node, pilot, rng)
            self.mechanisms[node] = mechanism
            if isinstance(mechanism, Additive):
                pilot[node] = mechanism.pilot_values
                del mechanism.pilot_values
            else:
                pilot[node] = self._draw_node(node, pilot, PILOT_ROWS, rng)[0]
            if node in self._selecting:
                reaching = reaching & (pilot[node] == 1)
        self.echoes = {node: Echo(pilot[node]) for node in self.problem.columns}
        return True

    def _gate(self, node: str, rate: float | None, pilot: Columns, reaching: np.ndarray) -> Gate:
        parents = [name for name in self.dag.parents(node) if name not in self._indicators]
        overlap, y = self.settings.overlap, self.problem.response
        cases = y if y in parents and y in self.settings.binary else None
        if node not in self._selecting:
            if self.problem.selections or not (overlap or rate):
                return Gate(parents, _GAP_OVERLAP, _GAP_RATE, pilot, cases)
            floor = overlap or min(_GAP_OVERLAP, (rate or 1) / 2)
            return Gate(parents, floor, rate, pilot, cases)
        if cases and not overlap:
            overlap = min(_CONTROL_OVERLAP, (rate or 1) / 2)
        share = 1 / len(self._selecting)
        rows = {name: pilot[name][reaching] for name in parents} if reaching.sum() > 20 else pilot
        return Gate(parents, overlap**share, rate and rate**share, rows, cases)

    def _variable(self, node: str, pilot: Columns, rng: np.random.Generator) -> Mechanism:
        settings = self.settings
        levels = settings.categorical.get(node, 2 * (node in settings.binary))
        # All other nodes are near unit variance already.
        rescaled = {*settings.equations, *self.kinds}
        score = Additive(
            self.dag.parents(node),
            self._indicators,
            rescaled,
            settings,
            pilot,
            rng,
            logistic=levels > 0,
        )
        if levels:
            return Discrete(score, levels, rng)
        return Typed(score, self.kinds[node]) if node in self.kinds else score

    def _draw_node(
        self, node: str, columns: Columns, n: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """The values and, for an indicator, its chance on a row that reaches it."""
        mechanism, earlier = self.mechanisms[node], []
        if isinstance(mechanism, Gate):
            probability = mechanism.probability(columns, n)
            earlier = [columns[p] for p in self.dag.parents(node) if p in self._indicators]
        elif node not in self._indicators:
            return mechanism.draw(columns, n, rng), None
        else:
            probability = mechanism.draw(columns, n, rng)
            if probability.min() < 0 or probability.max() > 1:
                raise PmarError(f"The equation of {node!r} must return probabilities in [0, 1].")
        return math.prod(earlier, start=(rng.random(n) < probability).astype(int)), probability

    def draw(
        self, n: int, rng: np.random.Generator, *, only: frozenset[str] | None = None
    ) -> tuple[dict[str, np.ndarray], np.ndarray]:
        """n rows of every node, or of an ancestral set `only`; and the chance to be selected."""
        columns: dict[str, np.ndarray] = {}
        probability = np.ones(n)
        for node in self.mechanisms:
            if only is None or node in only:
                columns[node], chance = self._draw_node(node, columns, n, rng)
                if chance is not None and node in self.recording.weighed:
                    probability *= chance
        return columns, probability
