"""One analysis's quantities become rows: estimates, their tipping points, their bounds."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from causal_pmar.correction import data_checks
from causal_pmar.correction.departures import needs_selection_rate
from causal_pmar.correction.intervals import Interval, Sampling
from causal_pmar.correction.linearised import Linearised
from causal_pmar.correction.positivity import Coverage, coverage
from causal_pmar.errors import counted, warn
from causal_pmar.inference import bounds, lee_bounds, reliability
from causal_pmar.inference.analysis import Analysis
from causal_pmar.inference.asked import Asked
from causal_pmar.inference.means import doubts_of_size
from causal_pmar.inference.odds_ratios import Uncorrected
from causal_pmar.inference.quantity import Evidence, Quantity, Term
from causal_pmar.inference.solving import Noise, solve
from causal_pmar.inference.tipping import GridRow, Tipping


class Answer(NamedTuple):
    term: Term
    interval: Interval
    #: The least δ that changes its sign, and that brings its interval to zero.
    deltas: tuple[float, float] | None = None
    grid: tuple[GridRow, ...] = ()


class Answers:
    def __init__(self, analysis: Analysis, asked: Asked, progress: Callable[[str], object]) -> None:
        self.analysis, self._asked, self._progress = analysis, asked, progress
        self._data, self._rate = analysis.data, analysis.study.options.selection_rate
        self._splits, self._sampling = analysis.splits(asked.repeats), Sampling(analysis.data)
        self._method, study = analysis.plan.method, analysis.study
        #: The selection nodes whose lost rows, if there are any, nothing stands for.
        self._cut = [name for name in study.uncounted if name in study.problem.selections]
        #: After `of`: what has an estimate, what the graph leaves without one, and the bounds.
        self.solved, self.empty, self.ranges = list[Answer](), list[Term](), list[bounds.Bound]()

    def of(self, quantities: Sequence[Quantity]) -> tuple[list[Answer], list[bounds.Bound]]:
        ranges = list(self._bounds(quantities))
        plain = (bound for bound in ranges if bound.assumes != lee_bounds.ASSUMES)
        spans = {bound.term: Interval(lower=bound.lower, upper=bound.upper) for bound in plain}
        found, solved = [], list[Answer]()
        for quantity in quantities:
            if self._is_recovered(quantity):
                found += (own := list(self._solved(quantity)))
                right = quantity.right if isinstance(quantity, Uncorrected) else [True] * len(own)
                solved += [answer for answer, given in zip(own, right, strict=True) if given]
            else:
                found += [Answer(t, spans.get(t.name, Interval())) for t in quantity.terms]
        for text in self._cautions(solved) if solved else ():
            warn(text)
        self.solved, self.ranges = solved, ranges
        self.empty = [answer.term for answer in found if not any(answer is s for s in solved)]
        return found, ranges

    def _is_recovered(self, quantity: Quantity) -> bool:
        if self.analysis.refusal is not None:
            return isinstance(quantity, Uncorrected)
        name, data = quantity.terms[0].quantity, self._data
        if not self.analysis.is_conditional or name in _POOLED:
            return True
        # Only the response's distribution at each value of the features is known.
        features = [data.columns[column] for column in self.analysis.fit.spec.features]
        return name != "total" and all(
            pd.Series(values[rows & data.complete]).nunique() <= 1
            for term in quantity.terms
            for rows in term.groups.values()
            for values in features
        )

    @cached_property
    def _weights(self) -> np.ndarray:
        """How much of the population each selected row stands for, and 0 for the others."""
        return Evidence(self._splits[0], self._method, linear=False).signal.mass

    def _solved(self, quantity: Quantity) -> Iterator[Answer]:
        splits, name = [], quantity.terms[0].quantity
        for number, split in enumerate(self._splits, 1):
            self._progress(f"Cross-fitting the {name}, split {number} of {len(self._splits)}")
            splits.append(solve(quantity, split, self._method))
        level, found = self._asked.level, list[Interval]()
        for i, (term, solved) in enumerate(
            zip(quantity.terms, zip(*splits, strict=True), strict=True)
        ):
            finite = term.descriptive
            added = [
                noise.added(each, linear=quantity.linear, finite=finite)
                for noise, each in zip(self._noise, solved, strict=True)
            ]
            span = self._sampling.interval(
                solved, level, term.scale, finite=finite, added=float(np.mean(added))
            )
            span = term.mended(span, level)
            found.append(reliability.made_honest(self._data, self._weights, term, span, level))
            # A ratio is 1 just where the difference is 0, so it moves as that does.
            basis = i - term.after_difference
            deltas = self._deltas(term, found[i], splits[0][basis], found[basis].estimate)
            answer = Answer(term, found[i], deltas)
            if self._asked.tipping and not term.descriptive and not term.after_difference:
                answer = answer._replace(
                    grid=tuple(self._grid(answer, solved, float(np.mean(added))))
                )
            yield answer
        for text in quantity.cautions(Evidence(self._splits[0], self._method, quantity.linear)):
            warn(text)

    def _grid(
        self, answer: Answer, solved: Sequence[Linearised], added: float
    ) -> Iterator[GridRow]:
        term, arms = answer.term, list(answer.term.groups.values())
        if self._tipping is None or answer.deltas is None or len(arms) != 2:
            why = "it compares no two arms" if len(arms) != 2 else "no response is unseen"
            if len(arms) == 2 and self._cut:
                why = f"the table has no row with {self._cut[0]} = 0"
            elif len(arms) == 2 and needs_selection_rate(self._data):
                why = "that needs --selection-rate"
            warn(f"There is no tipping table for {term.name!r}, as {why}.")
            return
        deltas = self._tipping.deltas(answer.deltas[1] or answer.deltas[0])
        for pair, shifted in self._tipping.shifted(solved, arms, deltas):
            found = self._sampling.interval(shifted, self._asked.level, finite=False, added=added)
            found = reliability.made_honest(
                self._data, self._weights, term, found, self._asked.level
            )
            yield GridRow(term.quantity, term.name, pair[0], pair[1], found.estimate, *found[2:])

    @cached_property
    def _noise(self) -> list[Noise]:
        return [Noise(split, self._method) for split in self._splits]

    @cached_property
    def _tipping(self) -> Tipping | None:
        data = self._data
        seen = not np.isnan(data.y).any() and data.design.inclusion is None
        unknown = self._cut or (needs_selection_rate(data) and self._rate is None)
        if self.analysis.refusal or seen or unknown:
            return None
        return Tipping(self._splits[0].nuisances, self._rate)

    def _deltas(
        self, term: Term, found: Interval, basis: Linearised, distance: float
    ) -> tuple[float, float] | None:
        if not term.signed or self._tipping is None:
            return None
        value, _, lower, upper = found
        if term.scale == "ratio":
            with np.errstate(divide="ignore"):
                value, lower, upper = np.log([value, lower, upper])
        share = np.clip(0, lower, upper) / value if value else 0.0
        sign = 1.0 if np.isfinite(value) else np.nan
        return self._tipping.delta(basis, distance * sign), self._tipping.delta(
            basis, distance * share
        )

    @cached_property
    def coverage(self) -> Coverage:
        self._progress("Checking the overlap")
        fit, method = self.analysis.fit, "aipw" if self._method == "naive" else self._method
        values = self._splits[0].nuisances if fit.spec.is_neutral else None
        return coverage(fit.judge, method, values)

    def _cautions(self, answers: list[Answer]) -> Iterator[str]:
        data, method, values = self._data, self._method, self._splits[0].nuisances
        terms = [answer.term for answer in answers]
        if self.analysis.refusal is None and not data.selected.all():
            if self.analysis.is_conditional and any(t.quantity in _POOLED for t in terms):
                yield (
                    "The graph does not say how the rows with every feature differ from the "
                    "others, so contrasts and coefficients describe the rows with every feature."
                )
            if (method == "rr" and data.loses_responses) or (
                method == "iw" and data.propensity is None
            ):
                yield (
                    f"The intervals of {method} leave out the bias of the model that it trusts, so "
                    "they can miss; those of aipw allow for it."
                )
            groups = {name: rows for term in terms for name, rows in term.groups.items() if name}
            yield from self.coverage.warnings("estimate", groups)
            yield from reliability.thin_stages(values, [t for t in terms if t.quantity in _POOLED])
            if method != "naive" and data.propensity is None:
                found = {answer.term: answer.interval for answer in answers}
                yield from reliability.wide_tables(values.spec, data, found)
            if method == "iw" and not data.weights_reach:
                yield data_checks.unreachable(data)
            # With a model of the response, clipping costs only that model's error on those rows.
            most = data_checks.MOST_CLIPPED * (2 if method == "aipw" else 1)
            known = data.weights_reach or method == "iw"
            if method in ("aipw", "iw") and (share := values.clipped_share(known=known)) > most:
                yield data_checks.clipped(share)
        if any(term.quantity == "total" for term in terms):
            yield from doubts_of_size(data, self.analysis.study, self._cut)
        if data.design.strata is not None and self._sampling.lonely.all():
            yield (
                "Every stratum has a single sampled unit, so there are no intervals. If the strata "
                "and the clusters are the right columns, merge similar strata in pairs."
            )
        elif data.design.strata is not None and (lonely := int(self._sampling.lonely.sum())):
            yield (
                f"The design has {counted(lonely, 'stratum').replace('ums', 'a')} with a single "
                "sampled unit, which is compared with the average of all units. That tends to "
                "widen the intervals; merge each with a similar stratum."
            )
        yield from reliability.thin_terms(data, self._weights, terms, [a.interval for a in answers])

    def _bounds(self, quantities: Sequence[Quantity]) -> Iterator[bounds.Bound]:
        analysis, data, split = self.analysis, self._data, self._splits[0]
        if not self._asked.bounded:
            return
        self._progress("Computing the bounds")
        limits = bounds.response_limits(data, bounds.require_bounds(self._asked.bounds))
        if cut := self._cut:
            mend = "Add those rows, or pass --external, --totals or --propensity."
            if analysis.refusal is not None and data.is_uncorrected:
                warn(
                    f"There are no bounds: the table has no row with {cut[0]} = 0, so nothing "
                    f"says how many responses are unseen. {mend}"
                )
                return
            warn(
                f"The table has no row with {cut[0]} = 0, so the bounds allow for none, and are "
                f"too narrow if there are any. {mend}"
            )
        fills = [("assuming nothing", bounds.assuming_nothing(data, self._rate), False)]
        if analysis.refusal is None and not analysis.is_conditional and not data.selected.all():
            shares = self.coverage.shares_in()[0]
            if self.coverage.share > 0.01 and shares[: data.leading].sum() < 0.01:
                fill = bounds.assuming_pmar(split, self.coverage)
                fills.append(("assuming PMAR where there is overlap", fill, True))
        for quantity in quantities:
            yield from lee_bounds.of(quantity, analysis.study, self._sampling, self._asked.level)
        for assumes, fill, grouped in fills:
            bounder = bounds.Bounder(
                split, self._sampling, fill, limits, assumes, self._asked.level
            )
            for quantity in quantities:
                if grouped or bounds.knows_sizes(analysis, quantity):
                    yield from bounder.of(quantity)
                elif quantity.terms[0].quantity in ("mean", "contrast", "effect"):
                    warn(
                        f"There are no bounds that assume nothing for {quantity.terms[0].name!r}, "
                        "since it takes an assumption to say how large its groups are."
                    )


#: The quantities that pool rows with different features, and so depend on how common each is.
_POOLED = ("contrast", "effect", "coefficient")
