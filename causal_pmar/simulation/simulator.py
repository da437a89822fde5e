"""Tables drawn from a Problem, as a user would have them or with the ground truth."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from causal_pmar._random import Seed, generator
from causal_pmar.analysis.problem import Problem, require_problem
from causal_pmar.errors import PmarError, require_count, unknown
from causal_pmar.graph.admg import Names, as_names
from causal_pmar.simulation.model import StructuralModel
from causal_pmar.simulation.recording import Recording, column_names
from causal_pmar.simulation.settings import Equation, Settings
from causal_pmar.simulation.truth import Mean, estimated_mean, exact_mean

PROBABILITY_COLUMN = "P(S=1|parents)"
MEAN_COLUMN = "E[Y|X]"
_DAY_ZERO = np.datetime64("2020-01-01", "s")
_DAY = np.timedelta64(86_400, "s")


def weights_are_valid(problem: Problem) -> bool:
    """Whether none of X, Y and the features' indicators descends from a stage."""
    recording = Recording(problem)
    downstream = problem.graph.descendants(recording.weighed)
    gate = set(recording.gate).difference(recording.weighed)
    return downstream.isdisjoint([*problem.features, problem.response, *gate])


def as_observed(problem: Problem, complete: pd.DataFrame) -> pd.DataFrame:
    """Complete rows as a user would have them: no ground truth, and nothing that is not seen."""
    nodes = (*problem.features, *problem.measurable, *problem.indicators, problem.response)
    names, recording = column_names(problem), Recording(problem)
    table: dict[str, pd.Series] = {}
    indicators = {node: complete[names[node][0]].to_numpy() for node in problem.indicators}
    for node in nodes:
        seen = recording.seen(node, indicators)
        table |= {c: complete[c] if seen is None else complete[c].where(seen) for c in names[node]}
    return pd.DataFrame(table)


