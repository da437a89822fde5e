"""What lies behind some of a report's numbers: a plan, its rows, and the weights that it gave.

Each question has its own plan, so a report may have several. Its checks read the very models that
gave the estimates, and fit none of their own.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from causal_pmar.analysis.plan import Plan
from causal_pmar.correction.first_stage import Split
from causal_pmar.correction.methods import WEIGHTING, Correction
from causal_pmar.diagnostics.attrition import Planned, is_restricted
from causal_pmar.diagnostics.balance import Balance, balance_of, balance_table
from causal_pmar.diagnostics.overlap import Overlap, overlap, overlap_of
from causal_pmar.errors import listing
from causal_pmar.estimation.base import fitted
from causal_pmar.estimation.from_graph import GraphRegressor
from causal_pmar.inference.answers import Answer, Answers
from causal_pmar.study.data import Data


@dataclass(frozen=True, eq=False)
class Working:
    plan: Plan
    fit: Correction
    #: The rows of the estimates that it gave. The regression's own working has none.
    answers: Sequence[Answer] = ()
    splits: Sequence[Split] = ()
    #: Whether the graph allows no correction, which leaves bounds and perhaps odds ratios.
    refused: bool = False
    #: None if there is no weight to judge.
    overlap: Overlap | None = None
    balance: Balance | None = None

    @classmethod
    def of_estimates(cls, work: Answers, answers: Sequence[Answer], repeats: int | None) -> Working:
        analysis, data, method = work.analysis, work.analysis.data, work.analysis.plan.method
        splits, refused = analysis.splits(repeats), analysis.refusal is not None
        plain = cls(analysis.plan, analysis.fit, answers, splits, refused)
        if refused or data.is_uncorrected or plain.only_restricts:
            return plain
        values, known = splits[0].nuisances, data.weights_reach or method == "iw"
        clipped = values.clipped_share(known=known) if method in WEIGHTING else 0.0
        return replace(
            plain,
            overlap=overlap_of(values, method, work.coverage, clipped),
            balance=Balance(balance_of(analysis.fit, values, known=known)),
        )

    @classmethod
    def of_regression(cls, model: GraphRegressor) -> Working:
        plain = cls(model.plan_, fitted(model), refused=not model.plan_.is_valid)
        if plain.data.is_uncorrected or plain.only_restricts:
            return plain
        return replace(plain, overlap=overlap(model), balance=Balance(balance_table(model)))

    @property
    def data(self) -> Data:
        return self.fit.data

    @property
    def planned(self) -> Planned:
        return self.plan, self.fit

    @property
    def given(self) -> list[Answer]:
        """The answers that have an estimate."""
        return [answer for answer in self.answers if not np.isnan(answer.interval.estimate)]

    @property
    def only_restricts(self) -> bool:
        """Whether it takes the complete rows as they are, and weights none."""
        unweighted = not self.data.loses_responses and self.data.entry is None
        return unweighted and is_restricted(self.plan, self.fit) and not self.fit.spec.weighted

    @property
    def is_by_design(self) -> bool:
        """Whether every row was lost by a known chance, so that nothing is assumed of them."""
        data = self.data
        if data.design.inclusion is not None:
            return data.design.margins is None and bool(data.selected.all())
        lossy = (
            s for s, rows in zip(data.stages, data.reached, strict=True) if (rows > s.passed).any()
        )
        return data.propensity is not None and data.weights_reach and all(s.known for s in lossy)

    @property
    def follows_the_response(self) -> bool:
        """Whether the correction lets selection depend on the response itself."""
        problem, gaps = self.plan.verdict.problem, self.plan.feature_gaps
        return any(
            problem.response in stage.propensity_inputs
            and {*stage.indicators} & {*problem.selections}
            for stage in (gaps.stages if gaps else ())
        )

    @property
    def leans_on_similar_rows(self) -> bool:
        """Whether unseen responses are assumed to be like seen ones, which δ can put in doubt."""
        return not (self.is_by_design or self.follows_the_response)


def subject(answers: Sequence[Answer]) -> str:
    """What some answers are: `the means and the effect`."""
    kinds = [answer.term.quantity for answer in answers if not answer.term.after_difference]
    kinds += [a.term.quantity for a in answers if a.term.quantity not in kinds]
    plural = {kind: kinds.count(kind) > 1 and kind != "accuracy" for kind in kinds}
    return listing(f"the {kind}{'s' if many else ''}" for kind, many in plural.items())


def _models(working: Working) -> Hashable:
    stages = zip(working.data.stages, working.fit.spec.stages, strict=True)
    return working.refused, *((stage.name, *map(frozenset, inputs)) for stage, inputs in stages)


def merged(
    workings: Iterable[Working], key: Callable[[Working], Hashable] = _models
) -> list[Working]:
    """Of those that are alike, the one with the most columns, given the answers of them all."""
    found: dict[Hashable, list[Working]] = {}
    for each in workings:
        found.setdefault(key(each), []).append(each)
    return [
        replace(
            max(alike, key=lambda each: len(each.data.columns)),
            answers=[answer for each in alike for answer in each.answers],
        )
        for alike in found.values()
    ]
