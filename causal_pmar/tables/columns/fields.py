"""What one column is: decided once from its values and declarations, then applied to any rows."""

from __future__ import annotations

import shlex
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from causal_pmar.analysis.options import OPTIONS
from causal_pmar.errors import Mend, Message, PmarError, counted, listing, warn
from causal_pmar.tables.columns.codes import canonical, is_coded, is_plain, masked, stored_for
from causal_pmar.tables.columns.values import (
    TRUTH_VALUES,
    Column,
    as_categories,
    as_levels,
    as_numbers,
    is_time,
    kind_of,
    read_text,
    relabelled,
)
from causal_pmar.tables.frames import as_pandas
from causal_pmar.tables.text.cells import LIKE_GAPS, Survey

_ALLOWED = {
    "binary": ("0 or 1", lambda x: (x == 0) | (x == 1)),
    "count": ("a whole number of at least 0", lambda x: (x >= 0) & (x == np.round(x))),
    "positive": ("at least 0", lambda x: x >= 0),
}


@dataclass(frozen=True)
class Field:
    """How one column is read."""

    #: One of `analysis.problem.TYPES`. Only "categorical" gives labels; the others give floats.
    type: str
    #: Whether the user gave the type, so that every value must agree with it.
    declared: bool = False
    #: The values that stand for a gap, and ranges of such numbers, with None for an open end.
    missing: tuple[str, ...] = ()
    ranges: tuple[tuple[float | None, float | None], ...] = ()
    #: The label of each code.
    labels: Mapping[str, str] = field(default_factory=dict)
    #: Whether 01 and 1 are different labels.
    exact: bool = False
    #: Whether the categories are bare codes, which then count in a file that has words for them.
    coded: bool = False
    #: How text was written: the decimal mark, and "dmy" or "mdy".
    decimal: str | None = None
    date_order: str | None = None
    #: For the response or an indicator, the value that counts as 1, if the user named it.
    positive: str | None = None
    #: For people: the empty cells among the rows that it was decided from, and a remark.
    gaps: int = 0
    note: str = ""

    @property
    def habits(self) -> list[str]:
        """What a reader of further rows should know, since a few may not show it."""
        return [each for each in (self.decimal, *map(self.labels.get, LIKE_GAPS)) if each]

    def masked(self, values: Any) -> Any:
        """The values with gaps for the missing ones."""
        values = as_pandas(values)
        return masked(
            values if hasattr(values, "dtype") else pd.Series(values), self.missing, self.ranges
        )

    def read(self, name: str, values: Any) -> Column:
        """Each cell is read on its own, so some rows give what they would give among all."""
        from_file = bool(stored_for(values).get("labels"))
        values = self.masked(values)
        if self.type == "categorical":
            return self._categories(name, values, from_file)
        if self.type == "date":
            return _dates(name, values, self.date_order)[0]
        if is_time(values) and not self.declared and pd.notna(values).any():
            raise PmarError(
                f"{name!r} holds dates, but held plain numbers in the training table. Write it as "
                "it was there, or fit again with type=date."
            )
        numbers = as_numbers(self.unlabelled(values), name, self.decimal)
        if self.missing or self.ranges:  # a code that was written as -99,0 or $999
            numbers = np.where(is_coded(numbers, self.missing, self.ranges), np.nan, numbers)
        if self.declared:
            require_type(name, numbers, self.type)
        return numbers

    def unlabelled(self, values: Any) -> Any:
        """The values with codes in place of their labels."""
        own = stored_for(values).get("labels", {})
        if not (labels := {**own, **self.labels}) or values.dtype.kind not in "OSU":
            return values
        text, codes = as_categories(values), {v.casefold(): k for k, v in labels.items()}
        if not own:  # plain text that is a code stands for itself
            codes |= {code: code for code in self.labels}
        return relabelled(text, (codes.get(word.casefold(), word) for word in text.categories))

    def _categories(self, name: str, values: Any, from_file: bool) -> pd.Categorical:
        words = stored_for(values).get("labels", {}).values()
        if self.coded and not all(map(is_plain, words)):
            values = Field("categorical").unlabelled(values)
        text = as_levels(values)
        if not text.ordered and not all(map(is_plain, words)) and values.dtype.kind in "iuf":
            text = text.reorder_categories(sorted(text.categories, key=float), ordered=True)
        if self.exact and not self.labels:
            return text
        own = {canonical(word): word for word in self.labels.values()}
        keys = list(map(canonical, text.categories))
        both = [key for key in keys if key in own and self.labels.get(key, own[key]) != own[key]]
        if both and not from_file:
            warn(
                f"In {name!r}, {both[0]} is both a label and the code of {self.labels[both[0]]!r}; "
                "it was read as the label. If the column holds codes, replace them by their labels."
            )
        return relabelled(text, (own.get(key) or self.labels.get(key, key) for key in keys))


def declared_field(values: Any, kind: str | None, codes: Iterable[str] = ()) -> Field:
    """What the user and the column's file declare, before the values are looked at."""
    stored = stored_for(values)
    labels, ranges = dict(stored.get("labels", {})), tuple(map(tuple, stored.get("ranges", ())))
    missing = tuple(stored.get("missing", ()))
    if (missing or ranges) and is_coded(values, missing, ranges).any():
        missing, ranges = (), ()  # reading removed them all, so the column has been changed since
    missing = (*missing, *codes)
    pairs = np.array([[*labels], [*labels.values()]], dtype=object)
    if labels and (missing or ranges):
        gone = is_coded(pairs[0], missing, ranges)
        gone |= is_coded(pairs[1], [word for word in missing if canonical(word) not in labels])
        labels = dict(zip(*pairs[:, ~gone], strict=True))
        # A label such as "9" may stand for another code than 9, which is the missing one.
        missing = tuple(
            word for word in (*missing, *pairs[:, gone].flat) if word not in labels.values()
        )
    return Field(
        kind or "number",
        kind is not None,
        tuple(dict.fromkeys(missing)),
        ranges,
        labels,
        decimal=stored.get("decimal"),
        date_order=stored.get("date_order"),
    )


