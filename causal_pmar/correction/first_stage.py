"""The first-stage models, outcome regressions and propensities, each fitted at most once.

The stages are k = 1 … K, and most studies have one. With m_{K+1} = Y,

    m_k = E[m_{k+1} | the stage's inputs]   over the rows that passed the stages 1 … k,
    p_k = P(passing stage k | its inputs)   over the rows that passed 1 … k − 1.

Where passing a stage is being in the first of two tables, by Bayes' rule p_k is proportional to
the odds that a row of the stacked tables belongs to the first.

Estimators, scores, estimates and diagnostics all read these models here, as `Nuisances`: their
values at the training rows, the same cross-fitted, or their values at other rows.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from joblib import delayed

from causal_pmar._parallel import Workers, one_thread
from causal_pmar.correction.nuisances import Nuisances
from causal_pmar.correction.specification import Names, Specification
from causal_pmar.learners.catalog import Target
from causal_pmar.learners.encoding import take
from causal_pmar.learners.regression import Regression
from causal_pmar.learners.third_party import Learner
from causal_pmar.study.data import Data

FOLDS = 5


def predicted(model: Regression, data: Data, rows: np.ndarray) -> np.ndarray:
    """The model's predictions at some of the rows, and NaN at the others."""
    values = np.full(len(data), np.nan)
    values[rows] = model.predict(take(data.columns, rows, model.encoders), rows.sum())
    return values


