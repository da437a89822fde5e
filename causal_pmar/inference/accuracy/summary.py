"""What a result holds of accuracy besides its rows: shares extrapolated, curves, and words."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from causal_pmar.correction.intervals import Interval, Sampling
from causal_pmar.correction.linearised import Linearised
from causal_pmar.correction.nuisances import Signal
from causal_pmar.errors import listing, warn
from causal_pmar.evaluation import risks
from causal_pmar.inference.accuracy.quantity import AccuracyTerm
from causal_pmar.inference.accuracy.question import AccuracyQuestion
from causal_pmar.inference.accuracy.scores import Score
from causal_pmar.inference.answers import Answer, Answers
from causal_pmar.inference.quantity import Evidence
from causal_pmar.inference.solving import Noise

COLUMNS = ("score", "group", "measure", "cutoff", *Interval._fields, "naive", "extrapolated")


@dataclass(frozen=True, eq=False)
class Judged:
    """One score. Each curve has the column `rows`: "population" if recovered, and "selected"."""

    name: str
    kind: str
    #: Which way it points, in a sentence.
    direction: str
    falls: bool
    sha256: str | None
    roc: pd.DataFrame | None = field(repr=False)
    calibration: pd.DataFrame | None = field(repr=False)


class Summary:
    """Collects the answers about accuracy, analysis by analysis."""

    def __init__(self, question: AccuracyQuestion | None) -> None:
        self._question = question
        self._rows: list[tuple[object, ...]] = []
        self._judged: dict[str, Judged] = {}
        self._notes: list[str] = []

    def add(self, solver: Answers, answers: Sequence[Answer]) -> None:
        own = [(a.term, a.interval) for a in answers if isinstance(a.term, AccuracyTerm)]
        if self._question is None or not own:
            return
        analysis, scores = solver.analysis, self._question.scores(solver.analysis)
        for term, found in own:
            measure, known = term.measure, not np.isnan(found.estimate)
            share = _extrapolated(solver, term) if known else np.nan
            cutoff = np.nan if measure.cutoff is None else measure.cutoff
            self._rows.append(
                (term.score, term.group, measure.name, cutoff, *found, term.naive, share)
            )
        given = {(t.score, t.measure.name): f for t, f in own if not t.group and np.isfinite(f[0])}
        for score in scores if any(not term.group for term, _ in own) else ():
            ranked = given.get((score.name, "auc"))
            if ranked is not None and ranked.upper < 0.5:
                warn(
                    f"The AUC of {score.name!r} is below 0.5, so it points the other way: events "
                    f"are likelier where it is {'high' if score.falls else 'low'}."
                    + _turning(score)
                )
            rates = [given.get((score.name, name)) for name in ("sensitivity", "specificity")]
            if score.kind == "test" and sum(r.upper if r else 1 for r in rates) < 1:
                warn(
                    f"The test {score.name!r} points the other way: events are less likely where "
                    f"it is {score.label}. If its other value is the positive one, name that in "
                    f"--accuracy {score.name}=VALUE; if the event is wrong, pass --positive."
                )
            calibrated = (score.name, "calibration in the large") in given
            self._judged[score.name] = _judged(solver, score, ranked is not None, calibrated)
        if analysis.refusal is not None and given:
            self._notes.append(
                "Sensitivity, specificity, the AUC and KS need only the score's distribution given "
                "the response, which by the graph the selected rows show as it is. The other "
                "measures also need to know how common the event is; --prevalence gives that."
            )
        derived = [s.name for s in self._question.sources if s.outside or s.model is not None]
        if derived and given and not analysis.data.complete.all():
            self._notes.append(
                f"The accuracy of {listing(derived)} is what it would be if no feature had gaps."
            )

    @property
    def table(self) -> pd.DataFrame:
        table = pd.DataFrame(self._rows, columns=COLUMNS)
        order = np.lexsort([pd.factorize(table[name])[0] for name in ("score", "group")])
        return table.iloc[order].reset_index(drop=True)

    @property
    def judged(self) -> tuple[Judged, ...]:
        return tuple(self._judged.values())

    def notes(self) -> Iterator[str]:
        if self._question is None:
            return
        yield from (score.direction for score in self.judged)
        if outside := [source.name for source in self._question.sources if source.outside]:
            yield (
                f"The graph does not cover {listing(outside)}, which is taken to be known before "
                "selection and is adjusted for as a feature is. That is right for any function of "
                "the features."
            )
        if any(score.calibration is not None for score in self.judged):
            yield (
                "Calibration in the large is the mean response less the mean prediction, ideally "
                "0. The calibration slope is ideally 1, and is less if predictions are too extreme."
            )
        if len(self.judged) > 1:
            yield "'a vs b' is a's measure less b's."
        yield (
            "Extrapolated is the share of the population behind a figure that has few or no "
            "similar selected rows; the interval does not show that doubt."
        )
        yield from dict.fromkeys(self._notes)


def _turning(score: Score) -> str:
    if score.sha256 is not None:
        return " Check that the event is the one that the model predicts."
    return f" To read it so, write --accuracy {score.name}={'+' if score.falls else '-'}."


def _extrapolated(solver: Answers, term: AccuracyTerm) -> float:
    """The share of the population behind a term that has few or no similar selected rows."""
    analysis, measure = solver.analysis, term.measure
    data = analysis.data
    if analysis.refusal is not None or data.selected.all() or not measure.uses_response:
        return 0.0
    weights = (term.rows & measure.among) * 1.0
    if measure.response is not None:
        risk = np.nan_to_num(analysis.splits(1)[0].nuisances.best_guesses).clip(0, 1)
        weights *= risk if measure.response else 1 - risk
    return _share(solver, weights)


def _share(solver: Answers, weights: np.ndarray) -> float:
    data, shares = solver.analysis.data, solver.coverage.shares_in(weights)[0]
    # Before every feature is recorded, no row's score is known.
    shares[: data.leading] = solver.coverage.shares_in()[0][: data.leading]
    return float(1 - np.prod(1 - shares))


def _calibration(solver: Answers, score: Score, signal: Signal, corrected: bool) -> pd.DataFrame:
    """With the standard errors of the table, and the share of each tenth that is extrapolated."""
    analysis, data = solver.analysis, solver.analysis.data
    sampling, noise = Sampling(data), Noise(analysis.splits(1)[0], analysis.plan.method)

    def error(found: Linearised) -> float:
        added = noise.added(found, linear=True, finite=False) if corrected else 0.0
        return sampling.interval([found], 0.95, finite=False, added=added).std_error

    curve = risks.calibration(score.values, signal, data.response.span, error)
    if not corrected or analysis.refusal is not None or data.selected.all():
        return curve.assign(extrapolated=0.0)
    tenth = risks.tenths(score.values, signal.mass)
    return curve.assign(extrapolated=[_share(solver, tenth == k) for k in range(len(curve))])


def _judged(solver: Answers, score: Score, ranked: bool, calibrated: bool) -> Judged:
    analysis, data = solver.analysis, solver.analysis.data
    naive = {"selected": Signal.naive(data)}
    both = naive
    if ranked or calibrated:
        evidence = Evidence(analysis.splits(1)[0], analysis.plan.method)
        both = {"population": evidence.plugged or evidence.signal} | naive

    def stacked(curves: dict[str, pd.DataFrame]) -> pd.DataFrame:
        return pd.concat(curves, names=["rows"]).reset_index(level=0).reset_index(drop=True)

    roc = calibration = None
    if score.kind in ("risk", "rank"):
        signals = both if ranked else naive
        roc = stacked({rows: risks.roc(score.rising, each) for rows, each in signals.items()})
    if score.kind in ("risk", "prediction"):
        signals = both if calibrated else naive
        calibration = stacked(
            {r: _calibration(solver, score, each, r == "population") for r, each in signals.items()}
        )
    (response,) = data.schema.response.items()
    event = f"{response[0]} = {response[1].positive or 1}"
    direction = {
        "test": f"The test is positive where {score.name} is {score.label}; the event is {event}.",
        "risk": f"{score.name} is read as the probability of {event}.",
        "rank": f"A {'lower' if score.falls else 'higher'} {score.name} is read as making {event} "
        "likelier.",
        "prediction": f"{score.name} is read as a prediction of {response[0]}.",
    }[score.kind]
    return Judged(score.name, score.kind, direction, score.falls, score.sha256, roc, calibration)
