"""Frames in memory: those of other libraries, their indexes, and the names of their columns."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from causal_pmar.analysis.problem import Problem
from causal_pmar.errors import Mend, Message, PmarError, counted, listing, unknown
from causal_pmar.tables.columns.headers import match_columns, match_pattern
from causal_pmar.tables.readers.columnar import plain_text, sorted_levels

_MOST_OFFERED = 6


def _foreign(value: Any) -> Any:
    """Another library's frame or column behind narwhals' interface, or None."""
    if type(value).__module__.partition(".")[0] in ("builtins", "numpy", "pandas", "scipy"):
        return None
    if isinstance(value, pd.DataFrame | pd.Series | np.ndarray):
        return None
    import narwhals as nw

    if isinstance(value, pa.RecordBatch):
        value = pa.Table.from_batches([value])
    elif isinstance(value, pa.Array):
        value = pa.chunked_array([value])
    wrapped = nw.from_native(value, pass_through=True, allow_series=True)
    return wrapped if isinstance(wrapped, nw.DataFrame | nw.LazyFrame | nw.Series) else None


def as_pandas(value: Any) -> Any:
    """Another library's frame or column, or a masked array, in pandas; anything else as it is.

    A masked matrix has no names for its columns, so it stays an array, with NaN where it is masked.
    """
    if isinstance(value, pd.DataFrame):
        if not any(map(_hides_gaps, value.dtypes)):
            return value
        plain = value.copy(deep=False)
        for i in np.flatnonzero(list(map(_hides_gaps, value.dtypes))):
            plain.isetitem(i, as_pandas(value.iloc[:, i]).array)
        return plain
    if isinstance(value, pd.Series):
        if not _hides_gaps(value.dtype):
            return value
        plain = _from_arrow(pa.array(value.array)).set_axis(value.index).rename(value.name)
        plain.attrs = value.attrs
        return plain
    if isinstance(value, np.ma.MaskedArray):
        if value.dtype.names:
            return pd.DataFrame({name: as_pandas(value[name]) for name in value.dtype.names})
        times = value.dtype.kind in "mM"
        kind = value.dtype if times else float if value.dtype.kind in "biuf" else object
        filled = np.array(value.data, dtype=kind)
        filled[np.ma.getmaskarray(value)] = "NaT" if times else np.nan
        return _unindexed(pd.Series(filled)) if filled.ndim == 1 else filled
    if (foreign := _foreign(value)) is None:
        return value
    if not hasattr(foreign, "columns"):
        return _unindexed(_from_foreign(foreign).rename(foreign.name or None))
    table = foreign.collect() if hasattr(foreign, "collect") else foreign
    if table.implementation.is_polars():
        columns = map(_from_foreign, table.iter_columns())
    else:
        columns = map(_from_arrow, table.to_arrow().columns)
    frame = pd.DataFrame(dict(enumerate(columns)), copy=False)
    return _unindexed(frame.set_axis(table.columns, axis=1))


def _from_foreign(column: Any) -> pd.Series:
    with suppress(pa.ArrowException):  # Arrow has no type for some, such as polars' Int128
        if str(column.dtype) != "Object":
            return _from_arrow(column.to_arrow())
    return pd.Series(column.to_list(), dtype=object)


def _hides_gaps(dtype: Any) -> bool:
    """Whether a column of this type can hold a NaN that pandas does not count as missing."""
    return isinstance(dtype, pd.ArrowDtype | pd.Float32Dtype | pd.Float64Dtype)


def _from_arrow(column: Any) -> pd.Series:
    if pa.types.is_dictionary(column.type):
        chunks = pa.chunked_array([column]) if isinstance(column, pa.Array) else column
        column = sorted_levels(plain_text(chunks))
    elif pa.types.is_decimal(column.type) or pa.types.is_null(column.type):
        column = column.cast(pa.float64())
    return column.to_pandas(date_as_object=False)


class _Positions(pd.RangeIndex):
    """The index of rows that came without one, and so are paired by position."""


def _unindexed(rows: Any) -> Any:
    rows.index = _Positions(len(rows))
    return rows


def as_frame(frame: Any, where: str = "the table") -> pd.DataFrame:
    """A frame of any library, or a dict of columns, as a DataFrame."""
    if isinstance(frame, dict):
        columns = {name: as_pandas(values) for name, values in frame.items()}
        for name, values in columns.items():
            if isinstance(getattr(values, "index", None), _Positions):
                columns[name] = values.array
        try:
            frame = pd.DataFrame(columns)
        except ValueError as error:
            raise PmarError(f"The columns of {where} do not form a table: {error}.") from None
    frame = as_pandas(frame)
    if not isinstance(frame, pd.DataFrame):
        raise PmarError(
            f"Expected {where} as a pandas or polars DataFrame or an Arrow table, whose columns "
            f"are named as the graph's nodes, not a {type(frame).__name__}."
        )
    return frame


def aligned(values: Any, index: pd.Index | None, name: str) -> Any:
    """`values` in the order of the rows that have this `index`, where both carry an index.

    The same labels in another order are matched. Rows whose labels have nothing to do with each
    other, as after `reset_index`, are paired by position. What could be either is refused.
    """
    if index is None or not isinstance(values, pd.Series | pd.DataFrame):
        return values
    own = values.index
    if len(own) != len(index) or own.equals(index) or _Positions in (type(own), type(index)):
        return values
    shared = own.isin(index) if own.nlevels == index.nlevels else np.zeros(len(own), dtype=bool)
    numbered = any(labels.equals(pd.RangeIndex(len(own))) for labels in (own, index))
    same = shared.all() and index.isin(own).all()
    if same and own.is_unique and not numbered:
        return values.iloc[own.get_indexer(index)]
    if not shared.any() or (numbered and not same):
        return values
    row = next(i for i, pair in enumerate(zip(own, index, strict=True)) if pair[0] != pair[1])
    by_label = f", or {name}.loc[X.index] to pair them by label"
    raise PmarError(
        f"The index of {name} disagrees with that of the table X: row {row + 1} is labelled "
        f"{own[row]} in one and {index[row]} in the other. Pass {name}.set_axis(X.index) to pair "
        f"the rows as they stand{by_label if same and own.is_unique else ''}."
    )


def pick(
    frame: Any, names: Iterable[str], *, optional: Iterable[str] = (), where: str = "the table"
) -> dict[str, pd.Series]:
    """The named columns, whatever the case and spacing of their headers."""
    frame = as_frame(frame, where)
    headers = list(map(str, frame.columns))
    found = match_columns(headers, list(names), optional=list(optional), where=f"in {where}")
    position = {header: i for i, header in enumerate(headers)}
    return {name: frame.iloc[:, position[header]] for name, header in found.items()}


def node_columns(
    problem: Problem,
    headers: Iterable[object],
    needed: Iterable[str] | None = None,
    where: str = "the table",
) -> dict[str, tuple[str, ...]]:
    """The names of each node's columns, for `pick`. A plain node's is its own, present or not.

    A pattern that matches nothing, or a column that two nodes claim, is an error for the `needed`
    nodes: by default the features. Elsewhere such a pattern stands as a name that is not found.
    """
    groups: dict[str, tuple[str, ...]] = {node: (node,) for node in problem.graph.nodes}
    if not problem.columns:
        return groups
    names = list(dict.fromkeys(map(str, headers)))
    required = set(problem.features if needed is None else needed)
    plain = [node for node in groups if node not in problem.columns and node not in problem.latent]
    owners = {header: node for node in plain for header in _own(node, names, plain)}
    for node, patterns in problem.columns.items():
        if node in problem.latent:
            continue
        found: dict[str, None] = {}
        for pattern in patterns:
            fits = match_pattern(names, pattern)
            if not fits and node in required:
                what = "column" if set(pattern).isdisjoint("*?") else "pattern of columns"
                raise unknown(what, pattern, names, where=f"in {where}, for the node {node!r}")
            found |= dict.fromkeys(fits or [pattern])
            for header in fits:
                other = owners.setdefault(header, node)
                if other != node and not required.isdisjoint((node, other)):
                    raise PmarError(
                        f"The column {header!r} of {where} is claimed by two nodes, {other!r} and "
                        f"{node!r} (through {pattern!r}). A column belongs to one node: change "
                        "columns= in the graph, or rename the column."
                    )
        groups[node] = tuple(found)
        if len(found) != 1 and node in (problem.response, *problem.indicators):
            raise PmarError(
                f"{node!r} must be one column, but its columns= fits "
                f"{counted(len(found), 'column')}: {listing(map(repr, found))}. Name one of them."
            )
    return groups


def require_columns(
    problem: Problem,
    headers: Iterable[object],
    groups: Mapping[str, Sequence[str]],
    nodes: Sequence[str],
) -> None:
    """Refuse a node without a column of its name, and offer it the columns that no node has."""
    names = list(map(str, headers))
    found = match_columns(names, (), optional=[c for n in nodes for c in groups.get(n, ())])
    for node in nodes:
        if node in groups and node not in problem.columns and node not in found:
            taken = {h for own in groups.values() for c in own for h in match_pattern(names, c)}
            free = [header for header in names if header not in taken]
            offered = difflib.get_close_matches(node, free, _MOST_OFFERED, cutoff=0)
            mends = [Mend(f"Read {node} from the column {h}", columns={node: h}) for h in offered]
            finding = str(unknown("column", node, free or names, where="in the table"))
            advice = "A node reads the column of its own name, or the one that its columns= names."
            raise PmarError(Message(finding, advice, mends))


def _own(node: str, headers: list[str], nodes: list[str]) -> list[str]:
    """The header of a plain node, unless it is spelled exactly as another."""
    return [
        header
        for header in match_pattern(headers, node, wild=False)
        if header == node or header not in nodes
    ]
