"""The measures that each kind of score has.

Given the score, all but the squared error are linear in Y, so the one model of the response
corrects them (for a yes/no test that is Begg and Greenes, "Assessment of diagnostic tests when
disease verification is subject to selection bias", 1983).
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np

from causal_pmar.correction.linearised import Linearised, ratio
from causal_pmar.correction.nuisances import Signal
from causal_pmar.evaluation import risks
from causal_pmar.inference.accuracy.scores import Score
from causal_pmar.inference.coefficients import Coefficients
from causal_pmar.study.data import Data
from causal_pmar.study.responses import Scale

#: The least that must be recovered of a score T and the response Y.
Needs = Literal["P(T, Y)", "P(T | Y)", "P(Y | T)"]


@dataclass(frozen=True, eq=False)
class Measure:
    name: str
    of: Callable[[Signal], Linearised]
    scale: Scale = "share"
    needs: Needs = "P(T, Y)"
    #: The rows that it averages over; and if that is only those with one response, which.
    among: np.ndarray | bool = True
    response: int | None = None
    #: For a share of the rows with that response, the rows that count towards it.
    hits: np.ndarray | None = None
    #: Whether it involves the response at all, and if so, whether linearly.
    uses_response: bool = True
    linear: bool = True
    #: Whether the difference between two scores is given.
    compared: bool = True
    cutoff: float | None = None

    @property
    def title(self) -> str:
        return self.name if self.cutoff is None else f"{self.name} at {self.cutoff:.12g}"


def measures_of(score: Score, data: Data, cutoffs: Sequence[float]) -> Iterator[Measure]:
    values = score.values
    if score.kind == "test":
        predictive = _of_test(values == 1)
        yield from (replace(m, needs="P(Y | T)") if m.response is None else m for m in predictive)
        return
    if score.kind == "prediction":
        errors = np.nan_to_num(data.y - values) ** 2
        yield Measure("mse", partial(_average, errors), "ratio", linear=False)
    else:
        yield Measure("auc", partial(risks.auc, score.rising), needs="P(T | Y)")
        yield Measure("ks", partial(risks.ks, score.rising), needs="P(T | Y)")
    if score.kind == "risk":
        yield Measure("brier", partial(risks.brier, values), "ratio")
        yield Measure("log loss", partial(risks.log_loss, values), "ratio")
    if score.kind != "rank":
        yield from _of_calibration(values, data)
    for cutoff in cutoffs:
        yield from (replace(m, cutoff=cutoff) for m in _of_cutoff(score.positive(cutoff), data))


def _of_test(positive: np.ndarray) -> Iterator[Measure]:
    rate = partial(Measure, needs="P(T | Y)")
    yield rate("sensitivity", partial(risks.sensitivity, positive), response=1, hits=positive)
    yield rate("specificity", partial(risks.specificity, positive), response=0, hits=~positive)
    yield Measure("ppv", partial(_mean, positive), among=positive)
    yield Measure("npv", partial(_share_without, ~positive), among=~positive)


def _of_cutoff(positive: np.ndarray, data: Data) -> Iterator[Measure]:
    accepted, response = ~positive, data.response
    yield Measure("accepted", partial(_average, accepted), uses_response=False)
    name = "event rate" if response.has_events else "mean"
    yield Measure(name, partial(_mean, accepted), response.scale, among=accepted)
    if response.has_events:
        yield from _of_test(positive)


def _of_calibration(values: np.ndarray, data: Data) -> Iterator[Measure]:
    def excess(signal: Signal) -> Linearised:
        return ratio(signal.total - signal.mass * values, signal.mass)

    yield Measure("calibration in the large", excess, "plain", compared=False)
    index = data.response.steadied(values) if data.response.has_events else values
    if np.ptp(index) > 1e-8 * np.abs(index).max():
        terms = np.column_stack([np.ones(len(data)), index]) * data.complete[:, None]
        line = Coefficients(data, terms, ["intercept", "the score"])
        yield Measure("calibration slope", lambda s: line.of(s)[1], "plain", compared=False)


def _average(values: np.ndarray, signal: Signal) -> Linearised:
    return ratio(signal.mass * values, signal.mass, 0.0)


def _mean(rows: np.ndarray, signal: Signal) -> Linearised:
    return ratio(signal.total * rows, signal.mass * rows, rows)


def _share_without(rows: np.ndarray, signal: Signal) -> Linearised:
    found = _mean(rows, signal)
    return found.mapped(1 - found.value, -1)
