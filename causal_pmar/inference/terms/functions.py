"""The functions and operators that a formula may use, under R's names and NumPy's."""

from __future__ import annotations

import ast
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from causal_pmar.errors import counted
from causal_pmar.inference.terms import factors, transforms
from causal_pmar.inference.terms.factors import Factor

Function = Callable[..., Any]


def numbers(value: Any) -> Any:
    if isinstance(value, Factor):
        raise ValueError("it needs numbers, and is given categories")
    return np.asarray(value, dtype=float)[()]


def _numeric(function: Function) -> Function:
    return lambda *values, **settings: function(*map(numbers, values), **settings)


def _logical(function: Function) -> Function:
    """What is unknown stays so, and does not become false."""

    def apply(*values: Any) -> Any:
        values = tuple(map(numbers, values))
        return _unless(reduce(np.logical_or, map(np.isnan, values)), function(*values))

    return apply


def _elementwise(function: np.ufunc) -> Function:
    def apply(*values: Any) -> Any:
        if len(values) != function.nin:  # NumPy would write its result into a further one
            raise ValueError(f"{function.__name__} takes {counted(function.nin, 'argument')}")
        return function(*values)

    return (_logical if function.types[0].endswith("?") else _numeric)(apply)


def _unless(unknown: Any, result: Any) -> Any:
    if not np.any(unknown):
        return result
    return np.where(unknown, np.nan, result.astype(object if result.dtype.kind == "U" else float))


def _comparison(function: Function) -> Function:
    def apply(left: Any, right: Any) -> Any:
        found = left if isinstance(left, Factor) else right
        if not isinstance(found, Factor):
            return _logical(function)(left, right)
        if function not in (np.equal, np.not_equal) and not found.ordered:
            raise ValueError("its levels have no order; state one with levels=c(...)")
        places = found.per_row(range(len(found.levels)))
        sides = (places if side is found else found.place(side) for side in (left, right))
        return _logical(function)(*sides)

    return apply


def _among(x: Any, values: Any) -> Any:
    values = values if isinstance(values, list) else [values]
    return reduce(_logical(np.logical_or), (_comparison(np.equal)(x, value) for value in values))


def _ifelse(test: Any, yes: Any, no: Any) -> Any:
    if not (isinstance(yes, str) and isinstance(no, str)):
        yes, no = numbers(yes), numbers(no)
    return _unless(np.isnan(numbers(test)), np.where(test, yes, no))


def _as_numeric(x: Any) -> Any:
    return x.numbers() if isinstance(x, Factor) else numbers(x)


def _seq(start: float, to: float, by: float = 1) -> list[float]:
    if not 0 <= (steps := (to - start) / by) <= 1000:
        raise ValueError("a sequence must have from 1 to 1,000 steps")
    return list(start + by * np.arange(int(steps + 1e-9) + 1.0))


def _c(*values: Any) -> list[Any]:
    return [item for value in values for item in (value if np.ndim(value) else [value])]


def _log(x: Any, base: float = np.e) -> Any:
    return np.log(x) / np.log(base)


OPERATORS: dict[type, Function] = {
    ast.Add: _numeric(np.add),
    ast.Sub: _numeric(np.subtract),
    ast.Mult: _numeric(np.multiply),
    ast.Div: _numeric(np.divide),
    ast.Pow: _numeric(np.power),
    ast.Mod: _numeric(np.mod),
    ast.FloorDiv: _numeric(np.floor_divide),
    ast.USub: _numeric(np.negative),
    ast.UAdd: numbers,
    ast.MatMult: _among,
    ast.And: _logical(np.logical_and),
    ast.Or: _logical(np.logical_or),
    ast.Not: _logical(np.logical_not),
    ast.Invert: _logical(np.logical_not),
    ast.Eq: _comparison(np.equal),
    ast.NotEq: _comparison(np.not_equal),
    ast.Lt: _comparison(np.less),
    ast.LtE: _comparison(np.less_equal),
    ast.Gt: _comparison(np.greater),
    ast.GtE: _comparison(np.greater_equal),
}

