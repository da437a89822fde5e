"""Learners of other libraries in a saved model, through skops and a fixed list of types.

skops' own archive names its parts by their addresses in memory. Its description is therefore kept
without those, and with each array's bytes in place of its file's name.
"""

from __future__ import annotations

import copy
import io
import json
import warnings
import zipfile
from collections.abc import Callable, Iterator, Mapping
from importlib import import_module
from typing import Any

import numpy as np
from sklearn.exceptions import InconsistentVersionWarning
from sklearn.pipeline import Pipeline

from causal_pmar.deployment.archive import Damaged, require
from causal_pmar.deployment.trusted import LOADERS, trusted_names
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
            "A saved model with a learner of another library needs skops: install causal-pmar "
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
    found = {
        (f"{node.get('__module__')}.{node.get('__class__')}", str(node.get("__loader__")))
        for node in _nodes(state)
    }
    return sorted({n for n, loader in found if n not in trusted_names() or loader not in LOADERS})


def _chosen(model: Any) -> Any:
    """What a search has settled on, which is all that it predicts with."""
    while _name(model).startswith("sklearn.model_selection.") and hasattr(model, "best_estimator_"):
        model = model.best_estimator_
    if type(model) is Pipeline:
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
    if not (unknown := {_name(model)} - trusted_names()):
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


def restored(
    state: dict[str, Any], classifier: bool, versions: Mapping[str, str]
) -> Callable[[Any], np.ndarray]:
    """The function that gives the mean, from `state_of` under some `versions` of the libraries."""
    skops, used = _skops(), {str(node.get("__module__")).split(".")[0] for node in _nodes(state)}
    changes = listing(
        f"{name} {versions.get(name)} (here {now})"
        for name, module in LIBRARIES.items()
        if module in used and (now := import_module(module).__version__) != versions.get(name)
    )
    changed = f"The model's learner was saved with {changes}"
    mend = "Install that version, or fit the model again; a built-in learner has no such tie."
    if unknown := _untrusted(state):
        raise PmarError(
            f"This model asks for {listing(unknown, most=4):.200}, which causal-pmar does not "
            "trust, so it is not loaded. " + (f"{changed}. {mend}" if changes else "Save it again.")
        )
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", InconsistentVersionWarning)
            model = skops.loads(_archive(state), trusted=sorted(trusted_names()))
        _require_sound_trees(model)
        method = model.predict_proba if classifier else model.predict
    except Exception:  # the libraries promise no kind of error
        if changes:
            raise PmarError(f"{changed}, and does not load. {mend}") from None
        raise Damaged("its learner cannot be rebuilt") from None
    if changes:
        warn(f"{changed}, so it may fail or predict differently. {mend}")

    def mean(inputs: Any) -> np.ndarray:
        try:
            values = np.asarray(method(inputs), dtype=float)
            values = values @ model.classes_ if classifier and values.ndim == 2 else values
            return values.reshape(len(inputs))
        except Exception as error:
            raise PmarError(
                f"The saved {type(model).__name__} cannot predict for these rows: {error}"
                + f" {changed}. {mend}" * bool(changes)
            ) from error

    return mean


def _archive(state: dict[str, Any]) -> bytes:
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for i, node in enumerate(_nodes(state)):
            if "file" in node:
                archive.writestr(f"{i}.npy", node["file"].tobytes())
                node["file"] = f"{i}.npy"
        archive.writestr("schema.json", json.dumps(state))
    return file.getvalue()


def _require_sound_trees(model: Any) -> None:
    """scikit-learn follows a tree's indices unchecked, so wrong ones would crash the process."""
    for owner in _parts(model):
        kind = type(owner).__name__
        if not (hasattr(owner, "tree_") or "GradientBoosting" in kind):
            continue
        for part in _parts(
            [getattr(owner, n, ()) for n in ("tree_", "estimators_", "_predictors")]
        ):
            if type(part).__name__ == "Tree":
                nodes = part.__getstate__()["nodes"]
                inner, names = nodes["left_child"] != -1, ("left_child", "right_child", "feature")
            elif type(part).__name__ == "TreePredictor":
                nodes = part.nodes
                inner, names = nodes["is_leaf"] == 0, ("left", "right", "feature_idx")
                sets = nodes["bitset_idx"][inner & (nodes["is_categorical"] != 0)]
                require(np.all(sets < len(part.raw_left_cat_bitsets)), "a tree is unsound")
            else:
                continue
            left, right, column = (nodes[name][inner] for name in names)
            ordered = np.minimum(left, right) > np.flatnonzero(inner)
            inside = (np.maximum(left, right) < len(nodes)) & (column < owner.n_features_in_)
            require(len(nodes) and np.all(ordered & inside & (column >= 0)), "a tree is unsound")
