"""The estimators that releases 3efa738 and 5f73496 pickled, rebuilt in today's classes."""

from __future__ import annotations

import inspect
from typing import Any

import numpy as np

from causal_pmar.correction.first_stage import FirstStage
from causal_pmar.correction.methods import Correction, Curve
from causal_pmar.correction.specification import SETTINGS, Specification, StageInputs
from causal_pmar.errors import PmarError
from causal_pmar.study.data import Data, Design, Stage
from causal_pmar.study.responses import Amount, Binary, Count, Number, Response
from causal_pmar.tables.columns.fields import Field
from causal_pmar.tables.columns.schema import Schema

_KINDS: dict[str | None, Response] = {"count": Count(), "positive": Amount()}


def upgraded(model: Any, state: dict[str, Any], version: int) -> dict[str, Any]:
    """An estimator's attributes as they are today. The first two releases wrote no version."""
    if version:
        raise PmarError("This estimator was pickled by a later causal-pmar; upgrade to load it.")
    parameters = inspect.signature(type(model)).parameters.values()
    state = {p.name: p.default for p in parameters if p.default is not p.empty} | state
    state.pop("_judge", None)
    if "_correction" not in state:
        return state
    plan, curve = state.get("plan_"), Curve(state["_curve"].stages)
    state["_curve"], state["_correction"] = curve, _correction(vars(state["_correction"]), plan)
    state["_correction"].curves[state["method_"], True] = curve
    if plan is not None:
        features = state["_correction"].spec.features
        state.setdefault("_groups", None)
        state |= {"feature_names_in_": np.array(features, object), "n_features_in_": len(features)}
    return state


def _correction(old: dict[str, Any], plan: Any) -> Correction:
    data, recipe = _data(vars(old["data"]), plan), vars(old["recipe"])
    first = FirstStage(data, _specification(recipe, data))
    models = old["first_stage"].models if "first_stage" in old else {}
    for role, name, inputs in (
        ("outcome", "_imputation", "imputation_inputs"),
        ("propensity", "_gate", "propensity_inputs"),
    ):
        if name in old:
            models[role, 0, recipe[inputs]] = old[name]
    first.models = {(role, k + data.leading, x): fit for (role, k, x), fit in models.items()}
    return Correction(first)


def _data(old: dict[str, Any], plan: Any) -> Data:
    passed, size = [*old.get("earlier", ()), old["selected"]], len(old["y"])
    names = ["selected"] if plan is None else [stage.indicator for stage in plan.stages]
    stages = [Stage(name, rows, known=True) for name, rows in zip(names, passed, strict=True)]
    if leading := int(old.get("recorded") is not None):
        stages.insert(0, Stage(" and ".join(plan.feature_gaps.indicators), old["recorded"]))
    kinds = {
        name: Field("number", declared=True)
        if isinstance(values, np.ndarray)
        else Field("categorical", exact=True)
        for name, values in old["columns"].items()
    }
    two, declared, origin = old.get("two_tables"), old.get("response_type"), old.get("origin")
    return Data(
        old["columns"],
        old["y"],
        tuple(stages),
        old.get("schema") or Schema(kinds),
        np.arange(size) if origin is None else origin,
        Binary() if old.get("binary") else _KINDS.get(declared, Number()),
        declared is not None,
        leading,
        leading if two else None,
        ~passed[0] if two else None,
        old.get("propensity"),
        Design(old.get("weights"), old.get("clusters")),
    )


def _specification(old: dict[str, Any], data: Data) -> Specification:
    stages = [
        *old.get("earlier", ()),
        StageInputs(old["imputation_inputs"], old["propensity_inputs"]),
    ]
    recording = old.get("recording_inputs") or ()
    return Specification(
        old["features"],
        old["final_inputs"],
        (*[StageInputs(recording, recording)] * data.leading, *stages),
        weighted=old.get("recording_weighted", False),
        response=_KINDS.get(old.get("scale"), data.response),
        **{name: old[name] for name in (*SETTINGS, "seed", "dtypes") if name in old},
    )
