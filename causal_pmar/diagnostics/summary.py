"""Every check of a fitted model against its training data, in one place."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any

from causal_pmar.correction.departures import needs_selection_rate
from causal_pmar.diagnostics.balance import Balance, balance_table
from causal_pmar.diagnostics.curves import Panel, feature_panels
from causal_pmar.diagnostics.independence import ImplicationTests, examine_implications
from causal_pmar.diagnostics.overlap import Overlap, overlap
from causal_pmar.diagnostics.sensitivity import Sensitivity, sensitivity
from causal_pmar.errors import collected_warnings
from causal_pmar.estimation.base import fitted
from causal_pmar.estimation.from_graph import GraphRegressor
from causal_pmar.evaluation.bands import Banding
from causal_pmar.study.study import Study


def implication_tests(model: GraphRegressor, study: Study) -> ImplicationTests:
    """The graph's tests, with the model's seed."""
    with collected_warnings():  # reading the columns has given these before
        return examine_implications(study, random_state=model.random_state)


def headlines(model: GraphRegressor, study: Study) -> list[str]:
    """The warnings of `Diagnostics`, without the work that gives none."""
    found = implication_tests(model, study).warnings
    return [*found, *(() if fitted(model).data.is_uncorrected else overlap(model).warnings)]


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
    def of(cls, model: GraphRegressor, study: Study) -> Diagnostics:
        tests, data = implication_tests(model, study), fitted(model).data
        if data.is_uncorrected:
            return cls(None, tests, None, None)
        rate = study.options.selection_rate
        known = rate is not None or not needs_selection_rate(data)
        return cls(
            overlap(model),
            tests,
            sensitivity(model, selection_rate=rate) if known else None,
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
