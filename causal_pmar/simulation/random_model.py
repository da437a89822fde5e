"""A random structural model of a Problem: one mechanism a node, hidden causes included."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit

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
    Push,
    Typed,
)
from causal_pmar.simulation.model import Model
from causal_pmar.simulation.recording import column_names
from causal_pmar.simulation.settings import Settings

Mechanism = Additive | Discrete | Typed | Custom | Gate

_LOWEST_RATE = 50 / 2000  # the paper draws again below 50 selected rows in 2,000
_ATTEMPTS = 10
_FALLBACK_RATE = 1 / 3
#: For an indicator that only leaves gaps in a variable: the lowest chance of 1, and the average.
_GAP_OVERLAP, _GAP_RATE = 0.25, 0.75
#: The chance of a control, which would otherwise never be selected.
_CONTROL_OVERLAP = 0.1
_COUNTERPARTS = {"0": (1, 0), "yes": ("no", "yes"), "no": ("yes", "no")}
_DAY_ZERO = np.datetime64("2020-01-01", "s")
_DAY = np.timedelta64(86_400, "s")


class RandomModel(Model):
    """Mechanisms, drawn once, in topological order.

    An indicator is 0 wherever a parent that is an indicator is. Those that decide whether Y is seen
    share the overlap and the selection rate equally, each on the rows that pass the ones before.
    """

    def __init__(self, problem: Problem, settings: Settings, rng: np.random.Generator) -> None:
        settings.validate_for(problem)
        super().__init__(problem, column_names(problem))
        self.settings = settings.with_types(problem)
        self.dag, hidden = with_hidden_causes(problem.graph)
        self.order, self.unseen = tuple(self.dag.topological_order()), (*problem.latent, *hidden)
        self.levels = self.settings.categorical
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
        for node in self.order:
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
                self._node(node, pilot, PILOT_ROWS, rng, 0)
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

    def _node(
        self,
        node: str,
        columns: dict[str, np.ndarray],
        n: int,
        rng: np.random.Generator,
        push: Push,
    ) -> np.ndarray | None:
        mechanism, earlier = self.mechanisms[node], []
        if isinstance(mechanism, Gate):
            chance = mechanism.probability(columns, n)
            parents = self.problem.graph.parents(node)
            earlier = [columns[parent] for parent in parents if parent in self._indicators]
        elif node not in self._indicators:
            columns[node] = mechanism.draw(columns, n, rng, push)
            return None
        else:
            chance = mechanism.draw(columns, n, rng)
            if chance.min() < 0 or chance.max() > 1:
                raise PmarError(f"The equation of {node!r} must return probabilities in [0, 1].")
        if node in self._pushes:
            chance = expit(logit(chance) + push)
        columns[node] = math.prod(earlier, start=(rng.random(n) < chance).astype(int))
        return chance

    def _labels(self, node: str) -> list[str]:
        return [f"level_{code}" for code in range(self.levels[node])]

    def _is_date(self, node: str) -> bool:
        return self.kinds.get(node) == "date" and node != self.problem.response

    def shown(self, node: str, place: int, columns: Columns, rng: np.random.Generator) -> Any:
        values = self.echoes[node].draw(columns[node], rng) if place else columns[node]
        if node in self.levels:
            return pd.Categorical.from_codes(values, self._labels(node))
        return _DAY_ZERO + values * _DAY if self._is_date(node) else values

    def words(self) -> dict[str, tuple[Any, Any]]:
        """Where the graph names the value that counts as 1, the other is made up."""
        if self.options.positive is None:
            return {}
        from causal_pmar.tables.columns.outcomes import positives  # loads the readers

        response, found = self.problem.response, dict[str, tuple[Any, Any]]()
        owners = {c: n for n in (response, *self._indicators) for c in (n, *self.names[n])}
        for node, label in positives(self.options.positive, response, owners).items():
            if label != "1" and (node != response or node in self.settings.binary):
                found[self.names[node][0]] = _COUNTERPARTS.get(label, (f"not {label}", label))
        return found

    def numbers(self, node: str, rows: pd.DataFrame) -> dict[str, np.ndarray]:
        column = rows[self.names[node][0]]
        if node in self.levels:
            codes = pd.Index(self._labels(node)).get_indexer(column)
            return {node: np.where(codes >= 0, codes, np.nan)}
        if self._is_date(node):
            column = (pd.to_datetime(column, errors="coerce") - _DAY_ZERO) / _DAY
        return {node: pd.to_numeric(column, errors="coerce").to_numpy(dtype=float)}
