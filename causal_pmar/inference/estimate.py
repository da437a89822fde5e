"""`estimate`: from a problem, a table and some questions to numbers with intervals."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from causal_pmar.analysis.effects import Adjustment, adjustment, confounding_path
from causal_pmar.analysis.problem import Problem, require_problem
from causal_pmar.errors import PmarError, collected_warnings, listing, require_count, unknown, warn
from causal_pmar.estimation.bands import require_level
from causal_pmar.estimation.departures import require_selection_rate
from causal_pmar.estimation.frames import available_nodes
from causal_pmar.estimation.from_graph import configured
from causal_pmar.graph.admg import Names, as_names
from causal_pmar.inference.answers import Answers
from causal_pmar.inference.bounds import Bound, require_bounds
from causal_pmar.inference.coefficients import Coefficients, parse_formula, plain_formula, variables
from causal_pmar.inference.contrasts import contrast_of
from causal_pmar.inference.means import Means
from causal_pmar.inference.quantity import METHODS, Quantity
from causal_pmar.inference.result import COLUMNS, Estimates
from causal_pmar.inference.study import Source, Study
from causal_pmar.tables.frames import as_frame

_ORDER = ("mean", "contrast", "effect", "coefficient", "bounds")


def estimate(
    problem: Problem,
    table: Any,
    by: Names | None = None,
    contrast: str | None = None,
    effect: str | None = None,
    coefficients: str | bool | None = None,
    weights: Any = None,
    cluster: Any = None,
    external: Any = None,
    level: float = 0.95,
    *,
    bounds: bool | Sequence[float] | None = None,
    propensity: Any = None,
    selection_rate: float | None = None,
    repeats: int | None = None,
    progress: Callable[[str], object] | None = None,
    **options: Any,
) -> Estimates:
    """The population's mean, and what else is asked, each with an interval and its naive value.

    The result has `table`, `warnings`, `sensitivity`, `bounds`, `adjustment` and `to_dict()`.

    Parameters
    ----------
    problem, table : the graph, and a frame whose columns are named as its nodes
    by : columns within whose levels to give the mean
    contrast : a feature whose levels to compare, with the other features held alike
    effect : a node whose causal effect to give, if the graph licenses that
    coefficients : a formula such as "age + C(region)", or True for all the features. The model is
        linear, or logistic for a binary response. A formula is run as code; never pass a
        stranger's.
    weights, cluster, external, propensity : as in the `fit` of `build_estimator`'s model
    level : of the intervals
    bounds : True, or the response's lowest and highest possible values, for ranges that need no
        PMAR or no positivity. A nonignorable graph then gets those in place of a refusal.
    selection_rate : with an external table, the share of the population that is selected
    repeats : how often to deal the rows into folds; by default twice, or once from 10,000 rows
    progress : is called with a few words at each step
    options : those of `build_estimator`. `method` is "aipw" unless "iw", "rr" or "naive".

    Examples
    --------
    >>> import causal_pmar as pmar
    >>> problem = pmar.gallery("privileged")
    >>> table = pmar.Simulator(problem, 0, overlap=0.3, binary="X").sample(400)
    >>> result = pmar.estimate(problem, table, effect="X", learner="linear")
    >>> list(result.table.term)
    ['Y', 'X: 1 vs 0']
    """
    require_problem(problem)
    require_level(level)
    require_selection_rate(selection_rate)
    if repeats is not None:
        require_count("The number of repeats", repeats)
    options["method"] = options.get("method") or "aipw"
    if options["method"] not in METHODS:
        raise unknown("method", options["method"], METHODS, where="for an estimate")
    source = Source(
        configured(problem, options),
        as_frame(table),
        None if external is None else as_frame(external, "the external table"),
        {"propensity": propensity, "weights": weights, "cluster": cluster},
        repeats,
    )
    bounded, limits = bounds is not None and bounds is not False, require_bounds(bounds)
    with collected_warnings() as raised:
        questions = _Questions(source, as_names(by), contrast, effect, coefficients, bounded)
        # Every question is checked before any model is fitted.
        asked = [
            Answers(study, quantities, level, selection_rate, limits, bounded, progress)
            for study, quantities in questions.by_study()
        ]
        found = [answers.compute() for answers in asked]
    rows, deltas, ranges = ([row for part in found for row in part[i]] for i in range(3))
    frame = pd.DataFrame(sorted(rows, key=lambda row: _ORDER.index(row[0])), columns=COLUMNS)
    for text in raised:
        warn(text)
    first = asked[0].study
    return Estimates(
        frame,
        tuple(raised),
        pd.DataFrame(deltas, columns=["quantity", "term", "to_change_sign", "to_reach_zero"]),
        pd.DataFrame(ranges, columns=Bound._fields),
        questions.adjustment,
        first.plan,
        level,
        first.data.binary,
        first.data.reader,
    )


@dataclass
class _Questions:
    """What the user asks, checked against the graph and turned into quantities."""

    source: Source
    by: tuple[str, ...]
    contrast: str | None
    effect: str | None
    coefficients: str | bool | None
    lenient: bool
    adjustment: Adjustment | None = field(default=None, init=False)

    def by_study(self) -> Iterator[tuple[Study, list[Quantity]]]:
        """An effect has its own features. If nothing else needs the graph's, it gives the mean."""
        source, problem = self.source, self.source.model.problem
        cause = None if self.effect is None else self._cause(self.effect)
        compared = None if self.contrast is None else self._feature(self.contrast)
        formula, columns = self._formula()
        parents = {name: source.column(name) or source.determining(name) for name in self.by}
        named = filter(None, [*parents.values(), compared, *columns.values()])
        wanted = [source.owners[column] for column in named]
        if cause is None or wanted or self.by or formula is not None:
            study = Study(source, problem, wanted, self.lenient)
            quantities: list[Quantity] = [self._means(study, parents)]
            if compared is not None:
                quantities.append(contrast_of(study.data, study.fit.recipe, compared, "contrast"))
            if formula is not None and study.valid:
                self._require_terms(study, columns)
                quantities.append(Coefficients(study.data, formula, columns))
            yield study, quantities
        if cause is not None:
            assert self.adjustment is not None
            own = Study(source, self.adjustment.problem, [self.adjustment.node], lenient=False)
            effect = contrast_of(own.data, own.fit.recipe, cause, "effect")
            alone = not (wanted or self.by or formula is not None)
            yield own, [self._means(own, {}), effect] if alone else [effect]

    def _cause(self, name: str) -> str:
        source, problem = self.source, self.source.model.problem
        column = source.column(name)
        node = name if column is None else source.owners[column]
        if len(columns := [c for c, owner in source.owners.items() if owner == node]) > 1:
            raise PmarError(
                f"The node {node!r} stands for {listing(columns, most=5)}, and the graph does not "
                "say how those bear on each other. Give the cause a node of its own."
            )
        present = [*problem.features, *available_nodes(problem, source.table, source.external)]
        self.adjustment = adjustment(problem, node, present)
        return columns[0]

    def _feature(self, name: str) -> str:
        source, problem = self.source, self.source.model.problem
        features = [column for column, node in source.owners.items() if node in problem.features]
        if (column := source.column(name)) is None:
            raise unknown("feature", name, features, where="to contrast")
        if column not in features:
            raise PmarError(
                f"{name!r} is not a feature. Make it one with --features, or ask for its causal "
                "effect with --effect (effect= in Python)."
            )
        node = source.owners[column]
        if (confounding := confounding_path(problem, node)) is not None:
            warn(
                f"{confounding} It is confounded, and only describes the population; for the "
                f"causal effect, use --effect {node} (effect= in Python)."
            )
        return column

    def _formula(self) -> tuple[Any, dict[str, str]]:
        """The formula, and the column of each of its variables."""
        source, problem = self.source, self.source.model.problem
        if self.coefficients is None or self.coefficients is False:
            return None, {}
        if self.coefficients is True or not str(self.coefficients).strip():
            features = tuple(c for c, node in source.owners.items() if node in problem.features)
            return plain_formula(features), dict(zip(features, features, strict=True))
        response = [c for c, node in source.owners.items() if node == problem.response]
        formula = parse_formula(str(self.coefficients), (problem.response, *response))
        usable = problem.features + problem.measurable
        known = [column for column, node in source.owners.items() if node in usable]
        columns = {name: source.column(name) or "" for name in variables(formula)}
        for name, column in columns.items():
            if column not in known:
                raise unknown("variable", name, known, where="in the formula")
        return formula, columns

    @staticmethod
    def _require_terms(study: Study, columns: dict[str, str]) -> None:
        if spoilt := [repr(name) for name, c in columns.items() if not study.holds_within(c)]:
            raise PmarError(
                f"The formula cannot hold {listing(spoilt)}: by the graph, the selection cannot be "
                "corrected within its levels, or it is not recorded on every row. Leave it out, or "
                "make it a feature and see what `check` says."
            )

    @staticmethod
    def _means(study: Study, parents: dict[str, str | None]) -> Means:
        groups = {study.plan.verdict.problem.response: np.ones(len(study.data), dtype=bool)}
        for name, parent in parents.items():
            groups |= study.groups(name)
            if study.valid and not study.holds_within(parent):
                why = (
                    "Add it to the graph, as a feature or with its edges."
                    if parent is None
                    else "By the graph the correction does not hold within its levels, or it is "
                    "not recorded on every row."
                )
                warn(
                    f"The group {name!r} is not known to be a function of X and Z, so its means "
                    f"can be biased and their intervals cannot be trusted. {why}"
                )
        return Means(study.data, groups)
