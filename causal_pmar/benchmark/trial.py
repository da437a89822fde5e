"""One dataset, fitted by every contender and scored."""

from __future__ import annotations

import inspect
import re
import traceback
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from causal_pmar._parallel import one_thread
from causal_pmar.analysis.options import Options
from causal_pmar.analysis.plan import Plan, make_plan
from causal_pmar.analysis.problem import Problem
from causal_pmar.benchmark.sources import Example1, GraphSource, Source, dataset_seed, halves
from causal_pmar.correction.methods import Correction
from causal_pmar.correction.specification import Specification
from causal_pmar.correction.weights import require_clip
from causal_pmar.errors import PmarError, unknown
from causal_pmar.evaluation.scores import Scorer
from causal_pmar.learners.third_party import Learner, copied, require_learner, seeded
from causal_pmar.simulation.simulator import PROBABILITY_COLUMN, as_observed
from causal_pmar.study.assignment import assign
from causal_pmar.study.data import Stage
from causal_pmar.study.intake import read_data
from causal_pmar.study.study import Study

#: -t weights by the simulator's probabilities, and -e by estimated ones.
METHODS = ("naive", "rr", "iw-t", "iw-e", "dr-t", "dr-e", "oracle")
#: These go beyond the paper, and run only on request.
FURTHER_METHODS = ("aipw-t", "aipw-e")
#: What stands in the learner column for a user's whole estimator.
OWN = "own"
_LIBRARY_FILE = re.compile(r"-packages|causal_pmar.\w+.\w+\.py$|^<")


@dataclass(frozen=True)
class Contenders:
    """Methods × learners, and users' own estimators. `run_benchmark` documents them."""

    methods: tuple[str, ...]
    learners: Mapping[str, Learner]
    estimators: Mapping[str, Any]
    clip: str | None
    prune: bool

    def __post_init__(self) -> None:
        for method in self.methods:
            if method not in METHODS + FURTHER_METHODS:
                raise unknown("method", method, METHODS + FURTHER_METHODS)
        for learner in self.learners.values():
            require_learner(learner)
        for name, estimator in self.estimators.items():
            if not (hasattr(estimator, "fit") or callable(estimator)):
                raise PmarError(
                    f"The estimator {name!r} must have fit and predict, or be a function that "
                    "builds one from a Problem."
                )
        require_clip(self.clip, None)
        if not self.labels:
            raise PmarError("There is nothing to compare; name a method and a learner.")

    @property
    def labels(self) -> list[tuple[str, str]]:
        """Each fit's learner and method."""
        built_in = [(learner, method) for learner in self.learners for method in self.methods]
        return built_in + [(OWN, name) for name in self.estimators]

    def run(self, source: Source, repeat: int, seed: int) -> list[dict[str, Any]]:
        """One record for each fit: its scores, or the error that it raised."""
        with one_thread(), warnings.catch_warnings(action="ignore"):
            trial = _Trial(source, dataset_seed(seed, source, repeat), self)
            fits: list[Callable[[], np.ndarray]] = [
                partial(trial.built_in, learner, method)
                for learner in self.learners
                for method in self.methods
            ]
            fits += [partial(trial.own, estimator) for estimator in self.estimators.values()]
            return [
                {"learner": learner, "method": method, **trial.outcome(fit)}
                for (learner, method), fit in zip(self.labels, fits, strict=True)
            ]


def describe(value: Any) -> Any:
    """A setting as JSON, spelt the same way in every process."""
    if isinstance(value, str | int | float | None):
        return value
    if isinstance(value, Mapping):
        return {str(key): describe(item) for key, item in value.items()}
    if isinstance(value, list | tuple | set | frozenset):
        return list(map(describe, sorted(value) if isinstance(value, set | frozenset) else value))
    if hasattr(value, "__qualname__"):
        return f"{value.__module__}.{value.__qualname__}"
    if hasattr(value, "get_params"):
        return {describe(type(value)): describe(value.get_params(deep=False))}
    return re.sub(r" at 0x\w+", "", repr(value))


def one_line(error: Exception) -> str:
    """An error's text, with the last line of the user's own code that it passed through."""
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if not _LIBRARY_FILE.search(frame.filename)]
    place = f" ({Path(own[-1].filename).name}, line {own[-1].lineno})" if own else ""
    return " ".join(f"{type(error).__name__}: {error}".split())[:300] + place


