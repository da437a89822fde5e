"""Fitting each column's mechanism to the pilot, from the causes to the effects."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from causal_pmar.errors import PmarError, counted, listing
from causal_pmar.graph.admg import ADMG
from causal_pmar.graph.edges import BIDIRECTED, DIRECTED, Edge
from causal_pmar.simulation.pilot.mechanisms import Fitted, Noise, Score
from causal_pmar.simulation.pilot.probit import FREE, ends_of, fit_probit
from causal_pmar.simulation.pilot.residuals import Residuals
from causal_pmar.simulation.pilot.rows import Pilot
from causal_pmar.simulation.pilot.scales import LEAST_SHARED, Blocks, Marginal, Rank, Terms
from causal_pmar.simulation.pilot.weighting import Weighting, effective

LEAST_ROWS, _MOST_ROWS = 30, 20_000
#: The share of an ancestor's noise that the parents must leave unexplained for it to be an input.
_DISTINCT = 0.1


def projected(graph: ADMG, latent: Sequence[str]) -> ADMG:
    """The graph of the other nodes, with an edge for each path through the latent ones."""
    sources: dict[str, set[str]] = {}
    arrows = []
    for node in graph.topological_order():
        sources[node] = {node}.union(*(sources[p] for p in graph.parents(node) if p in latent))
        causes = {parent for source in sources[node] for parent in graph.parents(source)}
        arrows += [(cause, node) for cause in causes if cause not in latent and node not in latent]
    nodes = [node for node in graph.nodes if node not in latent]
    near = {n: sources[n].union(*map(graph.spouses, sources[n])) for n in nodes}
    arcs = [(a, b) for a, b in combinations(nodes, 2) if near[a] & sources[b]]
    return ADMG(arrows, arcs, nodes)


class Fitting:
    """Making it fits every mechanism. It holds the pilot's rows, and its results do not."""

    def __init__(self, pilot: Pilot) -> None:
        self._pilot, self._problem = pilot, pilot.problem
        self.graph = projected(pilot.problem.graph, pilot.problem.latent)
        self.mechanisms: dict[str, Fitted] = {}
        self.noise = Noise()
        #: For each indicator, its parents that must be 1 for it to be.
        self.gates: dict[str, list[str]] = {}
        #: The edges that the mechanisms lack.
        self.dropped: list[Edge] = []
        #: What was assumed; the `doubts` bear on the population itself.
        self.notes: list[str] = []
        self.doubts: list[str] = []
        self._scales = {key: self._scale(key) for key in pilot.values}
        self._weighting, self._rng = Weighting(pilot), np.random.default_rng(0)
        self._residuals = Residuals(self.noise, len(pilot.weights), self._rng)
        self._inputs: dict[str, list[str]] = {}
        for node in self.graph.topological_order():
            self._fit_node(node)

    def _scale(self, key: str) -> Rank | int:
        values, look = self._pilot.values[key], self._pilot.looks[key]
        self._require_rows(look.name, known := ~np.isnan(values), ())
        if look.labels is not None:
            return len(look.labels.categories)
        return Rank(values[known], self._pilot.copies)

    def _require_rows(self, name: str, rows: np.ndarray, given: Sequence[str]) -> None:
        if (count := int(rows.sum()) // self._pilot.copies) < LEAST_ROWS:
            beside = f" together with {listing(given, most=6)}" if given else ""
            raise PmarError(
                f"The pilot is too small: it has {name!r}{beside} on {counted(count, 'row')}, and "
                f"a mechanism needs {LEAST_ROWS}. Use a larger table, or simulate without --like "
                "(like= in Python)."
            )

    def _visible(self, node: str) -> tuple[list[str], list[str]]:
        """The parents and earlier spouses whose bearing on the node the pilot can show."""
        graph, found = self.graph, {DIRECTED: list[str](), BIDIRECTED: list[str]()}
        others = [(parent, DIRECTED) for parent in graph.parents(node)]
        others += [(spouse, BIDIRECTED) for spouse in graph.spouses(node) if spouse in self._inputs]
        for other, arrow in others:
            if other in self.gates[node] and arrow == DIRECTED:
                continue
            needs = [other, *self._inputs[other]] if arrow == BIDIRECTED else [other]
            if node in self._weighting.hiding(needs):
                flag, hidden = node, other
            elif other in self._weighting.hiding([node]).union(self.gates[node]):
                flag, hidden = other, node
            else:
                found[arrow].append(other)
                continue
            self.dropped.append(edge := Edge.of((other, arrow, node)))
            self.doubts.append(
                f"The pilot cannot show how strong {edge} is, since it does not tell of {hidden} "
                f"where {flag} is 0. The edge is assumed to do nothing, so the simulated "
                f"population may not be the real one; try strengths with --add-edge '{edge}=0.5' "
                "(added_edges= in Python)."
            )
        return found[DIRECTED], found[BIDIRECTED]

    def _fit_node(self, node: str) -> None:
        pilot, indicators = self._pilot, self._problem.indicators
        self.gates[node] = [
            parent
            for parent in self.graph.parents(node)
            if node in indicators and parent in indicators
            if pilot.passing([parent])[pilot.passing([node])].all()
        ]
        parents, spouses = self._visible(node)
        mates = {self.noise.nodes[place] for place in self.noise.district(spouses)}
        given = sorted({*parents, *mates}.union(*(self._inputs[mate] for mate in mates)))
        weights, doubt = self._weighting.of(node, given, self.gates[node])
        self.doubts += [doubt] if doubt else []
        # Gaps that the graph does not explain cost their rows, unless that is most of them.
        if (whole := weights * pilot.seen(given)).sum() > weights.sum() / 2:
            weights = whole
        keys, unclear = [key for parent in parents for key in pilot.keys[parent]], set(spouses)
        for place, key in enumerate(pilot.keys[node]):
            filled = (weights > 0) & ~np.isnan(pilot.values[key])
            self._require_rows(pilot.looks[key].name, filled, given)
            inputs = [*keys, *pilot.keys[node][:place]]
            unclear -= self._fit_column(node, key, inputs, spouses, weights)
        self._inputs[node] = parents
        for spouse in sorted(unclear):
            self.dropped.append(edge := Edge.of((spouse, BIDIRECTED, node)))
            self.notes.append(
                f"The pilot cannot tell {edge} from the effect of {spouse} on {node}; all of "
                "their dependence is put down to the effect."
            )

    def _fit_column(
        self, node: str, key: str, inputs: list[str], spouses: list[str], weights: np.ndarray
    ) -> set[str]:
        """Returns the spouses whose noise it could use."""
        pilot, values = self._pilot, self._pilot.values[key]
        every, weights = weights, weights * ~np.isnan(values)
        size = int(np.count_nonzero(weights)) // pilot.copies
        terms = Terms(inputs, self._scales, size, pilot.optional)
        x, district = terms(pilot.values, len(values)), self.noise.district(spouses)
        unmixed = self._residuals.unmixed(district)
        owners, ancestors = [self.noise.nodes[k] for k in district], self.graph.ancestors(node)
        used = np.array(
            [
                owner in spouses and (owner not in ancestors or _distinct(each[0], x, weights > 0))
                for owner, each in zip(owners, unmixed, strict=True)
            ],
            dtype=bool,
        )

        def score(target: np.ndarray, weights: np.ndarray) -> Score:
            return self._fit_score(node, terms, x, district, used, unmixed[used], target, weights)

        empty = score(np.isnan(values) * 1.0, every) if key in pilot.optional else None
        if pilot.looks[key].labels is None:
            self._require_variety(node, key, values[weights > 0])
            self.mechanisms[key] = Fitted(terms, [score(values, weights)], empty=empty)
        else:
            counts = np.bincount(values[weights > 0].astype(int))
            codes = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)].tolist()
            scores = [
                score((values == code) * 1.0, weights * np.isin(values, codes[place:]))
                for place, code in enumerate(codes[:-1])
            ]
            self.mechanisms[key] = Fitted(terms, scores, codes, empty)
        return {owner for owner, use in zip(owners, used, strict=True) if use}

    def _require_variety(self, node: str, key: str, values: np.ndarray) -> None:
        rest = (len(values) - np.unique(values, return_counts=True)[1].max()) // self._pilot.copies
        if node == self._problem.response and rest < LEAST_SHARED:
            raise PmarError(
                f"The pilot is too small: {self._pilot.looks[key].name!r} differs from its usual "
                f"value on {counted(rest, 'row')}, and a mechanism needs {LEAST_SHARED}. Use a "
                "larger table, or simulate without --like (like= in Python)."
            )

    def _fit_score(
        self,
        node: str,
        terms: Terms,
        x: np.ndarray,
        district: np.ndarray,
        used: np.ndarray,
        shared: np.ndarray,
        target: np.ndarray,
        weights: np.ndarray,
    ) -> Score:
        """`shared` has, for each `used` noise of the district, its expectation and its draws."""
        rows, copies, groups = np.flatnonzero(weights), self._pilot.copies, terms.groups()
        crowded = (len(shared) + np.sum(groups == FREE)) * 8 > len(rows) / copies
        groups = np.append(groups, np.full(len(shared), -2 if crowded else FREE))
        some = _at_most(rows, target, weights, self._rng)
        matrix = np.hstack([x[some[0]], shared[:, 0, some[0]].T])
        theta, _ = fit_probit(matrix, groups, target[some[0]], effective(some[1], copies))
        beta, covariances = theta[: x.shape[1]], np.zeros(len(district))
        covariances[used] = theta[x.shape[1] :]
        borrowed = np.tensordot(covariances[used], shared, 1)
        # What the rows leave open of a spouse's noise was fitted as part of this score's own.
        own = np.sqrt(max(1 - np.mean((borrowed[1:, rows] - borrowed[0, rows]) ** 2), 0.02))
        index = x @ beta + borrowed
        blocks, bins = Blocks.of(target[rows], weights[rows], copies)
        marginal = Marginal(blocks, target[rows], index[1:, rows], weights[rows], own)
        place = self.noise.add(node, district, covariances, own)
        if self.graph.spouses(node):
            self._residuals.add(place, rows, ends_of(marginal.cuts, bins, x[rows] @ beta))
        return Score(beta, marginal, place, own, float(np.hypot(index[1:, rows].std(), own)))


def _at_most(
    rows: np.ndarray, target: np.ndarray, weights: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Of a large pilot, a weighted sample that keeps the rows with a rarer value."""
    if len(rows) <= _MOST_ROWS:
        return rows, weights[rows]
    usual = target[rows] == np.median(target[rows])
    chance = np.minimum(_MOST_ROWS / 2 / np.where(usual, usual.sum(), (~usual).sum()), 1)
    kept = rng.random(len(rows)) < chance
    return rows[kept], (weights[rows] / chance)[kept]


def _distinct(noise: np.ndarray, x: np.ndarray, rows: np.ndarray) -> bool:
    basis, noise = np.column_stack([x[rows], np.ones(rows.sum())]), noise[rows]
    rest = noise - basis @ np.linalg.lstsq(basis, noise, rcond=None)[0]
    return bool(rest.var() > _DISTINCT * noise.var())
