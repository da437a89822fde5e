"""Everything that a report states, computed once."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import islice
from typing import Any

import pandas as pd

from causal_pmar._parallel import Workers
from causal_pmar._version import __version__
from causal_pmar.analysis.assessment import Assessment, assess
from causal_pmar.analysis.fragility import FragileEdge, Robustness, fragile_edges, robustness
from causal_pmar.analysis.plan import Plan
from causal_pmar.analysis.problem import Problem
from causal_pmar.analysis.suggestion import Suggestion, minimal_sets, suggest
from causal_pmar.analysis.verdict import Verdict, check
from causal_pmar.diagnostics.curves import Panel
from causal_pmar.diagnostics.summary import Diagnostics
from causal_pmar.errors import PmarError, collected_warnings, require_count
from causal_pmar.estimation.bands import Banding
from causal_pmar.estimation.base import fitted
from causal_pmar.estimation.from_graph import GraphRegressor, build_estimator
from causal_pmar.formats.graphs import dumps
from causal_pmar.formats.jsongraph import to_record
from causal_pmar.reporting.illustration import MOST_SIMULATED_NODES, Illustration

MOST_ALTERNATIVES, MOST_FRAGILE = 10, 100


@dataclass(frozen=True)
class Findings:
    #: The verdict for the declared Z.
    declared: Verdict
    #: The same, unless no Z was declared and the plan chose one.
    verdict: Verdict
    plan: Plan
    model: GraphRegressor
    assessment: Assessment
    suggestion: Suggestion
    #: One more than a report lists, if there are more; likewise `fragile`.
    alternatives: tuple[frozenset[str], ...]
    fragile: tuple[FragileEdge, ...]
    robustness: Robustness | None
    diagnostics: Diagnostics | None
    panels: tuple[Panel, ...]
    illustration: Illustration | None
    warnings: tuple[str, ...]
    seed: int
    n_resamples: int
    #: The rows of the tables that the fit could not use.
    rows_left_out: int
    #: The SHA-256 of each input.
    hashes: Mapping[str, str]

    @property
    def valid(self) -> bool:
        """Whether the graph supports any estimator with this Z."""
        return self.plan.verdict.status != "nonignorable"

    def to_dict(self) -> dict[str, Any]:
        problem = self.verdict.problem
        alternatives = self.alternatives[:MOST_ALTERNATIVES]
        return {
            "format": "causal-pmar-report",
            "version": 1,
            "causal_pmar": __version__,
            "seed": self.seed,
            "sha256": dict(self.hashes),
            "status": self.verdict.status,
            "declared_status": self.declared.status,
            "verdict": self.verdict.to_dict(),
            "warnings": list(self.warnings),
            "graph": to_record(problem),
            "assessment": self.assessment.to_dict(),
            "suggestion": self.suggestion.to_dict(),
            "minimal_sets": [
                {"privileged": sorted(z), "cost": problem.cost(z)} for z in alternatives
            ],
            "more_minimal_sets": len(self.alternatives) > MOST_ALTERNATIVES,
            "fragile_edges": [item.to_dict() for item in self.fragile[:MOST_FRAGILE]],
            "more_fragile_edges": len(self.fragile) > MOST_FRAGILE,
            "robustness": self.robustness and self.robustness.to_dict(),
            "plan": self.plan.to_dict() if self.valid else None,
            "diagnostics": self.diagnostics and self.diagnostics.to_dict(),
            "curves": [panel.to_dict() for panel in self.panels],
            "simulation": self.illustration and self.illustration.to_dict(),
        }


def sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def investigate(
    problem: Problem,
    data: pd.DataFrame | None,
    *,
    external: pd.DataFrame | None,
    propensity: Any,
    selection_rate: float | None,
    n_resamples: int,
    n_jobs: int | None,
    random_state: int,
    **options: Any,
) -> Findings:
    """Compute the findings; `report` documents the arguments."""
    if data is None and not (external is None and propensity is None):
        raise PmarError("An external table or a propensity needs the data too; pass --data.")
    seed = require_count("The seed", random_state, least=0)
    declared = check(problem)
    # A nonignorable graph is fitted too, to show what is at stake; the report calls that invalid.
    model = build_estimator(problem, **options | {"force": True, "random_state": seed})
    plan, notices, left_out = model.plan, list(declared.warnings), 0
    diagnostics, illustration = None, None
    panels: tuple[Panel, ...] = ()
    hashes = {"the graph as JSON": sha256(dumps(problem, "json").encode())}
    if data is not None:
        with collected_warnings() as raised:
            plan = model.fit(data, external=external, propensity=propensity).plan_
            diagnostics = Diagnostics.of(model, data, external, selection_rate)
        notices += [*(text for text in raised if text not in plan.warnings), *diagnostics.warnings]
        with collected_warnings():
            panels = diagnostics.panels(
                model, Banding(0.95, n_resamples, Workers(n_jobs)) if n_resamples else None
            )
        tables = {"data": data, "external data": external}
        frames = {name: pd.DataFrame(table) for name, table in tables.items() if table is not None}
        left_out = sum(map(len, frames.values())) - len(fitted(model).data)
        for name, frame in frames.items():
            text = frame.to_csv(index=False, lineterminator="\n")
            hashes[f"the {name} as CSV"] = sha256(text.encode())
    elif len(problem.graph.nodes) <= MOST_SIMULATED_NODES:
        illustration = Illustration.of(model, seed)
    verdict, suggestion = declared if problem.privileged else plan.verdict, suggest(problem)
    if verdict.status != "nonignorable":
        notices += plan.warnings
    elif suggestion.privileged and not problem.privileged:
        notices.append("The table lacks the columns for any Z that would work.")
    return Findings(
        declared,
        verdict,
        plan,
        model,
        assess(verdict.problem),
        suggestion,
        tuple(islice(minimal_sets(problem), MOST_ALTERNATIVES + 1)),
        tuple(islice(fragile_edges(plan.verdict.problem), MOST_FRAGILE + 1)),
        robustness(verdict.problem) if problem.uncertain else None,
        diagnostics,
        panels,
        illustration,
        tuple(notices),
        seed,
        n_resamples,
        left_out,
        hashes,
    )
