"""The estimators themselves, built from stages that are each fitted at most once.

- Naive: regress Y on X over the selected rows.
- Repeated regression: regress Y on (X, Z) over the selected rows, predict a pseudo-label for every
  population row, and regress those on X. Under PMAR, E[Y|X] = E[E[Y | X, Z, S = 1] | X].
- Importance weighting: regress Y on X over the selected rows, with weights P(S=1) / P(S=1 | X, Z).
- Doubly robust: repeated regression, plus a weighted regression on X of its residuals.

With an external table the weight is the density ratio p(x, z) / p(x, z | S = 1). By Bayes' rule it
is proportional to the odds that a row of the two stacked tables is an external one.

Reference: Boeken, de Kroon, de Jong, Mooij and Zoeter, "Correcting for selection bias and missing
response in regression using privileged information", UAI 2023.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from causal_pmar.errors import require_count
from causal_pmar.estimation.columns import take
from causal_pmar.estimation.data import Data
from causal_pmar.estimation.stage import Learner, Stage, Target, classifies, require_learner
from causal_pmar.estimation.weights import importance_weights, require_clip
from causal_pmar.tables.values import Columns


@dataclass(frozen=True)
class Recipe:
    """Everything but the data that a fit depends on. The estimators document the options."""

    features: tuple[str, ...]
    final_inputs: tuple[str, ...]
    imputation_inputs: tuple[str, ...]
    propensity_inputs: tuple[str, ...]
    learner: Learner = "auto"
    outer_learner: Learner = None
    propensity_learner: Learner = None
    residual_learner: Learner = None
    clip: str | None = "quantile"
    clip_level: float | None = None
    cross_fit: int | None = None
    seed: int = 0

    def validate(self) -> None:
        require_learner(self.learner)
        for learner in (self.outer_learner, self.propensity_learner, self.residual_learner):
            if learner is not None:
                require_learner(learner)
        require_clip(self.clip, self.clip_level)
        if self.cross_fit is not None:
            require_count("The number of folds for cross-fitting", self.cross_fit, least=2)

    def neutral(self) -> Recipe:
        """The same inputs with the default learner, to judge any model by one standard."""
        return Recipe(
            self.features, self.final_inputs, self.imputation_inputs, self.propensity_inputs
        )


@dataclass(frozen=True)
class Curve:
    """A fitted E[Y|X]: a sum of stages."""

    stages: tuple[Stage, ...]
    binary: bool

    def predict(self, columns: Columns, size: int) -> np.ndarray:
        total = np.sum([stage.predict(columns, size) for stage in self.stages], axis=0)
        return total.clip(0, 1) if self.binary else total


class Correction:
    """All the methods on one set of training rows, sharing their stages."""

    def __init__(self, data: Data, recipe: Recipe) -> None:
        self.data, self.recipe = data, recipe
        self._kind: Target = "binary" if data.binary else "number"
        self._outer = recipe.learner if recipe.outer_learner is None else recipe.outer_learner

    def curve(self, method: str, *, known: bool | None = None) -> Curve:
        """Fit one method. Known propensities are used if there are any, unless `known` is False."""
        data, recipe = self.data, self.recipe
        if method == "rr":
            return Curve((self._repeated,), data.binary)
        weights = None if method == "naive" else self.weights(known=known)
        fit = partial(self.stage, inputs=recipe.final_inputs, rows=data.selected, weights=weights)
        if method != "dr":
            stage = fit(recipe.learner, target=data.y[data.selected], kind=self._kind)
            return Curve((stage,), data.binary)
        learner = recipe.residual_learner
        if learner is None:
            learner = "auto" if classifies(self._outer) else self._outer
        stage = fit(learner, target=self._residuals, kind="number")
        return Curve((self._repeated, stage), data.binary)

    @property
    def baseline(self) -> Correction:
        """For a naive fit to compare with: on every feature, as someone without a graph would."""
        return Correction(self.data, replace(self.recipe, final_inputs=self.recipe.features))

    def stage(
        self,
        learner: Learner,
        inputs: tuple[str, ...],
        rows: np.ndarray,
        target: np.ndarray,
        kind: Target,
        weights: np.ndarray | None = None,
    ) -> Stage:
        """Regress `target`, which has a value for each of `rows`, on some of the columns."""
        columns = take(self.data.columns, rows, inputs)
        return Stage(learner, columns, target, kind=kind, weights=weights, seed=self.recipe.seed)

    @cached_property
    def _repeated(self) -> Stage:
        rows = self.data.population
        kind: Target = "probability" if self.data.binary else "number"
        return self.stage(
            self._outer, self.recipe.final_inputs, rows, self.pseudo_labels[rows], kind
        )

    @cached_property
    def _residuals(self) -> np.ndarray:
        seen = self.data.take(self.data.selected)
        return seen.y - self._repeated.predict(seen.columns, len(seen))

    @cached_property
    def _imputation(self) -> Stage:
        rows, recipe = self.data.selected, self.recipe
        return self.stage(
            recipe.learner, recipe.imputation_inputs, rows, self.data.y[rows], self._kind
        )

    @cached_property
    def _gate(self) -> Stage:
        recipe, learner = self.recipe, self.recipe.propensity_learner
        if learner is None:
            learner = recipe.learner if isinstance(recipe.learner, str) else "auto"
        rows, target = np.ones(len(self.data), dtype=bool), self.data.selected.astype(float)
        return self.stage(learner, recipe.propensity_inputs, rows, target, "binary")

    def impute(self, rows: Data) -> np.ndarray:
        """The estimate of E[Y | X, Z, S = 1] at any rows."""
        return self._imputation.predict(rows.columns, len(rows))

    def propensity(self, rows: Data) -> np.ndarray:
        """The estimate of P(S = 1 | X, Z) at any rows; with two tables, up to a constant factor."""
        chance = self._gate.predict(rows.columns, len(rows))
        return _odds(chance) / self._typical_top if self.data.two_tables else chance

    @cached_property
    def _typical_top(self) -> float:
        """The odds that stand for certain selection: those of nearly the likeliest selected row."""
        selected = self.data.take(self.data.selected)
        odds = _odds(self._gate.predict(selected.columns, len(selected)))
        return float(np.quantile(odds, 0.95)) or 1.0

    @cached_property
    def pseudo_labels(self) -> np.ndarray:
        """Each training row's imputed response."""
        return self._on_training_rows(Correction.impute)

    @cached_property
    def propensities(self) -> np.ndarray:
        """Each training row's estimated propensity."""
        return self._on_training_rows(Correction.propensity)

    def weights(self, *, known: bool | None = None) -> np.ndarray:
        """The selected rows' importance weights."""
        data, recipe = self.data, self.recipe
        given = None if known is False else data.propensity
        propensity = self.propensities if given is None else given
        return importance_weights(propensity, data.selected, recipe.clip, recipe.clip_level)

    def _on_training_rows(self, predict: Callable[[Correction, Data], np.ndarray]) -> np.ndarray:
        """With cross-fitting, a row's value comes from a model that has not seen the row."""
        count = self.recipe.cross_fit
        if count is None:
            return predict(self, self.data)
        folds = self.data.folds(count, np.random.default_rng(self.recipe.seed))
        values = np.empty(len(self.data))
        for fold in range(count):
            rest = Correction(self.data.take(folds != fold), replace(self.recipe, cross_fit=None))
            values[folds == fold] = predict(rest, self.data.take(folds == fold))
        return values


def _odds(chance: np.ndarray) -> np.ndarray:
    return chance / np.maximum(1 - chance, 1e-6)
