"""What all the estimators share, however they are told about X, Y, S and Z."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import fields
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.metrics import r2_score
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from causal_pmar._random import Seed, generator
from causal_pmar.errors import PmarError, warn
from causal_pmar.estimation.columns import MOST_LEVELS, take, warn_of_new_levels
from causal_pmar.estimation.correction import Correction, Recipe
from causal_pmar.estimation.data import Data
from causal_pmar.estimation.gathering import Table, gather, read_features
from causal_pmar.estimation.resampling import bootstrap_band, cross_validated_scores
from causal_pmar.estimation.scores import Scorer, score_table
from causal_pmar.estimation.weights import importance_weights
from causal_pmar.tables.values import Columns


class SelectionRegressor(RegressorMixin, BaseEstimator):
    """Base class. A fitted model keeps its training rows, for bands, scores and diagnostics."""

    missing: str
    positive: object
    random_state: Seed
    # The defaults serve pickles that were written before these options existed.
    categorical: Any = None
    na_values: Any = None

    def _table(self, *args: Any, **kwargs: Any) -> Table:
        """Sort the arguments of `fit`, given again for test rows, into their roles."""
        raise NotImplementedError

    def _features(self, X: Any) -> Mapping[str, Any]:
        """The feature columns of rows to predict for."""
        raise NotImplementedError

    def _fit(self, table: Table, method: str, *inputs: tuple[str, ...]) -> None:
        settings = self.get_params(deep=False)
        options = {f.name: settings[f.name] for f in fields(Recipe) if f.name in settings}
        seed = int(generator(self.random_state).integers(2**31))
        recipe = Recipe(*inputs, **options, seed=seed)  # type: ignore[arg-type, misc]
        recipe.validate()
        reading = {"categorical": self.categorical, "na_values": self.na_values}
        data = gather(table, missing=self.missing, positive=self.positive, **reading)
        if data.selected.sum() < 2:
            raise PmarError("Only 1 sample is selected; a regression needs more rows than that.")
        _question_levels(data, recipe.final_inputs if method == "naive" else tuple(data.columns))
        correction = Correction(data, recipe)
        self._curve = correction.curve(method)
        self._correction, self.method_ = correction, method
        self.__dict__.pop("_judge", None)

    @cached_property
    def _judge(self) -> Correction:
        return Correction(self._correction.data, self._correction.recipe.neutral())

    @property
    def weights_(self) -> np.ndarray:
        """The selected rows' importance weights, in their order, with mean 1."""
        if getattr(self, "method_", None) not in ("iw", "dr"):
            raise AttributeError("Only a fitted importance-weighted or DR model has weights_.")
        return self._correction.weights()

    def _rows(self, X: Any) -> tuple[Columns, np.ndarray]:
        """The usable rows to predict for, and which rows those are."""
        check_is_fitted(self, "method_")
        data, raw = self._correction.data, self._features(X)
        used = self._correction.recipe.final_inputs
        columns, usable = read_features(raw, data, used, self.missing)
        warn_of_new_levels(data.columns, columns, "training")
        return take(columns, usable), usable

    def predict(self, X: Any) -> np.ndarray:
        """Estimate E[Y|X] for each row; for a binary response, the probability of 1.

        With `missing="drop"`, a row with a gap in its features gets NaN.
        """
        return self._predict(*self._rows(X))

    def _predict(self, columns: Columns, usable: np.ndarray) -> np.ndarray:
        predictions = np.full(len(usable), np.nan)
        predictions[usable] = self._curve.predict(columns, usable.sum())
        return predictions

    def predict_interval(
        self, X: Any, *, level: float = 0.95, n_resamples: int = 200, n_jobs: int | None = None
    ) -> pd.DataFrame:
        """Columns `prediction`, `lower` and `upper`: a pointwise bootstrap band for E[Y|X].

        Every stage is refitted on each resample. The band shows sampling error only: not the
        spread of single responses, nor the error of extrapolating or of a wrong graph.
        """
        columns, usable = self._rows(X)
        limits = np.full((2, len(usable)), np.nan)
        limits[:, usable] = bootstrap_band(
            self._correction,
            self.method_,
            columns,
            usable.sum(),
            level=level,
            n_resamples=n_resamples,
            n_jobs=n_jobs,
        )
        predictions = self._predict(columns, usable)
        band = {
            "prediction": predictions,
            "lower": np.minimum(limits[0], predictions),
            "upper": np.maximum(limits[1], predictions),
        }
        return pd.DataFrame(band, index=X.index if isinstance(X, pd.DataFrame) else None)

    def evaluate(self, *args: Any, revealed: bool = False, **kwargs: Any) -> pd.DataFrame:
        """Every score that test rows, passed as to `fit`, can give, and what each relies on.

        `revealed=True` says that the response is real on unselected rows too, as in a simulation.
        The models behind the scores use the default learner and the training rows only, so the
        scores of estimators fitted on the same rows can be compared.
        """
        test = self._test_rows(self._table(*args, **kwargs), revealed)
        scores = Scorer(self._judge, test)(self._curve.predict(test.columns, len(test)))
        return score_table({"value": pd.Series(scores)})

    def cross_validate(self, folds: int = 5) -> pd.DataFrame:
        """The scores of `evaluate`, by refitting on folds of the training rows."""
        check_is_fitted(self, "method_")
        return cross_validated_scores(self._correction, self.method_, folds)

    def _test_rows(self, table: Table, revealed: bool = False) -> Data:
        like = self._correction.data
        return gather(
            table, missing=self.missing, positive=self.positive, like=like, revealed=revealed
        )

    def _score(self, table: Table, *, weighted: bool) -> float:
        """R² over the selected rows, weighted to stand for the population if that is possible."""
        test = self._test_rows(table)
        weights = None
        if weighted or test.propensity is not None:
            propensity = (
                self._judge.propensity(test) if test.propensity is None else test.propensity
            )
            weights = importance_weights(propensity, test.selected, "quantile")
        seen = test.take(test.selected)
        predictions = self._curve.predict(seen.columns, len(seen))
        return float(r2_score(seen.y, predictions, sample_weight=weights))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self.missing != "error"
        return tags


def _question_levels(data: Data, names: tuple[str, ...]) -> None:
    """Warn of categories that are suspiciously many, or that the selected rows lack."""
    labelled = [name for name in names if isinstance(data.columns[name], pd.Categorical)]
    columns = take(data.columns, slice(None), labelled)
    for name, values in columns.items():
        if len(levels := pd.unique(values)) > MOST_LEVELS:
            warn(
                f"{name!r} is text with {len(levels):,} different values, such as {levels[0]!r}; "
                f"only the {MOST_LEVELS} commonest are told apart. If they are amounts or dates, "
                "convert them to numbers."
            )
    warn_of_new_levels(take(columns, data.selected), take(columns, ~data.selected), "selected")