def decide_field(
    name: str, raw: Any, kind: str | None, codes: Iterable[str] = (), shown: Iterable[str] = ()
) -> tuple[Field, Column]:
    """Decide what an input is, and read it. `shown` are the date orders of the other columns."""
    raw = as_pandas(raw)
    found = declared_field(raw, kind, codes)
    values = found.masked(raw)
    holds = kind or kind_of(values)
    if kind == "binary" and _two_labels(name, found.unlabelled(values)):
        holds = "categorical"
    found = replace(found, type=holds)
    if holds == "date":
        column, order = _dates(name, values, None, shown)
        found = replace(found, date_order=order or found.date_order)
    else:
        if holds == "categorical":
            found = _with_spellings(found, as_categories(values))
        elif values.dtype.kind in "OSU" and not found.labels:
            found = replace(found, decimal=_decimal_comma(name, as_categories(values)))
        column = found.read(name, raw)
        if holds == "number" and not kind and is_binary(column):
            found = replace(found, type="binary")
    return replace(found, gaps=int(pd.isna(column).sum()), note=remark(found, column)), column


def is_binary(numbers: Column) -> bool:
    zero, one = numbers == 0, numbers == 1
    return bool(zero.any() and one.any() and (zero | one | np.isnan(numbers)).all())


def _two_labels(name: str, values: Any) -> bool:
    """Whether a binary column has two values that are not 0 and 1 or yes and no."""
    words = {canonical(word).casefold() for word in as_categories(values).categories}
    if words <= TRUTH_VALUES.keys() or {"0", "1"} < words:
        return False
    if len(words) > 2:
        raise PmarError(
            f"{name!r} is declared binary, but holds {listing(map(repr, sorted(words)), most=6)}. "
            "Declare any that means missing with --na-values, or change the type."
        )
    return True


def _with_spellings(found: Field, text: pd.Categorical) -> Field:
    """Remember labels such as 01, so that a 1 from another file finds them; and those like gaps."""
    keys = list(map(canonical, text.categories))
    found = replace(found, coded=not found.labels and all(map(is_plain, keys)))
    if len(set(keys)) < len(keys):
        return replace(found, exact=True, labels={})
    spelled = {key: word for key, word in zip(keys, text.categories, strict=True) if key != word}
    spelled |= {word: word for word in LIKE_GAPS if word in text.categories}
    return replace(found, labels=spelled | dict(found.labels))


def _decimal_comma(name: str, text: pd.Categorical) -> str | None:
    if not any("," in word for word in text.categories):
        return None
    return read_text(text, Survey(name, "number"))[1].style


def _dates(
    name: str, values: Any, order: str | None, shown: Iterable[str] = ()
) -> tuple[np.ndarray, str | None]:
    if is_time(values):
        return as_numbers(values, name), None
    days, spelling = read_text(as_categories(values), Survey(name, "date", None, order), shown)
    return days, spelling.style


def require_type(name: str, numbers: np.ndarray, kind: str) -> None:
    """Refuse values that the declared type does not allow."""
    if kind not in _ALLOWED:
        return
    what, allows = _ALLOWED[kind]
    if (bad := ~allows(numbers) & ~np.isnan(numbers)).any():
        value = f"{numbers[bad.argmax()]:.12g}"
        finding = (
            f"{name!r} is declared as type={kind}, so each value must be {what}, but it is not in "
            f"{counted(bad.sum(), 'row')}, first {value} in data row {bad.argmax() + 1}."
        )
        advice = (
            f"If that means missing, pass --na-values {assignment(name, value)} (na_values= in "
            "Python); otherwise correct it, or change the type."
        )
        raise PmarError(Message(finding, advice, [as_missing(name, [value])]))


def as_missing(name: str, codes: list[str]) -> Mend:
    stated = {"na_values": OPTIONS["na_values"].written({name: codes})}
    return Mend(f"Read {listing(codes)} in {name} as missing", stated)


def assignment(name: str, value: object) -> str:
    """NAME=VALUE as it is typed in a shell."""
    return shlex.quote(f"{name}={value}")


def remark(found: Field, column: Column) -> str:
    """What a reader of the schema should know beyond the type."""
    notes = []
    if isinstance(column, pd.Categorical):
        notes.append(counted(len({word.casefold() for word in column.categories}), "level"))
    elif found.type == "date":
        notes += {"dmy": ["day first"], "mdy": ["month first"]}.get(found.date_order or "", [])
    elif found.labels:
        notes.append("codes, not their labels")
    elif found.type == "number" and not found.declared and len(pd.unique(column[:5000])) <= 100:
        distinct = pd.unique(column[~np.isnan(column)])
        if 2 < len(distinct) <= min(60, len(column) / 3) and (distinct % 1 == 0).all():
            notes.append(f"{len(distinct)} whole numbers, read as amounts")
    spans = [
        f"{'lowest' if low is None else f'{low:g}'} to {'highest' if high is None else f'{high:g}'}"
        for low, high in found.ranges
    ]
    if found.missing or spans:
        notes.append(f"missing: {listing([*found.missing, *spans], most=4)}")
    return "; ".join(notes)
