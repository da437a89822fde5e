"""The estimator that a graph calls for."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from sklearn.metrics import r2_score
from sklearn.utils.validation import check_is_fitted

from causal_pmar._random import Seed
from causal_pmar.analysis.answers import prevalence_recovers
from causal_pmar.analysis.options import OPTIONS
from causal_pmar.analysis.plan import Plan, Refusal, make_plan
from causal_pmar.analysis.planning.request import OVERRIDE, Request
from causal_pmar.analysis.problem import Problem
from causal_pmar.correction.methods import Correction
from causal_pmar.correction.specification import SETTINGS, Specification
from causal_pmar.deployment.rows import feature_cells
from causal_pmar.errors import PmarError, unknown, warn
from causal_pmar.estimation.base import SelectionRegressor
from causal_pmar.estimation.constraints import question_positions
from causal_pmar.learners.third_party import Learner
from causal_pmar.study.assignment import assign
from causal_pmar.study.planning import plan_for, question_filtering
from causal_pmar.study.roles import Roles
from causal_pmar.study.study import Study
from causal_pmar.tables.columns.fields import Field
from causal_pmar.tables.columns.outcomes import read_response, with_gaps

_ROUTED = dict.fromkeys(("propensity", "weights", "cluster"), True)


class GraphRegressor(SelectionRegressor):
    """What `build_estimator` returns; it documents the parameters."""

    __metadata_request__fit: ClassVar = {
        "table": "$UNUSED$",
        "external": True,
        "totals": True,
    } | _ROUTED
    __metadata_request__score: ClassVar = {"table": "$UNUSED$", "sample_weight": True} | _ROUTED
    #: Each node's columns in the training table.
    _groups: Mapping[str, tuple[str, ...]] | None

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
        empty_is_value: Any = None,
        monotone: Mapping[str, int] | None = None,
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
        self.empty_is_value = empty_is_value
        self.monotone = monotone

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
        totals: Any = None,
        **options: Any,
    ) -> Self:
        """Fit on a frame, or a file, whose columns are named as the graph's nodes.

        Parameters
        ----------
        table : X and Z on every row, and Y on the selected ones. Without a column for S, the
            selected rows are those with a response.
        y : unused; the response is a column of `table`
        external : a sample of the population's X and Z, when `table` holds selected rows only
        propensity : the known P(S = 1 | X, Z); with stages, the probability of passing them all
        weights : each row's survey weight, before any adjustment for the selection
        cluster : a label shared by rows that are not independent
        totals : known counts of the population: a frame of cells, or a list of margins, each with
            some of the graph's columns and a `count`
        options : any other option that a graph file can state, such as `strata`, `fpc`,
            `prevalence`, `external_weights` or `encoding`

        An option that holds a value for each row is a column's name, or the values.
        """
        _refuse_separate(y)
        design = {"propensity": propensity, "weights": weights, "cluster": cluster}
        return self._fit_study(self._study(table, external, totals, design | options))

    def _study(self, table: Any, external: Any, totals: Any, given: Mapping[str, Any]) -> Study:
        for name in sorted(given.keys() - OPTIONS):
            raise unknown("option", name, OPTIONS)
        given = {**self._reading().given(), **given}
        return Study.of(self.problem, table, external, totals, given=given)

    def _fit_study(self, study: Study) -> Self:
        plan = planned(self, study)
        groups, correction = prepared(self, study, plan)
        question_positions(correction.spec, plan.method, study.table.columns)
        self._fit(correction, plan.method)
        self.plan_, self._groups = plan, groups
        self.feature_names_in_ = np.array(correction.spec.features, dtype=object)
        self.n_features_in_ = len(correction.spec.features)
        return self

    def score(
        self,
        table: Any,
        y: Any = None,
        *,
        propensity: Any = None,
        weights: Any = None,
        cluster: Any = None,
        sample_weight: Any = None,
    ) -> float:
        """R² for the whole population, by a doubly robust loss. `sample_weight` is `weights`.

        Features alone with a separate `y`, as `permutation_importance` passes them, cannot be
        corrected: the score then describes the rows that have a response.
        """
        weights = sample_weight if weights is None else weights
        if y is None:
            roles = self._roles(table, propensity=propensity, weights=weights)
            return self._score(roles, corrected=True)
        if self.method_ != "naive":
            warn(
                "With a separate y, the score describes the rows that have a response, and not the "
                "population. For that, pass one table with all the graph's columns, and y=None."
            )
        (field,) = self._correction.data.schema.response.values() or [Field("number")]
        seen = read_response(with_gaps(pd.Series(np.ravel(y)), field), field.positive, field)
        predictions, weights = (
            self.predict(table),
            np.ones(len(seen)) if weights is None else weights,
        )
        rows = ~np.isnan(seen + predictions)
        return float(r2_score(seen[rows], predictions[rows], sample_weight=np.ravel(weights)[rows]))

    def _roles(  # type: ignore[override]
        self, table: Any, *, external: Any = None, totals: Any = None, **design: Any
    ) -> Roles:
        check_is_fitted(self, "plan_")
        return assign(self._study(table, external, totals, design), self.plan_, groups=self._groups)

    def _features(self, X: Any) -> Mapping[str, Any]:
        cells, size = feature_cells(X, self._correction.spec.features, named=True, from_graph=True)
        return cells or {"": range(size)}  # with no feature, only the number of rows counts


def planned(
    model: GraphRegressor,
    study: Study,
    problem: Problem | None = None,
    keep: Collection[str] = (),
    **changes: Any,
) -> Plan:
    """The plan for a study, with the model's settings; see `make_plan` for `keep`."""
    settings = {name: getattr(model, name) for name in ("method", "prune", "force")}
    return plan_for(study, problem, keep=keep, **settings | changes)


