"""Where a benchmark's datasets come from: a graph, the paper's Example 1, or a real table."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
import pandas as pd
from scipy.special import expit

from causal_pmar.analysis.problem import Problem
from causal_pmar.errors import PmarError, require_count
from causal_pmar.graph.admg import ADMG, Names, as_names
from causal_pmar.simulation.functions import SmoothFunction, Standardiser
from causal_pmar.simulation.recording import column_names
from causal_pmar.simulation.simulator import MEAN_COLUMN, PROBABILITY_COLUMN, Simulator
from causal_pmar.tables.columns.outcomes import read_response
from causal_pmar.tables.columns.values import as_column, as_numbers
from causal_pmar.tables.frames import pick

ROWS = 2000
_ATTEMPTS = 500


class Source(Protocol):
    """Draws complete tables, whose first half is for training and second half for testing."""

    @property
    def problem(self) -> Problem:
        """The roles of the columns. Its name is the source's."""

    def settings(self) -> dict[str, Any]:
        """All that the draws depend on, apart from the problem and the seed."""

    def draw(self, rng: np.random.Generator, *, with_mean: bool = False) -> pd.DataFrame:
        """Rows with Y revealed, S, and P(S=1|parents); `with_mean` adds E[Y|X] if it is known."""


def halves(table: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The training rows and the test rows of a draw."""
    return table.iloc[: len(table) // 2], table.iloc[len(table) // 2 :]


def _too_few(problem: Problem, least: int) -> PmarError:
    return PmarError(
        f"In {_ATTEMPTS} draws for {problem.name!r}, none had {least} selected rows; use more rows "
        "or milder selection."
    )


@dataclass(frozen=True)
class GraphSource:
    """Fresh mechanisms for each dataset, unless a pilot fixes them. `options` are `Simulator`'s."""

    problem: Problem
    rows: int = ROWS
    options: Mapping[str, Any] = field(default_factory=dict)
    fitted: Simulator | None = None

    @classmethod
    def like_a_pilot(cls, problem: Problem, rows: int, options: Mapping[str, Any]) -> GraphSource:
        """It keeps the fitted mechanisms and a hash of the pilot, so no worker gets a real row."""
        simulator = Simulator(problem, 0, **options)
        model: Any = simulator._model
        reading = {"like": model.digest, "like_options": model.options.statements()}
        return cls(model.problem, rows, {**options, **reading}, simulator)

    def settings(self) -> dict[str, Any]:
        return {"source": "simulation", "rows": self.rows, **self.options}

    def simulator(self, rng: np.random.Generator) -> Simulator:
        return self.fitted or Simulator(self.problem, rng, **self.options)

    def draw(self, rng: np.random.Generator, *, with_mean: bool = False) -> pd.DataFrame:
        return self.simulated(rng, with_mean=with_mean)[1]

    def simulated(
        self, rng: np.random.Generator, *, with_mean: bool
    ) -> tuple[Simulator, pd.DataFrame]:
        """A draw, and the model that it came from."""
        least = min(50, max(10, self.rows // 40))  # the paper's 50 in 2,000
        problem, names = self.problem, column_names(self.problem)
        needed = (*problem.selections, *problem.recorded_if(problem.features))
        for _ in range(_ATTEMPTS):
            simulator = self.simulator(rng)
            table = simulator._revealed(self.rows, rng, with_mean=with_mean)
            marks = [np.ones(self.rows), *(table[names[node][0]].to_numpy() for node in needed)]
            if np.all(marks, axis=0).sum() >= least:
                return simulator, table
        raise _too_few(self.problem, least)


@dataclass(frozen=True)
class Example1:
    """X ~ N(0, 3²), Z = 3 sin X + N(0, 2²), Y = X/2 + Z + N(0, 2²); low X and Z get selected."""

    rows: int = 800

    @property
    def problem(self) -> Problem:
        graph = ADMG([("X", "Z"), ("X", "Y"), ("Z", "Y"), ("X", "S"), ("Z", "S")])
        return Problem(graph, "X", "Y", "S", "Z", name="example_1")

    def settings(self) -> dict[str, Any]:
        return {"source": "example 1", "rows": self.rows}

    @staticmethod
    def mean(x: np.ndarray) -> np.ndarray:
        """The true E[Y|X]."""
        return x / 2 + 3 * np.sin(x)

    @staticmethod
    def chance(x: np.ndarray, z: np.ndarray) -> np.ndarray:
        """P(S = 1 | X, Z). X has variance 9, and Z 8.5."""
        return expit(-4 * x / 3) * (0.05 + 0.95 * expit(-4 * z / np.sqrt(8.5)))

    def draw(self, rng: np.random.Generator, *, with_mean: bool = False) -> pd.DataFrame:
        x = rng.normal(0, 3, self.rows)
        z = rng.normal(3 * np.sin(x), 2)
        y = rng.normal(x / 2 + z, 2)
        chance = self.chance(x, z)
        table = {"X": x, "Z": z, "S": rng.binomial(1, chance), "Y": y, PROBABILITY_COLUMN: chance}
        return pd.DataFrame(table | ({MEAN_COLUMN: self.mean(x)} if with_mean else {}))


class SimulatedSelection:
    """A real, complete table under simulated selection, as in the paper's Boston experiment.

    P(S = 1) = σ(steepness · std f(X)) · σ(steepness · std g(Z)), where f and g are fresh smooth
    random functions, summed over the columns. It is drawn again while fewer than 120 rows in 506
    are selected. Numeric columns are standardised, so errors are in units of Y's variance.

    Parameters
    ----------
    table : a DataFrame without gaps in the named columns
    features, response, privileged : names of columns
    steepness : how sharply selection divides the rows; 1 is mild, and the paper's 5 is harsh
    name : the table's name in the results

    Examples
    --------
    >>> import causal_pmar as pmar
    >>> from sklearn.datasets import load_diabetes
    >>> table = load_diabetes(as_frame=True).frame
    >>> source = pmar.SimulatedSelection(table, features="age", response="target", privileged="bmi")
    >>> len(pmar.run_benchmark(source, repeats=3, methods="rr", learners="linear").runs)
    3
    """

    def __init__(
        self,
        table: pd.DataFrame,
        *,
        features: Names,
        response: str,
        privileged: Names,
        steepness: float = 5.0,
        name: str = "table",
    ) -> None:
        x, z = as_names(features), as_names(privileged)
        if not 0 <= steepness < np.inf:
            raise PmarError(f"The steepness must be a number of at least 0, not {steepness}.")
        s = "S"
        while s in (*x, *z, response):
            s += "_"
        roles = Problem(ADMG(nodes=[*x, *z, s, *as_names(response)]), x, response, s, z, name=name)
        # Nothing is assumed about the table, except that selection looks at X and Z alone.
        inputs = roles.features + roles.privileged
        arrows = [(node, effect) for node in inputs for effect in (response, s)]
        arcs = [(a, b) for a in inputs for b in inputs if a < b]
        self.problem = roles.replace(graph=ADMG(arrows, arcs))
        self._steepness = steepness
        columns = {}
        for node, values in pick(table, [*inputs, response]).items():
            column = read_response(values, None) if node == response else as_column(values, node)
            if gaps := pd.isna(column).sum():
                raise PmarError(
                    f"Simulated selection needs a complete table, but {node!r} is empty in "
                    f"{gaps:,} of {len(values):,} rows; remove or fill those rows first."
                )
            keep = isinstance(column, pd.Categorical) or np.isin(column, (0, 1)).all()
            columns[node] = column if keep else Standardiser.of(column)(column)
        self._table = pd.DataFrame(columns)
        require_count("The number of rows in the table", len(self._table), least=40)

    def settings(self) -> dict[str, Any]:
        digest = hashlib.sha256(self._table.to_csv(float_format="%.10g").encode()).hexdigest()
        return {"source": "table", "sha256": digest, "steepness": self._steepness}

    def _gate(self, names: tuple[str, ...], rng: np.random.Generator) -> np.ndarray | float:
        score = np.zeros(len(self._table))
        for name in names:
            column = self._table[name]
            if column.dtype == "category":
                score += rng.normal(0, 0.5, len(column.cat.categories))[column.cat.codes]
            else:
                score += SmoothFunction(rng, reach=6)(as_numbers(column, name).clip(-6, 6))
        return expit(-self._steepness * Standardiser.of(score)(score)) if names else 1.0

    def draw(self, rng: np.random.Generator, *, with_mean: bool = False) -> pd.DataFrame:
        problem, size = self.problem, len(self._table)
        least = size * 120 // 506
        for _ in range(_ATTEMPTS):
            chance = self._gate(problem.features, rng) * self._gate(problem.privileged, rng)
            if (selected := rng.binomial(1, chance, size)).sum() >= least:
                table = self._table.assign(
                    **{problem.selection: selected, PROBABILITY_COLUMN: chance}
                )
                return table.iloc[rng.permutation(size)].reset_index(drop=True)
        raise _too_few(problem, least)


def dataset_seed(seed: int, source: Source, repeat: int) -> list[int]:
    """A dataset's seed, which depends on its source's name and not on its place in the sweep."""
    digest = hashlib.sha256(source.problem.name.encode(errors="replace")).digest()
    return [seed, int.from_bytes(digest[:4]), repeat]


def as_sources(items: Any, rows: int, options: Mapping[str, Any] | None) -> list[Source]:
    """Problems and sources, or a single one, as sources with different names."""
    require_count("The number of rows", rows, least=40)
    single = isinstance(items, Problem | str) or hasattr(items, "draw")
    sources: dict[str, Source] = {}
    for number, item in enumerate([items] if single else items, 1):
        if isinstance(item, Problem):
            named = item if item.name else item.replace(name=f"graph_{number}")
            item = GraphSource(named, rows, dict(options or {}))
            if item.options.get("like") is not None:
                item = GraphSource.like_a_pilot(named, rows, item.options)
            elif number == 1:
                Simulator(named, 0, **item.options)  # refuses bad options before anything is stored
        elif options or rows != ROWS:
            raise PmarError("The number of rows and the simulation's options are for graphs only.")
        if not hasattr(item, "draw"):
            raise PmarError(
                f"A benchmark runs on Problems or SimulatedSelection tables, not on {item!r}; "
                "read a graph file with load()."
            )
        if sources.setdefault(item.problem.name, item) is not item:
            raise PmarError(
                f"Two graphs are named {item.problem.name!r}, so their results would be mixed; "
                "rename one."
            )
    if not sources:
        raise PmarError("There is no graph to benchmark; give at least one, or loosen the filters.")
    return list(sources.values())
