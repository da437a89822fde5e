"""A saved regression, as it is read and applied.

The encodings are spelled out here, apart from those that fitting uses, because those may change
and a file's meaning may not. Saving checks that the two agree.
"""

from __future__ import annotations

import hashlib
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from causal_pmar.deployment.archive import Arrays, entries, entry, require
from causal_pmar.learners.encoding import take
from causal_pmar.learners.portable.records import restore
from causal_pmar.tables.columns.schema import Schema
from causal_pmar.tables.columns.values import TRUTH_VALUES, Column, Columns, label

_BLOCK_CELLS = 2**21
_TEXT_TYPE = re.compile(r"object|str|(large_)?string(\[\w+\])?")


def digest(key: str) -> str:
    """What stands in the file for a label that may identify someone."""
    return hashlib.sha256(key.encode(errors="replace")).hexdigest()[:32]


@dataclass(frozen=True)
class Numbers:
    """The value or else `fill`, and if there is a `flag`, whether it is a gap."""

    fill: float
    flag: bool

    @property
    def width(self) -> int:
        return 1 + self.flag

    def __call__(self, values: Column) -> np.ndarray:
        gaps = np.isnan(values)
        return np.column_stack([np.where(gaps, self.fill, values), gaps])[:, : self.width]


@dataclass(frozen=True)
class Levels:
    """A 1 in each level's own column, if it has one; any other label gets the row `unseen`."""

    columns: Mapping[str, int]
    unseen: np.ndarray
    yes_or_no: bool
    hashed: bool

    @property
    def width(self) -> int:
        return len(self.unseen)

    def places(self, values: Column) -> np.ndarray:
        """Each value's column: -1 for none, and -2 for a level that was never seen."""
        assert isinstance(values, pd.Categorical)
        used, codes = np.unique(values.codes, return_inverse=True)
        names = np.append(np.asarray(values.categories, dtype=object), "")
        keys = [label(name.casefold()) for name in names[used]]
        if self.yes_or_no:
            keys = [str(TRUTH_VALUES.get(key, key)) for key in keys]
        if self.hashed:
            keys = list(map(digest, keys))
        return np.array([self.columns.get(key, -2) for key in keys], dtype=int)[codes]

    def __call__(self, values: Column) -> np.ndarray:
        places = self.places(values)[:, None]
        return np.where(places == -2, self.unseen, places == np.arange(self.width))


@dataclass(frozen=True)
class Term:
    """One of the regressions whose sum is the prediction."""

    encodings: Mapping[str, Numbers | Levels]
    #: For a learner that takes a frame, the dtype of each column of labels; else None.
    frame: Mapping[str, Any] | None
    learner: Callable[[Any], np.ndarray] | float
    limits: tuple[float, float]

    def __call__(self, columns: Columns, size: int) -> np.ndarray:
        if isinstance(self.learner, float):
            return np.full(size, self.learner).clip(*self.limits)
        values = np.empty(size)
        step = max(_BLOCK_CELLS // _width(self.encodings), 1)
        for start in range(0, size, step):
            block = slice(start, start + step)
            values[block] = self.learner(self._inputs(take(columns, block, self.encodings)))
        return values.clip(*self.limits)

    def _inputs(self, columns: Columns) -> np.ndarray | pd.DataFrame:
        if self.frame is None:
            return np.hstack([encode(columns[name]) for name, encode in self.encodings.items()])
        frame = pd.DataFrame({name: np.asarray(values) for name, values in columns.items()})
        for name, dtype in self.frame.items():
            if isinstance(dtype, list):  # new levels follow, so the old ones keep their codes
                dtype = pd.CategoricalDtype(list(dict.fromkeys([*dtype, *frame[name].dropna()])))
            frame[name] = frame[name].astype(dtype)
        return frame


def read_term(record: Any, arrays: Arrays, schema: Schema, versions: Mapping[str, str]) -> Term:
    encodings = {
        entry(item, "column", str): _encoding(item, schema)
        for item in entries(record, "inputs", dict)
    }
    frame = entry(record, "frame", dict, None)
    for name, dtype in (frame or {}).items():
        known = _TEXT_TYPE.fullmatch(dtype) if isinstance(dtype, str) else entries(frame, name, str)
        require(name in encodings and known, "a column has an unknown dtype")
    kind = entry(saved := entry(record, "learner", dict), "kind", str)
    require(kind == "constant" or encodings, "a learner has no inputs")
    learner: Callable[[Any], np.ndarray] | float
    if kind == "constant":
        learner = entry(saved, "value", float)
    elif kind == "formula":
        learner = restore(arrays.resolved(entry(saved, "record", dict)))
        require(frame is None and learner.inputs == _width(encodings), "a learner's width is wrong")
    else:
        from causal_pmar.deployment.third_party import restored

        require(kind == "skops", "a learner is of an unknown kind")
        state = arrays.resolved(entry(saved, "state", dict))
        learner = restored(state, entry(saved, "classifier", bool), versions)
    return Term(encodings, frame, learner, read_limits(record))


def read_limits(record: Any) -> tuple[float, float]:
    low, high = (entry(record, end, float, None) for end in ("low", "high"))
    limits = -np.inf if low is None else low, np.inf if high is None else high
    require(limits[0] <= limits[1], "limits are out of order")
    return limits


def _width(encodings: Mapping[str, Numbers | Levels]) -> int:
    return sum(encoding.width for encoding in encodings.values())


def _encoding(record: Any, schema: Schema) -> Numbers | Levels:
    kind = schema.types.get(entry(record, "column", str))
    require(kind, "a regression uses an unknown column")
    if kind != "categorical":
        return Numbers(entry(record, "fill", float), entry(record, "flag", bool))
    levels, unseen = entry(record, "levels", dict), np.array(entries(record, "unseen", float))
    fits = all(-1 <= entry(levels, key, int) < len(unseen) for key in levels)
    require(fits and len(unseen), "a level's column does not exist")
    return Levels(levels, unseen, entry(record, "yes_or_no", bool), entry(record, "hashed", bool))
