"""The estimator that a graph calls for."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any, ClassVar, Self

from sklearn.utils.validation import check_is_fitted

from causal_pmar._random import Seed
from causal_pmar.analysis.plan import Plan, make_plan
from causal_pmar.analysis.problem import Problem
from causal_pmar.correction.methods import Correction
from causal_pmar.correction.specification import OPTIONS, Recipe
from causal_pmar.errors import PmarError, unknown, warn
from causal_pmar.estimation.base import SelectionRegressor
from causal_pmar.learners.third_party import Learner
from causal_pmar.study.graph_columns import as_table, plan_for
from causal_pmar.study.intake import Table
from causal_pmar.tables.frames import as_frame, pick

_ROUTED = dict.fromkeys(("propensity", "weights", "cluster"), True)


class GraphRegressor(SelectionRegressor):
    """What `build_estimator` returns; it documents the parameters."""

    __metadata_request__fit: ClassVar = {"table": "$UNUSED$", "external": True} | _ROUTED
    __metadata_request__score: ClassVar = {"table": "$UNUSED$", "sample_weight": True} | _ROUTED
    #: Each node's columns in the training table; None in a pickle of the first release.
    _groups: Mapping[str, tuple[str, ...]] | None = None

    def __init__(
        self,
        problem: Problem,
        *,
        method: str | None = None,
        learner: Learner = "auto",
        outer_learner: Learner = None,
        propensity_learner: Learner = None,
        residual_learner: Learner = None,
        clip: str | None = "auto",
        clip_level: float | None = None,
        cross_fit: int | None = None,
        missing: str = "error",
        positive: object = None,
        prune: bool = True,
        force: bool = False,
        random_state: Seed = 0,
        categorical: Any = None,
        na_values: Any = None,
    ) -> None:
        self.problem = problem
        self.method = method
        self.learner = learner
        self.outer_learner = outer_learner
        self.propensity_learner = propensity_learner
        self.residual_learner = residual_learner
        self.clip = clip
        self.clip_level = clip_level
        self.cross_fit = cross_fit
        self.missing = missing
        self.positive = positive
        self.prune = prune
        self.force = force
        self.random_state = random_state
        self.categorical = categorical
        self.na_values = na_values

    @property
    def plan(self) -> Plan:
        """The plan from the graph alone. After `fit`, `plan_` is the one that was followed."""
        return make_plan(self.problem, method=self.method, prune=self.prune, force=self.force)

    def fit(
        self,
        table: Any,
        y: None = None,
        *,
        external: Any = None,
        propensity: Any = None,
        weights: Any = None,
        cluster: Any = None,
    ) -> Self:
        """Fit on a frame whose columns are named as the graph's nodes.

        Parameters
        ----------
        table : X and Z on every row, and Y on the selected ones. Without a column for S, the
            selected rows are those with a response.
        y : unused; the response is a column of `table`
        external : a sample of the population's X and Z, when `table` holds selected rows only
        propensity : the known P(S = 1 | X, Z); with stages, the probability of passing them all
        weights : each row's survey weight, before any adjustment for the selection
        cluster : a label shared by rows that are not independent

        The last three are each a column's name or the values.
        """
        _refuse_separate(y)
        design = {"propensity": propensity, "weights": weights, "cluster": cluster}
        plan, groups, correction = prepared(self, table, external, design)
        self._fit(correction, plan.method)
        self.plan_, self._groups = plan, groups
        return self

    def score(
        self,
        table: Any,
        y: None = None,
        *,
        propensity: Any = None,
        weights: Any = None,
        cluster: Any = None,
        sample_weight: Any = None,
    ) -> float:
        """R² for the whole population, by a doubly robust loss. `sample_weight` is `weights`."""
        _refuse_separate(y)
        weights = sample_weight if weights is None else weights
        return self._score(
            self._table(table, propensity=propensity, weights=weights), corrected=True
        )

    def _table(self, table: Any, *, external: Any = None, **design: Any) -> Table:  # type: ignore[override]
        check_is_fitted(self, "plan_")
        return as_table(self.plan_, table, external, **design, groups=self._groups)

    def _features(self, X: Any) -> Mapping[str, Any]:
        where = "the rows to predict for"
        # With no feature, only the number of rows counts.
        return pick(X, self._correction.recipe.features, where=where) or {
            "": as_frame(X, where).index
        }


def planned(model: GraphRegressor, table: Any, external: Any, keep: Collection[str] = ()) -> Plan:
    """The plan for these tables; see `make_plan` for `keep`."""
    names = ("method", "prune", "force", "na_values", "positive")
    options = {name: getattr(model, name) for name in names}
    return plan_for(model.problem, table, external, keep=keep, **options)


def prepared(
    model: GraphRegressor,
    table: Any,
    external: Any,
    design: Mapping[str, Any],
    keep: Collection[str] = (),
) -> tuple[Plan, Mapping[str, tuple[str, ...]], Correction]:
    """The plan for these tables, each node's columns, and the models, none of them yet fitted."""
    plan = planned(model, table, external, keep)
    rows = as_table(plan, table, external, **design)
    correction = model._prepare(rows, Recipe.of(plan, rows, **model._options()), plan.method)
    for message in plan.warnings:
        warn(message)
    return plan, rows.groups, correction


