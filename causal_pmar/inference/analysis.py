"""One question's plan, with the rows that it reads and the models that it fits."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property

import numpy as np
import pandas as pd

from causal_pmar.analysis.plan import Plan, Refusal
from causal_pmar.correction.first_stage import Split
from causal_pmar.errors import PmarError
from causal_pmar.estimation.from_graph import GraphRegressor, prepared
from causal_pmar.inference.quantity import Groups
from causal_pmar.study.data import Data
from causal_pmar.study.study import EXTERNAL, Study
from causal_pmar.tables.columns.levels import levels_of
from causal_pmar.tables.columns.schema import decide
from causal_pmar.tables.columns.values import Column, as_categories, joined
from causal_pmar.tables.frames import pick

MOST_GROUPS = 60
_REPEATED_ROWS = 10_000
_FEW_CELLS, _LARGE_CELL = 4, 50


class Analysis:
    """What the quantities of one plan share. `model` is unfitted, and carries the settings.

    If the graph gave a `refusal`, the plan only reads the rows, for naive values and bounds.
    """

    def __init__(
        self,
        study: Study,
        model: GraphRegressor,
        plan: Plan,
        kept: Iterable[str] = (),
        refusal: Refusal | None = None,
    ) -> None:
        self.study, self.plan, self.refusal = study, plan, refusal
        #: The nodes within whose levels the estimates hold.
        self.kept = list(kept)
        _, self.fit = prepared(model, study, plan, self.kept, followed=refusal is None)

    @property
    def data(self) -> Data:
        return self.fit.data

    @property
    def is_conditional(self) -> bool:
        """Whether the rows with every feature give the regression, but not the population."""
        lacks_rows = not self.data.complete.all() or self.data.design.margins is not None
        return not self.plan.is_joint and lacks_rows

    def splits(self, repeats: int | None) -> list[Split]:
        first, spec = self.fit.first_stage, self.fit.spec
        if not (spec.final_inputs or any(map(any, spec.stages))):
            return [first.split(1)]  # averages cannot be overfitted
        if not spec.cross_fit and self._has_few_cells:
            return [first.split(1)]  # nor can those of a few large cells
        repeats = repeats or (2 if len(self.data) < _REPEATED_ROWS else 1)
        return [first.split(repeat=repeat) for repeat in range(repeats)]

    @cached_property
    def _has_few_cells(self) -> bool:
        data = self.data
        if data.leading or len(data.columns) > 2 or data.design.clusters is not None:
            return False
        cell = pd.DataFrame(data.columns).groupby([*data.columns], dropna=False, observed=True)
        sizes = np.bincount(cell.ngroup(), data.selected)
        return len(sizes) <= _FEW_CELLS and bool(sizes.min() >= _LARGE_CELL)

    @cached_property
    def everyone(self) -> Groups:
        return {"": np.ones(len(self.data), dtype=bool)}

    def groups(self, name: str) -> Groups:
        """The rows at each level of any column of the table, under the terms' names."""
        column = self.study.column(name)
        is_read = column is not None and column in self.data.columns
        values = self.data.labelled(column or name) if is_read else self._read(column or name)
        if (count := pd.Series(values).nunique()) > MOST_GROUPS:
            raise PmarError(
                f"{name!r} has {count:,} different values, too many to group by; cut it into at "
                f"most {MOST_GROUPS} bands in a column of its own."
            )
        levels = levels_of(values)
        if (empty := np.asarray(pd.isna(values)) & self.data.complete).any():
            levels["(empty)"] = empty
        return {f"{name} = {level}": rows for level, rows in levels.items()}

    def _read(self, name: str) -> Column:
        study = self.study
        raw = pick(study.table, [name])
        schema, read = decide(raw, {name: "categorical"}, study.options.na_values)
        values = read[name]
        if study.external is not None and self.data.two_tables:
            theirs = pick(study.external, [name], where=EXTERNAL)[name]
            values = joined(values, schema.read(name, theirs))
        return values[self.data.origin]


def determining(study: Study, name: str) -> str | None:
    """A column of the graph of which this other column is a function, such as a banding."""
    labels = as_categories(pick(study.table, [name])[name]).codes
    problem, kinds = study.problem, len(np.unique(labels))
    usable = [c for c, n in study.owners.items() if n in problem.features + problem.measurable]
    for column, values in pick(study.table, (), optional=usable).items():
        pairs = pd.DataFrame({"value": values.to_numpy(), "label": labels}).drop_duplicates()
        if not pairs["value"].is_unique or values.isna().any():
            continue
        few = len(pairs) <= min(MOST_GROUPS, len(labels) / 5)
        if few or (
            pd.api.types.is_numeric_dtype(values)
            and np.count_nonzero(np.diff(pairs.sort_values("value")["label"])) < 2 * kinds
        ):
            return column
    return None
