"""What is judged: a column of the table or a saved model, read as one number for each row."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from causal_pmar.deployment.drift import ranges_of
from causal_pmar.deployment.model import Run, SavedModel, load_model
from causal_pmar.errors import PmarError, counted, listing, unknown, warn
from causal_pmar.study.data import Data
from causal_pmar.study.study import EXTERNAL, Study
from causal_pmar.tables.columns.codes import MissingCodes, masked
from causal_pmar.tables.columns.levels import levels_of
from causal_pmar.tables.columns.schema import decide
from causal_pmar.tables.columns.values import TRUTH_VALUES, Column, joined
from causal_pmar.tables.frames import pick

#: A yes/no "test"; a "risk", which is a probability; a "rank", of which only the order counts; or
#: the "prediction" of a number.
Kind = Literal["test", "risk", "rank", "prediction"]


@dataclass(frozen=True, eq=False)
class Score:
    name: str
    kind: Kind
    #: For each row of a `Data`; of no meaning on the rows that lack a feature.
    values: np.ndarray
    #: Whether events are likelier where it is low.
    falls: bool = False
    #: For a test, the value that is positive.
    label: str = ""
    #: For a saved model, its file's hash.
    sha256: str | None = None

    @property
    def rising(self) -> np.ndarray:
        """In the order in which events get likelier."""
        return -self.values if self.falls else self.values

    def positive(self, cutoff: float) -> np.ndarray:
        """The rows on the side of a cut-off where events are likelier."""
        return (self.values >= self.lowest_at(cutoff)) != self.falls

    def lowest_at(self, cutoff: float) -> float:
        """The least value that counts as reaching a cut-off, which rounding may put below it."""
        with np.errstate(over="ignore"):
            single = bool((self.values.astype(np.float32) == self.values).all())
            stored = float(np.float32(cutoff)) if single and abs(cutoff) < 2**24 else cutoff
        return min(stored, cutoff - 4 * np.spacing(abs(cutoff)))


@dataclass(frozen=True, eq=False)
class Source:
    """Where a score comes from."""

    name: str
    #: The nodes of which it is a function; for one `outside` the graph, all the features.
    nodes: tuple[str, ...]
    outside: bool
    #: What followed the = in NAME=+, NAME=- or NAME=LABEL.
    pointer: str | None = None
    model: SavedModel | None = None

    def read(self, study: Study, data: Data) -> Score:
        if self.model is not None:
            return self._predicted(self.model, study, data)
        column = study.column(self.name)
        values = data.columns[column] if column else _column(study, data, self.name)
        self._require_filled(study, data, np.asarray(pd.isna(values)))
        if not data.response.has_events:
            if self.pointer is not None or isinstance(values, pd.Categorical):
                raise PmarError(
                    f"The response is a number, so {self.name!r} must hold predictions of it, and "
                    "takes no =. To judge a test or a ranking, make the response yes or no."
                )
            return Score(self.name, "prediction", _filled(values, data))
        if not isinstance(values, pd.Categorical) and self.pointer in (None, "+", "-"):
            numbers, falls = _filled(values, data), self.pointer == "-"
            if not np.isin(numbers, (0, 1)).all():
                is_risk = not falls and numbers.min() >= 0 and numbers.max() <= 1
                return Score(self.name, "risk" if is_risk else "rank", numbers, falls)
        return self._test(values, data)

    def _test(self, values: Column, data: Data) -> Score:
        levels = {n: rows for n, rows in levels_of(values).items() if rows[data.complete].any()}
        keys = {_meaning(level): level for level in levels}
        shown = listing(map(repr, levels), most=6)
        if len(levels) > 2:
            raise PmarError(
                f"{self.name!r} holds {shown}. A test has two values, and a score is a number: "
                f"recode it, and declare any value that means unknown with --na-values. For a "
                f"score that falls as events get likelier, write {self.name}=-."
            )
        if len(levels) < 2:
            raise PmarError(f"{self.name!r} is {shown} on every row, so it tells nothing.")
        if (wanted := _meaning(self.pointer or "+")) not in keys:
            if self.pointer not in (None, "+", "-"):
                raise unknown("value", self.pointer, levels, where=f"of the test {self.name!r}")
            either = " or ".join(f'"{self.name}={level}"' for level in levels)
            raise PmarError(
                f"The test {self.name!r} holds {shown}; say which is positive, with --accuracy "
                f"{either}."
            )
        return Score(self.name, "test", levels[keys[wanted]] * 1.0, label=keys[wanted])

    def _predicted(self, model: SavedModel, study: Study, data: Data) -> Score:
        _require_same_response(self.name, model, data)
        values, start = np.full(len(data), np.nan), 0
        for table in (study.table, study.external):
            if table is None:
                break
            rows = data.complete & (data.origin >= start) & (data.origin < start + len(table))
            if rows.any():
                where = f"{EXTERNAL if start else 'the table'}, which {self.name} needs"
                cells = _cells(study, table, model.features, where)
                values[rows] = _predictions(model, cells, data.origin[rows] - start)
            start += len(table)
        self._require_filled(study, data, np.isnan(values))
        kind: Kind = "risk" if data.response.has_events else "prediction"
        return Score(self.name, kind, _filled(values, data), sha256=model.sha256)

    def _require_filled(self, study: Study, data: Data, empty: np.ndarray) -> None:
        if not (empty := empty & data.complete).any():
            return
        first = int(data.origin[empty.argmax()])
        place = f"data row {first + 1}"
        if first >= len(study.table):
            place = f"data row {first - len(study.table) + 1} of {EXTERNAL}"
        what = "lacks a feature" if self.model else "is empty"
        raise PmarError(
            f"{self.name!r} {what} in {counted(empty.sum(), 'row')} (first in {place}), and "
            "judging it on the others alone could mislead. Fill those in, or give the column a "
            "node in the graph with a seen_if that says why it has gaps."
        )


def require_models(given: Any) -> tuple[tuple[str, SavedModel], ...]:
    """Each saved model, from its file or as loaded, with the name that its terms get."""
    each = [] if given is None else list(given) if isinstance(given, list | tuple) else [given]
    found = []
    for number, item in enumerate(each, 1):
        if isinstance(item, str | os.PathLike):
            found.append((Path(item).name, load_model(item)))
        elif isinstance(item, SavedModel):
            found.append((f"model {number}" if each[1:] else "the model", item))
        else:
            raise PmarError(
                f"The model to judge is a saved one, or its file, not a {type(item).__name__}. "
                "Save it first, or put its predictions in a column and name that as accuracy=."
            )
    if len({name for name, _ in found}) < len(found):
        found = [(f"model {number}", model) for number, (_, model) in enumerate(found, 1)]
    return tuple(found)


def require_cutoffs(given: Any) -> tuple[float, ...]:
    cutoffs = () if given is None else np.atleast_1d(np.array(given, dtype=object)).tolist()
    for cutoff in cutoffs:
        if not isinstance(cutoff, Real) or not np.isfinite(float(cutoff)):
            raise PmarError(f"A cut-off is a value of the score, such as 0.2, not {cutoff!r}.")
    return tuple(sorted(set(map(float, cutoffs))))


def columns_needed(texts: Iterable[str], models: Iterable[tuple[str, SavedModel]]) -> list[str]:
    """The columns that a file must be read with, as far as it has them."""
    names = [name for text in texts for name in (text, text.partition("=")[0].strip())]
    return [*filter(None, names), *(name for _, model in models for name in model.features)]


def sources(
    study: Study, texts: Sequence[str], models: Sequence[tuple[str, SavedModel]]
) -> list[Source]:
    found = [_of_column(study, text) for text in texts]
    for name, model in models:
        columns = [study.column(feature) for feature in model.features]
        nodes = {_node(study, column) for column in columns if column}
        nodes.update(study.problem.features if None in columns else ())
        found.append(Source(name, tuple(sorted(nodes)), None in columns, model=model))
    if len({source.name for source in found}) < len(found):
        raise PmarError("--accuracy names the same column twice; name each score once.")
    return found


def _of_column(study: Study, text: str) -> Source:
    name, sign, pointer = text.partition("=")
    if not sign or study.column(text) or pick(study.table, (), optional=[text]):
        name, pointer = text, ""
    name = name.strip()
    if (column := study.column(name)) is not None:
        source = Source(name, (_node(study, column),), False)
    elif name and pick(study.table, (), optional=[name]):
        source = Source(name, study.problem.features, True)
    else:
        raise unknown("column", name, map(str, study.table.columns), where="in --accuracy")
    return replace(source, pointer=pointer.strip() or None)


def _node(study: Study, column: str) -> str:
    problem, node = study.problem, study.owners[column]
    if node not in problem.features + problem.measurable:
        role = "the response" if node == problem.response else "a mark of which rows are seen"
        raise PmarError(
            f"By the graph {column!r} is {'latent' if node in problem.latent else role}, so no "
            "score that is judged can be it or use it."
        )
    return node


def _column(study: Study, data: Data, name: str) -> Column:
    """A column that is not in the graph, at the rows of the data."""
    codes = study.options.na_values
    schema, read = decide(pick(study.table, [name]), {}, codes, warn=True)
    values = read[name]
    if study.external is not None and data.two_tables:
        theirs: Any = np.full(len(study.external), np.nan)
        if (data.complete & data.population).any():
            where = f"{EXTERNAL}, whose rows need the score too"
            theirs = schema.read(name, pick(study.external, [name], where=where)[name])
        values = joined(values, theirs)
    return values[data.origin]


def _filled(values: Any, data: Data) -> np.ndarray:
    return np.where(data.complete, values, values[data.complete.argmax()]).astype(float)


def _meaning(label: str) -> object:
    word = label.casefold()
    return {"+": 1.0, "-": 0.0}.get(word, TRUTH_VALUES.get(word, word))


def _cells(study: Study, table: pd.DataFrame, names: Sequence[str], where: str) -> pd.DataFrame:
    """Some of a table's columns, with gaps in place of the study's codes for them."""
    codes = MissingCodes.of(study.options.na_values).by_header(names, study.groups)
    found = pick(table, names, where=where)
    return pd.DataFrame({n: masked(v, codes[n]) for n, v in found.items()}, index=table.index)


def _predictions(model: SavedModel, cells: pd.DataFrame, rows: np.ndarray) -> np.ndarray:
    # The rows that are not wanted repeat one that is, so that messages keep the rows' numbers.
    places = np.full(len(cells), rows[0])
    places[rows] = rows
    run = Run(model, "impute" if model.missing == "impute" else "drop")
    values = run.predict(cells.iloc[places].reset_index(drop=True))[rows]
    if not np.isnan(values).any() and (tally := run.finish()).is_alarming:
        warn(str(tally))
    return values


def _require_same_response(name: str, model: SavedModel, data: Data) -> None:
    classes = len(getattr(model, "classes_", ()))
    if classes > 2:
        raise PmarError(
            f"{name} predicts the chance of several labels, which is not what the table's "
            "response is."
        )
    if classes and not data.response.has_events:
        raise PmarError(
            f"{name} predicts the chance of an event, which is not what the table's response is. "
            "If its numbers are codes, name the event with --positive."
        )
    if not classes and data.response.has_events:
        raise PmarError(
            f"{name} predicts a number, and the table's response is yes or no. To judge it as a "
            "ranking, write its predictions with `predict` and name that column in --accuracy."
        )
    pairs = zip(model.columns.response.items(), data.schema.response.items(), strict=False)
    for (theirs, fitted), (ours, read) in pairs:
        if model.plan is not None and theirs != ours:
            warn(f"{name} was fitted to predict {theirs!r}, and is judged against {ours!r}.")
        elif _meaning(fitted.positive or "+") != _meaning(read.positive or "+"):
            warn(
                f"{name} gives the chance that {ours} is {fitted.positive or 1}, and here the "
                f"event is {read.positive or 1}. Unless those mean the same, every figure of its "
                "accuracy is wrong; pass --positive as when the model was fitted."
            )


def was_fitted_on(model: SavedModel, data: Data) -> bool:
    """Whether all that a model's file says of its training rows is true of these.

    It holds no row, so rows that are only a part of those, or those and more, go unnoticed.
    """
    responses = [
        [(field.gaps, field.note) for field in schema.response.values()]
        for schema in (model.columns, data.schema)
    ]
    known = {name: data.columns[name] for name in model._ranges if name in data.columns}
    same_ranges = all(model._ranges[name] == found for name, found in ranges_of(known).items())
    counts = model.columns.selection == data.schema.selection
    return responses[0] == responses[1] and same_ranges and counts