class Simulator:
    """Draws independent rows from a random structural model that obeys the problem's graph.

    The mechanisms are drawn once, here. The defaults are the paper's simulation. Nodes have the
    types and the columns that the graph declares. A node's first column drives the model, and its
    others are correlated with that one. Reversible edges point as they are drawn.

    Parameters
    ----------
    problem : Problem
    random_state : seeds the mechanisms and, unless `sample` gets its own, the rows
    mechanism : "gp" (the paper's Gaussian processes), "linear" (Gaussian) or "neural"
    noise : the scale of a node's noise, where its parents' contribution has scale 1
    overlap : the lowest probability of selection; 0 leaves regions that are never selected
    selection_rate : the expected share of selected rows; by default whatever the draw gives
    binary : nodes that take the values 0 and 1
    categorical : nodes that take labels, each with its number of levels
    equations : for any node, `equation(parents, n, rng)` returning its n values. `parents` maps
        names to arrays and includes hidden causes, as `"hidden:A<->B"`. The equation of a
        selection or `seen_if` node returns probabilities.

    With stages, `overlap` and `selection_rate` are those of passing every selection node; without
    a selection node, those of each `seen_if` node. Where a binary response decides on being seen,
    the cases are favoured, and with no `overlap` the others keep a chance of 0.1.

    Examples
    --------
    >>> import causal_pmar as pmar
    >>> table = pmar.Simulator(pmar.gallery("two_phase"), 0, overlap=0.1).sample(500)
    >>> table["symptoms"].notna().equals(table["invited"] == 1)
    True
    """

    def __init__(
        self,
        problem: Problem,
        random_state: Seed = None,
        *,
        mechanism: str = "gp",
        noise: float = 0.5,
        overlap: float = 0.0,
        selection_rate: float | None = None,
        binary: Names = (),
        categorical: Mapping[str, int] | None = None,
        equations: Mapping[str, Equation] | None = None,
    ) -> None:
        require_problem(problem)
        self.problem = problem
        settings = Settings(
            mechanism,
            noise,
            overlap,
            selection_rate,
            as_names(binary),
            dict(categorical or {}),
            dict(equations or {}),
        )
        seeds = generator(random_state).integers(2**63, size=3)
        mechanisms, self._rows, self._monte_carlo = map(np.random.default_rng, seeds)
        self._names = column_names(problem)
        self._model = StructuralModel(problem, settings, mechanisms)

    def sample(self, n: int, *, complete: bool = False, random_state: Seed = None) -> pd.DataFrame:
        """Draw n new rows: Y is NaN where S = 0, and latent nodes have no column.

        A variable is empty where its `seen_if` node is 0, and a selection node where an earlier one
        is. With `complete=True`, all is revealed and the ground truth is added: latent nodes,
        hidden causes, `"E[Y|X]"` and `"P(S=1|parents)"`, which is the chance that a row with its
        features recorded passes every stage, or if there is no such stage, that it is complete.
        The rows drawn are the same either way.
        """
        rng = self._rows if random_state is None else generator(random_state)
        if complete:
            return self._revealed(n, rng, with_mean=True)
        columns, _ = self._model.draw(require_count("n", n), rng)
        return self._table(columns, (), rng, masked=True)

    def _revealed(self, n: int, rng: np.random.Generator, *, with_mean: bool) -> pd.DataFrame:
        """Complete rows. Sweeps leave out E[Y|X], whose Monte Carlo estimate is the costly part."""
        columns, probability = self._model.draw(require_count("n", n), rng)
        truth = {PROBABILITY_COLUMN: probability}
        if with_mean:
            truth[MEAN_COLUMN] = self._mean(columns, n)
        for name in sorted(truth.keys() & columns.keys()):
            raise PmarError(f"The name {name!r} is kept for the ground truth; rename that node.")
        return self._table(
            columns | truth, (*self.problem.latent, *self._model.hidden, *truth), rng
        )

    def sample_external(
        self, n: int, n_external: int | None = None, *, random_state: Seed = None
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Draw the two-table shape: the selected rows among n, and a separate population table.

        The population table has `n_external` rows, by default n, and lacks what the last stage
        hides, such as the response. Neither table has that stage's column.
        """
        rng = self._rows if random_state is None else generator(random_state)
        problem, recording = self.problem, self._model.recording
        last = (recording.stages or problem.selections or recording.gate or problem.indicators)[-1]
        hidden = [node for node in problem.features if last in recording.required(node)]
        hidden += [problem.response] if problem.selections else []
        size = n if n_external is None else require_count("n_external", n_external)
        first, second = (self.sample(rows, random_state=rng) for rows in (n, size))
        (selection,), (response,) = self._names[last], self._names[problem.response]
        kept = first[response].notna() & (first[selection] == 1)
        selected = first[kept].drop(columns=selection).reset_index(drop=True)
        return selected, second.drop(
            columns=[selection, *(c for n in hidden for c in self._names[n])]
        )

    def conditional_mean(self, rows: pd.DataFrame) -> np.ndarray:
        """The true E[Y|X] at these rows, which need the feature columns only; NaN at their gaps."""
        columns, gaps = {}, np.zeros(len(rows), dtype=bool)
        for node in self.problem.features:
            if (name := self._names[node][0]) not in rows.columns:
                raise unknown("column", name, rows.columns, where="in the rows")
            values = self._as_numbers(node, rows[name])
            known = np.isfinite(values)
            if node in self.problem.seen_if:
                gaps |= (empty := rows[name].isna().to_numpy())
                values, known = np.where(empty, 0, values), known | empty
            if not known.all():
                value = rows[name].iloc[known.argmin()]
                raise PmarError(f"The simulated {name!r} never takes the value {value!r}.")
            columns[node] = values
        return np.where(gaps, np.nan, self._mean(columns, len(rows)))

    @property
    def mean_is_exact(self) -> bool:
        """Whether E[Y|X] has a closed form here; otherwise it is a Monte Carlo estimate."""
        return exact_mean(self._model) is not None

    @property
    def weights_are_valid(self) -> bool:
        """Whether weighting by 1 / P(S=1|parents) recovers the population's X and Y.

        It does only when neither descends from S, or from any stage.
        """
        return weights_are_valid(self.problem)

    @cached_property
    def _mean(self) -> Mean:
        return exact_mean(self._model) or estimated_mean(self._model, self._monte_carlo)

    def _labels(self, node: str) -> list[str]:
        return [f"level_{code}" for code in range(self._model.settings.categorical[node])]

    def _is_date(self, node: str) -> bool:
        return self._model.kinds.get(node) == "date" and node != self.problem.response

    def _as_numbers(self, node: str, column: pd.Series) -> np.ndarray:
        """A column in the model's own terms, with NaN for what it cannot hold."""
        if node in self._model.settings.categorical:
            codes = pd.Index(self._labels(node)).get_indexer(column)
            return np.where(codes >= 0, codes, np.nan)
        if self._is_date(node):
            column = (pd.to_datetime(column, errors="coerce") - _DAY_ZERO) / _DAY
        return pd.to_numeric(column, errors="coerce").to_numpy(dtype=float)

    def _as_column(self, node: str, values: np.ndarray, seen: np.ndarray | None) -> Any:
        if node in self._model.settings.categorical:
            codes = values if seen is None else np.where(seen, values, -1)
            return pd.Categorical.from_codes(codes, self._labels(node))
        values = values if seen is None else np.where(seen, values, np.nan)
        return _DAY_ZERO + values * _DAY if self._is_date(node) else values

    def _table(
        self,
        columns: Mapping[str, np.ndarray],
        extra: tuple[str, ...],
        rng: np.random.Generator,
        *,
        masked: bool = False,
    ) -> pd.DataFrame:
        p, model, table = self.problem, self._model, {}
        indicators = dict.fromkeys([*model.recording.gate, *model.recording.stages, *p.indicators])
        order = (*p.features, *p.privileged, *p.measurable, *indicators, p.response, *extra)
        for node in dict.fromkeys(order):
            seen = model.recording.seen(node, columns) if masked else None
            for place, name in enumerate(self._names.get(node, (node,))):
                values = model.echoes[node].draw(columns[node], rng) if place else columns[node]
                table[name] = self._as_column(node, values, seen)
        return pd.DataFrame(table, copy=False)
