"""What every structural model does: draw rows, intervene, and show them as a table."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from causal_pmar._pickles.simulators import stored_model
from causal_pmar.analysis.problem import Problem
from causal_pmar.errors import PmarError, unknown
from causal_pmar.graph.admg import ADMG
from causal_pmar.graph.edges import BIDIRECTED, Edge
from causal_pmar.simulation.functions import Standardiser
from causal_pmar.simulation.mechanisms import PILOT_ROWS, Columns, Push
from causal_pmar.simulation.recording import Recording

__getattr__ = stored_model


class Model(ABC):
    """Rows are numbers, in a dict that has each node's first column under the node's name."""

    #: The nodes' causes, hidden ones included, and the order in which the nodes are drawn.
    dag: ADMG
    order: tuple[str, ...]
    #: The nodes that only a complete table shows.
    unseen: tuple[str, ...] = ()
    #: The number of labels of each column that has labels, by its key in the rows.
    levels: Mapping[str, int]
    #: What had to be assumed to fit it to a pilot, in words.
    assumptions: tuple[str, ...] = ()
    #: The columns in which an empty cell is a value. It is NaN in the rows.
    optional: frozenset[str] = frozenset()

    def __init__(self, problem: Problem, names: Mapping[str, tuple[str, ...]]) -> None:
        self.problem, self.recording = problem, Recording(problem)
        #: The columns of each node that is simulated.
        self.names = names
        #: The graph that the rows obey: the problem's, with any added edges.
        self.graph = problem.graph
        #: What the user has said of the data.
        self.options = problem.options
        self._pushes: dict[str, list[tuple[str, Standardiser, float]]] = {}
        self._added_causes: list[str] = []

    @abstractmethod
    def _node(
        self,
        node: str,
        columns: dict[str, np.ndarray],
        n: int,
        rng: np.random.Generator,
        push: Push,
    ) -> np.ndarray | None:
        """Add a node's values; for an indicator, return its chance on a row that reaches it."""

    @abstractmethod
    def shown(self, node: str, place: int, columns: Columns, rng: np.random.Generator) -> Any:
        """One of a node's columns, as a table holds it."""

    @abstractmethod
    def numbers(self, node: str, rows: pd.DataFrame) -> dict[str, np.ndarray]:
        """The node's columns that bear on others, in the model's terms; NaN for a strange value."""

    @abstractmethod
    def words(self) -> dict[str, tuple[Any, Any]]:
        """What the user's tables have for 0 and 1, in the columns where that is something else."""

    def keys(self, nodes: Iterable[str]) -> list[str]:
        """The keys under which `numbers` and the rows have those columns."""
        return list(nodes)

    def _start(self, n: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
        """What is drawn before any node."""
        return {name: rng.standard_normal(n) for name in self._added_causes}

    def _push(self, node: str, columns: Columns) -> Push:
        pushes = self._pushes.get(node, ())
        return sum(size * np.nan_to_num(unit(columns[cause])) for cause, unit, size in pushes)

    def draw(
        self, n: int, rng: np.random.Generator, *, only: frozenset[str] | None = None
    ) -> tuple[dict[str, np.ndarray], np.ndarray]:
        """n rows of every node, or of an ancestral set `only`; and the chance to be selected."""
        columns, probability = self._start(n, rng), np.ones(n)
        for node in self.order:
            if only is None or node in only:
                chance = self._node(node, columns, n, rng, self._push(node, columns))
                if chance is not None and node in self.recording.weighed:
                    probability *= chance
        return columns, probability

    def intervened(self, columns: Columns, node: str, values: np.ndarray, seed: int) -> np.ndarray:
        """The response of these rows if the node is set. One seed always gives one noise."""
        response, changed = self.problem.response, {**columns, node: values}
        between = (self.dag.descendants(node) & self.dag.ancestors(response)) - {node}
        for place, each in enumerate(self.order):
            if each in between:
                rng = np.random.default_rng([seed, place + 1])
                self._node(each, changed, len(values), rng, self._push(each, changed))
        return changed[response]

    def add_edges(self, strengths: Mapping[str, float], rng: np.random.Generator) -> None:
        """Let edges that the graph lacks act on top of the mechanisms, which stay as they are."""
        if not strengths:
            return
        usual, _ = self.draw(PILOT_ROWS, rng)
        arrows = list(self.dag.directed)
        for text, strength in strengths.items():
            edge = Edge.of(text)
            for node in (edge.tail, edge.head):
                if node not in self.problem.graph or node not in self.order:
                    known = [name for name in self.order if name in self.problem.graph]
                    raise unknown("node", node, known, where=f"in the added edge {edge}")
            if edge in self.graph.edges:
                raise PmarError(f"The graph already has {edge}; add an edge that it lacks.")
            if edge.arrow != BIDIRECTED and edge.tail in self.graph.descendants(edge.head):
                raise PmarError(
                    f"Adding {edge} would make a cycle; for a hidden common cause, add "
                    f"{edge.tail} <-> {edge.head}."
                )
            self.graph = ADMG.from_edges([*self.graph.edges, edge], nodes=self.graph.nodes)
            if edge.arrow == BIDIRECTED:
                cause, unit = f"added:{edge}", Standardiser()
                self._added_causes.append(cause)
                ends = {edge.tail: abs(strength), edge.head: strength}
            else:
                values = usual[edge.tail]
                cause, unit = edge.tail, Standardiser.of(values[~np.isnan(values)])
                ends = {edge.head: strength}
                arrows.append((edge.tail, edge.head))
            for node, size in ends.items():
                self._pushes.setdefault(node, []).append((cause, unit, size))
        self.dag = ADMG(arrows, nodes=self.dag.nodes)
        self.order = tuple(self.dag.topological_order())

    def table(
        self,
        columns: Columns,
        extra: tuple[str, ...],
        rng: np.random.Generator,
        *,
        masked: bool = False,
    ) -> pd.DataFrame:
        """The measurable nodes and the `extra` ones; if `masked`, empty where they are unseen."""
        p, recording, table = self.problem, self.recording, {}
        indicators = (*recording.gate, *recording.stages, *p.indicators)
        order = (*p.features, *p.privileged, *p.measurable, *indicators, p.response, *extra)
        for node in dict.fromkeys(node for node in order if node in columns):
            seen = recording.seen(node, columns) if masked else None
            for place, name in enumerate(self.names.get(node, (node,))):
                values = (
                    self.shown(node, place, columns, rng) if node in self.names else columns[node]
                )
                table[name] = values if seen is None else _where(values, seen)
        return pd.DataFrame(table, copy=False)

    def with_gaps(self, table: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
        """An observed table with any gaps that the graph does not explain."""
        return table

    def as_recorded(self, table: pd.DataFrame) -> pd.DataFrame:
        """A table with the user's own words, if any, for the response and the indicators."""
        for name, words in self.words().items():
            if name in table:
                table[name] = table[name].map(dict(enumerate(words)))
        return table


def _where(values: Any, seen: np.ndarray) -> Any:
    if isinstance(values, pd.Categorical):
        return pd.Categorical.from_codes(np.where(seen, values.codes, -1), dtype=values.dtype)
    return np.where(seen, values, np.datetime64("NaT") if values.dtype.kind == "M" else np.nan)
