"""`causal-pmar fit`."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace

import pandas as pd

from causal_pmar.analysis.plan import METHODS
from causal_pmar.cli import inputs, modelling, options
from causal_pmar.cli.console import note, show_warning
from causal_pmar.diagnostics.summary import headlines
from causal_pmar.errors import counted
from causal_pmar.estimation.bands import require_level
from causal_pmar.estimation.base import fitted
from causal_pmar.estimation.correction import WEIGHTING
from causal_pmar.estimation.from_graph import build_estimator
from causal_pmar.estimation.validation import Validation, cross_validated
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
        help="add lower and upper limits (default level: 0.95)",
    )
    parser.add_argument(
        "--resamples",
        type=options.count(20),
        metavar="N",
        help="make the bands by the bootstrap, from N refits (default: a quick band from 4)",
    )
    parser.add_argument(
        "--cv",
        type=options.count(2),
        metavar="FOLDS",
        help="print cross-validated scores, and compare the methods",
    )
    modelling.add_checks(parser)
    modelling.add_model(parser)
    modelling.add_workers(parser)


def run(args: Namespace) -> None:
    problem = options.problem_from(args)
    options.require_output(args, args.out)
    table_suffix(args.out)
    modelling.selection_rate_from(args)
    workers = modelling.workers_from(args)
    design = inputs.design_from(args)
    if args.bands is not None:
        require_level(args.bands)
    model = build_estimator(problem, force=args.force, **modelling.model_from(args))
    data, external = inputs.tables_from(args, problem)
    assert data is not None
    table = data.table
    rows, written = inputs.rows_to_predict(args, args.predict, problem) if args.predict else data
    model.fit(table, external=external, **design)
    if args.bands is None:
        added = pd.DataFrame({"prediction": model.predict(rows)}, index=rows.index)
    else:
        band = {"level": args.bands, "n_resamples": args.resamples, **vars(workers)}
        added = model.predict_interval(rows, **band)
    rows = pd.DataFrame(dict(rows.items()) | written)
    for name in added.columns.intersection(rows.columns):
        kept = f"{name}_input"
        while kept in rows.columns:
            kept += "_"
        show_warning(f"The rows already have a column {name!r}; it is kept as {kept!r}.")
        rows = rows.rename(columns={name: kept})
    write_table(pd.concat([rows, added], axis=1), args.out)
    note(f"Wrote {counted(added['prediction'].count(), 'prediction')} to {args.out}.")

    fit = fitted(model)
    print(f"{fit.data.schema}\n\n{model.plan_}", flush=True)
    if model.method_ in WEIGHTING:
        share = fit.nuisances(model.method_).clipped_share()
        print(f"\nClipping removed {share:.1%} of the weight.")
    if args.cv:
        others = [] if fit.data.selected.all() else METHODS
        methods = list(dict.fromkeys([model.method_, *others]))
        _print_validation(cross_validated(fit, methods, args.cv, workers), args.cv)
    if not args.no_diagnostics:
        for text in headlines(model, table, external, design):
            show_warning(text)


def _print_validation(result: Validation, folds: int) -> None:
    print(f"\nScores over {folds} folds, with standard errors:")
    for name, (value, error, relies_on) in result.scores.iterrows():
        print(f"  {name}: {value:.4g} ({error:.2g})\n    relies on {relies_on}")
    if result.calibration is not None:
        print("\nCalibration, by tenths of the predicted risk (predicted: observed):")
        for rows, curve in result.calibration.groupby("rows"):
            pairs = map("{:.3f}: {:.3f}".format, curve["predicted"], curve["observed"])
            print(f"  {rows:<12}{'  '.join(pairs)}")
    if len(result.folds) > 1:
        print("\nThe methods by their doubly robust loss (mse_doubly_robust), the best first:")
        for rank, (method, (loss, behind, error)) in enumerate(result.comparison.iterrows()):
            gap = f"  behind by {behind:.2g} (standard error {error:.2g})" * (rank > 0)
            print(f"  {method:<6}{loss:.4g}{gap}")
