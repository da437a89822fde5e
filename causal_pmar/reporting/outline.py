"""The order of a report's sections: the study's own terms first, then the graph's reasoning."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from causal_pmar._version import __version__
from causal_pmar.analysis.options import OPTIONS
from causal_pmar.reporting import check_sections as checks
from causal_pmar.reporting import graph_sections as graph
from causal_pmar.reporting import regression_sections as regression
from causal_pmar.reporting.accuracy import accuracy_blocks
from causal_pmar.reporting.assumptions import assumptions
from causal_pmar.reporting.attrition import attrition_blocks
from causal_pmar.reporting.blocks import Block, Items, Section, Table, Text
from causal_pmar.reporting.departures import departure_blocks
from causal_pmar.reporting.estimate_sections import estimate_blocks
from causal_pmar.reporting.findings import Findings, Results
from causal_pmar.reporting.methods import REFERENCE, methods_paragraph
from causal_pmar.reporting.summary import further_warnings, summary_blocks

_Parts = dict[str, Iterable[Block]]


def sections(found: Findings) -> list[Section]:
    """Those that have anything to say."""
    results = found.results
    parts: _Parts = {"Summary": summary_blocks(found), "Further cautions": further_warnings(found)}
    parts |= _of_the_numbers(results) if results else {"The stages": graph.stage_blocks(found.plan)}
    parts["Assumed, and not testable"] = [Items(assumptions(found))]
    parts["Methods paragraph"] = [Text(methods_paragraph(found), "quote"), Text(REFERENCE)]
    parts["The graph"] = graph.graph_blocks(found.verdict)
    parts[f"Verdict: {found.verdict.status}"] = graph.verdict_blocks(found)
    if results:
        parts["Testable implications"] = checks.implication_blocks(results.implications)
    parts |= {
        "The choice of Z": graph.choice_blocks(found),
        "Edges, present and absent": graph.edge_blocks(found),
        "The regression": regression.regression_blocks(found),
    }
    if results:
        parts["How the table was read"] = checks.column_blocks(results)
    elif found.illustration:
        parts["A simulation from this graph"] = regression.simulation_blocks(found)
    parts["Options in force"] = _option_blocks(found)
    provenance = [("causal-pmar", __version__), ("Seed", str(found.seed))]
    provenance += [(f"SHA-256 of {name}", digest) for name, digest in found.hashes.items()]
    parts["Provenance"] = [Table(["Item", "Value"], provenance)]
    every = (Section(title, list(blocks)) for title, blocks in parts.items())
    return [section for section in every if section.blocks]


def _of_the_numbers(results: Results) -> _Parts:
    result = results.estimates
    return {
        "Estimates": estimate_blocks(results),
        "Accuracy": accuracy_blocks(result) if result and len(result.accuracy) else (),
        "Who is missing": attrition_blocks(results),
        "Overlap": checks.overlap_blocks(results),
        "Balance": checks.balance_blocks(results),
        "If the missing are different": departure_blocks(results),
    }


def _option_blocks(found: Findings) -> Iterator[Block]:
    stated = found.verdict.problem.options.statements()
    rows = [
        [
            OPTIONS[name].label,
            name,
            text,
            "the graph" if stated.get(name) == text else "this run",
        ]
        for name, text in found.options.statements().items()
    ]
    if rows:
        yield Table(["Option", "Name", "Value", "Set by"], rows)
    elif found.results:
        yield Text("None: no survey design or missing code was given, by the graph or by this run.")
