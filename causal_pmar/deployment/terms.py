"""A saved regression, as it is read and applied.

The encodings are spelled out here, apart from those that fitting uses, because those may change
and a file's meaning may not. Saving checks that the two agree.
"""

from __future__ import annotations

import hashlib
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from causal_pmar.deployment.archive import Arrays, entries, entry, mapping, require
from causal_pmar.learners.encoding import take
from causal_pmar.learners.portable.records import restore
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

    @property
    def knows_gaps(self) -> bool:
        return self.flag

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
    #: If not None, the last column holds this number for each level, or else 0.
    effects: Mapping[str, float] | None = None

    @property
    def width(self) -> int:
        return len(self.unseen)

    @property
    def knows_gaps(self) -> bool:
        return self.key("") in self.columns

    def key(self, name: str) -> str:
        key = label(name.casefold())
        if self.yes_or_no:
            key = str(TRUTH_VALUES.get(key, key))
        return digest(key) if self.hashed else key

    def _looked_up(self, values: Column, table: Mapping[str, Any], default: float) -> np.ndarray:
        assert isinstance(values, pd.Categorical)
        used, codes = np.unique(values.codes, return_inverse=True)
        names = np.append(np.asarray(values.categories, dtype=object), "")
        return np.array([table.get(self.key(name), default) for name in names[used]])[codes]

    def places(self, values: Column) -> np.ndarray:
        """Each value's column: -1 for none, and -2 for a level that was never seen."""
        return self._looked_up(values, self.columns, -2)

    def __call__(self, values: Column) -> np.ndarray:
        places = self.places(values)[:, None]
        rows = (places == np.arange(self.width)).astype(float)
        if self.effects is not None:
            rows[:, -1] = self._looked_up(values, self.effects, 0.0)
        return np.where(places == -2, self.unseen, rows)

    def respelled(self, values: Column, known: Sequence[str]) -> np.ndarray:
        """The labels as objects, each in the spelling of `known` that has its key."""
        assert isinstance(values, pd.Categorical)
        exact, by_key = set(known), {self.key(name): name for name in reversed(known)}
        names = [n if n in exact else by_key.get(self.key(n), n) for n in values.categories]
        return np.array([*names, np.nan], dtype=object)[values.codes]


@dataclass(frozen=True)
class Term:
    """One of the regressions whose sum is the prediction."""

    encodings: Mapping[str, Numbers | Levels]
    #: For a learner that takes a frame, the dtype of each column of labels; else None.
    frame: Mapping[str, Any] | None
    learner: Callable[[Any], np.ndarray] | float
    limits: tuple[float, float]
    #: In a frame: each column's labels as the learner knows them, and its header if it has another.
    spellings: Mapping[str, Sequence[str]] = field(default_factory=dict)
    headers: Mapping[str, str] = field(default_factory=dict)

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
        frame = {}
        for name, encoding in self.encodings.items():
            values, dtype = columns[name], self.frame.get(name)
            if isinstance(encoding, Levels):
                values = encoding.respelled(values, self.spellings.get(name, ()))
            if isinstance(dtype, list):  # new levels follow, so the old ones keep their codes
                new = pd.unique(values[~pd.isna(values)])
                dtype = pd.CategoricalDtype(list(dict.fromkeys([*dtype, *new])))
            elif dtype == "str":  # to pandas 2 this means that a gap becomes the word "nan"
                dtype = object
            frame[self.headers.get(name, name)] = pd.Series(values, dtype=dtype)
        return pd.DataFrame(frame)


def read_term(
    record: Any, arrays: Arrays, types: Mapping[str, str], versions: Mapping[str, str]
) -> Term:
    encodings = {
        entry(item, "column", str): _encoding(item, types)
        for item in entries(record, "inputs", dict)
    }
    frame = entry(record, "frame", dict, None)
    spellings: dict[str, list[str]] = {}
    for name, dtype in (frame or {}).items():
        require(isinstance(encodings.get(name), Levels), "a column of numbers has a dtype")
        if isinstance(dtype, str):
            require(_TEXT_TYPE.fullmatch(dtype), "a column has an unknown dtype")
        else:
            spellings[name] = entries(frame, name, str)
    kind = entry(saved := entry(record, "learner", dict), "kind", str)
    require(kind == "constant" or encodings, "a learner has no inputs")
    learner: Callable[[Any], np.ndarray] | float
    if kind == "constant":
        learner = entry(saved, "value", float)
    elif kind == "formula":
        learner = restore(arrays.resolved(entry(saved, "record", dict)))
        require(frame is None and learner.inputs == _width(encodings), "a learner's width is wrong")
    else:
        from causal_pmar.deployment.third_party import encoded_labels, mean_of, restored

        require(kind == "skops", "a learner is of an unknown kind")
        state = arrays.resolved(entry(saved, "state", dict))
        model, note = restored(state, versions)
        learner = mean_of(model, entry(saved, "classifier", bool), note)
        if frame and "spellings" not in record:
            spellings = _spellings_in(encoded_labels(model), encodings) | spellings
    stored = mapping(record, "spellings", list)
    spellings |= {name: entries(stored, name, str) for name in stored}
    headers = mapping(record, "headers", str)
    return Term(encodings, frame, learner, read_limits(record), spellings, headers)


def _spellings_in(
    encoded: Iterable[tuple[str | None, list[str]]], encodings: Mapping[str, Numbers | Levels]
) -> dict[str, list[str]]:
    """For a file that lists no spellings, those in the learner's own encoders.

    An encoder that was given no headers is matched to the columns that have just its levels.
    """
    named: dict[str | None, list[str]] = {}
    unnamed: dict[frozenset[str], list[str]] = {}
    plain = Levels({}, np.empty(0), yes_or_no=False, hashed=False)
    truth = Levels({}, np.empty(0), yes_or_no=True, hashed=False)
    for name, labels in encoded:
        named[name] = labels
        for levels in (plain, truth):
            unnamed.setdefault(frozenset(map(levels.key, labels)), []).extend(labels)
    return {
        name: named.get(name) or unnamed.get(frozenset(encoding.columns) - {""}, [])
        for name, encoding in encodings.items()
        if isinstance(encoding, Levels) and (name in named or None in named)
    }


def read_limits(record: Any) -> tuple[float, float]:
    low, high = (entry(record, end, float, None) for end in ("low", "high"))
    limits = -np.inf if low is None else low, np.inf if high is None else high
    require(limits[0] <= limits[1], "limits are out of order")
    return limits


def _width(encodings: Mapping[str, Numbers | Levels]) -> int:
    return sum(encoding.width for encoding in encodings.values())


def _encoding(record: Any, types: Mapping[str, str]) -> Numbers | Levels:
    kind = types.get(entry(record, "column", str))
    require(kind, "a regression uses an unknown column")
    if kind != "categorical":
        return Numbers(entry(record, "fill", float), entry(record, "flag", bool))
    levels, unseen = entry(record, "levels", dict), np.array(entries(record, "unseen", float))
    fits = all(-1 <= entry(levels, key, int) < len(unseen) for key in levels)
    require(fits and len(unseen), "a level's column does not exist")
    effects = mapping(record, "effects", float) if "effects" in record else None
    yes_or_no, hashed = (entry(record, key, bool) for key in ("yes_or_no", "hashed"))
    return Levels(levels, unseen, yes_or_no, hashed, effects)
