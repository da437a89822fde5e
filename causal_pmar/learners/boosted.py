"""Gradient-boosted trees through a link, grown by LightGBM and kept as a `Forest`."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from causal_pmar.errors import PmarError
from causal_pmar.learners.links import Link
from causal_pmar.learners.portable.forest import Tree
from causal_pmar.learners.rows import Array

# One thread, so that sums are always taken in the same order.
_FIXED = {
    "num_threads": 1,
    "deterministic": True,
    "force_col_wise": True,
    "verbosity": -1,
    "seed": 0,
    "use_missing": False,
    "feature_pre_filter": False,
    "objective": "none",
}
_FIELDS = re.compile(r"\n(?:split_feature|threshold|left_child|right_child|leaf_value)=(.*)")


def _lightgbm() -> Any:
    try:
        import lightgbm
    except (ImportError, OSError) as error:
        raise PmarError(
            f"This fit needs LightGBM, which does not load ({error}). Install it and its OpenMP "
            "library: 'apt install libgomp1' on Debian or Ubuntu, 'brew install libomp' on macOS. "
            "The learners 'linear', 'gam', 'thin-plate' and 'tree' work without it."
        ) from error
    return lightgbm


def available() -> bool:
    """Whether LightGBM loads, which it does not without an OpenMP library."""
    try:
        _lightgbm()
    except PmarError:
        return False
    return True


def boosters(
    X: Array,
    y: Array,
    link: Link,
    weights: list[Array],
    starts: list[Array],
    signs: np.ndarray,
    **settings: Any,
) -> list[Booster]:
    """A booster for each pair of weights and starting terms, on the same binned columns.

    Rows without weight are predicted but not fitted. `signs` mark the monotone columns.
    """
    lightgbm, settings = _lightgbm(), _FIXED | settings
    if link is not Link.IDENTITY:
        settings["max_delta_step"] = 2.0
    if signs.any():
        settings["monotone_constraints"] = signs.tolist()
    table = lightgbm.Dataset(X, params=settings)
    return [
        Booster(
            lightgbm.Booster(settings | {"feature_fraction_seed": seed}, table),
            y,
            link,
            weight,
            start,
        )
        for seed, (weight, start) in enumerate(zip(weights, starts, strict=True))
    ]


class Booster:
    """Adds trees to some starting terms."""

    def __init__(self, booster: Any, y: Array, link: Link, weight: Array, start: Array) -> None:
        self._booster, self._y, self._link, self._weight = booster, y, link, weight
        self._terms = self._start = start

    def grow(self) -> Array:
        """Add a tree. Returns each row's terms before it, which is when LightGBM gives them."""
        self._booster.update(fobj=self._slopes)
        return self._terms

    def trees(self, count: int) -> Iterator[Tree]:
        """The first trees."""
        return map(_tree, self._booster.model_to_string(count).split("\nTree=")[1:])

    def gains(self, count: int) -> Array:
        """How much the first trees gained by splitting each column."""
        return self._booster.feature_importance("gain", count)

    def _slopes(self, added: Array, _: object) -> tuple[Array, Array]:
        self._terms = self._start + added
        residual, variance = self._link.slopes(self._y, self._terms)
        return -self._weight * residual, self._weight * variance


def _tree(text: str) -> Tree:
    """One tree of LightGBM's text format, where child −1 − k is leaf k."""
    column, threshold, left, right, value = (
        np.array(numbers.split(), dtype=np.float64) for numbers in _FIELDS.findall(text)
    )
    blank = np.full(len(value), -1.0)
    left, right = (np.where(k >= 0, k, len(column) - 1 - k) for k in (left, right))
    column, threshold, left, right = (
        np.concatenate([part, blank]) for part in (column, threshold, left, right)
    )
    return column, threshold, left, right, np.concatenate([blank[1:], value])
