"""What the user asks of a study."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

from causal_pmar.deployment.model import SavedModel
from causal_pmar.errors import PmarError, require_count
from causal_pmar.evaluation.bands import require_level
from causal_pmar.graph.admg import Names, as_names
from causal_pmar.inference.accuracy.scores import columns_needed, require_cutoffs, require_models
from causal_pmar.inference.bounds import require_bounds
from causal_pmar.inference.quantiles import require_quantiles


@dataclass(frozen=True)
class Asked:
    """`estimate` documents the fields."""

    by: Names | None = None
    contrast: str | None = None
    effect: str | None = None
    coefficients: str | bool | None = None
    bounds: bool | Sequence[float] | None = None
    quantiles: Any = None
    total: bool = False
    tipping: bool = False
    level: float = 0.95
    repeats: int | None = None
    accuracy: Names | None = None
    model: Any = None
    cutoffs: Any = None

    def __post_init__(self) -> None:
        require_level(self.level)
        require_bounds(self.bounds)
        vars(self).update(by=as_names(self.by), quantiles=require_quantiles(self.quantiles))
        vars(self).update(cutoffs=require_cutoffs(self.cutoffs))
        if self.cutoffs and not self.judges:
            raise PmarError("--cutoffs needs a score to cut: add --accuracy or --model.")
        if self.tipping and not (self.contrast or self.effect):
            raise PmarError("--tipping needs a comparison of two arms: add --effect or --contrast.")
        if self.repeats is not None:
            require_count("The number of repeats", self.repeats)

    @classmethod
    def split(cls, keywords: Mapping[str, Any]) -> tuple[Asked, dict[str, Any]]:
        """The questions among some keywords, and the other keywords."""
        names = {f.name for f in fields(cls)}
        asked = {name: v for name, v in keywords.items() if name in names and v is not None}
        return cls(**asked), {name: v for name, v in keywords.items() if name not in names}

    @property
    def scores(self) -> tuple[str, ...]:
        """The columns whose accuracy is asked for."""
        each = self.accuracy if isinstance(self.accuracy, list | tuple) else [self.accuracy]
        if self.accuracy is not None and not all(isinstance(n, str) and n for n in each):
            raise PmarError(
                "accuracy= takes a column's name, or a list of them; add the scores to the table."
            )
        return as_names(self.accuracy)

    @cached_property
    def models(self) -> tuple[tuple[str, SavedModel], ...]:
        return require_models(self.model)

    @property
    def judges(self) -> bool:
        return bool(self.scores or self.models)

    @property
    def columns(self) -> list[str]:
        """The columns that it names, which may have no role in the graph."""
        return [*as_names(self.by), *columns_needed(self.scores, self.models)]

    @property
    def bounded(self) -> bool:
        return self.bounds is not None and self.bounds is not False

    @property
    def beyond_the_mean(self) -> bool:
        given = (getattr(self, f.name) for f in fields(self) if f.name not in ("level", "repeats"))
        return any(not (v is None or v is False or (isinstance(v, tuple) and not v)) for v in given)
