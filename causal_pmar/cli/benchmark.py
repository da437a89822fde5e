"""`causal-pmar benchmark`."""

from __future__ import annotations

import hashlib
import runpy
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Sequence
from dataclasses import fields
from importlib import import_module
from pathlib import Path
from typing import Any

from causal_pmar._files import check_output, read_bytes
from causal_pmar.benchmark import estimates, paper, performance
from causal_pmar.benchmark.results import TABLES
from causal_pmar.benchmark.sources import SimulatedSelection
from causal_pmar.benchmark.suite import export_suite
from causal_pmar.benchmark.sweep import benchmark_estimates, run_benchmark
from causal_pmar.benchmark.trial import FURTHER_METHODS, METHODS
from causal_pmar.cli import options, questions, simulation
from causal_pmar.cli.console import note
from causal_pmar.cli.enumerate import add_filters, filters_from, problems_from
from causal_pmar.correction.weights import CLIPS
from causal_pmar.drawing.canvas import save_figure
from causal_pmar.errors import PmarError, listing, unknown
from causal_pmar.inference.asked import Asked
from causal_pmar.learners.catalog import LEARNERS
from causal_pmar.reporting.example_figure import example_1_figure
from causal_pmar.reporting.performance_plot import performance_figure
from causal_pmar.reporting.plots import benchmark_figure
from causal_pmar.tables.files import read_table, write_table

_ROLES = ("features", "response", "selection", "privileged")
_NOT_ASKED = ("bounds", "tipping", "model", "repeats")


def _join_sizes(words: Sequence[str]) -> list[str]:
    """Make one word of the numbers after --rows, which a graph's file may follow."""
    joined: list[str] = []
    for word in words:
        if joined[-2:-1] in (["--rows"], ["-n"]) and word.replace("_", "").isdecimal():
            joined[-1] += " " + word
        else:
            joined.append(word)
    return joined


def _sizes(text: str) -> list[int]:
    return list(map(options.count(), text.split(" ")))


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
        "--repeats",
        type=options.count(),
        help="datasets for each graph (default: 10, or 200 for estimates)",
    )
    parser.add_argument(
        "-n",
        "--rows",
        type=_sizes,
        metavar="N [N ...]",
        help="in a dataset, half for testing (default: 2000); for estimates, the sizes to try",
    )
    parse = parser.parse_known_args
    vars(parser)["parse_known_args"] = lambda args=None, namespace=None: parse(
        args and _join_sizes(args), namespace
    )
    parser.add_argument(
        "--estimates",
        action="store_true",
        help="judge estimates, not curves; any question or several --rows imply it",
    )
    questions.add_questions(parser, with_true_values=True)
    parser.add_argument(
        "--methods",
        **options.SEVERAL,
        help=f"{', '.join(METHODS)} (the default), {', '.join(FURTHER_METHODS)}; for "
        f"estimates {', '.join(estimates.METHODS)} (the default), "
        f"{', '.join(estimates.FURTHER_METHODS)}",
    )
    parser.add_argument(
        "--learners",
        **options.SEVERAL,
        help=f"{', '.join(LEARNERS)} or FILE.py:NAME (default: auto)",
    )
    parser.add_argument(
        "--estimators", **options.SEVERAL, help="whole estimators of your own, as FILE.py:NAME"
    )
    parser.add_argument(
        "--clip", choices=CLIPS, help="how to tame weights (default: linear; for estimates auto)"
    )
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
    simulation.add_simulation(parser)
    add_filters(parser)


def _questions(args: Namespace) -> dict[str, Any] | None:
    """What is to be estimated; None for a benchmark of curves."""
    names = (field.name for field in fields(Asked) if field.name not in _NOT_ASKED)
    asked = {
        name: value for name, value in options.given(args, names).items() if value is not False
    }
    return asked if asked or args.estimates or len(args.rows or ()) > 1 else None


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
        if _questions(args) is None:
            return {"sources": [options.problem_from(args, path) for path in args.graph]}
        each = (Namespace(**vars(args) | {"graph": path}) for path in args.graph)
        return {"sources": list(map(questions.problem_from, each))}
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
    asked, out = _questions(args), Path(args.out)
    if asked is not None and (args.reproduce or args.estimators):
        raise PmarError(
            "--reproduce and --estimators compare curves; leave out the questions, and give one "
            "size."
        )
    settings = _sources(args) | options.given(args, ["repeats", "seed"])
    settings |= {"simulation": simulation.simulation_from(args), "progress": True}
    if args.rows:
        settings["rows"] = args.rows if args.rows[1:] else args.rows[0]
    inputs = [*args.graph, *filter(None, [args.data, args.like])]
    if args.export:
        if len(args.rows or ()) > 1:
            raise PmarError("A suite has one size; export each into a folder of its own.")
        wanted = ("sources", "repeats", "rows", "seed", "simulation", "progress")
        manifest = export_suite(
            out=out, questions=asked, **{key: settings[key] for key in wanted if key in settings}
        )
        note(f"Wrote the datasets and {manifest}.")
        return
    for name in TABLES if asked is None else performance.TABLES:
        check_output(out / f"{name}.csv", inputs)
    settings |= options.given(args, ["methods", "clip", "prune", "scheduler"])
    if args.learners:
        settings["learners"] = _labelled(args.learners, _learner)
    settings |= {"out": out, "n_jobs": args.jobs}
    result: Any
    try:
        if asked is None:
            own = _labelled(args.estimators or [], _imported)
            result = run_benchmark(estimators=own, **settings)
        else:
            result = benchmark_estimates(settings.pop("sources"), **settings, **asked)
    except KeyboardInterrupt:
        note("\nThe finished datasets are saved; run the same command again to resume.")
        raise
    if result.runs["error"].notna().all():
        raise PmarError(f"Every fit failed; {out} lists the errors. {result.notes[0]}")
    if asked is None:
        save_figure(benchmark_figure(result), out / "errors.png")
    else:
        save_figure(performance_figure(result), out / "estimates.png")
    print(result)
    if args.reproduce and len(table := paper.beside_published(args.reproduce, result)):
        write_table(table.reset_index(), out / "published.csv")
        print(f"\nBeside the paper\n{table.to_string(float_format='{:.2f}'.format, na_rep='')}")
    if args.reproduce == "example1":
        save_figure(example_1_figure(args.seed), out / "example_1.png")
    note(f"Wrote the tables and the plot to {out}.")
