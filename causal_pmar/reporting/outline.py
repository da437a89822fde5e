"""The order of a report's sections, its methods paragraph and its provenance."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import pandas as pd

from causal_pmar._version import __version__
from causal_pmar.analysis.options import OPTIONS
from causal_pmar.analysis.plan import METHODS
from causal_pmar.analysis.wording.phrases import ones
from causal_pmar.errors import counted, listing
from causal_pmar.estimation.base import fitted
from causal_pmar.reporting import data_sections as data
from causal_pmar.reporting import estimate_sections as numbers
from causal_pmar.reporting import graph_sections as graph
from causal_pmar.reporting.blocks import Block, Items, Section, Table, Text
from causal_pmar.reporting.findings import Findings

_REFERENCE = (
    "Boeken, de Kroon, de Jong, Mooij and Zoeter (2023). Correcting for Selection Bias and Missing "
    "Response in Regression using Privileged Information. UAI 2023."
)


def methods_paragraph(found: Findings) -> str:
    """A description of the analysis to paste into a paper."""
    plan, p = found.plan, found.verdict.problem
    x, y = listing(p.features), p.response
    given = f" given {x}" if x else ""
    text = (
        f"The response, {y}, is observed only for units with {ones(p.selections)}. We stated our "
        f"assumptions as an acyclic directed mixed graph on {len(p.graph.nodes):,} variables "
        f"and analysed it by m-separation with causal-pmar {__version__}. "
    )
    if not found.valid:
        held = listing(p.features + p.privileged)
        plain = f"regression of {y} on {x}" if x else f"mean of {y}"
        return text + (
            f"In this graph the path {found.verdict.path} stays open{f' given {held}' * bool(held)}"
            f", so selection is not ignorable, and a {plain} over the selected units may be biased."
        )
    if plan.verdict.status == "ignorable":
        text += f"In this graph {y} is independent of selection{given} (missing at random). "
    elif p.is_staged:
        statements = "; ".join(c.statement for c in plan.verdict.staging.conditions)
        text += f"In this graph selection is ignorable stage by stage: {statements}. "
    else:
        text += (
            f"In this graph {y} is independent of selection given {f'{x} together with ' * bool(x)}"
            f"{listing(plan.privileged)}, known in training only (privilegedly missing at random; "
            "Boeken et al., 2023). "
        )
    text += (
        "That independence cannot be tested with the observed data, and we also assume "
        "positivity: every kind of unit has some chance of being selected."
    )
    positive = found.positive_label
    target = f"mean of {y}" if positive is None else f"probability that {y} is {positive!r}"
    verb = "estimated" if found.diagnostics else "plan to estimate"
    if x or not found.estimates:
        text += (
            f" We {verb} the {'conditional ' * bool(x)}{target}{given} by {METHODS[plan.method]}."
        )
    if plan.method == "naive" and plan.verdict.status != "ignorable":
        text += " That ignores the selection, so the estimate may be biased."
    return " ".join([text, *_about_data(found)])


def _about_data(found: Findings) -> Iterator[str]:
    if found.diagnostics is None:
        return
    data, learner = fitted(found.model).data, found.model.learner
    name = learner if isinstance(learner, str) else type(learner).__name__
    yield f"The fit used the learner '{name}' and {data.selected.sum():,} selected units."
    if overlap := found.diagnostics.overlap:
        yield (
            f"The population sample had {overlap.population_rows:,} units, and for "
            f"{overlap.extrapolated_share:.0%} of them the estimate is an extrapolation."
        )
    else:
        moot = found.plan.method != "naive" and data.propensity is None
        yield f"No unselected units were available{', so nothing could be corrected' * moot}."
    if (result := found.estimates) is not None:
        design = [f"{100 * result.level:g}% intervals from their influence functions"]
        design += ["survey weights"] * (data.design.weights is not None)
        design += ["variances by cluster"] * (data.design.clusters is not None)
        yield f"The estimates were made by {result.method_name}, with {listing(design)}."
        if result.adjustment is not None:
            yield result.adjustment.summary
    if found.rows_left_out:
        yield f"We left out {counted(found.rows_left_out, 'row')} of the data."
    gaps = [name for name, values in data.columns.items() if pd.isna(values[data.selected]).any()]
    if not found.verdict.problem.seen_if:
        gaps = [name for name, values in data.columns.items() if pd.isna(values).any()]
    if gaps and found.model.missing == "impute":
        yield f"Missing values of {listing(gaps)} were imputed."
    if rejected := [test for test in found.diagnostics.implications.tests if test.rejected]:
        critical = sum(test.critical for test in rejected)
        yield (
            f"The data contradicted {len(rejected)} of the graph's testable implications, of which "
            f"{critical or 'none'} could change the analysis."
        )


def sections(found: Findings) -> list[Section]:
    verdict = found.verdict
    parts: dict[str, Iterable[Block]] = {
        f"Verdict: {verdict.status}": numbers.opening_blocks(found)
    }
    if more := numbers.further_warnings(found):
        parts["Further cautions"] = more
    parts["The aim"] = graph.aim_blocks(found)
    if found.estimates:
        parts["Estimates"] = numbers.estimate_blocks(
            found.estimates, fitted(found.model).data.response.has_events
        )
    parts["The graph"] = graph.graph_blocks(verdict)
    if verdict.problem.is_staged:
        parts["The stages"] = graph.stage_blocks(found)
    parts |= {
        "The conditions for PMAR": graph.condition_blocks(verdict),
        "The choice of Z": graph.choice_blocks(found),
        "Edges, present and absent": graph.edge_blocks(found),
        "Identification and plan": graph.plan_blocks(found),
        "Assumed, and not testable": [Items(graph.assumptions(found))],
    }
    if checks := found.diagnostics:
        parts["How the table was read"] = data.column_blocks(found)
        parts["Overlap"] = data.overlap_blocks(checks.overlap)
        if checks.balance and len(checks.balance.table):
            parts["Balance"] = data.balance_blocks(checks.balance)
        if found.panels:
            parts["Fitted curves"] = data.curve_blocks(found)
        if found.validation:
            parts["How good the risks are"] = numbers.risk_blocks(found.validation)
        parts["Testable implications"] = data.implication_blocks(checks.implications)
        if checks.overlap:
            parts["Sensitivity"] = data.sensitivity_blocks(found, checks.sensitivity)
    elif found.illustration:
        parts["A simulation from this graph"] = data.simulation_blocks(found, found.illustration)
    parts["Methods paragraph"] = [Text(methods_paragraph(found), "quote"), Text(_REFERENCE)]
    provenance = [("causal-pmar", __version__), ("Seed", str(found.seed))]
    provenance += [(OPTIONS[name].label, text) for name, text in found.options.statements().items()]
    provenance += [(f"SHA-256 of {name}", digest) for name, digest in found.hashes.items()]
    parts["Provenance"] = [Table(["Item", "Value"], provenance)]
    return [Section(title, list(blocks)) for title, blocks in parts.items()]
