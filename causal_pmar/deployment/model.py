"""A model that was loaded from its file."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from causal_pmar._files import PathLike, about
from causal_pmar.analysis.problem import Problem
from causal_pmar.deployment.archive import (
    Damaged,
    content,
    entries,
    entry,
    mapping,
    require,
    unpacked,
)
from causal_pmar.deployment.drift import Range, Tally
from causal_pmar.deployment.labels import likeliest
from causal_pmar.deployment.rows import feature_cells
from causal_pmar.deployment.terms import read_limits, read_term
from causal_pmar.errors import PmarError, listing, unknown, warn
from causal_pmar.formats.languages.jsongraph import from_record
from causal_pmar.learners.encoding import take
from causal_pmar.learners.links import as_shares
from causal_pmar.study.gap_policy import GAP_POLICIES
from causal_pmar.tables.columns.schema import Schema


class SavedModel:
    """What `load_model` returns; it documents the attributes."""

    def __init__(self, data: bytes) -> None:
        self._data = data
        self.sha256 = hashlib.sha256(data).hexdigest()
        try:
            self._read(data)
        except RecursionError:
            raise Damaged("it nests too deeply") from None

    def _read(self, data: bytes) -> None:
        record, arrays = unpacked(data)
        self.versions: dict[str, str] = mapping(record, "versions", str)
        self.method: str = entry(record, "method", str)
        self.plan: dict[str, Any] | None = entry(record, "plan", dict, None)
        self._graph = entry(record, "graph", dict, None)
        self.columns = Schema.from_dict(entry(record, "columns", dict))
        self.features, types = tuple(self.columns.inputs), self.columns.types
        self.feature_names_in_ = np.array(self.features, dtype=object)
        self.n_features_in_ = len(self.features)
        meant = entries(record, "empty_is_value", str) if "empty_is_value" in record else ()
        self.empty_is_value = tuple(meant)
        self.missing: str = entry(record, "missing", str)
        require(self.missing in GAP_POLICIES, "its policy for gaps is unknown")
        self._named: bool = entry(record, "named", bool)
        self._classes = _classes(entry(record, "classes", list, None))
        self._ranges = {
            name: Range(*read_limits(ends), entry(ends, "rows", int))
            for name, ends in entry(record, "ranges", dict).items()
        }
        for name, known in self._ranges.items():
            numeric = types.get(name, "categorical") != "categorical"
            require(numeric and 0 < known.rows < 2**53, "a range is wrong")
        self._limits = read_limits(record)
        self._terms = [
            read_term(term, arrays, types, self.versions) for term in entries(record, "terms", dict)
        ]
        require(self._terms, "it has no regression")
        #: For a response of three or more labels, those; each has an equal run of the terms.
        self._labels = tuple(entries(record, "labels", str)) if "labels" in record else ()
        if "labels" in record:
            distinct = len(set(self._labels)) == len(self._labels) > 2 and self._classes is None
            require(distinct and not len(self._terms) % len(self._labels), "its labels are wrong")
            self._classes = np.array(self._labels)

    def __reduce__(self) -> tuple[type, tuple[bytes]]:
        return SavedModel, (self._data,)

    def __repr__(self) -> str:
        what = f"{listing(self.columns.response) or 'the response'} from "
        features = listing(self.features, most=6) or "no feature"
        return f"<saved model of {what}{features}, by {self.method}>"

    @cached_property
    def problem(self) -> Problem | None:
        """The graph. Predictions do not need it, so loading does not spend time on it."""
        try:
            return None if self._graph is None else from_record(self._graph).to_problem()
        except (PmarError, OverflowError, RecursionError, TypeError):
            raise Damaged("its graph cannot be read") from None

    @property
    def classes_(self) -> np.ndarray:
        """For a response with labels: 0 and 1, or those labels in sorted order."""
        if self._classes is None:
            raise AttributeError("Only a model of a binary response has classes_.")
        return np.sort(self._classes)

    def predict(self, rows: Any, *, missing: str | None = None) -> np.ndarray:
        """Estimate E[Y|X] for each row; for a binary response, the probability of 1.

        Of three or more labels it gives the likeliest. One warning counts unseen categories, and
        values outside the training range if they are more, or farther out, than chance gives.

        Parameters
        ----------
        rows : a frame or a dict of columns, with the `features`; one record as a dict, or a list of
            them; or an array whose columns are in the order of `features`
        missing : "error", "drop" (a row with a gap gets NaN) or "impute", in place of the model's
        """
        predictions = self._predict(rows, missing)
        return likeliest(predictions, self._labels) if self._labels else predictions

    def _predict(self, rows: Any, missing: str | None) -> np.ndarray:
        run = Run(self, missing)
        predictions = run.predict(rows)
        if (tally := run.finish()).is_alarming:
            warn(str(tally))
        return predictions

    __call__ = predict  # shap explains what it can call

    @property
    def predict_proba(self) -> Callable[..., np.ndarray]:
        """A column of chances for each of `classes_`. It exists for a response with labels."""
        if self._classes is None:
            raise AttributeError("Only a model of a binary response has predict_proba.")
        return self._predict_proba

    def _predict_proba(self, rows: Any, *, missing: str | None = None) -> np.ndarray:
        assert self._classes is not None
        found = self._predict(rows, missing)
        chances = found if self._labels else np.column_stack([1 - found, found])
        return chances[:, np.argsort(self._classes)]

    _predict_proba.__name__ = "predict_proba"  # by which scikit-learn's scorers know it

    def score(self, rows: Any, y: Any, sample_weight: Any = None) -> float:
        """R² over these rows, as scikit-learn's tools ask. It is not corrected for selection.

        With three or more labels it is that of their chances together.
        """
        from sklearn.metrics import r2_score

        values = np.asarray(y).ravel()
        if pd.isna(values).any():
            raise PmarError(
                "A saved model's score needs a response for every row. Pass the selected rows, "
                "with their importance weights as sample_weight to stand for the population."
            )
        if self._classes is not None:
            if not np.isin(values, self._classes).all():
                raise PmarError(f"The response must be {listing(self._classes, word='or')}.")
            if self._labels:
                events, chances = values[:, None] == self._classes, self._predict(rows, None)
                pooled = {"sample_weight": sample_weight, "multioutput": "variance_weighted"}
                return float(r2_score(events, chances, **pooled))
            values = values == self._classes[1]
        return float(r2_score(values, self.predict(rows), sample_weight=sample_weight))

    def fit(self, *args: Any, **keywords: Any) -> NoReturn:
        """Refuse. scikit-learn's tools take only what has this method."""
        raise PmarError("A saved model cannot be fitted again; fit a new one with build_estimator.")

    def __sklearn_is_fitted__(self) -> bool:
        return True

    def __sklearn_tags__(self) -> Any:
        from sklearn.utils import ClassifierTags, RegressorTags, Tags, TargetTags

        tags = Tags("regressor", TargetTags(required=True), regressor_tags=RegressorTags())
        tags.input_tags.allow_nan = self.missing != "error" or bool(self.empty_is_value)
        if self._classes is not None:  # scorers take probabilities from classifiers alone
            tags.estimator_type, tags.classifier_tags = "classifier", ClassifierTags()
        return tags

    def _mean(self, columns: Mapping[str, Any], size: int) -> np.ndarray:
        """The prediction; or for several labels, a column with the chance of each."""
        values = np.array([term(columns, size) for term in self._terms])
        runs = np.split(values, len(self._labels) or 1)
        sums = [run.sum(axis=0).clip(*self._limits) for run in runs]
        return as_shares(sums) if self._labels else sums[0]


