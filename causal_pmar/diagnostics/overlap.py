"""How well the selected rows cover the population."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from causal_pmar.correction import data_checks
from causal_pmar.correction.methods import WEIGHTING
from causal_pmar.correction.nuisances import Nuisances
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
    #: False if no table shows the rows that do not pass, so that none can be found to lack support.
    judged: bool = True
    #: Whether the chances are known only up to a factor.
    relative: bool = False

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
    fit, method = fitted(model), model.method_
    data = fit.data
    data.require_population("Overlap")
    found = coverage(fit.judge, method)
    warnings = list(found.warnings("curve", scored=True))
    if data.propensity is not None and not data.weights_reach and method in ("iw", "dr"):
        warnings.insert(0, data_checks.unreachable(data))
    clipped = fit.nuisances(method).clipped_share() if method in WEIGHTING else 0.0
    result = overlap_of(fit.judge.in_sample, method, found, clipped)
    warnings += result.warnings
    if clipped > data_checks.MOST_CLIPPED:
        warnings.append(data_checks.clipped(clipped))
    return replace(result, warnings=tuple(warnings))


def overlap_of(values: Nuisances, method: str, found: Coverage, clipped: float) -> Overlap:
    """For the weights that these values give. Its only warning is of their noise."""
    data, share = values.data, found.share
    # Where known propensities are 0 the scores estimate their own, and only weights still use them.
    known = data.propensity is not None and (data.weights_reach or method in ("iw", "dr"))
    if known and not data.weights_reach:
        share = max(share, data.never_selected)
    size = effective_size(values.mass(len(data.stages), known=known)[data.selected])
    plain = effective_size(data.survey_weights[data.selected])
    chances = values.propensities(known=known)
    if data.leading:
        chances = chances * values.propensities(data.leading - 1, known=known)
    if data.design.inclusion is not None:
        chances = chances * data.design.inclusion / max(data.design.inclusion.max(), 1)
    return Overlap(
        chances,
        data.selected,
        data.two_tables,
        int(data.population.sum()),
        int(data.selected.sum()),
        size,
        share,
        clipped,
        tuple(_stage(values, found, k, known=known) for k in data.named_stages.values()),
        tuple(_noisy(size, plain, data.selected.sum())),
    )


def _noisy(size: float, unweighted: float, rows: int) -> list[str]:
    if size >= max(30, 0.2 * unweighted):
        return []
    return [
        f"Weighted to stand for the population, the {rows:,} selected rows are worth only about "
        f"{size:,.0f}, so weighted fits and scores are noisy."
    ]


def _stage(values: Nuisances, found: Coverage, stage: int, *, known: bool) -> StageOverlap:
    data = values.data
    rows, passed = data.judged(stage), data.passed[stage]
    known = bool(values.given_chances(range(stage, stage + 1), known))
    absent = stage == data.entry and not data.two_tables and data.design.inclusion is not None
    if absent:
        assert data.design.inclusion is not None
        chances = data.design.inclusion / max(data.design.inclusion.max(), 1)
    elif known and data.propensity is not None:
        chances = data.propensity
    else:
        chances = values.chance(stage) / values.ceiling([stage])
    mass = values.mass(stage + 1, known=known)
    return StageOverlap(
        data.stages[stage].name,
        int((rows & data.standing(stage)).sum()),
        int((rows & passed).sum()),
        float(found.shares_in()[0][stage]),
        effective_size(mass[mass > 0]),
        chances[rows],
        passed[rows],
        not absent,
        data.is_join(stage) or (absent and data.design.margins is not None),
    )
