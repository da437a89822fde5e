"""One supervised fit, by whatever learner the user chose."""

from __future__ import annotations

from collections.abc import Container, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn import config_context

from causal_pmar._pickles.learners import set_state
from causal_pmar.errors import PmarError, listing
from causal_pmar.learners import third_party, third_party_columns
from causal_pmar.learners.adaptive import AdaptiveClassifier, AdaptiveRegressor
from causal_pmar.learners.catalog import Target, make_learner
from causal_pmar.learners.encoding import CategoryEncoder, encoder_for, take
from causal_pmar.learners.level_effects import training_matrix
from causal_pmar.learners.monotone import signs_of
from causal_pmar.learners.third_party import Learner, classifies
from causal_pmar.learners.third_party_columns import Inputs
from causal_pmar.learners.wide.tuning import Choices
from causal_pmar.tables.columns.values import Columns

_TUNED = AdaptiveRegressor, AdaptiveClassifier
_BLOCK_ROWS, _FINE_ROWS = 2**17, 10_000
_LIMITS = {"binary": (0, 1), "probability": (0, 1), "count": (0, np.inf), "positive": (0, np.inf)}


def limits(kind: Target) -> tuple[float, float]:
    """The range in which the mean of such a target lies."""
    return _LIMITS.get(kind, (-np.inf, np.inf))


@dataclass(frozen=True)
class Tuning:
    """What one fit chose for itself, for another fit of the same target. It has no coefficient."""

    #: The columns' names, the kind of target, and the monotone columns.
    task: tuple[Any, ...]
    #: What each of the learner's columns stood for, as a name and a part of its encoding.
    inputs: tuple[tuple[str, str | None], ...]
    choices: Choices


