"""Reading which rows passed each stage of the selection, and checking that against the gaps."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import permutations

import numpy as np
import pandas as pd

from causal_pmar.errors import Message, PmarError, counted, listing, warn
from causal_pmar.tables.columns.fields import Field, as_missing, assignment
from causal_pmar.tables.columns.outcomes import is_blank, read_selection
from causal_pmar.tables.columns.values import label

Marks = Mapping[str, np.ndarray]
_DROP_THE_MARK = (
    " If the response is recorded on every row, drop the [selected] mark, and give what is hidden "
    "a seen_if."
)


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
    #: The indicators that the graph puts before it, as its causes or through `seen_if`.
    after: frozenset[str] = frozenset()
    #: How its column is read.
    reading: Field | None = None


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
    coded: int = 0,
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Where each indicator is 1, and the rows to drop because one is empty or contradicts Y.

    An empty cell counts as 0 on a row that an earlier indicator has already stopped. With an
    `external` table, being in this table is the first stage. `coded` responses were declared
    missing, so that many may be empty on selected rows: the user has said that they are not seen.
    """
    has_response, y = ~is_blank(response), repr(response.name)
    marks = read_marks(indicators, has_response, external)
    selecting = [item.name for item in indicators if item.selects]
    refused = np.any([np.zeros_like(has_response), *(marks[n] == 0 for n in selecting)], axis=0)
    chosen = np.all([np.ones_like(has_response), *(marks[n] == 1 for n in selecting)], axis=0)
    if not revealed:
        for item in indicators:
            _refuse_inverted(item, marks[item.name], has_response, y)
        _question_order(indicators, marks)
    if not revealed and chosen.any() and (extra := refused & has_response).any():
        zero = [repr(name) for name in selecting if (marks[name][extra] == 0).any()]
        cause = f", where {listing(zero, word='or')} is 0" * (len(selecting) > 1)
        text = f"{y} has a value on unselected rows{cause}: {where(extra)}."
        warn(_unused_values(text, response[extra], response[chosen], bool(has_response.all())))

    unused = np.any([np.zeros_like(chosen), *(values == 0 for values in marks.values())], axis=0)
    if not selecting and not has_response.all():
        raise PmarError(
            f"{y} is empty in {where(~has_response)}, but the graph has no [selected] node, and so "
            "says that it is recorded on every row. Add one, with an edge from each cause of those "
            "gaps."
        )
    doubtful, faults, passed = chosen & ~has_response & ~unused, [], {}
    if missing == "error" and 0 < doubtful.sum() <= coded:
        warn(
            f"{y} is declared missing although selected in {where(doubtful)}. Those rows count as "
            "unselected, which assumes that the graph's selection describes these losses too. If "
            "it does not, give them a [selected] node of their own."
        )
    elif doubtful.any():
        says = f"{listing(map(repr, selecting))} {'says' if len(selecting) == 1 else 'say'}"
        faults.append(f"{says} selected but {y} is empty in {where(doubtful)}")
    for item in indicators:
        values = marks[item.name]
        if (empty := np.isnan(values) & ~_stopped(item, indicators, marks)).any():
            faults.insert(0, f"{item.name!r} is empty in {where(empty)}")
            doubtful = doubtful | empty
        later = [marks[other.name] == 1 for other in indicators if item.name in other.after]
        seen = [_recorded(item, len(values))] if item.reveals else []
        if item.selects:
            seen.append(has_response)
        passed[item.name] = (values == 1) | (empty & np.any([*seen, *later, ~empty], axis=0))
        if not revealed and item.values is not None:
            _question_revealed(item, values)
    _report(faults, missing)
    return passed, doubtful & (missing == "drop")


def _unused_values(text: str, unused: pd.Series, used: pd.Series, everywhere: bool) -> str:
    """Real responses would speak against the selected mark; one value on all rows is a filler."""
    if len(unused) < 5 or unused.nunique() > 1:
        return f"{text} Those values are not used.{_DROP_THE_MARK if everywhere else ''}"
    name, code = str(unused.name), label(unused.iloc[0])
    text += f" Those values are not used; all are {code}, as if that stood for a gap."
    if (used == unused.iloc[0]).any():
        return text
    advice = f"Say so with --na-values {assignment(name, code)} (na_values= in Python)."
    return Message(text, advice, [as_missing(name, [code])])