#: Each row's result depends on that row alone, or on the levels that there are.
PLAIN: dict[str, Function] = {
    **{
        name: _elementwise(function)
        for name, function in vars(np).items()
        if isinstance(function, np.ufunc)
    },
    **factors.CONTRASTS,
    "I": lambda x: x,
    "c": _c,
    "seq": _seq,
    "log": _numeric(_log),
    "exp10": _numeric(special.exp10),
    "ceiling": _numeric(np.ceil),
    "round": _numeric(lambda x, digits=0: np.round(x, int(digits))),
    "clip": _numeric(lambda x, lower=-np.inf, upper=np.inf: np.clip(x, lower, upper)),
    "pmin": _numeric(lambda *values: reduce(np.minimum, values)),
    "pmax": _numeric(lambda *values: reduce(np.maximum, values)),
    "qlogis": _numeric(special.logit),
    "plogis": _numeric(special.expit),
    "digitize": _logical(np.digitize),
    "between": _logical(lambda x, low, high: (low <= x) & (x <= high)),
    "isin": _among,
    "fillna": _numeric(lambda x, value: np.where(np.isnan(x), value, x)),
    **dict.fromkeys(("ifelse", "where"), _ifelse),
    **dict.fromkeys(
        ("is.na", "isna", "isnan"), lambda x: x.codes < 0 if isinstance(x, Factor) else pd.isna(x)
    ),
    **dict.fromkeys(("as.numeric", "as.double", "float"), _as_numeric),
    **dict.fromkeys(("as.integer", "int"), lambda x: np.trunc(_as_numeric(x))),
    **dict.fromkeys(("factor", "as.factor", "as.character", "str"), factors.factor),
    **dict.fromkeys(("ordered", "as.ordered"), partial(factors.factor, ordered=True)),
    "astype": lambda x, kind: PLAIN[kind](x),
    "C": factors.with_contrast,
    "relevel": factors.relevel,
    "cut": lambda x, *values, **settings: factors.cut(numbers(x), *values, **settings),
}

#: These take the weights and then a column without gaps.
WEIGHTED: dict[str, Function] = {
    "mean": transforms.mean,
    "sd": transforms.sd,
    "std": transforms.sd,
    "np.std": partial(transforms.sd, ddof=0),
    "np.var": lambda w, x: transforms.sd(w, x, 0) ** 2,
    "var": lambda w, x: transforms.sd(w, x) ** 2,
    "quantile": transforms.quantile,
    "percentile": lambda w, x, q: transforms.quantile(w, x, numbers(q) / 100),
    "median": partial(transforms.quantile, probs=0.5),
    "min": partial(transforms.quantile, probs=0),
    "max": partial(transforms.quantile, probs=1),
    "center": partial(transforms.scale, scale=False),
    "scale": transforms.scale,
    "standardize": transforms.standardize,
    "poly": transforms.poly,
    "bs": transforms.bs,
    "ns": transforms.ns,
    "cr": transforms.cr,
    "cs": transforms.cr,
    "cc": partial(transforms.cr, cyclic=True),
}


def call(name: str, values: list[Any], settings: dict[str, Any], weights: np.ndarray) -> Any:
    settings = {key.lower().replace(".", "_"): value for key, value in settings.items()}
    if name in PLAIN:
        return PLAIN[name](*values, **settings)
    if not values or np.shape(x := numbers(values[0])) != weights.shape:
        raise ValueError(f"{name} needs a column first")
    if not np.isfinite(x).all():
        raise ValueError(f"what {name} is given is empty or infinite in some rows")
    settings.pop("na_rm", None)
    if "include_intercept" in settings:
        settings["intercept"] = settings.pop("include_intercept")
    bounds = settings.pop("lower_bound", None), settings.pop("upper_bound", None)
    if bounds != (None, None):
        settings["boundary_knots"] = bounds
    return WEIGHTED[name](weights, x, *values[1:], **settings)
