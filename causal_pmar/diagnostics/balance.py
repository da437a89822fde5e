"""How far the selected rows are from the population, before and after weighting."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from causal_pmar.correction.methods import WEIGHTING, Correction
from causal_pmar.correction.nuisances import Nuisances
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
    #: deviations; and whether it is `needed`, or is left out of the weights by the graph. It is not
    #: `checked` if only the selected rows have it: its mean in the population is then their own.
    table: pd.DataFrame = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        """The table as plain values, ready for JSON."""
        return {"variables": self.table.to_dict("records")}

    def __str__(self) -> str:
        return self.table.to_string(index=False, float_format="{:.3g}".format)


def _terms(name: str, values: Column, rows: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
    """A number as it is, a category as 0/1 for each of its levels, and being empty.

    Of many levels it gives the commonest, and those whose shares differ most among the `rows`.
    """
    if not isinstance(values, pd.Categorical):
        yield name, values
    else:
        every, some = (pd.Series(v).value_counts(normalize=True) for v in (values, values[rows]))
        gaps = ((some - every).abs() / np.sqrt(every * (1 - every))).sort_index()
        common = {*every.index[:_MOST_LEVELS], *gaps[gaps > 0.05].nlargest(_MOST_LEVELS).index}
        levels = [level for level in values.categories if level in common]
        levels = levels if values.ordered else sorted(levels)
        for level in levels[1:] if len(levels) == 2 else levels:
            yield f"{name} = {level}", np.where(values.isna(), np.nan, values == level)
    if (empty := np.asarray(pd.isna(values)))[rows].any():
        yield f"{name} is empty", empty * 1.0


def balance_table(model: SelectionRegressor) -> pd.DataFrame:
    """The table of `Balance`, for the model's weights, or the default ones if it uses none."""
    fit, method = fitted(model), model.method_
    fit.data.require_population("Balance")
    values = fit.nuisances(method) if method in WEIGHTING else fit.judge.in_sample
    return balance_of(fit, values, known=fit.data.weights_reach or method in WEIGHTING)


def balance_of(fit: Correction, values: Nuisances, *, known: bool) -> pd.DataFrame:
    """The same, for the weights that these values give."""
    data, stages = fit.data, range(len(fit.data.stages))
    weighted = values.mass(len(stages), known=known)
    first = {name: k for k in reversed(stages) for name in relied_on(fit.judge, "iw", k)}
    # A column that is recorded or needed only after some stage is compared with those rows,
    # weighted: the earlier weights do not have to balance it.
    references = [values.mass(k, known=known) for k in stages]
    rows = []
    for name, column in data.columns.items():
        present = ~pd.isna(column)
        usable = references[first.get(name, 0) :]
        if present[data.selected].all():  # its gaps are then a stage's, and no value of its own
            usable = [w for w in usable if present[w > 0].all()] or usable[-1:]
        sides = usable[0], data.survey_weights * data.selected, weighted
        checked = bool(np.any(sides[0][present & ~data.selected] > 0))
        for term, numbers in _terms(name, column, data.selected):
            filled = ~np.isnan(numbers)
            if not all(w[filled].any() for w in sides):
                continue
            means = [np.average(numbers[filled], weights=w[filled]) for w in sides]
            spread = np.average((numbers[filled] - means[0]) ** 2, weights=sides[0][filled]) ** 0.5
            gaps = [(mean - means[0]) / spread if spread > 1e-12 else 0.0 for mean in means[1:]]
            rows.append([term, *means, *gaps, name in first, checked])
    head = ["variable", "population", "selected", "weighted", "before", "after", "needed"]
    return pd.DataFrame(rows, columns=[*head, "checked"])
