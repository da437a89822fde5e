"""The built-in learners, by name."""

from __future__ import annotations

from typing import Literal

import numpy as np

from causal_pmar.errors import unknown
from causal_pmar.learners import adaptive, gam, standard, thin_plate
from causal_pmar.learners.base import Classifier, Regressor

_CATALOG: dict[str, tuple[type[Regressor], type[Classifier]]] = {
    "auto": (adaptive.AdaptiveRegressor, adaptive.AdaptiveClassifier),
    "thin-plate": (thin_plate.ThinPlateRegressor, thin_plate.ThinPlateClassifier),
    "gam": (gam.GamRegressor, gam.GamClassifier),
    "tree": (standard.TreeRegressor, standard.TreeClassifier),
    "boosting": (standard.BoostingRegressor, standard.BoostingClassifier),
    "linear": (standard.LinearRegressor, standard.LinearClassifier),
}

LEARNERS = tuple(_CATALOG)


#: What is regressed. A "binary" target is 0 or 1. A "probability" has its mean between those, and
#: a "count" or "positive" one above 0, though single values (pseudo-outcomes) may lie outside.
Target = Literal["number", "binary", "probability", "count", "positive"]


def make_learner(
    name: str,
    *,
    classifier: bool = False,
    target: Target = "number",
    random_state: int | np.random.RandomState | None = None,
) -> Regressor | Classifier:
    """Build the unfitted regressor or classifier of this name; its `fit` takes `sample_weight`."""
    if name not in LEARNERS:
        raise unknown("learner", name, LEARNERS)
    learner = _CATALOG[name][classifier or target == "binary"]()
    if hasattr(learner, "random_state"):
        learner.set_params(random_state=random_state)
    return learner
