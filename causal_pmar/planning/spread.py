"""How much a label could change an estimate, for each row, judged from the rows that have one.

A labelled row adds (h − m) / p to an estimate, where h is its influence and m the part that its
recorded columns predict. For a quantity that is linear in Y, h − m is the row's leverage, which is
known, times Y's residual. For any other, h is regressed on the columns.

The residuals' variance is an average of several shapes: a constant, the one that the response's
kind implies, one learned from all the columns and one from each, all also flattened and sharpened.
They are weighted by how well they predict residuals that they have not seen, so a pilot that shows
little gives little but the constant.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from causal_pmar.correction.smoothing import Smoother, terms_of
from causal_pmar.errors import PmarError, listing
from causal_pmar.inference.analysis import Analysis
from causal_pmar.inference.quantity import Evidence
from causal_pmar.inference.solving import solve
from causal_pmar.learners.encoding import take
from causal_pmar.learners.regression import Regression
from causal_pmar.planning.goals import Goal, columns_used
from causal_pmar.planning.pilot import labelling_stage

_FOLDS = 5
#: The powers to which a shape is raised, and how far from its average it may lie.
_POWERS, _REACH = (0.5, 1.0, 1.5), 30.0
#: The least share of an event's variance that any row is thought to have.
_DOUBT = 0.02
#: Too low a variance costs far more than too high a one, and a pilot misses rare large residuals.
#: So each is pulled towards the average, as if by this many rows, and by more with heavy tails.
_FLAT_ROWS, _MOST_FLAT = 2.5, 0.15
#: What a row counts for in weighing the shapes, and the most columns that are tried singly.
_TRUST, _MOST_SINGLY = 0.7, 40


class Spread(NamedTuple):
    """For each term and each of an analysis's rows."""

    #: m, and the variance of h − m.
    predicted: np.ndarray
    variance: np.ndarray
    #: For each term, what turns a standard error on this scale into that of the reported value.
    factors: np.ndarray


