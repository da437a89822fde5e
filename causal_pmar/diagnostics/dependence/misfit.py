"""What a fixed basis misses: terms that follow it, and a measure of what both sides still share."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from itertools import islice

import numpy as np
from scipy.spatial.distance import cdist
from sklearn.neighbors import NearestNeighbors
from sklearn.tree import DecisionTreeRegressor

from causal_pmar.diagnostics.dependence.basis import Projection, curves
from causal_pmar.diagnostics.dependence.variables import Variable, indicators

_NEIGHBOURS = 2


class Neighbourhood:
    """The rows as points in the space of the conditioning columns."""

    def __init__(
        self, given: Sequence[Variable], codes: Collection[str], clusters: np.ndarray | None
    ) -> None:
        rng = np.random.default_rng(0)  # only places levels and breaks ties
        self._points = np.column_stack(
            [
                v.scores
                if v.ordered and v.name not in codes
                else rng.normal(size=(v.levels, 4))[v.codes]
                for v in given
            ]
        )
        self._points += rng.normal(scale=1e-4, size=self._points.shape)
        self._order = rng.permutation(len(self._points))
        others = NearestNeighbors(n_neighbors=_NEIGHBOURS).fit(self._points).kneighbors()[1]
        ends = np.column_stack([np.arange(len(others)).repeat(_NEIGHBOURS), others.ravel()])
        if clusters is not None:
            ends = ends[clusters[ends[:, 0]] != clusters[ends[:, 1]]]
        self._pairs = np.unique(np.sort(ends), axis=0).T
        # The farther apart neighbours are, the less of a row's error its neighbour shares.
        squares = (np.subtract(*self._points[self._pairs]) ** 2).sum(axis=1)
        self._fading = np.minimum(1.5 + 4 * squares, 10)
        #: Whether most rows have no close neighbour.
        self.is_sparse = bool(len(squares) and np.median(squares) > 0.4)

    def bumps(self, count: int) -> np.ndarray:
        """Bell-shaped terms around some of the rows, for interactions of any order."""
        squares = cdist(self._points, self._points[self._order[:count]], "sqeuclidean")
        widths = np.sort(squares[self._order[:count]], axis=0)[min(10, count - 1)]
        return np.exp(-np.minimum(squares / (widths + 0.05), 30))

    def shared(self, a: np.ndarray, b: np.ndarray, basis: Projection) -> float:
        """The share of two residuals' covariance that may be an error of both regressions.

        Such an error is alike on neighbouring rows, and a true dependence stays within a row.
        """
        i, j = self._pairs
        if len(i) < 10:
            return 0.0
        covariance = a @ b / (len(a) - basis.rank)
        products = (a[i] * b[j] + a[j] * b[i]) / 2 / covariance
        # Fitting alone gives two rows' residuals a covariance: minus their entry of the hat matrix.
        cells = basis.cells.T.tocsr()
        products += np.einsum("ij,ij->i", basis.terms[i], basis.terms[j])
        products += cells[i].multiply(cells[j]).sum(axis=1)
        if products.sum() < 2 * np.linalg.norm(products):
            return 0.0
        return float(max(1.5 * products.sum(), self._fading @ products) / len(i))


def fitted_terms(
    given: Sequence[Variable],
    basis: Projection,
    pairs: Sequence[np.ndarray],
    room: int,
    *,
    trees: bool = True,
) -> np.ndarray:
    """Curves of each side's fit and of a weighted sum, and the leaves of trees, for cut-offs.

    Each of the `pairs` has two columns: a view to follow, and the lead of its column.
    """
    root, leaves = basis.root[:, None], max(room // 10, 3)
    linear = Projection(np.zeros(len(root), dtype=int), basis.root, exact=False)
    linear = linear.extended(np.array([v.values for v in given], dtype=float).T)
    terms, scores = list[np.ndarray](), []
    for pair in pairs:
        view, lead = pair.T
        rest = basis.residuals(pair * root) / root
        straight = _fitted(lead - linear.residuals(lead[:, None] * root)[:, 0] / basis.root)
        fit = _fitted(lead - rest[:, 1])
        terms += islice(curves(straight), 3 + leaves // 2)
        terms += map(fit.wave, range(1, 3 + leaves // 2))
        scores.append(fit.scores)
        if trees:
            # A split must gain more than a few of the largest residuals can, or it hides events.
            gain = 5 * np.sum(rest[:, 0] ** 4) / np.sum(rest[:, 0] ** 2) / len(root)
            terms.append(_leaves([*given, straight], view, 2 + leaves // 4, gain))
            terms.append(_leaves([*given, straight, fit], rest[:, 0], leaves, gain))
    return np.column_stack([*terms, np.prod(scores, axis=0)])


def _fitted(values: np.ndarray) -> Variable:
    """Rounding errors follow the response, so they must not rank rows whose fits are equal."""
    return Variable("", np.round(values / (np.abs(values).max() or 1.0), 8))


def _leaves(columns: Sequence[Variable], target: np.ndarray, most: int, gain: float) -> np.ndarray:
    inputs = np.column_stack([v.codes for v in columns])
    tree = DecisionTreeRegressor(
        max_leaf_nodes=most, min_samples_leaf=5, ccp_alpha=gain, random_state=0
    )
    return indicators(tree.fit(inputs, target).apply(inputs))
