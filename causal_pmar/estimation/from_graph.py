"""The estimator that a graph calls for."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any, ClassVar, Self

from sklearn.utils.validation import check_is_fitted

from causal_pmar._random import Seed
from causal_pmar.analysis.plan import Plan, make_plan
from causal_pmar.analysis.problem import Problem
from causal_pmar.errors import PmarError, unknown, warn
from causal_pmar.estimation.base import SelectionRegressor
from causal_pmar.estimation.frames import as_table, available_nodes
from causal_pmar.estimation.gathering import Table
from causal_pmar.estimation.stage import Learner, require_learner
from causal_pmar.tables.frames import pick


class GraphRegressor(SelectionRegressor):
    """What `build_estimator` returns; it documents the parameters."""

    __metadata_request__fit: ClassVar = {"table": "$UNUSED$", "external": True, "propensity": True}
    __metadata_request__score: ClassVar = {"table": "$UNUSED$", "propensity": True}

    def __init__(
        self,
        problem: Problem,
        *,
        method: str | None = None,
        learner: Learner = "auto",
        outer_learner: Learner = None,
        propensity_learner: Learner = None,
        residual_learner: Learner = None,
        clip: str | None = "quantile",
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
        return self._plan(None)

    def _plan(self, columns: Collection[str] | None) -> Plan:
        return make_plan(
            self.problem, method=self.method, columns=columns, prune=self.prune, force=self.force
        )

    def fit(
        self, table: Any, y: None = None, *, external: Any = None, propensity: Any = None
    ) -> Self:
        """Fit on a DataFrame whose columns are named as the graph's nodes.

        Parameters
        ----------
        table : X and Z on every row, and Y on the selected ones. Without a column for S, the
            selected rows are those with a response.
        y : unused; the response is a column of `table`
        external : a sample of the population's X and Z, when `table` holds selected rows only
        propensity : the known P(S = 1 | X, Z), as a column's name or as values
        """
        _refuse_separate(y)
        plan = self._plan(available_nodes(self.problem, table, external))
        inputs = (
            self.problem.features,
            plan.final_inputs,
            plan.imputation_inputs,
            plan.propensity_inputs,
        )
        rows = as_table(plan, table, external, propensity)
        self._fit(rows, plan.method, *map(rows.columns_of, inputs))
        self.plan_ = plan
        for message in plan.warnings:
            warn(message)
        if plan.method != "naive" and self._correction.data.selected.all() and propensity is None:
            warn(
                "Every row is selected, so nothing shows what the population looks like and "
                "nothing is corrected. Add the unselected rows, or pass a population table with "
                "--external (external= in Python)."
            )
        return self

    def score(self, table: Any, y: None = None, *, propensity: Any = None) -> float:
        """R² on the selected rows, importance-weighted so that it describes the population."""
        _refuse_separate(y)
        return self._score(self._table(table, propensity=propensity), weighted=True)

    def _table(self, table: Any, *, external: Any = None, propensity: Any = None) -> Table:  # type: ignore[override]
        check_is_fitted(self, "plan_")
        return as_table(self.plan_, table, external, propensity)

    def _features(self, X: Any) -> Mapping[str, Any]:
        return pick(X, self._correction.recipe.features, where="the rows to predict for")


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
    method : "naive", "rr", "iw" or "dr", in place of the plan's choice
    learner : "auto", "thin-plate", "gam", "tree", "boosting", "linear", or any scikit-learn
        regressor or classifier
    outer_learner : for the regression of pseudo-labels on X; by default `learner`
    propensity_learner : by default `learner` if that is a name, else "auto"
    residual_learner : for DR's residuals; by default `outer_learner`, or "auto" for a classifier
    clip : "quantile" floors the selected rows' propensities at their `clip_level` quantile (0.01);
        "linear" maps all propensities onto [`clip_level`, 1] (1/20), as the paper does; or None
    cross_fit : a number of folds, to take pseudo-labels and propensities from out-of-fold models
    missing : what to do with gaps in X or Z: "error", "drop" or "impute"
    positive : the label that counts as 1, for a response with two labels other than yes and no
    prune : give each stage only the inputs that the graph says it needs
    force : fit even though the graph is nonignorable
    random_state : seeds folds, resamples and any learner that has no seed of its own
    """
    model = GraphRegressor(problem)
    settings = model.get_params(deep=False)
    for name in sorted(options.keys() - settings):
        raise unknown("option", name, settings)
    model.set_params(**options)
    require_learner(model.learner)
    model._plan(None)  # refuses now, before anyone prepares data
    return model
