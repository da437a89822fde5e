"""Reading a survey's design, and known chances of selection."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from causal_pmar.errors import PmarError, counted, warn
from causal_pmar.study.data import Design, Stage
from causal_pmar.tables.columns.indicators import where
from causal_pmar.tables.columns.values import as_categories, as_numbers
from causal_pmar.tables.frames import as_pandas

_LIKE_COUNTS = ("count", "counts", "freq", "frequency", "n")


def read_design(
    given: Mapping[str, Any], size: int, table: str = "the table", *, by_chances: bool = False
) -> Design:
    """From each design option's values. Labels are numbered in the order of their first rows.

    `by_chances` says that known chances of being in the table will weight its rows.
    """
    weights, unit = None, 1.0
    if given.get("weights") is not None:
        weights = _weights(given["weights"], size, table)
    strata = _labels(given.get("strata"), size, "stratum", table)
    clusters = _labels(given.get("cluster"), size, "cluster", table)
    if strata is not None and clusters is not None:  # each stratum may number its own from 1
        clusters = pd.factorize(strata * (clusters.max() + 1) + clusters)[0]
    sampled = None
    if given.get("fpc") is not None:
        sampled = _sampled(given["fpc"], size, strata, clusters, table)
        # Without other word of the chances, each unit stands for its share of the stratum.
        if weights is None and not by_chances and sampled.all():
            weights = 1 / sampled
    if weights is not None:
        weights = weights / (unit := float(weights[weights > 0].mean()))
    design = Design(weights, clusters, strata, sampled, unit=unit)
    if weights is None or weights.all():
        return design
    # A weight of 0 marks a row outside a domain, whose unit still counts towards the variance.
    units = np.arange(size) if clusters is None else clusters
    stratum = np.zeros(size, dtype=int) if strata is None else strata
    first = np.unique(units, return_index=True)[1]
    empty = np.bincount(stratum[first], np.bincount(units, weights) == 0)
    return replace(design, weightless=empty.astype(int)[stratum])


def _weights(given: Any, size: int, table: str) -> np.ndarray:
    weights = as_numbers(_one_a_row(given, size, "weights"), "weights")
    if (bad := ~(weights >= 0)).any():
        raise PmarError(
            f"The weights of {table} are empty or negative in {where(bad)}. Every row needs one, "
            "selected or not: its weight in the design, before any adjustment for the selection."
        )
    if not weights.any():
        raise PmarError(f"Every weight of {table} is zero; at least one must be positive.")
    return weights


def _labels(given: Any, size: int, what: str, table: str) -> np.ndarray | None:
    if given is None:
        return None
    labels = as_categories(_one_a_row(given, size, "strata" if what == "stratum" else "clusters"))
    if labels.isna().any():
        raise PmarError(
            f"The {what} is empty in {where(labels.isna())} of {table}; give a row that stands "
            "alone a label of its own."
        )
    return pd.factorize(labels.codes)[0]


def _sampled(
    given: Any, size: int, strata: np.ndarray | None, clusters: np.ndarray | None, table: str
) -> np.ndarray:
    """The share of each row's stratum that was sampled, from that share or the stratum's size."""
    values = as_numbers(_one_a_row(given, size, "population sizes"), "fpc")
    stratum = np.zeros(size, dtype=int) if strata is None else strata
    units = pd.Series(np.arange(size) if clusters is None else clusters)
    drawn = units.groupby(stratum).transform("nunique").to_numpy()
    what = "rows" if clusters is None else "clusters"
    mend = f"It is the number of {what} in the stratum's population, or the share of them sampled."
    if (bad := ~(values >= 0)).any():
        raise PmarError(f"The fpc of {table} is empty or negative in {where(bad)}. {mend}")
    if (bad := ~np.isclose(values, pd.Series(values).groupby(stratum).transform("first"))).any():
        hint = " Name the strata with --strata (strata= in Python)." if strata is None else ""
        raise PmarError(
            f"The fpc of {table} varies within a stratum, in {where(bad)}. {mend}{hint}"
        )
    if (values <= 1).all():
        return values
    if (bad := values < drawn).any():
        raise PmarError(
            f"The fpc of {table} is {values[bad][0]:g} in {where(bad)}, but the stratum's sample "
            f"has {drawn[bad][0]:,} {what}. {mend}"
        )
    return drawn / values


def _one_a_row(values: Any, size: int, what: str) -> pd.Series:
    if not isinstance(values := as_pandas(values), pd.Series):
        array = np.asarray(values, dtype=object if isinstance(values, list | tuple) else None)
        if array.ndim > 1 and array.shape[1:] != (1,):
            raise PmarError(f"The {what} must be one column, not of shape {array.shape}.")
        values = pd.Series(array.ravel()).infer_objects()
    if len(values) != size:
        raise PmarError(
            f"There are {len(values):,} {what} for {counted(size, 'row')}; give one for each row."
        )
    return values


def stacked_design(first: Design, second: Design, sizes: tuple[int, int]) -> Design:
    """The design of one table's rows above another's, which stands for the population."""

    def joined(name: str, default: Any, *, numbered: bool = False) -> np.ndarray | None:
        parts = [getattr(design, name) for design in (first, second)]
        if all(part is None for part in parts):
            return None
        ours, theirs = (default(n) if p is None else p for p, n in zip(parts, sizes, strict=True))
        return np.concatenate([ours, theirs + (ours.max() + 1 if numbered else 0)])

    return Design(
        joined("weights", np.ones),
        joined("clusters", np.arange, numbered=True),
        joined("strata", lambda size: np.zeros(size, dtype=int), numbered=True),
        joined("sampled", np.zeros),
        unit=second.unit,
        weightless=joined("weightless", lambda size: np.zeros(size, dtype=int)),
    )


def question_weights(given: Mapping[str, Any], design: Design, chances: np.ndarray | None) -> None:
    """Warn if the weights look like counts of people or like chances, or repeat the propensity."""
    if given.get("weights") is None or design.weights is None:
        return
    name, kept = str(getattr(given["weights"], "name", "")), design.weights > 0
    values = design.weights[kept] * design.unit
    if name.casefold() in _LIKE_COUNTS and np.allclose(values, values.round()):
        warn(
            f"The weights {name!r} are taken as survey weights, so each row counts as one "
            "observation. If they count people who were all observed, the intervals are far too "
            "wide; repeat each row that many times instead."
        )
    if values.std() < 0.01 * values.mean():
        return
    if values.max() < 1 and not np.isclose(values.sum(), [1, 100], rtol=0.01).any():
        warn(
            "Every weight is below 1. If they are chances of being sampled, the estimates are "
            "biased: give their inverses as the weights."
        )
    if chances is not None and (both := values * chances[kept]).std() < 0.01 * both.mean():
        warn(
            "The weights are the inverses of the known propensities, so each row is weighted "
            "twice, which biases the estimates. Give just one of the two."
        )


def check_weights(weights: np.ndarray, stages: Sequence[Stage]) -> None:
    """Refuse weights that leave out the rows which a stage loses, and with them the correction."""
    reached = np.ones(len(weights), dtype=bool)
    for stage in stages:
        lost, kept = weights[reached & ~stage.passed], weights[stage.passed]
        reached = stage.passed
        if len(lost) < 5 or not kept.any():
            continue
        mend = (
            "If the weights already adjust for this selection, keep only the rows with "
            f"{stage.name} = 1. Otherwise give every row its weight in the design, selected or not."
        )
        if lost.max() <= 1e-4 * kept.mean():
            raise PmarError(
                f"The weights are 0 on all {len(lost):,} rows where {stage.name!r} is 0, which "
                f"would switch the correction off. {mend}"
            )
        if np.mean(lost == 0) > 0.1 and kept.all() and len(kept) * np.mean(lost == 0) > 10:
            warn(
                f"The weights are 0 on {np.mean(lost == 0):.0%} of the rows where {stage.name!r} "
                f"is 0, and on no other, so those rows are not corrected for. {mend}"
            )


def known_propensity(given: Any, selected: np.ndarray) -> np.ndarray | None:
    if given is None:
        return None
    values = np.array(as_numbers(_one_a_row(given, len(selected), "propensities"), "propensity"))
    if (bad := (values < 0) | (values > 1) | (selected & ~(values > 0))).any():
        raise PmarError(
            "A propensity is a probability of selection, at most 1 and above 0 on a selected row, "
            f"but row {bad.argmax() + 1} has {values[bad.argmax()]:g}."
        )
    return values
