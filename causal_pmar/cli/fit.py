"""`causal-pmar fit`."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace

import pandas as pd

from causal_pmar.cli import inputs, modelling, options
from causal_pmar.cli.console import note, show_warning
from causal_pmar.diagnostics.summary import Diagnostics
from causal_pmar.errors import counted
from causal_pmar.estimation.from_graph import build_estimator
from causal_pmar.tables.files import table_suffix, write_table


def configure(parser: ArgumentParser) -> None:
    options.add_graph(parser)
    parser.add_argument("data", metavar="DATA", help="a .csv, .tsv, .parquet or .xlsx table")
    parser.add_argument(
        "--out", metavar="FILE", required=True, help="the rows, with a prediction column"
    )
    parser.add_argument("--predict", metavar="FILE", help="rows to predict for (default: DATA)")
    parser.add_argument(
        "--bands",
        type=float,
        nargs="?",
        const=0.95,
        metavar="LEVEL",
        help="add bootstrap limits (default level: 0.95)",
    )
    parser.add_argument(
        "--resamples",
        type=options.count(20),
        default=200,
        metavar="N",
        help="for --bands (default: 200)",
    )
    parser.add_argument(
        "--cv", type=options.count(2), metavar="FOLDS", help="print cross-validated scores"
    )
    parser.add_argument(
        "--no-diagnostics", action="store_true", help="skip the checks against the data"
    )
    parser.add_argument(
        "--force", action="store_true", help="fit even if the graph is nonignorable"
    )
    modelling.add_model(parser)


def run(args: Namespace) -> None:
    problem = options.problem_from(args)
    options.require_output(args, args.out)
    table_suffix(args.out)
    rate = modelling.selection_rate_from(args)
    model = build_estimator(problem, force=args.force, **modelling.model_from(args))
    data, external = inputs.tables_from(args, problem)
    assert data is not None
    table = data.table
    rows, written = inputs.rows_to_predict(args, args.predict, problem) if args.predict else data
    model.fit(table, external=external, propensity=args.propensity)
    if args.bands is None:
        added = pd.DataFrame({"prediction": model.predict(rows)}, index=rows.index)
    else:
        added = model.predict_interval(
            rows, level=args.bands, n_resamples=args.resamples, n_jobs=args.jobs
        )
    rows = pd.DataFrame(dict(rows.items()) | written)
    for name in added.columns.intersection(rows.columns):
        kept = f"{name}_input"
        while kept in rows.columns:
            kept += "_"
        show_warning(f"The rows already have a column {name!r}; it is kept as {kept!r}.")
        rows = rows.rename(columns={name: kept})
    write_table(pd.concat([rows, added], axis=1), args.out)
    note(f"Wrote {counted(added['prediction'].count(), 'prediction')} to {args.out}.")

    print(model.plan_, flush=True)
    if args.cv:
        print(f"\nScores over {args.cv} folds, with standard errors:")
        for name, (value, error, relies_on) in model.cross_validate(args.cv).iterrows():
            print(f"  {name}: {value:.4g} ({error:.2g})\n    relies on {relies_on}")
    if not args.no_diagnostics:
        for text in Diagnostics.of(model, table, external, rate).warnings:
            show_warning(text)
