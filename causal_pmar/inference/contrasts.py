"""Comparing the levels of one feature, A, with the other features, C, held alike.

With g the curve of repeated regression and e_a = P(A = a | C), the mean that the population would
have if every row were like those at level a is the average of

    g(a, C) + 1{A = a} / e_a · (φ − g(A, C)).

A feature with many values has no levels to compare, and gets a slope; see `slopes`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from causal_pmar.correction.culprits import culprits
from causal_pmar.correction.empty_regions import empty_regions
from causal_pmar.correction.first_stage import FirstStage, Split, predicted
from causal_pmar.correction.linearised import Linearised, ratio
from causal_pmar.correction.methods import Correction, Curve
from causal_pmar.correction.nuisances import Signal
from causal_pmar.correction.specification import Names
from causal_pmar.correction.weights import RARITY, importance_weights, level_factors
from causal_pmar.errors import PmarError, counted, listing, unknown
from causal_pmar.inference.quantity import Evidence, Quantity, Term
from causal_pmar.inference.slopes import Slope
from causal_pmar.learners.encoding import take
from causal_pmar.study.data import Data
from causal_pmar.tables.columns.codes import canonical
from causal_pmar.tables.columns.levels import default_reference, levels_of
from causal_pmar.tables.columns.values import label

MOST_NUMERIC_LEVELS, MOST_LEVELS = 7, 20


def contrast_of(
    data: Data, inputs: Names, column: str, quantity: str, reference: str | None = None
) -> LevelContrast | Slope:
    """The contrast that suits the column, with the final regression's other inputs held alike."""
    values, held = data.columns[column], tuple(n for n in inputs if n != column)
    count = pd.Series(values[data.complete]).nunique()
    if count < 2:
        raise PmarError(f"{column!r} has one value on every row, so there is nothing to compare.")
    if not isinstance(values, pd.Categorical) and count > MOST_NUMERIC_LEVELS:
        if reference is not None:
            raise PmarError(
                f"{column!r} is a number with many values, so it gets the change per unit and has "
                "no reference level. Leave the level out, or pass --categorical."
            )
        if gaps := int(np.isnan(values[data.complete]).sum()):
            raise PmarError(
                f"{column!r} is empty in {counted(gaps, 'row')}, where one more unit has no "
                "meaning. Compare bands of it, with the empty cells as one of them; or if those "
                "are unknown values, give its node a seen_if."
            )
        return Slope(data, column, held, quantity)
    if count > MOST_LEVELS:
        raise PmarError(
            f"{column!r} has {count:,} levels, too many to compare; merge them into at most "
            f"{MOST_LEVELS}."
        )
    return LevelContrast(data, column, held, quantity, reference)