class Regression:
    """An estimate of E[target | columns].

    Categories are encoded here, unless the learner encodes for itself; it then gets a frame with
    the `dtypes` that the user's had. Either way the columns keep their order. With no column, or a
    constant target, the estimate is the mean and no learner is needed.

    The estimate only rises (1) or only falls (-1) along the `monotone` columns; names that are not
    among the columns are skipped. Given the `tuning` of a like fit, the default learner is several
    times faster. A tuning of other columns, or of far more or fewer rows, is ignored. That learner
    also shrinks the `privileged` columns less, since they carry the correction for selection.
    """

    __setstate__ = set_state

    def __init__(
        self,
        learner: Learner,
        columns: Columns,
        target: np.ndarray,
        *,
        kind: Target,
        weights: np.ndarray | None = None,
        seed: int,
        dtypes: Mapping[str, str] | None = None,
        monotone: Mapping[str, int] | None = None,
        privileged: Container[str] = (),
        tuning: Tuning | None = None,
    ) -> None:
        self.kind = kind
        self.mean = float(np.average(target, weights=weights))
        self.encoders = {name: encoder_for(values) for name, values in columns.items()}
        self.model: Any = None
        #: For a learner that gets a frame, the dtype of each column of labels; else None.
        self.frame_dtypes: dict[str, Any] | None = None
        #: The header in that frame of each column whose name the learner would refuse.
        self.frame_names: dict[str, str] = {}
        self.classifier = False
        self.tuning: Tuning | None = None
        if not columns or np.ptp(target) == 0:
            return
        monotone = {name: monotone[name] for name in columns if monotone and monotone.get(name)}
        if not isinstance(learner, str):
            self._fit_third_party(learner, columns, target, weights, seed, dtypes or {}, monotone)
            return
        X = training_matrix(self.encoders, columns, target, weights, kind)
        signs = signs_of(monotone, self.encoders) if monotone else None
        model = make_learner(learner, target=kind, random_state=seed, monotone=signs)
        task, inputs = (tuple(columns), kind, monotone), self._parts()
        if isinstance(model, _TUNED):
            model.privileged = tuple(k for k, (name, _) in enumerate(inputs) if name in privileged)
        if tuning is not None and tuning.task == task and isinstance(model, _TUNED):
            places = {part: place for place, part in enumerate(tuning.inputs)}
            model.choices = tuning.choices.at(np.array([places.get(part, -1) for part in inputs]))
        self._fit(model, X, target, weights)
        if (choices := getattr(model, "choices_", None)) is not None:
            self.tuning = Tuning(task, inputs, choices)

    def _parts(self) -> tuple[tuple[str, str | None], ...]:
        return tuple((name, part) for name, each in self.encoders.items() for part in each.parts)

    def _fit(
        self,
        model: Any,
        inputs: Inputs,
        target: np.ndarray,
        weights: np.ndarray | None,
        keyword: str = "sample_weight",
    ) -> None:
        self.model, self.classifier = model, classifies(model)
        keywords = {} if weights is None else {keyword: weights / weights.mean()}
        with config_context(enable_metadata_routing=False):
            model.fit(inputs, target.astype(int) if self.classifier else target, **keywords)

    def _fit_third_party(
        self,
        learner: Learner,
        columns: Columns,
        target: np.ndarray,
        weights: np.ndarray | None,
        seed: int,
        dtypes: Mapping[str, str],
        monotone: Mapping[str, int],
    ) -> None:
        def unfitted(**settings: Any) -> Any:
            model = third_party.seeded(third_party.copied(learner), seed)
            model = model.set_params(**settings) if settings else model
            return third_party.with_probabilities(model) if classifies(model) else model

        name = type(learner).__name__
        if classifies(learner) and self.kind not in ("binary", "probability"):
            raise PmarError(
                f"{name} is a classifier, but its stage's target is not binary; "
                "pass a regressor as that learner."
            )
        setting = third_party_columns.monotone_setting(learner) if monotone else ""
        keyword = third_party.weight_keyword(unfitted())
        rows, labels, mass = _lessons(learner, target, weights, self.kind, bool(keyword), seed)
        faults: list[Exception] = []
        for form in self._forms(learner, columns, dtypes):
            self.frame_dtypes, self.frame_names = form
            inputs: Inputs
            if self.frame_dtypes is None:
                inputs = training_matrix(self.encoders, columns, target, weights, self.kind)
                names = [f"{n}={part}" if part else n for n, part in self._parts()]
                signs = signs_of(monotone, self.encoders)
            elif labelled := [column for column in monotone if column in self.frame_dtypes]:
                signs_of(dict.fromkeys(labelled, 1), self.encoders)  # yes and no need the matrix
                continue
            else:
                inputs, names = self._inputs(columns), list(columns)
                signs = [signs_of(monotone, {n: each})[0] for n, each in self.encoders.items()]
            if misfit := third_party_columns.misfit(learner, names):
                faults.append(PmarError(misfit))
                continue
            inputs = inputs if rows is None else inputs.take(rows, axis=0)
            try:
                model = unfitted(**{setting: tuple(signs)}) if setting else unfitted()
                self._fit(model, inputs, labels, mass, keyword or "")
            except (MemoryError, Warning):
                raise
            except Exception as error:  # each library has errors of its own
                faults.append(error)
                continue
            if monotone:
                third_party_columns.require_monotone(name, self._predict, inputs, signs)
            return
        if isinstance(faults[0], PmarError):
            raise faults[0]
        raise PmarError(
            f"{name} could not be fitted on {listing(columns)}: "
            f"{str(faults[0]).strip().rstrip('.')}. If it expects other columns, give each "
            "regression its own learner with outer_learner= or propensity_learner=."
        ) from faults[0]

    def _forms(
        self, learner: Learner, columns: Columns, dtypes: Mapping[str, str]
    ) -> Iterator[tuple[dict[str, Any] | None, dict[str, str]]]:
        """The `frame_dtypes` and `frame_names` to try: no inspection tells what a learner wants."""
        categories = {}
        for name, values in columns.items():
            if isinstance(values, pd.Categorical):
                words = values.categories
                spelt = self._spelt(name, pd.Categorical(words, words))
                categories[name] = pd.CategoricalDtype(words[words == spelt])
        given = {name: dtypes.get(name, dtype) for name, dtype in categories.items()}
        plain = third_party_columns.plain_headers(list(columns))
        headers = plain if third_party_columns.minds_headers(learner) else {}
        frame, matrix = (given, headers), (None, dict[str, str]())
        yield from (frame, matrix) if third_party.encodes(learner) else (matrix, frame)
        if categories.keys() & dtypes.keys():
            yield categories, headers

    def _spelt(self, name: str, values: Any) -> np.ndarray:
        encoder = self.encoders[name]
        return encoder.respelled(values) if isinstance(encoder, CategoryEncoder) else values

    def _inputs(self, columns: Columns) -> Inputs:
        if self.frame_dtypes is None:
            return np.hstack([encode(columns[name]) for name, encode in self.encoders.items()])
        frame = pd.DataFrame({name: self._spelt(name, columns[name]) for name in self.encoders})
        for name, dtype in self.frame_dtypes.items():
            if isinstance(dtype, pd.CategoricalDtype):  # the same codes as in training
                new = frame[name].dropna().unique()
                dtype = pd.CategoricalDtype(list(dict.fromkeys([*dtype.categories, *new])))
            frame[name] = frame[name].astype(dtype)
        return frame.rename(columns=self.frame_names)

    def ignored(self, columns: Columns) -> list[str]:
        """The columns that a third-party learner is built not to look at."""
        names = [n for n, _ in self._parts()] if self.frame_dtypes is None else list(self.encoders)
        return third_party.ignored_columns(self.model, names)

    def predict(self, columns: Columns, size: int) -> np.ndarray:
        """The estimate at `size` rows, which may have further columns."""
        values = np.full(size, self.mean)
        for start in range(0, 0 if self.model is None else size, _BLOCK_ROWS):
            block = slice(start, start + _BLOCK_ROWS)
            values[block] = self._predict(self._inputs(take(columns, block, self.encoders)))
        return values.clip(*limits(self.kind))

    def _predict(self, inputs: Inputs) -> np.ndarray:
        try:
            if not self.classifier:
                return np.ravel(self.model.predict(inputs))
            chances = np.asarray(self.model.predict_proba(inputs))
        except (MemoryError, PmarError, Warning):
            raise
        except Exception as error:
            raise PmarError(
                f"{type(self.model).__name__} cannot predict for these rows: "
                f"{str(error).strip().rstrip('.')}. Mend them, or use another learner."
            ) from error
        return chances if chances.ndim == 1 else chances @ getattr(self.model, "classes_", [0, 1])


