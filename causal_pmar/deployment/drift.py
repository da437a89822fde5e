"""What is unusual in the rows to predict for, counted over all their blocks and told once."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from math import ceil, exp, floor, lgamma, log10
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from causal_pmar.deployment.terms import Levels, Term
from causal_pmar.errors import PmarError, counted, listing, warn
from causal_pmar.tables.columns.schema import Schema
from causal_pmar.tables.columns.values import Columns
from causal_pmar.tables.frames import pick

if TYPE_CHECKING:
    from causal_pmar.study.data import Data

_EXAMPLES = 3
_FALSE_ALARMS = 0.001


@dataclass(frozen=True)
class Range:
    """What bounds so many training values."""

    low: float
    high: float
    rows: int


def ranges_of(columns: Columns) -> dict[str, Range]:
    """Of the numbers, rounded outwards by at most 1%, as an extreme value singles its row out."""
    found = {}
    for name, values in columns.items():
        if isinstance(values, pd.Categorical) or not len(filled := values[~np.isnan(values)]):
            continue
        low, high = float(filled.min()), float(filled.max())
        if 1e-300 < high - low < 1e300:
            step = Decimal(10) ** (floor(log10(high - low)) - 2)
            low = float(floor(Decimal(repr(low)) / step) * step)
            high = float(ceil(Decimal(repr(high)) / step) * step)
        found[name] = Range(low, high, len(filled))
    return found


@dataclass
class _Count:
    rows: int = 0
    first: int = 0
    examples: list[str] = field(default_factory=list)

    def add(self, flags: np.ndarray, before: int) -> None:
        if flags.any():
            self.first = self.first or before + int(flags.argmax()) + 1
            self.rows += int(flags.sum())

    def __str__(self) -> str:
        return f"{counted(self.rows, 'row')} (first in data row {self.first})"


class Tally:
    """Counts gaps, values outside the training range and unseen categories, by column."""

    def __init__(
        self,
        schema: Schema,
        ranges: Mapping[str, Range],
        terms: Iterable[Term],
        empty_is_value: Iterable[str] = (),
    ) -> None:
        self._types, self._ranges = schema.types, ranges
        self._empty_is_value = set(empty_is_value)
        self._levels: dict[str, list[Levels]] = defaultdict(list)
        #: The columns whose gaps a regression has learned from.
        self._learned: set[str] = set()
        for term in terms:
            for name, encoding in term.encodings.items():
                if encoding.knows_gaps:
                    self._learned.add(name)
                if isinstance(encoding, Levels):
                    self._levels[name].append(encoding)
        self.rows = self.incomplete = self._unusual = 0
        self._gaps, self._outside, self._far, self._unseen = (
            {name: _Count() for name in self._types} for _ in range(4)
        )
        self._wild = False

    def add(self, columns: Columns, size: int, *, imputed: bool) -> np.ndarray:
        """Count the next block, and return which of its rows get a prediction."""
        gappy, unusual = np.zeros((2, size), dtype=bool)
        for name, values in columns.items():
            self._gaps[name].add(gaps := np.asarray(pd.isna(values)), self.rows)
            if name not in self._empty_is_value:
                gappy |= gaps
        usable = ~gappy | imputed
        for name, known in self._ranges.items():
            beyond = np.maximum(known.low - columns[name], columns[name] - known.high)
            beyond, width = np.where(usable, beyond, 0), known.high - known.low
            # The margin is for a number that was once stored in single precision.
            outside = beyond > 2e-7 * min(max(-known.low, known.high), 1000 * width)
            self._outside[name].add(outside, self.rows)
            self._far[name].add(beyond > width, self.rows)
            self._wild |= bool((beyond > 10 * width * (self._types[name] != "binary")).any())
            unusual |= outside
        for name, encodings in self._levels.items():
            values, count = columns[name], self._unseen[name]
            new = np.all([encoding.places(values) == -2 for encoding in encodings], axis=0)
            count.add(new := new & usable & ~pd.isna(values), self.rows)
            found = dict.fromkeys([*count.examples, *pd.unique(values[new])[:_EXAMPLES]])
            count.examples = list(found)[:_EXAMPLES]
            unusual |= new
        self.rows += size
        self.incomplete += int(gappy.sum())
        self._unusual += int(unusual.sum())
        return usable

    def apply_policy(self, missing: str) -> None:
        """Refuse the gaps, or say what became of them. Those that were learned are routine."""
        gappy = [name for name, count in self._gaps.items() if count.rows]
        filled = [name for name in gappy if missing == "impute" or name in self._empty_is_value]
        if others := [name for name in gappy if name not in filled]:
            text = f"Inputs are empty (NaN) in the rows to predict for: {self._where(others)}."
            if missing == "error":
                raise PmarError(
                    f"{text} Fill them in, or pass --missing drop to leave those rows without a "
                    "prediction, or --missing impute to predict for them from the median "
                    "(missing= in Python)."
                )
            share = f"{counted(self.incomplete, 'row')} of {self.rows:,}"
            warn(f"{text} That leaves out {share} from the predictions.")
        if new := [name for name in filled if name not in self._learned]:
            warn(
                "Inputs that were never empty in the rows that the model learned from are empty "
                f"now: {self._where(new)}. They are imputed with a typical value, so those "
                "predictions do not reflect the rows' own values. Check where the data come from."
            )

    def _where(self, names: Iterable[str]) -> str:
        return listing((f"{name!r} in {self._gaps[name]}" for name in names), most=6)

    @property
    def is_alarming(self) -> bool:
        """Whether there is more to tell than fresh rows of the training population would give.

        Of m fresh values, the number outside the range of n others is beta-binomial, whatever
        their distribution. A few values that are far out count too.
        """
        if self._wild or any(count.rows for count in self._unseen.values()):
            return True
        return any(
            self._far[name].rows * known.rows > 5 * self.rows
            or _chance(self._outside[name].rows, self.rows, known.rows)
            < _FALSE_ALARMS / len(self._ranges)
            for name, known in self._ranges.items()
        )

    def __str__(self) -> str:
        if not self._unusual:
            return "No row lies outside the training range or has an unseen category."
        lines = [
            f"  {name!r} is outside {self._span(name)} in {count}"
            for name, count in self._outside.items()
            if count.rows
        ]
        meaning = ["A prediction outside the range is an extrapolation."] if lines else []
        unseen = {name: count for name, count in self._unseen.items() if count.rows}
        lines += [
            f"  {name!r} has an unseen category in {count}, such as "
            + listing(f"{example!r:.40}" for example in count.examples)
            for name, count in unseen.items()
        ]
        if unseen:
            meaning.append(
                "The model knows nothing of an unseen category; recode any that is another "
                "spelling."
            )
        if not self.is_alarming:
            meaning = ["That is no more than chance gives in new rows of the same population."]
        verbs = ("lies", "has") if self._unusual == 1 else ("lie", "have")
        head = "{} of {:,} {} outside the training range or {} an unseen category:"
        first = head.format(counted(self._unusual, "row"), self.rows, *verbs)
        return "\n".join([first, *lines, " ".join(meaning)])

    def _span(self, name: str) -> str:
        ends = self._ranges[name].low, self._ranges[name].high
        if self._types[name] == "date" and max(map(abs, ends)) < 1e9:
            return " to ".join(str(np.datetime64(int(end // 1), "D")) for end in ends)
        return " to ".join(f"{end:.10g}" for end in ends)


def question_range(data: Data, names: Iterable[str], rows: pd.DataFrame) -> None:
    """Warn as a saved model would, where an estimator that was fitted on `data` extrapolates."""
    numeric = [name for name in names if data.schema.types[name] not in ("categorical", "binary")]
    tally = Tally(data.schema, ranges_of({name: data.columns[name] for name in numeric}), ())
    columns = {name: data.schema.read(name, cells) for name, cells in pick(rows, numeric).items()}
    tally.add(columns, len(rows), imputed=True)
    if tally.is_alarming:
        warn(str(tally))


def _chance(outside: int, fresh: int, known: int) -> float:
    """The chance that at least so many fresh values lie outside the range of the known ones.

    The spaces between known values are exchangeable, so take the first two for the outer two: then
    at most one of the `outside + 1` least values of all is a known one.
    """
    if not outside or known < 2:
        return 1.0

    def log_choose(n: int, k: int) -> float:
        return lgamma(n + 1) - lgamma(k + 1) - lgamma(n - k + 1)

    drawn, total = outside + 1, fresh + known
    return sum(
        known**ours * exp(log_choose(fresh, drawn - ours) - log_choose(total, drawn))
        for ours in (0, 1)
        if drawn - ours <= fresh
    )