def _refuse_separate(y: object) -> None:
    if y is not None:
        raise PmarError(
            "Pass one table with the response as a column, and a population table as external=."
        )


def build_estimator(problem: Problem, **options: Any) -> GraphRegressor:
    """The estimator that the graph calls for, unfitted. Its `plan` says what it does and why.

    That is plain regression where selection is ignorable and repeated regression under PMAR.
    Otherwise this raises PmarError with the open path. If the problem declares no Z and needs one,
    `fit` takes the cheapest among the table's columns.

    Parameters
    ----------
    method : "naive", "rr", "iw", "dr" or "aipw", in place of the plan's choice
    learner : "auto", "thin-plate", "gam", "tree", "boosting", "linear", or any scikit-learn
        regressor or classifier
    outer_learner : for the regression of pseudo-labels on X; by default `learner`
    propensity_learner : by default `learner` if that is a name, else "auto"
    residual_learner : for DR's residuals; by default `outer_learner`, or "auto" for a classifier
    clip : "auto" caps the very largest estimated weights, ever less as rows grow, and leaves known
        ones alone; "quantile" floors the selected rows' propensities at their `clip_level` quantile
        (0.01); "linear" maps all propensities onto [`clip_level`, 1] (1/20), as the paper does; or
        None
    cross_fit : a number of folds, to take pseudo-labels and propensities from out-of-fold models;
        "aipw" always does, by default with five
    missing : what to do with gaps in X or Z: "error", "drop" or "impute"
    positive : the label that counts as 1, for a response with two labels other than yes and no
    prune : give each stage only the inputs that the graph says it needs
    force : fit even though the graph is nonignorable
    random_state : seeds folds, resamples and any learner that has no seed of its own
    categorical : columns whose numbers are codes for categories
    na_values : values that stand for a gap: a list for all columns, or a dict of lists by column

    Examples
    --------
    >>> import causal_pmar as pmar
    >>> problem = pmar.gallery("privileged")
    >>> table = pmar.Simulator(problem, 0, overlap=0.2).sample(300)
    >>> model = pmar.build_estimator(problem, learner="linear").fit(table)
    >>> model.plan_.method, model.predict(table[:3]).shape
    ('rr', (3,))
    """
    model = configured(problem, options)
    _ = model.plan  # refuses now, before anyone prepares data
    return model


def configured(problem: Problem, options: Mapping[str, Any]) -> GraphRegressor:
    """The estimator with its options checked, whatever the graph says."""
    model = GraphRegressor(problem)
    settings = model.get_params(deep=False)
    for name in sorted(options.keys() - settings):
        raise unknown("option", name, settings)
    model.set_params(**options)
    Recipe((), (), (), (), **{n: getattr(model, n) for n in OPTIONS}).validate()
    return model
