"""A fitted function as data: a few steps, each of which maps a table to a table of as many rows.

These classes and their fields are the vocabulary of `portable`'s records, so their meaning never
changes. A step's `width` checks it against the width of its input, and gives that of its output.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import expit

from causal_pmar.errors import PmarError
from causal_pmar.learners.links import Link, straighten
from causal_pmar.learners.portable.forest import Forest
from causal_pmar.learners.rows import Array, Indices

_BLOCK = 2048
_WIDEST = 50_000


def require(holds: object, what: str) -> None:
    """Refuse a formula that breaks a rule."""
    if not holds:
        raise PmarError(what)


class Step(ABC):
    """One step of a formula."""

    @abstractmethod
    def __call__(self, table: Array) -> Array: ...

    @abstractmethod
    def width(self, inputs: int) -> int:
        """The number of columns that come out, given the number that go in."""

    def values(self, table: Array) -> Array:
        """The one column that comes out, computed block by block."""
        result = np.empty(len(table))
        for start in range(0, len(table), _BLOCK):
            result[start : start + _BLOCK] = self(table[start : start + _BLOCK])[:, 0]
        return result


@dataclass(frozen=True)
class Columns(Step):
    """Some of the columns."""

    index: Indices

    def __call__(self, table: Array) -> Array:
        return table[:, self.index]

    def width(self, inputs: int) -> int:
        require(self.index.ndim == 1, "the columns are not a list")
        require(np.all((self.index >= 0) & (self.index < inputs)), "a column does not exist")
        return len(self.index)


@dataclass(frozen=True)
class Scale(Step):
    """(column − centre) / scale."""

    centre: Array
    scale: Array

    def __call__(self, table: Array) -> Array:
        return (table - self.centre) / self.scale

    def width(self, inputs: int) -> int:
        require(self.centre.shape == self.scale.shape == (inputs,), "a scale has the wrong shape")
        require(self.scale.all(), "a scale is zero")
        return inputs


@dataclass(frozen=True)
class Linear(Step):
    """One column: the offset plus the columns times their weights."""

    weights: Array
    offset: float = 0.0

    def __call__(self, table: Array) -> Array:
        return (table @ self.weights + self.offset)[:, None]

    def width(self, inputs: int) -> int:
        require(self.weights.shape == (inputs,), "a linear term has the wrong shape")
        return 1


@dataclass(frozen=True)
class Curve(Step):
    """One column: a piecewise polynomial of a column.

    Piece i ends at break i, inclusive, and the last has no end. Each has a row of coefficients,
    the constant first, in the distance from the break before it; the first uses the first break.
    """

    column: int
    breaks: Array
    coefficients: Array

    @classmethod
    def through(cls, column: int, x: Array, y: Array) -> Curve:
        """Straight lines through some points, and level beyond them."""
        levels, slopes = np.append(y[0], y), np.concatenate([[0], np.diff(y) / np.diff(x), [0]])
        return cls(int(column), x, np.column_stack([levels, slopes]))

    def __call__(self, table: Array) -> Array:
        x = table[:, self.column]
        piece = self.breaks.searchsorted(x)
        distance = x - self.breaks.take(piece - 1, mode="clip")
        highest, *others = (power.take(piece) for power in self.coefficients.T[::-1])
        return reduce(lambda total, power: total * distance + power, others, highest)[:, None]

    def width(self, inputs: int) -> int:
        require(0 <= self.column < inputs, "a curve's column does not exist")
        require(self.breaks.ndim == 1 and self.breaks.size, "a curve has no breaks")
        require(np.all(np.diff(self.breaks) >= 0), "a curve's breaks are out of order")
        shapes = [(len(self.breaks) + 1, terms) for terms in range(1, 9)]
        require(self.coefficients.shape in shapes, "a curve has the wrong shape")
        return 1


def matern(distance: Array, length: float) -> Array:
    """The Matérn-5/2 kernel."""
    scaled = distance * (-(5**0.5) / length)
    kernel = scaled * (1 / 3)  # in place from here: this is most of the time on a long table
    kernel -= 1
    kernel *= scaled
    kernel += 1
    kernel *= np.exp(scaled, out=scaled)
    return kernel


def wide_distances(points: Array, knots: Array) -> Array:
    """Distances by a matrix product: fast on many columns, and exact enough for a smooth kernel."""
    squared = points @ (-2 * knots.T)
    squared += np.einsum("ij,ij->i", points, points)[:, None]
    squared += np.einsum("ij,ij->i", knots, knots)
    return np.sqrt(np.abs(squared, out=squared), out=squared)


def _thin_plate(distance: Array, length: float) -> Array:
    squared = (distance / length) ** 2 + np.finfo(float).tiny
    return squared * np.log(squared)


_KERNELS: dict[str, Callable[[Array, float], Array]] = {
    "matern-5/2": matern,
    "cubic": lambda distance, length: (distance / length) ** 3,
    "thin-plate": _thin_plate,
}


@dataclass(frozen=True)
class Kernel(Step):
    """One column: a weighted sum of a radial function of the distances to some knots."""

    name: str
    length: float
    knots: Array
    weights: Array

    def __call__(self, table: Array) -> Array:
        wide = self.name == "matern-5/2" and table.shape[1] > 8
        distance = (wide_distances if wide else cdist)(table, self.knots)
        return (_KERNELS[self.name](distance, self.length) @ self.weights)[:, None]

    def width(self, inputs: int) -> int:
        require(self.name in _KERNELS, "a kernel is of an unknown kind")
        require(self.length > 0, "a kernel's length is not positive")
        fits = self.weights.ndim == 1 and self.knots.shape == (len(self.weights), inputs)
        require(fits and self.knots.size, "a kernel has the wrong shape")
        return 1


@dataclass(frozen=True)
class Trees(Forest, Step):
    """One column: the sum of a `Forest`."""

    def __call__(self, table: Array) -> Array:
        return super().__call__(table)[:, None]

    def width(self, inputs: int) -> int:
        nodes = (self.column, self.threshold, self.left, self.right, self.value)
        shapes = {part.shape for part in nodes}
        require(
            shapes == {(self.column.size,)} and self.roots.ndim == 1, "trees have the wrong shape"
        )
        require(
            np.all((self.column >= -1) & (self.column < inputs)), "a split's column does not exist"
        )
        require(self.roots.size, "there are no trees")
        splits = np.flatnonzero(self.column >= 0)
        left, right = self.left[splits], self.right[splits]
        require(np.all(np.minimum(left, right) > splits), "a tree's child precedes its parent")
        reached = np.sort(np.concatenate([self.roots, left, right]))
        require(np.array_equal(reached, np.arange(self.column.size)), "the nodes do not form trees")
        return 1


_FUNCTIONS: dict[str, Callable[[Array], Array]] = {
    "logistic": expit,
    "exp": Link.LOG.mean,
    "tanh": np.tanh,
    "single": lambda table: table.clip(-3e38, 3e38).astype(np.float32).astype(np.float64),
    "straighten": lambda table: straighten(table, 1.0),
}


@dataclass(frozen=True)
class Apply(Step):
    """A function of each value. "single" rounds to 32 bits; "straighten" is 1 + log x above 1."""

    name: str

    def __call__(self, table: Array) -> Array:
        return _FUNCTIONS[self.name](table)

    def width(self, inputs: int) -> int:
        require(self.name in _FUNCTIONS, "a function is of an unknown kind")
        return inputs


@dataclass(frozen=True)
class Clip(Step):
    """Each column, kept between its bounds."""

    low: Array
    high: Array

    def __call__(self, table: Array) -> Array:
        return table.clip(self.low, self.high)

    def width(self, inputs: int) -> int:
        require(self.low.shape == self.high.shape == (inputs,), "bounds have the wrong shape")
        require(np.all(self.low <= self.high), "bounds are out of order")
        return inputs


@dataclass(frozen=True)
class Chain(Step):
    """Each step applied to the result of the one before. With none, the table itself."""

    steps: tuple[Step, ...]

    def __call__(self, table: Array) -> Array:
        return reduce(lambda result, step: step(result), self.steps, table)

    def width(self, inputs: int) -> int:
        return reduce(lambda result, step: step.width(result), self.steps, inputs)


@dataclass(frozen=True)
class Join(Step):
    """The results of several steps, side by side."""

    steps: tuple[Step, ...]

    def __call__(self, table: Array) -> Array:
        return np.vstack([step(table).T for step in self.steps]).T

    def width(self, inputs: int) -> int:
        require(self.steps, "a join is empty")
        width = sum(step.width(inputs) for step in self.steps)
        require(width <= _WIDEST, "a join is too wide")
        return width


@dataclass(frozen=True)
class Products(Step):
    """One column: a weighted sum of products of two columns."""

    first: Indices
    second: Indices
    weights: Array

    def __call__(self, table: Array) -> Array:
        return ((table[:, self.first] * table[:, self.second]) @ self.weights)[:, None]

    def width(self, inputs: int) -> int:
        first, second = (Columns(index).width(inputs) for index in (self.first, self.second))
        require((first,) == (second,) == self.weights.shape, "products have the wrong shape")
        return 1


def chain(*steps: Step) -> Step:
    """One step after another."""
    return Chain(steps)


def total(*steps: Step, offset: float = 0.0) -> Step:
    """The sum of steps that each give one column."""
    return chain(Join(steps), Linear(np.ones(len(steps)), float(offset)))


def inverse(link: Link) -> Step:
    """From a sum of terms to the mean."""
    return chain() if link is Link.IDENTITY else Apply("logistic" if link is Link.LOGIT else "exp")
