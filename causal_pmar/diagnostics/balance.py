"""How far the selected rows are from the population, before and after weighting."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from causal_pmar.correction.methods import WEIGHTING
from causal_pmar.correction.positivity import relied_on
from causal_pmar.estimation.base import SelectionRegressor, fitted
from causal_pmar.tables.columns.values import Column

#: The customary limit for a standardised difference.
BALANCED = 0.1
_MOST_LEVELS = 12


@dataclass(frozen=True, eq=False)
class Balance:
    """The standardised differences between the selected rows and the population."""

    #: For each `variable`: its mean in the `population`, among the `selected` rows and among the
    #: `weighted` ones; the differences `before` and `after` weighting, in the population's standard
    #: deviations; and whether it is `needed`, or is left out of the weights by the graph.
    table: pd.DataFrame = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        """The table as plain values, ready for JSON."""
        return {"variables": self.table.to_dict("records")}

    def __str__(self) -> str:
        return self.table.to_string(index=False, float_format="{:.3g}".format)


def _terms(name: str, values: Column) -> Iterator[tuple[str, np.ndarray]]:
    """A number as it is, and a category as 0/1 for each of its commonest levels."""
    if not isinstance(values, pd.Categorical):
        yield name, values
        return
    levels = sorted(pd.Series(values).value_counts().index[:_MOST_LEVELS])
    for level in levels[1:] if len(levels) == 2 else levels:
        yield f"{name} = {level}", np.where(values.isna(), np.nan, values == level)


def balance_table(model: SelectionRegressor) -> pd.DataFrame:
    """The table of `Balance`, for the model's weights, or the default ones if it uses none."""
    fit, method = fitted(model), model.method_
    data = fit.data
    data.require_population("Balance")
    values = fit.nuisances(method) if method in WEIGHTING else fit.judge.in_sample
    design = data.row_weights * values.recording_weights
    weighted = design * values.expansion(known=data.weights_reach or method in WEIGHTING)
    stages = range(len(data.passed))
    entry = {name: k for k in reversed(stages) for name in relied_on(fit.judge, "iw", k)}
    # A column that is recorded or needed only after some stage is compared with those rows,
    # weighted: the earlier weights do not have to balance it.
    references = [design * data.population]
    references += [design * values.expansion(k) for k in range(len(data.earlier))]
    rows = []
    for name, column in data.columns.items():
        present = ~pd.isna(column)
        usable = references[entry.get(name, 0) :]
        reference = next((w for w in usable if present[w > 0].all()), usable[-1])
        sides = [w[present] for w in (reference, data.row_weights * data.selected, weighted)]
        for term, numbers in _terms(name, column) if all(map(np.any, sides)) else ():
            means = [np.average(numbers[present], weights=w) for w in sides]
            spread = np.average((numbers[present] - means[0]) ** 2, weights=sides[0]) ** 0.5
            gaps = [(mean - means[0]) / spread if spread > 1e-12 else 0.0 for mean in means[1:]]
            rows.append([term, *means, *gaps, name in entry])
    head = ["variable", "population", "selected", "weighted", "before", "after", "needed"]
    return pd.DataFrame(rows, columns=head)
