"""Settings that tie a direction or a role to a feature, by its name or by its position."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import rankdata

from causal_pmar.analysis.annotations import FrozenMap
from causal_pmar.correction.methods import Curve
from causal_pmar.correction.specification import Specification
from causal_pmar.errors import PmarError, listing, unknown, warn
from causal_pmar.study.data import Data
from causal_pmar.tables.columns.headers import match_columns

_SIGNS: dict[Any, int] = {1: 1, -1: -1, 0: 0, "+": 1, "-": -1, "+1": 1, "1": 1, "-1": -1}
#: By so many standard errors the responses must go against a direction to be told of.
_EVIDENT = 4
_POSITIONAL = (
    "monotone_constraints",
    "monotonic_cst",
    "interaction_constraints",
    "interaction_cst",
)


def monotone_columns(given: Any, features: Sequence[str]) -> Mapping[str, int]:
    """The direction of each feature that has one."""
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise PmarError(
            f'monotone gives features a direction by name, as in {{"debt": 1}}, not {given!r}.'
        )
    columns, found = match_columns(features, (), optional=map(str, given)), {}
    for name, sign in given.items():
        if str(name) not in columns:
            raise unknown("feature", name, features, where="in --monotone (monotone=)")
        if not isinstance(sign, str | int | float) or sign not in _SIGNS:
            raise PmarError(f"The direction of {name!r} is + or - (1 or -1), not {sign!r}.")
        found[columns[str(name)]] = _SIGNS[sign]
    return FrozenMap({name: sign for name, sign in found.items() if sign})


def question_directions(monotone: Mapping[str, int], data: Data, curve: Curve) -> None:
    """Warn where the curve is about flat in a feature, and the responses clearly go the other way.

    The selection can tilt the responses too, so a curve that does follow its direction is let be.
    """
    seen = data.take(data.selected)
    predicted, rng = curve.at(seen), np.random.default_rng(0)
    for name, sign in monotone.items():
        values = seen.columns.get(name)
        if values is None or isinstance(values, pd.Categorical):
            continue
        rows = np.flatnonzero(~np.isnan(values))
        ranks = rankdata(values[rows]) - (len(rows) + 1) / 2
        products = sign * ranks * (seen.y - predicted)[rows]
        if not products.sum() < -_EVIDENT * np.linalg.norm(products):
            continue
        shuffled = values.copy()
        shuffled[rows] = rng.permutation(values[rows])
        moved = curve.predict({**seen.columns, name: shuffled}, len(seen)) - predicted
        if moved[rows].std() < -products.mean() / ranks.std() / 2:
            warn(
                f"The prediction may only {'rise' if sign > 0 else 'fall'} with {name!r}, but the "
                "selected rows clearly go the other way, so the model makes next to no use of it. "
                "Check its direction in --monotone (monotone=), and which label counts as 1."
            )


def question_positions(spec: Specification, method: str, headers: Iterable[object]) -> None:
    """Warn of a learner's settings by position, if it gets other columns than the table's order."""
    known = list(map(str, headers))
    found = match_columns(known, (), optional=spec.features)
    expected = tuple(sorted(found, key=lambda name: known.index(found[name])))
    final = spec.learner if method in ("naive", "iw") else spec.outer
    uses = [(final, spec.final_inputs)]
    if method not in ("naive", "iw"):
        uses.append((spec.learner, spec.stages[-1].imputation))
    for learner, inputs in uses:
        settings = learner.get_params() if hasattr(learner, "get_params") else {}
        by_position = [
            name
            for name, value in settings.items()
            if name.endswith(_POSITIONAL) and value is not None and not isinstance(value, Mapping)
        ]
        if by_position and inputs[: len(expected)] != expected:
            warn(
                f"{type(learner).__name__} has {by_position[0]} by position, and gets its columns "
                f"in the order {listing(inputs)}, which is not the table's. Give the settings in "
                "that order, or name the directions with monotone=."
            )
