"""What the default learner chooses for itself on three or more columns.

Choosing takes most of a fit's time, so a fit to like rows may take over another's choices. They say
which terms there are and how much each may vary, and hold no coefficient.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from causal_pmar.learners.rows import Array
from causal_pmar.learners.wide.terms import Pairs, Term


@dataclass(frozen=True)
class Smoothing:
    """The choices of the smooth member."""

    noise: float
    #: The prior variance of each term, which is 0 for one that is not worth its time.
    variances: dict[Term, float]
    #: By kind, the variance of a term that is not among those.
    pooled: Array
    pairs: Pairs | None
    relevance: Array

    def variance(self, term: Term) -> float:
        """The term's prior variance."""
        return self.variances.get(term, self.pooled[term[0]])


@dataclass(frozen=True)
class Boosting:
    """The choices of the trees: `carry` is how far towards the smooth fit they start."""

    carry: float
    rate: float
    rounds: int
    #: Which columns are worth splitting.
    useful: np.ndarray


@dataclass(frozen=True)
class Blending:
    """The shares of the smooth fit, the trees and the plane; and under the log link a restraint."""

    shares: Array
    boosting: Boosting
    knee: float = 1.0
    restraint: Array | None = None


@dataclass(frozen=True)
class Choices:
    """All the choices of a fit to so many rows."""

    rows: int
    smoothing: Smoothing
    blending: Blending

    def suit(self, rows: int) -> bool:
        """Whether a fit to so many rows would choose much the same."""
        return self.rows / 2 <= rows <= 2 * self.rows

    def at(self, places: np.ndarray) -> Choices:
        """For columns that stood at these places before; -1 marks a new one."""
        smoothing, boosting = self.smoothing, self.blending.boosting
        now = {old: new for new, old in enumerate(places.tolist()) if old >= 0}
        variances = {
            (kind, *(now.get(column, column) for column in columns)): variance
            for (kind, *columns), variance in smoothing.variances.items()
            if all(column < 0 or column in now for column in columns)
        }
        smoothing = replace(
            smoothing,
            variances=variances,
            pairs=smoothing.pairs and smoothing.pairs.renumbered(now),
            relevance=np.append(smoothing.relevance, smoothing.relevance.min())[places],
        )
        boosting = replace(boosting, useful=np.append(boosting.useful, True)[places])
        return Choices(self.rows, smoothing, replace(self.blending, boosting=boosting))
