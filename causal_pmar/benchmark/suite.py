"""A benchmark's datasets as files, for other tools to compete on."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

from causal_pmar._files import check_output, write_atomic
from causal_pmar._parallel import one_thread
from causal_pmar._version import __version__
from causal_pmar.benchmark.estimates import require_questions
from causal_pmar.benchmark.sources import (
    ROWS,
    GraphSource,
    Source,
    as_sources,
    dataset_seed,
    halves,
)
from causal_pmar.benchmark.sweep import source_record
from causal_pmar.benchmark.trial import describe
from causal_pmar.errors import PmarError, require_count
from causal_pmar.inference.result import records
from causal_pmar.simulation.simulator import as_observed
from causal_pmar.tables.files import write_table

_DRAWS = 100_000


def export_suite(
    sources: Any,
    out: str | Path,
    *,
    repeats: int = 10,
    rows: int = ROWS,
    simulation: Mapping[str, Any] | None = None,
    seed: int = 0,
    progress: bool = False,
    questions: Mapping[str, Any] | None = None,
) -> Path:
    """Write the very datasets that `run_benchmark` uses, and return the path of their manifest.

    Each has a training file, as a user would have it, and a test file with the ground truth. For a
    graph, the manifest has the population's true mean and its answers to `estimate`'s `questions`;
    a total is for the training rows. It is written last, so a folder that has one is complete.

    Examples
    --------
    >>> import causal_pmar as pmar
    >>> manifest = pmar.export_suite(pmar.gallery("privileged"), "suite", repeats=1, rows=200)
    >>> sorted(path.name for path in manifest.parent.glob("*/*.csv"))
    ['0_test.csv', '0_train.csv']
    """
    require_count("The number of repeats", repeats)
    require_count("The seed", seed, least=0)
    chosen, manifest = as_sources(sources, rows, simulation), Path(out, "manifest.json")
    require_questions(asked := dict(questions or {}))
    if asked and not all(isinstance(source, GraphSource) for source in chosen):
        raise PmarError("True answers come from a graph's simulation; leave out the questions.")
    check_output(manifest)
    manifest.unlink(missing_ok=True)
    datasets = []
    tasks = [(i, source, repeat) for i, source in enumerate(chosen, 1) for repeat in range(repeats)]
    for number, source, repeat in tqdm(tasks, unit=" datasets", disable=not progress):
        problem, seeds = source.problem, dataset_seed(seed, source, repeat)
        with one_thread():
            train, test, truth = _dataset(source, np.random.default_rng(seeds), asked)
        stem = f"{number}_{re.sub(r'[^A-Za-z0-9_-]', '_', problem.name)[:60]}/{repeat}"
        files = {"train": f"{stem}_train.csv", "test": f"{stem}_test.csv"}
        write_table(train, Path(out, files["train"]))
        write_table(test, Path(out, files["test"]))
        datasets.append({"graph": problem.name, "repeat": repeat, "seed": seeds, **files, **truth})
    record = {
        "format": "causal-pmar-suite",
        "version": 1,
        "causal_pmar": __version__,
        "seed": seed,
        "questions": describe(asked),
        "sources": list(map(source_record, chosen)),
        "datasets": datasets,
    }
    write_atomic(manifest, json.dumps(record, indent=1) + "\n")
    return manifest


def _dataset(
    source: Source, rng: np.random.Generator, questions: Mapping[str, Any]
) -> tuple[pd.DataFrame, pd.DataFrame, dict[str, Any]]:
    """The training rows, the test rows, and what the manifest says of the truth."""
    if not isinstance(source, GraphSource):
        train, test = halves(source.draw(rng, with_mean=True))
        return as_observed(source.problem, train), test, {}
    simulator, table = source.simulated(rng, with_mean=True)
    (train, test), model = halves(table), simulator._model
    truth: dict[str, Any] = {
        "truth": records(simulator.truth(rows=len(train), draws=_DRAWS, **questions))
    }
    if simulator.assumptions:
        truth["assumptions"] = list(simulator.assumptions)
    train = model.with_gaps(as_observed(source.problem, train), rng)
    return model.as_recorded(train), model.as_recorded(test.copy()), truth
