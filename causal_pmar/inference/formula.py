"""A model formula, as in R, and the matrix that it makes of some rows.

formulaic expands the operators into terms and drops the columns that other terms determine. It sees
only a mark for each factor, whose values come from `terms/`.
"""

from __future__ import annotations

import ast
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from causal_pmar.errors import PmarError, counted, unknown
from causal_pmar.inference.terms.expressions import MARK, MARKED, Expression, Words
from causal_pmar.inference.terms.factors import Factor
from causal_pmar.inference.terms.transforms import Basis
from causal_pmar.tables.columns.headers import column_key
from causal_pmar.tables.columns.values import Column

_MOST_CELLS = 5e8
_EXAMPLE = (
    " Write it as in R, such as 'age + C(region) + age:sex', with backticks around a name that "
    "has spaces."
)


@dataclass(frozen=True, eq=False)
class Design:
    #: Finite, with a column for each coefficient.
    matrix: np.ndarray
    names: list[str]
    #: For each column, the variables that it involves.
    reads: list[frozenset[str]]


@dataclass(frozen=True, eq=False)
class Formula:
    #: formulaic's terms, whose factors are the marks of `_factors`.
    _terms: Any
    _factors: Mapping[str, Expression]

    @classmethod
    def parse(
        cls, text: str, response_names: Sequence[str], column_names: Sequence[str]
    ) -> Formula:
        """The left side may be left out, or name the response. A dot is all of `column_names`."""
        words = Words(text, column_names)
        left, _, right = words.marked.partition("~")
        if "~" not in words.marked or left.count("(") > left.count(")"):
            left, right = "", words.marked
        left = words.restored(left).strip()
        if left and column_key(left.strip("`")) not in map(column_key, response_names):
            raise PmarError(
                f"The formula's left side is {left!r}, but the response is {response_names[0]!r}; "
                "name that, or leave the left side out."
            )
        with _explained(f"the formula {text!r}", _EXAMPLE):
            return cls._of(right, words, column_names)

    @classmethod
    def plain(cls, columns: Sequence[str]) -> Formula:
        """Each column as a term of its own, whatever signs its name holds."""
        return cls._of("." if columns else "1", Words("", columns), columns)

    @classmethod
    def _of(cls, marked: str, words: Words, columns: Sequence[str]) -> Formula:
        import formulaic
        from formulaic.parser.algos.tokenize import tokenize

        found: dict[str, tuple[str, Expression]] = {}

        def mark(factor: Expression) -> str:
            if not factor.variables:
                raise ValueError(f"{factor.label} names no variable")
            return found.setdefault(ast.dump(factor.tree), (f"{MARK}{len(found)}{MARK}", factor))[0]

        parts = []
        for token in tokenize(marked):
            part, kind = token.token, token.kind and token.kind.value
            if part == ".":
                part = f"({' + '.join(mark(Expression(c, ast.Name(c))) for c in columns)})"
            elif kind in ("name", "python"):
                part = mark(words.expression(part))
            elif "|" in part or "~" in part:
                raise ValueError("it has several parts")
            parts.append(":" if part == "in" else part)  # in R, a %in% b adds no term for b
        terms: Any = formulaic.Formula(" ".join(parts))
        used = {factor.expr for term in terms for factor in term.factors}
        if numbers := used - {"1", *(name for name, _ in found.values())}:
            raise ValueError(f"{min(numbers)} is no term; put arithmetic inside I()")
        for name, factor in found.values():
            if name not in used and (strays := factor.variables - set(columns)):
                raise unknown("variable", min(strays), columns, where="in the formula")
        return cls(terms, {name: factor for name, factor in found.values() if name in used})

    @property
    def variables(self) -> list[str]:
        """The names that it reads, spelt as the columns that they match."""
        return sorted({name for factor in self._factors.values() for name in factor.variables})

    def design(self, columns: Mapping[str, Column], weights: np.ndarray) -> Design:
        """For rows that stand for the population when they have these weights."""
        from formulaic import ModelSpec

        rows = len(weights)
        if not np.sum(weights) > 0:
            raise PmarError("No row has all the variables of the formula.")
        read = {name: columns[name] for name in self.variables}
        given = {n: Factor.of(c) if isinstance(c, pd.Categorical) else c for n, c in read.items()}
        values, widths = {}, {}
        for name, factor in self._factors.items():
            with _explained(f"the term {factor.label!r}"), np.errstate(all="ignore"):
                value = factor.value(given, weights / np.mean(weights))
                values[name], widths[name] = _for_formulaic(value, rows)
        width = max(
            (math.prod(widths.get(f.expr, 1) for f in term.factors) for term in self._terms),
            default=0,
        )
        if not 0 < width <= min(rows, _MOST_CELLS / rows):
            many = "at least " if width else ""
            raise PmarError(f"The formula has {many}{counted(width, 'term')} for {rows:,} rows.")
        with _explained("the formula"), np.errstate(all="ignore"):
            spec = ModelSpec(formula=self._terms, na_action="ignore", output="numpy")  # type: ignore[arg-type]
            made: Any = spec.get_model_matrix(pd.DataFrame(index=range(rows)), context=values)
        matrix, names, reads = np.array(made, dtype=float), [], []
        for term, _, labels in made.model_spec.structure:
            factors = [self._factors[f.expr] for f in term.factors if f.expr in self._factors]
            names += [MARKED.sub(self._label, label) for label in labels]
            reads += [frozenset[str]().union(*(f.variables for f in factors))] * len(labels)
        if (bad := ~np.isfinite(matrix)).any():
            raise PmarError(
                f"The term {names[bad.any(axis=0).argmax()]!r} is empty or infinite in "
                f"{counted(bad.any(axis=1).sum(), 'row')}. Change the formula: for a column x "
                "with gaps, fillna(x, 0) + is.na(x) gives them a level of their own."
            )
        return Design(matrix, names, reads)

    def _label(self, mark: re.Match[str]) -> str:
        return self._factors[mark[0]].label if mark[0] in self._factors else mark[0]


def _for_formulaic(value: Any, rows: int) -> tuple[Any, int]:
    """A factor's values, and how many columns they make at least."""
    from formulaic import FactorValues

    if isinstance(value, Basis):
        columns = dict(enumerate(value.matrix.T, value.first))
        spans = {"spans_intercept": value.spans_intercept, "drop_field": value.first}
        return FactorValues(columns, kind="numerical", **spans), len(columns)  # type: ignore[arg-type]
    if not isinstance(value, Factor):
        if not isinstance(value, np.ndarray) or value.shape != (rows,):
            raise ValueError("it does not give one value for each row")
        if value.dtype.kind not in "UO":
            return value.astype(float), 1
        value = Factor.of(value)
    return value.encoded(), max(len(value.levels) - 1, 1)


@contextmanager
def _explained(what: str, advice: str = "") -> Iterator[None]:
    from formulaic.errors import FormulaicError

    try:
        yield
    except PmarError:
        raise
    except (
        FormulaicError,
        SyntaxError,
        ValueError,
        TypeError,
        LookupError,
        ArithmeticError,
        AttributeError,
        RuntimeError,
    ) as error:
        cause = (str(error).strip() or "it cannot be read").splitlines()[0].rstrip(".")
        if isinstance(error, SyntaxError) or MARK in cause:
            cause = "an operator, a bracket or a quote is missing or out of place"
        cause = re.sub(r"^\S+\(\) (got|takes|missing)", r"a function in it \1", cause)
        raise PmarError(f"Cannot use {what}: {cause}.{advice}") from None
