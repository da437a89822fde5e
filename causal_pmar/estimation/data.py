"""Training data in one form, whichever shape it came in, and the checks on the way there."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from causal_pmar.errors import PmarError, counted, listing, unknown, warn
from causal_pmar.estimation.columns import take
from causal_pmar.tables.outcomes import is_blank, read_response, read_selection
from causal_pmar.tables.values import Columns, as_column, as_numbers, joined

GAP_POLICIES = ("error", "drop", "impute")


@dataclass(frozen=True)
class Data:
    """Rows of X and Z, of which some are selected and some represent the population.

    With one table every row represents the population. With two, the external rows are stacked
    below the selected ones, and only they do.
    """

    columns: Columns
    #: NaN on unselected rows, unless the rows are complete ones meant for scoring.
    y: np.ndarray
    selected: np.ndarray
    two_tables: bool = False
    #: P(S = 1 | X, Z), if known.
    propensity: np.ndarray | None = None
    binary: bool = False

    def __len__(self) -> int:
        return len(self.y)

    @property
    def population(self) -> np.ndarray:
        return ~self.selected if self.two_tables else np.ones(len(self), dtype=bool)

    def require_population(self, what: str) -> None:
        if self.selected.all():
            raise PmarError(
                f"{what} cannot be judged from selected rows alone; fit with the unselected rows "
                "or with an external table."
            )

    def take(self, rows: np.ndarray) -> Data:
        return replace(
            self,
            columns=take(self.columns, rows),
            y=self.y[rows],
            selected=self.selected[rows],
            propensity=None if self.propensity is None else self.propensity[rows],
        )

    def folds(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """A fold for each row, with the selected rows spread evenly."""
        if self.selected.sum() < 2 * count:
            raise PmarError(
                f"{count} folds need at least {2 * count} selected rows, and there are "
                f"{self.selected.sum()}; use fewer folds."
            )
        order = np.lexsort((rng.random(len(self)), self.selected))
        return np.argsort(order) % count


@dataclass(frozen=True)
class Table:
    """What the user passed, sorted into roles but not yet checked."""

    inputs: Mapping[str, Any]
    response: pd.Series
    selection: pd.Series | None = None
    external: Mapping[str, Any] | None = None
    propensity: Any = None


def gather(
    table: Table,
    *,
    missing: str | None,
    positive: object = None,
    like: Data | None = None,
    revealed: bool = False,
) -> Data:
    """Check a table and read it, typing its columns as those of `like` if that is given.

    Only `revealed` keeps a response on an unselected row, and only scoring asks for that. With
    `missing=None`, gaps stay as they are, for a caller that handles and reports them itself.
    """
    if missing is not None and missing not in GAP_POLICIES:
        raise unknown("value", missing, GAP_POLICIES, where="for missing")
    columns = {
        name: as_column(values, name, like=None if like is None else like.columns[name])
        for name, values in table.inputs.items()
    }
    selected, doubtful = _selected_rows(table, missing, revealed)
    y = read_response(table.response if revealed else table.response.where(selected), positive)
    binary = bool(np.isin(y[selected], (0, 1)).all()) if like is None else like.binary
    data = Data(columns, y, selected, False, _known_propensity(table, selected), binary)
    for name, values in columns.items():
        if missing and like is None and selected.any() and pd.isna(values).all():
            raise PmarError(f"{name!r} is empty (NaN) in every row; fill it in, or do without it.")
    unusable = incomplete_rows(columns, len(y), missing, "the table") | doubtful
    if unusable.any():
        data = data.take(~unusable)
    if not data.selected.any():
        marked = table.selection is not None and not is_blank(table.response).all()
        cause = "marked as selected" if marked else f"left with a value of {table.response.name!r}"
        raise PmarError(
            f"There are no selected rows: of {counted(len(y), 'row')}, none is {cause}. The "
            "response must be known on some rows."
        )
    return data if table.external is None else _stacked(data, table.external, missing)


def _where(rows: np.ndarray) -> str:
    return f"{counted(rows.sum(), 'row')} (first in data row {rows.argmax() + 1})"


def _selected_rows(
    table: Table, missing: str | None, revealed: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The selected rows, and the rows to drop because S is empty or contradicts Y."""
    has_response = ~is_blank(table.response)
    if table.selection is None:
        return has_response, np.zeros_like(has_response)
    s, y = repr(table.selection.name), repr(table.response.name)
    marks = read_selection(table.selection, has_response)
    if not revealed and (extra := (marks == 0) & has_response).any() and (marks == 1).any():
        warn(f"{y} has a value on unselected rows: {_where(extra)}. Those values are not used.")
    empty, unanswered = np.isnan(marks), (marks == 1) & ~has_response
    faults = [f"{s} is empty in {_where(empty)}"] if empty.any() else []
    if unanswered.any():
        faults.append(f"{s} says selected but {y} is empty in {_where(unanswered)}")
    if faults and missing == "error":
        raise PmarError(
            f"{listing(faults)}. Correct those rows, or pass --missing drop to leave them out, or "
            "--missing impute to count a row as selected when it has a response (missing= in "
            "Python)."
        )
    if faults and missing:
        action = "left out" if missing == "drop" else "taken as selected if they have a response"
        warn(f"{listing(faults)}; those rows are {action}.")
    return (marks != 0) & has_response, (empty | unanswered) & (missing == "drop")


