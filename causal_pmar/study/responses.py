"""The kinds of response. All that depends on the kind is here, in one class for each."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np
from scipy.special import expit, logit

from causal_pmar.learners.catalog import Target

#: The scale on which an interval is symmetric.
Scale = Literal["plain", "share", "ratio"]


@dataclass(frozen=True)
class Number:
    """A response that can take any value, and the base of the other kinds."""

    #: What a learner is told of the response, and of a target that is derived from it.
    target: ClassVar[Target] = "number"
    derived: ClassVar[Target] = "number"
    #: The range of its values, where that is the same for every study.
    span: ClassVar[tuple[float, float] | None] = None
    #: The scale of its mean's interval, and the words for that mean and for a coefficient.
    scale: ClassVar[Scale] = "plain"
    mean_name: ClassVar[str] = "mean"
    coefficient_name: ClassVar[str] = "coefficient"
    #: The scale of δ, and the largest δ that is searched.
    shift_scale: ClassVar[str] = "response"
    farthest_shift: ClassVar[float] = np.inf
    #: How many `yardstick`s a tipping table may reach.
    widest_grid: ClassVar[float] = 12.0
    #: Whether its mean is the probability of an event.
    has_events: ClassVar[bool] = False
    #: For a response of three or more labels, those; its values are their positions.
    labels: tuple[str, ...] = ()

    def mean_at(self, index: np.ndarray) -> np.ndarray:
        """The mean for a linear predictor, in the model of the coefficients."""
        return index

    def slope_at(self, mean: np.ndarray) -> np.ndarray:
        """The derivative of `mean_at`, as a function of the mean."""
        return np.ones_like(mean)

    def steadied(self, mean: Any) -> np.ndarray:
        """A mean on the scale on which its errors are about even; `unsteadied` is the inverse."""
        return np.asarray(mean)

    def unsteadied(self, value: np.ndarray) -> np.ndarray:
        return np.asarray(value)

    def shift(self, mean: np.ndarray, delta: np.ndarray | float) -> np.ndarray:
        """How far a departure of δ moves each mean."""
        return np.zeros_like(mean) + delta

    def shift_unit(self, name: str) -> str:
        return f"in units of {name}"

    def yardstick(self, y: np.ndarray) -> float:
        """A δ of moderate size."""
        return float(y.std() / 2)

    def noise(self, mean: np.ndarray, y: np.ndarray) -> np.ndarray | None:
        """Each row's variance, where the mean tells it. `y` is NaN where it is unseen."""
        return None


@dataclass(frozen=True)
class Amount(Number):
    """A response that is never negative, and whose noise grows with its mean."""

    target: ClassVar[Target] = "positive"
    derived: ClassVar[Target] = "positive"

    def steadied(self, mean: Any) -> np.ndarray:
        return np.sqrt(mean)  # tamer than the log near 0

    def unsteadied(self, value: np.ndarray) -> np.ndarray:
        return np.maximum(value, 0) ** 2

    def noise(self, mean: np.ndarray, y: np.ndarray) -> np.ndarray | None:
        """c · mean^power, with the power that suits the seen rows best."""
        seen = ~np.isnan(y)
        if not seen.any() or not y[seen].mean() > 0:
            return None
        size, squares = np.maximum(mean / y[seen].mean(), 0.1), (y - mean)[seen] ** 2
        shapes = [size**power for power in (0, 1, 1.5, 2)]
        fits = [shape * np.mean(squares / shape[seen]) for shape in shapes]
        return min(fits, key=lambda fit: np.log(fit[seen] + 1e-300).sum())


@dataclass(frozen=True)
class Count(Amount):
    target = derived = "count"


@dataclass(frozen=True)
class Binary(Number):
    """An event, coded 1, or none."""

    target, derived = "binary", "probability"
    span, scale = (0.0, 1.0), "share"
    mean_name, coefficient_name = "prevalence", "log odds ratio"
    shift_scale, farthest_shift = "logit", 10.0
    widest_grid = 4.0  # beyond that the unseen are all events, or none
    has_events = True

    def mean_at(self, index: np.ndarray) -> np.ndarray:
        return expit(index)

    def slope_at(self, mean: np.ndarray) -> np.ndarray:
        return mean * (1 - mean)

    def steadied(self, mean: Any) -> np.ndarray:
        return logit(np.clip(mean, 1e-9, 1 - 1e-9))

    def unsteadied(self, value: np.ndarray) -> np.ndarray:
        return expit(value)

    def shift(self, mean: np.ndarray, delta: np.ndarray | float) -> np.ndarray:
        index = self.steadied(mean)
        return expit(index + delta) - expit(index)

    def shift_unit(self, name: str) -> str:
        return "in log odds"

    def yardstick(self, y: np.ndarray) -> float:
        return 1.0

    def noise(self, mean: np.ndarray, y: np.ndarray) -> np.ndarray:
        return mean * (1 - mean)


@dataclass(frozen=True)
class Labels(Number):
    """One of three or more labels. It has shares in place of a mean."""

    scale, mean_name = "share", "share"


Response = Number


def kind_of(y: np.ndarray, declared: str | None, labels: tuple[str, ...] = ()) -> Response:
    """The kind of the seen responses `y`, whose type may have been `declared`."""
    if labels:
        return Labels(labels)
    if declared in ("count", "positive"):
        return Count() if declared == "count" else Amount()
    return Binary() if np.isin(y, (0, 1)).all() else Number()


def apparent_kind(y: np.ndarray) -> Response:
    """A response that is never negative, leans to the right and comes near 0 has a floor there."""
    if len(y) < 30 or y.min() < 0 or y.std() < y.mean() / 2 or not y.std():
        return Number()
    skewness = np.mean(((y - y.mean()) / y.std()) ** 3)
    if (y == y.round()).all():
        return Count() if skewness > 0.5 else Number()
    return Amount() if skewness > 1 else Number()
