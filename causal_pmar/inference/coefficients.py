"""The coefficients that a linear or logistic model would have in the whole population.

They solve Σ b(X) · (φ − μ(b(X) · β)) = 0, where b(X) are the formula's terms and μ is the identity
or the logistic function. The model need not be right: β then describes its best fit.
"""

from __future__ import annotations

import ast
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from causal_pmar.correction.nuisances import Signal
from causal_pmar.errors import PmarError, counted, listing
from causal_pmar.evaluation.scores import selected_signal
from causal_pmar.inference.linearised import Linearised
from causal_pmar.inference.quantity import Evidence, Term, levels_of
from causal_pmar.study.data import Data
from causal_pmar.tables.columns.headers import column_key
from causal_pmar.tables.columns.values import Column

_STEPS, _FARTHEST_LOGIT = 50, 1e3
_SHADOWED = {"C", "I", "Q", "bs", "cc", "cr", "cs", "center", "exp", "lag", "log", "poly", "scale"}


@contextmanager
def _about(formula: object) -> Iterator[None]:
    from formulaic.errors import FormulaicError

    try:
        yield
    except (FormulaicError, SyntaxError, TypeError) as error:
        cause = str(error).strip().splitlines()[0].rstrip(".")
        raise PmarError(
            f"Cannot use the formula {str(formula)!r}: {cause}. Write it as in R, such as "
            "'age + C(region) + age:sex', with backticks around a name that has spaces."
        ) from None


def parse_formula(text: str, response: tuple[str, ...]) -> Any:
    """The right-hand side. The left may be left out, or be one of the names of the `response`."""
    from formulaic import Formula

    left, _, right = text.rpartition("~")
    if left.strip() and column_key(left.strip(" `")) not in map(column_key, response):
        raise PmarError(
            f"The formula's left side is {left.strip()!r}, but the response is {response[0]!r}; "
            "name that, or leave the left side out."
        )
    with _about(text):
        formula = Formula(right)
        if not hasattr(formula, "required_variables") or "|" in right:
            raise SyntaxError("it has several parts")
        return formula


def plain_formula(columns: tuple[str, ...]) -> Any:
    """Each column as a term of its own, whatever signs its name holds."""
    from formulaic import Formula
    from formulaic.parser.types import Factor, Term

    terms = [Term([Factor(name, eval_method="lookup")]) for name in columns]
    return Formula([Term([Factor("1", eval_method="literal")]), *terms])


def variables(formula: Any) -> list[str]:
    """The names that a formula reads. formulaic's own list lacks any named as a function of its."""
    from formulaic.utils.code import sanitize_variable_names

    with _about(formula):
        names = set(map(str, formula.required_variables))
        for factor in (factor for term in formula for factor in term.factors):
            if factor.eval_method.value == "lookup":
                names.add(factor.expr)
            elif factor.eval_method.value == "python":
                nodes = list(ast.walk(ast.parse(sanitize_variable_names(factor.expr, {}, {}))))
                called = {n.func for n in nodes if isinstance(n, ast.Call)}
                called |= {n.value for n in nodes if isinstance(n, ast.Attribute)}
                plain = (n.id for n in nodes if isinstance(n, ast.Name) and n not in called)
                names.update(_SHADOWED.intersection(plain))
    return sorted(names)


def _for_formula(values: Column) -> Any:
    """With just the levels that occur, in the order of a contrast's."""
    if not isinstance(values, pd.Categorical):
        return values
    levels = levels_of(values)
    codes = np.select(list(levels.values()), range(len(levels)), -1)
    return pd.Categorical.from_codes(codes, list(levels))


class Coefficients:
    """A formula's coefficients. `columns` says which column each of its variables is."""

    def __init__(self, data: Data, formula: Any, columns: Mapping[str, str]) -> None:
        rows, self._logistic = data.complete, data.binary
        frame = {name: _for_formula(data.columns[c][rows]) for name, c in columns.items()}
        with _about(formula), np.errstate(all="ignore"):
            matrix = formula.get_model_matrix(
                pd.DataFrame(frame, index=range(rows.sum())), context={}, na_action="ignore"
            )
        names = list(map(str, matrix.columns))
        design = np.zeros((len(data), len(names)))
        design[rows] = matrix.to_numpy(dtype=float)
        if (bad := ~np.isfinite(design)).any():
            raise PmarError(
                f"The term {names[bad.any(axis=0).argmax()]!r} is empty or infinite in "
                f"{counted(bad.any(axis=1).sum(), 'row')}; fill the gaps, or change the formula."
            )
        # Solved in an orthonormal basis, so that the terms' units and correlations cost no digits.
        sizes = np.maximum(np.linalg.norm(design, axis=0), 1e-300)
        self._basis, triangle = np.linalg.qr(design / sizes)
        repeats = [
            name for name, size in zip(names, triangle.diagonal(), strict=False) if abs(size) < 1e-9
        ]
        if repeats or not 0 < len(names) < rows.sum():
            raise PmarError(
                f"The terms before it already determine {listing(map(repr, repeats))}; leave "
                "that out of the formula."
                if repeats
                else f"The formula has {counted(len(names), 'term')} for {rows.sum():,} rows."
            )
        self._back = np.linalg.inv(triangle) / sizes[:, None]
        self.terms = [
            Term("coefficient", name, naive.value, groups=_sides(column, rows))
            for name, naive, column in zip(
                names, self.of(selected_signal(data)), design.T, strict=True
            )
        ]

    def of(self, signal: Signal) -> list[Linearised]:
        """Newton's method, which takes one step for a linear model."""
        (mass, total), basis = signal, self._basis
        beta, unknown = np.zeros(basis.shape[1]), [Linearised.unknown(len(mass))] * basis.shape[1]
        for _ in range(_STEPS):
            index = basis @ beta
            mean = expit(index) if self._logistic else index
            curvature = basis.T * (mass * (mean * (1 - mean) if self._logistic else 1)) @ basis
            if np.linalg.cond(curvature) > 1e12 or (
                self._logistic and np.ptp(index) > _FARTHEST_LOGIT
            ):
                return unknown
            leverage = np.linalg.solve(curvature, basis.T)
            step = leverage @ (total - mass * mean)
            change = np.abs(basis @ step).max()
            if change <= 1e-9 * max(np.abs(index).max(), self._logistic):
                leverage = self._back @ leverage
                influence = leverage * (total - mass * mean)
                return list(map(Linearised, (self._back @ beta).tolist(), influence, leverage))
            typical = np.sqrt(np.average((basis @ step) ** 2, weights=mass))
            beta = beta + step / (max(1, typical / 2) if self._logistic else 1)
        return unknown

    def solve(self, evidence: Evidence) -> list[Linearised]:
        return evidence.solved(self.of)


def _sides(column: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, ...]:
    """A 0/1 term compares two sets of rows; any other rests on those where it is not 0."""
    sides = [rows & (column != 0)]
    if np.isin(column, (0, 1)).all() and (rest := rows & (column == 0)).any():
        sides.append(rest)
    return tuple(sides)
