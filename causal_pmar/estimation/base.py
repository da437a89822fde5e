"""What all the estimators share, however they are told about X, Y, S and Z."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from operator import methodcaller
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.metrics import r2_score
from sklearn.utils import ClassifierTags, Tags
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from causal_pmar._files import PathLike, check_output, write_atomic
from causal_pmar._parallel import Workers
from causal_pmar._random import Seed, generator
from causal_pmar.correction import data_checks
from causal_pmar.correction.methods import WEIGHTING, Correction, Curve
from causal_pmar.correction.specification import OPTIONS, Recipe
from causal_pmar.errors import PmarError
from causal_pmar.evaluation.bands import Banding
from causal_pmar.evaluation.cross_validation import calibration_table, cross_validated
from causal_pmar.evaluation.scores import Scorer, score_table, selected_signal
from causal_pmar.learners.encoding import take, warn_of_new_levels
from causal_pmar.learners.third_party import classifies, copied
from causal_pmar.study.data import Data
from causal_pmar.study.intake import Table, gather, read_features
from causal_pmar.tables.columns.values import Columns


def _is_binary(model: SelectionRegressor) -> bool:
    return hasattr(model, "method_") and model._curve.binary


def _may_be_binary(model: SelectionRegressor) -> bool:
    """Before `fit`, when calibration tools ask, only the options can show a binary response."""
    if hasattr(model, "method_"):
        return model._curve.binary
    return model.positive is not None or classifies(getattr(model, "learner", None))


class SelectionRegressor(RegressorMixin, BaseEstimator):
    """Base class. A fitted model keeps its training rows, for bands, scores and diagnostics."""

    missing: str
    positive: object
    random_state: Seed
    method_: str
    _correction: Correction
    _curve: Curve
    # The defaults serve pickles that were written before these options existed.
    categorical: Any = None
    na_values: Any = None
    #: What stood for 0 and for 1 in a `y` that was passed by itself, as a scorer will get it too.
    _labels: tuple[Any, Any] = (0, 1)

    def _table(self, *args: Any, **kwargs: Any) -> Table:
        """Sort the arguments of `fit`, given again for test rows, into their roles."""
        raise NotImplementedError

    def _features(self, X: Any) -> Mapping[str, Any]:
        """The feature columns of rows to predict for."""
        raise NotImplementedError

    def _options(self) -> dict[str, Any]:
        """The fields of a `Recipe` that come from the parameters."""
        settings = self.get_params(deep=False)
        seed = int(generator(self.random_state).integers(2**31))
        return {name: settings[name] for name in OPTIONS if name in settings} | {"seed": seed}

    def _gather(self, table: Table, like: Data | None = None, revealed: bool = False) -> Data:
        reading = {n: getattr(self, n) for n in ("missing", "positive", "categorical", "na_values")}
        return gather(table, **reading, like=like, revealed=revealed)

    def _prepare(self, table: Table, recipe: Recipe, method: str) -> Correction:
        """Read and question the training rows. No model is fitted yet."""
        recipe.validate()
        data = self._gather(table)
        if data.selected.sum() < 2:
            raise PmarError("Only 1 sample is selected; a regression needs more rows than that.")
        data_checks.about_rows(data, recipe, method)
        data_checks.about_stages(data, recipe, method, table.stages)
        texts = {
            name: str(values.dtype)
            for name, values in table.inputs.items()
            if isinstance(values, pd.Series) and pd.api.types.is_string_dtype(values.dtype)
        }
        return Correction.of(data, replace(recipe.suited_to(data), dtypes=texts, vets=True))

    def _fit(self, correction: Correction, method: str) -> None:
        self._curve = correction.curve(method)
        self._correction, self.method_ = correction, method
        data_checks.about_weights(correction, method)

    def __setstate__(self, state: dict[str, Any]) -> None:
        state.pop("_judge", None)
        super().__setstate__(state)
        if "_correction" in state:  # the first release kept the curve here alone
            self._correction.curves.setdefault((self.method_, True), self._curve)

    def __sklearn_clone__(self) -> Self:
        twin = super().__sklearn_clone__()
        for name, value in self.get_params(deep=False).items():
            if name.endswith("learner"):
                setattr(twin, name, copied(value))
        return twin

    @property
    def weights_(self) -> np.ndarray:
        """The selected rows' importance weights, in their order, with mean 1."""
        if getattr(self, "method_", None) not in WEIGHTING:
            raise AttributeError("Only a fitted model that weights its rows has weights_.")
        return self._correction.nuisances(self.method_).weights()

    @property
    def classes_(self) -> np.ndarray:
        """Once fitted on a binary response: 0 and 1, or the labels of `y` in sorted order."""
        if not _is_binary(self):
            raise AttributeError("Only a model fitted on a binary response has classes_.")
        return np.sort(self._labels)

    def predict(self, X: Any) -> np.ndarray:
        """Estimate E[Y|X] for each row; for a binary response, the probability of 1.

        With `missing="drop"`, a row with a gap in its features gets NaN.
        """
        return self._predict(*feature_rows(self, X))

    @available_if(_may_be_binary)
    def predict_proba(self, X: Any) -> np.ndarray:
        """For a binary response, a column of probabilities for each of `classes_`.

        Before `fit` this method exists only if `positive` is set or the learner is a classifier.
        """
        risk = self.predict(X)
        return np.column_stack([1 - risk, risk])[:, np.argsort(self._labels)]

    def _predict(self, columns: Columns, usable: np.ndarray) -> np.ndarray:
        predictions = np.full(len(usable), np.nan)
        predictions[usable] = self._curve.predict(columns, usable.sum())
        data_checks.about_predictions(self._correction.data, predictions)
        return predictions

    def predict_interval(
        self,
        X: Any,
        *,
        level: float = 0.95,
        n_resamples: int | None = None,
        n_jobs: int | None = None,
        scheduler: str | None = None,
        progress: bool = False,
    ) -> pd.DataFrame:
        """Columns `prediction`, `lower` and `upper`: a pointwise band for E[Y|X].

        By default every stage is refitted on four random halves of the rows. `n_resamples`, such
        as 200, asks for the bootstrap, whose band is narrower and smoother. Refits run on `n_jobs`
        processes or a Dask `scheduler`. A band shows sampling error only: not the spread of single
        responses, nor the error of extrapolating or of a wrong graph.
        """
        banding = Banding(level, n_resamples, Workers(n_jobs, scheduler, progress))
        columns, usable = feature_rows(self, X)
        limits, curve = np.full((2, len(usable)), np.nan), methodcaller("curve", self.method_)
        limits[:, usable] = banding.limits(self._correction, curve, columns, usable.sum())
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
        scores = Scorer(self._correction.judge, test).all(self._curve)
        return score_table({"value": pd.Series(scores)})

    @available_if(_is_binary)
    def calibration(self, *args: Any, **kwargs: Any) -> pd.DataFrame:
        """The calibration curve on test rows, passed as to `fit`; without any, cross-validated.

        There are ten bins of `predicted` and `observed` risk for the population, corrected for
        selection, and ten for the selected rows; the column `rows` says which.
        """
        if not args and not kwargs:
            return cross_validated(fitted(self), [self.method_], 5, Workers()).calibration
        test = self._test_rows(self._table(*args, **kwargs))
        scorer = Scorer(self._correction.judge, test)
        risk = scorer.predictions(self._curve)
        return calibration_table((risk, scorer.signal), (risk[: len(test)], selected_signal(test)))

    def cross_validate(
        self, folds: int = 5, *, n_jobs: int | None = None, scheduler: str | None = None
    ) -> pd.DataFrame:
        """The scores of `evaluate`, by refitting on folds of the training rows."""
        workers = Workers(n_jobs, scheduler)
        return cross_validated(fitted(self), [self.method_], folds, workers).scores

    def save(self, path: PathLike) -> None:
        """Write the final predictor to one file for `load_model`, without any training row."""
        from causal_pmar.deployment.export import exported

        check_output(path)
        plan, named = getattr(self, "plan_", None), hasattr(self, "feature_names_in_")
        file = exported(fitted(self), self.method_, self.missing, self._labels, plan, named)
        write_atomic(path, file)

    def _test_rows(self, table: Table, revealed: bool = False) -> Data:
        return self._gather(table, self._correction.data, revealed)

    def _score(self, table: Table, *, corrected: bool) -> float:
        """R² for the population; or over the selected rows, where Z is not there to correct it."""
        test = self._test_rows(table)
        judge = self._correction.judge
        if corrected:
            return Scorer(judge, test).explained(self._curve)
        seen = test.take(test.selected)
        weights = seen.row_weights / (1 if seen.propensity is None else seen.propensity)
        return float(r2_score(seen.y, self._curve.at(seen), sample_weight=weights))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self.missing != "error"
        if hasattr(self, "classes_"):  # scorers take probabilities from classifiers alone
            tags.estimator_type, tags.classifier_tags = "classifier", ClassifierTags()
        return tags


def fitted(model: SelectionRegressor) -> Correction:
    """What a fitted estimator holds: its rows, recipe, first-stage models and curves."""
    if not isinstance(model, SelectionRegressor):
        raise PmarError(
            f"Expected an estimator that was fitted here, not a {type(model).__name__}; a saved "
            "model no longer has the training rows that this needs."
        )
    check_is_fitted(model, "method_")
    return model._correction


def feature_rows(
    model: SelectionRegressor, X: Any, *, every: bool = False
) -> tuple[Columns, np.ndarray]:
    """The usable rows to predict for, and which rows those are.

    They have the final regression's columns, or `every` feature.
    """
    data, recipe = fitted(model).data, model._correction.recipe
    names = recipe.features if every else recipe.final_inputs
    columns, usable = read_features(model._features(X), data, names, model.missing)
    warn_of_new_levels(data.columns, columns, "training")
    return take(columns, usable), usable
