"""The way in: a problem, its tables and its options, for Python, commands and the editor."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from causal_pmar.analysis.options import Options
from causal_pmar.analysis.problem import Problem
from causal_pmar.analysis.search.rules import with_known_chance
from causal_pmar.errors import PmarError, listing, unknown, warn
from causal_pmar.study.files import load_rows
from causal_pmar.study.marks import indicator_marks
from causal_pmar.study.totals import Margin, prevalence_margin
from causal_pmar.tables.columns.headers import match_columns
from causal_pmar.tables.columns.outcomes import is_blank
from causal_pmar.tables.files import read_table
from causal_pmar.tables.frames import as_frame, node_columns, pick

EXTERNAL = "the external table"
_COUNTS = ("count", "Freq", "n", "total", "population")
#: The header that a file's unnamed first column gets, as when R wrote it.
_ROW_NAMES = "column 1"


@dataclass(frozen=True, eq=False)
class Study:
    """What the user has. `planning` gives its plan, and `intake` its `Data`."""

    problem: Problem
    options: Options
    table: pd.DataFrame
    external: pd.DataFrame | None = None
    totals: tuple[pd.DataFrame, ...] = ()

    @classmethod
    def of(
        cls,
        problem: Problem,
        table: Any,
        external: Any = None,
        totals: Any = None,
        *,
        given: Mapping[str, Any],
        also: Iterable[str] = (),
    ) -> Study:
        """From frames or files. The options among `given` override those that the graph states.

        `also` are columns without a role that a question names.
        """
        options, also = problem.options.overridden(given), list(also)
        for text in problem.options.lost_in(options):
            warn(text)

        def rows(source: Any, required: Iterable[str], where: str) -> pd.DataFrame:
            if _is_path(source):
                return load_rows(source, problem, options, required, also).table
            return as_frame(source, where)

        each = [] if totals is None else totals if isinstance(totals, list | tuple) else [totals]
        study = cls(
            problem,
            options,
            rows(table, [*problem.features, problem.response], "the table"),
            None if external is None else rows(external, (), EXTERNAL),
            tuple(_totals(source, options) for source in each),
        )
        if cut := [name for name in study._cut_by() if name not in problem.selections]:
            return replace(study, problem=problem.replace(selection=[*problem.selections, *cut]))
        return study

    def _cut_by(self) -> tuple[str, ...]:
        """The indicators whose lost rows another source, or their known chance, stands for.

        Such rows are not in the table, so these hide the response as a selection node does.
        """
        if self.included_by or (self.options.propensity is not None and self.problem.selections):
            return self.included_by if not self.problem.selections else ()
        return (self.entry,) if self.entry and self.always_passes(self.entry) else ()

    def __post_init__(self) -> None:
        if self.external is not None and (self.totals or self.options.prevalence):
            raise PmarError(
                "An external table and known totals each stand for the population; give one."
            )

    @cached_property
    def groups(self) -> dict[str, tuple[str, ...]]:
        """Each node's columns."""
        return node_columns(self.problem, self.table.columns)

    @cached_property
    def owners(self) -> dict[str, str]:
        """The node of each column that belongs to one."""
        return {column: node for node, columns in self.groups.items() for column in columns}

    def column(self, name: str) -> str | None:
        """The graph's column of this name, if there is one; or the only one of such a node."""
        if not isinstance(name, str):
            raise PmarError(f"Expected the name of a column, not {name!r}.")
        own = self.groups.get(name, ())
        found = match_columns(self.owners, (), optional=[name]).get(name)
        return found or (own[0] if len(own) == 1 else None)

    def _present(self, rows: pd.DataFrame, where: str) -> frozenset[str]:
        nodes, groups = self.problem.features + self.problem.measurable, self.groups
        found = pick(rows, (), optional=[c for node in nodes for c in groups[node]], where=where)
        filled = {name for name, values in found.items() if not is_blank(values).all()}
        return frozenset(node for node in nodes if filled.issuperset(groups[node]))

    @cached_property
    def recorded(self) -> frozenset[str]:
        """The features, and the other measurable nodes that have values in the table."""
        return self._present(self.table, "the table").union(self.problem.features)

    @cached_property
    def outside(self) -> frozenset[str] | None:
        """The nodes whose distribution in the population another source gives, if there is one."""
        if self.external is not None:
            return self._present(self.external, EXTERNAL)
        return frozenset(self.totalled) if self.margins else None

    def as_trial_of(self, node: str) -> Study | None:
        """Without the external table's treatment, if being in the first table changes who gets it.

        How the population is treated has no bearing on the effect, and it may not be at all.
        """
        if self.external is None or node not in (self.outside or ()):
            return None
        if (self.entry, node) not in self.problem.graph.directed:
            return None
        theirs = pick(self.external, self.groups[node], where=EXTERNAL).values()
        return replace(self, external=self.external.drop(columns=[each.name for each in theirs]))

    @cached_property
    def marks(self) -> dict[str, np.ndarray]:
        """Each indicator that the table shows, as 1, 0 or NaN."""
        return indicator_marks(self.problem, self.table, self.groups, self.options)

    def always_passes(self, indicator: str) -> bool:
        """Whether no row of the table shows an indicator to be 0."""
        return indicator not in self.marks or not (self.marks[indicator] == 0).any()

    @cached_property
    def entry(self) -> str | None:
        """The indicator that the other source makes up for, if there is one."""
        if self.outside is None:
            return None
        problem = self.problem
        order = [node for node in problem.graph.topological_order() if node in problem.indicators]
        return min(order, key=lambda n: (not self.always_passes(n), n not in problem.selections))

    @cached_property
    def included_by(self) -> tuple[str, ...]:
        """The indicators of a known propensity, if that is the chance of being in the table."""
        chosen = with_known_chance(self.problem)
        known = self.options.propensity is not None and self.external is None
        return chosen if known and all(map(self.always_passes, chosen)) else ()

    @cached_property
    def uncounted(self) -> tuple[str, ...]:
        """The indicators that no row of the table fails, with nothing to stand for such rows."""
        counted = {self.entry, *self.included_by}
        shown = (name for name in self.problem.indicators if name in self.marks)
        return tuple(name for name in shown if self.always_passes(name) and name not in counted)

    @cached_property
    def margins(self) -> tuple[Margin, ...]:
        found = [
            self._margin(frame, f"table {i} of the totals" if self.totals[1:] else "the totals")
            for i, frame in enumerate(self.totals, 1)
        ]
        if self.options.prevalence is not None:
            (response,) = self.groups[self.problem.response]
            found.append(prevalence_margin(response, self.options.prevalence))
        return tuple(found)

    @cached_property
    def totalled(self) -> tuple[str, ...]:
        """The nodes whose every column the totals cover."""
        covered = {column for margin in self.margins for column in margin.levels}
        nodes = dict.fromkeys(self.owners[column] for column in sorted(covered))
        for node in nodes:
            if lacking := [repr(c) for c in self.groups[node] if c not in covered]:
                raise PmarError(
                    f"The totals cover only a part of the node {node!r}, and not "
                    f"{listing(lacking, most=5)}. Add those, or give the columns that they cover a "
                    "node of their own."
                )
        return tuple(nodes)

    def _margin(self, frame: pd.DataFrame, name: str) -> Margin:
        frame = frame.drop(columns=_ROW_NAMES, errors="ignore")
        counts, problem, levels = self._counts(frame, name), self.problem, {}
        nodes = (*problem.features, *problem.measurable, problem.response)
        for header in (header for header in frame.columns if header != counts.name):
            if (column := self.column(str(header))) is None or self.owners[column] not in nodes:
                known = [column for node in nodes for column in self.groups[node]]
                if header in self.table.columns:
                    raise PmarError(
                        f"The column {header!r} of {name} is no measured node of the graph. Add "
                        f"it as [adjusted], with its edges to {problem.response} and the selection."
                    )
                raise unknown("column", str(header), known, where=f"in {name}")
            levels[column] = frame[header]
        if not levels:
            raise PmarError(f"Besides count, {name} must have one or more of the graph's columns.")
        return Margin(name, levels, counts)

    def _counts(self, frame: pd.DataFrame, name: str) -> pd.Series:
        """The column of counts, under the first of its usual names that is no node's."""
        for header in _COUNTS:
            found = pick(frame, (), optional=[header], where=name)
            if found and (header == "count" or self.column(header) is None):
                return found[header]
        raise PmarError(
            f"There is no column count in {name}, which has {listing(map(repr, frame.columns))}. "
            "Give that name to the one with the number of people or units."
        )


def _is_path(source: Any) -> bool:
    return isinstance(source, str | os.PathLike)


def _totals(source: Any, options: Options) -> pd.DataFrame:
    if not _is_path(source):
        return as_frame(source, "the totals")
    reading = {name: value for name, value in options.given("file").items() if name != "sheet"}
    return read_table(source, **reading)