class Spreads:
    """For the goals of one stack. Labelling reveals the `hidden` columns, at this `rate`."""

    def __init__(self, hidden: Sequence[str], rate: float) -> None:
        self._hidden, self._rate, self._noise = hidden, rate, dict[Analysis, np.ndarray]()

    def of(self, goal: Goal) -> Spread:
        data, quantity = goal.analysis.data, goal.quantity
        split = goal.analysis.fit.first_stage.split(1)
        solved = solve(quantity, split, "aipw")
        found = [solved[i] for i in goal.terms]
        predicted = np.array([each.influence for each in found])
        if lost := [repr(t.name) for i, t in goal.terms.items() if np.isnan(solved[i].value)]:
            raise PmarError(
                f"The pilot is too small for {listing(lost, most=5)}: it lacks labelled rows, or "
                "events, at some level. Label more such rows, or ask a coarser question."
            )
        if quantity.linear and data.loses_responses:
            if goal.analysis not in self._noise:
                self._noise[goal.analysis] = self._response_noise(goal.analysis)
            variance = np.array([each.leverage for each in found]) ** 2 * self._noise[goal.analysis]
        else:
            evidence = Evidence(split, "aipw", quantity.linear)
            variance = self._regressed(goal, evidence)
        factors = [_slope(each.reported, each.value, each.influence) for each in found]
        mass = split.nuisances.mass(labelling_stage(data))
        return Spread(predicted, variance * mass**2, np.array(factors))

    def _response_noise(self, analysis: Analysis) -> np.ndarray:
        """The variance of Y about its prediction."""
        data, means = analysis.data, _expected(analysis)
        seen, kind = data.selected, analysis.fit.spec.response
        implied = kind.noise(means, np.where(seen, data.y, np.nan))
        squares = (data.y - means)[seen] ** 2
        return self._variance(analysis, squares, implied, exact=kind.has_events)

    def _regressed(self, goal: Goal, evidence: Evidence) -> np.ndarray:
        """The variances of any influences. The terms share one shape, within their groups."""
        data, seen = goal.analysis.data, goal.analysis.data.selected
        solved, mass = goal.quantity.solve(evidence), evidence.signal.mass[seen]
        h = np.column_stack([solved[i].influence[seen] / mass for i in goal.terms])
        groups = [np.any([*term.groups.values()] or [seen], axis=0) for term in goal.terms.values()]
        inside = np.column_stack([rows | (not rows[~seen].any()) for rows in groups])
        inputs = self._inputs(goal.analysis)
        if data.loses_responses and not data.response.labels:
            expected = _expected(goal.analysis)
            inputs = {"\0": expected, **goal.quantity.predictors(expected), **inputs}
        inputs |= {f"\0{i}": rows * 1.0 for i, rows in enumerate(np.unique(inside.T, axis=0))}
        terms, own = terms_of(inputs, np.ones(len(data), dtype=bool))
        means = Smoother(terms, own, seen, data.row_weights[seen], h).predict(h) * inside
        squares = (h - means[seen]) ** 2
        sizes = np.maximum(squares.sum(axis=0) / inside[seen].sum(axis=0).clip(1), 1e-300)
        # A term that the columns all but determine has little say in the shape.
        left = squares.sum(axis=0)
        parts = left / np.maximum(left + self._rate * np.sum(means[seen] ** 2, axis=0), 1e-300)
        count = np.maximum(inside @ parts, 1e-300)
        # Within its range, a variable varies most if it takes only the ends, as an event does.
        ends = np.where(inside[seen], h, np.nan)
        low, high = np.nanmin(ends, axis=0), np.nanmax(ends, axis=0)
        most = ((means - low) * (high - means)).clip(0) * inside
        implied = (most / np.maximum(most.sum(axis=0) / inside.sum(axis=0), 1e-300)) @ parts
        at_ends = np.isclose(ends, low, atol=0) | np.isclose(ends, high, atol=0)
        exact = bool(at_ends[inside[seen]].all())
        pooled = (squares / sizes) @ parts / count[seen]
        shape = self._variance(goal.analysis, pooled, implied / count, exact=exact)
        return (inside * sizes).T * shape

    def _inputs(self, analysis: Analysis) -> dict[str, np.ndarray]:
        names = [name for name in columns_used(analysis) if name not in self._hidden]
        return dict(take(analysis.data.columns, slice(None), names))

    def _variance(
        self, analysis: Analysis, squares: np.ndarray, implied: np.ndarray | None, *, exact: bool
    ) -> np.ndarray:
        """For every row, from the labelled rows' squared residuals.

        Where the `implied` shape is `exact` but for the error of the mean, none is learned.
        """
        seen = analysis.data.selected
        if not squares.any():
            return np.zeros(len(seen))
        # Squares would leave the choice to a few enormous values, but only they suit an event.
        power = 1 if exact else 0.5
        sizes, families = squares**power, [] if implied is None else [[implied]]
        if not exact:
            families += [[self._learned(analysis, sizes) ** 2], self._by_one(analysis, sizes)]
        tried, priors = [np.ones(len(seen))], [1.0]
        for family in families:
            for shape in (each / each[~seen].mean() for each in family if each[~seen].any()):
                tried += [(shape + _DOUBT).clip(max=_REACH) ** each for each in _POWERS]
                priors += [1 / len(family)] * len(_POWERS)
        fits = np.array([shape * squares.mean() / shape[seen].mean() for shape in tried])
        ratios = sizes / fits[:, seen] ** power
        losses = power * np.log(fits[:, seen]).mean(axis=1) + np.log(ratios.mean(axis=1))
        evidence = _TRUST * len(sizes) / _dispersion(ratios, 2 * power**2)
        variance = softmax(np.log(priors) - evidence * losses) @ fits
        pull = min(_FLAT_ROWS * _dispersion(squares / fits[:, seen], 2) / len(sizes), _MOST_FLAT)
        return (1 - pull) * variance + pull * variance[~seen].mean()

    def _by_one(self, analysis: Analysis, sizes: np.ndarray) -> list[np.ndarray]:
        """The shape that each column gives by itself, which a small pilot shows best."""
        columns, seen, found = self._inputs(analysis), analysis.data.selected, []
        for name in columns if len(columns) <= _MOST_SINGLY else ():
            terms, own = terms_of({name: columns[name]}, np.ones(len(seen), dtype=bool))
            smoother = Smoother(terms, own, seen, np.ones(len(sizes)), sizes[:, None])
            found.append(smoother.predict(sizes[:, None])[:, 0].clip(sizes.mean() / 10) ** 2)
        return found

    def _learned(self, analysis: Analysis, sizes: np.ndarray) -> np.ndarray:
        """The regression of the residuals' sizes, which leaves each labelled row out."""
        data, columns, seed = analysis.data, self._inputs(analysis), analysis.fit.spec.seed
        places = np.flatnonzero(data.selected)

        def fit(part: np.ndarray | slice, like: Regression | None = None) -> Regression:
            rows, tuning = take(columns, places[part]), like.tuning if like else None
            return Regression("auto", rows, sizes[part], kind="positive", seed=seed, tuning=tuning)

        values = fit(slice(None)).predict(columns, len(data))
        fold, first = np.random.default_rng(seed).permutation(len(places)) % _FOLDS, None
        for k in range(_FOLDS):
            model, rows = fit(fold != k, first), places[fold == k]
            values[rows], first = model.predict(take(columns, rows), len(rows)), first or model
        return values


def _expected(analysis: Analysis) -> np.ndarray:
    """Y's prediction for every row, from labels other than its own."""
    data, first = analysis.data, analysis.fit.first_stage
    folded, whole = first.split().nuisances.outcomes[-1], first.in_sample.outcomes[-1]
    means = np.where(data.selected, folded, whole)
    return np.where(np.isnan(means), data.y[data.selected].mean(), means)


def _dispersion(ratios: np.ndarray, least: float) -> float:
    """The squared coefficient of variation in the best of some fits. Heavy tails raise it."""
    return max(float(np.min(ratios.var(axis=1) / ratios.mean(axis=1) ** 2)), least)


def _slope(reported: object, value: float, influence: np.ndarray) -> float:
    """How fast what is reported moves with the value, over about two standard errors."""
    if not callable(reported) or not (step := 2 * float(np.linalg.norm(influence))):
        return 1.0
    return float(reported(value + step) - reported(value - step)) / (2 * step)
