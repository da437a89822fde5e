"""Training data in one form, whichever shape it came in."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from causal_pmar.errors import PmarError
from causal_pmar.learners.encoding import take
from causal_pmar.tables.columns.schema import Schema
from causal_pmar.tables.columns.values import Columns

_PER_ROW = ("y", "selected", "propensity", "recorded", "weights", "clusters", "origin")


@dataclass(frozen=True)
class Data:
    """Rows of X and Z, of which some are selected and some represent the population.

    With one table every row represents the population. With two, the external rows are stacked
    below the others, and only they do; being in the first table is then the first stage.
    """

    columns: Columns
    #: NaN on unselected rows, unless the rows are complete ones meant for scoring.
    y: np.ndarray
    #: The rows that passed every stage, and whose features are recorded.
    selected: np.ndarray
    two_tables: bool = False
    #: P(S = 1 | X, Z), if known; with stages, the probability of passing them all.
    propensity: np.ndarray | None = None
    binary: bool = False
    #: For each stage but the last, the recorded rows that passed it and all before it.
    earlier: tuple[np.ndarray, ...] = ()
    #: The rows that have every feature, if the graph says that some do not.
    recorded: np.ndarray | None = None
    #: Survey weights, with mean 1 in each table.
    weights: np.ndarray | None = None
    #: Each row's cluster, as a number that no other table shares.
    clusters: np.ndarray | None = None
    #: Each row's position in the user's table; the external table's follow the first's.
    origin: np.ndarray | None = None
    #: The type that was declared for the response, if any.
    response_type: str | None = None
    #: How the columns were read; None in a pickle of the first release.
    schema: Schema | None = None

    def __len__(self) -> int:
        return len(self.y)

    @property
    def passed(self) -> tuple[np.ndarray, ...]:
        """For each stage, the rows that passed it and all before it."""
        return (*self.earlier, self.selected)

    @property
    def reached(self) -> tuple[np.ndarray, ...]:
        """For each stage, the rows that passed all before it."""
        return (self.complete, *self.earlier)

    @property
    def complete(self) -> np.ndarray:
        """The rows whose features are recorded."""
        return np.ones(len(self), dtype=bool) if self.recorded is None else self.recorded

    @property
    def population(self) -> np.ndarray:
        return ~self.passed[0] if self.two_tables else np.ones(len(self), dtype=bool)

    @property
    def row_weights(self) -> np.ndarray:
        """The survey weights, or ones."""
        return np.ones(len(self)) if self.weights is None else self.weights

    @property
    def units(self) -> np.ndarray:
        """Each row's independent unit: its cluster, or itself."""
        return np.arange(len(self)) if self.clusters is None else self.clusters

    @property
    def never_selected(self) -> float:
        """The share of the population whose known propensity is 0."""
        return (
            0.0
            if self.propensity is None
            else float(np.mean(self.propensity[self.population] == 0))
        )

    @property
    def weights_reach(self) -> bool:
        """Whether the known propensities, if any, leave next to none of the population out."""
        return self.never_selected < 0.01

    @property
    def reader(self) -> Schema:
        """Reads further rows as these were read."""
        return self.schema or Schema.of(self.columns)

    def require_population(self, what: str) -> None:
        if self.selected.all():
            raise PmarError(
                f"{what} cannot be judged from selected rows alone; fit with the unselected rows "
                "or with an external table."
            )

    def take(self, rows: np.ndarray) -> Data:
        arrays: dict[str, Any] = {
            name: values[rows] for name in _PER_ROW if (values := getattr(self, name)) is not None
        }
        earlier = tuple(passed[rows] for passed in self.earlier)
        return replace(self, columns=take(self.columns, rows), earlier=earlier, **arrays)

    def folds(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """A fold for each row. Clusters stay whole, and the selected rows are spread evenly."""
        unit = np.unique(self.units, return_inverse=True)[1]
        selected = np.bincount(unit, self.selected)
        if (found := np.count_nonzero(selected)) < 2 * count:
            what = "selected rows" if self.clusters is None else "clusters with a selected row"
            raise PmarError(
                f"{count} folds need at least {2 * count} {what}, and there are {found}; use "
                "fewer folds."
            )
        keys: list[np.ndarray] = [
            rng.random(len(selected)),
            np.bincount(unit, np.sum(self.passed, axis=0)),
        ]
        if self.binary:  # rare events are spread too
            keys.append(np.bincount(unit, self.selected & (self.y == 1)) > 0)
        return (np.argsort(np.lexsort([*keys, selected > 0])) % count)[unit]
