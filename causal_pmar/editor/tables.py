"""The work on a table, which runs in a child process: its headers, its columns, the estimates."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import pandas as pd
from tqdm import tqdm

from causal_pmar._files import read_bytes
from causal_pmar.analysis.problem import Problem
from causal_pmar.editor.fields import Fields
from causal_pmar.editor.session import Table
from causal_pmar.editor.source import Source
from causal_pmar.editor.wording import listed, reworded
from causal_pmar.errors import PmarError, collected_warnings, listing
from causal_pmar.tables.columns.codes import MissingCodes, columns_named
from causal_pmar.tables.columns.headers import match_columns
from causal_pmar.tables.files import load_table
from causal_pmar.tables.frames import node_columns
from causal_pmar.tables.readers.conversion import Request

_FORMAT = ("encoding", "decimal", "sheet", "date_order")
_DESIGN = ("propensity", "weights", "cluster")
_NO_COLUMN = " A node finds its column by its name, or by the Columns in its form."


def headers(table: Table, options: Fields) -> dict[str, Any]:
    with _in_the_pages_words(table):
        frame = load_table(table.path, [], lambda _: Request(()), **_given(options, _FORMAT)).table
    return {"rows": len(frame), "names": list(frame.columns)}


def columns(table: Table, text: str, options: Fields) -> dict[str, Any]:
    """How a fit would read the table. Nothing is fitted, so the verdict does not matter."""
    from causal_pmar.estimation.from_graph import configured, prepared

    problem = _problem(text)
    with _in_the_pages_words(table) as doubts:
        frame = _read(table, problem, options)
        model = configured(problem, _reading(options) | {"force": True})
        plan, groups, correction = prepared(model, frame, None, _given(options, _DESIGN))
    schema = correction.data.reader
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
    asked = _given(options, ("by", "contrast", "effect", *_DESIGN))
    # Switches only: a formula for the coefficients would be run as code.
    asked |= {name: True for name in ("coefficients", "bounds") if options.flag(name)}
    progress("Reading the table")
    with _in_the_pages_words(table) as notices:
        frame = _read(table, problem, options)
    with _in_the_pages_words(table):
        written = report(problem, frame, progress=progress, **asked, **_reading(options))
        files = {"the graph's text": text.encode(errors="replace")}
        written = written._with_files(files | {"the data file": read_bytes(table.path)}, notices)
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


def _reading(options: Fields) -> dict[str, Any]:
    """The estimator's options. A box that can hold several values has semicolons between them."""
    reading = _given(options, ["missing"])
    for name, text in _given(options, ["positive", "categorical", "na_values"]).items():
        values = listed(text)
        reading[name] = values[0] if name == "positive" and len(values) == 1 else values
    return reading


def _read(table: Table, problem: Problem, options: Fields) -> pd.DataFrame:
    """A fault in a column that only the diagnostics would use does not stop the fit."""
    reading, design = _reading(options), _given(options, _DESIGN)
    required = [*problem.features, problem.response]
    optional = [*problem.indicators, *problem.privileged, *_given(options, ["by"]).values()]

    def choose(headers: list[str]) -> Request:
        known = list(filter(None, headers))
        groups = node_columns(problem, known, required)
        wanted, others, spare = (
            [column for node in nodes for column in groups.get(node, [node])]
            for nodes in (required, optional, problem.measurable)
        )
        found = match_columns(known, wanted, optional=[*others, *spare])
        chosen, needed = set(found.values()), {found.get(name) for name in (*wanted, *others)}
        kinds = {
            found[column]: kind
            for node, kind in problem.types.items()
            for column in groups[node]
            if column in found and kind in ("categorical", "date")
        }
        for name in reading.get("categorical", ()):
            kinds |= dict.fromkeys(columns_named(name, known, groups), "categorical")
        codes = MissingCodes.of(reading.get("na_values"))
        study = [name for name in design.values() if name in known and name not in chosen]
        kinds |= {name: "categorical" for name in study if name == design.get("cluster")}
        # 9 may be a weight or a cluster although it is missing everywhere else.
        by_header = codes.by_header(known, groups) | replace(codes, everywhere=()).by_header(study)
        return Request({*chosen, *study}, kinds, by_header, chosen - needed)

    nodes = [*required, *optional, *problem.measurable, *design.values()]
    names = [pattern for node in nodes for pattern in problem.columns.get(node, [node])]
    return load_table(table.path, names, choose, **_given(options, _FORMAT)).table


@contextmanager
def _in_the_pages_words(table: Table) -> Iterator[list[str]]:
    try:
        with collected_warnings() as doubts:
            yield doubts
    except PmarError as error:
        raise PmarError(_reworded(str(error), table)) from None
    doubts[:] = [_reworded(doubt, table) for doubt in doubts]


def _reworded(message: str, table: Table) -> str:
    message = reworded(message.replace(table.path, table.name))
    return message + _NO_COLUMN * message.startswith("Unknown column")
