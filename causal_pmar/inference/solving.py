"""Solving any quantity with every stage corrected, and the variance that its influences miss."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from causal_pmar.correction.augmentation import Augmentation
from causal_pmar.correction.first_stage import Split
from causal_pmar.correction.intervals import Sampling
from causal_pmar.correction.linearised import Linearised
from causal_pmar.correction.residuals import drawn_residuals, expected_squares
from causal_pmar.correction.weights import NEGLIGIBLE
from causal_pmar.inference.quantity import Evidence, Quantity, Term
from causal_pmar.tables.columns.values import Columns

_MOST_GROUPS = 30


def solve(quantity: Quantity, split: Split, method: str) -> list[Linearised]:
    """Solve by weighting; then again with weights that suit the influences that this gave."""
    data, evidence = split.data, Evidence(split, method, quantity.linear)
    found = quantity.solve(evidence)
    depth = data.leading if quantity.linear else len(data.stages)
    solved = any(np.isfinite(each.influence).all() for each in found)
    if evidence.weights_alone or not solved or not depth or data.passed[depth - 1].all():
        return found
    again = _augmented(quantity, evidence, found, depth)
    if depth > data.leading and (lacking := split.nuisances.lacking).any():
        # Weights that reach out to rows without support would distort a group that has none.
        whole = [_is_supported(term, lacking) for term in quantity.terms]
        if any(whole):
            inside = _augmented(quantity, evidence, found, depth, ~lacking)
            again = [a if alone else b for a, b, alone in zip(inside, again, whole, strict=True)]
    return again


def _is_supported(term: Term, lacking: np.ndarray) -> bool:
    groups = list(term.groups.values())
    return (
        term.descriptive
        and len(groups) == 1
        and np.sum(lacking & groups[0]) <= NEGLIGIBLE * groups[0].sum()
    )


def _augmented(
    quantity: Quantity,
    evidence: Evidence,
    found: list[Linearised],
    depth: int,
    within: np.ndarray | None = None,
) -> list[Linearised]:
    split, data = evidence.split, evidence.split.data
    solved = [i for i, each in enumerate(found) if np.isfinite(each.influence).all()]

    def influences(found: list[Linearised]) -> np.ndarray:
        return np.nan_to_num(np.column_stack([found[i].influence for i in solved]))

    inputs = {k: _inputs(quantity, split, k) for k in range(depth)}
    augmented = Augmentation(split.nuisances, depth, inputs, influences(found), within)
    plain = augmented.plain
    factors = np.divide(augmented.weights, plain, out=np.ones(len(data)), where=plain > 0)
    again = quantity.solve(replace(evidence, factors=factors))
    columns = augmented.influences(influences(again), augmented.weights).T
    for i, influence in zip(solved, columns, strict=True):
        if np.isfinite(again[i].value):
            again[i] = replace(again[i], influence=influence)
    return again


def _inputs(quantity: Quantity, split: Split, stage: int) -> Columns:
    """What a row's influence is regressed on. Past the leading stages Y's prediction leads."""
    data, inputs = split.data, split.spec.stages[stage]
    columns = {name: data.columns[name] for name in (*inputs.imputation, *inputs.propensity)}
    if stage < data.leading or not data.loses_responses:
        return columns
    groups = {
        name: rows * 1.0 for term in quantity.terms for name, rows in term.groups.items() if name
    }
    columns = dict(list(groups.items())[:_MOST_GROUPS]) | columns
    if data.response.labels:
        return columns
    expected = np.nan_to_num(split.nuisances.outcomes[stage - data.leading])
    return {"\0": expected, **quantity.predictors(expected), **columns}


class Noise:
    """The variance that comes from which responses happened to be seen.

    The influences show it only as far as large weighted residuals were drawn, and a skewed or rare
    response misleads just when none was. What the models expect over all rows has no such luck.
    """

    def __init__(self, split: Split, method: str) -> None:
        self._split, self._data, self._method = split, split.data, method

    @cached_property
    def _drawn(self) -> np.ndarray:
        """Each selected row's weighted residual at the last stage."""
        return drawn_residuals(self._split.nuisances)

    def _noise(self, mean: np.ndarray, seen: np.ndarray) -> np.ndarray | None:
        return self._split.spec.response.noise(mean, seen)

    @cached_property
    def _expected(self) -> np.ndarray | None:
        """The expected square of that, for every row that could have been selected."""
        return expected_squares(self._split.nuisances, self._noise)

    def added(self, found: Linearised, *, linear: bool, finite: bool) -> float:
        """What to add to the variance of an estimate's influences."""
        data, sampled = self._data, self._data.design.sampled
        if self._method == "naive" or data.is_uncorrected:
            return 0.0
        weights_alone = Evidence(self._split, self._method).weights_alone
        added, modelled = 0.0, linear and data.loses_responses and not weights_alone
        if modelled and self._expected is not None:
            added = max(found.leverage**2 @ (self._expected - self._drawn**2), 0.0)
        if finite and sampled is not None:  # a census of rows is no census of their responses
            mass = self._split.nuisances.mass(len(data.stages), known=data.weights_reach)
            designed = data.design.is_by_chances and data.design.margins is None
            drawn = data.row_weights if designed else data.survey_weights
            own = np.divide(drawn, mass, out=np.ones(len(data)), where=mass > 0)
            if data.design.margins is not None or data.two_tables:
                own = np.minimum(own / own[data.selected].max(), 1)
            plain = modelled and not data.leading
            left = Sampling(data).unexplained(found.influence)
            part = found.leverage * self._drawn if plain else left
            part = np.sqrt(sampled * (1 - own).clip(0)) * part
            singly, together = part @ part, np.sum(np.bincount(data.units, part) ** 2)
            added += float(singly + self._lost_together * (together - singly))
        return added

    @cached_property
    def _lost_together(self) -> float:
        """How much the products of a cluster's residuals count: 1 if it answers or refuses as one.

        That is ρ / (π + ρ (1 − π)), if rows are seen at the rate π, with the correlation ρ.
        """
        data = self._data
        rows, seen = np.bincount(data.units), np.bincount(data.units, data.selected)
        rows, seen = rows[rows > 1], seen[rows > 1]
        if data.two_tables or not 0 < seen.sum() < rows.sum():
            return 1.0  # the table does not show how rows were lost
        rate, within = seen.sum() / rows.sum(), np.sum(seen * (rows - seen) / (rows - 1))
        alike = max(1 - within / (rows.sum() * rate * (1 - rate)), 0)
        return float(alike / (rate + alike * (1 - rate)))
