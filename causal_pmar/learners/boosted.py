"""Gradient-boosted trees through a link, grown by LightGBM and kept as a `Forest`."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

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


def boosters(
    X: Array, y: Array, link: Link, weights: list[Array], starts: list[Array], **settings: Any
) -> list[Booster]:
    """A booster for each pair of weights and starting terms, on the same binned columns.

    Rows without weight are predicted but not fitted.
    """
    import lightgbm

    settings = _FIXED | settings
    if link is not Link.IDENTITY:
        settings["max_delta_step"] = 2.0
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

    def _slopes(self, added: Array, _: object) -> tuple[Array, Array]:
        self._terms = self._start + added
        residual, variance = self._link.slopes(self._y, self._terms)
        return -self._weight * residual, self._weight * variance


def _tree(text: str) -> Tree:
    """One tree of LightGBM's text format, where child −1 − k is leaf k."""
    fields = dict(line.split("=") for line in text.partition("\n\n")[0].split("\n")[1:])
    column, threshold, left, right, value = (
        [float(word) for word in fields[name].split()]
        for name in ("split_feature", "threshold", "left_child", "right_child", "leaf_value")
    )
    blank = [-1.0] * len(value)
    left, right = ([k if k >= 0 else len(column) - 1 - k for k in side] for side in (left, right))
    return column + blank, threshold + blank, left + blank, right + blank, blank[1:] + value
