"""Tables drawn from a Problem, as a user would have them or with the ground truth."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property

import numpy as np
import pandas as pd

from causal_pmar._random import Seed, generator
from causal_pmar.analysis.problem import Problem, require_problem
from causal_pmar.errors import PmarError, require_count, unknown
from causal_pmar.graph.admg import Names, as_names
from causal_pmar.simulation.model import StructuralModel
from causal_pmar.simulation.settings import Equation, Settings
from causal_pmar.simulation.truth import Mean, MonteCarloMean, exact_mean

PROBABILITY_COLUMN = "P(S=1|parents)"
MEAN_COLUMN = "E[Y|X]"


def weights_are_valid(problem: Problem) -> bool:
    """Whether neither X nor Y descends from S."""
    downstream = problem.graph.descendants(problem.selection)
    return downstream.isdisjoint([*problem.features, problem.response])


def as_observed(problem: Problem, complete: pd.DataFrame) -> pd.DataFrame:
    """Complete rows as a user would have them: no ground truth, and Y only where S = 1."""
    seen = complete[[*problem.features, *problem.measurable, problem.selection]]
    return seen.join(complete[problem.response].where(complete[problem.selection] == 1))


class Simulator:
    """Draws independent rows from a random structural model that obeys the problem's graph.

    The mechanisms are drawn once, here. The defaults are the paper's simulation.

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
        names to arrays and includes hidden causes, as `"hidden:A<->B"`. The equation of the
        selection node returns probabilities.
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
        self._model = StructuralModel(problem, settings, mechanisms)

    def sample(self, n: int, *, complete: bool = False, random_state: Seed = None) -> pd.DataFrame:
        """Draw n new rows: Y is NaN where S = 0, and latent nodes have no column.

        With `complete=True`, Y is revealed and the ground truth is added: latent nodes, hidden
        causes, `"P(S=1|parents)"` and `"E[Y|X]"`. The rows drawn are the same either way.
        """
        rng = self._rows if random_state is None else generator(random_state)
        if complete:
            return self._revealed(n, rng, with_mean=True)
        columns, _ = self._model.draw(require_count("n", n), rng)
        response, selected = self.problem.response, columns[self.problem.selection] == 1
        return self._table(columns | {response: np.where(selected, columns[response], np.nan)}, ())

    def _revealed(self, n: int, rng: np.random.Generator, *, with_mean: bool) -> pd.DataFrame:
        """Complete rows. Sweeps leave out E[Y|X], whose Monte Carlo estimate is the costly part."""
        columns, probability = self._model.draw(require_count("n", n), rng)
        truth = {PROBABILITY_COLUMN: probability}
        if with_mean:
            truth[MEAN_COLUMN] = self._mean(columns, n)
        for name in sorted(truth.keys() & columns.keys()):
            raise PmarError(f"The name {name!r} is kept for the ground truth; rename that node.")
        return self._table(columns | truth, (*self.problem.latent, *self._model.hidden, *truth))

    def sample_external(
        self, n: int, n_external: int | None = None, *, random_state: Seed = None
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Draw the two-table shape: the selected rows among n, and a separate population table.

        The population table has `n_external` rows, by default n, and no response. Neither table
        has a selection column.
        """
        rng = self._rows if random_state is None else generator(random_state)
        selection, response = self.problem.selection, self.problem.response
        size = n if n_external is None else require_count("n_external", n_external)
        first, second = (self.sample(rows, random_state=rng) for rows in (n, size))
        selected = first[first[selection] == 1].drop(columns=selection).reset_index(drop=True)
        return selected, second.drop(columns=[selection, response])

    def conditional_mean(self, rows: pd.DataFrame) -> np.ndarray:
        """The true E[Y|X] at these rows, which need the feature columns only."""
        columns = {}
        for name in self.problem.features:
            if name not in rows.columns:
                raise unknown("column", name, rows.columns, where="in the rows")
            if name in self._model.settings.categorical:
                columns[name] = pd.Index(self._labels(name)).get_indexer(rows[name])
                known = columns[name] >= 0
            else:
                columns[name] = pd.to_numeric(rows[name], errors="coerce").to_numpy(dtype=float)
                known = np.isfinite(columns[name])
            if not known.all():
                value = rows[name].iloc[known.argmin()]
                raise PmarError(f"The simulated {name!r} never takes the value {value!r}.")
        return self._mean(columns, len(rows))

    @property
    def mean_is_exact(self) -> bool:
        """Whether E[Y|X] has a closed form here; otherwise it is a Monte Carlo estimate."""
        return exact_mean(self._model) is not None

    @property
    def weights_are_valid(self) -> bool:
        """Whether weighting by 1 / P(S=1|parents) recovers the population's X and Y.

        It does only when neither descends from S.
        """
        return weights_are_valid(self.problem)

    @cached_property
    def _mean(self) -> Mean:
        return exact_mean(self._model) or MonteCarloMean(self._model, self._monte_carlo)

    def _labels(self, node: str) -> list[str]:
        return [f"level_{code}" for code in range(self._model.settings.categorical[node])]

    def _table(self, columns: Mapping[str, np.ndarray], extra: tuple[str, ...]) -> pd.DataFrame:
        p = self.problem
        order = (*p.features, *p.privileged, *p.measurable, p.selection, p.response, *extra)
        table = pd.DataFrame({name: columns[name] for name in order}, copy=False)
        for name in self._model.settings.categorical.keys() & set(order):
            table[name] = pd.Categorical.from_codes(columns[name], self._labels(name))
        return table