@lru_cache(maxsize=2048)
def _plan(problem: Problem, prune: bool) -> Plan:
    """Once for all the repeats of a graph."""
    return make_plan(problem, method="dr", prune=prune, force=True)


class _Whole(Study):
    """A simulated table, which has the rows that are not selected too."""

    included_by: tuple[str, ...] = ()


class _Trial:
    def __init__(self, source: Source, seed: list[int], contenders: Contenders) -> None:
        self._source, self._problem, self._contenders = source, source.problem, contenders
        self._plan = _plan(self._problem, contenders.prune)
        rng = np.random.default_rng(seed)
        self._table = source.draw(rng)
        self._seed = int(rng.integers(2**31))
        pilot = source.fitted if isinstance(source, GraphSource) else None
        meant = sorted(pilot._model.optional) if pilot else None
        options = Options(propensity=PROBABILITY_COLUMN, empty_is_value=meant)
        study = _Whole(self._problem, options, self._table)
        self._rows = assign(study, self._plan)
        data = read_data(self._rows, study.options, revealed=True)
        first_half = np.arange(len(data)) < len(data) // 2
        self._revealed, self._test = data.take(first_half), data.take(~first_half)
        y = np.where(self._revealed.selected, self._revealed.y, np.nan)
        self._train = replace(self._revealed, y=y)
        self._corrections = {
            name: self._correction(learner) for name, learner in contenders.learners.items()
        }

    def _correction(self, learner: Learner) -> Correction:
        options = {"learner": learner, "clip": self._contenders.clip, "seed": self._seed}
        spec = Specification.of(self._rows, **options)
        return Correction.of(self._train, spec.suited_to(self._train))

    @cached_property
    def _scorer(self) -> Scorer:
        """One judge for all contenders: the first built-in learner, whose stages it shares."""
        learners = self._contenders.learners
        named = (self._corrections[name] for name in learners if isinstance(learners[name], str))
        return Scorer(next(named, self._correction("auto")).first_stage, self._test)

    def outcome(self, fit: Callable[[], np.ndarray]) -> dict[str, Any]:
        try:
            predictions = np.asarray(fit(), dtype=float).ravel()
            if len(predictions) != len(self._test) or not np.isfinite(predictions).all():
                raise PmarError("predict must return one finite number for each row.")
            scores = self._scorer.papers(predictions)
            return {name: value for name, value in scores.items() if np.isfinite(value)}
        except Exception as error:  # whatever a learner raises is a result of the benchmark
            return {"error": one_line(error)}

    def built_in(self, learner: str, method: str) -> np.ndarray:
        correction, test = self._corrections[learner], self._test
        if method == "oracle" and isinstance(self._source, Example1):
            return self._source.mean(test.columns["X"])
        if method == "oracle":
            passed = Stage("", np.ones_like(self._train.selected))
            everything = replace(self._revealed, stages=(passed,) * len(self._train.stages))
            curve = Correction.of(everything, correction.spec).baseline
        elif method == "naive":
            curve = correction.baseline
        else:
            curve = correction.curve(method.partition("-")[0], known=method.endswith("-t"))
        return curve.predict(test.columns, len(test))

    def own(self, estimator: Any) -> np.ndarray:
        """A user's estimator sees the training rows as a user would, and the test rows' X alone."""
        problem, (train, test) = self._problem, halves(self._table)
        train, columns = as_observed(problem, train), self._rows.columns_of
        x, y = list(columns(problem.features)), pd.Series(self._train.y, name=problem.response)
        if not hasattr(estimator, "fit"):
            model = estimator(problem)
            model.fit(train)
            return model.predict(test[x])
        model = estimator() if isinstance(estimator, type) else copied(estimator)
        model = seeded(model, self._seed)
        parameters = inspect.signature(model.fit).parameters
        if keyword := next((name for name in ("privileged", "Z", "z") if name in parameters), None):
            z = list(columns(self._plan.privileged))
            model.fit(train[x], y, **{keyword: train[z] if z else None})
        else:
            model.fit(train.loc[y.notna(), x], y.dropna())
        if self._train.response.has_events and hasattr(model, "predict_proba"):
            return np.asarray(model.predict_proba(test[x]))[:, -1]
        return model.predict(test[x])