class LevelContrast(Quantity):
    """Each level against the `reference`: the difference, and for risks the two ratios too."""

    def __init__(
        self, data: Data, column: str, held: Names, quantity: str, reference: str | None
    ) -> None:
        self.data, self.column, self.held = data, column, held
        values = data.labelled(column)[data.complete]
        self.levels: dict[str, np.ndarray] = {}
        for name, rows in levels_of(values).items():
            self.levels[name] = np.zeros(len(data), dtype=bool)
            self.levels[name][data.complete] = rows
        # A date also goes by its number of days.
        plain = zip(levels_of(data.columns[column][data.complete]), self.levels, strict=False)
        names = dict(plain) | {canonical(name).casefold(): name for name in self.levels}
        wanted = label(default_reference(values) if reference is None else reference)
        if (first := names.get(canonical(wanted).casefold())) is None:
            raise unknown("level", reference, self.levels, where=f"of {column!r}")
        self.levels = {first: self.levels[first]} | self.levels
        self._curves: dict[Split, np.ndarray] = {}
        self._chances: dict[Split, np.ndarray] = {}
        mass, total = Signal.naive(data)
        crude = self._compared([ratio(total * rows, mass * rows) for rows in self.levels.values()])
        (first, base), *others = self.levels.items()
        endings = ["", ", risk ratio", ", odds ratio"][: 3 if data.response.has_events else 1]
        self.terms = [
            Term(
                quantity,
                f"{column}: {name} vs {first}{ending}",
                next(crude).value,
                "ratio" if ending else "plain",
                {f"{column} = {name}": rows, f"{column} = {first}": base},
                signed=True,
                after_difference=place,
                descriptive=False,
            )
            for name, rows in others
            for place, ending in enumerate(endings)
        ]

    def _compared(self, means: list[Linearised]) -> Iterator[Linearised]:
        kind = self.data.response
        for i, mean in enumerate(means[1:], 1):
            yield mean - means[0]
            if not kind.has_events:
                continue
            for link, slope in (
                (np.log, np.reciprocal),
                (kind.steadied, lambda p: 1 / (p - p * p)),
            ):
                if all(0 < m.value < 1 for m in (mean, means[0])) and self._have_both(i):
                    a, b = (
                        m.mapped(float(link(m.value)), slope(m.value)) for m in (mean, means[0])
                    )
                    yield (a - b).mapped(np.exp(a.value - b.value), np.exp(a.value - b.value))
                else:
                    yield Linearised.unknown(len(self.data))

    def _have_both(self, level: int) -> bool:
        """Whether a level and the reference each have events and others, as a ratio needs."""
        rows = list(self.levels.values())
        seen = (self.data.y[rows[i] & self.data.selected] for i in (0, level))
        return all(len(y) and np.ptp(y) for y in seen)

    def _is_at(self, rows: Data, level: np.ndarray) -> np.ndarray:
        """A level's mark for some of the rows, found by their origin."""
        return level[np.searchsorted(self.data.origin, rows.origin)]

    def chances(self, split: Split) -> np.ndarray:
        """e_a for each level and row."""
        if not self.held:
            shares = [rows[self.data.complete].mean() for rows in self.levels.values()]
            return np.repeat(np.array(shares)[:, None], len(self.data), axis=1)

        def read(models: FirstStage, rows: Data) -> np.ndarray:
            levels = list(self.levels.values())
            marks = [self._is_at(models.data, level) * 1.0 for level in levels[len(levels) == 2 :]]
            fits = [
                models.over_population((self.column, i), models.spec.gate, self.held, m, "binary")
                for i, m in enumerate(marks)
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
            learner = models.spec.regressor
            return Curve((models.over_population("bounds", learner, inputs, values, "number"),))

        return fit

    def means(self, split: Split, signal: Signal, curves: np.ndarray | None) -> list[Linearised]:
        """Each level's standardised mean; by weighting alone if there are no `curves`."""
        (mass, total), found = signal, []
        held = [self.data.columns[name] for name in self.held]
        clip = None if split.spec.clip in (None, "none") else "auto"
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
            inverse[rows] = importance_weights(chance, rows, clip, rate=share)
            inverse *= mass.sum() / (mass @ inverse)
            inverse *= level_factors(held, mass * inverse, mass)
            inverse *= mass.sum() / (mass @ inverse)
            # With nothing held alike the curve is flat, and its folds would only add noise.
            curve = curves[i] if curves is not None and self.held else 0.0
            # Centring moves no estimate, but lets the influences allow for the weights' scaling.
            curve = curve + inverse @ (total - mass * curve) / mass.sum()
            found.append(ratio(mass * curve + inverse * (total - mass * curve), mass, inverse))
        return found

    def solve(self, evidence: Evidence) -> list[Linearised]:
        split, signal, curves = evidence.split, evidence.signal, None
        if evidence.method == "naive" or not evidence.weights_alone:
            method = "naive" if evidence.method == "naive" else "rr"
            if split not in self._curves:
                self._curves[split] = self.at_each_level(
                    split, lambda m: Correction(m).curve(method)
                )
            curves = self._curves[split]
        means, values = self.means(split, signal, curves), None
        if curves is not None and evidence.method == "rr":
            values = np.average(curves, axis=1, weights=signal.mass).tolist()
        elif evidence.plugged is not None and curves is not None:
            values = [mean.value for mean in self.means(split, evidence.plugged, None)]
        return list(
            self._compared(list(map(Linearised.with_value, means, values)) if values else means)
        )

    def cautions(self, evidence: Evidence) -> list[str]:
        """Where some kinds of row are hardly ever at one of the levels compared."""
        if not self.held:
            return []
        data, rows, found = self.data, self.data.carriers, []
        columns, weights = take(data.columns, rows, self.held), data.row_weights[rows]
        chances = self.chances(evidence.split)[:, rows]
        for (name, level), chance in zip(self.levels.items(), chances, strict=True):
            if not 0 < (rate := level[rows].mean()) < 1:
                continue
            lacking = (chance < rate / RARITY) | empty_regions(columns, level[rows], least=0.02)
            if (share := np.average(lacking, weights=weights)) > 0.1:
                names, place = culprits(columns, lacking)
                found.append(
                    f"There is too little overlap for the comparison: for {share:.0%} of the "
                    f"population, few or no rows with similar {listing(names, most=6)} have "
                    f"{self.column} = {name}{place and f', namely where {place}'}. There it is an "
                    "extrapolation, and its interval does not show that."
                )
        return found
