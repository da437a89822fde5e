"""What `estimate` returns."""

from __future__ import annotations

import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from causal_pmar._pickles.estimates import set_estimates
from causal_pmar.analysis.effects import Adjustment
from causal_pmar.analysis.options import Options
from causal_pmar.analysis.plan import Plan
from causal_pmar.analysis.wording.phrases import paragraphs
from causal_pmar.inference.accuracy.summary import Judged
from causal_pmar.study.responses import Response
from causal_pmar.tables.columns.schema import Schema

COLUMNS = ("quantity", "term", "estimate", "std_error", "lower", "upper", "naive")
METHOD_NAMES = {
    "aipw": "cross-fitted augmented inverse probability weighting",
    "iw": "inverse probability weighting",
    "rr": "repeated regression",
    "naive": "the selected rows alone",
}


@dataclass(frozen=True, eq=False)
class Estimates:
    """The result of `estimate`. Printing it gives the table with its explanation."""

    #: The `COLUMNS`. The first row is the population's mean, empty if it cannot be recovered.
    table: pd.DataFrame = field(repr=False)
    warnings: tuple[str, ...]
    #: For each estimate, the least δ `to_change_sign` and `to_reach_zero` with its interval;
    #: infinite if no δ can. A ratio's zero is 1.
    sensitivity: pd.DataFrame = field(repr=False)
    #: For each bounded `term`: what it `assumes`, its `low` and `high`, and its `lower` and `upper`
    #: confidence limits. The table has the last two.
    bounds: pd.DataFrame = field(repr=False)
    #: If asked for, each difference's `estimate`, `lower` and `upper` for a `delta_level` added to
    #: the unseen responses of its level, and a `delta_reference` to those of the reference.
    tipping: pd.DataFrame = field(repr=False)
    #: For an effect, what was adjusted for.
    adjustment: Adjustment | None
    plan: Plan = field(repr=False)
    level: float
    #: What the numbers are, in plain words.
    notes: tuple[str, ...] = field(repr=False)
    _response: Response = field(repr=False)
    _schema: Schema = field(repr=False)
    _options: Options = field(repr=False)
    #: The table's rows of accuracy by `score`, `group`, `measure` and `cutoff`, each with the share
    #: of the population behind it that is `extrapolated`, having few or no similar selected rows.
    accuracy: pd.DataFrame = field(repr=False)
    #: Each score that was judged: its `direction`, `sha256`, and `roc` and `calibration` curves.
    scores: tuple[Judged, ...] = field(repr=False)
    #: As `notes`, for the rows of accuracy.
    accuracy_notes: tuple[str, ...] = field(repr=False)

    __setstate__ = set_estimates

    @property
    def method_name(self) -> str:
        return METHOD_NAMES[self.plan.method]

    def cells(self, *, accuracy: bool = True) -> tuple[list[str], list[list[str]]]:
        """A head and rows of text, with as many digits as each interval's width calls for."""
        head = ["Quantity", "Term", "Estimate", "Std. error", f"{100 * self.level:g}% interval"]
        head += ["Naive", "δ: sign", "δ: interval"]
        deltas = {(q, term): rest for q, term, *rest in self.sensitivity.to_numpy()}
        ranges, rows = iter(self.bounds.itertuples()), []
        table = self.table if accuracy else self.table[self.table.quantity != "accuracy"]
        for quantity, term, value, error, lower, upper, naive in table.to_numpy():
            places = _places(upper - lower, naive if np.isnan(value) else value)
            text = [_number(x, places) for x in (value, error, lower, upper, naive)]
            if quantity == "bounds":
                bound = next(ranges)
                text[0] = f"{_number(bound.low, places)} to {_number(bound.high, places)}"
            span = text[2] and f"{text[2]} to {text[3]}"
            tips = map(_delta, deltas.get((quantity, term), (np.nan, np.nan)))
            rows.append([quantity, term, *text[:2], span, text[4], *tips])
        kept = [i for i in range(len(head)) if any(row[i] for row in rows)]
        return [head[i] for i in kept], [[row[i] for i in kept] for row in rows]

    def to_dict(self) -> dict[str, Any]:
        """The result as plain values, ready for JSON. What is unknown or infinite is null."""
        tables = {"estimates": self.table, "sensitivity": self.sensitivity, "bounds": self.bounds}
        tables |= {"tipping": self.tipping, "accuracy": self.accuracy}
        return {name: records(table) for name, table in tables.items()} | {
            "scores": [
                {"name": s.name, "kind": s.kind, "direction": s.direction, "sha256": s.sha256}
                for s in self.scores
            ],
            "level": self.level,
            "warnings": list(self.warnings),
            "notes": [*self.notes, *self.accuracy_notes],
            "options": self._options.statements(),
            "adjustment": self.adjustment and self.adjustment.to_dict(),
            "plan": self.plan.to_dict(),
        }

    def tipping_cells(self) -> Iterator[tuple[str, list[str], list[list[str]]]]:
        """For each tipping table its caption, its head, and a row for each δ in the level."""
        unit = self._response.shift_unit(self.plan.verdict.problem.response)
        for (quantity, term), grid in self.tipping.groupby(["quantity", "term"], sort=False):
            places = _places((grid.upper - grid.lower).median(), 1.0)
            marks = np.where((grid.lower > 0) | (grid.upper < 0), "*", " ")
            texts = [
                _number(x, places) + mark for x, mark in zip(grid.estimate, marks, strict=True)
            ]
            deltas = [f"{delta:g}" for delta in grid.delta_reference.unique()]
            rows = np.reshape(texts, (len(deltas), -1)).tolist()
            caption = (
                f"The {quantity} {term}, if unseen responses differ from those of similar selected "
                f"rows by δ, {unit}: down the side in the first arm named, across the top in the "
                f"second. * marks a {100 * self.level:g}% interval that excludes 0."
            )
            yield caption, ["δ", *deltas], [[d, *row] for d, row in zip(deltas, rows, strict=True)]

    def accuracy_cells(self) -> tuple[list[str], list[list[str]]]:
        """A head and rows for the measures of accuracy that have no cut-off."""
        table = self.accuracy[self.accuracy.cutoff.isna()]
        labels = {"Group": table.group.replace("", "all"), "Score": table.score}
        return self._measure_cells(table, labels)

    def _measure_cells(
        self, table: pd.DataFrame, labels: dict[str, pd.Series]
    ) -> tuple[list[str], list[list[str]]]:
        """Each label is given once for its run of rows. Without groups there is no such column."""
        labels = {name: each for name, each in labels.items() if (each != "all").any()}
        head = [*labels, "Measure", "Estimate", f"{100 * self.level:g}% interval"]
        rows, last = [], None
        for row, *place in zip(table.itertuples(), *labels.values(), strict=True):
            places = _places(row.upper - row.lower, row.naive)
            if self._response.has_events:
                places = 3 if "Cut-off" in labels else max(places, 3)
            numbers = row.estimate, row.lower, row.upper, row.naive
            value, lower, upper, naive = (_number(x, places) for x in numbers)
            share = "" if np.isnan(row.extrapolated) else f"{row.extrapolated:.0%}"
            shown, last = [""] * len(place) if place == last else place, place
            rows.append([*shown, row.measure, value, lower and f"{lower} to {upper}", naive, share])
        return [*head, "Naive", "Extrapolated"], rows

    def cutoff_cells(self) -> Iterator[tuple[str, list[str], list[list[str]]]]:
        """For each score with cut-offs: a caption, a head, and rows for each cut-off's measures."""
        falls = {score.name: score.falls for score in self.scores}
        table = self.accuracy[self.accuracy.cutoff.notna()]
        for name, own in table.groupby("score", sort=False):
            caption = f"Cut-offs of {name}."
            if name in falls:
                accepted, rest = (
                    ("at or above", "below") if falls[name] else ("below", "at or above")
                )
                caption += (
                    f" Rows {accepted} a cut-off are accepted, and those {rest} it are positive. "
                    f"The {'event rate' if self._response.has_events else 'mean'} is that of the "
                    "accepted rows."
                )
            cutoffs = own.cutoff.map("{:.12g}".format)
            labels = {"Group": own.group.replace("", "all"), "Cut-off": cutoffs}
            yield caption, *self._measure_cells(own, labels)

    def _parts(self) -> Iterator[str | tuple[list[str], list[list[str]], int]]:
        """What is shown, in order: texts, and tables as `aligned` takes them."""
        yield *self.cells(accuracy=False), 2
        yield " ".join(self.notes)
        if len(self.accuracy):
            head, rows = self.accuracy_cells()
            yield head, rows, head.index("Estimate")
            yield " ".join(self.accuracy_notes)
        for caption, head, rows in self.cutoff_cells():
            yield from (caption, (head, rows, head.index("Estimate")))
        for caption, head, rows in self.tipping_cells():
            yield from (caption, ([f"{cell} " for cell in head], rows, 0))

    def __str__(self) -> str:
        parts = [paragraphs(p) if isinstance(p, str) else aligned(*p) for p in self._parts()]
        if self._options.given():
            parts.append(f"Options in force: {self._options}")
        return "\n\n".join(parts)


def aligned(head: list[str], rows: list[list[str]], left: int) -> str:
    """A table in which the first `left` columns are text, and the others numbers."""
    widths = [max(map(len, column)) for column in zip(head, *rows, strict=True)]
    return "\n".join(
        "  ".join(
            cell.ljust(width) if i < left else cell.rjust(width)
            for i, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in (head, *rows)
    )


def records(table: pd.DataFrame) -> list[dict[str, Any]]:
    text = json.dumps(table.to_dict("records"))
    return json.loads(text, parse_constant=lambda _: None)  # type: ignore[no-any-return]


def _places(width: float, value: float) -> int:
    size = width if 0 < width < np.inf else abs(value) if 0 < abs(value) < np.inf else 1
    return int(np.clip(2 - np.floor(np.log10(size * 2)), 0, 12))


def _number(value: float, places: int) -> str:
    return "" if np.isnan(value) else f"{value:,.{places}f}"


def _delta(value: float) -> str:
    return "" if np.isnan(value) else "none" if np.isinf(value) else f"{float(f'{value:.2g}'):,g}"
