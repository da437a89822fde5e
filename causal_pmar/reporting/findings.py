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
from causal_pmar.diagnostics.independence import ImplicationTests
from causal_pmar.diagnostics.summary import Diagnostics, implication_tests
from causal_pmar.errors import PmarError, collected_warnings, require_count
from causal_pmar.estimation.from_graph import GraphRegressor, configured, model_settings, planned
from causal_pmar.evaluation.bands import Banding
from causal_pmar.evaluation.cross_validation import Validation
from causal_pmar.formats.graphs import dumps
from causal_pmar.formats.languages.jsongraph import to_record
from causal_pmar.inference.asked import Asked
from causal_pmar.inference.estimate import Inquiry, read_study
from causal_pmar.inference.quantity import METHODS
from causal_pmar.inference.result import Estimates, records
from causal_pmar.reporting.accuracy import model_hashes
from causal_pmar.reporting.fitting import Fitting
from causal_pmar.reporting.illustration import MOST_SIMULATED_NODES, Illustration
from causal_pmar.reporting.workings import Working
from causal_pmar.simulation.simulator import Simulator
from causal_pmar.study.study import Study

MOST_ALTERNATIVES, MOST_FRAGILE = 10, 100


@dataclass(frozen=True)
class Results:
    """What rests on the data."""

    study: Study
    asked: Asked
    #: None if the graph allows none.
    estimates: Estimates | None
    #: What lies behind the estimates or, without any, behind the regression.
    workings: tuple[Working, ...]
    #: None where the regression is not recovered, and something else is.
    fitting: Fitting | None
    implications: ImplicationTests
    warnings: tuple[str, ...]

    @property
    def main(self) -> Working:
        """The working that has the most to correct."""
        return max(
            self.workings,
            key=lambda each: (not each.refused, each.overlap is not None, len(each.data.columns)),
        )

    @property
    def rows_left_out(self) -> int:
        """The rows of the tables that could not be used."""
        data, external = self.main.data, self.study.external
        outside = len(external) if external is not None and data.two_tables else 0
        return len(self.study.table) + outside - len(data)

    @property
    def diagnostics(self) -> Diagnostics:
        moved = self.fitting.sensitivity if self.fitting else None
        return Diagnostics(self.main.overlap, self.implications, moved, self.main.balance)


@dataclass(frozen=True)
class Findings:
    #: The verdict for the declared Z.
    declared: Verdict
    #: The same, unless no Z was declared and the plan chose one.
    verdict: Verdict
    #: The regression's plan, and its settings.
    plan: Plan
    model: GraphRegressor
    assessment: Assessment
    suggestion: Suggestion
    #: One more than a report lists, if there are more; likewise `fragile`.
    alternatives: tuple[frozenset[str], ...]
    fragile: tuple[FragileEdge, ...]
    robustness: Robustness | None
    results: Results | None
    illustration: Illustration | None
    warnings: tuple[str, ...]
    seed: int
    #: The SHA-256 of each input.
    hashes: Mapping[str, str]
    #: The options that were in force.
    options: Options

    @property
    def valid(self) -> bool:
        """Whether the graph supports any estimator of the regression with this Z."""
        return self.plan.is_valid

    @property
    def estimates(self) -> Estimates | None:
        return self.results.estimates if self.results else None

    @property
    def positive_label(self) -> object:
        """The response's label that counts as 1, if the user had to name it."""
        if self.results is None:
            return self.model.positive
        return next(iter(self.results.main.data.schema.response.values())).positive

    def to_dict(self) -> dict[str, Any]:
        problem, results = self.verdict.problem, self.results
        fitting = results.fitting if results else None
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
            "diagnostics": results and results.diagnostics.to_dict(),
            "curves": [panel.to_dict() for panel in fitting.panels] if fitting else [],
            "estimates": self.estimates and self.estimates.to_dict(),
            "scores": fitting and fitting.validation and _scores(fitting.validation),
            "columns": results and results.main.data.schema.to_dict(),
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


def _topic(warning: str) -> str:
    return warning.partition(":")[0]


