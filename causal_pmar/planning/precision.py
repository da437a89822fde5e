"""The standard errors that a study gives, without its estimates.

Whoever takes the least of several standard errors favours those that are too small by luck, and
poor positivity gives such luck: the rows with the largest weights are the likeliest not to have
been drawn. So a variance is raised to what the models expect over all rows, and where there are no
selected rows to go by at all, it comes with a caution.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from causal_pmar.correction.first_stage import Split
from causal_pmar.correction.intervals import Sampling
from causal_pmar.correction.positivity import coverage
from causal_pmar.inference import reliability
from causal_pmar.inference.contrasts import LevelContrast
from causal_pmar.inference.quantity import Evidence
from causal_pmar.inference.shares import ShareContrast
from causal_pmar.inference.solving import Noise, solve
from causal_pmar.planning.goals import Goal


class Precision(NamedTuple):
    #: By each term's quantity and name.
    std_errors: dict[str, float]
    #: Why they may be too small.
    cautions: tuple[str, ...]

    @property
    def std_error(self) -> float:
        """Their geometric mean, by which an order does not depend on any term's units."""
        with np.errstate(divide="ignore"):
            return float(np.exp(np.mean(np.log(list(self.std_errors.values())))))


class _EvenNoise(Noise):
    """A response whose mean says nothing of its variance is expected to vary alike on all rows."""

    def _noise(self, mean: np.ndarray, seen: np.ndarray) -> np.ndarray | None:
        found = super()._noise(mean, seen)
        return np.full(len(mean), np.nanmean((seen - mean) ** 2)) if found is None else found


def precision(goals: Sequence[Goal], repeats: int | None) -> Precision:
    errors, cautions, judged = {}, list[str](), set()
    for goal in goals:
        analysis, quantity = goal.analysis, goal.quantity
        data, splits = analysis.data, analysis.splits(repeats)
        solved = [solve(quantity, split, "aipw") for split in splits]
        noises, sampling = [_EvenNoise(split, "aipw") for split in splits], Sampling(data)
        weights, spans = Evidence(splits[0], "aipw", linear=False).signal.mass, []
        for i, term in goal.terms.items():
            found, finite = [each[i] for each in solved], term.descriptive
            added = [
                noise.added(each, linear=quantity.linear, finite=finite)
                for noise, each in zip(noises, found, strict=True)
            ]
            span = sampling.interval(found, 0.95, finite=finite, added=float(np.mean(added)))
            spans.append(reliability.made_honest(data, weights, term, span, 0.95))
            errors[f"{term.quantity} {term.name!r}"] = spans[-1].std_error
        if analysis not in judged:
            judged.add(analysis)
            cautions += _without_support(goal, splits[0])
        if isinstance(quantity, LevelContrast | ShareContrast):  # others may quote an estimate
            cautions += quantity.cautions(Evidence(splits[0], "aipw", quantity.linear))
        cautions += reliability.thin_terms(data, weights, list(goal.terms.values()), spans)
    return Precision(errors, tuple(dict.fromkeys(cautions)))


def _without_support(goal: Goal, split: Split) -> Iterator[str]:
    analysis = goal.analysis
    if analysis.is_conditional:
        yield "It describes only the rows that have every feature."
    if not analysis.data.selected.all():
        # The models that are in use judge, since the default ones would double the time.
        found = coverage(analysis.fit.first_stage, "aipw", split.nuisances)
        yield from found.warnings("estimate")
