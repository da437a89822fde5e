"""The files of Stata, SPSS and SAS, with their value labels and declared missing values."""

from __future__ import annotations

import io
import math
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from causal_pmar.errors import PmarError, warn
from causal_pmar.tables.columns.codes import canonical, is_coded, is_plain
from causal_pmar.tables.columns.likely_codes import NO_ANSWER
from causal_pmar.tables.columns.values import as_categories, label
from causal_pmar.tables.readers.columnar import plain_text, sorted_levels
from causal_pmar.tables.readers.grid import Grid
from causal_pmar.tables.readers.isolation import isolated
from causal_pmar.tables.readers.stored_times import stored_times

_READERS = {
    "Stata": "read_dta",
    "SPSS": "read_sav",
    "SPSS portable": "read_por",
    "SAS": "read_sas7bdat",
    "SAS transport": "read_xport",
}


@dataclass(frozen=True)
class Variable:
    """A column as such a program stores it."""

    values: Any
    labels: Mapping[Any, Any] = field(default_factory=dict)
    #: The missing values, each as a range.
    missing: Sequence[tuple[Any, Any]] = ()
    #: Whether letters among its numbers stand for .a to .z.
    tagged: bool = False
    #: The program, and the format in which it shows the values.
    form: tuple[str, str] | None = None


@contextmanager
def reading(kind: str) -> Iterator[None]:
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

    # The library knows only some formats of dates, and would wrap a duration at 24 hours.
    options: dict[str, Any] = {"output_format": "dict", "disable_datetime_conversion": True}
    if kind in ("Stata", "SPSS", "SAS"):
        options["user_missing"] = True
    if encoding and kind != "SPSS portable":
        options["encoding"] = encoding
    reader = getattr(pyreadstat, _READERS[kind])

    def read(**more: str) -> Any:
        return isolated(partial(_read, reader, data, options | more), len(data))

    with reading(kind):
        try:
            columns, about = read()
        except UnicodeError:
            if encoding or kind == "SPSS portable":
                raise
            columns, about = read(encoding="cp1252")
            warn(f"{source} is not UTF-8 and was read as cp1252. If wrong, give --encoding.")
        if _is_cut_short(data, kind, sum(about.variable_storage_width.values())):
            raise PmarError(f"This {kind} file is incomplete; copy or save it again.")
        variables = {
            name: Variable(
                values,
                about.variable_value_labels.get(name, {}),
                [(ends["lo"], ends["hi"]) for ends in about.missing_ranges.get(name, ())],
                name in about.missing_user_values,
                (kind.split()[0], about.original_variable_types.get(name) or ""),
            )
            for name, values in columns.items()
        }
        return grid_of(list(variables.items()))


def _read(reader: Any, data: bytes, options: dict[str, Any]) -> tuple[dict[str, Any], Any]:
    """Arrays pass between processes faster than lists. The system's memory is safe after a fork."""
    columns, about = reader(io.BytesIO(data), **options)
    if None in columns:
        raise ValueError("a column has no name")
    for name in columns.keys() - about.missing_user_values.keys():
        columns[name] = pa.array(
            columns[name], from_pandas=True, memory_pool=pa.system_memory_pool()
        )
    return columns, about


def _is_cut_short(data: bytes, kind: str, width: int) -> bool:
    """The library would lose a transport file's last rows, or Stata's labels, in silence."""
    if data.startswith(b"<stata_dta>"):
        return b"</stata_dta>" not in data[-1024:]
    if kind != "SAS transport" or data.count(b"HEADER RECORD*******MEMB") > 1:
        return False
    start = data.find(b"HEADER RECORD*******OBS") + 80
    padding = (len(data) - start) % width
    return bool(len(data) % 80 or data[len(data) - padding :].strip(b" \0"))


def grid_of(variables: Sequence[tuple[str, Variable]]) -> Grid:
    size = max((len(variable.values) for _, variable in variables), default=0)
    grid = Grid([name for name, _ in variables], [], np.arange(size) + 1, unit="row")
    for i, (_, variable) in enumerate(variables):
        column, grid.facts[i], written = _column(variable)
        if variable.form and (pa.types.is_floating(column.type) or column.type == pa.int64()):
            times = stored_times(column.to_numpy().astype(float), *variable.form)
            if times is not None:
                column, grid.facts[i], written = _arrow(times), {}, None
        grid.columns.append(column)
        if written is not None:
            grid.written[i] = written
    return grid


