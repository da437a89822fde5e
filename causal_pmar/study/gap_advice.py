"""The `seen_if` lines that would declare a table's gaps, where following them can be right.

Gaps that are explained by always recorded variables V give an indicator R with the parents V and no
child. That graph implies that R is independent of everything else given V, so the lines are offered
only if the table does not contradict this, and if a plan exists for the amended graph.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from causal_pmar.analysis.plan import make_plan
from causal_pmar.analysis.problem import Problem
from causal_pmar.errors import Mend, Message, PmarError, listing
from causal_pmar.graph.admg import ADMG
from causal_pmar.learners.encoding import encoder_for
from causal_pmar.tables.columns.values import Column, Columns

_MOST_ROWS, _MOST_TERMS, _MOST_NODES = 20_000, 120, 12
#: Standard errors beyond which the gaps are taken to depend on a variable.
_EVIDENT = 3.5


@dataclass(frozen=True)
class GapAdvice:
    problem: Problem
    groups: Mapping[str, tuple[str, ...]]
    columns: Columns
    #: Where each indicator is 1.
    marks: Mapping[str, np.ndarray]
    #: NaN on unselected rows.
    y: np.ndarray

    def __call__(self, gaps: Mapping[str, np.ndarray]) -> str:
        problem = self.problem
        read = [n for n, names in self.groups.items() if self.columns.keys() >= set(names)]
        gappy = {
            node: np.any([gaps[name] for name in self.groups[node] if name in gaps], axis=0)
            for node in read
            if not gaps.keys().isdisjoint(self.groups[node])
        }
        if declared := [node for node in gappy if node in problem.seen_if]:
            return (
                f"The graph says that {declared[0]!r} is recorded wherever "
                f"{problem.seen_if[declared[0]]!r} is 1, which those rows contradict. Correct "
                "them, or let its seen_if name a node that is 1 exactly where it is recorded."
            )
        if len(gappy) > _MOST_NODES:
            return "Columns that are recorded together can be one node, with columns= and seen_if=."
        whole = [node for node in read if node not in gappy and node not in problem.seen_if]
        seen_if, patterns = self._indicators(gappy)
        dependence = None
        for parents in dict.fromkeys(
            [tuple(whole), tuple(n for n in whole if n in problem.features)]
        ):
            if found := next(
                filter(None, (self._cause(p, parents) for p in patterns.values())), None
            ):
                dependence = dependence or found
            elif self._has_plan(seen_if, patterns, parents):
                return _lines(seen_if, patterns, parents)
        return self._warning(list(gappy), seen_if, dependence)

    def _indicators(
        self, gappy: Mapping[str, np.ndarray]
    ) -> tuple[dict[str, str], dict[str, np.ndarray]]:
        """Each node's indicator, and where each new indicator is 0."""
        known = {name: ~passed for name, passed in self.marks.items()}
        seen_if, new = {}, dict[str, np.ndarray]()
        for node, rows in gappy.items():
            name = next((name for name, p in (known | new).items() if (p == rows).all()), None)
            if name is None:
                name = f"{node}_seen"
                while name in self.problem.graph or name in new:
                    name += "_"
                new[name] = rows
            seen_if[node] = name
        return seen_if, new

    def _has_plan(
        self, seen_if: Mapping[str, str], new: Iterable[str], parents: Iterable[str]
    ) -> bool:
        graph, edges = self.problem.graph, [(p, name) for name in new for p in parents]
        graph = ADMG([*graph.directed, *edges], graph.bidirected, [*graph.nodes, *new])
        try:
            make_plan(
                self.problem.replace(graph=graph, seen_if={**self.problem.seen_if, **seen_if})
            )
        except PmarError:
            return False
        return True

    def _cause(self, empty: np.ndarray, parents: Iterable[str]) -> str | None:
        """A variable with which the gaps go, beyond what the `parents` explain."""
        rows = np.random.default_rng(0).permutation(len(empty))[:_MOST_ROWS]
        given = [name for node in parents for name in self.groups[node]]
        each = max(_MOST_TERMS // max(len(given), 1), 1)
        terms = [_terms(self.columns[name][rows], each) for name in given]
        basis = np.column_stack([np.ones(len(rows)), *terms])
        others = {
            n: v for n, v in self.columns.items() if n not in given and isinstance(v, np.ndarray)
        }
        targets = {n: v * 1.0 for n, v in self.marks.items()} | {self.problem.response: self.y}
        for name, values in list((targets | others).items())[: 2 * _MOST_NODES]:
            known = ~np.isnan(values[rows])
            pair = np.column_stack([empty[rows][known], values[rows][known]])
            if known.sum() < basis.shape[1] + 10 or not np.ptp(pair, axis=0).all():
                continue
            pair = (pair - pair.mean(axis=0)) / pair.std(axis=0)
            left = pair - basis[known] @ np.linalg.lstsq(basis[known], pair)[0]
            product = left.prod(axis=1)
            if abs(product.sum()) > _EVIDENT * np.sqrt(product @ product) + 1e-6:
                return name
        return None

    def _warning(self, nodes: list[str], seen_if: Mapping[str, str], cause: str | None) -> str:
        names = listing(map(repr, nodes), most=4)
        stages = [name for name in seen_if.values() if name in self.marks]
        if stages and not cause:
            return (
                f"The gaps fall exactly where {stages[0]!r} is 0, as seen_if={stages[0]} would "
                "declare, but the correction needs values on those rows too. Take them from a "
                "sample of the population with --external, or choose another Z."
            )
        text = (
            f"The gaps in {names} go with {cause!r}, so declaring them as random with seen_if "
            "would leave a bias. "
            if cause
            else "No plan exists if these gaps are declared with seen_if as random. "
        )
        text += (
            "Give seen_if a node with an edge from each cause of the gaps, and `check` will say "
            "whether a correction exists."
        )
        if cause in self.marks:
            text += (
                f" If they fall at random among the rows with each value of {cause!r}, keep the "
                "complete rows and give each, with --weights, 1 over the share of complete rows "
                "among those with its value."
            )
        return text


def _terms(values: Column, most: int) -> np.ndarray:
    """A column's levels, or a broken line through its ranks."""
    if isinstance(values, pd.Categorical):
        return encoder_for(values)(values)[:, : max(most, 12)]
    ranks = pd.Series(values).rank(pct=True).to_numpy()
    knots = np.linspace(0, 1, min(most, 8), endpoint=False)
    scaled = (values - values.mean()) / (values.std() or 1)
    return np.column_stack([scaled, np.maximum(ranks[:, None] - knots, 0)])


def _word(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z_]\w*", name, re.ASCII) else f'"{name}"'


def seen_if_line(node: str, indicator: str) -> str:
    return f"{_word(node)} [seen_if={_word(indicator)}]"


def _lines(seen_if: Mapping[str, str], new: Mapping[str, object], parents: tuple[str, ...]) -> str:
    causes = " ".join(map(_word, parents))
    if parents:
        causes = f"{{{causes}}} -> " if len(parents) > 1 else f"{causes} -> "
    lines = [seen_if_line(node, name) for node, name in seen_if.items()]
    lines += [causes + _word(name) for name in new]
    stages = [name for name in dict.fromkeys(seen_if.values()) if name not in new]
    assumed, ending = [], ""
    if stages:
        assumed += [
            f"the values are recorded only where {listing(stages)} is 1, as the table shows"
        ]
    if new:
        only = f"nothing but {listing(parents)}" if parents else "nothing"
        assumed.append(
            f"whether a value is recorded depends on {only}: not on the value itself, the "
            "selection or the response"
        )
        ending = " If anything else causes the gaps, add its edge too."
    text = (
        "To model the gaps instead, add these lines to the graph:\n"
        + "".join(f"  {line}\n" for line in lines)
        + f"They say that {', and that '.join(assumed)}.{ending}"
    )
    claim = f"depend only on {listing(parents, most=4)}" if parents else "fall at random"
    claim = claim if new else f"are where {listing(stages, word='or')} is 0"
    label = f"Declare that the gaps in {listing(seen_if, most=3)} {claim}"
    return Message(text, "", [Mend(label, lines="\n".join(lines))])
