"""Reading an indicator's column, and the response."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from causal_pmar.errors import PmarError, listing, unknown
from causal_pmar.tables.columns.codes import canonical, is_plain
from causal_pmar.tables.columns.fields import Field, assignment, is_binary, remark, require_type
from causal_pmar.tables.columns.headers import column_key
from causal_pmar.tables.columns.levels import level_codes
from causal_pmar.tables.columns.values import (
    TRUTH_VALUES,
    as_categories,
    as_column,
    as_levels,
    kind_of,
    label,
    relabelled,
)
from causal_pmar.tables.text.spelling import GAPS

_MOST_LABELS = 20


def is_blank(values: pd.Series) -> np.ndarray:
    """Which cells are empty."""
    return np.asarray(as_categories(values).isna() if values.dtype.kind == "O" else values.isna())


def with_gaps(values: pd.Series, field: Field) -> pd.Series:
    """A response or an indicator, empty where it is declared missing or spelled as a gap."""
    values = field.masked(values)
    if values.dtype.kind != "O":
        return values
    text = as_categories(values)
    gaps = [gap for gap in GAPS if gap != "-" or "+" not in text.categories]
    return values.mask(np.append(text.categories.isin(gaps), True)[text.codes])


def positives(given: object, response: str, names: Mapping[str, str]) -> dict[str, str]:
    """The value that counts as 1, for the response and for each indicator that was given one.

    `given` is the response's label, a text "NAME=LABEL", a dict, or a list of those. `names` has
    the indicator or response that each name or header stands for.
    """
    known, found = {column_key(name): node for name, node in names.items()}, {}
    for item in given if isinstance(given, list | tuple) else [given]:
        name, sign, value = item.partition("=") if isinstance(item, str) else ("", "", "")
        if isinstance(item, Mapping):
            for name, value in item.items():
                if column_key(name) not in known:
                    raise unknown("response or indicator", name, names, where="in positive")
                found[known[column_key(name)]] = label(value)
        elif sign and column_key(name) in known:
            found[known[column_key(name)]] = label(value)
        elif item is not None:
            found[response] = label(item)
    return found


def _key(word: str) -> str:
    return canonical(word).casefold()


def _folded(values: pd.Series) -> tuple[pd.Categorical, list[str]]:
    """The labels without letter case, and the distinct ones."""
    text = as_categories(values)
    words = relabelled(text, map(_key, text.categories))
    return words, list(words.categories)


def _coded(words: pd.Categorical, meanings: Mapping[str, float | None]) -> np.ndarray:
    return np.array([*map(meanings.get, words.categories), np.nan], dtype=float)[words.codes]


def _meanings(
    name: str, distinct: list[str], positive: object, labels: Mapping[str, str]
) -> dict[str, float]:
    """1 for the `positive` one of at most two values, be it given as a code or as a label."""
    wanted = _key(label(positive))
    pairs = [{_key(code), _key(text)} for code, text in labels.items()]
    alike = {wanted} if wanted in distinct else set().union(*(p for p in pairs if wanted in p))
    if not alike and wanted in TRUTH_VALUES and set(distinct) <= TRUTH_VALUES.keys():
        return {word: float(TRUTH_VALUES[word] == TRUTH_VALUES[wanted]) for word in distinct}
    if alike.isdisjoint(distinct):
        raise unknown("label", positive, distinct, where=f"given as positive for {name!r}")
    return {word: float(word in alike) for word in distinct}


def read_selection(
    values: pd.Series, has_response: np.ndarray, field: Field | None = None
) -> np.ndarray:
    """S as 1, 0 or NaN.

    Two labels other than yes and no, such as approved and denied, or a tick and an empty cell, are
    accepted when the responses leave no doubt which is which.
    """
    field, name = field or Field("binary"), str(values.name)
    if field.positive is None and values.dtype.kind in "biuf":
        numbers = values.to_numpy(dtype=float, na_value=np.nan)
        if np.isin(numbers, (0, 1)).all() or is_binary(numbers):
            return numbers
    words, distinct = _folded(values)
    if field.positive is not None:
        if len(distinct) == 1 and _key(field.positive) not in (*distinct, *field.labels):
            return _coded(words, {distinct[0]: 0.0})
        return _coded(words, _meanings(name, distinct, field.positive, field.labels))
    if len(distinct) == 1 and TRUTH_VALUES.get(distinct[0], 1):
        blank = words.isna()
        if (blank != has_response).all():
            return has_response.astype(float)
    meanings = {word: TRUTH_VALUES.get(word) for word in distinct}
    if None not in meanings.values():
        return _coded(words, meanings)
    with_response = np.unique(words[has_response & ~words.isna()].codes)
    if len(distinct) <= 2 and len(with_response) == 1:
        return _coded(words, {word: float(word == distinct[with_response[0]]) for word in distinct})
    if field.labels and set(_folded(codes := pd.Series(field.unlabelled(values)))[1]) <= {"0", "1"}:
        return read_selection(codes, has_response)
    likeliest = distinct[np.bincount(words.codes[has_response] + 1, minlength=2)[1:].argmax()]
    odd = [word for word in distinct if meanings[word] is None]
    missing = f" If {odd[0]!r} means missing, pass --na-values {assignment(name, odd[0])}."
    raise PmarError(
        f"The selection column {name!r} holds {listing(map(repr, distinct), most=6)}; recode it as "
        "1 or yes for selected rows, and 0 or no for the others, or name the one value that means "
        f"selected, as in --positive {assignment(name, likeliest)} (positive= in Python)."
        + missing
        * (len(distinct) - len(odd) >= 2)
    )


def read_response(values: pd.Series, positive: object, field: Field | None = None) -> np.ndarray:
    """Y as floats. Yes and no become 1 and 0; so do two other labels, given the `positive` one."""
    field, name = field or Field("number"), str(values.name)
    if field.type == "date":
        return np.asarray(field.read(name, values))
    amounts = field.declared and field.type in ("number", "count", "positive")
    if positive is None and (amounts or kind_of(values) != "categorical"):
        return _numbers(name, values, field)
    words, distinct = _folded(values)
    if positive is not None and len(distinct) <= 2:
        return _coded(words, _meanings(name, distinct, positive, field.labels))
    if positive is None and set(distinct) <= TRUTH_VALUES.keys():
        return _coded(words, TRUTH_VALUES)
    if positive is None and field.labels and _are_amounts(distinct, values, field):
        return _numbers(name, values, field)
    raise _unreadable(name, distinct, positive)


def response_labels(values: pd.Series, field: Field) -> tuple[str, ...]:
    """The labels of a response that has three or more, in their declared or sorted order.

    Unless it is declared categorical, text that holds numbers, or yes and no beside other words,
    is taken for a number or a yes/no response with unknown values, and has none.
    """
    declared = field.declared and field.type == "categorical"
    if field.positive is not None or (
        not declared and (field.declared or kind_of(values) != "categorical")
    ):
        return ()
    names = level_codes(as_levels(values))[0]
    keys = list(map(_key, names))
    if len(names) < 3 or (not declared and field.labels and _are_amounts(keys, values, field)):
        return ()
    plain = sum(key in TRUTH_VALUES or is_plain(key) for key in keys)
    if not declared and (plain > 1 or len(names) > _MOST_LABELS):
        return ()
    if len(names) > _MOST_LABELS:
        raise PmarError(
            f"The response {values.name!r} has {len(names):,} labels; merge them into at most "
            f"{_MOST_LABELS}."
        )
    # Codes in a column with gaps are often written as 1.0, 2.0 and so on.
    return tuple(name.removesuffix(".0") if is_plain(name) else name for name in names)


def read_labels(values: pd.Series, labels: tuple[str, ...]) -> np.ndarray:
    """Each row's position among the `labels`, or NaN."""
    words, distinct = _folded(values)
    places = {_key(name): float(place) for place, name in enumerate(labels)}
    if new := [word for word in distinct if word not in places]:
        raise unknown("label", new[0], labels, where=f"of the response {values.name!r}")
    return _coded(words, places)


