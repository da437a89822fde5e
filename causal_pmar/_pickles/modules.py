"""Lets `pickle` import the modules that earlier releases had, and find their classes."""

from __future__ import annotations

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_PACKAGE = "causal_pmar."
#: Where each module's classes are now.
_MOVED = {
    "analysis.stages": "analysis.search.stages",
    "estimation.columns": "learners.encoding",
    "estimation.correction": "correction.methods",
    "estimation.data": "study.data",
    "estimation.first_stage": "correction.first_stage",
    "estimation.recipe": "correction.specification",
    "estimation.regression": "learners.regression",
    "estimation.saving.model": "deployment.model",
    "estimation.saving.terms": "deployment.terms",
    "estimation.saving.tally": "deployment.drift",
    "learners.forest": "learners.portable.forest",
    "learners.formula": "learners.portable.formula",
    "tables.fields": "tables.columns.fields",
    "tables.schema": "tables.columns.schema",
    "estimation.saving": "deployment",
    "estimation.stage": "learners.regression",
}
_RENAMED = {"Stage": "Regression"}
#: The classes whose fields have changed. `estimators` rebuilds them from what was stored.
_RESHAPED = ("Correction", "Curve", "Data", "FirstStage", "Recipe", "Split")


class Stored:
    """The fields of an object whose class has changed."""


class _Finder:
    """The last finder that Python asks, and so only for modules that no longer exist."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if not name.startswith(_PACKAGE) or name.removeprefix(_PACKAGE) not in _MOVED:
            return None
        return ModuleSpec(name, self, is_package=True)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        def find(name: str) -> Any:
            if name.startswith("__"):
                raise AttributeError(name)
            if name in _RESHAPED and ".estimation." in module.__name__:
                return Stored
            home = _PACKAGE + _MOVED[module.__name__.removeprefix(_PACKAGE)]
            return getattr(import_module(home), _RENAMED.get(name, name))

        vars(module)["__getattr__"] = find


def install() -> None:
    sys.meta_path.append(_Finder())
