"""Nodes whose names are so alike that one is probably a misspelling of the other."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

from causal_pmar.analysis.diagram import Diagram
from causal_pmar.analysis.problem import Problem

_WORD = re.compile(r"[A-Z]?[a-z]+|\d+|[^\W\d_]+")
_SHORTEST, _LONGEST = 4, 30  # shorter words often differ by one letter on purpose
_MOST_EDGES = 2  # a slip is seldom made more often
_MOST_ALIKE = 4  # more names of one pattern are a series


class Misspelling(NamedTuple):
    """`node` is probably meant to be `meant`. Printing it gives the warning."""

    node: str
    meant: str

    def __str__(self) -> str:
        return (
            f"The nodes {self.node!r} and {self.meant!r} are two variables with nearly one name. "
            f"If {self.node!r} is a misspelling, mend it: the verdict is for the graph as written."
        )


def misspellings(item: Problem | Diagram) -> list[Misspelling]:
    """The pairs that differ only in case or punctuation, or by one letter inside a long word.

    A pair is let be if an edge joins it, or if both are declared with a mark of their own; and one
    that differs by a letter, also if both have many edges.
    """
    diagram, alike = Diagram.of(item), defaultdict(list)
    graph = diagram.graph
    for node in graph.nodes:
        for key in set(_keys(node)):
            alike[key].append(node)
    pairs = {
        pair
        for nodes in alike.values()
        if len(nodes) <= _MOST_ALIKE
        for pair in combinations(nodes, 2)
    }
    declared = {node for nodes in diagram.roles.values() for node in nodes}
    declared.update(diagram.costs, diagram.columns, diagram.types, diagram.seen_if)
    declared.update(
        node for node in diagram.annotations.nodes if diagram.annotations.description(node)
    )

    def neighbours(node: str) -> set[str]:
        return {*graph.parents(node), *graph.children(node), *graph.spouses(node)}

    found = []
    for pair in sorted(pairs):
        node, meant = sorted(pair, key=lambda n: (n in declared, len(neighbours(n))))
        rare = min(len(neighbours(n)) for n in pair) <= _MOST_EDGES
        if node in declared or meant in neighbours(node):
            continue
        if _plain(node) == _plain(meant) or (rare and _is_one_slip(_plain(node), _plain(meant))):
            found.append(Misspelling(node, meant))
    return found


def _plain(name: str) -> str:
    """Without case, and without the punctuation between letters."""
    return re.sub(r"(?<!\d)[\s_.]+|[\s_.]+(?!\d)", "", name).casefold()


def _keys(name: str) -> Iterator[str]:
    """The plain name, and that without any one letter of a long word but the first."""
    yield _plain(name)
    for word in _WORD.finditer(name):
        if _SHORTEST < len(word[0]) <= _LONGEST and not word[0].isdigit():
            yield from (
                _plain(name[:i] + name[i + 1 :]) for i in range(word.start() + 1, word.end())
            )


def _is_one_slip(a: str, b: str) -> bool:
    """For names that share a key: whether a letter is missing or changed, or two are swapped."""
    if len(a) != len(b):
        return True
    places = [i for i in range(len(a)) if a[i] != b[i]]
    first, last = places[0], places[-1]
    return first == last or (last == first + 1 and a[first] + a[last] == b[last] + b[first])