def _numbers(name: str, values: pd.Series, field: Field) -> np.ndarray:
    plain = field.unlabelled(values)
    numbers = np.asarray(as_column(plain, name, like=np.empty(0)))
    distinct = np.unique(numbers[~np.isnan(numbers)]) if field.declared else ()
    two = len(distinct) == 2 and 0 not in distinct
    if field.type == "categorical" or (field.type == "binary" and two):
        if not np.isin(distinct, (0, 1)).all():
            raise _unreadable(name, [label(float(value)) for value in distinct], None)
    elif field.declared:
        require_type(name, numbers, field.type)
    return numbers


def _are_amounts(distinct: list[str], values: pd.Series, field: Field) -> bool:
    """Whether a labelled response means its codes: 0 and 1, or the points of a scale."""
    codes = set(_folded(pd.Series(field.unlabelled(values)))[1])
    answers = {TRUTH_VALUES[word] for word in distinct if word in TRUTH_VALUES}
    return codes <= {"0", "1"} or (len(codes) > 2 and len(answers) < 2)


def _unreadable(name: str, distinct: list[str], positive: object) -> PmarError:
    mend = (
        "say which of them counts as 1 with --positive (positive= in Python)"
        if len(distinct) <= 2
        else "--positive is only for a response with two labels"
        if positive is not None
        else "it must be numeric, or have just two labels and empty cells where it is unknown; if "
        "each of these is an answer of its own, give the response type=categorical in the graph"
    )
    if len(distinct) > 2:
        mend += ". Declare any value that means unknown with --na-values (na_values= in Python)"
    return PmarError(f"The response {name!r} holds {listing(map(repr, distinct), most=6)}; {mend}.")


def described(field: Field, y: np.ndarray, gaps: int, binary: bool) -> Field:
    """The response's field, with what its seen values `y` show."""
    notes = ["the response"]
    if binary:
        one = field.positive or field.labels.get("1", "1")
        one = "yes" if field.labels.keys() - {"0", "1"} and not field.positive else one
        rows = "selected rows" if gaps else "rows"
        notes.append(f"{int(y.sum()):,} of the {len(y):,} {rows} have the value {one}")
    plain = replace(field, declared=True, labels={} if binary else field.labels)
    kind = "binary" if binary and field.type in ("number", "categorical") else field.type
    return replace(
        field,
        type=field.type if field.declared and field.type != "categorical" else kind,
        gaps=gaps,
        note="; ".join(filter(None, [*notes, remark(plain, y)])),
    )
