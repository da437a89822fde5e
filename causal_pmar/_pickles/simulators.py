"""Brings the simulators in old pickles to their present fields."""

from __future__ import annotations

from typing import Any


def set_simulator(self: Any, state: dict[str, Any]) -> None:
    """The `__setstate__` of `Simulator`. A present state passes unchanged."""
    vars(self).update(state)
    if "_census_seed" in state:
        return
    from causal_pmar.simulation.model import Model
    from causal_pmar.simulation.random_model import RandomModel

    old, model = vars(self._model), RandomModel.__new__(RandomModel)
    vars(old["settings"]).setdefault("added_edges", {})
    vars(model).update(old)
    Model.__init__(model, self.problem, self._names)
    model.order, model.levels = tuple(model.dag.topological_order()), model.settings.categorical
    model.unseen = (*self.problem.latent, *old["hidden"])
    vars(self).update(_model=model, _census_seed=0, _added=(), _size=None)


def stored_model(name: str) -> type:
    """The `__getattr__` of `simulation.model`."""
    from causal_pmar._pickles.modules import Stored

    if name != "StructuralModel":
        raise AttributeError(name)
    return Stored
