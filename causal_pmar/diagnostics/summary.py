"""Every check of a fitted model against its training data, in one place."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from causal_pmar.diagnostics.balance import Balance
from causal_pmar.diagnostics.independence import ImplicationTests, examine_implications
from causal_pmar.diagnostics.overlap import Overlap, overlap
from causal_pmar.diagnostics.sensitivity import Sensitivity
from causal_pmar.errors import collected_warnings
from causal_pmar.estimation.base import fitted
from causal_pmar.estimation.from_graph import GraphRegressor
from causal_pmar.study.study import Study


def implication_tests(model: GraphRegressor, study: Study) -> ImplicationTests:
    """The graph's tests, with the model's seed."""
    with collected_warnings():  # reading the columns has given these before
        return examine_implications(study, random_state=model.random_state)


def headlines(model: GraphRegressor, study: Study) -> list[str]:
    """The warnings of the graph's tests and of the overlap."""
    found = implication_tests(model, study).warnings
    return [*found, *(() if fitted(model).data.is_uncorrected else overlap(model).warnings)]


@dataclass(frozen=True)
class Diagnostics:
    """What the report shows."""

    #: None if the data has selected rows only, and so is `sensitivity`.
    overlap: Overlap | None
    implications: ImplicationTests
    #: That of the curve. Also None where no response is unseen, or their share is not known.
    sensitivity: Sensitivity | None
    balance: Balance | None

    def to_dict(self) -> dict[str, Any]:
        return {name: part and part.to_dict() for name, part in vars(self).items()}
