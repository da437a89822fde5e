"""When an interval cannot be trusted."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from scipy.stats import norm

from causal_pmar.correction.intervals import FEWEST_CLUSTERS, FEWEST_EVENTS, FEWEST_ROWS, Interval
from causal_pmar.correction.nuisances import Nuisances
from causal_pmar.correction.specification import Specification
from causal_pmar.correction.weights import RARITY, effective_size
from causal_pmar.errors import listing
from causal_pmar.inference.quantity import Term
from causal_pmar.study.data import Data

_MOST_RARE, _ROWS_EACH = 0.05, 10
#: In standard errors of a risk.
_MOST_HIDDEN = 4.0


def thin_terms(
    data: Data, weights: np.ndarray, terms: Sequence[Term], intervals: Sequence[Interval]
) -> Iterator[str]:
    """Warn of terms with too little behind them. `weights` are the selected rows', else 0."""
    faults: dict[str, dict[str, None]] = {}
    for term, found in zip(terms, intervals, strict=True):
        fault = next(
            filter(
                None,
                (_fault(data, weights, rows, _events(data, term)) for rows in term.groups.values()),
            ),
            None,
        )
        if fault is None and np.isnan(found.std_error):
            fault = "a risk of 0 or 1, or terms that separate the events from the others"
        if fault is None and _hides_events(data, weights, term):
            fault = "a large part of the population whose few selected rows all have one response"
        if fault and not (term.after_difference and faults.get(fault)):
            faults.setdefault(fault, {})[repr(term.name)] = None
    for fault, names in faults.items():
        yield f"{untrusted(list(names))}, for {fault}."


def untrusted(names: Sequence[str]) -> str:
    """The start of a warning about the intervals of these terms."""
    subject = "interval" if len(names) == 1 else "intervals"
    return f"The {subject} of {listing(names, most=6)} cannot be trusted"


def thin_stages(values: Nuisances, terms: Sequence[Term]) -> Iterator[str]:
    """Warn where a feature is hardly ever recorded in a part of the population.

    A mean survives that with a model of the response. A slope or a comparison leans most on the
    extremes, where that model has no features to go by.
    """
    data = values.data
    for k in range(data.leading) if terms else ():
        rows, passed = data.judged(k), data.passed[k]
        if passed[rows].all() or data.is_join(k):
            continue
        chance, mass = values.chance(k), values.mass(k) * rows
        rare = rows & (chance < np.average(chance[rows], weights=mass[rows]) / RARITY)
        share, seen = mass[rare].sum() / mass.sum(), int(np.sum(rare & passed))
        if share > _MOST_RARE and seen < FEWEST_ROWS:
            names = listing(dict.fromkeys(repr(t.name) for t in terms), most=6)
            yield (
                f"The intervals of {names} cannot be trusted: {share:.0%} of the population hardly "
                f"ever has {data.stages[k].name} = 1, and only {seen} such rows do."
            )


def wide_tables(spec: Specification, data: Data, found: Mapping[Term, Interval]) -> Iterator[str]:
    """Warn where a large correction rests on models with few selected rows for each column.

    A flexible model then shrinks, both models err the same way, and some of the bias stays.
    """
    inputs = spec.stages[-1]
    columns, seen = len({*inputs.imputation, *inputs.propensity}), int(data.selected.sum())
    if spec.learner == "linear" or not data.loses_responses or seen >= _ROWS_EACH * columns:
        return
    moved = [repr(t.name) for t, f in found.items() if abs(f.estimate - t.naive) > 2 * f.std_error]
    if moved and seen >= FEWEST_ROWS:
        yield (
            f"{untrusted(list(dict.fromkeys(moved)))}: with {seen:,} selected rows for {columns:,} "
            "columns, the models tend to correct too little. If straight lines are plausible, "
            "compare --learner linear."
        )


def _events(data: Data, term: Term) -> np.ndarray | None:
    """Whether each row is among those that a term counts, if it counts any."""
    return data.y if term.events is None and data.response.has_events else term.events


def _fault(
    data: Data, weights: np.ndarray, rows: np.ndarray, events: np.ndarray | None
) -> str | None:
    seen = rows & data.selected & (weights > 0)
    if seen.sum() < FEWEST_ROWS:
        return f"too few selected rows (under {FEWEST_ROWS})"
    if (clusters := len(np.unique(data.units[seen]))) == 1:
        return "rows that all lie in one cluster"
    if effective_size(weights[seen]) < FEWEST_ROWS:
        return f"weights so uneven that the selected rows are worth under {FEWEST_ROWS}"
    if events is not None and min(events[seen].sum(), (1 - events[seen]).sum()) < FEWEST_EVENTS:
        return f"too few selected rows with the rarer response (under {FEWEST_EVENTS})"
    if events is None and not np.ptp(data.y[seen]):
        return "responses that are all alike"
    if clusters < FEWEST_CLUSTERS:
        return f"too few clusters (under {FEWEST_CLUSTERS})"
    return None


