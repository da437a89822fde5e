"""How well the selected rows cover the population."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from causal_pmar.correction import data_checks
from causal_pmar.correction.methods import WEIGHTING, Correction
from causal_pmar.correction.positivity import Coverage, coverage
from causal_pmar.correction.weights import effective_size
from causal_pmar.estimation.base import SelectionRegressor, fitted


@dataclass(frozen=True, eq=False)
class StageOverlap:
    """One stage of the selection, among the rows that reach it."""

    indicator: str
    rows: int
    passed_rows: int
    #: The share of the population that has few or no similar rows among those that passed.
    extrapolated_share: float
    #: How many equally weighted rows those that passed are worth.
    effective_sample_size: float
    #: Each of the rows' probability of passing, and whether it did.
    chances: np.ndarray = field(repr=False)
    passed: np.ndarray = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        return {name: v for name, v in vars(self).items() if not isinstance(v, np.ndarray)}


@dataclass(frozen=True, eq=False)
class Overlap:
    """The result of `overlap`."""

    #: Each training row's P(S = 1 | X, Z); with an external table, up to a constant factor. With
    #: stages it is that of passing them all, and NaN on a row that does not reach the last.
    propensities: np.ndarray = field(repr=False)
    selected: np.ndarray = field(repr=False)
    two_tables: bool = field(repr=False)
    population_rows: int
    selected_rows: int
    #: How many equally weighted rows the importance-weighted selected rows are worth.
    effective_sample_size: float
    #: The share of the population for which the method has (almost) no selected rows to go by.
    extrapolated_share: float
    #: The share of the total weight that clipping removed; 0 if the method uses no weights.
    clipped_share: float
    stages: tuple[StageOverlap, ...]
    warnings: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """The summary as plain values, ready for JSON."""
        names = ("population_rows", "selected_rows", "effective_sample_size", "extrapolated_share")
        shares = (0, 0.05, 0.25, 0.5, 0.75, 0.95, 1)
        quantiles = np.nanquantile(self.propensities, shares).tolist()
        return {name: getattr(self, name) for name in (*names, "clipped_share")} | {
            "propensity_quantiles": dict(zip(map(str, shares), quantiles, strict=True)),
            "stages": [stage.to_dict() for stage in self.stages],
            "warnings": list(self.warnings),
        }


def stage_names(model: SelectionRegressor) -> list[str]:
    plan = getattr(model, "plan_", None)
    return ["selected"] if plan is None else [stage.indicator for stage in plan.stages]


def overlap(model: SelectionRegressor) -> Overlap:
    """Propensities, effective sample size, and the share of rows where a fitted model extrapolates.

    Positivity is judged on the variables that the model's method relies on. It fails for a row in
    a region without selected rows, or whose kind is selected less than 1/20 as often as average and
    has hardly any selected rows.

    Examples
    --------
    >>> import causal_pmar as pmar
    >>> problem = pmar.gallery("privileged")
    >>> table = pmar.Simulator(problem, 0, overlap=0.3).sample(500)
    >>> pmar.overlap(pmar.build_estimator(problem).fit(table)).extrapolated_share < 0.05
    True
    """
    fit, method, names = fitted(model), model.method_, stage_names(model)
    data, values = fit.data, fit.judge.in_sample
    data.require_population("Overlap")
    found = coverage(fit.judge, method)
    share, warnings = found.share, list(found.warnings(names, "curve", scored=True))
    # Where known propensities are 0 the scores estimate their own, and only weights still use them.
    known = data.propensity is not None and (data.weights_reach or method in ("iw", "dr"))
    if known and not data.weights_reach:
        share, warnings = (
            max(share, data.never_selected),
            [data_checks.unreachable(data), *warnings],
        )
    size = effective_size(values.weights(known=known) * data.row_weights[data.selected])
    warnings += _noisy(size, effective_size(data.row_weights[data.selected]), data.selected.sum())
    clipped = fit.nuisances(method).clipped_share() if method in WEIGHTING else 0.0
    warnings += [data_checks.clipped(clipped)] * (clipped > data_checks.MOST_CLIPPED)
    return Overlap(
        data.propensity if known and data.propensity is not None else values.propensities(),
        data.selected,
        data.two_tables,
        int(data.population.sum()),
        int(data.selected.sum()),
        size,
        share,
        clipped,
        tuple(_stage(fit, found, k, name) for k, name in enumerate(names)),
        tuple(warnings),
    )


def _noisy(size: float, unweighted: float, rows: int) -> list[str]:
    if size >= max(30, 0.2 * unweighted):
        return []
    return [
        f"Weighted to stand for the population, the {rows:,} selected rows are worth only about "
        f"{size:,.0f}, so weighted fits and scores are noisy."
    ]


def _stage(fit: Correction, found: Coverage, stage: int, name: str) -> StageOverlap:
    data, values = fit.data, fit.judge.in_sample
    rows, passed = data.reached[stage], data.passed[stage]
    return StageOverlap(
        name,
        int((rows & data.population if not stage else rows).sum()),
        int(passed.sum()),
        found.shares[stage],
        effective_size(values.weights(stage, known=False) * data.row_weights[passed]),
        (values.chances[stage] if stage else values.propensities(0))[rows],
        passed[rows],
    )
