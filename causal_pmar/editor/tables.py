"""The work on a table, which runs in a child process: its headers, its columns, the estimates."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from tqdm import tqdm

from causal_pmar.analysis.options import OPTIONS, Options
from causal_pmar.analysis.problem import Problem
from causal_pmar.editor.fields import Fields
from causal_pmar.editor.session import Table
from causal_pmar.editor.source import Source
from causal_pmar.editor.wording import changed, reworded
from causal_pmar.errors import Message, PmarError, collected_warnings, listing
from causal_pmar.tables.files import load_table
from causal_pmar.tables.readers.conversion import Request

_NO_COLUMN = " A node finds its column by its name, or by the Columns in its form."


def headers(table: Table, options: Fields) -> dict[str, Any]:
    with _in_the_pages_words(table):
        frame = load_table(
            table.path, [], lambda _: Request(()), **_options(options).given("file")
        ).table
    return {"rows": len(frame), "names": list(frame.columns)}


def columns(table: Table, text: str, options: Fields) -> dict[str, Any]:
    """How a fit would read the table. Nothing is fitted, so the verdict does not matter."""
    from causal_pmar.estimation.from_graph import configured, model_settings, planned, prepared
    from causal_pmar.study.study import Study

    problem = _problem(text)
    with _in_the_pages_words(table) as doubts:
        given = _options(options).given()
        study = Study.of(problem, table.path, given=given)
        model = configured(problem, model_settings(given) | {"force": True})
        groups, correction = prepared(model, study, plan := planned(model, study))
    schema = correction.data.schema
    single = [n for n in problem.features + problem.measurable if len(groups.get(n, [n])) == 1]
    return {
        "head": ["Column", "Read as", "Gaps", "Note"],
        "rows": schema.rows(),
        "notes": list(filter(None, [schema.selection])),
        "warnings": [doubt for doubt in doubts if doubt not in plan.warnings],
        "features": [column for node in problem.features for column in groups.get(node, [node])],
        "causes": single,
    }


def estimates(
    table: Table, text: str, options: Fields, progress: Callable[[str], object]
) -> tuple[dict[str, Any], str]:
    """The estimates, and the report as HTML."""
    from causal_pmar.reporting.report import report

    tqdm.set_lock(threading.RLock())  # its own is a semaphore, which a killed process would leak
    problem = _problem(text)
    asked = _given(options, ("by", "contrast", "effect"))
    # Switches only: a formula for the coefficients would be run as code.
    asked |= {name: True for name in ("coefficients", "bounds") if options.flag(name)}
    progress("Reading the table")
    with _in_the_pages_words(table):
        written = report(
            problem, table.path, progress=progress, **asked, **_options(options).given()
        )
        written = written._with_graph("the graph's text", text.encode(errors="replace"))
        progress("Writing the report")
        html = written.to_html()
    doubts = [_reworded(doubt, table) for doubt in dict.fromkeys(written.warnings)]
    if (found := written.estimates) is None:
        note = "The graph allows no estimate. Change Z, or ask for bounds; the report says why."
        return {"head": [], "rows": [], "notes": [note], "warnings": doubts}, html
    head, rows = found.cells()
    used = found.plan.verdict.problem.privileged
    notes = [_reworded(note, table) for note in found.notes]
    if used and set(used) != set(problem.privileged):
        notes.insert(0, f"These use {listing(used)} as Z, which the drawing does not mark.")
    return {"head": head, "rows": rows, "notes": notes, "warnings": doubts}, html


def _problem(text: str) -> Problem:
    with collected_warnings():  # the page has them from its view
        return Source.read(text).diagram.to_problem()


def _given(options: Fields, names: Iterable[str]) -> dict[str, Any]:
    return {name: text for name in names if (text := options.text(name).strip())}


def _options(fields: Fields) -> Options:
    """The study's options, which the page spells as a graph's statements."""
    return Options.stated(_given(fields, OPTIONS))


@contextmanager
def _in_the_pages_words(table: Table) -> Iterator[list[str]]:
    try:
        with collected_warnings() as doubts:
            yield doubts
    except PmarError as error:
        raise PmarError(_reworded(str(error), table)) from None
    doubts[:] = [_reworded(doubt, table) for doubt in doubts]


def _reworded(message: str, table: Table) -> str:
    message = reworded(changed(message, lambda text: text.replace(table.path, table.name)))
    if message.startswith("Unknown column"):
        return Message(message.finding + _NO_COLUMN, message.advice, message.mends)
    return message
