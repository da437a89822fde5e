"""Learners of other libraries in a saved model, as skops describes them.

skops' own archive names its parts by their addresses in memory. Its description is therefore kept
without those, and with each array's bytes in place of its file's name. `rebuilding` reads it.
"""

from __future__ import annotations

import copy
import io
import json
import zipfile
from collections.abc import Callable, Iterator, Mapping
from importlib import import_module, metadata
from typing import Any

import numpy as np

from causal_pmar.deployment.archive import Damaged, require
from causal_pmar.deployment.rebuilding import LOADERS, rebuilt
from causal_pmar.deployment.trees import require_sound_trees
from causal_pmar.deployment.trusted import trusted
from causal_pmar.errors import PmarError, listing, warn

#: The libraries whose learners can be saved, and their modules.
LIBRARIES = {"scikit-learn": "sklearn", "lightgbm": "lightgbm"}

_KEEP_ROWS = (
    "pygam",
    "sklearn.gaussian_process",
    "sklearn.impute._knn",
    "sklearn.isotonic",
    "sklearn.kernel_ridge",
    "sklearn.kernel_approximation.Nystroem",
    "sklearn.decomposition._kernel_pca",
    "sklearn.neighbors",
    *(f"sklearn.svm._classes.{name}" for name in ("SVC", "SVR", "NuSV")),
)
#: What fitting leaves behind and predicting does not need; most have a value for each row.
_LEFTOVERS = (
    *("_sample_weight", "oob_prediction_", "oob_decision_function_", "outliers_", "cv_results_"),
    *("_optimizer", "x_scores_", "y_scores_", "_x_scores", "_y_scores"),
)
_MEND = (
    "Only the final regression is saved, so keep that learner for the first stage and pass "
    "outer_learner='auto'; for 'naive' and 'iw', which have no other stage, change the learner."
)


def _skops() -> Any:
    try:
        return import_module("skops.io")
    except ImportError:
        raise PmarError(
            "Saving a model with a learner of another library needs skops: install causal-pmar "
            "with the [skops] extra."
        ) from None


def _name(part: Any) -> str:
    return f"{type(part).__module__}.{type(part).__name__}"


def _parts(root: Any, seen: set[int] | None = None) -> Iterator[Any]:
    """The objects inside a learner. Each may be changed before it is looked into."""
    seen = set() if seen is None else seen
    if id(root) in seen or isinstance(root, type | str | int | float):
        return
    seen.add(id(root))
    inner: Any = ()
    if isinstance(root, dict):
        inner = root.values()
    elif isinstance(root, list | tuple):
        inner = root
    elif isinstance(root, np.ndarray):
        inner = root.flat if root.dtype == object else ()
    elif _name(root).startswith(("sklearn.", "lightgbm.")) or hasattr(root, "fit"):
        yield root
        inner = getattr(root, "__dict__", {}).values()
    for part in list(inner):
        yield from _parts(part, seen)


def _nodes(state: Any) -> Iterator[dict[str, Any]]:
    """Every node of skops' description."""
    if isinstance(state, dict) and not {"__loader__", "__module__", "__class__"}.isdisjoint(state):
        yield state
    if isinstance(state, dict | list):
        for part in list(state.values() if isinstance(state, dict) else state):
            yield from _nodes(part)


def _untrusted(state: Any) -> list[str]:
    keys = ("__module__", "__class__", "__loader__")
    found = {tuple(str(node.get(key)) for key in keys) for node in _nodes(state)}
    return sorted(
        f"{module}.{name}"
        for module, name, loader in found
        if loader not in LOADERS or trusted(module, name) is None
    )


def _chosen(model: Any) -> Any:
    """What a search has settled on, which is all that it predicts with."""
    while _name(model).startswith("sklearn.model_selection.") and hasattr(model, "best_estimator_"):
        model = model.best_estimator_
    if _name(model) == "sklearn.pipeline.Pipeline":
        model = copy.copy(model)
        model.steps = [(name, _chosen(step)) for name, step in model.steps]
    return model


