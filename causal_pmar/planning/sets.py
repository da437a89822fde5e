"""`compare_sets`: the sets Z that work, ranked by the precision that each gives.

The search starts from the cheapest set, the one of everything useful, and the other minimal ones.
It then adds or drops one variable at a time, in turn from the most precise and from the cheapest
of the sets so far. A set stands for the variables that its plan reads, so none is fitted twice.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from causal_pmar._parallel import Workers
from causal_pmar.analysis.downstream import downstream
from causal_pmar.analysis.plan import Refusal
from causal_pmar.analysis.problem import Problem, require_problem
from causal_pmar.analysis.suggestion import minimal_sets, suggest
from causal_pmar.analysis.wording.phrases import braces
from causal_pmar.errors import PmarError, collected_warnings, counted, listing, require_count, warn
from causal_pmar.estimation.from_graph import GraphRegressor
from causal_pmar.graph.admg import Names, as_names
from causal_pmar.inference.asked import Asked
from causal_pmar.inference.estimate import read_study
from causal_pmar.inference.questions import Questions
from causal_pmar.planning.goals import Goal, asked_of, columns_used, goals_of
from causal_pmar.planning.precision import Precision, precision
from causal_pmar.study.study import Study

MOST_SETS = 16
#: How many sets may be planned for each that may be fitted.
_PLANS_EACH = 10
#: The share of the rows that a set's gaps may cost without a caution.
_DROPPED = 0.02
Set = frozenset[str]


def compare_sets(
    problem: Problem,
    table: Any,
    *,
    include: Names = (),
    exclude: Names = (),
    limit: int = MOST_SETS,
    external: Any = None,
    totals: Any = None,
    progress: Callable[[str], object] | None = None,
    n_jobs: int | None = None,
    scheduler: str | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Rank the sets Z that answer a question by its standard error. No estimate is shown.

    Each row has a set, `privileged`, its `cost` and its `std_error`, which for several terms is
    their geometric mean. `unbeaten` marks the sets than which no other is as cheap and as precise,
    and better in one. The best comes first. A set with a `caution`, such as poor positivity, may
    have a standard error that is too small, and so follows all that have fewer.

    `attrs` has the `terms`, and says whether the search was `complete` or stopped at the limit.
    The problem's own Z plays no part. To use a set, declare it as Z.

    Parameters
    ----------
    problem, table : the graph, and a pilot or an earlier study with the variables to choose from
    include, exclude : nodes that Z must hold, and that it may not
    limit : the most sets to fit
    external, totals, progress, n_jobs, scheduler : as in `estimate`
    options : `estimate`'s questions, such as `effect`, and its other options. With no question,
        the sets are ranked for the mean.

    Examples
    --------
    >>> import causal_pmar as pmar
    >>> problem = pmar.parse("dag { Y [outcome] S [selected] X [exposure] X->Y X->S W->Y }")
    >>> table = pmar.Simulator(problem, 1, mechanism="linear", overlap=0.2).sample(500)
    >>> list(pmar.compare_sets(problem, table, learner="linear").privileged)
    [('W',), ()]
    """
    require_problem(problem)
    limit = require_count("The most sets to fit", limit)
    asked, options = asked_of(options)
    bare = problem.replace(privileged=())
    study, model = read_study(bare, table, external, totals, asked, options | {"force": False})
    search = _Search(study, model, asked, as_names(include), as_names(exclude))
    complete = search.run(limit, progress or str, Workers(n_jobs, scheduler))
    search.require_a_set()
    for text in search.notices():
        warn(text)
    if not complete:
        warn(
            f"The search stopped after {counted(len(search.found), 'set')}, so a better one may "
            "exist. Raise --limit (limit= in Python), or narrow it with --include or --exclude."
        )
    found = _comparable(search.cautioned())
    result = _ranked(problem, found)
    result.attrs = {"terms": [*next(iter(found.values())).std_errors], "complete": complete}
    return result


def _exact_terms(found: dict[Set, Precision]) -> list[str]:
    pairs = (pair for each in found.values() for pair in each.std_errors.items())
    return list(dict.fromkeys(term for term, error in pairs if error == 0))


def _comparable(found: dict[Set, Precision]) -> dict[Set, Precision]:
    """Without the terms whose 0 would hide all the others in a geometric mean."""
    exact, kept = _exact_terms(found), {}
    for z, each in found.items():
        others = {term: error for term, error in each.std_errors.items() if term not in exact}
        kept[z] = each._replace(std_errors=others or each.std_errors)
    return kept


def _rank(found: Precision) -> tuple[int, float]:
    error = found.std_error
    return len(found.cautions), np.inf if np.isnan(error) else float(f"{error:.9g}")


def _unbeaten(problem: Problem, found: dict[Set, Precision]) -> dict[Set, bool]:
    """The sets, best first, marked if they have the fewest cautions and no better is as cheap."""
    marks, least = {}, np.inf
    fewest = min((len(each.cautions) for each in found.values()), default=0)
    for z in sorted(found, key=lambda z: (_rank(found[z]), problem.cost(z), sorted(z))):
        marks[z] = problem.cost(z) < least and len(found[z].cautions) == fewest
        least = min(least, problem.cost(z))
    return marks


def _ranked(problem: Problem, found: dict[Set, Precision]) -> pd.DataFrame:
    rows = [
        (tuple(sorted(z)), problem.cost(z), found[z].std_error, mark, " ".join(found[z].cautions))
        for z, mark in _unbeaten(problem, found).items()
    ]
    return pd.DataFrame(rows, columns=["privileged", "cost", "std_error", "unbeaten", "caution"])


