"""Refitting every stage on other rows: the bootstrap and cross-validation."""

from __future__ import annotations

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from causal_pmar._parallel import one_thread, require_jobs
from causal_pmar.errors import PmarError, require_count
from causal_pmar.estimation.columns import take
from causal_pmar.estimation.correction import Correction, Curve
from causal_pmar.estimation.data import Data
from causal_pmar.estimation.scores import Scorer, score_table
from causal_pmar.tables.values import Columns

_BAND_CELLS = 2**24


def bootstrap_band(
    fitted: Correction,
    method: str,
    columns: Columns,
    size: int,
    *,
    level: float,
    n_resamples: int,
    n_jobs: int | None,
) -> np.ndarray:
    """Pointwise percentile limits at `size` rows, in an array of shape (2, size)."""
    if not 0 < level < 1:
        raise PmarError(f"The level must lie between 0 and 1, such as 0.95, not at {level}.")
    require_count("The number of resamples", n_resamples, least=20)
    require_jobs(n_jobs)
    data, recipe = fitted.data, fitted.recipe

    def refit(resample: int) -> Curve:
        rows = _resample(data, np.random.default_rng([recipe.seed, resample]))
        with one_thread():
            return Correction(data.take(rows), recipe).curve(method)

    curves = Parallel(n_jobs)(delayed(refit)(i) for i in range(n_resamples))
    limits = np.empty((2, size))
    step = _BAND_CELLS // n_resamples
    for start in range(0, size, step):
        block, rows = slice(start, start + step), min(step, size - start)
        draws = [curve.predict(take(columns, block), rows) for curve in curves]
        limits[:, block] = np.quantile(
            draws, [(1 - level) / 2, (1 + level) / 2], axis=0, method="weibull"
        )
    return limits


def _resample(data: Data, rng: np.random.Generator) -> np.ndarray:
    """Rows drawn with replacement, within each table, and with at least two selected ones."""
    tables = (data.selected, ~data.selected) if data.two_tables else (data.population,)
    while True:
        rows = np.concatenate([rng.choice(np.flatnonzero(t), t.sum()) for t in tables])
        if data.selected[rows].sum() >= 2:
            return rows


def cross_validated_scores(fitted: Correction, method: str, folds: int) -> pd.DataFrame:
    """Each score's mean over the folds and its standard error."""
    data, recipe = fitted.data, fitted.recipe
    require_count("The number of folds", folds, least=2)
    fold_of = data.folds(folds, np.random.default_rng(recipe.seed))
    results = []
    for fold in range(folds):
        train, test = data.take(fold_of != fold), data.take(fold_of == fold)
        predictions = Correction(train, recipe).curve(method).predict(test.columns, len(test))
        results.append(Scorer(Correction(train, recipe.neutral()), test)(predictions))
    scores = pd.DataFrame(results)
    return score_table({"value": scores.mean(), "standard_error": scores.sem()})
