"""The rows on which a mechanism can be fitted, weighted so that they stand for the population."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from causal_pmar.analysis.recovery import recover
from causal_pmar.analysis.route import Step
from causal_pmar.errors import listing
from causal_pmar.learners.regression import Regression
from causal_pmar.simulation.pilot.rows import Pilot
from causal_pmar.simulation.recording import Recording

#: No chance counts as more than this many times below the average.
_RAREST = 100


def effective(weights: np.ndarray, copies: int) -> np.ndarray:
    """Weights that sum to the number of equally weighted rows that would tell as much."""
    size = min(weights.sum() ** 2 / (weights @ weights), len(weights) / copies)
    return weights * size / weights.sum()


class Weighting:
    def __init__(self, pilot: Pilot) -> None:
        self._pilot, self._problem = pilot, pilot.problem
        self._recording = Recording(pilot.problem)
        self._chances: dict[tuple[tuple[str, ...], ...], np.ndarray] = {}

    def hiding(self, nodes: Collection[str]) -> set[str]:
        """The indicators that leave any of these nodes empty in the pilot."""
        pilot = self._pilot
        return {
            flag
            for node in nodes
            for flag in self._recording.required(node)
            if (~pilot.seen([node]) & ~pilot.passing([flag])).any()
        }

    def of(
        self, node: str, given: Collection[str], gates: Collection[str]
    ) -> tuple[np.ndarray, str | None]:
        """For P(node | given) where the `gates` are 1: the weights, and what had to be assumed."""
        pilot, problem = self._pilot, self._problem
        hiding = self.hiding([node, *given]).union(gates) - {node}
        weights, held = pilot.weights * pilot.passing(hiding), {*given, *gates}
        others = sorted(hiding - held)
        if not others or (path := problem.graph.open_path(node, others, sorted(held))) is None:
            return weights, None
        variables = sorted(held.difference(problem.indicators))
        if held.union([node]).isdisjoint(problem.indicators):
            route = recover(problem, node, variables)
        else:
            route = recover(problem, sorted({node, *held}.difference(problem.indicators)))
        if not route.found or {node, *given}.difference(hiding).intersection(route.indicators):
            inputs = f", at the same {listing(variables, most=6)}," if variables else ""
            return weights, (
                f"The pilot shows the mechanism of {node} only where {listing(others)} is 1, and "
                f"no weights make up for that, as {path} is open. It is assumed that those "
                f"rows{inputs} are like the others, so the simulated population may not be the "
                "real one."
            )
        for step in route.stages:
            if step.rule != "restriction":
                weights = weights / self._chance(step)
        return weights * pilot.passing(route.indicators), None

    def _chance(self, step: Step) -> np.ndarray:
        """Each row's chance of passing a step, by the learner that `estimate` uses."""
        pilot = self._pilot
        name = step.indicators, step.earlier, step.among, step.propensity_inputs
        if name not in self._chances:
            rows = pilot.passing(step.earlier + step.among)
            passed, columns = pilot.passing(step.indicators)[rows] * 1.0, {}
            for key in (key for node in step.propensity_inputs for key in pilot.keys[node]):
                values, labels = pilot.values[key][rows], pilot.looks[key].labels
                columns[key] = values if labels is None else pilot.looks[key].shown(values)
            weights = pilot.weights[rows]
            fit = Regression("auto", columns, passed, kind="binary", weights=weights, seed=0)
            self._chances[name] = np.ones(len(rows))
            self._chances[name][rows] = fit.predict(columns, len(passed)).clip(fit.mean / _RAREST)
        return self._chances[name]
