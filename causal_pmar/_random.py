"""Turns what users pass as `random_state` into a generator."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from causal_pmar.errors import PmarError

Seed = int | Sequence[int] | np.random.Generator | np.random.RandomState | None


def generator(random_state: Seed) -> np.random.Generator:
    """A NumPy generator; one that is passed in is used as it is, and so advances."""
    if isinstance(random_state, np.random.RandomState):
        return np.random.default_rng(random_state.randint(2**31, size=4))
    try:
        return np.random.default_rng(random_state)
    except (TypeError, ValueError):
        raise PmarError(
            f"The seed must be a whole number of at least 0, not {random_state!r}."
        ) from None
