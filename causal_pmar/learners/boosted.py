"""Gradient-boosted trees through a link, grown by LightGBM and kept as a `Forest`."""

from __future__ import annotations

from typing import Any

from causal_pmar.learners.forest import Forest
from causal_pmar.learners.links import Link
from causal_pmar.learners.rows import Array, Rows

# One thread, so that sums are always taken in the same order.
_FIXED = {
    "num_threads": 1,
    "deterministic": True,
    "force_col_wise": True,
    "verbosity": -1,
    "seed": 0,
    "feature_pre_filter": False,
    "objective": "none",
}


def boost(rows: Rows, link: Link, start: Array, rounds: int, **settings: Any) -> Forest:
    """Trees to add to the terms `start`. The columns should be of about unit size."""
    import lightgbm

    def slopes(terms: Array, _: object) -> tuple[Array, Array]:
        residual, variance = link.slopes(rows.y, start + terms)
        return -rows.weight * residual, rows.weight * variance

    settings = _FIXED | settings
    if link is not Link.IDENTITY:
        settings["max_delta_step"] = 2.0
    booster = lightgbm.Booster(settings, lightgbm.Dataset(rows.X, rows.y, params=settings))
    for _ in range(rounds):
        booster.update(fobj=slopes)
    return Forest.of(map(_tree, booster.model_to_string().split("\nTree=")[1:]))


def _tree(text: str) -> tuple[Any, Any, Any, Any, Any]:
    """One tree of LightGBM's text format, where child −1 − k is leaf k."""
    fields = dict(line.split("=") for line in text.partition("\n\n")[0].split("\n")[1:])
    column, threshold, left, right, value = (
        [float(word) for word in fields[name].split()]
        for name in ("split_feature", "threshold", "left_child", "right_child", "leaf_value")
    )
    blank = [-1.0] * len(value)
    left, right = ([k if k >= 0 else len(column) - 1 - k for k in side] for side in (left, right))
    return column + blank, threshold + blank, left + blank, right + blank, blank[1:] + value
