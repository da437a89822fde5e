"""Which analysis gives each measure of accuracy, and why none gives the others."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from causal_pmar.analysis.plan import Refusal, asking
from causal_pmar.correction.methods import Correction
from causal_pmar.correction.smoothing import Smoother, terms_of
from causal_pmar.correction.specification import StageInputs
from causal_pmar.errors import PmarError, counted, listing, warn
from causal_pmar.inference.accuracy.measures import Measure, Needs, measures_of
from causal_pmar.inference.accuracy.quantity import Accuracy, SquaredErrors
from causal_pmar.inference.accuracy.scores import Score, Source, sources, was_fitted_on
from causal_pmar.inference.analyses import Analyses
from causal_pmar.inference.analysis import Analysis
from causal_pmar.inference.asked import Asked
from causal_pmar.inference.odds_ratios import Uncorrected
from causal_pmar.inference.quantity import Quantity
from causal_pmar.study.data import Data
from causal_pmar.study.study import Study

#: A score from outside the graph is questioned if, beyond the graph's columns, it explains this
#: share of the response's variance, and at least so many standard errors' worth.
_SURPLUS, _SURE = 0.05, 4.0


class AccuracyQuestion:
    def __init__(self, study: Study, asked: Asked) -> None:
        self._study, self._cutoffs = study, asked.cutoffs
        self.sources = sources(study, asked.scores, asked.models)
        self.nodes = sorted({node for source in self.sources for node in source.nodes})
        self._scores: dict[Analysis, list[Score]] = {}
        self._adjusted: dict[Analysis, Analysis] = {}

    def parts(
        self, analyses: Analyses, by: str | None = None, within: Sequence[str] = ()
    ) -> Iterator[tuple[Analysis, Quantity]]:
        """The quantities overall, or by a column that the nodes `within` determine."""
        nodes = sorted({*self.nodes, *within})
        analysis = analyses.within(nodes)
        if analysis.data.response.labels:
            raise PmarError(
                "Accuracy is judged against a number or a yes/no response. For one with three or "
                "more labels, make a yes/no column of the label that matters."
            )
        left: set[Needs] = {"P(T, Y)", "P(T | Y)", "P(Y | T)"}
        if by is None:
            self._question(analysis)
        if analysis.refusal is None:
            given: set[Needs] = {"P(Y | T)"} if analysis.is_conditional else left
            adjusted = self._adjusted_for_scores(analysis)
            yield from ((adjusted, each) for each in self._quantities(adjusted, by, given))
            if not (left := left - given):
                return
            refusal = Refusal(
                f"The graph gives the response's distribution at each value of {listing(nodes)}, "
                "which is enough for a yes/no test's predictive values. It does not say how "
                "common each value is, which the other measures need."
            )
            analysis = analyses.refused(asking(self._study.problem, nodes), refusal)
        if "P(T | Y)" in left and self._alike_given_response(analysis, within):
            left = left - {"P(T | Y)"}
            for each in self._quantities(analysis, by, {"P(T | Y)"}):
                yield analysis, Uncorrected(each, [True] * len(each.terms))
        yield from ((analysis, each) for each in self._quantities(analysis, by, left))

    def scores(self, analysis: Analysis) -> list[Score]:
        if analysis not in self._scores:
            self._scores[analysis] = [s.read(self._study, analysis.data) for s in self.sources]
        return self._scores[analysis]

    def _quantities(
        self, analysis: Analysis, by: str | None, needs: set[Needs]
    ) -> Iterator[Accuracy]:
        data, groups = analysis.data, analysis.everyone if by is None else analysis.groups(by)
        every = {
            score: list(measures_of(score, data, _cutting(score, self._cutoffs)))
            for score in self.scores(analysis)
        }
        for kind in (SquaredErrors, Accuracy):
            chosen: dict[Score, list[Measure]] = {
                score: [m for m in own if m.needs in needs and m.linear == kind.linear]
                for score, own in every.items()
            }
            if any(chosen.values()):
                yield kind(data, groups, chosen)

    def _alike_given_response(self, analysis: Analysis, within: Sequence[str]) -> bool:
        """Whether the rows that are seen have the population's scores, given their response."""
        problem, plan = self._study.problem, analysis.plan
        marks = {*problem.selections, *(stage.indicator for stage in plan.stages)} - {""}
        marks.update(plan.feature_gaps.indicators if plan.feature_gaps else ())
        nodes = set(self.nodes)
        if any(source.outside for source in self.sources):  # it may go with any cause of selection
            causes = problem.orientations.sure_ancestors(sorted(marks))
            nodes |= causes.intersection(problem.features + problem.measurable)
        rest = sorted(nodes.difference(within))
        given = [problem.response, *within]
        return not rest or problem.orientations.is_separated(rest, sorted(marks), given)

    def _adjusted_for_scores(self, analysis: Analysis) -> Analysis:
        """With each score from outside the graph as a further input of the later stages.

        For a function of the features that changes nothing in the limit. For a score that knows
        more, or that drove the selection, it keeps both models right.
        """
        scores = self.scores(analysis)
        pairs = zip(self.sources, scores, strict=True)
        more = {score.name: score.values for source, score in pairs if source.outside}
        if not more or not analysis.data.loses_responses:
            return analysis
        if analysis not in self._adjusted:
            data, spec = analysis.data, analysis.fit.spec
            stages = tuple(
                StageInputs(*((*names, *more) for names in inputs)) if k in data.later else inputs
                for k, inputs in enumerate(spec.stages)
            )
            columns = {name: np.where(data.complete, v, np.nan) for name, v in more.items()}
            twin = self._adjusted[analysis] = copy.copy(analysis)
            twin.fit = Correction.of(
                replace(data, columns={**data.columns, **columns}), replace(spec, stages=stages)
            )
            self._scores[twin] = scores
        return self._adjusted[analysis]

    def _question(self, analysis: Analysis) -> None:
        """Refuse cut-offs that cut nothing, and warn of scores that may look too good."""
        scores, data = self.scores(analysis), analysis.data
        for cutoff in self._cutoffs:
            if not any(_cutting(score, [cutoff]) for score in scores):
                raise PmarError(f"The cut-off {cutoff:g} divides no rows: {_spans(scores)}.")
        if not data.response.has_events and len(two := np.unique(data.y[data.selected])) == 2:
            warn(
                f"The response is {two[0]:g} or {two[1]:g}, and was read as an amount that each "
                "score predicts. If those are codes, name the event with --positive."
            )
        for source, score in zip(self.sources, scores, strict=True):
            if source.model is not None and was_fitted_on(source.model, data):
                warn(
                    f"The model {source.name!r} seems to have been fitted on these very rows, so "
                    "it looks more accurate than it will be on new ones. Judge it on other rows, "
                    "or use fit --cv."
                )
            elif source.outside and not data.is_uncorrected and self._knows_more(score, data):
                warn(self._beyond_the_graph(source))
            if score.kind == "rank" and _zero_stands_apart(score.values):
                warn(
                    f"{source.name!r} is 0 in {counted(np.sum(score.values == 0), 'row')}, far "
                    "below its other values, and that was judged as the lowest score. If it means "
                    f'no score, pass --na-values "{source.name}=0".'
                )
            certain = np.isin(score.values, (0, 1)) & (score.values != data.y) & data.selected
            if score.kind == "risk" and certain.any():
                warn(
                    f"{source.name!r} is exactly 0 or 1, and wrong, in "
                    f"{counted(certain.sum(), 'selected row')}. Its log loss and calibration slope "
                    "then depend on how far such values are moved from the edge, and mean little."
                )

    def _beyond_the_graph(self, source: Source) -> str:
        if source.model is not None:
            absent = [name for name in source.model.features if not self._study.column(name)]
            return (
                f"The model {source.name!r} uses {listing(absent, most=6)}, which the graph lacks "
                "and which bears on the response. Add that to the graph with its edges; until then "
                "the correction may not hold for the model."
            )
        return (
            f"{source.name!r} is not in the graph, and tells more of the response than the graph's "
            "columns do. If it was fitted on these rows, it looks more accurate than it will be on "
            "new ones. If it draws on something else, add it to the graph with its edges; until "
            "then the correction may not hold for it."
        )

    def _knows_more(self, score: Score, data: Data) -> bool:
        """Whether the score and the response go together in what the columns leave of each."""
        response, rows = self._study.groups[self._study.problem.response], data.selected
        columns = {name: v for name, v in data.columns.items() if name not in response}
        terms, own = terms_of(columns, rows)
        every, left = np.ones(len(terms), dtype=bool), []
        for values in (score.values[rows, None], data.y[rows, None]):
            if not np.ptp(values):
                return False
            smoother = Smoother(terms, own, every, every * 1.0, values)
            left.append((values - smoother.predict(values)).ravel())
        if left[0].var() < 0.02 * score.values[rows].var():
            return False
        products = left[0] * left[1]
        share = products.mean() ** 2 / (left[0].var() * left[1].var() + 1e-300)
        return bool(share > _SURPLUS and abs(products.sum()) > _SURE * np.linalg.norm(products))


def _zero_stands_apart(values: np.ndarray) -> bool:
    """As on a scale of points from 300 to 850."""
    distinct = np.unique(values)
    return bool(len(distinct) > 25 and distinct[0] == 0 and distinct[1] > distinct[-1] / 5)


def _cutting(score: Score, cutoffs: Iterable[float]) -> list[float]:
    """The cut-offs that have rows on both sides."""
    low, high = score.values.min(), score.values.max()
    return [c for c in cutoffs if score.kind != "test" and low < score.lowest_at(c) <= high]


def _spans(scores: Iterable[Score]) -> str:
    return listing(
        f"{score.name!r} is a yes/no test"
        if score.kind == "test"
        else f"{score.name!r} runs from {score.values.min():.4g} to {score.values.max():.4g}"
        for score in scores
    )
