"""A model that was loaded from its file."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from causal_pmar._files import PathLike, about
from causal_pmar.analysis.problem import Problem
from causal_pmar.deployment.archive import (
    Damaged,
    content,
    entries,
    entry,
    require,
    unpacked,
)
from causal_pmar.deployment.drift import Range, Tally
from causal_pmar.deployment.terms import read_limits, read_term
from causal_pmar.errors import PmarError, counted, listing, unknown, warn
from causal_pmar.formats.languages.jsongraph import from_record
from causal_pmar.learners.encoding import take
from causal_pmar.study.gap_policy import GAP_POLICIES
from causal_pmar.tables.columns.schema import Schema
from causal_pmar.tables.frames import as_frame, as_pandas, pick

_WHERE = "the rows to predict for"


class SavedModel:
    """What `load_model` returns; it documents the attributes."""

    def __init__(self, data: bytes) -> None:
        self._data = data
        try:
            self._read(data)
        except RecursionError:
            raise Damaged("it nests too deeply") from None

    def _read(self, data: bytes) -> None:
        record, arrays = unpacked(data)
        versions = entry(record, "versions", dict)
        self.versions: dict[str, str] = {name: entry(versions, name, str) for name in versions}
        self.method: str = entry(record, "method", str)
        self.plan: dict[str, Any] | None = entry(record, "plan", dict, None)
        self.problem = _problem(entry(record, "graph", dict, None))
        self.columns = Schema.from_dict(entry(record, "columns", dict))
        self.features = tuple(self.columns.inputs)
        self.missing: str = entry(record, "missing", str)
        require(self.missing in GAP_POLICIES, "its policy for gaps is unknown")
        self._named: bool = entry(record, "named", bool)
        self._classes = _classes(entry(record, "classes", list, None))
        self._ranges = {
            name: Range(*read_limits(ends), entry(ends, "rows", int))
            for name, ends in entry(record, "ranges", dict).items()
        }
        for name, known in self._ranges.items():
            numeric = self.columns.types.get(name, "categorical") != "categorical"
            require(numeric and 0 < known.rows < 2**53, "a range is wrong")
        self._limits = read_limits(record)
        self._terms = [
            read_term(term, arrays, self.columns, self.versions)
            for term in entries(record, "terms", dict)
        ]
        require(self._terms, "it has no regression")

    def __reduce__(self) -> tuple[type, tuple[bytes]]:
        return SavedModel, (self._data,)

    def __repr__(self) -> str:
        what = f"{listing(self.columns.response) or 'the response'} from "
        features = listing(self.features, most=6) or "no feature"
        return f"<saved model of {what}{features}, by {self.method}>"

    @property
    def classes_(self) -> np.ndarray:
        """For a binary response: 0 and 1, or the labels of `y` in sorted order."""
        if self._classes is None:
            raise AttributeError("Only a model of a binary response has classes_.")
        return np.sort(self._classes)

    def predict(self, rows: Any, *, missing: str | None = None) -> np.ndarray:
        """Estimate E[Y|X] for each row; for a binary response, the probability of 1.

        One warning counts unseen categories, and values outside the training range if they are
        more, or farther out, than chance gives.

        Parameters
        ----------
        rows : a frame with the `features`; or an array, if the model was fitted without a graph
        missing : "error", "drop" (a row with a gap gets NaN) or "impute", in place of the model's
        """
        run = Run(self, missing)
        predictions = run.predict(rows)
        if (tally := run.finish()).is_alarming:
            warn(str(tally))
        return predictions

    @property
    def predict_proba(self) -> Callable[..., np.ndarray]:
        """As `predict`, with a column for each of `classes_`. It exists for a binary response."""
        if self._classes is None:
            raise AttributeError("Only a model of a binary response has predict_proba.")
        return self._predict_proba

    def _predict_proba(self, rows: Any, *, missing: str | None = None) -> np.ndarray:
        assert self._classes is not None
        risk = self.predict(rows, missing=missing)
        return np.column_stack([1 - risk, risk])[:, np.argsort(self._classes)]

    def _cells(self, rows: Any) -> tuple[Mapping[str, Any], int]:
        """Each feature's values, and the number of rows."""
        rows = as_pandas(rows)
        if self.problem is not None or isinstance(rows, dict):
            rows = as_frame(rows, _WHERE)
            return pick(rows, self.features, where=_WHERE), len(rows)
        if not isinstance(rows, pd.Series | pd.DataFrame):
            rows = np.asarray(rows, dtype=None if isinstance(rows, np.ndarray) else object)
            if rows.ndim != 2:
                raise PmarError(f"Expected {_WHERE} as a frame or an array of rows by columns.")
        frame = pd.DataFrame(rows).infer_objects()
        headers = [name for name in frame.columns if isinstance(name, str)]
        if (self._named and headers) or set(headers).issuperset(self.features):
            return pick(frame, self.features, where=_WHERE), len(frame)
        if frame.shape[1] != len(self.features):
            raise PmarError(
                f"The model has {counted(len(self.features), 'feature')}, but {_WHERE} have "
                f"{counted(frame.shape[1], 'column')}."
            )
        return {name: frame.iloc[:, i] for i, name in enumerate(self.features)}, len(frame)

    def _mean(self, columns: Mapping[str, Any], size: int) -> np.ndarray:
        return np.sum([term(columns, size) for term in self._terms], axis=0).clip(*self._limits)


class Run:
    """Predictions for one table: `predict` for each of its blocks in turn, then `finish`."""

    def __init__(self, model: SavedModel, missing: str | None = None) -> None:
        self._model, self._missing = model, model.missing if missing is None else missing
        if self._missing not in GAP_POLICIES:
            raise unknown("value", missing, GAP_POLICIES, where="for missing")
        self._tally = Tally(model.columns, model._ranges, model._terms)

    def predict(self, rows: Any) -> np.ndarray:
        """After a gap that `finish` will refuse, further rows are only counted."""
        model, tally = self._model, self._tally
        cells, size = model._cells(rows)
        try:
            columns = {name: model.columns.read(name, values) for name, values in cells.items()}
        except PmarError as error:
            raise PmarError(_renumbered(str(error), tally.rows, size)) from None
        usable = tally.add(columns, size, imputed=self._missing == "impute")
        predictions = np.full(size, np.nan)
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


def _problem(record: dict[str, Any] | None) -> Problem | None:
    try:
        return None if record is None else from_record(record).to_problem()
    except (PmarError, OverflowError, TypeError):
        raise Damaged("its graph cannot be read") from None


def _classes(labels: list[Any] | None) -> np.ndarray | None:
    if labels is None:
        return None
    kinds = set(map(type, labels))
    alike = kinds <= {int, float} or kinds in ({str}, {bool})
    require(len(labels) == 2 and alike, "its classes are wrong")
    return np.array(labels)


def load_model(path: PathLike) -> SavedModel:
    """Load what `model.save` or `fit --save` wrote. No code in the file is run.

    The result has `predict`, and for a binary response `predict_proba` and `classes_`. It has no
    training rows, and so no bands, scores or diagnostics. Its attributes are:

    - `features`: the columns that it needs, and `columns`, which prints how each is read
    - `problem` and `plan` (as `Plan.to_dict` gives it), or None if it was fitted without a graph
    - `method`, and `missing`, its policy for gaps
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
