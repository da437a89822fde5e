"""A study's rows in one form, whichever shape they came in.

Whatever hides a value is a stage, and a row reaches one by passing all before it. The `leading`
stages hide features: the rows that pass them are weighted to stand for the others. The rest hide
only the response and privileged variables, which can also be predicted. At the `entry` stage the
rows that do not pass are not in the table: a second table, totals or known chances stand for them.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from causal_pmar.errors import PmarError
from causal_pmar.learners.encoding import take
from causal_pmar.study.responses import Binary, Number, Response
from causal_pmar.tables.columns.levels import as_dates
from causal_pmar.tables.columns.schema import Schema
from causal_pmar.tables.columns.values import Column, Columns

#: The share of rows that may be left without their level's other rows by folds of whole clusters.
_MOST_STRANDED = 0.05


def _some_rows(record: Any, rows: np.ndarray) -> dict[str, Any]:
    """A dataclass's arrays, at some of their rows."""
    values = ((name, getattr(record, name)) for name in record.__dataclass_fields__)
    return {name: value[rows] for name, value in values if isinstance(value, np.ndarray)}


@dataclass(frozen=True, eq=False)
class Stage:
    name: str
    #: The rows that passed it and all before it.
    passed: np.ndarray
    #: Under the weighting rule, the rows that have the inputs of its model.
    among: np.ndarray | None = None
    #: Whether `Data.propensity` is the chance of passing it, with its neighbours that are known.
    known: bool = False


@dataclass(frozen=True, eq=False)
class Design:
    """How the rows were sampled. Each array has a value for each row."""

    #: Survey weights, with mean 1 in each table.
    weights: np.ndarray | None = None
    #: Clusters and strata, as numbers that no other table shares.
    clusters: np.ndarray | None = None
    strata: np.ndarray | None = None
    #: The share of its stratum's units that was sampled.
    sampled: np.ndarray | None = None
    #: The chance of being in a table of selected rows alone; from totals, up to a factor.
    inclusion: np.ndarray | None = None
    #: For each margin whose totals in the population are known, a column of the rows' cells.
    margins: np.ndarray | None = None
    #: How many members of the population a row of weight 1 stands for; NaN if that is unknown.
    unit: float = 1.0
    #: How many units of its stratum were drawn, but have weight 0 and so are not among the rows.
    weightless: np.ndarray | None = None

    @property
    def is_by_chances(self) -> bool:
        """Whether `inclusion` is the design's own, in place of its weights."""
        return self.inclusion is not None and self.weights is None and self.sampled is not None

    @property
    def has_random_size(self) -> bool:
        """Whether known chances kept or lost each unit by itself."""
        return self.inclusion is not None and self.margins is None and not self.is_by_chances