class _Search:
    def __init__(
        self, study: Study, model: GraphRegressor, asked: Asked, include: Names, exclude: Names
    ) -> None:
        problem = study.problem
        self._study, self._model, self._asked = study, model, asked
        self._question: dict[str, Any] = {
            "by": [name for name in as_names(asked.by) if study.column(name)],
            "contrast": asked.contrast,
            "effect": asked.effect,
            "coefficients": asked.coefficients or False,
        }
        others = asked.total or asked.quantiles or not any(self._question.values())
        self._question["mean"] = bool(others)
        self._absent = frozenset(problem.measurable) - study.recorded - {*exclude}
        if lacking := sorted(self._absent.intersection(include)):
            raise PmarError(f"The table has no values of {listing(lacking)}, which Z must hold.")
        self._include, self._exclude = frozenset(include), frozenset(exclude)
        self._limits = sorted(include), sorted(self._absent.union(exclude))
        self._cheapest = suggest(problem, *self._limits, **self._question).privileged
        self._allowed = frozenset(problem.measurable) - self._absent - self._exclude
        self.found: dict[Set, Precision] = {}
        self._sizes: dict[Set, int] = {}
        self._planned: set[Set] = set()
        self._faults: dict[Set, PmarError] = {}
        self._said: list[str] = []

    def run(self, limit: int, progress: Callable[[str], object], workers: Workers) -> bool:
        """Fit up to `limit` sets, and say whether that left none untried."""
        for z in self._proposals(limit):
            if z in self._planned:
                continue
            if len(self._planned) >= _PLANS_EACH * limit:
                return False
            try:
                with collected_warnings() as said:
                    if (planned := self._settled(z)) is None:
                        continue
                    if len(self.found) == limit:
                        return False
                    z, goals = planned
                    progress(f"Fitting set {len(self.found) + 1} of at most {limit}, {braces(z)}")
                    for goal in goals:
                        goal.analysis.fit.first_stage.workers = workers
                    self.found[z] = precision(goals, self._asked.repeats)
                    self._sizes[z] = min(len(goal.analysis.data) for goal in goals)
            except PmarError as error:
                self._faults[z] = error
            else:
                self._said += said
        return True

    def cautioned(self) -> dict[Set, Precision]:
        """What was found, with a caution for each set that drops more rows than another does."""
        found, most = dict(self.found), max(self._sizes.values())
        for z, size in self._sizes.items():
            if most - size > _DROPPED * most:
                text = (
                    f"Its gaps leave out {counted(most - size, 'row')} that another set keeps, so "
                    "it may describe another population."
                )
                found[z] = found[z]._replace(cautions=(*found[z].cautions, text))
        return found

    def require_a_set(self) -> None:
        if not self.found:
            faults = sorted(self._faults.values(), key=lambda error: isinstance(error, Refusal))
            raise next(iter(faults), Refusal("No set of the table's variables answers this."))

    def _settled(self, z: Set) -> tuple[Set, list[Goal]] | None:
        """The set that a proposal comes down to, with its goals; None if that is not new."""
        study = self._study
        barred = self._exclude.intersection(study.problem.measurable)
        while z not in self._planned:
            self._planned.add(z)
            problem = study.problem.replace(privileged=z, latent=barred.union(study.problem.latent))
            goals = goals_of(Questions(replace(study, problem=problem), self._model, self._asked))
            read = {study.owners.get(c) for goal in goals for c in columns_used(goal.analysis)}
            named = {node for goal in goals for node in goal.analysis.kept}
            used = (self._allowed & read) - named | self._include
            if used == z:
                return z, goals
            z = used
        return None

    def _proposals(self, limit: int) -> Iterator[Set]:
        problem = self._study.problem
        start = self._include if self._cheapest is None else self._cheapest
        yield start
        useful = self._useful(start)
        yield start | useful
        yield start | (useful & problem.orientations.sure_ancestors(problem.response))
        minimal = minimal_sets(problem, *self._limits, **self._question)
        yield from sorted(islice(minimal, limit), key=problem.cost)[: max(limit // 2, 1)]
        neighbours: dict[Set, Iterator[Set]] = {}
        while True:
            marks = _unbeaten(problem, _comparable(self.found))
            front = [z for z in marks if marks[z]]
            for z in [*(front if len(marks) % 2 else reversed(front)), *marks]:
                other = next(neighbours.setdefault(z, self._neighbours(z)), None)
                if other is not None:
                    yield other
                    break
            else:
                break
        yield from minimal_sets(problem, *self._limits, **self._question)

    def _useful(self, z: Set) -> Set:
        """What says more of the response. Its consequences do so only by extrapolation."""
        problem = self._study.problem
        near = problem.orientations.connected(problem.response, {*z, *problem.features})
        near |= problem.orientations.sure_ancestors(problem.response)
        return (self._allowed & near) - z - downstream(problem, z)

    def _neighbours(self, z: Set) -> Iterator[Set]:
        cost = self._study.problem.cost
        yield from (z - {n} for n in sorted(z - self._include, key=lambda n: (-cost(n), n)))
        yield from (z | {n} for n in sorted(self._useful(z), key=lambda n: (cost(n), n)))

    def notices(self) -> Iterator[str]:
        yield from dict.fromkeys(self._said)
        if exact := _exact_terms(self.found):
            yield (
                f"The standard error of the {listing(exact, most=4)} can be 0, as among tied "
                "values, and so says nothing about the sets. Only other terms can rank them."
            )
        if self._absent:
            yield f"No set with {listing(sorted(self._absent))} was tried: the table has no values."
        if faults := {z: e for z, e in self._faults.items() if not isinstance(e, Refusal)}:
            z = min(faults, key=len)
            sets = counted(len(faults), "set")
            yield f"{sets} could not be fitted, such as {braces(z)}. {faults[z]}"
