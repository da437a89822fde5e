"""The estimators as scikit-learn regressors, for use without a graph."""

from __future__ import annotations

from typing import Any

from causal_pmar._random import Seed
from causal_pmar.estimation.arrays import ArrayRegressor
from causal_pmar.learners.third_party import Learner


class NaiveRegressor(ArrayRegressor):
    """Regress Y on X over the selected rows: right if selection is ignorable, else the baseline.

    The parameters are those of `build_estimator`.

    Examples
    --------
    >>> import causal_pmar as pmar
    >>> rows = pmar.Simulator(pmar.gallery("privileged"), 0, overlap=0.2).sample(300)
    >>> model = pmar.NaiveRegressor("linear")
    >>> model.fit(rows[["X"]], rows.Y, privileged=rows.Z).predict(rows[["X"]][:3]).shape
    (3,)
    """

    _method = "naive"

    def __init__(
        self,
        learner: Learner = "auto",
        *,
        missing: str = "error",
        positive: object = None,
        random_state: Seed = 0,
        categorical: Any = None,
        na_values: Any = None,
    ) -> None:
        self.learner = learner
        self.missing = missing
        self.positive = positive
        self.random_state = random_state
        self.categorical = categorical
        self.na_values = na_values


class RepeatedRegressor(ArrayRegressor):
    """Regress Y on (X, Z) over the selected rows, predict for all rows, and regress that on X.

    The parameters are those of `build_estimator`.

    Examples
    --------
    >>> import causal_pmar as pmar
    >>> rows = pmar.Simulator(pmar.gallery("privileged"), 0, overlap=0.2).sample(300)
    >>> model = pmar.RepeatedRegressor("linear")
    >>> model.fit(rows[["X"]], rows.Y, privileged=rows.Z).predict(rows[["X"]][:3]).shape
    (3,)
    """

    _method = "rr"

    def __init__(
        self,
        learner: Learner = "auto",
        *,
        outer_learner: Learner = None,
        cross_fit: int | None = None,
        missing: str = "error",
        positive: object = None,
        random_state: Seed = 0,
        categorical: Any = None,
        na_values: Any = None,
    ) -> None:
        self.learner = learner
        self.outer_learner = outer_learner
        self.cross_fit = cross_fit
        self.missing = missing
        self.positive = positive
        self.random_state = random_state
        self.categorical = categorical
        self.na_values = na_values


class ImportanceWeightedRegressor(ArrayRegressor):
    """Regress Y on X over the selected rows, each weighted by P(S = 1) / P(S = 1 | X, Z).

    The parameters are those of `build_estimator`.

    Examples
    --------
    >>> import causal_pmar as pmar
    >>> rows = pmar.Simulator(pmar.gallery("privileged"), 0, overlap=0.2).sample(300)
    >>> model = pmar.ImportanceWeightedRegressor("linear")
    >>> model.fit(rows[["X"]], rows.Y, privileged=rows.Z).predict(rows[["X"]][:3]).shape
    (3,)
    """

    _method = "iw"

    def __init__(
        self,
        learner: Learner = "auto",
        *,
        propensity_learner: Learner = None,
        clip: str | None = "auto",
        clip_level: float | None = None,
        cross_fit: int | None = None,
        missing: str = "error",
        positive: object = None,
        random_state: Seed = 0,
        categorical: Any = None,
        na_values: Any = None,
    ) -> None:
        self.learner = learner
        self.propensity_learner = propensity_learner
        self.clip = clip
        self.clip_level = clip_level
        self.cross_fit = cross_fit
        self.missing = missing
        self.positive = positive
        self.random_state = random_state
        self.categorical = categorical
        self.na_values = na_values


class _WithBothModels(ArrayRegressor):
    def __init__(
        self,
        learner: Learner = "auto",
        *,
        outer_learner: Learner = None,
        propensity_learner: Learner = None,
        residual_learner: Learner = None,
        clip: str | None = "auto",
        clip_level: float | None = None,
        cross_fit: int | None = None,
        missing: str = "error",
        positive: object = None,
        random_state: Seed = 0,
        categorical: Any = None,
        na_values: Any = None,
    ) -> None:
        self.learner = learner
        self.outer_learner = outer_learner
        self.propensity_learner = propensity_learner
        self.residual_learner = residual_learner
        self.clip = clip
        self.clip_level = clip_level
        self.cross_fit = cross_fit
        self.missing = missing
        self.positive = positive
        self.random_state = random_state
        self.categorical = categorical
        self.na_values = na_values


class DoublyRobustRegressor(_WithBothModels):
    """The paper's DR: repeated regression, plus a weighted regression of its residuals on X.

    Right weights repair a wrong repeated regression, but wrong weights spoil a right one. For an
    estimator that needs only one of the two, see `AIPWRegressor`.

    The parameters are those of `build_estimator`.

    Examples
    --------
    >>> import causal_pmar as pmar
    >>> rows = pmar.Simulator(pmar.gallery("privileged"), 0, overlap=0.2).sample(300)
    >>> model = pmar.DoublyRobustRegressor("linear")
    >>> model.fit(rows[["X"]], rows.Y, privileged=rows.Z).predict(rows[["X"]][:3]).shape
    (3,)
    """

    _method = "dr"


class AIPWRegressor(_WithBothModels):
    """Regress m + S (Y - m) / p on X, with m = E[Y | X, Z, S = 1] and p = P(S = 1 | X, Z).

    Both are cross-fitted, and the result is consistent if either is right.

    The parameters are those of `build_estimator`.

    Examples
    --------
    >>> import causal_pmar as pmar
    >>> rows = pmar.Simulator(pmar.gallery("privileged"), 0, overlap=0.2).sample(300)
    >>> model = pmar.AIPWRegressor("linear")
    >>> model.fit(rows[["X"]], rows.Y, privileged=rows.Z).predict(rows[["X"]][:3]).shape
    (3,)
    """

    _method = "aipw"