def prepared(
    model: GraphRegressor,
    study: Study,
    plan: Plan,
    also: Collection[str] = (),
    *,
    followed: bool = True,
) -> tuple[Mapping[str, tuple[str, ...]], Correction]:
    """Each node's columns, and the models that follow a plan, none of them yet fitted.

    A plan that is not `followed` only reads the rows, and its own faults go unsaid.
    """
    roles = assign(study, plan, also=also)
    spec = Specification.of(roles, **model._settings())
    correction = model._prepare(roles, study.options, spec, plan.method)
    if followed:
        question_filtering(study, plan, correction.data)
        for message in plan.warnings:
            warn(message)
    return roles.groups, correction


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

    Options that the graph states hold unless they are given here. Learners get the features in the
    order of the fitted model's `feature_names_in_`.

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
    empty_is_value : columns in which an empty cell means something, such as no arrears
    monotone : for some features, 1 if the prediction may only rise with it, or -1 if only fall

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
    if problem.options.propensity is None and problem.options.prevalence is None:
        try:
            _ = model.plan  # refuses now, before anyone prepares data
        except Refusal as refusal:
            if problem.features and prevalence_recovers(Request(problem)):
                raise Refusal(
                    f"{str(refusal).removesuffix(OVERRIDE).strip()} If you know the population's "
                    "share of cases, or each row's chance, state prevalence= or propensity= in the "
                    "graph."
                ) from None
            raise
    return model


def model_settings(keywords: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords that `build_estimator` takes, without those that only `fit` does."""
    return {n: v for n, v in keywords.items() if n not in OPTIONS or OPTIONS[n].step == "columns"}


def configured(problem: Problem, options: Mapping[str, Any]) -> GraphRegressor:
    """The estimator with its options checked, whatever the graph says."""
    model = GraphRegressor(problem)
    settings = model.get_params(deep=False)
    for name in sorted(options.keys() - settings):
        raise unknown("option", name, settings)
    stated = problem.options.given("columns")
    model.set_params(
        **stated | {n: v for n, v in options.items() if v is not None or n not in stated}
    )
    model._reading()
    Specification(**{name: getattr(model, name) for name in SETTINGS}).validate()
    return model