def _question_revealed(item: Indicator, marks: np.ndarray) -> None:
    extra = {
        repr(column): rows
        for column, cells in item.reveals.items()
        if (rows := (marks == 0) & ~is_blank(cells)).any()
    }
    if extra:
        warn(
            f"The graph says that {listing(extra, most=3)} can be seen only if {item.name!r} is 1, "
            f"but there are values in {where(np.any(list(extra.values()), axis=0))} where that is "
            "0. Those values are not used."
        )


def _stopped(item: Indicator, indicators: Sequence[Indicator], marks: Marks) -> np.ndarray:
    """The rows that another indicator stops before this one matters."""
    rows, empty = np.zeros(len(marks[item.name]), dtype=bool), np.isnan(marks[item.name])
    ahead = True
    for other in indicators:
        ahead, zero = ahead and other is not item, marks[other.name] == 0
        if other is item or (item.name in other.after and other.selects):
            continue
        if ahead or other.name in item.after or not other.selects or empty[zero].all():
            rows |= zero
    return rows


def _recorded(item: Indicator, size: int) -> np.ndarray:
    """The rows on which it reveals something."""
    seen = [~is_blank(values) for values in item.reveals.values()]
    return np.all([np.ones(size, dtype=bool), *seen], axis=0)


def read_marks(
    indicators: Sequence[Indicator], has_response: np.ndarray, external: bool = False
) -> dict[str, np.ndarray]:
    """Each indicator as 1, 0 or NaN."""
    marks, unknown, size = {}, [], len(has_response)
    selecting = [item.name for item in indicators if item.selects]
    for item in indicators:
        if item.values is not None:
            evidence = _recorded(item, size) if item.reveals else has_response
            marks[item.name] = read_selection(item.values, evidence, item.reading)
        elif item.reveals and (selecting != [item.name] or has_response.all()):
            marks[item.name] = _recorded(item, size) * 1.0
        elif external and item is indicators[0] and selecting != [item.name]:
            marks[item.name] = np.ones(size)
        else:
            unknown.append(item.name)
    if unknown and unknown != selecting[-1:]:
        raise PmarError(
            f"The table has no column for {listing(map(repr, unknown))}, so it does not show at "
            "which stage each row was lost. Add a 0/1 column for each selection node, or name "
            "its header with columns= in the graph; only the last can be told from the gaps in "
            "the response."
        )
    return marks | dict.fromkeys(unknown, has_response * 1.0)


def _refuse_inverted(item: Indicator, marks: np.ndarray, has_response: np.ndarray, y: str) -> None:
    if item.values is None or not (item.reveals or item.selects):
        return
    seen = _recorded(item, len(marks)) if item.reveals else has_response
    wrong, right = seen & (marks == 0), seen & (marks == 1)
    if wrong.sum() <= 9 * right.sum() or not (marks == 1).any() or seen[marks == 1].mean() > 0.1:
        return
    what = listing(map(repr, item.reveals), most=3) or y
    value = label(item.values.iloc[int(wrong.argmax())])
    raise PmarError(
        f"{item.name!r} looks inverted: {what} has a value in {where(wrong)} where it is {value}, "
        f"and in {right.sum():,} of the {(marks == 1).sum():,} where it says seen. If {value} "
        f"means seen, pass --positive {assignment(item.name, value)} "
        f"(positive={{{item.name!r}: {value!r}}} in Python)."
    )


def is_gated(first: np.ndarray, other: np.ndarray, selects: bool = True) -> bool:
    """Whether `first` is never 1 where `other` is 0, and on too many rows for that to be chance.

    Two selection nodes that agree everywhere do not show which of them comes first.
    """
    passed, stopped, onward = first == 1, other == 0, other == 1
    if passed[stopped].any() or (selects and passed[onward].all()):
        return False
    return bool(stopped.sum() * passed.sum() >= 10 * max(onward.sum(), 1))


def _question_order(indicators: Sequence[Indicator], marks: Marks) -> None:
    """Warn of the few rows that pass a stage without the one that the others pass before it."""
    for one, two in permutations([item for item in indicators if item.values is not None], 2):
        if two.name in one.after or not (one.selects and two.selects):
            continue
        before, after = marks[one.name], marks[two.name] == 1
        if not (skipped := (before == 0) & after).any() or not (before == 1).any():
            continue
        rate = after[before == 0].mean() / max(after[before == 1].mean(), 1e-9)
        reverse = (before == 1) & (marks[two.name] == 0)
        if rate < 0.3 if one.name in two.after else rate < 0.1 and skipped.sum() < reverse.sum():
            warn(
                f"{two.name!r} is 1 although {one.name!r} is 0 in {where(skipped)}. If one stage "
                "follows the other, correct those rows; they were counted as unselected."
            )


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
