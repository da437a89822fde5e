"""The true answers to `estimate`'s questions, from a census of a model's population.

`estimate`'s own quantities are solved on rows in which nothing is hidden, so that the terms have
its names and meanings. An effect comes from setting the cause, with the same noise in every arm.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from causal_pmar._parallel import Workers
from causal_pmar.analysis.effects import adjustment, confounding_path
from causal_pmar.analysis.plan import Refusal, make_plan
from causal_pmar.correction.intervals import Sampling
from causal_pmar.correction.linearised import Linearised, ratio
from causal_pmar.correction.nuisances import Signal
from causal_pmar.errors import PmarError, collected_warnings, unknown
from causal_pmar.graph.admg import ADMG
from causal_pmar.inference.asked import Asked
from causal_pmar.inference.estimate import Inquiry, read_study
from causal_pmar.inference.quantity import Term
from causal_pmar.inference.questions import Questions
from causal_pmar.learners.regression import Regression
from causal_pmar.simulation.mechanisms import Columns
from causal_pmar.simulation.model import Model

COLUMNS = ("quantity", "term", "value", "mc_error")
Row = tuple[str, str, float, float]

_ORDER = ("mean", "share", "total", "quantile", "contrast", "effect", "coefficient", "accuracy")
#: The rows for what needs a regression, and the most columns on which rows are matched directly.
_FITTED_ROWS, _MATCHED_COLUMNS = 50_000, 3


def asked_of(questions: Mapping[str, Any]) -> Asked:
    """The questions, without those that are about an estimate and not about the population."""
    asked, others = Asked.split(questions)
    for name in others:
        raise unknown("question", name, vars(asked))
    return replace(asked, bounds=None, tipping=False)


class Census:
    """Many rows of a model, as its own `columns` and as a `table` without gaps."""

    def __init__(self, model: Model, draws: int, seed: int) -> None:
        self._model, self._problem, self._seed = model, model.problem, seed
        rng = np.random.default_rng(seed)
        self._columns, _ = model.draw(draws, rng)
        self._table = model.table(self._columns, (), rng)

    def answers(self, asked: Asked, rows: int | None) -> pd.DataFrame:
        """A total is that of a population of `rows`."""
        if asked.total and rows is None:
            raise PmarError("A total needs the population's size; pass rows= too.")
        with collected_warnings():  # they are about samples, and about the census's own graph
            found = list(self._described(replace(asked, contrast=None, effect=None), rows or 1))
            if asked.contrast is not None:
                found += self._contrast(asked.contrast)
            if asked.effect is not None:
                found += self._effect(asked.effect)
        found.sort(key=lambda row: _ORDER.index(row[0]))
        return pd.DataFrame(found, columns=COLUMNS)

    def _study(self, features: Sequence[str], asked: Asked, rows: int | None = None) -> Any:
        """The census as a study in which every row is selected."""
        problem, selection = self._problem, "selected"
        while selection in problem.graph or selection in self._table:
            selection += "_"
        causes = [n for n in problem.features + problem.measurable if n in self._model.names]
        nodes = {*causes, problem.response}
        plain = type(problem)(
            ADMG([(node, problem.response) for node in causes], nodes=[*nodes, selection]),
            features,
            problem.response,
            selection,
            columns={node: names for node, names in problem.columns.items() if node in nodes},
        )
        options = {"empty_is_value": sorted(self._model.optional) or None}
        return *read_study(plain, self._table[:rows], None, None, asked, options), asked

    def _described(self, asked: Asked, rows: int) -> Iterator[Row]:
        for part in Questions(*self._study(self._problem.features, asked)).parts:
            quantity, data = part.quantity(), part.analysis.data
            sampling = Sampling(data)
            for term, solved in zip(quantity.terms, quantity.of(Signal.naive(data)), strict=True):
                value, error, *_ = sampling.interval([solved], asked.level)
                scale = rows / len(data) if term.quantity == "total" else 1
                yield term.quantity, term.name, value * scale, error * scale

    def _node(self, text: str) -> str:
        """The node that NAME or NAME=LEVEL speaks of."""
        study = self._study(self._problem.features, Asked(), 1)[0]
        name = str(text).partition("=")[0].strip()
        column = study.column(text) or study.column(name)
        return name if column is None else study.owners[column]

    def _contrast(self, text: str) -> list[Row]:
        problem, node, asked = self._problem, self._node(text), Asked(contrast=text, repeats=1)
        features = problem.features
        if node in features:
            plan = make_plan(problem, keep=[node], force=True)
            features = tuple(n for n in features if n == node or n in plan.final_inputs)
            true = problem.replace(graph=self._model.graph, reversible=(), uncertain=())
            if len(self._model.names[node]) == 1 and confounding_path(true, node) is None:
                return self._intervened("contrast", text, node, set(features) - {node})
        table = Inquiry(*self._study(features, asked, _FITTED_ROWS)).answer(None, Workers()).table
        return [tuple(row[:4]) for row in table.to_numpy() if row[0] == "contrast"]

    def _effect(self, text: str) -> list[Row]:
        problem, node, names = self._problem, self._node(text), self._model.names
        try:
            held = adjustment(problem, node, names).adjustment_set
        except Refusal:
            usable = set(problem.features + problem.measurable).intersection(names)
            held = tuple(usable.intersection(problem.graph.parents(node)))
        if len(names.get(node, ())) != 1:
            raise PmarError(
                f"The cause of an effect must be one simulated column, and {node!r} has "
                f"{len(names.get(node, ()))}. Give the cause a node of its own."
            )
        return self._intervened("effect", text, node, set(held))

    def _intervened(self, name: str, text: str, node: str, held: set[str]) -> list[Row]:
        terms = Questions(*self._study([node], Asked(contrast=text))).parts[-1].quantity().terms
        model, values = self._model, self._columns[node]
        response = partial(model.intervened, self._columns, node, seed=self._seed)
        if len(terms[0].groups) == 1:
            # Each row is set to the values of two rows like it. That weights it by Var(A | C).
            first, second = (values[rows] for rows in self._neighbours(node, held))
            step = first - second
            found = [ratio(step * (response(first) - response(second)), step**2 * 1.0)]
        else:
            arm = cache(lambda value: response(np.full(len(values), value)))
            found = [
                _compared(term, arm, values, self._columns[model.problem.response])
                for term in terms
            ]
        return [
            (name, term.name, each.value, float(np.linalg.norm(each.influence)))
            for term, each in zip(terms, found, strict=True)
        ]

    def _neighbours(self, node: str, held: set[str]) -> tuple[np.ndarray, np.ndarray]:
        """For each row, two others with nearly its held columns, or the cause that they predict."""
        frame = self._table[[c for each in sorted(held) for c in self._model.names[each]]]
        columns: Columns = {c: pd.factorize(frame[c], sort=True)[0] * 1.0 for c in frame}
        order = np.arange(len(frame))
        if len(columns) > _MATCHED_COLUMNS:
            some = {name: values[:_FITTED_ROWS] for name, values in columns.items()}
            fit = Regression(
                "boosting", some, self._columns[node][:_FITTED_ROWS] * 1.0, kind="number", seed=0
            )
            order = np.argsort(fit.predict(columns, len(frame)), kind="stable")
        elif columns:
            ranks = np.column_stack([c / max(c.max(), 1) for c in columns.values()])
            order = KDTree(ranks, leafsize=4).indices
        place = np.argsort(order)
        inner = place.clip(2, len(order) - 3)
        return order[inner - 1], order[inner + 1]


def _compared(
    term: Term, arm: Callable[[float], np.ndarray], cause: np.ndarray, response: np.ndarray
) -> Linearised:
    """The difference, risk ratio or odds ratio between a term's two levels."""
    arms = [arm(cause[rows.argmax()]) for rows in term.groups.values()]
    if term.events is not None:
        arms = [y == response[term.events.argmax()] for y in arms]
    means = [ratio(y * 1.0, np.ones(len(y))) for y in arms]
    if not term.after_difference:
        return means[0] - means[1]
    if not all(0 < mean.value < 1 for mean in means):
        return Linearised.unknown(len(cause))
    logs = []
    for mean in means:
        rest = 1 - mean.value if term.after_difference == 2 else 1
        logs.append(mean.mapped(np.log(mean.value / rest), 1 / (mean.value * rest)))
    gap = logs[0] - logs[1]
    return gap.mapped(np.exp(gap.value), np.exp(gap.value))
