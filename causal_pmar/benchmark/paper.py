"""The experiments of Boeken et al. (2023), their published figures, and two that go further."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from causal_pmar.analysis.enumeration.listing import enumerate_graphs, sample_graphs
from causal_pmar.analysis.problem import Problem
from causal_pmar.benchmark.results import BenchmarkResult
from causal_pmar.benchmark.sources import Example1, SimulatedSelection
from causal_pmar.benchmark.trial import METHODS
from causal_pmar.errors import PmarError, unknown
from causal_pmar.graph.admg import ADMG
from causal_pmar.tables.files import read_table

_AS_PUBLISHED = {"learners": "thin-plate", "prune": False, "clip": "linear"}
_BEYOND = {"methods": ("naive", "rr", "oracle"), "learners": ("thin-plate", "auto")}

#: Each experiment's arguments to `run_benchmark`, apart from its sources.
EXPERIMENTS: dict[str, dict[str, Any]] = {
    "example1": _AS_PUBLISHED | {"repeats": 500},
    "splines": _AS_PUBLISHED | {"repeats": 50},
    "trees": _AS_PUBLISHED | {"repeats": 50, "learners": "tree"},
    "boston": _AS_PUBLISHED | {"repeats": 500},
    "all-graphs": _BEYOND | {"repeats": 5},
    "imperfect-z": _BEYOND | {"repeats": 1},
}

# (statistic, score, only the graphs with X -> S): the values in the order of METHODS.
_PUBLISHED: dict[str, dict[tuple[str, str, bool], list[float | None]]] = {
    "example1": {
        ("mean", "mse", False): [24.07, 8.81, 40.42, 38.44, 25.91, 24.09, 8.03],
        ("median", "mse", False): [16.87, 8.57, 18.73, 18.57, 12.08, 11.36, 8.00],
        ("mean", "mse_interp", False): [None, 8.43, 12.00, 11.77, 10.47, 10.23, None],
        ("mean", "mse_extrap", False): [None, 10.17, 138.22, 129.41, 78.48, 70.42, None],
    },
    "splines": {
        ("mean", "mse", False): [3.11, 2.01, 4.91, 4.18, 4.98, 4.51, 0.98],
        ("mean", "mse_interp", True): [None, 1.46, 1.29, 1.27, 1.26, 1.24, None],
        ("mean", "mse_extrap", True): [None, 2.89, 13.75, 10.81, 14.37, 12.34, None],
    },
    "trees": {("mean", "mse", False): [1.53, 1.38, 1.54, 1.52, 1.48, 1.46, 1.00]},
    "boston": {
        ("mean", "mse", False): [1.23, 0.71, 2.18, 1.75, 1.92, 2.43, 0.45],
        ("median", "mse", False): [0.68, 0.65, 0.71, 0.66, 0.75, 0.84, 0.45],
        ("mean", "mse_interp", False): [0.57, 0.47, 0.62, 0.58, 0.48, 0.52, None],
        ("mean", "mse_extrap", False): [3.88, 2.05, 7.68, 5.96, 7.37, 9.42, None],
    },
}


def experiment(name: str, *, data: str | Path | None = None) -> dict[str, Any]:
    """The arguments with which `run_benchmark` runs an experiment; `data` is Boston's table."""
    if name not in EXPERIMENTS:
        raise unknown("experiment", name, EXPERIMENTS)
    sources: Any
    if name == "example1":
        sources = Example1()
    elif name == "boston":
        sources = boston(data)
    elif name == "imperfect-z":
        sources = _flawed_graphs()
    else:
        sources = enumerate_graphs(paper=name != "all-graphs")
    return EXPERIMENTS[name] | {"sources": sources}


def boston(path: str | Path | None = None) -> SimulatedSelection:
    """Boston housing (Harrison and Rubinfeld, 1978), from a file or else from mlxtend.

    The paper's response is the corrected `cmedv`. mlxtend has only `medv`.
    """
    if path is not None:
        table = read_table(path, columns=["rm", "lstat"], optional=["cmedv", "medv"])
    else:
        try:
            from mlxtend.data import boston_housing_data
        except ImportError:
            raise PmarError(
                "The Boston table is not installed. Run `pip install mlxtend`, or pass --data with "
                "a file that has the columns rm, lstat, and cmedv or medv."
            ) from None
        inputs, value = boston_housing_data()
        table = pd.DataFrame({"rm": inputs[:, 5], "lstat": inputs[:, 12], "medv": value})
    response = "cmedv" if "cmedv" in table.columns.str.strip().str.lower() else "medv"
    return SimulatedSelection(
        table, features="rm", response=response, privileged="lstat", name="boston"
    )


def _flawed_graphs() -> Iterator[Problem]:
    """Each PMAR graph with an edge added between Y and S, and 300 that fail without one."""
    direct = {"ys": "Y -> S", "sy": "S -> Y", "arc": "Y <-> S"}
    for problem in enumerate_graphs():
        graph = problem.graph
        cyclic = {"ys": "Y" in graph.descendants("S"), "sy": "S" in graph.descendants("Y")}
        for label, edge in direct.items():
            if not cyclic.get(label):
                flawed = ADMG.from_edges([*graph.edges, edge])
                yield problem.replace(graph=flawed, name=f"{problem.name}+{label}")
    yield from sample_graphs(300, status="nonignorable", forbidden=direct.values(), random_state=0)


def beside_published(name: str, result: BenchmarkResult) -> pd.DataFrame:
    """Our figures above the paper's; no rows for an experiment that the paper does not have."""
    rows = {}
    for (statistic, score, x_to_s), published in _PUBLISHED.get(name, {}).items():
        runs = result.runs[result.runs["x_causes_s"]] if x_to_s else result.runs
        figure = f"{statistic} {score}{', X -> S' * x_to_s}"
        ours = runs.groupby("method")[score].agg(statistic).reindex(METHODS)
        rows[figure, "ours"], rows[figure, "paper"] = list(ours), published
    index = pd.MultiIndex.from_tuples(rows, names=["figure", "source"])
    return pd.DataFrame(list(rows.values()), index, METHODS, dtype=float)
