"""`causal-pmar benchmark`."""

from __future__ import annotations

import hashlib
import runpy
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any

from causal_pmar._files import check_output, read_bytes
from causal_pmar.benchmark import paper
from causal_pmar.benchmark.results import TABLES
from causal_pmar.benchmark.sources import SimulatedSelection
from causal_pmar.benchmark.suite import export_suite
from causal_pmar.benchmark.sweep import run_benchmark
from causal_pmar.benchmark.trial import FURTHER_METHODS, METHODS
from causal_pmar.cli import options
from causal_pmar.cli.console import note
from causal_pmar.cli.enumerate import add_filters, filters_from, problems_from
from causal_pmar.correction.weights import CLIPS
from causal_pmar.drawing.canvas import save_figure
from causal_pmar.errors import PmarError, listing, unknown
from causal_pmar.learners.catalog import LEARNERS
from causal_pmar.reporting.example_figure import example_1_figure
from causal_pmar.reporting.plots import benchmark_figure
from causal_pmar.tables.files import read_table, write_table

_ROLES = ("features", "response", "selection", "privileged")


def configure(parser: ArgumentParser) -> None:
    options.add_graph(parser, nargs="*")
    source = parser.add_argument_group("instead of graph files")
    source.add_argument("--enumerate", action="store_true", help="the enumerated graphs")
    source.add_argument(
        "--reproduce", choices=paper.EXPERIMENTS, help="an experiment of the paper, or beyond it"
    )
    source.add_argument(
        "--data", metavar="FILE", help="a complete table, under simulated selection"
    )
    source.add_argument("--steepness", type=float, help="of that selection; 1 is mild (default: 5)")
    parser.add_argument(
        "--out", metavar="DIR", required=True, help="for the results; a run there is resumed"
    )
    parser.add_argument(
        "--repeats", type=options.count(), help="datasets for each graph (default: 10)"
    )
    parser.add_argument(
        "-n", "--rows", type=options.count(), help="in a dataset, half for testing (default: 2000)"
    )
    parser.add_argument(
        "--methods",
        **options.SEVERAL,
        help=f"{', '.join(METHODS)} (the default), {', '.join(FURTHER_METHODS)}",
    )
    parser.add_argument(
        "--learners",
        **options.SEVERAL,
        help=f"{', '.join(LEARNERS)} or FILE.py:NAME (default: auto)",
    )
    parser.add_argument(
        "--estimators", **options.SEVERAL, help="whole estimators of your own, as FILE.py:NAME"
    )
    parser.add_argument("--clip", choices=CLIPS, help="how to tame weights (default: linear)")
    parser.add_argument(
        "--no-prune",
        dest="prune",
        action="store_false",
        default=None,
        help="give every stage all of X and Z",
    )
    parser.add_argument(
        "--export", action="store_true", help="write the datasets and a manifest; fit nothing"
    )
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    options.add_seed(parser)
    options.add_jobs(parser)
    options.add_simulation(parser)
    add_filters(parser)
    options.add_table_format(parser)


def _sources(args: Namespace) -> dict[str, Any]:
    """The sources, and for an experiment its other arguments too."""
    filters = filters_from(args).keys() - _ROLES
    chosen = {
        "graph files": args.graph,
        "--enumerate": args.enumerate or args.sample or filters,
        "--reproduce": args.reproduce,
        "--data": args.data and args.reproduce != "boston",
    }
    if sum(map(bool, chosen.values())) != 1:
        raise PmarError(f"Give exactly one of {listing(chosen, word='or')}.")
    if args.steepness is not None and not chosen["--data"]:
        raise PmarError("--steepness is for a table given with --data; for graphs use --overlap.")
    if args.reproduce:
        return paper.experiment(args.reproduce, data=args.data)
    if args.graph:
        return {"sources": [options.problem_from(args, path) for path in args.graph]}
    if not args.data:
        return {"sources": problems_from(args)}
    if not (args.features and args.response and args.privileged):
        raise PmarError(
            "With --data, name the columns with --features, --response and --privileged."
        )
    columns = [*args.features, args.response, *args.privileged]
    table = read_table(args.data, columns=columns, **options.table_format_from(args))
    settings = options.given(args, ["features", "response", "privileged", "steepness"])
    return {"sources": SimulatedSelection(table, name=Path(args.data).stem, **settings)}


def _imported(spec: str) -> Any:
    """The object that `file.py:name` or `module:name` stands for."""
    place, _, name = spec.rpartition(":")
    if not place:
        raise PmarError(f"Name your own object as FILE:NAME, such as mine.py:Model, not {spec!r}.")
    file = Path(place.removesuffix(".py") + ".py")
    code = read_bytes(file) if file.is_file() or place.endswith(".py") else None
    try:
        if code is None:
            return getattr(import_module(place), name)
        # No worker can import a module of this name, so its objects travel whole. The hash in it
        # becomes part of the settings, so results of an edited file are not mixed with older ones.
        sys.path.append(str(file.parent.resolve()))
        names = runpy.run_path(str(file), run_name=f"own_{hashlib.sha256(code).hexdigest()[:12]}")
    except Exception as error:  # the user's code may raise anything
        raise PmarError(f"Cannot load {spec}: {type(error).__name__}: {error}") from None
    if name not in names:
        raise unknown("name", name, [n for n in names if n[0] != "_"], where=f"in {file}")
    return names[name]


def _labelled(specs: list[str], load: Callable[[str], Any]) -> dict[str, Any]:
    """Each object under its own name, or under its whole spec where names clash."""
    names = [spec.rpartition(":")[2] for spec in specs]
    pairs = zip(names, specs, strict=True)
    return {name if names.count(name) == 1 else spec: load(spec) for name, spec in pairs}


def _learner(spec: str) -> Any:
    found = _imported(spec) if ":" in spec else spec
    return found() if isinstance(found, type) else found


def run(args: Namespace) -> None:
    settings = _sources(args) | options.given(args, ["repeats", "rows", "seed"])
    settings |= {"simulation": options.simulation_from(args), "progress": True}
    out = Path(args.out)
    if args.export:
        wanted = ("sources", "repeats", "rows", "seed", "simulation", "progress")
        manifest = export_suite(
            out=out, **{key: settings[key] for key in wanted if key in settings}
        )
        note(f"Wrote the datasets and {manifest}.")
        return
    for name in TABLES:
        check_output(out / f"{name}.csv", [*args.graph, *filter(None, [args.data])])
    settings |= options.given(args, ["methods", "clip", "prune", "scheduler"])
    if args.learners:
        settings["learners"] = _labelled(args.learners, _learner)
    settings["estimators"] = _labelled(args.estimators or [], _imported)
    try:
        result = run_benchmark(out=out, n_jobs=args.jobs, **settings)
    except KeyboardInterrupt:
        note("\nThe finished datasets are saved; run the same command again to resume.")
        raise
    if result.runs["error"].notna().all():
        raise PmarError(f"Every fit failed; {out} lists the errors. {result.notes[0]}")
    save_figure(benchmark_figure(result), out / "errors.png")
    print(result)
    if args.reproduce and len(table := paper.beside_published(args.reproduce, result)):
        write_table(table.reset_index(), out / "published.csv")
        print(f"\nBeside the paper\n{table.to_string(float_format='{:.2f}'.format, na_rep='')}")
    if args.reproduce == "example1":
        save_figure(example_1_figure(args.seed), out / "example_1.png")
    note(f"Wrote the tables and the plot to {out}.")
