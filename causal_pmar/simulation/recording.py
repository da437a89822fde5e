"""What a simulated table records: each node's columns, and the rows on which it has them."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Mapping
from fnmatch import fnmatchcase
from itertools import islice
from typing import Any

import numpy as np

from causal_pmar.analysis.planning.from_verdict import choose_z
from causal_pmar.analysis.problem import Problem
from causal_pmar.analysis.search.rules import with_known_chance
from causal_pmar.errors import PmarError

_PER_PATTERN = 3


class Recording:
    """Which indicators must be 1 for each node to be seen."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        #: The indicators that are all 1 where every feature is recorded, and PMAR's stages.
        self.gate, self.stages = problem.recorded_if(problem.features), problem.selections
        if problem.is_staged:
            verdict, _ = choose_z(problem, None, ())
            self.stages = tuple(s.indicator for s in verdict.stages if not s.is_trivial)
        needs = {node: {indicator} for node, indicator in problem.seen_if.items()}
        needs[problem.response] = set(problem.selections)
        selections = [node for node in self.gate + self.stages if node in problem.selections]
        for place, node in enumerate(selections):
            if node not in self.gate:
                needs.setdefault(node, set()).update(selections[:place])
        self._needs = {node: indicators for node, indicators in needs.items() if indicators}
        #: The indicators whose chances multiply to that of passing every stage. If having the
        #: features leaves no stage, they are those to which known probabilities refer.
        self.weighed = self.with_their_causes(self.stages, but=self.gate)
        if not self.stages:
            self.weighed = self.with_their_causes(with_known_chance(problem))

    def with_their_causes(self, nodes: Collection[str], but: Collection[str] = ()) -> set[str]:
        """These indicators and, in turn, their parents among the indicators, which must be 1."""
        found, others = list(nodes), set(self._problem.indicators).difference(but)
        for node in found:
            found += others.intersection(self._problem.graph.parents(node)).difference(found)
        return set(found)

    def required(self, node: str) -> list[str]:
        """The indicators that are all 1 where the node is recorded."""
        found = sorted(self._needs.get(node, ()))
        for indicator in found:
            found += sorted(self._needs.get(indicator, set()).difference(found))
        return found

    def seen(self, node: str, columns: Mapping[str, Any]) -> np.ndarray | None:
        """The rows of complete data on which the node is recorded; None for all."""
        required = self.required(node)
        return np.all([columns[name] == 1 for name in required], axis=0) if required else None


def column_names(problem: Problem) -> dict[str, tuple[str, ...]]:
    """Each node's columns in a simulated table, with a few names invented for a pattern."""
    names: dict[str, tuple[str, ...]] = {node: (node,) for node in problem.graph.nodes}
    grouped = {n: p for n, p in problem.columns.items() if p and n not in problem.latent}
    owner = {node: node for node in problem.graph.nodes if node not in grouped}
    for node, patterns in grouped.items():
        others = [p for other in grouped if other != node for p in grouped[other]]
        own: list[str] = []
        for pattern in patterns:
            if re.search(r"[*?]", pattern):
                free = (
                    name
                    for name in _matches(pattern)
                    if name not in problem.graph and not any(fnmatchcase(name, p) for p in others)
                )
                own += islice(free, 1 if node in problem.indicators else _PER_PATTERN)
            elif owner.setdefault(pattern, node) == node:
                own.append(pattern)
            else:
                raise PmarError(
                    f"The column {pattern!r} belongs both to {owner[pattern]} and to {node}; "
                    "give each column to one node."
                )
        if not own:
            raise PmarError(
                f"Cannot invent a column that matches {', '.join(patterns)} and no other node; "
                f"list a name in the columns of {node}."
            )
        names[node] = tuple(dict.fromkeys(own))[: 1 if node == problem.response else None]
    return names


def _matches(pattern: str) -> Iterator[str]:
    plain = re.sub(r"\[([^!\]])[^\]]*\]", r"\1", pattern)
    for number in range(1, 100):
        name = plain.replace("*", str(number)).replace("?", str(number % 10))
        if fnmatchcase(name, pattern):
            yield name