def state_of(learner: Any) -> dict[str, Any]:
    """A fitted learner as JSON values and arrays of bytes, or a refusal."""
    refusal, model = f"A model with {type(learner).__name__} cannot be saved", _chosen(learner)
    if keepers := [part for part in _parts(model) if _name(part).startswith(_KEEP_ROWS)]:
        raise PmarError(
            f"{refusal}: {type(keepers[0]).__name__} keeps training rows, or values for each of "
            f"them, and a saved model holds none. {_MEND}"
        )
    unknown = {_name(model)}
    if trusted(type(model).__module__, type(model).__name__, "object"):
        skops = _skops()
        try:
            model = copy.deepcopy(model)
            for part in _parts(model):
                for name in _LEFTOVERS:
                    getattr(part, "__dict__", {}).pop(name, None)
            archive = zipfile.ZipFile(io.BytesIO(skops.dumps(model)))
        except Exception as error:  # whatever a user's own part raises
            raise PmarError(f"{refusal}: skops fails on it ({error}). {_MEND}") from error
        state = json.loads(archive.read("schema.json"))
        unknown = set(_untrusted(state))
    if unknown:
        raise PmarError(
            f"{refusal}: {listing(sorted(unknown), most=4)} is not among the types that are known "
            f"to load safely and to hold no training row. {_MEND}"
        )
    if any(map(_has_lone_rows, _parts(model))):
        warn(
            f"Some leaves of this {type(model).__name__} hold a single training row, whose values "
            "they can give away, so treat its file as you treat the data. To prevent this, set "
            "min_samples_leaf=5 or more."
        )
    for node in _nodes(state):
        node.pop("__id__", None)
        if "file" in node:
            node["file"] = _without_padding(archive.read(node["file"]))
    return state


def _has_lone_rows(part: Any) -> bool:
    return type(part).__name__ == "Tree" and bool(part.n_node_samples.min() == 1)


def _without_padding(file: bytes) -> np.ndarray:
    """An array's file. The bytes between the fields of a tree's nodes hold whatever memory held."""
    array = np.load(io.BytesIO(file), allow_pickle=False)
    if array.dtype.names:
        clean, stream = np.zeros(array.shape, array.dtype), io.BytesIO()
        for name in array.dtype.names:
            clean[name] = array[name]
        np.save(stream, clean)
        file = stream.getvalue()
    return np.frombuffer(file, np.uint8)


def restored(state: dict[str, Any], versions: Mapping[str, str]) -> tuple[Any, str]:
    """The learner from `state_of` under some `versions`, and a note if those have changed."""
    unknown = _untrusted(state)  # which imports the libraries that it needs, or says why it cannot
    used = {str(node.get("__module__")).split(".")[0] for node in _nodes(state)}
    changes = listing(
        f"{name} {versions.get(name)} (here {now})"
        for name, module in LIBRARIES.items()
        if module in used and (now := installed(name)) != versions.get(name)
    )
    changed = f"The model's learner was saved with {changes}"
    mend = "Install that version, or fit the model again; a built-in learner has no such tie."
    if unknown:
        raise PmarError(
            f"This model asks for {listing(unknown, most=4):.200}, which causal-pmar does not "
            "trust, so it is not loaded. " + (f"{changed}. {mend}" if changes else "Save it again.")
        )
    try:
        model = rebuilt(state)
        require(hasattr(type(model), "predict"), "its learner cannot predict")
        _require_sound_trees(model)
    except Exception:  # the libraries promise no kind of error
        if changes:
            raise PmarError(f"{changed}, and does not load. {mend}") from None
        raise Damaged("its learner cannot be rebuilt") from None
    if changes:
        warn(f"{changed}, so it may fail or predict differently. {mend}")
    return model, f" {changed}. {mend}" if changes else ""


def installed(library: str) -> str | None:
    """A library's version. It is not imported, which for LightGBM fails without OpenMP."""
    try:
        return metadata.version(library)
    except metadata.PackageNotFoundError:
        return None


def mean_of(model: Any, classifier: bool, note: str) -> Callable[[Any], np.ndarray]:
    """The function that gives a restored learner's mean."""

    def mean(inputs: Any) -> np.ndarray:
        try:
            method = model.predict_proba if classifier else model.predict
            values = np.asarray(method(inputs), dtype=float)
            values = values @ model.classes_ if classifier and values.ndim == 2 else values
            return values.reshape(len(inputs))
        except Exception as error:
            raise PmarError(
                f"The saved {type(model).__name__} cannot predict for these rows: {error}{note}"
            ) from error

    return mean


def encoded_labels(model: Any) -> Iterator[tuple[str | None, list[str]]]:
    """The labels of each column that an encoder in the learner knows, and its name if it has it."""
    for part in _parts(model):
        state = getattr(part, "__dict__", {})
        columns, names = state.get("categories_"), state.get("feature_names_in_")
        if type(columns) is not list:
            continue
        named = type(names) is np.ndarray and names.shape == (len(columns),)
        for i, labels in enumerate(columns):
            if type(labels) is np.ndarray:
                name = names[i] if named and isinstance(names[i], str) else None  # type: ignore[index]
                yield name, [word for word in labels.flat if isinstance(word, str)]


def _require_sound_trees(model: Any) -> None:
    for owner in _parts(model):
        state = getattr(owner, "__dict__", {})
        if "tree_" in state or "GradientBoosting" in type(owner).__name__:
            held = [state.get(name) for name in ("tree_", "estimators_", "_predictors")]
            require_sound_trees(_parts(held), state.get("n_features_in_"))
