"""`causal-pmar fit`."""

from __future__ import annotations

import math
import os
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from pathlib import Path
from typing import Any

from causal_pmar._parallel import Workers
from causal_pmar.analysis.plan import METHODS
from causal_pmar.analysis.wording.phrases import labelled
from causal_pmar.cli import inputs, modelling, options
from causal_pmar.cli.console import Steps, note, show_warning
from causal_pmar.correction.methods import WEIGHTING, require_mean
from causal_pmar.deployment.drift import question_range
from causal_pmar.deployment.labels import prediction_columns
from causal_pmar.diagnostics.attrition import who_is_missing
from causal_pmar.diagnostics.summary import headlines
from causal_pmar.errors import PmarError, collected_warnings, counted
from causal_pmar.estimation.base import feature_rows, fitted
from causal_pmar.estimation.from_graph import GraphRegressor, configured, model_settings
from causal_pmar.evaluation.bands import require_level
from causal_pmar.evaluation.cross_validation import Validation, cross_validated
from causal_pmar.study.files import load_rows
from causal_pmar.study.study import Study
from causal_pmar.tables.files import Loaded, table_suffix, write_table


def configure(parser: ArgumentParser) -> None:
    options.add_graph(parser)
    parser.add_argument("data", metavar="DATA", help="a table: text, workbook, Parquet, Stata, ...")
    parser.add_argument("--out", metavar="FILE", help="the rows, with a prediction column")
    parser.add_argument("--save", metavar="FILE", help="the model, for `predict`")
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
    parser.add_argument(
        "--no-comparison",
        action="store_true",
        help="with --cv, fit and score the chosen method alone",
    )
    signed: dict[str, Any] = options.SEVERAL | {"metavar": "FEATURE=SIGN", "type": _direction}
    parser.add_argument("--monotone", **signed, help="+ if the prediction may only rise, - if fall")
    modelling.add_checks(parser)
    modelling.add_model(parser)
    modelling.add_workers(parser)


def _direction(text: str) -> tuple[str, str]:
    name, _, sign = text.rpartition("=")
    if not name:
        raise ArgumentTypeError(f"expected FEATURE=+ or FEATURE=-, not {text!r}")
    return name, sign


def run(args: Namespace) -> None:
    problem = options.problem_from(args)
    _require_outputs(args)
    workers, settings = modelling.workers_from(args), modelling.settings_from(args)
    if args.bands is not None:
        require_level(args.bands)
    monotone = dict(args.monotone) if args.monotone else None
    model = configured(
        problem, model_settings(settings) | {"force": args.force, "monotone": monotone}
    )
    given = problem.options.overridden(settings)
    if given.propensity is None and given.prevalence is None and not args.totals:
        _ = model.plan  # refuses before any table is read
    progress = Steps()
    rows = data = load_rows(args.data, problem, given, [*problem.features, problem.response])
    study = Study.of(problem, data.table, args.external, args.totals, given=settings)
    if args.predict:
        rows = load_rows(args.predict, problem, given, problem.features, training=False)
    with progress.during("Fitting"), collected_warnings() as raised:
        model._fit_study(study)
    # The diagnostics judge positivity more closely than the fit does.
    for text in raised:
        if args.no_diagnostics or not text.startswith("Positivity fails"):
            show_warning(text)
    try:
        if args.save is not None:
            model.save(args.save)
            note(f"Saved the model to {args.save}.")
    finally:  # a model that cannot be saved still has its predictions
        if args.out is not None:
            _write_predictions(model, rows, args, workers)

    fit = fitted(model)
    who = labelled({"Who is missing": who_is_missing([(model.plan_, fit)])})
    print(who, model.plan_, fit.data.schema, sep="\n\n", flush=True)
    if given.given():
        print(f"\nOptions in force: {given}")
    if model.method_ in WEIGHTING:
        share = fit.nuisances(model.method_).clipped_share()
        print(f"\nClipping removed {share:.1%} of the weight.")
    if args.cv:
        require_mean(fit.data, "--cv")
        others = [] if fit.data.selected.all() or args.no_comparison else METHODS
        methods = list(dict.fromkeys([model.method_, *others]))
        _print_validation(cross_validated(fit, methods, args.cv, workers), args.cv)
    if not args.no_diagnostics:
        with progress.during("Checking the overlap and the graph"):
            found = headlines(model, study)
        for text in found:
            show_warning(text)


def _require_outputs(args: Namespace) -> None:
    if args.out is None and args.save is None:
        raise PmarError("Give --out FILE for the predictions, --save FILE for the model, or both.")
    if args.out is None and (args.predict or args.bands is not None):
        raise PmarError(
            f"{'--predict' if args.predict else '--bands'} needs --out FILE, as a saved model "
            "holds neither predictions nor bands."
        )
    options.require_output(args, args.out, args.save)
    if args.out is not None:
        table_suffix(args.out)
    if args.out is not None and args.save is not None:
        # Some file systems ignore letter case.
        out, save = (
            Path(os.path.realpath(os.path.expanduser(name)).casefold())
            for name in (args.out, args.save)
        )
        if out.is_relative_to(save) or save.is_relative_to(out):
            raise PmarError(f"--out {args.out} would overwrite --save {args.save}; rename one.")


def _write_predictions(
    model: GraphRegressor, rows: Loaded, args: Namespace, workers: Workers
) -> None:
    if args.bands is None:
        predictions = model._predict(*feature_rows(model, rows.table))
        added = prediction_columns(predictions, fitted(model).data.response.labels)
    else:
        band = {"level": args.bands, "n_resamples": args.resamples, **vars(workers)}
        added = model.predict_interval(rows.table, **band)
    if args.predict:
        question_range(fitted(model).data, fitted(model).spec.final_inputs, rows.table)
    write_table(inputs.with_predictions(rows, added), args.out)
    note(f"Wrote {counted(added['prediction'].count(), 'prediction')} to {args.out}.")


def _print_validation(result: Validation, folds: int) -> None:
    print(f"\nScores over {folds} folds, with standard errors and 95% intervals:")
    for name, row in result.scores.iterrows():
        span = "" if math.isnan(row.lower) else f", {row.lower:.4g} to {row.upper:.4g}"
        print(f"  {name}: {row.value:.4g} ({row.standard_error:.2g}){span}")
        print(f"    relies on {row.relies_on}")
    if result.calibration is not None:
        print("\nCalibration, by tenths of the predicted risk (predicted: observed):")
        for rows, curve in result.calibration.groupby("rows"):
            pairs = map("{:.3f}: {:.3f}".format, curve["predicted"], curve["observed"])
            print(f"  {rows:<12}{'  '.join(pairs)}")
    if len(result.folds) > 1:
        print("\nThe methods by their doubly robust loss (mse_doubly_robust), the best first:")
        for rank, (method, (loss, behind, error)) in enumerate(result.comparison.iterrows()):
            gap = f"  behind by {behind:.2g} (standard error {error:.2g})" if rank else ""
            print(f"  {method:<6}{loss:.4g}{gap}")
