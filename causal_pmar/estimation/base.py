"""What all the estimators share, however they are told about X, Y, S and Z."""

from __future__ import annotations

import copy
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
from causal_pmar.analysis.options import Options
from causal_pmar.correction import data_checks
from causal_pmar.correction.methods import WEIGHTING, Correction, Curve, LabelCurves, require_mean
from causal_pmar.correction.nuisances import Signal
from causal_pmar.correction.positivity import cut_offs
from causal_pmar.correction.specification import SETTINGS, Specification
from causal_pmar.deployment.labels import likeliest
from causal_pmar.errors import PmarError, warn
from causal_pmar.estimation.constraints import monotone_columns, question_directions
from causal_pmar.estimation.tags import asked_for_probabilities
from causal_pmar.evaluation.bands import Banding
from causal_pmar.evaluation.cross_validation import calibration_table, cross_validated
from causal_pmar.evaluation.scores import Scorer
from causal_pmar.learners.encoding import take, warn_of_new_levels
from causal_pmar.learners.third_party import classifies, copied
from causal_pmar.study.data import Data
from causal_pmar.study.intake import read_data, read_features
from causal_pmar.study.roles import Roles
from causal_pmar.tables.columns.values import Columns

#: The layout of what a pickle holds. Older ones are upgraded by `_pickles`.
PICKLE_VERSION = 3


def _is_binary(model: SelectionRegressor) -> bool:
    return hasattr(model, "method_") and model._correction.data.response.has_events


def _response_labels(model: SelectionRegressor) -> tuple[str, ...]:
    return model._correction.data.response.labels if hasattr(model, "method_") else ()


def _may_have_classes(model: SelectionRegressor) -> bool:
    """Before `fit`, when calibration tools ask, only the options can show a binary response."""
    if hasattr(model, "method_"):
        return _is_binary(model) or bool(_response_labels(model))
    return model.positive is not None or classifies(getattr(model, "learner", None))


