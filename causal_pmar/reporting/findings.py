"""Everything that a report states, computed once."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from os import PathLike
from typing import Any

from causal_pmar._files import read_bytes
from causal_pmar._parallel import Workers
from causal_pmar._version import __version__
from causal_pmar.analysis.assessment import Assessment, assess
from causal_pmar.analysis.fragility import FragileEdge, Robustness, fragile_edges, robustness
from causal_pmar.analysis.options import Options
from causal_pmar.analysis.plan import Plan, Refusal
from causal_pmar.analysis.problem import Problem
from causal_pmar.analysis.suggestion import Suggestion, minimal_sets, suggest
from causal_pmar.analysis.verdict import Verdict, check
from causal_pmar.diagnostics.curves import Panel
from causal_pmar.diagnostics.summary import Diagnostics
from causal_pmar.errors import PmarError, collected_warnings, require_count
from causal_pmar.estimation.base import fitted
from causal_pmar.estimation.from_graph import GraphRegressor, build_estimator, model_settings
from causal_pmar.evaluation.bands import Banding
from causal_pmar.evaluation.cross_validation import Validation, cross_validated
from causal_pmar.formats.graphs import dumps
from causal_pmar.formats.languages.jsongraph import to_record
from causal_pmar.inference.asked import Asked
from causal_pmar.inference.estimate import Inquiry, read_study
from causal_pmar.inference.quantity import METHODS
from causal_pmar.inference.result import Estimates, records
from causal_pmar.reporting.illustration import MOST_SIMULATED_NODES, Illustration
from causal_pmar.study.study import Study

MOST_ALTERNATIVES, MOST_FRAGILE = 10, 100
_FOLDS = 5
#: Where refits are cheap, the bands take more of them and are smoother.
_FEW_FEATURES, _SMOOTH_HALVES = 6, 12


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
    #: How the bands were made, if there are any.
    banding: Banding | None
    estimates: Estimates | None
    #: For a binary response, the scores over folds.
    validation: Validation | None
    #: The rows of the tables that the fit could not use.
    rows_left_out: int
    #: The SHA-256 of each input.
    hashes: Mapping[str, str]
    #: The options that were in force.
    options: Options

    @property
    def valid(self) -> bool:
        """Whether the graph supports any estimator with this Z."""
        return self.plan.is_valid

    @property
    def positive_label(self) -> object:
        """The response's label that counts as 1, if the user had to name it."""
        if self.diagnostics is None:
            return self.model.positive
        return next(iter(fitted(self.model).data.schema.response.values())).positive

    def to_dict(self) -> dict[str, Any]:
        problem = self.verdict.problem
        alternatives = self.alternatives[:MOST_ALTERNATIVES]
        return {
            "format": "causal-pmar-report",
            "version": 1,
            "causal_pmar": __version__,
            "seed": self.seed,
            "sha256": dict(self.hashes),
            "options": self.options.statements(),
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
            "estimates": self.estimates and self.estimates.to_dict(),
            "scores": self.validation and _scores(self.validation),
            "columns": fitted(self.model).data.schema.to_dict() if self.diagnostics else None,
            "simulation": self.illustration and self.illustration.to_dict(),
        }


def sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _scores(result: Validation) -> dict[str, Any]:
    assert result.calibration is not None
    return {
        "folds": records(result.scores.reset_index()),
        "calibration": records(result.calibration),
    }


def _hashes(given: Sequence[Any], study: Study) -> Iterator[tuple[str, str]]:
    """Each table's hash: that of its file, or of a frame as CSV."""
    totals = given[2] if isinstance(given[2], list | tuple) else [given[2]]
    names = [
        "data",
        "external",
        *(f"totals ({i})" if totals[1:] else "totals" for i in range(1, len(totals) + 1)),
    ]
    frames = [study.table, study.external, *study.totals]
    for name, source, frame in zip(names, [*given[:2], *totals], frames, strict=False):
        if isinstance(source, str | PathLike):
            yield f"the {name} file", sha256(read_bytes(source))
        elif frame is not None:
            text = frame.to_csv(index=False, lineterminator="\n")
            yield f"the {name.replace('external', 'external data')} as CSV", sha256(text.encode())


