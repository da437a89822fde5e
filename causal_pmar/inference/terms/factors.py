"""Categories in a formula: their levels, their reference and their contrasts."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from causal_pmar.errors import listing, warn
from causal_pmar.tables.columns.codes import canonical
from causal_pmar.tables.columns.levels import default_reference, level_codes
from causal_pmar.tables.columns.values import label

EMPTY = "(empty)"


@dataclass(frozen=True, eq=False)
class Factor:
    levels: list[str]
    #: Each row's level, or -1 for a gap.
    codes: np.ndarray
    reference: str | None
    #: Whether somebody chose the order of the levels.
    ordered: bool = False
    #: Whether it is a column as the table has it.
    stored: bool = False
    #: One of formulaic's contrasts, or a matrix; None compares each level with the reference.
    contrast: Any = None

    @classmethod
    def of(cls, values: Any) -> Factor:
        if isinstance(values, Factor):
            return replace(values, stored=False)
        if isinstance(values, pd.Categorical):
            return cls(*level_codes(values), default_reference(values), bool(values.ordered), True)
        if np.ndim(values) != 1:
            raise ValueError("only a single column can be made a factor")
        if values.dtype.kind in "bUO":
            return cls.of(cls.of(pd.Categorical(pd.Series(values).map(str, na_action="ignore"))))
        return cls(*level_codes(values), default_reference(values), ordered=True)

    def find(self, level: Any) -> int | None:
        """The place of a level, however its letter case or its number is written."""
        for key in (str, str.casefold, canonical):
            if (wanted := key(label(level))) in (keys := list(map(key, self.levels))):
                return keys.index(wanted)
        return None

    def place(self, level: Any, counted_from: int | None = None) -> int:
        """A number that is no level may be a position."""
        if (found := self.find(level)) is not None:
            return found
        counts = isinstance(level, float) and counted_from is not None
        if counts and level - counted_from in range(len(self.levels)):
            return int(level - counted_from)
        known = listing(map(repr, self.levels))
        raise ValueError(f"no row has the level {label(level)!r}; there are {known}")

    def per_row(self, values: Any) -> np.ndarray:
        """Each row's value, given each level's."""
        return np.append(np.asarray(values, dtype=float), np.nan)[self.codes]

    def numbers(self) -> np.ndarray:
        """A column's own numeric codes, or else the levels' positions, as in R."""
        own = pd.to_numeric(np.array(self.levels, dtype=object), errors="coerce")
        if self.stored and not np.isnan(own).any():
            return self.per_row(own)
        self.question_order()
        return self.per_row(range(1, len(self.levels) + 1))

    def question_order(self) -> None:
        long = pd.Series([level for level in self.levels if len(level) > 1])
        words = pd.to_numeric(long, errors="coerce").isna().any()
        if words and not self.ordered and len(self.levels) > 2:
            warn(
                f"The formula takes {listing(map(repr, self.levels), most=6)} in that order, "
                "which is only the alphabet's. State the order with levels=c(...)."
            )

    def encoded(self) -> Any:
        """For formulaic, with the gaps as a last level."""
        from formulaic.transforms import C
        from formulaic.transforms.contrasts import TreatmentContrasts

        levels, contrast = list(self.levels), self.contrast
        if (self.codes < 0).any():
            if contrast is not None:
                raise ValueError("it has empty cells, which have no place in such a contrast")
            levels.append(EMPTY if EMPTY not in levels else f"{EMPTY} cell")
        if contrast is None:
            contrast = TreatmentContrasts(self.reference or levels[0])
        values = pd.Categorical.from_codes(self.codes % len(levels), levels)
        return C(pd.Series(values), contrast, levels=levels)


def factor(x: Any, levels: Any = None, labels: Any = None, ordered: bool = False) -> Factor:
    found = Factor.of(x)
    if levels is not None:
        places = [found.place(level) for level in levels]
        if left := [level for at, level in enumerate(found.levels) if at not in places]:
            raise ValueError(f"its levels leave out {listing(map(repr, left))}; list them all")
        if len(places) > len(found.levels):
            raise ValueError("a level is listed twice")
        names = [found.levels[at] for at in places]
        found = Factor(names, np.append(np.argsort(places), -1)[found.codes], names[0], True)
    if labels is not None:
        if len(labels) != len(found.levels):
            raise ValueError(f"it needs {len(found.levels)} labels, one for each level")
        codes, merged = pd.factorize(np.array([label(word) for word in labels], dtype=object))
        found = Factor(list(merged), np.append(codes, -1)[found.codes], merged[0], found.ordered)
    return _trend()(found) if ordered else found


def relevel(x: Any, ref: Any) -> Factor:
    found = Factor.of(x)
    at = found.place(ref, counted_from=1)
    if isinstance(ref, float) and at != ref - 1 and 1 <= ref <= len(found.levels):
        raise ValueError(f"{ref:g} is both a level and another's position; put the level in quotes")
    first = found.levels[at]
    return factor(found, [first, *(level for level in found.levels if level != first)])


def cut(
    x: np.ndarray, breaks: Any, labels: Any = None, include_lowest: bool = False, right: bool = True
) -> Factor:
    if np.ndim(breaks) == 0:
        if not 2 <= breaks <= 1000:
            raise ValueError("it needs from 2 to 1,000 intervals")
        low, high = np.nanmin(x), np.nanmax(x)
        breaks = np.linspace(low, high, int(breaks) + 1)
        breaks[[0, -1]] += np.array([-1, 1]) * (high - low) / 1000
    breaks = np.unique(breaks)
    codes = np.searchsorted(breaks, x, "left" if right else "right") - 1
    names = [f"({a:g},{b:g}]" if right else f"[{a:g},{b:g})" for a, b in pairwise(breaks)]
    if include_lowest:
        end = 0 if right else -1
        codes[x == breaks[end]], names[end] = end % len(names), f"[{names[end][1:-1]}]"
    if (outside := ((codes < 0) | (codes >= len(names))) & ~np.isnan(x)).any():
        raise ValueError(f"{x[outside][0]:g} is in none of its intervals; widen the breaks")
    codes[np.isnan(x)] = -1
    every = factor(Factor(names, codes, names[0], ordered=True), labels=labels)
    names, codes = level_codes(pd.Categorical.from_codes(every.codes, every.levels, ordered=True))
    return Factor(names, codes, names[0], ordered=True)


Contrast = Callable[[Factor], Factor]


def with_contrast(x: Any, contrast: Any = None, *, levels: Any = None, **settings: Any) -> Factor:
    """C(), as R, patsy and formulaic have it."""
    found = factor(x, levels)
    contrast = settings.pop("contr", settings.pop("contrasts", contrast))
    if contrast is None or isinstance(contrast, str):
        name = (contrast or "treatment").removeprefix("contr.")
        if (make := CONTRASTS.get(f"contr.{name}") or CONTRASTS.get(name)) is None:
            raise ValueError(f"there is no contrast {contrast!r}")
        return make(**settings)(found) if contrast or settings else found
    if settings:
        raise ValueError(f"it takes no {listing(settings)}")
    return contrast(found) if callable(contrast) else replace(found, contrast=contrast)


def _against(found: Factor, at: int) -> Factor:
    return replace(found, reference=found.levels[at], contrast=None)


def _treatment(n: Any = None, base: Any = None) -> Contrast:
    """R gives the number of levels first, and formulaic the reference."""

    def apply(found: Factor) -> Factor:
        if base is not None:
            return _against(found, found.place(base, 1) if n is None else _position(found, base))
        if n is None or (n == len(found.levels) and found.find(n) is None):
            return replace(found, contrast=None)
        return _against(found, found.place(n))

    return apply


def _position(found: Factor, base: Any) -> int:
    return int(base) - 1 if base in range(1, len(found.levels) + 1) else found.place(base)


def _patsy_treatment(reference: Any = None) -> Contrast:
    if reference is None:
        return _treatment()
    return lambda found: _against(found, found.place(reference, counted_from=0))


def _coding(name: str, follows_order: bool = True) -> Callable[..., Contrast]:
    def make(n: Any = None, **settings: Any) -> Contrast:
        from formulaic.transforms.contrasts import ContrastsRegistry

        def apply(found: Factor) -> Factor:
            if np.ndim(n):
                settings["scores"] = n
            elif n not in (None, len(found.levels)):
                raise ValueError(f"it has {len(found.levels)} levels")
            if follows_order:
                found.question_order()
            return replace(found, contrast=getattr(ContrastsRegistry, name)(**settings))

        return apply

    return make


def _last(n: Any = None) -> Contrast:
    return lambda found: _against(found, -1)


_trend = _coding("poly")
CONTRASTS: dict[str, Callable[..., Any]] = {
    "contr.treatment": _treatment,
    "Treatment": _patsy_treatment,
    "contr.SAS": _last,
    "contr.custom": lambda contrasts: contrasts,
    **dict.fromkeys(("contr.poly", "Poly"), _trend),
    **dict.fromkeys(("contr.sum", "Sum"), _coding("sum", follows_order=False)),
    **dict.fromkeys(("contr.helmert", "Helmert"), _coding("helmert")),
    **dict.fromkeys(("contr.diff", "contr.sdif", "Diff"), _coding("diff")),
}
