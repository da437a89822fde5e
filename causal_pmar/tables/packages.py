"""The files of Stata, SPSS, SAS and R, with their value labels and declared missing values."""

from __future__ import annotations

import io
import math
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from causal_pmar.errors import PmarError, listing, warn
from causal_pmar.tables.codes import canonical, is_coded
from causal_pmar.tables.columnar import plain_text
from causal_pmar.tables.grid import Grid, named_part
from causal_pmar.tables.headers import column_key
from causal_pmar.tables.suspicions import NO_ANSWER
from causal_pmar.tables.values import as_categories, label

_READERS = {
    "Stata": "read_dta",
    "SPSS": "read_sav",
    "SPSS portable": "read_por",
    "SAS": "read_sas7bdat",
    "SAS transport": "read_xport",
}


@dataclass(frozen=True)
class _Variable:
    values: Any
    labels: Mapping[Any, Any] = field(default_factory=dict)
    #: The missing values, each as a range.
    missing: Sequence[tuple[Any, Any]] = ()
    #: Whether letters among its numbers stand for .a to .z.
    tagged: bool = False


@contextmanager
def _reading(kind: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="rdata|pyreadstat")
            yield
    except (PmarError, Warning):
        raise
    except Exception as error:  # the libraries fail in many ways, on sizes that are damaged too
        coding = isinstance(error, UnicodeError) or re.search("encoding|character", str(error))
        mend = "name its encoding with --encoding" if coding else "save it again, or as CSV"
        raise PmarError(
            f"This {kind} file is damaged, or of a kind that is not read ({str(error)[:80]!r}); "
            f"{mend}."
        ) from None


def read_package(data: bytes, kind: str, encoding: str | None, source: str) -> Grid:
    import pyreadstat

    options: dict[str, Any] = {"output_format": "dict"}
    if kind in ("Stata", "SPSS", "SAS"):
        options["user_missing"] = True
    if encoding and kind != "SPSS portable":
        options["encoding"] = encoding
    read = getattr(pyreadstat, _READERS[kind])
    with _reading(kind):
        try:
            columns, about = read(io.BytesIO(data), **options)
        except UnicodeError:
            if encoding or kind == "SPSS portable":
                raise
            columns, about = read(io.BytesIO(data), **options, encoding="cp1252")
            warn(f"{source} is not UTF-8 and was read as cp1252. If wrong, give --encoding.")
        variables = {
            name: _Variable(
                values,
                about.variable_value_labels.get(name, {}),
                [(ends["lo"], ends["hi"]) for ends in about.missing_ranges.get(name, ())],
                name in about.missing_user_values,
            )
            for name, values in columns.items()
        }
        return _grid(variables)


def read_r(data: bytes, names: Sequence[str], part: str | int | None, encoding: str | None) -> Grid:
    import rdata

    classes: dict[str | bytes, Any] = {
        "data.frame": _r_frame,
        "factor": rdata.conversion.DEFAULT_CLASS_MAP["factor"],
        "Date": lambda days, _: _r_times(days, 86_400),
        "POSIXct": lambda seconds, _: _r_times(seconds, 1),
        "integer64": lambda bits, _: np.ma.masked_equal(np.asarray(bits).view(np.int64), -(2**63)),
        "haven_labelled": _r_labelled,
    }
    with _reading("R"):
        parsed = rdata.parser.parse_data(data, extension=".rda" if data[:2] == b"RD" else ".rds")
        found = rdata.conversion.convert(parsed, classes, default_encoding=encoding)
        objects = found if isinstance(found, dict) else {"": found}
        frames = {str(name): grid for name, grid in objects.items() if isinstance(grid, Grid)}
    if not frames:
        raise PmarError("This R file holds no data frame; save one with saveRDS(table, file).")
    if part is not None and "" not in frames:
        return frames[named_part(list(frames), part, "data frame")]
    keys = set(map(column_key, names))
    fit = {name: len(keys.intersection(map(column_key, f.headers))) for name, f in frames.items()}
    if len(best := [name for name in fit if fit[name] == max(fit.values())]) > 1:
        raise PmarError(
            f"The table could be the data frame {listing(map(repr, best), word='or')}; choose "
            "with --sheet (sheet= in Python)."
        )
    return frames[best[0]]