def incomplete_rows(columns: Columns, size: int, missing: str | None, where: str) -> np.ndarray:
    """Apply the policy for gaps in the inputs, and return the rows that it leaves out."""
    gaps = {name: found for name, values in columns.items() if (found := pd.isna(values)).any()}
    rows = np.logical_or.reduce([np.zeros(size, dtype=bool), *gaps.values()])
    if gaps and missing:
        counts = listing(f"{name!r} in {_where(found)}" for name, found in gaps.items())
        text = f"Inputs are empty (NaN) in {where}: {counts}."
        if missing == "error":
            raise PmarError(
                f"{text} Fill them in, or pass --missing drop to leave out "
                f"{counted(rows.sum(), 'row')} of {size:,}, or --missing impute to use the median "
                "and a flag (missing= in Python). Either can bias the fit."
            )
        left_out = f"That leaves out {counted(rows.sum(), 'row')} of {size:,}."
        warn(f"{text} {left_out if missing == 'drop' else 'They are imputed.'}")
    return rows & (missing == "drop")


def _known_propensity(table: Table, selected: np.ndarray) -> np.ndarray | None:
    if table.propensity is None:
        return None
    values = as_numbers(pd.Series(np.ravel(table.propensity)), "propensity")
    if len(values) != len(selected):
        raise PmarError(
            f"There are {len(values):,} propensities for {counted(len(selected), 'row')}; give one "
            "for each row."
        )
    if (bad := (values < 0) | (values > 1) | (selected & ~(values > 0))).any():
        raise PmarError(
            "A propensity is a probability of selection, at most 1 and above 0 on a selected row, "
            f"but row {bad.argmax() + 1} has {values[bad.argmax()]:g}."
        )
    return values


def _stacked(data: Data, external: Mapping[str, Any], missing: str | None) -> Data:
    if not data.selected.all():
        warn(
            f"The external table stands for the population, so the first table's "
            f"{counted((~data.selected).sum(), 'unselected row')} will not be used."
        )
        data = data.take(data.selected)
    columns = {n: as_column(external[n], n, like=values) for n, values in data.columns.items()}
    size = len(next(iter(columns.values())))
    kept = ~incomplete_rows(columns, size, missing, "the external table")
    if not kept.any():
        raise PmarError("The external table has no usable rows; it must sample the population.")
    blank = np.full(kept.sum(), np.nan)
    return Data(
        {name: joined(data.columns[name], values[kept]) for name, values in columns.items()},
        np.concatenate([data.y, blank]),
        np.arange(len(data) + len(blank)) < len(data),
        True,
        None if data.propensity is None else np.concatenate([data.propensity, blank]),
        data.binary,
    )
