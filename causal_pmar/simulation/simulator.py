"""Tables drawn from a Problem, as a user would have them or with the ground truth."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from causal_pmar._pickles.simulators import set_simulator
from causal_pmar._random import Seed, generator
from causal_pmar.analysis.effects import adjustment
from causal_pmar.analysis.plan import Refusal
from causal_pmar.analysis.problem import Problem, require_problem
from causal_pmar.errors import PmarError, listing, require_count, unknown, warn
from causal_pmar.graph.admg import ADMG, Names, as_names
from causal_pmar.simulation.model import Model
from causal_pmar.simulation.random_model import RandomModel
from causal_pmar.simulation.recording import Recording, column_names
from causal_pmar.simulation.settings import Equation, Settings
from causal_pmar.simulation.truth import Mean, estimated_mean, exact_mean

PROBABILITY_COLUMN = "P(S=1|parents)"
MEAN_COLUMN = "E[Y|X]"
DRAWS = 200_000


def weights_are_valid(problem: Problem) -> bool:
    """Whether none of X, Y and the features' indicators descends from a stage."""
    recording = Recording(problem)
    downstream = problem.graph.descendants(recording.weighed)
    gate = set(recording.gate).difference(recording.weighed)
    return downstream.isdisjoint([*problem.features, problem.response, *gate])


def with_edges(problem: Problem, edges: Iterable[str]) -> Problem:
    """The problem as it truly is, where a simulation adds edges."""
    if not (added := list(edges)):
        return problem
    graph = ADMG.from_edges([*problem.graph.edges, *added], nodes=problem.graph.nodes)
    return problem.replace(graph=graph)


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


