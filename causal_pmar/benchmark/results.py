"""A benchmark's results, and the tables that summarise them."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations, islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import wilcoxon

from causal_pmar.analysis.problem import Problem
from causal_pmar.analysis.verdict import check
from causal_pmar.analysis.wording.phrases import paragraphs
from causal_pmar.benchmark.performance import EstimateBenchmark
from causal_pmar.benchmark.store import Store
from causal_pmar.errors import PmarError, counted
from causal_pmar.evaluation.scores import SCORES
from causal_pmar.simulation.recording import Recording
from causal_pmar.simulation.simulator import weights_are_valid
from causal_pmar.tables.files import write_table

TABLES = ("results", "summary", "breakdown", "comparisons")
_FIT = ["learner", "method"]
_BATCH = 500
_UNSTAGED = {"stages": 1, "feature_gaps": False}


def kinds_of(problem: Problem) -> dict[str, Any]:
    """The ways in which results are broken down. With stages, S is any of the indicators."""
    graph, y, indicators = problem.graph, problem.response, set(problem.indicators)
    near = {
        edge: {node for s in indicators for node in neighbours(s)} - indicators
        for edge, neighbours in {
            "Y -> S": graph.parents,
            "S -> Y": graph.children,
            "Y <-> S": graph.spouses,
        }.items()
    }
    kinds = {
        "status": check(problem).status,
        "dag": not graph.bidirected,
        "s_is_sink": not near["S -> Y"],
        "x_causes_s": not set(problem.features).isdisjoint(near["Y -> S"]),
        "true_weights_valid": weights_are_valid(problem),
        "direct_edge": " and ".join(edge for edge in near if y in near[edge]) or "no edge",
    }
    if problem.is_staged:  # other graphs' records stay as they are, so that stored runs resume
        recording = Recording(problem)
        kinds |= {"stages": len(recording.stages), "feature_gaps": bool(recording.gate)}
    return kinds


@dataclass(frozen=True, eq=False)
class BenchmarkResult:
    """The result of `run_benchmark`. Printing it gives the main table."""

    settings: dict[str, Any] = field(repr=False)
    #: A row for each graph, repeat, learner and method: the scores, or an `error`.
    runs: pd.DataFrame = field(repr=False)

    @classmethod
    def of(cls, settings: dict[str, Any], records: Iterable[dict[str, Any]]) -> BenchmarkResult:
        """Tabulate the journal's records, a batch at a time, in the order of the settings."""
        columns = ["graph", "repeat", *_FIT, *SCORES, "error"]
        records, frames = iter(records), []
        while batch := list(islice(records, _BATCH)):
            rows = [record | fit for record in batch for fit in record["fits"]]
            frames.append(pd.DataFrame(rows, columns=columns).astype({"error": object}))
        if not frames:
            raise PmarError("The run has not finished any dataset yet; resume it.")
        kinds = _kinds(settings)
        runs = kinds.merge(pd.concat(frames).sort_values("repeat", kind="stable"), on="graph")
        return cls(settings, runs[[*columns, *kinds.columns[1:]]])

    @cached_property
    def summary(self) -> pd.DataFrame:
        """Each score of each fit. `runs` counts the values behind it, `failed` the fits without."""
        return pd.concat([_describe(self.runs, score) for score in SCORES], ignore_index=True)

    @cached_property
    def breakdown(self) -> pd.DataFrame:
        """The summary of the errors on all rows, for each kind of graph."""
        tables = [
            _describe(runs, score).assign(kind=kind, value=str(value))
            for kind in _kinds(self.settings).columns[1:]
            for value, runs in self.runs.groupby(kind)
            for score in ("mse", "mse_interp", "mse_extrap")
        ]
        return pd.concat(tables).set_index(["kind", "value"]).reset_index()

    @cached_property
    def comparisons(self) -> pd.DataFrame:
        """Two-sided Wilcoxon signed-rank tests of the MSE, paired over the datasets both fitted."""
        errors = {
            f"{learner} {method}": runs.set_index(["graph", "repeat"])["mse"]
            for (learner, method), runs in self.runs.groupby(_FIT, sort=False)
        }
        rows = []
        for first, second in combinations(errors, 2):
            gaps = (errors[first] - errors[second]).dropna()
            p_value = wilcoxon(gaps).pvalue if gaps.any() else np.nan
            rows.append([first, second, len(gaps), gaps.median(), (gaps < 0).mean(), p_value])
        names = ["first", "second", "pairs", "median_difference", "first_wins", "p_value"]
        return pd.DataFrame(rows, columns=names)

    @property
    def notes(self) -> tuple[str, ...]:
        """What a reader must know before trusting the means."""
        runs, notes = self.runs, []
        planned = len(self.settings["sources"]) * self.settings["repeats"]
        if (done := len(runs.drop_duplicates(["graph", "repeat"]))) < planned:
            notes.append(f"The run is unfinished: {done:,} of {planned:,} datasets are done.")
        for (learner, method), failed in runs.dropna(subset="error").groupby(_FIT, sort=False):
            notes.append(
                f"{learner} {method} failed on {counted(len(failed), 'dataset')}, which its means "
                f"leave out. The first error: {failed['error'].iloc[0]}"
            )
        if doubtful := runs.loc[~runs["true_weights_valid"], "graph"].nunique():
            notes.append(
                f"In {counted(doubtful, 'graph')} X or Y descends from S, so the simulator's "
                "P(S=1|parents) is not P(S=1|X,Z). There the -t methods and mse_weighted follow "
                "the paper but do not describe the population."
            )
        return tuple(notes)

    def save(self, folder: Path) -> None:
        """Write the four tables."""
        tables = (self.runs, self.summary, self.breakdown, self.comparisons)
        for name, table in zip(TABLES, tables, strict=True):
            write_table(table, folder / f"{name}.csv")

    def __str__(self) -> str:
        by_score = {score: rows.set_index(_FIT) for score, rows in self.summary.groupby("score")}
        table = by_score["mse"][["runs", "failed", "mean", "median", "sd"]].assign(
            interpolation=by_score["mse_interp"]["mean"],
            extrapolation=by_score["mse_extrap"]["mean"],
        )
        text = table.reset_index().to_string(index=False, float_format="{:.3f}".format, na_rep="-")
        return "\n\n".join([f"MSE on the test rows\n{text}", *map(paragraphs, self.notes)])


