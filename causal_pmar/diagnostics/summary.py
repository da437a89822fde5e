"""Every check of a fitted model against its training data, in one place."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd

from causal_pmar.diagnostics.balance import Balance, balance_table
from causal_pmar.diagnostics.curves import Panel, feature_panels
from causal_pmar.diagnostics.independence import ImplicationTests, check_implications
from causal_pmar.diagnostics.overlap import Overlap, overlap
from causal_pmar.diagnostics.sensitivity import Sensitivity, sensitivity
from causal_pmar.errors import collected_warnings
from causal_pmar.estimation.base import fitted
from causal_pmar.estimation.from_graph import GraphRegressor
from causal_pmar.evaluation.bands import Banding


def implication_tests(
    model: GraphRegressor, table: Any, external: Any, design: Mapping[str, Any]
) -> ImplicationTests:
    """The graph's tests, on the tables as the model reads them. `design` is as its `fit` had it."""
    options = {
        n: getattr(model, n) for n in ("positive", "random_state", "categorical", "na_values")
    }
    options |= {name: design.get(name) for name in ("weights", "cluster")}
    with collected_warnings():  # reading the columns has given these before
        return check_implications(model.problem, table, external=external, **options)


def headlines(
    model: GraphRegressor, table: Any, external: Any, design: Mapping[str, Any]
) -> list[str]:
    """The warnings of `Diagnostics`, without the work that gives none."""
    found = implication_tests(model, table, external, design).warnings
    return [*found, *(() if fitted(model).data.selected.all() else overlap(model).warnings)]


@dataclass(frozen=True)
class Diagnostics:
    """What the report shows."""

    #: None if the data has selected rows only, and so is `sensitivity`.
    overlap: Overlap | None
    implications: ImplicationTests
    #: Also None with an external table whose selection rate is not known.
    sensitivity: Sensitivity | None
    balance: Balance | None

    @classmethod
    def of(
        cls,
        model: GraphRegressor,
        table: pd.DataFrame,
        external: pd.DataFrame | None,
        selection_rate: float | None,
        design: Mapping[str, Any] | None = None,
    ) -> Diagnostics:
        tests = implication_tests(model, table, external, design or {})
        if fitted(model).data.selected.all():
            return cls(None, tests, None, None)
        known = external is None or selection_rate is not None
        return cls(
            overlap(model),
            tests,
            sensitivity(model, selection_rate=selection_rate) if known else None,
            Balance(balance_table(model)),
        )

    @property
    def warnings(self) -> tuple[str, ...]:
        parts = (self.implications, self.overlap)
        return tuple(text for part in parts if part for text in part.warnings)

    def to_dict(self) -> dict[str, Any]:
        return {name: part and part.to_dict() for name, part in vars(self).items()}

    def panels(self, model: GraphRegressor, banding: Banding | None) -> tuple[Panel, ...]:
        """The model's curves, and the same shifted by the yardstick δ in each direction."""
        shifted = {}
        if (moved := self.sensitivity) is not None:
            shifted["shifted_down"] = partial(moved.predict, delta=-moved.unit)
            shifted["shifted_up"] = partial(moved.predict, delta=moved.unit)
        return feature_panels(model, shifted, banding)