def eventless(data: Data, weights: np.ndarray, term: Term, level: float) -> list[float]:
    """For each group whose responses are all alike, how far its risk may be from 0 or 1.

    That is the exact limit (Clopper and Pearson 1934), for as many rows as the group is worth.
    """
    limits = []
    events = _events(data, term)
    for rows in term.groups.values():
        if events is not None and (seen := rows & (weights > 0)).any() and not np.ptp(events[seen]):
            limit = _most_unseen(weights[seen], level)
            if term.elsewhere is not None and (others := weights[term.elsewhere]).any():
                missed = others.sum() * _most_unseen(others, level)
                limit = max(limit, missed / (missed + weights[seen].sum()))
            limits.append(limit)
    return limits


def _most_unseen(weights: np.ndarray, level: float) -> float:
    """How common something may be that none of these rows has."""
    return 1 - ((1 - level) / 2) ** (1 / effective_size(weights))


def _hidden(
    data: Data, weights: np.ndarray, rows: np.ndarray, events: np.ndarray, level: float
) -> tuple[float, float]:
    """How far a risk may lie below and above its estimate, if the heaviest rows are all alike.

    Where selection is rare, a few rows stand for many. If none of them happens to have the event,
    neither their residuals nor a model of the risk shows how many events that part may hold.
    """
    seen, factors = rows & (weights > 0), weights / data.survey_weights
    if not data.columns.keys().isdisjoint(data.schema.response):
        return 0.0, 0.0  # selection follows the response, so they are alike by design

    def reach(unseen: int) -> float:
        heavy = weights[
            seen & (factors > 1.001 * factors[seen & (events == unseen)].max(initial=0))
        ]
        return heavy.sum() / weights[seen].sum() * _most_unseen(heavy, level) if len(heavy) else 0.0

    return reach(0), reach(1)


def _is_risk(term: Term) -> bool:
    """Whether, for an event, a term is a risk, its multiple, or the difference of two."""
    compares = term.quantity in ("contrast", "effect") and len(term.groups) == 2
    return term.quantity in ("mean", "share", "total") or (compares and term.scale != "ratio")


def _hides_events(data: Data, weights: np.ndarray, term: Term) -> bool:
    """Whether those rows may hide more than a ratio's or a coefficient's interval allows for."""
    if not data.response.has_events or _is_risk(term) or term.quantity == "accuracy":
        return False
    for rows in term.groups.values():
        own, y = weights[rows & (weights > 0)], data.y[rows & (weights > 0)]
        error = np.linalg.norm(own * (y - np.average(y, weights=own))) / own.sum()
        if max(_hidden(data, weights, rows, data.y, 0.95)) > _MOST_HIDDEN * error:
            return True
    return False


def _allowing_for_hidden(
    data: Data, weights: np.ndarray, term: Term, found: Interval, level: float
) -> Interval:
    events, ends = _events(data, term), [found.lower, found.upper]
    if events is None or not _is_risk(term):
        return found
    for sign, rows in zip((1, -1), term.groups.values(), strict=False):
        size = sign * (data.design.unit * weights @ rows if term.quantity == "total" else 1)
        below, above = _hidden(data, weights, rows, events, level)
        ends += [found.estimate - size * below, found.estimate + size * above]
    span = (0, 1) if term.scale == "share" else (-np.inf, np.inf)
    lower, upper = np.clip([np.min(ends), np.max(ends)], *span).tolist()
    return found._replace(lower=lower, upper=upper)


def made_honest(
    data: Data, weights: np.ndarray, term: Term, found: Interval, level: float
) -> Interval:
    """No interval for a group in one cluster, and none too narrow for want of events."""
    groups = [rows & (weights > 0) for rows in term.groups.values()]
    if not all(rows.any() for rows in groups) and term.quantity != "coefficient":
        return Interval()
    if any(rows.any() and not np.ptp(data.units[rows]) for rows in groups):
        return Interval(found.estimate)
    alike = [not np.ptp(data.y[rows]) for rows in groups if rows.any()]
    if _events(data, term) is None and alike and all(alike):
        return Interval(found.estimate)  # nothing says how far a rare other value could lie
    limits = [] if term.quantity == "coefficient" else eventless(data, weights, term, level)
    if np.isnan(found.estimate):
        return found
    if not limits:
        return _allowing_for_hidden(data, weights, term, found, level)
    factor = norm.ppf((1 + level) / 2)
    if term.scale == "share":
        edge, reach = float(found.estimate > 0.5), max(limits[0], factor * found.std_error)
        seen = _events(data, term)[groups[0]][0]  # type: ignore[index]
        if abs(found.estimate - seen) > reach:  # a model of the unseen rows says otherwise
            return found
        return Interval(edge, reach / factor, max(edge - reach, 0), min(edge + reach, 1))
    size = data.design.unit * weights @ groups[0] if term.quantity == "total" else 1
    reach = np.hypot(found.upper - found.estimate, size * np.linalg.norm(limits))
    lower = found.estimate - reach
    lower = max(lower, 0) if term.quantity == "total" else lower
    return Interval(found.estimate, reach / factor, lower, found.estimate + reach)