@dataclass(frozen=True, eq=False)
class Data:
    """Rows of X and Z, of which some are selected and some represent the population.

    With one table every row represents the population. With two, the external rows are stacked
    below the others, and only they do.
    """

    columns: Columns
    #: NaN where it is not seen, unless the rows are revealed ones meant for scoring.
    y: np.ndarray
    stages: tuple[Stage, ...]
    #: How the columns were read.
    schema: Schema
    #: Each row's position in the user's table; the external table's follow the first's.
    origin: np.ndarray
    response: Response = field(default_factory=Number)
    #: Whether the response's type was declared.
    typed: bool = False
    leading: int = 0
    entry: int | None = None
    #: Which rows are the external table's.
    external: np.ndarray | None = None
    #: The chance of passing the stages that are `known`.
    propensity: np.ndarray | None = None
    design: Design = field(default_factory=Design)
    #: The columns in which an empty cell is a value like any other.
    empty_is_value: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.y)

    @cached_property
    def passed(self) -> tuple[np.ndarray, ...]:
        """For each stage, the rows that passed it and all before it."""
        return tuple(stage.passed for stage in self.stages)

    @cached_property
    def reached(self) -> tuple[np.ndarray, ...]:
        """For each stage, the rows that passed all before it."""
        return (np.ones(len(self), dtype=bool), *self.passed[:-1])

    @property
    def later(self) -> range:
        """The stages that follow the leading ones. There is at least one."""
        return range(self.leading, len(self.stages))

    @property
    def named_stages(self) -> dict[str, int]:
        """Each stage's place, without a last one that only repeats an earlier, or has no node."""
        found: dict[str, int] = {}
        for k, stage in enumerate(self.stages):
            if not any(stage.name in name.split(" and ") for name in found) and (
                stage.name or not k
            ):
                found[stage.name] = k
        return found

    @property
    def selected(self) -> np.ndarray:
        """The rows that passed every stage."""
        return self.stages[-1].passed

    @property
    def complete(self) -> np.ndarray:
        """The rows whose features are recorded."""
        return self.reached[self.leading]

    @property
    def two_tables(self) -> bool:
        return self.external is not None

    def is_join(self, stage: int) -> bool:
        """Whether passing this stage is being in the first of two tables."""
        return self.external is not None and stage == self.entry

    @property
    def population(self) -> np.ndarray:
        return self.reached[0] if self.external is None else self.external

    def standing(self, stage: int) -> np.ndarray:
        """The rows that reach a stage and, once weighted, stand for the population there."""
        if self.external is None or self.entry is None or stage > self.entry:
            return (*self.reached, self.selected)[stage]
        return self.reached[stage] & self.external

    @cached_property
    def carriers(self) -> np.ndarray:
        """The rows with every feature that stand for the population."""
        return self.standing(self.leading)

    def judged(self, stage: int) -> np.ndarray:
        """The rows that show who passes a stage."""
        rows = self.reached[stage] if self.is_join(stage) else self.standing(stage)
        among = self.stages[stage].among
        return rows if among is None else rows & among

    @property
    def loses_responses(self) -> bool:
        """Whether any row with every feature fails a later stage."""
        return not self.selected[self.complete].all()

    @property
    def is_uncorrected(self) -> bool:
        """Whether there are selected rows alone, and nothing to weight them by."""
        return bool(self.selected.all()) and self.design.inclusion is None

    @cached_property
    def survey_weights(self) -> np.ndarray:
        """The survey weights, or ones."""
        return np.ones(len(self)) if self.design.weights is None else self.design.weights

    @cached_property
    def row_weights(self) -> np.ndarray:
        """The survey weights, over the chance of being in the table where that is known."""
        inclusion = self.design.inclusion
        return self.survey_weights if inclusion is None else self.survey_weights / inclusion

    @property
    def units(self) -> np.ndarray:
        """Each row's independent unit: its cluster, or itself."""
        return np.arange(len(self)) if self.design.clusters is None else self.design.clusters

    @cached_property
    def never_selected(self) -> float:
        """The share of the population whose known propensity is 0."""
        if self.propensity is None:
            return 0.0
        return float(np.mean(self.propensity[self.population] == 0))

    @property
    def weights_reach(self) -> bool:
        """Whether the known propensities, if any, leave next to none of the population out."""
        return self.never_selected < 0.01

    def labelled(self, name: str) -> Column:
        """A column whose levels are to be named: as it is, or as text if it holds dates."""
        values, read = self.columns[name], self.schema.inputs.get(name)
        return as_dates(np.asarray(values)) if read and read.type == "date" else values

    def require_population(self, what: str) -> None:
        if self.is_uncorrected:
            raise PmarError(
                f"{what} cannot be judged from selected rows alone; fit with the unselected rows "
                "or with an external table."
            )

    def for_label(self, place: int) -> Data:
        """With one of the response's labels as the event."""
        y = np.where(np.isnan(self.y), np.nan, self.y == place)
        return replace(self, y=y, response=Binary())

    def with_design(self, **changes: Any) -> Data:
        return replace(self, design=replace(self.design, **changes))

    def take(self, rows: np.ndarray) -> Data:
        return replace(
            self,
            columns=take(self.columns, rows),
            stages=tuple(replace(stage, **_some_rows(stage, rows)) for stage in self.stages),
            design=replace(self.design, **_some_rows(self.design, rows)),
            **_some_rows(self, rows),
        )

    def without(self, dropped: np.ndarray, among: np.ndarray) -> Data:
        """Less some rows, which are taken to be a random sample of those they are `among`."""
        weights, design = self.survey_weights * among, self.design
        if not (share := weights[~dropped].sum() / weights.sum()):
            return self.take(~dropped)
        sampled = design.sampled
        if sampled is not None and design.clusters is None:
            sampled = np.where(among, sampled * share, sampled)
        return self.with_design(unit=design.unit / share, sampled=sampled).take(~dropped)

    def folds(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """A fold for each row, with the selected rows spread evenly.

        Clusters stay whole, unless a column's levels lie within them, as a site's does: the models
        would then meet only levels that they had never seen, and adjust for none.
        """
        fold = self._dealt(self.units, count, rng)
        if self.design.clusters is None or (stranded := self._stranded(fold)) < _MOST_STRANDED:
            return fold
        across = self._dealt(np.arange(len(self)), count, rng)
        return across if stranded - self._stranded(across) > _MOST_STRANDED else fold

    def _stranded(self, fold: np.ndarray) -> float:
        """The largest share of rows whose level no selected row of another fold has."""
        shares = [0.0]
        for values in self.columns.values():
            if isinstance(values, pd.Categorical):
                level = values.codes.astype(int) + 1
                counts = np.zeros((level.max() + 1, fold.max() + 1))
                np.add.at(counts, (level, fold), self.selected)
                shares.append(np.mean(counts.sum(axis=1)[level] == counts[level, fold]))
        return max(shares)

    def _dealt(self, units: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
        unit = np.unique(units, return_inverse=True)[1]
        selected = np.bincount(unit, self.selected)
        if (found := np.count_nonzero(selected)) < 2 * count:
            clustered = self.design.clusters is not None
            raise PmarError(
                f"{count} folds need at least {2 * count} "
                f"{'clusters with a selected row' if clustered else 'selected rows'}, and there "
                f"are {found}; use fewer folds."
            )
        keys: list[np.ndarray] = [
            rng.random(len(selected)),
            np.bincount(unit, np.sum(self.passed, axis=0)),
        ]
        if self.response.has_events:  # rare events are spread too
            keys.append(np.bincount(unit, self.selected & (self.y == 1)) > 0)
        return (np.argsort(np.lexsort([*keys, selected > 0])) % count)[unit]