def _lessons(
    learner: Learner,
    target: np.ndarray,
    weights: np.ndarray | None,
    kind: Target,
    takes_weights: bool,
    seed: int,
) -> tuple[np.ndarray | None, np.ndarray, np.ndarray | None]:
    """The rows (None for all, once), target and weights in a form that the learner can take."""
    rows = None
    if classifies(learner) and kind == "probability":
        # A classifier learns a probability p from the row twice: as 1 by p, and as 0 by 1 - p.
        rows, chance = np.repeat(np.arange(len(target)), 2), target.clip(0, 1)
        shares = np.column_stack([chance, 1 - chance]).ravel()
        weights = shares if weights is None else shares * weights[rows]
        target = np.tile([1.0, 0.0], len(target))
    if weights is None or takes_weights:
        return rows, target, weights
    # Probabilities have no noise to guard against, so more copies only blur them less.
    finely = kind == "probability" and third_party.prepares_by_target(learner)
    size = max(len(weights), min(4 * len(weights), _FINE_ROWS) * finely)
    drawn = _resampled(weights, size, np.random.default_rng(seed))
    return drawn if rows is None else rows[drawn], target[drawn], None


def _resampled(weights: np.ndarray, size: int, rng: np.random.Generator) -> np.ndarray:
    """Rows drawn in proportion to their weights, systematically, which adds the least noise.

    Copies of a row stay side by side, so a learner's own folds seldom part them.
    """
    shares = np.cumsum(weights) / weights.sum()
    points = (np.arange(size) + rng.random()) / size
    return np.searchsorted(shares, points).clip(max=len(weights) - 1)
