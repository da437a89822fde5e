"""The first-stage models, outcome regressions and propensities, each fitted at most once.

Selection has the stages k = 1 … K, and most studies have one. With m_{K+1} = Y,

    m_k = E[m_{k+1} | the stage's inputs]   over the rows that passed the stages 1 … k,
    p_k = P(passing stage k | its inputs)   over the rows that passed 1 … k − 1.

With an external table, being in the first table is the first stage. By Bayes' rule p_1 is then
proportional to the odds that a row of the two stacked tables belongs to the first.

Estimators, scores, estimates and diagnostics all read these models here, as `Nuisances`: their
values at the training rows, the same cross-fitted, or their values at other rows.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from causal_pmar.correction.nuisances import Nuisances
from causal_pmar.correction.specification import Names, Recipe
from causal_pmar.learners.encoding import take
from causal_pmar.learners.regression import Regression
from causal_pmar.study.data import Data

FOLDS = 5


def predicted(model: Regression, data: Data, rows: np.ndarray) -> np.ndarray:
    """The model's predictions at some of the rows, and NaN at the others."""
    values = np.full(len(data), np.nan)
    values[rows] = model.predict(take(data.columns, rows, model.encoders), rows.sum())
    return values


class FirstStage:
    """The first-stage models of one set of training rows. Each is fitted when first needed."""

    def __init__(self, data: Data, recipe: Recipe, *, own_rows: bool = True) -> None:
        self.data, self.recipe, self._own_rows = data, recipe, own_rows
        #: The regressions fitted so far, by what they model, their stage and their inputs.
        self.models: dict[tuple[str, int, Names], Regression] = {}
        self._splits: dict[tuple[int, int], Split] = {}

    def outcome_model(self, stage: int) -> Regression:
        """m_k, counting the stages from 0."""
        data, recipe = self.data, self.recipe
        inputs, rows = recipe.stages[stage].imputation, data.passed[stage]
        if (key := ("outcome", stage, inputs)) not in self.models:
            last = stage == len(recipe.earlier)
            target = data.y if last else predicted(self.outcome_model(stage + 1), data, rows)
            self.models[key] = recipe.regress(
                recipe.learner,
                data,
                inputs,
                rows,
                target[rows],
                recipe.kind(data, derived=not last),
                role="the response",
                own_rows=self._own_rows,
            )
        return self.models[key]

    def _gate(self, stage: int, inputs: Names, rows: np.ndarray, passed: np.ndarray) -> Regression:
        if (key := ("propensity", stage, inputs)) not in self.models:
            self.models[key] = self.recipe.regress(
                self.recipe.gate,
                self.data,
                inputs,
                rows,
                passed[rows] * 1.0,
                "binary",
                role="the propensity",
                own_rows=self._own_rows,
            )
        return self.models[key]

    def outcomes_at(self, rows: Data) -> np.ndarray:
        """m_k at any rows that reach stage k, in an array of shape (stages, rows)."""
        reached = enumerate(rows.reached)
        return np.array([predicted(self.outcome_model(k), rows, some) for k, some in reached])

    def chance_at(self, rows: Data, stage: int, inputs: Names | None = None) -> np.ndarray:
        """p_k at any rows that reach stage k; or the same given other `inputs`.

        With two tables p_1 is known only up to a factor, and is given relative to its average.
        """
        data = self.data
        inputs = self.recipe.stages[stage].propensity if inputs is None else inputs
        model = self._gate(stage, inputs, data.reached[stage], data.passed[stage])
        chance = predicted(model, rows, rows.reached[stage])
        if stage or not data.two_tables:
            return chance
        return chance / np.maximum(1 - chance, 1e-6) * (1 - model.mean) / model.mean

    def chances_at(self, rows: Data) -> np.ndarray:
        """Every p_k, in an array of shape (stages, rows)."""
        return np.array([self.chance_at(rows, k) for k in range(len(self.recipe.stages))])

    def recording_at(self, rows: Data) -> np.ndarray:
        """The probability of having every feature; 1 where the plan has no model of that."""
        data, inputs = self.data, self.recipe.recording_inputs
        if inputs is None:
            return np.ones(len(rows))
        model = self._gate(-1, inputs, data.population, data.complete)
        return predicted(model, rows, np.ones(len(rows), dtype=bool))

    def at(self, rows: Data) -> Nuisances:
        """The models' values at rows that they have not seen."""
        return Nuisances(rows, self.recipe, lambda read: read(self, rows))

    @cached_property
    def in_sample(self) -> Nuisances:
        """The models' values at their own training rows."""
        return self.at(self.data)

    def split(self, folds: int | None = None, repeat: int = 0) -> Split:
        """The models refitted without each of the folds. Each `repeat` deals the folds anew.

        By default there are five, or as many as the selected rows allow.
        """
        folds = folds or self.recipe.cross_fit or self.default_folds
        if (folds, repeat) not in self._splits:
            self._splits[folds, repeat] = Split(self, folds, repeat)
        return self._splits[folds, repeat]

    @property
    def default_folds(self) -> int:
        units = len(np.unique(self.data.units[self.data.selected]))
        return min(FOLDS, max(1, units // 2))

    @property
    def planned(self) -> Nuisances:
        """The values at the training rows, cross-fitted if the recipe asks for that."""
        return self.split().nuisances if self.recipe.cross_fit else self.in_sample

    def __getstate__(self) -> dict[str, object]:
        """Without the values, which hold functions and are quickly predicted again."""
        return {name: value for name, value in vars(self).items() if name != "in_sample"}


class Split:
    """Cross-fitting: each row's values come from models that have not seen its fold."""

    def __init__(self, whole: FirstStage, folds: int, repeat: int) -> None:
        data, recipe = self.data, self.recipe = whole.data, whole.recipe
        #: For each fold, its rows and the models fitted on all the others.
        self.parts = [(np.ones(len(data), dtype=bool), whole)]
        if folds > 1:
            seed = [recipe.seed, repeat] if repeat else recipe.seed
            fold = data.folds(folds, np.random.default_rng(seed))
            self.parts = [
                (fold == k, FirstStage(data.take(fold != k), settings, own_rows=False))
                for k in range(folds)
                for settings in [
                    replace(recipe, cross_fit=None, vets=recipe.vets and not k + repeat)
                ]
            ]

    def out_of_fold(self, read: Callable[[FirstStage, Data], np.ndarray]) -> np.ndarray:
        """What `read(models, rows)` gives along its last axis, put together over the folds."""
        found = [read(models, self.data.take(rows)) for rows, models in self.parts]
        order = np.concatenate([np.flatnonzero(rows) for rows, _ in self.parts])
        return np.concatenate(found, axis=-1)[..., np.argsort(order)]

    @cached_property
    def nuisances(self) -> Nuisances:
        return Nuisances(self.data, self.recipe, self.out_of_fold)

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "nuisances"}