def _kinds(settings: dict[str, Any]) -> pd.DataFrame:
    """Each graph's name and kinds."""
    rows = [{"graph": source["name"], **source["kinds"]} for source in settings["sources"]]
    if any("stages" in row for row in rows):
        rows = [row if "stages" in row else row | _UNSTAGED for row in rows]
    return pd.DataFrame(rows)


def _describe(runs: pd.DataFrame, score: str) -> pd.DataFrame:
    groups = runs[[*_FIT, score, "error"]].groupby(_FIT, sort=False)
    values = groups[score]
    columns = {
        "score": score,
        "runs": values.count(),
        "failed": groups["error"].count(),
        "mean": values.mean(),
        "median": values.median(),
        "sd": values.std(),
        "q25": values.quantile(0.25),
        "q75": values.quantile(0.75),
    }
    return pd.DataFrame(columns).reset_index()


def load_benchmark(folder: str | Path) -> Any:
    """Open the folder of a run, finished or not. It may be of curves or of estimates.

    Examples
    --------
    >>> import causal_pmar as pmar
    >>> graph = pmar.gallery("privileged")
    >>> _ = pmar.run_benchmark(graph, repeats=2, methods="rr", learners="linear", out="results")
    >>> pmar.load_benchmark("results").runs["repeat"].tolist()
    [0, 1]
    """
    store = Store(folder)
    kind = EstimateBenchmark if "questions" in (settings := store.settings()) else BenchmarkResult
    return kind.of(settings, store.records())
