"""Fitted built-in learners as plain data, in a lasting format.

A record is `{"version": 1, "inputs": n, "formula": step}`. A step is a dict with its kind under
"step" and the fields of its class in `formula`: numbers, names, arrays or lists of steps. Restoring
runs nothing from the record and needs only NumPy and SciPy.

A record holds no training row. It does hold facts about single columns, such as their means,
ranges and quantiles, and on a short table a column's quantiles are all of its values.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, fields
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from causal_pmar.errors import PmarError
from causal_pmar.learners.portable import formula
from causal_pmar.learners.portable.formula import Step, require
from causal_pmar.learners.rows import Array

VERSION = 1

_STEPS: dict[str, Any] = {
    "apply": formula.Apply,
    "chain": formula.Chain,
    "clip": formula.Clip,
    "columns": formula.Columns,
    "curve": formula.Curve,
    "join": formula.Join,
    "kernel": formula.Kernel,
    "linear": formula.Linear,
    "products": formula.Products,
    "scale": formula.Scale,
    "trees": formula.Trees,
}
_NAMES = {kind: name for name, kind in _STEPS.items()}
_DEEPEST = 40
_MOST_STEPS = 200_000


@dataclass(frozen=True)
class Predictor:
    """A restored learner. Call it on a table of `inputs` numeric columns for the fitted mean."""

    inputs: int
    formula: Step

    def __call__(self, X: ArrayLike) -> Array:
        try:
            table = np.asarray(X, dtype=np.float64)
        except (TypeError, ValueError):
            raise PmarError("The saved learner needs a table of numbers.") from None
        if table.ndim != 2 or table.shape[1] != self.inputs:
            raise PmarError(
                f"The saved learner needs the shape (rows, {self.inputs}), not {table.shape}."
            )
        if not np.isfinite(table).all():
            raise PmarError("The saved learner cannot predict from missing or infinite values.")
        with np.errstate(all="ignore"):
            mean = self.formula.values(table)
        if not np.isfinite(mean).all():
            raise PmarError("A prediction overflows: a value is enormous, or the model is damaged.")
        return mean


def export(learner: Any) -> dict[str, Any]:
    """The record of a fitted built-in learner: dicts, lists, JSON values and numeric arrays.

    A classifier's record gives the probability of its second class. It warns where knots may be
    training rows, as in 'thin-plate' on two columns unless it is `shareable`.
    """
    from causal_pmar.learners.portable.translation import formula_of

    step = formula_of(learner)
    return {"version": VERSION, "inputs": int(learner.n_features_in_), "formula": _written(step)}


def restore(record: Any) -> Predictor:
    """The predictor in a record of `export`. Whatever else it is given raises a PmarError."""
    version = record.get("version") if isinstance(record, dict) else None
    if type(version) is int and version > VERSION:
        raise PmarError("The learner was saved by a newer causal-pmar; upgrade to read it.")
    try:
        require(type(version) is int and version == VERSION, "it has no known version")
        require(record.keys() == {"version", "inputs", "formula"}, "its parts are wrong")
        inputs = _value("int", record["inputs"])
        require(inputs > 0, "it has no inputs")
        step = _read(record["formula"], 0, count())
        require(step.width(inputs) == 1, "it does not give one number for each row")
    except PmarError as error:
        raise PmarError(f"The saved learner is damaged: {error}. Save the model again.") from None
    return Predictor(inputs, step)


def _written(step: Any) -> dict[str, Any]:
    record: dict[str, Any] = {"step": _NAMES[type(step)]}
    for field in fields(step):
        value = getattr(step, field.name)
        if field.name == "steps":
            record[field.name] = [_written(part) for part in value]
        else:
            record[field.name] = _value(field.type, value)
    return record


def _read(record: Any, depth: int, counter: Iterator[int]) -> Step:
    require(depth < _DEEPEST and next(counter) < _MOST_STEPS, "it has too many steps")
    name = record.get("step") if isinstance(record, dict) else None
    require(isinstance(name, str) and name in _STEPS, "a step is of an unknown kind")
    kind = _STEPS[str(name)]
    types = {field.name: field.type for field in fields(kind)}
    require(record.keys() == {"step", *types}, f"a {name} step has the wrong fields")
    if "steps" in types:
        require(isinstance(record["steps"], list), f"a {name} step has no list of steps")
        return kind(tuple(_read(part, depth + 1, counter) for part in record["steps"]))
    return kind(**{key: _value(annotation, record[key]) for key, annotation in types.items()})


def _value(annotation: object, value: Any) -> Any:
    """A copy of a field's value in its canonical type."""
    if annotation == "str":
        require(isinstance(value, str), "a name is not text")
        return value
    whole, single = annotation in ("int", "Indices"), annotation in ("int", "float")
    require(
        isinstance(value, int | float | np.number if single else np.ndarray),
        "a value is of the wrong type",
    )
    array = np.asarray(value)
    require(array.dtype.kind in ("iu" if whole else "iuf"), "a number is of the wrong type")
    array = np.array(array, dtype=np.int64 if whole else np.float64, order="C")
    require(np.isfinite(array).all(), "a number is not finite")
    return array.item() if single else array
