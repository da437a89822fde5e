"""The built-in learners, by name."""

from __future__ import annotations

from functools import cache

import numpy as np

from causal_pmar.errors import PmarError, unknown
from causal_pmar.learners import adaptive, gam, standard, thin_plate
from causal_pmar.learners.base import Classifier, Regressor, Signs
from causal_pmar.learners.links import LINKS, Target

_CATALOG: dict[str, tuple[type[Regressor], type[Classifier]]] = {
    "auto": (adaptive.AdaptiveRegressor, adaptive.AdaptiveClassifier),
    "thin-plate": (thin_plate.ThinPlateRegressor, thin_plate.ThinPlateClassifier),
    "gam": (gam.GamRegressor, gam.GamClassifier),
    "tree": (standard.TreeRegressor, standard.TreeClassifier),
    "boosting": (standard.BoostingRegressor, standard.BoostingClassifier),
    "linear": (standard.LinearRegressor, standard.LinearClassifier),
}

LEARNERS = tuple(_CATALOG)


def make_learner(
    name: str,
    *,
    classifier: bool = False,
    target: Target = "number",
    random_state: int | np.random.RandomState | None = None,
    shareable: bool = False,
    monotone: Signs = None,
) -> Regressor | Classifier:
    """Build the unfitted learner of this name; its `fit` takes `sample_weight`.

    Parameters
    ----------
    name : one of `LEARNERS`
    classifier : build the classifier, for a propensity. It is the one of the target "binary",
        except that 'tree' keeps rpart's pure leaves, as in the paper.
    target : "binary" gives a classifier. The others give a regressor, with a logit link for
        "probability" and a log link for "count" and "positive".
    random_state : the seed of 'tree' and 'boosting'
    shareable : set it for a fit that may be saved. Without it, 'thin-plate' on two columns has the
        paper's knots, some of which are training rows. No other learner keeps a row.
    monotone : 1, -1 or 0 for each column, along which the fit may only rise, or only fall
    """
    if name not in LEARNERS:
        raise unknown("learner", name, LEARNERS)
    if target not in LINKS:
        raise unknown("target", target, LINKS)
    kind = _CATALOG[name][classifier or target == "binary"]
    learner = standard.RiskTreeClassifier() if (name, target) == ("tree", "binary") else kind()
    if monotone is not None and "monotone" not in _parameters(type(learner)):
        raise PmarError(
            f"The learner {name!r} cannot be held monotone; use 'auto', 'boosting', 'linear' or "
            "'tree'."
        )
    settings = {
        "target": target,
        "random_state": random_state,
        "shareable": shareable,
        "monotone": monotone,
    }
    for key in _parameters(type(learner)) & settings.keys():
        setattr(learner, key, settings[key])
    return learner


@cache
def _parameters(kind: type[Regressor | Classifier]) -> set[str]:
    """scikit-learn reads the signature anew each time, which shows in a sweep of small fits."""
    return set(kind().get_params())
