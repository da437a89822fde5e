"""One study's quantities become rows: estimates, their tipping points, their bounds."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from causal_pmar.correction import data_checks
from causal_pmar.correction.positivity import Coverage, coverage
from causal_pmar.errors import warn
from causal_pmar.inference import bounds, reliability
from causal_pmar.inference.contrasts import LevelContrast
from causal_pmar.inference.linearised import Interval, Linearised, interval
from causal_pmar.inference.quantity import Quantity, Term
from causal_pmar.inference.questions import Asked
from causal_pmar.inference.study import Study
from causal_pmar.inference.tipping import Tipping

Row = tuple[Any, ...]
_UNKNOWN = Interval(np.nan, np.nan, np.nan, np.nan)


class Answers:
    def __init__(self, study: Study, quantities: Sequence[Quantity], asked: Asked) -> None:
        self.study, self._quantities = study, quantities
        self._level, self._rate, self._limits = asked.level, asked.selection_rate, None
        self._terms = [term for quantity in quantities for term in quantity.terms]
        if asked.bounded:
            self._limits = bounds.response_limits(study.data, bounds.require_bounds(asked.bounds))
            self._unassuming = bounds.assuming_nothing(study.data, self._rate)

    def compute(
        self, progress: Callable[[str], object]
    ) -> tuple[list[Row], list[Row], list[bounds.Bound]]:
        """The rows of the table, those of the sensitivity analysis, and the bounds."""
        self._progress = progress
        study, terms, deltas = self.study, self._terms, []
        if study.valid:
            solved = self._solve()
            found = [
                interval(s, study.data, self._level, t.scale)
                for t, s in zip(terms, solved, strict=True)
            ]
            found = [self._identified(term, each) for term, each in zip(terms, found, strict=True)]
            deltas = list(self._tipping_points(solved, found))
            for text in self._cautions(found):
                warn(text)
        ranges = list(self._bounds())
        if not study.valid:
            warn(
                "By the graph none of this toolkit's corrections applies, so there are bounds and "
                f"no estimates. {study.plan.verdict.summary}"
            )
            spans = {b.term: _UNKNOWN._replace(lower=b.lower, upper=b.upper) for b in ranges}
            found = [spans.get(term.name, _UNKNOWN) for term in terms]
        rows = [(t.quantity, t.name, *each, t.naive) for t, each in zip(terms, found, strict=True)]
        for b in ranges:
            rows.append(
                ("bounds", f"{b.term}, {b.assumes}", np.nan, np.nan, b.lower, b.upper, np.nan)
            )
        return rows, deltas, ranges

    def _solve(self) -> list[tuple[Linearised, ...]]:
        """For each term, its estimate from each split."""
        splits, evidence = [], self.study.evidence
        for number, each in enumerate(evidence, 1):
            self._progress(f"Cross-fitting, split {number} of {len(evidence)}")
            splits.append([x for quantity in self._quantities for x in quantity.solve(each)])
        return list(zip(*splits, strict=True))

    @property
    def _features_lost(self) -> bool:
        """Whether the rows with every feature give the curve, but not the population."""
        gaps = self.study.plan.feature_gaps
        return gaps is not None and gaps.inputs is None and not self.study.data.complete.all()

    def _identified(self, term: Term, found: Interval) -> Interval:
        """A mean is withheld where its rows cannot be weighted, or none of them is selected."""
        unseen = not all((rows & self.study.data.selected).any() for rows in term.groups)
        return _UNKNOWN if term.quantity == "mean" and (unseen or self._features_lost) else found

    def _tipping_points(
        self, solved: list[tuple[Linearised, ...]], found: list[Interval]
    ) -> Iterator[Row]:
        data = self.study.data
        if data.selected.all() or (data.two_tables and self._rate is None):
            return
        tipping = Tipping(self.study.splits[0].nuisances, self._rate)
        for i, (term, (value, _, lower, upper)) in enumerate(zip(self._terms, found, strict=True)):
            if term.scale == "share":  # a prevalence has no sign to change
                continue
            if term.scale == "ratio":
                with np.errstate(divide="ignore"):
                    value, lower, upper = np.log([value, lower, upper])
            # A ratio is 1 just where the difference is 0, so it moves as that does.
            leverage = solved[i - term.after_difference][0].leverage
            distance = found[i - term.after_difference].estimate
            share = np.clip(0, lower, upper) / value if value else 0.0
            sign = 1.0 if np.isfinite(value) else np.nan
            deltas = (tipping.delta(leverage, distance * part) for part in (sign, share))
            yield term.quantity, term.name, *deltas

    @cached_property
    def _coverage(self) -> Coverage:
        self._progress("Checking the overlap")
        method = self.study.plan.method
        return coverage(self.study.fit.judge, "aipw" if method == "naive" else method)

    def _cautions(self, found: list[Interval]) -> Iterator[str]:
        study, data, method = self.study, self.study.data, self.study.plan.method
        values, weights = study.splits[0].nuisances, data.row_weights * data.selected
        if self._features_lost:
            yield (
                "The graph does not say how the rows with every feature differ from the others, so "
                "no mean of the population follows from it. Contrasts and coefficients describe "
                "the rows with every feature."
            )
        if not data.selected.all() and (
            method == "rr" or (method == "iw" and data.propensity is None)
        ):
            yield (
                f"The intervals of {method} leave out the bias of the model that it trusts, so "
                "they can miss; those of aipw allow for it."
            )
        if not data.selected.all() or data.propensity is not None:
            known = data.weights_reach or method == "iw"
            weights = weights * values.expansion(known=known) * values.recording_weights
            names = [stage.indicator for stage in study.plan.stages]
            yield from self._coverage.warnings(names, "estimate")
            if method == "iw" and not data.weights_reach:
                yield data_checks.unreachable(data)
            # With a model of the response, clipping costs only that model's error on those rows.
            most = data_checks.MOST_CLIPPED * (2 if method == "aipw" else 1)
            if method in ("aipw", "iw") and (share := values.clipped_share(known=known)) > most:
                yield data_checks.clipped(share)
        yield from reliability.thin_terms(data, weights, self._terms, found)
        for quantity in self._quantities:
            if isinstance(quantity, LevelContrast):
                yield from reliability.unlike_levels(quantity, study.splits[0])

    def _bounds(self) -> Iterator[bounds.Bound]:
        study, data = self.study, self.study.data
        if self._limits is None:
            return
        self._progress("Computing the bounds")
        split, fills = study.splits[0], {"assuming nothing": self._unassuming}
        if study.valid and not self._features_lost and self._coverage.share > 0.01:
            fills["assuming PMAR where there is overlap"] = bounds.assuming_pmar(
                split, self._coverage
            )
        for assumes, fill in fills.items():
            for quantity in self._quantities:
                found = bounds.Bounder(split, fill, self._limits, assumes, self._level).of(quantity)
                # Where a feature has gaps, nothing unassuming says which group a row belongs to.
                whole = data.complete.all() or fill is not self._unassuming
                yield from (
                    b for b in found if whole or b.term == study.plan.verdict.problem.response
                )
