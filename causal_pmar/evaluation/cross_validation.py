"""Cross-validation: every stage refitted without each fold, and scored on it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from joblib import delayed

from causal_pmar._parallel import Workers, one_thread
from causal_pmar.correction.intervals import Sampling
from causal_pmar.correction.linearised import Linearised
from causal_pmar.correction.methods import Correction
from causal_pmar.correction.nuisances import Signal
from causal_pmar.errors import require_count
from causal_pmar.evaluation import risks
from causal_pmar.evaluation.scores import Scorer, interval_of, question_size, score_table


@dataclass(frozen=True, eq=False)
class Validation:
    """The result of `cross_validated`."""

    #: For each method, a row of scores for each fold.
    folds: dict[str, pd.DataFrame]
    #: The first method's scores: their means over the folds, with standard errors and intervals.
    scores: pd.DataFrame
    #: The methods by their doubly robust loss, and how far each is behind the best.
    comparison: pd.DataFrame
    #: The first method's calibration curve, if the response is binary.
    calibration: pd.DataFrame | None


def calibration_table(
    corrected: tuple[np.ndarray, Signal], plain: tuple[np.ndarray, Signal]
) -> pd.DataFrame:
    """The calibration curve of the population above that of the selected rows."""
    curves = {"population": risks.calibration(*corrected), "selected": risks.calibration(*plain)}
    return pd.concat(curves, names=["rows", "bin"]).reset_index()


def cross_validated(
    fitted: Correction, methods: Sequence[str], folds: int, workers: Workers
) -> Validation:
    """Score the methods on the same folds.

    A row's influence is that on its own fold's score (LeDell, Petersen and van der Laan,
    "Computationally efficient confidence intervals for cross-validated area under the ROC curve
    estimates", 2015). So an interval is for the mean score of the folds' models.
    """
    data, spec = fitted.data, fitted.spec.for_refits()
    require_count("The number of folds", folds, least=2)
    question_size(data)
    fold_of = data.folds(folds, np.random.default_rng(spec.seed))

    def on_fold(fold: int) -> tuple[Any, ...]:
        train, test = Correction.of(data.take(fold_of != fold), spec), data.take(fold_of == fold)
        with one_thread():
            scorer, first = Scorer(train.judge, test), train.curve(methods[0])
            return (
                {method: scorer.linearised(train.curve(method)) for method in methods},
                scorer.undrawn,
                np.array([scorer.predictions(first), *scorer.signal]),
                np.array([np.nan_to_num(first.at(test)), *Signal.naive(test)]),
            )

    tasks = (delayed(on_fold)(fold) for fold in range(folds))
    scores, shortfalls, *rows = zip(*workers.run(tasks, folds, "folds"), strict=True)
    # Each fold's own rows, and then those that it was fitted on.
    orders = [np.argsort(fold_of != fold, kind="stable") for fold in range(folds)]
    undrawn = np.zeros(len(data))
    for fold, own in enumerate(shortfalls):
        undrawn[fold_of == fold] = own

    def over_folds(method: str, name: str) -> Linearised:
        return _averaged([fold[method].get(name) for fold in scores], orders)

    names = dict.fromkeys(name for fold in scores for name in fold[methods[0]])
    found, calibration = {name: over_folds(methods[0], name) for name in names}, None
    if data.response.has_events:
        pooled = [(risk, Signal(*rest)) for risk, *rest in map(np.hstack, rows)]
        calibration = calibration_table(*pooled)
        # The calibration error is that of the pooled curve, since noise inflates each fold's own.
        for name, curve, parts in zip(("", "_selected"), pooled, rows, strict=True):
            error = risks.calibration_error(*curve)
            places = [order[: part.shape[1]] for order, part in zip(orders, parts, strict=True)]
            found[f"calibration_error{name}"] = _at_rows(error, np.concatenate(places), len(data))
    sampling = Sampling(data)
    return Validation(
        {m: pd.DataFrame([{n: s.value for n, s in f[m].items()} for f in scores]) for m in methods},
        score_table(
            {name: interval_of(name, each, sampling, undrawn) for name, each in found.items()}
        ),
        _compared({m: over_folds(m, "mse_doubly_robust") for m in methods}, sampling),
        calibration,
    )


def _averaged(folds: Sequence[Linearised | None], orders: Sequence[np.ndarray]) -> Linearised:
    """The mean over the folds that have a score, with each influence back at its row."""
    size = len(orders[0])
    parts = [
        _at_rows(found, order[: len(found.influence)], size)
        for found, order in zip(folds, orders, strict=True)
        if found is not None and not np.isnan(found.value)
    ]
    if not parts:
        return Linearised.unknown(size)
    influence, leverage = np.mean([(part.influence, part.leverage) for part in parts], axis=0)
    return Linearised(float(np.mean([part.value for part in parts])), influence, leverage)


def _at_rows(found: Linearised, places: np.ndarray, size: int) -> Linearised:
    influence, leverage = (np.bincount(places, x, size) for x in (found.influence, found.leverage))
    return Linearised(found.value, influence, leverage)


def _compared(losses: Mapping[str, Linearised], sampling: Sampling) -> pd.DataFrame:
    best, rows = min(losses.values(), key=lambda loss: loss.value), []
    for loss in losses.values():
        rows.append((loss.value, *sampling.interval([loss - best], 0.95, finite=False)[:2]))
    table = pd.DataFrame(rows, [*losses], ["loss", "behind", "standard_error"])
    return table.sort_values("loss", kind="stable")
