"""Comparing the levels of one feature, A, with the other features, C, held alike.

With g the curve of repeated regression and e_a = P(A = a | C), the mean that the population would
have if every row were like those at level a is the average of

    g(a, C) + 1{A = a} / e_a · (φ − g(A, C)).

A feature with many values has no levels to compare. It gets the slope of φ − E[φ | C] on
A − E[A | C], which averages the change per unit of A (Robinson, "Root-N-consistent semiparametric
regression", 1988).
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd
from scipy.special import logit

from causal_pmar.correction.first_stage import FirstStage, Split, predicted
from causal_pmar.correction.methods import Correction, Curve
from causal_pmar.correction.nuisances import Signal
from causal_pmar.correction.specification import Names, Recipe
from causal_pmar.correction.weights import importance_weights
from causal_pmar.errors import PmarError, unknown
from causal_pmar.evaluation.scores import selected_signal
from causal_pmar.inference.linearised import Linearised, ratio
from causal_pmar.inference.quantity import Evidence, Term, levels_of
from causal_pmar.learners.catalog import Target
from causal_pmar.learners.regression import Regression
from causal_pmar.learners.third_party import Learner, classifies
from causal_pmar.study.data import Data
from causal_pmar.tables.columns.codes import canonical
from causal_pmar.tables.columns.values import label

MOST_NUMERIC_LEVELS, MOST_LEVELS = 7, 20


def contrast_of(
    data: Data, recipe: Recipe, column: str, quantity: str, reference: str | None = None
) -> LevelContrast | Slope:
    """The contrast that suits the column, with the final regression's other inputs held alike."""
    values, held = data.columns[column], tuple(n for n in recipe.final_inputs if n != column)
    count = pd.Series(values[data.complete]).nunique()
    if count < 2:
        raise PmarError(f"{column!r} has one value on every row, so there is nothing to compare.")
    if not isinstance(values, pd.Categorical) and count > MOST_NUMERIC_LEVELS:
        if reference is not None:
            raise PmarError(
                f"{column!r} is a number with many values, so it gets the change per unit and has "
                "no reference level. Leave the level out, or pass --categorical."
            )
        return Slope(data, column, held, quantity)
    if count > MOST_LEVELS:
        raise PmarError(
            f"{column!r} has {count:,} levels, too many to compare; merge them into at most "
            f"{MOST_LEVELS}."
        )
    return LevelContrast(data, column, held, quantity, reference)


def over_population(
    models: FirstStage, learner: Learner, inputs: Names, target: np.ndarray, kind: Target
) -> Regression:
    """A further regression over the rows that stand for the population."""
    data = models.data
    rows = data.population & data.complete
    gaps = None if data.recorded is None else models.in_sample.recording_weights[rows]
    return models.recipe.for_refits().regress(learner, data, inputs, rows, target[rows], kind, gaps)


