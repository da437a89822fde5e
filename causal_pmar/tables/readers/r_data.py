"""R's rds and rda. rdata parses them, and only the data frames' columns are converted.

So a workspace may also hold models, functions and whatever else has no meaning here.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import rdata

from causal_pmar.errors import PmarError, listing
from causal_pmar.tables.columns.headers import column_key
from causal_pmar.tables.columns.values import as_categories, label, relabelled
from causal_pmar.tables.readers.grid import Grid, named_part
from causal_pmar.tables.readers.r_parser import parse
from causal_pmar.tables.readers.stata_spss_sas import Variable, grid_of, reading
from causal_pmar.tables.readers.stored_times import DAY, as_times

_ATOMIC = ("LGL", "INT", "REAL", "STR")


@dataclass(frozen=True)
class _Object:
    """One parsed object."""

    parsed: Any
    encoding: str | None

    @property
    def kind(self) -> str:
        return str(self.parsed.info.type.name)

    def _converted(self, parsed: Any) -> Any:
        bare = replace(parsed, attributes=None, info=replace(parsed.info, object=False))
        return rdata.conversion.convert(bare, default_encoding=self.encoding)

    def _pairs(self, pair: Any) -> Iterator[tuple[str, _Object]]:
        while pair is not None and pair.info.type.name == "LIST":
            yield str(self._converted(pair.tag)), _Object(pair.value[0], self.encoding)
            pair = pair.value[1]

    @property
    def attributes(self) -> dict[str, _Object]:
        return dict(self._pairs(self.parsed.attributes))

    @property
    def values(self) -> Any:
        return self._converted(self.parsed) if self.kind in _ATOMIC else np.empty(0)

    def attribute(self, name: str) -> list[Any]:
        found = self.attributes.get(name)
        return [] if found is None else list(found.values.tolist())

    def members(self) -> list[tuple[str, _Object]]:
        """The named parts of a workspace or a list."""
        if self.kind != "VEC":
            return list(self._pairs(self.parsed))
        parts = [_Object(part, self.encoding) for part in self.parsed.value]
        names = self.attribute("names") or range(1, len(parts) + 1)
        return list(zip(map(str, names), parts, strict=True))


def read_r(data: bytes, names: Sequence[str], part: str | int | None, encoding: str | None) -> Grid:
    with reading("R"):
        parsed = parse(data)
        whole = _Object(parsed.object, encoding or parsed.extra.encoding)
        if "data.frame" in whole.attribute("class"):
            return _frame(whole)
        frames = {
            n: found for n, found in whole.members() if "data.frame" in found.attribute("class")
        }
        return _frame(frames[_chosen(frames, names, part)])


def _chosen(frames: Mapping[str, _Object], names: Sequence[str], part: str | int | None) -> str:
    if not frames:
        raise PmarError("This R file holds no data frame; save one with saveRDS(table, file).")
    if part is not None:
        return named_part(list(frames), part, "data frame")
    keys = set(map(column_key, names))
    fit = {
        n: len(keys.intersection(map(column_key, f.attribute("names")))) for n, f in frames.items()
    }
    if len(best := [name for name in fit if fit[name] == max(fit.values())]) > 1:
        raise PmarError(
            f"The table could be the data frame {listing(map(repr, best), word='or')}; choose "
            "with --sheet (sheet= in Python)."
        )
    return best[0]


def _frame(frame: _Object) -> Grid:
    rows = frame.attributes["row.names"].values
    size = abs(int(rows[1])) if np.ma.is_masked(rows) else len(rows)
    own = [("", Variable(rows))] if rows.dtype.kind in "UO" else []
    variables = [*own, *(item for name, part in frame.members() for item in _columns(name, part))]
    if any(len(variable.values) != size for _, variable in variables):
        raise ValueError("its columns differ in length")
    return grid_of(variables)


def _columns(name: str, column: _Object) -> Iterator[tuple[str, Variable]]:
    """A matrix or an inner frame has several, which are named as R prints them."""
    classes, shape = column.attribute("class"), column.attribute("dim")
    if "POSIXlt" in classes:
        yield name, Variable(_clock_times(dict(column.members())))
    elif "data.frame" in classes:
        for inner, part in column.members():
            yield from _columns(f"{name}.{inner}", part)
    elif column.kind == "VEC":
        cells = (part.values.tolist() for _, part in column.members())
        yield name, Variable(as_categories([", ".join(map(label, cell)) for cell in cells]))
    elif len(shape) == 2 and shape[1] > 1:
        known = column.attributes.get("dimnames")
        words = (known and known.members()[1][1].values.tolist()) or range(1, shape[1] + 1)
        for word, values in zip(words, column.values.reshape(shape[::-1]), strict=True):
            yield f"{name}.{word}", Variable(values)
    elif column.kind in _ATOMIC:
        yield name, _variable(column, classes)


def _variable(column: _Object, classes: Sequence[str]) -> Variable:
    values, attributes = column.values, column.attributes
    if "factor" in classes:
        levels = column.attribute("levels")
        codes = pd.Categorical.from_codes(np.ma.filled(values, 0) - 1, range(len(levels)), True)
        named = relabelled(codes, (word and label(word) for word in levels))
        return Variable(named if "ordered" in classes else named.as_unordered())
    if "Date" in classes or "POSIXct" in classes:
        return Variable(as_times(_floats(values) * (DAY if "Date" in classes else 1)))
    if "integer64" in classes:
        return Variable(np.ma.masked_equal(np.asarray(values).view(np.int64), -(2**63)))
    labels = {}
    # haven and sjlabelled use the first name, and foreign's read.spss the second.
    if known := attributes.get("labels") or attributes.get("value.labels"):
        codes = known.values if column.kind == "STR" else pd.to_numeric(known.values, "coerce")
        labels = dict(zip(codes.tolist(), known.attribute("names"), strict=False))
    missing = [(code, code) for code in column.attribute("na_values")]
    if len(ends := column.attribute("na_range")) == 2:
        missing.append((ends[0], ends[1]))
    return Variable(values, labels, missing)


def _floats(values: Any) -> np.ndarray:
    """With a plain NaN for R's NA, on which arithmetic would warn."""
    numbers: np.ndarray = np.ma.filled(np.ma.asarray(values, dtype=float), np.nan)
    return np.where(np.isnan(numbers), np.nan, numbers)


def _clock_times(parts: Mapping[str, _Object]) -> np.ndarray:
    """POSIXlt, as its clock shows it."""
    year, month, day, hour, minute, second = (
        _floats(parts[name].values) for name in ("year", "mon", "mday", "hour", "min", "sec")
    )
    months = np.nan_to_num(12 * (year - 70) + month).astype(np.int64).astype("M8[M]")
    days = months.astype("M8[D]").astype(np.int64) + day - 1
    return as_times(days * DAY + hour * 3600 + minute * 60 + second)