class Run:
    """Predictions for one table: `predict` for each of its blocks in turn, then `finish`."""

    def __init__(self, model: SavedModel, missing: str | None = None) -> None:
        self._model, self._missing = model, model.missing if missing is None else missing
        if self._missing not in GAP_POLICIES:
            raise unknown("value", missing, GAP_POLICIES, where="for missing")
        self._tally = Tally(model.columns, model._ranges, model._terms, model.empty_is_value)

    def predict(self, rows: Any) -> np.ndarray:
        """After a gap that `finish` will refuse, further rows are only counted."""
        model, tally = self._model, self._tally
        cells, size = feature_cells(
            rows, model.features, named=model._named, from_graph=model._graph is not None
        )
        try:
            columns = {name: model.columns.read(name, values) for name, values in cells.items()}
        except PmarError as error:
            raise PmarError(_renumbered(str(error), tally.rows, size)) from None
        usable = tally.add(columns, size, imputed=self._missing == "impute")
        predictions = np.full((size, len(model._labels)) if model._labels else size, np.nan)
        if not (tally.incomplete and self._missing == "error"):
            predictions[usable] = model._mean(take(columns, usable), int(usable.sum()))
        return predictions

    def finish(self) -> Tally:
        """Apply the policy for gaps to the whole table, and return its counts."""
        self._tally.apply_policy(self._missing)
        return self._tally


def _renumbered(message: str, before: int, size: int) -> str:
    """A message about one block, with the rows' numbers in the whole table."""
    if not before:
        return message
    message = re.sub(r"(?<=ata row )\d+", lambda number: str(int(number[0]) + before), message)
    return f"Among data rows {before + 1} to {before + size}: {message}"


def _classes(labels: list[Any] | None) -> np.ndarray | None:
    if labels is None:
        return None
    kinds = set(map(type, labels))
    alike = kinds <= {int, float} or kinds in ({str}, {bool})
    require(len(labels) == 2 and alike, "its classes are wrong")
    return np.array(labels)


def load_model(path: PathLike) -> SavedModel:
    """Load what `model.save` or `fit --save` wrote. No code in the file is run.

    The result has `predict`, and for a response with labels `predict_proba` and `classes_`. It has
    no training rows, and so no bands, scores or diagnostics. Its attributes are:

    - `features` or `feature_names_in_`: the columns that it needs, and `columns`, which prints how
      each is read
    - `problem` and `plan` (as `Plan.to_dict` gives it), or None if it was fitted without a graph
    - `method`, `missing`, its policy for gaps, and `empty_is_value`, the columns exempt from that
    - `sha256`: the file's hash, in hexadecimal
    - `versions`: those of causal-pmar and of the libraries that fitted it

    Parameters
    ----------
    path : the file

    Examples
    --------
    >>> import causal_pmar as pmar
    >>> problem = pmar.gallery("privileged")
    >>> table = pmar.Simulator(problem, 0, overlap=0.2).sample(300)
    >>> pmar.build_estimator(problem, learner="linear").fit(table).save("model.pmar")
    >>> model = pmar.load_model("model.pmar")
    >>> model.features, model.plan["method"], model.predict({"X": [0.0, 0.5]}).shape
    (('X',), 'rr', (2,))
    """
    data = content(path)
    with about(path):
        return SavedModel(data)
