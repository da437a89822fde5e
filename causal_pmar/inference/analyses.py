"""Finding the analysis that answers each question, and sharing it between those that it can."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from functools import cached_property
from typing import Any

from causal_pmar.analysis.plan import Plan, Refusal, asking
from causal_pmar.analysis.problem import Problem
from causal_pmar.estimation.from_graph import GraphRegressor, planned
from causal_pmar.inference.analysis import Analysis
from causal_pmar.study.study import Study


class Analyses:
    """The regression's own plan serves where every row has its features and the question's.

    Any other question gets the plan that recovers just the variables that it names. `wanted` are
    all those that any question names, and `bounded` says whether bounds are asked for.
    """

    def __init__(
        self, study: Study, model: GraphRegressor, wanted: Iterable[str], *, bounded: bool
    ) -> None:
        self._study, self._model, self._bounded = study, model, bounded
        self._wanted, self._found = list(dict.fromkeys(wanted)), dict[Any, Analysis]()
        #: Why the regression has no plan, once that has been tried.
        self.refusal: Refusal | None = None
        #: The problem whose regression is tried first.
        self.problem = study.problem

    def _plan(self, problem: Problem, keep: Iterable[str], **options: Any) -> Plan:
        return planned(self._model, self._study, problem, list(keep), **{"force": False} | options)

    @cached_property
    def regression(self) -> Analysis | None:
        """The analysis of the response on all the features, if these have no gaps."""
        problem = self.problem
        kept = [node for node in self._wanted if node in problem.features]
        try:
            plan = self._plan(problem, kept)
        except Refusal as refusal:
            self.refusal = refusal
            return None
        if plan.feature_gaps is not None:
            return None
        for node in self._wanted:
            if node in problem.measurable and node not in problem.seen_if:
                with suppress(Refusal):
                    wider = self._plan(problem, [*kept, node])
                    if node in wider.stages[0].privileged and wider.feature_gaps is None:
                        plan, kept = wider, [*kept, node]
        return Analysis(self._study, self._model, plan, kept)

    def within(self, nodes: Iterable[str]) -> Analysis:
        """The analysis that holds within the levels of these nodes, or else has a `refusal`."""
        nodes = sorted({*nodes, *self._filtered})
        if self.regression is not None and set(nodes) <= {*self.regression.kept, *self._filtered}:
            return self.regression
        return self.of(asking(self._study.problem, nodes), nodes)

    def of(self, problem: Problem, keep: Iterable[str], *, joint: bool | None = None) -> Analysis:
        """The analysis of a problem's features: of the population if it can be, unless `joint`
        says which."""
        if (key := (problem, kept := tuple(keep), joint)) not in self._found:
            self._found[key] = self._analysis(problem, kept, joint)
        return self._found[key]

    def _analysis(self, problem: Problem, keep: tuple[str, ...], joint: bool | None) -> Analysis:
        try:
            plan = self._plan(problem, keep)
            if not plan.is_joint and joint is not False:
                try:
                    plan = self._plan(problem, keep, joint=True)
                except Refusal:
                    if joint:
                        raise
        except Refusal as refusal:
            if not self._model.force:
                return self.refused(problem, refusal)
            plan = self._plan(problem, keep, force=True)
        return Analysis(self._study, self._model, plan, keep)

    def refused(self, problem: Problem, refusal: Refusal) -> Analysis:
        """The rows, for naive values; and for bounds, with what stands for the population."""
        study = self._study
        if not self._bounded:
            options = study.options.overridden({"prevalence": "", "external_weights": ""})
            study = Study(study.problem, options, study.table)
        plan = planned(self._model, study, problem, problem.features, force=True, method="naive")
        return Analysis(study, self._model, plan, problem.features, refusal)

    @cached_property
    def _filtered(self) -> list[str]:
        """Features that the first of two tables has on every row, though the graph gives them gaps.

        Its rows may have been chosen for having them, so every plan must allow for that.
        """
        study, problem = self._study, self._study.problem
        gappy = [node for node in problem.features if node in problem.seen_if]
        if study.external is None or not gappy:
            return []
        return [
            node
            for node in gappy
            if (name := problem.seen_if[node]) not in problem.selections
            and study.always_passes(name)
        ]
