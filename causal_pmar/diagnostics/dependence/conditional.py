"""Whether two sets of columns are independent given a third.

This is the generalised covariance measure (Shah and Peters, "The hardness of conditional
independence testing and the generalised covariance measure", 2020): regress functions of both
sides on the conditioning set, and ask whether the residuals are correlated. It errs when both
regressions miss the same thing. So a dependence counts only once it survives terms that were
fitted to explain it away, and only if neighbouring rows do not show it between them as well.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from causal_pmar.diagnostics.dependence.basis import (
    Projection,
    Untestable,
    like_codes,
    projection_on,
)
from causal_pmar.diagnostics.dependence.covariance import Covariances
from causal_pmar.diagnostics.dependence.misfit import Neighbourhood, fitted_terms
from causal_pmar.diagnostics.dependence.variables import (
    FEWEST_EVENTS,
    Variable,
    Views,
    thinned,
    views_of,
)
from causal_pmar.errors import counted, listing
from causal_pmar.tables.columns.values import Columns

MOST_ROWS = 10_000
_FEWEST_ROWS = 30
_FEWEST_SPARE_ROWS = 20
_FEWEST_CLUSTERS = 20
_FEW_TERMS, _MOST_TERMS = 40, 240
_SUSPICIOUS = 0.05
_MOST_ROUNDS = 4
#: The share of a covariance that must outlast a round for it to count as real.
_SURVIVING = 0.75
#: The most of it that neighbouring rows may share, and the z-score that the rest must have.
_MOST_DOUBT, _CLEAR = 0.35, 3.5
#: The regressions' errors may explain this share of the product of the two fits' sizes.
_SLACK = 0.004
#: A column with less of its variance left counts as a function of the conditioning set.
_DETERMINED = 0.005


class Outcome(NamedTuple):
    rows: int
    p_value: float | None
    #: Why there is no p-value.
    note: str = ""


class _Comparison(NamedTuple):
    p: float
    #: The mean product of each pair of views' residuals.
    means: np.ndarray
    #: The pair that is most clearly related, with its z-score and its residuals.
    strongest: tuple[int, int]
    z: float
    residuals: tuple[np.ndarray, np.ndarray]

    def pairs(self, views: Sequence[Views]) -> list[np.ndarray]:
        """For each side, its view in the strongest pair and that view's lead."""
        return [v.values[:, [k, v.leads[k]]] for v, k in zip(views, self.strongest, strict=True)]


def independence(
    left: Columns,
    right: Columns,
    given: Columns,
    rng: np.random.Generator,
    weights: np.ndarray | None = None,
    clusters: np.ndarray | None = None,
) -> Outcome:
    """Test columns that have no gaps. Any `weights` are positive."""
    rows = np.arange(len(next(iter(left.values()))))
    if len(rows) > MOST_ROWS:
        rows = thinned(list(left.values()), list(right.values()), MOST_ROWS, rng)
    if len(rows) < _FEWEST_ROWS:
        return Outcome(len(rows), None, f"too few rows: {len(rows)}, and it needs {_FEWEST_ROWS}")
    a, b, held = (
        [Variable(name, values[rows]) for name, values in part.items()]
        for part in (left, right, given)
    )
    root = np.ones(len(rows)) if weights is None else np.sqrt(weights[rows] / weights[rows].mean())
    if clusters is not None:
        clusters = np.unique(clusters[rows], return_inverse=True)[1]
        clusters = clusters if clusters.max() + 1 < len(rows) else None
    try:
        return Outcome(len(rows), _p_value(a, b, [v for v in held if v.events], root, clusters))
    except Untestable as reason:
        return Outcome(len(rows), None, str(reason))


