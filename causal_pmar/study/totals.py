"""Known totals of the population, and the weights that make a table agree with them.

One table of totals gives cells, and the weights are then the post-stratified ones. Several give
margins, to which the weights are raked (Deming and Stephan 1940).
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from causal_pmar.errors import PmarError, counted, listing, prefixed, warn
from causal_pmar.study.data import Data
from causal_pmar.tables.columns.codes import canonical
from causal_pmar.tables.columns.outcomes import read_labels, read_response
from causal_pmar.tables.columns.values import TRUTH_VALUES, Column, as_numbers, label

_ROUNDS, _MOST_CELLS = 500, 2000


@dataclass(frozen=True)
class Margin:
    """The population's `counts` at each combination of the `levels` of some columns."""

    name: str
    levels: Mapping[str, pd.Series]
    counts: pd.Series
    #: Whether the counts are shares, which say nothing of the population's size.
    relative: bool = False


def prevalence_margin(response: str, prevalence: float) -> Margin:
    counts = pd.Series([1 - prevalence, prevalence])
    return Margin("the prevalence", {response: pd.Series([0.0, 1.0])}, counts, relative=True)


def calibrated(data: Data, margins: Sequence[Margin], response: str) -> Data:
    """The data with the weights that reproduce the margins."""
    if any(margin.relative for margin in margins) and not data.response.has_events:
        raise PmarError(
            f"A prevalence is the share of a yes/no response, which {response!r} is not. For other "
            "labels pass their counts with --totals; for two codes, name the event with --positive."
        )
    cells, targets = zip(*(_cells(data, margin, response) for margin in margins), strict=True)
    sizes = {m.name: t.sum() for m, t in zip(margins, targets, strict=True) if not m.relative}
    if sizes and np.ptp(list(sizes.values())) > 0.005 * max(sizes.values()):
        sums = listing(f"{name} to {size:,.6g}" for name, size in sizes.items())
        raise PmarError(
            f"The margins disagree on the population's size: they add up, {sums}. Take them from "
            "one source, or scale them to one total."
        )
    if sum(map(len, targets)) > _MOST_CELLS:
        raise PmarError(f"The totals have over {_MOST_CELLS:,} cells; merge some, or give margins.")
    weights = data.row_weights.copy()
    for _ in range(_ROUNDS):
        before = weights
        for cell, target in zip(cells, targets, strict=True):
            weights = weights * (target / target.sum() / np.bincount(cell, weights))[cell]
        if np.allclose(weights, before, rtol=1e-10, atol=0):
            break
    for margin, cell, target in zip(margins, cells, targets, strict=True):
        if not np.allclose(np.bincount(cell, weights), target / target.sum(), rtol=5e-3, atol=0):
            raise PmarError(
                f"No weights fit {margin.name} together with the other margins: they disagree on a "
                "column that they share, or ask for rows that the table lacks. Correct them, or "
                "merge their rarest levels."
            )
    size = float(np.mean(list(sizes.values()))) if sizes else np.nan
    percentages = abs(size - 100) < 1 and any((target % 1).any() for target in targets)
    return data.with_design(
        inclusion=data.survey_weights / (weights * len(data)),
        margins=np.column_stack(cells),
        unit=size / len(data) if size > 0.995 * len(data) and not percentages else np.nan,
    )


def question_margins(margins: Sequence[Margin], response: str, causes: Collection[str]) -> None:
    """Warn if the response and the selection's other `causes` are not counted together.

    Raking keeps the table's own odds ratio between them, and no model of the response mends that.
    """
    if response in causes and not any(set(causes) <= set(m.levels) for m in margins):
        others = listing(name for name in causes if name != response)
        warn(
            f"Selection depends on {response} and {others}, which are counted in separate margins. "
            "That is right only if each multiplies the chance of selection by a factor of its own, "
            "and not if controls were matched to cases. Pass one table of totals that has them all."
        )


def _keys(values: Column) -> list[str]:
    """One spelling for each value, and the empty string for a gap."""
    words = [canonical(label(value)).casefold() for value in pd.unique(values) if pd.notna(value)]
    truths = set(words) <= TRUTH_VALUES.keys()
    codes = pd.factorize(values)[0]
    names = [str(int(TRUTH_VALUES[word])) if truths else word for word in words]
    return list(np.array([*names, ""], dtype=object)[codes])


def _cells(data: Data, margin: Margin, response: str) -> tuple[np.ndarray, np.ndarray]:
    """Each row's cell, and each cell's count."""
    counts = as_numbers(margin.counts, "count")
    if (bad := ~(counts >= 0)).any() or not counts.any():
        raise PmarError(
            f"The count is empty or negative in data row {bad.argmax() + 1} of {margin.name}, or "
            "every count is 0; give each row the number of people or units that it stands for."
        )
    ours, theirs = [], []
    for name, values in margin.levels.items():
        column = data.y if name == response else data.columns[name]
        if name == response and np.isnan(column).any():
            raise PmarError(
                f"{margin.name.capitalize()} can weight only rows that have {name!r}, and "
                f"{counted(np.isnan(column).sum(), 'row')} of the table lack it. Keep the selected "
                "rows alone."
            )
        ours.append(_keys(column))
        try:
            coded = margin.relative  # a prevalence is that of the event, whatever its label
            theirs.append(
                _keys(values.to_numpy() if coded else _read_like(data, name, values, response))
            )
        except PmarError as error:
            if name == response or data.schema.inputs[name].type != "number":
                raise PmarError(prefixed(f"In {margin.name}: ", error)) from None
            raise PmarError(
                f"{name!r} is a number in the table, but not in {margin.name}. If those count "
                "bands of it, give the table's column the same bands."
            ) from None

    def described(key: tuple[str, ...]) -> str:
        pairs = zip(margin.levels, key, strict=True)
        return ", ".join(f"{name} = {value or '(empty)'}" for name, value in pairs)

    listed = pd.Series(counts, pd.MultiIndex.from_arrays(theirs))
    if (again := listed.index.duplicated()).any():
        warn(
            f"There are several counts in {margin.name} for "
            f"{listing(map(described, listed.index[again].unique()), most=4)}, and they are added "
            "up. Give each cell one row, and remove any that is there twice by mistake."
        )
    listed = listed.groupby(level=list(range(len(theirs))), sort=False).sum()
    known = pd.MultiIndex.from_frame(listed[listed > 0].index.to_frame())
    rows = pd.MultiIndex.from_arrays(ours)
    cell = known.get_indexer(rows)
    if (cell < 0).any():
        unknown = listing(map(described, rows[cell < 0].unique()), most=4)
        raise PmarError(
            f"There is no count in {margin.name} for {unknown}, which "
            f"{counted((cell < 0).sum(), 'row')} of the table have. Add it, or spell the levels "
            "alike in both."
        )
    if (empty := np.bincount(cell, minlength=len(known)) == 0).any():
        raise PmarError(
            f"No row of the table has {listing(map(described, known[empty]), most=4)}, as counted "
            f"in {margin.name}, so nothing can stand for that part of the population. Merge it "
            "with a similar level in both, or remove it if it is a sum of the others."
        )
    return cell, listed[listed > 0].to_numpy()


def _read_like(data: Data, name: str, values: pd.Series, response: str) -> Column:
    if name != response:
        return data.schema.read(name, values)

    field = data.schema.response[name]
    if data.response.labels:
        return read_labels(values, data.response.labels)
    if field.positive is None and pd.api.types.is_float_dtype(values) and set(values) == {0, 1}:
        return values.to_numpy()
    return read_response(values, field.positive, field)
