"""Rehearsing a study: its estimates on many simulated tables of one population."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from causal_pmar._parallel import Workers, one_thread
from causal_pmar.analysis.options import OPTIONS
from causal_pmar.benchmark.sources import GraphSource, Source, dataset_seed
from causal_pmar.benchmark.trial import one_line
from causal_pmar.correction.weights import require_clip
from causal_pmar.errors import PmarError, unknown
from causal_pmar.inference.asked import Asked
from causal_pmar.inference.estimate import Inquiry, read_study
from causal_pmar.inference.result import records
from causal_pmar.learners.third_party import Learner, require_learner
from causal_pmar.simulation.estimands import asked_of
from causal_pmar.simulation.simulator import Simulator

#: "naive" uses the complete cases alone.
METHODS = ("naive", "rr", "iw", "aipw")
#: These are given the simulator's probabilities, and run only on request.
FURTHER_METHODS = ("iw-t", "aipw-t")
#: What the journal keeps of each estimate.
KEPT = ("quantity", "term", "estimate", "std_error", "lower", "upper")
_TRUTH_DRAWS = 400_000
_MOST_TRUTH_CELLS = 20_000_000
_BATCH, _MOST_BATCHES = 20_000, 5000


def require_questions(questions: Mapping[str, Any]) -> Asked:
    """Those that have one true value each."""
    for name in ("bounds", "tipping", "model"):
        if questions.get(name):
            raise PmarError(f"A benchmark compares estimates with true values; leave out {name}.")
    return asked_of(questions)


@dataclass(frozen=True)
class Population:
    """One model of a graph, and the true answers; a total's is that for one row."""

    source: Source
    simulator: Simulator
    truth: pd.DataFrame

    @classmethod
    def of(cls, source: Source, seed: int, questions: Mapping[str, Any]) -> Population:
        if not isinstance(source, GraphSource):
            raise PmarError(
                "True answers come from a graph's simulation. For one that looks like a table, "
                "give a graph with --like."
            )
        with one_thread():
            simulator = source.simulator(np.random.default_rng(dataset_seed(seed, source, 0)))
            width = sum(map(len, simulator._names.values()))
            draws = min(_TRUTH_DRAWS, max(50_000, _MOST_TRUTH_CELLS // width))
            return cls(source, simulator, simulator.truth(rows=1, draws=draws, **questions))

    def draw(self, size: int, rng: np.random.Generator) -> tuple[pd.DataFrame, np.ndarray]:
        """A study's table, and its rows' chances. A case-control study has selected rows alone."""
        model = self.simulator._model
        if model.options.prevalence is None:
            return self.simulator._with_chances(size, rng)
        (response,) = model.names[model.problem.response]
        tables, chances = list[pd.DataFrame](), list[np.ndarray]()
        while sum(map(len, tables)) < size:
            table, chance = self.simulator._with_chances(_BATCH, rng)
            tables.append(table[seen := table[response].notna().to_numpy()])
            chances.append(chance[seen])
            if len(tables) == _MOST_BATCHES:
                raise PmarError("Hardly any simulated row is selected; raise the selection rate.")
        return pd.concat(tables, ignore_index=True)[:size], np.concatenate(chances)[:size]

    def to_dict(self) -> dict[str, Any]:
        return {"values": records(self.truth), "assumptions": list(self.simulator.assumptions)}


@dataclass(frozen=True)
class Rehearsal:
    """Sizes × learners × methods. `benchmark_estimates` documents them."""

    rows: tuple[int, ...]
    methods: tuple[str, ...]
    learners: Mapping[str, Learner]
    questions: Mapping[str, Any]
    clip: str | None
    prune: bool

    def __post_init__(self) -> None:
        require_questions(self.questions)
        for method in self.methods:
            if method not in METHODS + FURTHER_METHODS:
                raise unknown("method", method, METHODS + FURTHER_METHODS, where="for an estimate")
        for learner in self.learners.values():
            require_learner(learner)
        require_clip(self.clip, None)
        if not (self.rows and self.methods and self.learners):
            raise PmarError("There is nothing to compare; name a size, a method and a learner.")

    def run(self, population: Population, repeat: int, seed: int) -> list[dict[str, Any]]:
        """A record for each fit on a fresh table of each size: its estimates, or its error."""
        fits = []
        with one_thread(), warnings.catch_warnings(action="ignore"):
            for size in self.rows:
                rng = np.random.default_rng([*dataset_seed(seed, population.source, repeat), size])
                table, chances = population.draw(size, rng)
                options = {"random_state": int(rng.integers(2**31))} | self._options(population)
                for learner, method in product(self.learners, self.methods):
                    given = options | {"learner": self.learners[learner]}
                    given |= {"method": method.removesuffix("-t"), "force": method == "naive"}
                    given |= {"propensity": chances} if method.endswith("-t") else {}
                    outcome = self._outcome(population, table, given)
                    fits.append({"rows": size, "learner": learner, "method": method, **outcome})
        return fits

    def _options(self, population: Population) -> dict[str, Any]:
        """Simulated rows need no reading and have no design. A known prevalence is the true one."""
        stated = population.simulator._model.options
        options: dict[str, Any] = dict.fromkeys(OPTIONS, "") | {"prune": self.prune}
        options["clip"] = self.clip
        options |= {name: getattr(stated, name) for name in ("missing", "empty_is_value")}
        if stated.prevalence is not None:
            options["prevalence"] = float(population.truth["value"][0])
        return options

    def _outcome(
        self, population: Population, table: pd.DataFrame, options: dict[str, Any]
    ) -> dict[str, Any]:
        asked, problem = asked_of(self.questions), population.source.problem
        try:
            study, model = read_study(problem, table, None, None, asked, options)
            result = Inquiry(study, model, asked).answer(None, Workers(1))
        except Exception as error:  # whatever a learner raises is a result of the benchmark
            return {"error": one_line(error)}
        found: Sequence[dict[str, Any]] = records(result.table[list(KEPT)])
        return {"estimates": [list(row.values()) for row in found], "warned": bool(result.warnings)}
