"""What `estimate` returns."""

from __future__ import annotations

import json
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from causal_pmar.analysis.effects import Adjustment
from causal_pmar.analysis.plan import Plan
from causal_pmar.analysis.wording.phrases import paragraphs
from causal_pmar.tables.columns.schema import Schema

COLUMNS = ("quantity", "term", "estimate", "std_error", "lower", "upper", "naive")
_METHODS = {
    "aipw": "cross-fitted augmented inverse probability weighting",
    "iw": "inverse probability weighting",
    "rr": "repeated regression",
    "naive": "the selected rows alone",
}


@dataclass(frozen=True, eq=False)
class Estimates:
    """The result of `estimate`. Printing it gives the table with its explanation."""

    #: The `COLUMNS`. The first row is the population's mean.
    table: pd.DataFrame = field(repr=False)
    warnings: tuple[str, ...]
    #: For each estimate, the least δ `to_change_sign` and `to_reach_zero` with its interval;
    #: infinite if no δ can. A ratio's zero is 1.
    sensitivity: pd.DataFrame = field(repr=False)
    #: For each bounded `term`: what it `assumes`, its `low` and `high`, and its `lower` and `upper`
    #: confidence limits. The table has the last two.
    bounds: pd.DataFrame = field(repr=False)
    #: For an effect, what was adjusted for.
    adjustment: Adjustment | None
    plan: Plan = field(repr=False)
    level: float
    _binary: bool = field(repr=False)
    _schema: Schema = field(repr=False)
    #: Whether the table held selected rows alone, and no propensities to weight them by.
    _uncorrected: bool = field(repr=False)

    @property
    def method_name(self) -> str:
        return _METHODS[self.plan.method]

    @property
    def notes(self) -> tuple[str, ...]:
        """What the numbers are, in plain words."""
        present, notes = set(self.table["quantity"]), []
        if self.table["estimate"].notna().any():
            scope = f"for the whole population, by {self.method_name}"
            if self._uncorrected:
                scope = "not corrected for selection, since every row is selected"
            notes.append(
                f"Estimates are {scope}. Naive values are from the selected rows alone"
                + ", with nothing held alike" * bool(present & {"contrast", "effect"})
                + "."
            )
        if self.adjustment is not None:
            notes.append(self.adjustment.summary)
        if "contrast" in present:
            notes.append("A contrast holds the other features alike.")
        if "coefficient" in present and self._binary:
            notes.append("Coefficients are log odds ratios.")
        if len(self.sensitivity):
            unit = (
                "in log odds"
                if self._binary
                else f"in units of {self.plan.verdict.problem.response}"
            )
            notes.append(
                f"δ is how far, {unit}, unseen responses would have to differ from those of "
                "similar selected rows, in the most harmful direction, to change the estimate's "
                "sign or to bring its interval to zero (for a ratio, to 1)."
            )
        if len(self.bounds):
            notes.append("The interval of a bound allows for sampling error at both its ends.")
        return tuple(notes)

    def cells(self) -> tuple[list[str], list[list[str]]]:
        """A head and rows of text, with as many digits as each interval's width calls for."""
        head = ["Quantity", "Term", "Estimate", "Std. error", f"{100 * self.level:g}% interval"]
        head += ["Naive", "δ: sign", "δ: interval"]
        deltas = {(q, term): rest for q, term, *rest in self.sensitivity.to_numpy()}
        ranges, rows = iter(self.bounds.itertuples()), []
        for quantity, term, value, error, lower, upper, naive in self.table.to_numpy():
            places = _places(upper - lower, naive if np.isnan(value) else value)
            text = [_number(x, places) for x in (value, error, lower, upper, naive)]
            if quantity == "bounds":
                bound = next(ranges)
                text[0] = f"{_number(bound.low, places)} to {_number(bound.high, places)}"
            span = f"{text[2]} to {text[3]}" * bool(text[2])
            tips = map(_delta, deltas.get((quantity, term), (np.nan, np.nan)))
            rows.append([quantity, term, *text[:2], span, text[4], *tips])
        kept = [i for i in range(len(head)) if any(row[i] for row in rows)]
        return [head[i] for i in kept], [[row[i] for i in kept] for row in rows]

    def to_dict(self) -> dict[str, Any]:
        """The result as plain values, ready for JSON. What is unknown or infinite is null."""
        tables = {"estimates": self.table, "sensitivity": self.sensitivity, "bounds": self.bounds}
        return {name: records(table) for name, table in tables.items()} | {
            "level": self.level,
            "warnings": list(self.warnings),
            "notes": list(self.notes),
            "adjustment": self.adjustment and self.adjustment.to_dict(),
            "plan": self.plan.to_dict(),
        }

    def __str__(self) -> str:
        head, rows = self.cells()
        widths = [max(map(len, column)) for column in zip(head, *rows, strict=True)]
        lines = [
            "  ".join(
                cell.ljust(width) if i < 2 else cell.rjust(width)
                for i, (cell, width) in enumerate(zip(row, widths, strict=True))
            ).rstrip()
            for row in (head, *rows)
        ]
        return "\n".join(lines) + f"\n\n{paragraphs(' '.join(self.notes))}"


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