def _inquiry(
    study: Study, model: GraphRegressor, asked: Asked, notices: list[str]
) -> Inquiry | None:
    """What the graph does not license is left out with a caution, and the report goes on."""
    try:
        return Inquiry(study, model, asked)
    except Refusal as refusal:
        if asked.beyond_the_mean and str(refusal) not in notices:
            notices.append(str(refusal))
    return _inquiry(study, model, replace(asked, effect=None), []) if asked.effect else None


def _validation(model: GraphRegressor, workers: Workers) -> Validation | None:
    data = fitted(model).data
    events = data.y[data.selected].sum()
    fewest = min(events, data.selected.sum() - events, len(set(data.units[data.selected])))
    if not (data.response.has_events and fitted(model).spec.final_inputs and fewest >= 4 * _FOLDS):
        return None
    return cross_validated(fitted(model), [model.method_], _FOLDS, workers)


def investigate(
    problem: Problem,
    tables: tuple[Any, Any, Any],
    asked: Asked,
    banding: Banding | None,
    workers: Workers,
    progress: Callable[[str], object],
    options: Mapping[str, Any],
) -> Findings:
    """Compute the findings; `report` documents the arguments."""
    data, *others = tables
    design = Options().overridden(options).given("design")
    design.pop("selection_rate", None)
    if data is None and (asked.beyond_the_mean or design or any(t is not None for t in others)):
        raise PmarError(
            "Estimates, an external table, a propensity, weights and clusters need the data too; "
            "pass --data."
        )
    seed = require_count("The seed", options["random_state"], least=0)
    declared = check(problem)
    # A nonignorable graph is fitted too, to show what is at stake; the report calls that invalid.
    model = build_estimator(problem, **model_settings(options) | {"force": True})
    plan, notices, left_out = model.plan, list(declared.warnings), 0
    diagnostics, illustration, estimates, validation, study = None, None, None, None, None
    panels: tuple[Panel, ...] = ()
    hashes = {"the graph as JSON": sha256(dumps(problem, "json").encode())}
    if data is not None:
        method = model.method if model.method in METHODS else "aipw"
        with collected_warnings() as read:
            changed = {"method": method, "force": False}
            study, asking = read_study(problem, *tables, asked, {**options, **changed})
        notices[:0] = read
        inquiry = _inquiry(study, asking, asked, notices)
        with collected_warnings() as raised:
            progress("Fitting")
            plan = model._fit_study(study).plan_
            progress("Checking the overlap and the graph")
            diagnostics = Diagnostics.of(model, study)
        said = {*plan.warnings, *(text.partition(":")[0] for text in diagnostics.warnings)}
        notices += diagnostics.warnings
        notices += [text for text in raised if said.isdisjoint([text, text.partition(":")[0]])]
        if inquiry is not None:
            estimates = inquiry.answer(progress, replace(workers, progress=False), fitted(model))
            # The estimates judge positivity by group too, so their warning replaces the curve's.
            heads = {text.partition(":")[0] for text in estimates.warnings}
            notices = [text for text in notices if text.partition(":")[0] not in heads]
            notices += [text for text in estimates.warnings if text not in plan.warnings]
        with collected_warnings():
            progress("Refitting for the bands")
            if banding and len(fitted(model).spec.features) <= _FEW_FEATURES:
                banding = replace(banding, halves=_SMOOTH_HALVES)
            panels = diagnostics.panels(model, banding)
            if plan.is_valid:
                validation = _validation(model, workers)
        frames = [frame for frame in (study.table, study.external) if frame is not None]
        left_out = sum(map(len, frames[: 1 + fitted(model).data.two_tables])) - len(
            fitted(model).data
        )
        hashes |= _hashes(tables, study)
    elif problem.features and len(problem.graph.nodes) <= MOST_SIMULATED_NODES:
        progress("Simulating from the graph")
        illustration = Illustration.of(model, seed)
    verdict, suggestion = declared if problem.privileged else plan.verdict, suggest(problem)
    if plan.is_valid:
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
        tuple(dict.fromkeys(notices)),
        seed,
        banding,
        estimates,
        validation,
        left_out,
        hashes,
        problem.options.overridden(options),
    )
