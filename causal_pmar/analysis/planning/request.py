"""What a plan is asked for, and the steps that every plan shares."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from causal_pmar.analysis.planning.records import METHODS, FeatureGaps, Plan, Refusal, Stage
from causal_pmar.analysis.problem import Problem
from causal_pmar.analysis.search.pruning import Pruning
from causal_pmar.analysis.search.recording import ONE_TABLE, Sources
from causal_pmar.analysis.search.stages import Separation, Staging, against_time
from causal_pmar.analysis.verdict import Verdict
from causal_pmar.analysis.wording.explanation import out_of_time
from causal_pmar.graph.edges import Path

OVERRIDE = "To fit regardless, pass --force (force=True in Python)."


@dataclass(frozen=True)
class Request:
    """The arguments of `make_plan`."""

    problem: Problem
    method: str | None = None
    columns: Collection[str] | None = None
    prune: bool = True
    force: bool = False
    keep: Collection[str] = ()
    unnested: Collection[str] = ()
    joint: bool = False
    sources: Sources = ONE_TABLE

    @cached_property
    def first(self) -> tuple[str, ...]:
        """The members of Z that every stage must hold."""
        if not self.keep:
            return ()
        kept = set(self.keep).intersection(self.problem.measurable)
        return tuple(sorted(kept.difference(self.problem.seen_if)))

    def plan(
        self,
        verdict: Verdict,
        matched: str,
        reasons: list[str],
        path: Path | None,
        staging: Staging,
        final: tuple[str, ...],
        gaps: FeatureGaps | None,
    ) -> Plan:
        """The plan with the method that was chosen, or else the `matched` one."""
        warnings = []
        if path is not None:
            warnings.append(
                f"The refusal was overridden. The path {path} is open, so the estimate may be "
                "biased however many rows there are."
            )
        if self.method not in (None, matched):
            chosen = f"The method was chosen by the user, in place of {METHODS[matched]}."
            reasons = [*reasons, chosen]
            if self.method == "naive":
                warnings.append("Plain regression ignores the selection, which can bias it here.")
        held = final + tuple(n for s in (gaps.stages if gaps else ()) for n in s.propensity_inputs)
        inputs = Pruning(self.problem, staging, self.keep, prune=self.prune).stage_inputs(held)
        stages = tuple(
            Stage(stage.indicator, stage.privileged, *pair)
            for stage, pair in zip(staging.stages, inputs, strict=True)
        )
        last, method = stages[-1], self.method or matched
        used = last.privileged, last.imputation_inputs, last.propensity_inputs, final
        return Plan(verdict, method, *used, " ".join(reasons), tuple(warnings), stages, gaps)

    def in_time(self, plan: Plan, conditions: Sequence[Separation]) -> Plan:
        """Refuse, or warn of, an order that needs an indicator where the table may not have it."""
        if plan.method == "naive" or not all(condition.holds for condition in conditions):
            return plan
        for early, cause in against_time(self.problem, conditions):
            if early not in self.unnested:
                if self.columns is not None and not self.force:
                    raise Refusal(
                        f"{out_of_time(early, cause)} The table does not show that it is. If it "
                        "is, pass --force (force=True in Python)."
                    )
                plan = replace(plan, warnings=(*plan.warnings, out_of_time(early, cause)))
        return plan