def _question_effect(problem: Problem, text: str) -> None:
    node = text if text in problem.graph else text.partition("=")[0].strip()
    if node in problem.features + problem.measurable:
        try:
            adjustment(problem, node, correctable=False)
        except Refusal:
            warn(
                f"By the graph no adjustment gives the effect of {node} from the pilot. The value "
                "is true of the simulation, and rests on its assumptions."
            )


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
    added_edges : edges that the graph lacks, each with its strength, as in `{"Y -> S": 0.5}`. One
        standard deviation of the cause moves a number by that many of its own, and a yes/no node
        by that many log odds. For `A <-> B` a hidden cause moves both.
    like : a pilot, as a frame or a file, to which the mechanisms are fitted in place of being
        drawn. Tables then have its columns, labels, scales and gaps, and none of its rows; see
        `assumptions`. Of the options above only `selection_rate` and `added_edges` apply.
    like_options : how to read the pilot, such as `{"weights": "wt", "na_values": -99}`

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
        added_edges: Mapping[str, float] | None = None,
        like: Any = None,
        like_options: Mapping[str, Any] | None = None,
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
            dict(added_edges or {}),
        )
        seeds = generator(random_state).integers(2**63, size=3)
        mechanisms, self._rows, self._monte_carlo = map(np.random.default_rng, seeds)
        self._model: Model
        if like is not None:
            from causal_pmar.simulation.pilot.model import FittedModel  # loads the readers

            settings.validate_for_a_pilot()
            self._model = FittedModel(problem, like, like_options or {}, selection_rate)
        elif like_options:
            raise PmarError(f"Without a pilot to read, leave out {listing(like_options)}.")
        else:
            self._model = RandomModel(problem, settings, mechanisms)
        self._model.add_edges(settings.added_edges, mechanisms)
        self._names, self._census_seed = self._model.names, int(mechanisms.integers(2**63))
        self._added = tuple(settings.added_edges)
        self._size: int | None = None

    __setstate__ = set_simulator

    def sample(self, n: int, *, complete: bool = False, random_state: Seed = None) -> pd.DataFrame:
        """Draw n new rows: Y is NaN where S = 0, and latent nodes have no column.

        A variable is empty where its `seen_if` node is 0, and a selection node where an earlier one
        is. With `complete=True`, all is revealed and the ground truth is added: latent nodes,
        hidden causes, `"E[Y|X]"` and `"P(S=1|parents)"`, which is the chance that a row with its
        features recorded passes every stage, or if there is no such stage, that it is complete.
        The rows drawn are the same either way.
        """
        rng = self._rows if random_state is None else generator(random_state)
        self._size = require_count("n", n)
        if complete:
            return self._model.as_recorded(self._revealed(n, rng, with_mean=True))
        return self._model.as_recorded(self._observed(n, rng))

    def _observed(self, n: int, rng: np.random.Generator) -> pd.DataFrame:
        return self._with_chances(n, rng)[0]

    def _with_chances(self, n: int, rng: np.random.Generator) -> tuple[pd.DataFrame, np.ndarray]:
        columns, probability = self._model.draw(n, rng)
        table = self._model.table(columns, (), rng, masked=True)
        return self._model.with_gaps(table, rng), probability

    def _revealed(self, n: int, rng: np.random.Generator, *, with_mean: bool) -> pd.DataFrame:
        """Complete rows. Sweeps leave out E[Y|X], whose Monte Carlo estimate is the costly part."""
        columns, probability = self._model.draw(require_count("n", n), rng)
        truth = {PROBABILITY_COLUMN: probability}
        if with_mean and self._has_mean:
            truth[MEAN_COLUMN] = self._mean(columns, n)
        for name in sorted(truth.keys() & columns.keys()):
            raise PmarError(f"The name {name!r} is kept for the ground truth; rename that node.")
        return self._model.table(columns | truth, (*self._model.unseen, *truth), rng)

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
        first, second = (self._observed(rows, rng) for rows in (require_count("n", n), size))
        (selection,), (response,) = self._names[last], self._names[problem.response]
        kept = first[response].notna() & (first[selection] == 1)
        selected = first[kept].drop(columns=selection).reset_index(drop=True)
        population = second.drop(columns=[selection, *(c for n in hidden for c in self._names[n])])
        return self._model.as_recorded(selected), self._model.as_recorded(population)

    def truth(
        self, *, rows: int | None = None, draws: int = DRAWS, **questions: Any
    ) -> pd.DataFrame:
        """The population's true answers to `estimate`'s questions, under the same names.

        The columns are `quantity`, `term`, `value`, and `mc_error`, the value's Monte Carlo
        standard error. An effect comes from intervening, so it is given even if no study could
        estimate it. The result is the same at every call, and changes no later sample.

        Parameters
        ----------
        questions : `by`, `contrast`, `effect`, `coefficients`, `quantiles`, `total` and so on
        rows : the size of the population whose total is meant; by default that of the last sample
        draws : how many rows the values rest on

        Examples
        --------
        >>> import causal_pmar as pmar
        >>> simulator = pmar.Simulator(pmar.gallery("privileged"), 0, binary="X")
        >>> list(simulator.truth(effect="X", draws=10_000).term)
        ['Y', 'X: 1 vs 0']
        """
        from causal_pmar.simulation.estimands import Census, asked_of  # loads the learners

        asked = asked_of(questions)
        size = self._size if rows is None else require_count("rows", rows)
        if asked.effect is not None and not isinstance(self._model, RandomModel):
            _question_effect(self._model.problem, asked.effect)
        census = Census(self._model, require_count("draws", draws, least=1000), self._census_seed)
        return census.answers(asked, size)

    def conditional_mean(self, rows: pd.DataFrame) -> np.ndarray:
        """The true E[Y|X] at these rows, which need the feature columns only; NaN at their gaps."""
        columns, gaps = {}, np.zeros(len(rows), dtype=bool)
        for node in self.problem.features:
            names = self._names[node][: len(self._model.keys([node]))]
            for name in names:
                if name not in rows.columns:
                    raise unknown("column", name, rows.columns, where="in the rows")
            numbers = self._model.numbers(node, rows).items()
            for name, (key, values) in zip(names, numbers, strict=True):
                blank = rows[name].isna().to_numpy()
                empty, meant = blank & (node in self.problem.seen_if), name in self._model.optional
                if not (known := np.isfinite(values) | empty | (blank & meant)).all():
                    value = rows[name].iloc[known.argmin()]
                    raise PmarError(f"The simulated {name!r} never takes the value {value!r}.")
                columns[key], gaps = np.where(empty, 0, values), gaps | empty
        return np.where(gaps, np.nan, self._mean(columns, len(rows)))

    @property
    def assumptions(self) -> tuple[str, ...]:
        """What had to be assumed where the pilot and the graph do not settle a mechanism."""
        return self._model.assumptions

    @property
    def mean_is_exact(self) -> bool:
        """Whether E[Y|X] has a closed form here; otherwise it is a Monte Carlo estimate."""
        return exact_mean(self._model) is not None

    @property
    def weights_are_valid(self) -> bool:
        """Whether weighting by 1 / P(S=1|parents) recovers the population's X and Y.

        It does only when neither descends from S, or from any stage.
        """
        return weights_are_valid(with_edges(self.problem, self._added))

    @property
    def _has_mean(self) -> bool:
        return self.problem.response not in self._model.levels

    def _require_mean(self) -> None:
        if not self._has_mean:
            raise PmarError(
                "A response with three or more labels has no mean and no curve. Ask for its "
                "shares: with `truth`, or in a benchmark with --estimates."
            )

    @cached_property
    def _mean(self) -> Mean:
        self._require_mean()
        return exact_mean(self._model) or estimated_mean(self._model, self._monte_carlo)
