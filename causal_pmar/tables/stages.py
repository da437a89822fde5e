"""Reading which rows passed each stage of the selection, and checking that against the gaps."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from causal_pmar.errors import PmarError, counted, listing, warn
from causal_pmar.tables.outcomes import is_blank, read_selection


@dataclass(frozen=True)
class Indicator:
    """A node that is 1 where something is seen."""

    name: str
    #: None if the table has no column for it; it is then read from the gaps.
    values: pd.Series | None = None
    #: Whether it is a selection node, without which the response is not seen.
    selects: bool = True
    #: The columns that are recorded only where it is 1.
    reveals: Mapping[str, pd.Series] = field(default_factory=dict)


def where(rows: np.ndarray) -> str:
    """How many rows these are, and the first of them."""
    return f"{counted(rows.sum(), 'row')} (first in data row {rows.argmax() + 1})"


def read_indicators(
    indicators: Sequence[Indicator],
    response: pd.Series,
    *,
    missing: str | None,
    revealed: bool = False,
    external: bool = False,
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Where each indicator is 1, and the rows to drop because one is empty or contradicts Y.

    An empty cell counts as 0 on a row that another indicator has already stopped. With an
    `external` table, being in this table is the first stage.
    """
    has_response, y = ~is_blank(response), repr(response.name)
    marks = _marks(indicators, has_response, external)
    selecting = [item.name for item in indicators if item.selects]
    stopped = np.any([values == 0 for values in marks.values()], axis=0)
    refused = np.any([marks[name] == 0 for name in selecting], axis=0)
    chosen = np.all([marks[name] == 1 for name in selecting], axis=0)
    if not revealed and chosen.any() and (extra := refused & has_response).any():
        zero = [repr(name) for name in selecting if (marks[name][extra] == 0).any()]
        cause = f", where {listing(zero, word='or')} is 0" * (len(selecting) > 1)
        warn(
            f"{y} has a value on unselected rows{cause}: {where(extra)}. Those values are not used."
        )

    doubtful, faults = chosen & ~has_response, []
    if doubtful.any():
        says = f"{listing(map(repr, selecting))} {'says' if len(selecting) == 1 else 'say'}"
        faults.append(f"{says} selected but {y} is empty in {where(doubtful)}")
    for name, values in marks.items():
        if (empty := np.isnan(values) & ~stopped).any():
            faults.insert(0, f"{name!r} is empty in {where(empty)}")
            doubtful = doubtful | empty
    _report(faults, missing)

    passed = {}
    for item in indicators:
        values = marks[item.name]
        evidence = has_response if item.selects else _recorded(item, len(values))
        passed[item.name] = np.where(np.isnan(values), evidence & ~stopped, values == 1)
        for column, cells in item.reveals.items():
            if not revealed and (extra := (values == 0) & ~is_blank(cells)).any():
                warn(
                    f"{column!r} is declared seen only if {item.name!r} is 1, but has a value in "
                    f"{where(extra)} where that is 0. Those values are not used."
                )
    return passed, doubtful & (missing == "drop")


def _recorded(item: Indicator, size: int) -> np.ndarray:
    return np.all([np.ones(size, bool), *(~is_blank(v) for v in item.reveals.values())], axis=0)


def _marks(
    indicators: Sequence[Indicator], has_response: np.ndarray, external: bool
) -> dict[str, np.ndarray]:
    """Each indicator as 1, 0 or NaN."""
    marks, unknown, size = {}, [], len(has_response)
    selecting = [item.name for item in indicators if item.selects]
    for item in indicators:
        if item.values is not None:
            evidence = _recorded(item, size) if item.reveals else has_response
            marks[item.name] = read_selection(item.values, evidence)
        elif item.reveals and selecting != [item.name]:
            marks[item.name] = _recorded(item, size) * 1.0
        elif external and item is indicators[0] and selecting != [item.name]:
            marks[item.name] = np.ones(size)
        else:
            unknown.append(item.name)
    if len(unknown) > 1 or (unknown and len(selecting) > 1 and unknown[0] != _last(indicators)):
        raise PmarError(
            f"The table has no column for {listing(map(repr, unknown))}, so it does not show at "
            "which stage each row was lost. Add a 0/1 column for each selection node; only the "
            "last can be told from the gaps in the response."
        )
    return marks | dict.fromkeys(unknown, has_response * 1.0)


def _last(indicators: Sequence[Indicator]) -> str:
    return [item.name for item in indicators if item.selects][-1]


def _report(faults: list[str], missing: str | None) -> None:
    if faults and missing == "error":
        raise PmarError(
            f"{listing(faults)}. Correct those rows. Or pass --missing drop to leave them out, "
            "which assumes that they are a random sample of all rows, or --missing impute to count "
            "a row as selected when it has a response, which assumes that the graph's selection "
            "describes these losses too (missing= in Python). If they are a further step of the "
            "selection, give that its own [selected] node."
        )
    if faults and missing == "drop":
        warn(f"{listing(faults)}; those rows are left out, as if a random sample of all rows.")
    elif faults and missing:
        warn(f"{listing(faults)}; those rows are taken as selected if they have a response.")