class LevelContrast:
    """Each level against the `reference`: the difference, and for risks the two ratios too."""

    def __init__(
        self, data: Data, column: str, held: Names, quantity: str, reference: str | None
    ) -> None:
        self.data, self.column, self.held = data, column, held
        self.levels = {
            n: rows & data.complete for n, rows in levels_of(data.columns[column]).items()
        }
        if reference is not None:
            names = {canonical(name).casefold(): name for name in self.levels}
            if (first := names.get(canonical(label(reference)).casefold())) is None:
                raise unknown("level", reference, self.levels, where=f"of {column!r}")
            self.levels = {first: self.levels[first]} | self.levels
        self._chances: dict[Split, np.ndarray] = {}
        mass, total = selected_signal(data)
        crude = self._compared([ratio(total * rows, mass * rows) for rows in self.levels.values()])
        (first, base), *others = self.levels.items()
        endings = ["", ", risk ratio", ", odds ratio"][: 3 if data.binary else 1]
        self.terms = [
            Term(
                quantity,
                f"{column}: {name} vs {first}{ending}",
                next(crude).value,
                "ratio" if ending else "plain",
                (rows, base),
                after_difference=place,
            )
            for name, rows in others
            for place, ending in enumerate(endings)
        ]

    def _compared(self, means: list[Linearised]) -> Iterator[Linearised]:
        for mean in means[1:]:
            yield mean - means[0]
            if not self.data.binary:
                continue
            for link, slope in ((np.log, np.reciprocal), (logit, lambda p: 1 / (p * (1 - p)))):
                if all(0 < m.value < 1 for m in (mean, means[0])):
                    a, b = (m.mapped(link(m.value), slope(m.value)) for m in (mean, means[0]))
                    yield (a - b).mapped(np.exp(a.value - b.value), np.exp(a.value - b.value))
                else:
                    yield Linearised.unknown(len(self.data))

    def _is_at(self, rows: Data, level: np.ndarray) -> np.ndarray:
        """A level's mark for some of the rows, found by their origin."""
        assert self.data.origin is not None
        assert rows.origin is not None
        return level[np.searchsorted(self.data.origin, rows.origin)]

    def chances(self, split: Split) -> np.ndarray:
        """e_a for each level and row."""

        def read(models: FirstStage, rows: Data) -> np.ndarray:
            levels = list(self.levels.values())
            marks = [self._is_at(models.data, level) * 1.0 for level in levels[len(levels) == 2 :]]
            fits = [
                over_population(models, models.recipe.gate, self.held, m, "binary") for m in marks
            ]
            found = np.array([predicted(fit, rows, rows.complete) for fit in fits])
            if len(levels) == 2:
                return np.vstack([1 - found, found])
            return found / np.maximum(found.sum(axis=0), 1e-12)

        if split not in self._chances:
            self._chances[split] = split.out_of_fold(read)
        return self._chances[split]

    def at_each_level(self, split: Split, fit: Callable[[FirstStage], Curve]) -> np.ndarray:
        """A curve's out-of-fold values for each row, as if the row were at each of the levels."""

        def read(models: FirstStage, rows: Data) -> np.ndarray:
            curve, values = fit(models), self.data.columns[self.column]
            return np.array(
                [
                    curve.predict(
                        {**rows.columns, self.column: values[np.full(len(rows), level.argmax())]},
                        len(rows),
                    )
                    for level in self.levels.values()
                ]
            )

        return split.out_of_fold(read)

    def fit_to(self, target: np.ndarray) -> Callable[[FirstStage], Curve]:
        """How to fit a curve to any numbers, one for each row."""

        def fit(models: FirstStage) -> Curve:
            inputs, values = (self.column, *self.held), self._is_at(models.data, target)
            learner = _regressor(models.recipe)
            return Curve((over_population(models, learner, inputs, values, "number"),), False)

        return fit

    def means(self, split: Split, signal: Signal, curves: np.ndarray | None) -> list[Linearised]:
        """Each level's standardised mean; by weighting alone if there are no `curves`."""
        (mass, total), found = signal, []
        for i, (rows, chance) in enumerate(
            zip(self.levels.values(), self.chances(split), strict=True)
        ):
            if (
                not (share := mass[rows].sum() / mass.sum())
                or not (rows & self.data.selected).any()
            ):
                found.append(Linearised.unknown(len(mass)))
                continue
            inverse = np.zeros(len(mass))
            inverse[rows] = importance_weights(chance, rows, "auto", rate=share)
            inverse *= mass.sum() / (mass @ inverse)
            curve = (inverse @ total) / mass.sum() if curves is None else curves[i]
            found.append(ratio(mass * curve + inverse * (total - mass * curve), mass, inverse))
        return found

    def solve(self, evidence: Evidence) -> list[Linearised]:
        split, signal, curves = evidence.split, evidence.signal, None
        if signal is not evidence.plugged:
            method = "naive" if evidence.method == "naive" else "rr"
            curves = self.at_each_level(split, lambda models: Correction(models).curve(method))
        means, values = self.means(split, signal, curves), None
        if curves is not None and evidence.method == "rr":
            values = np.average(curves, axis=1, weights=signal.mass).tolist()
        elif evidence.plugged is not None:
            values = [mean.value for mean in self.means(split, evidence.plugged, None)]
        return list(
            self._compared(list(map(Linearised.with_value, means, values)) if values else means)
        )


class Slope:
    """The change in the mean for one more unit of a numeric feature."""

    def __init__(self, data: Data, column: str, held: Names, quantity: str) -> None:
        self.data, self.column, self.held = data, column, held
        plain, values = selected_signal(data), np.nan_to_num(data.columns[column])
        naive = _slope(plain, values - np.average(values, weights=plain.mass), plain.mean)
        self.terms = [Term(quantity, f"{column}: per unit", naive.value, groups=(data.complete,))]

    def solve(self, evidence: Evidence) -> list[Linearised]:
        def read(models: FirstStage, rows: Data) -> np.ndarray:
            data, recipe = models.data, models.recipe
            targets = data.columns[self.column], models.in_sample.pseudo_labels
            fits = [
                over_population(models, _regressor(recipe), self.held, t, "number") for t in targets
            ]
            return np.array([predicted(fit, rows, rows.complete) for fit in fits])

        usual, level = np.nan_to_num(evidence.split.out_of_fold(read))
        surprise = np.nan_to_num(self.data.columns[self.column]) - usual
        return evidence.solved(lambda signal: [_slope(signal, surprise, level)])


def _slope(signal: Signal, surprise: np.ndarray, level: np.ndarray | float) -> Linearised:
    mass, total = signal
    return ratio(surprise * (total - mass * level), mass * surprise**2, surprise)


def _regressor(recipe: Recipe) -> Learner:
    return "auto" if classifies(recipe.outer) else recipe.outer
