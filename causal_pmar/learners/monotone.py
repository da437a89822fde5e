"""Fits that may only rise, or only fall, along some columns."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import nnls

from causal_pmar.errors import PmarError
from causal_pmar.learners.encoding import CategoryEncoder, Encoder
from causal_pmar.learners.rows import Array


def signs_of(monotone: Mapping[str, int], encoders: Mapping[str, Encoder]) -> list[int]:
    """For each encoded column 1, -1 or 0. The flag of a gap is free."""
    signs = []
    for name, encoder in encoders.items():
        sign = monotone.get(name, 0)
        if sign not in (-1, 0, 1):
            raise PmarError(f"monotone= gives {name!r} the direction {sign!r}; use 1 or -1.")
        if sign and isinstance(encoder, CategoryEncoder):
            if not encoder.direction:
                raise PmarError(
                    f"{name!r} is a category, so it has no direction in which to be monotone. "
                    "Recode its levels as numbers, in their order."
                )
            sign *= encoder.direction
        signs += [0 if index else int(sign) for index in range(len(encoder.parts))]
    return signs


def nearest(point: Array, precision: Array, rules: Array) -> Array:
    """The b with `rules @ b >= 0` that is nearest the point, in the metric of the precision.

    It is the mode of a normal distribution within a cone. The dual problem is non-negative least
    squares.
    """
    if np.all(rules @ point >= 0):
        return point
    factor = cholesky(precision, lower=True, check_finite=False)
    normals = solve_triangular(factor, rules.T, lower=True, check_finite=False)
    normals /= np.linalg.norm(normals, axis=0) + 1e-300
    pushes = nnls(normals, -(point @ factor), maxiter=30 * len(rules) + 100)[0]
    return point + solve_triangular(factor.T, normals @ pushes, check_finite=False)


def signed(point: Array, precision: Array, signs: Array) -> Array:
    """The nearest coefficients that have these signs, exactly; a sign of 0 leaves one free."""
    found = nearest(point, precision, np.diag(signs)[signs != 0])
    return np.where(signs * found < 0, 0.0, found)