def _arrow(values: Any) -> pa.ChunkedArray:
    column = plain_text(pa.chunked_array([pa.array(values, from_pandas=True)]))
    return column.cast(pa.float64()) if column.null_count == len(column) else column


def _column(variable: Variable) -> tuple[pa.ChunkedArray, dict[str, Any], pa.ChunkedArray | None]:
    """The values to use, what the file says about them, and the cells as its program shows them."""
    values, written = variable.values, None
    if variable.tagged:
        cells = (f".{v.lower()}" if isinstance(v, str) else v for v in values)
        written = _arrow([None if cell is None else label(cell) for cell in cells])
        values = [None if isinstance(value, str) else value for value in values]
    column = _arrow(values)
    numeric = column.type != pa.string()
    exact = not numeric and _differ_in_zeros(column, variable)
    if not (variable.labels or variable.missing):
        return sorted_levels(column.dictionary_encode()) if exact else column, {}, written
    codes, key_of = as_categories(column.to_pandas()), str if exact else canonical
    labels = {
        key_of(label(code)): label(text)
        for code, text in variable.labels.items()
        if label(text) and not pd.isna(code) and isinstance(code, str) != numeric
    }
    repeated = pd.Series(labels, dtype=object).str.casefold().duplicated(keep=False)
    labels = {k: f"{text} ({k})" if repeated[k] else text for k, text in labels.items()}
    missing = [label(low) for low, high in variable.missing if low == high]
    ranges = [[_end(low), _end(high)] for low, high in variable.missing if low != high]
    if (gone := codes.isin(missing) if exact else is_coded(codes, missing, ranges)).any():
        written = column if written is None else written
        column = pc.if_else(gone, None, column)
    keys = list(map(key_of, codes.categories))
    used = [keys[i] for i in np.unique(codes.codes[~gone]) if i >= 0]
    real = [code for code in used if not NO_ANSWER.search(labels.get(code, ""))]
    named = [code for code in real if key_of(labels.get(code, code)) != code]
    # Stata's encode and R's factors number the values, so the codes of numerals mean nothing.
    numerals = named and all(is_plain(labels.get(code, "")) for code in real)
    # Names for the ends of a scale, or for refusals, are too few to make categories.
    if exact or numerals or 2 * len(named) > len(real):
        words = [labels.get(key, key) for key in keys]
        text = _arrow(words).take(pa.array(codes.codes, mask=codes.codes < 0))
        by_code = sorted(used, key=lambda key: (float(key) if is_plain(key) else math.inf, key))
        levels = pa.array(dict.fromkeys(labels.get(key, key) for key in by_code), pa.string())
        places = pc.index_in(pc.if_else(gone, None, text), levels).combine_chunks()
        column = pa.chunked_array([pa.DictionaryArray.from_arrays(places, levels, ordered=True)])
        if numerals:  # Stata's encode sorts them as text
            column = sorted_levels(column.cast(pa.string()).dictionary_encode())
        if variable.tagged:
            written = pc.coalesce(text, written)
        elif gone.any():
            written = pc.if_else(gone, _arrow(codes).cast(pa.string()), text)
    if numerals or exact:
        labels, missing, ranges = {}, [], []
    facts = {"labels": labels, "missing": missing, "ranges": ranges, "coded": int(gone.sum())}
    return column, {key: said for key, said in facts.items() if said}, written


def _differ_in_zeros(text: pa.ChunkedArray, variable: Variable) -> bool:
    """Whether codes such as 1 and 01 both occur, which the file stores as different texts."""
    declared = [*variable.labels, *(low for low, _ in variable.missing)]
    codes = pa.chunked_array([*text.chunks, pa.array(map(label, declared), pa.string())])
    if not pc.any(pc.starts_with(codes, "0")).as_py():
        return False
    digits = pc.utf8_trim_whitespace(
        codes.filter(pc.match_substring_regex(codes, r"^\d+\s*$"))
    ).unique()
    return len(pc.utf8_ltrim(digits, "0").unique()) < len(digits)


def _end(value: float) -> float | None:
    return float(value) if math.isfinite(value) and abs(value) < 1e300 else None
