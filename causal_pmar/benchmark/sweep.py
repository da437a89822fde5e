"""Running every contender on every dataset, in parallel and resumably."""

from __future__ import annotations

import json
import sys
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from joblib import delayed
from tqdm import tqdm

from causal_pmar._parallel import Workers
from causal_pmar.benchmark import estimates
from causal_pmar.benchmark.estimates import Population, Rehearsal
from causal_pmar.benchmark.performance import EstimateBenchmark
from causal_pmar.benchmark.results import BenchmarkResult, kinds_of
from causal_pmar.benchmark.sources import ROWS, GraphSource, Source, as_sources
from causal_pmar.benchmark.store import Store
from causal_pmar.benchmark.trial import METHODS, Contenders, describe
from causal_pmar.errors import PmarError, require_count
from causal_pmar.formats.languages.jsongraph import to_record
from causal_pmar.graph.admg import Names, as_names
from causal_pmar.learners.third_party import Learner
from causal_pmar.simulation.simulator import with_edges

Plan = Contenders | Rehearsal
Result = TypeVar("Result", BenchmarkResult, EstimateBenchmark)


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
    simulation : options for `Simulator`, such as `like` and `added_edges`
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
    _require_counts(repeats, seed)
    workers = Workers(n_jobs, scheduler)
    own = dict(estimators or {})
    contenders = Contenders(as_names(methods), _labelled(learners), own, clip, prune)
    chosen = as_sources(sources, rows, simulation)
    if simulation and isinstance(chosen[0], GraphSource):  # only its options can give labels
        chosen[0].simulator(np.random.default_rng(0))._require_mean()
    settings = _settings(contenders, chosen, repeats, seed)
    subjects = {source.problem.name: source for source in chosen}
    return _sweep(BenchmarkResult, contenders, subjects, settings, out, workers, progress)


def benchmark_estimates(
    problems: Any,
    *,
    rows: int | Iterable[int] = ROWS,
    repeats: int = 200,
    methods: Names = estimates.METHODS,
    learners: Learner | Iterable[Learner] | Mapping[str, Learner] = "auto",
    simulation: Mapping[str, Any] | None = None,
    clip: str | None = "auto",
    prune: bool = True,
    seed: int = 0,
    out: str | Path | None = None,
    n_jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    **questions: Any,
) -> EstimateBenchmark:
    """Rehearse a study: run `estimate` on many simulated tables, and compare it with the truth.

    Each graph gets one model. The result's `summary` has each method's bias, RMSE, coverage, width
    and power at each size; it also has `runs`, `truth` and `notes`.

    Parameters
    ----------
    problems : a Problem, or several
    rows : the sizes of the study, selected rows and others together; with a stated prevalence,
        the cases and controls
    repeats : the tables of each size
    methods : any of "naive", which is the complete cases, "rr", "iw" and "aipw"; and, not by
        default, "iw-t" and "aipw-t", which know the true chances of selection
    simulation : options for `Simulator`, such as `like`, or `added_edges` for a wrong graph
    questions : `by`, `effect`, `contrast`, `coefficients`, `quantiles`, `total`, `accuracy`,
        `cutoffs` and `level`, as in `estimate`
    learners, clip, prune, seed, out, n_jobs, scheduler, progress : as in `run_benchmark`

    Examples
    --------
    >>> import causal_pmar as pmar
    >>> graph, settings = pmar.gallery("privileged"), {"methods": "aipw", "learners": "linear"}
    >>> result = pmar.benchmark_estimates(graph, rows=[200, 400], repeats=2, **settings)
    >>> result.summary[["rows", "runs"]].to_numpy().tolist()
    [[200, 2], [400, 2]]
    """
    _require_counts(repeats, seed)
    workers, each = Workers(n_jobs, scheduler), rows if isinstance(rows, Iterable) else [rows]
    sizes = tuple(sorted({require_count("The number of rows", size, least=40) for size in each}))
    asked = {name: v for name, v in questions.items() if v is not None and v is not False}
    plan = Rehearsal(sizes, as_names(methods), _labelled(learners), asked, clip, prune)
    chosen = as_sources(problems, sizes[-1], simulation)
    subjects = {source.problem.name: Population.of(source, seed, asked) for source in chosen}
    settings = _settings(plan, chosen, repeats, seed)
    settings["truth"] = {name: population.to_dict() for name, population in subjects.items()}
    return _sweep(EstimateBenchmark, plan, subjects, settings, out, workers, progress)


def _require_counts(repeats: int, seed: int) -> None:
    require_count("The number of repeats", repeats)
    require_count("The seed", seed, least=0)


def _settings(plan: Plan, sources: list[Source], repeats: int, seed: int) -> dict[str, Any]:
    settings = {"repeats": repeats, "seed": seed, **describe(vars(plan))}
    # The order matters too: the first built-in learner judges all the others.
    settings["learners"] = list(settings["learners"].items())
    return dict(json.loads(json.dumps(settings | {"sources": list(map(source_record, sources))})))


def _sweep(
    kind: type[Result],
    plan: Plan,
    subjects: Mapping[str, Any],
    settings: dict[str, Any],
    out: str | Path | None,
    workers: Workers,
    progress: bool,
) -> Result:
    repeats, seed = settings["repeats"], settings["seed"]

    def records(done: set[tuple[str, int]]) -> Iterator[dict[str, Any]]:
        tasks = (
            delayed(_record)(name, subject, repeat, seed, plan)
            for repeat in range(repeats)
            for name, subject in subjects.items()
            if (name, repeat) not in done
        )
        finished = workers.results(tasks)
        total = repeats * len(subjects)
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
            return kind.of(settings, records(set()))
        store = Store(out)
        store.begin(settings)
        store.append(records({(record["graph"], record["repeat"]) for record in store.records()}))
    result = kind.of(store.settings(), store.records())
    result.save(store.folder)
    return result


def source_record(source: Source) -> dict[str, Any]:
    """A source as JSON."""
    problem, settings = source.problem, source.settings()
    return {
        "name": problem.name,
        "graph": to_record(problem.replace(annotations=None)),
        "settings": describe(settings),
        "kinds": kinds_of(with_edges(problem, settings.get("added_edges") or ())),
    }


def _record(name: str, subject: Any, repeat: int, seed: int, plan: Plan) -> dict[str, Any]:
    return {"graph": name, "repeat": repeat, "fits": plan.run(subject, repeat, seed)}


def _labelled(learners: Any) -> dict[str, Learner]:
    if isinstance(learners, Mapping):
        return dict(learners)
    items = learners if isinstance(learners, list | tuple) else [learners]
    labelled = {item if isinstance(item, str) else type(item).__name__: item for item in items}
    if len(labelled) < len(items):
        raise PmarError("Two learners have the same name; pass a dict that labels them.")
    return labelled