class SelectionRegressor(RegressorMixin, BaseEstimator):
    """Base class. A fitted model keeps its training rows, for bands, scores and diagnostics."""

    missing: str
    positive: object
    random_state: Seed
    categorical: Any = None
    na_values: Any = None
    method_: str
    _correction: Correction
    _curve: Curve | LabelCurves
    #: What stood for 0 and for 1 in a `y` that was passed by itself, as a scorer will get it too.
    _labels: tuple[Any, Any] = (0, 1)

    def _roles(self, *args: Any, **kwargs: Any) -> Roles:
        """Sort the arguments of `fit`, given again for test rows, into their roles."""
        raise NotImplementedError

    def _features(self, X: Any) -> Mapping[str, Any]:
        """The feature columns of rows to predict for."""
        raise NotImplementedError

    def _settings(self) -> dict[str, Any]:
        """The fields of a `Specification` that come from the parameters."""
        given = self.get_params(deep=False)
        seed = int(generator(self.random_state).integers(2**31))
        return {name: given[name] for name in SETTINGS if name in given} | {"seed": seed}

    def _reading(self) -> Options:
        """The parameters that say how columns are read."""
        return Options().overridden(self.get_params(deep=False))

    def _prepare(
        self, roles: Roles, options: Options, spec: Specification, method: str
    ) -> Correction:
        """Read and question the training rows. No model is fitted yet."""
        spec.validate()
        data = read_data(roles, options)
        if data.selected.sum() < 2:
            raise PmarError("Only 1 sample is selected; a regression needs more rows than that.")
        data_checks.about_rows(data, spec, method)
        texts = {
            name: str(values.dtype)
            for name, values in roles.inputs.items()
            if isinstance(values, pd.Series) and pd.api.types.is_string_dtype(values.dtype)
        }
        return Correction.of(data, replace(spec.suited_to(data), dtypes=texts, vets=True))

    def _fit(self, correction: Correction, method: str) -> None:
        if monotone := monotone_columns(getattr(self, "monotone", None), correction.spec.features):
            require_mean(correction.data, "A monotone fit")
            correction = Correction.of(correction.data, replace(correction.spec, monotone=monotone))
        labelled = correction.data.response.labels
        self._curve = correction.label_curves(method) if labelled else correction.curve(method)
        self._correction, self.method_ = correction, method
        if monotone:
            question_directions(monotone, correction.data, self._mean_curve)
        data_checks.about_weights(correction, method)
        for text in cut_offs(correction.first_stage, method).warnings("curve", scored=True):
            warn(text)

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "_pickle_version": PICKLE_VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if (version := state.pop("_pickle_version", 0)) != PICKLE_VERSION:
            from causal_pmar._pickles.estimators import upgraded

            state = upgraded(self, state, version)
        super().__setstate__(state)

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
        data, weights = self._correction.data, self._correction.nuisances(self.method_).weights()
        if data.design.inclusion is not None:
            weights = weights / data.design.inclusion[data.selected]
        return weights / weights.mean()

    @property
    def classes_(self) -> np.ndarray:
        """Once fitted on a response with labels: 0 and 1, or those labels in sorted order."""
        if not (_is_binary(self) or _response_labels(self)):
            raise AttributeError("Only a model fitted on a response with labels has classes_.")
        return np.sort(_response_labels(self) or self._labels)

    def predict(self, X: Any) -> np.ndarray:
        """Estimate E[Y|X] for each row; for a binary response, the probability of 1.

        Of three or more labels it gives the likeliest. With `missing="drop"`, a row with a gap in
        its features gets NaN.
        """
        predictions = self._predict(*feature_rows(self, X))
        labels = _response_labels(self)
        return likeliest(predictions, labels) if labels else predictions

    @available_if(_may_have_classes)
    def predict_proba(self, X: Any) -> np.ndarray:
        """For a response with labels, a column of probabilities for each of `classes_`.

        Before `fit` this method exists only if `positive` is set or the learner is a classifier.
        """
        if labels := _response_labels(self):
            return self._predict(*feature_rows(self, X))[:, np.argsort(labels)]
        risk = self.predict(X)
        return np.column_stack([1 - risk, risk])[:, np.argsort(self._labels)]

    def _predict(self, columns: Columns, usable: np.ndarray) -> np.ndarray:
        found = self._curve.predict(columns, usable.sum())
        predictions = np.full((len(usable), *found.shape[1:]), np.nan)
        predictions[usable] = found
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
        require_mean(fitted(self).data, "A band")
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

        Each `value` has its `standard_error`, and the `lower` and `upper` ends of a 95% interval.
        `revealed=True` says that the response is real on unselected rows too, as in a simulation.
        The models behind the scores use the default learner and the training rows only, so the
        scores of estimators fitted on the same rows can be compared.
        """
        test = self._test_rows(self._roles(*args, **kwargs), revealed)
        return Scorer(self._correction.judge, test).table(self._mean_curve)

    @available_if(_is_binary)
    def calibration(self, *args: Any, **kwargs: Any) -> pd.DataFrame:
        """The calibration curve on test rows, passed as to `fit`; without any, cross-validated.

        There are ten bins of `predicted` and `observed` risk for the population, corrected for
        selection, and ten for the selected rows; the column `rows` says which.
        """
        if not args and not kwargs:
            return cross_validated(fitted(self), [self.method_], 5, Workers()).calibration
        test = self._test_rows(self._roles(*args, **kwargs))
        scorer = Scorer(self._correction.judge, test)
        risk = scorer.predictions(self._mean_curve)
        return calibration_table((risk, scorer.signal), (risk[: len(test)], Signal.naive(test)))

    def cross_validate(
        self, folds: int = 5, *, n_jobs: int | None = None, scheduler: str | None = None
    ) -> pd.DataFrame:
        """The scores of `evaluate`, by refitting on folds of the training rows."""
        workers = Workers(n_jobs, scheduler)
        require_mean(fitted(self).data, "A score")
        return cross_validated(fitted(self), [self.method_], folds, workers).scores

    def save(self, path: PathLike) -> None:
        """Write the final predictor to one file for `load_model`, without any training row."""
        from causal_pmar.deployment.export import exported

        check_output(path)
        plan, named = getattr(self, "plan_", None), hasattr(self, "feature_names_in_")
        file = exported(fitted(self), self.method_, self.missing, self._labels, plan, named)
        write_atomic(path, file)

    @property
    def _mean_curve(self) -> Curve:
        require_mean(self._correction.data, "A score")
        return self._correction.curve(self.method_)

    def _for_label(self, place: int) -> Self:
        """The fitted model of one of several labels against the others."""
        twin = copy.copy(self)
        twin._correction = self._correction.by_label[place]
        twin._curve = twin._correction.curve(self.method_)
        return twin

    def _test_rows(self, roles: Roles, revealed: bool = False) -> Data:
        return read_data(roles, self._reading(), like=self._correction.data, revealed=revealed)

    def _score(self, roles: Roles, *, corrected: bool) -> float:
        """R² for the population; or over the selected rows, where Z is not there to correct it."""
        test = read_data(roles, self._reading(), like=self._correction.data, scoring=True)
        judge = self._correction.judge
        if corrected:
            return Scorer(judge, test).explained(self._mean_curve)
        seen = test.take(test.selected)
        weights = seen.row_weights / (1 if seen.propensity is None else seen.propensity)
        return float(r2_score(seen.y, self._mean_curve.at(seen), sample_weight=weights))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self.missing != "error"
        if hasattr(self, "classes_") and asked_for_probabilities():
            tags.estimator_type, tags.classifier_tags = "classifier", ClassifierTags()
        return tags


def fitted(model: SelectionRegressor) -> Correction:
    """What a fitted estimator holds: its rows, spec, first-stage models and curves."""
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
    data, spec = fitted(model).data, model._correction.spec
    names = spec.features if every else spec.final_inputs
    columns, usable = read_features(model._features(X), data, names, model.missing)
    warn_of_new_levels(data.columns, columns, "training")
    return take(columns, usable), usable
