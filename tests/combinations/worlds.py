"""Random small graphs, each with a distribution that is known exactly."""

import random
from itertools import combinations, product

import networkx as nx
import numpy as np
import pandas as pd

import causal_pmar as pmar
from tests import oracles

#: The values of each kind of response.
RESPONSES = {"number": (-1.5, 0.5, 4.0), "binary": (0.0, 1.0), "labels": ("bus", "car", "foot")}


def random_problem(rng: random.Random, *, selected: bool, gaps: bool, outcome_led: bool):
    """A is a feature. The indicators are S1 and S2, which hide Y, and R1 and R2, which do not."""
    features = ["A", "X"][: rng.choice([1, 2, 2])]
    rest = ["V", "W"][: rng.choice([1, 2, 2])]
    selections = ["S1", "S2"][: rng.choice([1, 1, 1, 2]) * selected]
    marks = ["R1", "R2"][: rng.choice([1, 1, 2]) * (gaps or not selected)][: 3 - len(selections)]
    indicators = selections + marks
    nodes = [*features, *rest, "Y"]
    rng.shuffle(nodes)
    if rng.random() < 0.6:
        nodes.sort(key="Y".__eq__)
    for name in indicators:
        last = max((nodes.index(n) + 1 for n in selections if n in nodes), default=0)
        early = rng.randint(last if name in selections else 0, len(nodes))
        nodes.insert(early if rng.random() < 0.2 else len(nodes), name)

    def chance(tail, head):
        if "Y" in (tail, head) and {tail, head} & set(indicators):
            return (
                0.9 if (head, outcome_led) == ("S1", True) else 0.1 if head in selections else 0.3
            )
        if head == "S1" and outcome_led:
            return 0.15
        return 0.2 if tail in indicators else 0.4 if head in indicators else 0.6

    pairs = list(combinations(nodes, 2))
    arrows = [pair for pair in pairs if rng.random() < chance(*pair)]
    arcs = rng.sample(pairs, rng.random() < 0.25)
    hidden = rng.sample(features + rest, len(features + rest))
    seen_if = dict(zip(hidden, marks, strict=False))
    if gaps:
        seen_if |= {n: rng.choice(indicators) for n in hidden[len(marks) :] if rng.random() < 0.15}
    if "S2" in selections and rng.random() < 0.5:
        seen_if["S2"] = "S1"
    privileged = [node for node in rest if rng.random() < 0.8] if rng.random() < 0.5 else []
    graph = pmar.ADMG(arrows, arcs, nodes)
    return pmar.Problem(graph, features, "Y", selections, privileged, seen_if=seen_if)


class World:
    """`cells` has a row for each combination of all the nodes' values, and `mass` its chance."""

    def __init__(self, problem, response, seed):
        self.problem, self.response, rng = problem, response, np.random.default_rng(seed)
        dag, levels = oracles.as_dag(problem.graph), RESPONSES[response]
        nodes = list(nx.lexicographical_topological_sort(dag, key=str))
        sizes = {node: len(levels) if node == "Y" else 2 for node in nodes}
        grid = np.array(list(product(*map(range, sizes.values())))).T
        codes = dict(zip(nodes, grid, strict=True))
        #: Each node's chance of the value that it has, and of 1, given its parents.
        self.factors, self.chances = {}, {}
        for node in nodes:
            parents = sorted(dag.predecessors(node), key=str)
            table = rng.uniform(1, 5, [*(sizes[p] for p in parents), sizes[node]])
            table[..., 1] *= 1.7 if node in problem.indicators else 1
            table /= table.sum(axis=-1, keepdims=True)
            given = tuple(codes[p] for p in parents)
            self.factors[node] = table[(*given, codes[node])]
            self.chances[node] = table[(*given, np.ones(grid.shape[1], dtype=int))]
        self.mass = np.prod(list(self.factors.values()), axis=0)
        self.cells = pd.DataFrame({node: codes[node] for node in problem.graph.nodes})
        self.cells["Y"] = np.array(levels)[codes["Y"]]

    def passing(self, indicators):
        return (self.cells[list(indicators)] == 1).all(axis=1).to_numpy()

    def shows(self, node):
        """The cells in which a node is recorded."""
        own = self.problem.selections if node == "Y" else ()
        return self.passing({*own, *oracles.needs(self.problem, [node, *own])})

    @property
    def observed(self):
        return pd.DataFrame({n: values.where(self.shows(n)) for n, values in self.cells.items()})

    def mean(self, values, rows=True):
        return float(np.average(values, weights=self.mass * rows))

    def regression(self, values, given, rows=True):
        """The mean of the values among the `rows` that have each cell's `given` nodes."""
        key = self.cells[list(given)].to_numpy() @ 2 ** np.arange(len(given))
        key, mass = key.astype(int), self.mass * rows
        return (np.bincount(key, mass * values) / np.bincount(key, mass))[key]

    def standardised(self, values, level):
        """The mean if every row were like those with A at the level and the same X."""
        held = [node for node in self.problem.features if node != "A"]
        return self.mean(self.regression(values, held, self.cells.A.to_numpy() == level))

    def intervened(self, values, level):
        return self.mean(values, (self.cells.A.to_numpy() == level) / self.factors["A"])