class FirstStage:
    """The first-stage models of one set of training rows. Each is fitted when first needed.

    The folds of one table share `tunings`: the first to fit a model tunes it for the others.
    """

    def __init__(
        self, data: Data, spec: Specification, tunings: dict[Hashable, Any] | None = None
    ) -> None:
        self.data, self.spec, self.tunings = data, spec, tunings
        #: The regressions fitted so far, by what they model, their stage and their inputs.
        self.models: dict[tuple[str, int, Names], Regression] = {}
        #: Where the folds are fitted.
        self.workers = Workers()
        self._splits: dict[tuple[int, int], Split] = {}
        self._fold_tunings: dict[Hashable, Any] = {}

    def regress(
        self,
        job: Hashable,
        learner: Learner,
        inputs: Names,
        rows: np.ndarray,
        target: np.ndarray,
        kind: Target,
        weights: np.ndarray | None = None,
        **more: Any,
    ) -> Regression:
        """`Specification.regress` on these rows. Fits for the same `job` share their tuning."""
        shared = {} if self.tunings is None else self.tunings
        more |= {"tuning": shared.get((job, inputs)), "own_rows": self.tunings is None}
        model = self.spec.regress(
            learner, self.data, inputs, rows, target[rows], kind, weights, **more
        )
        shared.setdefault((job, inputs), model.tuning)
        return model

    def over_population(
        self, job: Hashable, learner: Learner, inputs: Names, target: np.ndarray, kind: Target
    ) -> Regression:
        """A further regression, over the rows that stand for the population."""
        rows = self.data.carriers
        gaps = self.in_sample.recording_weights[rows] if self.data.leading else None
        return self.regress(job, learner, inputs, rows, target, kind, gaps, role=None)

    def outcome_model(self, stage: int) -> Regression:
        """m_k at one of the later stages, counting all from 0."""
        data, spec = self.data, self.spec
        inputs, rows = spec.stages[stage].imputation, data.passed[stage]
        if (key := ("outcome", stage, inputs)) not in self.models:
            target, kind = data.y, spec.response.target
            if stage + 1 < len(spec.stages):
                target = predicted(self.outcome_model(stage + 1), data, rows)
                kind = spec.response.derived
            privileged = tuple(name for name in inputs if name not in spec.features)
            self.models[key] = self.regress(
                key,
                spec.learner,
                inputs,
                rows,
                target,
                kind,
                role="the response",
                privileged=privileged,
            )
        return self.models[key]

    def outcomes_at(self, rows: Data) -> np.ndarray:
        """m_k at any rows that reach stage k, with a row of the array for each later stage."""
        return np.array(
            [predicted(self.outcome_model(k), rows, rows.reached[k]) for k in rows.later]
        )

    def chance_at(self, rows: Data, stage: int, inputs: Names | None = None) -> np.ndarray:
        """p_k at any rows that reach stage k; or the same given other `inputs`.

        Between two tables it is known only up to a factor, and is given relative to its average.
        A row that lacks the inputs, as under the weighting rule, gets the average.
        """
        data = self.data
        inputs = self.spec.stages[stage].propensity if inputs is None else inputs
        if (key := ("propensity", stage, inputs)) not in self.models:
            judged, passed = data.judged(stage), data.passed[stage] * 1.0
            self.models[key] = self.regress(
                key, self.spec.gate, inputs, judged, passed, "binary", role="the propensity"
            )
        model, among = self.models[key], rows.stages[stage].among
        chance = predicted(model, rows, rows.reached[stage] & (True if among is None else among))
        if among is not None:
            chance[rows.reached[stage] & ~among] = model.mean
        if not data.is_join(stage):
            return chance
        return chance / np.maximum(1 - chance, 1e-6) * (1 - model.mean) / model.mean

    def at(self, rows: Data) -> Nuisances:
        """The models' values at rows that they have not seen."""
        return Nuisances(rows, self.spec, lambda read: read(self, rows))

    @cached_property
    def in_sample(self) -> Nuisances:
        """The models' values at their own training rows."""
        return self.at(self.data)

    def split(self, folds: int | None = None, repeat: int = 0) -> Split:
        """The models refitted without each of the folds. Each `repeat` deals the folds anew.

        By default there are five, or as many as the selected rows allow.
        """
        folds = folds or self.spec.cross_fit or self.default_folds
        if (folds, repeat) not in self._splits:
            self._splits[folds, repeat] = Split(self, folds, repeat, self._fold_tunings)
        return self._splits[folds, repeat]

    @property
    def default_folds(self) -> int:
        units = len(np.unique(self.data.units[self.data.selected]))
        return min(FOLDS, max(1, units // 2))

    @property
    def planned(self) -> Nuisances:
        """The values at the training rows, cross-fitted if the specification asks for that."""
        return self.split().nuisances if self.spec.cross_fit else self.in_sample

    def __getstate__(self) -> dict[str, object]:
        """Without the values, which hold functions and are quickly predicted again."""
        return {name: value for name, value in vars(self).items() if name != "in_sample"}


Reader = Callable[[FirstStage, Data], np.ndarray]


class Split:
    """Cross-fitting: each row's values come from models that have not seen its fold."""

    def __init__(
        self, whole: FirstStage, folds: int, repeat: int, tunings: dict[Hashable, Any]
    ) -> None:
        data, spec = self.data, self.spec = whole.data, whole.spec
        self._workers = whole.workers
        #: For each fold, its rows and the models fitted on all the others.
        self.parts = [(np.ones(len(data), dtype=bool), whole)]
        if folds > 1:
            seed = [spec.seed, repeat] if repeat else spec.seed
            fold = data.folds(folds, np.random.default_rng(seed))
            self.parts = [
                (fold == k, FirstStage(data.take(fold != k), settings, tunings))
                for k in range(folds)
                for settings in [replace(spec, cross_fit=None, vets=spec.vets and not k + repeat)]
            ]

    def out_of_fold(self, read: Reader) -> np.ndarray:
        """What `read(models, rows)` gives along its last axis, put together over the folds."""
        (rows, models), *others = self.parts
        found = [_read(read, models, self.data.take(rows))[0]]  # this tunes for the others
        tasks = (delayed(_read)(read, models, self.data.take(rows)) for rows, models in others)
        results = self._workers.run(tasks, len(others), "folds")
        for (values, fitted), (_, models) in zip(results, others, strict=True):
            found.append(values)
            models.models.update(fitted)
        order = np.concatenate([np.flatnonzero(rows) for rows, _ in self.parts])
        return np.concatenate(found, axis=-1)[..., np.argsort(order)]

    @cached_property
    def nuisances(self) -> Nuisances:
        return Nuisances(self.data, self.spec, self.out_of_fold)

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "nuisances"}


def _read(read: Reader, models: FirstStage, rows: Data) -> tuple[np.ndarray, dict[Any, Regression]]:
    with one_thread():
        return read(models, rows), models.models
