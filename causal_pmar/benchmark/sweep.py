"""Running every contender on every dataset, in parallel and resumably."""

from __future__ import annotations

import json
import sys
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from joblib import delayed
from tqdm import tqdm

from causal_pmar._parallel import Workers
from causal_pmar.benchmark.results import BenchmarkResult, kinds_of, load_benchmark
from causal_pmar.benchmark.sources import ROWS, Source, as_sources
from causal_pmar.benchmark.store import Store
from causal_pmar.benchmark.trial import METHODS, Contenders, describe, run_trial
from causal_pmar.errors import PmarError, require_count
from causal_pmar.formats.languages.jsongraph import to_record
from causal_pmar.graph.admg import Names, as_names
from causal_pmar.learners.third_party import Learner


def run_benchmark(
    sources: Any,
    *,
    repeats: int = 10,
    methods: Names = METHODS,
    learners: Learner | Iterable[Learner] | Mapping[str, Learner] = "auto",
    estimators: Mapping[str, Any] | None = None,
    rows: int = ROWS,
    simulation: Mapping[str, Any] | None = None,
    clip: str | None = "linear",
    prune: bool = True,
    seed: int = 0,
    out: str | Path | None = None,
    n_jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> BenchmarkResult:
    """Fit sources × repeats × methods × learners, each on half a dataset, and score the other half.

    The results depend on `seed` alone, not on `n_jobs`, `scheduler` or interruptions.

    Parameters
    ----------
    sources : Problems to simulate from, or `SimulatedSelection` tables
    methods : any of "naive", "rr", "iw-t", "iw-e", "dr-t", "dr-e" and "oracle"; and, not by
        default, "aipw-t" and "aipw-e"
    learners : names or scikit-learn estimators, or a dict that labels them
    estimators : whole estimators of your own, by label. One whose `fit` takes `privileged` gets
        `fit(X, y, privileged=Z)` with y NaN where unselected; any other gets the selected rows. A
        function is called with the Problem, and what it returns gets `fit(table)`.
    rows : the size of a simulated dataset, training and test rows together
    simulation : options for `Simulator`
    clip, prune : as in `build_estimator`
    out : a folder for the results. Running again with the same settings resumes there.
    n_jobs : the number of processes; -1 for all cores
    scheduler : the address of a Dask scheduler to use instead
    progress : show a progress bar on stderr

    Examples
    --------
    >>> import causal_pmar as pmar
    >>> graph, methods = pmar.gallery("privileged"), ["naive", "rr"]
    >>> result = pmar.run_benchmark(graph, repeats=2, methods=methods, learners="linear")
    >>> result.runs["method"].tolist()
    ['naive', 'rr', 'naive', 'rr']
    """
    require_count("The number of repeats", repeats)
    require_count("The seed", seed, least=0)
    workers = Workers(n_jobs, scheduler)
    own = dict(estimators or {})
    contenders = Contenders(as_names(methods), _labelled(learners), own, clip, prune)
    chosen = as_sources(sources, rows, simulation)
    settings = {"repeats": repeats, "seed": seed, **describe(vars(contenders))}
    # The order matters too: the first built-in learner judges all the others.
    settings["learners"] = list(settings["learners"].items())
    settings = json.loads(json.dumps(settings | {"sources": list(map(source_record, chosen))}))

    def records(done: set[tuple[str, int]]) -> Iterator[dict[str, Any]]:
        tasks = (
            delayed(_record)(source, repeat, seed, contenders)
            for repeat in range(repeats)
            for source in chosen
            if (source.problem.name, repeat) not in done
        )
        finished = workers.results(tasks)
        total = repeats * len(chosen)
        if done and progress:
            tqdm.write(f"Reusing {len(done):,} of {total:,} datasets from {out}.", sys.stderr)
        yield from tqdm(
            finished,
            total=total,
            initial=len(done),
            unit=" datasets",
            smoothing=0.02,
            mininterval=1,
            disable=not progress,
        )

    with workers.connected():
        if out is None:
            return BenchmarkResult.of(settings, records(set()))
        store = Store(out)
        store.begin(settings)
        store.append(records({(record["graph"], record["repeat"]) for record in store.records()}))
    result = load_benchmark(out)
    result.save(store.folder)
    return result


def source_record(source: Source) -> dict[str, Any]:
    """A source as JSON."""
    problem = source.problem
    return {
        "name": problem.name,
        "graph": to_record(problem.replace(annotations=None)),
        "settings": describe(source.settings()),
        "kinds": kinds_of(problem),
    }


def _record(source: Source, repeat: int, seed: int, contenders: Contenders) -> dict[str, Any]:
    fits = run_trial(source, repeat, seed, contenders)
    return {"graph": source.problem.name, "repeat": repeat, "fits": fits}


def _labelled(learners: Any) -> dict[str, Learner]:
    if isinstance(learners, Mapping):
        return dict(learners)
    items = learners if isinstance(learners, list | tuple) else [learners]
    labelled = {item if isinstance(item, str) else type(item).__name__: item for item in items}
    if len(labelled) < len(items):
        raise PmarError("Two learners have the same name; pass a dict that labels them.")
    return labelled
