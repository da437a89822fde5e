"""From an order or a list of weights to steps, each with the inputs that its models need.

A variable can join a stage's W exactly when it says nothing more about passing, or nothing more
about what is unseen. The first kind can make the regression more precise and is taken in. The
second only makes weights extreme and is left out.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass

from causal_pmar.analysis.route import Step
from causal_pmar.analysis.search.recording import Recording
from causal_pmar.analysis.search.weighting import Weight
from causal_pmar.graph.edges import Path
from causal_pmar.graph.orientations import Orientations

Nodes = tuple[str, ...]


@dataclass(frozen=True)
class Steps:
    """Makes the steps that recover `wanted`, using the `helpful` variables wherever they can be."""

    graph: Orientations
    recording: Recording
    wanted: frozenset[str]
    unseen: frozenset[str]
    helpful: frozenset[str]
    prune: bool

    def of_order(self, gate: Nodes, order: Sequence[tuple[str, Collection[str]]]) -> Iterator[Step]:
        held = frozenset[str]()
        for (stage, _), w in zip(order, self._widened(gate, order), strict=True):
            left, path = self.wanted - w, None
            if left:
                path = self.graph.open_path(left, stage, w.union(gate))
            if path or not self.prune:
                held, chance = w, w
            else:
                held |= w & (self.wanted | self._near(left | self.unseen, w, (*gate, stage)))
                chance = held & self._near([stage], held, gate)
            yield self._step("stage", left, stage, gate, held, chance, path=path)
            gate += (stage,)

    def _widened(
        self, gate: Nodes, order: Sequence[tuple[str, Collection[str]]]
    ) -> list[frozenset[str]]:
        """Each W with the recorded members of V, and the helpful variables that later ones hold."""
        stages, offered, widened = [stage for stage, _ in order], self.helpful, []
        for k, (stage, found) in reversed(list(enumerate(order))):
            passed = (*gate, *stages[:k])
            w = self.recording.recorded(self.wanted, passed).union(found)
            if more := self.recording.recorded(offered, passed) - w - self.wanted:
                w |= more - self._near([stage], w, passed)
            offered &= w
            widened.append(w)
        return widened[::-1]

    def of_weights(
        self, gate: Nodes, variables: frozenset[str], weights: Iterable[Weight]
    ) -> Iterator[Step]:
        for stage, chance, among in weights:
            inputs = self.recording.recorded(self.wanted, ()).union(chance)
            left = (variables - inputs).union(among)
            yield self._step("weight", left, stage, gate, inputs, chance, among=among)
            gate += (stage,)

    def known(self, indicators: Nodes, later: Sequence[Step]) -> Step:
        """Any variable recorded beforehand may join the regression, unless these affect it."""
        offered = self.helpful - self.graph.possible_descendants(indicators)
        w = self.recording.recorded(self.wanted | offered, ())
        left = self.wanted - w
        w &= self.wanted | self._near(left, w, indicators)
        for step in later:
            w &= self.wanted.union(step.inputs)
        inputs, privileged = tuple(sorted(w)), tuple(sorted(w - self.wanted))
        sides = tuple(sorted(left)), indicators, inputs
        return Step(*sides, privileged, None, "known", (), inputs, inputs)

    def _near(self, nodes: Iterable[str], w: frozenset[str], passed: Nodes) -> frozenset[str]:
        return self.graph.connected(frozenset(nodes), w.union(passed))

    def _step(
        self,
        rule: str,
        left: Collection[str],
        stage: str,
        earlier: Nodes,
        inputs: frozenset[str],
        chance: Collection[str],
        *,
        path: Path | None = None,
        among: Nodes = (),
    ) -> Step:
        w, privileged = tuple(sorted(inputs)), tuple(sorted(inputs - self.wanted))
        sides = tuple(sorted(left)), (stage,), w + earlier
        return Step(*sides, privileged, path, rule, earlier, w, tuple(sorted(chance)), among)
