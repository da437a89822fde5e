"""What a report shows in place of data: its plan, tried on simulations from the graph."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from causal_pmar.analysis.options import OPTIONS
from causal_pmar.diagnostics.curves import Panel, feature_panels
from causal_pmar.errors import collected_warnings
from causal_pmar.estimation.from_graph import GraphRegressor
from causal_pmar.estimation.regressors import NaiveRegressor
from causal_pmar.simulation.recording import column_names
from causal_pmar.simulation.simulator import Simulator, as_observed

SIMULATED_MODELS, SIMULATED_ROWS, SIMULATED_OVERLAP = 9, 2000, 0.05
MOST_SIMULATED_NODES = 100


@dataclass(frozen=True)
class Illustration:
    """The plan tried on several random models of the graph."""

    #: For each model, the test MSE of the naive fit, of the plan, and of a fit that sees every Y.
    errors: pd.DataFrame
    #: The curves for the model whose naive fit has the median excess error.
    panels: tuple[Panel, ...]
    #: With a pilot there is one model, which is fitted to it: what that assumed. Otherwise None.
    assumptions: tuple[str, ...] | None = None

    @classmethod
    def of(cls, model: GraphRegressor, seed: int, pilot: Simulator | None = None) -> Illustration:
        problem = model.problem if pilot is None else pilot._model.problem
        names = column_names(problem)
        x, (y,) = [c for node in problem.features for c in names[node]], names[problem.response]
        as_simulated: dict[str, Any] = {name: "" for name in OPTIONS if name != "missing"}
        meant = sorted(pilot._model.optional) if pilot else []
        as_simulated["empty_is_value"] = meant
        plain = NaiveRegressor(model.learner, missing="impute" if meant else "error")
        fits, errors = [], []
        for number in range(SIMULATED_MODELS):
            rng = np.random.default_rng([seed, number])
            simulator = pilot or Simulator(problem, rng, overlap=SIMULATED_OVERLAP)
            simulator._require_mean()
            train, test = (
                simulator._revealed(SIMULATED_ROWS, rng, with_mean=False) for _ in range(2)
            )
            seen = as_observed(problem, train)
            whole = seen.dropna(subset=[name for name in x if name not in meant])
            with collected_warnings():
                contenders = {
                    "naive": clone(plain).fit(whole[x], whole[y]),
                    "corrected": clone(model).fit(seen, **as_simulated),
                    "oracle": clone(plain).fit(train[x], train[y]),
                }
                found = {name: each.predict(test[x]) for name, each in contenders.items()}
            errors.append({name: np.mean((each - test[y]) ** 2) for name, each in found.items()})
            fits.append((contenders["corrected"], {"truth": simulator.conditional_mean}))
        table = pd.DataFrame(errors)
        middle = np.argsort(table["naive"] - table["oracle"])[SIMULATED_MODELS // 2]
        assumed = None if pilot is None else pilot.assumptions
        return cls(table, feature_panels(*fits[int(middle)], None), assumed)

    def to_dict(self) -> dict[str, Any]:
        return {
            "simulated": True,
            "like_a_pilot": self.assumptions is not None,
            "assumptions": list(self.assumptions or ()),
            "test_mse": self.errors.to_dict("list"),
            "curves": [panel.to_dict() for panel in self.panels],
        }
