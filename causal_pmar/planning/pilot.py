"""A pilot's labelled rows below the candidates, as one study that `estimate` could answer.

The candidates alone are its population. The pilot's rows weigh next to nothing in it, and their
chances of being labelled are such that they stand for the candidates.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from causal_pmar.analysis.options import Options
from causal_pmar.analysis.plan import Refusal
from causal_pmar.analysis.problem import Problem
from causal_pmar.analysis.search.rules import with_known_chance
from causal_pmar.correction.culprits import culprits
from causal_pmar.correction.empty_regions import empty_regions
from causal_pmar.correction.intervals import FEWEST_EVENTS, FEWEST_ROWS
from causal_pmar.errors import PmarError, collected_warnings, counted, listing, prefixed, warn
from causal_pmar.estimation.from_graph import GraphRegressor
from causal_pmar.graph.admg import as_names
from causal_pmar.inference.asked import Asked
from causal_pmar.inference.questions import Questions
from causal_pmar.learners.encoding import take
from causal_pmar.learners.regression import Regression
from causal_pmar.planning.goals import Goal, columns_used, goals_of
from causal_pmar.study.data import Data
from causal_pmar.study.design import read_design
from causal_pmar.study.gap_policy import incomplete_rows
from causal_pmar.study.study import Study
from causal_pmar.tables.columns.codes import MissingCodes, columns_named
from causal_pmar.tables.columns.outcomes import positives
from causal_pmar.tables.columns.schema import decide
from causal_pmar.tables.columns.values import Columns
from causal_pmar.tables.frames import pick

CANDIDATES = "the candidates"
#: The most candidates to which the models are applied. Trees extend the result to the others.
MOST_STACKED = 10_000
#: The share of candidates without similar pilot rows that is told of.
_UNLIKE = 0.05
#: The pilot's weight over the candidates', and the most that one of its rows counts for.
_SLIGHT, _HEAVIEST = 1e-3, 10


def labelling_node(problem: Problem) -> str:
    """The node that is 1 on the rows that are drawn."""
    if len(nodes := with_known_chance(problem)) > 1:
        raise PmarError(
            f"The graph selects in stages, {listing(nodes)}, and a known probability must be that "
            "of passing them all, which a design does not decide. Allocation needs one stage."
        )
    return nodes[0]


def labelling_stage(data: Data) -> int:
    """The last stage at which rows are lost. Labels are of use only on rows that reach it."""
    return max(data.named_stages.values())


def hidden_nodes(problem: Problem) -> tuple[str, ...]:
    """The variables that labelling a row reveals."""
    node = labelling_node(problem)
    hidden = [name for name in problem.seen_if if node in problem.recorded_if(name)]
    return tuple(dict.fromkeys([problem.response] * (node in problem.selections) + hidden))


def stated_labels(study: Study) -> dict[str, str]:
    """The value that the options say counts as 1, for the response and for indicators."""
    problem = study.problem
    nodes = (problem.response, *problem.indicators)
    names = {name: node for node in nodes for name in (node, *study.groups[node])}
    return positives(study.options.positive, problem.response, names)


@contextmanager
def _about(place: str) -> Iterator[None]:
    try:
        yield
    except PmarError as error:
        raise type(error)(prefixed(f"{place}: ", error)) from None


class Stack:
    """The rows of `goals` are the candidates at the places `rows`, and then the labelled ones."""

    def __init__(
        self,
        pilot: Study,
        candidates: pd.DataFrame,
        model: GraphRegressor,
        asked: Asked,
        rng: np.random.Generator,
    ) -> None:
        self._pilot, self._candidates, self._model = pilot, candidates, model
        self._asked, self._node = asked, labelling_node(pilot.problem)
        self.rows = np.sort(rng.permutation(len(candidates))[:MOST_STACKED])
        given = pilot.options.weights
        if isinstance(given, str):
            given = pick(candidates, [given], where=CANDIDATES)[given]
        design = read_design({"weights": given}, len(candidates), CANDIDATES)
        #: Each candidate's survey weight.
        self.weights = np.ones(len(candidates))
        if design.weights is not None:
            self.weights = design.weights * design.unit
        if not (alone := list(filter(self._needs_labels, self._pilot_goals()))):
            raise PmarError(
                f"The question needs nothing that {self._node} hides, and so no labels. Ask one "
                f"about {listing(hidden_nodes(pilot.problem))}, such as --coefficients or --effect."
            )
        each = [goal.analysis.data for goal in alone]
        labelled = np.unique(np.concatenate([data.origin[data.selected] for data in each]))
        #: How many of the pilot's rows are labelled.
        self.labelled = len(labelled)
        self._require_enough(alone)
        #: The columns that labelling reveals.
        self.hidden = self._columns_of(hidden_nodes(pilot.problem))
        used = [column for goal in alone for column in columns_used(goal.analysis)]
        named = [pilot.column(n) or n for n in pick(pilot.table, (), optional=asked.columns)]
        used = [column for column in used if column in pilot.owners]
        #: The candidates' columns on which the probabilities may depend.
        self.names = [c for c in dict.fromkeys([*used, *named]) if c not in self.hidden]
        self._require_recorded()
        if (response := pilot.groups[pilot.problem.response][0]) not in self.hidden:
            pick(candidates, [response], where=CANDIDATES)
        with collected_warnings(), _about("With the candidates and the pilot together"):
            goals = goals_of(Questions(self._stacked(labelled), self._lenient, asked))
        self.goals = list(filter(self._needs_labels, goals))
        self._require_last()

    def _require_last(self) -> None:
        """A later stage's model would be fitted on drawn rows, and take over their imbalance."""
        for data in (goal.analysis.data for goal in self.goals):
            if data.propensity is None or [*data.named_stages][-1] != self._node:
                raise PmarError(
                    f"For this question the stages are {listing(data.named_stages)}, and "
                    f"allocation needs {self._node} to be the last, on its own. Label a simple "
                    "random sample, or do without the variables that have gaps."
                )

    def _needs_labels(self, goal: Goal) -> bool:
        return any(self._node in stage.name.split(" and ") for stage in goal.analysis.data.stages)

    def _columns_of(self, nodes: Iterable[str]) -> list[str]:
        return [column for node in nodes for column in self._pilot.groups[node]]

    @property
    def _lenient(self) -> GraphRegressor:
        settings = self._model.get_params(deep=False)
        return GraphRegressor(**settings | self._reading)

    @property
    def _reading(self) -> dict[str, Any]:
        """For the stack, whose gaps have been told of, and whose labelled rows are marked 1."""
        positive = {n: v for n, v in stated_labels(self._pilot).items() if n != self._node}
        dropped = self._pilot.options.missing == "drop"
        return {"missing": "drop" if dropped else "impute", "positive": positive}

    def _options(self, chances: np.ndarray) -> Options:
        """Without the design, which is that of the candidates' sample and not of their labels."""
        plain: dict[str, Any] = dict.fromkeys(self._pilot.options.given("design"))
        plain["propensity"] = chances
        return replace(self._pilot.options, **plain)

    def _pilot_goals(self) -> list[Goal]:
        """Reading the pilot by itself checks it, and the question."""
        pilot = self._pilot
        # The plan is that for known chances, and in hindsight each row's is 1 or 0.
        marks = pilot.marks.get(self._node, np.ones(len(pilot.table)))
        study = replace(pilot, options=self._options(np.nan_to_num(marks)))
        with _about("In the pilot"):
            goals = goals_of(Questions(study, self._model, self._asked))
        if any(goal.analysis.plan.needs_known for goal in goals):
            raise Refusal(
                f"By the graph {self._node} depends on something that the candidates do not have, "
                "or that is not in Z. A drawn sample depends on recorded columns alone, so remove "
                f"the other edges at {self._node}; how the pilot was selected can cost precision, "
                "but causes no bias. If drawn rows can still go unlabelled for such a reason, no "
                "allocation corrects that."
            )
        return goals

    def _require_enough(self, goals: list[Goal]) -> None:
        data = goals[0].analysis.data
        mend = "Label more rows, drawn at random, and try again."
        if self.labelled < FEWEST_ROWS:
            raise PmarError(
                f"The pilot is too small: it has {counted(self.labelled, 'labelled row')}, and "
                f"telling where labels vary takes at least {FEWEST_ROWS}. {mend}"
            )
        y, name = data.y[data.selected], self._pilot.problem.response
        if not np.ptp(y):
            raise PmarError(
                f"The pilot is too small: {name} is the same on all of its {self.labelled:,} "
                f"labelled rows, so it does not show where labels vary. {mend}"
            )
        if data.response.has_events and (rarer := int(min(y.sum(), (1 - y).sum()))) < FEWEST_EVENTS:
            warn(
                f"The pilot is small: the rarer value of {name} is on only {counted(rarer, 'row')}"
                ". Little can be gained, and the expected widths are rough."
            )

    def _require_recorded(self) -> None:
        problem, options = self._pilot.problem, self._pilot.options
        later = problem.orientations.possible_descendants(self._node)
        if early := [c for c in self.names if self._pilot.owners.get(c) in later]:
            raise PmarError(
                f"By the graph {self._node} affects {listing(early)}, which therefore cannot be "
                "known before the sample is drawn. Plan without it."
            )
        declared = [*self._columns_of(problem.seen_if), *self._named(options.empty_is_value)]
        whole = {n: v for n, v in self.columns.items() if n in self._pilot.owners.keys() - declared}
        incomplete_rows(
            whole, len(self.weights), options.missing or "error", CANDIDATES, advise=lambda _: ""
        )

    def _named(self, given: Any) -> list[str]:
        names = as_names(given)
        return [c for name in names for c in columns_named(name, self.names, self._pilot.groups)]

    @cached_property
    def columns(self) -> Columns:
        """The columns `names`, for every candidate."""
        pick(self._candidates, self.names, where=CANDIDATES)
        with _about("In the candidates"):
            return self._read(self._candidates)

    def _read(self, table: pd.DataFrame) -> Columns:
        pilot = self._pilot
        types = {c: kind for node, kind in pilot.problem.types.items() for c in pilot.groups[node]}
        types |= dict.fromkeys(self._named(pilot.options.categorical), "categorical")
        codes = MissingCodes.of(pilot.options.na_values).by_header(self.names, pilot.groups)
        return decide(pick(table, self.names), types, codes)[1]

    def _stacked(self, labelled: np.ndarray) -> Study:
        pilot, size = self._pilot, len(self.rows) + len(labelled)
        (flag,) = pilot.groups[self._node]
        others = [str(header) for header in pilot.table if pilot.column(str(header)) is None]
        wanted = [c for c in dict.fromkeys([*pilot.owners, *others]) if c != flag]
        known = pick(self._candidates, (), optional=[c for c in wanted if c not in self.hidden])
        found = pick(pilot.table, (), optional=wanted)
        table = {flag: pd.Series(np.arange(size) >= len(self.rows), dtype=int)}
        for name, values in found.items():
            values = values.iloc[labelled].set_axis(range(len(self.rows), size))
            if name in known:
                above = known[name].iloc[self.rows].reset_index(drop=True)
                table[name] = pd.concat([above, values])
            else:
                table[name] = values.reindex(range(size))
        for name in found.keys() - known.keys() - {*self.hidden}:
            if name in pilot.owners:
                del table[name]
        frame, weights = pd.DataFrame(table), self.weights[self.rows]
        odds = _SLIGHT * self._likeness(frame)
        own = np.full(len(labelled), _SLIGHT * weights.sum() / len(labelled))
        options = replace(self._options(odds / (1 + odds)), **self._reading)
        return Study(pilot.problem, replace(options, weights=np.append(weights, own)), frame)

    def _likeness(self, stacked: pd.DataFrame) -> np.ndarray:
        """How much more common rows like each are in the pilot than among the candidates."""
        theirs, size = self.weights[self.rows], len(stacked)
        weights = np.append(theirs / theirs.mean(), np.ones(size - len(theirs)))
        columns, labelled = self._read(stacked), (np.arange(size) >= len(theirs)) * 1.0
        fit = Regression("auto", columns, labelled, kind="binary", weights=weights, seed=0)
        share = fit.predict(columns, size).clip(max=0.999)
        return np.maximum(share / (1 - share) * (1 - fit.mean) / fit.mean, 1 / _HEAVIEST)

    def unlike(self) -> np.ndarray:
        """Which of the `rows` have no similar labelled rows in the pilot; it warns of many."""
        analysis = max((goal.analysis for goal in self.goals), key=lambda a: len(a.data.columns))
        data = analysis.data.take(analysis.data.reached[labelling_stage(analysis.data)])
        names = [name for name in self.names if name in data.columns]
        if not names:
            return np.zeros(len(self.rows), dtype=bool)
        columns, theirs = take(data.columns, slice(None), names), data.origin < len(self.rows)
        unlike = empty_regions(columns, ~theirs) & theirs
        if (share := unlike.sum() / theirs.sum()) > _UNLIKE:
            blamed, place = culprits(columns, unlike)
            warn(
                f"The candidates are unlike the pilot: for {share:.0%} of them it has no labelled "
                f"rows with similar {listing(blamed, most=6)}{place and f', namely where {place}'}"
                ". The estimate stays unbiased, but the expected widths may be wrong. Check that "
                "both tables have the same units and codes, or add such rows to the pilot."
            )
        return np.isin(np.arange(len(self.rows)), data.origin[unlike])