def _results(
    study: Study,
    models: tuple[GraphRegressor, GraphRegressor],
    asked: Asked,
    banding: Banding | None,
    workers: Workers,
    progress: Callable[[str], object],
) -> Results:
    """The `models` carry the settings of the estimates, and of the regression."""
    (asking, model), notices = models, list[str]()
    estimates, workings, fitting = None, list[Working](), None
    if (inquiry := _inquiry(study, asking, asked, notices)) is not None:
        estimates = inquiry.answer(progress, workers.on_a_terminal())
        notices += estimates.warnings
        progress("Checking the weights")
        with collected_warnings():
            workings = [
                Working.of_estimates(*each, asked.repeats) for each in inquiry.answered.items()
            ]
    plan, given = planned(model, study), any(each.given for each in workings)
    if inquiry is None and plan.is_valid and not asked.beyond_the_mean:
        notices.append(
            f"The graph gives the regression, but not the mean of {study.problem.response}."
        )
    with collected_warnings() as raised:
        if not given or (plan.is_valid and study.problem.features):
            # Beside a model that is judged, the scores of another would be mistaken for its own.
            how = {"thin": bool(workings), "scored": not asked.judges}
            fitting = Fitting.of(model, study, banding, workers, progress, **how)
        workings = workings or [Working.of_regression(model)]
    progress("Testing the graph")
    tests = implication_tests(model, study)
    noise = [text for each in workings if each.overlap for text in each.overlap.warnings]
    # The estimates judge positivity more closely than the fit does, and by group too.
    for text in (*noise, *raised):
        forced = not plan.is_valid and text in plan.warnings
        if not forced and _topic(text) not in map(_topic, notices):
            notices.append(text)
    warnings = *tests.warnings, *notices
    return Results(study, asked, estimates, tuple(workings), fitting, tests, warnings)


def investigate(
    problem: Problem,
    tables: tuple[Any, Any, Any],
    asked: Asked,
    banding: Banding | None,
    workers: Workers,
    progress: Callable[[str], object],
    options: Mapping[str, Any],
    like: Any = None,
) -> Findings:
    """Compute the findings; `report` documents the arguments."""
    data, *others = tables
    design = Options().overridden(options).given("design")
    design.pop("selection_rate", None)
    if like is not None and (data is not None or not problem.features):
        raise PmarError("--like shapes the curves that are simulated for features without --data.")
    design = design if like is None else {}
    if data is None and (asked.beyond_the_mean or design or any(t is not None for t in others)):
        raise PmarError(
            "Estimates, an external table, a propensity, weights and clusters need the data too; "
            "pass --data."
        )
    seed = require_count("The seed", options["random_state"], least=0)
    declared = check(problem)
    # A nonignorable graph is fitted too, to show what is at stake; the report calls that invalid.
    model = configured(problem, model_settings(options) | {"force": True})
    notices, results, illustration = list(declared.warnings), None, None
    hashes = {"the graph as JSON": sha256(dumps(problem, "json").encode())}
    if data is not None:
        progress("Reading the table")
        method = model.method if model.method in METHODS else "aipw"
        with collected_warnings() as read:
            changed = {"method": method, "force": False}
            study, asking = read_study(problem, *tables, asked, {**options, **changed})
        results = _results(study, (asking, model), asked, banding, workers, progress)
        notices = [*read, *notices, *results.warnings]
        hashes |= _hashes(tables, study)
        hashes |= model_hashes(results.estimates) if results.estimates else {}
    elif like is not None:
        progress("Simulating like the pilot")
        with collected_warnings() as doubts:
            pilot = Simulator(
                problem, seed, like=like, like_options=Options().overridden(options).given()
            )
        illustration, notices = Illustration.of(model, seed, pilot), [*notices, *doubts]
    elif problem.features and len(problem.graph.nodes) <= MOST_SIMULATED_NODES:
        progress("Simulating from the graph")
        illustration = Illustration.of(model, seed)
    plan = planned(model, results.study) if results else model.plan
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
        results,
        illustration,
        tuple(dict.fromkeys(notices)),
        seed,
        hashes,
        problem.options.overridden(options),
    )