def _r_frame(columns: Mapping[str, Any], attributes: Mapping[str, Any]) -> Grid:
    rows = attributes["row.names"]
    own = {"": rows} if np.asarray(rows).dtype.kind in "UO" else {}
    size = abs(rows[1]) if np.ma.is_masked(rows) else len(rows)
    variables = {}
    for name, values in {**own, **(columns or {})}.items():
        if not isinstance(values, _Variable):
            plain = isinstance(values, pd.Categorical) or getattr(values, "ndim", 0) == 1
            values = _Variable(values if plain else [None] * size)  # a list or a matrix
        variables[str(name)] = values
    return _grid(variables)


def _r_times(counts: Any, seconds: int) -> np.ndarray:
    counts = np.ma.filled(np.ma.asarray(counts, dtype=float), np.nan)
    known = np.isfinite(counts)
    times = np.rint(np.where(known, counts, 0) * seconds * 1e6).astype(np.int64).astype("M8[us]")
    return np.where(known, times, np.datetime64("NaT", "us"))


def _r_labelled(values: Any, attributes: Mapping[str, Any]) -> _Variable:
    labels = attributes.get("labels", {})
    if hasattr(labels, "coords"):
        labels = dict(zip(labels[labels.dims[0]].values, labels.values, strict=True))
    missing = [(code, code) for code in attributes.get("na_values", ())]
    missing += [tuple(attributes["na_range"])] if "na_range" in attributes else []
    return _Variable(values, {code: text for text, code in (labels or {}).items()}, missing)


def _grid(variables: Mapping[str, _Variable]) -> Grid:
    size = max((len(variable.values) for variable in variables.values()), default=0)
    grid = Grid(list(variables), [], np.arange(size) + 1, unit="row")
    for i, variable in enumerate(variables.values()):
        column, grid.facts[i], written = _column(variable)
        grid.columns.append(column)
        if written is not None:
            grid.written[i] = written
    return grid


def _arrow(values: Any) -> pa.ChunkedArray:
    column = plain_text(pa.chunked_array([pa.array(values, from_pandas=True)]))
    return column.cast(pa.float64()) if column.null_count == len(column) else column


def _column(variable: _Variable) -> tuple[pa.ChunkedArray, dict[str, Any], pa.ChunkedArray | None]:
    """The values to use, what the file says about them, and the cells as its program shows them."""
    values, written = variable.values, None
    if variable.tagged:
        cells = (f".{v.lower()}" if isinstance(v, str) else v for v in values)
        written = _arrow([None if cell is None else label(cell) for cell in cells])
        values = [None if isinstance(value, str) else value for value in values]
    column = _arrow(values)
    if not (variable.labels or variable.missing):
        return column, {}, written
    codes, numeric = as_categories(column.to_pandas()), column.type != pa.string()
    labels = {
        canonical(label(code)): label(text)
        for code, text in variable.labels.items()
        if label(text) and not pd.isna(code) and isinstance(code, str) != numeric
    }
    repeated = pd.Series(labels, dtype=object).str.casefold().duplicated(keep=False)
    labels = {k: f"{text} ({k})" if repeated[k] else text for k, text in labels.items()}
    missing = [label(low) for low, high in variable.missing if low == high]
    ranges = [[_end(low), _end(high)] for low, high in variable.missing if low != high]
    if (gone := is_coded(codes, missing, ranges)).any():
        written = column if written is None else written
        column = pc.if_else(gone, None, column)
    keys = list(map(canonical, codes.categories))
    if _are_categories([keys[i] for i in np.unique(codes.codes[~gone]) if i >= 0], labels):
        text = _arrow([labels.get(key, key) for key in keys]).take(
            pa.array(codes.codes, mask=codes.codes < 0)
        )
        column = pc.if_else(gone, None, text).dictionary_encode()
        if variable.tagged:
            written = pc.coalesce(text, written)
        elif gone.any():
            written = pc.if_else(gone, _arrow(codes).cast(pa.string()), text)
    facts = {"labels": labels, "missing": missing, "ranges": ranges, "coded": int(gone.sum())}
    return column, {key: said for key, said in facts.items() if said}, written


def _end(value: float) -> float | None:
    return float(value) if math.isfinite(value) and abs(value) < 1e300 else None


def _are_categories(codes: Sequence[str], labels: Mapping[str, str]) -> bool:
    """Whether most codes have a name. Names for the ends of a scale, or refusals, are too few."""
    real = [code for code in codes if not NO_ANSWER.search(labels.get(code, ""))]
    named = [code for code in real if canonical(labels.get(code, code)) != code]
    return 2 * len(named) > len(real)
