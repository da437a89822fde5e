"""What a third-party learner needs in order to give inside an estimator what it gives alone."""

from __future__ import annotations

import copy
from collections.abc import Iterator, Sequence
from typing import Any

from sklearn.base import clone, is_classifier
from sklearn.pipeline import Pipeline
from sklearn.utils import get_tags
from sklearn.utils.validation import has_fit_parameter

from causal_pmar.errors import PmarError, listing
from causal_pmar.learners.catalog import LEARNERS, make_learner

#: A name from `LEARNERS`, or any regressor or classifier with scikit-learn's methods.
Learner = Any

_ENCODERS = {"ColumnTransformer", "OneHotEncoder", "OrdinalEncoder", "TargetEncoder"}
_FRAME_LIBRARIES = {"catboost", "category_encoders", "feature_engine", "lightgbm", "skrub"}


def require_learner(learner: Learner) -> None:
    """Refuse what is neither a built-in name nor an estimator."""
    if isinstance(learner, str):
        make_learner(learner)
        return
    # Some estimators show `predict` only once fitted; their class always has it.
    usable = (hasattr(learner, name) or hasattr(type(learner), name) for name in ("fit", "predict"))
    if isinstance(learner, type) or not all(usable):
        raise PmarError(
            f"A learner is one of {listing(LEARNERS, word='or')}, or an estimator object with fit "
            f"and predict, such as Ridge(); {learner!r} is neither."
        )


def library(part: Any) -> str:
    """The package that defines the object's class."""
    return type(part).__module__.partition(".")[0]


def parts(learner: Learner, *, deep: bool = True) -> Iterator[Any]:
    """The learner and every estimator inside it, or only those directly inside."""
    yield learner
    if hasattr(learner, "get_params") and library(learner) != "pygam":
        settings = learner.get_params() if deep else learner.get_params(deep=False)
        yield from (part for part in settings.values() if hasattr(part, "fit"))


def classifies(learner: Learner) -> bool:
    """Whether the user passed a classifier object."""
    if isinstance(learner, Pipeline):
        return classifies(learner.steps[-1][1])
    if hasattr(learner, "__sklearn_tags__") and is_classifier(learner):
        return True
    return hasattr(learner, "predict_proba")


def copied(learner: Learner) -> Learner:
    """An unfitted copy. `clone` would lose a pygam model's terms."""
    if any(library(part) == "pygam" for part in parts(learner)):
        return copy.deepcopy(learner)
    return clone(learner, safe=False)


def seeded(model: Any, seed: int) -> Any:
    """Give `seed` to every part of a scikit-learn estimator that has no seed of its own."""
    settings = model.get_params() if hasattr(model, "get_params") else {}
    if unset := [key for key in settings if key.endswith("random_state") and settings[key] is None]:
        model.set_params(**dict.fromkeys(unset, seed))
    return model


def with_probabilities(classifier: Any) -> Any:
    """The classifier, calibrated if it gives only labels or margins."""
    if hasattr(classifier, "predict_proba"):
        return classifier
    if isinstance(classifier, Pipeline):  # around the last step, where weights can reach it
        name, last = classifier.steps[-1]
        return classifier.set_params(**{name: with_probabilities(last)})
    from sklearn.calibration import CalibratedClassifierCV

    return CalibratedClassifierCV(classifier, cv=3)


def encodes(learner: Learner) -> bool:
    """Whether the learner deals with categories, or finds columns by name, for itself."""
    return any(
        type(part).__name__ in _ENCODERS
        or library(part) in _FRAME_LIBRARIES
        or getattr(part, "categorical_features", None) is not None
        or getattr(part, "enable_categorical", None) is True
        for part in parts(learner)
    )


def prepares_by_target(model: Any) -> bool:
    """Whether this is a pipeline in which a step before the last looks at the target."""
    return isinstance(model, Pipeline) and any(
        hasattr(part, "__sklearn_tags__") and get_tags(part).target_tags.required
        for _, step in model.steps[:-1]
        for part in parts(step)
    )


def weight_keyword(model: Any) -> str | None:
    """The argument of `fit` by which weights reach every step that looks at the target, if any."""
    if isinstance(model, Pipeline):
        name, last = model.steps[-1]
        keyword = None if prepares_by_target(model) else weight_keyword(last)
        return keyword and f"{name}__{keyword}"
    if library(model) == "pygam":
        return "weights"
    inner = [part for part in parts(model) if part is not model]
    if any(isinstance(part, Pipeline) or not _takes_weights(part) for part in inner):
        return None
    # Ensembles of named estimators take weights among their keyword arguments, and pass them on.
    named = inner and hasattr(model, "estimators")
    return "sample_weight" if named or _takes_weights(model) else None


def _takes_weights(model: Any) -> bool:
    return has_fit_parameter(model, "sample_weight")


def ignored_columns(model: Any, names: Sequence[str]) -> list[str]:
    """The columns that a fitted model is built not to look at; `names` has one for each input."""
    model = getattr(model, "best_estimator_", model)
    first = model.steps[0][1] if isinstance(model, Pipeline) else model
    if library(first) == "pygam":
        terms = [term.feature for term in first.terms if not term.isintercept]
        used = {i for term in terms for i in (term if isinstance(term, list) else [term])}
        return sorted(set(names) - {names[i] for i in used})
    for name, step, columns in getattr(first, "transformers_", ()):
        if name == "remainder" and step == "drop":
            return [column if isinstance(column, str) else names[column] for column in columns]
    return []