def _p_value(
    a: Sequence[Variable],
    b: Sequence[Variable],
    given: Sequence[Variable],
    root: np.ndarray,
    clusters: np.ndarray | None,
) -> float:
    units = len(root) if clusters is None else int(clusters.max()) + 1
    if units < _FEWEST_CLUSTERS:
        raise Untestable(f"too few clusters: {units}, and it needs {_FEWEST_CLUSTERS}")
    a, b = sorted((a, b), key=len)
    views = _views(a).split_by(given), _views(b)
    targets, codes = np.hstack([v.values for v in views]) * root[:, None], set[str]()

    def basis_of(room: int) -> Projection:
        basis = projection_on(given, root, room, codes)
        if more := like_codes([v for v in given if v.name not in codes], basis, targets):
            codes.update(more)
            basis = projection_on(given, root, room, codes)
        return basis

    def compare(basis: Projection) -> _Comparison:
        if len(root) - basis.rank < _FEWEST_SPARE_ROWS:
            raise Untestable(f"too few rows are alike in {listing(v.name for v in given)}")
        ra, fit_a, live_a = _residuals(a, views[0], basis)
        rb, fit_b, live_b = _residuals(b, views[1], basis)
        slack = np.outer(fit_a, fit_b) * _SLACK * (not basis.exact)
        found = Covariances(ra, rb, basis, clusters, slack)
        p = found.p_value(np.outer(views[0].shares[live_a], views[1].shares[live_b]))
        means = np.zeros((len(views[0].shares), len(views[1].shares)))
        means[np.ix_(live_a, live_b)] = found.means
        i, j = np.unravel_index(found.squares.argmax(), found.squares.shape)
        z = found.squares[i, j] ** 0.5
        return _Comparison(p, means, (live_a[i], live_b[j]), z, (ra[:, i], rb[:, j]))

    room = int(min(max(units, len(root) / 10) / 7, _MOST_TERMS))
    # Most implications hold, and a small basis is enough to see that.
    found = compare(basis := basis_of(few := min(room, _FEW_TERMS + 2 * len(given))))
    if basis.exact or found.p > _SUSPICIOUS:
        return found.p
    if few < room:
        terms = fitted_terms(given, basis, found.pairs(views), room, trees=False)
        if (p := compare(basis.extended(terms)).p) > _SUSPICIOUS:
            return p
        if (found := compare(basis := basis_of(room))).p > _SUSPICIOUS:
            return found.p
    largest, near, first_doubt = found.p, None, 0.0
    for _ in range(_MOST_ROUNDS):
        suspect, before = found.strongest, found.means[found.strongest]
        pairs = found.pairs(views)
        found = compare(basis := basis.extended(fitted_terms(given, basis, pairs, room)))
        largest = max(largest, found.p)
        if found.p > _SUSPICIOUS:
            return largest
        if found.means[suspect] / before > _SURVIVING:
            near = near or Neighbourhood(given, codes, clusters)
            doubt = near.shared(*found.residuals, basis)
            if doubt and not first_doubt:
                first_doubt, found = doubt, compare(basis := basis.extended(near.bumps(room)))
            # Further terms can hide an error from distant neighbours without removing it.
            elif max(doubt, first_doubt * near.is_sparse) > _MOST_DOUBT:
                break
            elif not doubt or found.z * (1 - doubt) > _CLEAR:
                return largest
    raise Untestable(
        f"both sides depend on {listing(v.name for v in given)} in ways that these rows are too "
        "few to follow"
    )


def _views(side: Sequence[Variable]) -> Views:
    if (views := views_of(side)) is not None:
        return views
    names, events = listing(v.name for v in side), max(v.events for v in side)
    if not events:
        raise Untestable(f"there is no variation in {names} on these rows")
    if events < FEWEST_EVENTS:
        raise Untestable(f"too few events to test: {counted(events, 'row')} for {names}")
    raise Untestable(f"no level of {names} has {FEWEST_EVENTS} rows")


def _residuals(
    side: Sequence[Variable], views: Views, basis: Projection
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The residuals of the views that still vary, the size of their fits, and which they are."""
    centred = views.values - np.average(views.values, axis=0, weights=basis.root**2)
    centred *= basis.root[:, None]
    rest = basis.residuals(centred)
    if views.signs is not None:
        rest[:, -views.signs.shape[1] :] *= views.signs
    total, left = (np.einsum("ij,ij->j", part, part) for part in (centred, rest))
    varies = left > total * (1e-9 if basis.exact else _DETERMINED) + 1e-12
    if not len(live := np.flatnonzero(varies & varies[views.leads])):
        raise Untestable(
            f"what is held alike leaves almost no variation in {listing(v.name for v in side)}"
        )
    return rest[:, live], np.sqrt(np.maximum(total - left, 0))[live], live
