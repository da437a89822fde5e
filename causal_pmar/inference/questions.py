"""What the user asks of a table, and the quantities that answer it."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from causal_pmar.analysis.effects import Adjustment, adjustment, confounding_path
from causal_pmar.correction.departures import require_selection_rate
from causal_pmar.errors import PmarError, listing, require_count, unknown, warn
from causal_pmar.evaluation.bands import require_level
from causal_pmar.graph.admg import Names, as_names
from causal_pmar.inference.bounds import require_bounds
from causal_pmar.inference.coefficients import Coefficients, parse_formula, plain_formula, variables
from causal_pmar.inference.contrasts import contrast_of
from causal_pmar.inference.means import Means
from causal_pmar.inference.quantity import Quantity
from causal_pmar.inference.study import Source, Study
from causal_pmar.study.graph_columns import available_nodes


@dataclass(frozen=True)
class Asked:
    """What the user asks for; `estimate` documents it."""

    by: Names | None = None
    contrast: str | None = None
    effect: str | None = None
    coefficients: str | bool | None = None
    bounds: bool | Sequence[float] | None = None
    level: float = 0.95
    selection_rate: float | None = None
    repeats: int | None = None

    def __post_init__(self) -> None:
        require_level(self.level)
        require_selection_rate(self.selection_rate)
        require_bounds(self.bounds)
        if self.repeats is not None:
            require_count("The number of repeats", self.repeats)

    @property
    def bounded(self) -> bool:
        return self.bounds is not None and self.bounds is not False

    @property
    def beyond_the_mean(self) -> bool:
        named = self.contrast or self.effect or self.coefficients not in (None, False)
        return bool(as_names(self.by) or named or self.bounded)


class Questions:
    """The questions, checked against the graph and turned into quantities."""

    def __init__(self, source: Source, asked: Asked) -> None:
        self.source, self.asked = source, asked
        self.adjustment: Adjustment | None = None

    def by_study(self) -> Iterator[tuple[Study, list[Quantity]]]:
        """An effect has its own features. If nothing else needs the graph's, it gives the mean."""
        source, problem = self.source, self.source.model.problem
        cause, untreated = self._with_reference(self.asked.effect, self._cause)
        compared, base = self._with_reference(self.asked.contrast, self._feature)
        formula, columns = self._formula()
        parents = {
            name: source.column(name) or source.determining(name)
            for name in as_names(self.asked.by)
        }
        named = filter(None, [*parents.values(), compared, *columns.values()])
        wanted = [source.owners[column] for column in named]
        own = None if self.adjustment is None else self.adjustment.problem
        if own is not None and not (wanted or parents or formula is not None):
            problem = own
        if self.adjustment is not None and own == problem:
            wanted.append(self.adjustment.node)
        study = Study(source, problem, wanted, self.asked.bounded)
        quantities: list[Quantity] = [self._means(study, parents)]
        if compared is not None:
            quantities.append(contrast_of(study.data, study.fit.recipe, compared, "contrast", base))
        if formula is not None and study.valid:
            self._require_terms(study, columns)
            quantities.append(Coefficients(study.data, formula, columns))
        if self.adjustment is not None and cause is not None:
            if own != problem:
                yield study, quantities
                study = Study(source, self.adjustment.problem, [self.adjustment.node], False)
                quantities = []
            quantities.append(contrast_of(study.data, study.fit.recipe, cause, "effect", untreated))
        yield study, quantities

    def _with_reference(
        self, text: str | None, find: Callable[[str], str]
    ) -> tuple[str | None, str | None]:
        """The column and the reference level of NAME or NAME=LEVEL."""
        if text is None:
            return None, None
        name, sign, level = str(text).partition("=")
        if not sign or self.source.column(text) is not None:
            return find(text), None
        return find(name.strip()), level

    def _cause(self, name: str) -> str:
        source, problem = self.source, self.source.model.problem
        column = source.column(name)
        node = name if column is None else source.owners[column]
        if len(columns := [c for c, owner in source.owners.items() if owner == node]) > 1:
            raise PmarError(
                f"The node {node!r} stands for {listing(columns, most=5)}, and the graph does not "
                "say how those bear on each other. Give the cause a node of its own."
            )
        present = [*problem.features, *available_nodes(problem, source.table, source.external)]
        self.adjustment = adjustment(problem, node, present)
        return columns[0]

    def _feature(self, name: str) -> str:
        source, problem = self.source, self.source.model.problem
        features = [column for column, node in source.owners.items() if node in problem.features]
        if (column := source.column(name)) is None:
            raise unknown("feature", name, features, where="to contrast")
        if column not in features:
            raise PmarError(
                f"{name!r} is not a feature. Make it one with --features, or ask for its causal "
                "effect with --effect (effect= in Python)."
            )
        node = source.owners[column]
        if (confounding := confounding_path(problem, node)) is not None:
            mend = f"use --effect {node}"
            if list(source.owners.values()).count(node) > 1:
                mend = f"give {column} a node of its own and use --effect"
            warn(
                f"{confounding} It is confounded, and only describes the population; for the "
                f"causal effect, {mend} (effect= in Python)."
            )
        return column

    def _formula(self) -> tuple[Any, dict[str, str]]:
        """The formula, and the column of each of its variables."""
        source, problem = self.source, self.source.model.problem
        if self.asked.coefficients is None or self.asked.coefficients is False:
            return None, {}
        if self.asked.coefficients is True or not str(self.asked.coefficients).strip():
            features = tuple(c for c, node in source.owners.items() if node in problem.features)
            return plain_formula(features), dict(zip(features, features, strict=True))
        response = [c for c, node in source.owners.items() if node == problem.response]
        formula = parse_formula(str(self.asked.coefficients), (problem.response, *response))
        usable = problem.features + problem.measurable
        known = [column for column, node in source.owners.items() if node in usable]
        columns = {name: source.column(name) or "" for name in variables(formula)}
        for name, column in columns.items():
            if column not in known:
                raise unknown("variable", name, known, where="in the formula")
        return formula, columns

    @staticmethod
    def _require_terms(study: Study, columns: dict[str, str]) -> None:
        if spoilt := [repr(name) for name, c in columns.items() if not study.holds_within(c)]:
            raise PmarError(
                f"The formula cannot hold {listing(spoilt)}: by the graph, the selection cannot be "
                "corrected within its levels, or it is not recorded on every row. Leave it out, or "
                "make it a feature and see what `check` says."
            )

    @staticmethod
    def _means(study: Study, parents: dict[str, str | None]) -> Means:
        groups = {study.plan.verdict.problem.response: np.ones(len(study.data), dtype=bool)}
        for name, parent in parents.items():
            groups |= study.groups(name)
            if study.valid and not study.holds_within(parent):
                why = (
                    "Add it to the graph, as a feature or with its edges."
                    if parent is None
                    else "By the graph the correction does not hold within its levels, or it is "
                    "not recorded on every row."
                )
                warn(
                    f"The group {name!r} is not known to be a function of X and Z, so its means "
                    f"can be biased and their intervals cannot be trusted. {why}"
                )
        return Means(study.data, groups)
