"""Cross-validation: every stage refitted without each fold, and scored on it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from joblib import delayed

from causal_pmar._parallel import Workers, one_thread
from causal_pmar.correction.methods import Correction
from causal_pmar.correction.nuisances import Signal
from causal_pmar.errors import require_count
from causal_pmar.evaluation import risks
from causal_pmar.evaluation.scores import Scorer, score_table


@dataclass(frozen=True, eq=False)
class Validation:
    """The result of `cross_validated`."""

    #: For each method, a row of scores for each fold.
    folds: dict[str, pd.DataFrame]
    #: The first method's calibration curve, if the response is binary.
    calibration: pd.DataFrame | None

    @property
    def scores(self) -> pd.DataFrame:
        """The first method's scores: their means over the folds, with standard errors.

        The calibration error is that of the pooled curve, since noise inflates each fold's own.
        """
        scores = next(iter(self.folds.values()))
        value, error = scores.mean(), scores.sem()
        for rows, curve in () if self.calibration is None else self.calibration.groupby("rows"):
            name = "calibration_error_selected" if rows == "selected" else "calibration_error"
            value[name] = risks.calibration_error(curve)
            error[name] = np.linalg.norm(curve["std_error"] * curve["share"])
        return score_table({"value": value, "standard_error": error})

    @property
    def comparison(self) -> pd.DataFrame:
        """The methods by their doubly robust loss, and how far each is behind the best."""
        losses = pd.DataFrame({m: scores["mse_doubly_robust"] for m, scores in self.folds.items()})
        behind = losses.sub(losses[losses.mean().idxmin()], axis=0)
        table = {"loss": losses.mean(), "behind": behind.mean(), "standard_error": behind.sem()}
        return pd.DataFrame(table).sort_values("loss", kind="stable")


def calibration_table(
    corrected: tuple[np.ndarray, Signal], plain: tuple[np.ndarray, Signal]
) -> pd.DataFrame:
    """The calibration curve of the population above that of the selected rows."""
    curves = {"population": risks.calibration(*corrected), "selected": risks.calibration(*plain)}
    return pd.concat(curves, names=["rows", "bin"]).reset_index()


def cross_validated(
    fitted: Correction, methods: Sequence[str], folds: int, workers: Workers
) -> Validation:
    """Score the methods on the same folds."""
    data, spec = fitted.data, fitted.spec.for_refits()
    require_count("The number of folds", folds, least=2)
    fold_of = data.folds(folds, np.random.default_rng(spec.seed))

    def on_fold(fold: int) -> tuple[dict[str, dict[str, float]], np.ndarray, np.ndarray]:
        train, test = Correction.of(data.take(fold_of != fold), spec), data.take(fold_of == fold)
        with one_thread():
            scorer, first = Scorer(train.judge, test), train.curve(methods[0])
            return (
                {method: scorer.all(train.curve(method)) for method in methods},
                np.array([scorer.predictions(first), *scorer.signal]),
                np.array([np.nan_to_num(first.at(test)), *Signal.naive(test)]),
            )

    tasks = (delayed(on_fold)(fold) for fold in range(folds))
    scores, *rows = zip(*workers.run(tasks, folds, "folds"), strict=True)
    pooled = [(risk, Signal(*rest)) for risk, *rest in map(np.hstack, rows)]
    return Validation(
        {method: pd.DataFrame([fold[method] for fold in scores]) for method in methods},
        calibration_table(*pooled) if data.response.has_events else None,
    )
