"""The measures of some scores as a quantity: overall or in groups, and with their differences."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.stats import kstwobign, norm

from causal_pmar.correction.intervals import Interval
from causal_pmar.correction.linearised import Linearised
from causal_pmar.correction.nuisances import Signal
from causal_pmar.inference.accuracy.measures import Measure
from causal_pmar.inference.accuracy.scores import Score
from causal_pmar.inference.quantity import Groups, Quantity, Term
from causal_pmar.study.data import Data
from causal_pmar.tables.columns.values import Columns

#: From so many standard errors on, the widest gap has a place, and its error is about normal.
_CLEAR_KS = 6
#: Even so it is a maximum, which in simulations is too large by about so many standard errors.
_KS_BIAS = 0.6
_CHIEF = ("auc", "mse", "sensitivity", "specificity")
_WORDS = {"auc": "AUC", "ks": "KS", "mse": "mean squared error", "brier": "Brier score"}
_WORDS |= {"ppv": "positive predictive value", "npv": "negative predictive value"}


@dataclass(frozen=True, eq=False, kw_only=True)
class AccuracyTerm(Term):
    #: The score's name, or "a vs b" for a difference.
    score: str
    measure: Measure
    group: str
    rows: np.ndarray

    @property
    def is_chief(self) -> bool:
        """Whether a summary in a sentence or two should give it."""
        return self.measure.title in _CHIEF and not self.group

    @property
    def in_words(self) -> str:
        name = _WORDS.get(self.measure.title, self.measure.title)
        return f"{name} of {self.score}" + (f" where {self.group}" if self.group else "")

    def mended(self, found: Interval, level: float) -> Interval:
        """No loss is below 0; and a weak score's KS is mostly the largest of many errors."""
        value, error, lower, upper = found
        if self.scale == "ratio" and value <= 0:
            return Interval(0.0, error, 0.0, norm.ppf((1 + level) / 2) * error)
        if self.measure.name != "ks" or self.scale != "share":
            return found
        lower -= _KS_BIAS * error
        if value < _CLEAR_KS * error:
            # At the median a Brownian bridge has the standard deviation 1/2.
            lower = min(lower, value - 2 * kstwobign.ppf((1 + level) / 2) * error)
        return Interval(value, error, max(lower, 0.0), upper)


class Accuracy(Quantity):
    """Each later score is compared with the first, on the measures that both have."""

    def __init__(
        self, data: Data, groups: Groups, measures: Mapping[Score, Sequence[Measure]]
    ) -> None:
        self.scores, self._naive = list(measures), Signal.naive(data)
        named = [(score.name, m) for score, own in measures.items() for m in own]
        named += _differences(measures)
        self._terms = [
            self._term(data, score, measure, group, rows)
            for group, rows in groups.items()
            for score, measure in named
        ]
        self.terms = list(self._terms)

    def _term(
        self, data: Data, score: str, measure: Measure, group: str, rows: np.ndarray
    ) -> AccuracyTerm:
        name = f"{score}: {measure.title}" if self.scores[1:] else measure.title
        naive, behind = _within(measure, self._naive, rows).value, rows & measure.among
        events = 1 - data.y if measure.name == "npv" else None
        elsewhere = None
        # With no mistake among the selected rows the influences vanish, and a count sets the limit.
        if measure.scale == "share" and min(naive, 1 - naive) < 1e-12:
            response = measure.response
            if measure.name in ("auc", "ks") and naive > 0.5:
                response = int(data.y[rows & data.selected].mean() < 0.5)
            if response is not None:
                behind, events = behind & (data.y == response), np.full(len(data), round(naive))
            if measure.hits is not None:
                elsewhere = rows & (measure.hits != round(naive))
        whole = np.array_equal(behind, rows)
        return AccuracyTerm(
            "accuracy",
            ", ".join(filter(None, [name, group])),
            naive,
            measure.scale,
            {group if whole else "": behind} if measure.uses_response else {},
            events=events,
            elsewhere=elsewhere,
            score=score,
            measure=measure,
            group=group,
            rows=rows,
        )

    def of(self, signal: Signal) -> list[Linearised]:
        return [_within(term.measure, signal, term.rows) for term in self._terms]


class SquaredErrors(Accuracy):
    linear = False

    def predictors(self, expected: np.ndarray) -> Columns:
        return {f"\0{score.name}": (expected - score.values) ** 2 for score in self.scores}


def _within(measure: Measure, signal: Signal, rows: np.ndarray) -> Linearised:
    found = measure.of(Signal(signal.mass * rows, signal.total * rows))
    return Linearised(found.value, found.influence, found.leverage * rows)


def _differences(measures: Mapping[Score, Sequence[Measure]]) -> Iterator[tuple[str, Measure]]:
    (first, own), *others = measures.items()
    bases = {measure.title: measure for measure in own if measure.compared}
    for score, theirs in others:
        for measure in theirs:
            if measure.title in bases:
                yield f"{score.name} vs {first.name}", _difference(measure, bases[measure.title])


def _difference(one: Measure, base: Measure) -> Measure:
    def of(signal: Signal) -> Linearised:
        return one.of(signal) - base.of(signal)

    among = one.among | base.among
    return replace(one, of=of, scale="plain", among=among, response=None)
