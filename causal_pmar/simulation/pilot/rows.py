"""A pilot's rows as numbers, and how to show numbers as the pilot had them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from causal_pmar.analysis.options import OPTIONS
from causal_pmar.analysis.problem import Problem
from causal_pmar.errors import PmarError, counted, listing, unknown
from causal_pmar.graph.admg import as_names
from causal_pmar.simulation.pilot.scales import LEAST_SHARED
from causal_pmar.study.design import known_propensity, read_design
from causal_pmar.study.study import Study
from causal_pmar.tables.columns.codes import MissingCodes, columns_named
from causal_pmar.tables.columns.fields import Field, declared_field
from causal_pmar.tables.columns.outcomes import (
    positives,
    read_labels,
    read_response,
    read_selection,
    response_labels,
    with_gaps,
)
from causal_pmar.tables.columns.schema import decide
from causal_pmar.tables.columns.values import Column
from causal_pmar.tables.frames import pick

_MOST_LABELS, _RARE, _WHERE = 40, "(rare)", "the pilot"
_DAY = np.timedelta64(86_400, "s")


@dataclass(frozen=True)
class Look:
    """How one column appears in a table."""

    name: str
    field: Field
    labels: pd.CategoricalDtype | None = None
    #: The table's own values for 0 and 1, if they are others, such as no and yes.
    words: tuple[Any, Any] | None = None
    whole: bool = False

    def shown(self, values: np.ndarray) -> Any:
        if self.labels is not None:
            codes = np.nan_to_num(values, nan=-1).astype(int)
            return pd.Categorical.from_codes(codes, dtype=self.labels)
        if self.field.type == "date":
            return np.datetime64(0, "s") + values * _DAY
        return values.astype(np.int64) if self.whole and not np.isnan(values).any() else values

    def numbers(self, values: pd.Series) -> np.ndarray:
        if self.words is not None and values.isin(self.words).any():
            return np.select([values.isin([word]) for word in self.words], [0, 1], np.nan)
        read = self.field.read(self.name, values)
        if self.labels is None:
            return np.asarray(read)
        codes = self.labels.categories.get_indexer(np.asarray(read, dtype=object))
        return np.where(codes >= 0, codes, np.nan)


class Pilot:
    """Each column under its key, with NaN for a gap, and weights for the rows."""

    def __init__(self, problem: Problem, table: Any, options: Mapping[str, Any]) -> None:
        for name in options.keys() - OPTIONS.keys():
            raise unknown("option", name, OPTIONS, where="for reading the pilot")
        self._study = study = Study.of(problem, table, given=options)
        self.options, self.size = study.options, len(study.table)
        #: What was assumed or changed.
        self.notes: list[str] = []
        absent = [node for node in problem.measurable if node not in study.recorded]
        if absent:
            self.notes.append(f"The pilot has no values of {listing(absent)}, so neither has this.")
        #: The problem with the pilot's own columns; what the pilot lacks is latent in it.
        self.problem = problem = problem.replace(
            latent=[*problem.latent, *absent],
            privileged=set(problem.privileged).difference(absent),
            seen_if={n: flag for n, flag in problem.seen_if.items() if n not in absent},
            columns={n: study.groups[n] for n in problem.columns if n not in absent},
        )
        nodes = [node for node in problem.graph.nodes if node not in problem.latent]
        self.names = {node: study.groups[node] for node in nodes}
        self.keys = {
            node: [f"{node}\0{place}" if place else node for place in range(len(names))]
            for node, names in self.names.items()
        }
        self.values: dict[str, np.ndarray] = {}
        self.looks: dict[str, Look] = {}
        self._read()
        self.weights = np.ones(self.size)
        if (weights := self._design("weights")) is not None:
            self.weights = np.asarray(read_design({"weights": weights}, self.size).weights)
            self._keep(np.flatnonzero(self.weights > 0))
        #: The keys of the columns in which an empty cell is a value.
        self.optional = frozenset(self._optional())
        #: How many times each of the pilot's rows stands in `values`.
        self.copies = 1
        self._add_unselected()

    def seen(self, nodes: Iterable[str]) -> np.ndarray:
        """The rows on which every column of these nodes has a value."""
        keys = (key for node in nodes for key in self.keys[node] if key not in self.optional)
        gaps = [np.isnan(self.values[key]) for key in keys]
        return ~np.any(gaps or [np.zeros(len(self.weights), dtype=bool)], axis=0)

    def passing(self, indicators: Iterable[str]) -> np.ndarray:
        marks = [self.values[name] == 1 for name in indicators]
        return np.all(marks or [np.ones(len(self.weights), dtype=bool)], axis=0)

    def _optional(self) -> Iterator[str]:
        problem, keys = self.problem, dict[str, str]()
        for node in {*problem.features, *problem.measurable}.difference(problem.seen_if):
            keys |= zip(self.names[node], self.keys[node], strict=True)
        for given in as_names(self.options.empty_is_value):
            named = (keys[name] for name in columns_named(given, list(keys), self.names))
            yield from (key for key in named if np.isnan(self.values[key]).any())

    def _design(self, option: str) -> Any:
        given = getattr(self.options, option)
        if isinstance(given, str):
            return pick(self._study.table, [given], where=_WHERE)[given]
        return given

    def _keep(self, rows: np.ndarray) -> None:
        self.values = {key: values[rows] for key, values in self.values.items()}
        self.weights = self.weights[rows]

    def _read(self) -> None:
        problem, study, names = self.problem, self._study, self.names
        inputs = [name for node in problem.features + problem.measurable for name in names[node]]
        (response,), flags = names[problem.response], [names[n][0] for n in problem.indicators]
        raw = pick(study.table, [*inputs, response], optional=flags, where=_WHERE)
        types = {c: kind for node, kind in problem.types.items() for c in names.get(node, ())}
        for name in as_names(self.options.categorical):
            types |= dict.fromkeys(columns_named(name, inputs, names), "categorical")
        codes = MissingCodes.of(self.options.na_values).by_header(list(raw), names)
        coded = {name: codes[name] for name in inputs if codes[name]}
        schema, columns = decide({name: raw[name] for name in inputs}, types, coded, warn=True)
        fields = dict(schema.inputs)
        owners = {c: n for n in (problem.response, *problem.indicators) for c in (n, *names[n])}
        ones = positives(self.options.positive, problem.response, owners)
        for name in (response, *flags):
            fields[name] = Field("binary")
            if name in raw:
                found = declared_field(raw[name], types.get(name), codes[name])
                fields[name] = replace(found, positive=ones.get(owners[name]))
                raw[name] = with_gaps(raw[name], fields[name])
        for node, name in zip(problem.indicators, flags, strict=True):
            if node not in study.marks and name in raw:  # this names the fault
                read_selection(raw[name], raw[response].notna().to_numpy(), fields[name])
            if node not in study.marks:
                raise unknown("column", name, study.table.columns, where=f"in {_WHERE}")
            columns[name] = study.marks[node]
        selected = np.all([study.marks[n] == 1 for n in problem.selections] or [True], axis=0)
        seen = raw[response].where(np.broadcast_to(selected, self.size))
        if labels := response_labels(seen, fields[response]):
            places = np.nan_to_num(read_labels(seen, labels), nan=-1).astype(int)
            columns[response] = pd.Categorical.from_codes(places, labels)
        else:
            columns[response] = read_response(seen, fields[response].positive, fields[response])
        for node, keys in self.keys.items():
            for key, name in zip(keys, names[node], strict=True):
                self._add(key, Look(name, fields[name]), columns[name], raw.get(name))

    def _add(self, key: str, look: Look, column: Column, raw: pd.Series | None) -> None:
        if isinstance(column, pd.Categorical):
            column = self._without_rare_labels(look.name, column)
            self.values[key] = np.where(column.codes >= 0, column.codes, np.nan)
            kept = {k: word for k, word in look.field.labels.items() if word in column.categories}
            self.looks[key] = Look(look.name, replace(look.field, labels=kept), column.dtype)
            return
        known, words = column[~np.isnan(column)], None
        if raw is not None and set(np.unique(known)) == {0, 1}:
            no, yes = (raw.iloc[np.argmax(column == value)] for value in (0, 1))
            if raw.dtype.kind == "b" or pd.isna(no) or (no, yes) != (0, 1):
                words = no, yes
        whole = bool((known % 1 == 0).all() and np.abs(known).max(initial=0) < 2**53)
        self.values[key], self.looks[key] = column, replace(look, words=words, whole=whole)

    def _without_rare_labels(self, name: str, column: pd.Categorical) -> pd.Categorical:
        """A label that few rows have could point to them, and has no mechanism to fit."""
        counts = column.value_counts().sort_values(ascending=False, kind="stable")
        rare = counts.index[(counts < LEAST_SHARED) | (np.arange(len(counts)) >= _MOST_LABELS)]
        if len(rare) < 2:
            return column.remove_unused_categories()
        self.notes.append(f"In {name}, {counted(len(rare), 'rare label')} became {_RARE!r}.")
        kept = [label for label in column.categories if label not in rare and label != _RARE]
        merged = np.where(column.isin(rare), _RARE, column.astype(object))
        return pd.Categorical(merged, [*kept, _RARE], ordered=column.ordered)

    def _add_unselected(self) -> None:
        """Where the chances of selection are known, each selected row stands for others like it."""
        problem, options = self.problem, self.options
        if len(problem.selections) != 1:
            return
        selected = self.passing(problem.selections) & self.seen([problem.response])
        if options.prevalence is not None:
            rate = None if selected.all() else np.average(selected, weights=self.weights)
            self._keep(np.flatnonzero(selected))
            chances = self._case_control(options.prevalence, options.selection_rate or rate)
        elif options.propensity is not None and selected.all() and len(selected) == self.size:
            chances = np.asarray(known_propensity(self._design("propensity"), selected))
        else:
            return
        size, self.copies = len(chances), 2
        self._keep(np.tile(np.arange(size), 2))
        self.weights *= np.concatenate([np.ones(size), np.maximum(1 / chances - 1, 1e-9)])
        self.values[problem.selection] = np.repeat([1.0, 0.0], size)

    def _case_control(self, prevalence: float, rate: float | None) -> np.ndarray:
        y = self.values[self.problem.response]
        if set(np.unique(y)) != {0, 1}:
            raise PmarError("A prevalence needs a yes/no response, with both values in the pilot.")
        share = np.average(y, weights=self.weights)
        odds = np.where(y == 1, share / prevalence, (1 - share) / (1 - prevalence))
        if rate is None or rate * odds.max() > 1:
            rate = 1 / odds.max()
            self.notes.append(
                f"The share that is selected is taken to be {rate:.1%}, the most that the pilot "
                "and the prevalence allow."
            )
        return odds * rate
